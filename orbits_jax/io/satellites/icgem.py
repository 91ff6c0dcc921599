"""`read_gravity`: gravity fields in the format of the International Centre for Global Earth Models (ICGEM)."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from math import exp, inf, isfinite, lgamma, log
from pathlib import Path

import numpy as np

from orbits_jax.astro.dates import yyyymmdd_mjd
from orbits_jax.core.notes import note
from orbits_jax.earth.gravity_fields import CONSTANT, COSINE, SINE, TREND, VARIATION, GravityField
from orbits_jax.io.errors import FileError
from orbits_jax.io.parsing.source import source_at
from orbits_jax.io.parsing.text import numbered_lines
from orbits_jax.perturbed.forces.harmonics import MOST_DEGREE

MAX_HEADER_LINES, MAX_VARIATIONS = 10_000, 5_000_000
_FUNCTIONS = {"gfct": CONSTANT, "trnd": TREND, "dot": TREND, "acos": COSINE, "asin": SINE}
_SIGMAS = {"no": 0, "calibrated": 2, "formal": 2, "calibrated_and_formal": 4}  # the columns that each kind of error has


def _number(word: str) -> float:
    if not isfinite(number := float(word.lower().replace("d", "e"))):
        raise ValueError(word)
    return number


def _date(word: str) -> float:
    """The MJD of yyyymmdd or yyyymmdd.hhmm."""
    if not (found := re.fullmatch(r"(\d{8})(?:\.(\d\d)(\d\d))?\.?\d*", word)):
        raise ValueError(word)
    day, hour, minute = (int(x or 0) for x in found.groups())
    return _number(str(yyyymmdd_mjd(np.array([float(day)]))[0])) + hour / 24 + minute / 1440


def _header(lines: Iterator[tuple[int, str]]) -> dict[str, str]:
    header: dict[str, str] = {}
    for line, text in lines:
        key, value, *_ = *text.split(), "", ""
        if key.lower().startswith("end_of_head"):
            return header
        if key.lower().startswith("begin_of_head"):
            header.clear()
        header["gravity_constant" if key.lower().endswith("gravity_constant") else key.lower()] = value
        if line > MAX_HEADER_LINES:
            break
    raise FileError("it is not an ICGEM file: no line says end_of_head")


def _constant(header: dict[str, str], key: str) -> float:
    try:
        if (number := _number(header.get(key, ""))) > 0:
            return number
    except ValueError:
        pass
    raise FileError(f"its header has no {key} above zero")


def _timing(key: str, words: list[str], is_second_format: bool, start: float) -> tuple[float, float, float, float]:
    """The period, the start, and the first and last dates of a term that varies, from the words after its sigmas.

    A remark may follow them.
    """
    period = _number(words[2 if is_second_format else 0]) if key in ("acos", "asin") else 1.0
    if not period > 0:
        raise ValueError(period)
    if is_second_format:
        first, last = map(_date, words[:2])
        return period, first, first, last
    return period, _date(words[0]) if key == "gfct" else _number(str(start)), -inf, inf


def _field(lines: Iterator[tuple[int, str]], name: str) -> GravityField:
    header = _header(lines)
    norm, stated = header.get("norm", "fully_normalized").lower(), int(min(_constant(header, "max_degree"), 1e6))
    if (
        norm not in ("fully_normalized", "unnormalized")
        or header.get("product_type", "gravity_field") != "gravity_field"
    ):
        raise FileError("its product_type must be gravity_field, and its norm fully_normalized or unnormalized")
    degree, sigmas = min(stated, MOST_DEGREE), _SIGMAS.get(header.get("errors", "no").lower(), 2)
    coefficients, is_given = np.zeros((2, degree + 1, degree + 1)), np.zeros((degree + 1, degree + 1), bool)
    variations: list[tuple[float, ...]] = []
    starts: dict[tuple[int, int], float] = {}
    terms: set[tuple[float, ...]] = set()
    had_sigmas, short_line = False, 0
    for line, text in lines:
        key, *words = text.lower().split() or [""]
        if key != "gfc" and key not in _FUNCTIONS:
            continue
        try:
            if (n := int(words[0])) > degree and n <= stated:
                continue
            short_line, had_sigmas = line * (sigmas > 0 and had_sigmas and len(words) <= 4), len(words) > 4
            m, c = int(words[1]), _number(words[2])
            s = _number(words[3]) if m or words[3:] else 0.0
            if not 0 <= m <= n <= degree or (key == "gfc" and is_given[n, m]) or len(variations) > MAX_VARIATIONS:
                raise ValueError(text)
            if norm == "unnormalized":
                scale = exp((lgamma(n + m + 1) - lgamma(n - m + 1) - log((2 - (m == 0)) * (2 * n + 1))) / 2)
                c, s = c * scale, s * scale
            is_given[n, m] |= key in ("gfc", "gfct")
            if key == "gfc":
                coefficients[:, n, m] = c, s
                continue
            is_second_format = header.get("format", "").lower().startswith("icgem2")
            timing = _timing(key, words[4 + sigmas :], is_second_format, starts.get((n, m), np.nan))
            term = _FUNCTIONS[key], n, m, timing[0], timing[2]
            if term in terms or (key == "gfct" and coefficients[:, n, m].any()):
                raise ValueError(text)
            terms.add(term)
            variations.append((_FUNCTIONS[key], n, m, c, s, *timing))
            starts[n, m] = timing[1]
        except (ValueError, IndexError, OverflowError):
            raise FileError(
                f"line {line} is not a coefficient of this field, or repeats one: {text.strip()[:80]!r}"
            ) from None
    if short_line:  # A number that has lost its exponent is still a number, and millions of times too large.
        raise FileError(f"it is cut short in line {short_line}, which lacks the sigmas that the line before it has")
    if not is_given[2:].any():
        raise FileError("it has no coefficients")
    if len(missing := np.argwhere(np.tril(~is_given)[2:])):
        note(f"{name} lacks {len(missing):,} coefficients, from degree {missing[0, 0] + 2} on, which are taken as 0")
    mu, radius = _constant(header, "gravity_constant") / 1e9, _constant(header, "radius") / 1e3
    return GravityField(
        header.get("modelname") or name,
        mu,
        radius,
        coefficients[0],
        coefficients[1],
        np.array(variations, VARIATION) if variations else None,
    )


def read_gravity(path: str | os.PathLike[str]) -> GravityField:
    """Read a gravity field from an ICGEM file, which usually has the extension `.gfc`.

    The file may be compressed, normalised or not, and may have terms that vary with time, in format 1.0 or 2.0. Degrees
    above 360 are left out. The tide system is the file's own: C20 differs by 4e-9 between the usual two.

    Args:
        path: The file.

    Returns:
        The `earth.GravityField`, in km and s, for the argument `field` of `earth.geopotential`. A `Note` says if some
        coefficients are missing, as in a file that is cut short between two lines.

    Raises:
        FileError: If the header lacks a constant, or a line of coefficients is damaged, repeated or cut short.
        OSError: If the file cannot be opened.

    Example:
        >>> import pathlib, tempfile
        >>> from orbits_jax import io
        >>> text = "earth_gravity_constant 3.986004415e14\\nradius 6378136.3\\nmax_degree 2\\nend_of_head\\n"
        >>> text += "gfc 2 0 -4.84165e-4 0\\ngfc 2 1 0 0\\ngfc 2 2 2.43938e-6 -1.40027e-6\\n"
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = (path := pathlib.Path(folder, "small.gfc")).write_text(text)
        ...     print(io.read_gravity(path).cosines[2, 2])
        2.43938e-06
    """
    with source_at(path, None) as source:
        return _field(numbered_lines(source.lines()), Path(path).name)
