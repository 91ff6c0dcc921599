"""The orbit files of Sorcha and of the survey simulators before it, in au, days and the ecliptic.

Their FORMAT is COM, KEP or CART about the Sun, or the same after a B about the barycentre.
"""

from orbits_jax.astro.date_text import Convention
from orbits_jax.io.catalog import SOLAR, Dialect

_FORMS = ("com", "kep", "cart")
_DIALECT = Dialect(
    SOLAR._replace(center=None),
    renamed={"format": "center", "objid": "name", "oid": "name", "t_0": "epoch_mjd"},
    dates=Convention(first_jd=1_000_000),
    centers=dict.fromkeys(_FORMS, "sun") | {f"b{form}": "ssb" for form in _FORMS},
)


def dialect(keys: set[str]) -> Dialect | None:
    return _DIALECT if "format" in keys and keys & {"objid", "oid", "epoch_mjd_tdb"} else None
