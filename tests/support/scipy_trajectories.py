"""Flights about the Earth by SciPy, in km and s."""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

MU = 398_600.4418


def by_scipy(r, v, times, *forces, **options):
    """The solution between the last two times. Each stretch has its own force, and starts the integrator afresh."""
    y = np.hstack([r, v])
    for force, span in zip(forces, pairwise(times), strict=True):

        def rates(t, y, force=force):
            return np.hstack([y[3:], force(t, y[:3], y[3:]) - MU * y[:3] / np.linalg.norm(y[:3]) ** 3])

        solution = solve_ivp(rates, span, y, method="DOP853", rtol=3e-14, atol=1e-13, **options)
        y = solution.y[:, -1]
    return solution


def coast(t, r, v):
    return 0 * r
