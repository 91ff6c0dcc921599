"""Chains of SPK segments that lead from the Sun to a body, and their evaluation in JAX.

A segment gives a target's position relative to a centre, so a heliocentric position is a signed sum of segments. Which
segments those are may change with the date, as when a spacecraft leaves the Earth.
"""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import groupby, pairwise, zip_longest
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import chebyshev

from orbits_jax.astro.units import DAY_S
from orbits_jax.bodies.spk_segments import Series, mjd_at, recorded_span, series_of
from orbits_jax.core.extras import optional
from orbits_jax.twobody.state import State

naif = optional("jplephem.names", "mission")

SUN = 10  # its NAIF ID

# One term of the sum: a segment of jplephem's with its sign, or a constant, which is 0 for no term and NaN in a gap.
Term = tuple[Any, int] | float


def naif_name(naif_id: int) -> str:
    return naif.target_names.get(naif_id, str(naif_id)).lower()


class _Link(NamedTuple):
    """One term of the sum over the whole range of dates, as a piecewise Chebyshev series."""

    series: Series
    piece_days: Any  # the length of every piece, or None if they differ

    def piece_index(self, mjd: Array) -> Array:
        starts = self.series.starts
        if self.piece_days is not None:
            return jnp.clip(jnp.floor((mjd - starts[0]) / self.piece_days), 0, len(starts) - 1).astype(jnp.int32)

        def bisect(low: Array, step: Any) -> tuple[Array, None]:
            trial = jnp.minimum(low + step, len(starts) - 1)
            return jnp.where(lax.dynamic_index_in_dim(starts, trial, keepdims=False) <= mjd, trial, low), None

        steps = 2 ** np.arange(len(starts).bit_length(), dtype=np.int32)[::-1]
        return lax.scan(bisect, jnp.int32(0), steps)[0]

    def values(self, mjd: Array) -> Array:
        """The position, and then what the segment adds to the velocity, if anything."""
        index = self.piece_index(lax.stop_gradient(mjd))
        middle, half, coefficients = (lax.dynamic_index_in_dim(x, index, keepdims=False) for x in self.series[1:])
        x = (mjd - middle) / half

        def clenshaw(sums: tuple[Array, Array], coefficient: Array) -> tuple[tuple[Array, Array], None]:
            return (coefficient + 2 * x * sums[0] - sums[1], sums[0]), None

        (b1, b2), _ = lax.scan(clenshaw, (jnp.zeros_like(coefficients[0]),) * 2, coefficients[1:], reverse=True)
        return coefficients[0] + x * b1 - b2


class Chain(NamedTuple):
    """A body's motion. The links add up to its heliocentric position, or to NaN in a gap between segments."""

    links: tuple[_Link, ...]

    def position(self, mjd: Array) -> Array:
        return sum((link.values(mjd)[:3] for link in self.links), jnp.zeros(3))

    def state_at(self, mjd: Array) -> tuple[State, Array]:
        r, km_per_day = jax.jvp(self.position, (mjd,), (jnp.ones_like(mjd),))
        additions = [link.values(mjd)[3:] for link in self.links if link.series.coefficients.shape[2] > 3]
        return State(r, sum(additions, km_per_day / DAY_S)), jnp.isfinite(mjd) & jnp.isfinite(r[0])


class _Span(NamedTuple):
    """A range of dates over which the same terms give the body's position."""

    first_mjd: float
    last_mjd: float
    terms: Sequence[Term]


def _ancestry(by_target: dict[int, list[Any]], naif_id: int, second: float) -> dict[int, Any]:
    """The body, its centre, that one's centre and so on, each with the segment that holds at this time, or None."""
    ancestry: dict[int, Any] = {}
    while naif_id not in ancestry:
        # Where segments overlap, the last one holds, whatever its centre.
        covering = (s for s in reversed(by_target.get(naif_id, [])) if s.start_second <= second <= s.end_second)
        segment = ancestry[naif_id] = next(covering, None)
        if segment:
            naif_id = segment.center
    return ancestry


def _terms_at(by_target: dict[int, list[Any]], naif_id: int, second: float) -> list[Term]:
    """The signed segments that lead from the Sun to the body at one time. There are none if the two are not linked."""
    of_body, of_sun = _ancestry(by_target, naif_id, second), _ancestry(by_target, SUN, second)
    common = next((center for center in of_body if center in of_sun), None)
    if common is None:
        return []
    terms: list[Term] = []
    for ancestry, sign in (of_body, 1), (of_sun, -1):
        below_common = list(ancestry.values())[: list(ancestry).index(common)]
        terms += [(segment, sign) for segment in below_common]
    return terms


def _padded(series: Series, shape: np.ndarray) -> Series:
    """The same series, with zeros that give each piece's coefficients this shape."""
    terms, columns = shape - series.coefficients.shape[1:]
    return series._replace(coefficients=np.pad(series.coefficients, [(0, 0), (0, terms), (0, columns)]))


def _link(runs: list[tuple[float, float, Term]], read_series: Callable[[Any], Series]) -> _Link:
    """Join consecutive runs of dates, each given by its first MJD, its last MJD and its term."""
    parts = []
    for first, last, term in runs:
        if not isinstance(term, tuple):
            parts.append(Series([first], [first], [1.0], np.full((1, 1, 3), term)))
            continue
        segment, sign = term
        whole = read_series(segment)
        begin = max(int(np.searchsorted(whole.starts, first, "right")) - 1, 0)
        end = max(int(np.searchsorted(whole.starts, last)), begin + 1)
        part = Series(*(x[begin:end] for x in whole))
        starts = np.r_[first, part.starts[1:]] if parts else part.starts
        parts.append(part._replace(starts=starts, coefficients=sign * part.coefficients))
    shape = np.max([(2, 3), *(part.coefficients.shape[1:] for part in parts)], axis=0)
    parts = [_padded(part, shape) for part in parts]
    joined = Series(*map(np.concatenate, zip(*parts, strict=True)))
    piece_days = 2 * joined.halves[0]
    uniform_starts = joined.starts[0] + piece_days * np.arange(len(joined.starts))
    is_uniform = len(runs) == 1 and np.array_equal(joined.starts, uniform_starts)
    return _Link(Series(*map(jnp.asarray, joined)), piece_days if is_uniform else None)


def _related(segments: list[Any], naif_id: int) -> dict[int, list[Any]]:
    """The segments of the body, of the Sun, of their centres and so on, by target, each cut to its records."""
    by_target: dict[int, list[Any]] = {}
    waiting = [naif_id, SUN]
    while waiting:
        if (target := waiting.pop()) not in by_target:
            by_target[target] = [segment for segment in segments if segment.target == target]
            for segment in by_target[target]:
                segment.start_second, segment.end_second = recorded_span(segment)
                waiting.append(segment.center)
    return by_target


def _why_unlinked(by_target: dict[int, list[Any]], naif_id: int) -> str:
    centers = ", ".join(dict.fromkeys(naif_name(s.center) for s in by_target[naif_id]))
    missing = [target for target, segments in by_target.items() if not segments and target not in (0, SUN)]
    if not missing and by_target[SUN]:
        return f"the segments that link {naif_name(naif_id)}, by way of {centers}, to the Sun have no dates in common"
    lacking = missing[0] if missing else SUN
    is_planetary = lacking <= SUN or lacking in (199, 299, 301, 399)
    kernel = "a planetary ephemeris, such as de440s.bsp" if is_planetary else "one that has it"
    return (
        f"it has {naif_name(naif_id)} relative to {centers}, and no segments that link that to the Sun, since "
        f"{naif_name(lacking)} (NAIF ID {lacking}) is missing: give a list of kernels that includes {kernel}"
    )


def _spans(segments: list[Any], naif_id: int) -> list[_Span]:
    """The spans from the first date at which the body is linked to the Sun to the last, gaps included."""
    by_target = _related(segments, naif_id)
    related = [segment for own in by_target.values() for segment in own]
    edges = sorted({second for s in related for second in (s.start_second, s.end_second) if np.isfinite(second)})
    spans = [_Span(mjd_at(a), mjd_at(b), _terms_at(by_target, naif_id, (a + b) / 2)) for a, b in pairwise(edges)]
    covered = [k for k, span in enumerate(spans) if span.terms]
    if not covered:
        raise ValueError(_why_unlinked(by_target, naif_id))
    # A gap starts just after the last instant of the span before it, so that this instant still has a state.
    return [
        span if span.terms else _Span(np.nextafter(span.first_mjd, span.last_mjd), span.last_mjd, [np.nan])
        for span in spans[covered[0] : covered[-1] + 1]
    ]


def chain_from_sun(segments: list[Any], naif_id: int) -> tuple[float, float, Chain]:
    """The first and the last MJD of a body's ephemeris, and the chain that gives its heliocentric state."""
    if naif_id == SUN:
        return -np.inf, np.inf, Chain(())
    spans = _spans(segments, naif_id)
    read_series = cache(series_of)
    links = []
    # Link k takes term k of each span. Consecutive spans that have the same term there make one run.
    for terms in zip_longest(*(span.terms for span in spans), fillvalue=0.0):
        runs = []
        for term, pairs in groupby(zip(spans, terms, strict=True), key=lambda pair: pair[1]):
            alike = [span for span, _ in pairs]
            runs.append((alike[0].first_mjd, alike[-1].last_mjd, term))
        links.append(_link(runs, read_series))
    return spans[0].first_mjd, spans[-1].last_mjd, Chain(tuple(links))


class SampledChain:
    """A body's heliocentric positions in NumPy, for which only the records that are needed are read from open files."""

    def __init__(self, segments: list[Any], naif_id: int) -> None:
        self._spans = [_Span(-np.inf, np.inf, [])] if naif_id == SUN else _spans(segments, naif_id)
        self.first_mjd, self.last_mjd = self._spans[0].first_mjd, self._spans[-1].last_mjd

    def positions(self, mjd: np.ndarray, days: np.ndarray) -> np.ndarray:
        """At the dates `mjd + days`, `(..., 3)`, in km and the ecliptic frame of J2000. They are NaN in a gap."""
        mjd, days = np.broadcast_arrays(mjd, days)
        dates, positions = mjd + days, np.full((*mjd.shape, 3), np.nan)
        for first, last, terms in self._spans:
            if not (within := (dates >= first) & (dates <= last)).any():
                continue
            positions[within], own = 0, dates[within]
            for term in terms:
                if not isinstance(term, tuple):
                    positions[within] += term
                    continue
                series = series_of(term[0], (own.min(), own.max()))
                index = np.maximum(np.searchsorted(series.starts, own, "right") - 1, 0)
                x = (mjd[within] - series.middles[index] + days[within]) / series.halves[index]
                polynomials = chebyshev.chebvander(x, series.coefficients.shape[1] - 1)
                positions[within] += term[1] * np.einsum("nk,nkx->nx", polynomials, series.coefficients[index, :, :3])
        return positions
