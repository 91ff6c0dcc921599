"""Cowell's and Encke's methods for one state, on diffrax's eighth-order Dormand-Prince steps.

The state is in units where `mu = 1`, and the variable `s` runs from 0 to 1 along
the leg, so that a leg of no length, or a backward one, is no special case.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.extras import optional
from orbits_jax.core.vector import Vector
from orbits_jax.kernels.floats import epsilon
from orbits_jax.twobody.kepler.propagation import propagate

diffrax = optional("diffrax", "perturbed")

METHODS = ("encke", "cowell")
Pull = Callable[[Array, Vector, Vector], Vector]
Phase = tuple[Vector, Vector]  # as six numbers, diffrax's stages need no transposing


def _on_conic(y: Phase, dt: Array) -> Phase:
    r, v = propagate(y[0].array(), y[1].array(), dt, 1.0)
    return Vector.of(r), Vector.of(v)


def _cube(r: Vector) -> Array:
    return r.squared() * r.norm()


def _cowell(s: Array, y: Phase, leg: tuple[Pull, Array]) -> Phase:
    (r, v), (pull, span) = y, leg
    return v * span, (pull(s * span, r, v) - r / _cube(r)) * span


def _encke(s: Array, departure: Phase, leg: tuple[Any, ...]) -> Phase:
    if len(leg) == 2:  # diffrax asks for the field's shape before a step has given it a conic
        return departure
    (gap, gap_rate), (pull, span, start, osculating) = departure, leg
    conic, conic_v = _on_conic(osculating, (s - start) * span)
    r = conic + gap
    # Battin's f(q) is (conic radius / true radius)^3 - 1, without the cancellation.
    q = gap.dot(gap - r * 2) / r.squared()
    f = q * (3 + q * (3 + q)) / (1 + (1 + q) * jnp.sqrt(1 + q))
    return gap_rate * span, (pull(s * span, r, conic_v + gap_rate) - (gap + r * f) / _cube(conic)) * span


@cache
def _rectifying() -> Any:
    class Rectifying(diffrax.Dopri8):  # type: ignore[name-defined]
        """Each step integrates the departure from the conic that osculates at its start."""

        def init(self, terms: Any, t0: Array, t1: Array, y0: Phase, args: Any) -> None:
            return None

        def step(self, terms: Any, t0: Array, t1: Array, y0: Phase, args: Any, state: None, jumped: Any) -> Any:
            leg, none = (*args, t0, y0), jax.tree.map(jnp.zeros_like, y0)
            departure, error, dense, _, result = super().step(terms, t0, t1, none, leg, (jnp.array(True), none), True)
            end = jax.tree.map(jnp.add, _on_conic(y0, (t1 - t0) * args[1]), departure)
            return end, error, dense, None, result

    return Rectifying


def fly(pull: Pull, y: Array, span: Array, method: str, rtol: Array, max_steps: int) -> Array:
    """The state after `span`, or NaN if it was not reached. It has derivatives in forward mode only."""
    field, solver = (_encke, _rectifying()) if method == "encke" else (_cowell, diffrax.Dopri8)
    # A row that has failed takes no steps, and neither does one whose acceleration is not finite.
    r, v = Vector(*y[:3]), Vector(*y[3:])
    sound = pull(0 * span, r, v).is_finite() & jnp.isfinite(y).all()
    # The first step turns the position through about a tenth of a radian.
    first = lax.stop_gradient(1 / jnp.maximum(1, 10 * abs(span) * (v.norm() + r.norm() ** -0.5) / r.norm()))
    solution = diffrax.diffeqsolve(
        diffrax.ODETerm(field),
        solver(scan_kind="lax"),
        jnp.zeros_like(span),
        sound.astype(span.dtype),
        jnp.where(sound, first, 1),
        (r, v),
        args=(pull, span),
        stepsize_controller=diffrax.PIDController(rtol=rtol, atol=rtol, dtmin=4 * epsilon(span), force_dtmin=False),
        adjoint=diffrax.ForwardMode(),
        max_steps=max_steps,
        throw=False,
    )
    end = jnp.concatenate(jax.tree.leaves(solution.ys))
    return jnp.where(sound & (solution.result == diffrax.RESULTS.successful) & jnp.isfinite(end).all(), end, jnp.nan)
