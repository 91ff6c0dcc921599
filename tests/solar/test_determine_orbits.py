"""Orbits from simulated astrometry: their errors match their covariances, and a bad fit is told."""

import numpy as np
import pytest
from numpy.linalg import norm
from scipy import stats

import orbits_jax as oj
from orbits_jax import Status, io, solar
from orbits_jax.astro.units import ARCSECOND

from support.astrometry import EPOCH, SIGMA, observed, population, squared_errors, visits
from support.solar_reference import AU, DAY, heliocentric, planets_only


def simulated(count, nights, days, family="main belt", each=3, **options):
    rng = np.random.default_rng(0)
    states = population(rng, count, family)
    return states, *observed(rng, states, visits(rng, count, nights, days, each), planets_only(), **options)


def determined(observations, **options):
    return solar.determine_orbits(observations, planets_only(), **{"epoch_mjd": EPOCH} | options)


def sigmas_off(orbits, states):
    return norm(orbits.r - states[:, :3], axis=1) / np.trace(orbits.covariance[:, :3, :3], axis1=1, axis2=2) ** 0.5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "count", "days"), [("main belt", 96, 700), ("near-Earth", 32, 90), ("distant", 16, 2000)]
)
def test_the_errors_match_the_covariances_and_the_outliers_are_found(family, count, days):
    states, observations, is_outlier = simulated(count, 10, days, family, outliers=0.05)
    shuffled = np.random.default_rng(1).permutation(len(is_outlier))
    orbits = determined(observations.rows(shuffled))
    assert not orbits.status.any() and np.array_equal(orbits.names[orbits.objects], observations.names[shuffled])
    assert stats.kstest(squared_errors(orbits, states[orbits.names.astype(int)]), "chi2", [6]).pvalue > 0.01
    assert orbits.rejected[is_outlier[shuffled]].all() and orbits.rejected[~is_outlier[shuffled]].mean() < 0.01
    assert orbits.rms.mean() == pytest.approx(1, abs=0.07)


@pytest.mark.slow
def test_the_residuals_are_observed_minus_computed_and_the_magnitude_comes_back():
    states, observations, _ = simulated(1, 10, 200)
    true = solar.sky(states[0, :3], states[0, 3:], EPOCH, observations.mjd, "X05", planets_only())
    orbits = determined(observations._replace(magnitude=solar.apparent_magnitude(true, 17.0) - 0.4, band="R"))
    seen = solar.sky(orbits.r[0], orbits.v[0], EPOCH, observations.mjd, "X05", planets_only())
    expected = np.column_stack([(observations.ra - seen.ra) * np.cos(seen.dec), observations.dec - seen.dec])
    assert abs(orbits.residuals - expected).max() < 1e-4 * ARCSECOND and orbits.h == pytest.approx([17], abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("family", "nights", "days"), [("main belt", 1, 0), ("main belt", 3, 10), ("distant", 4, 30)])
def test_a_weak_arc_gives_an_orbit_whose_covariance_holds_the_truth(family, nights, days):
    states, observations, _ = simulated(24, nights, days, family, each=2 + 2 * (nights == 1))
    with pytest.warns(io.Note, match="too weak"):
        orbits = determined(observations)
    assert not orbits.status.any() and sigmas_off(orbits, states).max() < 4 and orbits.weak.any()


def test_an_impactor_is_found_in_two_hours_although_the_clock_is_off():
    state = heliocentric("earth", EPOCH) + np.r_[np.array([9e4, 2e4, -5e4]), np.array([-9, -2, 5]) * DAY] / AU
    rng, dates = np.random.default_rng(0), EPOCH + np.linspace(-0.04, 0.04, 16)[None]
    observations = observed(rng, state[None], dates, planets_only())[0]
    late = observations._replace(mjd=observations.mjd + rng.normal(size=16) / DAY, sigma_seconds=np.nan)
    orbits = determined(late)
    assert orbits.status == 0 and not orbits.rejected.any() and sigmas_off(orbits, state[None]) < 4
    assert abs(orbits.residuals).max() > 10 * SIGMA and determined(late, epoch_mjd=EPOCH + 1).status == Status.IMPACT


def test_a_crowded_night_counts_as_four_observations():
    _, observations, _ = simulated(1, 4, 100, each=4)
    crowded = observations.rows(np.r_[0:16, np.tile(np.arange(4), 4)])
    plain, repeated = determined(observations), determined(crowded)
    assert repeated.r == pytest.approx(plain.r, abs=1e-8) and repeated.covariance == pytest.approx(
        plain.covariance, rel=1e-3
    )


def test_the_usual_sigma_and_an_error_ellipse_give_the_covariance_of_the_normal_equations():
    _, observations, _ = simulated(1, 6, 100)
    given = observations._replace(sigma_ra=np.nan, sigma_dec=0.3 * ARCSECOND, correlation=0.6)
    orbits = determined(given)

    def angles(x):
        return np.array(solar.sky(x[:3], x[3:], EPOCH, given.mjd, "X05", planets_only())[:2]).T

    x, steps = np.r_[orbits.r[0], orbits.v[0]], np.diag([1e-6] * 3 + [1e-8] * 3)
    partials = np.stack([(angles(x + h) - angles(x - h)) / (2 * h.max()) for h in steps], axis=-1)
    partials[:, 0] *= np.cos(given.dec)[:, None]
    weight = np.linalg.inv(np.array([[0.25, 0.09], [0.09, 0.09]]) * ARCSECOND**2)
    expected = np.linalg.inv(np.einsum("nia,ij,njb->ab", partials, weight, partials))
    assert orbits.covariance[0] == pytest.approx(expected, rel=2e-3, abs=0)


@pytest.mark.parametrize(
    ("factor", "status", "words"), [(0.2, Status.POOR_FIT, "POOR_FIT"), (0.6, 0, "scaled up"), (10, 0, "under a fifth")]
)
def test_wrong_sigmas_are_told(factor, status, words):
    states, observations, _ = simulated(1, 10, 300)
    with pytest.warns(io.Note, match=words):
        orbits = determined(observations._replace(sigma_ra=factor * SIGMA, sigma_dec=factor * SIGMA))
    assert orbits.status == status and sigmas_off(orbits, states) < 4


@pytest.mark.slow
@pytest.mark.parametrize("cause", ["outgassing", "two objects"])
def test_a_wrong_model_is_a_poor_fit(cause):
    if cause == "outgassing":
        observations = simulated(1, 10, 1500, nongrav=solar.NonGravitational(a1=1e-7, a2=3e-8))[1]
    else:
        observations = simulated(2, 5, 100)[1]
    with pytest.warns(io.Note, match="POOR_FIT"):
        assert determined(observations, one_object=True).status == Status.POOR_FIT


def test_unusable_observations_keep_their_places():
    _, observations, _ = simulated(3, 6, 100)
    given = solar.Observations(*map(np.array, observations.rows(slice(None))))
    given.stations[0], given.ra[1], given.deprecated[2], given.mjd[3], given.sigma_ra[4] = "C51", np.nan, True, -2e5, 0
    given.deprecated[20:36], given.mjd[36:] = True, EPOCH
    with pytest.warns(io.Note) as notes:
        orbits = determined(given, epoch_mjd=None)
    text = " ".join(str(note.message) for note in notes)
    assert "WISE" in text and "outside the ephemeris" in text and "impossible uncertainty" in text
    assert orbits.status.tolist() == [0, 2, 2] and np.isnan(orbits.r[1:]).all()
    assert np.flatnonzero(~orbits.rejected).tolist() == [*range(5, 18)] and orbits.epoch_mjd[0] == pytest.approx(
        given.mjd[5:18].mean()
    )
    assert determined(given.rows(slice(0))).r.shape == (0, 3)


def test_an_observer_in_space_and_a_roving_one():
    states, observations, _ = simulated(1, 6, 60, station="500")
    offset = np.array([3e5, -1e6, 2e5])
    seen = solar.sky(states[0, :3], states[0, 3:], EPOCH, observations.mjd, "500", planets_only())
    ra, dec = oj.to_ra_dec(oj.from_ra_dec(seen.ra, seen.dec) * seen.range[:, None] - offset / AU)
    in_space = determined(observations._replace(ra=ra, dec=dec, stations="258", spacecraft_km=offset))
    roving = determined(observations._replace(stations="247", site_km=0.0))
    assert sigmas_off(in_space, states) < 3 and np.array_equal(roving.r, determined(observations).r)
