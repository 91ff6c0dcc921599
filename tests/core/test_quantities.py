"""Units, masks and labels are honoured or refused, and never dropped."""

import datetime

import numpy as np
import pandas as pd
import pytest
from astropy import table
from astropy import units as u
from astropy.utils.masked import Masked

import orbits_jax as oj
from orbits_jax import io, mission, parallel, perturbed

from support.samples import assert_close

R, V, MU = np.array([7000.0, 100, 20]), np.array([0, 7.5, 1]), 398600.4418
KM_S, GM = u.km / u.s, MU * u.km**3 / u.s**2


def test_quantities_in_the_units_of_mu_and_angles_are_taken():
    assert_close(oj.propagate(R * u.km, V * KM_S, 60 * u.s, GM), oj.propagate(R, V, 60.0, MU), 0)
    assert oj.mean_to_true(90 * u.deg, 0 * u.percent) == pytest.approx(np.pi / 2)
    assert oj.mean_to_true(table.Column([90], unit="deg"), 0.0) == pytest.approx(np.pi / 2)
    elements = oj.Keplerian(2e8 * u.km, 10 * u.percent, 30 * u.deg, 1, 2, 3)
    expected = oj.from_keplerian((2e8, 0.1, np.pi / 6, 1, 2, 3), mission.MU_SUN)
    assert_close(mission.small_body(elements, 6e4).state(6e4), expected, 1e-14)


@pytest.mark.parametrize(
    "call",
    [
        lambda: oj.propagate(R, V, 1 * u.h, MU),
        lambda: oj.propagate(R * u.km, V * KM_S, 1 * u.h, GM),
        lambda: oj.propagate(R * u.km, V * u.m / u.s, 60.0, GM),
        lambda: oj.propagate(R * u.Unit("1000 km"), V, 60.0, GM),
        lambda: oj.propagate([R * u.km, R * u.m], V, 60.0, MU),
        lambda: oj.propagate(R, V, np.timedelta64(1, "h"), MU),
        lambda: oj.propagate(R, V, datetime.timedelta(hours=1), MU),
        lambda: oj.propagate(R, V, pd.to_timedelta([1], "h"), MU),
        lambda: parallel.batched(oj.circular_speed)([1.0, 2.0] * u.au, MU),
        lambda: perturbed.zonal(MU, 6378e3 * u.m, [1e-3]),
        lambda: mission.small_body(oj.Keplerian(2 * u.au, 0.1, 0, 0, 0, 0), 6e4),
        lambda: mission.small_body(oj.Keplerian(2e8, 0.1, 0, 0, 0, 0), 6e4, radius=500 * u.m),
        lambda: io.Catalog(["A"], 6e4, [R] * u.m, [V], 0, MU, "km-s", "ecliptic").to_arrow(),
    ],
)
def test_other_quantities_and_timedeltas_are_refused(call):
    with pytest.raises(TypeError, match=r"quantity in|timedelta"):
        call()


@pytest.mark.parametrize("masked", [np.ma.array, Masked, table.MaskedColumn, lambda x, mask: Masked(x * u.s, mask)])
def test_a_masked_value_gives_a_row_of_nan(masked):
    got = oj.propagate(R, V, masked([60, 1], mask=[False, True]), GM).r
    np.testing.assert_array_equal(got, [oj.propagate(R, V, 60.0, MU).r, [np.nan] * 3])


def test_a_masked_option_is_refused():
    with pytest.raises(ValueError, match="`prograde` has masked"):
        oj.lambert(R, V, 60.0, MU, prograde=np.ma.array([True, True], mask=[False, True]))


@pytest.mark.parametrize("pattern", ["{}", "r_{}", "{} (km)", "pos_{}_km"])
def test_labels_put_a_vector_in_order(pattern):
    r = pd.Series({pattern.format(axis): R["xyz".index(axis)] for axis in "yzx"})
    expected = oj.propagate(R, V, 60.0, MU).r
    for given in r, [r], r.to_frame().T:
        assert_close(np.ravel(oj.propagate(given, pd.Series(V[::-1], ["VZ", "VY", "VX"]), 60.0, MU).r), expected, 1e-15)


def test_labels_that_do_not_fit_are_refused():
    for labels in ["x", "y", "vz"], ["vx", "vy", "vz"], ["t", "x", "y"]:
        with pytest.raises(ValueError, match="labelled"):
            oj.propagate(pd.Series(R, labels), V, 60.0, MU)
    with pytest.raises(ValueError, match="transpose"):
        oj.propagate(pd.DataFrame(np.eye(3), index=[*"xyz"]), V, 60.0, MU)
    with pytest.raises(ValueError, match="different orders"):
        oj.circular_speed(pd.Series({"a": 1.0, "b": 2.0}), pd.Series({"b": 1.0, "a": 2.0}))


def test_labelled_elements():
    elements = oj.Keplerian(7000, 0.1, 0.2, 0.3, 0.4, 0.5)
    assert_close(oj.from_keplerian(pd.Series(elements._asdict())[::-1], MU), oj.from_keplerian(elements, MU), 1e-15)
    with pytest.warns(io.Note, match="in that order"):
        oj.from_keplerian(pd.Series(elements, ["a", "e", "i", "w", "om", "ma"]), MU)
