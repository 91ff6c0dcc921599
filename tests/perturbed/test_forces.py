"""The library's forces, forces that come and go, and events, against SciPy and closed forms."""

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.linalg import norm

import orbits_jax as oj
from orbits_jax import perturbed

from support.samples import assert_close
from support.scipy_trajectories import MU, by_scipy, coast

RADIUS, SPIN = 6378.137, 7.29e-5
R, V = np.array([6900.0, 400, -300]), np.array([-0.3, 6.9, 3.2])
PUSH = np.array([2e-4, -1e-4, 3e-4])
AIR = perturbed.exponential_atmosphere(RADIUS, 120, 24.4, 9.5)
methods = pytest.mark.parametrize("method", ["encke", "cowell"])


def burnt(on, off, push=PUSH, dt=9000):
    return by_scipy(R, V, [0, on, off, dt], coast, lambda t, r, v: push, coast).y[:3, -1]


def difference(function, step):
    return (function(step) - function(-step)) / (2 * step)


def air(t, r, v):
    wind = v - np.cross([0, 0, SPIN], r)
    return -1e-8 * 24.4 * np.exp((RADIUS + 120 - norm(r)) / 9.5) * norm(wind) * wind


@methods
def test_a_burn_of_a_hundredth_of_the_period_cannot_hide(method):
    @jax.jit
    def end(on):
        return perturbed.propagate(R, V, 9000.0, MU, lambda t, r, v: PUSH * (abs(t - on - 30) < 30), method=method).r

    for on in np.random.default_rng(0).uniform(1000, 8000, 20):
        assert norm(end(on) - oj.propagate(R, V, 9000.0, MU).r) > 1
    assert_close(end(on), burnt(on, on + 60), 1e-10)


def test_a_short_burn_is_found_by_max_step_or_named_by_breakpoints():
    def end(on, **options):
        def burn(t, r, v):
            return PUSH * (t >= on) * (t <= on + 1)

        return perturbed.propagate(R, V, 9000.0, MU, burn, method="cowell", **options).r

    assert_close(end(4321.0, max_step=3), burnt(4321, 4322), 1e-10)
    value, slope = jax.jvp(lambda on: end(on, breakpoints=[on + 1, on]), (4321.0,), (1.0,))
    assert_close(value, burnt(4321, 4322), 1e-11)
    assert_close(slope, difference(lambda x: burnt(4321 + x, 4322 + x), 0.5), 1e-5)


def test_steps_suit_the_derivative_where_there_is_no_thrust():
    def height(pushes):
        return perturbed.propagate(R, V, 9000.0, MU, lambda t, r, v: (pushes / 2)[jnp.int32(t > 2500)]).r[2]

    expected = difference(lambda x: burnt(0, 2500, x * PUSH)[2], 1e-4)
    assert jax.jit(jax.grad(height))(np.zeros((20, 3)))[0] @ PUSH * 2 == pytest.approx(expected, rel=1e-7)


def test_thrusts_that_meet_at_one_time_have_a_derivative_by_each_of_their_times():
    """That time is also one of the ephemeris, and a flight backward meets the last burn."""

    def heights(times):
        burns = [perturbed.thrust(x, PUSH[None] * k) for x, k in zip(times, (1, 2, -1), strict=True)]
        return perturbed.ephemeris(R, V, [9000, 2000, -500], MU, sum(burns), method="cowell").r[:, 2].sum()

    def kick(t, end):  # what a moment's push at `t` does, on a path that the thrust has barely changed
        return oj.transition_matrix(*oj.propagate(R, V, t, MU), end - t, MU)[2, 3:] @ PUSH

    times = np.array([[1990.0, 2000], [2000, 2010], [-110, -100]])
    expected = [
        [-kick(1990, 9000) - kick(1990, 2000), kick(2000, 9000)],
        [-2 * kick(2000, 9000), 2 * kick(2010, 9000)],
        [-kick(-110, -500), kick(-100, -500)],
    ]
    np.testing.assert_allclose(jax.jit(jax.grad(heights))(times), expected, rtol=0.03)


def test_a_steady_force_obeys_the_rocket_equation():
    engine = perturbed.thrust([0, 50, 200], [[0.02, 0, 0], [0, 0, 0]], exhaust_speed=2)
    assert perturbed.propagate([1e9, 0, 0], [0, 1, 0], 100, 1e-9, engine).v[0] == pytest.approx(2 * np.log(2), 1e-9)
    with pytest.raises(ValueError, match="exhaust_speed"):
        perturbed.thrust([0, 1], [[1, 0, 0]], exhaust_speed=0)


def test_the_frames_of_thrust():
    outward, along, normal = R / norm(R), V / norm(V), np.cross(R, V) / norm(np.cross(R, V))
    frames = {"rtn": [outward, np.cross(normal, outward), normal], "vnb": [along, normal, np.cross(along, normal)]}
    for frame, axes in (frames | {"inertial": np.eye(3)}).items():
        burn = perturbed.thrust([10, 20, 30], [-PUSH, PUSH], frame=frame)
        assert_close(burn(25, R, V), PUSH @ axes, 1e-15)
        assert not np.any([burn(9, R, V), burn(30, R, R)])


@mp.workdps(40)
def test_a_third_body_keeps_its_digits_far_and_near():
    for body in R * 1e9 + V, R + V * 1e-3, -R:
        x, r = mp.matrix(body), mp.matrix(R)
        expected = np.array([*((x - r) / mp.norm(x - r) ** 3 - x / mp.norm(x) ** 3)], float)
        assert_close(perturbed.third_body(1.0, lambda t, body=body: body)(0, R, V), expected, 4e-15)


def test_drag_at_perigee_is_seen_and_a_row_that_comes_down_ends():
    r, v = oj.from_keplerian([24_400, 1 - (RADIUS + np.array([125, -500])) / 24_400, 0.5, 1, 2, 3], MU)
    end = perturbed.propagate(r, v, 40_000.0, MU, perturbed.drag(2e-8, AIR, spin=SPIN), max_steps=10**9)
    assert_close(end.r[0], by_scipy(r[0], v[0], [0, 40_000], air, max_step=60).y[:3, -1], 1e-9)
    assert end.status.tolist() == [oj.Status.OK, oj.Status.NOT_CONVERGED] and np.isnan(end.r[1]).all()


def test_the_time_of_an_event_has_derivatives_by_the_state_the_force_and_the_event():
    def expected(speed=0.95, ballistic=2e-8, altitude=70):
        def reached(t, y):
            return norm(y[:3]) - RADIUS - altitude

        reached.terminal = True
        return by_scipy(R, V * speed, [0, 9000], lambda *x: air(*x) * ballistic / 2e-8, events=reached).t[-1]

    def entry(speed, ballistic, altitude):
        def height(t, r, v):
            return jnp.linalg.norm(r) - RADIUS - altitude

        drag, v = perturbed.drag(ballistic, AIR, spin=SPIN), jnp.stack([V * speed, V])
        end = perturbed.until(R, v, 9000.0, MU, drag, height, method="cowell")
        return end.t.sum(), end

    slopes, end = jax.jit(jax.grad(entry, (0, 1, 2), has_aux=True))(0.95, 2e-8, 70.0)
    assert end.found.tolist() == [True, False] and not end.status.any()
    np.testing.assert_allclose(end.t, [expected(), 9000], rtol=1e-11)
    for slope, (name, x) in zip(slopes, {"speed": 0.95, "ballistic": 2e-8, "altitude": 70}.items(), strict=True):
        changed = difference(lambda k, name=name, x=x: expected(**{name: x * (1 + k)}), 1e-5)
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
def test_a_flight_goes_on_from_one_apsis_to_the_next(e, dtype, tolerance):
    r, v = (x.astype(dtype) for x in oj.from_keplerian([42_164, e, *np.random.default_rng(0).random((4, 200))], MU))
    for _ in range(2):
        t, r, v, *_ = perturbed.until(r, v, 2e5, MU, coast, lambda t, r, v: r @ v)
    np.testing.assert_allclose(t, np.pi * (42_164**3 / MU) ** 0.5, rtol=tolerance)


def test_an_event_that_jumps_at_a_breakpoint_is_found():
    end = perturbed.until(R, V, 900.0, MU, coast, lambda t, r, v: jnp.sign(t - 100), breakpoints=[100])
    assert end.found and end.t == pytest.approx(100, abs=1e-4)


def test_a_changed_derivative_rule_is_seen():
    def slope(factor):
        scaled = jax.custom_jvp(lambda x: x)
        scaled.defjvp(lambda x, change: (x[0], factor * change[0]))

        def height(k):
            return perturbed.propagate(R, V, 1.0, MU, lambda t, r, v: PUSH * scaled(k + 0 * t), method="cowell").v[2]

        return jax.jvp(height, (1.0,), (1.0,))[1]

    np.testing.assert_allclose([slope(1.0), slope(3.0)], [PUSH[2], 3 * PUSH[2]], rtol=1e-5)


def test_a_fall_through_the_centre_fails_and_a_long_coast_does_not():
    end = perturbed.propagate(R, np.stack([0 * V, V]), 1e7, MU, coast)
    assert end.status.tolist() == [oj.Status.NOT_CONVERGED, oj.Status.OK]
    assert_close(end.r[1], oj.propagate(R, V, 1e7, MU).r, 1e-8)


def test_the_shadow_moves_the_derivatives():
    sun = np.array([1.4e8, 5e7, 0])

    def expected(radius):
        def edge(t, y):
            return norm(np.cross(y[:3], sun)) / norm(sun) - radius if y[:3] @ sun < 0 else 1.0

        def light(t, r, v):
            return 2e10 * (r - sun) / norm(r - sun) ** 3

        dusk = by_scipy(R, V, [0, 5000], light, events=edge, max_step=100).t_events[0][0]
        dawn = by_scipy(R, V, [0, dusk + 1e-9, 5000], light, coast, events=edge, max_step=100).t_events[0][-1]
        return by_scipy(R, V, [0, dusk, dawn, 5000], light, coast, light).y[0, -1]

    def ours(radius):
        light = perturbed.radiation(2e10, lambda t: sun, shadow_radius=radius)
        return perturbed.propagate(R, V, 5000.0, MU, light, method="cowell").r[0]

    value, slope = jax.jit(jax.value_and_grad(ours))(RADIUS)
    assert value == pytest.approx(expected(RADIUS), abs=1e-7)
    assert slope == pytest.approx(difference(lambda x: expected(RADIUS + x), 0.5), rel=1e-4)


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda: perturbed.thrust([0, 2, 1], np.ones((2, 3))), "times"),
        (lambda: perturbed.thrust(5, PUSH), "times"),
        (lambda: perturbed.thrust([0, 1], PUSH), "accelerations"),
        (lambda: perturbed.thrust([0, 1], [PUSH], frame="lvlh"), "frame"),
        (lambda: perturbed.drag([1, 2], AIR), "ballistic"),
        (lambda: perturbed.drag(-1, AIR), "ballistic"),
        (lambda: perturbed.until(R, V, 1, MU, coast, lambda t, y: t), "event"),
        (lambda: perturbed.drag(1, 1e-3), "density"),
        (lambda: perturbed.exponential_atmosphere(RADIUS, 120, 1, -9), "scale_height"),
        (lambda: perturbed.radiation(1, lambda t: R, shadow_radius=-1), "shadow_radius"),
        (lambda: perturbed.propagate(R, V, 1, MU, perturbed.drag(1, lambda r: r)), "density"),
        (lambda: perturbed.propagate(R, V, 1, MU, perturbed.third_body(1, lambda t: R[:2])), "position"),
        (
            lambda: perturbed.propagate(R, V, 1, MU, perturbed.thrust([0, 1], [PUSH]) + (lambda t, r, v: t)),
            "acceleration",
        ),
    ],
)
def test_a_wrong_argument_is_named(make, name):
    with pytest.raises((TypeError, ValueError), match=f"`{name}`"):
        make()
