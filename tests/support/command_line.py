"""Run `orbits-jax` in this process, in a temporary folder that holds two small catalogues."""

import jax
import pytest

from orbits_jax.cli import main

from support import catalogues as files
from support.samples import DE421

EARTH = "--center earth --units km-s"


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    """A function from a command line to its exit code, its standard output and its standard error."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "states.csv").write_text(files.STATES, encoding="utf-8")
    (tmp_path / "comets.txt").write_text(files.COMETS)
    folder = jax.config.jax_compilation_cache_dir
    yield lambda line: (main([DE421 if word == "DE421" else word for word in line.split()]), *capfd.readouterr())
    jax.config.update("jax_compilation_cache_dir", folder)
