"""Bodies from NAIF's SPK kernels."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from orbits_jax.astro.arguments import require_64_bits
from orbits_jax.astro.centers import CENTERS
from orbits_jax.bodies.body import Body, MovingBody, physical_constants
from orbits_jax.bodies.planets import PLANETS
from orbits_jax.bodies.spk_chains import SUN, chain_from_sun, naif, naif_name
from orbits_jax.bodies.spk_files import Path, as_paths, opened_segments
from orbits_jax.bodies.systems import planet_of_spk_body
from orbits_jax.core.arguments import ArrayLike

# By NAIF ID: the gravitational parameter in km^3/s^2, the radius in km, and the least flyby radius in radii. Planet k
# has the ID 100 k + 99, and its barycentre has k. The radii of the Sun and the Moon are the IAU's.
_CONSTANTS = {naif_id: planet[2:] for k, planet in enumerate(PLANETS.values(), 1) for naif_id in (k, 100 * k + 99)}
_CONSTANTS |= {SUN: (CENTERS["sun"], 695_700.0, 1.1), 301: (CENTERS["moon"], 1737.4, 1.1)}
_CONSTANTS[999] = 869.6, *_CONSTANTS[9][1:]  # Pluto without Charon


def _naif_id(target: str | int, available: Sequence[int]) -> int:
    """The ID of the target among those available. A planet that is missing gives way to its barycentre."""
    ids = {name: naif_id for naif_id, name in naif.target_name_pairs}
    word = str(target).strip().upper().replace("BARYCENTRE", "BARYCENTER")
    candidates = [int(word)] if word.lstrip("-").isdigit() else [ids.get(word), ids.get(f"{word} BARYCENTER")]
    found = next((naif_id for naif_id in candidates if naif_id in (*available, SUN)), None)
    if found is None:
        raise ValueError(f"unknown body {target!r}: the kernel has {', '.join(map(naif_name, available[:50]))}")
    return found


def spk_body(
    path: Path | Sequence[Path],
    target: str | int,
    *,
    mu: ArrayLike | None = None,
    radius: ArrayLike | None = None,
    safe_radius: ArrayLike | None = None,
) -> Body:
    """A body from an SPK kernel, such as JPL's planetary ephemeris DE440 or a spacecraft's trajectory.

    Segments of types 1, 2, 3, 9, 13, 18 and 21 can be read, in the frames J2000 and ECLIPJ2000. Those that the body
    needs are loaded into memory. This needs the `mission` extra.

    Args:
        path: The path of a kernel, or a list of paths, such as a planetary ephemeris and then a spacecraft's kernel.
            Where two segments overlap, the later one holds.
        target: A NAIF name or ID, such as `"earth"`, `"mars barycenter"` or `301`. The name of a planet stands for
            its system's barycentre if the kernel has only that.
        mu: The body's gravitational parameter, in km^3/s^2. The default is the known value for the Sun, the Moon,
            Pluto and the planets, and 0 for any other body.
        radius: The body's radius, in km. The default is known for the same bodies, and is 0 for any other.
        safe_radius: The least periapsis radius allowed in a flyby, in km. The default is 9 radii for Jupiter, 1.1
            radii for the other known bodies, and `radius` for the rest.

    Returns:
        A `Body`, whose states are heliocentric and in the ecliptic frame of J2000. Its ephemeris runs from the first
        date to the last at which the segments link it to the Sun and have records, whatever span their summaries claim.
        In a gap between segments its state is NaN.

    Raises:
        ValueError: If a file is not an SPK kernel or is damaged, a segment that is needed cannot be read, or the
            kernels lack the target or do not link it to the Sun.
        OSError: If a file cannot be opened.
        RuntimeError: If JAX is not in 64-bit mode.

    Example:
        The package `skyfield-data` has a copy of DE421.

        >>> from importlib.resources import files
        >>> from orbits_jax import mission
        >>> de421 = files("skyfield_data") / "data" / "de421.bsp"
        >>> earth, moon = mission.spk_body(de421, "earth"), mission.spk_body(de421, "moon")
        >>> print(f"{np.linalg.norm(moon.state(51544.5).r - earth.state(51544.5).r):.0f} km")
        402449 km
    """
    require_64_bits()
    with opened_segments(as_paths(path)) as segments:
        naif_id = _naif_id(target, list(dict.fromkeys(segment.target for segment in segments)))
        first_mjd, last_mjd, chain = chain_from_sun(segments, naif_id)
    default_mu, default_radius, safe_radii = _CONSTANTS.get(naif_id, (0.0, 0.0, 1))
    body_mu = default_mu if mu is None else mu
    body_radius: Any = default_radius if radius is None else radius
    least_periapsis = safe_radii * body_radius if safe_radius is None else safe_radius
    planet = planet_of_spk_body(naif_id, {s.center for s in segments if s.target == naif_id}, chain)
    constants = physical_constants(body_mu, body_radius, least_periapsis)
    return MovingBody(naif_name(naif_id), *constants, first_mjd, last_mjd, chain, planet)
