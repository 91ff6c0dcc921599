"""Files that contradict themselves, rows with unusual cells, and formats that are mistaken for others."""

import warnings

import numpy as np
import pytest
from astropy.time import Time

from orbits_jax import io, mission

from support.catalogues import EARTH, EROS_STATE, MPCORB, horizons

HEAD = "OBJECT_NAME = SAT\nOBJECT_ID = 1\nCENTER_NAME = EARTH\nREF_FRAME = EME2000\nTIME_SYSTEM = TDB\n"
OEM = f"""CCSDS_OEM_VERS = 2.0
META_START
{HEAD}START_TIME = 2024-01-01T00:00:00
STOP_TIME = 2024-01-01T00:02:00
META_STOP
""" + "".join(f"2024-01-01T00:0{k}:00 7000 {k} 0 1.000e-03 7.500e+00 2.125e-03\n" for k in range(3))
HORIZONS_CSV = horizons(EROS_STATE, "csv")
STATE = "7000 0 0 0 7.5 0"


@pytest.mark.slow
def test_an_oem_that_is_cut_anywhere_gives_no_wrong_state_and_says_so(read):
    whole = read(OEM)
    np.testing.assert_array_equal(read(OEM.rstrip()).v, whole.v)
    for end in range(OEM.index("2.125e-03\n") + 10, len(OEM) - 1):
        with warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always")
            cut = read(OEM[:end])
        good = cut.status == 0
        assert not good.all() or "cut short" in str(heard[0].message)
        np.testing.assert_array_equal(cut.v[good], whole.v[: len(good)][good])
    with pytest.warns(io.Note, match="last segment has no states"):
        read(OEM + "META_START\n" + HEAD)


def test_a_gravitational_parameter_that_does_not_fit_its_centre(read):
    state = "".join(
        f"{key} = {x}\n" for key, x in zip(["X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"], STATE.split(), strict=True)
    )
    opm = f"CCSDS_OPM_VERS = 2.0\n{HEAD}EPOCH = 2024-01-01T00:00:00\n{state}GM = 3.986E14\n"
    for content in opm, f"mjd x y z vx vy vz center mu\n60000 {STATE} earth 3.986e14":
        with pytest.raises(io.FileError, match=r"1e\+09 times that of its centre, earth.*`mu=`"):
            read(content, units="km-s")
        assert read(content, units="km-s", mu=398_600.0).mu == 398_600


@pytest.mark.parametrize(
    ("header", "cell", "message"),
    [("tp", "1986.11", "not as a year"), ("tp_mjd", "2061.6", "not as a year"), ("tp", "45715", "serial date")],
)
def test_a_doubtful_time_of_periapsis_gets_a_note(read, header, cell, message):
    with pytest.warns(io.Note, match=message):
        read(f"q,e,i,node,peri,{header}\n0.6,0.9,162,58,111,{cell}", center="sun", units="au-day")


@pytest.mark.parametrize(
    "call",
    [lambda: io.mjd_of("2030.5"), lambda: io.mjd_of([2030.5]), lambda: mission.planet("mars").state(2030.5)],
)
def test_a_decimal_year_gets_a_note(call):
    with pytest.warns(io.Note, match="2030.5.* MJD, 1864"):
        call()


@pytest.mark.parametrize(
    ("header", "date"),
    [
        ("time", "2024-03-15 06:30:00"),
        ("time", "2024-03-15 06:30 TDB"),
        ("time", "2024-03-15T06:30:00 TDB"),
        ("time", "15 Mar 2024 06:30:00.000"),
        ("time", "Mar 15, 2024 6:30 AM"),
        ("time", "A.D. 2024-Mar-15 06:30:00.0000"),
        ("time", "2024 03 15.270833333333"),
        ("time", "2024 03 15 06 30 00.0"),
        ("time", "MJD 60384.270833333333 TDB"),
        ("date time", "2024-03-15 06:30:00"),
        ("date time", "15 March 2024 06:30"),
    ],
)
def test_a_date_with_spaces_between_cells_that_spaces_divide(read, header, date):
    catalog = read(f"name {header} x y z vx vy vz\nsat {date} {STATE}\nsat {date} {STATE} 1\n", **EARTH)
    assert catalog.epoch_mjd[0] == pytest.approx(Time("2024-03-15T06:30").mjd, abs=1e-9)
    assert catalog.status.tolist() == [0, 1] and catalog.r[0, 0] == 7000


def test_a_year_of_fewer_than_four_digits(read):
    rows = "".join(f"C,1,0.4,71,330,261,{date}\n" for date in ("-146-06-28.0", "-43-05-25.5", "240-11-10.0"))
    expected = np.array([1_667_909.5, 1_705_497.0, 1_809_031.5]) - 2_400_000.5  # by Meeus's formula, chapter 7
    np.testing.assert_array_equal(read(f"full_name,e,q,i,om,w,tp_cal\n{rows}").epoch_mjd, expected)


def test_a_response_of_the_mpc_with_no_orbit(read):
    with pytest.raises(io.FileError, match="no orbit in it"):
        read('[{"mpc_orb": []}, 200]')


def test_a_temporary_designation_is_no_packed_number(read):
    row = next(line for line in MPCORB.splitlines() if line.startswith("00001"))[7:160]
    names = ["JKt01", "P11niyi", "C0FFE", "A0345"]
    assert read("".join(f"{name:7}{row}\n" for name in names)).names.tolist() == [*names[:3], "(100345)"]
    with pytest.raises(io.FileError, match="leave out `columns=`"):
        read(MPCORB, columns={"a": "q"})


def test_a_horizons_table_that_a_spreadsheet_has_saved(read):
    quoted = "".join(f'"{line}"\r\n' if "," in line else f"{line}\r\n" for line in HORIZONS_CSV.splitlines())
    np.testing.assert_equal(read(quoted)[:8], read(HORIZONS_CSV)[:8])
    with pytest.raises(io.FileError, match="spreadsheet has split"):
        read(quoted.replace(":", ","))


@pytest.mark.parametrize(
    "words",
    ["States from JPL/HORIZONS", "Center body name: Earth (399)", "no BSTAR here", "CCSDS_OMM_VERS = 2.0", "<omm>"],
)
def test_a_word_in_a_comment_does_not_decide_the_format(read, words):
    assert len(read(OEM.replace("META_START", f"COMMENT {words}\nMETA_START")).r) == 3
    assert read(f"# {words}\nmjd x y z vx vy vz\n60000 {STATE}", **EARTH).r.tolist() == [[7000, 0, 0]]


GMAT = "Sat.TAIGregorian,Sat.EarthMJ2000Eq.X,Sat.Y,Sat.Z,Sat.VX,Sat.VY,Sat.VZ\n01 Jan 2002 00:00:00,7000,0,0,0,7,0\n"


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (GMAT, "GMAT"),
        ("# From the MPC\n1 Rock,e,10.5,80.3,73.6,2.77,0.214,0.078,162.7,05/31.0/2020,2000,H 3.4,0.15\n", "XEphem"),
        ("C/Rock,h,08/09.5/2020,128.9,61.0,37.3,1.001,0.29,2000,7.5,5.2\n", "XEphem"),
        ("[rock]\nname = Rock\norbit_Eccentricity = 0.2\n", "Stellarium"),
        ("Name   |C |Te   .  |Tp      |q    |i  . |Om . |om . |e   |H . ^\nK10A01A 20210420.0\n", "Find_Orb"),
        ('"Rock" "Sol" {\n EllipticalOrbit {\n Period 4.6\n }\n}\n', "Celestia"),
        (")O+_06 Small-body initial data\n style = Ast\n", "Mercury"),
    ],
)
def test_a_known_format_that_is_not_read_is_named(read, content, name):
    with pytest.raises(io.FileError, match=name):
        read(content)


def test_a_report_of_gmat_is_read_once_its_columns_are_named(read):
    columns = dict(zip(GMAT.splitlines()[0].split(","), ["epoch_tai", "x", "y", "z", "vx", "vy", "vz"], strict=True))
    assert read(GMAT, **EARTH, columns=columns).epoch_mjd[0] == pytest.approx(52_275 + 32.184 / 86_400, abs=1e-8)


def test_a_comment_that_lists_the_columns_is_not_the_header(read):
    content = f"# Columns: x y z vx vy vz and mjd\nmjd x y z vx vy vz\n60000 {STATE}"
    assert read(content, **EARTH).r.tolist() == [[7000, 0, 0]]


def test_the_last_number_of_a_message_may_be_cut_or_only_short(read):
    opm = f"CCSDS_OPM_VERS = 2.0\n{HEAD}EPOCH = 2024-01-01T00:00:00\nX = 7000\nY = 0\nZ = 0\n"
    opm += "X_DOT = 0.125\nY_DOT = 7.500\nZ_DOT = 1.375"
    assert read(opm).v.tolist() == [[0.125, 7.5, 1.375]]
    with pytest.raises(io.FileError, match="cut short"):
        read(opm[:-2])
    assert read(OEM + "2024-01-01T00:03:00 7000 3 0 0.0 7.5 0").v[-1].tolist() == [0, 7.5, 0]
    with pytest.warns(io.Note, match="cut short"):
        read(OEM + "META_ST")
