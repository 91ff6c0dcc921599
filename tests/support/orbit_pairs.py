"""Seeded pairs of orbits whose MOID is hard to find, and an independent dense search for it in NumPy.

An orbit is a row of five elements: periapsis radius, eccentricity, inclination, longitude of the ascending node and
argument of periapsis. A "needle" is an ellipse with an eccentricity between 0.9 and 0.9999.
"""

import numpy as np

import orbits_jax as oj


def _any(rng, n, q=(0.2, 3), e=(0, 0.95), i=(0, np.pi)):
    return rng.uniform(*np.transpose([q, e, i, (0, 2 * np.pi), (0, 2 * np.pi)]), (n, 5))


def _small(rng, shape, low, high):
    return 10 ** rng.uniform(low, high, shape) * rng.choice([-1, 1], shape)


def _needles(rng, n):
    orbits = _any(rng, n)
    orbits[:, 1] = 1 - abs(_small(rng, n, -4, -1))
    orbits[:, 0] *= 1 - orbits[:, 1]
    return orbits


def _tangent(rng, n):
    """Orbits that are tangent at an apsis, with a small perturbation."""
    first, second = _any(rng, n, i=(0, 0)), _any(rng, n, i=(0, 0))
    behind = rng.random(n) < 0.5
    second[:, 0] = first[:, 0] * np.where(behind, (1 + first[:, 1]) / (1 - first[:, 1]), 1)
    second[:, 4] = first[:, 3] + first[:, 4] - second[:, 3] + np.pi * behind
    return first, abs(second + _small(rng, (n, 5), -7, -1.5) * [1, 0, 1, 1, 1])


def _symmetric(rng, n):
    """Orbits whose lines of apsides are nearly aligned or perpendicular, so that minima come in nearly equal pairs."""
    first, second = _any(rng, n, i=(0, 0)), _any(rng, n)
    first[:, 3:], second[:, 3:] = 0, rng.integers(0, 4, (n, 2)) * np.pi / 2 + _small(rng, (n, 2), -6, -1)
    return first, second


def _aligned(rng, n):
    """Elements in round numbers, which put points of one orbit exactly on the centre or an axis of the other."""
    choices = [0.5, 1, 1.5, 2], [0, 0, 0.25, 0.5, 0.75], *[np.arange(3) * np.pi / 2] * 3
    return tuple(np.transpose([rng.choice(values, n) for values in choices]) for _ in range(2))


def _alike(orbits, rng, low, high):
    nudge = rng.normal(size=orbits.shape) * _small(rng, (len(orbits), 1), low, high)
    nudge[:, :2] *= np.transpose([orbits[:, 0], 1 - orbits[:, 1]])
    return orbits, abs(orbits + nudge)


FAMILIES = {
    "any": lambda rng, n: (_any(rng, n), _any(rng, n)),
    "near the Earth": lambda rng, n: (
        _any(rng, n, (0.98, 0.99), (0, 0.02), (0, 0)),
        _any(rng, n, (0.1, 1.3), i=(0, 0.5)),
    ),
    "coplanar": lambda rng, n: (_any(rng, n, i=(0, 0)), _any(rng, n, i=(np.pi, np.pi))),
    "nearly coplanar": lambda rng, n: (_any(rng, n, i=(0, 0)), _any(rng, n, i=(0, 0.01))),
    "circles": lambda rng, n: (_any(rng, n, e=(0, 0)), _any(rng, n, e=(0, 1e-6))),
    "aligned": _aligned,
    "tangent": _tangent,
    "symmetric": _symmetric,
    "nearly identical": lambda rng, n: _alike(_any(rng, n), rng, -9, -1),
    "needles": lambda rng, n: (_needles(rng, n), _needles(rng, n)),
    "close needles": lambda rng, n: _alike(_needles(rng, n), rng, -5, -0.8),
    "a needle": lambda rng, n: (_needles(rng, n), _any(rng, n, e=(0, 0.6))),
    "a parabola": lambda rng, n: (_any(rng, n, e=(1, 1)), _any(rng, n)),
    "a hyperbola": lambda rng, n: (_any(rng, n), _any(rng, n, (0.01, 3), (1, 5))),
    "two open": lambda rng, n: (_any(rng, n, e=(1, 1.5)), _any(rng, n, e=(1, 4))),
}


def states_of(first, second):
    return [x for orbits in (first, second) for x in oj.from_cometary([*orbits.T, 0.0], 1.0)]


def point_on(orbits, nu):
    """The positions `(3, rows, k)` at the true anomalies `(rows, k)`. They are NaN beyond an asymptote."""
    q, e, i, node, argp = orbits.T[..., None]
    closeness = 1 - e + 2 * e * np.cos(nu / 2) ** 2
    radius = q * (1 + e) / np.where(closeness > 0, closeness, np.nan)
    x, y = radius * np.cos(nu + argp), radius * np.sin(nu + argp)
    flat = y * np.cos(i)
    return np.array([x * np.cos(node) - flat * np.sin(node), x * np.sin(node) + flat * np.cos(node), y * np.sin(i)])


def _grid(orbits, count):
    """True anomalies, of which half are evenly spaced, and half are evenly spaced in eccentric anomaly."""
    e, even = orbits[:, [1]], np.linspace(-1, 1, count // 2, endpoint=False) + 1 / count
    widest = np.arccos(-1 / np.maximum(e, 1))
    stretch = np.sqrt((1 + e) / np.maximum(1 - e, 1e-3))
    return np.sort(np.hstack([even * widest, 2 / np.pi * widest * np.arctan(stretch * np.tan(even * np.pi / 2))]))


@np.errstate(all="ignore")
def dense_least(first, second, count=256, starts=8):
    """The MOID, from the lowest minima on a grid of both anomalies, refined by damped finite-difference Newton."""
    grids = _grid(first, count), _grid(second, count + 2)
    a, b = (point_on(*x).transpose(1, 2, 0) for x in zip((first, second), grids, strict=True))
    squares = (a * a).sum(2)[:, :, None] + (b * b).sum(2)[:, None] - 2 * a @ b.transpose(0, 2, 1)
    partner, lowest = squares.argmin(2), squares.min(2)
    dips = np.where((lowest <= np.roll(lowest, 1, 1)) & (lowest <= np.roll(lowest, -1, 1)), lowest, np.inf)
    spread = np.broadcast_to(np.arange(0, count, count // starts), (len(first), starts))
    chosen = np.hstack([np.argsort(dips)[:, :starts], spread])
    nu = np.array(
        [
            np.take_along_axis(grids[0], chosen, 1),
            np.take_along_axis(grids[1], np.take_along_axis(partner, chosen, 1), 1),
        ]
    )

    def apart(nu):
        return point_on(first, nu[0]) - point_on(second, nu[1])

    def derivatives(orbits, nu, h=1e-5):
        before, at, after = (point_on(orbits, nu + k * h) for k in (-1, 0, 1))
        return (after - before) / (2 * h), (after - 2 * at + before) / h**2

    offset, share = apart(nu), np.ones(nu.shape[1:])
    for _ in range(60):
        (t1, c1), (t2, c2) = derivatives(first, nu[0]), derivatives(second, nu[1])
        g1, g2, cross = (offset * t1).sum(0), -(offset * t2).sum(0), -(t1 * t2).sum(0)
        h1, h2 = abs((t1 * t1 + offset * c1).sum(0)), abs((t2 * t2 - offset * c2).sum(0))
        along = -(g1 - cross * g2 / h2) / (abs(h1 - cross * cross / h2) + 1e-15 * h1)
        along = np.clip(along, -0.3, 0.3) * share
        trial = nu + np.array([along, -(g2 + cross * along) / h2 * np.minimum(8 * share, 1)])
        trial[1] += (apart(trial) * derivatives(second, trial[1])[0]).sum(0) / h2 * np.minimum(8 * share, 1)
        trial = (trial + np.pi) % (2 * np.pi) - np.pi
        better = (apart(trial) ** 2).sum(0) < (offset**2).sum(0)
        nu, share = np.where(better, trial, nu), np.where(better, np.minimum(2 * share, 1), share / 4)
        offset = apart(nu)
    return np.nanmin(np.linalg.norm(offset, axis=0), axis=1)


def judged(family, seed, count):
    """Two relative errors of `oj.moid`: its excess over the dense search, and its mismatch with its own anomalies."""
    first, second = FAMILIES[family](np.random.default_rng(seed), count)
    states = states_of(first, second)
    found = [np.asarray(x) for x in oj.moid(*states, 1.0)]
    start = [np.asarray(oj.to_elements(*state, 1.0).nu) for state in (states[:2], states[2:])]  # not 0 if circular
    ends = [point_on(x, (nu - at)[:, None]) for x, nu, at in zip((first, second), found[1:], start, strict=True)]
    size = 1 + np.linalg.norm(ends[0], axis=0)[:, 0]
    return (found[0] - dense_least(first, second)) / size, abs(
        found[0] - np.linalg.norm(ends[0] - ends[1], axis=0)[:, 0]
    ) / size
