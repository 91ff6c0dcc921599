"""`sgp4`: the states of satellites from their two-line element sets (TLE), and the partial derivatives of those."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from orbits_jax.astro.arguments import require_64_bits
from orbits_jax.core.arguments import SCALAR, ArrayField, ArrayLike, check_shapes, real_array, unpack
from orbits_jax.core.devices import is_on_a_cpu
from orbits_jax.core.quantities import require_same_rows
from orbits_jax.earth.sgp4_model.orbit import states
from orbits_jax.kernels import by_jacobian, with_jacobian

# On a CPU, one row of the kernel takes a satellite through a run of times, and so works out its constants once.
_RUNS = range(96, 7, -1)


class MeanElements(NamedTuple):
    """The mean elements of SGP4, as a TLE or an OMM has them, but in radians and minutes.

    They are not osculating elements, and mean something only to `sgp4`. Each field is a number or an array.

    Attributes:
        epoch_mjd_utc: The epoch, as a Modified Julian Date in UTC.
        mean_motion: Kozai's mean motion, in radians per minute.
        e: Eccentricity.
        i: Inclination, in radians.
        raan: Right ascension of the ascending node, in radians.
        argp: Argument of perigee, in radians.
        mean_anomaly: Mean anomaly, in radians.
        bstar: The drag term B*, in reciprocal Earth radii.

    Example:
        >>> from orbits_jax import earth
        >>> earth.MeanElements(60000.5, 15.5 * 2 * np.pi / 1440, 5e-4, *np.radians([51.6, 284, 208, 151]), 1.7e-4).e
        0.0005
    """

    epoch_mjd_utc: ArrayField
    mean_motion: ArrayField
    e: ArrayField
    i: ArrayField
    raan: ArrayField
    argp: ArrayField
    mean_anomaly: ArrayField
    bstar: ArrayField


class TemeState(NamedTuple):
    """States in the frame of the true equator and mean equinox (TEME), as `sgp4` gives them.

    Attributes:
        r: Position, in km, shape `(..., 3)`. It is NaN where the status is not `OK`.
        v: Velocity, in km/s, shape `(..., 3)`, with the same NaN.
        status: The `Status` of each row, shape `(...)`.
    """

    r: Array
    v: Array
    status: Array


class Partials(NamedTuple):
    """The result of `sgp4_partials`. The last axis has the fields of `MeanElements`, from `mean_motion` to `bstar`.

    Attributes:
        state: The `TemeState`.
        r: Partial derivatives of the position, shape `(..., 3, 7)`, in km for each unit of an element.
        v: Partial derivatives of the velocity, shape `(..., 3, 7)`, in km/s likewise.
    """

    state: TemeState
    r: Array
    v: Array


_states = by_jacobian(states, series="minutes")
_with_partials = by_jacobian(with_jacobian(states, MeanElements._fields[1:], "minutes"), series="minutes")


def _as_rows(elements: MeanElements, minutes: ArrayLike) -> dict[str, Any]:
    require_64_bits()
    given = dict(zip(MeanElements._fields, unpack(elements, MeanElements), strict=True)) | {"minutes": minutes}
    require_same_rows(given)
    return {name: real_array(name, x, SCALAR, "min" if name == "minutes" else None) for name, x in given.items()}


@partial(jax.jit, static_argnums=(0, 2))
def _in_runs(function: Any, rows: dict[str, Any], may_run: bool) -> Any:
    """`function` at each time. A last axis along which only the time changes is cut into runs."""
    rows = {name: jnp.asarray(rows[name], jnp.float64) for name in (*MeanElements._fields, "minutes")}
    check_shapes(rows, dict.fromkeys(rows, SCALAR))
    shape, minutes = jnp.broadcast_shapes(*(x.shape for x in rows.values())), rows.pop("minutes")
    count = shape[-1] if shape and may_run and all(x.shape[-1:] in ((), (1,)) for x in rows.values()) else 0
    if count < _RUNS[-1]:
        return jax.tree.map(lambda x: x.squeeze(len(shape)), function(rows | {"minutes": minutes[..., None]}, None))
    run = min(_RUNS, key=lambda run: -count % run)
    padded = jnp.pad(minutes, [*[(0, 0)] * (minutes.ndim - 1), (0, -count % run)], "edge")
    found = function(rows | {"minutes": padded.reshape(*minutes.shape[:-1], -(-count // run), run)}, None)

    def joined(x: Array) -> Array:
        whole = x.reshape(*shape[:-1], padded.shape[-1], *x.shape[len(shape) + 1 :])
        return jax.lax.slice_in_dim(whole, 0, count, axis=len(shape) - 1)

    return jax.tree.map(joined, found)


def sgp4(elements: MeanElements, minutes: ArrayLike) -> TemeState:
    """Propagate two-line element sets by SGP4, with the deep-space terms and resonances where they apply.

    This is the revision of Vallado and others (2006), with WGS 72 and their "improved" mode. An element set is
    typically good to a kilometre at its epoch, and loses some kilometres a day in low orbit.

    The result has derivatives of any order by every element and by the time. As in every SGP4, the velocity is not
    quite the derivative of the position. For many times of each satellite, it is fastest to put the times on the last
    axis.

    Args:
        elements: The `MeanElements`, whose fields have the shape `(...)`, as `io.read_tle` gives them.
        minutes: Time since each element set's epoch, in minutes, shape `(...)`. It may be negative.

    Returns:
        A `TemeState`, which `transform` takes to other frames. A satellite that has decayed has the status `IMPACT`.
        One whose mean eccentricity has left its range has `NO_SOLUTION`. A row with an impossible element, a number
        that is not finite or a time beyond 190 years has `BAD_INPUT`.

    Raises:
        ValueError: If the shapes do not broadcast.
        RuntimeError: If JAX is not in 64-bit mode.

    Example:
        >>> from orbits_jax import earth
        >>> angles = np.radians([51.6327, 284.1189, 208.5194, 151.5545])
        >>> iss = earth.MeanElements(61211.41461525, 15.49333088 * 2 * np.pi / 1440, 0.0004557, *angles, 1.66e-4)
        >>> print(earth.sgp4(iss, 90.0).r.round(3))
        [  798.818 -6674.626 -1031.845]
    """
    (r, v), status = _in_runs(_states, _as_rows(elements, minutes), is_on_a_cpu())
    return TemeState(r, v, status)


def sgp4_partials(elements: MeanElements, minutes: ArrayLike) -> Partials:
    """The states of `sgp4` with their Jacobians by the seven elements, as a fit or a covariance needs them.

    It gives what `jax.jacfwd` would give for each row, in one kernel.

    Args:
        elements: The `MeanElements`, whose fields have the shape `(...)`.
        minutes: Time since each element set's epoch, in minutes, shape `(...)`.

    Returns:
        The `Partials`, which are NaN where the state's status is not `OK`.

    Raises:
        ValueError: If the shapes do not broadcast.
        RuntimeError: If JAX is not in 64-bit mode.

    Example:
        >>> from orbits_jax import earth
        >>> circular = earth.MeanElements(60000.0, 0.06, 1e-3, 1.0, 0, 0, 0, 1e-4)
        >>> earth.sgp4_partials(circular, [0, 60, 120]).r.shape
        (3, 3, 7)
    """
    (state, partials), status = _in_runs(_with_partials, _as_rows(elements, minutes), is_on_a_cpu())
    return Partials(TemeState(state[0], state[1], status), *partials)
