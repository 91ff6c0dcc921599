"""The orbit that best fits many measurements, and how well they fix it."""

from math import inf, prod
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from orbits_jax.core.arguments import SCALAR, VECTOR, Kind, batch_function
from orbits_jax.core.failed_rows import blank, shield
from orbits_jax.core.floats import is_positive
from orbits_jax.core.matrices import inverse_near_identity, product
from orbits_jax.core.roots import implicit_roots
from orbits_jax.core.status import Status, status_of
from orbits_jax.core.vector import Vector
from orbits_jax.kernels import kernel
from orbits_jax.observation.initial_guesses import ASSUMED, Start, starts_of
from orbits_jax.observation.least_squares import Point, descend
from orbits_jax.observation.line_of_sight import length_of, slowness_of
from orbits_jax.observation.measurements import KINDS, Comparison, Model, Tables, count_of, gathered, table_of
from orbits_jax.twobody.kepler.propagation import propagate
from orbits_jax.twobody.sensitivities import transition_matrix

_LOOSEST, _WORST, _RIVAL = 0.02, 10.0, 16.0  # a relative sigma; a mean residual, in sigmas; a difference in chi2
_EACH, _VECTORS = Kind((None,)), Kind((None, 3))
_SIGMAS = {kind: f"{kind[:-1]}_sigma" for kind in KINDS}


class Residuals(NamedTuple):
    """Measured less fitted, and NaN for what was not measured."""

    directions: Array  # (..., n, 2): radians to the east and to the north
    ranges: Array  # (..., n)
    positions: Array  # (..., n, 3)


class Fit(NamedTuple):
    """The state at the epoch, and its covariance `(..., 6, 6)`. Unless `status` is `OK`, those are NaN."""

    r: Array
    v: Array
    covariance: Array
    residuals: Residuals
    chi2: Array
    dof: Array  # the numbers measured, less six
    status: Array


def _ends(tables: Tables, start: Start, model: Model, spares: int) -> tuple[Point, Array]:
    """Of the descents from starts `(k, rows)`. The last `spares` are tried only where the others leave a doubt."""

    def tried(part: slice, wanted: Any) -> tuple[Point, Array]:
        x, epoch, reach = (x[part] for x in start)
        return descend(tables, x, model._replace(epoch=jnp.where(wanted, epoch, jnp.nan)), reach)

    first = ends, settled = tried(slice(-spares or None), True)
    if not spares:
        return first
    tight = jax.vmap(jax.vmap(lambda end: end.looseness))(ends) < _LOOSEST / 20
    failed = ~(settled & tight & (ends.chi2 < 2 * count_of(tables)[None])).any(axis=0, keepdims=True)
    return jax.tree.map(lambda *parts: jnp.concatenate(parts), first, tried(slice(-spares, None), failed))


def _judged(ends: Point, settled: Array, epochs: Array, mu: Array, dof: Array) -> tuple[Array, Array, Array, Array]:
    """Of one row's best end: the state, its epoch, a basis in which its errors are about 1, and its status."""
    k = jnp.argmin(jnp.nan_to_num(ends.chi2 + jnp.where(settled, 0, 1e-3 * (1 + ends.chi2)), nan=jnp.inf))
    best = Point._make(x[k] for x in ends)
    others = jnp.hstack(propagate(ends.x[:, :3], ends.x[:, 3:], epochs[k] - epochs, mu))
    apart = (product(best.triangle[:, :6], ((others - best.x[None]) / best.units[None]).T) ** 2).sum(axis=0)
    rivalled = ((ends.chi2 < best.chi2 + _RIVAL) & (apart > 4 * _RIVAL + best.chi2)).any()
    fits = best.chi2 < _WORST**2 * jnp.maximum(dof, 1)
    flight, basis = (best.x[:3], best.x[3:], -epochs[k], mu), best.spread * best.units[:, None]
    moved = product(transition_matrix(*flight)[:3], basis) / length_of(Vector.of(propagate(*flight).r))
    tight = (best.looseness < _LOOSEST) & ((moved**2).sum() < _LOOSEST**2)
    solvable = (dof >= 0) & tight & ~(rivalled & fits) & jnp.isfinite(best.chi2)
    status = status_of(valid=True, solvable=solvable, converged=settled[k] & fits)
    return best.x, epochs[k], basis, status


@kernel(tables=2, found=1, basis=2, model=0)
def _summary(tables: Tables, found: Array, basis: Array, model: Model) -> tuple[tuple[Any, ...], Array]:
    """In that basis the normal equations are near the identity, so they lose no digits."""

    def normal(given: tuple[Tables, Model, Array, Array], y: Array) -> tuple[Array, dict[str, Array]]:
        tables, model, found, basis = given

        def add(total: Array, one: Comparison) -> Array:
            rows = jnp.hstack([product(one.equations[:, :6], basis), one.equations[:, 6:]])
            return total + product(rows.T, rows)

        return gathered(add, jnp.zeros((7, 7), y.dtype), tables, found + product(basis, y[:, None])[:, 0], model)

    def slopes(given: Any, y: Array) -> Array:
        return -normal(given, y)[0][:6, 6]

    def inverse(given: Any, y: Array) -> Array:
        rows = lax.map(lambda unit: jax.jvp(lambda y: slopes(given, y), [y], [unit])[1], jnp.eye(6, dtype=y.dtype))
        return inverse_near_identity(rows.T)

    given = tables, model, found, basis
    y = implicit_roots(slopes, inverse, given, jnp.zeros_like(found))
    (matrix, residuals), x = normal(given, y), found + product(basis, y[:, None])[:, 0]
    flight = x[:3], x[3:], -model.epoch, model.mu
    spread = product(transition_matrix(*flight), basis)
    covariance = product(product(spread, inverse_near_identity(matrix[:6, :6])), spread.T)
    return ((*propagate(*flight), (covariance + covariance.T) / 2), residuals, matrix[6, 6]), jnp.isfinite(found.sum())


def _fitted(tables: Tables, valid: Array, mu: Array, slowness: Array | None, guess: Array | None) -> Fit:
    """For rows along one axis."""
    fixed_tables, fixed_mu, fixed_slowness, guess = lax.stop_gradient((tables, mu, slowness, guess))
    start, dof = jax.vmap(starts_of, out_axes=1)(fixed_tables, fixed_mu, fixed_slowness, guess), count_of(tables) - 6
    spares = len(ASSUMED) if guess is None and "directions" in tables else 0
    start = start._replace(epoch=jnp.where((valid & (dof >= 0))[None], start.epoch, jnp.nan))
    ends = _ends(fixed_tables, start, Model(start.epoch, fixed_mu, fixed_slowness), spares)
    x, epoch, basis, status = jax.vmap(_judged, (1, 1, 1, 0, 0))(*ends, start.epoch, fixed_mu, dof)
    status = jnp.where(valid, status, Status.BAD_INPUT.value)
    tables, mu, slowness = shield(ok := status == Status.OK.value, (tables, mu, slowness))
    orbit, residuals, chi2 = _summary(tables, x, basis, Model(epoch, mu, slowness))
    shape = next(iter(tables.values())).shape[:2]
    directions, ranges, positions = (
        residuals.get(k, jnp.full((*shape, KINDS[k][1]), jnp.nan, mu.dtype)) for k in KINDS
    )
    r, v, covariance = blank(ok, orbit)
    return Fit(r, v, covariance, Residuals(directions, ranges[..., 0], positions), chi2, dof.astype(jnp.int32), status)


@batch_function(
    times=_EACH,
    mu=SCALAR,
    epoch=SCALAR,
    observers=VECTOR._replace(rows=False),
    directions=_VECTORS,
    ranges=_EACH,
    positions=_VECTORS,
    **dict.fromkeys(_SIGMAS.values(), Kind(rows=False)),
    light_speed=SCALAR,
    guess_r=VECTOR,
    guess_v=VECTOR,
)
def fit_orbit(
    times: Array,
    mu: Array,
    *,
    epoch: Array | None = None,
    observers: Array | None = None,
    directions: Array | None = None,
    ranges: Array | None = None,
    positions: Array | None = None,
    direction_sigma: Array | None = None,
    range_sigma: Array | None = None,
    position_sigma: Array | None = None,
    light_speed: Array | float = inf,
    guess_r: Array | None = None,
    guess_v: Array | None = None,
) -> Fit:
    """The state at `epoch` that best fits `n` observations, by weighted least squares, for each of many bodies.

    `times` is `(..., n)`, in any order, and `epoch` is by default 0: give one near them.
    Give any of `directions` `(..., n, 3)` and `ranges` `(..., n)`, as `observe`
    has them from the `observers` `(..., n, 3)`, and of `positions` `(..., n, 3)` from the centre. NaN marks one that
    is missing. Each kind needs its sigma, on each axis, which broadcasts against `times`. A guess of the state at
    the epoch is needed with ranges alone, and where no part of the arc shorter than a turn fixes the orbit roughly.

    The status is `NO_SOLUTION` where the observations do not fix the state: its sigma is over 2% of the radius,
    the range or the speed, or another orbit fits as well. It is `NOT_CONVERGED` where the search does not settle, or
    the residuals average over 10 sigmas; they and `chi2` are still given, to show why.

    >>> times = np.linspace(-1, 1, 9)
    >>> seen = oj.propagate([1, 0, 0], [0, 1.1, 0.2], times, 1.0).r
    >>> print(oj.fit_orbit(times, 1.0, positions=seen, position_sigma=1e-3).v.round(6) + 0)
    [0.  1.1 0.2]
    """
    given: dict[str, Any] = {"directions": (directions, direction_sigma), "ranges": (ranges, range_sigma)}
    given = {k: x for k, x in (given | {"positions": (positions, position_sigma)}).items() if x[0] is not None}
    _require_enough(given, observers, guess_r, guess_v)
    times = times if epoch is None else times - epoch[..., None]
    slowness, guess = slowness_of(light_speed), None
    if guess_r is not None and guess_v is not None:
        guess = jnp.concatenate(jnp.broadcast_arrays(guess_r, guess_v), axis=-1)
    rows: dict[str, Any] = {}
    for kind, (values, sigma) in given.items():
        origin = jnp.zeros(3, mu.dtype) if kind == "positions" else observers
        rows[kind] = times[..., None], origin, values[..., None] if kind == "ranges" else values, sigma[..., None]
    once = [x[..., None, None] for x in (mu, slowness) if x is not None]
    shapes = [x.shape for x in (*jax.tree.leaves(rows), *once)] + ([] if guess is None else [(*guess.shape[:-1], 1, 1)])
    try:
        *batch, count, _ = jnp.broadcast_shapes(*shapes)
    except ValueError:
        names = ", ".join(f"`{name}`" for name in ("times", *given, *(_SIGMAS[kind] for kind in given)))
        raise ValueError(f"{names} and any `observers` must broadcast to one count of observations") from None

    def flat(x: Any, *shape: int) -> Any:
        return None if x is None else jnp.broadcast_to(x, (*batch, *shape)).reshape(prod(batch), *shape)

    tables, valid = {}, is_positive(flat(mu)) & (True if slowness is None else flat(slowness) >= 0)
    for kind, (when, origin, values, sigma) in rows.items():
        columns = flat(when[..., 0], count), flat(origin, count, 3), flat(values, count, 3), flat(sigma[..., 0], count)
        tables[kind], sound = table_of(*columns)
        valid &= sound
    fit = _fitted(tables, valid, flat(mu), flat(slowness), flat(guess, 6))
    return jax.tree.map(lambda x: x.reshape((*batch, *x.shape[1:])), fit)


def _require_enough(given: dict[str, Any], observers: Any, guess_r: Any, guess_v: Any) -> None:
    if not given:
        raise TypeError("give `directions=`, `ranges=` or `positions=`")
    for kind, (values, sigma) in given.items():
        if sigma is None:
            raise TypeError(f"`{kind}=` needs `{_SIGMAS[kind]}=`, the error of one")
        if kind != "positions" and observers is None:
            raise TypeError(f"`{kind}=` needs `observers=`, the positions that they were taken from")
        if kind != "positions" and observers.shape[-1:] != (3,):
            raise ValueError(f"`observers` must have shape (..., n, 3), not {observers.shape}")
        if not values.shape[-1 if kind == "ranges" else -2]:
            raise ValueError(f"`{kind}` holds no observation")
    if (guess_r is None) != (guess_v is None) or (guess_r is None and set(given) == {"ranges"}):
        raise TypeError("`guess_r=` and `guess_v=` go together, and ranges alone need them")
