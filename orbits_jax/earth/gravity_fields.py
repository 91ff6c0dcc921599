"""`GravityField`: the coefficients of a gravity model, and their values at a date."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from orbits_jax.core.notes import note
from orbits_jax.earth import egm2008

# A term that varies applies from `first` to before `last`. It is `c` and `s` times its function of the years since
# `start`.
CONSTANT, TREND, COSINE, SINE = range(4)
VARIATION = np.dtype(
    [(x, int) for x in ("function", "n", "m")] + [(x, float) for x in ("c", "s", "period", "start", "first", "last")]
)


class GravityField(NamedTuple):
    """A gravity field in spherical harmonics, as `io.read_gravity` gives it and `geopotential` takes it.

    Attributes:
        name: The name of the model.
        mu: The gravitational parameter to which the coefficients refer, in km^3/s^2.
        radius: Their reference radius, in km.
        cosines: The fully normalised coefficients C, with the degree as the first index and the order as the second.
        sines: The coefficients S, likewise. Both are square NumPy arrays.
        variations: The terms of a model that changes with time, as a NumPy record array, or None.

    Example:
        >>> from orbits_jax import earth
        >>> cosines = np.zeros((3, 3))
        >>> cosines[2, 0] = -1.08263e-3 / 5**0.5
        >>> earth.GravityField("J2", 398600.4415, 6378.1363, cosines, 0 * cosines).name
        'J2'
    """

    name: str
    mu: float
    radius: float
    cosines: np.ndarray
    sines: np.ndarray
    variations: np.ndarray | None = None


def built_in() -> GravityField:
    cosines, sines = (
        1e-6 * np.array([[*row, *[0] * (9 - len(row))] for row in ((1e6 * (rows is egm2008.COSINES),), (), *rows)])
        for rows in (egm2008.COSINES, egm2008.SINES)
    )
    return GravityField("EGM2008 as it is built in", egm2008.MU, egm2008.RADIUS_KM, cosines, sines)


def coefficients_at(field: GravityField, degree: int, mjd: float | None) -> tuple[np.ndarray, np.ndarray]:
    """C and S up to that degree. The date is None if JAX is tracing it."""
    if degree >= len(field.cosines):
        raise ValueError(
            f"{field.name} ends at degree {len(field.cosines) - 1}, not {degree}: give an ICGEM file as the field"
        )
    cosines, sines = (np.array(x[: degree + 1, : degree + 1], float) for x in (field.cosines, field.sines))
    if field.variations is None or not len(terms := field.variations[field.variations["n"] <= degree]):
        return cosines, sines
    if mjd is None:
        raise ValueError(f"{field.name} changes with time, so it needs an epoch that JAX is not tracing")
    if (within := np.clip(mjd, terms["first"].min(), terms["last"].max() - 1e-6)) != mjd:
        note(f"{field.name} does not cover MJD {mjd:.0f}, so its coefficients are those of MJD {within:.0f}")
    terms = terms[(terms["first"] <= within) & (within < terms["last"])]
    years = (within - terms["start"]) / 365.25
    angle = 2 * np.pi * years / terms["period"]
    factors = np.choose(terms["function"], [1, years, np.cos(angle), np.sin(angle)])
    np.add.at(cosines, (terms["n"], terms["m"]), factors * terms["c"])
    np.add.at(sines, (terms["n"], terms["m"]), factors * terms["s"])
    return cosines, sines
