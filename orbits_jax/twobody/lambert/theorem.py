"""Lambert's theorem: the time of flight depends only on the semi-major axis, the chord and the sum of the radii."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from orbits_jax.core.arguments import OPTION, SCALAR, ArrayLike, batch_function, ranks_of, without_defaults
from orbits_jax.core.floats import is_positive
from orbits_jax.kernels import kernel
from orbits_jax.twobody.lambert.equation import TimeCurve, time_at

_TRIANGLE = {"chord": SCALAR, "radii_sum": SCALAR, "mu": SCALAR, "long_way": OPTION}


class MinimumEnergy(NamedTuple):
    """The minimum-energy ellipse between two positions.

    Attributes:
        a: Semi-major axis, the smallest of any ellipse that joins them, shape `(...)`, in units of length.
        tof: Time of flight along that ellipse, shape `(...)`, in units of time.
    """

    a: Array
    tof: Array


def _time_of_flight(
    x: Array,
    alpha: Array,
    chord: Array,
    radii_sum: Array,
    mu: Array,
    long_way: Array | bool,
    revs: Array | int,
) -> tuple[Array, Array]:
    """The time of flight at Lancaster and Blanchard's `x`, and whether the triangle and the revolutions are valid."""
    s = (radii_sum + chord) / 2
    revs = jnp.asarray(revs).astype(mu.dtype)
    lam = jnp.sqrt((radii_sum - chord) / (radii_sum + chord))
    curve = TimeCurve(jnp.where(long_way, -lam, lam), chord / s, revs)
    time = time_at(curve, x, alpha)
    time *= s * jnp.sqrt(s / (2 * mu))
    return time, is_positive(chord) & is_positive(mu) & is_positive(time) & (revs >= 0) & (revs % 1 == 0)


@batch_function(a=SCALAR, **_TRIANGLE, slow=OPTION, revs=OPTION)
def lambert_time(
    a: ArrayLike,
    chord: ArrayLike,
    radii_sum: ArrayLike,
    mu: ArrayLike,
    *,
    long_way: ArrayLike = False,
    slow: ArrayLike = False,
    revs: ArrayLike = 0,
) -> Array:
    """Compute the time of flight between two positions on a conic of given semi-major axis, by Lambert's theorem.

    Args:
        a: Semi-major axis, shape `(...)`, in units of length. It is negative for a hyperbola and infinite for the
            parabola.
        chord: Distance between the two positions, shape `(...)`, in units of length.
        radii_sum: Sum of the two distances from the centre, shape `(...)`, in units of length.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.
        long_way: Whether the transfer angle is above 180 degrees, shape `(...)`.
        slow: Which of the two ellipses with this semi-major axis is meant, shape `(...)`. If true, it is the one
            with the longer time of flight, which exceeds that of the minimum-energy transfer.
        revs: Number of complete revolutions, shape `(...)`.

    Returns:
        The time of flight, shape `(...)`, in units of time. It is NaN where there is no such arc: for example, where
        `a` is positive but below that of the minimum-energy ellipse, `chord` exceeds `radii_sum`, or an open orbit
        is given with `slow` or `revs`.

    Example:
        >>> print(f"{oj.lambert_time(1.0, 2**0.5, 2.0, 1.0):.6f}")  # a quarter of a circular orbit
        1.570796
    """
    return _lambert_time(a, chord, radii_sum, mu, **without_defaults(long_way=long_way, slow=slow, revs=revs))


@kernel(a=0, **ranks_of(_TRIANGLE), slow=0, revs=0)
def _lambert_time(
    a: Array,
    chord: Array,
    radii_sum: Array,
    mu: Array,
    long_way: Array | bool = False,
    slow: Array | bool = False,
    revs: Array | int = 0,
) -> tuple[Array, Array]:
    alpha = (radii_sum + chord) / (4 * a)
    x = jnp.sqrt(1 - alpha)
    time, ok = _time_of_flight(jnp.where(slow, -x, x), alpha, chord, radii_sum, mu, long_way, revs)
    return time, ok & ((alpha > 0) | jnp.logical_not(slow))


@batch_function(**_TRIANGLE)
def parabolic_time(chord: ArrayLike, radii_sum: ArrayLike, mu: ArrayLike, *, long_way: ArrayLike = False) -> Array:
    """Compute the time of flight along the parabola between two positions, as in Euler's equation.

    A transfer in less time than this is hyperbolic, and one in more time is elliptic.

    Args:
        chord: Distance between the two positions, shape `(...)`, in units of length.
        radii_sum: Sum of the two distances from the centre, shape `(...)`, in units of length.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.
        long_way: Whether the transfer angle is above 180 degrees, shape `(...)`.

    Returns:
        The time of flight, shape `(...)`, in units of time. It is NaN where an argument is not positive and finite,
        or `chord` exceeds `radii_sum`.

    Example:
        >>> print(f"{oj.parabolic_time(2.0, 2.0, 1.0):.6f}")
        1.333333
    """
    return _parabolic_time(chord, radii_sum, mu, **without_defaults(long_way=long_way))


@kernel(**ranks_of(_TRIANGLE))
def _parabolic_time(chord: Array, radii_sum: Array, mu: Array, long_way: Array | bool = False) -> tuple[Array, Array]:
    x, alpha = jnp.ones_like(mu), jnp.zeros_like(mu)
    return _time_of_flight(x, alpha, chord, radii_sum, mu, long_way, 0)


@batch_function(**_TRIANGLE, revs=OPTION)
def minimum_energy_transfer(
    chord: ArrayLike, radii_sum: ArrayLike, mu: ArrayLike, *, long_way: ArrayLike = False, revs: ArrayLike = 0
) -> MinimumEnergy:
    """Compute the semi-major axis and the time of flight of the minimum-energy ellipse between two positions.

    To get its velocities, pass that time of flight to `lambert`.

    Args:
        chord: Distance between the two positions, shape `(...)`, in units of length.
        radii_sum: Sum of the two distances from the centre, shape `(...)`, in units of length.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.
        long_way: Whether the transfer angle is above 180 degrees, shape `(...)`.
        revs: Number of complete revolutions, shape `(...)`.

    Returns:
        A `MinimumEnergy`, whose fields have shape `(...)`. They are NaN where a length or `mu` is not positive and
        finite, `chord` exceeds `radii_sum`, or `revs` is negative or fractional.

    Example:
        >>> a, tof = oj.minimum_energy_transfer(4.0, 4.0, 1.0)  # the Hohmann transfer between radii 1 and 3
        >>> print(f"{a:.1f} {tof:.4f}")
        2.0 8.8858
    """
    return _minimum_energy_transfer(chord, radii_sum, mu, **without_defaults(long_way=long_way, revs=revs))


@kernel(**ranks_of(_TRIANGLE), revs=0)
def _minimum_energy_transfer(
    chord: Array, radii_sum: Array, mu: Array, long_way: Array | bool = False, revs: Array | int = 0
) -> tuple[MinimumEnergy, Array]:
    x, alpha = jnp.zeros_like(mu), jnp.ones_like(mu)
    time, ok = _time_of_flight(x, alpha, chord, radii_sum, mu, long_way, revs)
    return MinimumEnergy((radii_sum + chord) / 4, time), ok
