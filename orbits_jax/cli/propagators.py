"""The three ways to take a catalogue's bodies to their output times: two-body, perturbed, and the full force model."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax import parallel, perturbed, solar
from orbits_jax.astro.units import per_day
from orbits_jax.core.status import Status
from orbits_jax.io import Catalog
from orbits_jax.io.padding import in_fixed_sizes
from orbits_jax.perturbed.forces.environment import ForceModel
from orbits_jax.solar.catalogues import axes_of, through_dates
from orbits_jax.solar.system import ephemeris_for
from orbits_jax.twobody.kepler.propagation import propagate

# Takes the body of each output row (indices or a slice) and its time since that body's epoch. Gives r, v and a status.
Propagator = Callable[[Any, np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]
# Takes some bodies' indices, positions, velocities, MJDs and times from then `(bodies, times)`. Gives the same.
_Integrator = Callable[[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray], Any]
_EPHEMERIS_AXES = (0, 0, 0, 0, None, None)


@cache
def _on_devices(function: Callable[..., Any], in_axes: tuple[int | None, ...], devices: tuple[Any, ...]) -> Any:
    """`function` over all the devices. The processes have agreed on their file, so `jit` skips comparing each chunk."""
    return jax.jit(parallel.batched(function, in_axes=in_axes, devices=devices))


def two_body(catalog: Catalog, devices: tuple[Any, ...]) -> Propagator:
    kepler = _on_devices(propagate, (0, 0, 0, None), devices) if len(devices) > 1 else propagate

    def states_at(body: np.ndarray, dt: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        r, v = in_fixed_sizes(lambda r, v, t: kepler(r, v, t, catalog.mu), catalog.r[body], catalog.v[body], dt)
        return r, v, np.where(np.isfinite(r[:, 0]), Status.OK, Status.NOT_CONVERGED)

    return states_at


@partial(jax.vmap, in_axes=_EPHEMERIS_AXES)
def _ephemeris(r: Array, v: Array, times: Array, epoch_mjd: Array, mu: Array, forces: ForceModel) -> tuple[Array, ...]:
    r, v, *_ = perturbed.ephemeris(r, v, times, mu, forces.acceleration_from(epoch_mjd))
    return r, v, jnp.where(jnp.isfinite(r[:, 0]), Status.OK.value, Status.NOT_CONVERGED.value)


def with_perturbations(catalog: Catalog, dates: np.ndarray, forces: ForceModel, devices: tuple[Any, ...]) -> Propagator:
    """`dates` has the MJDs that the good rows must reach."""
    forces.check_dates(dates)
    integrate = _on_devices(_ephemeris, _EPHEMERIS_AXES, devices)
    return _resuming(catalog, lambda _, r, v, mjd, times: integrate(r, v, times, mjd, catalog.mu, forces))


def full_model(catalog: Catalog, dates: np.ndarray, system: solar.SolarSystem, devices: tuple[Any, ...]) -> Propagator:
    """`dates` has the MJDs that the good rows must reach."""
    axes, day = axes_of(catalog.mu, catalog.units, catalog.frame), per_day(catalog.units)
    ephemeris, nongrav = ephemeris_for(system, dates), catalog.nongrav
    terms = {} if nongrav is None else nongrav._asdict()
    integrate = _on_devices(through_dates, (0, 0, 0, 0, 0, None, None), devices)

    def of_bodies(bodies: np.ndarray, r: np.ndarray, v: np.ndarray, mjd: np.ndarray, times: np.ndarray) -> Any:
        own_terms = {name: x[bodies] for name, x in terms.items()}
        return integrate(r, v, mjd, mjd[:, None] + times / day, own_terms, axes, ephemeris)

    return _resuming(catalog, of_bodies)


def _resuming(catalog: Catalog, integrate: _Integrator) -> Propagator:
    """Each body is integrated once through its times. If its rows span two chunks, it resumes from its last state."""
    r, v, day = catalog.r.copy(), catalog.v.copy(), per_day(catalog.units)
    elapsed = np.zeros(len(r))  # from each body's epoch to its state in r and v
    earlier_status = np.zeros(len(r), np.int32)

    def states_at(body: np.ndarray, dt: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        body = np.arange(len(r))[body]
        results: list[np.ndarray] = [*np.empty((2, len(dt), 3)), np.empty(len(dt), np.int32)]
        bodies, first_rows, counts = np.unique(body, return_index=True, return_counts=True)
        # Each body's last time is repeated up to a power of 4, and each group of bodies is padded to a power of 2 with
        # NaN, which costs nothing. That leaves few shapes to compile.
        widths = 4 ** np.ceil(np.log2(counts) / 2).astype(int)
        for width in np.unique(widths):
            members = np.flatnonzero(widths == width)
            group = np.resize(members, 2 ** (len(members) - 1).bit_length())
            rows, chosen = (
                first_rows[group, None] + np.minimum(np.arange(width), counts[group, None] - 1),
                bodies[group],
            )
            positions = np.where(np.arange(len(group))[:, None] < len(members), r[chosen], np.nan)
            start_mjd = catalog.epoch_mjd[chosen] + elapsed[chosen] / day
            found = integrate(chosen, positions, v[chosen], start_mjd, dt[rows] - elapsed[chosen, None])
            for result, part in zip(results, found, strict=True):
                result[rows[: len(members)]] = np.asarray(part)[: len(members)]
        status, last = np.where(earlier_status[body], earlier_status[body], results[2]), body[-1]
        r[last], v[last], elapsed[last], earlier_status[last] = results[0][-1], results[1][-1], dt[-1], status[-1]
        return results[0], results[1], status

    return states_at
