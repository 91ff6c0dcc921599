"""Move the bodies of a catalogue file to another time."""

import argparse
import sys
from collections import deque
from collections.abc import Iterator
from pathlib import Path

import jax
import numpy as np

from orbits_jax import io, plot
from orbits_jax.cli import hosts, perturbations
from orbits_jax.cli.bad_rows import BadRows
from orbits_jax.cli.options import add_reading, check_output, check_picture, reader, save_picture, seconds
from orbits_jax.cli.schedule import Schedule, propagated
from orbits_jax.core.extras import optional
from orbits_jax.io.dates import mjd_of
from orbits_jax.io.writing import write_to

tqdm = optional("tqdm", "files")

MAX_OUTPUT_ROWS = 10**9
PLOTTED_ROWS = 200_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "WHEN is an ISO date, an MJD, or a JD (2,000,000 and above). It is TDB unless it ends with UTC or Z. "
        "SPAN is a number with s, min, h, d or y; a bare number is days."
    )
    end = parser.add_mutually_exclusive_group(required=True)
    end.add_argument("--to", metavar="WHEN", help="move every body to this time")
    end.add_argument("--by", metavar="SPAN", help="move every body by this long, backward if it is negative")
    parser.add_argument("--step", metavar="SPAN", help="give an ephemeris: a row at the epoch, each step, and the end")
    add_reading(parser)
    perturbations.add_arguments(parser)
    parser.add_argument(
        "-o", "--output", metavar="OUT", help=".csv, .parquet, .npz or .oem; otherwise CSV on standard output"
    )
    parser.add_argument(
        "--plot", metavar="PICTURE", nargs="?", const="", help="draw the positions, by default as OUT.png or orbits.png"
    )
    hosts.add_arguments(parser)


class _Watcher:
    """Counts the rows as the chunks go by, and keeps an even sample for a picture."""

    def __init__(self, path: str, sampling: bool) -> None:
        self.path, self.sampling, self.rows, self.stride = path, sampling, 0, 1
        self.sample: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self.units = self.frame = ""

    def see(self, chunk: io.Catalog) -> io.Catalog:
        if self.sampling:
            index, kept = self.rows + np.arange(len(chunk.r)), slice(-self.rows % self.stride, None, self.stride)
            self.sample.append((index[kept].copy(), chunk.r[kept].copy(), chunk.names[kept].copy()))
            if sum(len(part[0]) for part in self.sample) > PLOTTED_ROWS:
                self.stride *= 2
                self.sample = [
                    (i[i % self.stride == 0], r[i % self.stride == 0], n[i % self.stride == 0])
                    for i, r, n in self.sample
                ]
        self.rows, self.units, self.frame = self.rows + len(chunk.r), chunk.units, chunk.frame
        return chunk

    def draw(self, path: str) -> None:
        _, r, names = map(np.concatenate, zip(*self.sample, strict=True))
        title = f"{Path(self.path).name}: {len(r):,} of {self.rows:,} positions, frame {self.frame}"
        save_picture(plot.positions(r, self.units.split("-")[0], names, title), path)


def _schedule(options: argparse.Namespace) -> Schedule:
    by, step = (
        None if text is None else seconds(flag, text) for flag, text in (("--by", options.by), ("--step", options.step))
    )
    if step == 0:
        raise ValueError("--step must not be zero")
    return Schedule(None if options.to is None else mjd_of(options.to), by, step and abs(step))


def _count_rows(chunks: Iterator[io.Catalog], schedule: Schedule) -> int:
    total = 0.0
    for chunk in chunks:
        total += schedule.counts(chunk).sum()
        if total > MAX_OUTPUT_ROWS:
            raise ValueError(f"that makes more than the limit of {MAX_OUTPUT_ROWS:,} rows: give a longer --step")
    return int(total)


def run(options: argparse.Namespace) -> int:
    schedule = _schedule(options)
    perturbations.check(options)
    check_output(options)
    picture = options.plot if options.plot != "" else str(Path(options.output or "orbits").with_suffix(".png"))
    if picture:
        check_picture(picture)
    read = reader(options)
    devices = hosts.join(options, files=("file", "spk"))
    total, is_writer = schedule.step and _count_rows(read(), schedule), devices[0] in jax.local_devices()
    watcher, bad_rows = _Watcher(options.file, sampling=bool(picture)), BadRows(options.file)

    quiet = not (is_writer and sys.stderr.isatty()) or (not options.output and sys.stdout.isatty())
    with tqdm.tqdm(total=1.0, disable=quiet, leave=False, bar_format="{l_bar}{bar}| {elapsed}<{remaining}") as bar:

        def advance(share: float) -> None:
            bar.update(min(share, 1) - bar.n)

        def results() -> Iterator[io.Catalog]:
            for catalog in read(progress=None if total else advance):
                forces = perturbations.force_model_for(catalog, options)
                for chunk in propagated(catalog, schedule, forces, devices):
                    yield watcher.see(bad_rows.see(chunk)) if is_writer else chunk
                    if total:
                        advance(watcher.rows / total)

        if not is_writer:
            deque(results(), maxlen=0)
        elif options.output:
            io.write(options.output, results(), center=options.center)
        else:
            write_to(sys.stdout.buffer, ".csv", results())
            sys.stdout.flush()
    if picture and is_writer:
        watcher.draw(picture)
    return bad_rows.finish("are NaN")
