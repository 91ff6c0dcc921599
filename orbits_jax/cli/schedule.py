"""The times that each body of a catalogue is moved to, and the moving."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from orbits_jax import parallel, perturbed
from orbits_jax.astro.units import DAY_S, size_of
from orbits_jax.core.status import Status
from orbits_jax.io import Catalog
from orbits_jax.io.padding import in_fixed_sizes
from orbits_jax.io.schema import CHUNK_ROWS
from orbits_jax.perturbed.forces.environment import Field, Wishes, field_of
from orbits_jax.twobody.kepler.propagation import propagate

Move = Callable[[Any, np.ndarray], tuple[np.ndarray, np.ndarray]]  # from bodies and times to r and v
_FLIGHT_AXES = (0, 0, 0, 0, None, None)


class Schedule(NamedTuple):
    """One of `to_mjd` and `by` is given. Spans are in seconds."""

    to_mjd: float | None
    by: float | None
    step: float | None

    def spans(self, catalog: Catalog) -> np.ndarray:
        return np.full(len(catalog.r), self.by) if self.to_mjd is None else (self.to_mjd - catalog.epoch_mjd) * DAY_S

    @np.errstate(all="ignore")
    def counts(self, catalog: Catalog) -> np.ndarray:
        """The rows of each body: its epoch, every step on from there, and the end. A bad body has one."""
        if self.step is None:
            return np.ones(len(catalog.r))
        rounding = 1e-9 if self.to_mjd is None else min(2e-6 / self.step + 1e-9, 0.5)  # an MJD resolves a microsecond
        return np.where(catalog.status == Status.OK, np.ceil(abs(self.spans(catalog)) / self.step - rounding) + 1, 1)


@cache
def _shared(function: Callable[..., Any], in_axes: tuple[int | None, ...], devices: tuple[Any, ...]) -> Any:
    """Joined processes have agreed on their file, and `jit` spares them comparing each chunk of it."""
    return jax.jit(parallel.batched(function, in_axes=in_axes, devices=devices))


def _two_body(catalog: Catalog, devices: tuple[Any, ...]) -> Move:
    on_conics = _shared(propagate, (0, 0, 0, None), devices) if len(devices) > 1 else propagate

    def move(body: np.ndarray, dt: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return in_fixed_sizes(lambda *rows: on_conics(*rows, catalog.mu), catalog.r[body], catalog.v[body], dt)

    return move


@partial(jax.vmap, in_axes=_FLIGHT_AXES)
def _flight(r: Array, v: Array, times: Array, epoch_mjd: Array, mu: Array, field: Field) -> perturbed.Trajectory:
    return perturbed.ephemeris(r, v, times, mu, field.at(epoch_mjd))


def _perturbed(catalog: Catalog, field: Field, devices: tuple[Any, ...]) -> Move:
    """Each body flies once through its times. One whose rows span two chunks goes on from where it was."""
    r, v, reached = catalog.r.copy(), catalog.v.copy(), np.zeros(len(catalog.r))
    fly = _shared(_flight, _FLIGHT_AXES, devices)

    def move(body: np.ndarray, dt: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        states, body = np.empty((2, len(dt), 3)), np.arange(len(r))[body]
        bodies, first, counts = np.unique(body, return_index=True, return_counts=True)
        widths = 4 ** np.ceil(np.log2(counts) / 2).astype(int)  # few shapes to compile, and little padding
        for width in np.unique(widths):
            group = np.flatnonzero(widths == width)
            group = np.resize(group, 2 ** (len(group) - 1).bit_length())
            rows, chosen = first[group, None] + np.minimum(np.arange(width), counts[group, None] - 1), bodies[group]
            times, mjd = dt[rows] - reached[chosen, None], catalog.epoch_mjd[chosen] + reached[chosen] / field.per_day
            states[:, rows] = fly(r[chosen], v[chosen], times, mjd, catalog.mu, field)[:2]
        r[body[-1]], v[body[-1]], reached[body[-1]] = *states[:, -1], dt[-1]
        return states[0], states[1]

    return move


def moved(catalog: Catalog, schedule: Schedule, wishes: Wishes, devices: tuple[Any, ...]) -> Iterator[Catalog]:
    """The catalogue at its scheduled times, a body at a time, in chunks of bounded size."""
    spans, counts = schedule.spans(catalog), schedule.counts(catalog).astype(np.int64)
    if any(wishes):
        field = field_of(catalog, wishes)
        dates = np.array([catalog.epoch_mjd, catalog.epoch_mjd + spans / DAY_S])
        field.check_dates(dates[:, catalog.status == Status.OK])
        move = _perturbed(catalog, field, devices)
    else:
        move = _two_body(catalog, devices)
    ends, unit = np.cumsum(counts), size_of(catalog.units, 0, 1)
    for start in range(0, ends[-1], CHUNK_ROWS):
        row = np.arange(start, min(start + CHUNK_ROWS, ends[-1]))
        body: Any = slice(start, row[-1] + 1) if schedule.step is None else np.searchsorted(ends, row, "right")
        last = row == ends[body] - 1
        span = np.where(
            last, spans[body], np.copysign((row - (ends - counts)[body]) * (schedule.step or 0), spans[body])
        )
        epoch = catalog.epoch_mjd[body] + span / DAY_S
        if schedule.to_mjd is not None:
            epoch[last] = schedule.to_mjd
        r, v = move(body, span / unit)
        status = catalog.status[body].copy()
        status[(status == Status.OK) & ~np.isfinite(r[:, 0])] = Status.NOT_CONVERGED
        yield catalog.rows(body)._replace(epoch_mjd=epoch, r=r, v=v, status=status)
