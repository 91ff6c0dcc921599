"""The length of a step, from where every perturber is at its start.

An error estimate from the accelerations alone can miss a small perturber, whose pull is a narrow spike between two
nodes. So each body limits the step in advance. Its pull has a pole at the complex time when the distance vanishes, and
the error of a Gauss rule with n nodes falls as the power -2n of the radius of the Bernstein ellipse through that pole.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.core.vector import Vector
from orbits_jax.kernels.floats import bits_of, from_bits
from orbits_jax.solar.ephemeris import LONGEST_STEP_DAYS
from orbits_jax.solar.forces import Model
from orbits_jax.solar.perturbers import MOON, SUN

DEFAULT_TOLERANCE = 1e-13
ERROR_CONSTANT = 10.0
LEAST_BERNSTEIN_RADIUS = 2.5
# From afar, Mercury's orbit and the Moon's are periodic forces, which the straight lines below do not see. These days
# resolve them at the default tolerance, beside the Sun or the Moon, and then for each au from it.
SOLAR_DAYS, LUNAR_DAYS = (22.0, 15.0), (9.0, 115.0)
# Within this many radii a step stops short of the surface, or else spans this share of the distance. A body that
# passes between two such steps has been at most 80 m deep in the Earth.
NEAR_SURFACE, GRAZING_SHARE = 10.0, 0.01


def _sixteenth_root(x: Array) -> Array:
    """To within 6%, from the bits of a positive number, which grow nearly as its logarithm."""
    one = np.float64(1).view(np.int64)
    return from_bits(lax.shift_right_logical(bits_of(x), np.int64(4)) + (one - one // 16))


def longest_step(model: Model, apart: Array, velocities: Array, speed: Array, direction: Array) -> Array:
    """In days, from the row's positions and velocities relative to the bodies. `direction` is 1, or -1 for backward."""
    tolerance = model.ephemeris.tolerance
    scale = ERROR_CONSTANT / (speed * tolerance)

    def limit(shortest: Array, body: tuple[Array, ...]) -> tuple[Array, None]:
        r, v, mu, radius = Vector.of(body[0]), Vector.of(body[1]), *body[2:]
        distance, outward = r.norm(), direction * r.dot(v)
        # The distance times the relative speed. The body's gravity speeds up even a row that is at rest beside it.
        sweep = jnp.sqrt(v.squared() * r.squared() + mu * distance)
        per_sweep = 1 / sweep
        bernstein = jnp.maximum(_sixteenth_root(scale * mu * per_sweep), LEAST_BERNSTEIN_RADIUS)
        # On a straight line, the pole then lies on that ellipse's major axis, or outside the circle about it.
        minor_axis = (bernstein - 1 / bernstein) / 2
        days = 2 * r.squared() / (jnp.sqrt(outward**2 + (minor_axis * sweep) ** 2) - outward)
        to_surface = jnp.maximum(distance - radius, GRAZING_SHARE * distance) * distance * per_sweep
        days = jnp.where(distance < NEAR_SURFACE * radius, jnp.minimum(days, to_surface), days)
        return jnp.where((mu > 0) & (days < shortest), days, shortest), None

    pairs = (SOLAR_DAYS, apart[SUN]), (LUNAR_DAYS, apart[MOON])
    periodic = jnp.minimum(*(beside + each_au * Vector.of(r).norm() for (beside, each_au), r in pairs))
    longest = jnp.minimum(periodic * (tolerance / DEFAULT_TOLERANCE) ** (1 / 16), LONGEST_STEP_DAYS)
    return lax.scan(limit, longest, (apart, velocities, model.mu, model.ephemeris.radius))[0]
