"""Reference trajectories about the Earth from SciPy's integrator, in km and s."""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

MU, RADIUS, SPIN = 398_600.4418, 6378.137, 7.29e-5
R, V = np.array([6900.0, 400, -300]), np.array([-0.3, 6.9, 3.2])  # a low orbit


def by_scipy(r, v, times, *forces, **options):
    """The solution between the last two times. Each interval has its own force, and restarts the integrator."""
    y = np.hstack([r, v])
    for force, span in zip(forces, pairwise(times), strict=True):

        def rates(t, y, force=force):
            return np.hstack([y[3:], force(t, y[:3], y[3:]) - MU * y[:3] / np.linalg.norm(y[:3]) ** 3])

        solution = solve_ivp(rates, span, y, method="DOP853", rtol=3e-14, atol=1e-13, **options)
        y = solution.y[:, -1]
    return solution


def coast(t, r, v):
    return 0 * r


def reference_drag(t, r, v):
    """Drag with a `Cd A / m` of 2e-8 km^2/kg, in an exponential atmosphere that rotates with the Earth."""
    relative = v - np.cross([0, 0, SPIN], r)
    return -1e-8 * 24.4 * np.exp((RADIUS + 120 - np.linalg.norm(r)) / 9.5) * np.linalg.norm(relative) * relative


def central_difference(function, step):
    return (function(step) - function(-step)) / (2 * step)
