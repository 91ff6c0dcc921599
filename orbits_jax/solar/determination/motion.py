"""One body's states at the dates of its observations, and least squares along them, under the full force model."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.tree_util import Partial

from orbits_jax.core.devices import in_batches, rows_at_once
from orbits_jax.observation.dynamics import linearise_along
from orbits_jax.observation.least_squares import Estimate, Problem, Tuning, correct
from orbits_jax.observation.measurements import Model
from orbits_jax.solar.ephemeris import Ephemeris
from orbits_jax.solar.forces import SUN_MU
from orbits_jax.solar.perturbers import LIGHT_SPEED
from orbits_jax.solar.propagation import propagated

MOST_ANCHORS = 24  # on each side of the epoch
OBSERVATIONS_AT_ONCE = 1024


def _moved(ephemeris: Ephemeris, x: Array, mjd: Array, later_mjd: Array) -> Array:
    """States `(..., 6)`. One that stays at its date takes no step."""
    stays = later_mjd == mjd
    rows = {"r": x[..., :3], "v": x[..., 3:], "epoch_mjd": mjd, "mjd": jnp.where(stays, jnp.nan, later_mjd)}
    return jnp.where(stays[..., None], x, jnp.concatenate(propagated(rows, ephemeris)[:2], axis=-1))


def _anchor_times(times: Array, count: int) -> Array:
    """Some of the positive times, in order, that are evenly spaced by their rank and their size together."""
    times = jnp.sort(jnp.where(times > 0, times, 0))
    ranks = jnp.cumsum(times > 0)
    measure = ranks / jnp.maximum(ranks[-1], 1) + times / jnp.maximum(times[-1], 1e-30)
    marks = (2 * np.arange(count) + 1) / count
    return times[jnp.searchsorted(measure, marks, method="compare_all").clip(max=len(times) - 1)]


@jax.jit
def states_at(ephemeris: Ephemeris, x: Array, epoch: Array, times: Array) -> Array:
    """The `Dynamics` of the full force model.

    One pass in each direction stops at a few anchors. Every date is then a row of its own, which starts at the nearest
    anchor, so that one body with many observations fills the device too.
    """
    count = min(len(times) // 4, MOST_ANCHORS)
    dates = epoch + jnp.stack([_anchor_times(times, count), -_anchor_times(-times, count)], axis=1)

    def advance(last: tuple[Array, Array], mjd: Array) -> tuple[tuple[Array, Array], Array]:
        states = _moved(ephemeris, *last, mjd)
        return (states, mjd), states

    anchors = jnp.vstack([x, lax.scan(advance, (jnp.stack([x, x]), jnp.full(2, epoch)), dates)[1].reshape(-1, 6)])
    dates = jnp.append(epoch, dates)
    nearest = abs(epoch + times[:, None] - dates).argmin(axis=1)
    return _moved(ephemeris, anchors[nearest], dates[nearest], epoch + times)


class Start(NamedTuple):
    """Where the correction of each of some orbits starts."""

    x: np.ndarray  # (6,)
    epoch: np.ndarray
    span: np.ndarray  # of the first arc, on either side of the epoch
    a_priori: np.ndarray  # (4, 7)


class Corrected(NamedTuple):
    """Where it ends. The last three have an entry for every observation, whatever its weight."""

    estimate: Estimate
    converged: np.ndarray
    partials: np.ndarray  # of the computed direction by the state, (n, 2, 6)
    residuals: np.ndarray
    states: np.ndarray


def model_at(epoch: Array | np.ndarray) -> Model:
    return Model(jnp.asarray(epoch), jnp.float64(SUN_MU), jnp.float64(1 / LIGHT_SPEED))


@jax.jit
@partial(jax.vmap, in_axes=(0, 0, 0, None, None))
def _corrected(table: Array, is_real: Array, start: Start, tuning: Tuning, ephemeris: Ephemeris) -> Corrected:
    dynamics, model = Partial(states_at, ephemeris), model_at(start.epoch)
    problem = Problem({"directions": table}, model, dynamics, jnp.asarray(start.a_priori))
    estimate, converged = correct(problem, jnp.asarray(start.x), jnp.asarray(start.span), tuning)
    unweighted = table.at[:, 7:].set(jnp.stack([is_real, 0 * is_real, is_real], axis=1))
    x = jnp.where(estimate.chi2 < jnp.inf, estimate.x, jnp.nan)
    kinds, states = linearise_along(dynamics, {"directions": unweighted}, x, model)
    residuals, equations, _ = kinds["directions"]
    return Corrected._make([estimate, converged, equations[..., :6], residuals, states])


def corrected(table: np.ndarray, is_real: np.ndarray, start: Start, tuning: Tuning, ephemeris: Ephemeris) -> Corrected:
    """Least squares for a batch of orbits, each with its table of directions."""
    size = max(rows_at_once(OBSERVATIONS_AT_ONCE) // table.shape[1], 1)
    return in_batches(_corrected, (table, is_real, start), Tuning._make(map(np.float64, tuning)), ephemeris, size=size)


@jax.jit
@partial(jax.vmap, in_axes=(0, 0, 0, None))
def _mapped(x: Array, mjd: Array, later_mjd: Array, ephemeris: Ephemeris) -> tuple[Array, Array, Array]:
    def state(x: Array) -> tuple[Array, tuple[Array, Array]]:
        r, v, status = propagated({"r": x[:3], "v": x[3:], "epoch_mjd": mjd, "mjd": later_mjd}, ephemeris)
        return jnp.hstack([r, v]), (jnp.hstack([r, v]), status)

    transition, (later, status) = jax.jacfwd(state, has_aux=True)(x)
    return later, transition, status


def mapped(x: np.ndarray, mjd: np.ndarray, later_mjd: np.ndarray, ephemeris: Ephemeris) -> tuple[np.ndarray, ...]:
    """States at other dates, their transition matrices and their statuses."""
    return in_batches(_mapped, (x, mjd, later_mjd), ephemeris, size=rows_at_once(256))
