"""Seeded orbits on every conic, and Hypothesis strategies that draw them."""

from importlib.resources import files

import numpy as np
from hypothesis import strategies as st

DE421 = str(files("skyfield_data") / "data" / "de421.bsp")


def rotation(seed):
    """A random rotation matrix."""
    matrix, _ = np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3)))
    return matrix * np.linalg.det(matrix)


def state(e, nu, seed=0, q=1.0):
    """Position and velocity at true anomaly `nu` with mu = 1, in a random plane."""
    p, turn = q * (1 + e), rotation(seed)
    r = p / (1 + e * np.cos(nu)) * np.array([np.cos(nu), np.sin(nu), 0])
    v = np.array([-np.sin(nu), e + np.cos(nu), 0]) / np.sqrt(p)
    return turn @ r, turn @ v


def widest_anomaly(e):
    """The true anomaly of apoapsis, or of the asymptote."""
    return np.pi if e <= 1 else np.arccos(-1 / e)


eccentricities = st.one_of(
    st.sampled_from([0.0, 1.0]),
    st.floats(0, 0.99),
    st.floats(-12, -2).flatmap(lambda power: st.sampled_from([1 - 10**power, 1 + 10**power])),
    st.floats(1.01, 20),
)
seeds = st.integers(0, 1000)
times = st.floats(-30, 30)


@st.composite
def states(draw):
    e = draw(eccentricities)
    return state(e, draw(st.floats(-0.85, 0.85)) * widest_anomaly(e), draw(seeds))


def batch(count, seed=0):
    """`r`, `v` and `dt` for many orbits, bound and unbound."""
    rng = np.random.default_rng(seed)
    return rng.normal(size=(count, 3)), 0.6 * rng.normal(size=(count, 3)), rng.uniform(-10, 10, count)


def assert_close(got, expected, tolerance):
    """The error of each vector, relative to its expected length, is within `tolerance`."""
    got, expected = np.asarray(got), np.asarray(expected)
    assert got.shape == expected.shape
    miss, size = (np.linalg.norm(x, axis=-1) for x in (got - expected, expected))
    assert np.all(miss <= tolerance * size), f"off by {np.max(miss / size):.3g}"
