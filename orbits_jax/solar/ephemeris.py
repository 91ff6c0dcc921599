"""The barycentric positions of all the perturbers, as Chebyshev series on one fixed grid of dates.

Whatever kernels they come from, the bodies of a group share their intervals and their degree. One index and one set of
Chebyshev polynomials then serve them all. The grid is that of JPL's planetary ephemerides, and does not depend on which
years are loaded, so neither does any result.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import chebyshev

from orbits_jax.kernels.tapes import entry_at
from orbits_jax.solar.perturbers import JUPITER

PAGE_DAYS, GRID_MJD = 32, 16  # a page starts every so many days from this date


LONGEST_STEP_DAYS = 96


class Group(NamedTuple):
    bodies: slice
    days: int  # from the middle of one interval to the next
    half: int  # half the days of an interval
    terms: int


# The Sun to Mars keep within a metre of JPL's series, and the Sun and the Earth within centimetres.
INNER = Group(slice(JUPITER), 4, 2, 10)
# The intervals of the slower bodies overlap, so that any step lies in one, whose coefficients are then loaded only
# once. They keep within some tens of metres.
OUTER = Group(slice(JUPITER, None), PAGE_DAYS, (PAGE_DAYS + LONGEST_STEP_DAYS) // 2, 12)


class Ephemeris(NamedTuple):
    """The perturbers over some years, in au, days and the ICRF.

    Attributes:
        start_mjd: Where the first page starts.
        first_mjd, last_mjd: The dates between which it holds.
        inner, outer: The coefficients of each group, `(intervals, bodies, 3, terms)`, with the highest degree first.
        mu: The gravitational parameter of each body.
        radius: The radius of each body.
        tolerance: The error that is allowed in one step, relative to the velocity.

    A date is given as an MJD and some days more. Their sum would resolve only a microsecond, or 3 cm of the Earth's
    path.
    """

    start_mjd: Any
    first_mjd: Any
    last_mjd: Any
    inner: Any
    outer: Any
    mu: Any
    radius: Any
    tolerance: Any

    def holds(self, mjd: Array) -> Array:
        return (mjd >= self.first_mjd) & (mjd <= self.last_mjd)

    def _interval(self, group: Group, mjd: Array, days: Array) -> tuple[Array, Array]:
        """The index of the interval that holds the mean of some dates, and the Chebyshev polynomials at each date."""
        last = jnp.ceil((self.last_mjd - self.start_mjd) / group.days) - 1
        index = jnp.floor(lax.stop_gradient(mjd + days.mean() - self.start_mjd) / group.days)
        index = jnp.minimum(index, last)
        x = (mjd - (self.start_mjd + (index + 0.5) * group.days) + days) * (1 / group.half)
        polynomials = [jnp.ones_like(x), x]
        while len(polynomials) < group.terms:
            polynomials.append(2 * x * polynomials[-1] - polynomials[-2])
        return index.astype(jnp.int32), jnp.stack(polynomials[::-1])

    def inner_positions(self, mjd: Array, days: Array, bodies: slice = slice(None)) -> Array:
        """At one date, `(bodies, 3)`."""
        index, polynomials = self._interval(INNER, mjd, days)
        return _summed(entry_at(self.inner, index)[bodies], polynomials)

    def outer_positions(self, mjd: Array, days: Array) -> Array:
        """At the dates of one step, `(*days.shape, bodies, 3)`."""
        index, polynomials = self._interval(OUTER, mjd, days)
        return _summed(entry_at(self.outer, index), polynomials)

    def states(self, mjd: Array) -> tuple[Array, Array]:
        """The positions and the velocities of all the bodies, each `(bodies, 3)`."""
        inner, outer = (_with_rate(group, mjd) for group in (self.inner_positions, self.outer_positions))
        return jnp.concatenate([inner[0], outer[0]]), jnp.concatenate([inner[1], outer[1]])

    def state_of(self, body: int, mjd: Array) -> tuple[Array, Array]:
        """The position and the velocity of one body of the inner group."""
        r, v = _with_rate(partial(self.inner_positions, bodies=slice(body, body + 1)), mjd)
        return r[0], v[0]


def _summed(coefficients: Array, polynomials: Array) -> Array:
    """The series `(bodies, 3, terms)` at each date. The coefficients of one component fit in registers."""
    values = lax.map(lambda series: series @ polynomials, coefficients.reshape(-1, len(polynomials)))
    return values.T.reshape(*polynomials.shape[1:], -1, 3)


def _with_rate(positions: Callable[[Array, Array], Array], mjd: Array) -> tuple[Array, Array]:
    """`positions(mjd, 0)`, and the velocities."""
    return jax.jvp(partial(positions, mjd), [jnp.float64(0)], [jnp.float64(1)])


def page_of(mjd: float) -> int:
    return int((mjd - GRID_MJD) // PAGE_DAYS)


def fitted(
    position_at: Callable[[np.ndarray, np.ndarray], np.ndarray],
    group: Group,
    wanted: tuple[float, float],
    available: tuple[float, float],
) -> np.ndarray:
    """One body's coefficients, `(intervals, 3, terms)`, for the `wanted` range of MJDs, which starts with a page.

    `position_at(mjd, days)` is asked only for dates in the `available` range, so nothing is extrapolated.
    """
    half, middles = group.half, np.arange(*wanted, group.days) + group.days / 2
    low, high = np.clip((np.reshape(available, (2, 1)) - middles) / half, -1, 1)
    is_used = low < high
    middles, low, high = middles[is_used], low[is_used], high[is_used]
    nodes = chebyshev.chebpts1(group.terms)
    x = ((high + low) / 2)[:, None] + ((high - low) / 2)[:, None] * nodes
    samples = position_at(middles[:, None], half * x)
    # The mean is set aside, so that the rounding errors are those of the motion within an interval.
    means = samples.mean(axis=1, keepdims=True)
    solver = np.linalg.inv(chebyshev.chebvander(nodes, group.terms - 1))
    series = np.einsum("kn,inx->ikx", solver, samples - means)
    for cut in np.flatnonzero(high - low < 2):
        series[cut] = np.linalg.pinv(chebyshev.chebvander(x[cut], group.terms - 1), 1e-11) @ (samples - means)[cut]
    series[:, :1] += means
    coefficients = np.full((len(is_used), 3, group.terms), np.nan)
    coefficients[is_used] = series.transpose(0, 2, 1)[..., ::-1]
    return coefficients
