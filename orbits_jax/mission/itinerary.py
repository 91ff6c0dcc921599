"""The events of one multiple gravity assist trajectory, and the table that they print."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from orbits_jax.astro.dates import iso_date
from orbits_jax.astro.units import DAY_S
from orbits_jax.bodies.body import MU_SUN, Body
from orbits_jax.mission.text_tables import table
from orbits_jax.twobody.kepler.propagation import propagate

MANOEUVRE = "deep-space burn"
LEAST_BURN = 5e-5  # km/s: less than this is printed as zero
_HEADER = "event", "C3 (km^2/s^2)", "v-inf (km/s)", "altitude (km)", "date", "MJD", "delta-v (km/s)"


class Tour(NamedTuple):
    """The `k` events of a multiple gravity assist trajectory, or tour, as `Problem.tour` gives them.

    It prints as a table, with the launch C3, each v-infinity and the altitude of each flyby. `plot.tour` draws it. Both
    leave out a deep-space manoeuvre of under 5 cm/s.

    Attributes:
        events: Description of each event, such as "leave earth", "deep-space burn" or "fly by venus".
        mjd: Date of each event, as an MJD (TDB), shape `(k,)`.
        burn: Delta-v of each event, with any penalty for a low flyby, in km/s, shape `(k,)`. Its sum is the problem's
            cost, except in GTOP's gtoc1 and sagas, which have other objectives.
        r: Heliocentric position at each event, in km, shape `(k, 3)`.
        v: Heliocentric velocity just after each event, in km/s, shape `(k, 3)`. A last flyby is not aimed, and so does
            not change the velocity.
        bodies: The bodies, in the order in which they are visited.
    """

    events: tuple[str, ...]
    mjd: np.ndarray
    burn: np.ndarray
    r: np.ndarray
    v: np.ndarray
    bodies: tuple[Body, ...]

    def _periapsis(self, body: Body, excess_in: np.ndarray, excess_out: np.ndarray, burn: float) -> float:
        """Of the hyperbola that makes the whole turn, or as much of it as is safe if an impulse follows."""
        direction_in, direction_out = (x / np.linalg.norm(x) for x in (excess_in, excess_out))
        needed = body.mu / (excess_in @ excess_in) * (2 / np.linalg.norm(direction_out - direction_in) - 1)
        return float(max(needed, body.safe_radius) if burn > 0 else needed)

    def __str__(self) -> str:
        about = {
            visit.event: [
                f"{visit.v_infinity**2:.2f}" if visit.event == 0 else "",
                f"{visit.v_infinity:.3f}",
                f"{visit.periapsis - visit.body.radius:.0f}" if np.isfinite(visit.periapsis) else "",
            ]
            for visit in visits_of(self)
        }
        rows = [
            [
                self.events[k],
                *about.get(k, [""] * 3),
                iso_date(self.mjd[k]),
                f"{self.mjd[k]:.3f}",
                f"{self.burn[k]:.4f}",
            ]
            for k in events_shown(self)
        ]
        return table(_HEADER, [*rows, ["total", *[""] * 5, f"{self.burn.sum():.4f}"]])


class Visit(NamedTuple):
    """A tour at one of its bodies."""

    event: int
    body: Body
    v_infinity: float  # on arrival, except at the launch
    periapsis: float  # the radius, or NaN at the first and the last body, and at one with no mass


def events_shown(tour: Tour) -> list[int]:
    return [k for k, event in enumerate(tour.events) if event != MANOEUVRE or not tour.burn[k] < LEAST_BURN]


def visits_of(tour: Tour) -> list[Visit]:
    before = np.vstack([tour.v[0], propagate(tour.r[:-1], tour.v[:-1], np.diff(tour.mjd) * DAY_S, MU_SUN).v])
    at_bodies = [k for k, event in enumerate(tour.events) if event != MANOEUVRE][: len(tour.bodies)]
    visits = []
    for k, body in zip(at_bodies, tour.bodies, strict=True):
        excess_in, excess_out = np.array([before[k], tour.v[k]]) - np.asarray(body.state(tour.mjd[k]).v)
        is_turned = 0 < k < len(tour.events) - 1 and body.mu > 0
        with np.errstate(all="ignore"):
            periapsis = tour._periapsis(body, excess_in, excess_out, tour.burn[k]) if is_turned else np.nan
        visits.append(Visit(k, body, float(np.linalg.norm(excess_in)), periapsis))
    return visits
