"""Differential correction: Gauss-Newton iteration from one initial orbit, over a progressively longer arc."""

from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.matrices import back_substitute, givens_update, product
from orbits_jax.core.vector import Vector, select
from orbits_jax.kernels import kernel
from orbits_jax.kernels.floats import epsilon
from orbits_jax.observation.dynamics import Dynamics, linearise_along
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
    def relative_sigmas(self) -> Array:
        """The ratio of the position's sigma to the radius or the range, and that of the velocity's to its unit."""
        sigma_r, sigma_v = jnp.sqrt((self.covariance_root**2).reshape(2, 18).sum(axis=1))
        return jnp.stack([sigma_r * jnp.maximum(self.units[0] / self.min_range, 1), sigma_v])


class Tuning(NamedTuple):
    """How one correction is made. The defaults are plain least squares, to the limit of precision."""

    huber: Any = None  # beyond so many sigmas, the cost of a residual grows only linearly
    tolerance: Any = 1e-8  # the fall in chi-squared that is not worth another iteration
    most_iterations: Any = _MAX_ITERATIONS


def _with_observation(estimate: Estimate, observation: Linearised, huber: Array | None) -> Estimate:
    """Add its equations to the triangle, by Givens rotations."""
    rows = observation.equations * jnp.append(estimate.units, jnp.ones_like(estimate.chi2))[None]
    cost = (rows[:, 6] ** 2).sum()
    if huber is not None:
        weight = jnp.minimum(huber / jnp.sqrt(cost), 1)
        rows, cost = rows * jnp.sqrt(weight), cost * weight * (2 - weight)
    information, _ = lax.scan(lambda known, row: (givens_update(known, row), None), estimate.information, rows)
    min_range = jnp.minimum(estimate.min_range, observation.range)
    return estimate._replace(chi2=estimate.chi2 + cost, information=information, min_range=min_range)


@kernel(estimate=None, kinds=None, huber=None)
def _with_observations(estimate: Estimate, kinds: list[Linearised], huber: Array | None) -> tuple[Estimate, bool]:
    for observations in kinds:
        estimate, _ = lax.scan(lambda total, one: (_with_observation(total, one, huber), None), estimate, observations)
    return estimate, True


class Problem(NamedTuple):
    """What one body's state is fitted to."""

    tables: Tables
    model: Model
    dynamics: Dynamics | None = None  # or two-body motion
    a_priori: Array | None = None  # (m, 7): weighted equations that the state should meet, with their right-hand side


def _evaluate(problem: Problem, x: Array, span: Array, huber: Array | None) -> Estimate:
    """Linearise the observations within `span` of the epoch about `x`, and triangularise them."""
    tables, model, dynamics, a_priori = problem
    radius = scaled_norm(Vector.of(x[:3]))
    speed = jnp.maximum(jnp.sqrt(model.mu / radius), Vector.of(x[3:]).norm())
    start = Estimate(
        x=x,
        chi2=jnp.zeros_like(radius),
        # Weak a priori information keeps the correction finite in directions that the arc does not observe.
        information=jnp.eye(6, 7, dtype=x.dtype) / 4,
        units=jnp.repeat(jnp.stack([radius, speed]), 3),
        min_range=jnp.full_like(radius, jnp.inf),
    )
    known = []
    if a_priori is not None:
        misses = a_priori[:, 6:] - product(a_priori[:, :6], x[:, None])
        known = [Linearised(misses[None], jnp.hstack([a_priori[:, :6], misses])[None], start.min_range[None])]
    if dynamics is not None:
        return _with_observations(
            start, [*known, *linearise_along(dynamics, tables, x, model, span)[0].values()], huber
        )
    start = _with_observations(start, known, huber) if known else start
    return accumulate(partial(_with_observation, huber=huber), start, tables, x, model, span)[0]


class _Progress(NamedTuple):
    best: Estimate
    step: Array  # the correction to try next
    span: Array  # the current arc holds the observations within this time of the epoch
    arc_iterations: Array
    converged: Array
    iterations: Array


def correct(problem: Problem, x: Array, span: Array, tuning: Tuning) -> tuple[Estimate, Array]:
    """The final estimate of one body from the initial state `x`, and whether it converged on the full arc.

    A step that does not reduce chi-squared is shortened. The arc starts at `span`, and is extended once it is fitted.
    Chi-squared is infinite if the full arc was not reached.
    """
    tables, model = problem[:2]
    observed = Observations.of(jnp.vstack(list(tables.values())))
    count = measurement_count(tables)
    eps = epsilon(x)
    from_epoch = jnp.where(observed.weights > 0, abs(observed.times - model.epoch), 0)
    full_span = from_epoch.max()

    def iterate(last: _Progress) -> _Progress:
        trial_x = last.best.x + last.step
        if problem.dynamics is not None:  # Under `vmap` a finished row goes on with the others, and NaN costs least.
            trial_x = jnp.where(last.iterations < tuning.most_iterations, trial_x, jnp.nan)
        trial = _evaluate(problem, trial_x, last.span, tuning.huber)
        improved = trial.chi2 < last.best.chi2
        full_arc = last.span >= full_span
        best = select(improved, trial, last.best)
        gauss_newton = back_substitute(best.information, best.information[:, 6]) * best.units
        step = jnp.where(improved, gauss_newton, last.step / 4)

        # This is the fall in chi-squared that the linear model predicts, discounted where the residuals are large.
        predicted = (best.information[:, 6] ** 2).sum() / (1 + best.chi2 / count if tuning.huber is None else 1)
        negligible_step = abs(step / best.units).max() < eps
        converged = (
            (predicted < tuning.tolerance)
            | (~improved & (predicted < tuning.tolerance**0.5))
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
    last = lax.while_loop(lambda last: last.iterations < tuning.most_iterations, iterate, first)
    return last.best._replace(chi2=jnp.where(last.span >= full_span, last.best.chi2, jnp.inf)), last.converged


@kernel(tables=2, x=1, model=0, span=0, a_priori=2)
def differential_correction(
    tables: Tables, x: Array, model: Model, span: Array, a_priori: Array | None = None, tuning: Tuning | None = None
) -> tuple[tuple[Estimate, Array], Array]:
    """`correct` for a batch, under two-body motion. The whole loop is then one kernel."""
    estimate, converged = correct(Problem(tables, model, None, a_priori), x, span, tuning or Tuning())
    return (estimate, converged), estimate.chi2 < jnp.inf
