"""SPK kernels of every type that is read, written and evaluated by NAIF's own toolkit."""

import random

import jax
import numpy as np
import pytest
import spiceypy as spice
from jplephem.daf import DAF

from orbits_jax import mission

from support.samples import DE421, assert_close

PROBE, DAY = -7777, 86400.0
HELIOCENTRIC, PLANETOCENTRIC = [1.5e8, 2e7, 1e7, -3, 28, 5], [3e5, 2e4, 1e4, -0.1, 1, 0.3]


def write_hermite(path, *segments, degree=7):
    """Each segment has a centre, a frame, its first and last day, and a state that starts its conic."""
    handle = spice.spkopn(str(path), "test", 0)
    for center, frame, first, last, state in segments:
        times = DAY * np.r_[first, np.sort(np.random.default_rng(0).uniform(first, last, 3)), last]
        times = np.interp(np.linspace(0, 4, 130), range(5), times)
        states = [spice.prop2b(1.3e11 if center == 10 else 4e5, state, t - times[0]) for t in times]
        spice.spkw13(handle, PROBE, center, frame, times[0], times[-1], "s", degree, len(times), states, times)
    spice.spkcls(handle)


def assert_as_spice(paths, days, tolerance=1e-12):
    body = mission.spk_body(paths, PROBE)
    with spice.KernelPool(list(map(str, paths))):
        expected = np.array([spice.spkgeo(PROBE, day * DAY, "ECLIPJ2000", 10)[0] for day in days])
    got, rate = jax.jvp(body.state, (51544.5 + days,), (np.ones(len(days)),))
    assert_close([*got, rate.r / DAY], [expected[:, :3], expected[:, 3:], expected[:, 3:]], tolerance)
    return body


@pytest.mark.parametrize("degree", [3, 5, 15])
def test_hermite_segments(tmp_path, degree):
    write_hermite(tmp_path / "k", (10, "J2000", 0, 900, HELIOCENTRIC), degree=degree)
    assert_as_spice([tmp_path / "k"], np.arange(0, 900.1, 0.75), 1e-10)


@pytest.mark.parametrize(("kind", "size"), [(1, 15), (21, 20)])
def test_segments_of_modified_difference_arrays(tmp_path, kind, size):
    rng, count = np.random.default_rng(kind), 120
    ends = DAY * np.cumsum(rng.uniform(1, 9, count))
    orders = rng.integers(2, size - 1, (count, 3))
    steps = np.diff(ends, prepend=0)[:, None] * np.cumsum(rng.uniform(0.7, 1.3, (count, size)), axis=1)
    state = rng.normal(size=(count, 6)) * np.tile([1e8, 20], 3)
    records = np.c_[ends, steps, state, 1e-5 * rng.normal(size=(count, 3 * size)), orders.max(axis=1) + 1, orders]
    write_hermite(tmp_path / "k", (10, "J2000", -9, -8, HELIOCENTRIC))
    with open(tmp_path / "k", "r+b") as file:
        data = np.r_[records.ravel(), ends, ends[99::100], [size] * (kind == 21), count]
        DAF(file).add_array(b"steps", (0.0, ends[-1], PROBE, 10, 1, kind), data)
        file.truncate(2**17)  # SPICE reads whole records
    assert_as_spice([tmp_path / "k"], np.arange(0, ends[-1] / DAY, 0.25))


def noisy_states(count=40):
    """With noise in the velocities, interpolating them differs from differentiating the positions."""
    rng = np.random.default_rng(0)
    times = DAY * np.cumsum(rng.uniform(2, 6, count)).round()
    states = np.array([spice.prop2b(1.3e11, HELIOCENTRIC, t) for t in times])
    return times, states + 1e-3 * rng.normal(size=states.shape)


@pytest.mark.parametrize(
    ("kind", "degree"), [("9", 1), ("9", 4), ("9", 9), ("18 Lagrange", 1), ("18 Lagrange", 9), ("18 Hermite", 11)]
)
def test_segments_that_interpolate_the_velocity_by_itself(tmp_path, kind, degree):
    times, states = noisy_states()
    handle, head = spice.spkopn(str(tmp_path / "k"), "test", 0), (PROBE, 10, "J2000", times[0], times[-1], "s", degree)
    if kind == "9":
        spice.spkw09(handle, *head, len(times), states, times)
    elif kind == "18 Lagrange":
        spice.spkw18(handle, 1, *head, states, times)
    else:
        gravity = -1.3e11 * states[:, :3] / np.linalg.norm(states[:, :3], axis=1, keepdims=True) ** 3
        spice.spkw18(handle, 0, *head, np.c_[states, states[:, 3:] + 1e-3, gravity], times)
    spice.spkcls(handle)
    days = np.r_[times[0] / DAY, np.arange(times[0] / DAY + 0.125, times[-1] / DAY, 0.25), times[-1] / DAY]
    with spice.KernelPool(str(tmp_path / "k")):
        expected = np.array([spice.spkgeo(PROBE, day * DAY, "ECLIPJ2000", 10)[0] for day in days])
    assert_close(mission.spk_body(tmp_path / "k", PROBE).state(51544.5 + days), np.hsplit(expected, 2), 1e-10)


@pytest.mark.parametrize("kind", [2, 9, 13, 18])
def test_a_segment_ends_with_its_records_whatever_its_summary_claims(tmp_path, kind):
    times, states = noisy_states()
    ending = {9: [3], 13: [3], 18: [1, 4]}
    if kind == 2:
        data = np.r_[times[[0, -1]] @ [[0.5, -0.5], [0.5, 0.5]], 1e8, 1, 0, 1, 0, 1, times[0], np.ptp(times), 8, 1]
    else:
        data = np.r_[states.ravel(), times, ending[kind], len(times)]
    write_hermite(tmp_path / "k", (10, "J2000", -9, -8, HELIOCENTRIC))
    with open(tmp_path / "k", "r+b") as file:
        DAF(file).add_array(b"excerpt", (-9 * DAY, 999 * DAY, PROBE, 10, 1, kind), data)
    body = mission.spk_body(tmp_path / "k", PROBE)
    assert body.last_mjd == 51544.5 + times[-1] / DAY
    # Before the records, the earlier segment holds where it can.
    assert_close(body.state(51535.5).r, spice.pxform("J2000", "ECLIPJ2000", 0) @ HELIOCENTRIC[:3], 1e-12)
    assert np.isnan(body.state(51544.5).r).all() and np.isfinite(body.state(51544.5 + times[0] / DAY).r).all()


def test_bodies_that_stay_with_one_planet_are_not_joined_about_the_sun(tmp_path):
    write_hermite(tmp_path / "near", (399, "J2000", 0, 10, PLANETOCENTRIC))
    write_hermite(tmp_path / "far", (399, "J2000", 0, 10, HELIOCENTRIC))
    moon, near, far = (
        mission.spk_body([DE421, tmp_path / k], x) for k, x in [("near", 301), ("near", PROBE), ("far", PROBE)]
    )
    for pair in ("earth", "moon"), (moon, "earth"), (near, moon):
        with pytest.raises(ValueError, match="both stay with the planet earth"):
            mission.porkchop(*pair, 51545.0, 51550.0)
    with pytest.raises(ValueError, match="moon and earth both stay"):
        mission.mga(["venus", moon, "earth"], [51545, 100, 100], [51546, 200, 200])
    for pair in ("earth", far), (moon, "mars"), ("earth", mission.spk_body(DE421, "earth barycenter")):
        assert np.isfinite(mission.porkchop(*pair, 51545.0, 51550.0).c3).all()


def test_the_missing_link_of_a_chain_is_named(tmp_path):
    write_hermite(tmp_path / "k", (599, "J2000", 0, 10, PLANETOCENTRIC))
    with pytest.raises(ValueError, match=r"jupiter \(NAIF ID 599\) is missing"):
        mission.spk_body([DE421, tmp_path / "k"], PROBE)
    write_hermite(tmp_path / "late", (399, "J2000", 90_000, 90_010, PLANETOCENTRIC))
    with pytest.raises(ValueError, match="no dates in common"):
        mission.spk_body([DE421, tmp_path / "late"], PROBE)


@pytest.mark.slow
def test_a_spacecraft_that_changes_its_centre(tmp_path):
    segments = [
        (399, "J2000", 0, 10, PLANETOCENTRIC),
        (10, "ECLIPJ2000", 10, 200, HELIOCENTRIC),
        (301, "J2000", 50, 60, PLANETOCENTRIC),
    ]
    write_hermite(tmp_path / "k", *segments, (4, "J2000", 210, 220, PLANETOCENTRIC))
    days = np.r_[0.125:200:0.5, 0, 200, 210, 215, 220]
    body = assert_as_spice([DE421, tmp_path / "k"], days, 1e-10)
    assert (body.first_mjd, body.last_mjd) == (51544.5, 51764.5) and np.isnan(body.state(51544.5 + 205).r).all()
    alone = mission.spk_body(tmp_path / "k", PROBE)
    assert np.isnan(alone.state(51544.5 + np.array([20, 55])).r[:, 0]).tolist() == [False, True]


def test_the_sun_and_the_moon_have_their_masses():
    sun, moon = (mission.spk_body(DE421, name) for name in ("sun", "moon"))
    assert (sun.mu, moon.mu, moon.radius) == (pytest.approx(1.32712440e11), pytest.approx(4902.8), 1737.4)
    assert sun.state(60000).r.tolist() == [0, 0, 0]


def test_what_cannot_be_read_is_named(tmp_path):
    write_hermite(tmp_path / "k", (399, "J2000", 0, 10, PLANETOCENTRIC), (10, "GALACTIC", 10, 20, HELIOCENTRIC))
    with pytest.raises(ValueError, match="type 13 in frame 13"):
        mission.spk_body(tmp_path / "k", PROBE)
    write_hermite(tmp_path / "near", (399, "J2000", 0, 10, PLANETOCENTRIC))
    with pytest.raises(ValueError, match="relative to earth, and no segments that link that to the Sun"):
        mission.spk_body(tmp_path / "near", PROBE)
    for start, kind in (b"DAF/PCK \2\0\0\0\5\0\0\0", "bpc"), (b"NAIF/DAF\2\0\0\0\5\0\0\0", "bpc"), (b"KPL/LSK", "text"):
        (tmp_path / "other").write_bytes(start + bytes(2000))
        with pytest.raises(ValueError, match=f"not an SPK kernel.*{kind}"):
            mission.spk_body(tmp_path / "other", "earth")


def test_a_missing_file_is_reported_as_missing(tmp_path):
    with pytest.raises(FileNotFoundError, match="nowhere"):
        mission.spk_body([DE421, tmp_path / "nowhere"], "earth")


def test_a_damaged_kernel_gives_a_body_or_a_clear_error(tmp_path, rounds=40):
    write_hermite(tmp_path / "k", (10, "J2000", 0, 900, HELIOCENTRIC))
    intact, rng = (tmp_path / "k").read_bytes(), random.Random(0)
    for _ in range(rounds):
        offset = 8 * rng.choice([*range(12), *range(128, 137), *range(1290, 1300)])
        patch = np.float64(rng.choice([0, -1, 2, 1e9, np.nan, np.inf])).tobytes()
        (tmp_path / "bad").write_bytes(intact[:offset] + patch + intact[offset + 8 : rng.choice([None, None, 4000])])
        try:
            assert mission.spk_body(tmp_path / "bad", PROBE).name == str(PROBE)
        except ValueError as error:
            assert "bad: " in str(error)
