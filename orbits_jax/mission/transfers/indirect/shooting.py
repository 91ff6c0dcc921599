"""The initial costates of a leg of least propellant, by shooting and continuation, with no guess.

The goal is at first held only by a soft spring, for which the answer is nearly a coast. The spring then stiffens until
the goal is reached. If the costates grow without bound instead, the goal is out of reach. Last, the throttle's switch
is narrowed until the delta-v can be extrapolated to that of a sharp one.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.core.floats import safe_sqrt
from orbits_jax.core.matrices import least_squares
from orbits_jax.core.status import Status
from orbits_jax.core.vector import select
from orbits_jax.mission.transfers.gauss_equations import DV
from orbits_jax.mission.transfers.indirect.extremals import Leg, control_of, end_of, hamiltonian

# The continuation's parameter, s, counts the decades of the spring's stiffness. After RIGID it counts those by which
# the switch has narrowed.
SOFTEST, RIGID, SHARPEST = -4.0, 12.0, 16.0
NARROWING = 0.45  # the longest stride in s after RIGID
MOST_STEPS = 192  # of the integration
SATURATED, OUT_OF_REACH = 30.0, 2e3  # lengths of the primer vector
# Bounds on the fraction of the mass that the smoothing costs. The extrapolation leaves a small part of them.
ENOUGH, ENOUGH_IF_STUCK = 4e-4, 2e-3
NARROW = 0.015  # a width, as a fraction of the primer vector, from which on the extrapolation can be trusted
MOST_ITERATIONS, PATIENCE, LEAST_STRIDE = 120, 6, 5e-3
_RUNNING = -1


class End(NamedTuple):
    """How an extremal ends."""

    dv: Array
    corrected_dv: Array  # to first order, that of the extremal that would reach the goal
    allowed: Array  # the size of the miss that the spring allows
    primer: Array  # its length


class Path(NamedTuple):
    """What the continuation of one leg fixes at its start."""

    leg: Leg
    gap: Array  # the miss of a coast
    first_width: Array

    def width(self, s: Array) -> Array:
        return self.first_width * 10.0 ** -jnp.maximum(s - RIGID, 0)

    def residuals(self, costates: Array, s: Array, steps: Array | int) -> tuple[Array, End]:
        leg, width = self.leg, self.width(s)
        y = end_of(leg, jnp.append(costates, 1), width, steps, end_step=0.2)
        cos, sin = jnp.cos(leg.longitude + leg.sweep), jnp.sin(leg.longitude + leg.sweep)
        final = jnp.append(y[7:12], -hamiltonian(y, cos, sin, leg, width))  # the last is the costate of the time
        scales = jnp.hstack([leg.goal[0], jnp.ones(4), leg.goal[5] * (1 + 1 / leg.sweep) / jnp.maximum(leg.sweep, 1)])
        miss, allowed = y[:6] - leg.goal, 10 * self.gap * 10.0 ** -jnp.minimum(s, RIGID) * final * scales
        primer = control_of(y, cos, sin, width).size
        return miss / scales - allowed, End(y[DV], y[DV] + final @ miss / y[13], jnp.sqrt(allowed @ allowed), primer)


def path_of(leg: Leg) -> Path:
    """The coast's time is found by the midpoint rule, since the gap only sets a scale."""
    longitudes = leg.longitude + leg.sweep * (np.arange(16) + 0.5) / 16
    w = 1 + leg.start[1] * jnp.cos(longitudes) + leg.start[2] * jnp.sin(longitudes)
    time = leg.sweep * leg.start[0] ** 1.5 * (jnp.maximum(w, 0.02) ** -2).mean()
    lateness = (time / leg.goal[5] - 1) * jnp.minimum(leg.sweep, 1)
    misses = jnp.append((leg.start - leg.goal[:5]).at[0].divide(leg.goal[0]), lateness)
    gap = safe_sqrt(misses @ misses) + 1e-4 / jnp.maximum(leg.per_exhaust_speed, 0.1)  # less would not change the mass
    # A wide switch spends propellant in coasts, so a strong engine starts with a narrower one.
    first_width = 1 / jnp.maximum(jnp.log(4 * leg.acceleration * leg.goal[5] / gap), 1.5)
    return Path(leg, gap, first_width)


class Trend(NamedTuple):
    """How the solution depends on the switch's width, from the last few widths."""

    of_costates: Array  # a divided difference, as is `of_dv`
    of_dv: Array
    wider: Array  # the first width of those differences, or 0
    reach: Array  # times `of_dv`, the delta-v that the smoothing costs, by a parabola through three widths


class Solution(NamedTuple):
    """At the last value of the parameter for which it is known."""

    costates: Array
    s: Array
    dv: Array
    primer: Array
    trend: Trend


def _solution_after(path: Path, old: Solution, costates: Array, s: Array, dv: Array, primer: Array) -> Solution:
    width, wider, known = path.width(s), path.width(old.s), old.trend
    slope = (dv - old.dv) / (width - wider)
    curvature = jnp.where(known.wider > 0, (known.of_dv - slope) / (known.wider - width), 0)
    # It is rounded, so that it is constant near a leg, and the extrapolation has an exact derivative.
    fraction = jnp.round(32 * jnp.clip(1 - curvature * wider / slope, 0.1, 1)) / 32
    reach = width * jnp.where(slope > 0, fraction, 0)
    trend = Trend((costates - old.costates) / (width - wider), slope, wider, reach)
    return Solution(costates, s, dv, primer, select(s > jnp.maximum(old.s, RIGID), trend, known))


class _Newton(NamedTuple):
    """The iteration at one value of the parameter."""

    s: Array
    base: Array  # the costates of the least residual so far
    least: Any
    step: Array
    tries: Any


class _Progress(NamedTuple):
    solved: Solution
    status: Array
    newton: _Newton
    stride: Array
    iterations: Array


def _newton_from(path: Path, solved: Solution, s: Array) -> _Newton:
    predicted = solved.costates + solved.trend.of_costates * (path.width(s) - path.width(solved.s))
    return _Newton(s, predicted, jnp.float64(jnp.inf), jnp.zeros(6), jnp.int32(0))


def _status_of(
    path: Path, solved: Solution, is_solved: Array, is_stuck: Array, was_solved: Array, last_s: Array
) -> Array:
    """`was_solved` says whether `solved` holds for the present number of integration steps."""
    width = path.width(solved.s)
    waste = abs(solved.trend.of_dv) * width * path.leg.per_exhaust_speed
    # Where the primer vector is nearly flat, that slope still grows as the switch narrows, and is no bound.
    is_settling = (solved.trend.reach > 0) & (solved.trend.reach < 0.8 * width)
    relative = width / jnp.maximum(solved.primer / 3, 1)
    is_trusted = (is_settling & (relative < NARROW)) | ((waste < ENOUGH / 3) & (relative < NARROW / 2))
    is_sharp = (waste < ENOUGH) & (is_trusted | (solved.dv * path.leg.per_exhaust_speed * relative < ENOUGH))
    is_done = (is_solved & (is_sharp | (solved.s >= last_s))) | (is_stuck & was_solved & (waste < ENOUGH_IF_STUCK))
    is_out_of_reach = solved.primer > jnp.where(is_stuck & (solved.s < RIGID), SATURATED, OUT_OF_REACH)
    status = jnp.where(is_stuck, np.int32(Status.NOT_CONVERGED), np.int32(_RUNNING))
    return jnp.where(is_out_of_reach, np.int32(Status.NO_SOLUTION), jnp.where(is_done, np.int32(Status.OK), status))


def _iterated(path: Path, now: _Progress, last_s: Array, steps: Array, tolerance: Array) -> _Progress:
    """One damped Newton step. The stride in the parameter grows where few such steps succeed."""
    old, (s, base, least, step, tries) = now.solved, now.newton

    def function(costates: Array) -> tuple[Array, tuple[Array, End]]:
        residuals, end = path.residuals(costates, s, steps)
        return jnp.append(residuals, end.dv), (residuals, end)

    jacobian, (residuals, end) = jax.jacfwd(function, has_aux=True)(base + step)
    size, newton = jnp.sqrt(residuals @ residuals), -least_squares(jacobian[:6], residuals)
    is_better = (size < least) & jnp.isfinite(newton.sum())
    is_solved = is_better & (size < jnp.where(s < RIGID, 0.2 * end.allowed, 0) + tolerance * path.gap + 1e-13)
    gives_up = ~is_solved & (tries >= jnp.where(s == old.s, 3, 1) * PATIENCE)
    root = _solution_after(path, old, base + step + newton, s, end.dv + jacobian[6] @ newton, end.primer)
    solved = select(is_solved, root, old)

    stride = jnp.where(gives_up, (s - old.s) / 3, now.stride * jnp.where(is_solved & (tries < 3), 1.8, 1))
    is_stuck = (gives_up & (stride < LEAST_STRIDE)) | (now.iterations >= MOST_ITERATIONS)
    # Once the spring allows next to no miss, it is made rigid at once.
    is_soft, is_near = solved.s < RIGID, is_solved & (end.allowed < 0.03 * path.gap) & (end.primer < 5)
    stride = jnp.where(is_soft, jnp.where(is_near, RIGID - SOFTEST, stride), jnp.minimum(stride, NARROWING))
    anew = _newton_from(path, solved, jnp.minimum(solved.s + stride, jnp.where(is_soft, RIGID, last_s)))
    again = select(
        is_better, _Newton(s, base + step, size, newton, tries + 1), _Newton(s, base, least, step / 3, tries + 1)
    )
    status = _status_of(path, solved, is_solved, is_stuck, s > old.s, last_s)
    return _Progress(solved, status, select(is_solved | gives_up, anew, again), stride, now.iterations + 1)


def solution_of(path: Path, is_valid: Array) -> tuple[Solution, Array]:
    """With its status. Few steps of integration serve to reach the goal, and more to narrow the switch."""

    def phase(known: tuple[Solution, Array], settings: Any) -> tuple[tuple[Solution, Array], None]:
        solved, status = known
        status = jnp.where(status == Status.OK, np.int32(_RUNNING), status)
        first = _Progress(
            solved, status, _newton_from(path, solved, jnp.maximum(solved.s, 0)), zero + 0.5, jnp.int32(0)
        )
        last = lax.while_loop(lambda now: now.status == _RUNNING, lambda now: _iterated(path, now, *settings), first)
        return (last.solved, last.status), None

    zero, few = jnp.float64(0), jnp.where(is_valid, 10 + 4 * path.leg.sweep, 1)
    steps = jnp.minimum(jnp.stack([few, 2 * few, jnp.maximum(4 * few, 96)]), MOST_STEPS).astype(jnp.int32)
    settings = np.array([RIGID + NARROWING, SHARPEST, SHARPEST]), steps, np.array([1e-3, 3e-4, 1e-5])
    coast = Solution(jnp.zeros(6), zero + SOFTEST, zero, zero, Trend(jnp.zeros(6), zero + jnp.inf, zero, zero))
    return lax.scan(phase, (coast, jnp.where(is_valid, np.int32(Status.OK), np.int32(Status.BAD_INPUT))), settings)[0]
