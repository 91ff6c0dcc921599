"""One element set at a run of times."""

from collections.abc import Callable
from math import pi
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.core.floats import all_finite
from orbits_jax.core.status import Status
from orbits_jax.core.vector import select
from orbits_jax.earth.sgp4_model import lunisolar, periodics, resonance, secular
from orbits_jax.earth.sgp4_model.constants import MOST_MINUTES
from orbits_jax.earth.sgp4_model.secular import Angles, Mean, Secular
from orbits_jax.kernels import nan_unless_answered

_Result = tuple[tuple[Array, Array], Array]


def _only_if(is_wanted: Array, function: Callable[[], Any]) -> Any:
    """Its result, or zeros. A kernel skips the work where no row of a vector wants it."""
    zeros = jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype), jax.eval_shape(function))
    return lax.cond(is_wanted, function, lambda: zeros)


def _completed(orbit: Secular, mean: Mean, t: Array) -> tuple[Mean, Array]:
    """With the gain along the track; and whether the eccentricity is still one that SGP4 accepts."""
    angles = mean.angles._replace(mean_anomaly=mean.angles.mean_anomaly + secular.gain_along_track(orbit, t))
    return mean._replace(e=jnp.maximum(mean.e, 1e-6), angles=angles), (mean.e < 1) & (mean.e >= -0.001)


def _deep_space(orbit: Secular, epoch_mjd: Array, times: Array) -> Callable[[Mean, Array], tuple[Mean, Array]]:
    terms = _only_if(orbit.is_deep, lambda: lunisolar.lunisolar_of(orbit, epoch_mjd))
    is_resonant = resonance.is_resonant(orbit)

    def integrated() -> tuple[resonance.Resonance, resonance.Node]:
        """As far as all the times have in common."""
        harmonics, first = resonance.resonance_of(orbit, terms, epoch_mjd)
        nearest = lax.stop_gradient(jnp.maximum(times.min(), 0) + jnp.minimum(times.max(), 0))  # NaN stays at the epoch
        return harmonics, resonance.last_node_before(orbit, harmonics, first, nearest)

    harmonics, node = _only_if(is_resonant, integrated)

    def at(mean: Mean, t: Array) -> tuple[Mean, Array]:
        mean = lunisolar.with_secular_terms(terms, mean, t)
        mean = lax.cond(is_resonant, lambda: resonance.with_resonance(orbit, harmonics, node, mean, t), lambda: mean)
        mean, is_sound = _completed(orbit, mean, t)
        mean = lunisolar.with_periodic_terms(orbit, terms, mean, t)
        return mean, is_sound & (mean.e >= 0) & (mean.e <= 1)

    return at


def states(row: dict[str, Array], _: Any) -> _Result:
    """The positions and velocities `(m, 3)` and the statuses `(m,)`, from the elements by name and `minutes` `(m,)`."""
    elements = {name: x for name, x in row.items() if name != "minutes"}
    is_valid = all_finite(*elements.values()) & (row["mean_motion"] > 0) & (abs(row["i"]) <= 2 * pi)
    is_valid &= (row["e"] >= 0) & (row["e"] < 1)
    times = row["minutes"]
    start = Angles(row["mean_anomaly"], row["argp"], row["raan"])
    orbit = secular.secular_of(row["mean_motion"], row["e"], row["i"], start, row["bstar"])
    in_deep_space = _deep_space(orbit, row["epoch_mjd_utc"], times)
    near_coefficient = periodics.longitude_coefficient(orbit.inclination)

    def at(t: Array) -> _Result:
        drifted = secular.drifted(orbit, t)
        near = *_completed(orbit, secular.with_perigee_drag(orbit, drifted, t), t), near_coefficient

        def deep() -> tuple[Mean, Array, Array]:
            mean, is_sound = in_deep_space(drifted, t)
            return mean, is_sound, periodics.longitude_coefficient(mean.inclination)

        mean, is_sound, coefficient = lax.cond(orbit.is_deep, deep, lambda: near)
        radius, state = periodics.state_of(mean, coefficient)
        status = select(is_sound & (radius < np.inf), np.int32(Status.OK), np.int32(Status.NO_SOLUTION))
        # Long after a decay, the series for the root of a passes through zero, and its square would rise again.
        status = jnp.where((radius < 1) | (mean.root_a <= 0), np.int32(Status.IMPACT), status)
        status = jnp.where(is_valid & (abs(t) <= MOST_MINUTES), status, np.int32(Status.BAD_INPUT))
        return state(nan_unless_answered(status)), status

    return lax.map(at, times)
