"""Positions on the sky, against JPL's Horizons; and the screen for a field, against the full force model."""

import jax
import numpy as np
import pytest
from numpy.linalg import norm

import orbits_jax as oj
from orbits_jax import solar
from orbits_jax.astro.units import ARCSECOND
from orbits_jax.core.vector import Vector
from orbits_jax.solar import fields
from orbits_jax.solar.forces import SUN_MU
from orbits_jax.solar.perturbers import LARGE_ASTEROIDS

from support.astrometry import EPOCH, population
from support.solar_reference import AU, CERES, DAY, heliocentric, planets_only

# Horizons's state, epoch and H; and its observatory, UTC, right ascension, declination, range and magnitude.
HORIZONS = {
    "Atira": (
        [-0.8492810152881867, 0.1226549145548392, 0.447504453649493],
        [-0.00471131381077333, -0.01365824308188053, -0.001863057654225404],
        (57_349.0, 16.39),
        ("X05", "2015-10-23T23:58:51.818", 178.634815961, 9.166000939, 1.46507053709858, 18.557),
    ),
    "Albion": (
        [36.21514503006384, 17.6306883362458, 8.4721760566609],
        [-0.001250159457696254, 0.002230124810091423, 0.001069193909871817],
        (56_220.0, 7.18),
        ("W84", "2012-11-17T00:58:52.817", 25.453379847, 11.717397983, 40.2795038974709, 23.393),
    ),
}


@pytest.mark.parametrize("name", HORIZONS)
def test_a_body_is_where_horizons_sees_it(name):
    r, v, (epoch, h), (code, utc, ra, dec, distance, magnitude) = HORIZONS[name]
    seen = solar.sky(r, v, epoch, f"{utc} UTC", code, planets_only())
    miss = oj.from_ra_dec(seen.ra, seen.dec) - oj.from_ra_dec(*np.radians([ra, dec]))
    assert norm(miss) < 0.001 * ARCSECOND and abs(seen.range - distance) * AU < 1
    assert solar.apparent_magnitude(seen, h, [0.15, np.nan]) == pytest.approx([magnitude] * 2, abs=0.003)


@pytest.mark.slow
def test_the_rates_on_the_sky_are_derivatives_and_include_the_earths_rotation():
    state = heliocentric("earth", EPOCH) + np.array([1e-3, 2e-3, 0, 1e-3, 0, 2e-3])
    system = solar.SolarSystem(asteroids=[], first_mjd=EPOCH - 50, last_mjd=EPOCH + 50)

    def ra(mjd):
        return solar.sky(state[:3], state[3:], EPOCH, mjd, "X05", system).ra

    step = 2.0**-12
    difference = float(ra(EPOCH + 0.5 + step) - ra(EPOCH + 0.5 - step)) / (2 * step)
    assert jax.grad(ra)(EPOCH + 0.5) == pytest.approx(difference, rel=1e-6)


def test_a_bad_row_or_an_impact_spoils_no_other():
    falling = heliocentric("earth", EPOCH) + np.array([1e-3, 0, 0, -1e-2, 0, 0])
    states = np.array([[2, 1, 0, 0, 0.01, 0], falling, np.full(6, np.nan)])
    seen = solar.sky(states[:, :3], states[:, 3:], EPOCH, EPOCH + 1, ["500", "X05", "X05"], planets_only())
    assert seen.status.tolist() == [0, oj.Status.IMPACT, 1] and np.isnan(seen.ra).tolist() == [False, True, True]
    with pytest.raises(ValueError, match="`observer` has batch shape"):
        solar.sky(states[:, :3], states[:, 3:], EPOCH, EPOCH, ["500", "X05"], planets_only())


@pytest.mark.parametrize("days", [-400.0, 30.0, 365.0])
def test_no_body_departs_from_its_conic_by_more_than_the_screen_allows(days):
    rng = np.random.default_rng(0)
    states = np.vstack([population(rng, 100, family) for family in ("main belt", "near-Earth", "distant")])
    r, v = np.hsplit(states, 2)
    conic, full = oj.propagate(r, v, days, SUN_MU), solar.propagate(r, v, EPOCH, EPOCH + days, planets_only())
    covered = fields._distances_covered(*map(Vector.of, (r, v, *conic)), days)
    sampled = norm(oj.propagate(r, v, np.linspace(0, days, 100)[:, None], SUN_MU).r, axis=-1)
    assert np.all((covered[0] <= sampled + 1e-12) & (sampled <= covered[1] + 1e-12))
    bounds = jax.vmap(fields.greatest_departure, (0, 0, None, None))(*covered, 0.0, days)
    assert np.all(norm(conic.r - full.r, axis=1) < bounds) and np.isfinite(bounds[:100]).mean() > 0.6


@pytest.mark.parametrize("km_s", [0.4, 5.0])
def test_the_screen_allows_for_a_grazing_flyby_of_ceres(km_s):
    ceres, speed = LARGE_ASTEROIDS[0], km_s * DAY / AU
    r, v = np.hsplit(CERES, 2)
    asteroids = fields.Asteroids(np.cross(r, v)[None], np.array([ceres.mu]), np.array([ceres.radius]))
    kick = 2 * speed / (1 + ceres.radius * speed**2 / ceres.mu)  # the sine of half the turn angle is 1 / e
    for direction in np.eye(3):
        assert kick <= fields._greatest_kick(Vector.of(np.cross(r, v + speed * direction)), asteroids) < 0.37 * DAY / AU
