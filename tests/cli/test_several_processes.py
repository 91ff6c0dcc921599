"""`orbits-jax propagate` on several devices and processes, under Slurm, and when it is interrupted."""

import os
import signal
import socket
import subprocess
import sys
import time

import pytest

from orbits_jax import io

from support import catalogues as files
from support import command_line
from support.command_line import EARTH
from support.samples import assert_close

run = command_line.run
WITH_SHORT_HEARTBEAT = (
    "import sys; from orbits_jax import cli, parallel; parallel.HEARTBEAT_SECONDS = 4; sys.exit(cli.main())"
)


def start(line, program=("-m", "orbits_jax"), **variables):
    command = [sys.executable, *program, "propagate", "comets.txt", *line.split()]
    return subprocess.Popen(command, env=os.environ | {"JAX_PLATFORMS": "cpu"} | variables, stderr=subprocess.DEVNULL)


def start_two(line, **options):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    return [
        start(f"{line} --coordinator 127.0.0.1:{port} --num-processes 2 --process-id {k}", **options) for k in (0, 1)
    ]


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_shared_run_needs_an_output_file(run):
    for err, code in under_slurm("comets.txt --by 1", "comets.txt --by 1"):
        assert code == 2 and "give -o OUT" in err


def test_a_task_that_runs_alone_waits_for_no_other(run, monkeypatch):
    monkeypatch.setenv("SLURM_STEP_NODELIST", "127.0.0.1")
    monkeypatch.setenv("SLURM_NTASKS", "2")
    assert run("propagate comets.txt --by 1 --alone")[0] == 0


@pytest.mark.slow
@pytest.mark.parametrize("how", ["terminated", "killed", "loses a process"])
def test_a_run_that_is_cut_off_leaves_the_earlier_output(run, tmp_path, how):
    (tmp_path / "out.csv").write_text("earlier")
    line = "--by 100y --step 10s -o out.csv"
    processes = start_two(line, program=("-c", WITH_SHORT_HEARTBEAT)) if how == "loses a process" else [start(line)]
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
