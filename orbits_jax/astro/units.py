"""Units of length and time, in sets such as "au-day"."""

AU_KM, DAY_S = 149_597_870.7, 86_400.0

# Kilometres and seconds in each unit. Horizons also writes km-day, which is converted on the way in.
LENGTHS, TIMES = {"au": AU_KM, "km": 1.0, "m": 1e-3}, {"day": DAY_S, "s": 1.0}
UNITS = ("au-day", "km-s", "m-s")


def size_of(units: str, lengths: int, times: int) -> float:
    """The size in km and s of the unit `length^lengths time^times`."""
    length, _, time = units.partition("-")
    return LENGTHS[length] ** lengths * (TIMES[time] ** times if times else 1)


def per_day(units: str) -> float:
    return DAY_S / size_of(units, 0, 1)
