"""The errors that bad arguments to `mission` raise."""

import jax
import numpy as np
import pytest

from orbits_jax import io, mission
from orbits_jax.mission import Problem, problems

STATE = [1, 0, 0], [0, 1, 0]


def total(x):
    return x.sum(axis=-1)


def plane():
    return Problem(total, [0, 0], [1, 1])


def to_mars(bodies=("earth", "mars"), **options):
    return mission.mga(bodies, [59_000, 100], [59_100, 300], **options)


def catalog():
    r, v = np.array([[2e8, 0, 0]]), np.array([[0, 25.0, 0]])
    return io.Catalog(np.array(["rock"]), np.full(1, 6e4), r, v, np.zeros(1, int), mission.MU_SUN, "km-s", "ecliptic")


def traced_transfer():
    return jax.jit(lambda tof: mission.impulsive_transfer(STATE, STATE, tof, 1).cost)(1.0)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: Problem(total, [0, 0], [1]), ValueError, "must have the same shape"),
        (lambda: Problem(total, [2], [1]), ValueError, "`lower` nowhere above `upper`"),
        (lambda: Problem(total, [0], [np.inf]), ValueError, "bounds must be finite"),
        (lambda: plane().cost([1, 2, 3]), ValueError, r"`x` must have shape \(\.\.\., 2\)"),
        (lambda: plane().tour([0, 0]), TypeError, "is not a tour"),
        (lambda: mission.search(problems.cassini1), TypeError, "must be a Problem"),
        (lambda: mission.search(plane(), seed=-1), ValueError, "`seed=` must not be negative"),
        (lambda: mission.search(plane(), target=[1, 2]), ValueError, "`target=` must be one number"),
        (lambda: mission.search(Problem(lambda x: x, [0], [1]), islands=1), ValueError, "the cost must take"),
        (lambda: problems.gtop("voyager"), ValueError, "unknown problem 'voyager'"),
        (lambda: to_mars(["earth"]), ValueError, "at least two bodies"),
        (lambda: to_mars(free_launch=np.nan), ValueError, "`free_launch=` must be a number"),
        (lambda: to_mars(capture=(-1, 0.5)), ValueError, "`capture=` must be"),
        (lambda: to_mars().tour([[59_000, 200]]), ValueError, "one decision vector"),
        (lambda: mission.mga(["earth", "mars"], [59000], [59100]), ValueError, "has 2 variables"),
        (lambda: problems.cassini1().cost([51000, *[100] * 4, 1e5]), ValueError, "outside the ephemeris of saturn"),
        (lambda: mission.porkchop("earth", "mars", [[59_000]], [59_200]), ValueError, "must each have one axis"),
        (lambda: mission.survey("earth", catalog(), [], [100]), ValueError, "`depart_mjd` must be one or more"),
        (lambda: mission.survey("earth", catalog(), [6e4], [100], max_revs=10**7), ValueError, "limit is 5,000,000"),
        (lambda: mission.approaches("earth", catalog(), 61_000, 60_000, 1e6), ValueError, "must be the earlier"),
        (lambda: mission.sims_flanagan(STATE, 1, np.zeros((0, 3)), STATE, 1, 1, 1, 1, 1), ValueError, "one segment"),
        (traced_transfer, TypeError, "`tof` is being traced"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_argument_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
