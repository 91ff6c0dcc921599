"""Draw the porkchop plot of the 2020 launch window to Mars, and evaluate the dates of the Perseverance mission."""

import jax
import numpy as np

from orbits_jax import mission, plot

jax.config.update("jax_enable_x64", True)
grid = mission.porkchop("earth", "mars", np.arange(58_980, 59_130), np.arange(59_170, 59_530))
plot.porkchop(grid, "Earth to Mars, 2020").savefig("mars_2020.png", dpi=90)

c3, v_infinity = grid.c3[80, 93], grid.arrival_speed[80, 93]
print(f"2020-07-30 to 2021-02-18: C3 {c3:.2f} km^2/s^2, arrival v-infinity {v_infinity:.2f} km/s")
assert 14 < c3 < 15
