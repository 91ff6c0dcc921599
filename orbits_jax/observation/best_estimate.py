"""Differential correction from several initial orbits, and the choice and acceptance of the best result."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.matrices import product
from orbits_jax.core.status import Status, status_of
from orbits_jax.core.vector import Vector
from orbits_jax.observation.dynamics import Dynamics
from orbits_jax.observation.initial_guesses import ASSUMED_RANGES, Guesses, initial_guesses
from orbits_jax.observation.least_squares import Estimate, Problem, Tuning, correct, differential_correction
from orbits_jax.observation.light_time import scaled_norm
from orbits_jax.observation.measurements import Model, Observations, Tables, measurement_count
from orbits_jax.twobody.kepler.propagation import propagate
from orbits_jax.twobody.sensitivities import transition_matrix

# Beyond these shares of the position and of the velocity, the linear covariance no longer describes the error.
_MAX_RELATIVE_SIGMA, _MAX_VELOCITY_SIGMA = 0.02, 1.0
_MAX_RMS = 10.0  # of the residuals, in sigmas
_RIVAL_CHI2 = 16.0  # another orbit fits as well as the best if its chi-squared is within this of the best
# Under another propagator, the first guess is a conic through all the observations, and the next ones are conics
# through the nearest quarter and sixteenth of them.
_PARTS_OF_THE_ARC = 1, 4, 16


def _correct_guesses(tables: Tables, guesses: Guesses, model: Model, fallbacks: int) -> tuple[Estimate, Array]:
    """The estimate from each of the `(k, rows)` guesses, and whether it converged.

    The last `fallbacks` guesses are tried only in rows where the others give no well-determined orbit that fits.
    """

    def correct(part: slice, wanted: Array | bool) -> tuple[Estimate, Array]:
        x, epoch, span = (x[part] for x in guesses)
        return differential_correction(tables, x, model._replace(epoch=jnp.where(wanted, epoch, jnp.nan)), span)

    first = correct(slice(-fallbacks or None), True)
    if not fallbacks:
        return first
    estimates, converged = first
    relative_sigma = jax.vmap(jax.vmap(lambda estimate: estimate.relative_sigmas.max()))(estimates)
    well_determined = relative_sigma < _MAX_RELATIVE_SIGMA / 20
    good = converged & well_determined & (estimates.chi2 < 2 * measurement_count(tables)[None])
    second = correct(slice(-fallbacks, None), ~good.any(axis=0, keepdims=True))
    return jax.tree.map(lambda *parts: jnp.concatenate(parts), first, second)


class Best(NamedTuple):
    x: Array
    epoch: Array
    basis: Array  # a square root of the covariance
    status: Array
    has_rival: Array  # whether another orbit fits as well


def _choose_best(estimates: Estimate, converged: Array, epochs: Array, mu: Array, dof: Array) -> Best:
    """The best of one row's estimates."""
    # A small penalty lets a converged estimate win over an unconverged one at the same minimum.
    scores = estimates.chi2 + jnp.where(converged, 0, 1e-3 * (1 + estimates.chi2))
    k = jnp.argmin(jnp.nan_to_num(scores, nan=jnp.inf))
    best = Estimate._make(x[k] for x in estimates)

    # The orbit is ambiguous if another estimate fits as well, yet is far from the best by Mahalanobis distance.
    others = jnp.hstack(propagate(estimates.x[:, :3], estimates.x[:, 3:], epochs[k] - epochs, mu))
    distance2 = (product(best.information[:, :6], ((others - best.x[None]) / best.units[None]).T) ** 2).sum(axis=0)
    ambiguous = ((estimates.chi2 < best.chi2 + _RIVAL_CHI2) & (distance2 > 4 * _RIVAL_CHI2 + best.chi2)).any()
    fits = best.chi2 < _MAX_RMS**2 * jnp.maximum(dof, 1)

    # The orbit has to be well determined both within the arc and at the caller's epoch, which is time 0.
    to_epoch = best.x[:3], best.x[3:], -epochs[k], mu
    covariance_root = best.covariance_root * best.units[:, None]
    position_root = product(transition_matrix(*to_epoch)[:3], covariance_root)
    relative_root = position_root / scaled_norm(Vector.of(propagate(*to_epoch).r))
    sigma_r, sigma_v = best.relative_sigmas
    determined = (sigma_r < _MAX_RELATIVE_SIGMA) & (sigma_v < _MAX_VELOCITY_SIGMA)
    determined &= (relative_root**2).sum() < _MAX_RELATIVE_SIGMA**2

    solvable = (dof >= 0) & determined & ~(ambiguous & fits) & jnp.isfinite(best.chi2)
    status = status_of(valid=True, solvable=solvable, converged=converged[k] & fits)
    return Best(best.x, epochs[k], covariance_root, status, ambiguous & fits)


_choose_in_each_row = jax.vmap(_choose_best, (1, 1, 1, 0, 0))


def best_conic(tables: Tables, valid: Array, mu: Array, slowness: Array | None, guess: Array | None) -> Best:
    """The two-body orbit that best fits each row along the first axis."""
    guesses = jax.vmap(initial_guesses, out_axes=1)(tables, mu, slowness, guess)
    dof = measurement_count(tables) - 6
    fallbacks = len(ASSUMED_RANGES) if guess is None and "directions" in tables else 0
    guesses = guesses._replace(epoch=jnp.where((valid & (dof >= 0))[None], guesses.epoch, jnp.nan))
    estimates, converged = _correct_guesses(tables, guesses, Model(guesses.epoch, mu, slowness), fallbacks)
    return _choose_in_each_row(estimates, converged, guesses.epoch, mu, dof)


def _conics_near_time_zero(
    tables: Tables, valid: Array, mu: Array, slowness: Array | None
) -> tuple[Array, Array, Array]:
    """Conics fitted to each of `_PARTS_OF_THE_ARC`: their states at time 0 `(k, rows, 6)`, spans, and rivals."""
    observed = Observations.of(jnp.concatenate(list(tables.values()), axis=1))
    apart = jnp.sort(jnp.where(observed.weights > 0, abs(observed.times), jnp.inf), axis=1)
    counts = (observed.weights > 0).sum(axis=1, dtype=jnp.int32)

    def fitted(divisor: Array) -> tuple[Array, Array, Array]:
        taken = jnp.minimum(jnp.maximum(counts // divisor, 3 * len(tables)), counts)
        span = jnp.take_along_axis(apart, taken[:, None] - 1, axis=1)
        near = {kind: x.at[..., 7].multiply(abs(x[..., 0]) <= span) for kind, x in tables.items()}
        best = best_conic(near, valid, mu, slowness, None)
        return jnp.hstack(propagate(best.x[:, :3], best.x[:, 3:], -best.epoch, mu)), span[:, 0], best.has_rival

    return lax.map(fitted, jnp.array(_PARTS_OF_THE_ARC, jnp.int32))


def best_under(
    dynamics: Dynamics, tables: Tables, valid: Array, mu: Array, slowness: Array | None, guess: Array | None
) -> Best:
    """The orbit that best fits each row under another propagator, whose state is always at time 0."""
    model, dof = Model(jnp.zeros_like(mu), mu, slowness), measurement_count(tables) - 6
    if guess is None:
        starts, spans, rivals = _conics_near_time_zero(tables, valid, mu, slowness)
    else:
        _, epochs, spans = jax.vmap(initial_guesses, out_axes=1)(tables, mu, slowness, guess)
        starts, spans, rivals = guess[None], abs(epochs) + spans, jnp.zeros_like(valid)[None]

    @jax.vmap
    def corrected(tables: Tables, model: Model, x: Array, span: Array) -> tuple[Estimate, Array]:
        return correct(Problem(tables, model, dynamics), x, span, Tuning())

    def attempt(is_wanted: Array, start: tuple[Array, Array]) -> tuple[Array, tuple[Estimate, Array]]:
        estimates, converged = corrected(tables, model, jnp.where(is_wanted[:, None], start[0], jnp.nan), start[1])
        return is_wanted & ~(converged & (estimates.chi2 < _MAX_RMS**2 * jnp.maximum(dof, 1))), (estimates, converged)

    estimates, converged = lax.scan(attempt, valid & (dof >= 0), (starts, spans))[1]
    best = _choose_in_each_row(estimates, converged, jnp.zeros_like(spans), mu, dof)
    return best._replace(status=jnp.where(rivals[0], Status.NO_SOLUTION.value, best.status))
