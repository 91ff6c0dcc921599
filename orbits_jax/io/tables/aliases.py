"""The usual names of frames, central bodies and units, from the many ways in which people write them."""

import re

from orbits_jax.astro.centers import SYSTEMS
from orbits_jax.astro.units import LENGTHS

_SYNONYMS = {
    "icrf": "equatorial",
    "eme2000": "equatorial",
    "eclipj2000": "ecliptic",
    "au-d": "au-day",
    "barycenter": "ssb",
}
# The name of a frame of J2000 is made of these words, in any order. Any other word makes it another frame.
_ECLIPTIC = r"ecl(ip(tic)?)?|mj2000ec"
_EQUATORIAL = r"equator(ial)?|mj2000eq|icrf[-_ ]?\d?|[bghi]cr[fs]|(eme[-_ ]?j?|j)2000(\.0)?"
_NEUTRAL = r"mean|earth|equinox|and|of|planes?|frame|eci|iau76|2000(\.0)?|[\W_]"
_CENTERS = {
    "solar system barycenter": "ssb",
    "earth moon barycenter": "earth barycenter",
    "emb": "earth barycenter",
    "luna": "moon",
    "geocenter": "earth",
    "heliocenter": "sun",
}
_NAIF_IDS = {"0": "ssb", "10": "sun", "301": "moon"} | {f"{k}99": name for k, name in enumerate(SYSTEMS, 1)}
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
    if re.sub(f"{_ECLIPTIC}|{_EQUATORIAL}|{_NEUTRAL}", "", word):
        return word
    return "ecliptic" if re.search(_ECLIPTIC, word) else "equatorial" if re.search(_EQUATORIAL, word) else word


def is_rotating(frame: str) -> bool:
    """Whether the name is that of a body-fixed or other rotating frame."""
    return re.search(r"itr[fs]|ecef|ecf\b|efg|fixed|^iau_|^tdr$|^grc$|^pef$|rotating", frame) is not None


def center_named(word: str) -> str:
    """The usual name of an origin, which may be written as Horizons has it: 399, 500@399 or Earth (399)."""
    word = re.sub(r"^(500)?@", "", word.strip().lower().replace("centre", "center"))
    if (number := re.fullmatch(r"(\d+)|[a-z ]+ \((\d+)\)", word)) and (name := _NAIF_IDS.get(number[1] or number[2])):
        return name if number[1] or center_named(word.partition("(")[0]) == name else word
    word = " ".join(re.split(r"[\s_-]+", word))
    return _CENTERS.get(word, normalized(word))


def unit_named(text: str) -> str | None:
    """The usual name of a unit of length, speed or angle, such as "km", "au-day" (au per day) or "deg"; else None."""
    text = re.sub(r"(\*\*|\^)?-1\b|\u207b\u00b9", "", text.lower().replace("\u00b0", "deg"))
    text = " ".join(word for word in re.findall(r"[^\W_]+", text) if word != "per")
    for pattern, usual in _UNIT_WORDS.items():
        text = re.sub(rf"\b({pattern})\b", usual, text)
    known = "deg", "rad", *(length + time for length in LENGTHS for time in ("", " s", " day"))
    return text.replace(" ", "-") if text in known else None
