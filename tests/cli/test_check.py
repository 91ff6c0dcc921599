"""`orbits-jax check`, and the commands that keep off the GPUs."""

import subprocess
import sys

import pytest

from orbits_jax import cli
from orbits_jax.cli import check

from support.catalogues import MPCORB


@pytest.mark.slow
def test_the_report_names_the_path_and_finds_every_answer_right(capsys):
    assert cli.main(["check", "--rows", "200"]) == 0
    report = capsys.readouterr().out
    assert "Path: fused kernels" in report and "perturbed.propagate" in report and "Every answer is within" in report


def test_a_wrong_answer_is_reported(capsys, monkeypatch):
    case = check._cases(5)[0]
    monkeypatch.setattr(check, "_cases", lambda rows: [case._replace(expected=case.expected + 1e-6)])
    assert cli.main(["check"]) == 1 and "WRONG: propagate." in capsys.readouterr().out
    assert cli.main(["check", "--rows", "0"]) == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "propagate orbits --by 1d",
        "porkchop earth mars --depart 2020-07-01:2020-08-01 --arrive 2021-02-01:2021-03-01",
    ],
)
def test_a_command_that_computes_little_starts_no_gpu(line, tmp_path, monkeypatch):
    monkeypatch.delenv("JAX_PLATFORMS", raising=False)
    (tmp_path / "orbits").write_text(MPCORB)
    program = f"import jax; from orbits_jax import cli; assert not cli.main({line.split()}); "
    program += "print(jax.config.jax_platforms)"
    assert subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True).split()[-1] == "cpu"
