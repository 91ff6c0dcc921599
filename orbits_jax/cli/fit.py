"""Determine orbits from a file of optical observations."""

import argparse
import sys
from pathlib import Path

import numpy as np

from orbits_jax import io, plot, solar
from orbits_jax.astro.dates import as_datetime
from orbits_jax.astro.time_scales import to_utc
from orbits_jax.astro.units import ARCSECOND
from orbits_jax.cli import report, solar_system
from orbits_jax.cli.options import ABOUT_DATES, check_picture, save_picture
from orbits_jax.core.status import Status
from orbits_jax.io.formats.registry import WRITERS
from orbits_jax.mission.text_tables import ROWS_SHOWN, table
from orbits_jax.solar.determination.elements import Elements, elements_of
from orbits_jax.solar.forces import SUN_MU

DESCRIPTION = f"""
It needs no initial guess. Every object is fitted under JPL's force model, and its outliers are rejected. The command
prints heliocentric elements in the ecliptic frame of J2000 with their standard deviations, draws the residuals, and
writes a catalogue that the other commands read. The exit code is 1 if an object has no orbit, or a poor one.

{ABOUT_DATES}
"""
EXAMPLES = ["2024_MK.obs80 --epoch 2024-07-01 -o 2024_MK.csv", "survey.psv -o orbits.parquet --residuals residuals.csv"]
MOST_IN_FULL = 5  # objects; with more, each gets one line
_LABELS = Elements._make(
    [
        "a (au)",
        "q (au)",
        "e",
        "i (deg)",
        "ascending node (deg)",
        "argument of perihelion (deg)",
        "perihelion (MJD, TDB)",
    ]
)
_CAUSES = {
    Status.NO_SOLUTION: "it has fewer than three usable observations, or no initial orbit fits them",
    Status.NOT_CONVERGED: "the least-squares iteration did not converge",
    Status.IMPACT: "it hits a planet or the Moon before that epoch",
    Status.POOR_FIT: "no orbit fits its observations well, and the other commands will not use this one",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="observations in the MPC's 80 columns, or ADES as PSV, XML or CSV")
    parser.add_argument(
        "--epoch", metavar="DATE", help="the epoch of the orbits (default: the mean date of each object's observations)"
    )
    parser.add_argument(
        "--one-object", action="store_true", help="take all the observations as of one object, whatever their names"
    )
    parser.add_argument("--encoding", metavar="NAME", help="the encoding of text that is not Unicode, such as cp1251")
    solar_system.add_kernels(parser)
    parser.add_argument(
        "-o",
        "--output",
        metavar="OUT",
        default="orbits.csv",
        help="write the orbits to this .csv, .parquet, .npz or .oem file (default: orbits.csv)",
    )
    parser.add_argument(
        "--plot",
        metavar="IMAGE",
        nargs="?",
        help="draw the residuals in this .png, .pdf, .svg or .jpg file (default: OUT with the extension .png)",
    )
    parser.add_argument(
        "--residuals", metavar="TABLE", help="write each observation's residuals to this .csv or .parquet file"
    )
    parser.add_argument(
        "--covariance",
        metavar="TABLE",
        help="write each object's elements, their standard deviations and its state's covariance to such a file",
    )


def _check_outputs(options: argparse.Namespace, picture: str) -> None:
    if Path(options.output).suffix.lower() not in WRITERS or not Path(options.output).resolve().parent.is_dir():
        raise ValueError(f"{options.output}: the name must end with {', '.join(WRITERS)}, in a folder that exists")
    check_picture(picture)
    tables = [path for path in (options.residuals, options.covariance) if path]
    for path in tables:
        report.check_name(path)
    paths = [Path(path).resolve() for path in (options.file, options.output, picture, *tables)]
    if repeated := [path for path in paths if paths.count(path) > 1]:
        raise ValueError(f"{repeated[0].name} is named twice among the input and the outputs, so one would be lost")


def _rounded(value: float, sigma: float) -> list[str]:
    """Both, to two digits of the standard deviation."""
    decimals = int(np.clip(1 - np.floor(np.log10(sigma)), 0, 14)) if 0 < sigma < np.inf else 6
    return [f"{value:.{decimals}f}", f"{sigma:.{decimals}f}"]


def _in_full(k: int, observations: solar.Observations, orbits: solar.DeterminedOrbits, *elements: Elements) -> str:
    own = orbits.objects == k
    heading = f"{orbits.names[k]}: {Status(orbits.status[k]).name}{', but the arc is weak' * int(orbits.weak[k])}"
    if np.isnan(orbits.r[k, 0]):
        return heading
    is_kept, lost = own & ~orbits.rejected, observations.lines[own & orbits.rejected]
    first, last = as_datetime(np.quantile(observations.mjd[is_kept], [0, 1])).astype("datetime64[D]")
    rms = np.sqrt(np.mean(orbits.residuals[is_kept] ** 2)) / ARCSECOND
    lines = [
        heading,
        f"{is_kept.sum():,} of {own.sum():,} observations are used, from {first} to {last}.",
        f"Their residuals have an RMS of {rms:.2f} arcseconds, or {orbits.rms[k]:.2f} sigmas.",
    ]
    if len(lost):
        more = f" and {len(lost) - ROWS_SHOWN:,} more" if len(lost) > ROWS_SHOWN else ""
        lines.append(f"Rejected lines: {', '.join(map(str, lost[:ROWS_SHOWN]))}{more}.")
    rows = [[label, *_rounded(x[k], sigma[k])] for label, x, sigma in zip(_LABELS, *elements, strict=True)]
    rows += [["H (mag)", f"{orbits.h[k]:.1f}"]] * int(np.isfinite(orbits.h[k]))
    return "\n".join([*lines, table([f"at MJD {orbits.epoch_mjd[k]:.6f} TDB", "value", "sigma"], rows)])


def _in_brief(orbits: solar.DeterminedOrbits, values: Elements, sigmas: Elements) -> str:
    used, total = (
        np.bincount(x, minlength=len(orbits.names)) for x in (orbits.objects[~orbits.rejected], orbits.objects)
    )
    rows = [
        [
            name,
            Status(orbits.status[k]).name + ", weak" * int(orbits.weak[k]),
            f"{used[k]} of {total[k]}",
            f"{orbits.rms[k]:.2f}",
            *(text for j in (0, 2, 3) for text in _rounded(values[j][k], sigmas[j][k])),
        ]
        for k, name in enumerate(orbits.names[:ROWS_SHOWN])
    ]
    header = ["object", "status", "used", "RMS (sigmas)", "a (au)", "sigma", "e", "sigma", "i (deg)", "sigma"]
    return table(header, rows, len(orbits.names))


def _write_residuals(path: str, observations: solar.Observations, orbits: solar.DeterminedOrbits) -> None:
    east, north = orbits.residuals.T / ARCSECOND
    report.write(
        path,
        observations.names,
        line=observations.lines,
        station=report.texts(observations.stations),
        utc=report.dates(to_utc(observations.mjd)),
        ra_cos_dec_arcsec=east,
        dec_arcsec=north,
        rejected=orbits.rejected,
    )


def _write_covariance(path: str, orbits: solar.DeterminedOrbits, values: Elements, sigmas: Elements) -> None:
    axes = "x", "y", "z", "vx", "vy", "vz"
    columns = values._asdict() | {f"sigma_{name}": x for name, x in sigmas._asdict().items()}
    columns |= {
        f"cov_{axes[j]}_{axes[k]}": orbits.covariance[:, j, k] for j, k in zip(*np.triu_indices(6), strict=True)
    }
    report.write(path, orbits.names, epoch_mjd=orbits.epoch_mjd, **columns, rms=orbits.rms, outcome=orbits.status)


def run(options: argparse.Namespace) -> int:
    picture = options.plot or str(Path(options.output).with_suffix(".png"))
    _check_outputs(options, picture)
    epoch = None if options.epoch is None else io.mjd_of(options.epoch)
    observations = io.read_observations(options.file, encoding=options.encoding)
    system = solar_system.system_of(options.kernel, options.asteroids)
    orbits = solar.determine_orbits(observations, system, epoch_mjd=epoch, one_object=options.one_object)
    elements = elements_of(orbits)
    catalog = io.Catalog(*orbits[:4], orbits.status, SUN_MU, "au-day", "equatorial")
    io.write(options.output, catalog.with_parameters(h=orbits.h))
    save_picture(plot.residuals(observations, orbits), picture)
    if options.residuals:
        _write_residuals(options.residuals, observations, orbits)
    if options.covariance:
        _write_covariance(options.covariance, orbits, *elements)

    if len(orbits.names) <= MOST_IN_FULL:
        print(*(_in_full(k, observations, orbits, *elements) for k in range(len(orbits.names))), sep="\n\n")
    else:
        print(_in_brief(orbits, *elements))
    print(f"\nThe orbits are in {options.output}, and the residuals are drawn in {picture}.")
    failed = np.flatnonzero(orbits.status != Status.OK)
    for k in failed[:ROWS_SHOWN]:
        status = Status(orbits.status[k])
        print(f"{options.file}: {orbits.names[k][:60]!r}: {status.name} ({_CAUSES[status]})", file=sys.stderr)
    if len(failed) > ROWS_SHOWN:
        print(f"orbits-jax: {len(failed):,} objects failed in all", file=sys.stderr)
    return int(len(failed) > 0)
