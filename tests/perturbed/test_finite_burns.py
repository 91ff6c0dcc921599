"""Thrust, and other forces that switch on and off, against SciPy and closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.linalg import norm

import orbits_jax as oj
from orbits_jax import perturbed

from support.samples import assert_close
from support.scipy_trajectories import MU, R, V, by_scipy, central_difference, coast

THRUST = np.array([2e-4, -1e-4, 3e-4])
methods = pytest.mark.parametrize("method", ["encke", "cowell"])


def position_after_burn(on, off, thrust=THRUST, dt=9000):
    return by_scipy(R, V, [0, on, off, dt], coast, lambda t, r, v: thrust, coast).y[:3, -1]


@methods
def test_a_burn_of_a_hundredth_of_the_period_is_not_missed(method):
    @jax.jit
    def end(on):
        return perturbed.propagate(R, V, 9000.0, MU, lambda t, r, v: THRUST * (abs(t - on - 30) < 30), method=method).r

    for on in np.random.default_rng(0).uniform(1000, 8000, 20):
        assert norm(end(on) - oj.propagate(R, V, 9000.0, MU).r) > 1
    assert_close(end(on), position_after_burn(on, on + 60), 1e-10)


@pytest.mark.slow
def test_a_short_burn_is_found_by_max_step_or_named_by_breakpoints():
    def end(on, **options):
        def burn(t, r, v):
            return THRUST * (t >= on) * (t <= on + 1)

        return perturbed.propagate(R, V, 9000.0, MU, burn, method="cowell", **options).r

    assert_close(end(4321.0, max_step=3), position_after_burn(4321, 4322), 1e-10)
    value, slope = jax.jvp(lambda on: end(on, breakpoints=[on + 1, on]), (4321.0,), (1.0,))
    assert_close(value, position_after_burn(4321, 4322), 1e-11)
    assert_close(slope, central_difference(lambda x: position_after_burn(4321 + x, 4322 + x), 0.5), 1e-5)


@pytest.mark.slow
def test_steps_suit_the_derivative_where_there_is_no_thrust():
    def height(accelerations):
        return perturbed.propagate(R, V, 9000.0, MU, lambda t, r, v: (accelerations / 2)[jnp.int32(t > 2500)]).r[2]

    expected = central_difference(lambda x: position_after_burn(0, 2500, x * THRUST)[2], 1e-4)
    assert jax.jit(jax.grad(height))(np.zeros((20, 3)))[0] @ THRUST * 2 == pytest.approx(expected, rel=1e-7)


@pytest.mark.slow
def test_thrusts_that_meet_at_one_time_have_a_derivative_by_each_of_their_times():
    """That time is also one of the ephemeris, and backward propagation meets the last burn."""

    def heights(times):
        burns = [perturbed.thrust(x, THRUST[None] * k) for x, k in zip(times, (1, 2, -1), strict=True)]
        return perturbed.ephemeris(R, V, [9000, 2000, -500], MU, sum(burns), method="cowell").r[:, 2].sum()

    def sensitivity(t, end):  # of the final z to an impulse at `t`, on the unperturbed orbit
        return oj.transition_matrix(*oj.propagate(R, V, t, MU), end - t, MU)[2, 3:] @ THRUST

    times = np.array([[1990.0, 2000], [2000, 2010], [-110, -100]])
    expected = [
        [-sensitivity(1990, 9000) - sensitivity(1990, 2000), sensitivity(2000, 9000)],
        [-2 * sensitivity(2000, 9000), 2 * sensitivity(2010, 9000)],
        [-sensitivity(-110, -500), sensitivity(-100, -500)],
    ]
    np.testing.assert_allclose(jax.jit(jax.grad(heights))(times), expected, rtol=0.03)


def test_constant_thrust_obeys_the_rocket_equation():
    engine = perturbed.thrust([0, 50, 200], [[0.02, 0, 0], [0, 0, 0]], exhaust_speed=2)
    assert perturbed.propagate([1e9, 0, 0], [0, 1, 0], 100, 1e-9, engine).v[0] == pytest.approx(2 * np.log(2), 1e-9)
    with pytest.raises(ValueError, match="exhaust_speed"):
        perturbed.thrust([0, 1], [[1, 0, 0]], exhaust_speed=0)


def test_the_frames_of_thrust():
    outward, along, normal = R / norm(R), V / norm(V), np.cross(R, V) / norm(np.cross(R, V))
    frames = {"rtn": [outward, np.cross(normal, outward), normal], "vnb": [along, normal, np.cross(along, normal)]}
    for frame, axes in (frames | {"inertial": np.eye(3)}).items():
        burn = perturbed.thrust([10, 20, 30], [-THRUST, THRUST], frame=frame)
        assert_close(burn(25, R, V), THRUST @ axes, 1e-15)
        assert not np.any([burn(9, R, V), burn(30, R, R)])
