"""Maximise the final mass of a low-thrust transfer from the Earth to Mars."""

import jax

from orbits_jax import mission, plot

jax.config.update("jax_enable_x64", True)
earth, mars = mission.planet("earth").state("2020-05-31"), mission.planet("mars").state("2021-05-26")
mass, max_thrust, exhaust_speed = 1000, 0.35e-3, 29.4  # kg, kN and km/s
found = mission.low_thrust_transfer(earth, mars, 360 * 86400, mass, max_thrust, exhaust_speed, mission.MU_SUN)
print(found)
plot.transfer(found, "km-s").savefig("low_thrust_to_mars.png", dpi=90)
assert found.final_mass > 700
