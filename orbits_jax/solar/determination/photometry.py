"""An object's absolute magnitude, from the magnitudes that were observed."""

import warnings

import numpy as np

from orbits_jax.core.devices import in_batches
from orbits_jax.solar.astrometry import USUAL_SLOPE, hg_magnitude
from orbits_jax.solar.determination.arcs import Arcs
from orbits_jax.solar.determination.observations import Observations

# V less the magnitude in each band for a typical asteroid, as the Minor Planet Center takes it. Another band gets 0.
_TO_VISUAL = {"U": -1.3, "B": -0.8, "R": 0.4, "I": 0.8, "C": 0.4, "W": 0.4, "G": 0.28, "L": 0.2, "J": 1.2}
_TO_VISUAL |= {"g": -0.35, "r": 0.14, "i": 0.32, "z": 0.26, "y": 0.32, "w": -0.13, "c": -0.05, "o": 0.33}


def to_visual(band: str) -> float:
    """ADES puts a survey's letter before the band's, as in Pw, but Johnson's or Cousins's after it, as in Bj and Rc."""
    return _TO_VISUAL.get(band[0] if band in ("Uj", "Bj", "Vj", "Rc", "Ic") else band[-1:], 0)


def absolute_magnitudes(observations: Observations, arcs: Arcs, states: np.ndarray, is_kept: np.ndarray) -> np.ndarray:
    """The median of what each kept observation gives. `states` are the body's at each."""
    has_one = is_kept & np.isfinite(observations.magnitude[arcs.row])
    magnitudes, index = np.full(has_one.shape, np.nan), arcs.row[has_one]
    if len(index):
        r, direction = states[has_one, :3], arcs.direction[has_one]
        phase = np.arctan2(np.linalg.norm(np.cross(r, direction), axis=1), np.vecdot(r, direction))
        geometry = arcs.ranges(states)[has_one], np.linalg.norm(r, axis=1), phase
        dimming = in_batches(lambda *x: hg_magnitude(0.0, USUAL_SLOPE, *x), geometry)
        offsets = [to_visual(str(band)) for band in observations.band[index]]
        magnitudes[has_one] = observations.magnitude[index] + offsets - dimming
    with warnings.catch_warnings(action="ignore"):  # of an object with no magnitudes
        return np.nanmedian(magnitudes, axis=1)
