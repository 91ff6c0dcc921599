"""Lambert's problem, checked against a shooting method in mpmath, the propagator and closed forms."""

from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import orbits_jax as oj

from support import oracle
from support.backends import compiled, lowered
from support.samples import assert_close, rotation, seeds

X = np.array([1.0, 0, 0])


def towards(angle, radius=1.0):
    return radius * np.array([np.cos(angle), 0.8 * np.sin(angle), 0.6 * np.sin(angle)])


def euler_time(r1, r2):
    chord, radii = np.linalg.norm(r2 - r1), np.linalg.norm(r1) + np.linalg.norm(r2)
    return ((radii + chord) ** 1.5 - (radii - chord) ** 1.5) / 6


TRANSFERS = {  # r1, r2, tof, mu; then revs, prograde, long_period
    "ellipse": ((X, towards(2, 1.5), 3, 1), (0, True, False)),
    "the long way": ((X, towards(2, 1.5), 3, 1), (0, False, False)),
    "parabola": ((X, towards(1, 2), euler_time(X, towards(1, 2)), 1), (0, True, False)),
    "edge of the series": ((X, towards(1, 2), 1.004 * euler_time(X, towards(1, 2)), 1), (0, True, False)),
    "fast": ((X, towards(1, 2), 1e-4, 1), (0, True, False)),
    "slow": ((X, towards(1, 2), 300, 1), (0, True, False)),
    "short arc": ((X, towards(2e-4), 0.02, 1), (0, True, False)),
    "nearly 180 degrees": ((X, towards(3.14, 2), 5, 1), (0, True, False)),
    "nearly 360 degrees": ((X, towards(-0.01, 1.001), 1.4, 1), (0, True, False)),
    "0 degrees": ((X, 2 * X, 1, 1), (0, True, False)),
    "radii far apart": ((X, towards(2, 1e4), 4e5, 1), (0, True, False)),
    "short period": ((X, towards(2, 1.5), 40, 1), (3, True, False)),
    "long period": ((X, towards(2, 1.5), 40, 1), (3, False, True)),
    "SI units": ((1.5e11 * X, towards(2.5, 2.2e11), 1.8e7, 1.327e20), (0, True, False)),
}


def flat(x, revs, prograde, long_period):
    options = {"revs": revs, "prograde": prograde, "long_period": long_period}
    return jnp.concatenate(oj.lambert(x[:3], x[3:6], x[6], x[7], **options))


value, forward, reverse = (jax.jit(function) for function in (flat, jax.jacfwd(flat), jax.jacrev(flat)))
value_on_xla = cache(lambda dtype: compiled("xla", flat, np.ones(8, dtype), 0, True, False))


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("name", TRANSFERS)
def test_value_and_jacobians_match_mpmath(name, dtype, strict):
    x, options = np.hstack(TRANSFERS[name][0]).astype(dtype), TRANSFERS[name][1]
    exact = partial(oracle.lambert, v1=value(x.astype(float), *options)[:3])
    truth = *oracle.value_and_jacobian(exact, x), x.astype(float), np.finfo(dtype).eps
    for got in value(x, *options), value_on_xla(dtype)(x, *options):
        assert got.dtype == dtype
        assert oracle.roundings(np.asarray(got), *truth) < 8
    for jacobian in (forward, reverse) if dtype == np.float64 else (reverse,):
        assert oracle.jacobian_roundings(np.asarray(jacobian(x, *options)), *truth) < 512


@jax.jit
def curvature(x, direction, options):
    return jax.jvp(lambda x: reverse(x, *options) @ direction, (x,), (direction,))[1]


@pytest.mark.parametrize("name", ["ellipse", "parabola", "edge of the series", "0 degrees", "long period"])
def test_second_derivatives_match_mpmath(name):
    x, options = np.hstack(TRANSFERS[name][0]).astype(float), TRANSFERS[name][1]
    direction = np.random.default_rng(0).normal(size=8)
    expected = oracle.second_derivative(partial(oracle.lambert, v1=value(x, *options)[:3]), x, direction)
    assert_close(curvature(x, direction, options), expected, 1e-9)


def test_the_example_of_curtis():
    """Orbital Mechanics for Engineering Students, example 5.2."""
    got = oj.lambert([5000, 10000, 2100], [-14600, 2500, 7000], 3600, 398600)
    np.testing.assert_allclose(got, [[-5.9925, 1.9254, 3.2456], [-3.3125, -4.1966, -0.38529]], atol=1e-4)


def test_180_degrees_takes_the_plane_nearest_to_the_normal():
    tof, normal = np.pi * 2**1.5, [5, -0.8, 0.6]
    got = oj.lambert(X, -3 * X, tof, 1.0, normal=normal, prograde=np.array([True, False]))
    assert_close(got.v1, 1.5**0.5 * np.array([[0, 0.6, 0.8], [0, -0.6, -0.8]]), 1e-15)


def test_at_180_degrees_the_in_plane_derivative_matches_a_finite_difference():
    def v1(angle):
        return oj.lambert(X, -2 * X + angle * jnp.array([0, 1, 0]), 4.0, 1.0).v1

    assert_close(jax.jvp(v1, (0.0,), (1.0,))[1], (v1(1e-5) - v1(-1e-5)) / 2e-5, 1e-8)


def test_in_a_plane_that_contains_the_normal_prograde_is_the_short_way():
    rng = np.random.default_rng(0)
    equatorial = rng.normal(size=(50, 2))
    r1, r2 = (np.column_stack([k * equatorial, rng.normal(size=50)]) for k in (1, -2))
    for prograde in (True, False):
        v1, _ = oj.lambert(r1, r2, 3.0, 1.0, prograde=prograde)
        assert np.all((np.sum(np.cross(r1, v1) * np.cross(r1, r2), axis=1) > 0) == prograde)


@st.composite
def transfers(draw):
    matrix, revs = rotation(draw(seeds)), draw(st.integers(0, 3))
    r1, r2 = matrix @ X, matrix @ towards(draw(st.floats(0.05, 3.1)), draw(st.floats(0.3, 3)))
    options = {"revs": np.int64(revs), "prograde": np.bool(draw(st.booleans()))}
    tof = float(oj.least_transfer_time(r1, r2, 1.0, **options)) + 10 ** draw(st.floats(-0.5, 1.5))
    return (r1, r2, tof, 1.0), options | {"long_period": np.bool(draw(st.booleans())), "normal": towards(1)}


def solved(arguments, options):
    transfer = oj.lambert(*arguments, **options)
    assume(np.isfinite(transfer).all())  # the other direction of motion may need a longer time of flight
    return transfer


@pytest.mark.slow
@given(transfers())
def test_the_arc_arrives_in_the_direction_and_after_the_revolutions_asked_for(transfer):
    (r1, r2, tof, mu), options = transfer
    v1, v2 = solved(*transfer)
    assert_close(oj.propagate(r1, v1, tof, mu), [r2, v2], 1e-8)
    assert (np.cross(r1, v1) @ options["normal"] > 0) == options["prograde"]
    assert tof // oj.conic(r1, v1, mu).period == options["revs"]


@given(transfers())
def test_the_reversed_transfer_has_the_opposite_velocities(transfer):
    (r1, r2, tof, mu), options = transfer
    v1, v2 = solved(*transfer)
    assert_close(oj.lambert(r2, r1, tof, mu, **options | {"prograde": ~options["prograde"]}), [-v2, -v1], 1e-12)


@given(transfers(), st.floats(-30, 30), st.floats(-30, 30), seeds)
def test_units_and_rotation_change_nothing(transfer, log_length, log_time, seed):
    (r1, r2, tof, _), options = transfer
    length, time, matrix = 10**log_length, 10**log_time, rotation(seed)
    rotated = options | {"normal": options["normal"] @ matrix}
    got = oj.lambert(r1 @ matrix * length, r2 @ matrix * length, tof * time, length**3 / time**2, **rotated)
    assert_close(got, np.array(solved(*transfer)) @ matrix * length / time, 1e-11)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_every_row_of_a_wide_random_sample_converges(dtype):
    rng, count = np.random.default_rng(0), 20_000
    angle = rng.choice([0, np.pi, 2], count) + rng.choice([-1, 1], count) * 10 ** rng.uniform(-5, 0, count)
    r2 = towards(angle, 1 + rng.choice([0, 1], count) * 10 ** rng.uniform(-5, 4, count)).T.astype(dtype)
    options = {"revs": rng.choice([0, 0, 1, 2, 70], count), "prograde": rng.random(count) < 0.5}
    least = np.asarray(oj.least_transfer_time(X.astype(dtype), r2, 1.0, **options))
    tof = (least + rng.choice([0, 1, 1], count) * 10 ** rng.uniform(-8, 9, count) + (least == 0) * 1e-7).astype(dtype)
    oj.check(oj.lambert_status(X.astype(dtype), r2, tof, 1.0, **options, long_period=rng.random(count) < 0.5))


@pytest.mark.parametrize(
    ("changed", "status"),
    [
        ({"tof": 0.0}, "BAD_INPUT"),
        ({"tof": np.inf}, "BAD_INPUT"),
        ({"r2": 0 * X}, "BAD_INPUT"),
        ({"r1": np.nan * X}, "BAD_INPUT"),
        ({"mu": -1.0}, "BAD_INPUT"),
        ({"revs": -1.0}, "BAD_INPUT"),
        ({"revs": 0.5}, "BAD_INPUT"),
        ({"normal": 0 * X}, "BAD_INPUT"),
        ({"r2": X}, "NO_SOLUTION"),
        ({"revs": 9.0}, "NO_SOLUTION"),
        ({"r2": 2 * X, "revs": 1.0}, "NO_SOLUTION"),
        ({"r2": -2 * X, "normal": X}, "NO_SOLUTION"),
    ],
)
def test_a_row_with_no_solution_is_nan_with_a_status(changed, status):
    arguments = {"r1": X, "r2": towards(1), "tof": 20.0, "mu": 1.0, "revs": 0.0, "normal": towards(2)} | changed
    assert oj.lambert_status(**arguments) == oj.Status[status]
    assert np.isnan(oj.lambert(**arguments)).all()


def test_all_solutions_come_in_order_and_as_many_as_fit():
    r2, tof = towards(2, 1.5), np.array([3.0, 25.0])
    v1, v2 = oj.lambert_all(X, r2, tof, 1.0, 3)
    assert oj.max_revolutions(X, r2, tof, 1.0).tolist() == [0, 2]
    assert np.isfinite(v1[..., 0]).sum(axis=1).tolist() == [1, 5]
    assert_close(oj.propagate(X, v1[1, :5], 25.0, 1.0), [np.tile(r2, (5, 1)), v2[1, :5]], 1e-12)
    period = oj.conic(X, v1[1, :5], 1.0).period
    assert (25 // period).tolist() == [0, 1, 1, 2, 2]
    assert period[1] < period[2] and period[3] < period[4]
    with pytest.raises(ValueError, match="max_revs"):
        oj.lambert_all(X, r2, tof, 1.0, -1)


def test_the_minimum_time_is_the_minimum_of_lagranges_equation():
    r2 = towards(2, 1.5)
    chord = np.linalg.norm(r2 - X)
    a = (2.5 + chord) / 4 * np.linspace(1, 1.1, 200_001)
    first, second = (2 * np.arcsin(np.sqrt((2.5 + way * chord) / (4 * a))) for way in (1, -1))
    times = a**1.5 * (4 * np.pi + first - np.sin(first) - second + np.sin(second))
    least, slope = jax.jvp(lambda k: oj.least_transfer_time(k * X, k * r2, 1.0, revs=2), (1.0,), (1.0,))
    assert least == pytest.approx(times.min(), rel=1e-10)
    assert slope == pytest.approx(1.5 * float(least), rel=1e-13)
    assert oj.max_revolutions(X, r2, least * np.array([1 - 1e-12, 1]), 1.0).tolist() == [1, 2]


@given(transfers())
def test_lamberts_theorem_recovers_the_time_of_flight(transfer):
    (r1, r2, tof, mu), options = transfer
    v1, _ = solved(*transfer)
    triangle = np.linalg.norm(r2 - r1), np.linalg.norm(r1) + np.linalg.norm(r2), mu
    branch = {"long_way": np.cross(r1, v1) @ np.cross(r1, r2) < 0, "revs": options["revs"]}
    times = oj.lambert_time(oj.conic(r1, v1, mu).a, *triangle, **branch, slow=np.array([False, True]))
    assert np.nanmin(abs(times / tof - 1)) < 1e-8


def test_the_parabolic_and_minimum_energy_times():
    r2 = towards(1, 2)
    triangle = np.linalg.norm(r2 - X), 3.0, 1.0
    assert oj.parabolic_time(*triangle) == pytest.approx(euler_time(X, r2), rel=1e-15)
    assert oj.lambert_time(np.inf, *triangle) == pytest.approx(euler_time(X, r2), rel=1e-15)
    a, tof = oj.minimum_energy_transfer(*triangle)
    axes = oj.conic(X, oj.lambert(X, r2, tof * np.array([0.99, 1, 1.01]), 1.0).v1, 1.0).a
    assert axes[1] == pytest.approx(float(a), rel=1e-14) and axes.argmin() == 1
    assert np.isnan(oj.lambert_time([0.99 * a, -1.0], *triangle, slow=True)).all()


def test_a_call_with_no_revolutions_compiles_no_search_for_the_minimum_time():
    def loops(**options):
        program = lowered("xla", lambda r: oj.lambert(r, towards(1), 2.0, 1.0, **options), X)
        return program.as_text().count("stablehlo.while")

    assert loops() == loops(revs=0) == loops(revs=1) - 1
