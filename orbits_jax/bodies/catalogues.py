"""The bodies of a catalogue, in the mission's units and frame."""

from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jax import Array

from orbits_jax.astro.arguments import as_dates, require_64_bits
from orbits_jax.astro.centers import mu_of
from orbits_jax.astro.frames import FRAMES, rotated
from orbits_jax.astro.units import DAY_S, size_of
from orbits_jax.bodies.body import MU_SUN
from orbits_jax.core.arguments import SCALAR, VECTOR, row_function
from orbits_jax.core.status import Status
from orbits_jax.io.catalog import Catalog
from orbits_jax.twobody.kepler.propagation import propagate
from orbits_jax.twobody.state import State


@row_function(bodies=VECTOR, v=VECTOR, epoch_mjd=SCALAR, mjd=SCALAR)
def coasted(bodies: Array, v: Array, epoch_mjd: Array, mjd: Array) -> tuple[State, Array]:
    state = propagate(bodies, v, (mjd - epoch_mjd) * DAY_S, MU_SUN)
    return state, state.r[0] == state.r[0]


@dataclass(frozen=True, eq=False, repr=False)
class SmallBodies:
    """Many bodies on fixed conics about the Sun, as NumPy arrays with a row each. A bad row is NaN, with a `Status`.

    An array of indices, a mask or a slice picks some of them.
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

    def __getitem__(self, chosen: Any) -> "SmallBodies":
        chosen = [chosen] if not isinstance(chosen, slice) and np.ndim(chosen) == 0 else chosen
        return SmallBodies(*(x[chosen] for x in vars(self).values()))

    def state(self, mjd: Any) -> State:
        """Positions and velocities. The dates broadcast against the bodies, so `(k, 1)` of them give `(k, n, 3)`."""
        return coasted(self.r, self.v, self.epoch_mjd, as_dates("mjd", mjd))


def small_bodies(catalog: Catalog) -> SmallBodies:
    """All the bodies of a heliocentric catalogue in one, for `survey` or for their states at any dates."""
    require_64_bits()
    if not isinstance(catalog, Catalog):
        raise TypeError(f"`catalog` must be a Catalog, as `io.read` gives it, not {type(catalog).__name__}")
    if abs(catalog.mu / mu_of("sun", catalog.units) - 1) > 1e-3:
        raise ValueError("the catalogue is not heliocentric")
    if catalog.frame not in FRAMES:
        raise ValueError(f"the catalogue's frame is {catalog.frame}: read it with `frame=`, as ecliptic or equatorial")
    r, v = (
        rotated(np.asarray(x, float), catalog.frame, "ecliptic") * size_of(catalog.units, 1, times)
        for x, times in ((catalog.r, 0), (catalog.v, -1))
    )
    epoch, status = (np.broadcast_to(jax.device_get(x), len(r)) for x in (catalog.epoch_mjd, catalog.status))
    sound = np.isfinite(r + v).all(axis=1) & r.any(axis=1) & np.isfinite(epoch)
    status = np.where((status == Status.OK) & ~sound, Status.BAD_INPUT, status).astype(np.int32)
    r[status != Status.OK] = v[status != Status.OK] = np.nan
    return SmallBodies(np.asarray(catalog.names), epoch.astype(float), r, v, status)


def as_small_bodies(bodies: SmallBodies | Catalog) -> SmallBodies:
    if not isinstance(bodies, SmallBodies | Catalog):
        raise TypeError(f"`bodies` must be a Catalog, or `small_bodies` of one, not {type(bodies).__name__}")
    return bodies if isinstance(bodies, SmallBodies) else small_bodies(bodies)
