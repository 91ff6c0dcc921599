"""Find the record tour to Saturn by way of Venus, Venus, the Earth and Jupiter, and draw it."""

import jax

from orbits_jax import mission, plot

jax.config.update("jax_enable_x64", True)
problem, record = mission.problems.cassini1(), mission.problems.BEST_KNOWN["cassini1"]
best = mission.search(problem, target=record, seconds=300)
tour = problem.tour(best.x)
print(tour)
plot.tour(tour).savefig("cassini_tour.png", dpi=90)
assert best.cost <= record
