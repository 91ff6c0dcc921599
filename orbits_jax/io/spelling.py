"""The names of frames, centres and units, as people write them."""

from orbits_jax.io.catalog import FileError

_SYNONYMS = {
    "icrf": "equatorial",
    "eme2000": "equatorial",
    "eclipj2000": "ecliptic",
    "au-d": "au-day",
    "barycenter": "ssb",
}


def spelled(word: str) -> str:
    """The usual spelling of the name of a frame, a centre or a set of units."""
    word = word.strip().lower()
    return _SYNONYMS.get(word, word)


def one_of(word: str | None, choices: tuple[str, ...], what: str) -> str | None:
    if word is not None and spelled(word) not in choices:
        raise FileError(f"{what} must be one of {', '.join(choices)}, not {word!r}")
    return word and spelled(word)
