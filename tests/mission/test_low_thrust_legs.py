"""Low-thrust legs against a published optimum, the direct method and closed forms; and what prices by them."""

import jax
import numpy as np
import pytest

import orbits_jax as oj
from orbits_jax import Status, io, mission, plot

from support.transfers import EARTH_TO_MARS, LEG_CRAFT, MARS_MASS, main_belt_hops, propagated

DAY = 86400.0


def of_eight(*arguments, **options):
    """Every call has eight rows, and so is compiled once."""
    start, end, *numbers = arguments
    states = [[np.broadcast_to(x, (8, 3)) for x in state] for state in (start, end)]
    return mission.low_thrust_leg(
        *states, *(x + np.zeros(8) for x in numbers), revs=options.get("revs", 0) + np.zeros(8)
    )


@pytest.mark.slow
def test_the_leg_to_mars_is_the_published_optimum_and_each_failure_has_its_status():
    start, end, tof, mass, thrust, speed, mu = EARTH_TO_MARS
    tofs, thrusts = tof * np.array([1, 1, -1, np.nan, 1, 1, 1, 0.1]), thrust * np.array([1, 0.3, 1, 1, 0, 1, 1, 1])
    legs = of_eight(start, end, tofs, mass, thrusts, speed, mu, revs=np.array([0, 0, 0, 0, 0, 4, 0.5, 0]))
    assert legs.final_mass[0] == pytest.approx(MARS_MASS, rel=1e-4) and np.isnan(legs.final_mass[1:]).all()
    assert legs.status.tolist() == [Status.OK, Status.NO_SOLUTION, *[Status.BAD_INPUT] * 5, Status.NO_SOLUTION]


def test_a_coast_is_free_and_a_strong_engine_nears_the_hohmann_transfer():
    start, hohmann = ([1, 0, 0], [0, 1, 0]), mission.hohmann(1, 1.3, 1)
    coast = of_eight(start, oj.propagate(*start, 2.0, 1), 2.0, 1, np.geomspace(1e-3, 0.1, 8), 1, 1)
    np.testing.assert_allclose(coast.final_mass, 1, atol=2e-4)
    end = oj.propagate([-1.3, 0, 0], [0, -(1.3**-0.5), 0], 0.6, 1)
    legs = of_eight(oj.propagate(*start, -0.6, 1), end, hohmann.tof + 1.2, 1, np.linspace(0.3, 0.6, 8), 2, 1)
    np.testing.assert_allclose(legs.final_mass, np.exp(-hohmann.cost / 2), rtol=2e-4)


@pytest.mark.slow
@pytest.mark.cpu
def test_a_leg_between_inclined_orbits_has_the_mass_of_the_direct_method():
    """The start then lies far from the elements' reference plane, so its true longitude is not zero."""
    start, end = oj.from_keplerian([1, 0.1, 0, 0, 0, 0], 1), oj.from_keplerian([1.2, 0.2, 0.5, 0.8, 2, 2.5], 1)
    arguments = start, end, 6.0, 1, 0.15, 2, 1
    assert of_eight(*arguments).final_mass[0] == pytest.approx(
        mission.low_thrust_transfer(*arguments, revs=0).final_mass, rel=5e-4
    )


@pytest.mark.slow
def test_the_gradient_by_every_argument_is_that_of_differences():
    *ends, tof, _ = main_belt_hops(8, seed=3)
    arguments = *ends, tof, *(np.full(8, x) for x in (*LEG_CRAFT, mission.MU_SUN))
    gradient = jax.grad(lambda x: jax.numpy.nansum(mission.low_thrust_leg(*x).final_mass))(arguments)
    rng, is_ok = np.random.default_rng(0), of_eight(*arguments).status == Status.OK
    assert 5 <= is_ok.sum() < 8
    leaves, tree = jax.tree.flatten(arguments)
    # One component may be the small difference of large terms, so a leg's worst error is set beside its whole gradient.
    sizes = np.linalg.norm(
        np.column_stack([x * g for x, g in zip(leaves, jax.tree.leaves(gradient), strict=True)]), axis=1
    )
    for k, slopes in enumerate(jax.tree.leaves(gradient)):
        step = 1e-6 * leaves[k] * rng.normal(size=slopes.shape)
        moved = [tree.unflatten([*leaves[:k], leaves[k] + h, *leaves[k + 1 :]]) for h in (step, -step)]
        difference = ((of_eight(*moved[0]).final_mass - of_eight(*moved[1]).final_mass) / 2)[is_ok]
        errors = abs((slopes * step).reshape(8, -1).sum(axis=1)[is_ok] - difference)
        assert np.median(errors / abs(difference)) < 3e-3 and np.all(errors < 0.03 * 1e-6 * sizes[is_ok])
        assert not np.any(slopes[~is_ok])


@pytest.mark.slow
def test_a_porkchop_and_a_survey_price_by_low_thrust():
    """The leg of 360 days is that of the manual, for which the direct method gives 821 kg."""
    craft, depart = (1000, 0.35e-3, 29.4), io.mjd_of("2020-05-31") + np.array([0, 20])
    with pytest.raises(ValueError, match="`revs=` is for Lambert"):
        mission.porkchop("earth", "mars", depart, depart + 360, low_thrust=craft, revs=1)
    grid = mission.porkchop("earth", "mars", depart, depart[0] + np.array([-5, 100, 360, 900, 2500]), low_thrust=craft)
    assert grid.status[0].tolist() == [Status.NO_SOLUTION, Status.NO_SOLUTION, Status.OK, Status.OK, Status.BAD_INPUT]
    assert grid.final_mass[0, 2] == pytest.approx(821, abs=0.5) and grid.revs[0].tolist() == [-1, -1, 0, 1, -1]
    assert plot.porkchop(grid).axes[1].get_ylabel() == "final mass (kg)"

    r, v = np.stack([mission.planet(name).state(depart[0] + 360) for name in ("neptune", "mars", "mars")], axis=1)
    catalog = io.Catalog(
        np.array([*"abc"]), depart[0] + 360, r, v, np.array([0, 0, 1]), mission.MU_SUN, "km-s", "ecliptic"
    )
    found = mission.survey("earth", catalog, depart[0], [100, 360], low_thrust=craft)
    assert found.status.tolist() == [Status.NO_SOLUTION, Status.OK, Status.BAD_INPUT] and found.flight_days[1] == 360
    assert 1000 * np.exp(-found.cost[1] / 29.4) == pytest.approx(float(grid.final_mass[0, 2]), rel=1e-5)
    with pytest.warns(io.Note, match="may need over 3 complete revolutions"):
        assert mission.survey("earth", catalog, depart[0], [2900], low_thrust=craft).status[1] == Status.NOT_CONVERGED
    with pytest.raises(ValueError, match="`flyby=`"):
        mission.survey("earth", catalog, depart, [360], low_thrust=craft, flyby=True)


@pytest.mark.slow
@pytest.mark.cpu
def test_the_window_to_mars_is_no_worse_than_pykeps():
    """pykep's tutorial reaches 1,275.4 kg, with few segments."""
    craft = 1500, 4e-4, 29.41995
    found = mission.low_thrust_window("earth", "mars", [58_904, 59_200], [100, 350], *craft, launch_speed=1)
    (r, v), tof = mission.planet("earth").state(found.depart_mjd), found.transfer.times[-1]
    end = propagated(found.transfer, (r, v + found.excess_velocity), tof, mission.MU_SUN, craft)
    assert 1275.4 < end[6] < 1280 and np.linalg.norm(found.excess_velocity) == pytest.approx(1, abs=1e-6)
    np.testing.assert_allclose(end[:3], mission.planet("mars").state(found.depart_mjd + tof / DAY).r, atol=50)
    assert "v-infinity of 1.000 km/s" in str(found)
    with pytest.warns(io.Note, match="too small at all the dates"):
        none = mission.low_thrust_window("earth", "mars", [58_904, 58_905], [50, 60], *craft)
    assert np.isnan(none.depart_mjd) and none.transfer.status == Status.NO_SOLUTION
    with pytest.warns(io.Note, match="may need over 3 complete revolutions"):
        long = mission.low_thrust_window("earth", "mars", [58_904, 58_905], [2900, 2910], *craft)
    assert long.transfer.status == Status.NOT_CONVERGED


@pytest.mark.parametrize("start", ["io", np.ones(6), np.ones((3, 2, 3))])
def test_what_is_no_state_is_refused(start):
    with pytest.raises(TypeError, match="`start` must be a State"):
        mission.low_thrust_leg(start, *EARTH_TO_MARS[1:])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"depart_mjd": [59_100, 59_000]}, "the least first"),
        ({"flight_days": 300}, "range of two"),
        ({"flight_days": [0, 300]}, "above zero"),
        ({"launch_speed": -1}, "launch_speed="),
        ({"max_thrust": 0}, "max_thrust="),
        ({"target": "moon"}, "both stay with"),
        ({"depart_mjd": ["2049-06-01", "2050-06-01"]}, "2050|2051"),
    ],
)
def test_a_bad_window_is_refused(change, words):
    good = dict(origin="earth", target="mars", depart_mjd=[59_000, 59_100], flight_days=[200, 300])
    with pytest.raises(ValueError, match=words):
        mission.low_thrust_window(**good | dict(start_mass=1500, max_thrust=4e-4, exhaust_speed=29.4) | change)
