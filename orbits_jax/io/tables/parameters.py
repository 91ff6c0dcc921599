"""What a catalogue says of its bodies beside their orbits: their brightness, and their non-gravitational terms."""

from collections.abc import Mapping

import numpy as np

from orbits_jax.core.notes import note
from orbits_jax.io.arrow import Column, matches
from orbits_jax.io.schema import PARAMETERS
from orbits_jax.solar.forces import NonGravitational

COEFFICIENTS, LAW = NonGravitational._fields[:3], NonGravitational._fields[3:]
# The two usual laws g(r): the inverse square, and the sublimation of water ice (Marsden and others, 1973).
INVERSE_SQUARE = {name: float(NonGravitational._field_defaults[name]) for name in LAW}
WATER_ICE = {"aln": 0.1112620426, "r0": 2.808, "nm": 2.15, "nn": 5.093, "nk": 4.6142}

# The parameter that each other header holds, and the factor that gives it JPL's unit. Those of OrbFit and the MPC are
# 1e-10 au/day^2 and m^2/t.
_SYNONYMS = dict.fromkeys(("h_v", "h_mag", "hmag", "abs_mag", "absolute_magnitude"), ("h", 1.0))
_SYNONYMS |= {
    "slope_parameter": ("g", 1.0),
    "yarkovsky": ("a2", 1e-10),
    "yarkovski": ("a2", 1e-10),
    "srp": ("amrat", 1e-3),
}
KEYS = (*PARAMETERS, *_SYNONYMS)
_COMET = r"^\s*(\d+[PDI]\b|[PCDXI]/)"
_MOST_ACCELERATION = 1e-5  # au/day^2, which is 3% of the Sun's gravity at 1 au, and some ten times any comet's


def parameter_columns(headers: Mapping[int, str], keys: Mapping[int, str]) -> dict[str, int]:
    """Among a table's other columns, given by index, the index for each of `KEYS`.

    These letters mean much else, so they count only in their usual company.
    """
    found = {key: index for index, key in keys.items() if key in KEYS}
    has_magnitude = "h" in found and "k" not in keys.values() and ("g" in found or headers[found["h"]].strip() == "H")
    unlikely = set() if has_magnitude else {"h"}
    if not has_magnitude and not any(_SYNONYMS.get(key, ("",))[0] == "h" for key in found):
        unlikely.add("g")
    if not found.keys() & {*COEFFICIENTS, "yarkovsky", "yarkovski"}:
        unlikely |= {"dt", *LAW}
    if "k1" not in found:
        unlikely.add("m1")
    return {key: index for key, index in found.items() if key not in unlikely}


def parameters_of(values: Mapping[str, np.ndarray], names: Column) -> dict[str, np.ndarray]:
    """From the values of a chunk of heliocentric or barycentric rows, in JPL's units, each with its law g(r)."""
    found = {name: values[name] for name in PARAMETERS if name in values}
    for name in found.keys() & COEFFICIENTS:
        if (is_too_large := abs(found[name]) > _MOST_ACCELERATION).any():
            note(f"some values of {name.upper()} are too large to be in au/day^2, and are left out")
            found[name] = np.where(is_too_large, np.nan, found[name])
    for key in values.keys() & _SYNONYMS:
        name, factor = _SYNONYMS[key]
        found[name] = np.where(np.isnan(values[key]), found.get(name, np.nan), factor * values[key])
    if coefficients := [found[name] for name in COEFFICIENTS if name in found]:
        is_pushed, is_comet = np.nan_to_num(coefficients).any(axis=0), matches(names, _COMET)
        if np.any(is_pushed & is_comet & np.isnan(found.get("aln", np.nan))):
            note("the file gives A1 to A3 without their law g(r): comets get that of water ice, and asteroids 1/r^2")
        for name in LAW:
            usual = np.where(is_pushed, np.where(is_comet, WATER_ICE[name], INVERSE_SQUARE[name]), np.nan)
            found[name] = np.where(np.isnan(found.get(name, np.nan)), usual, found.get(name, np.nan))
    return {name: found[name] for name in PARAMETERS if name in found}
