"""Publishers that are recognised by the names of their columns, in any kind of table, and what they mean by them."""

from collections.abc import Mapping
from typing import NamedTuple

from orbits_jax.astro.date_text import DateConvention
from orbits_jax.io.tables.records import HELIOCENTRIC, Metadata


class Dialect(NamedTuple):
    """What a publisher means by its columns, beyond their names. A column is given by its `header_key`.

    Attributes:
        metadata: The central body, units and frame that the publisher always uses.
        renamed: The header that each of these columns is read as. An empty one makes the column ignored.
        dates: How a date is read if it does not say otherwise.
        extras: Further columns of plain numbers to read, each with the key that it gets in `Records.values`.
        centers: The central body that each word in the column of centres stands for.
        mu_note: A note to give if a column holds the gravitational parameter.
    """

    metadata: Metadata = Metadata()
    renamed: Mapping[str, str] = {}
    dates: DateConvention = DateConvention()
    extras: Mapping[str, str] = {}
    centers: Mapping[str, str] = {}
    mu_note: str = ""


# JPL's Small-Body Database. Its GM is that of the small body, and not of the Sun. Its dates are Julian Dates however
# early they are, so only a small number, in a table that someone has edited, is an MJD.
SMALL_BODY_DATABASE = Dialect(HELIOCENTRIC, renamed={"gm": ""}, dates=DateConvention(first_jd=100_000, julian=True))
_DATABASE_KEYS = {"full_name", "pdes", "spkid", "per_y", "moid_ld", "t_jup", "condition_code", "epoch_cal", "tp_cal"}
_AMBIGUOUS_GM = (
    "the column GM is taken as the gravitational parameter of the central body; if this is the Small-Body Database, "
    "where it is the small body's own, remove it"
)

# Sorcha and the survey simulators before it, in au, days and the ecliptic. The column FORMAT is COM, KEP or CART for
# a heliocentric orbit, and BCOM, BKEP or BCART for a barycentric one.
_SORCHA_FORMATS = ("com", "kep", "cart")
_SORCHA = Dialect(
    HELIOCENTRIC._replace(center=None),
    renamed={"format": "center", "objid": "name", "oid": "name", "t_0": "epoch_mjd"},
    dates=DateConvention(first_jd=1_000_000),
    centers=dict.fromkeys(_SORCHA_FORMATS, "sun") | {f"b{form}": "ssb" for form in _SORCHA_FORMATS},
)


def dialect_of(keys: set[str]) -> Dialect:
    """The dialect of a table whose headers have these keys."""
    if {"om", "w"} <= keys and "vx" not in keys:
        if keys & _DATABASE_KEYS:
            return SMALL_BODY_DATABASE
        return Dialect(mu_note=_AMBIGUOUS_GM if "gm" in keys else "")
    if "format" in keys and keys & {"objid", "oid", "epoch_mjd_tdb"}:
        return _SORCHA
    return Dialect()
