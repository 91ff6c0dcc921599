"""The search, and the survey."""

from itertools import count

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import orbits_jax as oj
from orbits_jax import io, mission
from orbits_jax.mission.search import driver

AU = 149_597_870.7
BOWL = mission.Problem(lambda x: ((x - 0.25) ** 2).sum(axis=-1), [0, 0], [1, 1])


def test_the_search_finds_a_known_minimum_on_a_bound_among_nans():
    def cost(x):
        rastrigin = (x * x + 10 - 10 * jnp.cos(2 * np.pi * x))[..., :3].sum(axis=-1)
        return jnp.where(x[..., 0] > 2, jnp.nan, rastrigin + x[..., 3])

    problem, effort = (
        mission.Problem(cost, [-4, -5, -3, 1], [5, 5, 5, 2]),
        {"islands": 4, "rounds": 2, "generations": 60},
    )
    best = mission.search(problem, seed=1, **effort)
    np.testing.assert_allclose([*best.x, best.cost], [0, 0, 0, 1, 1], atol=1e-6)
    np.testing.assert_array_equal(mission.search(problem, seed=1, **effort).x, best.x)
    with pytest.raises(ValueError, match="finite cost"):
        mission.search(mission.Problem(cost, [3] * 4, [4] * 4), **effort)


def test_the_search_reaches_a_record_of_22_variables():
    target = 1.005 * mission.problems.BEST_KNOWN["cassini2"]
    assert mission.search(mission.problems.cassini2(), generations=1, rounds=100, target=target).cost <= target


def test_the_search_keeps_both_limits_where_they_bind():
    problem = mission.mga(["earth", "mars"], [59_000, 100], [59_120, 300], max_launch=3.7, max_days=180)
    best = mission.search(problem, islands=8, rounds=1, generations=5)
    days = np.linspace(170, 180, 41)
    grid = problem.cost(np.stack(np.meshgrid(np.arange(59_030, 59_080, 0.02), days), axis=-1))
    assert np.nanmin(grid) - 1e-3 < best.cost <= np.nanmin(grid) + 1e-5
    np.testing.assert_allclose([problem.tour(best).burn[0], best.x[1]], [3.7, 180], rtol=1e-6)
    with pytest.raises(ValueError, match="limits"):
        mission.search(mission.mga(["earth", "mars"], [59_000, 100], [59_120, 300], max_launch=1), islands=8, rounds=1)


def test_seconds_outlast_the_default_rounds_but_not_given_ones(monkeypatch):
    for options, ticks in ({}, 1000), ({"rounds": 5}, 5):
        clock = count()
        monkeypatch.setattr(driver, "time", type("Clock", (), {"perf_counter": clock.__next__}))
        with pytest.warns(io.Note, match="short of its target"):
            mission.search(BOWL, islands=1, generations=1, steps=0, seconds=1000, target=-1, **options)
        assert next(clock) == ticks + 1


def test_an_interrupted_search_gives_its_best(monkeypatch):
    def interrupted(*arguments, work=driver.work_of):
        yield next(work(*arguments))
        raise KeyboardInterrupt

    monkeypatch.setattr(driver, "work_of", interrupted)
    with pytest.warns(io.Note, match="interrupted"):
        best = mission.search(BOWL, islands=1)
    assert 0 < best.cost == pytest.approx(float(BOWL.cost(best.x)))


def test_with_no_steps_a_cost_needs_no_gradient():
    def cost(x):
        return jax.pure_callback(lambda x: abs(x - 0.3).sum(axis=-1), x[..., 0], x)

    best = mission.search(mission.Problem(cost, [0, 0], [1, 1]), islands=2, rounds=1, generations=100, steps=0)
    np.testing.assert_allclose(best.x, 0.3, atol=1e-4)


@pytest.fixture(scope="module")
def catalog():
    """In au and the equator, with a hyperbola and a bad row."""
    q, e, *rest = np.random.default_rng(0).uniform([0.7, 0, 0, 0, 0, -99], [2, 0.6, 0.8, 6, 6, 99], (5, 6)).T
    e[1], mu = 1.5, mission.MU_SUN * 86400**2 / AU**3
    r, v = map(np.array, oj.from_cometary((q, e, *rest), mu))
    r[3] = np.nan
    return io.Catalog(np.array([*"abcde"]), 60_000.0 + np.arange(5), r, v, np.zeros(5, int), mu, "au-day", "equatorial")


@pytest.mark.parametrize(("flyby", "max_revs"), [(False, 0), (True, 1)])
def test_a_surveys_winners_are_those_of_porkchops(catalog, flyby, max_revs):
    depart, days = 60_100 + 40.0 * np.arange(9), np.array([80.0, 200, 400, 680, 1000])
    found = mission.survey("earth", mission.small_bodies(catalog), depart, days, flyby=flyby, max_revs=max_revs)
    assert found.status.tolist() == [0, 0, 0, 1, 0] and np.isnan(found.cost[3])
    assert str(found).splitlines()[-1].split() == ["d", "BAD_INPUT"] and found.revs.max() == max_revs
    for k in 0, 1, 2, 4:
        body, costs = mission.small_body(catalog, row=k), []
        for arc in [{}, {"revs": 1}, {"revs": 1, "long_period": True}][: 2 * max_revs + 1]:
            grid = mission.porkchop("earth", body, depart, (depart[:, None] + days).ravel(), **arc)
            costs.append(np.einsum("iij->ij", (grid.c3**0.5 + (not flyby) * grid.arrival_speed).reshape(9, 9, 5)))
        _, i, j = np.unravel_index(np.nanargmin(costs), np.shape(costs))
        assert (found.depart_mjd[k], found.flight_days[k]) == (depart[i], days[j])
        assert found.cost[k] == pytest.approx(np.nanmin(costs), rel=1e-10)


def test_dates_broadcast_against_small_bodies(catalog):
    bodies = mission.small_bodies(catalog)
    r = bodies.state([["2025-01-01"], ["2026-01-01"]]).r
    np.testing.assert_allclose(r[1, 2], mission.small_body(catalog, row="c").state(61_041).r, rtol=1e-12)
    assert r.shape == (2, 5, 3) and np.isnan(r[:, 3]).all() and bodies[1:3].names.tolist() == ["b", "c"]
    with pytest.raises(ValueError, match="flight_days"):
        mission.survey("earth", bodies, [60_000], [0, 10])
