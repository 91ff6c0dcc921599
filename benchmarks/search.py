"""Time `mission.search` to within 0.5% of each best known cost, and compare its evaluations with fcmaes-rust's."""

import numpy as np

from benchmarks import peers
from benchmarks.harness import apart, heading, row, timed
from orbits_jax import mission
from orbits_jax.mission.search import driver

SEEDS, MARGIN, SECONDS = range(5), 0.005, 600
# The means of 100 runs of coordinated retry, in millions, from its benchmarks/benchmark_gtop.md of July 2026.
FCMAES = {"cassini1": 1.53, "gtoc1": 14.7, "cassini2": 19.9, "messenger": 19.6, "rosetta": 21.4, "sagas": 8.98}


def gtop(name):
    import fcmaes_rust

    cost = getattr(fcmaes_rust, f"gtop_{name.replace('_', '')}")
    return mission.problems.gtop(name), lambda x: cost(x.tolist()) - 2e6 * (name == "gtoc1")


def gym(name):
    problem = getattr(mission.problems, name)()
    names = [body.name for body in problem.bodies]
    tour, from_ours = peers.pykep_tour(names, problem.lower, problem.upper, problem.capture)
    return problem, lambda x: tour.fitness(from_ours(x))[0] / 1e3


def race(kind, name, record):
    """The first seed is run twice, and the difference between its two times is the compilation."""
    (problem, by_peer), cubes, objective_of = kind(name), [], driver.objective_of
    driver.objective_of = lambda *arguments: (
        cubes.append(objective_of(*arguments)) or cubes[-1]
    )  # they count evaluations
    options = {"target": record + MARGIN * abs(record), "seconds": SECONDS, "progress": False}
    first, *runs = (timed(lambda k=k: mission.search(problem, k, **options)) for k in (SEEDS[0], *SEEDS))
    seconds, counts = [run[0] for run in runs], np.median([(c.values, c.gradients) for c in cubes[1:]], axis=0) / 1e6
    reached = sum(best.cost <= options["target"] for _, best in runs)
    miss = max(abs(by_peer(best.x) / best.cost - 1) for _, best in runs)
    return f"{reached} of {len(runs)}", first[0] - seconds[0], np.median(seconds), max(seconds), *counts, f"{miss:.0e}"


def main():
    times = "compilation (s)", "median (s)", "worst (s)"
    heading(
        "problem",
        "reached",
        *times,
        "cost evaluations (millions)",
        "gradient evaluations (millions)",
        "relative difference from the other library's cost",
        "fcmaes-rust's evaluations (millions)",
    )
    for kind, records in (gtop, mission.problems.GTOP_BEST), (gym, mission.problems.BEST_KNOWN):
        for name, record in records.items():
            row(
                f"{kind.__name__} {name}",
                *apart(race, kind, name, record),
                FCMAES.get(name, "") if kind is gtop else "",
            )
