"""Seeded inputs, with mu = 1."""

import numpy as np


def orbits(count, mixed=True):
    """r, v and dt. If `mixed`, three in five are ellipses, one is near-parabolic and one hyperbolic."""
    rng = np.random.default_rng(1)
    kinds = (
        rng.uniform(0, 0.9, count),
        1 + rng.normal(size=count) * 10 ** rng.uniform(-8, -3, count),
        rng.uniform(1.1, 5, count),
    )
    e = np.choose(rng.choice([0, 0, 0, 1, 2], count), kinds) if mixed else kinds[0]
    nu = rng.uniform(-0.9, 0.9, count) * np.arccos(-1 / np.maximum(e, 1))
    p, outward = (1 + e) * rng.uniform(0.3, 3, count), unit(rng.normal(size=(count, 3)))
    forward = unit(np.cross(outward, rng.normal(size=(count, 3))))
    closeness = 1 + e * np.cos(nu)
    v = (outward.T * e * np.sin(nu) + forward.T * closeness) / np.sqrt(p)
    return (outward.T * p / closeness).T.copy(), v.T.copy(), rng.uniform(-100, 100, count)


def transfers(count, revs=0):
    """r1, r2 and tof, with a time of flight that allows `revs` revolutions."""
    rng = np.random.default_rng(2)
    r1, r2 = unit(rng.normal(size=(2, count, 3))) * rng.uniform(0.5, 2, (2, count, 1))
    return r1, r2, np.exp(rng.uniform(-1, 3, count)) + (18 * (revs + 1) if revs else 0)


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
