"""The rotation between the equatorial and the ecliptic frames of J2000."""

from math import cos, radians, sin

import numpy as np

FRAMES, UNSPECIFIED = ("ecliptic", "equatorial"), "unspecified"
_OBLIQUITY = radians(84_381.448 / 3600)  # IAU 1976, as JPL defines the ecliptic of J2000
TO_ECLIPTIC = np.array([[1, 0, 0], [0, cos(_OBLIQUITY), sin(_OBLIQUITY)], [0, -sin(_OBLIQUITY), cos(_OBLIQUITY)]])


def rotated(vectors: np.ndarray, source: str, target: str) -> np.ndarray:
    """Rotate vectors of shape `(n, 3)` from one frame to another. Unless they are the same, both are in `FRAMES`."""
    if source == target:
        return vectors
    return np.einsum("ij,nj->ni", TO_ECLIPTIC if target == "ecliptic" else TO_ECLIPTIC.T, vectors)
