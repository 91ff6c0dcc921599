"""The segments of an SPK kernel, converted to piecewise Chebyshev series so that one evaluator serves every type.

The layouts are those of NAIF's SPK Required Reading. Types 2 and 3 are Chebyshev series already. The others are
polynomials in Newton's form, so their conversion involves no approximation.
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
        coefficients: The Chebyshev coefficients, `(pieces, terms, 3)`, in km. Where a segment interpolates the velocity
            by itself, three more columns hold what that adds to the derivative of the position, in km/s.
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


def _interpolated(
    times: np.ndarray, values: np.ndarray, rates: np.ndarray | None, window: int, is_cut_at_ends: bool = False
) -> Series:
    """Lagrange's interpolation of `values`, or Hermite's if they have `rates`, in a window of the times.

    An even window is centred on an interval, and an odd one on a time. Near an end it is shifted, or else cut.
    """
    count, repeats = len(times), 1 if rates is None else 2
    window = min(window, 2 * count if is_cut_at_ends else count)
    edges = np.r_[times[0], (times[1:] + times[:-1]) / 2, times[-1]] if window % 2 else times
    pieces, middles, halves = _pieces(edges)
    first = np.arange(len(middles))[:, None] - (window - 1) // 2
    rows = (first if is_cut_at_ends else np.clip(first, 0, count - window)) + np.arange(window)
    exists, rows = (rows >= 0) & (rows < count), np.clip(rows, 0, count - 1)
    # The nearest times come first, so that each term of Newton's form is smaller than the one before.
    nearest_first = np.argsort(np.where(exists, abs(times[rows] - middles[:, None]), np.inf), axis=1)
    nearest_first = nearest_first.repeat(repeats, axis=1)
    rows, exists = np.take_along_axis(rows, nearest_first, axis=1), np.take_along_axis(exists, nearest_first, axis=1)
    nodes = (times[rows] - middles[:, None]) / halves[:, None]
    table = values[rows]  # it becomes the divided differences, one order at a time
    for order in range(1, repeats * window):
        gaps = (times[rows[:, order:]] - times[rows[:, :-order]])[..., None] / halves[:, None, None]
        # The divided difference at a repeated node is the rate.
        slopes = (values if rates is None else rates)[rows[:, order:]] * halves[:, None, None]
        table[:, order:] = np.divide(table[:, order:] - table[:, order - 1 : -1], gaps, out=slopes, where=gaps != 0)
    table = np.where(exists[..., None], table, 0)
    return pieces._replace(coefficients=_powers_to_chebyshev(_newton_to_powers(table, nodes)))


def _packets(data: np.ndarray, segment: Any) -> tuple[np.ndarray, np.ndarray]:
    """Types 9, 13 and 18: the times, and the vectors at each, `(times, vectors, 3)`."""
    size = 12 if segment.data_type == 18 and data[-3] == 0 else 6
    count = _checked_count(data[-1], len(data) / (size + 1))
    return data[size * count : (size + 1) * count], data[: size * count].reshape(count, -1, 3)


def _read_hermite(data: np.ndarray, segment: Any) -> Series:
    """Type 13: Hermite interpolation of the position, whose derivative is the velocity."""
    times, states = _packets(data, segment)
    return _interpolated(times, states[:, 0], states[:, 1], _checked_count(data[-2] + 1, _MOST_TERMS / 2))


def _read_separate(data: np.ndarray, segment: Any) -> Series:
    """Types 9 and 18: the position and the velocity are each interpolated, by Lagrange's method or Hermite's."""
    times, vectors = _packets(data, segment)
    window = _checked_count(data[-2] + (segment.data_type == 9), _MOST_TERMS / 2)
    values, rates = (vectors, None) if vectors.shape[1] == 2 else (vectors[:, ::2], vectors[:, 1::2].reshape(-1, 6))
    series = _interpolated(times, values.reshape(-1, 6), rates, window, is_cut_at_ends=segment.data_type == 18)
    derivative = chebyshev.chebder(series.coefficients[..., :3], axis=1) / (series.halves * DAY_S)[:, None, None]
    series.coefficients[:, : derivative.shape[1], 3:] -= derivative
    return series


def _difference_arrays(data: np.ndarray, segment: Any) -> tuple[np.ndarray, np.ndarray]:
    """Types 1 and 21: the records, and the time at which each ends."""
    size = 15 if segment.data_type == 1 else _checked_count(data[-2], _MOST_TERMS)
    length = 4 * size + 11
    count = _checked_count(data[-1], len(data) / (length + 1))
    return data[: count * length].reshape(count, length), data[count * length : count * (length + 1)]


def _read_difference_arrays(data: np.ndarray, segment: Any) -> Series:
    """Types 1 and 21: each record is a step of JPL's integrator, with a state and differences of the acceleration."""
    records, ends = _difference_arrays(data, segment)
    count, size = len(records), (records.shape[1] - 11) // 4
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
    9: _read_separate,
    13: _read_hermite,
    18: _read_separate,
    21: _read_difference_arrays,
}


def _data_of(segment: Any) -> np.ndarray:
    """The numbers of a segment, mapped from its file and not yet read."""
    data = segment.daf.map_array(segment.start_i, segment.end_i)
    if len(data) != segment.end_i - segment.start_i + 1 or len(data) < 8:
        raise ValueError("it is damaged or cut short")
    return data


def recorded_span(segment: Any) -> tuple[float, float]:
    """The first and last second for which a segment has records. In an excerpt, its summary may claim more."""
    first, last = segment.start_second, segment.end_second
    if segment.data_type not in _READERS:
        return first, last
    data = _data_of(segment)
    if segment.data_type in (2, 3):
        start, length, _, count = data[-4:]
        return max(first, start), min(last, start + length * count)
    if segment.data_type in (1, 21):
        return first, min(last, _difference_arrays(data, segment)[1][-1])
    times, _ = _packets(data, segment)
    return max(first, times[0]), min(last, times[-1])


def _records_between(data: np.ndarray, first_mjd: float, last_mjd: float) -> np.ndarray:
    """The data of a segment of type 2 or 3, with only the records that these dates need."""
    start, length, size, count = data[-4:]
    places = ((np.array([first_mjd, last_mjd]) - J2000_MJD) * DAY_S - start) / length + [-1, 2]
    begin, end = np.clip(places, [0, 1], [count - 1, count]).astype(int)
    return np.r_[data[begin * int(size) : end * int(size)], start + begin * length, length, size, end - begin]


def series_of(segment: Any, span: tuple[float, float] | None = None) -> Series:
    """The series of one of jplephem's segments, in the ecliptic frame of J2000, over at least a `span` of MJDs."""
    if segment.data_type not in _READERS or segment.frame not in _ROTATIONS:
        raise ValueError(
            f"the segment of body {segment.target} is of type {segment.data_type} in frame {segment.frame}; only the "
            f"types {', '.join(map(str, _READERS))} in J2000 or ECLIPJ2000 can be read"
        )
    data = _data_of(segment)
    data = np.asarray(_records_between(data, *span) if span and segment.data_type in (2, 3) else data, float)
    with np.errstate(all="ignore"):
        series = _READERS[segment.data_type](data, segment)
        if not len(series.starts) or not np.all(np.diff(series.starts) >= 0):
            raise ValueError("a segment is damaged")
        rotation = np.kron(np.eye(series.coefficients.shape[2] // 3), _ROTATIONS[segment.frame].T)
        return series._replace(coefficients=series.coefficients @ rotation)
