"""The MGA and MGA-1DSM models of multiple gravity assist trajectories, and the benchmark problems."""

from itertools import product

import jax
import numpy as np
import pytest

import orbits_jax as oj
from orbits_jax import mission, plot
from orbits_jax.mission import MU_SUN, problems

from support.samples import assert_close
from support.tour_records import GTOP, GYM, point

AU = 149_597_870.7


def assert_coasts_join_the_events(tour, mu=MU_SUN):
    assert_close(oj.propagate(tour.r[:-1], tour.v[:-1], np.diff(tour.mjd) * 86400, mu).r, tour.r[1:], 1e-9)


@pytest.mark.parametrize("name", GYM)
def test_the_best_known_costs_of_the_gym(name):
    tour = getattr(problems, name)().tour(point(GYM[name]))
    assert tour.burn.sum() == pytest.approx(GYM[name][0], rel=1e-5) == problems.BEST_KNOWN[name]
    assert str(tour).splitlines()[-1].split() == ["total", f"{GYM[name][0]:.4f}"]
    assert_coasts_join_the_events(tour)


@pytest.mark.parametrize("name", GTOP)
def test_the_best_published_costs_of_gtop(name):
    problem, x = problems.gtop(name), point(GTOP[name])
    tour = problem.tour(x)
    assert np.all((problem.lower <= x) & (x <= problem.upper))
    assert problem.cost(x) == pytest.approx(GTOP[name][0], rel=1e-6)
    assert problems.GTOP_BEST[name] == pytest.approx(GTOP[name][0], rel=3e-4)
    assert_coasts_join_the_events(tour, 132_712_428_000.0)
    if name == "sagas":
        assert tour.events[-1] == "reach 50 au" and np.linalg.norm(tour.r[-1]) == pytest.approx(50 * AU)
        assert "18.2 years" in plot.tour(tour).get_suptitle()
        assert problem.cost(problem.lower + 0.2 * (problem.upper - problem.lower)) > 100


@pytest.mark.slow
def test_the_gradient_matches_finite_differences_and_is_zero_where_the_cost_is_nan():
    problem = problems.cassini2()
    x = np.random.default_rng(0).uniform(problem.lower, problem.upper, (2, 22))
    x[1, -1] = 1e6
    step, both = 1e-7 * (problem.upper - problem.lower), jax.jit(jax.vmap(jax.value_and_grad(problem.cost)))
    (cost, gradient), above, below = both(x), both(x + step)[0], both(x - step)[0]
    assert gradient[0] @ step == pytest.approx(float(above[0] - below[0]) / 2, rel=1e-6)
    assert np.isnan(cost[1]) and not gradient[1].any()


@pytest.mark.slow
def test_mga_takes_the_lambert_solutions_of_least_delta_v_within_the_launch_limit():
    bodies, most = [mission.planet(name) for name in ("earth", "venus", "earth", "mars")], [2, 1, 0]
    problem = mission.mga(bodies, [60_000, *[100] * 3], [62_000, *[1200] * 3], max_revs=most, max_launch=20)
    x = np.random.default_rng(0).uniform(problem.lower, problem.upper, (40, 4))
    r, v = np.stack([body.state(mjd) for body, mjd in zip(bodies, x.cumsum(axis=1).T, strict=True)], axis=1)
    v1, v2 = map(np.asarray, oj.lambert_all(r[:-1], r[1:], x.T[1:] * 86400, MU_SUN, 2))
    leaving, arriving, costs = v1 - v[:-1, :, None], v2 - v[1:, :, None], []
    for arcs in product(*(range(2 * count + 1) for count in most)):
        out, into = (y[range(3), :, arcs] for y in (leaving, arriving))
        flybys = [mission.flyby_cost(into[k], out[k + 1], b.safe_radius, b.mu) for k, b in enumerate(bodies[1:3])]
        launch, arrival = np.linalg.norm([out[0], into[2]], axis=-1)
        costs.append(np.where(launch <= 20, launch + sum(flybys) + arrival, np.nan))
    np.testing.assert_allclose(problem.cost(x), np.fmin.reduce(costs), rtol=1e-11)
    assert np.isnan(np.fmin.reduce(costs)).any() and np.any(np.fmin.reduce(costs) < costs[0])


def test_the_arc_after_a_deep_space_manoeuvre_may_make_complete_revolutions():
    bounds = [60_000, 0, 0, 0, 0.01, 900], [60_001, 1, 1, 3, 0.9, 1500]
    tour = mission.mga_1dsm(["earth", "mars"], *bounds, max_revs=2, free_launch=1.0).tour(
        [60_000, 0.75, 0.5, 3, 0.1, 1400]
    )
    middle = oj.propagate(tour.r[0], tour.v[0], 140 * 86400, MU_SUN)
    burns = np.linalg.norm(oj.lambert_all(middle.r, tour.r[2], 1260 * 86400, MU_SUN, 2).v1 - middle.v, axis=1)
    assert np.nanargmin(burns) > 0
    np.testing.assert_allclose(tour.burn[:2], [2, np.nanmin(burns)], rtol=1e-11)


@pytest.mark.parametrize(
    "option", [{"max_revs": -1}, {"max_revs": [1, 1]}, {"max_revs": 0.5}, {"max_days": 99}, {"max_launch": 0}]
)
def test_a_bad_option_is_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        mission.mga(["earth", "mars"], [59_000, 100], [59_100, 300], **option)


def test_scipy_refines_a_problem_with_its_gradient():
    from scipy.optimize import minimize

    problem = mission.mga(["earth", "mars"], [59_000, 150], [59_120, 260])
    result = minimize(problem.value_and_gradient, [59_050, 200], jac=True, bounds=np.transpose(problem.get_bounds()))
    grid = mission.porkchop("earth", "mars", np.arange(59_030, 59_080), np.arange(59_230, 59_290))
    assert 0 <= np.min(grid.c3**0.5 + grid.arrival_speed) - result.fun < 1e-3
    assert problem.fitness(result.x) == pytest.approx([result.fun])


def test_a_second_asteroid_and_a_second_problem_compile_nothing(caplog):
    def costs(a, free_launch):
        asteroid = mission.small_body(oj.Keplerian(a * AU, 0.2, 0.1, 1, 2, 0.5), 60_000.0, name=f"at {a} au")
        problem = mission.mga(["earth", asteroid], [60_000, 100], [61_000, 500], free_launch=free_launch)
        grid = mission.porkchop("earth", asteroid, [60_100.0], [60_400.0])
        expected = np.sqrt(np.asarray(grid.c3)).item() - free_launch + np.asarray(grid.arrival_speed).item()
        return problem.value_and_gradient([60_100.0, 300])[0], expected

    first = costs(1.5, 0.0)
    with jax.log_compiles():
        second = costs(2.5, 1.0)
    assert "Compiling" not in caplog.text
    assert second[0] == pytest.approx(second[1], rel=1e-12) and abs(first[0] - second[0]) > 0.1
