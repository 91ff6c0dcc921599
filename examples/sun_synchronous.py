"""Find the Sun-synchronous inclination by Newton's method, differentiating through the numerical integration."""

import jax
import jax.numpy as jnp
import numpy as np

import orbits_jax as oj
from orbits_jax import perturbed

jax.config.update("jax_enable_x64", True)
(MU, RADIUS, J), SUN_RATE = perturbed.EARTH, 2 * np.pi / (365.2422 * 86_400)
A = RADIUS + 700
times = np.linspace(0, 10 * 2 * np.pi * (A**3 / MU) ** 0.5, 81)


def nodal_rate_error(i):
    """The relative difference between the rate of the ascending node and the Sun's mean motion."""
    # At an argument of latitude of 45 degrees, the osculating semi-major axis under J2 equals the mean one.
    start = oj.from_elements([A, 0, i, 0, 0, np.pi / 4], MU)
    r, v, _ = perturbed.ephemeris(*start, times, MU, perturbed.zonal(MU, RADIUS, J), method="cowell", rtol=1e-10)
    h = jnp.cross(r, v)
    return jnp.polyfit(times, jnp.arctan2(h[:, 0], -h[:, 1]), 1)[0] / SUN_RATE - 1


i, newton = np.radians(95.0), jax.jit(lambda i: jax.jvp(nodal_rate_error, (i,), (1.0,)))
for _ in range(3):
    error, derivative = newton(i)
    i -= np.float64(error / derivative)

theory = np.arccos(-SUN_RATE / (1.5 * J[0] * (RADIUS / A) ** 2 * (MU / A**3) ** 0.5))
print(f"The inclination at an altitude of 700 km is {np.degrees(i):.3f} degrees")
print(f"First-order theory in J2 gives {np.degrees(theory):.3f} degrees")
assert abs(np.degrees(i - theory)) < 0.05
