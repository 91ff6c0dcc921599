"""Minimise the delta-v from the Earth to Venus in 360 days, and plot the primer vector that tests its optimality."""

import jax

from orbits_jax import mission, plot

jax.config.update("jax_enable_x64", True)
earth, venus = mission.planet("earth").state("2000-05-20"), mission.planet("venus").state("2001-05-15")
found = mission.impulsive_transfer(earth, venus, 360 * 86400, mission.MU_SUN)
print(found)
plot.transfer(found, "km-s").savefig("four_impulses_to_venus.png", dpi=90)
assert abs(found.cost - 5.937927) < 1e-6  # as in pykep's tutorial on multiple impulses
