"""Files of astrometry in each format, on invented observations."""

import gzip
import random
import warnings

import numpy as np
import pytest
from astropy.coordinates import EarthLocation

from orbits_jax import io
from orbits_jax.astro.units import ARCSECOND, AU_KM
from orbits_jax.io.observations import reading

from support.damage import damaged

MPC = (
    """\
COD X05
     K30A01B* C2030 01 05.25000 10 30 15.00 -00 30 36.0          20.5 r      X05
A0345         S2021 03 04.50000 01 00 00.000+10 00 00.00                     C51
A0345         s2021 03 04.50000 1 + 5530.3041 - 4255.1515 -  550.2319        C51
0002P         V2021 03 05.5     23 59.5     +89 59                           247
0002P         v2021 03 05.5     1 289.250000 -30.250000  2663                247
    CK21Q040  X2021 03 06.000000 0 00 00.00 +00 00 00.0                      500
99942         R2013 01 09.333333   9651202060                    8560 253 JPL253
99942         r2013 01 09.333333S         0020                        253 JPL253
""".replace("2030", "2020")
    .replace("K30", "K20")
    .replace("000 0 00", "00000 00")
)
HEADER = "permID provID stn obsTime ra dec rmsRA rmsDec rmsCorr rmsTime sys ctr pos1 pos2 pos3 deprecated"
FIELDS = HEADER.split()
ROWS = [
    ["", "2020 AB1", "X05", "2020-01-05T06:00:00Z", "157.5625", "-0.51", "0.1", "0.2", "-0.5", "0.3", *[""] * 6],
    ["100345", "", "258", "2021-03-04T12:00:00.000Z", "15", "+10", *[""] * 4, "ICRF_AU", "399", "0.01", "0", "0", "X"],
]


def table(delimiter):
    return "".join(delimiter.join(row) + "\n" for row in (FIELDS, *ROWS))


def xml(kind, row):
    return (
        f"<{kind}>\n" + "".join(f"<{key}>{x}</{key}>" for key, x in zip(FIELDS, row, strict=True) if x) + f"</{kind}>\n"
    )


PSV = (
    "# version=2022\n# observatory\n! mpcCode X05\n"
    + table(" | ")
    + "permID|trx|rcv|obsTime|delay\n1|253|253|2013-01-09T08:00:00Z|96.5\n"
)
ADES = {
    "PSV": PSV,
    "CSV": table(",").lower().replace("x05", "X05").replace("ab1", "AB1"),
    "spreadsheet": "\ufeffMy night\r\n" + table(";").replace(".", ",").replace("\n", ";\r\n"),
    "XML": f"<?xml version='1.0'?>\n<ades><obsBlock><obsData>{xml('optical', ROWS[0])}{xml('optical', ROWS[1])}"
    f"{xml('radar', ROWS[0])}</obsData></obsBlock></ades>",
}


@pytest.fixture
def observe(tmp_path):
    """The observations in a file of this content, and the notes."""

    def observe(content):
        (path := tmp_path / "input").write_bytes(content if isinstance(content, bytes) else content.encode())
        with warnings.catch_warnings(record=True, action="always") as notes:
            return io.read_observations(path), [str(note.message) for note in notes]

    return observe


@pytest.mark.parametrize("pack", [str.encode, lambda text: gzip.compress(text.replace("\n", "\r\n").encode())])
def test_the_80_columns(observe, pack):
    seen, notes = observe(pack(MPC))
    assert seen.names.tolist() == ["2020 AB1", "(100345)", "2P", "C/2021 Q4"] and seen.lines.tolist() == [2, 3, 5, 7]
    assert np.degrees([seen.ra, seen.dec]).T.ravel() == pytest.approx(
        [157.5625, -0.51, 15, 10, 359.875, 90 - 1 / 60, 0, 0]
    )
    assert seen.mjd[0] == pytest.approx(io.mjd_of("2020-01-05T06:00 UTC"), abs=1e-10)
    assert seen.spacecraft_km[1].tolist() == [5530.3041, -4255.1515, -550.2319]
    assert seen.site_km[2] == pytest.approx(
        [x.value / 1000 for x in EarthLocation.from_geodetic(289.25, -30.25, 2663).geocentric]
    )
    assert seen.deprecated.tolist() == [0, 0, 0, 1] and (seen.magnitude[0], seen.band[0]) == (20.5, "r")
    assert (seen.sigma_dec[2] / ARCSECOND, seen.sigma_seconds[2]) == pytest.approx((30, 4320)) and np.isnan(
        seen.sigma_ra[0]
    )
    assert len(notes) == 1 and "1 radar observations are skipped, the first at line 8" in notes[0]


@pytest.mark.parametrize("name", ADES)
def test_ades(observe, name):
    seen, notes = observe(ADES[name])
    assert seen.names.tolist() == ["2020 AB1", "100345"] and seen.stations.tolist() == ["X05", "258"]
    assert np.degrees([seen.ra, seen.dec]).ravel() == pytest.approx([157.5625, 15, -0.51, 10])
    assert seen.mjd == pytest.approx([io.mjd_of(row[3]) for row in ROWS], abs=1e-10, rel=0)
    errors = seen.sigma_ra[0] / ARCSECOND, seen.sigma_dec[0] / ARCSECOND, seen.correlation[0], seen.sigma_seconds[0]
    assert errors == pytest.approx((0.1, 0.2, -0.5, 0.3)) and seen.spacecraft_km[1, 0] == 0.01 * AU_KM
    assert seen.deprecated.tolist() == [False, True] and len(notes) == (name in ("PSV", "XML"))


@pytest.mark.parametrize(
    ("content", "old", "new", "line", "words"),
    [
        (MPC, "10 30 15.00", "25 30 15.00", 2, "right ascension"),
        (MPC, "-00 30 36.0", " 00 30 36.0", 2, "declination"),
        (MPC, "2020 01 05", "2020 02 30", 2, "date"),
        (MPC, "     K20A01B", "    K20A01B", 2, "columns 16 to 32"),
        (MPC, "20.5 r      X05", "20.5 r       X05", 2, "past column 80"),
        (MPC, MPC.splitlines(keepends=True)[3], "", 3, "second line"),
        (MPC, "- 4255.1515", "- 4255.15?5", 3, "observer's position"),
        (PSV, "157.5625 | ", "", 5, "15 fields"),
        (PSV, "0.2 |", "o.2 |", 5, "rmsDec"),
        (PSV, "399", "10", 6, "geocentric"),
        (ADES["XML"], "<dec>-0.51", "<dec>-90.51", 3, "declination"),
    ],
    ids=range(11),
)
def test_a_bad_line_is_named_and_loses_no_other(observe, content, old, new, line, words):
    whole, (seen, notes) = observe(content)[0], observe(content.replace(old, new))
    is_bad = seen.lines == line
    assert any(f"line {line}: " in note and words in note for note in notes) and words in seen.faults[is_bad][0]
    assert np.isnan(seen.ra[is_bad]).all() and np.array_equal(seen.ra[~is_bad], whole.ra[~is_bad])


def test_observations_with_no_designation_get_a_note(observe):
    seen, notes = observe("object,stn,obsTime,ra,dec\nA,X05,2020-01-05T06:00Z,1,2\nB,X05,2020-01-05T06:00Z,3,4\n")
    assert seen.names.tolist() == ["", ""] and "2 observations have no designation, the first at line 2" in notes[0]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        ("name,x,y\n1,2,3\n", "not observations"),
        ("obsTime,ra\n2020-01-01,3\n", "lacks ra or dec"),
        ("obsTime,ra,dec,RA\n", "twice"),
        ("obsTime,ra,dec\n", "no optical observations"),
        ("<?xml version='1.0'?><!DOCTYPE ades []><ades/>", "DOCTYPE"),
        (ADES["XML"][:-9], "cut short"),
        (MPC + "x" * 70_000, "longer than the limit"),
        (MPC * 3, "limit of 12 records"),
    ],
    ids=range(9),
)
def test_a_file_that_cannot_be_read_is_refused(observe, monkeypatch, content, words):
    monkeypatch.setattr(reading, "MAX_RECORDS", 12)
    with pytest.raises(io.FileError, match=words):
        observe(content)


@pytest.mark.parametrize("name", ["MPC", *ADES])
def test_any_bytes_give_observations_or_a_clear_error(observe, name, rounds=100):
    rng = random.Random(name)
    for _ in range(rounds):
        try:
            seen, _ = observe(damaged(ADES.get(name, MPC).encode(), rng))
        except io.FileError as error:
            assert "input: " in str(error)
        else:
            assert np.array_equal(np.isfinite(seen.ra + seen.dec + seen.mjd), ~seen.faults.astype(bool))
