"""The geometry of a conic, and the dimensionless groups of Barnes (1987)."""

import jax
import numpy as np
import pytest

import orbits_jax as oj

from support.samples import state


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


def test_the_turn_angle_within_a_sphere():
    (r, entering), (_, leaving) = state(1.687, np.radians(-119.8)), state(1.687, np.radians(119.8))
    turn = oj.turn_within(*state(1.687, 0.3), np.linalg.norm(r), 1.0)
    assert np.cos(turn) == pytest.approx(entering @ leaving / (entering @ entering), rel=1e-13)
    assert np.degrees(turn) == pytest.approx(72.2, abs=0.05)  # Barnes's lunar flyby
