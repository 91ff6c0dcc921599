"""Two-line element sets (TLE), with or without a line for the name. The columns follow Spacetrack Report 3."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from orbits_jax.io.parsing.source import Source
from orbits_jax.io.parsing.text import numbered_lines


class Record(NamedTuple):
    """One element set, as the text of an OMM's keywords, to which every format is brought."""

    line: int
    fields: dict[str, str]
    fault: str | None = None


_ALPHA_5 = "0123456789ABCDEFGHJKLMNPQRSTUVWXYZ"  # the first digit of a catalogue number, with no I or O
_NUMBER, _ANGLE = r"(?P<number>[ \dA-HJ-NP-Z][ \d]{3}\d)", r"[ \d]{2}\d\.\d{4}"
_LAYOUTS = {
    "1": re.compile(
        rf"1 {_NUMBER}. (?P<OBJECT_ID>.{{8}}) (?P<year>[ \d]\d)(?P<day>[ \d]{{2}}\d\.\d{{8}}) .{{10}} .{{8}} "
        r"(?P<sign>[ +-])(?P<digits>[ \d]{5})(?P<exponent>[ +\d-]\d) (?P<EPHEMERIS_TYPE>[ \d]) [ \d]{4}",
        re.ASCII,
    ),
    "2": re.compile(
        rf"2 {_NUMBER} (?P<INCLINATION>{_ANGLE}) (?P<RA_OF_ASC_NODE>{_ANGLE}) (?P<e>[ \d]{{7}}) "
        rf"(?P<ARG_OF_PERICENTER>{_ANGLE}) (?P<MEAN_ANOMALY>{_ANGLE}) (?P<MEAN_MOTION>[ \d]\d\.\d{{8}})[ \d]{{5}}",
        re.ASCII,
    ),
}
_DATA_LINE = re.compile(r"[12] +\w{1,5}.{24}")  # and not a name such as "1 KUNS"
_SIGNATURE = re.compile(
    r"(?m)^\s*1 +\w{1,5}[A-Z ] .* [ \d]{5}\.\d{8} |^\s*2 [ \w]{5} [ \d]{3}\.\d{4} [ \d]{3}\.\d{4} \d{7} "
)
_CHECK_VALUES = bytes(code - 48 if 48 <= code <= 57 else code == 45 for code in range(256))  # a minus sign counts 1


def is_such(source: Source) -> bool:
    return source.is_lines and bool(_SIGNATURE.search(source.uncommented[:20_000].replace("\xa0", " ")))


def catalogue_number(text: str) -> int:
    """From digits, or from the Alpha-5 form, in which A0000 is 100,000. It is -1 for anything else."""
    text = text.strip().removesuffix(".0")
    if re.fullmatch(r"[A-HJ-NP-Z]\d{4}", text, re.ASCII):
        return 10_000 * _ALPHA_5.index(text[0]) + int(text[1:])
    return int(text) if re.fullmatch(r"\d{1,18}", text, re.ASCII) else -1


def _fault_of(text: str) -> str | None:
    """A line may end before its checksum."""
    if not _LAYOUTS[text[0]].match(text):
        return f"its numbers are not in the columns of a TLE's line {text[0]}"
    expected = sum(text[:68].encode().translate(_CHECK_VALUES)) % 10
    if text[68:69].strip() and text[68] != str(expected):
        return f"its checksum is {text[68]}, but its digits give {expected}"
    return None


def _record(name: str, lines: list[tuple[int, str]]) -> Record:
    fields = {"OBJECT_NAME": name, "NORAD_CAT_ID": lines[0][1][2:7]}
    for line, text in lines:
        if fault := _fault_of(text):
            return Record(line, fields, fault)
    if len(lines) < 2:
        return Record(lines[0][0], fields, f"its line {3 - int(lines[0][1][0])} is missing")
    for _, text in lines:
        found = _LAYOUTS[text[0]].match(text)
        fields |= found.groupdict() if found else {}
    year, exponent = int(fields["year"]), fields["exponent"].strip()
    if len(exponent.lstrip("+-")) > 1:  # Some writers let a second digit take the place of the minus sign.
        exponent = f"-{exponent}"
    fields["EPOCH"] = f"{year + (2000 if year < 57 else 1900)} {fields['day']}"
    fields["ECCENTRICITY"] = f"0.{fields['e']}".replace(" ", "0")
    fields["BSTAR"] = f"{fields['sign']}.{fields['digits'].replace(' ', '0')}e{exponent}"
    return Record(lines[0][0], fields)


def records(source: Source) -> Iterator[Record]:
    name, held = "", list[tuple[int, str]]()
    for line, raw in numbered_lines(source.lines()):
        text = raw.replace("\xa0", " ").strip()
        if not text or text.startswith("#"):
            continue
        is_data = bool(_DATA_LINE.match(text))
        is_second = is_data and text[0] == "2"
        # A line 2 of another satellite follows the loss of two lines, unless one of these two is just damaged.
        if held and is_second and text[2:7].replace(" ", "0") != held[0][1][2:7].replace(" ", "0"):
            is_second = bool(_fault_of(text) or _fault_of(held[0][1]))
        if held and not is_second:
            yield _record(name, held)
            name, held = "", []
        if not is_data:
            name = text.removeprefix("0 ").strip()
            continue
        held.append((line, text))
        if text[0] == "2":
            yield _record(name, held)
            name, held = "", []
    if held:
        yield _record(name, held)
