"""CCSDS orbit messages, checked against astropy's time scales and the parser of the package oem."""

import numpy as np
import pytest
from astropy.time import Time
from hypothesis import example, given
from hypothesis import strategies as st
from oem import OrbitEphemerisMessage

from orbits_jax import io
from orbits_jax.io.formats import oem as oem_format

from support.catalogues import message
from support.samples import assert_close

every_form = pytest.mark.parametrize(("kind", "xml"), [(kind, xml) for kind in ("oem", "opm") for xml in (False, True)])


@every_form
@pytest.mark.parametrize("scale", ["TDB", "UTC", "TAI", "TT", "GPS", "TCB", "TCG"])
def test_a_state_in_its_time_scale(read, kind, xml, scale):
    catalog = read(message(kind, xml, TIME_SYSTEM=scale))
    when = Time("2000-01-01T12:00:19", scale="tai") if scale == "GPS" else Time("2000-01-01T12:00", scale=scale.lower())
    assert catalog.epoch_mjd.tolist() == [pytest.approx(when.tdb.mjd, abs=2e-11)]
    assert np.hstack([catalog.r, catalog.v]).tolist() == [[7000.5, 0, -12.25, 0, 7.5, 0.1]]
    assert (catalog.names[0], catalog.mu, catalog.units, catalog.frame) == (
        "PROBE 1",
        398600.4418,
        "km-s",
        "equatorial",
    )


@every_form
@pytest.mark.parametrize(
    "change", [{"REF_FRAME": "ITRF2000"}, {"REF_FRAME": "TEME"}, {"TIME_SYSTEM": "MET"}, {"CENTER_NAME": "titan"}]
)
def test_what_cannot_be_converted_is_refused_by_name(read, kind, xml, change):
    with pytest.raises(io.FileError, match=next(iter(change.values()))):
        read(message(kind, xml, **change))


@every_form
def test_a_word_for_a_number_makes_a_bad_row(read, kind, xml):
    assert read(message(kind, xml, Y="none")).faults.tolist() == ["y is missing or is no number"]


def test_an_opm_with_units_its_own_gm_and_a_manoeuvre(read):
    with pytest.warns(io.Note, match="manoeuvres"):
        catalog = read(
            message("opm", X="1.5 [km]", CENTER_NAME="CERES")
            + "GM = 62.6 [km**3/s**2]\nMAN_EPOCH_IGNITION = 2000-01-02T00:00:00\n"
        )
    assert (catalog.r[0, 0], catalog.mu) == (1.5, 62.6)
    for content in message("opm", X="1.5 [m]"), message("opm", True).replace("<X>", '<X units="m">'):
        with pytest.raises(io.FileError, match="X in 'm'"):
            read(content)


def test_segments_may_differ_in_time_scale_but_not_in_centre(read):
    later = message("oem", TIME_SYSTEM="TAI", OBJECT_NAME="B").partition("\n")[2]
    catalog = read(message("oem") + later)
    assert catalog.names.tolist() == ["PROBE 1", "B"] and catalog.lines.tolist() == [9, 24]
    assert np.diff(catalog.epoch_mjd) * 86400 == pytest.approx(32.184, abs=1e-3)
    with pytest.raises(io.FileError, match="line 24 has centre moon, after earth"):
        read(message("oem") + later.replace("EARTH", "MOON"), mu=1.0)


def ephemeris(names, epochs=None, **changes):
    rng = np.random.default_rng(len(names))
    r, v = rng.normal(size=(2, len(names), 3)) * np.reshape([1e4, 5], (2, 1, 1))
    epochs = np.sort(rng.uniform(5e4, 7e4, len(names))) if epochs is None else np.array(epochs, float)
    catalog = io.Catalog(
        np.array(names, object), epochs, r, v, np.zeros(len(r), int), 398600.4415, "km-s", "equatorial"
    )
    return catalog._replace(**changes)


@pytest.mark.slow
@given(st.text(st.one_of(st.sampled_from(" %=[]\n\r"), st.characters(codec="utf-8")), max_size=12), st.integers(1, 30))
@example("A\nMETA_STOP\nREF_FRAME = ITRF [km]", 2)
def test_a_written_oem_reads_back_exactly_and_by_another_parser(tmp_path_factory, name, count):
    path, catalog = tmp_path_factory.getbasetemp() / "out.oem", ephemeris([name] * count)
    io.write(path, catalog)
    for got, expected in zip(io.read(path)[:8], catalog[:8], strict=True):
        np.testing.assert_array_equal(got, expected)
    (segment,) = OrbitEphemerisMessage.open(path)
    assert (segment.metadata["CENTER_NAME"], segment.metadata["REF_FRAME"]) == ("EARTH", "EME2000")
    assert [state.position.tolist() for state in segment.states] == catalog.r.tolist()
    np.testing.assert_allclose([state.epoch.tdb.mjd for state in segment.states], catalog.epoch_mjd, rtol=1e-15)


def test_an_oem_is_in_km_in_the_equatorial_frame_and_in_time_order(tmp_path):
    catalog = ephemeris(["A"] * 3, [60002, 60001, 60000], units="au-day", frame="ecliptic", mu=0.01720209895**2)
    io.write(tmp_path / "out.oem", [catalog.rows([0]), catalog.rows([1, 2])])
    (segment,) = OrbitEphemerisMessage.open(tmp_path / "out.oem")
    assert (segment.metadata["CENTER_NAME"], segment.metadata["REF_FRAME"]) == ("SUN", "ICRF")
    assert next(iter(segment.states)).position[0] == catalog.r[2, 0] * 149_597_870.7
    assert_close(io.read(tmp_path / "out.oem", units="au-day", frame="ecliptic").v, catalog.v[::-1], 1e-15)


@pytest.mark.parametrize(
    ("catalog", "note", "rows"),
    [
        (ephemeris(["A", "A", "B"]), "one body to a file", 3),
        (ephemeris(["A"] * 3, status=np.array([0, 3, 0])), "left out", 2),
        (ephemeris(["A"], mu=62.6), "UNKNOWN", 1),
    ],
)
def test_what_an_oem_cannot_represent_gets_a_note(tmp_path, catalog, note, rows):
    with pytest.warns(io.Note, match=note):
        io.write(tmp_path / "out.oem", catalog)
    back = io.read(tmp_path / "out.oem")
    assert (len(back.r), back.mu) == (rows, catalog.mu)


def test_the_centre_may_be_named_and_the_frame_must_be_known(tmp_path):
    io.write(tmp_path / "out.oem", ephemeris(["A"], mu=62.6), center="Ceres")
    assert "CENTER_NAME = CERES\n" in (tmp_path / "out.oem").read_text()
    with pytest.raises(io.FileError, match="unspecified"):
        io.write(tmp_path / "out.oem", ephemeris(["A"], frame="unspecified"))
    with pytest.raises(io.FileError, match="years 1 to 9999"):
        io.write(tmp_path / "out.oem", ephemeris(["A"], [-7e5]))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (f"<ndm>{message('oem', True).partition('?>')[2]}<opm></opm></ndm>", "both OEM and OPM"),
        (message("opm") + "GM = -1\n", "its GM, '-1', is not a number above zero"),
        ("CCSDS_OEM_VERS = 2.0\n2000-01-01T12:00:00 7000 0 0 0 7.5 0\n", "line 2 has no metadata above it"),
    ],
    ids=["two kinds", "negative GM", "no metadata"],
)
def test_a_malformed_message_is_refused(read, content, cause):
    with pytest.raises(io.FileError, match=cause):
        read(content)


def test_an_oem_needs_one_good_state_and_not_too_many(tmp_path, monkeypatch):
    with pytest.warns(io.Note, match="left out"), pytest.raises(io.FileError, match="every row failed"):
        io.write(tmp_path / "out.oem", ephemeris(["A"], status=np.array([1])))
    monkeypatch.setattr(oem_format, "MAX_STATES", 2)
    with pytest.raises(io.FileError, match="limit of 2 states"):
        io.write(tmp_path / "out.oem", ephemeris(["A"] * 3))
