"""The usual names of frames, central bodies and units, from the many ways in which people write them."""

import re

from orbits_jax.astro.units import LENGTHS

_SYNONYMS = {
    "icrf": "equatorial",
    "eme2000": "equatorial",
    "eclipj2000": "ecliptic",
    "au-d": "au-day",
    "barycenter": "ssb",
}
_OF_J2000 = r"((mean|j2000)[-_ ])?{}([-_ ,/]+(of )?(j2000(\.0)?|icrf))?"
_EQUATORIAL = r"icrf[-_ ]?\d?|[gi]cr[fs]|j2000|eme[-_ ]?j?2000|(earth)?mj2000eq|" + _OF_J2000.format("equator(ial)?")
_ECLIPTIC = r"(earth)?mj2000ec|" + _OF_J2000.format("ecl(ip(tic)?)?")
_CENTERS = {"solar system barycenter": "ssb", "earth moon barycenter": "earth barycenter", "luna": "moon"}
_UNIT_WORDS = {
    r"kilomet(er|re)s?": "km",
    r"met(er|re)s?": "m",
    r"astronomical units?|a u": "au",
    r"s|sec|seconds?": "s",
    r"d|days?": "day",
    r"degs?|degrees?": "deg",
    r"radians?": "rad",
}


def normalized(word: str) -> str:
    """The usual spelling of the name of a frame, a centre or a set of units."""
    word = word.strip().lower()
    return _SYNONYMS.get(word, word)


def frame_named(word: str) -> str:
    """The usual name of a reference frame.

    The ICRF and the mean equator of J2000 are 0.02 arcseconds apart, and count as one frame, as they do in SPICE.
    """
    word = normalized(word)
    return "equatorial" if re.fullmatch(_EQUATORIAL, word) else "ecliptic" if re.fullmatch(_ECLIPTIC, word) else word


def is_rotating(frame: str) -> bool:
    """Whether the name is that of a body-fixed or other rotating frame."""
    return re.search(r"itr[fs]|ecef|ecf\b|efg|fixed|^iau_|^tdr$|^grc$|^pef$|rotating", frame) is not None


def center_named(word: str) -> str:
    word = " ".join(re.split(r"[\s_-]+", word.strip().lower().replace("barycentre", "barycenter")))
    return _CENTERS.get(word, normalized(word))


def unit_named(text: str) -> str | None:
    """The usual name of a unit of length, speed or angle, such as "km", "au-day" (au per day) or "deg"; else None."""
    text = re.sub(r"(\*\*|\^)?-1\b|\u207b\u00b9", "", text.lower().replace("\u00b0", "deg"))
    text = " ".join(word for word in re.findall(r"[^\W_]+", text) if word != "per")
    for pattern, usual in _UNIT_WORDS.items():
        text = re.sub(rf"\b({pattern})\b", usual, text)
    known = "deg", "rad", *(length + time for length in LENGTHS for time in ("", " s", " day"))
    return text.replace(" ", "-") if text in known else None
