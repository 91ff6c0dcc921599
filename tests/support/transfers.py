"""A published low-thrust transfer, and an independent propagation of any transfer by SciPy."""

import numpy as np
from numpy.linalg import norm
from scipy.integrate import solve_ivp

# The arguments of `low_thrust_transfer`, as Tafazzol and Taheri tabulate them.
EARTH_TO_MARS = (
    ([-140699693.0, -51614428.0, 980.0], [9.774596, -28.07828, 4.337725e-4]),
    ([-172682023.0, 176959469.0, 7948912.0], [-16.427384, -14.860506, 0.0921486]),
    *(348.795 * 86400, 1000.0, 0.5e-3, 19.6133, 132712440018.0),
)
MARS_MASS = 603.9402  # kg: the optimal final mass, from Pontryagin's maximum principle


def propagated(transfer, start, tof, mu, craft=None):
    """The final position, velocity and mass. For low thrust, `craft` is the initial mass, thrust and exhaust speed."""
    mass, thrust, exhaust_speed = craft or (1, 0, 1)

    def after(y, span, force):
        def rates(_, y):
            return np.r_[y[3:6], force / y[6] - mu * y[:3] / norm(y[:3]) ** 3, -norm(force) / exhaust_speed]

        return solve_ivp(rates, (0, span), y, "DOP853", rtol=3e-14, atol=1e-15).y[:, -1] if span else y

    y = np.hstack([*start, mass])
    if craft:
        for span, throttle in zip(np.diff(transfer.times), transfer.throttles, strict=True):
            y = after(y, span, thrust * throttle)
    else:
        for span, dv in zip(np.diff([0, *transfer.times, tof]), [*transfer.dv, np.zeros(3)], strict=True):
            y = after(y, span, np.zeros(3)) + np.pad(dv, (3, 1))
    return y
