"""Propagate the bodies of a catalogue file to another date."""

import argparse
import sys
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np

from orbits_jax import io, plot, solar
from orbits_jax.cli import hosts, perturbations, satellites, solar_system
from orbits_jax.cli.bad_rows import BadRows
from orbits_jax.cli.options import (
    ABOUT_DATES,
    ABOUT_DURATIONS,
    add_reading,
    check_output,
    check_picture,
    reader,
    save_picture,
    seconds,
)
from orbits_jax.cli.propagators import Propagator
from orbits_jax.cli.schedule import Schedule, propagated, propagator_for
from orbits_jax.core.devices import leave_gpus_alone
from orbits_jax.core.extras import optional
from orbits_jax.core.notes import note
from orbits_jax.io.satellites.element_sets import has_element_sets
from orbits_jax.io.writing import write_to

tqdm = optional("tqdm", "files")

DESCRIPTION = f"""
It writes the final position and velocity of each body, or an ephemeris with --step. A TLE or OMM file is propagated
by SGP4, to states in the equatorial frame of J2000. For any other file the motion is two-body, unless --nbody, --zonal,
--gravity or --spk adds perturbations. A row that fails is NaN in the output and is reported on standard error,
and the exit code is then 1.

{ABOUT_DATES.strip()} {ABOUT_DURATIONS}
"""
EXAMPLES = [
    "MPCORB.DAT --to 2030-01-01 -o asteroids.parquet --plot",
    "MPCORB.DAT --to 2035-01-01 --nbody -o asteroids.parquet",
    "active.tle --by 1d --step 1min -o satellites.parquet",
    "leo.csv --by 1d --step 10min --center earth --units km-s --frame equatorial --zonal 4",
]

MAX_OUTPUT_ROWS = 10**9
PLOTTED_ROWS = 200_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    end = parser.add_mutually_exclusive_group(required=True)
    end.add_argument("--to", metavar="DATE", help="propagate every body to this date")
    end.add_argument(
        "--by", metavar="DURATION", help="propagate every body this long from its own epoch, backward if negative"
    )
    parser.add_argument(
        "--step",
        metavar="DURATION",
        help="write an ephemeris at this interval, with a row at each body's epoch, at every step and at the end "
        "(default: the final state alone)",
    )
    add_reading(parser, writes_states=True)
    perturbations.add_arguments(parser)
    parser.add_argument(
        "-o",
        "--output",
        metavar="OUT",
        help="write the states to this .csv, .parquet, .npz or .oem file (default: CSV on standard output)",
    )
    parser.add_argument(
        "--plot",
        metavar="IMAGE",
        nargs="?",
        const="",
        help="also plot the positions in this .png, .pdf, .svg or .jpg file; if no name is given, it is OUT with the "
        "extension .png, or orbits.png",
    )
    hosts.add_arguments(parser)


class _OutputSample:
    """Counts the output rows, and keeps an evenly spaced sample of them if they are to be plotted."""

    def __init__(self, path: str, is_plotted: bool) -> None:
        self.path = path
        self.is_plotted = is_plotted
        self.rows = 0
        self.stride = 1  # the sample has the rows whose index is a multiple of this
        self.parts: list[tuple[np.ndarray, ...]] = []  # from each chunk: indices, positions and names
        self.units = self.frame = ""

    def record(self, chunk: io.Catalog) -> io.Catalog:
        if self.is_plotted:
            index = self.rows + np.arange(len(chunk.r))
            kept = slice(-self.rows % self.stride, None, self.stride)
            self.parts.append((index[kept].copy(), chunk.r[kept].copy(), chunk.names[kept].copy()))
            if sum(len(part[0]) for part in self.parts) > PLOTTED_ROWS:
                self._halve()
        self.rows += len(chunk.r)
        self.units, self.frame = chunk.units, chunk.frame
        return chunk

    def _halve(self) -> None:
        self.stride *= 2
        for k, (index, r, names) in enumerate(self.parts):
            kept = index % self.stride == 0
            self.parts[k] = index[kept], r[kept], names[kept]

    def draw(self, path: str) -> None:
        _, r, names = map(np.concatenate, zip(*self.parts, strict=True))
        title = f"{Path(self.path).name}: {len(r):,} of {self.rows:,} positions, frame {self.frame}"
        save_picture(plot.positions(r, self.units.split("-")[0], names, title), path)


def _schedule(options: argparse.Namespace) -> Schedule:
    by = None if options.by is None else seconds("--by", options.by)
    step = None if options.step is None else abs(seconds("--step", options.step))
    if step == 0:
        raise ValueError("--step must not be zero")
    to_mjd = None if options.to is None else io.mjd_of(options.to)
    return Schedule(to_mjd, by, step)


def _count_rows(chunks: Iterator[io.Catalog], schedule: Schedule) -> int:
    total = 0.0
    for chunk in chunks:
        total += schedule.counts(chunk).sum()
        if total > MAX_OUTPUT_ROWS:
            raise ValueError(f"the ephemeris would exceed the limit of {MAX_OUTPUT_ROWS:,} rows: give a longer --step")
    return int(total)


def _inputs(options: argparse.Namespace) -> Callable[[Any], Iterator[tuple[io.Catalog, Propagator | None]]]:
    """From a function that shows progress, to the file's chunks. One of element sets comes with SGP4."""
    read = reader(options)
    if has_element_sets(options.file, options.encoding):
        return lambda _: satellites.catalogues(options)
    return lambda progress: ((catalog, None) for catalog in read(progress=progress))


def _propagated(
    catalog: io.Catalog, sgp4: Propagator | None, schedule: Schedule, options: argparse.Namespace, devices: Any
) -> Iterator[io.Catalog]:
    forces = perturbations.force_model_for(catalog, options)
    if sgp4 and forces is None:
        return propagated(catalog, schedule, sgp4)
    if sgp4:
        note("SGP4 gives only the states at the epochs, and from those the flags' forces may do worse than SGP4 does")
    perturbations.note_what_is_left_out(catalog, schedule.spans(catalog), options)
    if isinstance(forces, solar.SolarSystem):
        catalog = solar_system.within_ephemeris(catalog, forces)
    return propagated(catalog, schedule, propagator_for(catalog, schedule, forces, devices))


def run(options: argparse.Namespace) -> int:
    schedule = _schedule(options)
    perturbations.check(options)
    check_output(options)
    picture = options.plot if options.plot != "" else str(Path(options.output or "orbits").with_suffix(".png"))
    if picture:
        check_picture(picture)
    if perturbations.is_two_body(options):  # reading and writing then take nearly all the time
        leave_gpus_alone()
    inputs = _inputs(options)
    devices = hosts.join(options, files=("file", "spk", "asteroids", "gravity_file"))
    # Without --step, progress is that of the reading.
    total_rows = schedule.step and _count_rows((catalog for catalog, _ in inputs(None)), schedule)
    is_writer = devices[0] in jax.local_devices()
    sample = _OutputSample(options.file, is_plotted=bool(picture))
    bad_rows = BadRows(options.file)

    prints_to_terminal = not options.output and sys.stdout.isatty()
    quiet = not (is_writer and sys.stderr.isatty()) or prints_to_terminal
    with tqdm.tqdm(total=1.0, disable=quiet, leave=False, bar_format="{l_bar}{bar}| {elapsed}<{remaining}") as bar:

        def advance(fraction: float) -> None:
            bar.update(min(fraction, 1) - bar.n)

        def results() -> Iterator[io.Catalog]:
            for catalog, sgp4 in inputs(None if total_rows else advance):
                for chunk in _propagated(catalog, sgp4, schedule, options, devices):
                    yield sample.record(bad_rows.record(chunk)) if is_writer else chunk
                    if total_rows:
                        advance(sample.rows / total_rows)

        if not is_writer:
            deque(results(), maxlen=0)  # take part in the computation, and discard the results
        elif options.output:
            io.write(options.output, results(), center=options.center)
        else:
            write_to(sys.stdout.buffer, ".csv", results())
            sys.stdout.flush()
    if picture and is_writer:
        sample.draw(picture)
    return bad_rows.finish()
