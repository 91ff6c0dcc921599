"""Find the best known multiple gravity assist trajectory to Saturn, by Venus, Venus, the Earth and Jupiter."""

import jax

from orbits_jax import mission, plot

jax.config.update("jax_enable_x64", True)
problem, record = mission.problems.cassini1(), mission.problems.BEST_KNOWN["cassini1"]
best = mission.search(problem, target=record, seconds=300)
tour = problem.tour(best.x)
print(tour)
plot.tour(tour).savefig("cassini_tour.png", dpi=90)
assert best.cost <= record
