"""The best dates and launch v-infinity of a low-thrust transfer between two bodies of the Sun."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax.astro.arguments import as_dates, as_float64
from orbits_jax.astro.date_objects import DateLike
from orbits_jax.astro.dates import iso_date
from orbits_jax.astro.units import DAY_S
from orbits_jax.bodies.body import MU_SUN, Body, ephemeris_of, state_at
from orbits_jax.bodies.conics import as_body
from orbits_jax.bodies.systems import require_different_planets
from orbits_jax.core.arguments import ArrayLike
from orbits_jax.core.devices import on_the_cpu
from orbits_jax.core.extras import optional
from orbits_jax.core.notes import note
from orbits_jax.core.status import Status
from orbits_jax.mission.transfers.indirect.legs import low_thrust_leg
from orbits_jax.mission.transfers.indirect.revolutions import Craft, best_leg, counts_of, craft_of, undecided_legs
from orbits_jax.mission.transfers.optimal.boundary_conditions import boundary_of
from orbits_jax.mission.transfers.optimal.low_thrust import low_thrust_transfer
from orbits_jax.mission.transfers.optimal.low_thrust_results import LowThrustTransfer, failed_transfer
from orbits_jax.twobody.lambert.transfers import lambert
from orbits_jax.twobody.state import State

optimize = optional("scipy.optimize", "mission")

_MOST_DATES, _FLIGHTS, _STARTS = 128, 6, 4
_BOOSTS = 1.0, 1.25, 1.6  # of the thrust, where the grid is too coarse to hit a narrow window


class LowThrustWindow(NamedTuple):
    """The result of `low_thrust_window`. It prints the dates, the launch and the arcs of thrust.

    Attributes:
        depart_mjd: Departure date, as an MJD (TDB), or NaN if no transfer was found.
        excess_velocity: Launch v-infinity in the ecliptic frame, in km/s, shape `(3,)`, with the same NaN.
        transfer: The `LowThrustTransfer` from that launch, in km, s and kg. Its `times[-1]` is the time of flight.
    """

    depart_mjd: float
    excess_velocity: np.ndarray
    transfer: LowThrustTransfer

    def __str__(self) -> str:
        if self.transfer.status != Status.OK:
            return str(self.transfer)
        days, speed = self.transfer.times[-1] / DAY_S, np.linalg.norm(self.excess_velocity)
        return (
            f"Leave on {iso_date(self.depart_mjd)} with a v-infinity of {speed:.3f} km/s, and arrive on "
            f"{iso_date(self.depart_mjd + days)}, after {days:.1f} days, with {self.transfer.final_mass:.6g} kg.\n"
            f"{self.transfer}"
        )


class _Window(NamedTuple):
    """A point `x` has the departure and the time of flight in units of `day`, and the v-infinity over its limit."""

    ephemerides: Any
    day: Any
    launch_speed: Any
    craft: Craft

    def ends(self, x: Any) -> tuple[State, State, Array]:
        depart, days = x[..., 0] * self.day, x[..., 1] * self.day
        (r, v), end = map(state_at, self.ephemerides, (depart, depart + days))
        return State(r, v + self.launch_speed * x[..., 2:]), end, days * DAY_S

    def boosted(self, factor: float) -> _Window:
        mass, thrust, exhaust_speed = self.craft
        return self._replace(craft=(mass, float(factor * thrust), exhaust_speed))


@jax.jit
@jax.value_and_grad
def _propellant(x: Array, window: _Window, revs: Array) -> Array:
    return 1 - low_thrust_leg(*window.ends(x), *window.craft, MU_SUN, revs=revs).final_mass / window.craft[0]


def _grid(window: _Window, bounds: np.ndarray) -> np.ndarray:
    """Points `(dates, flights, directions, 5)`. The launch is as for a Lambert arc, or along the body's motion."""
    spans = np.diff(bounds)[:, 0]
    counts = np.minimum(np.ceil(2.5 * spans).astype(int) + 1, [_MOST_DATES, _FLIGHTS])
    dates = np.stack(np.meshgrid(*map(np.linspace, bounds[:, 1], bounds[:, 0], counts), indexing="ij"), axis=-1)
    x = np.pad(dates, ((0, 0), (0, 0), (0, 3)))
    if not window.launch_speed:
        return x[:, :, None]
    start, end, tof = jax.device_get(window.ends(x))
    ballistic = np.nan_to_num(lambert(start.r, end.r, tof, MU_SUN).v1 - start.v)
    speeds, ballistic_speeds, last_speeds = (
        np.linalg.norm(v, axis=-1, keepdims=True) for v in (start.v, ballistic, end.v)
    )
    directions = (
        ballistic / np.maximum(ballistic_speeds, window.launch_speed),
        start.v / speeds * np.sign(speeds - last_speeds),
    )
    return np.stack([np.concatenate([dates, direction], axis=-1) for direction in directions], axis=2)


def _starts(window: _Window, grid: np.ndarray) -> tuple[list[tuple[np.ndarray, int]], np.ndarray]:
    """The best few points whose departures lie apart, with their revolutions; and the status of every point."""
    points = grid.reshape(-1, 5)
    legs, starts = jax.device_get(best_leg(*window.ends(points), window.craft)), list[tuple[np.ndarray, int]]()
    for k in np.argsort(-legs.final_mass)[: np.sum(legs.status == Status.OK)]:
        if all(revs != legs.revs[k] or abs(x[0] - points[k, 0]) > 2 for x, revs in starts):
            starts.append((points[k], int(legs.revs[k])))
    return starts[:_STARTS], legs.status


def _improved(window: _Window, bounds: np.ndarray, start: np.ndarray, revs: int) -> tuple[float, np.ndarray]:
    """The least fraction of the mass that is spent near this point, and where. It is 1 if nothing is feasible."""
    best = 1.0, start

    def cost(x: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal best
        x = np.r_[np.clip(x[:2], *bounds.T), x[2:]]
        value, gradient = jax.device_get(_propellant(x, window, np.float64(revs)))
        if value < best[0] and x[2:] @ x[2:] < 1 + 1e-4:
            best = float(value), np.r_[x[:2], x[2:] / max(np.linalg.norm(x[2:]), 1)]
        return 10 * np.nan_to_num(value, nan=1), 10 * gradient

    ball = {"type": "ineq", "fun": lambda x: 1 - x[2:] @ x[2:], "jac": lambda x: np.r_[0, 0, -2 * x[2:]]}
    limits, options = [*bounds, *[(-1, 1)] * 3], {"ftol": 1e-5, "maxiter": 50}
    optimize.minimize(cost, start, jac=True, method="SLSQP", bounds=limits, constraints=ball, options=options)
    return best


def _optima(window: _Window, bounds: np.ndarray) -> tuple[list[tuple[float, np.ndarray, int]], np.ndarray]:
    """The local optima, best first, and the number of the grid's legs with each status.

    An optimum that is found with a stronger engine is followed down to the true one.
    """
    grid, optima, counts = _grid(window, bounds), [], []
    for boost in _BOOSTS:
        starts, status = _starts(window.boosted(boost), grid)
        counts.append(counts_of(status))
        for x, revs in starts:
            for factor in np.geomspace(boost, 1, 1 + round(40 * np.log(boost))):
                spent, x = _improved(window.boosted(factor), bounds, x, revs)
            optima += [(spent, x, revs)] if spent < 1 else []
        if starts:
            break
    return sorted(optima, key=lambda optimum: optimum[0]), counts[0]


def _range(name: str, values: Any) -> np.ndarray:
    if np.shape(values) != (2,) or not -np.inf < values[0] <= values[1] < np.inf:
        raise ValueError(f"`{name}` must be a range of two finite values, the least first")
    return np.asarray(values)


@on_the_cpu
def low_thrust_window(
    origin: Body | str,
    target: Body | str,
    depart_mjd: DateLike,
    flight_days: ArrayLike,
    start_mass: ArrayLike,
    max_thrust: ArrayLike,
    exhaust_speed: ArrayLike,
    *,
    launch_speed: ArrayLike = 0,
) -> LowThrustWindow:
    """Find the dates and the launch v-infinity of the low-thrust rendezvous of greatest final mass.

    It prices a grid of dates with `low_thrust_leg`, climbs from the best few points by that function's gradient, and
    solves the best with `low_thrust_transfer`. A transfer may make up to three complete revolutions. The thrust does
    not fall with the distance from the Sun. It does not work under `jit`, `vmap` or `grad`, and needs the extra
    `mission`.

    Args:
        origin: The departure body, or the name of a planet.
        target: The arrival body, or the name of a planet.
        depart_mjd: The first and the last date of departure: MJDs (TDB), or dates of any kind that `io.mjd_of` takes.
        flight_days: The shortest and the longest time of flight, in days.
        start_mass: Mass after the launch, in kg.
        max_thrust: Maximum thrust, in kN.
        exhaust_speed: Effective exhaust velocity, in km/s.
        launch_speed: Highest v-infinity that the launcher gives, in km/s, in any direction and at no cost.

    Returns:
        A `LowThrustWindow`. If no transfer is found, the `status` and `cause` of its `transfer` say why, and a `Note`
        warns of it.

    Raises:
        ValueError: If a body is unknown, a range is not in order, a date is outside an ephemeris, or a number is out of
            range.

    Example:
        >>> from orbits_jax import mission
        >>> dates = ["2020-05-01", "2020-08-01"]
        >>> found = mission.low_thrust_window("earth", "mars", dates, [300, 350], 1500, 4e-4, 29.4, launch_speed=1)
        >>> print(f"{found.transfer.final_mass:.0f} kg")
        1277 kg
    """
    require_different_planets(origin, target)
    bodies, craft = (as_body(origin), as_body(target)), craft_of((start_mass, max_thrust, exhaust_speed))
    depart = _range("depart_mjd", as_dates("depart_mjd", depart_mjd))
    flight, speed = (
        _range("flight_days", as_float64("flight_days", flight_days)),
        as_float64("launch_speed", launch_speed),
    )
    if flight[0] <= 0 or speed.ndim or not 0 <= speed < np.inf:
        raise ValueError("`flight_days` must be above zero, and `launch_speed=` one number that is not negative")
    first, last = (
        jax.device_get(body.state(dates)) for body, dates in zip(bodies, (depart, depart + flight), strict=True)
    )
    day = np.linalg.norm([first.r, last.r], axis=-1).min() ** 1.5 / MU_SUN**0.5 / DAY_S  # a radian of the inner orbit
    window = _Window([*map(ephemeris_of, bodies)], day, np.float64(speed), craft)

    optima, counts = _optima(window, np.array([depart, flight]) / day)
    if optima and counts[Status.BAD_INPUT] + counts[Status.NOT_CONVERGED] > 0.1 * counts[Status.OK]:
        note(undecided_legs(counts))
    for _, x, revs in optima:
        start, end, tof = window.ends(jnp.asarray(x))
        transfer = low_thrust_transfer(start, end, tof, *craft, MU_SUN, revs=revs)
        if transfer.status == Status.OK:
            return LowThrustWindow(float(x[0] * day), float(speed) * x[2:], transfer)
    longest = boundary_of([x[1] for x in first], [x[1] for x in last], flight[1] * DAY_S, MU_SUN)
    doubt = "no optimum was confirmed by `low_thrust_transfer`" if optima else undecided_legs(counts)
    cause = doubt or "the thrust or the time of flight is too small at all the dates that were tried"
    none = failed_transfer(longest, 0, Status.NOT_CONVERGED if doubt else Status.NO_SOLUTION, cause)
    return LowThrustWindow(np.nan, np.full(3, np.nan), none)
