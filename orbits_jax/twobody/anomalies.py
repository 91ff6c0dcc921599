"""Conversions between the mean, eccentric and true anomalies, on every conic.

"Eccentric anomaly" stands for `E` on an ellipse, the hyperbolic anomaly `H` on a hyperbola, and the parabolic anomaly
`D = tan(nu/2)` where `e == 1`. The mean anomaly is `E - e sin E`, `e sinh H - H` or `D + D^3/3`. On an ellipse,
whole revolutions are kept.
"""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.angles import split_revolutions
from orbits_jax.core.arguments import SCALAR, ArrayLike, batch_function
from orbits_jax.core.floats import sign
from orbits_jax.core.roots import implicit_root
from orbits_jax.core.universal import universals
from orbits_jax.kernels import kernel
from orbits_jax.twobody.kepler.periapsis import anomaly_scale, mean_motion, perifocal_state_at


def _valid(anomaly: Array, e: Array) -> Array:
    return jnp.isfinite(anomaly) & jnp.isfinite(e) & (e >= 0)


def _keplers_equation(eccentric: Array, e: Array) -> tuple[Array, Array]:
    """The mean anomaly and its derivative with respect to the eccentric anomaly, as sums that cannot cancel."""
    _, _, u2, u3 = universals(eccentric, jnp.sign(1 - e), 4)
    linear, cubic = jnp.where(e == 1, 1, abs(1 - e)), jnp.where(e == 1, 2, e)
    return linear * eccentric + cubic * u3, linear + cubic * u2


def _half_angle_weights(e: Array) -> tuple[Array, Array]:
    """`tan(nu/2)` is the first over the second, times `tan(E/2)`, `tanh(H/2)` or `D`."""
    return jnp.sqrt(jnp.where(e == 1, 0.5, 1 + e)), anomaly_scale(e)


@batch_function(eccentric=SCALAR, e=SCALAR)
def eccentric_to_mean(eccentric: ArrayLike, e: ArrayLike) -> Array:
    """Convert an eccentric anomaly to the mean anomaly, by Kepler's equation.

    The mean anomaly is `E - e sin E` on an ellipse, `e sinh H - H` on a hyperbola, and `D + D^3/3` on a parabola
    (Barker's equation).

    Args:
        eccentric: Eccentric anomaly `E` in radians if `e < 1`, hyperbolic anomaly `H` if `e > 1`, or parabolic
            anomaly `D = tan(nu/2)` if `e == 1`. Shape `(...)`.
        e: Eccentricity, shape `(...)`, zero or more.

    Returns:
        The mean anomaly in radians, shape `(...)`, with whole revolutions kept. It is NaN where an argument is not
        finite or `e` is negative.

    Example:
        >>> print(oj.eccentric_to_mean(3.0, 1.0))
        12.0
    """
    return _eccentric_to_mean(eccentric, e)


@kernel(eccentric=0, e=0)
def _eccentric_to_mean(eccentric: Array, e: Array) -> tuple[Array, Array]:
    mean, _ = _keplers_equation(eccentric, e)
    return mean, _valid(eccentric, e)


@batch_function(mean=SCALAR, e=SCALAR)
def mean_to_eccentric(mean: ArrayLike, e: ArrayLike) -> Array:
    """Solve Kepler's equation for the eccentric anomaly, on any conic. This inverts `eccentric_to_mean`.

    Args:
        mean: Mean anomaly, shape `(...)`, in radians.
        e: Eccentricity, shape `(...)`, zero or more.

    Returns:
        The eccentric anomaly `E` in radians if `e < 1`, with whole revolutions kept; the hyperbolic anomaly `H` if
        `e > 1`; or the parabolic anomaly `D = tan(nu/2)` if `e == 1`. It has shape `(...)`, and is NaN where an
        argument is not finite or `e` is negative.

    Example:
        >>> print(f"{oj.mean_to_eccentric(0.4, 0.995):.9f}")
        1.376224986
    """
    return _mean_to_eccentric(mean, e)


@kernel(mean=0, e=0)
def _mean_to_eccentric(mean: Array, e: Array) -> tuple[Array, Array]:
    def equation(parameters: tuple[Array, Array], eccentric: Array) -> tuple[Array, Array]:
        wanted, e = parameters
        reached, slope = _keplers_equation(eccentric, e)
        return reached - wanted, slope

    # Derivatives taken through these scale factors would lose digits near e = 1, so they come from `equation`.
    root = perifocal_state_at(*lax.stop_gradient((e, mean / mean_motion(e)))).chi * anomaly_scale(e)
    return implicit_root(equation, (mean, e), lax.stop_gradient(root)), _valid(mean, e)


@batch_function(eccentric=SCALAR, e=SCALAR)
def eccentric_to_true(eccentric: ArrayLike, e: ArrayLike) -> Array:
    """Convert an eccentric anomaly to the true anomaly, on any conic.

    Args:
        eccentric: Eccentric anomaly `E` in radians if `e < 1`, hyperbolic anomaly `H` if `e > 1`, or parabolic
            anomaly `D = tan(nu/2)` if `e == 1`. Shape `(...)`.
        e: Eccentricity, shape `(...)`, zero or more.

    Returns:
        The true anomaly in radians, shape `(...)`, with whole revolutions kept. It is NaN where an argument is not
        finite or `e` is negative.

    Example:
        >>> print(f"{oj.eccentric_to_true(1.0, 1.0):.6f}")
        1.570796
    """
    return _eccentric_to_true(eccentric, e)


@kernel(eccentric=0, e=0)
def _eccentric_to_true(eccentric: Array, e: Array) -> tuple[Array, Array]:
    angle, revolutions = split_revolutions(eccentric)
    upper, lower = _half_angle_weights(e)
    half_sine = jnp.where(e < 1, jnp.sin(angle / 2), jnp.where(e == 1, eccentric, jnp.tanh(eccentric / 2)))
    nu = 2 * jnp.arctan2(upper * half_sine, lower * jnp.where(e < 1, jnp.cos(angle / 2), 1))
    return nu + jnp.where(e < 1, revolutions, 0), _valid(eccentric, e)


@batch_function(nu=SCALAR, e=SCALAR)
def true_to_eccentric(nu: ArrayLike, e: ArrayLike) -> Array:
    """Convert a true anomaly to the eccentric anomaly, on any conic.

    Args:
        nu: True anomaly, shape `(...)`, in radians.
        e: Eccentricity, shape `(...)`, zero or more.

    Returns:
        The eccentric anomaly `E` in radians if `e < 1`, with whole revolutions kept; the hyperbolic anomaly `H` if
        `e > 1`; or the parabolic anomaly `D = tan(nu/2)` if `e == 1`. It has shape `(...)`, and is NaN beyond the
        asymptotes of a hyperbola, or where an argument is not finite or `e` is negative.

    Example:
        >>> print(oj.true_to_eccentric([0.0, 3.0], 2.0))
        [ 0. nan]
    """
    return _true_to_eccentric(nu, e)


@kernel(nu=0, e=0)
def _true_to_eccentric(nu: Array, e: Array) -> tuple[Array, Array]:
    angle, revolutions = split_revolutions(nu)
    upper, lower = _half_angle_weights(e)
    y, x = lower * jnp.sin(angle / 2), upper * jnp.cos(angle / 2)
    ratio = y / jnp.where(e < 1, 1, x)  # on an open orbit, D or tanh(H/2)
    tanh = jnp.where(e > 1, ratio * sign(ratio), 0)
    hyperbolic = sign(ratio) * jnp.log1p(2 * tanh / (1 - tanh))
    eccentric = jnp.where(e < 1, 2 * jnp.arctan2(y, x) + revolutions, jnp.where(e == 1, ratio, hyperbolic))
    return eccentric, _valid(nu, e) & (tanh < 1)


@batch_function(mean=SCALAR, e=SCALAR)
def mean_to_true(mean: ArrayLike, e: ArrayLike) -> Array:
    """Convert a mean anomaly to the true anomaly, by solving Kepler's equation on any conic.

    Args:
        mean: Mean anomaly, shape `(...)`, in radians. `eccentric_to_mean` defines it for each conic.
        e: Eccentricity, shape `(...)`, zero or more.

    Returns:
        The true anomaly in radians, shape `(...)`, with whole revolutions kept. It is NaN where an argument is not
        finite or `e` is negative.

    Example:
        >>> print(f"{oj.mean_to_true(20.0, 0.3):.6f}")
        20.605886
    """
    return _mean_to_true(mean, e)


@kernel(mean=0, e=0)
def _mean_to_true(mean: Array, e: Array) -> tuple[Array, bool]:
    return eccentric_to_true(mean_to_eccentric(mean, e), e), True


@batch_function(nu=SCALAR, e=SCALAR)
def true_to_mean(nu: ArrayLike, e: ArrayLike) -> Array:
    """Convert a true anomaly to the mean anomaly, which `eccentric_to_mean` defines for each conic.

    Args:
        nu: True anomaly, shape `(...)`, in radians.
        e: Eccentricity, shape `(...)`, zero or more.

    Returns:
        The mean anomaly in radians, shape `(...)`, with whole revolutions kept. It is NaN beyond the asymptotes of
        a hyperbola, or where an argument is not finite or `e` is negative.

    Example:
        >>> print(f"{oj.true_to_mean(np.pi / 2, 1.0):.6f}")
        1.333333
    """
    return _true_to_mean(nu, e)


@kernel(nu=0, e=0)
def _true_to_mean(nu: Array, e: Array) -> tuple[Array, bool]:
    return eccentric_to_mean(true_to_eccentric(nu, e), e), True
