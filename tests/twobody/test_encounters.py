"""The MOID, closest approaches and the B-plane, checked against dense searches, closed forms and published values."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.linalg import norm

import orbits_jax as oj
from orbits_jax import mission

from support import orbit_pairs
from support.samples import DE421, assert_close, state

X, Y, Z = np.eye(3)


@pytest.mark.parametrize("family", orbit_pairs.FAMILIES)
def test_no_moid_is_above_a_dense_search(family):
    above, off_its_points = orbit_pairs.judged(family, 0, 40)
    assert above.max() < 1e-12 and off_its_points.max() < 1e-11


def test_the_lower_of_twin_minima_is_found():
    """Reversing an orbit changes the path of the search. That must change the MOID of no nearly tangent pair."""
    states = orbit_pairs.states_of(*orbit_pairs.FAMILIES["tangent"](np.random.default_rng(5), 100_000))
    backward = (
        [x * way for x, way in zip(states, [1, -1, 1, 1], strict=True)],
        [x * way for x, way in zip(states, [1, 1, 1, -1], strict=True)],
    )
    assert np.ptp([oj.moid(*x, 1.0).distance for x in (states, *backward)], axis=0).max() < 1e-11


def test_moids_of_wisniowski_and_rickman_in_both_precisions():
    first = np.array([[2.036, 0.164, 0, 0, np.radians(250.227)]])
    others = np.array(
        [[2.55343183, 0.0777898, 10.58785, 80.35052, 72.14554], [2.48391159, 0.954347, 119.29902, 39.00301, 357.90012]]
    )
    others[:, 2:] = np.radians(others[:, 2:])
    states, known = orbit_pairs.states_of(first, others), [0.134558746194439, 0.26938418767873]
    np.testing.assert_allclose(oj.moid(*states, 1.0).distance, known, atol=1e-12)
    in_si = [np.float32(x * unit) for x, unit in zip(states, [1.5e11, 3e4] * 2, strict=True)]
    np.testing.assert_allclose(oj.moid(*in_si, np.float32(1.35e20)).distance / 1.5e11, known, atol=1e-5)


@pytest.mark.slow
def test_the_derivatives_of_a_moid():
    """Only second derivatives involve those of the anomalies. Degenerate minima must have a bounded gradient."""
    other, step = state(0.5, 1.0, 3, 1.4), np.array([0.3, -0.2, 0.5])
    both = jax.jit(jax.value_and_grad(lambda r, v, other: oj.moid(r, v, *other, 1.0).distance))
    (_, slope), (_, second_derivative) = jax.jvp(lambda r: both(r, Y, other), [X], [step])
    (above, after), (below, before) = (both(X + h * step, Y, other) for h in (1e-6, -1e-6))
    assert slope @ step == pytest.approx(float(above - below) / 2e-6, rel=1e-7)
    assert_close(second_derivative, (after - before) / 2e-6, 1e-6)
    for distance, slope in both(X, Y, (4 * X, Y / 2)), both(X, Y, (X, Z)), both(X, Y, (X, Y)):
        assert distance == pytest.approx(round(float(distance)), abs=1e-14) and norm(slope) < 5


def test_orbits_with_no_moid():
    assert oj.moid(X, 2 * Y, X, -2 * Y, 1.0).distance < 1e-14
    assert np.isnan(oj.moid([X, X, 0 * X], [X, np.nan * Y, Y], 2 * X, Y / 2, 1.0)).all()


def test_the_closest_approach_is_the_global_minimum():
    rng, spans = np.random.default_rng(1), np.array([60.0, -60, 0.3, 0] * 6)
    states = orbit_pairs.states_of(*rng.uniform([0.1, 0, 0, 0, 0], [1.5, 1.1, 3, 6, 6], (2, 24, 5)))
    t, distance, speed = oj.closest_approach(*states, spans, 1.0)

    def relative(t):
        return np.subtract(oj.propagate(*states[:2], t, 1.0), oj.propagate(*states[2:], t, 1.0))

    assert np.all(distance <= norm(relative(np.linspace(0, spans, 20_000))[0], axis=-1).min(axis=0) + 1e-14)
    assert np.all((t * spans >= 0) & (abs(t) <= abs(spans)))
    np.testing.assert_allclose([distance, speed], norm(relative(t), axis=-1), rtol=1e-13)


def test_a_conjunction_after_thousands_of_revolutions():
    radius = 1 + 1e-4
    wait = np.pi / (1 - radius**-1.5)
    t, distance, _ = oj.closest_approach(X, Y, -radius * X, -Y / radius**0.5, [1.5 * wait, 1e9], 1.0)
    assert t[0] == pytest.approx(wait, rel=1e-6) and distance[0] == pytest.approx(1e-4, rel=1e-7) and np.isnan(t[1])
    assert oj.closest_approach(X, Y, X, Y, 100.0, 1.0).distance == 0
    fall = oj.closest_approach(X, 0 * Y, 0.1 * Y, -(10**0.5) * X, 9.0, 1.0)  # it passes the centre several times
    assert 0 < fall.distance < 0.1


def test_the_b_vector_points_to_the_incoming_asymptote():
    (r, v), pole = state(2.5, -0.4, 5), np.array([0.2, 1, 0.3])
    b_t, b_r, v_infinity, (s, t, r_axis) = oj.b_plane(r, v, 1.0, pole=pole)
    far = oj.propagate(r, v, -1e6, 1.0)
    assert_close(v_infinity * s, far.v, 1e-5)
    assert_close(b_t * t + b_r * r_axis, far.r - s * (far.r @ s), 1e-5)
    assert abs(t @ pole) < 1e-15 and np.cross(s, t) @ r_axis == pytest.approx(1)
    straight = oj.b_plane([5, 3, 4], [[2, 0, 0], [0, 0, 2], [0.1, 0, 0]], [0, 0, 1])
    assert (straight.b_t[0], straight.b_r[0]) == pytest.approx((-3, -4)) and np.isnan(straight.b_t[1:]).all()


@pytest.mark.parametrize("kernel", [None, "moon"])
def test_every_approach_of_a_catalogue_is_listed(kernel, request):
    if kernel:
        request.getfixturevalue("as_on_a_gpu")
    earth, rng = mission.spk_body(DE421, kernel) if kernel else mission.planet("earth"), np.random.default_rng(0)
    epochs, dates = rng.uniform(60_000, 61_000, 30), np.arange(60_000, 61_000, 0.05)
    r, v = earth.state(epochs)
    r, v = np.array(r + 4e6 * rng.normal(size=(30, 3))), v + rng.normal(size=(30, 3)) * np.logspace(-1, 1, 30)[:, None]
    r[5], r[6] = np.nan, 9 * r[6]
    bodies = mission.SmallBodies(np.arange(30).astype(str), epochs, r, np.array(v), np.int32(np.arange(30) == 5))
    found = mission.approaches(earth, bodies, 60_000, 61_000, 4e7)
    apart = np.array(jnp.linalg.norm(bodies.state(dates[:, None]).r - earth.state(dates).r[:, None], axis=-1))
    when, rows = np.nonzero((apart[1:-1] < np.minimum(apart[:-2], apart[2:])) & (apart[1:-1] < 4e7))
    assert [*rows, 5] == list(found.row) and len(rows) > len(set(rows)) > 20 and found.status[-1] == 1
    np.testing.assert_allclose(found.mjd[:-1], dates[when + 1], atol=0.05)
    np.testing.assert_allclose(found.distance[:-1], apart[when + 1, rows], rtol=1e-3)
    assert str(found).splitlines()[1].startswith(found.names[np.nanargmin(found.distance)])
