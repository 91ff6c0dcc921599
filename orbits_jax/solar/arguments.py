"""Convert and check the arguments of `solar`, which works in au, days and Modified Julian Dates."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from orbits_jax.astro.arguments import known_dates, require_64_bits
from orbits_jax.core.arguments import SCALAR, VECTOR, Kind, check_shapes, real_array
from orbits_jax.core.notes import note
from orbits_jax.core.quantities import require_same_rows
from orbits_jax.solar.forces import NonGravitational

UNITS = "AU3 / d2"  # A quantity whose unit is made of au and days is accepted without conversion.
# No body of the solar system is so far or so fast, in au and au/day, but most are in km and km/s.
_PLAUSIBLE = {"r": 1e6, "v": 1.0}


def _is_traced(value: Any) -> bool:
    return any(isinstance(x, jax.core.Tracer) for x in jax.tree.leaves(value))


def _as_float64(value: Any) -> Any:
    """A constant stays a NumPy array, so that even under `jit` its value is known."""
    return jnp.asarray(value, jnp.float64) if _is_traced(value) else np.asarray(value, np.float64)


def _note_other_units(rows: dict[str, Any]) -> None:
    for name, limit in _PLAUSIBLE.items():
        if not _is_traced(x := rows[name]) and np.isfinite(large := x[abs(x) > limit]).any():
            size = abs(large[np.isfinite(large)][0])
            note(f"the states are taken to be in au and au/day, but `{name}` is as large as {size:.3g}: is it in km?")
            return


def as_rows(r: Any, v: Any, nongrav: NonGravitational | None, **dates: Any) -> dict[str, Any]:
    """The arguments by name, the fields of `nongrav` among them, as arrays whose batch axes broadcast."""
    require_64_bits()
    if not isinstance(nongrav, NonGravitational | None):
        raise TypeError(f"`nongrav=` must be a solar.NonGravitational or None, not {type(nongrav).__name__}")
    numbers = {"r": r, "v": v} | ({} if nongrav is None else nongrav._asdict())
    require_same_rows(numbers | dates)
    kinds: dict[str, Kind] = dict.fromkeys([*numbers, *dates], SCALAR) | {"r": VECTOR, "v": VECTOR}
    rows = {name: real_array(name, x, kinds[name], UNITS) for name, x in numbers.items()}
    rows |= {name: known_dates(name, when) for name, when in dates.items()}
    rows = {name: _as_float64(x) for name, x in rows.items()}
    check_shapes(rows, kinds)
    _note_other_units(rows)
    return rows
