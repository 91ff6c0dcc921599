"""The bodies of a catalogue, as heliocentric states in km and km/s in the ecliptic frame of J2000."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import jax
import numpy as np
from jax import Array

from orbits_jax.astro.arguments import as_dates, require_64_bits
from orbits_jax.astro.centers import mu_of
from orbits_jax.astro.frames import FRAMES, rotated
from orbits_jax.astro.units import DAY_S, unit_in_km_s
from orbits_jax.bodies.body import MU_SUN
from orbits_jax.core.arguments import SCALAR, VECTOR, ArrayLike, row_function
from orbits_jax.core.status import Status
from orbits_jax.twobody.kepler.propagation import propagate
from orbits_jax.twobody.state import State


@runtime_checkable
class CatalogLike(Protocol):
    """The fields of `io.Catalog` that bodies are made from. This package lies below `io`, and cannot import it."""

    @property
    def names(self) -> np.ndarray: ...
    @property
    def epoch_mjd(self) -> np.ndarray: ...
    @property
    def r(self) -> np.ndarray: ...
    @property
    def v(self) -> np.ndarray: ...
    @property
    def status(self) -> np.ndarray: ...
    @property
    def mu(self) -> float: ...
    @property
    def units(self) -> str: ...
    @property
    def frame(self) -> str: ...


@row_function(bodies=VECTOR, v=VECTOR, epoch_mjd=SCALAR, mjd=SCALAR)
def two_body_state(bodies: Array, v: Array, epoch_mjd: Array, mjd: Array) -> tuple[State, Array]:
    """The two-body state at `mjd`. The positions are called `bodies` so that an error in their shape names those."""
    state = propagate(bodies, v, (mjd - epoch_mjd) * DAY_S, MU_SUN)
    is_not_nan = state.r[0] == state.r[0]
    return state, is_not_nan


@dataclass(frozen=True, eq=False, repr=False)
class SmallBodies:
    """Many bodies on two-body orbits about the Sun, as NumPy arrays with a row for each body.

    Make them with `small_bodies`. `len` counts them, and indexing with an integer, an array of integers, a mask or a
    slice gives the `SmallBodies` of those rows.

    Attributes:
        names: The name of each body, `(n,)`.
        epoch_mjd: The epoch of each state, `(n,)`, as an MJD (TDB).
        r: Heliocentric position at the epoch, `(n, 3)`, in km, in the ecliptic frame of J2000.
        v: Heliocentric velocity at the epoch, `(n, 3)`, in km/s, in the same frame.
        status: The `Status` of each row, `(n,)`. Where it is not `OK`, `r` and `v` are NaN.

    Example:
        >>> from orbits_jax import io, mission
        >>> r, v = np.array([[1.0, 0, 0], [2.0, 0, 0]]), np.array([[0, 0.0172, 0], [0, 0.0122, 0]])
        >>> catalog = io.Catalog(["a", "b"], [60000, 60000], r, v, [0, 0], 2.959122e-4, "au-day", "ecliptic")
        >>> print(mission.small_bodies(catalog)[1:].names)
        ['b']
    """

    names: np.ndarray
    epoch_mjd: np.ndarray
    r: np.ndarray
    v: np.ndarray
    status: np.ndarray

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"SmallBodies({len(self):,} of them)"

    def __getitem__(self, chosen: ArrayLike | slice) -> SmallBodies:
        rows: Any = chosen
        if not isinstance(rows, slice) and np.ndim(rows) == 0:
            rows = [rows]
        return SmallBodies(*(column[rows] for column in vars(self).values()))

    def state(self, mjd: Any) -> State:
        """The heliocentric positions and velocities at any dates, in the ecliptic frame of J2000.

        Args:
            mjd: Dates, of any kind that `Body.state` takes. They broadcast against the `n` bodies, so the shape `()`
                is one date for all, `(n,)` is a date for each, and `(k, 1)` is `k` dates for all.

        Returns:
            A `State` with `r` in km and `v` in km/s, each `(..., n, 3)`. It is NaN for a body whose status is not `OK`.

        Raises:
            ValueError: If the dates do not broadcast against the bodies.

        Example:
            >>> from orbits_jax import io, mission
            >>> r, v = np.array([[1.0, 0, 0], [2.0, 0, 0]]), np.array([[0, 0.0172, 0], [0, 0.0122, 0]])
            >>> catalog = io.Catalog(["a", "b"], [60000, 60000], r, v, [0, 0], 2.959122e-4, "au-day", "ecliptic")
            >>> mission.small_bodies(catalog).state([[60000], [60100], [60200]]).r.shape
            (3, 2, 3)
        """
        return two_body_state(self.r, self.v, self.epoch_mjd, as_dates("mjd", mjd))


def small_bodies(catalog: CatalogLike) -> SmallBodies:
    """All the bodies of a heliocentric catalogue, for `survey`, for `approaches`, or for their states at any dates.

    Args:
        catalog: An `io.Catalog` of heliocentric states, as `io.read` returns it, in any units and in the ecliptic or
            the equatorial frame of J2000.

    Returns:
        The `SmallBodies`, in the catalogue's order, converted to km, km/s and the ecliptic frame. A row that was bad
        keeps its status. One whose state or epoch is not finite, or whose position is zero, becomes `BAD_INPUT`.

    Raises:
        TypeError: If `catalog` is not a catalogue.
        ValueError: If its gravitational parameter is not the Sun's, or its frame is not one of those two.
        RuntimeError: If JAX is not in 64-bit mode.

    Example:
        >>> from orbits_jax import io, mission
        >>> r, v = np.array([[1.0, 0, 0]]), np.array([[0, 0.0172, 0]])
        >>> catalog = io.Catalog(["a"], [60000], r, v, [0], 2.959122e-4, "au-day", "ecliptic")
        >>> print(f"{mission.small_bodies(catalog).v[0, 1]:.2f} km/s")
        29.78 km/s
    """
    require_64_bits()
    if not isinstance(catalog, CatalogLike):
        raise TypeError(f"`catalog` must be a Catalog, as `io.read` gives it, not {type(catalog).__name__}")
    if abs(catalog.mu / mu_of("sun", catalog.units) - 1) > 1e-3:
        raise ValueError("the catalogue is not heliocentric")
    if catalog.frame not in FRAMES:
        raise ValueError(f"the catalogue's frame is {catalog.frame}: read it with `frame=`, as ecliptic or equatorial")
    r = rotated(np.asarray(catalog.r, float), catalog.frame, "ecliptic") * unit_in_km_s(catalog.units, 1, 0)
    v = rotated(np.asarray(catalog.v, float), catalog.frame, "ecliptic") * unit_in_km_s(catalog.units, 1, -1)
    epoch = np.broadcast_to(jax.device_get(catalog.epoch_mjd), len(r))
    status = np.broadcast_to(jax.device_get(catalog.status), len(r))
    is_valid = np.isfinite(r + v).all(axis=1) & r.any(axis=1) & np.isfinite(epoch)
    status = np.where((status == Status.OK) & ~is_valid, Status.BAD_INPUT, status).astype(np.int32)
    r[status != Status.OK] = v[status != Status.OK] = np.nan
    return SmallBodies(np.asarray(catalog.names), epoch.astype(float), r, v, status)


def as_small_bodies(bodies: SmallBodies | CatalogLike) -> SmallBodies:
    if isinstance(bodies, SmallBodies):
        return bodies
    if not isinstance(bodies, CatalogLike):
        raise TypeError(f"`bodies` must be a Catalog, or `small_bodies` of one, not {type(bodies).__name__}")
    return small_bodies(bodies)
