"""Dates as text and as objects, checked against astropy and skyfield."""

import datetime

import jax
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from astropy import units
from astropy.time import Time, TimeDelta
from skyfield import api, timelib

import orbits_jax as oj
from orbits_jax import io, mission
from orbits_jax.astro.dates import calendar_mjd
from orbits_jax.io import mjd_of

from support.samples import assert_close


@pytest.mark.parametrize(
    "spelling",
    [
        "51544.5",
        "2451545",
        "JD 2451545.0",
        "2000-01-01T12:00",
        "2000-Jan-01 12:00:00.0000 TDB",
        "2000/1/1 12:00 PM",
        "1.1.2000 12:00",
        "January 1, 2000 12:00",
        "20000101.5",
        "2000-01-01.5",
        "2000-01-01T11:58:55.816Z",
        "2000-01-01T12:58:55.816+01:00",
        "51544.49925713 UTC",
        "2000-001T12:00",
        "2000:001:11:59:27.816 TAI",
        "2000-001.5",
        "Sat, 01 Jan 2000 11:59:08.816 GPS",
        "2000-01-01 12:00 TT",
    ],
)
def test_spellings_of_j2000(spelling):
    assert mjd_of(spelling) == pytest.approx(51544.5, abs=2e-4 / 86400)


def test_a_leap_second_lasts_one_second():
    before, acceleration_in_phase, after = (
        mjd_of(f"{x} UTC") for x in ("2016-12-31 23:59:59", "2016-12-31 23:59:60", "2017-01-01")
    )
    np.testing.assert_allclose(np.diff([before, acceleration_in_phase, after]) * 86400, 1, rtol=1e-5)


def test_the_julian_and_gregorian_calendars_agree_with_skyfield():
    jd = np.r_[np.random.default_rng(0).integers(0, 2_500_000, 5000), 2_299_100:2_299_200, 2_268_980:2_269_000]
    year, month, day = timelib.compute_calendar_date(jd, timelib.GREGORIAN_START)
    np.testing.assert_array_equal(calendar_mjd(year, month, day + 0.5, julian=True), jd - 2_400_000.5)
    assert mjd_of("B.C. 0001-Jan-01") == 1_721_057.5 - 2_400_000.5


@pytest.mark.parametrize("text", ["2023-366", "2024-000", "A.D. 1582-Oct-10", "2023-02-29", "soon", "", np.inf, 1j])
def test_what_is_not_a_date_is_refused(text):
    with pytest.raises(io.FileError, match="date"):
        mjd_of(text)


TDB = Time(["2016-12-31T12:00", "2021-02-18T06:00"], scale="tdb")
UTC = pd.DatetimeIndex(TDB.utc.datetime, tz="UTC")
HELD_AS = {
    "text": TDB.isot,
    "bytes": TDB.isot.astype("S"),
    "datetime": list(TDB.datetime),
    "zoned datetime": list(UTC.tz_convert("Asia/Tokyo").to_pydatetime()),
    "datetime64": TDB.isot.astype("M8[h]"),
    "Series": pd.Series(TDB.datetime64),
    "zoned Series": pd.Series(UTC.tz_convert("America/Denver")),
    "Timestamps": list(UTC),
    "pyarrow": pa.array(UTC),
    "astropy": TDB.tai,
    "list of astropy": list(TDB.utc),
    "skyfield": api.load.timescale().tt_jd(TDB.tt.jd1, TDB.tt.jd2),
    "days": TDB.mjd * units.day,
    "mixed": ["2016-12-31 12:00", TDB.mjd[1]],
}


@pytest.mark.parametrize("kind", HELD_AS)
def test_dates_of_every_kind(kind):
    np.testing.assert_allclose(mjd_of(HELD_AS[kind]), TDB.mjd, rtol=0, atol=1e-9)
    assert mjd_of(HELD_AS[kind][0]) == pytest.approx(TDB.mjd[0], abs=1e-9)
    mars = mission.planet("mars")
    assert_close(mars.state(HELD_AS[kind]), mars.state(TDB.mjd), 1e-10)


def test_a_missing_date_is_nan():
    masked = TDB.copy()
    masked[1] = np.ma.masked
    hidden = [False, True]
    for dates in masked, np.ma.array(TDB.isot, mask=hidden), np.ma.array(TDB.mjd, mask=hidden), [TDB.isot[0], None]:
        np.testing.assert_array_equal(mjd_of(dates), [TDB.mjd[0], np.nan])
    assert np.isnan([mjd_of(pd.NaT), mjd_of(np.datetime64("NaT", "s"))]).all()


@pytest.mark.parametrize(
    "duration",
    [np.timedelta64(3, "D"), datetime.timedelta(3), pd.Timedelta(days=3), TimeDelta(3 * units.day), 3 * units.h],
)
def test_a_duration_is_not_a_date(duration):
    with pytest.raises(TypeError, match="mjd"):
        mission.planet("mars").state(duration)


@pytest.mark.slow
def test_missions_take_dates_wherever_one_goes_in():
    orbit, day = oj.Keplerian(2.2e8, 0.2, 0.1, 1.0, 2.0, 0.5), datetime.date(2020, 7, 30)
    body = mission.small_body(orbit, day)
    assert_close(jax.jit(lambda: body.state("2020-07-30"))(), oj.from_keplerian(orbit, mission.MU_SUN), 1e-14)
    assert mission.porkchop("earth", body, day, ["2021-02-18"]).arrive_mjd.tolist() == [59263]
    assert mission.mga(["earth", "mars"], [day, 100], ["2020-08-30", 300]).upper.tolist() == [59091, 300]
    for call in lambda: body.state(2459060.5), lambda: mission.small_body(orbit, 2459060.5):
        with pytest.warns(io.Note, match="as large as a JD"):
            call()
