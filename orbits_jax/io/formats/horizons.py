"""JPL Horizons tables of vectors or elements, as text or CSV, bare or in the API's JSON. A file may hold several."""

import re
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from orbits_jax.astro.centers import SYSTEMS
from orbits_jax.astro.dates import MJD_ZERO
from orbits_jax.astro.units import DAY_S, per_day, unit_in_km_s
from orbits_jax.io.arrow import matches, pa, pc, replaced
from orbits_jax.io.errors import FileError
from orbits_jax.io.parsing.delimited import header_at
from orbits_jax.io.parsing.numbers import numbers
from orbits_jax.io.parsing.source import Source
from orbits_jax.io.parsing.text import Lines, line_blocks
from orbits_jax.io.schema import PARAMETERS
from orbits_jax.io.tables.column_names import ANGLES, header_key
from orbits_jax.io.tables.delimited import delimited_records, find_header
from orbits_jax.io.tables.dialects import Dialect
from orbits_jax.io.tables.records import Metadata, Records
from orbits_jax.io.tables.table import Table

MAX_BYTES = 2**28  # Horizons itself stops at 90,024 epochs, a tenth of this

_NAIF = {0: "ssb", 10: "sun", 301: "moon"} | {100 * k + 99: name for k, name in enumerate(SYSTEMS, 1)}
_NAIF |= {k: name if k < 3 else f"{name} barycenter" for k, name in enumerate(SYSTEMS, 1)}
_START, _CENTER = r"(?im)^[^\w\n]*\$\$SOE\W*$", r"(?im)^[^\w\n]*Center body name *:"
_DATED = r"(?im)^\W*JD(TDB|TT|UT|CT)\b"
_RESPONSE = r"API SOURCE: .*Horizons|JPL/(HORIZONS|DASTCOM)|No ephemeris for target|Multiple major-bodies match"
_ERRORS = (
    r"(?im)^.*(no ephemeris|no match|multiple major-bodies match|matching small-bodies|error|cannot|unknown|"
    r"exceeds|no such|not found|no \w+ values|insufficient|required masses|disallowed|bad dates).*"
)
_DELTA_T = r"\[del_T= *([^\s\]]+)[^\]]*\]"


def _error_in_response(text: str) -> FileError:
    """An error that quotes why Horizons returned no table."""
    lines = re.findall(r"(?m)^(?!API ).*\w.*", text[-20_000:])
    causes = [line for line in lines if re.match(_ERRORS, line)] or lines[-3:]
    return FileError(f"Horizons answered with no table: {' '.join(' '.join(causes[:4]).split())[:400]!r}")


def _header_value(header: str, label: str) -> str:
    """The last value that the header gives for `label`, which is a regular expression."""
    found = re.findall(rf"(?mi)^[^\w\n]*(?:{label}) *: *([^{{\r\n]*)", header)
    return found[-1].strip(' \t,;"') if found else ""


def _frame(header: str) -> str | None:
    stated = f"{_header_value(header, 'Reference frame')} {_header_value(header, 'Coordinate syste?m')}".strip()
    if re.search(r"(?i)B1950|FK4|of date|body|IAU_|ITRF", stated) or (
        stated and not re.search("(?i)ICRF|J2000", stated)
    ):
        return stated.lower()
    return "ecliptic" if "ecliptic" in stated.lower() else "equatorial" if stated else None


def _metadata(header: str) -> Metadata:
    kind, site = _header_value(header, "Output type"), _header_value(header, "Center-site name")
    if kind and "GEOMETRIC" not in kind.upper():
        raise FileError(f"the Horizons table holds {kind}; ask for geometric states, with no light-time correction")
    if site and site.upper() != "BODY CENTER":
        raise FileError(f"the Horizons table is centred on the site {site}; ask for a body's centre")
    units = {"AU-D": "au-day", "KM-S": "km-s", "KM-D": "km-day"}.get(_header_value(header, "Output units")[:4].upper())
    center, mu = _header_value(header, "Center body name") or None, None
    if center and (number := re.search(r"\((-?\d{1,9})\)$", center)):
        center = _NAIF.get(int(number[1]), center)
    gm = re.match(r"(?i)(\d\.\d+E[+-]\d\d) +(au|km)\^3/([ds])", _header_value(header, "Keplerian GM|System GM"))
    if gm and units:
        own = f"{gm[2].lower()}-{'day' if gm[3] in 'dD' else 's'}"
        mu = float(gm[1]) * (unit_in_km_s(own, 3, -2) / unit_in_km_s(units, 3, -2))
    return Metadata(center, mu, units, _frame(header))


def _dialect(labels: list[str], metadata: Metadata) -> Dialect:
    keys = [header_key(label) for label in labels]
    if "ec" not in keys and not {"x", "vx"} <= {*keys}:
        raise FileError(
            f"the Horizons table has only {', '.join(labels[1:])[:200]}, and an orbit needs both position and "
            "velocity: ask for VEC_TABLE=2"
        )
    # Delta-T is TDB minus UT, which before 1962 no table of leap seconds gives.
    renamed = {"jdct": "epoch_jd", "jd_ut": "epoch_jd" if "delta_t" in keys else "epoch_jd_utc", "tp": "tp_mjd"}
    return Dialect(metadata, renamed, extras={"n": "mean_motion", "delta_t": "delta_t"}, is_trusted=True)


def _text_table(labels: list[str], body: Lines, metadata: Metadata) -> Iterator[Records]:
    """A record is a line with its date, then lines of values, each with or without its label."""
    starts = np.flatnonzero(matches(body.text, r"(?i)^\s*\S+ += +[AB]\.[DC]\."))
    if not len(starts):
        raise FileError("the Horizons table has no Julian dates; ask for the calendar format JD or BOTH")
    text = Lines(body.data, body.offsets[np.append(starts, -1)], body.numbers[starts]).text
    if matches(text, f"(?i){_DELTA_T}").any():
        labels = [labels[0], "delta-T", *(label for label in labels[1:] if header_key(label) != "delta_t")]
    text = replaced(text, rf"(?i)^\s*(\S+)(?:[^\n]*{_DELTA_T})?[^\n]*", r"\1 \2")
    text = replaced(text, r"[A-Za-z_]+ *=|(?m:^[A-Za-z_ ]+:)", " ")
    words = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(text))
    table = Table(labels, {}, _dialect(labels, metadata))
    first, counts = words.offsets.to_numpy()[:-1], pc.list_value_length(words).to_numpy()
    broken = counts != len(labels)
    if any(label.endswith("_s") for label in labels):  # uncertainties, whose lines may repeat the state
        broken = (counts != np.bincount(counts).argmax()) | (counts <= max(table.wanted))
    yield table.records(lambda k: words.values.take(first + np.minimum(k, counts - 1)), body.numbers[starts], broken)


@np.errstate(all="ignore")
def _periapsis_mjd(values: dict[str, np.ndarray], units: str | None) -> np.ndarray:
    """The MJD of periapsis passage.

    Horizons gives Tp as a Julian Date, or as days or seconds from the epoch. The reading that agrees best with the mean
    anomaly is taken.
    """
    tp, epoch = values["tp"], values["epoch"]
    choices = np.array([tp - MJD_ZERO, epoch + tp, epoch + tp / DAY_S])
    if "mean_motion" in values and "mean" in values and units and np.any(values["mean_motion"] > 0):
        residual = (epoch - choices) * per_day(units) * values["mean_motion"] - values["mean"]
        residual = abs(np.where(values["e"] < 1, (residual + 180) % 360 - 180, residual))
        return choices[np.nansum(residual, axis=1).argmin()]
    # With no mean motion to go by, take the reading that is nearer to the epoch.
    is_jd = np.nansum(abs(choices[0] - epoch)) <= np.nansum(abs(tp))
    return choices[0 if is_jd else 2 if units == "km-s" else 1]


def _parameters(header: str) -> dict[str, float]:
    """The magnitudes and the non-gravitational terms of a small body. One that is not known is given as n.a."""
    pairs = re.findall(rf"(?i)(?<![\w-])({'|'.join(PARAMETERS)})= *(-?\d*\.\d*(?:E[+-]?\d+)?)", header)
    return {name.lower(): float(numbers(pa.array([text]))[0]) for name, text in pairs}


def _table(above: Lines, body: Lines, parameters: Mapping[str, float]) -> Iterator[Records]:
    """Read one table, from the header `above` its $$SOE and the `body` between $$SOE and $$EOE."""
    header, text = above.bytes().decode(), above.text
    dated = np.flatnonzero(matches(text, _DATED))
    if not len(dated):
        kind = "an observer table" if re.search(r"Date_+\(|Date_+JD", header) else "no table of vectors or elements"
        raise FileError(f"it is {kind} of Horizons; ask for EPHEM_TYPE=VECTORS or ELEMENTS, with Julian dates")
    metadata, index = _metadata(header), int(dated[-1])
    labels = [line.strip() for line in text[index:].to_pylist() if re.search(r"\w", line)]
    if delimiter := re.search(r"[,;\t]", labels[0].rstrip(",;\t")):
        found = header_at(above, index, delimiter[0])
        # With uncertainties, Horizons leaves out the comma after the first name.
        names = [*re.split(r"(?i) +(?=Calendar)", found.names[0]), *found.names[1:]]
        chunks = delimited_records(found._replace(names=names), [body], {}, _dialect(names, metadata))
    else:
        chunks = _text_table([re.findall(r"\w+", labels[0])[0], *" ".join(labels[1:]).split()], body, metadata)
    for records in chunks:
        values = records.values
        if "epoch" not in values:
            raise FileError("the Horizons table has no Julian dates; ask for the calendar format JD or BOTH")
        is_ut = "ut" in labels[0][:20].lower()
        values["epoch"] = values["epoch"] + values.get("delta_t", 0) / DAY_S * is_ut
        if "tp" in values:
            values["tp"] = _periapsis_mjd(values, metadata.units)
        values |= {name: np.full(len(records.lines), x) for name, x in parameters.items()}
        targets = pa.repeat(_header_value(header, "Target body name"), len(records.lines))
        yield records._replace(names=targets, column_units=dict.fromkeys(ANGLES, "deg"))


def _without_quotes(lines: Lines) -> Lines:
    """A spreadsheet that held each line in one cell saves those that have a comma in quotes."""
    if matches(lines.text[:500], r"(?i)^\W*Center body name *[,;\t]").any():
        raise FileError("it is a Horizons table that a spreadsheet has split at its colons: use the file as it came")
    if b'"' not in lines.data:
        return lines
    return Lines.of_column(replaced(lines.text, r'^"([^"]*)"[,;\t]*(\r?\n)$', r"\1\2"), lines.numbers)


def _records(blocks: Iterable[Lines]) -> Iterator[Records]:
    data = bytearray()
    for block in blocks:
        data += block.data
        if len(data) > MAX_BYTES:
            raise FileError(f"it is larger than the limit for Horizons tables, {MAX_BYTES // 2**20} MB")
    lines = _without_quotes(Lines.of(bytes(data)))
    starts, ends = (np.flatnonzero(matches(lines.text, rf"(?i)^\W*\$\${mark}")) for mark in ("SOE", "EOE"))
    if len(starts) == 0:
        raise _error_in_response(lines.data[-20_000:].decode(errors="replace"))
    if len(starts) != len(ends) or np.any(ends < starts) or np.any(starts[1:] < ends[:-1]):
        raise FileError("the Horizons table is cut short: its rows must lie between $$SOE and $$EOE")
    headers = [*map(lines.part, [0, *ends[:-1].tolist()], starts.tolist())]
    parameters = [_parameters(header.bytes().decode()) for header in headers]
    unknown = {name: np.nan for own in parameters for name in own}
    for header, own, start, end in zip(headers, parameters, starts.tolist(), ends.tolist(), strict=True):
        yield from _table(header, lines.part(start + 1, end), unknown | own)


def read(source: Source) -> Iterator[Records] | None:
    if source.is_lines:
        has_table = (
            (re.search(_START, source.opening) and re.search(_DATED, source.opening))
            or re.search(_START, source.uncommented)
            or re.search(_CENTER, source.uncommented)
        )
        is_error = re.search(_RESPONSE, source.uncommented[:2000])
        found = has_table or (is_error and not find_header(source.head, source.renamed))
        return _records(source.lines()) if found else None
    response = source.json
    if not isinstance(response, dict) or not ("result" in response or "Horizons" in str(response.get("signature"))):
        return None
    if "spk" in response:
        raise FileError(
            "it is a Horizons response with an SPK kernel: decode its `spk` from base64 for `mission.spk_body`"
        )
    if "error" in response or not isinstance(response.get("result"), str):
        raise _error_in_response(str(response.get("error") or response.get("message") or ""))
    return _records(line_blocks(iter([response["result"].encode(errors="replace")])))
