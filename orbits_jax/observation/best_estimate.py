"""Differential correction from several initial orbits, and the choice and acceptance of the best result."""

import jax
import jax.numpy as jnp
from jax import Array

from orbits_jax.core.matrices import product
from orbits_jax.core.status import status_of
from orbits_jax.core.vector import Vector
from orbits_jax.observation.initial_guesses import Guesses
from orbits_jax.observation.least_squares import Estimate, differential_correction
from orbits_jax.observation.light_time import scaled_norm
from orbits_jax.observation.measurements import Model, Tables, measurement_count
from orbits_jax.twobody.kepler.propagation import propagate
from orbits_jax.twobody.sensitivities import transition_matrix

_MAX_RELATIVE_SIGMA = 0.02
_MAX_RMS = 10.0  # of the residuals, in sigmas
_RIVAL_CHI2 = 16.0  # another orbit fits as well as the best if its chi-squared is within this of the best


def correct_guesses(tables: Tables, guesses: Guesses, model: Model, fallbacks: int) -> tuple[Estimate, Array]:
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
    relative_sigma = jax.vmap(jax.vmap(lambda estimate: estimate.relative_sigma))(estimates)
    well_determined = relative_sigma < _MAX_RELATIVE_SIGMA / 20
    good = converged & well_determined & (estimates.chi2 < 2 * measurement_count(tables)[None])
    second = correct(slice(-fallbacks, None), ~good.any(axis=0, keepdims=True))
    return jax.tree.map(lambda *parts: jnp.concatenate(parts), first, second)


def choose_best(
    estimates: Estimate, converged: Array, epochs: Array, mu: Array, dof: Array
) -> tuple[Array, Array, Array, Array]:
    """The best of one row's estimates: its state, its epoch, a square root of its covariance, and its status."""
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
    determined = (best.relative_sigma < _MAX_RELATIVE_SIGMA) & ((relative_root**2).sum() < _MAX_RELATIVE_SIGMA**2)

    solvable = (dof >= 0) & determined & ~(ambiguous & fits) & jnp.isfinite(best.chi2)
    status = status_of(valid=True, solvable=solvable, converged=converged[k] & fits)
    return best.x, epochs[k], covariance_root, status
