"""Differential correction: Gauss-Newton iteration from one initial orbit, over a progressively longer arc."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.matrices import back_substitute, givens_update
from orbits_jax.core.vector import Vector, select
from orbits_jax.kernels import kernel
from orbits_jax.kernels.floats import epsilon
from orbits_jax.observation.light_time import scaled_norm
from orbits_jax.observation.measurements import Linearised, Model, Observations, Tables, accumulate, measurement_count

_MAX_ITERATIONS = 250
_ITERATIONS_PER_ARC = 20  # the full arc gets four times as many
_ARC_GROWTH = 4


class Estimate(NamedTuple):
    """A state, and the least-squares problem linearised about it."""

    x: Array
    chi2: Array  # infinite until the state has been evaluated
    information: Array  # (6, 7): the triangular square-root information matrix in `units`, and its right-hand side
    units: Array  # (6,): the radius for the position; the greater of the speed and the circular speed for the velocity
    min_range: Array  # the shortest range at which a direction was observed

    @property
    def covariance_root(self) -> Array:
        """A square root of the covariance, in `units`. This is for a single estimate, not a batch."""
        return back_substitute(self.information, jnp.eye(6, dtype=self.x.dtype))

    @property
    def relative_sigma(self) -> Array:
        """The larger of two ratios: the position's sigma to the radius or range, and the velocity's to its unit."""
        sigma_r, sigma_v = jnp.sqrt((self.covariance_root**2).reshape(2, 18).sum(axis=1))
        return jnp.maximum(sigma_r * jnp.maximum(self.units[0] / self.min_range, 1), sigma_v)


def _evaluate(tables: Tables, x: Array, model: Model, span: Array) -> Estimate:
    """Linearise the observations within `span` of the epoch about `x`, and triangularise them by Givens rotations."""
    radius = scaled_norm(Vector.of(x[:3]))
    speed = jnp.maximum(jnp.sqrt(model.mu / radius), Vector.of(x[3:]).norm())
    units = jnp.repeat(jnp.stack([radius, speed]), 3)

    def add(estimate: Estimate, observation: Linearised) -> Estimate:
        rows = observation.equations * jnp.append(units, jnp.ones_like(radius))[None]
        information, _ = lax.scan(lambda known, row: (givens_update(known, row), None), estimate.information, rows)
        chi2 = estimate.chi2 + (rows[:, 6] ** 2).sum()
        return Estimate(x, chi2, information, units, jnp.minimum(estimate.min_range, observation.range))

    prior = Estimate(
        x=x,
        chi2=jnp.zeros_like(radius),
        # Weak a priori information keeps the correction finite in directions that the arc does not observe.
        information=jnp.eye(6, 7, dtype=x.dtype) / 4,
        units=units,
        min_range=jnp.full_like(radius, jnp.inf),
    )
    return accumulate(add, prior, tables, x, model, span)[0]


class _Progress(NamedTuple):
    best: Estimate
    step: Array  # the correction to try next
    span: Array  # the current arc holds the observations within this time of the epoch
    arc_iterations: Array
    converged: Array
    iterations: Array


@kernel(tables=2, x=1, model=0, span=0)
def differential_correction(
    tables: Tables, x: Array, model: Model, span: Array
) -> tuple[tuple[Estimate, Array], Array]:
    """The final estimate from the initial state `x`, and whether it converged to a minimum on the full arc.

    A step that does not reduce chi-squared is shortened. The arc starts at `span`, and is extended once it is fitted.
    """
    observed = Observations.of(jnp.vstack(list(tables.values())))
    count = measurement_count(tables)
    eps = epsilon(x)
    from_epoch = jnp.where(observed.weights > 0, abs(observed.times - model.epoch), 0)
    full_span = from_epoch.max()

    def iterate(last: _Progress) -> _Progress:
        trial = _evaluate(tables, last.best.x + last.step, model, last.span)
        improved = trial.chi2 < last.best.chi2
        full_arc = last.span >= full_span
        best = select(improved, trial, last.best)
        gauss_newton = back_substitute(best.information, best.information[:, 6]) * best.units
        step = jnp.where(improved, gauss_newton, last.step / 4)

        # This is the fall in chi-squared that the linear model predicts, discounted where the residuals are large.
        predicted = (best.information[:, 6] ** 2).sum() / (1 + best.chi2 / count)
        negligible_step = abs(step / best.units).max() < eps
        converged = (
            (predicted < 1e-8)
            | (~improved & (predicted < 1e-4))
            | (~full_arc & (predicted < 0.1))
            | (negligible_step & (predicted < 10))
        )
        arc_done = converged | negligible_step
        arc_done |= last.arc_iterations >= jnp.where(full_arc, 4, 1) * _ITERATIONS_PER_ARC
        finished = (arc_done & full_arc) | (best.chi2 == jnp.inf)

        # A longer arc takes in at least one more observation, and its chi-squared has to be evaluated afresh.
        longer = jnp.maximum(_ARC_GROWTH * last.span, jnp.where(from_epoch > last.span, from_epoch, jnp.inf).min())
        extended = jnp.inf, 0, longer, 0
        unchanged = best.chi2, step, last.span, last.arc_iterations + 1
        chi2, step, span, arc_iterations = select(arc_done & ~full_arc, extended, unchanged)
        best = best._replace(x=best.x + jnp.where(finished & converged & improved, step, 0), chi2=chi2)
        return _Progress(
            best=best,
            step=step,
            span=span,
            arc_iterations=arc_iterations,
            converged=converged & full_arc,
            iterations=jnp.where(finished, _MAX_ITERATIONS, last.iterations + 1),
        )

    iterations = jnp.where(jnp.isfinite(x.sum() + model.epoch), jnp.int32(0), _MAX_ITERATIONS)  # skip a NaN guess
    infinite = jnp.full_like(span, jnp.inf)
    unevaluated = Estimate(x, infinite, jnp.eye(6, 7, dtype=x.dtype), x, infinite)
    first = _Progress(unevaluated, 0 * x, span * (1 + 4 * eps), jnp.int32(0), jnp.bool_(False), iterations)
    last = lax.while_loop(lambda last: last.iterations < _MAX_ITERATIONS, iterate, first)
    return (last.best, last.converged), (last.span >= full_span) & (last.best.chi2 < jnp.inf)
