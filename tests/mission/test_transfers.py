"""Optimal transfers, propagated again by SciPy and compared with closed forms and published optima."""

import numpy as np
import pytest
from numpy.linalg import norm

import orbits_jax as oj
from orbits_jax import io, mission, perturbed, plot
from orbits_jax.mission.transfers.optimal import low_thrust_meshes, multiple_shooting

from support.samples import assert_close
from support.transfers import EARTH_TO_MARS, MARS_MASS, propagated

pytestmark = pytest.mark.cpu  # the product keeps IPOPT's small calls there


def circle(radius, angle=0.0):
    axes = np.array([[np.cos(angle), np.sin(angle), 0], [-np.sin(angle), np.cos(angle), 0]])
    return oj.State(radius * axes[0], axes[1] / radius**0.5)


def test_the_hohmann_transfer_is_found_between_two_coasts():
    known = mission.hohmann(1, 3, 1)
    tof, end = float(known.tof) + 1.5, circle(3, 0.5 + np.pi + 3**-1.5)
    found = mission.impulsive_transfer(circle(1), end, tof, 1)
    assert found.cost == pytest.approx(float(known.cost), rel=1e-9) and found.status == oj.Status.OK
    np.testing.assert_allclose(found.times, [0.5, tof - 1], atol=1e-5)
    assert norm(found.primer, axis=1).max() == pytest.approx(1, abs=1e-5)
    assert_close(propagated(found, circle(1), tof, 1)[:6], np.hstack(end), 1e-9)
    assert "no further impulse would lower the delta-v" in str(found)
    assert "2 impulses" in plot.transfer(found).get_suptitle()


@pytest.mark.parametrize("size", [0.01, 1e-8])
def test_one_impulse_is_found_however_small(size):
    r, v = circle(1, 0.4)
    dv = size * v  # nothing gains energy more cheaply
    found = mission.impulsive_transfer(circle(1), oj.propagate(r, v + dv, 0.7, 1), 1.1, 1, impulses=2)
    assert found.cost == pytest.approx(norm(dv), rel=1e-4) and found.miss.max() < 1e-12


def test_too_few_impulses():
    found = mission.impulsive_transfer(circle(1), circle(1, np.pi + 4.6 * np.pi), 4.6 * np.pi, 1, impulses=2)
    assert "another impulse would lower the delta-v" in str(found) and len(found.dv) == 2
    with pytest.warns(io.Note, match="allows 1; it misses the final state by"):
        found = mission.impulsive_transfer(circle(1), circle(2, 2), 3, 1, impulses=1)
    assert found.status == oj.Status.NO_SOLUTION and np.isnan(found.cost) and not len(found.dv) and found.miss.all()
    with pytest.raises(ValueError, match="no transfer to draw"):
        plot.transfer(found)
    assert mission.impulsive_transfer(circle(1), circle(1, 2), 2, 1).cost == 0


@pytest.mark.slow
@pytest.mark.parametrize("segments", [None, 12])
def test_the_low_thrust_transfer_to_mars_matches_the_published_optimum(segments):
    start, end, tof, *craft, mu = EARTH_TO_MARS
    found = mission.low_thrust_transfer(*EARTH_TO_MARS, segments=segments)
    assert MARS_MASS * (0.97 if segments else 0.9997) < found.final_mass < MARS_MASS and found.revs == 0
    assert norm(found.throttles, axis=1).max() <= 1 + 1e-15 and len(found.throttles) == (segments or 96)
    last = propagated(found, start, tof, mu, craft)
    assert_close(last[:6].reshape(2, 3), np.array(end), 1e-9)
    assert last[6] == pytest.approx(found.final_mass, rel=1e-11)
    if not segments:
        assert_close(perturbed.propagate(*start, tof, mu, found.acceleration).r, np.array(end[0]), 1e-9)
        assert [line.split()[0] for line in str(found).splitlines()[1:]] == ["thrust", "coast"] * 2 + ["thrust"]


@pytest.mark.slow
def test_high_thrust_approaches_the_impulsive_delta_v():
    known, end = mission.hohmann(1, 1.1, 1), circle(1.1, 0.5 + np.pi + 1.1**-1.5 * 6)
    found = mission.low_thrust_transfer(circle(1), end, float(known.tof) + 6.5, 1, 0.2, 2, 1)
    assert 1 < -2 * np.log(found.final_mass) / known.cost < 1.003 and found.revs == 1


def test_an_infeasible_low_thrust_transfer_has_a_status_and_a_cause(monkeypatch):
    start, end, tof, mass, thrust, speed, mu = EARTH_TO_MARS
    with pytest.warns(io.Note, match="thrust or the time of flight is too small"):
        found = mission.low_thrust_transfer(start, end, tof, mass, thrust / 3, speed, mu, revs=0)
    assert found.status == oj.Status.NO_SOLUTION and np.isnan(found.final_mass) and found.miss[0] > 1e6
    assert not len(found.throttles) and str(found).startswith("no transfer")
    monkeypatch.setitem(low_thrust_meshes._OPTIONS, "max_iter", 3)
    with pytest.warns(io.Note, match=r"stopped early \(maximum iterations"):
        assert mission.low_thrust_transfer(*EARTH_TO_MARS).status == oj.Status.NOT_CONVERGED


def test_ctrl_c_passes_through_ipopt(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(multiple_shooting, "_hessians", interrupt)
    with pytest.raises(KeyboardInterrupt):
        mission.low_thrust_transfer(*EARTH_TO_MARS)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"tof": -1}, "`tof` must be finite and above zero"),
        ({"tof": [1, 2]}, "for one transfer"),
        ({"tof": 1e4}, "revolutions"),
        ({"max_thrust": np.nan}, "`max_thrust`"),
        ({"start": ([0, 0, 0], [0, 1, 0])}, "at the centre"),
        ({"start": ([1, 0, 0], [1, 0, 0])}, "along a line"),
        ({"start": np.ones(6)}, "must be a State"),
        ({"end": circle(2), "revs": 0}, "at least 1"),
        ({"revs": 1.5}, "`revs`"),
        ({"segments": 0}, "`segments`"),
    ],
)
def test_bad_arguments(change, words):
    good = {"start": circle(1), "end": circle(2, 3), "tof": 9, "start_mass": 1, "max_thrust": 1, "exhaust_speed": 1}
    with pytest.raises((TypeError, ValueError), match=words):
        mission.low_thrust_transfer(**good | change, mu=1)
