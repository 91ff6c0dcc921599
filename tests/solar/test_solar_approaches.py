"""`solar.close_approaches`, against JPL's figures and against a dense search."""

import numpy as np
import pytest
from numpy.linalg import norm

import orbits_jax as oj
from orbits_jax import solar
from orbits_jax.cli.demo import APOPHIS, APOPHIS_NONGRAV

from support.solar_reference import AU, DAY, heliocentric, planets_only


@pytest.mark.slow
def test_the_flyby_of_apophis_is_that_of_jpl():
    """JPL's solution 220. The large asteroids, which are left out here, are worth a few km."""
    found = solar.close_approaches(
        *APOPHIS, 61_000, 63_000, planets_only(), bodies=["Earth", "moon"], nongrav=APOPHIS_NONGRAV
    )
    assert found.body.tolist() == ["earth", "moon"] and not found.impact.any() and not found.status.any()
    assert found.mjd[0] == pytest.approx(62_239.907092, abs=5 / DAY)
    assert found.distance[0] * AU == pytest.approx(38_011.45, abs=10)
    assert found.speed[0] * AU / DAY == pytest.approx(7.422539, abs=1e-3)


def test_the_fall_of_2008_tc3():
    """From JPL's state. It exploded over Sudan at 02:45:40 UTC on 2008 October 7, a few seconds above the ground."""
    r = [0.9706334926012531, 0.22094364176913464, 0.09592929616600006]
    v = [-0.00833100840841399, 0.016061322051503395, 0.006075852019729648]
    for first in 54_745, 54_750:
        found = solar.close_approaches(r, v, 54_745.969, first, 54_760, planets_only(), bodies="mars")
        assert (found.body.tolist(), found.impact.tolist()) == (["earth"], [True])
        assert found.mjd[0] == pytest.approx(54_746 + (9940 + 65.2) / DAY, abs=20 / DAY)
        assert found.distance[0] * AU == pytest.approx(6378.1366, abs=0.01)


@pytest.mark.slow
def test_every_minimum_of_a_dense_search_is_found_in_both_directions():
    """The slow companions of the Earth have many shallow minima, of which the Moon's month makes some."""
    rng, dates = np.random.default_rng(0), np.arange(60_000, 60_400, 0.125)
    epochs = rng.uniform(59_950, 60_450, 12).round()
    offsets = rng.normal(size=(12, 6)) * np.c_[np.full((12, 3), 0.012), np.logspace(-4.5, -2, 12)[:, None].repeat(3, 1)]
    r, v = np.hsplit(heliocentric("earth", epochs) + offsets, 2)
    r[5] = np.nan
    found = solar.close_approaches(r, v, epochs, 60_000, 60_400, planets_only(), bodies=("earth", "moon"), within=0.06)
    assert (found.row[-1], found.status[-1]) == (5, oj.Status.BAD_INPUT) and np.all(np.diff(found.mjd[:-1]) >= 0)
    paths = np.asarray(solar.propagate(r, v, epochs, dates[:, None], planets_only()).r)
    for body in "earth", "moon":
        apart = norm(paths - heliocentric(body, dates)[:, None, :3], axis=-1)
        when, rows = np.nonzero((apart[1:-1] < np.minimum(apart[:-2], apart[2:])) & (apart[1:-1] < 0.06))
        own = np.flatnonzero(found.body == body)
        own, order = own[np.argsort(found.row[own], kind="stable")], np.argsort(rows, kind="stable")
        assert found.row[own].tolist() == rows[order].tolist() and len(rows) > 10
        np.testing.assert_allclose(found.mjd[own], dates[when + 1][order], atol=0.125)
        np.testing.assert_allclose(found.distance[own], apart[when + 1, rows][order], rtol=2e-3)
    np.testing.assert_allclose(
        np.sum(found.r * found.v, axis=1)[:-1] / (found.speed * found.distance)[:-1], 0, atol=1e-7
    )


def test_a_body_that_starts_inside_another_is_listed_once_and_none_is_an_empty_table():
    r, v = np.split(heliocentric("mars", 60_000.0) + 1e-6 * np.eye(6)[0], 2)
    found = solar.close_approaches(r, v, 60_000, 59_990, 60_010, planets_only())
    assert (found.body.tolist(), found.mjd.tolist(), found.impact.tolist()) == (["mars"], [60_000], [True])
    for states in np.zeros((0, 3)), 3 * r:
        assert solar.close_approaches(states, v, 60_000, 59_990, 60_010, planets_only()).r.shape == (0, 3)


@pytest.mark.parametrize(
    ("span", "options", "message"),
    [
        ((60_010, 60_000), {}, "must be the earlier"),
        ((60_000, 60_010), {"bodies": ["ceres"]}, "must be some of sun, mercury"),
        ((60_000, 60_010), {"within": 0}, "above zero"),
        ((60_000, 400_000), {}, "outside the ephemeris"),
    ],
)
def test_a_wrong_argument_is_named(span, options, message):
    with pytest.raises(ValueError, match=message):
        solar.close_approaches(*APOPHIS, *span, planets_only(), **options)
