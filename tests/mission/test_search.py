"""The global search."""

from itertools import count

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from orbits_jax import io, mission
from orbits_jax.mission.search import driver

BOWL = mission.Problem(lambda x: ((x - 0.25) ** 2).sum(axis=-1), [0, 0], [1, 1])


@pytest.mark.slow
def test_the_search_finds_a_known_minimum_on_a_bound_among_nans():
    def cost(x):
        rastrigin = (x * x + 10 - 10 * jnp.cos(2 * np.pi * x))[..., :3].sum(axis=-1)
        return jnp.where(x[..., 0] > 2, jnp.nan, rastrigin + x[..., 3])

    problem = mission.Problem(cost, [-4, -5, -3, 1], [5, 5, 5, 2])
    effort = {"islands": 4, "rounds": 2, "generations": 60}
    best = mission.search(problem, seed=1, **effort)
    np.testing.assert_allclose([*best.x, best.cost], [0, 0, 0, 1, 1], atol=1e-6)
    np.testing.assert_array_equal(mission.search(problem, seed=1, **effort).x, best.x)
    with pytest.raises(ValueError, match="finite cost"):
        mission.search(mission.Problem(cost, [3] * 4, [4] * 4), **effort)


@pytest.mark.slow
def test_on_a_gpu_the_search_takes_more_islands_unless_it_is_told(as_on_a_gpu):
    sizes = set()

    def cost(x):
        sizes.add(len(x))
        return BOWL.cost(x)

    effort = {"rounds": 1, "generations": 30, "steps": 3}
    best = mission.search(mission.Problem(cost, [0, 0], [1, 1]), **effort)
    np.testing.assert_allclose(best.x, 0.25, atol=1e-7)
    assert max(sizes) == 32_768
    sizes.clear()
    best = mission.search(mission.Problem(lambda x: cost(x), [0, 0], [1, 1]), islands=128, **effort | {"steps": 0})
    assert max(sizes) == 4096 and best.cost < 1e-5


@pytest.mark.slow
def test_the_search_reaches_the_best_known_cost_of_cassini2():
    target = 1.005 * mission.problems.BEST_KNOWN["cassini2"]
    assert mission.search(mission.problems.cassini2(), generations=1, rounds=100, target=target).cost <= target


@pytest.mark.slow
def test_the_search_respects_active_limits_on_v_infinity_and_time_of_flight():
    problem = mission.mga(["earth", "mars"], [59_000, 100], [59_120, 300], max_launch=3.7, max_days=180)
    best = mission.search(problem, islands=8, rounds=1, generations=5)
    days = np.linspace(170, 180, 41)
    grid = problem.cost(np.stack(np.meshgrid(np.arange(59_030, 59_080, 0.02), days), axis=-1))
    assert np.nanmin(grid) - 1e-3 < best.cost <= np.nanmin(grid) + 1e-5
    np.testing.assert_allclose([problem.tour(best).burn[0], best.x[1]], [3.7, 180], rtol=1e-6)
    with pytest.raises(ValueError, match="limits"):
        mission.search(mission.mga(["earth", "mars"], [59_000, 100], [59_120, 300], max_launch=1), islands=8, rounds=1)


@pytest.mark.slow
def test_a_time_limit_overrides_the_default_rounds_but_not_given_ones(monkeypatch):
    for options, ticks in ({}, 1000), ({"rounds": 5}, 5):
        clock = count()
        monkeypatch.setattr(driver, "time", type("Clock", (), {"perf_counter": clock.__next__}))
        with pytest.warns(io.Note, match="short of its target"):
            mission.search(BOWL, islands=1, generations=1, steps=0, seconds=1000, target=-1, **options)
        assert next(clock) == ticks + 1


def test_an_interrupted_search_returns_its_best_solution(monkeypatch):
    def interrupted(*arguments, work=driver.run_rounds):
        yield next(work(*arguments))
        raise KeyboardInterrupt

    monkeypatch.setattr(driver, "run_rounds", interrupted)
    with pytest.warns(io.Note, match="interrupted"):
        best = mission.search(BOWL, islands=1)
    assert 0 < best.cost == pytest.approx(float(BOWL.cost(best.x)))


def test_without_basin_hopping_a_cost_needs_no_gradient():
    def cost(x):
        return jax.pure_callback(lambda x: abs(x - 0.3).sum(axis=-1), x[..., 0], x)

    best = mission.search(mission.Problem(cost, [0, 0], [1, 1]), islands=2, rounds=1, generations=100, steps=0)
    np.testing.assert_allclose(best.x, 0.3, atol=1e-4)


def test_an_interrupt_before_the_first_finite_cost_is_raised():
    def cost(x):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        mission.search(mission.Problem(cost, [0], [1]), islands=1)
