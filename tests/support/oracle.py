"""Two-body reference solutions in 60-digit arithmetic, from textbook formulas that share no code with the library."""

import mpmath as mp
import numpy as np

mp.mp.dps = 60


def stumpff(order, z):
    return mp.hyp1f2(1, mp.mpf(order + 1) / 2, mp.mpf(order + 2) / 2, -mp.mpf(z) / 4) / mp.factorial(order)


def universal(order, chi, alpha):
    return mp.mpf(chi) ** order * stumpff(order, mp.mpf(alpha) * mp.mpf(chi) ** 2)


def _first_universals(chi, alpha):
    if abs(alpha * chi * chi) < 1e-6:
        return [universal(n, chi, alpha) for n in range(4)]
    k = mp.sqrt(abs(alpha))
    u0, u1 = (mp.cos(k * chi), mp.sin(k * chi) / k) if alpha > 0 else (mp.cosh(k * chi), mp.sinh(k * chi) / k)
    return u0, u1, (1 - u0) / alpha, (chi - u1) / alpha


def increasing_root(function, low, high):
    """Newton's method inside a bracket. `function` returns its value and its derivative."""
    x = (low + high) / 2
    for trip in range(2000):
        value, slope = function(x)
        low, high = (x, high) if value < 0 else (low, x)
        step = value / slope if slope else high - low
        if abs(step) <= mp.mpf(10) ** -45 * abs(x):
            return x - step
        x = x - step if low < x - step < high and trip % 4 != 3 else (low + high) / 2
    raise ArithmeticError("no root")


def anomaly(r, v, dt, mu):
    """The universal anomaly, and the radius, sigma and alpha of the initial state."""
    radius, sigma = mp.norm(r), mp.fdot(r, v) / mp.sqrt(mu)
    alpha = 2 / radius - mp.fdot(v, v) / mu

    def kepler(chi):
        u0, u1, u2, u3 = _first_universals(chi, alpha)
        return radius * u1 + sigma * u2 + u3 - mp.sqrt(mu) * dt, radius * u0 + sigma * u1 + u2

    if dt == 0:
        return mp.mpf(0), radius, sigma, alpha
    reach = mp.sign(dt) * min(abs(dt) * mp.sqrt(mu) / radius, 1 / mp.sqrt(abs(alpha) + 1 / radius))
    while kepler(reach)[0] * dt < 0:
        reach *= 2
    return increasing_root(kepler, min(0, reach), max(0, reach)), radius, sigma, alpha


def propagate(x):
    """The six components of the final state, from the eight numbers in r, v, dt and mu."""
    x = [mp.mpf(item) for item in x]
    r, v, dt, mu = x[:3], x[3:6], x[6], x[7]
    chi, radius, sigma, alpha = anomaly(r, v, dt, mu)
    u0, u1, u2, u3 = _first_universals(chi, alpha)
    end = radius * u0 + sigma * u1 + u2
    weights = (1 - u2 / radius, dt - u3 / mp.sqrt(mu)), (-mp.sqrt(mu) * u1 / (radius * end), 1 - u2 / end)
    return [f * a + g * b for f, g in weights for a, b in zip(r, v, strict=True)]


def scales(x):
    """The magnitude of the vector or scalar that each of the eight inputs belongs to."""
    sizes = [np.linalg.norm(x[:3])] * 3 + [np.linalg.norm(x[3:6])] * 3 + [abs(x[6]), x[7]]
    return np.array(sizes, float)


def value_and_jacobian(function, x):
    """The value and the Jacobian, by forward differences with a relative step of 1e-22."""
    x = np.asarray(x, float)
    value = function(x)
    columns = []
    for index, size in enumerate(scales(x)):
        moved, step = [mp.mpf(item) for item in x], mp.mpf(size or 1) / 10**22
        moved[index] += step
        columns.append([(a - b) / step for a, b in zip(function(moved), value, strict=True)])
    return np.array(value, float), np.array(columns, float).T


def roundings(got, value, jacobian, x, eps):
    """The larger error of two vectors, in roundings.

    One rounding is the change in the exact answer when the inputs change by a relative `eps`, plus `eps` of the
    answer itself.
    """
    moved = jacobian * scales(x)
    norm = np.linalg.norm
    return max(norm((got - value)[h]) / (eps * (norm(value[h]) + norm(moved[h]))) for h in (slice(3), slice(3, 6)))


def jacobian_roundings(got, value, jacobian, x, eps):
    """The relative error of the scaled Jacobian, in units of `eps` times the condition number of the answer."""
    norm, sizes = np.linalg.norm, np.where(scales(x) > 0, scales(x), 1)
    halves = slice(3), slice(3, 6)
    condition = max(1 + norm((jacobian * scales(x))[h]) / norm(value[h]) for h in halves)
    return max(norm(((got - jacobian) * sizes)[h]) / norm((jacobian * sizes)[h]) for h in halves) / (eps * condition)


def lambert(x, v1):
    """`v1` and `v2` of the transfer in r1, r2, tof and mu, by shooting from an approximate `v1`."""
    x, v1 = [mp.mpf(item) for item in x], mp.matrix([mp.mpf(float(item)) for item in v1])

    def miss(v):
        return mp.matrix(propagate([*x[:3], *v, *x[6:]])[:3]) - mp.matrix(x[3:6])

    step, slope = mp.norm(v1) / 10**20, mp.matrix(3, 3)
    for axis in range(3):
        slope[:, axis] = (miss(v1 + step * mp.eye(3)[:, axis]) - miss(v1)) / step
    for _ in range(30):
        move = mp.lu_solve(slope, miss(v1))
        v1 -= move
        if mp.norm(move) < mp.norm(v1) / 10**42:
            return [*v1, *propagate([*x[:3], *v1, *x[6:]])[3:]]
    raise ArithmeticError("the rough velocity is too far from a solution")


def second_derivative(function, x, direction):
    """The second derivative along `direction`, by central differences."""
    step = mp.mpf(10) ** -12
    before, at, after = (
        np.array(function([a + k * step * b for a, b in zip(x, direction, strict=True)])) for k in (-1, 0, 1)
    )
    return ((before - 2 * at + after) / step**2).astype(float)
