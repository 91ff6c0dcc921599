"""Transfers of least time, and transfers above a least radius, flown again by SciPy."""

import numpy as np
import pytest
from numpy.linalg import norm

import orbits_jax as oj
from orbits_jax import io, mission, perturbed
from orbits_jax.mission.transfers.optimal.coast_radii import least_radius

from support.samples import assert_close
from support.transfers import GTO_TO_GEO, propagated

pytestmark = pytest.mark.cpu

CIRCLE = oj.State([1.0, 0, 0], [0, 1.0, 0])


def flown(start, target, *craft, **options):
    """The transfer, once SciPy has confirmed that it ends at the target or on its orbit."""
    found, mu = mission.minimum_time_transfer(start, target, *craft, **options), craft[-1]
    end = propagated(found, start, found.times[-1], mu, craft[:3])
    if options.get("rendezvous", True):
        assert_close(end[:6], np.hstack(oj.propagate(*target, found.times[-1], mu)), 1e-7)
    got, wanted = (oj.to_equinoctial(*state, mu)[:5] for state in (end[:6].reshape(2, 3), target))
    np.testing.assert_allclose(got, wanted, rtol=1e-7, atol=1e-7)
    assert end[6] == pytest.approx(found.final_mass) and norm(found.throttles, axis=1).max() <= 1 + 1e-12
    return found


def densely_sampled_radius(found):
    start, _, mu = found.orbits
    times = np.linspace(0, found.times[-1], 20_000)
    return norm(perturbed.ephemeris(*start, times, mu, found.acceleration, method="cowell").r, axis=1).min()


def test_the_orbit_raising_of_bryson_and_ho():
    orbit = [1.525277594, 0, 0], [0, 1.525277594**-0.5, 0]
    found = flown(CIRCLE, orbit, 1, 0.1405, 1.8758344459, 1, rendezvous=False)
    assert 3.32 <= found.times[-1] < 3.32 * 1.001 and float(str(found).split()[-1]) == 1


@pytest.mark.slow
def test_the_transfer_to_the_geostationary_orbit_takes_the_published_time():
    assert flown(*GTO_TO_GEO, rendezvous=False).times[-1] / 3600 == pytest.approx(141.3, rel=1e-3)


@pytest.mark.slow
def test_a_plane_change_takes_edelbaums_time():
    """Its thrust reverses twice in each revolution, where the primer vector passes through zero."""
    found = flown(CIRCLE, oj.from_keplerian([1, 0, 0.1, 0, 0, 0], 1), 1, 0.005, 1e4, 1, rendezvous=False)
    assert found.times[-1] == pytest.approx(float(mission.edelbaum(1, 1, 0.1, 0.005, 1).tof), rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("start", "target", "thrust", "floor", "rendezvous"),
    [
        ([1, 0, 0, 0, 0, 0], [1.5, 0, 0.05, 0, 0, 2.2], 0.15, 0.9, True),
        ([1.5, 0.3, 0.1, 0, 0, 3], [1.5, 0.3, 0.4, 0, 2, 0], 0.02, 1.4, False),
    ],
)
def test_a_floor_costs_a_little_time(start, target, thrust, floor, rendezvous):
    arguments = oj.from_keplerian(start, 1), oj.from_keplerian(target, 1), 1, thrust, 2, 1
    free, limited = (flown(*arguments, rendezvous=rendezvous, min_radius=x) for x in (0, floor))
    assert free.least_radius < 0.9 * floor and floor <= densely_sampled_radius(limited) < 1.001 * floor
    assert limited.least_radius == pytest.approx(densely_sampled_radius(limited), rel=1e-7)
    assert free.times[-1] < limited.times[-1] < 1.08 * free.times[-1]


@pytest.mark.slow
def test_a_short_hop_takes_the_time_of_free_space():
    """50 m at 4 cm/s^2, half of it speeding up and half slowing down."""
    start, target = (oj.from_keplerian([7000, 0, 0, 0, 0, angle], 398600.4) for angle in (0, 0.05 / 7000))
    assert flown(start, target, 500, 0.02, 22, 398600.4).times[-1] == pytest.approx(2 * (50 / 0.04) ** 0.5, rel=5e-3)


@pytest.mark.slow
def test_a_spiral_that_would_spend_all_the_mass_has_a_status():
    with pytest.warns(io.Note, match="no low-thrust transfer"):
        found = mission.minimum_time_transfer(CIRCLE, ([2, 0, 0], [0, 0.5**0.5, 0]), 1, 0.01, 0.04, 1, rendezvous=False)
    assert found.status != oj.Status.OK and np.isnan([found.final_mass, found.least_radius]).all()


@pytest.mark.parametrize(
    ("target", "thrust", "options", "words"),
    [
        (CIRCLE, 0.1, {}, "already at the target"),
        (([0, 1, 0], [-1, 0, 0]), 0.1, {"rendezvous": False}, "already on the orbit"),
        (([4, 0, 0], [0, 0.5, 0]), 1e-5, {}, "the limit is 100"),
        (([4, 0, 0], [0, 0.5, 0]), 0.1, {"min_radius": 1.1}, "`start` is below"),
        (([4, 0, 0], [0, 0.5, 0]), 0.1, {"min_radius": -1}, "`min_radius` must be"),
        (([0.5, 0, 0], [0, 1.4, 0]), 0.1, {"min_radius": 0.6}, "whole orbit of `target`"),
        (([4, 0, 0], [0.5, 0, 0]), 0.1, {}, "angular momentum"),
        (([4, 0, np.nan], [0, 0.5, 0]), 0.1, {}, "`target.r`"),
    ],
)
def test_a_bad_problem_is_refused(target, thrust, options, words):
    with pytest.raises(ValueError, match=words):
        mission.minimum_time_transfer(CIRCLE, target, 1, thrust, 2, 1, **options)


def test_the_least_radius_of_a_coast_is_that_of_a_dense_sampling():
    rng = np.random.default_rng(0)
    first = oj.propagate([1, 0, 0], rng.uniform([0, 0.6, 0], [0.5, 1.6, 0], (200, 3)), rng.uniform(-5, 5, 200), 1)
    durations = rng.uniform(0, 12, 200)
    path = oj.propagate(*first, durations * np.linspace(0, 1, 5000)[:, None], 1)
    got = least_radius(first, oj.State(path.r[-1], path.v[-1]), durations)
    np.testing.assert_allclose(got, norm(path.r, axis=-1).min(axis=0), rtol=1e-4)


CHASE = CIRCLE, oj.State([np.cos(7.5), np.sin(7.5), 0], [-np.sin(7.5), np.cos(7.5), 0]), 7.0


@pytest.mark.slow
def test_an_impulsive_chase_keeps_above_its_floor():
    free, limited = (mission.impulsive_transfer(*CHASE, 1, impulses=4, min_radius=x) for x in (0, 0.93))
    (r, v), radii = CIRCLE, []
    for duration, dv in zip(np.diff([0, *limited.times, 7.0]), [*limited.dv, 0], strict=True):
        path = oj.propagate(r, v, np.linspace(0, duration, 5000), 1)
        r, v, radii = path.r[-1], path.v[-1] + dv, [*radii, norm(path.r, axis=1).min()]
    assert_close(np.r_[r, v], np.hstack(CHASE[1]), 1e-9)
    assert free.least_radius < 0.925 and free.cost < limited.cost < 1.5 * free.cost
    assert min(radii) == pytest.approx(0.93, rel=1e-6) == limited.least_radius


@pytest.mark.slow
def test_a_low_thrust_chase_keeps_above_its_floor():
    free, limited = (mission.low_thrust_transfer(*CHASE, 1, 0.1, 2, 1, revs=1, min_radius=x) for x in (0, 0.93))
    assert_close(propagated(limited, CIRCLE, 7.0, 1, (1, 0.1, 2))[:6], np.hstack(CHASE[1]), 1e-7)
    assert free.least_radius < 0.925 and 0.93 <= densely_sampled_radius(limited) < 0.931
    assert 0.98 * free.final_mass < limited.final_mass < free.final_mass


def test_an_end_below_the_floor_is_refused():
    with pytest.raises(ValueError, match=r"`end` is below `min_radius`, at a radius of 0\.5"):
        mission.impulsive_transfer(CIRCLE, ([0, 0.5, 0], [-1, 0, 0]), 1, 1, min_radius=0.9)
