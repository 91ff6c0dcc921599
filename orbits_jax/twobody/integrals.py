"""Energy derivatives of the universal functions, and closed-form time integrals, after Brooks and Lemmon (1965).

The paper's `psi` is `chi / sqrt(mu)` here. Its `alpha` is twice the specific energy, which is `-mu` times the
`alpha = 1/a` used here.
"""

from __future__ import annotations

from math import pi
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.arguments import SCALAR, ArrayLike, batch_function
from orbits_jax.core.floats import sign
from orbits_jax.core.universal import with_alpha_derivatives
from orbits_jax.core.universal_arctangent import universal_arctangent
from orbits_jax.kernels import kernel
from orbits_jax.twobody.kepler import equation as kepler
from orbits_jax.twobody.kepler.propagation import KEPLER_ARGUMENTS, KeplerProblem, coefficients_of, propagator

__all__ = ["TimeIntegrals", "energy_derivatives", "time_integrals"]


@batch_function(chi=SCALAR, alpha=SCALAR)
def energy_derivatives(chi: ArrayLike, alpha: ArrayLike) -> tuple[Array, ...]:
    """The partial derivatives `dU_n/dalpha` of the universal functions at fixed `chi`, of orders 0 to 5.

    With `mu = 1`, the `U_n'` of Brooks and Lemmon (1965) is -2 times this.

    Args:
        chi: Universal anomaly, shape `(...)`, in length^(1/2).
        alpha: Reciprocal of the semi-major axis, shape `(...)`, in 1/length.

    Returns:
        A tuple of six arrays of shape `(...)`, with order `n` in length^(n/2 + 1). They are NaN where an argument is
        not finite.

    Example:
        >>> print(f"{oj.integrals.energy_derivatives(1.0, 0.0)[2]:.6f}")  # -1/24
        -0.041667
    """
    return _energy_derivatives(chi, alpha)


@kernel(chi=0, alpha=0)
def _energy_derivatives(chi: Array, alpha: Array) -> tuple[tuple[Array, ...], Array]:
    _, by_alpha = with_alpha_derivatives(chi, alpha, 6)
    return by_alpha, jnp.isfinite(chi) & jnp.isfinite(alpha)


class TimeIntegrals(NamedTuple):
    """Integrals over time along a two-body arc, as `time_integrals` returns them.

    Each has shape `(...)`. The last four have the names that Brooks and Lemmon (1965) give them.

    Attributes:
        f: Integral of the Lagrange coefficient `f`, in units of time.
        g: Integral of the Lagrange coefficient `g`, in time^2.
        inverse_radius: Integral of `1/r`, in time/length. It is the paper's `psi`.
        inverse_square: Integral of `1/r^2`, in time/length^2. It is the change of true anomaly over the specific
            angular momentum, and is infinite if a rectilinear orbit passes through the centre.
        rho: Integral of `2 U_2 / mu`, in time^3/length^2, where `U_2` is a universal function.
        zeta: Integral of `3 - 2f`, in units of time.
        eta: Integral of `4f - 3`, in units of time.
        sigma: Integral of `2g`, in time^2.

    Example:
        >>> integrals = oj.integrals.time_integrals([2, 0, 0], [0, 1, 0], 3.0, 2.0)  # a circle of radius 2
        >>> print(f"{integrals.inverse_radius:.3f} {integrals.inverse_square:.3f}")
        1.500 0.750
    """

    f: Array
    g: Array
    inverse_radius: Array
    inverse_square: Array
    rho: Array
    zeta: Array
    eta: Array
    sigma: Array


def _inverse_square(reduced: kepler.ReducedProblem, arc: kepler.Arc) -> tuple[Array, Array]:
    """The integral of 1/r^2, and whether a collision makes it infinite instead."""
    # Half the change of true anomaly has cosine w / sqrt(r) and sine h u1 / sqrt(r).
    root = jnp.sqrt(kepler.radius_at(reduced, arc))
    collides = (reduced.h2 == 0) & ((arc.w < 0) | (reduced.revolutions != 0))
    half, _ = universal_arctangent(jnp.where(collides, 1, arc.w / root), arc.u1 / root, reduced.h2)
    h = jnp.sqrt(jnp.where(collides | (reduced.revolutions == 0), 1, reduced.h2))
    return 2 * half * reduced.direction + reduced.revolutions * (2 * pi) / h, collides


def _integrals(start: KeplerProblem, arc: kepler.Arc) -> TimeIntegrals:
    _, _, alpha, radial_velocity, _, length, rate, _ = start.scaled
    chi = kepler.anomaly_at(start.reduced, arc)
    time, g = start.dt * rate, coefficients_of(start.reduced, arc).g
    u, by_alpha = with_alpha_derivatives(chi, alpha, 6)
    rho = time * u[2] - 2 * by_alpha[3] - u[3]  # equations 4.8a and 4.9b
    sigma = time * g - 2 * (by_alpha[2] + radial_velocity * by_alpha[3])  # equation 4.15
    swept, collides = _inverse_square(start.reduced, arc)
    return TimeIntegrals(
        f=(time - rho / 2) / rate,
        g=sigma / (2 * rate**2),
        inverse_radius=chi / (rate * length),
        inverse_square=jnp.where(collides, lax.stop_gradient(sign(time) * jnp.inf), swept / (rate * length) / length),
        rho=rho / (rate * length) ** 2 / rate,
        zeta=(time + rho) / rate,
        eta=(time - 2 * rho) / rate,
        sigma=sigma / rate**2,
    )


_time_integrals = propagator(_integrals)


@batch_function(**KEPLER_ARGUMENTS)
def time_integrals(r: ArrayLike, v: ArrayLike, dt: ArrayLike, mu: ArrayLike) -> TimeIntegrals:
    """Closed-form integrals over time, from 0 to `dt`, along the two-body arc that `propagate` follows.

    They lose digits on a hyperbola that starts very far out and passes periapsis.

    Args:
        r: Initial position relative to the central body, shape `(..., 3)`, in any unit of length.
        v: Initial velocity, shape `(..., 3)`, in length/time.
        dt: Time of flight, shape `(...)`, in the unit of time of `mu`. It may be negative.
        mu: Gravitational parameter of the central body, shape `(...)`, in length^3/time^2.

    Returns:
        The `TimeIntegrals` of `f`, `g`, `1/r`, `1/r^2` and others, each of shape `(...)`. They are NaN where
        `propagate` has no answer, and `propagate_status` gives the cause.

    Example:
        >>> print(f"{oj.integrals.time_integrals([1, 0, 0], [0, 1, 0], 0.5, 1.0).f:.6f}")  # here f = cos(t)
        0.479426
    """
    return _time_integrals(r, v, dt, mu)
