"""Small files in each publisher's layout, typed from published elements (MPC and JPL Horizons)."""

import gzip
import json
import math
from io import BytesIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet

MPCORB = (
    "MINOR PLANETS\n\nName, epoch and elements\n"
    + "-" * 160
    + "\n"
    + "".join(
        f"{packed:7}  3.4   0.15 K205V {mean:9.5f}  {argp:9.5f}  {node:9.5f}  {i:9.5f}  {e:9.7f}  0.21406009 "
        f"{a:11.7f}{'':63}{name:28}20190915\n\n"
        for packed, mean, argp, node, i, e, a, name in [
            ("00001", 162.68631, 73.73161, 80.28698, 10.58862, 0.0775571, 2.7676569, "     (1) Ceres"),
            ("00004", 204.32771, 150.87484, 103.80908, 7.14190, 0.0885158, 2.3620141, "     (4) Vesta"),
        ]
    )
)

COMETS = "".join(
    f"{code:12}  {when} {q:9.6f}  {e:8.6f}  {argp:8.4f}  {node:8.4f}  {i:8.4f}  {epoch:8}   4.0  6.0  {name:56} MPC\n"
    for code, when, q, e, argp, node, i, epoch, name in [
        ("0001P", "1986 01 20.4321", 0.604387, 0.966180, 111.2268, 58.2875, 162.3035, "20200707", "1P/Halley"),
        ("    CK99A010", "2099 02  1.5000", 2.0, 1.0, 0.0, 0.0, 0.0, "", "C/2099 A1 (Parabola)"),
    ]
)

EROS_R = [0.3739742611161106, 1.144246711324373, 0.1826889728202128]
EROS_V = [-0.01640089070798141, 0.003004398326903981, -0.00226389512727029]
EROS = {"EC": 0.2228078944584036, "QR": 1.133355399799006, "IN": 10.82918382607819, "OM": 304.4010273379536}
EROS |= {"W": 178.6653267763727, "Tp": 2453371.58599430509, "MA": 326.3704760365538, "A": 1.458269315549998}
EROS_STATE = dict(zip(["X", "Y", "Z", "VX", "VY", "VZ"], EROS_R + EROS_V, strict=True))

SMALL_BODIES = '"full_name","epoch_mjd","e","q","i","om","w","tp","ma","a","ad"\n"   433 Eros",53311,' + "".join(
    f"{value!r}," for value in EROS.values()
)


def horizons(values, style="text", center="Sun (10)", units="AU-D", frame="Ecliptic of J2000.0", kind="GEOMETRIC"):
    """A Horizons table of one row at MJD 53311. `style` is "text", "csv" or "unlabelled"."""
    rule, keys = "*" * 79, list(values)
    groups = [keys[k : k + 3] for k in range(0, len(keys), 3)]
    if style == "csv":
        labels = f"   JDTDB,  Calendar Date (TDB),  {',  '.join(keys)},"
        rows = f"2453311.500000000, A.D. 2004-Nov-02 00:00:00.0000, {', '.join(f'{x:.17E}' for x in values.values())},"
    else:
        labels = "\n".join(["JDTDB", *("   " + "    ".join(group) for group in groups)])
        cells = [
            [(f"{key:2}=" if style == "text" else "") + f"{values[key]: .17E}" for key in group] for group in groups
        ]
        rows = "\n".join(
            ["2453311.500000000 = A.D. 2004-Nov-02 00:00:00.0000 TDB", *(" " + " ".join(c) for c in cells)]
        )
    return (
        f"{rule}\nTarget body name: 433 Eros (A898 PA)     {{source: JPL}}\n"
        f"Center body name: {center}    {{source: DE441}}\n"
        f"Center-site name: BODY CENTER\n{rule}\nOutput units    : {units}\nOutput type     : {kind} states\n"
        f"Reference frame : {frame}\n{rule}\n{labels}\n{rule}\n$$SOE\n{rows}\n$$EOE\n{rule}\n"
    )


STATES = "name,epoch,x,y,z,vx,vy,vz\nØrsted,2024-02-13,7000.5,0,-12.25,0,7.5,1.0e-1\nB,2024-02-14,0,8000,0,-7,0,0.5\n"
EARTH = {"center": "earth", "units": "km-s"}


# Eros at MJD 53311 once more, as each publisher lays it out.
A, E, Q, INC, NODE, PERI, MEAN, TP = (EROS[key] for key in ("A", "EC", "QR", "IN", "OM", "W", "MA", "Tp"))
_DATABASE = {"full_name": "   433 Eros (A898 PA)", "GM": 4.463e-4, "epoch": 2453311.5}
_DATABASE |= {"e": E, "a": A, "i": INC, "om": NODE, "w": PERI, "ma": MEAN}
_SIGNATURE = {"source": "NASA/JPL SBDB (Small-Body DataBase) Query API"}
_PERIHELION, _TAN_HALF_INCLINATION = math.radians(NODE + PERI), math.tan(math.radians(INC) / 2)
_EQUINOCTIAL = [A, E * math.sin(_PERIHELION), E * math.cos(_PERIHELION)]
_EQUINOCTIAL += [_TAN_HALF_INCLINATION * f(math.radians(NODE)) for f in (math.sin, math.cos)] + [
    (NODE + PERI + MEAN) % 360
]


def joined(values, separator=","):
    return separator.join(map(str, values))


def orbfit(kind, values, frame="ECLM J2000"):
    """An OrbFit file of one body, whose six `values` are elements of this `kind`."""
    return (
        f"format  = 'OEF2.0'  ! the version\nrectype = 'ML'\nrefsys  = {frame}\nEND_OF_HEADER\n433\n! six numbers\n"
        f" {kind}  {joined(values, '  ')}\n MJD  53311.000000000 TDT\n MAG  10.8  0.46\n COV  1.0E-9  2.0E-9  3.0E-9\n"
    )


def ecsv(columns, meta=""):
    """An ECSV table of one row, from the name, the unit and the value of each column."""
    described = "".join(f"# - {{name: {name}, unit: {unit}, datatype: float64}}\n" for name, unit, _ in columns)
    names, _, values = zip(*columns, strict=True)
    return f"# %ECSV 1.0\n# ---\n# datatype:\n{described}{meta}{joined(names, ' ')}\n{joined(values, ' ')}\n"


# `EXACT` has every digit of the orbit, and `ROUNDED` has as many as fixed-width fields can hold.
def mpc_orb(kind, names, values):
    return {
        kind: {"coefficient_names": names.split(), "coefficient_values": values},
        "epoch_data": {"epoch": 53311.0, "timeform": "MJD", "timesystem": "TDB"},
        "system_data": {"refsys": "Ecliptic", "refframe": "ICRF"},
        "designation_data": {"permid": "433", "unpacked_primary_provisional_designation": "A898 PA"},
    }


_COMETARY = [Q, E, INC, NODE, PERI, TP - 2400000.5]
EXACT = {
    "mpc_orb": json.dumps(mpc_orb("CAR", "x y z vx vy vz", EROS_R + EROS_V), indent=0),
    "mpc_orb response": json.dumps([{"mpc_orb": [mpc_orb("COM", "q e i node argperi peri_time", _COMETARY)]}, 200]),
    "mpc_orbits": "unpacked_primary_provisional_designation,q,e,i,node,argperi,peri_time,a,mean_anomaly,"
    "epoch_mjd,permid\n"
    f"A898 PA,{joined(_COMETARY)},,,53311,433\n",
    "database export": f"{joined(_DATABASE)}\n{joined(_DATABASE.values())}\n",
    "database query": json.dumps(
        {"data": [[*map(str, _DATABASE.values())]], "signature": _SIGNATURE, "fields": [*_DATABASE]}
    ),
    "database lookup": json.dumps(
        {
            "object": {"fullname": "433 Eros (A898 PA)"},
            "orbit": {
                "epoch": "2453311.5",
                "covariance": {"epoch": "2450000.5"},
                "elements": [{"name": key, "value": str(value)} for key, value in [*_DATABASE.items()][3:]],
            },
        }
    ),
    "list of objects": json.dumps([_DATABASE]),
    "MPC JSON": json.dumps(
        [
            {
                "Number": "(433)",
                "Name": "Eros",
                "Epoch": 2453311.5,
                "M": MEAN,
                "Peri": PERI,
                "Node": NODE,
                "i": INC,
                "e": E,
                "a": A,
            }
        ],
        indent=0,
    ),
    "MPC comets JSON": json.dumps(
        [
            {"Designation_and_name": "433P", "Perihelion_dist": Q, "e": E, "Peri": PERI, "Node": NODE, "i": INC}
            | {"Year_of_perihelion": 2005, "Month_of_perihelion": 1, "Day_of_perihelion": TP - 2453370.5}
            | {"Epoch_year": 2004, "Epoch_month": 11, "Epoch_day": 2}
        ]
    ),
    "OrbFit KEP": orbfit("KEP", [A, E, INC, NODE, PERI, MEAN]),
    "OrbFit EQU": orbfit("EQU", _EQUINOCTIAL),
    "OrbFit COM": orbfit("COM", [Q, E, INC, NODE, PERI, TP - 2400000.5]),
    "OrbFit CAR": orbfit("CAR", EROS_R + EROS_V),
    "OrbFit lines": "format = 'OEF2.0'\nrectype = '1L'\nelem = 'EQU'\nrefsys = ECLM J2000\nEND_OF_HEADER\n! name\n"
    f"'433'  53311.000000  {joined(_EQUINOCTIAL, ' ')} 10.8 0.46 0\n",
    "Sorcha KEP": "ObjID FORMAT a e inc node argPeri ma epochMJD_TDB\n"
    f"433 KEP {joined([A, E, INC, NODE, PERI, MEAN], ' ')} 53311\n",
    "Sorcha COM": "ObjID,FORMAT,q,e,inc,node,argPeri,t_p_MJD_TDB,epochMJD_TDB\n"
    f"433,COM,{joined([Q, E, INC, NODE, PERI, TP - 2400000.5])},53311\n",
    "Sorcha CART": f"ObjID,FORMAT,x,y,z,xdot,ydot,zdot,epochMJD_TDB\n433,CART,{joined(EROS_R + EROS_V)},53311\n",
    "ECSV": ecsv(
        [
            ("pdes", "''", 433),
            ("epoch", "d", 53311),
            ("a", "km", A * 149_597_870.7),
            ("e", "''", E),
            ("ma", "deg", MEAN),
        ]
        + [(name, "rad", math.radians(x)) for name, x in (("i", INC), ("om", NODE), ("w", PERI))]
    ),
    "row of units": f"pdes;epoch;a;e;i;om;w;ma\n;[JD];(AU);-;°;deg;degrees;rad\n"
    f"433;2453311.5;{joined([A, E, INC, NODE, PERI, math.radians(MEAN)], ';')}\n",
}
ROUNDED = {
    "astorb": f"   433 {'Eros':18} {'':79} 20041102 {MEAN:10.6f} {PERI:10.6f} "
    f"{NODE:10.6f}{INC:10.6f} {E:10.8f} {A:12.8f} 2\n",
    "ELEMENTS.NUMBR": " Num   Name              Epoch      a          e        i         w   "
    "     Node        M     Ref\n"
    "------ ----------------- ----- ---------- ---------- --------- --------- --------- ----------- ------\n"
    f"   433 {'Eros the 2nd':17} 53311 {A:10.7f} {E:10.8f} {INC:9.5f} {PERI:9.5f} {NODE:9.5f} {MEAN:11.7f} JPL 6\n",
    "ELEMENTS.COMET": "Num  Name      Epoch      q           e        i         w        Node          Tp       Ref\n"
    "------------ ------- ----------- ---------- --------- --------- --------- -------------- ------\n"
    f"433P/Eros 2    53311 {Q:11.8f} {E:10.8f} {INC:9.5f} {PERI:9.5f} {NODE:9.5f} 20050101.08599 JPL 6\n",
}

METADATA = {"OBJECT_NAME": "PROBE 1", "CENTER_NAME": "EARTH", "REF_FRAME": "EME2000", "TIME_SYSTEM": "TDB"}
VECTOR = {"EPOCH": "2000-001T12:00:00Z", "X": 7000.5, "Y": 0, "Z": -12.25, "X_DOT": 0, "Y_DOT": 7.5, "Z_DOT": 0.1}


def message(kind, xml=False, **changes):
    """A CCSDS message of one state, with a covariance in another frame and at another time."""
    metadata, vector = ({key: changes.get(key, x) for key, x in part.items()} for part in (METADATA, VECTOR))
    covariance = {"EPOCH": "2001-01-01T00:00:00"} if kind == "oem" else {}
    covariance |= {"COV_REF_FRAME": "RTN"}
    if xml:
        metadata, vector, covariance = (
            "".join(f"<{k}>{x}</{k}>\n" for k, x in p.items()) for p in (metadata, vector, covariance)
        )
        return (
            f'<?xml version="1.0"?>\n<{kind} version="2.0"><body><segment><metadata>{metadata}</metadata><data>'
            f"<stateVector>{vector}</stateVector><covarianceMatrix>{covariance}</covarianceMatrix></data></segment></body></{kind}>"
        )
    above, pairs, below = ("".join(f"{k} = {x}\n" for k, x in p.items()) for p in (metadata, vector, covariance))
    if kind == "opm":
        return f"CCSDS_OPM_VERS = 2.0\nCOMMENT X = 1\n{above}{pairs}{below}"
    return (
        f"CCSDS_OEM_VERS = 2.0\nMETA_START\n{above}META_STOP\nCOMMENT 1 2 3\n{joined(vector.values(), ' ')} 0 0 0\n"
        f"COVARIANCE_START\n{below}1\n2 3\n4 5 6\nCOVARIANCE_STOP\n"
    )


def reversed_columns(table):
    return "".join(",".join(line.split(",")[::-1]) + "\n" for line in table.splitlines())


# `STATES`, as different programs and people would save it.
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


def as_parquet(columns, **metadata):
    stream = BytesIO()
    pyarrow.parquet.write_table(pa.table(columns).replace_schema_metadata(metadata), stream)
    return stream.getvalue()


def adam_core(frame="ecliptic", origin="SUN", scale="tai"):
    """The state of Eros, as adam_core writes it to Parquet."""
    state = {key.lower(): value for key, value in EROS_STATE.items()}
    state |= {"time": {"days": 53310, "nanos": (86400 - 32) * 10**9 - 184 * 10**6}, "origin": {"code": origin}}
    columns = {"orbit_id": ["433"], "object_id": pa.array([None], pa.large_string()), "coordinates": [state]}
    return as_parquet(columns, **{"coordinates.frame": frame, "coordinates.time.scale": scale})


def assert_same(got, expected):
    """Two catalogues are equal in every field but `lines` and `faults`."""
    for a, b in zip(got[:8], expected[:8], strict=True):
        np.testing.assert_array_equal(a, b)
