"""The best low-thrust leg to each body of a catalogue, on a grid of dates."""

from typing import Any

import jax
import numpy as np

from orbits_jax.astro.units import DAY_S
from orbits_jax.bodies.catalogues import SmallBodies, two_body_state
from orbits_jax.core.devices import rows_at_once
from orbits_jax.core.notes import note
from orbits_jax.core.status import Status
from orbits_jax.mission.transfers.indirect.revolutions import Craft, best_leg, counts_of, undecided_legs
from orbits_jax.twobody.state import State

_LEGS_ON_A_CPU = 256  # in one launch, whichever bodies they go to. That takes a few seconds.


def by_low_thrust(
    bodies: SmallBodies, starts: State, dates: np.ndarray, flights: np.ndarray, craft: Craft, show: Any
) -> tuple[np.ndarray, np.ndarray]:
    """The fields of `Survey` from `cost` to `revs`, and whether each body has a leg that was left undecided.

    `starts`, `dates` and `flights` have a row for each cell of the grid.
    """
    (rows,), (mass, _, exhaust_speed) = np.nonzero(bodies.status == Status.OK), craft
    total, chunk = len(rows) * len(flights), rows_at_once(_LEGS_ON_A_CPU)
    found, counts = np.full((6, len(bodies)), np.nan), np.zeros(len(Status), int)
    is_undecided = np.zeros(len(bodies), bool)
    for first in range(0, total, chunk):
        row, cell = np.divmod(np.minimum(np.arange(first, first + chunk), total - 1), len(flights))
        some, depart, days = bodies[rows[row]], dates[cell], flights[cell]
        start, end = (
            State(*(x[cell] for x in starts)),
            two_body_state(some.r, some.v, some.epoch_mjd, depart + days),
        )
        legs = jax.device_get(best_leg(start, end, np.where(np.arange(chunk) < total - first, days * DAY_S, 0), craft))
        counts += counts_of(legs.status[: total - first])
        is_undecided[rows[row[np.isin(legs.status, [Status.BAD_INPUT, Status.NOT_CONVERGED])]]] = True
        costs = exhaust_speed * np.log(mass / legs.final_mass)
        for k in np.flatnonzero(legs.status == Status.OK):
            if not costs[k] >= found[0, rows[row[k]]]:
                found[:, rows[row[k]]] = costs[k], depart[k], days[k], 0, 0, legs.revs[k]
        show((first + chunk) / total, "")
    if words := undecided_legs(counts):
        note(words)
    return found, is_undecided
