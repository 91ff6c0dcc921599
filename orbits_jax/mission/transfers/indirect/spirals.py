"""A first estimate of a transfer of least time, as a spiral through the orbits between its two ends."""

import numpy as np

from orbits_jax.mission.transfers.gauss_equations import element_rates
from orbits_jax.mission.transfers.indirect.extremals import Leg

_ORBITS, _LONGITUDES = 32, np.linspace(0, 2 * np.pi, 96, endpoint=False)
_MOST_ECCENTRIC = 0.93


def _gramians(elements: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each orbit's mean in time of B B', where B takes an acceleration to the elements' rates; and its mean motion."""
    p, f, g, h, k = elements.T[:, :, None] + 0 * _LONGITUDES
    f, g = (x * _MOST_ECCENTRIC / np.maximum(np.hypot(f, g), _MOST_ECCENTRIC) for x in (f, g))
    cos, sin = np.cos(_LONGITUDES), np.sin(_LONGITUDES)
    w = 1 + f * cos + g * sin
    thrusts = np.eye(3)[:, :, None, None] * np.sqrt(p) * np.array([1 + 0 * w, 1 / w, 1 / w])
    rates = np.array([element_rates((p, f, g, h, k), cos, sin, *thrust)[:5] for thrust in thrusts])
    times = p**1.5 / w**2
    return np.einsum("tiol,tjol,ol->oij", rates, rates, times / times.sum(axis=1, keepdims=True)), 1 / times.mean(
        axis=1
    )


def _along_a_path(leg: Leg, bulge: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The delta-v so far, the costates and the mean motions. A `bulge` of 0 makes p grow steadily, and 1 makes a."""
    nodes = np.linspace(leg.start, leg.goal, _ORBITS + 1)
    p_over_a = 1 - np.minimum(np.hypot(nodes[:, 1], nodes[:, 2]), _MOST_ECCENTRIC) ** 2
    sizes = nodes[:, 0] / p_over_a**bulge
    nodes[:, 0] = np.geomspace(sizes[0], sizes[-1], _ORBITS + 1) * p_over_a**bulge
    gramians, motions = _gramians((nodes[1:] + nodes[:-1]) / 2)
    changes = np.diff(nodes, axis=0)
    costates = -np.linalg.solve(gramians, changes[..., None])[..., 0]
    return np.r_[0, np.sqrt(np.maximum(-(costates * changes).sum(axis=1), 0)).cumsum()], costates, motions


def spiral_estimate(leg: Leg, lead: float | None) -> tuple[np.ndarray, float]:
    """The elements' initial costates, and the transfer angle. `lead` is the angle to a target that must be met."""
    dv, costates, motions = min(
        (_along_a_path(leg, bulge) for bulge in np.arange(0, 3, 0.25)), key=lambda path: path[0][-1]
    )
    times = -np.expm1(-dv * leg.per_exhaust_speed) / leg.per_exhaust_speed / leg.acceleration
    # A strong engine has to move the spacecraft and to stop it, which takes longer than the delta-v alone.
    spiral = max(np.diff(times) @ motions, min(2 * np.sqrt(times[-1]) * motions[0], 2))
    drift = 0 if lead is None else 1.5 if spiral > 1 else lead
    return costates[0], float(np.hypot(spiral, np.sqrt(4 / 3 * drift / leg.acceleration) * motions.mean() ** (2 / 3)))
