"""The Earth's orientation and places on it, against astropy and ERFA."""

import erfa
import numpy as np
import pytest
from astropy import units
from astropy.coordinates import EarthLocation
from astropy.time import Time
from astropy.utils import iers

from orbits_jax import io, solar
from orbits_jax.astro.earth_orientation import orientation_table, rotation_at, table_for
from orbits_jax.astro.observatories import sites_of
from orbits_jax.astro.time_scales import to_utc
from orbits_jax.core.vector import Vector

SITE = -70.749417, -30.244639, 2663.0  # the Rubin Observatory


@pytest.mark.parametrize("utc", ["1975-03-02T10:00", "1999-12-31T03:04", "2016-12-31T23:59:30", "2017-01-01T00:00:30"])
def test_a_site_in_the_gcrs_is_where_astropy_puts_it(utc):
    with iers.conf.set_temp("auto_download", False), iers.earth_orientation_table.set(iers.IERS_B.open()):
        expected = EarthLocation.from_geodetic(*SITE).get_gcrs_posvel(Time(utc))[0].xyz.to_value(units.km)
    site = sites_of(solar.Observatory(*np.radians(SITE[:2]), SITE[2]))
    rotation = rotation_at(orientation_table(), "gcrs", np.float64(io.mjd_of(f"{utc} UTC")), 0.0)
    found = rotation.from_itrs(Vector.of(site))
    assert np.linalg.norm(found.array() - expected) < 1e-4 and abs(rotation.to_itrs(found).array() - site).max() < 1e-11


@pytest.mark.parametrize(("mjd", "words"), [(15_020.0, "not known before 1962"), (120_000.0, "ends on")])
def test_beyond_the_table_there_is_a_note_and_the_mean_pole(mjd, words):
    with pytest.warns(io.Note, match=words):
        rotation = rotation_at(table_for(mjd), "gcrs", np.float64(mjd), 0.0)
    assert rotation[:2] == pytest.approx(erfa.xy06(2_400_000.5, mjd), abs=5e-5)  # which is the size of nutation


def test_a_code_is_the_place_that_its_coordinates_give():
    assert abs(sites_of("x05") - sites_of(solar.Observatory(*np.radians(SITE[:2]), SITE[2]))).max() < 0.05
    assert sites_of([[500, 24]]).shape == (1, 2, 3) and not sites_of("500").any()


@pytest.mark.parametrize(
    ("observer", "words"),
    [
        ("250", "Hubble.*no fixed place"),
        (["X05", "?!"], "not an observatory code"),
        (solar.Observatory(*SITE), "radians"),
    ],
)
def test_an_observer_with_no_place_is_refused(observer, words):
    with pytest.raises(ValueError, match=words):
        sites_of(observer)


def test_utc_comes_back_from_tdb():
    assert to_utc(np.array([io.mjd_of("2020-03-01T12:00 UTC")])) == pytest.approx(58_909.5, abs=1e-10)
