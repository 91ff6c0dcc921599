"""What all the commands share: help, the version, errors and notes. The demo is here too."""

import argparse
import sys
from importlib import metadata

import pytest

import orbits_jax as oj
from orbits_jax.cli import parser
from orbits_jax.kernels import describe_path

from support import command_line
from support.command_line import EARTH

run = command_line.run
(COMMANDS,) = (action.choices for action in parser()._actions if isinstance(action, argparse._SubParsersAction))


@pytest.mark.slow
def test_the_demo(run):
    code, out, _ = run("demo")
    spread, predicted = (
        float(word) for word in out.split("final distance:")[1].splitlines()[0].split() if word[0] == "0"
    )
    assert code == 0 and "'Oumuamua" in out and "states per second" in out and f"Path: {describe_path()}" in out
    assert spread == pytest.approx(predicted, rel=0.01)
    assert [float(line.split()[-2].replace(",", "")) for line in out.splitlines()[-2:]] == pytest.approx(
        [38_011] * 2, abs=5
    )


@pytest.mark.parametrize("name", COMMANDS)
def test_the_help_explains_each_flag_and_has_an_example_that_parses(run, capfd, name):
    with pytest.raises(SystemExit, match="0"):
        run(f"{name} --help")
    examples = [line.split()[1:] for line in capfd.readouterr().out.splitlines() if line.startswith("  orbits-jax ")]
    assert examples and all(parser().parse_args(words).run is COMMANDS[name].get_default("run") for words in examples)
    for action in COMMANDS[name]._actions:
        assert action.help
        if action.nargs != 0 and action.default is not None:
            assert "(default: " in action.help


def test_the_version_is_that_of_the_package(run, capfd):
    with pytest.raises(SystemExit, match="0"):
        run("--version")
    assert capfd.readouterr().out == f"orbits-jax {oj.__version__}\n"


def test_a_checkout_that_is_not_installed_knows_its_version(run, monkeypatch, capfd):
    expected = metadata.version("orbits-jax")
    monkeypatch.setattr(metadata.Distribution, "from_name", None)
    with pytest.raises(SystemExit):
        run("--version")
    assert capfd.readouterr().out == f"orbits-jax {expected}\n"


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
        ("propagate comets.txt --by 1 --alone --process-id 0", "--alone does not go with"),
        ("porkchop earth mars --depart 59100:59000 --arrive 59200:59300", "--depart must give the earlier date first"),
        ("porkchop earth mars --depart 59200:59201 --arrive 59000:59001", "there is no transfer"),
        ("survey comets.txt --depart 59000:59100 --step 0", "--step must be above zero"),
        ("survey comets.txt --depart 59000:59100 --step 0.001s", "the grid is too fine"),
        ("survey comets.txt --depart 59000:59100 --flight 2y:1y", "--flight must be the shortest and then the longest"),
        ("survey comets.txt --depart 59000:59100 -o out.npz", "must end with .csv or .parquet"),
        ("tour earth --launch 59000:59100", "at least two bodies"),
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


def test_a_missing_extra_names_its_pip_command(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    code, _, err = run("propagate comets.txt --by 1 --plot")
    assert code == 2 and 'pip install "orbits-jax[plot]"' in err
