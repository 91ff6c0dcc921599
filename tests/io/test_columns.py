"""What a table's columns mean when they are taken together, and columns that state a time scale, frame or origin."""

import random
import warnings

import numpy as np
import pytest
import spiceypy as spice
from astropy.time import Time

from orbits_jax import io

SUN = {"center": "sun", "units": "au-day", "frame": "ecliptic"}
EARTH = {"center": "earth", "units": "km-s"}
MU, EPOCH = 2.9591220828411956e-4, 60_200.0  # of DE440, in au and days


def quantities(seed, count=3):
    """Every column that a table of these ellipses might have, and their state vectors by SPICE."""
    rng = np.random.default_rng(seed)
    a, e, i, raan, argp, mean = rng.uniform([1, 0.05, 8, 10, 10, 10], [9, 0.97, 170, 350, 350, 170], (count, 6)).T
    q, motion = a * (1 - e), np.degrees(np.sqrt(MU / a**3))
    rows = np.column_stack([q, e, *np.radians([i, raan, argp, mean]), np.zeros(count), np.full(count, MU)])
    states = np.array([spice.conics(row, 0.0) for row in rows])
    nu = np.degrees([spice.oscltx(state, 0.0, MU)[8] for state in states])
    columns = {"a": a, "q": q, "p": q * (1 + e), "e": e, "i": i, "raan": raan, "argp": argp, "mean": mean, "nu": nu}
    columns |= {"tp": EPOCH - mean / motion, "epoch": np.full(count, EPOCH), "apoapsis": a * (1 + e)}
    columns |= {"period": 360 / motion, "mass": 10 ** rng.uniform(-15, -5, count), "index": np.arange(count) + 1.0}
    columns |= {
        "varpi": (raan + argp) % 360,
        "other": rng.uniform(0, 30, count),
        "seen": rng.uniform(52e3, 59e3, count),
    }
    return columns, states


def table(header, columns):
    """`header` has words such as Omega=raan: a column's name, and what it holds."""
    names, held = zip(*(word.split("=") for word in header.split()), strict=True)
    return "\n".join(
        [",".join(names), *(",".join(map(repr, row)) for row in np.array([columns[x] for x in held]).T.tolist())]
    )


def assert_read_rightly(catalog, states):
    np.testing.assert_allclose(np.hstack([catalog.r, catalog.v]), states, rtol=0, atol=1e-8)
    np.testing.assert_array_equal(catalog.epoch_mjd, EPOCH)


COLUMNS, STATES = quantities(0)
SIZE, ANGLES = "epoch=epoch a=a e=e", "i=i node=raan argp=argp"


@pytest.mark.parametrize(
    "header",
    [
        f"{SIZE} i=i Omega=raan om=argp M=mean",
        f"{SIZE} i=i om=argp Om=raan M=mean",
        f"{SIZE} i=i om=raan omega=argp M=mean",
        f"{SIZE} i=i W=raan w=argp M=mean",
        f"{SIZE} i=i \u03c9=argp \u03a9=raan \u03bd=nu",
        f"{SIZE} i=i node=raan Omega=argp M=mean",
        f"{SIZE} i=i peri=q aph=apoapsis node=raan argperi=argp M=mean",
        f"{SIZE} i=i peri=varpi Omega=raan omega=argp M=mean",
        f"{SIZE} i=index inc=i node=raan w=other argp=argp M=mean",
        f"{SIZE} {ANGLES} m=mass M=mean E=other A=other Q=apoapsis P=period T=period",
        f"{SIZE} {ANGLES} q=q M=mean nu=nu tp=tp ascending_node=raan",
        f"t=other mjd=seen epoch_mjd=epoch aphelion=apoapsis e=e {ANGLES} f=nu",
        "epoch=epoch peri_au=q e=e i=i node=raan peri_deg=argp tp=tp",
        "EPOCH=epoch A=a E=e I=i OM=raan OMEGA=argp M=mean",
    ],
)
def test_the_columns_are_settled_together(read, header):
    assert_read_rightly(read(table(header, COLUMNS), **SUN), STATES)


@pytest.mark.parametrize(
    ("header", "message"),
    [
        (f"{SIZE} {ANGLES} m=mass nu=nu", "'m' is taken for something else"),
        (f"{SIZE} {ANGLES} m=mass f=nu", "'m' is taken for something else"),
        (f"{SIZE} {ANGLES} M=other tp=tp", "'M' is taken for something else"),
        (f"epoch=epoch a=other perihelion_distance=q e=e {ANGLES} M=mean", "'a' is taken for something else"),
        (f"epoch=epoch peri=q e=e {ANGLES} M=mean", "'peri' is read as the periapsis distance"),
        ("EPOCH=epoch Q=q E=e I=i NODE=raan PERI=argp TP=tp", "'Q' is read as the periapsis distance, and not .*apo"),
    ],
)
def test_a_short_name_gives_way_with_a_note(read, header, message):
    with pytest.warns(io.Note, match=message):
        assert_read_rightly(read(table(header, COLUMNS), **SUN), STATES)


@pytest.mark.parametrize(
    ("header", "message", "columns"),
    [
        (
            f"epoch=epoch Q=apoapsis e=e {ANGLES} M=mean",
            "'Q' may be the periapsis distance or the apo",
            {"Q": "apoapsis"},
        ),
        (f"epoch=epoch P=p e=e {ANGLES} M=mean", "'P' may be the semi-latus rectum or the period", {"P": "p"}),
        (f"{SIZE} i=i W=raan omega=argp M=mean", "ascending node or the argument", {"W": "raan"}),
        (f"{SIZE} i=i omega=raan omega2=argp M=mean", "no column for .*'omega2'", {"omega2": "argp"}),
        (f"{SIZE} i=i node=raan peri=q W2=argp M=mean", "'peri' may be .*periapsis distance", {"W2": "argp"}),
        (f"{SIZE} {ANGLES} m=mass l2=mean", "'m' may be the mean anomaly or a mass", {"l2": "mean_anomaly"}),
        (f"{SIZE} {ANGLES} m=other l=mean", "'m' may be the mean anomaly or a mass", {"l": "M"}),
        (f"{SIZE} {ANGLES} q=apoapsis M=mean", "'a' and 'q' .* disagree", {"q": None}),
        (f"{SIZE} {ANGLES} ma=mean ta=varpi", "'ma' and 'ta' .* disagree", {"ta": ""}),
        (f"{SIZE} {ANGLES} lan=varpi M=mean", "'node' and 'lan' should mean the same", {"lan": None}),
        (f"{SIZE} {ANGLES} mjd=seen M=mean", "'mjd' and 'epoch' should mean the same", {"epoch": "epoch"}),
        (f"T=epoch a=a e=e {ANGLES} M=mean", "'T' may be the epoch or the time of periapsis", {"T": "epoch"}),
        ("k1=epoch k2=a k3=e k4=i k5=raan k6=argp k7=nu", "format is not known", None),
    ],
)
def test_two_readings_are_named_and_the_user_can_choose(read, header, message, columns):
    with pytest.raises(io.FileError, match=f"{message}.*`columns=`"):
        read(table(header, COLUMNS), **SUN)
    columns = columns or dict(word.split("=") for word in header.split())
    assert_read_rightly(read(table(header, COLUMNS), **SUN, columns=columns), STATES)


@pytest.mark.parametrize(
    ("columns", "message"),
    [({"b": "a"}, "names 'b', and the columns are epoch"), ({"a": "size"}, "not the name"), ("a", "dict")],
)
def test_a_wrong_choice_of_columns(read, columns, message):
    with pytest.raises(io.FileError, match=message):
        read(table(f"{SIZE} {ANGLES} M=mean", COLUMNS), **SUN, columns=columns)


def test_one_row_that_contradicts_itself_gets_a_note(read):
    columns = COLUMNS | {"nu": COLUMNS["nu"] + [0, 90, 0]}
    with pytest.warns(io.Note, match="'M' and 'nu' .* first at line 3"):
        assert_read_rightly(read(table(f"{SIZE} {ANGLES} M=mean nu=nu", columns), **SUN), STATES)


def test_rounded_columns_do_not_contradict_each_other(read):
    columns = {name: x.round(2) for name, x in quantities(1, 500)[0].items()}
    assert not read(table(f"{SIZE} {ANGLES} q=q M=mean nu=nu tp=tp", columns), **SUN).status.any()


NAMES = {
    "epoch": "epoch epoch_mjd mjd time t",
    "a": "a sma semi_major_axis",
    "q": "q peri perihelion periapsis perihelion_distance",
    "p": "p semilatus_rectum",
    "e": "e ecc",
    "i": "i inc",
    "mean": "M m ma mean_anomaly",
    "nu": "nu f true_anomaly",
    "tp": "tp peri_time",
}
# The node and the argument of periapsis, as pairs that are in use.
PAIRS = "Omega,omega Omega,om Om,om om,w Omega,w W,w om,omega node,peri node,argperi raan,omega omega,argp node,w"
# Each decoy, and the names beside which somebody might use it. With none, it may turn up anywhere.
DECOYS = {
    "m=mass": "",
    "M=mass": "nu true_anomaly ma mean_anomaly tp peri_time",
    "Q=apoapsis": "",
    "P=period": "",
    "T=period": "",
    "E=other": "",
    "A=other": "a sma perihelion_distance",
    "q=mass": "a sma semi_major_axis",
    "p=period": "a sma q",
    "i=index": "inc",
    "e=other": "ecc",
    "t=other": "epoch mjd epoch_mjd",
    "mjd=seen": "epoch epoch_mjd",
    "peri=q": "",
    "peri=varpi": "argperi argp omega w",
    "ap=apoapsis": "",
    "w=other": "argperi argp",
    "f=other": "",
    "aph=apoapsis": "",
}


def random_header(rng):
    held = ["epoch", "e", "i", *rng.sample(["a", "q", "p"], rng.choice([1, 1, 2]))]
    held += rng.sample(["mean", "nu", "tp"], rng.choice([1, 1, 2]))
    words = {rng.choice(NAMES[role].split()): role for role in held}
    words |= dict(zip(rng.choice(PAIRS.split()).split(","), ("raan", "argp"), strict=True))
    for decoy in rng.sample(list(DECOYS), rng.randrange(5)):
        name, role = decoy.split("=")
        if name not in words and (not DECOYS[decoy] or words.keys() & DECOYS[decoy].split()):
            words[name] = role
    return [f"{name}={role}" for name, role in rng.sample(list(words.items()), len(words))]


@pytest.mark.slow
def test_any_mix_of_names_and_decoys_is_read_rightly_or_refused_by_name(read, rounds=300):
    refused = 0
    for seed in range(rounds):
        words, (columns, states) = random_header(random.Random(seed)), quantities(seed)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", io.Note)
                catalog = read(table(" ".join(words), columns), **SUN)
        except io.FileError as error:
            assert "`columns=`" in str(error) and any(repr(x.split("=")[0]) in str(error) for x in words), words
            refused += 1
            continue
        assert np.allclose(np.hstack([catalog.r, catalog.v]), states, rtol=0, atol=1e-7), words
        assert np.all(catalog.epoch_mjd == EPOCH), (seed, words)
    assert 0 < refused < rounds / 4


def state_table(headers, *rows, epoch="epoch"):
    return "\n".join(
        [f"{epoch},x,y,z,vx,vy,vz,{headers}", *(f"2024-03-15T06:30:00,7000,0,1,0,7,2,{row}" for row in rows)]
    )


@pytest.mark.parametrize("header", ["time_system", "TIMESYS", "Time Scale", "scale", "time_ref"])
def test_each_row_is_in_the_time_scale_that_it_states(read, header):
    catalog = read(state_table(header, "UTC", "tai", "TDB", ""), **EARTH)
    expected = [Time("2024-03-15T06:30:00", scale=scale).tdb.mjd for scale in ("utc", "tai", "tdb")]
    np.testing.assert_allclose(catalog.epoch_mjd[:3], expected, rtol=0, atol=1e-10)
    assert catalog.status.tolist() == [0, 0, 0, 1]


@pytest.mark.parametrize(
    ("headers", "row", "frame"),
    [
        ("ref_frame,center_name", "EME2000,EARTH", "equatorial"),
        ("coord_sys,origin", "J2000,Earth", "equatorial"),
        ("reference_frame,ref_plane,central_body,equinox", "ICRF,Ecliptic,earth,J2000.0", "ecliptic"),
        ("frame", "Geocentric Ecliptic of J2000", "ecliptic"),
        ("system,primary,reference,origin", "ecliptic,Earth,MPO 1234,a survey", "ecliptic"),
    ],
)
def test_a_stated_frame_and_origin_are_obeyed(read, headers, row, frame):
    catalog = read(state_table(headers, row), units="km-s")
    assert (catalog.frame, catalog.mu, catalog.r.tolist()) == (frame, 398_600.4418, [[7000, 0, 1]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (state_table("time_system", "MET"), "'time_system' says 'MET'"),
        (state_table("timezone", "Europe/Paris"), "'timezone' says"),
        (state_table("time_system", "TAI", epoch="epoch_utc"), "contradicts the time scale"),
        (state_table("time_system,scale", "TAI,UTC"), "line 2 states two time scales"),
        (state_table("equinox", "J2000", "B1950"), "'equinox' says 'B1950'"),
        (state_table("REF_FRAME", "TEME"), "'teme', cannot be rotated"),
        (state_table("axes", "true of date"), "'true of date', cannot be rotated"),
        (state_table("ref_frame", "EME2000", "ECLIPJ2000"), "line 3 has frame ecliptic, after equatorial"),
        (state_table("origin", "Moon"), "centre is not earth"),
        (state_table("FORMAT,ObjID", "DEL,x"), "'FORMAT' says 'DEL'"),
    ],
)
def test_a_statement_that_cannot_be_obeyed_is_refused(read, content, message):
    with pytest.raises(io.FileError, match=message):
        read(content, **EARTH, frame="equatorial")


@pytest.mark.parametrize(("form", "frame"), [("BCART_EQ", "equatorial"), ("BCART", "ecliptic")])
def test_the_format_of_layup_gives_the_origin_and_the_frame(read, form, frame):
    with pytest.warns(io.Note, match="barycentric"):
        catalog = read(f"provID,x,y,z,xdot,ydot,zdot,epochMJD_TDB,FORMAT\n2020 AB,1,2,3,0,0.01,0,60000,{form}")
    assert (catalog.names.tolist(), catalog.frame, catalog.units) == (["2020 AB"], frame, "au-day")
    assert catalog.mu == pytest.approx(2.96309274935e-4, rel=1e-7)


def test_an_npz_may_state_its_frame_once(tmp_path):
    columns = dict(zip(["x", "y", "z", "vx", "vy", "vz", "mjd"], np.full((7, 2), 6e4), strict=True))
    np.savez(tmp_path / "a.npz", **columns, ref_frame="ECLIPJ2000", origin=np.zeros(3))
    assert io.read(tmp_path / "a.npz", **EARTH).frame == "ecliptic"


def test_altitudes_are_not_read_as_distances(read):
    columns = COLUMNS | {"low": COLUMNS["q"] - 0.5, "high": COLUMNS["apoapsis"] - 0.5}
    rest = f"epoch=epoch e=e {ANGLES} M=mean"
    assert_read_rightly(read(table(f"periapsis=q apoapsis=apoapsis {rest}", columns), **SUN), STATES)
    with pytest.raises(io.FileError, match="altitudes"):
        read(table(f"periapsis=low apoapsis=high {rest}", columns), **SUN)
    with pytest.warns(io.Note, match="'periapsis_au' is taken for something else"):
        assert_read_rightly(read(table(f"a_au=a periapsis_au=low apoapsis_au=high {rest}", columns), **SUN), STATES)


def test_a_small_m_that_is_as_large_as_an_angle(read):
    rest = f"{SIZE} inc=i Omega=raan omega=argp m=other"
    for place in "T=tp", "E=mean", "M0=mean", "l_deg=mean":
        with pytest.raises(io.FileError, match="'m' may be the mean anomaly or a mass"):
            read(table(f"{rest} {place}", COLUMNS), **SUN)
    with pytest.warns(io.Note, match="not a mass"):
        read(table(rest, COLUMNS), **SUN)


def test_the_angle_that_is_missing_is_named(read):
    with pytest.raises(io.FileError, match=r"no column for argp.*'pomega'"):
        read(table(f"{SIZE} i=i Omega=raan pomega=varpi M=mean", COLUMNS), **SUN)


def test_a_decimal_year_agrees_with_its_day_number(read):
    columns = COLUMNS | {"year": np.full(3, 2023.7)}
    assert_read_rightly(read(table(f"epoch=year mjd=epoch a=a e=e {ANGLES} M=mean", columns), **SUN), STATES)


@pytest.mark.parametrize(
    ("headers", "row", "frame"),
    [
        ("attractor,plane", "Earth,Planes.EARTH_EQUATOR", "equatorial"),
        ("center,frame", "500@399,Ecliptic and mean equinox of J2000", "ecliptic"),
        ("center,frame", "Earth (399),ICRF/J2000.0", "equatorial"),
        ("origin,frame,time_scale", "399,ECI J2000,Barycentric Dynamical Time", "equatorial"),
        ("center,frame", "geocentre,Mars equator of J2000", "mars equator of j2000"),
        ("center,system,subsystem,plane,equinox_jd", "earth,GPS,TT,10,2451545.0", "unspecified"),
    ],
)
def test_statements_as_other_programs_word_them(read, headers, row, frame):
    catalog = read(state_table(headers, row), units="km-s")
    assert (catalog.frame, catalog.mu) == (frame, 398_600.4418)
    assert catalog.epoch_mjd[0] == pytest.approx(60_384 + 6.5 / 24, abs=1e-10)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (state_table("attractor", "Mars"), "centre is not earth"),
        (state_table("origin", "301"), "centre is not earth"),
        (state_table("origin", "Titan"), "titan"),
        (state_table("origin", "Earth", "Bennu"), "'origin' says 'Earth', but also 'Bennu'"),
        (state_table("system", "Earth", "Mars"), "if 'system' is about something else"),
        (state_table("equinox_year", "1950"), "'equinox_year' says '1950'"),
        (state_table("utc_offset", "2"), "'utc_offset' says '2'"),
        (state_table("time_system", "UTC+2"), "'time_system' says"),
        (state_table("sys", "TEME_OF_DATE"), "cannot be rotated"),
        (state_table("plane", "invariable"), "cannot be rotated"),
    ],
)
def test_a_statement_in_unusual_words_is_not_ignored(read, content, message):
    with pytest.raises(io.FileError, match=message):
        read(content, **EARTH, frame="equatorial")


def test_a_failed_fit_of_layup_is_one_bad_row(read):
    rows = "A,1,2,3,0,0.01,0,60000,CART\nB,nan,nan,nan,nan,nan,nan,nan,NONE"
    assert read(f"provID,x,y,z,xdot,ydot,zdot,epochMJD_TDB,FORMAT\n{rows}").status.tolist() == [0, 1]


def test_a_mass_does_not_stand_in_for_an_empty_anomaly(read):
    with pytest.raises(io.FileError, match="'m' may be the mean anomaly or a mass"):
        read(table(f"{SIZE} {ANGLES} m=mass f=empty", COLUMNS | {"empty": np.full(3, np.nan)}), **SUN)
