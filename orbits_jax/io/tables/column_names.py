"""What the columns of a table mean, going by their names.

A column's role is the quantity that it holds, such as "raan". Its qualifiers are the other words in its name: a unit,
as in x_km, or the form and time scale of a date, as in epoch_jd_utc.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from orbits_jax.astro.time_scales import SCALES
from orbits_jax.astro.units import LENGTHS
from orbits_jax.io.tables.aliases import unit_named

MAX_COLUMNS = 1000

# The headers that each role goes by, in order of preference.
ROLES = {
    "name": "name full_name targetname designation object object_name pdes object_id id spkid body",
    "epoch": "epoch time date datetime t calendar_date date_time timestamp epoch_time epoch_date",
    **{axis: f"{axis} r{axis} r_{axis} pos_{axis}" for axis in "xyz"},
    **{f"v{axis}": f"v{axis} v_{axis} {axis}dot {axis}_dot vel_{axis}" for axis in "xyz"},
    "a": "a sma semimajor_axis semi_major_axis",
    "q": "q qr perihelion_distance periapsis",
    "p": "p semilatus_rectum",
    "e": "e ec ecc eccentricity",
    "i": "i in inc incl inclination",
    "raan": "raan om node ascending_node lan longitude_of_ascending_node ra_of_asc_node",
    "argp": "argp w peri aop ap argperi "
    + " ".join(
        f"{argument}_peri{apsis}"
        for argument in ("arg", "arg_of", "argument_of")
        for apsis in ("helion", "apsis", "gee", "center", "centre")
    ),
    "mean": "mean_anomaly ma m",
    "nu": "nu true_anomaly ta",
    "tp": "tp perihelion_time periapsis_time time_of_periapsis t_p",
    **{word: word for word in ("status", "units", "frame")},
    "mu": "mu gm",
    "center": "center centre",
}
STATE = ("x", "y", "z", "vx", "vy", "vz")
ANGLES = ("i", "raan", "argp", "mean", "nu")  # "mean" is the mean anomaly, and "nu" the true anomaly
SIZES = ("a", "q", "p")  # semi-major axis, periapsis distance and semi-latus rectum
DATES = ("epoch", "tp")  # "tp" is the time of periapsis passage
WORDS = ("units", "frame", "center")
# A set of orbital elements needs one role from each group.
ELEMENTS = (SIZES, ("e",), ("i",), ("raan",), ("argp",), ("mean", "tp", "nu"))
_NAMES = {name: (role, rank) for role, names in ROLES.items() for rank, name in enumerate(names.split())}
_RANK_OF_DATE_FORM = {"mjd": 0, "jd": 1, "cal": 20}
_DATE_WORDS = ("mjd", "jd", "cal", "iso", *SCALES)
# What may stand for the unit of a date without changing how it is read: days, or a template such as YYYY-MM-DD.
_NEUTRAL_DATE_UNIT = r"d|days?|date|time|text|str(ing)?|isot?|8601|gregorian|calendar|doy|[ymdhstz]{2,}|[ymdhs]"
_NO_UNIT = r"none|n_?a|nan|1|nd|unitless|dimensionless|no_unit|"


class Meaning(NamedTuple):
    role: str
    rank: tuple[bool, int]  # the lowest wins
    qualifiers: tuple[str, ...]  # a unit, or the words that describe a date


def header_key(header: str) -> str:
    """A header in lower case, with one underscore between its words."""
    header = re.sub(r"(\b|(?<=epoch))(m?jd)(?=tdb|tt|ut|\b|_)", r"_\2_", header.lower().replace("\u00b0", " deg"))
    return "_".join(re.findall(r"[^\W_]+", header))


def _units_for(role: str) -> tuple[str, ...]:
    if role in (*ANGLES, "omega"):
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
    """The role and the qualifiers that a header names, or None if it names no role."""
    key, qualifiers = _name_and_qualifiers(header_key(header[:200]))
    role, rank = _NAMES.get(key, (key, 0))
    if role not in ROLES and role != "omega":
        return None
    if not set(qualifiers) <= set(_DATE_WORDS if role in DATES else _units_for(role)):
        return None
    if role in DATES:
        rank = next((_RANK_OF_DATE_FORM[form] for form in _RANK_OF_DATE_FORM if form in qualifiers), 2 + rank)
    # Where Q stands beside q it is the apoapsis, and P beside p the period.
    return Meaning(role, (role in SIZES and header.strip()[:1].isupper(), rank), qualifiers)


def qualifiers_of_unit(role: str, unit: str) -> tuple[str, ...] | None:
    """The qualifiers for a unit that is given apart from its column's name, or None if it does not suit the role."""
    key = header_key(unit[:200])
    if re.fullmatch(_NO_UNIT, key) or role in ("name", "status", *WORDS):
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


def by_role(headers: Sequence[str]) -> dict[str, list[tuple[Meaning, int]]]:
    """For each role, the meaning and the index of every column that could have it, with the best first."""
    found: dict[str, list[tuple[Meaning, int]]] = {}
    for index, meaning in enumerate(map(meaning_of, headers)):
        if meaning:
            found.setdefault(meaning.role, []).append((meaning, index))
    # "Omega" is whichever of the two angles has no other column; of two, the capital is the ascending node.
    omegas = sorted(found.pop("omega", []), key=lambda pair: headers[pair[1]].strip()[:1].islower())
    missing = [role for role in ("raan", "argp") if role not in found]
    if len(missing) == len({headers[index].strip()[:1] for _, index in omegas}) == len(omegas):
        found |= {role: [pair] for role, pair in zip(missing, omegas, strict=True)}
    if "a" in found or "q" in found:
        found.pop("p", None)
    if "a" in found and all(headers[index].strip() == "Q" for _, index in found.get("q", [])):
        found.pop("q", None)  # it may be the apoapsis
    return {role: sorted(pairs, key=lambda pair: pair[0].rank) for role, pairs in found.items()}


def usual_names(roles: Sequence[str]) -> str:
    """The usual names of columns that can stand in for each other."""
    return " or ".join(ROLES[role].split()[0] for role in roles)


def count_orbit_columns(headers: Sequence[str]) -> int:
    """How many of the six numbers of an orbit these headers name."""
    found = by_role(headers)
    return max(sum(role in found for role in STATE), sum(any(r in found for r in group) for group in ELEMENTS))
