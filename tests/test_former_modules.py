"""A public name can still be imported from the module that defined it in a release, as a pickle does."""

import pickle
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import orbits_jax as oj
from orbits_jax import mission

IMPORTS = Path(__file__).parent / "stored" / "imports.txt"


def test_every_released_import_works_and_spoils_no_public_name():
    afterwards = "import orbits_jax as oj; assert callable(oj.mission.search) and callable(oj.moid)"
    subprocess.run([sys.executable, "-c", f"{IMPORTS.read_text()}\n{afterwards}"], check=True)


def test_a_result_that_a_release_pickled_loads():
    moid = b"ccopy_reg\n_reconstructor\n(corbits_jax.twobody.encounters.orbits\nMoid\n"
    moid += b"c__builtin__\ntuple\n(F1\nF2\nF3\nttR."
    assert type(pickle.loads(moid)) is oj.Moid and pickle.loads(moid) == (1, 2, 3)
    assert pickle.loads(b"corbits_jax.mission.search.cube\nBest\n.") is mission.Best


def test_a_module_that_never_existed_is_not_found():
    with pytest.raises(ModuleNotFoundError):
        import_module("orbits_jax.mission.bodies.moons")
