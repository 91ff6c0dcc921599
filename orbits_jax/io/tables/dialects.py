"""Publishers that are recognised by the names of their columns, in any kind of table, and what they mean by them."""

from collections.abc import Mapping
from typing import NamedTuple

from orbits_jax.astro.date_text import DateConvention
from orbits_jax.io.tables.records import HELIOCENTRIC, Metadata
from orbits_jax.io.tables.statements import SORCHA


class Dialect(NamedTuple):
    """What a publisher means by its columns, beyond their names. A column is given by its `header_key`.

    Attributes:
        metadata: The central body, units and frame that the publisher always uses.
        renamed: The header that each of these columns is read as. An empty one makes the column ignored.
        dates: How a date is read if it does not say otherwise.
        extras: Further columns of plain numbers to read, each with the key that it gets in `Records.values`.
        topics: What each of these columns states, as `statements.topic_of` would have it.
        mu_note: A note to give if a column holds the gravitational parameter.
        is_trusted: Whether the publisher's own program has written the whole header, so that nothing is cross-checked.
    """

    metadata: Metadata = Metadata()
    renamed: Mapping[str, str] = {}
    dates: DateConvention = DateConvention()
    extras: Mapping[str, str] = {}
    topics: Mapping[str, str] = {}
    mu_note: str = ""
    is_trusted: bool = False


# JPL's Small-Body Database. Its GM is that of the small body, and not of the Sun. Its dates are Julian Dates however
# early they are, so only a small number, in a table that someone has edited, is an MJD.
SMALL_BODY_DATABASE = Dialect(HELIOCENTRIC, renamed={"gm": ""}, dates=DateConvention(first_jd=100_000, julian=True))
_DATABASE_KEYS = {"full_name", "pdes", "spkid", "per_y", "moid_ld", "t_jup", "condition_code", "epoch_cal", "tp_cal"}
_AMBIGUOUS_GM = (
    "the column GM is taken as the gravitational parameter of the central body; if this is the Small-Body Database, "
    "where it is the small body's own, remove it"
)

# Sorcha, layup and the survey simulators before them, in au and days. The column FORMAT gives the origin and frame.
_SORCHA = Dialect(
    Metadata(units="au-day"),
    renamed={"oid": "name", "t_0": "epoch_mjd"},
    dates=DateConvention(first_jd=1_000_000),
    topics={"format": SORCHA},
)

# The table mpc_orbits of the Minor Planet Center and of the Rubin Observatory. Its TT is taken as TDB.
_MPC_ORBITS = Dialect(HELIOCENTRIC, dates=DateConvention(first_jd=1_000_000))


def dialect_of(keys: set[str]) -> Dialect:
    """The dialect of a table whose headers have these keys."""
    if {"om", "w"} <= keys and "vx" not in keys:
        if keys & _DATABASE_KEYS:
            return SMALL_BODY_DATABASE
        return Dialect(mu_note=_AMBIGUOUS_GM if "gm" in keys else "")
    if "format" in keys and keys & {"objid", "oid", "provid", "epoch_mjd_tdb"}:
        return _SORCHA
    if {"argperi", "peri_time"} <= keys and any(key.endswith("primary_provisional_designation") for key in keys):
        return _MPC_ORBITS
    return Dialect()
