"""One Runge-Kutta step of Cowell's or Encke's method, for one state in units where its radius and `mu` are near 1.

Both integrate the departure from a reference motion, over the fraction of the step from 0 to 1. For Cowell the
reference is the step's first state, at rest. For Encke it is the osculating conic, which is rectified at every step.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.core.floats import reciprocal
from orbits_jax.core.universal import short_arc_universals
from orbits_jax.core.vector import Vector
from orbits_jax.kernels.tapes import blank_tape, written
from orbits_jax.perturbed.integrator.tableau import ERROR_WEIGHTS, MATRIX, NODES, WEIGHTS
from orbits_jax.twobody.kepler.short_arcs import ShortArc


def halves(y: Array) -> tuple[Vector, Vector]:
    parts = jnp.unstack(y)
    return Vector(*parts[:3]), Vector(*parts[3:])


def joined(r: Vector, v: Vector) -> Array:
    return jnp.stack([*r, *v])


def gravity(r: Vector, mu: Array) -> Vector:
    return r * (-mu * reciprocal(r.squared() * r.norm()))


class Point(NamedTuple):
    """The motion at one stage of a step."""

    elapsed: Array  # since the step's start
    y: Array  # the state
    pace: Array  # the derivative of the time by the fraction of the step
    velocity: Vector  # of the departure
    acceleration: Vector  # of the departure, under the point mass alone

    def slope(self, perturbation: Array) -> Array:
        """The derivative of the departure by the fraction of the step."""
        return joined(self.velocity * self.pace, (self.acceleration + Vector.of(perturbation)) * self.pace)


class AtRest(NamedTuple):
    """Cowell's reference."""

    y: Array
    h: Array
    mu: Array

    def point(self, fraction: Array, departure: Array) -> Point:
        y = self.y + departure
        r, v = halves(y)
        return Point(fraction * self.h, y, self.h, v, gravity(r, self.mu))


class OsculatingConic(NamedTuple):
    """Encke's reference. The step is even in the universal anomaly, so Kepler's equation is solved only once."""

    y: Array
    mu: Array
    chi: Array  # of the whole step
    arc: ShortArc
    direction: Vector  # of the first position
    root_mu: Array
    per_root_mu: Array

    def point(self, fraction: Array, departure: Array) -> Point:
        (r, v), (gap, gap_rate) = halves(self.y), halves(departure)
        u1, u2, u3 = short_arc_universals(fraction * self.chi, self.arc.alpha)
        distance = self.arc.radius_at(u1, u2)
        g = (self.arc.radius * self.per_root_mu) * u1 + (self.arc.sigma * self.per_root_mu) * u2
        # The small changes are summed before the state is added, so that they keep their digits.
        true = r + (gap + v * g - self.direction * u2)
        true_distance = true.norm()
        # One division gives the reciprocals of both distances, and their difference with no cancellation.
        total = distance + true_distance
        per_product = reciprocal(distance * true_distance * total)
        per_distance, per_true = true_distance * total * per_product, distance * total * per_product
        difference = gap.dot(true + true - gap) * per_product
        per_square = per_distance * per_distance
        difference_of_cubes = difference * (per_square + per_true * (per_distance + per_true))
        acceleration = true * (self.mu * difference_of_cubes) - gap * (self.mu * per_distance * per_square)
        velocity = v + (gap_rate - (self.direction * (self.root_mu * u1) + v * u2) * per_distance)
        pace = (self.chi * self.per_root_mu) * distance
        return Point(g + u3 * self.per_root_mu, joined(true, velocity), pace, gap_rate, acceleration)


def osculating_conic(y: Array, h: Array, mu: Array) -> OsculatingConic:
    r, v = halves(y)
    radius, root_mu = r.norm(), jnp.sqrt(mu)
    per_radius, per_root_mu = reciprocal(radius), reciprocal(root_mu)
    arc = ShortArc(radius, r.dot(v) * per_root_mu, 2 * per_radius - v.squared() * reciprocal(mu))
    return OsculatingConic(y, mu, arc.anomaly_after(h * root_mu), arc, r * per_radius, root_mu, per_root_mu)


Reference = AtRest | OsculatingConic
METHODS: dict[str, Callable[[Array, Array, Array], Reference]] = {"encke": osculating_conic, "cowell": AtRest}


class Stepped(NamedTuple):
    y: Array
    error: Array  # the estimate of the local error, from the embedded pair
    departures: tuple[Array, Array]  # at each stage, and at the end
    extras: Any  # what each stage returned besides its slope


def through_stages(
    stage: Callable[[Any, Array, Any], tuple[Any, Array, Any]],
    carry: Any,
    inputs: Any,
    dtype: Any,
    reverse: bool = False,
    unroll: bool = False,
) -> tuple[Any, Array, Any]:
    """Run the stages in turn: `stage(carry, combination, input)` returns the next carry, its vector and an output.

    The combination is the earlier stages' vectors, weighted by the Runge-Kutta matrix, or in `reverse` by its
    transpose. The result is the last carry, all the vectors, and all the outputs.
    """

    combinations = [partial(_combined, weights) for weights in (MATRIX.T if reverse else MATRIX)]

    def turn(state: tuple[Any, Array], entries: tuple[Array, Any]) -> tuple[tuple[Any, Array], Any]:
        (carry, vectors), (index, given) = state, entries
        carry, vector, output = stage(carry, lax.switch(index, combinations, vectors), given)
        return (carry, written(vectors, index, vector)), output

    entries, tape = (jnp.arange(len(NODES), dtype=np.int32), inputs), blank_tape(jnp.zeros(6, dtype), len(NODES))
    (carry, vectors), outputs = lax.scan(turn, (carry, tape), entries, reverse=reverse, unroll=unroll)
    return carry, vectors, outputs


def _combined(weights: np.ndarray, vectors: Array) -> Array:
    """The weighted sum of the stages' vectors. It reads only those whose weight is not zero, which is under half."""
    total = jnp.zeros_like(vectors, shape=6)
    for count, stage in enumerate(np.flatnonzero(weights).tolist()):
        term = lax.mul(lax.index_in_dim(vectors, stage, keepdims=False), vectors.dtype.type(weights[stage]))
        total = lax.add(total, term) if count else term
    return total


def end_state(reference: Reference, departure: Array) -> Array:
    return reference.point(jnp.ones((), departure.dtype), departure).y


def step(reference: Reference, slope_at: Callable[[Point], tuple[Array, Any]], unroll: bool = False) -> Stepped:
    """One step. `slope_at` returns a point's slope, and anything else that is to be kept of each stage.

    With `unroll` the stages are written out, which pays only if the force is short.
    """
    dtype = reference.y.dtype

    def stage(_: None, departure: Array, node: Array) -> tuple[None, Array, Any]:
        slope, extra = slope_at(reference.point(node, departure))
        return None, slope, (departure, extra)

    _, slopes, (departures, extras) = through_stages(stage, None, NODES.astype(dtype), dtype, unroll=unroll)
    departure, error = (_combined(weights, slopes) for weights in (WEIGHTS, ERROR_WEIGHTS))
    return Stepped(end_state(reference, departure), error, (departures, departure), extras)
