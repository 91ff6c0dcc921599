"""Warnings that are meant for the user, which the command line prints as notes."""

import warnings


class Note(UserWarning):
    """A warning about how an input was interpreted, such as an assumption that had to be made to read a file.

    The command line prints these as notes. In Python, filter them like any other `UserWarning`.

    Example:
        >>> import warnings
        >>> from orbits_jax import io
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("error", io.Note)  # within this block, a note is raised as an exception
    """


def note(message: str) -> None:
    """Issue a `Note`."""
    warnings.warn(message, Note, stacklevel=2)
