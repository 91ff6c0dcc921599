"""Observations as the text of ADES's fields, which every format is brought to, and their conversion to numbers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbits_jax.astro.date_text import DateConvention
from orbits_jax.astro.observatories import geodetic_site
from orbits_jax.astro.units import ARCSECOND, AU_KM
from orbits_jax.io.arrow import Column, matches, pa, pc
from orbits_jax.io.errors import first_faults
from orbits_jax.io.parsing.dates import dates
from orbits_jax.io.parsing.numbers import decimal_mark, numbers
from orbits_jax.solar.determination.observations import Observations

NAMES = "permid", "provid", "trksub", "artsat"  # the first that is filled names the object
NUMBERS = (
    "ra",
    "dec",
    "rmsra",
    "rmsdec",
    "rmscorr",
    "rmstime",
    "mag",
    "pos1",
    "pos2",
    "pos3",
    "precra",
    "precdec",
    "prectime",
)
KEYS = frozenset((*NAMES, *NUMBERS, "obstime", "stn", "band", "sys", "ctr", "deprecated"))
_EMPTY = r"(?i)^(none|null|nan|na|n/a|\\N|--)$"
# An angle that is rounded to this many arcseconds or more, or a time to this many seconds, is no better than that.
_COARSE_ARCSECONDS, _COARSE_SECONDS = 6.0, 8.0


class Record(NamedTuple):
    """One entry of a file. Its `kind` is "optical", or else "radar", "offset", "occultation" or "stray"."""

    line: int
    kind: str
    fields: dict[str, str]  # by the names of ADES, in lower case
    fault: str | None = None


def _column(records: Sequence[Record], key: str) -> Column:
    cells = pa.array([record.fields.get(key, "") for record in records], pa.string())
    return pc.if_else(matches(cells, _EMPTY), "", cells)


def _strings(column: Column) -> np.ndarray:
    return column.to_numpy(zero_copy_only=False)


def _observers(texts: dict[str, Column], position: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ITRS positions of roving observers and the ICRF positions of spacecraft, in km, and which are unreadable."""
    system = _strings(pc.utf8_upper(texts["sys"]))[:, None]
    longitude, latitude, height = position.T
    geodetic = geodetic_site(np.radians(longitude), np.radians(np.where(abs(latitude) <= 90, latitude, np.nan)), height)
    site = np.select([system == "WGS84", system == "ITRF"], [geodetic, position], np.nan)
    spacecraft = np.select([system == "ICRF_KM", system == "ICRF_AU"], [position, position * AU_KM], np.nan)
    is_read = (np.isfinite(site).all(axis=1) | np.isfinite(spacecraft).all(axis=1)) & matches(
        texts["ctr"], r"^(399(\.0*)?)?$"
    )
    return site, spacecraft, ~is_read & ((system[:, 0] != "") | np.isfinite(position).any(axis=1))


def _or_rounding(sigma: np.ndarray, step: np.ndarray, coarse: float) -> np.ndarray:
    return np.where(np.isnan(sigma) & (step >= coarse), step / 2, sigma)


@np.errstate(all="ignore")
def observations_of(records: Sequence[Record]) -> Observations:
    texts, lines = {key: _column(records, key) for key in KEYS}, np.array([record.line for record in records], int)
    mark = decimal_mark([texts["ra"], texts["dec"]], lines) or "."
    values = {key: numbers(texts[key], mark).copy() for key in NUMBERS}
    mjd = dates(texts["obstime"], DateConvention("utc"), mark)
    site, spacecraft, is_lost = _observers(texts, np.column_stack([values[f"pos{k}"] for k in (1, 2, 3)]))
    flaws = {
        "its date cannot be read": ~np.isfinite(mjd),
        "its right ascension is not from 0 to 360 degrees": ~(abs(values["ra"] - 180) <= 180),
        "its declination is not from -90 to 90 degrees": ~(abs(values["dec"]) <= 90),
        "its observer's position is not geocentric numbers in WGS84, ITRF, ICRF_KM or ICRF_AU": is_lost,
        "it has no observatory code": ~matches(texts["stn"], r"\S") & np.isnan(site[:, 0]) & np.isnan(spacecraft[:, 0]),
    }
    flaws |= {
        f"its {key} is not a number": matches(texts[key.lower()], ".") & ~np.isfinite(values[key.lower()])
        for key in ("rmsRA", "rmsDec", "rmsCorr", "rmsTime")
    }
    faults = first_faults([record.fault for record in records], flaws)
    ra, dec = (np.radians(np.where(faults.astype(bool), np.nan, values[key])) for key in ("ra", "dec"))
    return Observations(
        names=_strings(pc.coalesce(*(pc.if_else(pc.equal(texts[x], ""), None, texts[x]) for x in NAMES), "")),
        mjd=mjd,
        ra=ra,
        dec=dec,
        stations=_strings(
            pc.if_else(matches(texts["stn"], r"^\d\d?$"), pc.utf8_lpad(texts["stn"], 3, "0"), texts["stn"])
        ),
        sigma_ra=_or_rounding(values["rmsra"], 15 * values["precra"] * np.cos(dec), _COARSE_ARCSECONDS) * ARCSECOND,
        sigma_dec=_or_rounding(values["rmsdec"], values["precdec"], _COARSE_ARCSECONDS) * ARCSECOND,
        correlation=values["rmscorr"],
        sigma_seconds=_or_rounding(values["rmstime"], 0.0864 * values["prectime"], _COARSE_SECONDS),
        magnitude=values["mag"],
        band=_strings(texts["band"]),
        site_km=site,
        spacecraft_km=spacecraft,
        deprecated=matches(texts["deprecated"], r"(?i)^(x|true|1)$"),
        lines=lines,
        faults=faults,
    )
