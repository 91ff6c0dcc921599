"""Innocent mistakes in the arguments of `solar`, and the bands of observed magnitudes."""

import numpy as np
import pytest

from orbits_jax import io, solar
from orbits_jax.solar.arguments import as_rows
from orbits_jax.solar.determination.photometry import to_visual

from support.solar_reference import planets_only

TWO = solar.Observations("mine", [60_000, 60_001], [1.0, 1.001], 0.2, "X05")


@pytest.mark.parametrize(("r", "v", "name"), [([3.7e8, 0, 0], [0, 18, 0], "r"), ([2.5, 0, 0], [0, -18, 0], "v")])
def test_states_in_km_get_a_note(r, v, name):
    with pytest.warns(io.Note, match=f"au and au/day, but `{name}`"):
        as_rows(r, v, None, mjd=60_000)


@pytest.mark.filterwarnings("error")
def test_a_sungrazer_a_distant_comet_and_a_bad_row_get_none():
    as_rows([[0.005, 0, 0], [1e5, 0, 0], [np.inf, np.nan, 0]], [0, 0.35, 0], None, mjd=60_000)


def test_a_blank_observatory_is_not_greenwich():
    with pytest.raises(ValueError, match="not an observatory code"):
        solar.sky([2.5, 0, 0], [0, 0.01, 0], 60_000, 60_001, "", planets_only())
    with pytest.warns(io.Note, match="not an observatory code"):
        solar.determine_orbits(TWO._replace(stations=" "), planets_only())


def test_the_coordinates_of_a_place_are_not_three_codes():
    with pytest.raises(TypeError, match=r"solar\.Observatory"):
        solar.sky([2.5, 0, 0], [0, 0.01, 0], 60_000, 60_001, (20, 30, 100), planets_only())


def test_observations_in_other_units_are_told():
    with pytest.raises(ValueError, match="right ascension"):
        solar.determine_orbits(TWO._replace(ra=[100, 100.2]), planets_only())
    with pytest.warns(io.Note, match="sigma of over a degree"):
        solar.determine_orbits(TWO._replace(sigma_ra=0.3, sigma_dec=0.3), planets_only())
    with pytest.raises(TypeError, match="site_km"):
        solar.determine_orbits(TWO._replace(stations=solar.Observatory(1, 0.5)), planets_only())


@pytest.mark.parametrize(
    ("band", "offset"), [("R", 0.4), ("Rc", 0.4), ("Ic", 0.8), ("Bj", -0.8), ("Ac", -0.05), ("Pw", -0.13), ("", 0)]
)
def test_the_two_letter_bands_of_ades(band, offset):
    assert to_visual(band) == offset
