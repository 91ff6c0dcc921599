"""SGP4 against Vallado's C++, in the package sgp4, and its derivatives against differences of that."""

import jax
import numpy as np
import pytest
from numpy.linalg import norm

from orbits_jax import Status, earth

from support.element_sets import FAMILIES, reference, seeded

MINUTES = np.r_[-3000, -700, 0, 95, 719.9, 720, 1440, 20_000]


def expected(elements, minutes):
    satellites = [reference(row) for row in zip(*elements, strict=True)]
    results = [[satellite.sgp4_tsince(t) for t in minutes] for satellite in satellites]
    return (np.array([[one[k] for one in row] for row in results]) for k in range(3))


def columns(elements):
    return jax.tree.map(lambda x: x[:, None], elements)


@pytest.mark.parametrize("family", FAMILIES)
def test_states_and_failures_are_those_of_the_reference(family):
    elements = seeded(family, 200)
    (failed, r, v), got = expected(elements, MINUTES), earth.sgp4(columns(elements), MINUTES)
    is_good = np.asarray(got.status == Status.OK)
    assert not failed[is_good].any() and np.isnan(got.r[~is_good]).all() and is_good.mean() > 0.5
    is_sane = is_good & (norm(r, axis=-1) < 1e6)
    assert norm(got.r - r, axis=-1)[is_sane].max() < 1e-5 and norm(got.v - v, axis=-1)[is_sane].max() < 1e-8
    assert family == "low perigee" or np.array_equal(is_good, failed == 0)


@pytest.mark.parametrize("count", [3, 101, 192])
def test_a_state_does_not_depend_on_how_the_times_are_laid_out(count):
    elements = jax.tree.map(lambda *x: np.concatenate(x), *(seeded(x, 2) for x in ("low", "Molniya", "geostationary")))
    minutes = np.linspace(1000, 9000, count)
    along_last, along_first = earth.sgp4(columns(elements), minutes), earth.sgp4(elements, minutes[:, None])
    np.testing.assert_allclose(along_last.r, along_first.r.swapaxes(0, 1), rtol=0, atol=1e-8)


def test_long_after_a_decay_there_is_still_no_answer():
    elements, minutes = earth.MeanElements(60_000.0, 0.068, 1e-4, 1.0, 0, 0, 0, 5e-2), np.geomspace(1e3, 1e6, 96)
    status = earth.sgp4(elements, minutes).status
    assert any(reference(elements).sgp4_tsince(t)[0] == 0 for t in minutes[status != 0])
    assert np.all(np.diff(status != 0) >= 0) and status[-1] == Status.IMPACT


@pytest.mark.slow
def test_an_impossible_row_has_a_status_and_spoils_no_gradient():
    elements, minutes = seeded("geostationary", 6), np.array([10, 10, 10, np.inf, 1e12, 10])
    elements.e[0], elements.mean_motion[1], elements.i[2] = 1, -1, np.nan
    assert earth.sgp4(elements, minutes).status.tolist() == [1] * 5 + [0]
    slopes = jax.grad(lambda t: jax.numpy.nansum(earth.sgp4(elements, minutes + t).r[:, 0]))(0.0)
    assert slopes / 60 == pytest.approx(float(earth.sgp4(elements, minutes).v[5, 0]), abs=1e-3)
    assert earth.sgp4(jax.tree.map(lambda x: x[:0], elements), 0.0).r.shape == (0, 3)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["low", "Molniya", "geostationary"])
def test_the_partials_are_differences_of_the_reference(family):
    elements = seeded(family, 4)
    partials = earth.sgp4_partials(columns(elements), MINUTES)
    for k, name in enumerate(elements._fields[1:]):
        step = {"mean_motion": 1e-10, "bstar": 1e-6}.get(name, 1e-7)
        moved = [[*expected(elements._replace(**{name: elements[k + 1] + h}), MINUTES)] for h in (step, -step)]
        for j, got in (1, partials.r), (2, partials.v):
            difference = (moved[0][j] - moved[1][j]) / (2 * step)
            assert abs(got[..., k] - difference).max() < 1e-4 * abs(difference).max() + 1e-9 / step, name


@pytest.mark.slow
def test_reverse_mode_twice_gives_the_acceleration():
    elements = jax.tree.map(lambda x: x[0], seeded("Molniya", 1))
    before, now, after = (reference(elements).sgp4_tsince(1000 + t)[1][0] for t in (-0.1, 0, 0.1))
    acceleration = jax.grad(jax.grad(lambda t: earth.sgp4(elements, t).r[0]))(1000.0)
    assert acceleration == pytest.approx((before - 2 * now + after) / 0.01, rel=1e-5)
