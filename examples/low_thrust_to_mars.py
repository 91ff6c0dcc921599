"""Carry the most mass from the Earth to Mars on an ion engine."""

import jax

from orbits_jax import mission, plot

jax.config.update("jax_enable_x64", True)
earth, mars = mission.planet("earth").state("2020-05-31"), mission.planet("mars").state("2021-05-26")
found = mission.low_thrust_transfer(earth, mars, 360 * 86400, 1000, 0.35e-3, 29.4, mission.MU_SUN)  # kg, kN, km/s
print(found)
plot.transfer(found, "km-s").savefig("low_thrust_to_mars.png", dpi=90)
assert found.final_mass > 700
