"""Magnitudes and non-gravitational terms: from each format that has them, into a catalogue, and back to a file."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from orbits_jax import io

from support.catalogues import COMETS, EARTH, EROS_STATE, EXACT, MPCORB, ROUNDED, STATES, assert_same, horizons

ICE = {"aln": 0.1112620426, "r0": 2.808, "nm": 2.15, "nn": 5.093, "nk": 4.6142}
SQUARE = {"aln": 1, "r0": 1, "nm": 2, "nn": 0, "nk": 0}
ELEMENTS, ROW = "full_name,epoch,a,e,i,om,w,ma", "2460000.5,3,0.5,10,20,30,40"


def with_more(name, **members):
    document = json.loads(EXACT[name])
    for key, value in members.items():
        (document["orbit"] if key == "model_pars" else document[0] if isinstance(document, list) else document)[key] = (
            value
        )
    return json.dumps(document)


def named(**values):
    return [{"name": name, "value": str(value)} for name, value in values.items()]


HORIZONS_TERMS = """   H= 19.09   G= .240   B-V= n.a.
   AMRAT=  0.             DT=  0.
   A1= 5.E-13  A2= -2.9E-14  A3= 0.
   ALN=  1.   NK=  0.   NM=  2.   NN=  5.093    R0=  1.
"""
ASTORB, NUMBERED = ROUNDED["astorb"], ROUNDED["ELEMENTS.NUMBR"].splitlines()
SAMPLES = {
    "MPCORB": (MPCORB, {"h": 3.4, "g": 0.15}),
    "MPC comets": (COMETS, {"m1": 4, "k1": 15}),
    "MPC JSON": (with_more("MPC JSON", H=10.4, G=0.46), {"h": 10.4, "g": 0.46}),
    "astorb": (f"{ASTORB[:42]}10.41  0.46{ASTORB[53:]}", {"h": 10.41, "g": 0.46}),
    "ELEMENTS.NUMBR": (
        f"{NUMBERED[0][:-3]}H G Ref\n{NUMBERED[1][:-6]}----- ----- ------\n{NUMBERED[2][:-5]}10.41  0.46 JPL 6\n",
        {"h": 10.41, "g": 0.46},
    ),
    "export": (
        f"{ELEMENTS},H,G,A2\n99942 Apophis,{ROW},19.1,0.24,-2.9e-14",
        {"h": 19.1, "g": 0.24, "a2": -2.9e-14} | SQUARE,
    ),
    "lookup": (
        with_more("database lookup", model_pars=named(A2=-2.9e-14, ALN=1, NK=0, NM=2, R0=1), phys_par=named(H=19.1)),
        {"h": 19.1, "a2": -2.9e-14} | SQUARE | {"nn": 5.093},
    ),
    "lookup of a comet": (with_more("database lookup", model_pars=named(A1=1e-9, DT=40)), {"a1": 1e-9, "dt": 40} | ICE),
    "Horizons": (
        HORIZONS_TERMS + horizons(EROS_STATE),
        {"h": 19.09, "g": 0.24, "a1": 5e-13, "a2": -2.9e-14, "a3": 0, "dt": 0, "amrat": 0} | SQUARE | {"nn": 5.093},
    ),
    "OrbFit": (
        EXACT["OrbFit KEP"].partition(" MAG")[0] + " MAG 18.9 0.15\n LSP 1 2 7 2\n NGR 2.0 -2.9E-04\n",
        {"h": 18.9, "g": 0.15, "a2": -2.9e-14, "amrat": 0.002} | SQUARE,
    ),
    "mpc_orbits": (
        EXACT["mpc_orbits"].replace("permid", "permid,h,g,yarkovsky").replace(",433", ",433,10.4,0.46,-2.9e-4"),
        {"h": 10.4, "g": 0.46, "a2": -2.9e-14} | SQUARE,
    ),
    "an angular momentum": (f"{ELEMENTS},h,dt\nrock,{ROW},0.02,1", {}),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_each_format_keeps_what_it_has(read, name):
    content, expected = SAMPLES[name]
    assert {key: x[0] for key, x in read(content).parameters.items()} == pytest.approx(expected, rel=1e-14, abs=0)


def test_terms_without_a_law_get_the_usual_one_of_their_kind_of_body(read):
    with pytest.warns(io.Note, match="comets get that of water ice"):
        catalog = read(f"{ELEMENTS},A1,DT\n67P/Churyumov,{ROW},1e-9,35\n1 Ceres,{ROW},,\n(2009 BD),{ROW},5e-11,")
    with pytest.warns(io.Note, match="DT is not applied, as to '67P"):
        terms = np.array(catalog.nongrav).T
    assert terms.tolist() == [[1e-9, 0, 0, *ICE.values()], [0, 0, 0, *SQUARE.values()], [5e-11, 0, 0, *SQUARE.values()]]
    assert catalog.rows([1]).nongrav is None and np.isnan(catalog.h).all()


def test_terms_in_another_unit_or_of_a_satellite_are_not_taken(read):
    with pytest.warns(io.Note, match="A1 are too large"):
        assert read(f"{ELEMENTS},A1\n67P,{ROW},10.4").nongrav is None
    assert not read(STATES.replace("vz", "vz,H").replace("e-1\n", "e-1,400\n"), **EARTH).parameters


WITH_PARAMETERS = io.Catalog(
    np.array(["rock", "1P"], object),
    np.array([6e4, 5e4]),
    np.eye(2, 3),
    np.eye(2, 3, 1),
    np.zeros(2, np.int32),
    0.1,
    "m-s",
    "ecliptic",
).with_parameters(a2=[-1e-14 / 3, 1e-9], h=[19.1, np.nan], nm=[np.nan, 2.15])


@pytest.mark.parametrize("ending", [".csv", ".parquet", ".npz"])
def test_they_are_written_after_the_other_columns_and_read_back(tmp_path, ending):
    io.write(tmp_path / f"out{ending}", WITH_PARAMETERS)
    for path in tmp_path / f"out{ending}", Path(__file__).parents[1] / "stored" / f"catalog_with_parameters{ending}":
        assert_same(catalog := io.read(path), WITH_PARAMETERS)
        np.testing.assert_equal(dict(catalog.parameters), dict(WITH_PARAMETERS.parameters))
    assert WITH_PARAMETERS.to_arrow().column_names[11:] == ["frame", "h", "a2", "nm"]


def test_they_stay_with_their_rows_and_leave_the_tuple_as_it_is(tmp_path):
    catalog = WITH_PARAMETERS
    assert len(catalog) == 10 and catalog.rows([1, 0]).h[1] == 19.1
    for same in (
        pickle.loads(pickle.dumps(catalog)),
        catalog._replace(mu=2.0),
        io.Catalog.from_arrow(catalog.to_arrow()),
    ):
        np.testing.assert_equal(dict(same.parameters), dict(catalog.parameters))
    assert not catalog._replace(names=catalog.names[::-1]).parameters
    with pytest.raises(ValueError, match="not albedo"):
        catalog.with_parameters(albedo=0.1)
    io.write(tmp_path / "both.csv", [catalog, io.Catalog(*catalog)])
    np.testing.assert_equal(io.read(tmp_path / "both.csv").h, [19.1, np.nan, np.nan, np.nan])
    with pytest.warns(io.Note, match="first chunk has no parameter h"):
        io.write(tmp_path / "both.csv", [io.Catalog(*catalog), catalog])
