"""The time of flight to a radius or an anomaly, and propagation by a change of true anomaly."""

import jax
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import orbits_jax as oj

from support.samples import assert_close, eccentricities, seeds, state, states, widest_anomaly


@given(states(), st.floats(0.5, 8), st.sampled_from([-1, 0, 1]))
def test_time_to_radius_is_the_first_crossing(start, radius, direction):
    orbit = oj.conic(*start, 1.0)
    assume(min(abs(radius - x) for x in (orbit.periapsis, orbit.apoapsis, np.linalg.norm(start[0]))) > 1e-3)
    time = oj.time_to_radius(*start, radius, 1.0, direction=np.int64(direction))
    radii = np.linalg.norm(oj.propagate(*start, np.linspace(0, min(0.9999 * time, 300), 3000), 1.0).r, axis=1)
    crossings = np.diff(np.sign(radii - radius))
    assert not np.any(crossings * direction > 0 if direction else crossings)
    if time < 1e4:
        r, v = oj.propagate(*start, time, 1.0)
        assert np.linalg.norm(r) == pytest.approx(radius, rel=1e-8)
        assert r @ v * direction >= 0


@pytest.mark.parametrize("e", [0.1, 0.7, 0.999])
def test_events_at_the_initial_state_and_at_the_apsides(e):
    r, v = (
        np.array(x) for x in zip(*(state(e, nu, seed) for seed in range(20) for nu in (0, -1, 2, np.pi)), strict=True)
    )
    orbit, nu = oj.conic(r, v, 1.0), np.tile([0, -1, 2, np.pi], 20)
    assert np.all(oj.time_to_radius(r, v, np.linalg.norm(r, axis=1), 1.0) == 0)
    assert np.all(oj.time_to_anomaly(r, v, nu, 1.0) == 0)
    assert np.all(oj.time_to_periapsis(r, v, 1.0)[::4] == 0)
    np.testing.assert_allclose(oj.time_to_radius(r, v, orbit.apoapsis, 1.0)[::4], orbit.period[::4] / 2, rtol=1e-5)
    np.testing.assert_allclose(oj.time_to_radius(r, v, 1.0, 1.0)[3::4], orbit.period[3::4] / 2, rtol=1e-5)


def test_events_on_rectilinear_and_circular_orbits():
    assert oj.time_to_radius([1, 0, 0], [0, 0, 0], 0.5, 1.0) == pytest.approx((0.5 + np.pi / 4) / 2**0.5, rel=1e-14)
    assert oj.time_to_periapsis([2, 0, 0], [1, 0, 0], 1.0) == pytest.approx(-4 / 3, rel=1e-14)
    assert oj.time_to_radius([1, 0, 0], [0, 1, 0], [1, 2], 1.0).tolist() == [0, np.inf]
    assert oj.time_to_anomaly([0, 1, 0], [-1, 0, 0], 1.0, 1.0) == pytest.approx(1 + 1.5 * np.pi, rel=1e-14)


@given(eccentricities, st.floats(-0.85, 0.85), st.floats(-0.85, 0.85), seeds)
def test_an_anomaly_is_reached_by_time_and_by_angle(e, first, second, seed):
    first, second = first * widest_anomaly(e), second * widest_anomaly(e)
    start, end = state(e, first, seed), state(e, second, seed)
    assert_close(oj.propagate_by_angle(*start, second - first, 1.0), end, 1e-12)
    assume(e > 0.01 and (e < 0.99 or e > 1 or first < min(0, second)))  # the rounding of a huge period would dominate
    time = oj.time_to_anomaly(*start, second, 1.0)
    assert_close(oj.propagate(*start, time, 1.0), end, 1e-8)
    assert_close(oj.propagate(*start, oj.time_to_periapsis(*start, 1.0), 1.0), state(e, 0, seed), 1e-8)
    assert e >= 1 or 0 <= time <= oj.conic(*start, 1.0).period


def test_no_angle_leads_past_an_asymptote():
    assert np.isnan(oj.propagate_by_angle(*state(2.0, 0), [2.2, 2 * np.pi], 1.0)).all()


def test_an_event_that_never_happens_has_no_gradient():
    def total(r, v, radius):
        return oj.time_to_radius(r, v, radius, 1.0).sum()

    r, v = state(0.5, 1.0)
    gradient = jax.jit(jax.grad(total, (0, 2)))
    by_r, by_radius = gradient(r, v, np.array([2.5, 9.0, 0.5, np.nan]))
    assert_close(by_r, gradient(r, v, np.array([2.5] * 4))[0] / 4, 1e-14)
    end = oj.propagate(r, v, total(r, v, 2.5), 1.0)
    np.testing.assert_allclose(by_radius, [2.5 / (end.r @ end.v), 0, 0, 0], rtol=1e-13)
