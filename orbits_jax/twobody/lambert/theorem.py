"""Lambert's theorem: the time along an arc depends only on its axis, its chord and the sum of its radii."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from orbits_jax.core.arguments import OPTION, SCALAR, row_function
from orbits_jax.core.floats import is_positive
from orbits_jax.twobody.lambert.equation import Curve, time_at


class MinimumEnergy(NamedTuple):
    """The smallest semi-major axis that joins two points, and the time along that ellipse."""

    a: Array
    tof: Array


def _time(
    x: Array,
    alpha: Array,
    chord: Array,
    radii_sum: Array,
    mu: Array,
    long_way: Array | bool,
    revs: Array | int,
) -> tuple[Array, Array]:
    """The time along the arc `x`, and whether the triangle and the revolutions are possible."""
    semi, revs = (radii_sum + chord) / 2, jnp.asarray(revs).astype(mu.dtype)
    lam = jnp.sqrt((radii_sum - chord) / (radii_sum + chord))
    time = time_at(Curve(jnp.where(long_way, -lam, lam), chord / semi, revs), x, alpha)
    time *= semi * jnp.sqrt(semi / (2 * mu))
    return time, is_positive(chord) & is_positive(mu) & is_positive(time) & (revs >= 0) & (revs % 1 == 0)


_TRIANGLE = {"chord": SCALAR, "radii_sum": SCALAR, "mu": SCALAR, "long_way": OPTION}


@row_function(a=SCALAR, **_TRIANGLE, slow=OPTION, revs=OPTION)
def lambert_time(
    a: Array,
    chord: Array,
    radii_sum: Array,
    mu: Array,
    *,
    long_way: Array | bool = False,
    slow: Array | bool = False,
    revs: Array | int = 0,
) -> tuple[Array, Array]:
    """The time along an arc of semi-major axis `a`, whose ends are `chord` apart. All are `(...)`.

    `a` is negative for a hyperbola and infinite for the parabola. The `long_way` turns through more
    than 180 degrees. Two ellipses of each size join the ends, and `slow` picks the one that takes
    longer than the transfer of least energy. It is NaN where there is no such arc.

    >>> print(f"{oj.lambert_time(1.0, 2**0.5, 2.0, 1.0):.6f}")  # a quarter of a circle
    1.570796
    """
    alpha = (radii_sum + chord) / (4 * a)
    x = jnp.sqrt(1 - alpha)
    time, ok = _time(jnp.where(slow, -x, x), alpha, chord, radii_sum, mu, long_way, revs)
    return time, ok & ((alpha > 0) | jnp.logical_not(slow))


@row_function(**_TRIANGLE)
def parabolic_time(chord: Array, radii_sum: Array, mu: Array, *, long_way: Array | bool = False) -> tuple[Array, Array]:
    """Euler's time along the parabola. A quicker transfer is a hyperbola, a slower one an ellipse.

    >>> print(f"{oj.parabolic_time(2.0, 2.0, 1.0):.6f}")
    1.333333
    """
    return _time(jnp.ones_like(mu), jnp.zeros_like(mu), chord, radii_sum, mu, long_way, 0)


@row_function(**_TRIANGLE, revs=OPTION)
def minimum_energy_transfer(
    chord: Array, radii_sum: Array, mu: Array, *, long_way: Array | bool = False, revs: Array | int = 0
) -> tuple[MinimumEnergy, Array]:
    """The axis and the time of the smallest ellipse. `lambert` with that time gives its velocities.

    >>> a, tof = oj.minimum_energy_transfer(4.0, 4.0, 1.0)  # Hohmann's, between radii 1 and 3
    >>> print(f"{a:.1f} {tof:.4f}")
    2.0 8.8858
    """
    time, ok = _time(jnp.zeros_like(mu), jnp.ones_like(mu), chord, radii_sum, mu, long_way, revs)
    return MinimumEnergy((radii_sum + chord) / 4, time), ok
