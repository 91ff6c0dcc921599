"""The initial costates of a transfer, by shooting and continuation, with no guess.

The goal is at first held only by a soft spring, for which the answer is nearly a coast. The spring then stiffens until
the goal is reached. If the costates grow without bound instead, the goal is out of reach. Last, the throttle's switch is
sharpened, and in a minimum-time problem the price of time is raised.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from orbits_jax.core.matrices import back_substitute, givens_update
from orbits_jax.core.status import Status
from orbits_jax.core.vector import select
from orbits_jax.mission.transfers.indirect.extremals import DV, Leg, control_of, end_of, hamiltonian

# The continuation's parameter counts the decades of the spring's stiffness. After that it counts those of the switch.
STIFF, DONE = 12.0, 15.0
FINAL_WIDTH = 2e-3  # which costs at most a thousandth of the delta-v, and a few millionths if the burns are long
TIME_PRICE = 100.0  # in units of the acceleration
OUT_OF_REACH = 2e3  # the length of the primer vector
MOST_ITERATIONS, PATIENCE, LEAST_STRIDE = 200, 7, 2e-3
_RUNNING = -1


class Path(NamedTuple):
    """What the continuation of one transfer fixes at its start."""

    leg: Leg
    gap: Array  # the miss of a coast
    is_fastest: Any  # whether the time is to be least, and not given

    def width(self, s: Array) -> Array:
        """A wide switch spends propellant in coasts, so a strong engine starts with a narrower one."""
        first = 1 / jnp.maximum(jnp.log(4 * self.leg.acceleration * self.leg.goal[5] / self.gap), 1.5)
        return first * (FINAL_WIDTH / first) ** (jnp.maximum(s - STIFF, 0) / (DONE - STIFF))

    def residuals(self, costates: Array, s: Array, steps: Any) -> tuple[Array, tuple[Array, Array, Array]]:
        """With the final state and costates, the miss that the spring allows, and the final primer vector's length."""
        leg, width = self.leg, self.width(s)
        y, cos, sin = end_of(leg, costates, width, steps), jnp.cos(leg.sweep), jnp.sin(leg.sweep)
        # The costate of the time is minus the Hamiltonian.
        final = jnp.append(y[7:12], -hamiltonian(y, cos, sin, leg, width))
        scales = jnp.hstack([leg.goal[0], jnp.ones(4), leg.goal[5] * (1 + 1 / leg.sweep) / jnp.maximum(leg.sweep, 1)])
        allowed = 10 * self.gap * 10.0 ** -jnp.minimum(s, STIFF) * final * scales
        residuals = (y[:6] - leg.goal) / scales - allowed
        price = (TIME_PRICE + 1) ** (jnp.maximum(s - STIFF, 0) / (DONE - STIFF)) - 1
        of_price = self.gap * (final[5] / leg.acceleration - price) / (1 + price)
        residuals = residuals.at[5].set(jnp.where(self.is_fastest, of_price, residuals[5]))
        return residuals, (y, allowed, control_of(y, cos, sin, width).size)


def inverse_times(matrix: Array, sides: Array) -> Array:
    """Solve a system of six equations, by Givens rotations. `sides` is `(6,)`."""
    rows = jnp.column_stack([matrix, sides])
    triangle, _ = lax.scan(lambda known, row: (givens_update(known, row), None), 1e-100 * jnp.eye(6, 7), rows)
    return back_substitute(triangle, triangle[:, 6])


class Solution(NamedTuple):
    costates: Array
    s: Array  # how far the continuation came
    status: Array
    end: Array  # the final time and delta-v


class _Progress(NamedTuple):
    solved: Solution  # at the last value of the parameter for which it is known
    s: Array
    stride: Array
    base: Array  # the costates of the least residual at this value so far
    least: Array
    step: Array
    tries: Array
    iterations: Array


def _continued(path: Path, solved: Solution, last_s: Array, steps: Array, tolerance: Array) -> Solution:
    """Damped Newton steps at each value of the parameter. The stride grows where they succeed at once."""

    def iterate(now: _Progress) -> _Progress:
        def function(costates: Array) -> tuple[Array, Any]:
            residuals, others = path.residuals(costates, now.s, steps)
            return residuals, (residuals, *others)

        costates = now.base + now.step
        jacobian, (residuals, y, allowed, primer) = jax.jacfwd(function, has_aux=True)(costates)
        size, newton = jnp.sqrt(residuals @ residuals), -inverse_times(jacobian, residuals)
        is_better, is_last = (size < now.least) & jnp.isfinite(newton.sum()), now.s >= last_s
        on_the_way = jnp.where(now.s < STIFF, 0.2 * jnp.sqrt(allowed @ allowed) + 1e-5 * path.gap, 1e-4 * path.gap)
        is_solved = is_better & (size < jnp.where(is_last, tolerance * path.gap, on_the_way) + 1e-13)
        gives_up = ~is_solved & (now.tries >= jnp.where(is_last, 2, 1) * PATIENCE)
        is_out_of_reach = is_solved & (now.s < STIFF) & (primer > OUT_OF_REACH)

        solved = select(is_solved, Solution(costates + newton, now.s, now.solved.status, y[5 : DV + 1]), now.solved)
        stride = jnp.where(gives_up, (now.s - solved.s) / 3, now.stride * jnp.where(is_solved & (now.tries < 3), 1.8, 1))
        has_failed = (gives_up & (stride < LEAST_STRIDE)) | (now.iterations >= MOST_ITERATIONS)
        status = jnp.where(has_failed, np.int32(Status.NOT_CONVERGED), solved.status)
        status = jnp.where(is_solved & is_last, np.int32(Status.OK), status)
        solved = solved._replace(status=jnp.where(is_out_of_reach, np.int32(Status.NO_SOLUTION), status))

        # The switch is sharpened in strides of its own.
        stride = jnp.where(is_solved & (now.s == STIFF), 0.5, stride)
        s = jnp.minimum(solved.s + stride, jnp.where(solved.s < STIFF, STIFF, last_s))
        anew = s, stride, solved.costates, jnp.inf, jnp.zeros(6), 0
        newton_or_half = select(is_better, (costates, size, newton), (now.base, now.least, now.step / 3))
        again = now.s, stride, *newton_or_half, now.tries + 1
        return _Progress._make([solved, *select(is_solved | gives_up, anew, again), now.iterations + 1])

    solved = solved._replace(status=jnp.where(solved.status == Status.OK, np.int32(_RUNNING), solved.status))
    zero = jnp.int32(0)
    first = _Progress(solved, solved.s, jnp.float64(0.5), solved.costates, jnp.float64(jnp.inf), jnp.zeros(6), zero, zero)
    return lax.while_loop(lambda now: now.solved.status == _RUNNING, iterate, first).solved


def path_of(leg: Leg, is_fastest: Any) -> Path:
    """The coast's time is found by the midpoint rule, since the gap only sets a scale."""
    longitudes = leg.sweep * (np.arange(16) + 0.5) / 16
    w = 1 + leg.start[1] * jnp.cos(longitudes) + leg.start[2] * jnp.sin(longitudes)
    time = leg.sweep * leg.start[0] ** 1.5 * (w**-2).mean()
    lateness = jnp.where(is_fastest, 0, (time / leg.goal[5] - 1) * jnp.minimum(leg.sweep, 1))
    misses = jnp.append((leg.start - leg.goal[:5]).at[0].divide(leg.goal[0]), lateness)
    return Path(leg, lax.stop_gradient(jnp.sqrt(misses @ misses) + 1e-6), is_fastest)


def solution_of(path: Path, is_wanted: Array, steps: tuple[Any, Any], last_s: Any = DONE) -> Solution:
    """The first number of steps serves until the switch is too sharp for it, and the second from there."""

    def phase(solved: Solution, settings: Any) -> tuple[Solution, None]:
        return _continued(path, solved, *settings), None

    status = jnp.where(is_wanted, np.int32(Status.OK), np.int32(Status.BAD_INPUT))
    settings = jnp.minimum(np.array([STIFF + 1, DONE]), last_s), jnp.array(steps, jnp.int32), np.array([1e-4, 1e-7])
    return lax.scan(phase, Solution(jnp.zeros(6), jnp.float64(0), status, jnp.zeros(2)), settings)[0]
