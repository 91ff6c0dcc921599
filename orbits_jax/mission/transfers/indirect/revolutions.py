"""The best low-thrust leg between two bodies of the Sun, over the numbers of revolutions that suit its time."""

from collections.abc import Sequence
from math import pi
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from orbits_jax.astro.arguments import as_positive
from orbits_jax.bodies.body import MU_SUN
from orbits_jax.core.arguments import ArrayLike
from orbits_jax.core.status import Status
from orbits_jax.core.vector import Vector
from orbits_jax.mission.transfers.indirect.legs import MAX_REVS, low_thrust_leg
from orbits_jax.twobody.state import State

Craft = tuple[float, float, float]  # the initial mass in kg, the thrust in kN and the exhaust speed in km/s


class BestLeg(NamedTuple):
    final_mass: Array
    revs: Array  # -1 where there is no leg
    status: Array


def craft_of(low_thrust: Sequence[ArrayLike]) -> Craft:
    """The argument `low_thrust`, checked."""
    if not hasattr(low_thrust, "__len__") or len(low_thrust) != 3:
        raise ValueError("`low_thrust=` must be the initial mass in kg, the thrust in kN and the exhaust speed in km/s")
    mass, thrust, exhaust_speed = map(as_positive, ("start_mass", "max_thrust", "exhaust_speed"), low_thrust)
    return mass, thrust, exhaust_speed


def _natural_revs(start: State, end: State, tof: Array) -> Array:
    """The complete revolutions, not a whole number, at a mean motion between those of the two orbits."""
    (r1, v1), (r2, v2) = (map(Vector.of, state) for state in (start, end))
    motions = [jnp.maximum(2 / r.norm() - v.squared() / MU_SUN, 0.2 / r.norm()) ** 1.5 for r, v in ((r1, v1), (r2, v2))]
    normal = r1.cross(v1)
    angle = jnp.arctan2(r1.cross(r2).dot(normal) / normal.norm(), r1.dot(r2)) % (2 * pi)
    return (tof * jnp.sqrt(MU_SUN * motions[0] * motions[1]) - angle) / (2 * pi)


@jax.jit
def best_leg(start: State, end: State, tof: Array, craft: Craft) -> BestLeg:
    """Of the two nearest numbers of revolutions. A leg that needs more than `MAX_REVS` has the status `BAD_INPUT`."""
    natural = _natural_revs(start, end, tof)
    nearer = jnp.clip(jnp.round(natural), 0, jnp.maximum(jnp.floor(natural), MAX_REVS))
    revs = jnp.stack([nearer, nearer + jnp.where(natural > nearer, 1, -1)])
    mass, status = low_thrust_leg(start, end, tof, *craft, MU_SUN, revs=revs)
    # The other number answers only if the nearer is known to be worse.
    is_other = (status[1] == Status.OK) & ((status[0] == Status.NO_SOLUTION) | (mass[1] > mass[0]))
    is_undecided = (status[0] == Status.NO_SOLUTION) & ((status[1] == Status.NOT_CONVERGED) | (revs[1] > MAX_REVS))
    mass, revs, status = (jnp.where(is_other | is_undecided, x[1], x[0]) for x in (mass, revs, status))
    status = jnp.where(tof <= 0, np.int32(Status.NO_SOLUTION), status)
    return BestLeg(mass, jnp.where(status == Status.OK, revs, -1).astype(jnp.int32), status)


def undecided_legs(counts: np.ndarray) -> str:
    """Words for the legs that have no mass and yet may be possible, from the number of legs with each status."""
    causes = {
        Status.BAD_INPUT: f"may need over {MAX_REVS} complete revolutions",
        Status.NOT_CONVERGED: "did not converge",
    }
    words = [f"{counts[status]:,} {cause}" for status, cause in causes.items() if counts[status]]
    return f"of {counts.sum():,} low-thrust legs, {' and '.join(words)}, and those are left out" if words else ""


def counts_of(status: ArrayLike) -> np.ndarray:
    return np.bincount(np.ravel(status), minlength=len(Status))
