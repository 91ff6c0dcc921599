"""Modules that earlier releases had, so that programs which import from them, and pickles which name them, still work.

Each answers for the public names that it held, by handing on to the package that exports them.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_FORMER_MODULES = {
    "orbits_jax": (
        "observation.angles observation.fits observation.positions observation.sight twobody.encounters.bodies "
        "twobody.encounters.orbits twobody.lambert_theorem twobody.propagation"
    ),
    "orbits_jax.mission": (
        "mission.bodies mission.bodies.body mission.bodies.catalogues mission.bodies.conics mission.bodies.spk "
        "mission.flybys mission.low_thrust mission.passes mission.search.cube mission.search.rounds mission.spheres "
        "mission.spk mission.transfers.spheres"
    ),
    "orbits_jax.perturbed": "perturbed.flights perturbed.forces.air perturbed.forces.engines perturbed.forces.sunlight",
}
_EXPORTER = {f"orbits_jax.{name}": package for package, names in _FORMER_MODULES.items() for name in names.split()}


class _Importer:
    """Python asks it last, and so only for a module that has no file."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader, is_package=True) if name in _EXPORTER else None

    def create_module(self, spec: ModuleSpec) -> None:
        """The default module will do."""

    def exec_module(self, module: ModuleType) -> None:
        exporter = import_module(_EXPORTER[module.__name__])
        vars(module).update({name: getattr(exporter, name) for name in exporter.__all__})


def install() -> None:
    sys.meta_path.append(_Importer())
