"""The boundary conditions of a transfer, checked and in canonical units: the initial radius and `mu` are 1."""

from typing import Any, NamedTuple

import jax
import numpy as np

from orbits_jax.astro.arguments import require_64_bits
from orbits_jax.core.arguments import SCALAR, VECTOR, Kind, real_array
from orbits_jax.core.notes import note
from orbits_jax.core.quantities import unit_of
from orbits_jax.twobody.state import State


def one_value(name: str, value: Any, mu: Any, kind: Kind = SCALAR) -> np.ndarray:
    """Check that an argument is one finite vector, or one positive finite number."""
    array = real_array(name, value, kind, unit_of(mu))
    if isinstance(array, jax.core.Tracer):
        raise TypeError(f"`{name}` is being traced, but an optimal transfer does not work under jit, vmap or grad")
    array = np.asarray(array, float)
    if array.shape != kind.shape:
        raise ValueError(f"`{name}` must have shape {kind.shape}, for one transfer, not {array.shape}")
    if not (np.isfinite(array).all() and (kind.shape or array > 0)):
        raise ValueError(f"`{name}` must be finite{'' if kind.shape else ' and above zero'}, not {array}")
    return array


class Orbits(NamedTuple):
    """The two orbits that a transfer joins, in the caller's units.

    Attributes:
        start: State at departure.
        end: State at arrival.
        mu: Gravitational parameter of the central body.
    """

    start: State
    end: State
    mu: float


class Boundary(NamedTuple):
    start: np.ndarray  # (6,), in canonical units, as are `end` and `tof`
    end: np.ndarray
    tof: float
    length_unit: float  # in the caller's units, as are `speed_unit` and `given_tof`
    speed_unit: float
    given_tof: float
    floor: float = 0.0  # the least radius that impulses may lead to, in canonical units

    @property
    def time_unit(self) -> float:
        return self.length_unit / self.speed_unit

    @property
    def end_state(self) -> State:
        return State(*self.end.reshape(2, 3))

    def with_end(self, end: Any, tof: float) -> "Boundary":
        """For another final position and velocity, and time of flight, all in canonical units."""
        return self._replace(end=np.ravel(np.array(end)), tof=tof, given_tof=tof * self.time_unit)

    @property
    def orbits(self) -> Orbits:
        start, end = (State(x[:3] * self.length_unit, x[3:] * self.speed_unit) for x in (self.start, self.end))
        return Orbits(start, end, self.length_unit * self.speed_unit**2)

    def miss(self, state: np.ndarray) -> np.ndarray:
        """The errors of a final state in position and in velocity, in the caller's units."""
        return np.linalg.norm((state - self.end).reshape(2, 3), axis=1) * [self.length_unit, self.speed_unit]

    def is_reached(self, miss: np.ndarray, tolerance: float) -> bool:
        """The tolerance is relative to the final radius, and to the circular speed there."""
        radius = np.linalg.norm(self.end[:3])
        return bool(np.all(miss <= tolerance * np.array([radius * self.length_unit, self.speed_unit / radius**0.5])))


def _one_state(name: str, state: Any, mu: Any) -> np.ndarray:
    if not hasattr(state, "__len__") or len(state) != 2:
        raise TypeError(f"`{name}` must be a State, or a position and a velocity")
    r, v = (one_value(f"{name}.{key}", x, mu, VECTOR) for key, x in zip("rv", state, strict=True))
    if not r.any():
        raise ValueError(f"`{name}` is at the centre of the central body")
    return np.array([r, v])


def boundary_of(start: Any, end: Any, tof: Any, mu: Any, end_name: str = "end") -> Boundary:
    require_64_bits()
    states = _one_state("start", start, mu), _one_state(end_name, end, mu)
    length = float(np.linalg.norm(states[0][0]))
    speed = float(one_value("mu", mu, mu) / length) ** 0.5
    first, last = ((state / [[length], [speed]]).ravel() for state in states)
    tof = float(one_value("tof", tof, mu))
    return Boundary(first, last, tof * speed / length, length, speed, tof)


def floor_of(min_radius: Any, mu: Any, boundary: Boundary, fixed_ends: int = 2) -> float:
    """`min_radius` in canonical units. The start has to be above it, and the end too if that is fixed."""
    if np.all(real_array("min_radius", min_radius, SCALAR, unit_of(mu)) == 0):
        return 0.0
    floor = float(one_value("min_radius", min_radius, mu)) / boundary.length_unit
    for name, state in [("start", boundary.start), ("end", boundary.end)][:fixed_ends]:
        if (radius := np.linalg.norm(state[:3])) < floor * (1 - 1e-12):
            raise ValueError(f"`{name}` is below `min_radius`, at a radius of {radius * boundary.length_unit:.7g}")
    return floor


def report_failure(kind: str, cause: str, miss: np.ndarray) -> str:
    """Warn that no transfer was found, and return the cause together with the remaining miss."""
    if not np.isnan(miss).all():
        cause = f"{cause}; it misses the final state by {miss[0]:.3g} in position and {miss[1]:.3g} in velocity"
    note(f"no {kind} transfer was found: {cause}")
    return cause
