"""Damaged files, and files past the limits."""

import gzip
import json
import random
import warnings
from pathlib import Path

import numpy as np
import pytest

from orbits_jax import io
from orbits_jax.io.formats import horizons
from orbits_jax.io.parsing import json_stream, text, xml_stream

from support import catalogues as files
from support.damage import damaged

INTACT = {"states": files.STATES, "MPCORB": files.MPCORB, "comets": files.COMETS, "adam_core": files.adam_core()}
INTACT |= files.EXACT | files.ROUNDED | {key: files.SAVED_AS[key] for key in ("notes", "spaces", "gzip", "utf-16")}
INTACT |= {f"Horizons {style}": files.horizons(files.EROS | {"N": 0.56}, style) for style in ("text", "csv")}
INTACT |= {"Horizons JSON": json.dumps({"result": files.horizons(files.EROS_STATE)})}
INTACT |= {f"{kind} {xml}": files.message(kind, xml) for kind in ("oem", "opm") for xml in (False, True)}
INTACT |= {path.name: path.read_bytes() for path in sorted((Path(__file__).parents[1] / "stored").glob("catalog.*"))}


@pytest.mark.parametrize("name", INTACT)
def test_any_bytes_give_a_catalogue_or_a_clear_error(read, name, rounds=60):
    rng, content = random.Random(name), INTACT[name]
    for _ in range(rounds):
        try:
            with warnings.catch_warnings(action="ignore", category=io.Note):
                catalog = read(
                    damaged(content if isinstance(content, bytes) else content.encode(), rng), mu=1.0, units="km-s"
                )
        except io.FileError as error:
            assert "input: " in str(error)
        else:
            assert np.array_equal(np.isfinite(catalog.r).all(axis=1), catalog.status == 0)


NESTED_ENTITIES = '<?xml version="1.0"?><!DOCTYPE oem [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><oem>&b;</oem>'
PAST_A_LIMIT = {
    "DOCTYPE": NESTED_ENTITIES,
    "entities": NESTED_ENTITIES.replace('"aa"', 'SYSTEM "elsewhere"').encode("utf-16"),
    "XML is nested deeper than the limit of 32": "<oem>" + "<a>" * 10**5,
    "tag or a value": "<oem><a b='" + "c" * 2**21,
    "a value in its XML": "<oem><a>" + "c" * 2**21,
    "different names": "<oem>" + "".join(f"<a{k}/>" for k in range(2000)),
    "JSON is nested deeper than the limit of 32": "[" * 10**5,
    "nested deeper": '{"result":' + '{"a":' * 40 + "1" + "}" * 41,
    "value is larger": '{"a":{"b":[' + "1," * 2**21,
    "too many members": json.dumps(dict.fromkeys(map(str, range(200)))),
    "JSON Lines": '{"x": 1}\n{"x": 2}\n',
    "cut short": files.EXACT["MPC JSON"][:-1],
}


@pytest.mark.parametrize("cause", PAST_A_LIMIT)
def test_a_limit_is_named(read, cause):
    with pytest.raises(io.FileError, match=cause):
        read(PAST_A_LIMIT[cause])


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    ("module", "limit", "content"),
    [
        (json_stream, "MAX_BYTES", files.EXACT["MPC JSON"]),
        (json_stream, "MAX_ITEMS", "[" + "{}," * 200 + "{}]"),
        (json_stream, "MAX_STRING_BYTES", '{"result": "' + "a" * 200),
        (xml_stream, "MAX_BYTES", files.message("oem", True)),
        (horizons, "MAX_BYTES", files.horizons(files.EROS)),
    ],
    ids=range(5),
)
def test_a_limit_of_size_holds_for_what_is_unpacked(read, monkeypatch, pack, module, limit, content):
    monkeypatch.setattr(module, limit, 100)
    with pytest.raises(io.FileError, match="limit"):
        read(pack(content.encode()))


@pytest.mark.parametrize("window", range(300, 340, 7))
@pytest.mark.parametrize("wrap", [list, lambda rows: {"data": [[*row.values()] for row in rows], "fields": [*rows[0]]}])
def test_json_may_be_cut_into_pieces_anywhere(read, monkeypatch, window, wrap):
    names = [f'{k}é"],{{' + "\\" * (k % 4) for k in range(60)]
    rows = [
        {"name": name, "x": k + 1, "y": 0, "z": 0, "vx": 0, "vy": "1", "vz": 0.5, "more": [[k], {}]}
        for k, name in enumerate(names)
    ]
    monkeypatch.setattr(json_stream, "MAX_VALUE_BYTES", window)
    monkeypatch.setattr(text, "BLOCK_BYTES", window - 200)
    catalog = read(json.dumps(wrap(rows), ensure_ascii=False), mu=1.0, units="km-s", epoch_mjd=0)
    assert (catalog.names.tolist(), catalog.r[:, 0].tolist()) == (names, list(range(1, 61)))
