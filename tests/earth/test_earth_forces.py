"""The geopotential against SciPy's spherical harmonics; the Sun and the Moon against DE440; frames against skyfield."""

import jax
import numpy as np
import pytest
from numpy.linalg import norm
from scipy.special import sph_harm_y
from skyfield.api import EarthSatellite, load
from skyfield.framelib import itrs

from orbits_jax import earth, io, perturbed
from orbits_jax.core.vector import Vector
from orbits_jax.perturbed.forces import harmonics

from support.element_sets import written
from support.solar_reference import AU, heliocentric

EPOCH, (MU, RADIUS, J) = 60_000.3, perturbed.EARTH
R, V = np.array([5000.0, -3000, 4000]), np.array([4.5, 6.0, -1.1])


def potential(cosines, sines, r):
    """Less the point mass, in units of the radius and of mu."""
    n, m = (x[1:] for x in np.tril_indices(len(cosines)))
    colatitude, longitude = np.arctan2(np.hypot(*r[:2]), r[2]), np.arctan2(r[1], r[0]) % (2 * np.pi)
    normalised = sph_harm_y(n, m, colatitude, longitude) * (-1.0) ** m * np.sqrt(4 * np.pi * (2 - (m == 0)))
    return np.sum(norm(r) ** (-1.0 - n) * (cosines[n, m] * normalised.real + sines[n, m] * normalised.imag))


@pytest.mark.parametrize("degree", [2, 9, 70, 200])
@pytest.mark.parametrize("r", [[0.6, -0.5, 0.66], [0, 0, -1.01], [1.02, 0, 0]])
def test_the_acceleration_is_the_gradient_of_the_potential(degree, r):
    cosines, sines = np.random.default_rng(0).normal(size=(2, degree + 1, degree + 1))
    got = harmonics.acceleration_in_body_axes(harmonics.terms_of(cosines, sines), Vector.of(np.array(r, float))).array()
    expected = [potential(cosines, sines, r + h) - potential(cosines, sines, r - h) for h in 1e-6 * np.eye(3)]
    assert norm(got - np.array(expected) / 2e-6) < 1e-6 * norm(got)


def test_the_built_in_field_turns_with_the_earth():
    """At the geostationary radius, the pull along the equator points away from 75 degrees east and 105 west."""
    longitudes, force = np.radians([72.0, 78, -108, -102]), earth.geopotential(EPOCH)
    up = np.column_stack([np.cos(longitudes), np.sin(longitudes), np.zeros(4)])
    r, v = earth.transform(42_164 * up, [0, 0, 0], EPOCH + 0.25, "itrs", "gcrs")
    assert [np.sign(force(21_600.0, *state) @ state[1]) for state in zip(r, v, strict=True)] == [-1, 1, -1, 1]


@pytest.mark.slow
def test_a_zonal_field_acts_about_the_true_pole_and_has_a_gradient():
    cosines = np.zeros((3, 3))
    cosines[2, 0] = -J[0] / 5**0.5
    force = earth.geopotential(EPOCH, 2, earth.GravityField("J2", MU, RADIUS, cosines, 0 * cosines))
    axes = np.asarray(earth.transform(np.eye(3), [0, 0, 0], EPOCH, "itrs", "gcrs").r)
    tilted = perturbed.propagate(axes @ R, axes @ V, 20_000.0, MU, perturbed.zonal(MU, RADIUS, J[:1])).r @ axes

    def final(r):
        return perturbed.propagate(r, V, 20_000.0, MU, force, method="cowell").r

    assert norm(final(R) - tilted) < 2e-3
    step = np.array([1e-3, 2e-3, -1e-3])
    assert jax.grad(lambda r: final(r)[0])(R) @ step == pytest.approx(
        float(final(R + step)[0] - final(R - step)[0]) / 2, rel=1e-5
    )


def test_the_sun_and_the_moon_are_those_of_de440():
    r, seconds = np.array([30_000.0, 30_000, 1000]), 200_000.0
    earth_r = heliocentric("earth", EPOCH + seconds / 86_400)[:3]
    sun, moon = -earth_r * AU, (heliocentric("moon", EPOCH + seconds / 86_400)[:3] - earth_r) * AU
    tides = sum(
        mu * ((x - r) / norm(x - r) ** 3 - x / norm(x) ** 3) for mu, x in ((1.32712440041e11, sun), (4902.8, moon))
    )
    gravity, with_light = (earth.sun_and_moon(EPOCH, area) for area in (0, 0.02))
    assert norm(gravity(seconds, r, V) - tides) < 2e-4 * norm(tides)
    push = with_light(seconds, r, V) - gravity(seconds, r, V)
    assert push == pytest.approx(-4.54e-9 * 0.02 * AU**2 * sun / norm(sun) ** 3, rel=5e-3, abs=0)
    behind = -7000 * sun / norm(sun)
    assert np.array_equal(with_light(seconds, behind, V), gravity(seconds, behind, V))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: earth.geopotential(EPOCH, 9), "ends at degree 8"),
        (lambda: earth.geopotential(EPOCH, 1), "2 or more"),
        (lambda: earth.geopotential([EPOCH, EPOCH]), "one number"),
        (
            lambda: earth.geopotential(EPOCH, 2, earth.GravityField("Moon", 4902.8, 1738, *np.zeros((2, 3, 3)))),
            "not a field of the Earth",
        ),
        (lambda: earth.sun_and_moon("1900-01-01"), "must lie from 1957"),
        (lambda: earth.sun_and_moon(EPOCH, -1), "zero or more"),
        (lambda: earth.transform(R, V, EPOCH, "teme", "ecef"), "must be among"),
    ],
)
def test_a_wrong_argument_is_named(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_teme_goes_where_skyfield_takes_it_and_back():
    satellite = EarthSatellite(*written()[0][0], ts=load.timescale())
    teme, expected = np.array(satellite.model.sgp4_tsince(0)[1:]), satellite.at(satellite.epoch)
    gcrs = earth.transform(*teme, satellite.epoch, "teme", "gcrs")
    assert norm(gcrs.r - expected.position.km) < 1e-3 and norm(gcrs.v - expected.velocity.km_per_s) < 1e-6
    fixed, (r, v) = earth.transform(*gcrs, satellite.epoch, "GCRS", "ITRS"), expected.frame_xyz_and_velocity(itrs)
    assert norm(fixed.r - r.km) < 0.03 and norm(fixed.v - v.km_per_s) < 3e-5  # skyfield has no polar motion by default
    np.testing.assert_allclose(earth.transform(*fixed, satellite.epoch, "itrs", "teme"), teme, atol=1e-10)
    with pytest.warns(io.Note, match="Earth orientation ends"):
        earth.transform(R, V, "2090-01-01", "gcrs", "itrs")
