"""Units of length and time, and systems of them such as "au-day"."""

from math import pi

AU_KM, DAY_S = 149_597_870.7, 86_400.0
ARCSECOND = pi / 648_000  # in radians

LENGTHS = {"au": AU_KM, "km": 1.0, "m": 1e-3}  # in km
TIMES = {"day": DAY_S, "s": 1.0}  # in seconds
# The systems that a catalogue can have. Horizons also writes km-day, which is converted when it is read.
UNITS = ("au-day", "km-s", "m-s")


def unit_in_km_s(units: str, lengths: int, times: int) -> float:
    """The size in km and s of the unit `length^lengths time^times` of the system `units`."""
    length, _, time = units.partition("-")
    return LENGTHS[length] ** lengths * (TIMES[time] ** times if times else 1)


def per_day(units: str) -> float:
    """The number of time units of the system `units` in one day."""
    return DAY_S / unit_in_km_s(units, 0, 1)
