"""The formats of the Minor Planet Center, JPL and other publishers, and their irregularities."""

import io as streams
import json

import numpy as np
import pytest
from astropy import table, time, units

import orbits_jax as oj
from orbits_jax import io

from support import catalogues as files
from support.catalogues import EROS, EROS_R, EROS_STATE, EROS_V, EXACT, ROUNDED, adam_core
from support.samples import assert_close

AU = 149_597_870.7


def assert_eros(catalog, tolerance=1e-10):
    assert (catalog.units, catalog.frame, catalog.status.tolist()) == ("au-day", "ecliptic", [0])
    assert catalog.epoch_mjd[0] == pytest.approx(53311, abs=1e-9) and "433" in catalog.names[0]
    assert_close([catalog.r[0], catalog.v[0]], [EROS_R, EROS_V], tolerance)


@pytest.mark.parametrize("name", EXACT | ROUNDED)
@pytest.mark.parametrize("saved", [str.encode, lambda text: ("\n" + text.replace("\n", "\r\n")).encode("utf-16")])
def test_every_format_gives_horizons_state(read, name, saved):
    assert_eros(read(saved((EXACT | ROUNDED)[name])), 1e-10 if name in EXACT else 3e-7)


def test_minor_planets(read):
    catalog = read(files.MPCORB)
    assert catalog.names.tolist() == ["(1) Ceres", "(4) Vesta"] and catalog.lines.tolist() == [5, 7]
    assert (catalog.epoch_mjd.tolist(), catalog.units, catalog.frame) == ([59000, 59000], "au-day", "ecliptic")
    expected = [2.7676569, 0.0775571, *np.radians([10.58862, 80.28698, 73.73161, 162.68631])]
    np.testing.assert_allclose(oj.to_keplerian(catalog.r[0], catalog.v[0], 0.01720209895**2), expected, rtol=1e-9)


def test_a_packed_designation_names_a_row_that_has_no_readable_one(read):
    names = {"00433": "(433)", "a0017": "(360017)", "~AZaz": "(3140113)", "J95X00A": "1995 XA", "K07Tf8A": "2007 TA418"}
    names |= {"PLS2040": "2040 P-L", "T3S3141": "3141 T-3"}
    row = files.MPCORB.splitlines()[4][7:103]
    assert read("".join(f"{packed:7}{row}\n" for packed in names)).names.tolist() == list(names.values())


def test_a_truncated_or_shifted_fixed_width_row_is_bad(read):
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


def test_astorb_with_a_distant_retrograde_orbit(read):
    row = ROUNDED["astorb"].replace(f"{files.INC:10.6f}", "160.123456").replace(f" {files.A:12.8f}", "1234.56789012")
    catalog = read(row)
    a, _, i, node, *_ = oj.to_keplerian(catalog.r[0], catalog.v[0], catalog.mu)
    np.testing.assert_allclose([a, *np.degrees([i, node])], [1234.56789012, 160.123456, 304.401027], rtol=1e-12)


def test_ancient_comets_have_one_orbit_in_all_three_catalogues(read):
    """JPL has the perihelion of C/-146 P1 at JD 1667909.5, which is June 28 in the Julian calendar."""
    mpc = "    C.53P010  -146 06 28       0.43      1.00      261       330        71" + " " * 28 + "C/-146 P1\n"
    database = "full_name,epoch,e,q,i,om,w,tp\nC/-146 P1,1667909.5,1.0,0.43,71,330,261,1667909.5\n"
    jpl = "".join(ROUNDED["ELEMENTS.COMET"].splitlines(True)[:2])
    jpl += "   C/-146 P1 -732091  0.43000000 1.00000000  71.00000 261.00000 330.00000 -1460628.00000 H 1\n"
    expected = oj.from_cometary((0.43, 1, *np.radians([71, 330, 261]), 0), 0.01720209895**2)
    for catalog in map(read, (mpc, database, jpl)):
        assert (catalog.names.tolist(), catalog.epoch_mjd.tolist()) == (["C/-146 P1"], [1667909.5 - 2400000.5])
        assert_close([catalog.r[0], catalog.v[0]], expected, 1e-10)


def test_short_fields_and_day_zero_of_a_month(read):
    row = "    CC45D010  1245 04  0       0.5       1.00       87.1     180        20.25" + " " * 25 + "C/1245 D1\n"
    catalog = read(row + row.replace("04  0", "03 31") + row.replace("0.5 ", "0.5") + row[:76])
    assert catalog.status.tolist() == [0, 0, 1, 1] and catalog.epoch_mjd[0] == catalog.epoch_mjd[1]
    np.testing.assert_allclose(
        np.degrees(oj.to_cometary(catalog.r[0], catalog.v[0], catalog.mu)[2:5]), [20.25, 180, 87.1]
    )


def test_extended_packed_designations(read):
    names = {"_QC0000": "2026 CA620", "_OA004S": "2024 AB631", "_FB0008": "2015 BJ620", "_PCzzzz": "2025 CL591673"}
    row = files.MPCORB.splitlines()[4][7:103]
    assert read("".join(f"{packed}{row}\n" for packed in names)).names.tolist() == list(names.values())


def test_the_database_names_a_row_that_has_no_proper_name(read):
    header, row = EXACT["database export"].splitlines()
    catalog = read(f"name,{header}\nEros,{row}\n,{row.replace('0.0004463', '')}\n")
    assert (catalog.names.tolist(), catalog.status.tolist()) == (["Eros", "433 Eros (A898 PA)"], [0, 0])
    with pytest.warns(io.Note, match="body's own"):
        read(f"{header.replace('full_name', 'name')}\n{row}", units="au-day")


@pytest.mark.parametrize("style", ["text", "csv"])
@pytest.mark.parametrize("days", [-40.0, 4186.0, 3e6])
@pytest.mark.parametrize(("tp", "units"), [("JD", "AU-D"), ("days", "AU-D"), ("days", "KM-S"), ("seconds", "KM-S")])
def test_horizons_time_of_periapsis_is_inferred_from_the_mean_anomaly(read, style, days, tp, units):
    q, e = 0.9, 0.9999
    motion = np.degrees(0.01720209895 * ((1 - e) / q) ** 1.5)
    values = {"EC": e, "QR": q * (AU if units == "KM-S" else 1), "IN": 80.0, "OM": 20.0, "W": 30.0}
    values["Tp"] = {"JD": 2453311.5 - days, "days": -days, "seconds": -days * 86400}[tp]
    values |= {"N": motion / (86400 if units == "KM-S" else 1), "MA": motion * days % 360}
    catalog = read(files.horizons(values, style, units=units), units="au-day")
    assert_close(catalog.r[0], oj.from_cometary((q, e, *np.radians([80, 20, 30]), days), catalog.mu).r, 1e-11)


def test_horizons_delta_t_is_added_to_ut(read):
    text = files.horizons(EROS_STATE).replace("JDTDB", "JDUT ").replace("0 TDB", "0 UT1 [del_T=  1570.5 s]")
    csv = files.horizons(EROS_STATE, "csv").replace("JDTDB", "JDUT ").replace("(TDB),", "(UT ), delta-T,")
    for content in text, csv.replace("00.0000,", "00.0000, 1570.5,"):
        catalog = read(content)
        assert catalog.epoch_mjd[0] == pytest.approx(53311 + 1570.5 / 86400, abs=1e-10)
        assert catalog.r[0].tolist() == EROS_R
    without = read(files.horizons(EROS_STATE).replace("JDTDB", "JDUT ")).epoch_mjd[0]
    assert without == pytest.approx(53311 + 64.184 / 86400, abs=2e-3 / 86400)


@pytest.mark.parametrize("style", ["text", "csv", "unlabelled"])
@pytest.mark.parametrize("more", ["LT RG RR", "X_s Y_s Z_s VX_s VY_s VZ_s", "A_s C_s N_s"])
def test_horizons_tables_with_more_columns(read, style, more):
    content = files.horizons(EROS_STATE | dict.fromkeys(more.split(), 5.0), style)
    assert_eros(read(content.replace("JDTDB,", "JDTDB ").replace(f"{5.0:.17E}", "n.a.")))


def test_adam_core_in_its_time_scale(read):
    catalog = read(adam_core())
    assert catalog.epoch_mjd[0] == pytest.approx(time.Time(53311, format="mjd", scale="tt").tdb.mjd, abs=2e-11)
    assert_eros(catalog._replace(epoch_mjd=[53311]))


def test_barycentric_files_get_the_mass_of_the_solar_system(read):
    for content in adam_core(origin="SOLAR_SYSTEM_BARYCENTER"), EXACT["Sorcha CART"].replace("CART", "BCART"):
        with pytest.warns(io.Note, match="barycentric"):
            assert read(content).mu / 0.01720209895**2 == pytest.approx(1.001342, abs=1e-6)


@pytest.mark.parametrize("form", ["isot", "yday", "mjd", "jd"])
@pytest.mark.parametrize("delimiter", [" ", ","])
def test_what_astropy_writes(read, form, delimiter):
    epoch = time.Time([53311], format="mjd", scale="tdb").utc
    epoch.format, epoch.precision = form, 6
    columns = {"name": ["433 Eros"], "epoch": epoch, "e": [files.E], "a": ([files.A] * units.au).to("m")}
    angles = {"i": files.INC, "node": files.NODE, "peri": files.PERI, "M": files.MEAN}
    columns |= {name: np.radians([x]) * units.rad for name, x in angles.items()}
    stream = streams.StringIO()
    table.QTable(columns).write(stream, format="ascii.ecsv", delimiter=delimiter)
    assert_eros(read(stream.getvalue(), center="sun", frame="ecliptic", units="au-day"))


API = "API VERSION: 1.2\nAPI SOURCE: NASA/JPL Horizons API\n\n"
NO_EPHEMERIS = 'No ephemeris for target "Juice" prior to A.D. 2023-APR-14'
REFUSED = {
    "prior to A.D. 2023": API + NO_EPHEMERIS,
    "Juice": json.dumps({"error": NO_EPHEMERIS, "result": "", "signature": {"source": "NASA/JPL Horizons API"}}),
    "Multiple major-bodies match": API + "***\n Multiple major-bodies match string MARS*\n\n 4 Mars Barycenter\n" * 2,
    "not recognized": json.dumps({"code": "400", "message": "one or more query parameter was not recognized"}),
    "observer table": files.horizons(EROS).replace("JDTDB", "Date__(UT)__HR:MN"),
    "position and velocity": files.horizons(dict.fromkeys("XYZ", 1.0), "csv"),
    "base64": json.dumps({"spk": "REFG", "result": ""}),
    "was not found": json.dumps({"signature": {"source": "SBDB"}, "message": "specified object was not found"}),
    "ECLM OFDATE": files.orbfit("KEP", range(6), "ECLM OFDATE"),
    "'ATT'": files.orbfit("ATT", range(6)),
    "itrf93": adam_core(frame="itrf93"),
    "in the scale 'local'": adam_core(scale="local"),
    "centred on the site Goldstone": files.horizons(EROS).replace("BODY CENTER", "Goldstone"),
    "dashes do not match": ROUNDED["ELEMENTS.COMET"].replace("- -", "---"),
    "equinox is 'B1950'": EXACT["database lookup"].replace('"orbit": {', '"orbit": {"equinox": "B1950", '),
    "'a' is in 'pc'": EXACT["ECSV"].replace("unit: km", "unit: pc"),
    "jyear": files.ecsv(
        [(name, "''", 1) for name in ["epoch", "x", "y", "z", "vx", "vy", "vz"]],
        "# meta:\n#   __serialized_columns__:\n"
        "#     epoch: {__class__: astropy.time.core.Time, format: jyear, scale: tt}\n",
    ),
    "SP3": "#cP2020  1  1  0  0  0.00000000      96 ORBIT IGS14 HLM  IGS\n## 2086 259200.0\nPG01 1.0 2.0 3.0\n",
    "OMM.*SGP4": "CCSDS_OMM_VERS = 2.0\nMEAN_MOTION = 15.5\n",
    "SGP4": json.dumps([{"OBJECT_NAME": "ISS", "ECCENTRICITY": 0.001, "BSTAR": 1e-4}]),
    "CDM": '<?xml version="1.0"?><cdm></cdm>',
    "STK": "stk.v.11.0\nBEGIN Ephemeris\n",
    "SPK kernel": b"DAF/SPK \2\0\0\0",
    "FITS": "SIMPLE  =                    T" + " " * 90_000,
    "web page": "<!DOCTYPE html><html>503</html>",
    "observations": "00433         C2004 11 02.12345 01 02 03.45 +06 07 08.9          10.1 V      691\n",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_names_its_cause(read, cause):
    with pytest.raises(io.FileError, match=cause):
        read(REFUSED[cause])
