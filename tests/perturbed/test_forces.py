"""Third bodies, drag, solar radiation pressure and the user's own forces, against SciPy and mpmath."""

import jax
import mpmath as mp
import numpy as np
import pytest
from numpy.linalg import norm

import orbits_jax as oj
from orbits_jax import perturbed

from support.samples import assert_close
from support.scipy_trajectories import MU, RADIUS, SPIN, R, V, by_scipy, central_difference, coast, reference_drag

THRUST = np.array([2e-4, -1e-4, 3e-4])
ATMOSPHERE = perturbed.exponential_atmosphere(RADIUS, 120, 24.4, 9.5)


@mp.workdps(40)
def test_a_third_body_loses_no_precision_far_and_near():
    for body in R * 1e9 + V, R + V * 1e-3, -R:
        x, r = mp.matrix(body), mp.matrix(R)
        expected = np.array([*((x - r) / mp.norm(x - r) ** 3 - x / mp.norm(x) ** 3)], float)
        assert_close(perturbed.third_body(1.0, lambda t, body=body: body)(0, R, V), expected, 4e-15)


@pytest.mark.slow
def test_drag_at_perigee_is_seen_and_a_row_that_reenters_fails():
    r, v = oj.from_keplerian([24_400, 1 - (RADIUS + np.array([125, -500])) / 24_400, 0.5, 1, 2, 3], MU)
    end = perturbed.propagate(r, v, 40_000.0, MU, perturbed.drag(2e-8, ATMOSPHERE, spin=SPIN), max_steps=10**9)
    assert_close(end.r[0], by_scipy(r[0], v[0], [0, 40_000], reference_drag, max_step=60).y[:3, -1], 1e-9)
    assert end.status.tolist() == [oj.Status.OK, oj.Status.NOT_CONVERGED] and np.isnan(end.r[1]).all()


@pytest.mark.slow
def test_derivatives_include_the_shift_of_the_eclipse():
    sun = np.array([1.4e8, 5e7, 0])

    def expected(radius):
        def edge(t, y):
            return norm(np.cross(y[:3], sun)) / norm(sun) - radius if y[:3] @ sun < 0 else 1.0

        def pressure(t, r, v):
            return 2e10 * (r - sun) / norm(r - sun) ** 3

        entry = by_scipy(R, V, [0, 5000], pressure, events=edge, max_step=100).t_events[0][0]
        leaving = by_scipy(R, V, [0, entry + 1e-9, 5000], pressure, coast, events=edge, max_step=100).t_events[0][-1]
        return by_scipy(R, V, [0, entry, leaving, 5000], pressure, coast, pressure).y[0, -1]

    def ours(radius):
        pressure = perturbed.radiation(2e10, lambda t: sun, shadow_radius=radius)
        return perturbed.propagate(R, V, 5000.0, MU, pressure, method="cowell").r[0]

    value, slope = jax.jit(jax.value_and_grad(ours))(RADIUS)
    assert value == pytest.approx(expected(RADIUS), abs=1e-7)
    assert slope == pytest.approx(central_difference(lambda x: expected(RADIUS + x), 0.5), rel=1e-4)


@pytest.mark.slow
def test_a_changed_derivative_rule_is_seen():
    def slope(factor):
        scaled = jax.custom_jvp(lambda x: x)
        scaled.defjvp(lambda x, change: (x[0], factor * change[0]))

        def height(k):
            return perturbed.propagate(R, V, 1.0, MU, lambda t, r, v: THRUST * scaled(k + 0 * t), method="cowell").v[2]

        return jax.jvp(height, (1.0,), (1.0,))[1]

    np.testing.assert_allclose([slope(1.0), slope(3.0)], [THRUST[2], 3 * THRUST[2]], rtol=1e-5)


def test_a_fall_through_the_centre_fails_and_a_long_coast_does_not():
    end = perturbed.propagate(R, np.stack([0 * V, V]), 1e7, MU, coast)
    assert end.status.tolist() == [oj.Status.NOT_CONVERGED, oj.Status.OK]
    assert_close(end.r[1], oj.propagate(R, V, 1e7, MU).r, 1e-8)


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda: perturbed.thrust([0, 2, 1], np.ones((2, 3))), "times"),
        (lambda: perturbed.thrust(5, THRUST), "times"),
        (lambda: perturbed.thrust([0, 1], THRUST), "accelerations"),
        (lambda: perturbed.thrust([0, 1], [THRUST], frame="lvlh"), "frame"),
        (lambda: perturbed.thrust([0, 1], [THRUST], exhaust_speed=[1, 2]), "exhaust_speed"),
        (lambda: perturbed.zonal(MU, RADIUS, 1e-3), "j"),
        (lambda: perturbed.zonal(np.nan, RADIUS, [1e-3]), "mu"),
        (lambda: ATMOSPHERE(400.0), "r"),
        (lambda: 5 + perturbed.zonal(*perturbed.EARTH), "acceleration"),
        (lambda: perturbed.propagate(R, V, 1, MU, lambda t, r, v: 1j * r), "acceleration"),
        (lambda: perturbed.until(R, V, 1, MU, coast, lambda t, r, v: r[2] > 0), "event"),
        (lambda: perturbed.drag([1, 2], ATMOSPHERE), "ballistic"),
        (lambda: perturbed.drag(-1, ATMOSPHERE), "ballistic"),
        (lambda: perturbed.until(R, V, 1, MU, coast, lambda t, y: t), "event"),
        (lambda: perturbed.drag(1, 1e-3), "density"),
        (lambda: perturbed.exponential_atmosphere(RADIUS, 120, 1, -9), "scale_height"),
        (lambda: perturbed.radiation(1, lambda t: R, shadow_radius=-1), "shadow_radius"),
        (lambda: perturbed.propagate(R, V, 1, MU, perturbed.drag(1, lambda r: r)), "density"),
        (lambda: perturbed.propagate(R, V, 1, MU, perturbed.third_body(1, lambda t: R[:2])), "position"),
        (
            lambda: perturbed.propagate(R, V, 1, MU, perturbed.thrust([0, 1], [THRUST]) + (lambda t, r, v: t)),
            "acceleration",
        ),
    ],
)
def test_a_wrong_argument_is_named(make, name):
    with pytest.raises((TypeError, ValueError), match=f"`{name}`"):
        make()


def test_an_error_in_a_users_function_is_passed_on():
    def faulty(t, r, v):
        raise TypeError("the user's own message")

    with pytest.raises(TypeError, match=r"^the user's own message"):
        perturbed.propagate(R, V, 1, MU, faulty)
