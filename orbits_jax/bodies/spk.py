"""Bodies from SPK kernels. jplephem finds the segments, and JAX evaluates their series."""

import os
import struct
from collections.abc import Sequence
from contextlib import ExitStack
from functools import cache
from itertools import groupby, pairwise, zip_longest
from typing import IO, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.astro.arguments import require_64_bits
from orbits_jax.astro.centers import CENTERS, SYSTEMS
from orbits_jax.astro.units import DAY_S
from orbits_jax.bodies.body import Body, MovingBody, sizes_of
from orbits_jax.bodies.planets import PLANETS
from orbits_jax.bodies.spk_segments import Series, mjd_at, series_of
from orbits_jax.core.extras import optional
from orbits_jax.twobody.state import State

spk, naif = optional("jplephem.spk", "mission"), optional("jplephem.names", "mission")

Path = str | os.PathLike[str]
Way = list[tuple[Any, int]]  # segments, with the signs that add them up from the Sun to a body

SUN = 10
# mu, the radius and the safe distance in radii, by NAIF's numbers. The radii of the Sun, the Moon and Pluto are IAU's.
_SIZES = {code: planet[2:] for k, planet in enumerate(PLANETS.values(), 1) for code in (k, 100 * k + 99)}
_SIZES |= {SUN: (CENTERS["sun"], 695_700.0, 1.1), 301: (CENTERS["moon"], 1737.4, 1.1)}
_SIZES |= {9: (SYSTEMS["pluto"], 1188.3, 1.1), 999: (869.6, 1188.3, 1.1)}
_OTHER_KINDS = {
    b"DAF/PCK": "a binary PCK (.bpc), which holds a body's orientation",
    b"DAF/CK": "a CK (.bc), which holds a spacecraft's attitude",
    b"DAS/": "a DSK or an EK, which holds shapes or events",
    b"KPL/": "a text kernel",
    b"DAFETF": "in NAIF's transfer format, which its tobin converts",
    b"{": "JSON; if it is from Horizons, decode its `spk` from base64",
    b"\x1f\x8b": "gzipped",
}


class _Link(NamedTuple):
    series: Series
    length: Any  # of every piece, or None where they differ

    def piece(self, mjd: Array) -> Array:
        starts = self.series.starts
        if self.length is not None:
            return jnp.clip(jnp.floor((mjd - starts[0]) / self.length), 0, len(starts) - 1).astype(jnp.int32)

        def bisect(low: Array, step: Any) -> tuple[Array, None]:
            trial = jnp.minimum(low + step, len(starts) - 1)
            return jnp.where(lax.dynamic_index_in_dim(starts, trial, keepdims=False) <= mjd, trial, low), None

        return lax.scan(bisect, jnp.int32(0), 2 ** np.arange(len(starts).bit_length(), dtype=np.int32)[::-1])[0]

    def position(self, mjd: Array) -> Array:
        index = self.piece(lax.stop_gradient(mjd))
        middle, half, coefficients = (lax.dynamic_index_in_dim(x, index, keepdims=False) for x in self.series[1:])
        x = (mjd - middle) / half

        def clenshaw(sums: tuple[Array, Array], coefficient: Array) -> tuple[tuple[Array, Array], None]:
            return (coefficient + 2 * x * sums[0] - sums[1], sums[0]), None

        (later, latest), _ = lax.scan(clenshaw, (jnp.zeros(3), jnp.zeros(3)), coefficients[1:], reverse=True)
        return coefficients[0] + x * later - latest


class _Chain(NamedTuple):
    links: tuple[_Link, ...]  # they add up to the way from the Sun to the body, or to NaN in a gap

    def position(self, mjd: Array) -> Array:
        return sum((link.position(mjd) for link in self.links), jnp.zeros(3))

    def state_at(self, mjd: Array) -> tuple[State, Array]:
        r, per_day = jax.jvp(self.position, (mjd,), (jnp.ones_like(mjd),))
        return State(r, per_day / DAY_S), jnp.isfinite(mjd) & jnp.isfinite(r[0])


def _segments(file: IO[bytes]) -> list[Any]:
    start = file.read(16)
    if not start.startswith((b"DAF/SPK", b"NAIF/DAF")):
        kind = next((kind for magic, kind in _OTHER_KINDS.items() if start.startswith(magic)), None)
        raise ValueError(f"it is not an SPK kernel{f', but {kind}' if kind else ''}")
    if sorted(start[8:]) != [0] * 6 + [2, 6]:  # the counts of a summary's numbers, in either order of bytes
        raise ValueError("it is not an SPK kernel, but one of another kind, such as a binary PCK (.bpc)")
    daf, seen = spk.DAF(file), set()
    for number, count, _ in daf.summary_records():
        if number in seen or not 0 <= count <= daf.summaries_per_record:
            raise ValueError("its list of segments is damaged")
        seen.add(number)
    return spk.SPK(daf).segments


def _way(by_target: dict[int, list[Any]], code: int, second: float) -> Way | None:
    """At one time. Where segments overlap the last holds, whatever its centre."""

    def ancestry(code: int) -> dict[int, Any]:
        chain: dict[int, Any] = {}
        while code not in chain:
            covering = (s for s in reversed(by_target.get(code, [])) if s.start_second <= second <= s.end_second)
            chain[code] = next(covering, None)
            code = chain[code].center if chain[code] else code
        return chain

    body, sun = ancestry(code), ancestry(SUN)
    if (common := next((code for code in body if code in sun), None)) is None:
        return None
    return [(s, sign) for up, sign in ((body, 1), (sun, -1)) for s in list(up.values())[: list(up).index(common)]]


def _link(spans: list[tuple[float, float, Any]], series: Any) -> _Link:
    """Each span has its first and last MJD and a signed segment, or else the value that stands for one."""
    parts = []
    for first, last, source in spans:
        if isinstance(source, float):
            parts.append(Series([first], [first], [1.0], np.full((1, 1, 3), source)))
            continue
        whole = series(source[0])
        begin = max(int(np.searchsorted(whole.starts, first, "right")) - 1, 0)
        part = Series(*(x[begin : max(int(np.searchsorted(whole.starts, last)), begin + 1)] for x in whole))
        starts = np.r_[first, part.starts[1:]] if parts else part.starts
        parts.append(part._replace(starts=starts, coefficients=source[1] * part.coefficients))
    terms = max(2, *(part.coefficients.shape[1] for part in parts))
    parts = [p._replace(coefficients=np.pad(p[3], [(0, 0), (0, terms - p[3].shape[1]), (0, 0)])) for p in parts]
    joined = Series(*map(np.concatenate, zip(*parts, strict=True)))
    length = 2 * joined.halves[0]
    is_even = len(spans) == 1 and np.array_equal(
        joined.starts, joined.starts[0] + length * np.arange(len(joined.starts))
    )
    return _Link(Series(*map(jnp.asarray, joined)), length if is_even else None)


def _path(segments: list[Any], code: int) -> tuple[float, float, _Chain]:
    """The first and last MJD, and the way between."""
    if code == SUN:
        return -np.inf, np.inf, _Chain(())
    by_target: dict[int, list[Any]] = {}
    for segment in segments:
        by_target.setdefault(segment.target, []).append(segment)
    edges = sorted({second for s in segments for second in (s.start_second, s.end_second) if np.isfinite(second)})
    spans = [(mjd_at(a), mjd_at(b), _way(by_target, code, (a + b) / 2)) for a, b in pairwise(edges)]
    covered = [k for k, (_, _, way) in enumerate(spans) if way]
    if not covered:
        centers = ", ".join(dict.fromkeys(_name(s.center) for s in by_target[code]))
        raise ValueError(
            f"it has {_name(code)} about {centers}, and no way on to the Sun: give a list of kernels, "
            "with one of the planets such as de440s.bsp"
        )
    spans = spans[covered[0] : covered[-1] + 1]
    # A span's own last instant must not fall to the gap that follows it.
    spans = [(a if way else np.nextafter(a, b), b, way or [np.nan]) for a, b, way in spans]  # type: ignore[list-item]
    links, series = [], cache(series_of)
    for sources in zip_longest(*(way or [] for _, _, way in spans), fillvalue=0.0):
        runs = [list(run) for _, run in groupby(zip(spans, sources, strict=True), lambda pair: pair[1])]
        links.append(_link([(run[0][0][0], run[-1][0][1], run[0][1]) for run in runs], series))
    return spans[0][0], spans[-1][1], _Chain(tuple(links))


def _name(code: int) -> str:
    return naif.target_names.get(code, str(code)).lower()


def _code(target: str | int, held: Sequence[int]) -> int:
    codes = {name: code for code, name in naif.target_name_pairs}
    word = str(target).strip().upper().replace("BARYCENTRE", "BARYCENTER")
    wanted = [int(word)] if word.lstrip("-").isdigit() else [codes.get(word), codes.get(f"{word} BARYCENTER")]
    if (code := next((code for code in wanted if code in (*held, SUN)), None)) is None:
        raise ValueError(f"unknown body {target!r}: the kernel has {', '.join(map(_name, held[:50]))}")
    return code


def spk_body(
    path: Path | Sequence[Path], target: str | int, *, mu: Any = None, radius: Any = None, safe_radius: Any = None
) -> Body:
    """A body of an SPK kernel such as DE440, by its NAIF name or number: "earth", "mars barycenter", 301.

    `path` may be a list, such as the planets' kernel and then a spacecraft's; a later one overrides an earlier.
    A planet that the kernel has only as a barycentre stands for that. The Sun, the Moon, Pluto and the planets
    get their mass and radii, and other bodies zero, unless they are given. The segments are loaded into memory.
    In a gap between segments the state is NaN.
    """
    require_64_bits()
    paths = list(path) if isinstance(path, list | tuple) else [path]
    with ExitStack() as files:
        try:
            segments = []
            for where in paths:
                segments += _segments(files.enter_context(open(where, "rb")))  # type: ignore[arg-type]
            where = ", ".join(map(str, paths))
            code = _code(target, list(dict.fromkeys(segment.target for segment in segments)))
            first, last, chain = _path(segments, code)
        except ValueError as error:
            raise ValueError(f"{where}: {error}") from None
        except (TypeError, IndexError, OverflowError, struct.error, OSError) as error:
            if getattr(error, "filename", None):
                raise
            raise ValueError(f"{where}: it is damaged or cut short ({error})") from None
    usual_mu, usual_radius, safe_radii = _SIZES.get(code, (0.0, 0.0, 1))
    radius = usual_radius if radius is None else radius
    sizes = sizes_of(
        usual_mu if mu is None else mu, radius, safe_radii * radius if safe_radius is None else safe_radius
    )
    return MovingBody(_name(code), *sizes, first, last, chain)
