"""Element sets, gravity fields and conjunction messages, on invented files."""

import json
import random
import warnings

import numpy as np
import pandas as pd
import pytest

from orbits_jax import earth, io
from orbits_jax.earth.gravity_fields import coefficients_at

from support.damage import damaged
from support.element_sets import EPOCH, written

PAIRS, MESSAGES, SATELLITES = written()
THREE_LINES = "".join(f"0 SAT {k}\n{first}\n{second}\n" for k, (first, second) in enumerate(PAIRS))


def as_xml(fields):
    return "".join(f"<{key}>{value}</{key}>\n" for key, value in fields.items())


ELEMENT_SETS = {
    "three lines": THREE_LINES,
    "pasted": "\ufeff" + THREE_LINES.replace("0 SAT", "SAT").replace("\n", "  \r\n\r\n  "),
    "CSV": pd.DataFrame(MESSAGES).to_csv(index=False),
    "spreadsheet": pd.DataFrame(MESSAGES).to_csv(index=False, sep=";", decimal=","),
    "JSON": json.dumps(MESSAGES),
    "JSON of text": json.dumps([{key.lower(): str(x) for key, x in message.items()} for message in MESSAGES]),
    "KVN": "".join(f"{key} = {x}\n" for message in MESSAGES for key, x in ({"CCSDS_OMM_VERS": 2} | message).items()),
    "XML": "<ndm>" + "".join(f"<omm><body>{as_xml(message)}</body></omm>" for message in MESSAGES) + "</ndm>",
}
GRAVITY = """A model of our own. Its radius is given below.
begin_of_head
modelname small
earth_gravity_constant 0.3986004415D+15
radius 6378136.3
max_degree 2
errors formal
end_of_head ====
gfc 0 0 1.0d0 0 0 0
gfct 2 0 -4.8e-4 0 0 0 20050101
trnd 2 0 1e-11 0 0 0
acos 2 0 3e-10 0 0 0 1.0
asin 2 0 5e-10 0 0 0 0.5
gfc 2 1 0 1e-9 0 0
gfc 2 2 2.4e-6 -1.4e-6 0 0
"""
RTN = np.diag([1.0, 400, 9, 1e-4, 2e-4, 3e-4])
RTN[1, 0] = RTN[0, 1] = 5.0
STATES = np.array([[0, 7000, 0, 0, 0, 7.5], [0, 7000.1, 0, 7.5, 0, 0]])


def cdm_fields(k, state, frame):
    axes = ["R", "T", "N", "RDOT", "TDOT", "NDOT"]
    fields = {"OBJECT": f"OBJECT{k}", "OBJECT_NAME": f"SAT {k}", "REF_FRAME": frame}
    fields |= dict(zip(["X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"], map(float, state), strict=True))
    return fields | {f"C{axes[i]}_{axes[j]}": RTN[i, j] for i, j in zip(*np.tril_indices(6), strict=True)}


def cdm(states=STATES, frame="EME2000", is_xml=False):
    parts = [{"TCA": "2023-06-13T00:19:23.766", "COLLISION_PROBABILITY": 1e-5, "COMMENT": "HBR = 10 [m]"}]
    parts += [cdm_fields(k, state, frame) for k, state in enumerate(states, 1)]
    if is_xml:
        return "<cdm>" + "".join(map(as_xml, parts)) + "</cdm>"
    lines = [f"{key} = {x}" for part in parts for key, x in part.items()]
    return "CCSDS_CDM_VERS = 1.0\n" + "\n".join(lines).replace("COMMENT =", "COMMENT") + "\n"


@pytest.fixture
def read_by(tmp_path):
    """What a reader makes of a file of this content, and its notes."""

    def read_by(reader, content):
        (path := tmp_path / "input").write_bytes(content if isinstance(content, bytes) else content.encode())
        with warnings.catch_warnings(record=True, action="always") as notes:
            return reader(path), " ".join(str(note.message) for note in notes)

    return read_by


@pytest.mark.parametrize("name", ELEMENT_SETS)
def test_every_format_gives_the_elements_that_the_package_sgp4_reads(read_by, name):
    sets, notes = read_by(io.read_tle, ELEMENT_SETS[name])
    expected = [(EPOCH, x.no_kozai, x.ecco, x.inclo, x.nodeo, x.argpo, x.mo, x.bstar) for x in SATELLITES]
    np.testing.assert_allclose(np.transpose(sets.elements), expected, rtol=1e-13)
    assert sets.names.tolist() == ["SAT 0", "SAT 1", "SAT 2"] and sets.numbers.tolist() == [5, 25_544, 271_828]
    assert not notes and sets.epoch_mjd[0] == pytest.approx(EPOCH + 69.184 / 86_400, abs=3e-8)


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("three lines", PAIRS[1][1], PAIRS[1][1][:-1] + str((int(PAIRS[1][1][-1]) + 1) % 10), "line 6: its checksum"),
        ("three lines", PAIRS[1][1] + "\n", "", "line 5: its line 2 is missing"),
        ("three lines", PAIRS[1][0] + "\n", "", "line 5: its line 1 is missing"),
        ("three lines", PAIRS[1][1], PAIRS[1][1][:50], "line 6: its numbers are not in the columns"),
        ("CSV", "SAT 1,", "SAT 1,,", "line 3: it has"),
        ("KVN", f"ECCENTRICITY = {MESSAGES[1]['ECCENTRICITY']}\n", "", "ECCENTRICITY is missing"),
        ("KVN", f"= {MESSAGES[1]['INCLINATION']}", "= 1 [rad]", "INCLINATION is in [rad]"),
        (
            "JSON",
            '"EPHEMERIS_TYPE": 0, "CLASSIFICATION_TYPE": "U", "NORAD_CAT_ID": 25544',
            '"EPHEMERIS_TYPE": 4',
            "TYPE",
        ),
    ],
    ids=range(8),
)
def test_a_fault_spoils_only_its_own_element_set(read_by, name, old, new, words):
    sets, notes = read_by(io.read_tle, ELEMENT_SETS[name].replace(old, new))
    assert sets.status.tolist() == [0, 1, 0] and words in notes and np.isnan(sets.elements.e).tolist() == [0, 1, 0]


def test_a_message_that_may_be_cut_within_its_last_number_gets_a_note(read_by):
    omm = ELEMENT_SETS["KVN"].rpartition("BSTAR")[0] + "BSTAR = .166"
    for reader, cut, key in (io.read_tle, omm, "BSTAR"), (io.read_cdm, cdm()[:-2], "CNDOT_NDOT"):
        assert f"its {key} is not cut short" in read_by(reader, cut)[1] and not read_by(reader, cut + "\n")[1]


def test_the_lines_of_two_satellites_are_never_joined(read_by):
    sets, _ = read_by(io.read_tle, "\n".join([PAIRS[0][0], PAIRS[1][1], *PAIRS[2]]))
    assert sets.status.tolist() == [1, 1, 0] and sets.names.tolist() == ["5", "25544", "271828"]


@pytest.mark.parametrize("remark", ["", " as of 2005"])
def test_a_gravity_field_that_varies(read_by, remark):
    field, notes = read_by(io.read_gravity, GRAVITY.replace("\n", f"{remark}\n"))
    cosines, sines = coefficients_at(field, 2, 53_371 + 365.25 * 2.125)
    assert field[:3] == ("small", pytest.approx(398_600.4415), 6378.1363) and not notes and sines[2, 2] == -1.4e-6
    assert cosines[2, 0] == pytest.approx(-4.8e-4 + 2.125e-11 + 3e-10 * 0.5**0.5 + 5e-10, abs=1e-18)


def test_a_gravity_field_in_intervals_and_one_that_is_not_normalised(read_by):
    head = GRAVITY[: GRAVITY.index("gfct")].replace("errors", "format icgem2.0\nnorm unnormalized\nerrors")
    rows = "gfct 2 0 -1e-3 0 0 0 20000101.0000 20100101.1200\ngfct 2 0 -2e-3 0 0 0 20100101.1200 20200101.0000\n"
    field, notes = read_by(io.read_gravity, head + rows + "gfc 2 2 1e-6 0 0 0\n")
    assert "lacks 1 coefficients" in notes and field.cosines[2, 2] == pytest.approx(1e-6 * (24 / 10) ** 0.5)
    assert [coefficients_at(field, 2, mjd)[0][2, 0] * 5**0.5 for mjd in (55_197.4, 55_197.6)] == pytest.approx(
        [-1e-3, -2e-3]
    )
    with pytest.warns(io.Note, match="does not cover"):
        coefficients_at(field, 2, 60_000.0)


@pytest.mark.parametrize("form", ["KVN", "XML", "ITRF"])
def test_a_conjunction_is_in_the_gcrs(read_by, form):
    mjd = io.mjd_of("2023-06-13T00:19:23.766Z")
    fixed = np.hstack(earth.transform(STATES[:, :3], STATES[:, 3:], mjd, "gcrs", "itrs"))
    found, _ = read_by(io.read_cdm, cdm(fixed, "ITRF") if form == "ITRF" else cdm(is_xml=form == "XML"))
    np.testing.assert_allclose(np.hstack([found.r, found.v]), STATES, atol=1e-9)
    assert (found.names, found.mjd, found.hard_body_radius, found.probability) == (("SAT 1", "SAT 2"), mjd, 0.01, 1e-5)
    np.testing.assert_allclose(found.covariance[0, :3, :3] * 1e6, [[9, 0, 0], [0, 1, 5], [0, 5, 400]], atol=1e-9)


@pytest.mark.parametrize(
    ("count", "radius", "words"), [(0, np.nan, "no hard"), (1, 4e-3, "only OBJECT1"), (2, 8e-3, "")]
)
def test_the_radii_of_the_objects_are_added(read_by, count, radius, words):
    content = cdm().replace("COMMENT HBR = 10 [m]\n", "").replace("REF_FRAME", "HBR = 4 [m]\nREF_FRAME", count)
    found, notes = read_by(io.read_cdm, content)
    assert (
        found.hard_body_radius == pytest.approx(radius, nan_ok=True) and words in notes and bool(notes) == bool(words)
    )


@pytest.mark.parametrize(
    ("reader", "content", "words"),
    [
        (io.read_tle, "x,y\n1,2\n", "not two-line"),
        (io.read_tle, ELEMENT_SETS["XML"][:-3], "cut short"),
        (io.read_gravity, THREE_LINES, "not an ICGEM"),
        (io.read_gravity, GRAVITY.replace("radius 6", "radius -6"), "no radius"),
        (io.read_gravity, GRAVITY + "gfc 2 3 0 0\n", "line 16"),
        (io.read_gravity, GRAVITY + "gfc 2 2 0 0\n", "repeats"),
        (io.read_gravity, GRAVITY + "gfct 2 0 -4.8e-4 0 0 0 20050101\n", "line 16 .* repeats"),
        (io.read_gravity, GRAVITY + "gfct 2 2 2.4e-6 0 0 0 20050101\n", "line 16 .* repeats"),
        (io.read_gravity, GRAVITY.removesuffix("e-6 0 0\n"), "cut short in line 15"),
        (io.read_cdm, cdm().replace("HBR = 10", "HBR = -10"), "line 4: HBR must not be negative"),
        (io.read_cdm, GRAVITY, "not a CCSDS"),
        (io.read_cdm, cdm() * 2, "several messages"),
        (io.read_cdm, cdm(frame="TEME"), "TEME"),
        (io.read_cdm, cdm().replace("CT_T = 400.0", "CT_T = 400 [km**2]"), r"number in m\*\*2"),
        (io.read_cdm, cdm().replace("CN_N", "CN_"), "has no CN_N"),
        (io.read, THREE_LINES, "io.read_tle"),
    ],
    ids=range(16),
)
def test_a_file_that_cannot_be_read_is_refused(read_by, reader, content, words):
    with pytest.raises(io.FileError, match=words):
        read_by(reader, content)


FUZZED = {name: (io.read_tle, content) for name, content in ELEMENT_SETS.items()}
FUZZED |= {
    "ICGEM": (io.read_gravity, GRAVITY),
    "CDM": (io.read_cdm, cdm()),
    "CDM as XML": (io.read_cdm, cdm(is_xml=True)),
}


@pytest.mark.parametrize("name", FUZZED)
def test_any_bytes_give_a_result_or_a_clear_error(read_by, name, rounds=100):
    (reader, content), rng = FUZZED[name], random.Random(name)
    for _ in range(rounds):
        try:
            found, _ = read_by(reader, damaged(content.encode(), rng))
        except io.FileError as error:
            assert "input: " in str(error)
        else:
            if reader is io.read_tle:
                assert np.array_equal(np.isfinite(found.elements).all(axis=0), found.status == 0)
            else:
                assert np.isfinite(found.cosines if reader is io.read_gravity else found.covariance).all()
