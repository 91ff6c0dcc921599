"""`propagate` on element sets, and under the Earth's gravity field."""

from pathlib import Path

import numpy as np
import pytest
from numpy.linalg import norm
from skyfield.api import EarthSatellite, load

from orbits_jax import earth, io, perturbed

from support import command_line
from support.element_sets import written

run = command_line.run
PAIRS = written()[0]


@pytest.fixture
def sets(run):
    Path("sets.tle").write_text("\n".join([*PAIRS[0], PAIRS[1][0], *PAIRS[2]]))


@pytest.mark.slow
def test_element_sets_need_no_flag(run, sets):
    code, _, error = run("propagate sets.tle --to 2024-10-25T00:00Z --step 1d -o out.parquet")
    got, timescale = io.read("out.parquet"), load.timescale()
    assert code == 1 and "line 3, '25544': BAD_INPUT (its line 2 is missing)" in error
    assert (got.units, got.frame) == ("km-s", "equatorial") and np.count_nonzero(got.status) == 1
    expected = EarthSatellite(*PAIRS[2], ts=timescale).at(timescale.utc(2024, 10, 25))
    assert norm(got.r[-1] - expected.position.km) < 1e-3 and norm(got.v[-1] - expected.velocity.km_per_s) < 1e-6
    run("propagate sets.tle --to 2024-10-25T00:00Z --units m-s --frame ecliptic -o out.csv")
    assert io.read("out.csv", units="km-s", frame="equatorial").r[-1] == pytest.approx(got.r[-1], abs=1e-6)


@pytest.mark.slow
def test_the_gravity_field_takes_over_from_the_epoch(run, sets):
    run("propagate sets.tle --by 0 -o start.csv")
    _, _, error = run("propagate sets.tle --by 3h --gravity 4 --units m-s -o out.csv")
    start, force = io.read("start.csv"), earth.geopotential(io.read("start.csv").epoch_mjd[0], 4)
    expected = perturbed.propagate(start.r[0], start.v[0], 10_800.0, start.mu, force).r
    assert norm(io.read("out.csv", units="km-s").r[0] - expected) < 1e-6
    assert "SGP4 gives only the states at the epochs" in error and "leaves out drag" in error


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--center mars", "--center"),
        ("--epoch 60000", "--epoch"),
        ("--gravity 9", "--gravity-file"),
        ("--units mi", "--units"),
    ],
)
def test_a_flag_that_does_not_fit_is_named(run, sets, flags, words):
    code, _, error = run(f"propagate sets.tle --by 1d {flags}")
    assert code == 2 and words in error
