"""Unpowered and powered flybys, and captures."""

import jax
import numpy as np
import pytest

import orbits_jax as oj
from orbits_jax import mission

from support.samples import assert_close


def test_a_flyby_turns_v_infinity_by_the_turn_angle_of_its_hyperbola():
    orbit, body_v, excess = oj.conic([2, 0, 0], [0, 3, 0], 5.0), np.array([1.0, 4, 0]), np.array([0.0, 0, 2])
    after = mission.flyby(body_v + excess, body_v, 2.0, 0.0, 5.0) - body_v
    assert_close(
        after, 2 * np.append(np.sin(orbit.turn_angle) * np.array([-4, 1]) / 17**0.5, np.cos(orbit.turn_angle)), 1e-14
    )
    np.testing.assert_allclose(mission.powered_flyby(excess, after, 5.0), [2, 0], atol=1e-13)
    assert mission.flyby_cost(excess, 1.5 * after, 1.9, 5.0) == pytest.approx(1)
    assert mission.flyby_cost(excess, after, 2.0, 0.0) == pytest.approx(np.linalg.norm(after - excess))
    assert mission.capture_cost(2.0, 2.0, 0.0, 5.0) == pytest.approx(3 - 2.5**0.5)


def test_a_powered_flyby_joins_two_hyperbolas():
    before, after = (oj.conic([2, 0, 0], [0, speed, 0], 5.0) for speed in (3, 3.5))
    turn = (before.turn_angle + after.turn_angle) / 2
    excess = np.array([[before.excess_speed, 0, 0], after.excess_speed * np.array([np.cos(turn), np.sin(turn), 0])])
    got, by_mu = jax.jvp(lambda k: mission.powered_flyby(*(excess * k), 5.0), (1.0,), (1.0,))
    np.testing.assert_allclose([got, by_mu], [[2, 0.5], [-4, 0.5]], rtol=1e-12)


def test_a_flyby_along_the_bodys_own_velocity_has_no_plane():
    body_v = np.random.default_rng(0).normal(size=(20, 3))
    assert np.isnan(mission.flyby(np.zeros(3), body_v, 2.0, 1.0, 1.0)).all()
