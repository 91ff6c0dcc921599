"""The segments of an SPK kernel, as Chebyshev series on pieces of time, which is how every type is evaluated.

The layouts are those of NAIF's SPK Required Reading. Types 1, 13 and 21 are polynomials in Newton's form, so
their series are exact.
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
    """Each piece holds from its start to the next one's. On it, x is `(mjd - middle) / half`."""

    starts: Any
    middles: Any
    halves: Any
    coefficients: Any  # (pieces, terms, 3), in km


def mjd_at(seconds: Any) -> Any:
    return J2000_MJD + seconds / DAY_S


def _pieces(edges: np.ndarray) -> tuple[Series, np.ndarray, np.ndarray]:
    """Pieces between these seconds, and the middle and half-length of each in seconds, as its MJD has them."""
    mjd = mjd_at(edges)
    middles, halves = (mjd[1:] + mjd[:-1]) / 2, np.maximum(np.diff(edges) / 2 / DAY_S, 1e-11)
    return Series(mjd[:-1], middles, halves, None), (middles - J2000_MJD) * DAY_S, halves * DAY_S


def _powers(differences: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """d0 + (x - x0) (d1 + (x - x1) (...)) by powers of x. The terms are along the second axis."""
    powers = np.zeros_like(differences)
    for k in reversed(range(differences.shape[1])):
        powers = np.roll(powers, 1, axis=1) - nodes[:, k, None, None] * powers
        powers[:, 0] += differences[:, k]
    return powers


def _as_chebyshev(powers: np.ndarray) -> np.ndarray:
    terms = powers.shape[1]
    columns = [np.pad(chebyshev.poly2cheb(np.eye(k + 1)[k]), (0, terms - k - 1)) for k in range(terms)]
    return np.einsum("kj,nki->nji", columns, powers)


def _count(value: float, most: float) -> int:
    if not 1 <= value <= most:
        raise ValueError("a segment is damaged")
    return int(value)


def _chebyshev(data: np.ndarray, segment: Any) -> Series:
    start, length, size, count = data[-4:]
    records = data[:-4].reshape(_count(count, len(data)), _count(size, len(data)))
    components = records[:, 2:].reshape(len(records), 3 if segment.data_type == 2 else 6, -1)
    pieces, _, _ = _pieces(start + length * np.arange(len(records) + 1))
    return pieces._replace(coefficients=components[:, :3].transpose(0, 2, 1))


def _hermite(data: np.ndarray, segment: Any) -> Series:
    """Through the positions and velocities of a window, which is centred on an interval, or if odd on a state."""
    count = _count(data[-1], len(data) / 7)
    window = min(_count(data[-2] + 1, _MOST_TERMS / 2), count)
    states, times = data[: 6 * count].reshape(count, 2, 3), data[6 * count : 7 * count]
    edges = np.r_[times[0], (times[1:] + times[:-1]) / 2, times[-1]] if window % 2 else times
    pieces, middles, halves = _pieces(edges)
    index = np.arange(len(middles))[:, None]
    rows = np.clip(index - (window - 1) // 2, 0, count - window) + np.arange(window)
    # The nearest states come first, so that each term of Newton's form is smaller than the one before.
    rows = np.take_along_axis(rows, np.argsort(abs(times[rows] - middles[:, None]), axis=1), axis=1).repeat(2, axis=1)
    nodes, table = (times[rows] - middles[:, None]) / halves[:, None], states[rows, 0]
    for order in range(1, 2 * window):
        gaps = (times[rows[:, order:]] - times[rows[:, :-order]])[..., None] / halves[:, None, None]
        slopes = states[rows[:, order:], 1] * halves[:, None, None]  # where a node is doubled
        table[:, order:] = np.divide(table[:, order:] - table[:, order - 1 : -1], gaps, out=slopes, where=gaps != 0)
    return pieces._replace(coefficients=_as_chebyshev(_powers(table, nodes)))


def _differences(data: np.ndarray, segment: Any) -> Series:
    """Each record is a step of JPL's integrator: a state, and differences of the acceleration at earlier steps."""
    size = 15 if segment.data_type == 1 else _count(data[-2], _MOST_TERMS)
    length = 4 * size + 11
    count = _count(data[-1], len(data) / (length + 1))
    records, ends = data[: count * length].reshape(count, length), data[count * length : count * (length + 1)]
    reference, steps, state, table, orders = np.split(records, np.cumsum([1, size, 6, 3 * size]), axis=1)
    pieces, middles, halves = _pieces(np.r_[min(segment.start_second, ends[0]), ends])
    terms, half, origin = _count(orders[:, 1:].max(), size), halves[:, None], (reference[:, 0] - middles) / halves
    used = np.arange(terms)[:, None] < orders[:, None, 1:]
    # Term k + 1 is term k times (t - reference + step k - 1) / step k.
    steps = np.where(used[:, 1:].any(axis=2), steps[:, : terms - 1] / half, 1)
    scales = np.cumprod(np.c_[np.ones(count), 1 / steps], axis=1)
    table = np.where(used, table.reshape(count, 3, size).transpose(0, 2, 1)[:, :terms], 0) * scales[..., None]
    series = _as_chebyshev(_powers(table, origin[:, None] - np.c_[np.zeros(count), steps]))
    for start in state[:, 1::2], state[:, ::2]:  # the velocity, and then the position
        series = chebyshev.chebint(series * half[..., None], axis=1)
        series[:, 0] += start - chebyshev.chebval(origin[:, None], series.transpose(1, 0, 2), tensor=False)
    return pieces._replace(coefficients=series)


_READERS = {1: _differences, 2: _chebyshev, 3: _chebyshev, 13: _hermite, 21: _differences}


def series_of(segment: Any) -> Series:
    """Of one of jplephem's segments, in the ecliptic."""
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
