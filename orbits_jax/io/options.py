"""The keywords of `read`: check them, and combine them with what a file states. Nothing is guessed."""

from collections.abc import Mapping

import numpy as np

from orbits_jax.astro.centers import CENTERS, ORIGINS, mu_of
from orbits_jax.astro.date_objects import DateLike, as_mjd
from orbits_jax.astro.frames import FRAMES
from orbits_jax.astro.units import UNITS, unit_in_km_s
from orbits_jax.core.notes import note
from orbits_jax.core.quantities import plain
from orbits_jax.io.errors import FileError
from orbits_jax.io.tables.aliases import normalized
from orbits_jax.io.tables.column_names import SIZES, STATE, header_key, meaning_of
from orbits_jax.io.tables.parameters import KEYS
from orbits_jax.io.tables.records import Metadata, Records
from orbits_jax.io.tables.statements import topic_of

# A file's mu may include the mass of the orbiting body, which for the Moon is 1.2% of the Earth's.
_MU_TOLERANCE = 0.02


def checked_options(
    center: str | None, mu: float | None, units: str | None, frame: str | None, epoch: DateLike | None
) -> tuple[Metadata, float | None]:
    """The user's keywords in their usual spelling, and the epoch as an MJD."""
    if center is not None and mu is not None:
        raise FileError("give `center=` or `mu=`, not both")
    if mu is not None and not 0 < plain("mu", mu) < np.inf:
        raise FileError(f"`mu=` must be a number above zero, not {mu}")
    mjd = None if epoch is None else as_mjd("epoch_mjd", epoch)
    if mjd is not None and (mjd.ndim or not np.isfinite(mjd)):
        raise FileError(f"`epoch_mjd=` must be one date, not {epoch}")
    options = Metadata(
        center=_one_of(center, (*CENTERS,), "center"),
        mu=mu,
        units=_one_of(units, UNITS, "units"),
        frame=_one_of(frame, FRAMES, "frame"),
    )
    return options, None if mjd is None else float(mjd)


def checked_columns(columns: Mapping[str, str | None] | None) -> dict[str, str]:
    """The name that each of the user's headers is read as, or "" if its column is left out."""
    if not isinstance(columns, Mapping | None):
        raise FileError(f"`columns=` must be a dictionary from a header to its meaning, not {columns!r}")
    renamed = {str(header): str(name or "") for header, name in (columns or {}).items()}
    for header, name in renamed.items():
        if name and not (meaning_of(name) or topic_of(header_key(name)) or header_key(name) in KEYS):
            raise FileError(
                f"`columns=` reads {header!r} as {name!r}, which is not the name of a column, such as x, vx, a, q, "
                "apoapsis, e, i, raan, argp, mean_anomaly, nu, tp, epoch or name; an empty one leaves it out"
            )
    return renamed


def _one_of(word: str | None, choices: tuple[str, ...], keyword: str) -> str | None:
    if word is not None and (not isinstance(word, str) or normalized(word) not in choices):
        raise FileError(f"`{keyword}=` must be one of {', '.join(choices)}, not {word!r}")
    return word and normalized(word)


def resolve_units_and_mu(records: Records, options: Metadata, epoch_mjd: float | None) -> tuple[str, str, float]:
    """The units of the columns that name none, the units of the catalogue, and its gravitational parameter."""
    stated = records.metadata
    if stated.units is not None and stated.units not in (*UNITS, "km-day"):
        raise FileError(f"its units must be one of {', '.join(UNITS)}, not {stated.units!r}")
    file_units = stated.units or _units_of_columns(records) or options.units
    center = stated.center or options.center

    missing = []
    if file_units is None:
        missing.append(f"its units: give `units=` ({', '.join(UNITS)})")
    if not (options.mu or stated.mu or center in ORIGINS):
        if center:
            missing.append(f"the gravitational parameter of its central body, {center}: give `mu=`")
        else:
            missing.append("its central body: give `center=` or `mu=`")
    if "epoch" not in records.values and "tp" not in records.values and epoch_mjd is None:
        column = records.possible_epoch_column
        hint = f", or if it is in {column!r}, rename that column epoch" if column else ""
        missing.append(f"its epoch: give `epoch_mjd=`{hint}")
    if file_units is None or missing:
        raise FileError("it does not state " + "; nor ".join(missing))
    _check_given_epoch(records, epoch_mjd)

    units = options.units or _system_with_length_of(file_units)
    return file_units, units, _resolve_mu(records, options, center, file_units, units)


def _system_with_length_of(unit: str) -> str:
    """The one of `UNITS` that has the same unit of length: "km" and "km-day" both give "km-s"."""
    return next(units for units in UNITS if units.split("-")[0] == unit.split("-")[0])


def _units_of_columns(records: Records) -> str | None:
    """The system of the first column of lengths, if every length and velocity has a unit of its own."""
    roles = [role for role in (*STATE, *SIZES) if role in records.values]
    if all(role in records.column_units for role in roles):
        return _system_with_length_of(records.column_units[roles[0]])
    return None


def _check_given_epoch(records: Records, epoch_mjd: float | None) -> None:
    if epoch_mjd is None:
        return
    if "epoch" in records.values:
        raise FileError("it has epochs of its own: leave out `epoch_mjd=`")
    if records.possible_epoch_column:
        note(
            f"the column {records.possible_epoch_column!r} may hold dates, but every row gets the date of "
            "`epoch_mjd=`; if those are the epochs, rename the column epoch"
        )


def _resolve_mu(records: Records, options: Metadata, center: str | None, file_units: str, units: str) -> float:
    """The gravitational parameter in `units`: the user's, or else the file's, or else that of the central body."""
    file_mu = records.metadata.mu
    if file_mu:
        mu_units = records.column_units.get("mu", file_units)
        file_mu = file_mu * (unit_in_km_s(mu_units, 3, -2) / unit_in_km_s(units, 3, -2))
    if options.center:
        is_other_body = file_mu and abs(file_mu / mu_of(options.center, units) - 1) > _MU_TOLERANCE
        if center != options.center or is_other_body:
            raise FileError(f"its centre is not {options.center}, and `center=` cannot move the origin: leave it out")
    is_checked = center in ORIGINS and not (options.mu or records.is_mu_fitted)
    if file_mu and is_checked and abs((ratio := file_mu / mu_of(str(center), units)) - 1) > _MU_TOLERANCE:
        raise FileError(
            f"its gravitational parameter (GM) is {ratio:.3g} times that of its centre, {center}: check its unit, or "
            "give the right one with `mu=`"
        )
    if center == "ssb" and not options.mu:
        note("the states are barycentric: they orbit the barycentre under the solar system's total mass")
    elif center in ORIGINS.keys() - CENTERS and not (options.mu or file_mu):
        note(f"the states are relative to the {center}: they orbit it under the mass of the planet and its moons")
    return options.mu or file_mu or mu_of(str(center), units)
