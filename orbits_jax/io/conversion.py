"""Turn records into a catalogue, from what the file says and what its user adds. Nothing is guessed."""

import numpy as np

from orbits_jax.astro.centers import CENTERS, ORIGINS, mu_of
from orbits_jax.astro.frames import FRAMES, UNSPECIFIED, rotated
from orbits_jax.astro.units import UNITS, per_day, size_of
from orbits_jax.core.notes import note
from orbits_jax.core.status import Status
from orbits_jax.io.aliases import is_rotating
from orbits_jax.io.catalog import Catalog, Facts, FileError, Records
from orbits_jax.io.columns import ANGLES, ELEMENTS, SIZES, STATE, spelled_out
from orbits_jax.io.padding import in_fixed_sizes
from orbits_jax.twobody.anomalies import true_to_mean
from orbits_jax.twobody.elements import from_cometary


def _system(unit: str) -> str:
    return next(units for units in UNITS if units.split("-")[0] == unit.split("-")[0])


def _settle(records: Records, asked: Facts, epoch_mjd: float | None) -> tuple[str, str, float]:
    """The units of the columns that name none, the units of the catalogue, and its mu."""
    said, sized = records.facts, [role for role in (*STATE, *SIZES) if role in records.values]
    if said.units is not None and said.units not in (*UNITS, "km-day"):
        raise FileError(f"its units must be one of {', '.join(UNITS)}, not {said.units!r}")
    named = _system(records.own_units[sized[0]]) if all(role in records.own_units for role in sized) else None
    source, center = said.units or named or asked.units, said.center or asked.center
    dated = "epoch" in records.values or "tp" in records.values
    rename = records.undated and f", or if it is in {records.undated!r}, rename that column epoch"
    needs = {
        f"its units: give `units=` ({', '.join(UNITS)})": source is None,
        f"the mass at its centre, {center}: give `mu=`"
        if center
        else "the mass at its centre: give `center=` or `mu=`": (not (asked.mu or said.mu or center in ORIGINS)),
        f"its epoch: give `epoch_mjd=`{rename}": not dated and epoch_mjd is None,
    }
    if source is None or any(needs.values()):
        raise FileError("it does not settle " + "; nor ".join(need for need, missing in needs.items() if missing))
    if "epoch" in records.values and epoch_mjd is not None:
        raise FileError("it has epochs of its own: leave out `epoch_mjd=`")
    if records.undated and epoch_mjd is not None:
        note(
            f"the column {records.undated!r} may hold dates, but every row gets the date of `epoch_mjd=`; "
            "if those are the epochs, rename the column epoch"
        )

    units = asked.units or _system(source)
    own_mu = said.mu and said.mu * (size_of(records.own_units.get("mu", source), 3, -2) / size_of(units, 3, -2))
    if asked.center:
        # A file's mu may count the orbiting body's mass too, which for the Moon is 1.2% of the Earth's.
        other_mass = own_mu and abs(own_mu / mu_of(asked.center, units) - 1) > 0.02
        if center != asked.center or other_mass:
            raise FileError(f"its centre is not {asked.center}, and `center=` cannot move the origin: leave it out")
    if center == "ssb" and not asked.mu:
        note("the states are barycentric: they move about the barycentre under the solar system's total mass")
    elif center in ORIGINS.keys() - CENTERS and not (asked.mu or own_mu):
        note(f"the states are about the {center}: they move under the mass of the planet and its moons")
    return source, units, asked.mu or own_mu or mu_of(str(center), units)


def _states(values: dict[str, np.ndarray], epoch: np.ndarray, mu: float, per_day: float) -> tuple[np.ndarray, ...]:
    """Every element set becomes cometary, which describes every conic. Each row uses the best that it has."""
    e = values["e"]
    a, q, p, mean, nu, tp = (values.get(role, np.full_like(e, np.nan)) for role in (*SIZES, "mean", "nu", "tp"))
    if "nu" in values and np.isnan(mean).any():
        mean = np.where(np.isnan(mean), in_fixed_sizes(true_to_mean, nu, e), mean)
    # Near the parabola, a and the mean anomaly have lost the digits that q and tp keep.
    eccentric = e > 0.9
    q = np.where(np.isnan(a) | (eccentric & ~np.isnan(q)), np.where(np.isnan(q), p / (1 + e), q), a * (1 - e))
    motion = np.sqrt(mu / q**3 * np.where(e == 1, 0.5, abs(1 - e) ** 3))
    time = np.where(np.isnan(mean) | (eccentric & ~np.isnan(tp)), (epoch - tp) * per_day, mean / motion)
    return in_fixed_sizes(lambda *x: from_cometary(x, mu), q, e, values["i"], values["raan"], values["argp"], time)


def _faults(values: dict[str, np.ndarray], epoch: np.ndarray) -> np.ndarray:
    """Why each of these rows gives no state."""
    needs = [(role,) for role in STATE] if "x" in values else ELEMENTS
    groups = [[role for role in group if role in values] for group in needs]
    absent = [~np.isfinite([values[role] for role in group]).any(axis=0) for group in groups]
    causes = [
        "the row has no numbers, or too many or too few cells",
        "its epoch is missing or is no date",
        *(f"{spelled_out(group)} is missing or is no number" for group in groups),
        "its position is zero" if "x" in values else "its elements describe no conic",
    ]
    tests = [np.all(absent, axis=0), ~np.isfinite(epoch), *absent, np.ones(len(epoch), bool)]
    return np.array(causes, object)[np.argmax(tests, axis=0)]


def _note_if_buried(r: np.ndarray, center: str, units: str) -> None:
    # No centre is denser than the Earth, so its mass gives it a least radius.
    least = 6350 * (CENTERS[center] / CENTERS["earth"]) ** (1 / 3) / size_of(units, 1, 0)
    if center != "ssb" and np.any(np.einsum("ij,ij->i", r, r) < least**2):
        note(f"some positions are inside the centre, {center}: check `units=` and `center=`")


@np.errstate(all="ignore")
def settled(records: Records, asked: Facts, epoch_mjd: float | None) -> Catalog:
    source, units, mu = _settle(records, asked, epoch_mjd)
    values = dict(records.values)
    for role in values.keys() & {*STATE, *SIZES}:
        times = -1 if role[0] == "v" else 0
        values[role] = values[role] * (
            size_of(records.own_units.get(role, source), 1, times) / size_of(units, 1, times)
        )
    bare = [values[role] for role in ANGLES if role in values and role not in records.own_units]
    if bare and records.facts.frame is None and 0 < np.fmax.reduce(np.abs(bare), axis=None) <= 2 * np.pi:
        note("angles are read as degrees; if they are radians, end their columns' names with _rad")
    for role in values.keys() & ANGLES:
        values[role] = values[role] if records.own_units.get(role) == "rad" else np.radians(values[role])

    epoch = values.get("epoch", np.full(len(records.lines), np.nan if epoch_mjd is None else epoch_mjd))
    if "x" in values:
        r, v = (np.column_stack([values[role] for role in roles]) for roles in (STATE[:3], STATE[3:]))
    else:
        if "tp" in values:
            # With no epoch, only the time of periapsis can place the body.
            values |= {role: np.where(np.isnan(epoch), np.nan, values[role]) for role in values.keys() & {"mean", "nu"}}
            epoch = np.where(np.isnan(epoch), values["tp"], epoch)
        r, v = _states(values, epoch, mu, per_day(units))

    said_frame = None if records.facts.frame == UNSPECIFIED else records.facts.frame
    frame = asked.frame or said_frame or UNSPECIFIED
    if said_frame not in (None, frame, *FRAMES):
        raise FileError(f"its frame, {said_frame!r}, cannot be turned into {frame}: leave out `frame=`")
    if is_rotating(frame) and "status" not in values:
        note(f"its frame, {frame!r}, turns with a body, and two-body motion needs an inertial one")
    r, v = (rotated(x, said_frame or frame, frame) for x in (r, v))
    good = np.isfinite(r).all(axis=1) & np.isfinite(v).all(axis=1) & np.isfinite(epoch) & r.any(axis=1)
    status = np.where(good, Status.OK, Status.BAD_INPUT)
    faults = np.full(len(r), None)
    faults[~good] = _faults({role: x[~good] for role, x in values.items()}, epoch[~good])
    if "status" in values:
        stated = np.isin(values["status"], list(Status)[1:])
        status, faults[stated] = np.where(stated, values["status"], status), None
    r[status != Status.OK] = v[status != Status.OK] = np.nan
    if asked.center:
        _note_if_buried(r, asked.center, units)
    names = records.names.to_numpy(zero_copy_only=False)
    return Catalog(names, epoch, r, v, status.astype(np.int32), float(mu), units, frame, records.lines, faults)
