"""Published and seeded low-thrust problems, and an independent propagation of any transfer by SciPy."""

import numpy as np
from numpy.linalg import norm
from scipy.integrate import solve_ivp

import orbits_jax as oj
from orbits_jax.mission import MU_SUN, planet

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


# The arguments of `minimum_time_transfer` for the problem of Caillau, Gergaud and Noailles (2003), at 6 N.
GTO_TO_GEO = (
    ([-46500.0, 0, 0], [0, -1.4529784332509443, -0.17851317059960614]),
    ([42165.0, 0, 0], [0, 3.074629932738159, 0]),
    *(1500, 6e-3, 19.561815336463223, 398600.47),
)
LEG_CRAFT = 1500.0, 4e-4, 29.42  # kg, kN and km/s


def main_belt_hops(count, seed):
    """The start, end, time and revolutions of legs that two impulses fly with up to 70% of the engine's delta-v."""
    rng = np.random.default_rng(seed)
    start = oj.from_keplerian(
        list(rng.uniform([3e8, 0, 0, 0, 0, 0], [4.8e8, 0.25, 0.3, 7, 7, 7], (count, 6)).T), MU_SUN
    )
    tof, kicks = rng.uniform(100, 650, count) * 86400, rng.normal(size=(2, count, 3))
    kicks *= (rng.uniform(0.05, 0.7, count) * LEG_CRAFT[1] / LEG_CRAFT[0] * tof / norm(kicks, axis=2).sum(axis=0))[
        :, None
    ]
    r, v = oj.propagate(start.r, start.v + kicks[0], tof, MU_SUN)
    return start, oj.State(r, v + kicks[1]), tof, np.zeros(count)


def voyages_from_the_earth(count, seed):
    """The same, for up to about two revolutions to orbits like those of Mars and of near-Earth asteroids."""
    rng = np.random.default_rng(seed)
    elements = rng.uniform([1.2e8, 0, 0, 0, 0, 0], [2.5e8, 0.3, 0.1, 7, 7, 7], (count, 6))
    start, end = planet("earth").state(rng.uniform(60_000, 64_000, count)), oj.from_keplerian(list(elements.T), MU_SUN)
    sweep = rng.uniform(0.6, 2.2, count)  # that a coast between the two orbits would make
    angle = (np.arctan2(end.r[:, 1], end.r[:, 0]) - np.arctan2(start.r[:, 1], start.r[:, 0])) / (2 * np.pi) % 1
    years = sweep * (elements[:, 0] / 1.496e8) ** 0.75
    return start, end, years * 365.25 * 86400, np.maximum(np.round(sweep - angle), 0)
