"""Missions that flew, the limits of a tour, and its table. The dates and the distances are NASA's."""

from functools import partial

import numpy as np
import pytest

import orbits_jax as oj
from orbits_jax import io, mission
from orbits_jax.mission import problems
from orbits_jax.mission.itinerary import visits_of
from orbits_jax.mission.tours import bounds

from support.tour_records import GTOP, GYM, point

VOYAGER_1 = {"earth": "1977-09-05", "jupiter": "1979-03-05", "saturn": "1980-11-12"}
VOYAGER_2 = {"earth": "1977-08-20", "jupiter": "1979-07-09", "saturn": "1981-08-26"}
VOYAGER_2 |= {"uranus": "1986-01-24", "neptune": "1989-08-25"}
NEW_HORIZONS = {"earth": "2006-01-19", "jupiter": "2007-02-28", "pluto": "2015-07-14"}


def vector(dates):
    mjd = [io.mjd_of(date) for date in dates.values()]
    return np.r_[mjd[0], np.diff(mjd)]


def as_flown(dates, **options):
    x = vector(dates)
    return mission.mga([*dates], x - 30, x + 30, **{"free_launch": 13, "arrival": "flyby"} | options).tour(x)


@pytest.mark.parametrize(("dates", "c3", "at_jupiter"), [(VOYAGER_1, 105.5, 348_890), (NEW_HORIZONS, 157.75, 2.3e6)])
def test_a_mission_costs_little_on_its_own_dates(dates, c3, at_jupiter):
    tour = as_flown(dates, min_periapsis={"Jupiter": 3e5, "venus": 7000})
    _, launch, flyby, last, _ = (line.split() for line in str(tour).splitlines())
    assert tour.burn.sum() < 0.3 and last[:3] == ["fly", "by", [*dates][-1]]
    assert float(launch[2]) == pytest.approx(c3, rel=0.03)
    assert float(flyby[4]) + 71_492 == pytest.approx(at_jupiter, rel=0.04)
    assert np.linalg.norm(tour.v[-1] - tour.bodies[-1].state(tour.mjd[-1]).v) == pytest.approx(float(last[3]), abs=1e-3)


def test_the_default_floor_at_jupiter_binds_voyager_1_and_a_rendezvous_pays_for_its_arrival():
    tour = as_flown(VOYAGER_1, arrival="rendezvous")
    _, flyby, arrival = visits_of(tour)
    assert flyby.periapsis == 9 * 71_492 and tour.burn[1] > 3 and tour.burn[2] == pytest.approx(arrival.v_infinity)


@pytest.mark.parametrize("dates", [VOYAGER_1, VOYAGER_2, NEW_HORIZONS])
def test_the_default_bounds_admit_a_fast_tour(dates):
    launch, *days = vector(dates)
    legs = bounds.default_flight_days([*map(mission.planet, dates)], launch)
    shortest, longest = np.transpose(bounds.within(sum(days) + 1, legs))
    assert np.all((shortest < days) & (days < longest) & (longest < sum(days)))


@pytest.mark.slow
def test_the_table_has_the_periapses_of_the_decision_vector_and_no_manoeuvre_of_zero():
    x = point(GYM["cassini2"])
    tour = problems.cassini2().tour(x)
    flybys = visits_of(tour)[1:-1]
    np.testing.assert_allclose([flyby.periapsis / flyby.body.radius for flyby in flybys], x[7::4], rtol=1e-8)
    assert 0 < str(tour).count("deep-space burn") == np.sum(tour.burn[1::2] > 5e-5) < 5


def test_a_powered_flyby_of_gtop_has_its_own_periapsis():
    """The best trajectory grazes the radius at which GTOP's penalty for a flyby of Venus begins."""
    flyby = visits_of(problems.gtop("cassini1").tour(point(GTOP["cassini1"])))[1]
    assert flyby.periapsis == pytest.approx(6351.8, abs=1)


def test_a_limit_raises_the_bound_of_an_unpowered_flyby():
    lower = [60_000, 0, 0, 2, 0.01, 100, -3, 1.1, 0.01, 100]
    upper = [60_500, 1, 1, 4, 0.99, 400, 3, 10, 0.99, 500]
    problem = mission.mga_1dsm(["earth", "venus", "mars"], lower, upper, min_periapsis={"venus": 2 * 6052})
    assert problem.lower.tolist() == [*lower[:7], 2, *lower[8:]]
    with pytest.raises(ValueError, match="above its bound"):
        mission.mga_1dsm(["earth", "venus", "mars"], lower, upper, min_periapsis={"venus": 1e5})


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"arrival": "orbit"}, "arrival="),
        ({"capture": (1e5, 0.9)}, "no `capture=`"),
        ({"min_periapsis": {"jupitor": 3e5}}, "'jupitor'"),
        ({"min_periapsis": {"jupiter": 5000}}, "not an altitude"),
        ({"min_periapsis": 3e5}, "must map names"),
    ],
)
def test_a_bad_limit_is_refused(options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        as_flown(VOYAGER_1, **options)


def assert_flown(tour):
    """Each leg's conic reaches the next body, to within what the Earth's own orbit changes in a few years."""
    ends = oj.propagate(tour.r[:-1], tour.v[:-1], np.diff(tour.mjd) * 86400, mission.MU_SUN)
    assert np.linalg.norm(ends.r - tour.r[1:], axis=1).max() < 2000


@pytest.mark.slow
@pytest.mark.parametrize("max_revs", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_galileo_returns_to_the_earth_after_two_years(max_revs):
    """It passed 960 km and then 303 km above the Earth, each time with a v-infinity of 8.9 km/s."""
    dates = [io.mjd_of(date) for date in ("1989-10-18", "1990-02-10", "1990-12-08", "1992-12-08", "1995-12-07")]
    bodies, x = ["earth", "venus", "earth", "earth", "jupiter"], np.r_[dates[0], np.diff(dates)]
    options = {"free_launch": 4.2, "arrival": "flyby", "min_periapsis": {"earth": 6600}, "max_revs": max_revs}
    problem = mission.mga(bodies, x - 60, x + 60, **options)
    tour = problem.tour(x)
    assert_flown(tour)
    assert tour.burn.sum() < 0.35 and tour.mjd[3] - tour.mjd[2] == pytest.approx(2 * 365.2564, abs=0.01)
    assert [visit.v_infinity for visit in visits_of(tour)[2:4]] == pytest.approx([8.9, 8.9], abs=0.1)
    if not max_revs:
        assert mission.mga(bodies, x - 60, x + 60, **options, resonant=False).tour(x).burn.sum() > 50


@pytest.mark.slow
def test_resonant_returns_may_follow_the_launch_and_each_other_and_have_a_gradient():
    x = np.array([57_000, 365.5, 730, 900])
    problem = mission.mga(["earth", "earth", "earth", "jupiter"], x - 9, x + 9, arrival="flyby")
    tour = problem.tour(x)
    assert_flown(tour)
    np.testing.assert_allclose(np.diff(tour.mjd), [365.256, 730.513, 900], atol=0.01)
    differences = [(problem.cost(x + h) - problem.cost(x - h)) / 2e-4 for h in 1e-4 * np.eye(4)]
    np.testing.assert_allclose(problem.value_and_gradient(x)[1], differences, atol=1e-5)


def test_two_small_bodies_of_one_name_are_not_one_body():
    near, far = (mission.small_body(oj.Keplerian(a * 1.496e8, 0.1, 0.1, 0, 0, a), 60_000) for a in (1.2, 2.5))
    x = np.array([60_000, 365.25 * 1.2**1.5])
    plain = mission.mga([near, far], x - 9, x + 9, resonant=False).cost(x)
    assert 5 < mission.mga([near, far], x - 9, x + 9).cost(x) == plain


@pytest.mark.slow
@pytest.mark.parametrize("limit", [{"max_launch": 3.0}, {"max_days": 704.0}])
def test_a_resonant_return_beyond_a_limit_gives_way_to_lamberts_arc(limit):
    problem = partial(mission.mga, ["earth", "earth", "mars"], [58_000, 300, 100], [59_500, 400, 400])
    x = [58_000, 363.9, 340]
    assert problem().cost(x) < problem(**limit).cost(x) == pytest.approx(float(problem(resonant=False).cost(x)))
