"""The survey of transfers to the bodies of a catalogue."""

import numpy as np
import pytest

import orbits_jax as oj
from orbits_jax import io, mission

AU = 149_597_870.7


@pytest.fixture(scope="module")
def catalog():
    """A catalogue in au and the equatorial frame, with a hyperbola and a bad row."""
    q, e, *rest = np.random.default_rng(0).uniform([0.7, 0, 0, 0, 0, -99], [2, 0.6, 0.8, 6, 6, 99], (5, 6)).T
    e[1], mu = 1.5, mission.MU_SUN * 86400**2 / AU**3
    r, v = map(np.array, oj.from_cometary((q, e, *rest), mu))
    r[3] = np.nan
    return io.Catalog(np.array([*"abcde"]), 60_000.0 + np.arange(5), r, v, np.zeros(5, int), mu, "au-day", "equatorial")


@pytest.mark.parametrize(("flyby", "max_revs"), [(False, 0), (True, 1)])
def test_the_best_transfers_are_the_minima_of_porkchop_grids(catalog, flyby, max_revs):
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


@pytest.mark.parametrize("copies", [1, 19])
def test_the_batches_of_a_gpu_give_the_same_transfers(catalog, copies, request):
    """A few bodies share out the grid among rows, and many go in several chunks."""
    bodies = mission.small_bodies(catalog)[np.tile(np.arange(5), copies)]
    arguments = "earth", bodies, 60_100 + 40.0 * np.arange(9), [80.0, 200, 400, 680, 1000]
    expected = mission.survey(*arguments, max_revs=1)
    request.getfixturevalue("as_on_a_gpu")
    np.testing.assert_equal(mission.survey(*arguments, max_revs=1), expected)


def test_dates_broadcast_against_small_bodies(catalog):
    bodies = mission.small_bodies(catalog)
    r = bodies.state([["2025-01-01"], ["2026-01-01"]]).r
    np.testing.assert_allclose(r[1, 2], mission.small_body(catalog, row="c").state(61_041).r, rtol=1e-12)
    assert r.shape == (2, 5, 3) and np.isnan(r[:, 3]).all() and bodies[1:3].names.tolist() == ["b", "c"]
    with pytest.raises(ValueError, match="flight_days"):
        mission.survey("earth", bodies, [60_000], [0, 10])
