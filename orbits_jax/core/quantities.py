"""Arguments that carry units, a mask or labels, as those of astropy, pint, pandas and xarray do.

`np.asarray` would silently drop that information, so here it is either applied or refused. These types are
recognised by their attributes, without importing their packages.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from orbits_jax.core.notes import note

_AXIS = re.compile(r"(\w*_|[adprv]|pos|vel)?([xyz])(dot|[\W_\d].*)?", re.IGNORECASE)
_VELOCITY = re.compile(r"^v|dot", re.IGNORECASE)


def unit_of(value: Any) -> Any:
    """The unit of a quantity of astropy, pint or unyt, and None for anything else."""
    if not hasattr(type(value), "to"):
        return None
    unit = getattr(value, "unit", None)
    return getattr(value, "units", None) if unit is None else unit


def _base_units(unit: Any) -> set[str]:
    """The base units of a unit, such as km and s for km3 / s2. A leading numerical factor counts as one too."""
    return set(re.findall(r"[^\W\d]+|^(?!1 ?/)[\d.]+", str(unit)))


def _magnitude(quantity: Any) -> Any:
    return quantity.magnitude if hasattr(quantity, "magnitude") else quantity.value


def _without_unit(name: str, quantity: Any, system: Any) -> Any:
    """The value of an angle in radians, of a dimensionless quantity, or of one in the base units of `system`."""
    for unit in "rad", "":
        try:
            return _magnitude(quantity.to(unit))
        except Exception:  # each package has its own error for a unit of another kind
            continue
    unit = unit_of(quantity)
    if system is not None and _base_units(unit) <= _base_units(system):
        return _magnitude(quantity)
    clash = "" if system is None else f", which is not consistent with {system}"
    raise TypeError(
        f"`{name}` is a quantity in {unit}{clash}. Give plain numbers in one consistent set of units, "
        f"as with {name}.to_value(unit)"
    )


def is_maskable(value: Any) -> bool:
    """Whether `value` is a masked array of NumPy or of astropy."""
    return isinstance(value, np.ndarray) and hasattr(type(value), "filled")


def _labels(value: Any) -> list[str] | None:
    """The labels of the entries along the last axis, in pandas, polars, xarray or a named tuple."""
    if hasattr(type(value), "indexes"):
        labels = value.indexes.get(value.dims[-1]) if value.dims else None
    else:
        labels = next((getattr(value, key) for key in ("_fields", "columns", "index") if hasattr(value, key)), None)
    if labels is None or callable(labels) or len(labels) > 12:
        return None
    return list(labels) if all(isinstance(label, str) for label in labels) else None


def _in_xyz_order(name: str, value: Any) -> Any:
    """Sort the components of a labelled vector into x, y, z, and refuse labels that name something else."""
    labels = _labels(value) or []
    axes = [found for label in labels if (found := _AXIS.fullmatch(label.strip()))]
    if len(labels) != 3 or len(axes) < 2:
        if hasattr(value, "columns") and {*(_labels(getattr(value, "T", None)) or [])} == {*"xyz"}:
            raise ValueError(f"`{name}` has x, y and z as its rows: transpose it")
        return value
    letters = [axis[2].lower() for axis in axes]
    is_velocity = {bool(_VELOCITY.search(label)) for label in labels}
    if sorted(letters) != [*"xyz"] or len(is_velocity) > 1 or (is_velocity == {True} and re.fullmatch(r"r\d?", name)):
        raise ValueError(f"`{name}` is labelled {', '.join(labels)}, which are not its x, y and z")
    return np.asarray(value)[..., np.argsort(letters)]


def plain(name: str, value: Any, *, system: Any = None, vector: bool = False) -> Any:
    """`value` as plain numbers, with its unit, mask and labels applied.

    An angle is converted to radians, a masked entry becomes NaN, and a `vector` is sorted by its labels. Any other
    quantity that has a dimension is refused, unless its base units are among those of `system`.
    """
    if type(value) in (float, int, np.ndarray):
        return value
    if unit_of(value) is not None:
        mask = getattr(value, "mask", None)
        value = _without_unit(name, value, system)
        value = value if mask is None else np.ma.array(np.asarray(value), mask=mask)
    if is_maskable(value) and value.dtype.kind in "biuf":
        return np.where(value.mask, np.nan, np.asarray(value)) if np.any(value.mask) else np.asarray(value)
    if isinstance(value, list | tuple) and not {*map(type, value)} <= {float, int, np.float64, np.ndarray}:
        items = [plain(name, item, system=system, vector=vector) for item in value]
        value = value._make(items) if hasattr(value, "_make") else items
    return _in_xyz_order(name, value) if vector and type(value) not in (list, tuple) else value


def require_same_rows(values: Mapping[str, Any]) -> None:
    """Refuse arguments with the same row labels in different orders, since rows are matched here by position."""
    indexes = {name: x.index for name, x in values.items() if hasattr(getattr(x, "index", None), "equals")}
    for (first, a), (second, b) in zip(indexes.items(), list(indexes.items())[1:], strict=False):
        if len(a) == len(b) and not a.equals(b) and set(a) == set(b):
            raise ValueError(f"`{first}` and `{second}` have their labelled rows in different orders: align them")


def in_order_of(fields: Sequence[str], values: Any) -> tuple[Any, ...]:
    """The entries of a sequence, sorted into the order of `fields` if it is labelled with those names."""
    labels, entries = _labels(values), tuple(values)
    if labels is not None and sorted(labels) == sorted(fields):
        return tuple(entries[labels.index(field)] for field in fields)
    if labels is not None:
        note(f"the entries labelled {', '.join(labels)} are taken, in that order, as {', '.join(fields)}")
    return entries
