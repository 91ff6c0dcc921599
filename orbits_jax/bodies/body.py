"""Bodies whose state is a differentiable function of the date."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from orbits_jax.astro.arguments import UNITS, as_dates
from orbits_jax.astro.centers import CENTERS
from orbits_jax.astro.date_objects import as_mjd
from orbits_jax.astro.dates import day_of
from orbits_jax.core.quantities import plain
from orbits_jax.kernels import kernel
from orbits_jax.twobody.state import State

MU_SUN = CENTERS["sun"]


class Ephemeris(NamedTuple):
    """A body's path as numbers alone, so that all bodies of one kind share their compiled code."""

    first_mjd: Any
    last_mjd: Any
    motion: Any  # a pytree whose `state_at(mjd)` takes one date, and gives the state and whether there is one


@kernel(ephemeris=None, mjd=0)
def state_at(ephemeris: Ephemeris, mjd: Array) -> tuple[State, Array]:
    state, ok = ephemeris.motion.state_at(mjd)
    return state, ok & (mjd >= ephemeris.first_mjd) & (mjd <= ephemeris.last_mjd)


_jitted_state_at = jax.jit(state_at)


@dataclass(frozen=True, eq=False, repr=False)
class Body:
    """Something that orbits the Sun. It is a pytree. A flyby may come as near its centre as `safe_radius`."""

    name: str = field(metadata={"static": True})
    mu: Any
    radius: Any
    safe_radius: Any
    first_mjd: float = field(metadata={"static": True})
    last_mjd: float = field(metadata={"static": True})

    def __repr__(self) -> str:
        return f"Body({self.name!r})"

    def state(self, mjd: Any) -> State:
        """Position and velocity, `(..., 3)`, at MJDs or at dates of any kind that `io.mjd_of` takes.

        A date outside the ephemeris is an error, or NaN under `jit`.
        """
        mjd = as_dates("mjd", mjd)
        self.check_dates(mjd)
        return _jitted_state_at(ephemeris_of(self), mjd)

    def check_dates(self, mjd: Any) -> None:
        """Raise `ValueError` for a date outside the ephemeris, unless the dates are being traced."""
        if not isinstance(mjd, jax.core.Tracer):
            dates = np.asarray(mjd if isinstance(mjd, Array) else as_mjd("mjd", mjd))
            outside = dates[(dates < self.first_mjd) | (dates > self.last_mjd)]
            if outside.size:
                raise ValueError(
                    f"MJD {outside[0]:g} is outside the ephemeris of {self.name}, which runs from "
                    f"{day_of(self.first_mjd)} to {day_of(self.last_mjd)} (MJD {self.first_mjd:g} to {self.last_mjd:g})"
                )


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class MovingBody(Body):
    motion: Any


def sizes_of(mu: Any, radius: Any, safe_radius: Any) -> tuple[Any, Any, Any]:
    """What a user gave for these, as plain numbers."""
    return (
        plain("mu", mu, system=UNITS),
        plain("radius", radius, system=UNITS),
        plain("safe_radius", safe_radius, system=UNITS),
    )


def ephemeris_of(body: Body) -> Ephemeris:
    if not isinstance(body, MovingBody):
        raise TypeError(f"{body.name} has no path: make a body with `planet`, `small_body` or `spk_body`")
    return Ephemeris(float(body.first_mjd), float(body.last_mjd), body.motion)
