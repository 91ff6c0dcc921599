"""Scaled units in which a problem's lengths and `mu` are near 1, so that no square overflows."""

from typing import NamedTuple

from jax import Array

from orbits_jax.kernels.floats import exponent, power_of_two


class Units(NamedTuple):
    """A unit of length and one of speed, with their reciprocals. They are powers of two, so scaling is exact."""

    length: Array
    speed: Array
    per_length: Array
    per_speed: Array

    @property
    def time(self) -> Array:
        return self.length * self.per_speed

    @property
    def per_time(self) -> Array:
        return self.speed * self.per_length

    def scaled_mu(self, mu: Array) -> Array:
        return mu * self.per_speed * self.per_length * self.per_speed


def natural_units(size: Array, mu: Array) -> Units:
    """The units that put `size` in [1, 2) and `mu` in [1, 4)."""
    length = exponent(size)
    speed = (exponent(mu) - length) >> 1
    return Units(power_of_two(length), power_of_two(speed), power_of_two(-length), power_of_two(-speed))
