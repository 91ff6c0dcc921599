"""Bodies whose heliocentric state is a differentiable function of the date."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from orbits_jax.astro.arguments import UNITS, as_dates
from orbits_jax.astro.centers import CENTERS
from orbits_jax.astro.date_objects import as_mjd
from orbits_jax.astro.dates import iso_date
from orbits_jax.core.arguments import ArrayLike
from orbits_jax.core.pickling import PicklesExactly
from orbits_jax.core.quantities import plain
from orbits_jax.kernels import kernel
from orbits_jax.twobody.state import State

MU_SUN = CENTERS["sun"]
"""The gravitational parameter of the Sun, in km^3/s^2, from JPL's DE440."""


class Ephemeris(NamedTuple):
    """A body's motion and its range of dates, with no static name, so that bodies of one kind share compiled code."""

    first_mjd: Any
    last_mjd: Any
    motion: Any  # a pytree whose `state_at(mjd)` takes one date, and returns the state and whether it is valid


@kernel(ephemeris=None, mjd=0)
def state_at(ephemeris: Ephemeris, mjd: Array) -> tuple[State, Array]:
    state, ok = ephemeris.motion.state_at(mjd)
    return state, ok & (mjd >= ephemeris.first_mjd) & (mjd <= ephemeris.last_mjd)


_jitted_state_at = jax.jit(state_at)


@dataclass(frozen=True, eq=False, repr=False)
class Body(PicklesExactly):
    """A planet, a moon, a small body or a spacecraft, with its heliocentric ephemeris and its physical constants.

    Make one with `planet`, `small_body` or `spk_body`. It is a JAX pytree, so it can be an argument of a function
    under `jax.jit`.

    Attributes:
        name: The name that tables, plots and messages use.
        mu: The body's own gravitational parameter, in km^3/s^2.
        radius: The body's radius, in km.
        safe_radius: The least periapsis radius allowed in a flyby, in km from the body's centre.
        first_mjd: The first date of the ephemeris, as an MJD (TDB). It is `-inf` if there is no limit.
        last_mjd: The last date of the ephemeris, as an MJD (TDB). It is `inf` if there is no limit.

    Example:
        >>> from orbits_jax import mission
        >>> mars = mission.planet("mars")
        >>> print(mars, mars.mu, mars.radius)
        Body('mars') 42828.0 3397.0
    """

    name: str = field(metadata={"static": True})
    mu: Any
    radius: Any
    safe_radius: Any
    first_mjd: float = field(metadata={"static": True})
    last_mjd: float = field(metadata={"static": True})

    def __repr__(self) -> str:
        return f"Body({self.name!r})"

    def state(self, mjd: Any) -> State:
        """The body's heliocentric position and velocity, in the ecliptic frame of J2000.

        Args:
            mjd: Dates, `(...)`: MJDs (TDB), or ISO strings, `datetime` objects or any other kind of date that
                `io.mjd_of` takes. A number is always read as an MJD.

        Returns:
            A `State` with `r` in km and `v` in km/s, each `(..., 3)`. It is differentiable with respect to the date.

        Raises:
            ValueError: If a date is outside the ephemeris. Under `jax.jit` the dates cannot be checked, and the
                state at such a date is NaN.

        Example:
            >>> from orbits_jax import mission
            >>> r, v = mission.planet("mars").state("2021-02-18T12:00")
            >>> print(f"{np.linalg.norm(r):.4e} km, {np.linalg.norm(v):.0f} km/s")
            2.3500e+08 km, 23 km/s
        """
        mjd = as_dates("mjd", mjd)
        self.check_dates(mjd)
        return _jitted_state_at(ephemeris_of(self), mjd)

    def check_dates(self, mjd: Any) -> None:
        """Check that dates lie within the ephemeris. Dates that JAX is tracing are not checked, and NaN passes.

        Args:
            mjd: Dates, `(...)`, of any kind that `state` takes.

        Raises:
            ValueError: If a date is before `first_mjd` or after `last_mjd`. The message gives the range.

        Example:
            >>> from orbits_jax import mission
            >>> mission.planet("mars").check_dates(["2030-01-01", "2060-01-01"])  # doctest: +ELLIPSIS
            Traceback (most recent call last):
            ValueError: MJD 73459 is outside the ephemeris of mars, which runs from 1800-01-01 to 2051-01-01 ...
        """
        if isinstance(mjd, jax.core.Tracer):
            return
        dates = np.asarray(mjd if isinstance(mjd, Array) else as_mjd("mjd", mjd))
        outside = dates[(dates < self.first_mjd) | (dates > self.last_mjd)]
        if outside.size:
            raise ValueError(
                f"MJD {outside[0]:g} is outside the ephemeris of {self.name}, which runs from "
                f"{iso_date(self.first_mjd)} to {iso_date(self.last_mjd)} (MJD {self.first_mjd:g} to {self.last_mjd:g})"
            )


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class MovingBody(Body):
    """A `Body` together with the `motion` of its `Ephemeris`, and the name of any `planet` that it stays with."""

    motion: Any
    planet: str = field(default="", metadata={"static": True})


def physical_constants(mu: ArrayLike, radius: ArrayLike, safe_radius: ArrayLike) -> tuple[Any, Any, Any]:
    """The constants that a user gave for a body, as plain numbers in km and s."""
    return (
        plain("mu", mu, system=UNITS),
        plain("radius", radius, system=UNITS),
        plain("safe_radius", safe_radius, system=UNITS),
    )


def ephemeris_of(body: Body) -> Ephemeris:
    if not isinstance(body, MovingBody):
        raise TypeError(f"{body.name} has no ephemeris: make a body with `planet`, `small_body` or `spk_body`")
    return Ephemeris(float(body.first_mjd), float(body.last_mjd), body.motion)
