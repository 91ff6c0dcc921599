"""`orbits-jax propagate` in one process: two-body motion, ephemerides and perturbations."""

from functools import partial

import numpy as np
import pytest
from jplephem.spk import SPK

import orbits_jax as oj
from orbits_jax import io, perturbed
from orbits_jax.astro.frames import rotated
from orbits_jax.cli import schedule
from orbits_jax.perturbed.forces.environment import force_model

from support import catalogues as files
from support import command_line
from support.command_line import EARTH
from support.samples import DE421, assert_close
from support.scipy_trajectories import by_scipy

run = command_line.run


def test_standard_output_reads_back_with_no_flag(run, tmp_path):
    code, out, err = run("propagate comets.txt --to 1986-01-20.4321 --units km-s")
    assert code == 0 and "--nbody" in err and out.startswith("name,epoch_mjd,x,y,z,vx,vy,vz,status,mu,units,frame")
    (tmp_path / "out").write_text(out)
    assert np.linalg.norm(io.read("out").r[0]) == pytest.approx(0.604387 * 149_597_870.7, rel=1e-12)


def test_an_ephemeris_runs_from_each_epoch_to_the_end(run, tmp_path):
    assert run(f"propagate states.csv --to 2024-02-13T14:00 --step 5h {EARTH} -o out.parquet --plot")[0] == 0
    start, out = io.read("states.csv", **files.EARTH), io.read("out.parquet")
    body, hours = np.array([0, 0, 0, 0, 1, 1, 1]), np.array([0, 5, 10, 14, 0, -5, -10])
    np.testing.assert_allclose(out.epoch_mjd, start.epoch_mjd[body] + hours / 24, rtol=1e-15)
    assert_close(out.r, oj.propagate(start.r[body], start.v[body], hours * 3600, start.mu).r, 1e-8)
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_a_bad_row_is_reported_once_with_its_line(run, tmp_path):
    (tmp_path / "states.csv").write_text(files.STATES.replace("8000", "?"), encoding="utf-8")
    code, _, err = run(f"propagate states.csv --by -1h --step 30min {EARTH} -o out.npz")
    assert code == 1 and err.count("line 3, 'B': BAD_INPUT (y is missing or is no number)") == 1
    assert np.load("out.npz")["status"].tolist() == [0, 0, 0, 1]


@pytest.mark.slow
def test_zonal_gravity_carries_on_across_chunks(run, monkeypatch):
    monkeypatch.setattr(schedule, "CHUNK_ROWS", 4)
    assert run(f"propagate states.csv --by 7h --step 1h {EARTH} --frame equatorial --zonal 3 -o out.csv")[0] == 0
    start, field = io.read("states.csv", **files.EARTH), force_model(398600.4418, "km-s", "equatorial", degree=3)
    expected = [
        perturbed.propagate(r, v, 3600.0 * np.arange(8), start.mu, field.acceleration_from(mjd), method="cowell").r
        for r, v, mjd in zip(start.r, start.v, start.epoch_mjd, strict=True)
    ]
    assert_close(io.read("out.csv").r, np.vstack(expected), 1e-9)


@pytest.mark.slow
def test_the_planets_take_ceres_where_horizons_has_it(run, tmp_path):
    """JPL Horizons' elements of 2006, in the ecliptic, and those of 2020, in the equator."""
    header = "name,epoch_jd,e,q,tp_jd,om,w,i\n"
    start = "2454033.5,.07987906346370539,2.544709153978707,2453193.6614275328,80.40846590069125,73.1893463033331"
    end = "2458886.5,7.705857791518426E-02,2.555508368946362,2458240.226649156772,23.36112629072238,132.8964361683606"
    (tmp_path / "ceres.csv").write_text(f"{header}Ceres,{start},10.58671483589909\nbad,,,,,,,\n")
    (tmp_path / "later.csv").write_text(f"{header}Ceres,{end},27.18528770987308\n")
    expected = rotated(io.read("later.csv", center="sun", units="au-day").r, "equatorial", "ecliptic")
    line, errors = "propagate ceres.csv --center sun --units au-day --frame ecliptic --to 2458886.5 -o out.csv", []
    for flags in "", "--spk DE421":
        assert run(f"{line} {flags}")[0] == 1
        errors.append(np.linalg.norm(io.read("out.csv").r[0] - expected) * 149_597_870.7)
    assert errors[0] > 1e6 and errors[1] < 100, errors  # relativity and the other asteroids are left out


@pytest.mark.slow
def test_the_sun_and_the_moon_perturb_each_row_at_its_own_date(run, tmp_path, monkeypatch):
    monkeypatch.setattr(schedule, "CHUNK_ROWS", 4)
    rows = [(60_000.0, 42_164.0, 0, 0, 0, 3.07, 0.2), (60_007.5, 0, 90_000.0, 0, -2.1, 0, 0)]
    (tmp_path / "high.csv").write_text("epoch_mjd,x,y,z,vx,vy,vz\n" + "\n".join(",".join(map(str, x)) for x in rows))
    assert run(f"propagate high.csv --by 2d --step 1d {EARTH} --frame equatorial --spk DE421 -o out.csv")[0] == 0
    with SPK.open(DE421) as kernel:

        def third_bodies(mjd, t, r, v):
            earth, moon, barycenter, sun = (
                kernel[pair].compute(2_400_000.5 + mjd, t / 86_400) for pair in ((3, 399), (3, 301), (0, 3), (0, 10))
            )
            bodies = (4902.800118, moon - earth), (132_712_440_041.279419, sun - barycenter - earth)
            return sum(mu * ((x - r) / np.linalg.norm(x - r) ** 3 - x / np.linalg.norm(x) ** 3) for mu, x in bodies)

        expected = [by_scipy(y[:3], y[3:], [0, 172_800], partial(third_bodies, mjd)).y[:3, -1] for mjd, *y in rows]
    assert_close(io.read("out.csv").r[2::3], expected, 1e-10)


def test_a_flag_says_what_a_column_means(run, tmp_path):
    (tmp_path / "far.csv").write_text("mjd,Q,e,i,node,argp,M,equinox\n60000,3,0.5,0,0,0,180,spring\n")
    line = "propagate far.csv --by 0d --center sun --units au-day"
    assert "--columns" in run(line)[2] and "must be pairs" in run(f"{line} --columns Q")[2]
    code, output, _ = run(f"{line} --columns Q=apoapsis,equinox=")
    assert code == 0 and float(output.splitlines()[1].split(",")[2]) == pytest.approx(-3, rel=1e-14)
