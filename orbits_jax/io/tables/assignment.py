"""Settle the roles of a table's columns together, from their names.

A full name beats a short one, and letter case counts where it is the only difference. Where two readings remain, the
table is refused. What only the numbers can show is left to `redundancy.py`.
"""

import re
from collections.abc import Collection, Sequence
from itertools import permutations
from math import inf
from typing import Any, NamedTuple

from orbits_jax.core.notes import note
from orbits_jax.io.errors import FileError
from orbits_jax.io.tables.column_names import (
    ANOMALIES,
    DOUBTFUL,
    ELEMENTS,
    GIVEN,
    IN_WORDS,
    SHORT,
    SIZES,
    STATE,
    Meaning,
    meaning_of,
    usual_names,
)

# How unusual it is for a short name to mean the ascending node, and the argument of periapsis. The two columns with the
# least sum are read. A table in capitals, or in title case, cannot tell Omega from omega.
_AS_NODE_AND_ARGUMENT = {
    "Omega": (1, 4),
    "omega": (4, 1),
    "Om": (2, 5),
    "om": (2, 4),
    "W": (5, 2),
    "w": (inf, 1),
    "peri": (inf, 2),
    "ap": (inf, 3),
    "periapsis": (inf, 5),
    "perihelion": (inf, 5),
}
_WITHOUT_CASE = {"Omega": (3, 3), "W": (inf, 1)}
_USUAL = 2  # a name that scores no more than this has its usual meaning
# The letter that is written in this case. Beside it, the other is an area, an eccentric anomaly, a period or a mass.
_SYMBOLS = {"a": "a", "e": "e", "i": "i", "q": "q", "p": "p", "f": "f", "t": "t", "m": "M"}
# Places on the orbit that are not read. Beside one of them, a small m is a mass.
_OTHER_ANOMALIES = r"[ET]|(?i:l|lambda|(mean|true).longitude|theta|eccentric.anomaly|u|[mt]_?0)"


class Candidate(NamedTuple):
    """A column that may have a role."""

    place: int  # its index among the columns
    header: str
    meaning: Meaning
    is_capital: bool

    @property
    def symbol(self) -> str:
        """Its name without qualifiers, in the case of its first letter."""
        name = self.meaning.name.replace("\u03c9", "omega")
        return name.capitalize() if self.is_capital else name

    @property
    def is_short(self) -> bool:
        return self.meaning.sureness >= SHORT

    def meant(self, **changes: Any) -> "Candidate":
        return self._replace(meaning=self.meaning._replace(**changes))


Assignment = dict[str, list[Candidate]]  # for each role, the column that is read and then the others, the surest first


def advice(header: str, role: str) -> str:
    """How the user settles a doubt about a column."""
    return f"say which with `columns=`, such as {header}={usual_names([role])}, or {header}= to leave the column out"


def two_readings(header: str, role: str, other: str) -> FileError:
    return FileError(f"the column {header!r} may be {IN_WORDS[role]} or {other}: {advice(header, role)}")


def _candidates(headers: Sequence[str], names: Sequence[str], given: Collection[int]) -> Assignment:
    found: Assignment = {}
    for place, (header, name) in enumerate(zip(headers, names, strict=True)):
        if meaning := meaning_of(name):
            letter = next(filter(str.isalpha, name), "")
            candidate = Candidate(place, header, meaning, letter.isupper())
            found.setdefault(meaning.role, []).append(
                candidate.meant(sureness=GIVEN - 1) if place in given else candidate
            )
    return found


def count_orbit_columns(names: Sequence[str]) -> int:
    """How many of the six numbers of an orbit these names could give."""
    found = _candidates(names, names, ())
    if len(_angle_candidates(found)) > 1:
        found |= {"raan": [], "argp": []}
    return max(sum(role in found for role in STATE), sum(any(r in found for r in group) for group in ELEMENTS))


def _without_other_case(candidates: list[Candidate]) -> list[Candidate]:
    """Of e and E, or M and m, only the usual one."""
    present = {x.symbol for x in candidates}
    return [
        x for x in candidates if not x.is_short or _SYMBOLS.get(x.meaning.name, x.symbol) not in present - {x.symbol}
    ]


def _angle_candidates(found: Assignment) -> list[Candidate]:
    distances = [x for x in found.get("q", []) if x.meaning.sureness == DOUBTFUL]
    return [*found.get("raan", []), *found.get("argp", []), *distances]


def _scores(x: Candidate, has_case: bool) -> tuple[float, float]:
    if not x.is_short:
        return (x.meaning.sureness - 1, inf) if x.meaning.role == "raan" else (inf, x.meaning.sureness - 1)
    table = _AS_NODE_AND_ARGUMENT if has_case else _AS_NODE_AND_ARGUMENT | _WITHOUT_CASE
    return table.get(x.symbol) or table[x.symbol.lower()]


def _settle_node_and_argument(found: Assignment, has_case: bool) -> None:
    angles = _angle_candidates(found)[:20]
    scores = {x: _scores(x, has_case) for x in angles}
    # A capital and a small letter, such as Omega and om, make a pair, which leaves nothing for peri.
    letters = [x for x in angles if x.meaning.sureness == SHORT]
    is_paired = {x.is_capital for x in letters} == {True, False}
    eligible = [x for x in angles if x.meaning.sureness < DOUBTFUL or not is_paired]
    totals = {(node, argp): scores[node][0] + scores[argp][1] for node, argp in permutations(eligible, 2)}
    least = min(totals.values(), default=inf)
    if least == inf:
        # One of the two has no column. A capital omega is the node, so the error has to name the other.
        if [x.symbol for x in angles] == ["Omega"]:
            found |= {"raan": angles, "argp": []}
        return
    best = [pair for pair, total in totals.items() if total == least]
    node, argp = best[0]
    if either := {a for a, _ in best} & {b for _, b in best}:
        raise two_readings(min(either).header, "raan", IN_WORDS["argp"])
    spare = [x for x in angles if x not in (node, argp)]
    distances = [x.meant(role="q") for x in spare if x.meaning.name.startswith("peri") and not x.meaning.qualifiers]
    found["q"] = [x for x in found.get("q", []) if x not in angles] + [x for x in distances if x.is_short]
    for side, (role, chosen) in enumerate({"raan": node, "argp": argp}.items()):
        # Another name that usually means the same is a rival, whose numbers have to agree.
        most = _USUAL if chosen.is_short else scores[chosen][side]
        rivals = [x for x in spare if scores[x][side] <= most and x.meaning.sureness != DOUBTFUL]
        found[role] = [
            x.meant(role=role, sureness=chosen.meaning.sureness, order=k) for k, x in enumerate([chosen, *rivals])
        ]


def _is_bare_peri(x: Candidate) -> bool:
    return x.meaning.name == "peri" and not x.meaning.qualifiers


def _settle_size(found: Assignment, has_case: bool) -> None:
    """A name that is often something else gives the size of the orbit only if no other does."""

    def is_weak(x: Candidate) -> bool:
        return x.meaning.role == "apoapsis" or (x.is_short and (x.symbol in ("Q", "P", "p") or _is_bare_peri(x)))

    if strong := [x for role in SIZES for x in found.get(role, []) if not is_weak(x)]:
        # A "periapsis" may be an altitude. It gives way to another size, or else has to fit the apoapsis.
        altitudes = [x for x in strong if x.is_short and x.meaning.name.startswith("peri")]
        doubtful = altitudes + (found.get("apoapsis", [])[:1] if altitudes == strong else [])
        sizes = [x for x in strong if x not in altitudes] + [x.meant(sureness=DOUBTFUL) for x in doubtful]
        found |= {role: [x for x in sizes if x.meaning.role == role] for role in SIZES}
        return
    sizes = [x for role in SIZES for x in found.get(role, [])]
    if not sizes:
        return
    chosen = min(sizes, key=lambda x: (x.is_short and x.symbol != "p", x.meaning.role == "p", x.meaning.sureness))
    found |= {role: [chosen] if role == chosen.meaning.role else [] for role in SIZES}
    if not chosen.is_short or chosen.symbol == "p":
        return
    other = {"Q": f"{IN_WORDS['apoapsis']} (aphelion)", "P": "the period"}.get(chosen.symbol, "an angle or an altitude")
    if chosen.symbol == "P" or (chosen.symbol == "Q" and has_case):
        raise two_readings(chosen.header, chosen.meaning.role, other)
    note(f"the column {chosen.header!r} is read as {IN_WORDS['q']}, and not as {other}; `columns=` can say otherwise")


def _settle_anomaly(found: Assignment, has_case: bool, names: Sequence[str]) -> None:
    masses = [x for x in found.get("mean", []) if x.is_short and x.symbol == "m" and not x.meaning.qualifiers]
    is_alone = len(masses) == sum(len(found.get(role, [])) for role in ANOMALIES) == 1
    if is_alone and any(re.fullmatch(_OTHER_ANOMALIES, re.sub(r"(?i)[\W_]+(deg|rad)\w*\W*$", "", x)) for x in names):
        raise two_readings(masses[0].header, "mean", "a mass")
    if is_alone and any(x.symbol == "Omega" for x in found.get("raan", [])):  # it has capitals, but no M
        note(f"the column {masses[0].header!r} is read as {IN_WORDS['mean']}, not a mass; if that is right, name it M")
    epochs = found.get("epoch", [])
    if has_case and epochs and all(x.symbol == "T" and x.is_short for x in epochs):
        raise two_readings(epochs[0].header, "epoch", f"{IN_WORDS['tp']}, or the period")


def assigned(headers: Sequence[str], names: Sequence[str], given: Collection[int]) -> Assignment:
    """The columns of each role that the table has: those of a state vector, or else of a set of elements.

    A column is read as its entry in `names`, which for the indices in `given` comes from the user.
    """
    found = _candidates(headers, names, given)
    elements = [role for group in ELEMENTS for role in group]
    has_case = any(not x.is_capital for role in elements for x in found.get(role, []) if x.place not in given)
    found = {role: _without_other_case(candidates) for role, candidates in found.items()}
    no_state = [role for role in STATE if role not in found]
    if no_state and count_orbit_columns(names) >= 5:
        _settle_node_and_argument(found, has_case)
        _settle_size(found, has_case)
        _settle_anomaly(found, has_case, names)
    no_elements = [usual_names(group) for group in ELEMENTS if not any(found.get(role) for role in group)]
    if no_state and no_elements:
        lacking = "; ".join(no_state if len(no_state) <= len(no_elements) else no_elements)
        used = {candidates[0].place for candidates in found.values() if candidates}
        spare = ", ".join([repr(header[:40]) for k, header in enumerate(headers) if k not in used and names[k]][:12])
        hint = f"; if it is one of {spare}, rename it, or say which with `columns=`" if spare else ""
        raise FileError(f"the header has no column for {lacking}{hint}")
    return {
        role: sorted(candidates, key=lambda x: (x.meaning.sureness, x.meaning.order))
        for role, candidates in found.items()
        if candidates and role not in (STATE if no_state else elements)
    }
