"""The segments of an SPK kernel, converted to piecewise Chebyshev series so that one evaluator serves every type.

The layouts are those of NAIF's SPK Required Reading. Types 2 and 3 are Chebyshev series already. Types 1, 13 and 21
are polynomials in Newton's form, so their conversion involves no approximation.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from orbits_jax.astro.dates import J2000_MJD
from orbits_jax.astro.frames import TO_ECLIPTIC
from orbits_jax.astro.units import DAY_S

_ROTATIONS = {1: TO_ECLIPTIC, 17: np.eye(3)}  # from NAIF's frames J2000 and ECLIPJ2000
_MOST_TERMS = 64


class Series(NamedTuple):
    """A piecewise Chebyshev series for a position, in `x = (mjd - middle) / half`.

    Attributes:
        starts: The MJD at which each piece starts, `(pieces,)`. A piece holds until the next one starts.
        middles: The MJD of each piece's midpoint, `(pieces,)`.
        halves: Half of each piece's length, `(pieces,)`, in days.
        coefficients: The Chebyshev coefficients, `(pieces, terms, 3)`, in km.
    """

    starts: Any
    middles: Any
    halves: Any
    coefficients: Any


def mjd_at(seconds: Any) -> Any:
    """The MJD of a time in a kernel, which is in TDB seconds since J2000."""
    return J2000_MJD + seconds / DAY_S


def _pieces(edges: np.ndarray) -> tuple[Series, np.ndarray, np.ndarray]:
    """Pieces between these times, and their midpoints and half-lengths in seconds, with the rounding of their MJDs."""
    mjd = mjd_at(edges)
    middles = (mjd[1:] + mjd[:-1]) / 2
    halves = np.maximum(np.diff(edges) / 2 / DAY_S, 1e-11)
    return Series(mjd[:-1], middles, halves, None), (middles - J2000_MJD) * DAY_S, halves * DAY_S


def _newton_to_powers(differences: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Expand Newton's form `d0 + (x - x0) (d1 + (x - x1) (...))` in powers of x, with the terms along axis 1."""
    powers = np.zeros_like(differences)
    for k in reversed(range(differences.shape[1])):
        powers = np.roll(powers, 1, axis=1) - nodes[:, k, None, None] * powers
        powers[:, 0] += differences[:, k]
    return powers


def _powers_to_chebyshev(powers: np.ndarray) -> np.ndarray:
    terms = powers.shape[1]
    columns = [np.pad(chebyshev.poly2cheb(np.eye(k + 1)[k]), (0, terms - k - 1)) for k in range(terms)]
    return np.einsum("kj,nki->nji", columns, powers)


def _checked_count(value: float, most: float) -> int:
    if not 1 <= value <= most:
        raise ValueError("a segment is damaged")
    return int(value)


def _read_chebyshev(data: np.ndarray, segment: Any) -> Series:
    """Types 2 and 3: Chebyshev series on intervals of equal length. Type 3's series for the velocity is not used."""
    start, length, size, count = data[-4:]
    records = data[:-4].reshape(_checked_count(count, len(data)), _checked_count(size, len(data)))
    components = records[:, 2:].reshape(len(records), 3 if segment.data_type == 2 else 6, -1)
    pieces, _, _ = _pieces(start + length * np.arange(len(records) + 1))
    return pieces._replace(coefficients=components[:, :3].transpose(0, 2, 1))


def _read_hermite(data: np.ndarray, segment: Any) -> Series:
    """Type 13: Hermite interpolation in a window of states, centred on an interval if even and on a state if odd."""
    count = _checked_count(data[-1], len(data) / 7)
    window = min(_checked_count(data[-2] + 1, _MOST_TERMS / 2), count)
    states = data[: 6 * count].reshape(count, 2, 3)
    times = data[6 * count : 7 * count]
    edges = np.r_[times[0], (times[1:] + times[:-1]) / 2, times[-1]] if window % 2 else times
    pieces, middles, halves = _pieces(edges)
    index = np.arange(len(middles))[:, None]
    rows = np.clip(index - (window - 1) // 2, 0, count - window) + np.arange(window)
    # The nearest states come first, so that each term of Newton's form is smaller than the one before.
    nearest_first = np.argsort(abs(times[rows] - middles[:, None]), axis=1)
    rows = np.take_along_axis(rows, nearest_first, axis=1).repeat(2, axis=1)  # for a position and a velocity
    nodes = (times[rows] - middles[:, None]) / halves[:, None]
    table = states[rows, 0]  # it becomes the divided differences, one order at a time
    for order in range(1, 2 * window):
        gaps = (times[rows[:, order:]] - times[rows[:, :-order]])[..., None] / halves[:, None, None]
        slopes = states[rows[:, order:], 1] * halves[:, None, None]  # the divided difference at a repeated node
        table[:, order:] = np.divide(table[:, order:] - table[:, order - 1 : -1], gaps, out=slopes, where=gaps != 0)
    return pieces._replace(coefficients=_powers_to_chebyshev(_newton_to_powers(table, nodes)))


def _read_difference_arrays(data: np.ndarray, segment: Any) -> Series:
    """Types 1 and 21: each record is a step of JPL's integrator, with a state and differences of the acceleration."""
    size = 15 if segment.data_type == 1 else _checked_count(data[-2], _MOST_TERMS)
    length = 4 * size + 11
    count = _checked_count(data[-1], len(data) / (length + 1))
    records = data[: count * length].reshape(count, length)
    ends = data[count * length : count * (length + 1)]
    reference, steps, state, table, orders = np.split(records, np.cumsum([1, size, 6, 3 * size]), axis=1)
    pieces, middles, halves = _pieces(np.r_[min(segment.start_second, ends[0]), ends])
    terms = _checked_count(orders[:, 1:].max(), size)
    half = halves[:, None]
    origin = (reference[:, 0] - middles) / halves  # the record's reference time, as a value of x
    used = np.arange(terms)[:, None] < orders[:, None, 1:]
    # Basis polynomial k + 1 is polynomial k times (t - reference + steps[k - 1]) / steps[k].
    steps = np.where(used[:, 1:].any(axis=2), steps[:, : terms - 1] / half, 1)
    scales = np.cumprod(np.c_[np.ones(count), 1 / steps], axis=1)
    table = table.reshape(count, 3, size).transpose(0, 2, 1)[:, :terms]
    table = np.where(used, table, 0) * scales[..., None]
    nodes = origin[:, None] - np.c_[np.zeros(count), steps]
    series = _powers_to_chebyshev(_newton_to_powers(table, nodes))
    for at_origin in state[:, 1::2], state[:, ::2]:  # integrate the acceleration to the velocity, then to the position
        series = chebyshev.chebint(series * half[..., None], axis=1)
        series[:, 0] += at_origin - chebyshev.chebval(origin[:, None], series.transpose(1, 0, 2), tensor=False)
    return pieces._replace(coefficients=series)


_READERS = {
    1: _read_difference_arrays,
    2: _read_chebyshev,
    3: _read_chebyshev,
    13: _read_hermite,
    21: _read_difference_arrays,
}


def series_of(segment: Any) -> Series:
    """The series of one of jplephem's segments, rotated to the ecliptic frame of J2000."""
    if segment.data_type not in _READERS or segment.frame not in _ROTATIONS:
        raise ValueError(
            f"the segment of body {segment.target} is of type {segment.data_type} in frame {segment.frame}; only the "
            f"types {', '.join(map(str, _READERS))} in J2000 or ECLIPJ2000 can be read"
        )
    data = np.asarray(segment.daf.map_array(segment.start_i, segment.end_i), float)
    if len(data) != segment.end_i - segment.start_i + 1 or len(data) < 8:
        raise ValueError("it is damaged or cut short")
    with np.errstate(all="ignore"):
        series = _READERS[segment.data_type](data, segment)
        if not len(series.starts) or not np.all(np.diff(series.starts) >= 0):
            raise ValueError("a segment is damaged")
        return series._replace(coefficients=series.coefficients @ _ROTATIONS[segment.frame].T)
