"""The mean, eccentric and true anomalies, each from each.

"Eccentric" stands for `E` on an ellipse, `H` on a hyperbola and `D = tan(nu/2)` where `e == 1`.
The mean anomaly is `E - e sin E`, `e sinh H - H` or `D + D^3/3`. Whole turns are kept.
"""

import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.angles import split_turns
from orbits_jax.core.arguments import SCALAR, row_function
from orbits_jax.core.floats import sign
from orbits_jax.core.roots import implicit_root
from orbits_jax.core.universal import universals
from orbits_jax.twobody.kepler.periapsis import anomaly_scale, mean_motion, place_at


def _valid(anomaly: Array, e: Array) -> Array:
    return jnp.isfinite(anomaly) & jnp.isfinite(e) & (e >= 0)


def _mean(eccentric: Array, e: Array) -> tuple[Array, Array]:
    """The mean anomaly and its slope, as sums that cannot cancel."""
    _, _, u2, u3 = universals(eccentric, jnp.sign(1 - e), 4)
    linear, cubic = jnp.where(e == 1, 1, abs(1 - e)), jnp.where(e == 1, 2, e)
    return linear * eccentric + cubic * u3, linear + cubic * u2


def _half_angle_weights(e: Array) -> tuple[Array, Array]:
    """`tan(nu/2)` is the first over the second, times `tan(E/2)`, `tanh(H/2)` or `D`."""
    return jnp.sqrt(jnp.where(e == 1, 0.5, 1 + e)), anomaly_scale(e)


@row_function(eccentric=SCALAR, e=SCALAR)
def eccentric_to_mean(eccentric: Array, e: Array) -> tuple[Array, Array]:
    """Kepler's equation. Like each conversion, it takes arrays `(...)` that broadcast.

    >>> print(oj.eccentric_to_mean(3.0, 1.0))
    12.0
    """
    return _mean(eccentric, e)[0], _valid(eccentric, e)


@row_function(mean=SCALAR, e=SCALAR)
def mean_to_eccentric(mean: Array, e: Array) -> tuple[Array, Array]:
    """The root of Kepler's equation.

    >>> print(f"{oj.mean_to_eccentric(0.4, 0.995):.9f}")
    1.376224986
    """

    def equation(parameters: tuple[Array, Array], eccentric: Array) -> tuple[Array, Array]:
        reached, slope = _mean(eccentric, parameters[1])
        return reached - parameters[0], slope

    # Differentiated through these scales, the root would lose digits near e = 1.
    root = place_at(*lax.stop_gradient((e, mean / mean_motion(e)))).chi * anomaly_scale(e)
    return implicit_root(equation, (mean, e), lax.stop_gradient(root)), _valid(mean, e)


@row_function(eccentric=SCALAR, e=SCALAR)
def eccentric_to_true(eccentric: Array, e: Array) -> tuple[Array, Array]:
    """The true anomaly at an eccentric one.

    >>> print(f"{oj.eccentric_to_true(1.0, 1.0):.6f}")
    1.570796
    """
    (angle, turns), (wide, narrow) = split_turns(eccentric), _half_angle_weights(e)
    rise = jnp.where(e < 1, jnp.sin(angle / 2), jnp.where(e == 1, eccentric, jnp.tanh(eccentric / 2)))
    nu = 2 * jnp.arctan2(wide * rise, narrow * jnp.where(e < 1, jnp.cos(angle / 2), 1))
    return nu + jnp.where(e < 1, turns, 0), _valid(eccentric, e)


@row_function(nu=SCALAR, e=SCALAR)
def true_to_eccentric(nu: Array, e: Array) -> tuple[Array, Array]:
    """The eccentric anomaly at a true one. It is NaN beyond a hyperbola's asymptotes.

    >>> print(oj.true_to_eccentric([0.0, 3.0], 2.0))
    [ 0. nan]
    """
    (angle, turns), (wide, narrow) = split_turns(nu), _half_angle_weights(e)
    rise, run = narrow * jnp.sin(angle / 2), wide * jnp.cos(angle / 2)
    slope = rise / jnp.where(e < 1, 1, run)
    tanh = jnp.where(e > 1, slope * sign(slope), 0)
    hyperbolic = sign(slope) * jnp.log1p(2 * tanh / (1 - tanh))
    eccentric = jnp.where(e < 1, 2 * jnp.arctan2(rise, run) + turns, jnp.where(e == 1, slope, hyperbolic))
    return eccentric, _valid(nu, e) & (tanh < 1)


@row_function(mean=SCALAR, e=SCALAR)
def mean_to_true(mean: Array, e: Array) -> tuple[Array, bool]:
    """The true anomaly at a mean one.

    >>> print(f"{oj.mean_to_true(20.0, 0.3):.6f}")
    20.605886
    """
    return eccentric_to_true(mean_to_eccentric(mean, e), e), True


@row_function(nu=SCALAR, e=SCALAR)
def true_to_mean(nu: Array, e: Array) -> tuple[Array, bool]:
    """The mean anomaly at a true one. It is NaN beyond a hyperbola's asymptotes.

    >>> print(f"{oj.true_to_mean(np.pi / 2, 1.0):.6f}")
    1.333333
    """
    return eccentric_to_mean(true_to_eccentric(nu, e), e), True
