"""Entries into, and exits from, a sphere of influence."""

import numpy as np
import pytest

import orbits_jax as oj
from orbits_jax import mission

from support.samples import state


@pytest.mark.slow
def test_barnes_lunar_free_return():
    earth, moon, sphere, lead = 398_601.0, 4903.0, 66_300.0, np.radians(129.61)
    body = (
        384_400 * np.array([np.cos(lead), np.sin(lead), 0]),
        (earth / 384_400) ** 0.5 * np.array([-np.sin(lead), np.cos(lead), 0]),
    )
    time, r, v = mission.enter_sphere([6678, 0, 0], [0, 10.848, 0], *body, sphere, earth, within=[5e5, 2e5])
    assert time[1] == np.inf and np.linalg.norm(r[0]) == pytest.approx(sphere, rel=1e-12)
    lunar, arrival = oj.to_elements(r[0], v[0], moon), oj.propagate(*body, time[0], earth)
    exit_ = mission.leave_sphere(r[0], v[0], *arrival, sphere, earth, moon)
    figures = [
        time[0] / 86400,
        lunar.e,
        np.degrees(lunar.nu),
        np.degrees(oj.turn_within(r[0], v[0], sphere, moon)),
        exit_.time / 7200,
    ]
    assert np.all(abs(np.array(figures) - [2.58, 1.687, -119.8, 72.2, 16.9]) <= [0.01, 0.001, 0.1, 0.1, 0.1])
    assert mission.sphere_of_influence(384_400, moon, earth) == pytest.approx(sphere, rel=3e-3)


def test_a_grazing_entry_after_many_revolutions_is_found():
    """Two coplanar circular orbits, of radii 1 and 1.1, with a sphere that barely spans the gap."""
    outer, rate = state(0, 3.0, q=1.1), 1 - 1.1**-1.5
    time = mission.enter_sphere(*state(0, 0.0), *outer, [0.1001, 0.0999], 1.0, [100, 100]).time
    np.testing.assert_allclose(time, [(3 - np.arccos((2.21 - 0.1001**2) / 2.2)) / rate, np.inf], rtol=1e-10)
