"""The exception that reading and writing raise."""


class FileError(ValueError):
    """A file cannot be read or written as asked. The message says what to change.

    It is raised only where the whole file is in doubt: a single bad row becomes NaN, with a status. A message names
    a keyword argument in the form `units=`, which the command line replaces with the matching flag.

    Example:
        >>> from orbits_jax import io
        >>> try:
        ...     io.read("states.csv", units="miles")
        ... except io.FileError as error:
        ...     print(error)
        `units=` must be one of au-day, km-s, m-s, not 'miles'
    """
