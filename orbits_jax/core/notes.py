"""Warnings that are meant for the user, which the command line prints as notes."""

import warnings


class Note(UserWarning):
    """Something that the user should know about how an input was read."""


def note(message: str) -> None:
    warnings.warn(message, Note, stacklevel=2)
