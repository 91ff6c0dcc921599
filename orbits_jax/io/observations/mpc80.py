"""The Minor Planet Center's 80-column format for observations. The columns follow its description."""

import re
from collections.abc import Iterator
from functools import lru_cache

from orbits_jax.io.arrow import pa
from orbits_jax.io.observations.records import Record
from orbits_jax.io.parsing.packed import unpacked_names
from orbits_jax.io.parsing.source import Source
from orbits_jax.io.parsing.text import numbered_lines

_DATE = re.compile(r"(\d{4}) ([01]\d) ([0-3]\d)(\.\d*)? *", re.ASCII)
_ANGLE = re.compile(r"(\d\d) ([0-5]\d)(?:(\.\d*)| ((?:[0-5]\d|60)(?:\.\d*)?))? *", re.ASCII)
_ANY_DATE = re.compile(r"[12]\d{3} +[01]?\d +[0-3]?\d\.\d")
_ALIGNED = re.compile(r"(?m)^.{15}\d{4} \d\d \d\d\.\d.{30}")
_HEADING = re.compile(r"(COD|CON|OBS|MEA|TEL|NET|BND|COM|NUM|ACK|AC2) |\s*(#|</?\w+.*>|\x1a?\s*$)")
_SPACECRAFT, _ROVING, _RADAR = "st", "vw", "RrQq"  # in column 15 of a second line, and of either line


def is_such(source: Source) -> bool:
    return source.is_lines and bool(_ALIGNED.search(source.opening))


@lru_cache(1024)
def _designation(packed: str) -> str:
    """From columns 1 to 12. A number, in the first five, comes before a provisional designation."""
    number, provisional = packed[:5].strip(), packed[5:].strip()
    if re.fullmatch(r"\d{4}[PDI]", number):
        return number.lstrip("0") + (f"-{provisional.upper()}" if re.fullmatch("[a-z]{1,2}", provisional) else "")
    if 1 < len(number) < 5 or (len(number) == 5 and not re.fullmatch(r"\w\d{4}|~\w{4}", number)):
        return packed.strip()  # a name of the observer's own, across both fields
    if len(number) == 5:
        return unpacked_names(pa.array([number]))[0].as_py()
    if comet := re.fullmatch(r"([I-L])(\d\d)([A-Y])(\d\d)([0a-z])", provisional):
        fragment = "" if comet[5] == "0" else f"-{comet[5].upper()}"
        name = f"{int(comet[1], 36)}{comet[2]} {comet[3]}{int(comet[4])}{fragment}"
    else:
        name = unpacked_names(pa.array([provisional]))[0].as_py() if len(provisional) == 7 else provisional
    return f"{number}/{name}" if number else name


def _sexagesimal(text: str) -> tuple[float, float]:
    """The value, and the seconds to which it is rounded. Old observations end with the minutes."""
    if not (found := _ANGLE.fullmatch(text)):
        return float("nan"), float("nan")
    whole, minutes, fraction, seconds = found.groups("")
    step = 10.0 ** -len(seconds[3:]) if seconds else 60 * 10.0 ** -len(fraction[1:])
    return int(whole) + float(minutes + fraction) / 60 + float(seconds or 0) / 3600, step


def _first_line(line: int, text: str) -> Record:
    fields = {"trksub": _designation(text[:12].ljust(12)), "stn": text[77:80]}
    date = _DATE.fullmatch(text[15:32])
    if not date or len(text) < 80 or "\t" in text:
        return Record(line, "optical", fields, "its date is not in columns 16 to 32, or it is shorter than 80 columns")
    if text[80:81].strip():  # A line that is shifted would give the code of another observatory.
        return Record(line, "optical", fields, "it runs past column 80, so its observatory is not in columns 78 to 80")
    (hours, ra_step), (degrees, dec_step), fraction = (
        _sexagesimal(text[32:44]),
        _sexagesimal(text[45:56]),
        date[4] or ".",
    )
    seconds = min(round(float(f"0{fraction}") * 86_400, 4), 86_399.9999)
    clock = f"{seconds // 3600:02.0f}:{seconds // 60 % 60:02.0f}:{seconds % 60:07.4f}"
    fields |= {
        "obstime": f"{date[1]}-{date[2]}-{date[3]}T{clock}Z",
        "ra": repr(15 * hours),
        "dec": f"{text[44]}{degrees!r}" if text[44] in "+-" else "",
        "precra": repr(ra_step),
        "precdec": repr(dec_step),
        "prectime": repr(10.0 ** (7 - len(fraction))),
        "mag": text[65:70].strip(),
        "band": text[70].strip(),
        "deprecated": "X" * (text[14] in "Xx"),
    }
    fault = "its second line, with the observer's position, is missing" if text[14] in "SVW" else None
    return Record(line, "offset" if text[14] == "O" else "optical", fields, fault)


def _observer(text: str) -> dict[str, str]:
    """From the second line of an observation. A sign may stand apart from its number."""
    if text[14] in _ROVING:
        system, spans = "WGS84", ((34, 44), (45, 55), (56, 61))
    else:
        system, spans = {"1": "ICRF_KM", "2": "ICRF_AU"}.get(text[32], "unknown"), ((34, 46), (46, 58), (58, 70))
    return {"sys": system} | {f"pos{k}": text[slice(*span)].replace(" ", "") for k, span in enumerate(spans, 1)}


def _lines(source: Source) -> Iterator[tuple[int, str]]:
    """The MPC's database joins the two lines of an observation into one."""
    for line, text in numbered_lines(source.lines()):
        if len(text := text.rstrip()) == 160:
            yield line, text[:80]
            yield line, text[80:]
        elif _ALIGNED.match(text) or not _HEADING.match(text):
            yield line, text


def records(source: Source) -> Iterator[Record]:
    held, held_text = None, ""
    for line, text in _lines(source):
        kind = text[14] if _ALIGNED.match(text) else "?"
        if held and kind in _SPACECRAFT + _ROVING and len(text) >= 80 and text[15:32] == held_text[15:32]:
            yield held._replace(fields=held.fields | _observer(text), fault=None)
            held = None
            continue
        if held:
            yield held
        held = None
        if kind in _RADAR:
            yield from [Record(line, "radar", {})] * kind.isupper()
        elif kind in _SPACECRAFT + _ROVING or not (_ANY_DATE.search(text) or len(text) == 80):
            yield Record(line, "stray", {})
        else:
            held, held_text = _first_line(line, text), text
    if held:
        yield held
