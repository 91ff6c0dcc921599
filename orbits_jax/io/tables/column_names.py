"""What the name of one column says: the quantity that it holds, which is its role, and how sure that is.

The other words of a name are its qualifiers: a unit, as in x_km, or the form and time scale of a date, as in
epoch_jd_utc. `assignment.py` settles the roles of all the columns together.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from orbits_jax.astro.time_scales import SCALES
from orbits_jax.astro.units import LENGTHS
from orbits_jax.io.tables.aliases import unit_named

MAX_COLUMNS = 1000

GIVEN, FULL, SHORT, DOUBTFUL = range(4)  # how sure a name is; the user's word comes first

_APSES = "helion", "apsis", "gee", "center", "centre"
_ARGUMENTS = " ".join(
    f"{argument}_peri{apsis} {argument}peri{apsis} peri{apsis}_{argument.removesuffix('_of')}"
    for argument in ("arg", "arg_of", "argument", "argument_of")
    for apsis in ("", *_APSES)
)
_DISTANCES = "{0}helion_distance {0}helion_dist {0}apsis_distance {0}apsis_radius {0}center_distance {0}_dist"
# The names of each role: the full ones, then after a bar the short ones, then those that often mean something else.
ROLES = {
    "name": "name full_name targetname designation object object_name pdes object_id permid provid desig "
    "unpacked_primary_provisional_designation objid id spkid trksub body",
    "epoch": "epoch calendar_date date_time datetime timestamp epoch_time epoch_date | date time | t",
    **{axis: f"{axis} r{axis} r_{axis} pos_{axis}" for axis in "xyz"},
    **{f"v{axis}": f"v{axis} v_{axis} {axis}dot {axis}_dot vel_{axis}" for axis in "xyz"},
    "a": "sma semimajor_axis semi_major_axis semimajoraxis semimajor semi_major | a",
    "q": f"qr {_DISTANCES.format('peri')} | q | periapsis perihelion",
    "p": "semilatus_rectum semi_latus_rectum | p",
    "apoapsis": f"apoapsis aphelion aph aphelion_distance aphelion_dist {_DISTANCES.format('apo')}",
    "e": "ec ecc eccentricity | e",
    "i": "inc incl inclination | i in",
    "raan": "raan node ascending_node ascendingnode asc_node lan longitude_of_ascending_node long_asc_node "
    "longitude_of_the_ascending_node ra_of_asc_node long_node big_omega bigomega capom | om",
    "argp": f"argp aop argperi {_ARGUMENTS} | w omega \u03c9 | peri ap",
    "mean": "mean_anomaly meananomaly mean_anom ma | m",
    "nu": "nu true_anomaly trueanomaly true_anom ta \u03bd | f",
    "tp": "tp perihelion_time periapsis_time time_of_periapsis time_of_perihelion t_p peri_time t_peri tperi",
    "status": "status",
    "mu": "mu gm",
}
STATE = ("x", "y", "z", "vx", "vy", "vz")
ANOMALIES = ("mean", "tp", "nu")  # the mean anomaly, the time of periapsis passage, and the true anomaly
ANGLES = ("i", "raan", "argp", "mean", "nu")
SIZES = ("a", "q", "p", "apoapsis")  # semi-major axis, periapsis distance, semi-latus rectum and apoapsis distance
DATES = ("epoch", "tp")
# A set of orbital elements needs one role from each group.
ELEMENTS = (SIZES, ("e",), ("i",), ("raan",), ("argp",), ANOMALIES)
IN_WORDS = {
    "a": "the semi-major axis",
    "q": "the periapsis distance",
    "p": "the semi-latus rectum",
    "apoapsis": "the apoapsis distance",
    "e": "the eccentricity",
    "i": "the inclination",
    "raan": "the longitude of the ascending node",
    "argp": "the argument of periapsis",
    "mean": "the mean anomaly",
    "nu": "the true anomaly",
    "tp": "the time of periapsis",
    "epoch": "the epoch",
}
_NAMES = {
    name: (role, sureness, order)
    for role, groups in ROLES.items()
    for sureness, names in enumerate(groups.split("|"), FULL)
    for order, name in enumerate(names.split())
}
_DATE_WORDS = ("mjd", "jd", "cal", "iso", *SCALES)
# What may stand for the unit of a date without changing how it is read: days, or a template such as YYYY-MM-DD.
_NEUTRAL_DATE_UNIT = r"d|days?|date|time|text|str(ing)?|isot?|8601|gregorian|calendar|doy|[ymdhstz]{2,}|[ymdhs]"
_NO_UNIT = r"none|n_?a|nan|1|nd|unitless|dimensionless|no_unit|"


class Meaning(NamedTuple):
    role: str
    name: str  # without its qualifiers, as `header_key` spells it
    sureness: int
    order: int  # among names that are equally sure, the lowest is read
    qualifiers: tuple[str, ...]  # a unit, or the words that describe a date


def header_key(header: str) -> str:
    """A header in lower case, with one underscore between its words."""
    header = re.sub(r"(\b|(?<=epoch))(m?jd)(?=tdb|tt|ut|\b|_)", r"_\2_", header.lower().replace("\u00b0", " deg"))
    return "_".join(re.findall(r"[^\W_]+", header))


def _units_for(role: str) -> tuple[str, ...]:
    if role in ANGLES:
        return "deg", "rad"
    times = ("-s", "-day") if role[0] == "v" else ("",)
    return tuple(length + time for length in LENGTHS for time in times) if role in (*STATE, *SIZES) else ()


def _name_and_qualifiers(key: str) -> tuple[str, tuple[str, ...]]:
    words = key.split("_")
    if qualifiers := tuple(word for word in words if word in _DATE_WORDS):
        return "_".join(word for word in words if word not in qualifiers) or "epoch", qualifiers
    for split in range(1, min(len(words), 6)) if key not in _NAMES else ():
        if unit := unit_named(re.sub(r"_1$", "", "_".join(words[split:]))):
            return "_".join(words[:split]), (unit,)
    return key, ()


def meaning_of(header: str) -> Meaning | None:
    """The usual meaning of a header, or None if it names no role."""
    key = header_key(header[:200])
    name, qualifiers = _name_and_qualifiers(key)
    if name not in _NAMES:
        return None
    role, sureness, order = _NAMES[name]
    if name in ("peri", "periapsis", "perihelion") and qualifiers:  # the unit tells a distance from an angle
        role, sureness = "argp" if qualifiers[0] in _units_for("argp") else "q", SHORT
    if not set(qualifiers) <= set(_DATE_WORDS if role in DATES else _units_for(role)):
        return None
    if role in DATES and qualifiers:
        # A day number has more digits than a calendar date, which is often there only for the eye.
        sureness = SHORT if "cal" in qualifiers else FULL
        order = next((k - 2 for k, form in enumerate(("mjd", "jd")) if form in qualifiers), order)
    if role == "epoch" and sureness == FULL and qualifiers and "epoch" in key:
        sureness = GIVEN  # epoch_mjd leaves no doubt, where mjd may be the date of something else
    return Meaning(role, name, sureness, order, qualifiers)


def qualifiers_of_unit(role: str, unit: str) -> tuple[str, ...] | None:
    """The qualifiers for a unit that is given apart from its column's name, or None if it does not suit the role."""
    key = header_key(unit[:200])
    if re.fullmatch(_NO_UNIT, key) or role in ("name", "status"):
        return ()
    if role in DATES:
        words = key.replace("modified_julian", "mjd").replace("julian", "jd").split("_")
        is_duration = key in ("s", "h", "m", "y", "ms")
        fits = not is_duration and all(word in _DATE_WORDS or re.fullmatch(_NEUTRAL_DATE_UNIT, word) for word in words)
        return tuple(word for word in words if word in _DATE_WORDS) if fits else None
    if role == "mu":
        found = re.fullmatch(r"([a-z]+)_?3_([a-z]+)_?2", key)
        named = found and unit_named(f"{found[1]}/{found[2]}")
        return (named,) if named and "-" in named else None
    named = unit_named(unit[:200])
    return (named,) if named and named in _units_for(role) else None


def usual_names(roles: Sequence[str]) -> str:
    """The usual names of columns that can stand in for each other."""
    return " or ".join(
        "mean_anomaly" if role == "mean" else role for role in roles if role != "apoapsis" or len(roles) == 1
    )
