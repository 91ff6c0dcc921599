"""Flags that several commands share, and the parsing of dates, durations, lengths and bodies."""

import argparse
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from orbits_jax import io, mission
from orbits_jax.astro.centers import CENTERS
from orbits_jax.astro.frames import FRAMES
from orbits_jax.astro.units import DAY_S, LENGTHS, UNITS
from orbits_jax.core.extras import require
from orbits_jax.io.writing import atomic_write

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_SECONDS = {
    "s|secs?|seconds?": 1,
    "mins?|minutes?": 60,
    "h|hrs?|hours?": 3600,
    "|d|days?": DAY_S,
    "y|yrs?|years?": 365.25 * DAY_S,
}
_STANDARD_GRAVITY = 9.80665e-3  # km/s^2
_PICTURES = (".png", ".pdf", ".svg", ".jpg")

# Sentences for the description of a command.
ABOUT_DATES = """
A date is an ISO date such as 2030-01-31 or 2030-01-31T12:00, an MJD, or a JD (2,000,000 and above). It is TDB unless
it ends with UTC or Z.
"""
ABOUT_DURATIONS = "A duration is a number with s, min, h, d or y, such as 90min. A bare number is in days."


def add_reading(parser: argparse.ArgumentParser, *, writes_states: bool = False) -> None:
    """Add the catalogue file, and the flags that say how to read it."""
    parser.add_argument(
        "file",
        metavar="FILE",
        help="a catalogue from the MPC, JPL, Lowell or OrbFit, a CCSDS message, or any table of states or elements",
    )
    group = parser.add_argument_group("reading FILE (by default, each of these is taken from the file)")
    central_body = group.add_mutually_exclusive_group()
    central_body.add_argument(
        "--center", metavar="NAME", help=f"the central body, if the file does not say: {', '.join(CENTERS)}"
    )
    central_body.add_argument(
        "--mu",
        type=float,
        help="the gravitational parameter of the central body, in length^3/time^2 of --units or else of the file; "
        "it replaces the file's own",
    )
    of_output = ", and of the output" if writes_states else ""
    group.add_argument(
        "--units", metavar="|".join(UNITS), help=f"the units of length and time of a file that does not say{of_output}"
    )
    group.add_argument(
        "--frame", metavar="|".join(FRAMES), help=f"the J2000 reference frame of a file that does not say{of_output}"
    )
    group.add_argument("--epoch", metavar="DATE", help="the epoch of the orbits, if the file has none")
    group.add_argument(
        "--encoding", metavar="NAME", help="the encoding of text that is not Unicode, such as cp1251 or shift_jis"
    )
    group.add_argument(
        "--columns",
        metavar="HEADER=NAME,...",
        help="what some columns of a table mean, such as Q=apoapsis,om=argp; with nothing after its =, a column is "
        "left out",
    )


def _columns(text: str | None) -> dict[str, str]:
    pairs = [part.rpartition("=") for part in text.split(",")] if text else []
    if not all(header for header, _, _ in pairs):
        raise ValueError(f"--columns must be pairs of a header and its meaning, such as Q=apoapsis,m=, not {text!r}")
    return {header.strip(): name.strip() for header, _, name in pairs}


def reader(options: argparse.Namespace) -> Callable[..., Iterator[io.Catalog]]:
    """`io.read_chunks`, for the file and the flags of `add_reading`."""
    given = {name: getattr(options, name) for name in ("center", "mu", "units", "frame", "encoding")}
    epoch_mjd = None if options.epoch is None else io.mjd_of(options.epoch)
    return partial(io.read_chunks, options.file, **given, epoch_mjd=epoch_mjd, columns=_columns(options.columns))


def with_flags(message: object) -> str:
    """Replace each keyword in one of the library's messages by its flag: `num_processes=` by --num-processes."""
    return re.sub(r"`([a-z_]+)=`", lambda key: "--" + key[1].removesuffix("_mjd").replace("_", "-"), str(message))


def seconds(flag: str, text: str) -> float:
    """The seconds in a duration such as 90min or -1.5y. A bare number is in days."""
    for names, size in _SECONDS.items():
        found = re.fullmatch(rf"\s*({_NUMBER})\s*(?:{names})\s*", text.lower())
        if found and abs(float(found[1]) * size) < float("inf"):
            return float(found[1]) * size
    raise ValueError(f"{flag} must be a number with s, min, h, d or y, such as 30d, not {text!r}")


def kilometres(flag: str, text: str) -> float:
    """The kilometres in a length such as 0.05au. One ld is a lunar distance, 384,400 km."""
    sizes = LENGTHS | {"ld": 384_400.0}
    found = re.fullmatch(rf"\s*({_NUMBER})\s*({'|'.join(sizes)})\s*", text.lower())
    if not (found and 0 < float(found[1]) * sizes[found[2]] < 1e100):
        raise ValueError(f"{flag} must be a number above zero with au, ld, km or m, such as 0.05au, not {text!r}")
    return float(found[1]) * sizes[found[2]]


def date_range(flag: str, text: str) -> tuple[float, float]:
    """The two MJDs of FIRST:LAST."""
    for index in (k for k, character in enumerate(text) if character == ":"):  # a time of day has colons too
        try:
            first, last = io.mjd_of(text[:index]), io.mjd_of(text[index + 1 :])
        except io.FileError:
            continue
        if last < first:
            raise ValueError(f"{flag} must give the earlier date first, not {text!r}")
        if first <= last:
            return first, last
    raise ValueError(f"{flag} must be two dates, such as 2020-06-01:2020-09-30, not {text!r}")


def days(flag: str, text: str) -> float:
    """The days in a duration that must be positive."""
    if not (span := seconds(flag, text)) > 0:
        raise ValueError(f"{flag} must be above zero, not {text!r}")
    return span / DAY_S


def day_range(flag: str, text: str) -> tuple[float, float]:
    """The days in the two durations of MIN:MAX. One duration stands for both."""
    spans = [days(flag, part) for part in text.split(":")]
    if len(spans) > 2 or spans[0] > spans[-1]:
        raise ValueError(f"{flag} must be the shortest and then the longest duration, such as 100d:2y, not {text!r}")
    return spans[0], spans[-1]


def add_kernel(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--kernel",
        metavar="SPK",
        help="take the bodies' states from this SPK kernel, such as de440s.bsp "
        "(default: JPL's approximate elements of the planets, for 1800 to 2050)",
    )


def add_low_thrust(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--low-thrust",
        metavar="KG,N,S",
        help="price each transfer by an optimal low-thrust rendezvous with no launch v-infinity, for this initial mass "
        "in kg, thrust in newtons and specific impulse in seconds, such as 1500,0.3,3000 "
        "(default: by Lambert's problem)",
    )


def low_thrust(options: argparse.Namespace) -> tuple[float, float, float] | None:
    """The initial mass in kg, the thrust in kN and the exhaust speed in km/s."""
    if options.low_thrust is None:
        return None
    if not re.fullmatch(",".join([rf"\s*{_NUMBER}\s*"] * 3), options.low_thrust.lower()):
        raise ValueError(
            f"--low-thrust must be kg, newtons and seconds, such as 1500,0.3,3000, not {options.low_thrust!r}"
        )
    mass, newtons, specific_impulse = map(float, options.low_thrust.split(","))
    if min(mass, newtons) <= 0 or specific_impulse < 100:
        raise ValueError("--low-thrust needs a mass and a thrust above zero, and a specific impulse of 100 s or more")
    return mass, newtons / 1000, specific_impulse * _STANDARD_GRAVITY


def body_named(options: argparse.Namespace, name: str) -> mission.Body:
    return mission.spk_body(options.kernel, name) if options.kernel else mission.planet(name)


def check_output(options: argparse.Namespace) -> None:
    if options.output and Path(options.output).exists() and Path(options.output).samefile(options.file):
        raise ValueError(f"{options.output}: it is the input, which would be lost; give -o another name")


def check_picture(path: str) -> None:
    """Check that a plot can be written, before the computation starts."""
    if Path(path).suffix.lower() not in _PICTURES or not Path(path).resolve().parent.is_dir():
        raise ValueError(f"{path}: the name of a plot must end with {', '.join(_PICTURES)}, in a folder that exists")
    require("matplotlib.figure", "plot")


def save_picture(figure: Any, path: str) -> None:
    with atomic_write(path) as stream:
        figure.savefig(stream, format=Path(path).suffix[1:].lower(), dpi=120)
