"""Options that stay compile-time constants when the caller leaves them at their defaults."""

from typing import Any

from jax import Array


def without_defaults(**options: Any) -> dict[str, Array]:
    """The options that the caller gave, which `batch_function` has made into arrays.

    A kernel turns whatever it is passed into a run-time array. Left out, a default is a constant that it folds away.
    """
    return {name: value for name, value in options.items() if isinstance(value, Array)}
