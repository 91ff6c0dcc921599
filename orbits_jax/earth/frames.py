"""`transform`: states between the frames TEME, GCRS and ITRS."""

from __future__ import annotations

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from orbits_jax.astro.arguments import as_float64, known_dates
from orbits_jax.astro.date_objects import DateLike
from orbits_jax.astro.earth_orientation import rotation_at, table_for
from orbits_jax.astro.units import DAY_S
from orbits_jax.core.arguments import SCALAR, VECTOR, ArrayLike, check_shapes
from orbits_jax.core.vector import Vector
from orbits_jax.kernels import kernel
from orbits_jax.twobody.state import State

FRAMES = "gcrs", "teme", "itrs"


@partial(jax.jit, static_argnums=(4, 5))
@kernel(r=1, v=1, mjd=0, table=None)
def transformed(r: Array, v: Array, mjd: Array, table: Array, source: str, target: str) -> tuple[State, Array]:
    def rotated(position: Array, days: Array) -> Array:
        vector = Vector.of(position)
        if source not in ("itrs", target):
            vector = rotation_at(table, source, mjd, days).to_itrs(vector)
        if target not in ("itrs", source):
            vector = rotation_at(table, target, mjd, days).from_itrs(vector)
        return vector.array()

    state = State(*jax.jvp(rotated, [r, jnp.float64(0)], [v, jnp.float64(1 / DAY_S)]))
    return state, jnp.isfinite(r.sum() + v.sum() + mjd)


def transform(r: ArrayLike, v: ArrayLike, mjd: DateLike, source: str, target: str) -> State:
    """Transform geocentric states from one frame to another, at their dates.

    The frames are "gcrs", which is inertial and within a metre of EME2000; "teme", the frame of SGP4; and "itrs", which
    turns with the Earth. The velocity is relative to each frame, so a point at rest in the GCRS moves west in the ITRS.
    The rotation is good to about a milliarcsecond, which is 3 cm at the Earth's surface.

    Args:
        r: Position, in km, shape `(..., 3)`.
        v: Velocity, in km/s, shape `(..., 3)`.
        mjd: The date of the state, shape `(...)`: an MJD in **TDB**, or a date of any kind that `io.mjd_of` takes. The
            epoch of an element set is in UTC, and `io.read_tle` also gives it in TDB, as `epoch_mjd`.
        source: The frame of `r` and `v`.
        target: The frame of the result.

    Returns:
        The `State`. It is NaN where an argument is not finite. Outside `jit`, a `Note` says if a date is beyond the
        IERS's table of Earth orientation.

    Raises:
        ValueError: If a frame is unknown, or the shapes do not broadcast.
        RuntimeError: If JAX is not in 64-bit mode.

    Example:
        >>> from orbits_jax import earth
        >>> print(earth.transform([6378.137, 0, 0], [0, 0, 0], "2020-01-01T00:00 UTC", "itrs", "gcrs").v.round(4))
        [-0.4582 -0.0797  0.0009]
    """
    frames = [str(name).lower() for name in (source, target)]
    if unknown := [name for name in frames if name not in FRAMES]:
        raise ValueError(f"`source` and `target` must be among {', '.join(FRAMES)}, not {unknown[0]!r}")
    rows = {"r": as_float64("r", r, VECTOR), "v": as_float64("v", v, VECTOR), "mjd": known_dates("mjd", mjd)}
    check_shapes(rows, {"r": VECTOR, "v": VECTOR, "mjd": SCALAR})
    return transformed(*rows.values(), table_for(rows["mjd"]), *frames)
