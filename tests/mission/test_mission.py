"""Bodies, flybys, patched conics and the Sims-Flanagan leg."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jplephem.spk import SPK

import orbits_jax as oj
from orbits_jax import io, mission
from orbits_jax.mission import problems

from support import catalogues
from support.samples import DE421, assert_close, state

AU = 149_597_870.7


def test_a_kernel_body_agrees_with_jplephem_and_is_differentiable():
    mjd = np.array([20_000.25, 59_060.5])
    with SPK.open(DE421) as kernel:
        parts = [
            np.array(kernel[pair].compute_and_differentiate(2400000.5, mjd)) for pair in ((0, 3), (3, 301), (0, 10))
        ]
    cos, sin = np.cos(np.radians(84381.448 / 3600)), np.sin(np.radians(84381.448 / 3600))
    r, v = (parts[0] + parts[1] - parts[2]).transpose(0, 2, 1) @ [[1, 0, 0], [0, cos, -sin], [0, sin, cos]]
    got, rate = jax.jvp(mission.spk_body(DE421, "moon").state, (mjd,), (np.ones(2),))
    assert_close([*got, rate.r], [r, v / 86400, v], 1e-13)


@pytest.mark.parametrize("name", ["mercury", "venus", "earth", "mars", "jupiter", "saturn", "uranus", "neptune"])
def test_the_approximate_planets_follow_de421(name):
    mjd = np.linspace(16_000, 70_000, 9)
    assert_close(mission.planet(name).state(mjd), mission.spk_body(DE421, f"{name} barycenter").state(mjd), 5e-3)


def test_the_mars_2020_window():
    mars = mission.spk_body(DE421, "mars barycenter")
    grid = mission.porkchop(mission.spk_body(DE421, "earth"), mars, [59060.5, 59300], [59263.5])
    np.testing.assert_allclose([grid.c3, grid.arrival_speed], [[[14.5626], [np.nan]], [[2.5543], [np.nan]]], atol=1e-4)
    assert mission.porkchop(mission.spk_body(DE421, 3), mars, 59060.5, 59263.5).c3 == pytest.approx(14.4864, abs=1e-4)


def test_a_small_body_from_a_catalogue_row_or_from_elements(tmp_path):
    (tmp_path / "comets").write_text(catalogues.COMETS)
    elements = oj.Cometary(0.604387 * AU, 0.966180, *np.radians([162.3035, 58.2875, 111.2268]), 0)
    expected = oj.propagate(*oj.from_cometary(elements, mission.MU_SUN), 500 * 86400, mission.MU_SUN)
    catalog = io.read(tmp_path / "comets", frame="equatorial")
    for body in mission.small_body(elements, 46450.4321), mission.small_body(catalog, row="halley"):
        assert_close(body.state(46950.4321), expected, 1e-10)


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="unknown body 'pluto'"):
        mission.planet("pluto")
    with pytest.raises(ValueError, match=r"unknown body 'eros'.*mars"):
        mission.spk_body(DE421, "eros")
    for body in mission.planet("mars"), mission.spk_body(DE421, "mars"):
        with pytest.raises(ValueError, match="outside the ephemeris of mars"):
            body.state([60_000, 90_000])
        assert np.isnan(jax.jit(body.state)(jnp.array([60_000.0, 90_000])).r).tolist() == [[False] * 3, [True] * 3]
    with jax.enable_x64(False), pytest.raises(RuntimeError, match="jax_enable_x64"):
        mission.planet("mars")
    with pytest.raises(ValueError, match="has 2 variables"):
        mission.mga(["earth", "mars"], [59000], [59100])
    with pytest.raises(ValueError, match="outside the ephemeris of saturn"):
        problems.cassini1().cost([51000, 100, 100, 100, 100, 1e5])


def test_flybys_turn_as_their_hyperbolas_do():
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


def test_barnes_free_return():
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


def test_a_grazing_pass_after_many_turns_is_found():
    """Two circles in one plane, of radii 1 and 1.1, with a sphere that barely spans the gap."""
    outer, rate = state(0, 3.0, q=1.1), 1 - 1.1**-1.5
    time = mission.enter_sphere(*state(0, 0.0), *outer, [0.1001, 0.0999], 1.0, [100, 100]).time
    np.testing.assert_allclose(time, [(3 - np.arccos((2.21 - 0.1001**2) / 2.2)) / rate, np.inf], rtol=1e-10)


@pytest.mark.parametrize("count", [1, 4, 5])
def test_a_leg_flown_forward_has_no_mismatch(count):
    throttles, (r, v), mass, span = (
        np.random.default_rng(0).uniform(-0.5, 0.5, (count, 3)),
        state(0.1, 1),
        2.0,
        3 / count,
    )
    for throttle in throttles:
        r, v = oj.propagate(r, v, span / 2, 1.0)
        burn = 0.1 * span * throttle / mass
        (r, v), mass = oj.propagate(r, v + burn, span / 2, 1.0), mass * np.exp(-np.linalg.norm(burn) / 1e9)
    mismatch = mission.sims_flanagan(state(0.1, 1), 2.0, throttles, (r, v), mass, 3.0, 0.1, 1e9, 1.0)
    np.testing.assert_allclose(mismatch, 0, atol=1e-9)


def test_the_rocket_equation_and_a_gradient_at_no_thrust():
    def mismatch(throttles):
        return mission.sims_flanagan(state(0, 0), 2.0, throttles, state(0, 3), 1.0, 3.0, 0.1, 0.5, 1.0)

    assert mismatch(np.eye(3)[:2])[6] == pytest.approx(2 * np.exp(-0.15) - np.exp(0.3), rel=1e-14)
    slope = jax.jit(jax.grad(lambda x: mismatch(x)[0]))(np.zeros((2, 3))).sum()
    assert slope == pytest.approx(float(mismatch(np.full((2, 3), 1e-7))[0] / 1e-7), rel=1e-5)


def test_a_flyby_along_the_bodys_own_velocity_has_no_plane():
    body_v = np.random.default_rng(0).normal(size=(20, 3))
    assert np.isnan(mission.flyby(np.zeros(3), body_v, 2.0, 1.0, 1.0)).all()
