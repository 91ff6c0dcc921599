"""Thrust that is steady, in some frame, between given times."""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.core.arguments import VECTOR, real_array
from orbits_jax.core.floats import safe_sqrt
from orbits_jax.core.vector import Vector
from orbits_jax.perturbed.accelerations import Acceleration, Force, known

FRAMES = ("inertial", "rtn", "vnb")


def _unit(x: Vector) -> Vector:
    x = x / lax.stop_gradient(x.size())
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

    def during(self, phase: Array, t: Array, r: Array, v: Array) -> Array:
        on, segment = (phase > 0) & (phase < len(self.times)), jnp.clip(phase - 1, 0, len(self.times) - 2)
        push = lax.dynamic_index_in_dim(self.accelerations, segment, keepdims=False).astype(r.dtype)
        if self.exhaust_speed is not None:
            burning = jnp.where(on, t - lax.dynamic_index_in_dim(self.times, segment, keepdims=False), 0)
            left = 1 - safe_sqrt(Vector.of(push).squared()) * (burning / self.exhaust_speed).astype(r.dtype)
            push = push / jnp.where(left > 0, left, jnp.nan)
        if self.frame != "inertial":
            # While it is off, a state that has no such frame spoils nothing.
            position, velocity = (
                Vector.of(jnp.where(on, x, axis)) for x, axis in zip((r, v), np.eye(3, dtype=r.dtype)[:2], strict=True)
            )
            first, normal = _unit(position if self.frame == "rtn" else velocity), _unit(position.cross(velocity))
            second, third = (normal.cross(first), normal) if self.frame == "rtn" else (normal, first.cross(normal))
            push = (first * push[0] + second * push[1] + third * push[2]).array()
        return jnp.where(on, push, 0)


def thrust(times: Any, accelerations: Any, *, frame: str = "inertial", exhaust_speed: Any = None) -> Acceleration:
    """`accelerations[k]` from `times[k]` to `times[k + 1]`, and none outside. Their shapes are `(n + 1,)` and `(n, 3)`.

    In "rtn" the axes are radial, transverse and normal to the orbit. In "vnb" they are along the velocity, normal
    to the orbit, and the cross product of those. A flight stops at each of the times, and has derivatives by them.
    With an `exhaust_speed` it is the force that is steady: each acceleration is that at its segment's start, and
    grows as the mass falls.

    >>> from orbits_jax import perturbed
    >>> print(perturbed.thrust([0, 60], [[1e-3, 0, 0]], frame="vnb")(30, [7000, 0, 0], [0, 7.5, 0]) + 0)
    [0.    0.001 0.   ]
    """
    if not isinstance(frame, str) or frame.lower() not in FRAMES:
        raise ValueError(f"`frame` must be one of {', '.join(FRAMES)}, not {frame!r}")
    times, accelerations = real_array("times", times), real_array("accelerations", accelerations, VECTOR)
    if np.ndim(times) != 1 or len(times) < 2:
        raise ValueError(
            f"`times` must have shape (n + 1,), a start and the end of each segment, not {np.shape(times)}"
        )
    if (shape := np.shape(accelerations)) != (len(times) - 1, 3):
        raise ValueError(f"`accelerations` must have shape ({len(times) - 1}, 3) for {len(times)} `times`, not {shape}")
    if (plain := known(times)) is not None and not np.all(plain[1:] >= plain[:-1]):
        raise ValueError("`times` must be sorted, and hold no NaN")
    if exhaust_speed is not None:
        exhaust_speed = jnp.asarray(speed := real_array("exhaust_speed", exhaust_speed))
        if np.ndim(speed) or ((plain := known(speed)) is not None and not plain > 0):
            raise ValueError(f"`exhaust_speed` must be one number above zero, not {speed}")
    return Acceleration((_Thrust(jnp.asarray(times), jnp.asarray(accelerations), exhaust_speed, frame.lower()),))
