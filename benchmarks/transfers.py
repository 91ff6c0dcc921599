"""Time optimal transfers to a known optimum, against pykep with pygmo; and solve 100 random cases of each kind."""

import time
import warnings
from collections import Counter

import numpy as np

import orbits_jax as oj
from benchmarks import peers
from benchmarks.harness import apart, heading, pool, row, timed
from orbits_jax import mission
from orbits_jax.astro.units import AU_KM, DAY_S
from orbits_jax.mission import MU_SUN
from tests.support.transfers import EARTH_TO_MARS, MARS_MASS, propagated

VENUS_COST, SEEDS, MOST_SECONDS = 5.937927384, range(3), 20
MARGINS = {"mars": 3e-3, "venus": 1e-6}


def ours(name):
    venus = mission.planet("earth").state(51_684), mission.planet("venus").state(52_044), 360 * DAY_S, MU_SUN
    misses = {
        "mars": lambda: 1 - mission.low_thrust_transfer(*EARTH_TO_MARS).final_mass / MARS_MASS,
        "venus": lambda: mission.impulsive_transfer(*venus).cost / VENUS_COST - 1,
    }
    (first, miss), (second, _) = timed(misses[name]), timed(misses[name])
    assert miss < MARGINS[name]
    return first, second


def pykep_try(name, solver):
    """A function from a seed to the fraction by which one run of pygmo misses the optimum."""
    import pygmo

    pk = peers.pykep()
    if name == "venus":
        udp = pk.trajopt.pl2pl_N_impulses(N_max=4, tof_bounds=[360, 360], phase_free=False, t0_bounds=[140, 140])
        tolerances = {"gen": 2500, "ftol": 1e-4, "xtol": 1e-9}
        uda = (
            pygmo.cmaes(**tolerances, force_bounds=True, sigma0=0.5) if solver == "cmaes" else pygmo.sade(**tolerances)
        )
    else:
        start, end, tof, mass, thrust, speed, mu = EARTH_TO_MARS
        states, days = 1e3 * np.array([start, end]), [tof / DAY_S] * 2
        udp = pk.trajopt.sf_point2point(*states, mass, mu * 1e9, thrust * 1e3, speed * 1e3, days, [300, mass], 40)
        if solver == "slsqp":
            uda = pygmo.nlopt("slsqp")
            uda.maxeval, uda.xtol_rel, uda.ftol_rel = 1000, 0, 1e-8
        else:
            uda = pygmo.ipopt()
            uda.set_integer_options({"max_iter": 500, "print_level": 0})
            uda.set_string_option("sb", "yes")
            uda.set_numeric_option("tol", 1e-5)
    problem, algorithm = pygmo.problem(udp), pygmo.algorithm(uda)
    problem.c_tol = 1e-6

    def short(seed):
        if algorithm.has_set_seed():
            algorithm.set_seed(seed)
        best = algorithm.evolve(pygmo.population(problem, 20 if name == "venus" else 1, seed=seed)).champion_f
        if name == "venus":
            return best[0] / 1e3 / VENUS_COST - 1
        return 1 + best[0] * 1e3 / MARS_MASS if problem.feasibility_f(best) else np.inf

    return short


def theirs(name, solver):
    """Restart pygmo until it reaches the known optimum. Report the median time, and any remaining gap."""
    short = pykep_try(name, solver)

    def restarts(seed):
        end, least = time.perf_counter() + MOST_SECONDS, np.inf
        while least > MARGINS[name] and time.perf_counter() < end:
            seed, least = seed + len(SEEDS), min(least, short(seed))
        return least

    seconds, least = np.median([timed(lambda k=k: restarts(k)) for k in SEEDS], axis=0)
    return f"{solver} {seconds:.3g}" + (f", and still {least:.0e} short" if least > MARGINS[name] else "")


def random_case(kind, seed):
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    a, *rest = rng.uniform([0.7, 0, 0, 0, 0, 0], [3, 0.6, 0.35, *[2 * np.pi] * 3])
    end = np.array(oj.from_keplerian(oj.Keplerian(a * AU_KM, *rest), MU_SUN))
    start = mission.planet("earth").state(rng.uniform(60_000, 64_000))
    if kind == "impulsive":
        tof, craft = rng.uniform(100, 1500) * DAY_S, None
        seconds, found = timed(lambda: mission.impulsive_transfer(start, end, tof, MU_SUN))
    else:
        tof, craft = rng.uniform(400, 2000) * DAY_S, (1500, rng.uniform(0.2e-3, 0.6e-3), 29.4)
        seconds, found = timed(lambda: mission.low_thrust_transfer(start, end, tof, *craft, MU_SUN))
    if found.cause:
        return found.status.name, seconds, 0.0
    miss = np.linalg.norm(propagated(found, start, tof, MU_SUN, craft)[:6].reshape(2, 3) - end, axis=1)
    return "solved", seconds, max(miss / np.linalg.norm(end, axis=1))


def main():
    heading("case", "orbits_jax, first call (s)", "second call (s)", "pykep and pygmo, median (s)")
    for name, solvers in ("mars", ("slsqp", "ipopt")), ("venus", ("cmaes", "sade")):
        row(name, *apart(ours, name), "; ".join(apart(theirs, name, solver) for solver in solvers))
    heading("kind", "outcomes", "median (s)", "worst (s)", "worst relative miss, integrated by SciPy")
    for kind in "impulsive", "low thrust":
        with pool(2) as workers:
            outcomes, seconds, misses = zip(*workers.map(random_case, [kind] * 100, range(100)), strict=True)
        row(kind, dict(Counter(outcomes)), np.median(seconds), max(seconds), f"{max(misses):.0e}")
