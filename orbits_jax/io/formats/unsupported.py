"""Formats that are recognised but not read, so that the error can say what the file is."""

import re

from orbits_jax.io.errors import FileError
from orbits_jax.io.parsing.source import Source

_MEAN_ELEMENTS = "whose mean elements need SGP4: use `orbits-jax propagate`, or `io.read_tle` and `earth.sgp4`"
_AS_TABLE = "save its table as CSV, ECSV or Parquet"
_FROM_THE_MPC = "the Minor Planet Center has such orbits as MPCORB.DAT and CometEls.txt"
_OBSERVATIONS = (
    "a file of the Minor Planet Center's observations (80 columns or ADES), and not of orbits: see `orbits-jax fit`"
)
_BY_MAGIC = {
    rb"DAF/SPK|NAIF/DAF": "an SPK kernel: read its bodies with `mission.spk_body`",
    rb"DA[FS]/|KPL/": "a SPICE kernel that holds no orbits",
    rb"SIMPLE  =": f"FITS; {_AS_TABLE}",
    rb"\x89HDF": f"HDF5; {_AS_TABLE}",
    rb"SQLite format": f"an SQLite database; {_AS_TABLE}",
    rb"ARROW1|FEA1": "Arrow's Feather; load it with pyarrow, and pass it to `Catalog.from_arrow`",
    rb"\x93NUMPY": "one NumPy array, whose columns have no names; save an npz with an array for each",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!|\x1f\x9d|.{257}ustar": "a zstd, 7z, rar, compress or tar file; unpack it",
    rb"%PDF": "a PDF",
    rb"version https://git-lfs": "a Git LFS pointer, and not the file itself: run git lfs pull",
}
_BY_TEXT = {
    r"^ *1 [ \w]{5}[A-Z ] .{8} [ \d]{5}\.\d{8} ": f"a file of two-line element sets, {_MEAN_ELEMENTS}",
    r"CCSDS_OMM_VERS|<(\w+:)?omm\b": f"a CCSDS OMM, {_MEAN_ELEMENTS}",
    r"(?i:\bBSTAR\b|TLE_LINE1)": f"a table of two-line element sets or OMM, {_MEAN_ELEMENTS}",
    **{
        rf"CCSDS_{kind}_VERS|<(\w+:)?{kind.lower()}\b": f"a CCSDS {kind}; of those messages, OEM and OPM are read"
        for kind in ("OCM", "AEM", "APM", "ACM", "TDM", "RDM")
    },
    r"CCSDS_CDM_VERS|<(\w+:)?cdm\b": "a CCSDS CDM: read it with `io.read_cdm`",
    r"^end_of_head": "a gravity field: read it with `io.read_gravity`",
    r"\A\s*stk\.v\.": "an STK ephemeris; export it as a CCSDS OEM",
    r"^.{60}RINEX VERSION": "RINEX, whose broadcast elements need the GNSS's own model",
    r"\A[Hh]1 CPF": "a CPF prediction, whose positions are Earth-fixed",
    r"<(?i:VOTABLE)\b": f"a VOTable; {_AS_TABLE}",
    r"(?i:\A\s*<(!doctype html|html))": "a web page, perhaps an error in place of the download",
    r"^.{15}\d{4} \d\d \d\d\.\d[ \d]{5}\d\d \d\d [ \d.]{6}[+-]\d\d \d\d |<ades\b": _OBSERVATIONS,
    r"^[^,\n]+,[ehp],([\d. -]+,){0,7} *\d+/[\d.]+/\d{4}[,|]": f"an XEphem database; {_FROM_THE_MPC}",
    r"^orbit_(SemiMajorAxis|PericenterDistance|Eccentricity) *=": f"Stellarium's list of bodies; {_FROM_THE_MPC}",
    r"^Name +\|.*\|Tp[ .]*\|.*\^\s*$": "Find_Orb's Standard Orbit Format (SOF); have it write MPCORB's format",
    r"^Orbital elements: .*\n(.*\n)?Epoch .* TT = JDT": "Find_Orb's printed elements; have it write MPCORB's format",
    r"\bEllipticalOrbit\s*\{": f"a Celestia catalogue; {_FROM_THE_MPC}",
    r"\A\)O\+_06": "an input file of the integrator Mercury; write its elements as a table",
    r"\A\*+ Week \d+ almanac for PRN": "a YUMA almanac, whose elements need the GNSS's own model",
}
# These signatures look like comments.
_BY_FIRST_LINE = {
    r"\s*#[a-d][PV ] ?\d{4} ": "SP3, whose positions are Earth-fixed; convert it to an OEM in EME2000",
    r'\s*(```|//|/\*|#).*\s*[\[{]\s*[{"]': "JSON after a comment or a Markdown code fence; remove that line",
    r"# ?version=20\d\d\s*\n(?s:.*)\bobsTime\b": _OBSERVATIONS,
}
_GMAT_REPORT = r"\A\s*\w+\.\w[\w.]*[, \t].*\b\w+\.(\w+\.)?(VX|SMA)\b"


def read(source: Source) -> None:
    found = [what for magic, what in _BY_MAGIC.items() if re.match(magic, source.magic, re.DOTALL)]
    if not (source.columns or source.magic.startswith(b"PK")):
        text = source.uncommented[:20_000]
        found += [what for pattern, what in _BY_FIRST_LINE.items() if re.match(pattern, source.opening[:20_000])]
        found += [what for pattern, what in _BY_TEXT.items() if re.search(pattern, text, re.MULTILINE)]
        if re.match(_GMAT_REPORT, text) and not source.renamed:
            found.append("a report of GMAT; rename its columns with `columns=`, as in Sat.X=x_km, or write an OEM")
    if found:
        raise FileError(f"it is {found[0]}")
