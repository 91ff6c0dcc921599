"""The commands, as a user runs them."""

import os
import signal
import socket
import subprocess
import sys
import time
from functools import partial
from importlib import metadata

import jax
import numpy as np
import pytest
from jplephem.spk import SPK

import orbits_jax as oj
from orbits_jax import io, mission, perturbed
from orbits_jax.astro.frames import rotated
from orbits_jax.cli import main, schedule
from orbits_jax.kernels import describe_path

from support import catalogues as files
from support.samples import DE421, assert_close
from support.scipy_trajectories import by_scipy

EARTH = "--center earth --units km-s"


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "states.csv").write_text(files.STATES, encoding="utf-8")
    (tmp_path / "comets.txt").write_text(files.COMETS)
    folder = jax.config.jax_compilation_cache_dir
    yield lambda line: (main([DE421 if word == "DE421" else word for word in line.split()]), *capfd.readouterr())
    jax.config.update("jax_compilation_cache_dir", folder)


def test_the_demo(run):
    code, out, _ = run("demo")
    spread, predicted = (float(word) for word in out.splitlines()[-1].split() if word[0] == "0")
    assert code == 0 and "'Oumuamua" in out and "states per second" in out and f"Path: {describe_path()}" in out
    assert spread == pytest.approx(predicted, rel=0.01)


def test_standard_output_reads_back_with_no_flag(run, tmp_path):
    code, out, err = run("propagate comets.txt --to 1986-01-20.4321 --units km-s")
    assert (code, err) == (0, "") and out.startswith("name,epoch_mjd,x,y,z,vx,vy,vz,status,mu,units,frame\n")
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


def test_zonal_gravity_carries_on_across_chunks(run, monkeypatch):
    monkeypatch.setattr(schedule, "CHUNK_ROWS", 4)
    assert run(f"propagate states.csv --by 7h --step 1h {EARTH} --frame equatorial --zonal 3 -o out.csv")[0] == 0
    start, field = io.read("states.csv", **files.EARTH), perturbed.zonal(398600.4418, 6378.137, perturbed.EARTH.j[:2])
    expected = perturbed.propagate(
        start.r[:, None], start.v[:, None], 3600.0 * np.arange(8), start.mu, field, method="cowell"
    )
    assert_close(io.read("out.csv").r, expected.r.reshape(-1, 3), 1e-9)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("propagate nowhere --by 1", "nowhere: No such file"),
        ("propagate . --by 1", "not a regular file"),
        ("propagate states.csv --by 1", "--units"),
        ("propagate comets.txt --to soon", "not a date"),
        ("propagate comets.txt --by 3m", "--by must be"),
        ("propagate comets.txt --by 1 --step 0", "--step"),
        ("propagate comets.txt --by 100y --step 1s", "limit of 1,000,000,000 rows"),
        ("propagate comets.txt --by 1 -o out.xlsx", ".csv, .npz, .oem, .parquet"),
        ("propagate comets.txt --by 1 -o no/out.csv", "folder"),
        (f"propagate states.csv --by 1 {EARTH} -o ./states.csv", "it is the input"),
        ("propagate comets.txt --by 1 --plot out.doc", ".png"),
        ("propagate comets.txt --by 1 --zonal 2", "another centre"),
        (f"propagate states.csv --by 1 {EARTH} --zonal 2", "--frame equatorial"),
        ("propagate states.csv --by 1 --units km-s --mu 398700 --frame equatorial --zonal 2", "another centre"),
        ("propagate comets.txt --by 1 --bodies moon", "need --spk"),
        ("propagate comets.txt --by 1 --spk DE421 --bodies sun", "other than the centre"),
        ("propagate comets.txt --by 1 --spk DE421 --bodies mars", "outside the ephemeris"),
        ("propagate comets.txt --by 1 --spk comets.txt", "comets.txt: "),
        ("propagate comets.txt --by 1 --spk DE421 --mu 3", "their mu"),
        (f"propagate states.csv --by 1 {EARTH} --spk DE421", "give --frame"),
        ("propagate comets.txt --by 1 --process-id 0", "all three"),
        ("porkchop earth vulcan --depart 59000:59100 --arrive 59200:59300", "unknown body"),
        ("porkchop earth mars --depart 59000 --arrive 59200:59300", "--depart must be two dates"),
        ("porkchop earth mars --depart 59000:59100 --arrive 2060-01-01:2061-01-01", "outside the ephemeris"),
    ],
)
def test_a_mistake_gets_a_message_and_code_2(run, line, message):
    code, out, err = run(line)
    assert (code, out) == (2, "") and message in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("propagate comets.txt --to 2030", "read as an MJD, 1864-06-08"),
        ("propagate states.csv --by 0 --center earth --units m-s", "inside the centre"),
        ("porkchop earth mars --depart 2020-02-01:2020-06-01 --arrive 2020-12-01:2021-06-01", "edge of --depart"),
    ],
)
def test_a_likely_mistake_gets_a_note(run, line, message):
    code, _, err = run(line)
    assert code == 0 and message in err


def test_the_porkchop_finds_the_window_of_2020(run, tmp_path):
    code, out, _ = run(
        "porkchop earth Mars --depart 2020-06-01T00:00:2020-09-30 --arrive 2020-12-01:2021-06-01 -o p.png"
    )
    _, depart, _, _, c3, _ = out.splitlines()[1].split()
    assert code == 0 and depart.startswith("2020-07") and 13 < float(c3) < 13.3
    assert (tmp_path / "p.png").stat().st_size > 10_000


IMPATIENT = "import sys; from orbits_jax import cli, parallel; parallel.HEARTBEAT_SECONDS = 4; sys.exit(cli.main())"


def start(line, program=("-m", "orbits_jax"), **variables):
    command = [sys.executable, *program, "propagate", "comets.txt", *line.split()]
    return subprocess.Popen(command, env=os.environ | variables, stderr=subprocess.DEVNULL)


def start_two(line, **options):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    return [
        start(f"{line} --coordinator 127.0.0.1:{port} --num-processes 2 --process-id {k}", **options) for k in (0, 1)
    ]


def test_four_devices_and_two_processes_give_the_answer_of_one(run):
    line = "--by 100y --step 30d -o"
    assert run(f"propagate comets.txt {line} one.npz")[0] == 0
    processes = [start(f"{line} four.npz", JAX_NUM_CPU_DEVICES="4"), *start_two(f"{line} two.npz")]
    try:
        assert [process.wait(200) for process in processes] == [0, 0, 0]
    finally:
        for process in processes:
            process.kill()
    for name in "four.npz", "two.npz":
        assert_close(io.read(name).r, io.read("one.npz").r, 1e-14)


def under_slurm(*lines):
    """The exit codes and messages of a task for each line."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    step = {"SLURM_JOB_ID": "1", "SLURM_STEP_NODELIST": "127.0.0.1", "SLURM_NTASKS": str(len(lines))}
    tasks = [
        subprocess.Popen(
            [sys.executable, "-m", "orbits_jax", "propagate", *line.split(), "--coordinator", address],
            env=os.environ | step | {"SLURM_PROCID": str(k), "SLURM_LOCALID": str(k)},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
        )
        for k, line in enumerate(lines)
    ]
    try:
        return [(task.communicate(timeout=200)[1], task.returncode) for task in tasks]
    finally:
        for task in tasks:
            task.kill()


def test_slurm_tasks_share_a_run_only_if_they_agree(run, tmp_path):
    (tmp_path / "other.txt").write_text(files.COMETS.replace("0.604387", "0.704387"))
    for err, code in under_slurm("comets.txt --by 1 -o out.csv", "other.txt --by 2 -o out.csv"):
        assert code == 2 and "differ in their input and flags" in err
    assert not (tmp_path / "out.csv").exists()
    lines = {"a.csv": "comets.txt --by 1", "b.csv": f"states.csv --by 1h {EARTH} --frame equatorial --zonal 2"}
    assert [code for _, code in under_slurm(*(f"{line} -o {name}" for name, line in lines.items()))] == [0, 0]
    for name, line in lines.items():
        assert run(f"propagate {line} -o one.csv")[0] == 0
        assert_close(io.read(name).r, io.read("one.csv").r, 1e-12)


def test_a_task_that_runs_alone_waits_for_no_other(run, monkeypatch):
    monkeypatch.setenv("SLURM_STEP_NODELIST", "127.0.0.1")
    monkeypatch.setenv("SLURM_NTASKS", "2")
    assert run("propagate comets.txt --by 1 --alone")[0] == 0


def test_a_checkout_that_is_not_installed_knows_its_version(run, monkeypatch, capfd):
    expected = metadata.version("orbits-jax")
    monkeypatch.setattr(metadata.Distribution, "from_name", None)
    with pytest.raises(SystemExit):
        run("--version")
    assert capfd.readouterr().out == f"orbits-jax {expected}\n"


@pytest.mark.parametrize("how", ["terminated", "killed", "loses a process"])
def test_a_run_that_is_cut_off_leaves_the_earlier_output(run, tmp_path, how):
    (tmp_path / "out.csv").write_text("earlier")
    line = "--by 100y --step 10s -o out.csv"
    processes = start_two(line, program=("-c", IMPATIENT)) if how == "loses a process" else [start(line)]
    try:
        for _ in range(4000):
            if any(path.stat().st_size for path in tmp_path.glob(".out.csv.*")):
                break
            assert processes[0].poll() is None
            time.sleep(0.05)
        else:
            pytest.fail("the run hangs before it writes")
        processes[-1].send_signal(signal.SIGTERM if how == "terminated" else signal.SIGKILL)
        assert processes[0].wait(120) != 0
    finally:
        for process in processes:
            process.kill()
    assert (tmp_path / "out.csv").read_text() == "earlier"
    assert how != "terminated" or not list(tmp_path.glob(".out.csv.*"))


def test_a_missing_extra_names_its_pip_command(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    code, _, err = run("propagate comets.txt --by 1 --plot")
    assert code == 2 and 'pip install "orbits-jax[plot]"' in err


def test_the_planets_take_ceres_where_horizons_has_it(run, tmp_path):
    """JPL Horizons' elements of 2006, in the ecliptic, and those of 2020, in the equator."""
    header = "name,epoch_jd,e,q,tp_jd,om,w,i\n"
    start = "2454033.5,.07987906346370539,2.544709153978707,2453193.6614275328,80.40846590069125,73.1893463033331"
    end = "2458886.5,7.705857791518426E-02,2.555508368946362,2458240.226649156772,23.36112629072238,132.8964361683606"
    (tmp_path / "ceres.csv").write_text(f"{header}Ceres,{start},10.58671483589909\nbad,,,,,,,\n")
    (tmp_path / "later.csv").write_text(f"{header}Ceres,{end},27.18528770987308\n")
    expected = rotated(io.read("later.csv", center="sun", units="au-day").r, "equatorial", "ecliptic")
    line, misses = "propagate ceres.csv --center sun --units au-day --frame ecliptic --to 2458886.5 -o out.csv", []
    for flags in "", "--spk DE421":
        assert run(f"{line} {flags}")[0] == 1
        misses.append(np.linalg.norm(io.read("out.csv").r[0] - expected) * 149_597_870.7)
    assert misses[0] > 1e6 and misses[1] < 100, misses  # relativity and the other asteroids are left out


def test_the_sun_and_the_moon_pull_each_row_at_its_own_date(run, tmp_path, monkeypatch):
    monkeypatch.setattr(schedule, "CHUNK_ROWS", 4)
    rows = [(60_000.0, 42_164.0, 0, 0, 0, 3.07, 0.2), (60_007.5, 0, 90_000.0, 0, -2.1, 0, 0)]
    (tmp_path / "high.csv").write_text("epoch_mjd,x,y,z,vx,vy,vz\n" + "\n".join(",".join(map(str, x)) for x in rows))
    assert run(f"propagate high.csv --by 2d --step 1d {EARTH} --frame equatorial --spk DE421 -o out.csv")[0] == 0
    with SPK.open(DE421) as kernel:

        def tides(mjd, t, r, v):
            earth, moon, middle, sun = (
                kernel[pair].compute(2_400_000.5 + mjd, t / 86_400) for pair in ((3, 399), (3, 301), (0, 3), (0, 10))
            )
            bodies = (4902.800118, moon - earth), (132_712_440_041.279419, sun - middle - earth)
            return sum(mu * ((x - r) / np.linalg.norm(x - r) ** 3 - x / np.linalg.norm(x) ** 3) for mu, x in bodies)

        expected = [by_scipy(y[:3], y[3:], [0, 172_800], partial(tides, mjd)).y[:3, -1] for mjd, *y in rows]
    assert_close(io.read("out.csv").r[2::3], expected, 1e-10)


def test_a_tour_is_found_within_its_limits_and_drawn(run, tmp_path, monkeypatch):
    monkeypatch.setattr(mission, "search", partial(mission.search, islands=8, rounds=1))
    code, out, err = run("tour earth mars --launch 2020-01-01:2021-01-01 --at-bodies --max-time 190d")
    leave, reach = (float(line.split()[-2]) for line in out.splitlines()[1:3])
    assert (code, err) == (0, "") and "2020-07" in out and reach - leave == pytest.approx(190, abs=2e-3)
    assert (tmp_path / "earth-mars.png").stat().st_size > 10_000
    for flags in "--legs 1:2,3:4", "--capture 7", "--capture 400,0.9", "--max-time 1d", "--max-launch -1":
        code, _, err = run(f"tour earth mars --launch 2020-01-01:2021-01-01 {flags}")
        assert code == 2 and flags.split()[0] in err


def test_a_survey_is_ranked_and_keeps_its_bad_row(run, tmp_path):
    rows = ["far,2.8,0.1,10,1,2,3", "=bad,x,0.1,10,1,2,3", "near,1.1,0.05,1,1,2,90"]
    (tmp_path / "bodies.csv").write_text("\n".join(["name,a,e,i,om,w,ma", *rows]))
    line = "survey bodies.csv --depart 2030-01-01:2033-01-01 --center sun --units au-day --frame ecliptic --epoch 62502"
    for flag, order in ("", [0, 1, 2]), ("--unsorted", [1, 2, 0]):
        code, out, err = run(f"{line} {flag}")
        ranks = [['"near"', "1"], ['"far"', "2"], ['"\'=bad"', ""]]
        assert [row.split(",")[:2] for row in out.splitlines()[1:]] == [ranks[k] for k in order]
        assert code == 1 and "line 3, '=bad': BAD_INPUT" in err


def test_approaches(run):
    with open("near.csv", "w") as file:
        r, v = mission.planet("earth").state(61_000.0)
        rows = [
            ("near", *(r + np.array([0, 0, 9e5])), *(v + np.array([5, 0, 0]))),
            ("far", *3 * r, *v / 2),
            ("bad", *r, *"???"),
        ]
        file.write("name,x,y,z,vx,vy,vz\n" + "".join(",".join(map(str, row)) + "\n" for row in rows))
    command = "approaches near.csv --center sun --units km-s --frame ecliptic --epoch 61000 --from 2025-06-01 --to"
    code, out, err = run(f"{command} 2026-01-01 --within 3ld")
    _, near, bad = (line.split(",") for line in out.splitlines())
    assert code == 1 and "two-body" in err and "line 4" in err and (bad[0], bad[-2:]) == ('"bad"', ["1", "4"])
    assert near[0] == '"near"' and [float(near[k]) for k in (2, 4, 5)] == pytest.approx([61_000, 9e5, 5], rel=1e-4)
    assert run(f"{command} 2026-01-01 --within 2ld -o none.parquet")[1].split()[-1] == "(km/s)"
    for rest, words in ("2026-01-01 --within 0.05", "au, ld"), ("2020-01-01", "earlier"), ("2060-01-01", "ephemeris"):
        code, _, err = run(f"{command} {rest}")
        assert code == 2 and words in err
