"""JPL Horizons tables of vectors or elements, as text or CSV. A file may hold several, one after another."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from orbits_jax.astro.units import size_of
from orbits_jax.io import delimited
from orbits_jax.io.arrow import matches, pa, pc, replaced
from orbits_jax.io.catalog import Facts, FileError, Records
from orbits_jax.io.columns import ANGLES, Table
from orbits_jax.io.text import Lines

MAX_BYTES = 2**28  # Horizons itself stops at 90,024 epochs, a tenth of this

_NAIF = {0: "ssb", 10: "sun", 301: "moon", 1: "mercury", 2: "venus"} | {
    100 * (index + 1) + 99: name
    for index, name in enumerate(["mercury", "venus", "earth", "mars", "jupiter", "saturn", "uranus", "neptune"])
}


def recognise(lines: Lines) -> bool:
    return re.search(rb"(?m)^\W*(\$\$SOE|Center body name *:)", lines.data[: 2**17]) is not None


def _entry(header: str, label: str) -> str:
    found = re.findall(rf"(?mi)^\W*(?:{label}) *: *([^{{\r\n]*)", header)
    return found[-1].strip(' \t,;"') if found else ""


def _frame(header: str) -> str | None:
    said = f"{_entry(header, 'Reference frame')} {_entry(header, 'Coordinate syste?m')}".strip()
    if re.search(r"(?i)B1950|FK4|of date|body|IAU_|ITRF", said) or (said and not re.search("ICRF|J2000", said)):
        return said.lower()
    return "ecliptic" if "ecliptic" in said.lower() else "equatorial" if said else None


def _facts(header: str) -> Facts:
    kind, site = _entry(header, "Output type"), _entry(header, "Center-site name")
    if kind and "GEOMETRIC" not in kind.upper():
        raise FileError(f"the Horizons table holds {kind}; ask for geometric states, with no light-time correction")
    if site and site.upper() != "BODY CENTER":
        raise FileError(f"the Horizons table is centred on the site {site}; ask for a body's centre")
    units = {"AU-D": "au-day", "KM-S": "km-s", "KM-D": "km-day"}.get(_entry(header, "Output units")[:4].upper())
    center, mu = _entry(header, "Center body name") or None, None
    if center and (number := re.search(r"\((-?\d+)\)$", center)):
        center = _NAIF.get(int(number[1]), center)
    gm = re.match(r"(\d\.\d+E[+-]\d+) +(au|km)\^3/([ds])", _entry(header, "Keplerian GM|System GM"))
    if gm and units:
        own = f"{gm[2]}-{'day' if gm[3] == 'd' else 's'}"
        mu = float(gm[1]) * (size_of(own, 3, -2) / size_of(units, 3, -2))
    return Facts(center, mu, units, _frame(header))


def _text_table(labels: list[str], body: Lines, facts: Facts) -> Iterator[Records]:
    """A record is a line with its date, then lines of values, each with or without its label."""
    starts = np.flatnonzero(matches(body.text, r"^\s*\S+ += +[AB]\.[DC]\."))
    if not len(starts):
        raise FileError("the Horizons table has no Julian dates; ask for the calendar format JD or BOTH")
    text = Lines(body.data, body.offsets[np.append(starts, -1)], body.numbers[starts]).text
    text = replaced(replaced(text, r"^\s*(\S+)[^\n]*", r"\1"), r"[A-Za-z_]+ *=", " ")
    words, table = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(text)), Table(labels, facts)
    first, counts = words.offsets.to_numpy()[:-1], pc.list_value_length(words).to_numpy()
    cells = {role: words.values.take(first + np.minimum(index, counts - 1)) for role, index in table.indices.items()}
    yield table.records(cells, body.numbers[starts], counts != len(labels))


def _table(above: Lines, body: Lines) -> Iterator[Records]:
    header, text = above.bytes().decode(), above.text
    dated = np.flatnonzero(matches(text, r"(?i)^\W*JD(TDB|TT|UT|CT)\b"))
    if not len(dated):
        raise FileError("the Horizons table is not one of vectors or elements with Julian dates; ask for one of those")
    facts, index = _facts(header), int(dated[-1])
    labels = [line.strip() for line in text[index:].to_pylist() if re.search(r"\w", line)]
    if delimiter := re.search(r"[,;\t] *\S+.*[,;\t]", labels[0]):
        found = delimited.header_at(above, index, delimiter[0][0])
        chunks = delimited.read(found._replace(names=[n.replace("JDCT", "JDTDB") for n in found.names]), [body], facts)
    else:
        names = [re.findall(r"\w+", labels[0].replace("JDCT", "JDTDB"))[0], *" ".join(labels[1:]).split()]
        chunks = _text_table(names, body, facts)
    for records in chunks:
        names = pa.repeat(_entry(header, "Target body name"), len(records.lines))
        yield records._replace(names=names, own_units=dict.fromkeys(ANGLES, "deg"))


def read(blocks: Iterable[Lines]) -> Iterator[Records]:
    data = bytearray()
    for block in blocks:
        data += block.data
        if len(data) > MAX_BYTES:
            raise FileError(f"it is larger than the limit for Horizons tables, {MAX_BYTES // 2**20} MB")
    lines = Lines.of(bytes(data))
    starts, ends = (np.flatnonzero(matches(lines.text, rf"^\W*\$\${mark}")) for mark in ("SOE", "EOE"))
    if len(starts) == 0 or len(starts) != len(ends) or np.any(ends < starts) or np.any(starts[1:] < ends[:-1]):
        raise FileError("the Horizons table is cut short: its rows must lie between $$SOE and $$EOE")
    for previous, start, end in zip([0, *ends[:-1].tolist()], starts.tolist(), ends.tolist(), strict=True):
        yield from _table(lines.part(previous, start), lines.part(start + 1, end))
