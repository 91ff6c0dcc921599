"""Reading catalogues: the keywords, text as people save it, bad rows, and the errors."""

import errno
import gzip
import zipfile
from io import BytesIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest

import orbits_jax as oj
from orbits_jax import io
from orbits_jax.io.parsing import source, text
from orbits_jax.io.parsing.fixed_width import Fields
from orbits_jax.io.parsing.text import Lines

from support import catalogues as files
from support.catalogues import EARTH, SAVED_AS, STATES, assert_same
from support.samples import assert_close

AU = 149_597_870.7


def test_other_units_and_frames_can_be_asked_for(read):
    pole = files.horizons(dict(zip(files.EROS_STATE, [0, 0, 1, 0.01, 0, 0], strict=True)))
    catalog = read(pole, units="m-s", frame="equatorial")
    assert_close(catalog.r[0], 1e3 * AU * np.array([0, -0.3977771559, 0.9174820621]), 1e-10)
    assert catalog.mu == pytest.approx(1.32712440041e20, rel=1e-11)


@pytest.mark.slow
def test_plain_elements_with_units_in_their_names(read):
    table = "a (km),e,i_rad,Omega [deg],omega [deg],true anomaly\n8000,0.1,1,20,30,40\n-8000,0.1,1,20,30,40\n"
    catalog = read(table, center="earth", epoch_mjd=60000)
    expected = oj.from_elements([7920, 0.1, 1, *np.radians([20, 30, 40])], 398600.4418)
    assert_close([catalog.r[0], catalog.v[0]], expected, 1e-14)
    assert (catalog.units, catalog.names.tolist(), catalog.status.tolist()) == ("km-s", ["2", "3"], [0, 1])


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


def test_a_bad_row_keeps_its_position_name_and_line(read):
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
        (files.horizons(files.EROS_STATE, frame="FK4/B1950"), {"frame": "ecliptic"}, "cannot be rotated"),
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
def test_a_missing_or_ambiguous_fact_is_named_in_the_error(read, content, options, message):
    with pytest.raises(io.FileError, match=message):
        read(content, **options)


def test_a_parquet_table_with_timestamps(read, tmp_path):
    columns = {"id": [7], "time": pa.array([946728000], pa.timestamp("s")), **dict.fromkeys(files.EROS_STATE, (7000,))}
    pyarrow.parquet.write_table(pa.table(columns), tmp_path / "table")
    catalog = read(gzip.compress((tmp_path / "table").read_bytes()), **EARTH)
    assert (catalog.names.tolist(), catalog.epoch_mjd.tolist(), catalog.r.tolist()) == (["7"], [51544.5], [[7000] * 3])


def test_each_bad_row_says_what_is_wrong(tmp_path):
    rows = {
        "7000,0.1,50,10,20,30,60000": None,
        "7OOO,0.1,50,10,20,30,60000": "a is missing or is no number",
        "7000,0.1,50,10,,30,60000": "argp is missing or is no number",
        "7000,0.1,50,10,20,30,soon": "its epoch is missing or is no date",
        "7000,1.2,50,10,20,30,60000": "its elements describe no conic",
        "7000,0.1,50": "the row has no numbers, has too many or too few cells, "
        "or lacks the frame, centre or mu that others state",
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


def as_npz(**arrays):
    stream = BytesIO()
    np.savez(stream, **arrays)
    return stream.getvalue()


def as_zip(name, content):
    stream = BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(name, content)
    return stream.getvalue()


STATE = {"epoch": [60000.0], "x": [7000.0], "y": [0.0], "z": [0.0], "vx": [0.0], "vy": [7.5], "vz": [0.0]}
TWO_IDS = pa.table([*STATE.values(), ["A"], [1], [2]], names=[*STATE, "name", "id", "id"])
UNREADABLE = {
    "not both": (STATES, {"center": "earth", "mu": 1.0}),
    "`mu=` must be a number above zero": (STATES, {"mu": -1.0}),
    "must be one date": (STATES, {"epoch_mjd": [60000.0, 60001.0]}),
    "line 1 is longer": ("x" * 70_000, {}),
    "has no century": (STATES.replace("2024-02-13", "13/02/24"), EARTH),
    "its units must be one of.*'miles'": ("epoch,x,y,z,vx,vy,vz,units\n60000,1,0,0,0,1,0,miles", {"mu": 1.0}),
    "neither numbers nor text": (files.as_parquet(STATE | {"x": [[1.0, 2.0]]}), EARTH),
    "two columns are named 'id'": (files.as_parquet(TWO_IDS), EARTH),
    "x.npy must have one axis": (as_npz(**STATE | {"x": np.ones((1, 3))}), EARTH),
    "zip archive or a workbook": (as_zip("states.csv", STATES), EARTH),
    "description of its columns is longer": (files.ecsv([("x", "km", 1)], f"# {'a' * 999}\n" * 1100), EARTH),
}


@pytest.mark.parametrize("message", UNREADABLE)
def test_a_bad_keyword_or_table_is_refused_with_its_cause(read, message):
    content, options = UNREADABLE[message]
    with pytest.raises(io.FileError, match=message):
        read(content, **options)


def test_a_disk_error_is_not_reported_as_a_damaged_file(read, monkeypatch):
    class FailingFile(BytesIO):
        def read(self, size=-1):
            raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(source, "open", lambda *_: FailingFile(), raising=False)
    with pytest.raises(OSError, match="Input/output error"):
        read(STATES, **EARTH)
