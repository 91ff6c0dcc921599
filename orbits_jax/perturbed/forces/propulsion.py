"""Finite burns: thrust that is piecewise constant in an inertial frame or in a frame of the orbit."""

from __future__ import annotations

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.core.arguments import VECTOR, ArrayLike, real_array
from orbits_jax.core.floats import safe_sqrt
from orbits_jax.core.vector import Vector
from orbits_jax.perturbed.accelerations import Acceleration, Force, concrete_value

FRAMES = ("inertial", "rtn", "vnb")


def _unit_vector(x: Vector) -> Vector:
    x = x / lax.stop_gradient(x.size())  # so that no square overflows
    return x / x.norm()


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Thrust(Force):
    times: Array
    accelerations: Array
    exhaust_speed: Array | None
    frame: str = field(metadata={"static": True})

    def switching_times(self) -> Array:
        return self.times

    def acceleration_in_phase(self, phase: Array, t: Array, r: Array, v: Array) -> Array:
        is_on = (phase > 0) & (phase < len(self.times))
        segment = jnp.clip(phase - 1, 0, len(self.times) - 2)
        acceleration = lax.dynamic_index_in_dim(self.accelerations, segment, keepdims=False).astype(r.dtype)
        if self.exhaust_speed is not None:
            burn_time = jnp.where(is_on, t - lax.dynamic_index_in_dim(self.times, segment, keepdims=False), 0)
            magnitude = safe_sqrt(Vector.of(acceleration).squared())
            mass_fraction = 1 - magnitude * (burn_time / self.exhaust_speed).astype(r.dtype)
            acceleration = acceleration / jnp.where(mass_fraction > 0, mass_fraction, jnp.nan)
        if self.frame != "inertial":
            first, second, third = self._axes(is_on, r, v)
            acceleration = (first * acceleration[0] + second * acceleration[1] + third * acceleration[2]).array()
        return jnp.where(is_on, acceleration, 0)

    def _axes(self, is_on: Array, r: Array, v: Array) -> tuple[Vector, Vector, Vector]:
        """The unit vectors of the RTN or the VNB frame."""
        # Rectilinear motion has no such frame. While the thrust is off, a stand-in state keeps NaN out.
        x_axis, y_axis, _ = np.eye(3, dtype=r.dtype)
        position = Vector.of(jnp.where(is_on, r, x_axis))
        velocity = Vector.of(jnp.where(is_on, v, y_axis))
        first = _unit_vector(position if self.frame == "rtn" else velocity)
        normal = _unit_vector(position.cross(velocity))
        if self.frame == "rtn":
            return first, normal.cross(first), normal
        return first, normal, first.cross(normal)


def _checked_exhaust_speed(exhaust_speed: ArrayLike | None) -> Array | None:
    if exhaust_speed is None:
        return None
    speed = real_array("exhaust_speed", exhaust_speed)
    concrete = concrete_value(speed)
    if np.ndim(speed) or (concrete is not None and not concrete > 0):
        raise ValueError(f"`exhaust_speed` must be one number above zero, not {speed}")
    return jnp.asarray(speed)


def thrust(
    times: ArrayLike, accelerations: ArrayLike, *, frame: str = "inertial", exhaust_speed: ArrayLike | None = None
) -> Acceleration:
    """Piecewise constant thrust, for finite burns and low-thrust arcs.

    Segment `k` applies `accelerations[k]` from `times[k]` to `times[k + 1]`. There is no thrust before the first time
    or after the last. The integrator ends a step at each of the times, so no burn is too short to be seen, and the
    trajectory can be differentiated with respect to them.

    Args:
        times: The start of the first segment and then the end of each, `(n + 1,)`, in ascending order. They count
            from the start of the propagation.
        accelerations: Thrust acceleration of each segment, `(n, 3)`, in length / time^2, along the axes of `frame`.
        frame: `"inertial"` has the axes of the state. `"rtn"` has the radial direction, the transverse direction
            and the orbit normal (Vallado's RSW). `"vnb"` has the direction of the velocity, the orbit normal and
            the binormal, which is the cross product of those two.
        exhaust_speed: Effective exhaust velocity, `Isp * g0`, as one number in length / time. If it is given, the
            thrust force is constant instead of the acceleration: `accelerations[k]` holds at the start of segment
            `k`, and grows as propellant is used. A trajectory on which all the mass is used up is NaN.

    Returns:
        An `Acceleration`, in length / time^2.

    Raises:
        ValueError: If `frame` is unknown, the shapes do not match, `times` is not sorted or holds NaN, or
            `exhaust_speed` is not one positive number.

    Example:
        >>> from orbits_jax import perturbed
        >>> burn = perturbed.thrust([0, 60], [[1e-3, 0, 0]], frame="vnb")  # a minute along the velocity
        >>> print(burn(30, [7000, 0, 0], [0, 7.5, 0]) + 0)
        [0.    0.001 0.   ]
    """
    if not isinstance(frame, str) or frame.lower() not in FRAMES:
        raise ValueError(f"`frame` must be one of {', '.join(FRAMES)}, not {frame!r}")
    bounds = real_array("times", times)
    vectors = real_array("accelerations", accelerations, VECTOR)
    if np.ndim(bounds) != 1 or len(bounds) < 2:
        raise ValueError(
            f"`times` must have shape (n + 1,), a start and the end of each segment, not {np.shape(bounds)}"
        )
    segments = len(bounds) - 1
    if np.shape(vectors) != (segments, 3):
        raise ValueError(
            f"`accelerations` must have shape ({segments}, 3) for {len(bounds)} `times`, not {np.shape(vectors)}"
        )
    concrete = concrete_value(bounds)
    if concrete is not None and not np.all(concrete[1:] >= concrete[:-1]):
        raise ValueError("`times` must be sorted, and hold no NaN")
    speed = _checked_exhaust_speed(exhaust_speed)
    return Acceleration((_Thrust(jnp.asarray(bounds), jnp.asarray(vectors), speed, frame.lower()),))
