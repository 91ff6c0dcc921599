"""The two ends of a transfer, checked, and in units where the first radius and `mu` are 1."""

from typing import Any, NamedTuple

import jax
import numpy as np

from orbits_jax.astro.arguments import require_64_bits
from orbits_jax.core.arguments import SCALAR, VECTOR, Kind, real_array
from orbits_jax.core.notes import note
from orbits_jax.core.quantities import unit_of
from orbits_jax.twobody.state import State


def one_value(name: str, value: Any, mu: Any, kind: Kind = SCALAR) -> np.ndarray:
    """A finite vector, or a number above zero."""
    array = real_array(name, value, kind, unit_of(mu))
    if isinstance(array, jax.core.Tracer):
        raise TypeError(f"`{name}` is being traced, but an optimal transfer does not go under jit, vmap or grad")
    array = np.asarray(array, float)
    if array.shape != kind.shape:
        raise ValueError(f"`{name}` must have shape {kind.shape}, for one transfer, not {array.shape}")
    if not (np.isfinite(array).all() and (kind.shape or array > 0)):
        raise ValueError(f"`{name}` must be finite{'' if kind.shape else ' and above zero'}, not {array}")
    return array


class Ends(NamedTuple):
    start: np.ndarray  # (6,)
    end: np.ndarray
    tof: float
    length: float  # the units, in the caller's
    speed: float
    given_tof: float

    @property
    def duration(self) -> float:
        return self.length / self.speed

    @property
    def orbits(self) -> "Orbits":
        start, end = (State(state[:3] * self.length, state[3:] * self.speed) for state in (self.start, self.end))
        return Orbits(start, end, self.length * self.speed**2)

    def miss(self, state: np.ndarray) -> np.ndarray:
        """In position and in velocity, in the caller's units."""
        return np.linalg.norm((state - self.end).reshape(2, 3), axis=1) * [self.length, self.speed]

    def is_reached(self, miss: np.ndarray, tolerance: float) -> bool:
        """As a share of the last radius, and of the circular speed there."""
        radius = np.linalg.norm(self.end[:3])
        return bool(np.all(miss <= tolerance * np.array([radius * self.length, self.speed / radius**0.5])))


class Orbits(NamedTuple):
    """What a transfer joins, in the caller's units."""

    start: State
    end: State
    mu: float


def ends_of(start: Any, end: Any, tof: Any, mu: Any) -> Ends:
    require_64_bits()
    states = []
    for name, state in ("start", start), ("end", end):
        if not hasattr(state, "__len__") or len(state) != 2:
            raise TypeError(f"`{name}` must be a State, or a position and a velocity")
        states.append(np.array([one_value(f"{name}.{key}", x, mu, VECTOR) for key, x in zip("rv", state, strict=True)]))
        if not states[-1][0].any():
            raise ValueError(f"`{name}` is at the centre")
    length = float(np.linalg.norm(states[0][0]))
    speed = float(one_value("mu", mu, mu) / length) ** 0.5
    first, last = ((state / [[length], [speed]]).ravel() for state in states)
    tof = float(one_value("tof", tof, mu))
    return Ends(first, last, tof * speed / length, length, speed, tof)


def reported(kind: str, cause: str, miss: np.ndarray) -> str:
    """Warn that there is no transfer, and give the cause with the miss that remains."""
    cause = f"{cause}; it misses the end by {miss[0]:.3g} in position and {miss[1]:.3g} in velocity"
    note(f"no {kind} transfer was found: {cause}")
    return cause
