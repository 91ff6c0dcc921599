"""Reading and writing catalogues."""

import gzip
import json
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import orbits_jax as oj
from orbits_jax import io
from orbits_jax.io import text
from orbits_jax.io.fixed_width import Fields
from orbits_jax.io.text import Lines

from support import catalogues as files
from support.catalogues import EARTH, STATES
from support.samples import assert_close

AU = 149_597_870.7


def assert_same(got, expected):
    for a, b in zip(got[:8], expected[:8], strict=True):
        np.testing.assert_array_equal(a, b)


def test_minor_planets(read):
    catalog = read(files.MPCORB)
    assert catalog.names.tolist() == ["(1) Ceres", "(4) Vesta"] and catalog.lines.tolist() == [5, 7]
    assert (catalog.epoch_mjd.tolist(), catalog.units, catalog.frame) == ([59000, 59000], "au-day", "ecliptic")
    expected = [2.7676569, 0.0775571, *np.radians([10.58862, 80.28698, 73.73161, 162.68631])]
    np.testing.assert_allclose(oj.to_keplerian(catalog.r[0], catalog.v[0], 0.01720209895**2), expected, rtol=1e-9)


def test_packed_names_stand_in_where_a_line_has_no_other(read):
    names = {"00433": "(433)", "a0017": "(360017)", "~AZaz": "(3140113)", "J95X00A": "1995 XA", "K07Tf8A": "2007 TA418"}
    names |= {"PLS2040": "2040 P-L", "T3S3141": "3141 T-3"}
    row = files.MPCORB.splitlines()[4][7:103]
    assert read("".join(f"{packed:7}{row}\n" for packed in names)).names.tolist() == list(names.values())


def test_a_fixed_width_row_that_is_cut_or_has_slipped_is_bad(read):
    row = files.MPCORB.splitlines()[4]
    rows = [row[:98], row, " " + row, row[1:], row.replace("K205V", "K202V"), row.replace("0.07755", "x.07755")]
    assert read("\n".join(rows)).status.tolist() == [1, 0, 1, 1, 1, 1]


def test_comets(read):
    catalog = read(files.COMETS)
    assert catalog.names.tolist() == ["1P/Halley", "C/2099 A1 (Parabola)"]
    at_perihelion = oj.propagate(catalog.r, catalog.v, [46450.4321, 87735.5] - catalog.epoch_mjd, catalog.mu)
    np.testing.assert_allclose(np.linalg.norm(at_perihelion.r, axis=1), [0.604387, 2], rtol=1e-12)


@pytest.mark.parametrize(
    "content",
    [
        files.SMALL_BODIES,
        json.dumps({"signature": {}, "result": files.horizons(files.EROS)}),
        *(files.horizons(v, style) for v in (files.EROS, files.EROS_STATE) for style in ("text", "csv", "unlabelled")),
    ],
    ids=range(8),
)
def test_jpl_tables(read, content):
    catalog = read(content)
    assert catalog.names[0].startswith("433 Eros") and catalog.epoch_mjd.tolist() == [53311]
    assert_close([catalog.r[0], catalog.v[0]], [files.EROS_R, files.EROS_V], 1e-10)


def test_horizons_units_frames_and_centres(read):
    values = {key: value * AU for key, value in files.EROS_STATE.items()}
    with pytest.warns(io.Note, match="total mass"):
        catalog = read(2 * files.horizons(values, units="KM-D", center="Solar System Barycenter (0)", frame="ICRF"))
    assert (len(catalog.r), catalog.units, catalog.frame) == (2, "km-s", "equatorial")
    assert catalog.mu / 1.32712440041e11 == pytest.approx(1.001342, abs=1e-6)
    assert_close(catalog.v[0], np.array(files.EROS_V) * AU / 86400, 1e-15)


def test_other_units_and_frames_can_be_asked_for(read):
    pole = files.horizons(dict(zip(files.EROS_STATE, [0, 0, 1, 0.01, 0, 0], strict=True)))
    catalog = read(pole, units="m-s", frame="equatorial")
    assert_close(catalog.r[0], 1e3 * AU * np.array([0, -0.3977771559, 0.9174820621]), 1e-10)
    assert catalog.mu == pytest.approx(1.32712440041e20, rel=1e-11)


def test_plain_elements_with_units_in_their_names(read):
    table = "a (km),e,i_rad,Omega [deg],omega [deg],true anomaly\n8000,0.1,1,20,30,40\n-8000,0.1,1,20,30,40\n"
    catalog = read(table, center="earth", epoch_mjd=60000)
    expected = oj.from_elements([7920, 0.1, 1, *np.radians([20, 30, 40])], 398600.4418)
    assert_close([catalog.r[0], catalog.v[0]], expected, 1e-14)
    assert (catalog.units, catalog.names.tolist(), catalog.status.tolist()) == ("km-s", ["2", "3"], [0, 1])


def reversed_columns(table):
    return "".join(",".join(line.split(",")[::-1]) + "\n" for line in table.splitlines())


SAVED_AS = {
    "gzip": gzip.compress(STATES.encode()),
    **{name: STATES.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "CRLF": STATES.replace("\n", "\r\n"),
    "CR": STATES.replace("\n", "\r"),
    "decimal commas": STATES.replace(",", ";").replace(".", ",").replace("7000,5", "7.000,5"),
    "some decimal commas": STATES.replace(",", ";").replace(".", ",").replace("1,0e", "1.0e"),
    "quoted grouping": STATES.replace("7000.5", '"7,000.5"'),
    "tabs": STATES.replace(",", "\t"),
    "spaces": "# " + STATES.replace(",", "   "),
    "padding": STATES.replace(",", " , ").replace("\n", ",,\n"),
    "capitals": STATES[:26].upper() + STATES[26:],
    "column order": reversed_columns(STATES),
    "title and gaps": "My x, y, z\n\n" + STATES.replace("\nB", "\n,,,,,,,\n\n# moved\n" + STATES[:26] + "B") + "\n",
    "day first": STATES.replace("2024-02-13", "13/02/2024").replace("2024-02-14", "14 Feb 2024"),
    "Fortran": STATES.replace("e-1", "D-01").replace("-7,", "\u22127,"),
    "notes": STATES.replace("vz\n", "vz,note\n")
    .replace("e-1\n", 'e-1,"two\nlines, ""so"""\n')
    .replace("0.5\n", "0.5,\n"),
}


@pytest.mark.parametrize("name", SAVED_AS)
def test_a_file_as_people_save_it(read, name):
    catalog = read(SAVED_AS[name], **EARTH)
    assert (catalog.names.tolist(), catalog.epoch_mjd.tolist()) == (["Ørsted", "B"], [60353, 60354])
    assert np.hstack([catalog.r, catalog.v]).tolist() == [[7000.5, 0, -12.25, 0, 7.5, 0.1], [0, 8000, 0, -7, 0, 0.5]]


def test_a_legacy_code_page_is_read_with_a_note(read):
    with pytest.warns(io.Note, match="Windows-1252"):
        assert read(STATES.replace("B", "Bö").encode().replace("Ø".encode(), b"\xd8"), **EARTH).names.tolist() == [
            "Ørsted",
            "Bö",
        ]


@pytest.mark.parametrize("size", range(60, 100, 3))
def test_blocks_may_end_anywhere(read, size, monkeypatch):
    expected = read(SAVED_AS["notes"], **EARTH)
    monkeypatch.setattr(text, "BLOCK_BYTES", size)
    catalog = read(SAVED_AS["notes"].encode("utf-16"), **EARTH)
    assert_same(catalog, expected)
    assert catalog.lines.tolist() == [2, 4]


def test_a_bad_row_keeps_its_place_name_and_line(read):
    rows = ["word,60000,one,0,0,0,1,0", "short,60000,1,0", "long,60000,1,2,3,4,5,6,7", "zero,60000,0,0,0,0,1,0"]
    rows += ["day,2023-02-29,1,0,0,0,1,0", '5" nail,60000,7000,0,0,0,1,0']
    catalog = read(STATES + "\n".join(rows), **EARTH)
    assert catalog.names[2:].tolist() == [row.split(",")[0] for row in rows]
    assert (catalog.status.tolist(), catalog.lines.tolist()) == ([0, 0, 1, 1, 1, 1, 1, 0], list(range(2, 10)))
    assert np.isnan(catalog.r[2:7]).all() and np.isnan(catalog.v[2:7]).all()


TLE = "ISS\n1 25544U 98067A   08264.51782528 -.00002182  00000-0 -11606-4 0  2927\n2 25544  51.6416 247.4627\n"


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (STATES, {}, "`units=`.*`center=` or `mu=`"),
        ("x,y,z,vx,vy,vz\n1,0,0,0,1,0", EARTH, "`epoch_mjd=`"),
        (STATES, EARTH | {"epoch_mjd": 1.0}, "epochs of its own"),
        (STATES, {"center": "vulcan"}, "must be one of sun"),
        (files.COMETS, {"center": "earth"}, "cannot move the origin"),
        (files.horizons(files.EROS_STATE, center="Titan (606)"), {}, "Titan.*`mu=`"),
        (files.horizons(files.EROS_STATE, frame="FK4/B1950"), {"frame": "ecliptic"}, "cannot be turned"),
        (files.horizons(files.EROS_STATE, kind="ASTROMETRIC"), {}, "light-time"),
        (files.horizons(files.EROS)[:-120], {}, "cut short"),
        (TLE, {}, "SGP4"),
        (STATES.replace("2024-02-13", "01/02/2024"), EARTH, "01/02/2024.*day or the month"),
        ("epoch;x;y;z;vx;vy;vz\n60000;7,000;0;0;0;7;0", EARTH, "line 2.*decimals or thousands"),
        (STATES.replace("vz", "speed"), EARTH, "no column for vz"),
        (STATES.replace("name", "X"), EARTH, "mean the same"),
        ("epoch,x,y,z,vx,vy,vz,mu\n0,1,0,0,0,1,0,1\n0,1,0,0,0,1,0,2", {"units": "km-s"}, "line 3 has mu 2"),
        (STATES[:26], EARTH, "no rows"),
        ("", {}, "empty"),
        (gzip.compress(STATES.encode())[:-9], EARTH, "gzip"),
        (STATES + "x" * 70_000, EARTH, "line 4 is longer"),
        ("x,y,z,vx,vy,vz" + ",note" * 1000 + "\n", EARTH, "limit is 1,000"),
    ],
    ids=range(20),
)
def test_what_is_not_settled_is_refused_by_name(read, content, options, message):
    with pytest.raises(io.FileError, match=message):
        read(content, **options)


def test_a_parquet_table_with_timestamps(read, tmp_path):
    columns = {"id": [7], "time": pa.array([946728000], pa.timestamp("s")), **dict.fromkeys(files.EROS_STATE, (7000,))}
    pyarrow.parquet.write_table(pa.table(columns), tmp_path / "table")
    catalog = read(gzip.compress((tmp_path / "table").read_bytes()), **EARTH)
    assert (catalog.names.tolist(), catalog.epoch_mjd.tolist(), catalog.r.tolist()) == (["7"], [51544.5], [[7000] * 3])


def catalog_of(names, numbers):
    count = len(names)
    r, status = np.resize(numbers, (count, 3)), np.arange(count, dtype=np.int32) % 4
    r[:, 0] += r[:, 0] == 0
    r[status > 0] = np.nan
    return io.Catalog(
        np.array(names, object), np.resize(numbers, count), r, r[:, ::-1], status, 0.1 + 0.2, "m-s", "ecliptic"
    )


names = st.text(
    st.one_of(st.sampled_from(" '=+-@\"\n\r\t,;#"), st.characters(codec="utf-8", min_codepoint=1)), max_size=8
)


@pytest.mark.parametrize("ending", [".csv", ".parquet", ".npz"])
@given(st.lists(names, min_size=1, max_size=6), st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1))
@example(["BSTAR", "$$SOE", "Center body name: x"], [20240515.0, 2.5e6])
def test_what_is_written_reads_back_equal(tmp_path_factory, ending, names, numbers):
    path, catalog = tmp_path_factory.getbasetemp() / f"out{ending}", catalog_of(names, numbers)
    io.write(path, catalog)
    assert_same(io.read(path), catalog)


STORED = catalog_of(["=1+1", "'Oumuamua", "'-x", ' a,"b" ', "Ørsted"], [1 / 3, -2e-300, 60000.125, 7.0])


@pytest.mark.parametrize("name", ["catalog.csv", "catalog.parquet", "catalog.npz"])
def test_a_stored_file_still_opens(name):
    assert_same(io.read(Path(__file__).parents[1] / "stored" / name), STORED)


def test_the_csv_format_stays_and_runs_no_formula(tmp_path):
    io.write(tmp_path / "out.csv", STORED)
    assert (tmp_path / "out.csv").read_bytes() == (Path(__file__).parents[1] / "stored" / "catalog.csv").read_bytes()
    assert (tmp_path / "out.csv").read_text(encoding="utf-8").splitlines()[1].startswith('"\'=1+1"')


def test_a_failed_write_leaves_the_earlier_file(tmp_path):
    (tmp_path / "out.npz").write_text("earlier")
    with pytest.raises(io.FileError, match="shape"):
        io.write(tmp_path / "out.npz", [STORED, STORED._replace(r=np.zeros(3))])
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_each_bad_row_says_what_is_wrong(tmp_path):
    rows = {
        "7000,0.1,50,10,20,30,60000": None,
        "7OOO,0.1,50,10,20,30,60000": "a is missing or is no number",
        "7000,0.1,50,10,,30,60000": "argp is missing or is no number",
        "7000,0.1,50,10,20,30,soon": "its epoch is missing or is no date",
        "7000,1.2,50,10,20,30,60000": "its elements describe no conic",
        "7000,0.1,50": "the row has no numbers, or too many or too few cells",
    }
    path = tmp_path / "table.csv"
    path.write_text("\n".join(["a,e,i,RA_OF_ASC_NODE,ARG_OF_PERICENTER,mean_anomaly,epoch", *rows]))
    catalog = io.read(path, center="earth", units="km-s")
    assert catalog.faults.tolist() == list(rows.values())
    assert catalog.rows(catalog.status != 0).lines.tolist() == [3, 4, 5, 6, 7]


def test_a_fixed_field_holds_what_python_reads_there():
    def expected(word):
        try:
            return float(word) if word[-1] != " " else np.nan
        except ValueError:
            return np.nan

    rng = np.random.default_rng(0)
    words = [list(f"{x:9.5f}") for x in rng.uniform(-20, 360, 3000)]
    for word in words[1000:]:
        word[rng.integers(9)] = rng.choice(list(" -+.0x/:"))
    words = ["".join(word) for word in words]
    lines = Lines.of("".join(f"a {word}\n" for word in words).encode())
    np.testing.assert_array_equal(Fields(lines.text, True).values(x=(3, 11))["x"], [*map(expected, words)])
