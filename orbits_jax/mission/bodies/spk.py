"""Bodies from SPK kernels. jplephem reads their Chebyshev coefficients, and JAX evaluates them."""

import os
import struct
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.astro.dates import MJD_ZERO
from orbits_jax.astro.frames import TO_ECLIPTIC
from orbits_jax.astro.units import DAY_S
from orbits_jax.core.extras import optional
from orbits_jax.mission.bodies.body import Body, MovingBody
from orbits_jax.mission.bodies.planets import PLANETS
from orbits_jax.mission.precision import require_64_bits
from orbits_jax.twobody.state import State

spk, naif = optional("jplephem.spk", "mission"), optional("jplephem.names", "mission")

SUN = 10
_ROTATIONS = {1: TO_ECLIPTIC, 17: np.eye(3)}  # from NAIF's frames J2000 and ECLIPJ2000


class _Segment(NamedTuple):
    first_mjd: Any
    last_mjd: Any
    start_mjd: Any  # of the first interval
    days: Any  # in each interval
    coefficients: Any  # (intervals, terms, 3)

    def covers(self, mjd: Array) -> Array:
        return (mjd >= self.first_mjd) & (mjd <= self.last_mjd)

    def position(self, mjd: Array) -> Array:
        index = jnp.clip(jnp.floor((mjd - self.start_mjd) / self.days), 0, len(self.coefficients) - 1)
        x = 2 * (mjd - (self.start_mjd + index * self.days)) / self.days - 1
        coefficients = lax.dynamic_index_in_dim(self.coefficients, index.astype(jnp.int32), keepdims=False)

        def clenshaw(sums: tuple[Array, Array], coefficient: Array) -> tuple[tuple[Array, Array], None]:
            return (coefficient + 2 * x * sums[0] - sums[1], sums[0]), None

        (later, latest), _ = lax.scan(clenshaw, (jnp.zeros(3), jnp.zeros(3)), coefficients[1:], reverse=True)
        return coefficients[0] + x * later - latest


class _Chain(NamedTuple):
    links: tuple[tuple[_Segment, ...], ...]  # they add up to the way from the Sun to the body

    def position(self, mjd: Array) -> Array:
        total = jnp.zeros(3)
        for link in self.links:
            part = jnp.zeros(3)
            for segment in link:  # where segments overlap, the last in the file holds
                inside = segment.covers(mjd)
                part = jnp.where(inside, segment.position(jnp.where(inside, mjd, segment.first_mjd)), part)
            total += part
        return total

    def state_at(self, mjd: Array) -> tuple[State, Array]:
        ok = jnp.isfinite(mjd)
        for link in self.links:
            ok &= jnp.stack([segment.covers(mjd) for segment in link]).any()
        r, per_day = jax.jvp(self.position, (mjd,), (jnp.ones_like(mjd),))
        return State(r, per_day / DAY_S), ok


def _loaded(segment: Any, sign: int) -> _Segment:
    if segment.data_type not in (2, 3) or segment.frame not in _ROTATIONS:
        raise ValueError(
            f"a segment is of type {segment.data_type} in frame {segment.frame}; only Chebyshev segments "
            "(types 2 and 3) in J2000 or ECLIPJ2000 can be read"
        )
    start_jd, days, coefficients = segment.load_array()
    rotated = np.einsum("ij,jnk->nki", sign * _ROTATIONS[segment.frame], coefficients[:3])
    return _Segment(
        segment.start_jd - MJD_ZERO, segment.end_jd - MJD_ZERO, start_jd - MJD_ZERO, days, jnp.asarray(rotated)
    )


def _ancestry(centers: dict[int, int], code: int) -> list[int]:
    chain = [code]
    while chain[-1] in centers and centers[chain[-1]] not in chain:
        chain.append(centers[chain[-1]])
    return chain


def spk_body(
    path: str | os.PathLike[str], target: str | int, *, mu: Any = None, radius: Any = None, safe_radius: Any = None
) -> Body:
    """A body of an SPK kernel such as DE440, by its NAIF name or number: "earth", "mars barycenter", 301.

    A planet that the kernel has only as a barycentre stands for that. Planets get the mass and radii
    of `planet`, and other bodies zero, unless they are given. The segments are loaded into memory.
    """
    require_64_bits()
    codes = {name: code for code, name in naif.target_name_pairs}
    word = str(target).strip().upper().replace("BARYCENTRE", "BARYCENTER")
    wanted = [int(word)] if word.lstrip("-").isdigit() else [codes.get(word), codes.get(f"{word} BARYCENTER")]
    try:
        with open(path, "rb") as file:
            kernel = spk.SPK(spk.DAF(file))
            centers = {segment.target: segment.center for segment in kernel.segments}
            code = next((code for code in wanted if code in centers), None)
            if code is None:
                held = ", ".join(naif.target_names.get(code, str(code)).lower() for code in centers)
                raise ValueError(f"unknown body {target!r}: the kernel has {held}")
            body, sun = _ancestry(centers, code), _ancestry(centers, SUN)
            if body[-1] != sun[-1]:
                raise ValueError(f"the kernel does not lead from {target!r} to the Sun")
            steps = [(c, 1) for c in body if c not in sun] + [(c, -1) for c in sun if c not in body]
            links = tuple(
                tuple(_loaded(s, sign) for s in kernel.segments if (s.target, s.center) == (c, centers[c]))
                for c, sign in steps
            )
    except (ValueError, TypeError, struct.error) as error:
        raise ValueError(f"{path}: {error}") from None
    first = max((min(s.first_mjd for s in link) for link in links), default=-np.inf)
    last = min((max(s.last_mjd for s in link) for link in links), default=np.inf)
    number = code // 100 if code % 100 == 99 else code
    _, _, usual_mu, usual_radius, safe_radii = (
        [*PLANETS.values()][number - 1] if 1 <= number <= 8 else (0, 0, 0.0, 0.0, 1)
    )
    radius = usual_radius if radius is None else radius
    safe_radius = safe_radii * radius if safe_radius is None else safe_radius
    name = naif.target_names.get(code, str(code)).lower()
    return MovingBody(name, usual_mu if mu is None else mu, radius, safe_radius, first, last, _Chain(links))
