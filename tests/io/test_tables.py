"""Tables as spreadsheets and data frames hold them."""

import bz2
import lzma

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from astropy.table import QTable
from astropy.time import Time

from orbits_jax import io

from support.catalogues import EARTH, STATES

HEADER, *ROWS = STATES.splitlines()
NUMBERS = [[7000.5, 0, -12.25, 0, 7.5, 0.1], [0, 8000, 0, -7, 0, 0.5]]


def assert_states(catalog, scale=1):
    assert (catalog.names.tolist(), catalog.epoch_mjd.tolist()) == (["Ørsted", "B"], [60353, 60354])
    np.testing.assert_allclose(np.hstack([catalog.r, catalog.v]), np.multiply(NUMBERS, scale), rtol=1e-15)


@pytest.mark.parametrize(
    "content",
    [
        STATES.replace("2024-02-13", "2024-044").replace("2024-02-14", "2024:045:00:00:00"),
        "```\n" + "".join(f"| {x.replace(',', ' | ')} |\n" for x in (HEADER, "---," * 7 + ":---:", *ROWS)) + "```\n",
        bz2.compress(STATES.encode()),
        lzma.compress(STATES.encode()),
    ],
    ids=["day of the year", "Markdown", "bzip2", "xz"],
)
def test_more_spellings(read, content):
    assert_states(read(content, **EARTH))


@pytest.mark.parametrize("row", [",,m,m,m,m/s,m/s,m/s", "#,TDB,[m],[m],[m],m s-1,m s^-1,metres per second"])
def test_a_row_of_units_gives_the_units(read, row):
    assert_states(read("\n".join([HEADER, row, *ROWS]), mu=1.0, units="km-s"), 1e-3)


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        (HEADER, ",,km,km,km,mph,km/s,km/s", "'vx' is in 'mph'"),
        (HEADER, ",s,km,km,km,km/s,km/s,km/s", "'epoch' is in 's'"),
        (HEADER.replace(",x", ",x_au"), ",,km,km,km,km/s,km/s,km/s", "contradicts"),
        (HEADER.replace(",", " "), "km km km km/s km/s km/s", "not one for each column"),
    ],
)
def test_units_that_do_not_fit_are_refused(read, header, row, message):
    with pytest.raises(io.FileError, match=message):
        read("\n".join([header, row, *ROWS]), **EARTH)


def test_a_row_of_totals_is_left_out(read):
    total = ",120707,7000.5,8000,-12.25,-7,7.5,0.6\n"
    with pytest.warns(io.Note, match="line 4 is a row of totals"):
        assert_states(read(f"{STATES}Total:{total}", **EARTH))
    with pytest.warns(io.Note, match="line 4 is the sum"):
        assert len(read(STATES + total.replace("120707", ""), **EARTH).r) == 3


@pytest.mark.parametrize(
    ("name", "cell", "message"),
    [
        ("date", "45715.25", "1984-01-16.*serial date, 2025-02-27"),
        ("t", "600", "read as a date, 1860"),
        ("time", "2025058", "read as a date, 0832"),
        ("epoch_mjd", "2460000.5", "as large as a JD"),
        ("jd", "60000", "as small as an MJD"),
    ],
)
def test_a_doubtful_number_among_dates_gets_a_note(read, name, cell, message):
    with pytest.warns(io.Note, match=message):
        read(f"{name},x,y,z,vx,vy,vz\n{cell},7000,0,0,0,7,0", **EARTH)


@pytest.mark.parametrize(("name", "cell"), [("obs_time", "3"), ("Zeitpunkt", "13.02.2024"), ("k", "2460353.5")])
def test_the_epoch_given_does_not_hide_a_column_of_dates(read, name, cell):
    table = f"{name},x,y,z,vx,vy,vz\n{cell},7000,0,0,0,7,0"
    with pytest.raises(io.FileError, match=f"if it is in '{name}'"):
        read(table, **EARTH)
    with pytest.warns(io.Note, match=f"'{name}' may hold dates"):
        assert read(table, **EARTH, epoch_mjd="2000-01-01").epoch_mjd.tolist() == [51544]


def test_a_day_and_a_time_of_day_in_two_columns(read):
    assert read("date,time,x,y,z,vx,vy,vz\n2000-01-01,18:00,7000,0,0,0,7,0", **EARTH).epoch_mjd.tolist() == [51544.75]


@pytest.mark.parametrize(("name", "encoding"), [("Церера", "cp1251"), ("ポイント表", "shift_jis"), ("Šteins", "cp852")])
def test_another_code_page(read, name, encoding):
    content = STATES.replace("Ørsted", name).replace(",", "|").encode(encoding)
    assert read(content, **EARTH, encoding=encoding).names.tolist() == [name, "B"]
    with pytest.warns(io.Note, match="`encoding=`"):
        read(content, **EARTH)
    with pytest.raises(io.FileError, match="must be one that Python knows"):
        read(content, **EARTH, encoding="rot13")


def test_a_rotating_frame_gets_a_note(read):
    with pytest.warns(io.Note, match="'itrf2014', rotates"):
        read("mjd,x,y,z,vx,vy,vz,frame\n60000,7000,0,0,0,7,0,ITRF2014", **EARTH)


def test_a_catalogue_goes_to_arrow_and_pandas_and_back(read):
    catalog = read(STATES + "=bad,60000,,,,,,\n", **EARTH, frame="equatorial")
    frame = catalog.to_arrow().to_pandas()
    assert frame["vy"].tolist()[:2] == [7.5, 0] and frame["name"].tolist() == ["Ørsted", "B", "=bad"]
    for table in catalog.to_arrow(), frame, frame.set_index("name"), frame[frame.columns[::-1]]:
        for got, expected in zip(io.Catalog.from_arrow(table)[:8], catalog[:8], strict=True):
            np.testing.assert_array_equal(got, expected)


def test_a_data_frame_of_ones_own():
    frame = pd.DataFrame(NUMBERS, columns=HEADER.split(",")[2:])
    frame["time"] = pd.to_datetime(["2000-01-01 12:58:55.816", None]).tz_localize("Europe/Paris")
    catalog = io.Catalog.from_arrow(frame, **EARTH)
    assert catalog.epoch_mjd[0] == pytest.approx(51544.5, abs=2e-9) and catalog.status.tolist() == [0, 1]
    with pytest.raises(io.FileError, match="no column for vz"):
        io.Catalog.from_arrow(pa.table(frame.drop(columns="vz")), **EARTH)


def test_full_width_digits_and_a_row_of_dashes(read):
    wide = ROWS[0].replace("7000.5", "\uff17\uff10\uff10\uff10\uff0e\uff15")
    assert_states(read("\n".join([HEADER, ",-,-,-,-,-,-,-", wide, ROWS[1]]), **EARTH))


def test_an_epoch_that_cannot_be_read_is_not_a_missing_one(read):
    rows = [f"{epoch},1,0.5,10,20,30,60000" for epoch in ("60001", "", "about 60001")]
    catalog = read("\n".join(["epoch,q,e,i,om,w,tp", *rows]), center="sun", units="au-day")
    np.testing.assert_equal(catalog.epoch_mjd, [60001, 60000, np.nan])
    assert catalog.status.tolist() == [0, 0, 1]


def test_astropy_keeps_a_time_in_two_columns_of_parquet(tmp_path):
    when = Time(["2024-02-13T17:00:00", "2024-02-14T03:00:00"], scale="utc")
    columns = dict(zip(HEADER.split(",")[2:], np.transpose(NUMBERS), strict=True))
    QTable({"epoch": when, **columns}).write(tmp_path / "table.parquet")
    np.testing.assert_allclose(io.read(tmp_path / "table.parquet", **EARTH).epoch_mjd, when.tdb.mjd, 0, 1e-10)
