"""Propagation to an event, against SciPy and closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.linalg import norm

import orbits_jax as oj
from orbits_jax import perturbed

from support.scipy_trajectories import MU, RADIUS, SPIN, R, V, by_scipy, central_difference, coast, reference_drag

ATMOSPHERE = perturbed.exponential_atmosphere(RADIUS, 120, 24.4, 9.5)


@pytest.mark.slow
def test_the_time_of_an_event_has_derivatives_by_the_state_the_force_and_the_event():
    def expected(speed=0.95, ballistic=2e-8, altitude=70):
        def reached(t, y):
            return norm(y[:3]) - RADIUS - altitude

        reached.terminal = True
        return by_scipy(R, V * speed, [0, 9000], lambda *x: reference_drag(*x) * ballistic / 2e-8, events=reached).t[-1]

    def entry(speed, ballistic, altitude):
        def height(t, r, v):
            return jnp.linalg.norm(r) - RADIUS - altitude

        drag, v = perturbed.drag(ballistic, ATMOSPHERE, spin=SPIN), jnp.stack([V * speed, V])
        end = perturbed.until(R, v, 9000.0, MU, drag, height, method="cowell")
        return end.t.sum(), end

    slopes, end = jax.jit(jax.grad(entry, (0, 1, 2), has_aux=True))(0.95, 2e-8, 70.0)
    assert end.found.tolist() == [True, False] and not end.status.any()
    np.testing.assert_allclose(end.t, [expected(), 9000], rtol=1e-11)
    for slope, (name, x) in zip(slopes, {"speed": 0.95, "ballistic": 2e-8, "altitude": 70}.items(), strict=True):
        changed = central_difference(lambda k, name=name, x=x: expected(**{name: x * (1 + k)}), 1e-5)
        assert slope * x == pytest.approx(changed, rel=1e-5)


def test_an_event_is_met_backward_and_when_it_only_grazes():
    apoapsis = oj.conic(R, V, MU).apoapsis

    @jax.jit
    def arrival(radius):
        return perturbed.until(R, V, np.array([9e3, -9e3]), MU, coast, lambda t, r, v: jnp.linalg.norm(r) - radius)

    for radius in apoapsis - 20, apoapsis - 1e-4:
        expected = oj.time_to_radius(R, V, radius, MU), -oj.time_to_radius(R, -V, radius, MU)
        np.testing.assert_allclose(arrival(radius).t, expected, rtol=1e-8)
    assert not arrival(apoapsis + 1e-4).found.any()


def test_steps_shrink_for_an_event_that_is_quicker_than_the_orbit():
    for period in np.geomspace(3, 300, 12):
        wave = jax.tree_util.Partial(lambda period, t, r, v: jnp.cos(2 * np.pi * t / period) + 0.5, float(period))
        assert perturbed.until(R, V, 9000.0, MU, coast, wave).t == pytest.approx(period / 3, rel=1e-12)


@pytest.mark.parametrize(("e", "dtype", "tolerance"), [(1e-6, np.float64, 1e-8), (1e-3, np.float32, 1e-2)])
def test_propagation_goes_on_from_one_apsis_to_the_next(e, dtype, tolerance):
    r, v = (x.astype(dtype) for x in oj.from_keplerian([42_164, e, *np.random.default_rng(0).random((4, 200))], MU))
    for _ in range(2):
        t, r, v, *_ = perturbed.until(r, v, 2e5, MU, coast, lambda t, r, v: r @ v)
    np.testing.assert_allclose(t, np.pi * (42_164**3 / MU) ** 0.5, rtol=tolerance)


def test_an_event_that_jumps_at_a_breakpoint_is_found():
    end = perturbed.until(R, V, 900.0, MU, coast, lambda t, r, v: jnp.sign(t - 100), breakpoints=[100])
    assert end.found and end.t == pytest.approx(100, abs=1e-4)
