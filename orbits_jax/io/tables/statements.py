"""Columns that state something about the rows in words: a time scale, frame, equinox, origin or system of units.

Such a column is obeyed or refused. If its name says what it states, each of its words has to be understood. A vaguer
name, such as origin or system, may be about something else, so only words that are understood count there.
"""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from orbits_jax.astro.centers import ORIGINS
from orbits_jax.astro.frames import FRAMES
from orbits_jax.astro.time_scales import SCALES
from orbits_jax.io.arrow import Column, pa, pc
from orbits_jax.io.errors import FileError
from orbits_jax.io.tables.aliases import center_named, frame_named, is_rotating, normalized
from orbits_jax.io.tables.records import Metadata

Facts = dict[str, str]  # some of "scale", "frame", "axes", "center" and "units"

# What a column states, by its name without the spaces.
_TOPICS = {
    "scale": r"(time|epoch|date)(scale|system|sys|standard|zone)|tz|utcoffset",
    "frame": r"(ref|reference|coord|coordinate)?frame(name)?|(ref|reference|coords?|coordinate)(plane|sys|system)",
    "equinox": r"(epochof|ref)?equinox(m?jd|year|epoch|date)?|(ref)?frameepoch",
    "center": r"cent(er|re)(name|body|ofmotion)?|central(body|object)|attractor|originbody",
    "units": "units",
}
_VAGUE = (
    r"frame|plane($|_)|equinox|origin|cent(er|re|ral|ric)|^(primary|parent)(_body)?$|scale|(?<!sub)sys|coord|crs|axes|"
    r"(^|_)ref(erence)?(_body)?$|^format$|time_?(ref|type)|relative_to"
)
ANY, SORCHA = "any", "sorcha"
MOST_WORDS = 100  # that are looked at in one column of a chunk

_CENTRIC = {"helio": "sun", "geo": "earth", "bary": "ssb", "seleno": "moon", "luni": "moon", "areo": "mars"}
_OTHER_FRAMES = r"teme|[tm]o[de]|cir[fs]|b19\d\d|fk4|m50|of.date|galactic|invariable|laplace|rtn|ric|lvlh"
_OTHER_ORIGINS = r"pluto|ceres|vesta|phobos|deimos|io|europa|ganymede|callisto|enceladus|titan|triton|charon"
_NOTHING = r"|none|null|nan|n/?a|-+"
_SCALES_IN_FULL = {
    "barycentric dynamical time": "tdb",
    "terrestrial time": "tt",
    "international atomic time": "tai",
    "coordinated universal time": "utc",
}
# Sorcha and layup: cometary, Keplerian or Cartesian; barycentric with a B, and equatorial with _EQ.
_SORCHA_FORMAT = r"(b?)(?:com|kep|cart?)(_?eq)?"
_J2000 = r"j?2000(\.0*)?(-01-01.*)?|icr[fs]|eme2000|2451545(\.0*)?|51544\.50*"
# These name axes, to which a reference plane may be added, as in Horizons' "ICRF" and "ecliptic".
_AXES = r"icr[fs]|(icrf/)?j2000(\.0)?"


def topic_of(key: str) -> str | None:
    """What the column with this `header_key` states: a key of `Facts`, "equinox", `ANY`, or None for nothing."""
    named = (topic for topic, pattern in _TOPICS.items() if re.fullmatch(pattern, key.replace("_", "")))
    return next(named, ANY if re.search(_VAGUE, key) else None)


def _of_frame(word: str) -> Facts:
    """The name of a frame may start with its origin, as in "heliocentric ecliptic"."""
    if found := re.fullmatch(rf"({'|'.join(_CENTRIC)})centric[-_, ]*(.*)", word):
        return {"center": _CENTRIC[found[1]]} | (_of_frame(found[2]) if found[2] else {})
    return {"axes" if re.fullmatch(_AXES, word) else "frame": frame_named(word)}


def _scale_named(word: str) -> str | None:
    """A time scale may follow the form of the date, as in "JD TDB", or precede a remark, as in "UTC(USNO)"."""
    word = re.sub(r"^m?jd[ _]?| ?\([a-z ]+\)$", "", re.sub(r"^m?jd ?\((\w+)\)$", r"\1", word))
    return SCALES.get(word) or _SCALES_IN_FULL.get(word)


def _is_beside_the_point(header: str, word: str) -> bool:
    """Whether a word that is understood means something else under this vague name: GPS is also a set of satellites."""
    if word == "gps":
        return not re.search(r"(?i)time|epoch|date|scale", header)
    return word.isdigit() and not re.search(r"(?i)origin|cent(er|re).?(id|code)", header)


def _of_any_word(word: str) -> Facts:
    if scale := _scale_named(word):
        return {"scale": scale}
    if (center := center_named(word)) in ORIGINS or re.fullmatch(_OTHER_ORIGINS, center):
        return {"center": center}
    if re.fullmatch(_SORCHA_FORMAT, word) and word not in ("com", "kep", "car", "cart"):
        return _facts(SORCHA, word) or {}
    facts = _of_frame(word)
    frame = facts.get("frame")
    is_other = is_rotating(word) or re.search(rf"\b({_OTHER_FRAMES})\b", word.replace("_", " "))
    is_known = frame in (None, *FRAMES) or is_other
    return facts if is_known or "center" in facts else {}


def _facts(topic: str, text: str) -> Facts | None:
    """What one cell states, or None if that cannot be obeyed."""
    word = text.strip().lower()
    if topic == "scale":
        scale = "utc" if word in ("z", "+00:00", "0") else _scale_named(word)
        return {"scale": scale} if scale else None
    if topic == "equinox":
        return {} if re.fullmatch(_J2000, word) else None
    if topic == SORCHA:
        found = re.fullmatch(_SORCHA_FORMAT, word)
        return found and {"center": "ssb" if found[1] else "sun", "frame": "equatorial" if found[2] else "ecliptic"}
    if topic == "center":
        return {"center": _CENTRIC.get(word.removesuffix("centric")) or center_named(word)}
    return (
        {"units": normalized(word)} if topic == "units" else _of_frame(word) if topic == "frame" else _of_any_word(word)
    )


_READABLE = {
    "scale": "TDB, TT, TAI, UTC, UT1, GPS, TCB and TCG",
    "equinox": "J2000",
    SORCHA: "COM, KEP and CART, with B before them or _EQ after them",
}


class Statements:
    """The columns of one table that state something. `topics` has the topic of each, by its index.

    Attributes:
        metadata: What has been stated so far. A file has only one centre, frame, `mu` and system of units.
        vague: The indices of the columns that may be about something else.
    """

    def __init__(self, headers: Sequence[str], topics: dict[int, str], metadata: Metadata, is_native: bool) -> None:
        self.headers, self.topics, self.metadata, self.is_native = headers, topics, metadata, is_native
        self.vague = [index for index, topic in topics.items() if topic == ANY]
        self._stating: dict[int, str] = {}  # the first word with which each column has stated something

    def read(
        self, cells: Callable[[int], Column], lines: np.ndarray, broken: np.ndarray | bool
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Whether each row of a chunk fills in those columns, and the rows that are in each time scale."""
        is_complete, stated = np.ones(len(lines), bool), []
        for index in self.topics:
            if cells(index) is None:
                continue
            column = pc.dictionary_encode(pc.if_else(np.broadcast_to(broken, len(lines)), "", _text(cells(index))))
            words, codes = column.dictionary[:MOST_WORDS].to_pylist(), column.indices.to_numpy()
            filled = {code: word for code, word in enumerate(words) if not re.fullmatch(_NOTHING, word.strip().lower())}
            own = {code: facts for code, word in filled.items() if (facts := self._facts(index, word))}
            stated += [(index, facts, codes == code) for code, facts in own.items()]
            if own:
                self._stating.setdefault(index, words[min(own)])
            if index in self._stating:
                if unknown := [word for code, word in filled.items() if code not in own]:
                    raise self._refusal(index, f"{self._stating[index][:40]!r}, but also {unknown[0][:40]!r}")
                is_complete &= np.isin(codes, list(own))
        return is_complete, self._obey(stated, lines)

    def read_mu(self, mu: np.ndarray, lines: np.ndarray) -> np.ndarray:
        """Whether each row gives the gravitational parameter, if any does."""
        is_given = (mu > 0) & np.isfinite(mu)
        for value in pc.unique(pa.array(mu[is_given]))[:2].to_pylist():
            self._state("mu", value, lines[mu == value][0])
        return is_given | (self.metadata.mu is None)

    def _facts(self, index: int, text: str) -> Facts:
        topic, header = self.topics[index], self.headers[index]
        if self.is_native and topic == "frame":  # it reads back as it was written
            return {"frame": normalized(text)}
        if topic == ANY and _is_beside_the_point(header, text.strip().lower()):
            return {}
        if (facts := _facts(topic, text)) is None:
            raise self._refusal(index, f"{text[:40]!r}, and only {_READABLE[topic]} can be read")
        return facts

    def _refusal(self, index: int, what: str) -> FileError:
        return FileError(f"the column {self.headers[index]!r} says {what}{self._way_out(index)}")

    def _way_out(self, index: int) -> str:
        header = self.headers[index]
        return f"; if {header!r} is about something else, leave it out with `columns=`, as in {header}="

    def _obey(self, stated: list[tuple[int, Facts, np.ndarray]], lines: np.ndarray) -> dict[str, np.ndarray]:
        scales: dict[str, np.ndarray] = {}
        for index, facts, rows in stated:
            # Axes such as the ICRF mean their equator, unless something else gives the plane.
            has_plane = self.metadata.frame or any("frame" in other for k, other, _ in stated if k != index)
            is_own_frame = any("frame" in other for k, other, _ in stated if k == index)
            for key, value in facts.items():
                if key == "scale":
                    scales[value] = scales.get(value, False) | rows
                elif key != "axes" or is_own_frame or not has_plane:
                    self._state(key.replace("axes", "frame"), value, lines[rows][0], self._way_out(index))
        if scales and np.any(twice := np.sum([*scales.values()], axis=0) > 1):
            raise FileError(f"line {lines[twice][0]} states two time scales")
        return scales

    def _state(self, key: str, value: Any, line: int, hint: str = "") -> None:
        if (known := getattr(self.metadata, key)) not in (None, value):
            raise FileError(f"line {line} has {key} {value}, after {known}: a file can have only one; split it{hint}")
        self.metadata = self.metadata._replace(**{key: value})


def _text(column: Column) -> Column:
    return column.cast(pa.string()).fill_null("")
