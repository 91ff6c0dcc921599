"""Conics, Barnes's groups and events."""

import jax
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import orbits_jax as oj

from support.samples import assert_close, eccentricities, seeds, state, states, widest_anomaly


@pytest.mark.parametrize("e", [0.6, 2.5])
def test_the_conic_follows_the_textbook(e):
    q, mu, nu = 7000.0, 4e5, 1.1
    r, v = state(e, nu, q=q)
    orbit, a, p = oj.conic(r, v * mu**0.5, mu), q / (1 - e), q * (1 + e)
    expected = {
        "energy": -mu / (2 * a),
        "momentum": np.cross(r, v) * mu**0.5,
        "eccentricity_vector": e * state(e, 0)[0],
        "e": e,
        "p": p,
        "a": a,
        "periapsis": q,
        "apoapsis": a * (1 + e) if e < 1 else np.inf,
        "period": 2 * np.pi * (a**3 / mu) ** 0.5 if e < 1 else np.inf,
        "mean_motion": (mu / abs(a) ** 3) ** 0.5,
        "flight_path_angle": np.arctan2(e * np.sin(nu), 1 + e * np.cos(nu)),
        "excess_speed": (-mu / a) ** 0.5 if e > 1 else np.nan,
        "turn_angle": 2 * np.arcsin(1 / e) if e > 1 else np.nan,
        "impact_parameter": -a * (e * e - 1) ** 0.5 if e > 1 else np.nan,
    }
    for name, got in orbit._asdict().items():
        np.testing.assert_allclose(got, expected[name], rtol=1e-13, err_msg=name)


@pytest.mark.parametrize("v", [[0, 1.0, 0], [0, 0.5**0.5, 0], [0.3, 0, 0], [0.0, 0, 0], [1.0, 0, 0], [0, 2.0, 0]])
def test_a_field_that_does_not_apply_spoils_no_other_gradient(v):
    np.testing.assert_allclose(jax.grad(lambda v: oj.conic([2, 0, 0], v, 1.0).energy)(np.array(v)), v, atol=1e-15)


def test_barnes_appendix_2():
    angle = np.radians(-60)
    r, v = oj.propagate([50_000, 0, 0], [4 * np.sin(angle), 4 * np.cos(angle), 0], 3600, 400_000)
    assert np.degrees(oj.to_elements(r, v, 400_000).nu) == pytest.approx(-108.891, abs=1e-3)
    assert np.linalg.norm(r) == pytest.approx(36_970, abs=1)
    assert np.linalg.norm(v) == pytest.approx(4.6518, abs=1e-4)
    assert np.degrees(oj.conic(r, v, 400_000).flight_path_angle) == pytest.approx(-54.445, abs=1e-3)


# Barnes (1987), Table 2: eccentricity, and the true anomaly in degrees with the exact time group.
TABLE_2 = {
    0.99: {9.9926: 0.007044, 59.718: 0.051152, 120.62: 0.281469, 175.12: 67.19140, 179.80: 172.7578},
    0.999: {9.9926: 0.006981, 59.717: 0.050745, 119.63: 0.271571, 170.26: 40.52691, 178.15: 1680.005, 180.76: 7599.068},
    1.0: {29.931: 0.021778, 90.305: 0.106957, 150.31: 1.724975, 175.71: 509.9817},
    1.01: {4.9982: 0.003440, 29.931: 0.021567, 90.300: 0.106310, 150.24: 1.840426, 170.84: 289.7665},
    1.001: {9.9926: 0.006967, 29.931: 0.021757, 60.707: 0.051882, 90.305: 0.106892, 120.60: 0.282631}
    | {150.30: 1.735899, 170.15: 46.09021, 175.49: 693.9728},
}


def test_barnes_table_2_holds_in_single_precision():
    e, degrees, printed = np.array([(e, *row) for e, rows in TABLE_2.items() for row in rows.items()]).T
    before, exact, after = (oj.dimensionless_groups(e, np.radians(degrees + d)).T for d in (-0.01, 0, 0.01))
    assert np.all((before < printed) & (printed < after))
    single = oj.dimensionless_groups(e.astype("f4"), np.radians(degrees).astype("f4")).T
    np.testing.assert_allclose(single, exact, rtol=1e-4)


def test_the_groups_follow_their_definitions():
    (r, v), h = state(0.6, 2.0), 1.6**0.5
    radius, speed, time = np.linalg.norm(r), np.linalg.norm(v), oj.true_to_mean(2.0, 0.6) * 2.5**1.5
    expected = [radius / h**2, speed * h, (speed**2 / 2 - 1 / radius) * h**2, time / (2 * np.pi * h**3), 0.64**-1.5]
    np.testing.assert_allclose(oj.dimensionless_groups(0.6, 2.0), expected, rtol=1e-14)


def test_the_turn_within_a_sphere():
    (r, entering), (_, leaving) = state(1.687, np.radians(-119.8)), state(1.687, np.radians(119.8))
    turn = oj.turn_within(*state(1.687, 0.3), np.linalg.norm(r), 1.0)
    assert np.cos(turn) == pytest.approx(entering @ leaving / (entering @ entering), rel=1e-13)
    assert np.degrees(turn) == pytest.approx(72.2, abs=0.05)  # Barnes's lunar flyby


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
def test_events_at_the_present_place_and_at_the_apsides(e):
    r, v = (
        np.array(x) for x in zip(*(state(e, nu, seed) for seed in range(20) for nu in (0, -1, 2, np.pi)), strict=True)
    )
    orbit, nu = oj.conic(r, v, 1.0), np.tile([0, -1, 2, np.pi], 20)
    assert np.all(oj.time_to_radius(r, v, np.linalg.norm(r, axis=1), 1.0) == 0)
    assert np.all(oj.time_to_anomaly(r, v, nu, 1.0) == 0)
    assert np.all(oj.time_to_periapsis(r, v, 1.0)[::4] == 0)
    np.testing.assert_allclose(oj.time_to_radius(r, v, orbit.apoapsis, 1.0)[::4], orbit.period[::4] / 2, rtol=1e-5)
    np.testing.assert_allclose(oj.time_to_radius(r, v, 1.0, 1.0)[3::4], orbit.period[3::4] / 2, rtol=1e-5)


def test_events_on_a_straight_line_and_on_a_circle():
    assert oj.time_to_radius([1, 0, 0], [0, 0, 0], 0.5, 1.0) == pytest.approx((0.5 + np.pi / 4) / 2**0.5, rel=1e-14)
    assert oj.time_to_periapsis([2, 0, 0], [1, 0, 0], 1.0) == pytest.approx(-4 / 3, rel=1e-14)
    assert oj.time_to_radius([1, 0, 0], [0, 1, 0], [1, 2], 1.0).tolist() == [0, np.inf]
    assert oj.time_to_anomaly([0, 1, 0], [-1, 0, 0], 1.0, 1.0) == pytest.approx(1 + 1.5 * np.pi, rel=1e-14)


@given(eccentricities, st.floats(-0.85, 0.85), st.floats(-0.85, 0.85), seeds)
def test_an_anomaly_is_reached_by_time_and_by_angle(e, first, second, seed):
    first, second = first * widest_anomaly(e), second * widest_anomaly(e)
    start, end = state(e, first, seed), state(e, second, seed)
    assert_close(oj.propagate_by_angle(*start, second - first, 1.0), end, 1e-12)
    assume(e > 0.01 and (e < 0.99 or e > 1 or first < min(0, second)))  # else a vast period blurs the arrival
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
