"""Conversions between Cartesian states and the four element sets."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given

import orbits_jax as oj

from support.samples import assert_close, state, states

SETS = {
    name: (getattr(oj, f"to_{name}"), getattr(oj, f"from_{name}"))
    for name in ("elements", "keplerian", "cometary", "equinoctial")
}
MU_SUN = 2.9591220828559093e-4
# From JPL Horizons, in the ecliptic of J2000, with au, days and degrees: the position; the velocity; the Keplerian
# elements; and the true anomaly with the time to perihelion.
HORIZONS = {
    "Eros": (
        [0.3739742611161106, 1.144246711324373, 0.1826889728202128],
        [-0.01640089070798141, 0.003004398326903981, -0.00226389512727029],
        [
            1.458269315549998,
            0.2228078944584036,
            10.82918382607819,
            304.4010273379536,
            178.6653267763727,
            -33.6295239634462,
        ],
        (-51.6613526052884, 60.08599430509),
    ),
    "'Oumuamua": (
        [1.889136186533479, 0.6815829716216527, 0.259065170725899],
        [0.0210650228586455, 0.003903782164346327, 0.008115468208135282],
        [
            -1.272345007428081,
            1.201133796102373,
            122.7417062847286,
            24.5969095552324,
            241.8105360304898,
            51.15761979385627,
        ],
        (126.9382003754125, -74.49267862504),
    ),
}


@pytest.mark.parametrize("name", HORIZONS)
def test_published_elements(name):
    r, v, (a, e, *degrees), (nu, days) = HORIZONS[name]
    keplerian = [a, e, *np.radians(degrees)]
    np.testing.assert_allclose(oj.to_keplerian(r, v, MU_SUN), keplerian, rtol=1e-9)
    assert_close(oj.from_keplerian(keplerian, MU_SUN), [r, v], 1e-9)
    assert np.degrees(oj.to_elements(r, v, MU_SUN).nu) == pytest.approx(nu, rel=1e-9)
    assert oj.to_cometary(r, v, MU_SUN).time_since_periapsis == pytest.approx(-days, rel=1e-9)
    assert np.linalg.norm(oj.propagate(r, v, days, MU_SUN).r) == pytest.approx(a * (1 - e), rel=1e-9)


@given(states())
def test_every_set_round_trips(start):
    for name, (to, back) in SETS.items():
        elements = to(*start, 1.0)
        if name != "keplerian" or oj.to_elements(*start, 1.0).e != 1:
            assert_close(back(elements, 1.0), start, 1e-12)
    orbit, nu = oj.conic(*start, 1.0), oj.to_elements(*start, 1.0).nu
    if orbit.e == 0 or orbit.e > 1e-3:
        assert_close(oj.from_vectors(orbit.momentum, orbit.eccentricity_vector, nu, 1.0), start, 1e-11)


SINGULAR = np.array(
    [[1.3, e, i, 0.7, 5.0, nu] for e in (0, 1e-15, 1e-9, 0.4) for i in (0, 1e-12, 1, np.pi) for nu in (0, -2, np.pi)]
)


@pytest.mark.parametrize("name", ["elements", "keplerian", "cometary"])
def test_circular_and_equatorial_orbits_round_trip_with_finite_derivatives(name):
    (to, back), start = SETS[name], oj.from_elements(oj.Elements(*SINGULAR.T), 1.0)
    elements = to(*start, 1.0)
    assert_close(back(elements, 1.0), start, 1e-14)
    assert np.all(elements.argp[SINGULAR[:, 1] == 0] == 0)
    assert np.all(elements.raan[np.isin(SINGULAR[:, 2], [0, np.pi])] == 0)
    assert np.all((np.array(elements[2:5]) >= 0) & (np.array(elements[2:5]) < 2 * np.pi))
    assert name == "cometary" or np.all((elements[5] > -np.pi) & (elements[5] <= np.pi))
    assert np.isfinite(jax.jit(jax.grad(lambda s: sum(to(*s, 1.0)).sum()))(start)).all()


@pytest.mark.parametrize("sense", [1, -1])
def test_equinoctial_elements_follow_their_definition(sense):
    p, e, i, raan, argp, nu = classical = 1.3, 0.4, 2.0, 0.7, 5.0, -1.0
    longitude, tan_half_i = argp + sense * raan, np.tan(i / 2) ** sense
    expected = [
        p,
        e * np.cos(longitude),
        e * np.sin(longitude),
        tan_half_i * np.cos(raan),
        tan_half_i * np.sin(raan),
        longitude + nu,
    ]
    start = oj.from_elements(classical, 1.0)
    np.testing.assert_allclose(oj.to_equinoctial(*start, 1.0, retrograde=sense < 0), expected, rtol=1e-14)
    assert_close(oj.from_equinoctial(expected, 1.0, retrograde=sense < 0), start, 1e-14)


@pytest.mark.parametrize(
    ("name", "start"),
    [("equinoctial", ([0.6, 0.8, 0], [-0.8, 0.6, 0])), ("cometary", state(1.0, 1)), ("keplerian", state(0.3, 2))],
)
def test_the_derivatives_of_a_round_trip_are_the_identity(name, start):
    to, back = SETS[name]
    jacobian = jax.jit(jax.jacrev(lambda x: jnp.concatenate(back(to(x[:3], x[3:], 1.0), 1.0))))(np.hstack(start))
    np.testing.assert_allclose(jacobian, np.eye(6), atol=1e-13)


def test_a_set_gives_nan_for_what_it_cannot_describe():
    for to, _ in SETS.values():
        assert np.isnan(to([1, 2, 3], [0.1, 0.2, 0.3], 1.0)).all()
    assert np.isnan(oj.to_keplerian([2, 0, 0], [0, 1, 0], 1.0)).all()
    assert np.isnan(oj.to_equinoctial([1, 0, 0], [0, -1, 0], 1.0)).all()
    assert np.isnan(oj.from_keplerian([[1, -1, 1], [1, 0.5, 2], 0, 0, 0, 0], 1.0)).all()
    assert np.isnan(oj.from_elements([1, 2, 0, 0, 0, 3], 1.0)).all()


def test_the_wrong_kind_of_elements_is_refused():
    with pytest.raises(TypeError, match="not Keplerian"):
        oj.from_elements(oj.Keplerian(1, 0, 0, 0, 0, 0), 1.0)
    with pytest.raises(ValueError, match=r"table\.T"):
        oj.from_elements(np.ones((6, 6)), 1.0)
    with pytest.raises(ValueError, match=r"must be Elements\(p, e, i, raan, argp, nu\), not 5 values"):
        oj.from_elements([1, 0, 0, 0, 0], 1.0)
