"""Convert the rows that a reader found to state vectors, in the units and the frame of the catalogue."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from orbits_jax.astro.centers import CENTERS, center_of_mu
from orbits_jax.astro.frames import FRAMES, UNSPECIFIED, rotated
from orbits_jax.astro.units import per_day, unit_in_km_s
from orbits_jax.core.devices import on_the_cpu
from orbits_jax.core.notes import note
from orbits_jax.core.status import Status
from orbits_jax.io.errors import FileError
from orbits_jax.io.options import resolve_units_and_mu
from orbits_jax.io.padding import in_fixed_sizes
from orbits_jax.io.schema import PARAMETERS, CatalogFields, Parameters
from orbits_jax.io.tables.aliases import is_rotating
from orbits_jax.io.tables.column_names import ANGLES, ELEMENTS, SIZES, STATE, usual_names
from orbits_jax.io.tables.parameters import parameters_of
from orbits_jax.io.tables.records import Metadata, Records
from orbits_jax.io.tables.redundancy import Redundancy, check_lone_names
from orbits_jax.twobody.anomalies import true_to_mean
from orbits_jax.twobody.elements import from_cometary


def convert_chunks(
    chunks: Iterable[Records], options: Metadata, epoch_mjd: float | None
) -> Iterator[tuple[CatalogFields, Parameters]]:
    """Convert each chunk, and check that all have the same central body, units and frame."""
    first: dict[str, Any] = {}
    redundancy = Redundancy()
    for records in chunks:
        catalog = _convert(records, options, epoch_mjd, redundancy)
        shared = {"centre": records.metadata.center, "mu": catalog.mu, "units": catalog.units, "frame": catalog.frame}
        first = {key: first.get(key) or value for key, value in shared.items()}
        for key, value in shared.items():
            if value not in (None, first[key]):
                raise FileError(
                    f"line {records.lines[0]} has {key} {value}, after {first[key]}: a file can have only one; split it"
                )
        if "status" in records.values:  # it reads back as it was written
            yield catalog, {name: records.values[name] for name in PARAMETERS if name in records.values}
        else:
            yield catalog, parameters_of(records.values, records.names) if _is_about_the_sun(catalog) else {}
    if not first:
        raise FileError("it has no rows")


def _is_about_the_sun(catalog: CatalogFields) -> bool:
    """Beside a satellite's orbit, a column such as H or A1 means something else."""
    return center_of_mu(catalog.mu, catalog.units) in ("sun", "ssb")


@np.errstate(all="ignore")
def _convert(records: Records, options: Metadata, epoch_mjd: float | None, redundancy: Redundancy) -> CatalogFields:
    file_units, units, mu = resolve_units_and_mu(records, options, epoch_mjd)
    values = _in_units(records, file_units, units)

    epoch = values.get("epoch", np.full(len(records.lines), np.nan if epoch_mjd is None else epoch_mjd))
    if "x" in values:
        r = np.column_stack([values[role] for role in STATE[:3]])
        v = np.column_stack([values[role] for role in STATE[3:]])
    else:
        if "tp" in values:
            # An anomaly means nothing without an epoch, so such a row gives the state at the time of periapsis.
            for role in values.keys() & {"mean", "nu"}:
                values[role] = np.where(np.isnan(epoch), np.nan, values[role])
            epoch = np.where(np.isnan(epoch), values["tp"], epoch)
        check_lone_names(records.values, records.columns)
        r, v = _states_from_elements(values, epoch, mu, per_day(units), redundancy, records)

    file_frame, frame = _frames(records, options)
    r, v = rotated(r, file_frame, frame), rotated(v, file_frame, frame)
    status, faults = _status_and_faults(values, epoch, r, v)
    r[status != Status.OK] = v[status != Status.OK] = np.nan
    if options.center:
        _note_if_inside_center(r, options.center, units)
    names = records.names.to_numpy(zero_copy_only=False)
    return CatalogFields(names, epoch, r, v, status.astype(np.int32), float(mu), units, frame, records.lines, faults)


def _in_units(records: Records, file_units: str, units: str) -> dict[str, np.ndarray]:
    """The values with lengths and velocities in `units`, and angles in radians."""
    values, column_units = dict(records.values), records.column_units
    for role in values.keys() & {*STATE, *SIZES}:
        time_power = -1 if role[0] == "v" else 0
        factor = unit_in_km_s(column_units.get(role, file_units), 1, time_power) / unit_in_km_s(units, 1, time_power)
        values[role] = values[role] * factor
    unlabelled = [values[role] for role in ANGLES if role in values and role not in column_units]
    if unlabelled and records.columns and 0 < np.fmax.reduce(np.abs(unlabelled), axis=None) <= 2 * np.pi:
        note("angles are read as degrees; if they are radians, end their columns' names with _rad")
    for role in values.keys() & ANGLES:
        if column_units.get(role) != "rad":
            values[role] = np.radians(values[role])
    return values


@on_the_cpu
def _states_from_elements(
    values: dict[str, np.ndarray],
    epoch: np.ndarray,
    mu: float,
    time_units_per_day: float,
    redundancy: Redundancy,
    records: Records,
) -> tuple[np.ndarray, ...]:
    """Go through cometary elements, which describe every conic. Each row uses the most accurate values that it has."""
    e = values["e"]
    missing = np.full_like(e, np.nan)
    # Near the parabola, a and the mean anomaly have lost the digits that q and tp keep.
    eccentric = e > 0.9

    redundancy.check_sizes(values, records.columns, records.lines)
    a, q, p, apoapsis = (redundancy.kept(values).get(role, missing) for role in SIZES)
    if "p" in values or "apoapsis" in values:
        q = np.where(np.isnan(q), np.fmax(p / (1 + e), apoapsis * (1 - e) / (1 + e)), q)
    q = np.where(np.isnan(a) | (eccentric & ~np.isnan(q)), q, a * (1 - e))

    mean_motion = np.sqrt(mu / q**3 * np.where(e == 1, 0.5, abs(1 - e) ** 3))
    times = {"mean": values.get("mean", missing) / mean_motion, "tp": missing, "nu": missing}  # since periapsis
    if "tp" in values:
        times["tp"] = (epoch - values["tp"]) * time_units_per_day
    if "nu" in values:
        times["nu"] = in_fixed_sizes(true_to_mean, values["nu"], e) / mean_motion
    redundancy.check_anomalies(times, mean_motion, e, records.columns, records.lines)
    by_mean, by_nu, by_tp = (redundancy.kept(times).get(role, missing) for role in ("mean", "nu", "tp"))
    by_anomaly = np.where(np.isnan(by_mean), by_nu, by_mean)
    since_periapsis = np.where(np.isnan(by_anomaly) | (eccentric & ~np.isnan(by_tp)), by_tp, by_anomaly)
    elements = q, e, values["i"], values["raan"], values["argp"], since_periapsis
    return in_fixed_sizes(lambda *x: from_cometary(x, mu), *elements)


def _frames(records: Records, options: Metadata) -> tuple[str, str]:
    """The frame that the rows are in, and that of the catalogue."""
    stated = None if records.metadata.frame == UNSPECIFIED else records.metadata.frame
    frame = options.frame or stated or UNSPECIFIED
    if stated not in (None, frame, *FRAMES):
        raise FileError(f"its frame, {stated!r}, cannot be rotated to the {frame} frame: leave out `frame=`")
    if is_rotating(frame) and "status" not in records.values:
        note(f"its frame, {frame!r}, rotates with a body, and two-body motion needs an inertial frame")
    return stated or frame, frame


def _status_and_faults(
    values: dict[str, np.ndarray], epoch: np.ndarray, r: np.ndarray, v: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A failure that the file itself records keeps its status, and is no fault of reading."""
    good = np.isfinite(r).all(axis=1) & np.isfinite(v).all(axis=1) & np.isfinite(epoch) & r.any(axis=1)
    status = np.where(good, Status.OK, Status.BAD_INPUT)
    faults = np.full(len(r), None)
    faults[~good] = _faults({role: x[~good] for role, x in values.items()}, epoch[~good])
    if "status" in values:
        recorded = np.isin(values["status"], list(Status)[1:])
        status = np.where(recorded, values["status"], status)
        faults[recorded] = None
    return status, faults


def _faults(values: dict[str, np.ndarray], epoch: np.ndarray) -> np.ndarray:
    """Why each of these rows gives no state: the first cause that applies to it."""
    needs = [(role,) for role in STATE] if "x" in values else ELEMENTS
    groups = [[role for role in group if role in values] for group in needs]
    absent = [~np.isfinite([values[role] for role in group]).any(axis=0) for group in groups]
    causes = [
        "the row has no numbers, has too many or too few cells, or lacks the frame, centre or mu that others state",
        "its epoch is missing or is no date",
        *(f"{usual_names(group)} is missing or is no number" for group in groups),
        "its position is zero" if "x" in values else "its elements describe no conic",
    ]
    applies = [np.all(absent, axis=0), ~np.isfinite(epoch), *absent, np.ones(len(epoch), bool)]
    return np.array(causes, object)[np.argmax(applies, axis=0)]


def _note_if_inside_center(r: np.ndarray, center: str, units: str) -> None:
    # No central body is denser than the Earth, so its mass gives a lower bound on its radius.
    min_radius = 6350 * (CENTERS[center] / CENTERS["earth"]) ** (1 / 3) / unit_in_km_s(units, 1, 0)
    if center != "ssb" and np.any(np.einsum("ij,ij->i", r, r) < min_radius**2):
        note(f"some positions are inside the centre, {center}: check `units=` and `center=`")
