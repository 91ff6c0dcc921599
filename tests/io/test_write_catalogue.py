"""Writing catalogues, and reading back what was written."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from orbits_jax import io

from support.catalogues import assert_same


def catalog_of(names, numbers):
    count = len(names)
    r, status = np.resize(numbers, (count, 3)), np.arange(count, dtype=np.int32) % 4
    r[:, 0] += r[:, 0] == 0
    r[status > 0] = np.nan
    return io.Catalog(
        np.array(names, object), np.resize(numbers, count), r, r[:, ::-1], status, 0.1 + 0.2, "m-s", "ecliptic"
    )


names = st.text(
    st.one_of(st.sampled_from(" '=+-@\"\n\r\t,;#"), st.characters(codec="utf-8", min_codepoint=1)), max_size=8
)


@pytest.mark.slow
@pytest.mark.parametrize("ending", [".csv", ".parquet", ".npz"])
@given(st.lists(names, min_size=1, max_size=6), st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1))
@example(["BSTAR", "$$SOE", "Center body name: x"], [20240515.0, 2.5e6])
def test_what_is_written_reads_back_equal(tmp_path_factory, ending, names, numbers):
    path, catalog = tmp_path_factory.getbasetemp() / f"out{ending}", catalog_of(names, numbers)
    io.write(path, catalog)
    assert_same(io.read(path), catalog)


STORED = catalog_of(["=1+1", "'Oumuamua", "'-x", ' a,"b" ', "Ørsted"], [1 / 3, -2e-300, 60000.125, 7.0])


@pytest.mark.parametrize("name", ["catalog.csv", "catalog.parquet", "catalog.npz"])
def test_a_stored_file_still_opens(name):
    assert_same(io.read(Path(__file__).parents[1] / "stored" / name), STORED)


def test_the_csv_format_stays_and_runs_no_formula(tmp_path):
    io.write(tmp_path / "out.csv", STORED)
    assert (tmp_path / "out.csv").read_bytes() == (Path(__file__).parents[1] / "stored" / "catalog.csv").read_bytes()
    assert (tmp_path / "out.csv").read_text(encoding="utf-8").splitlines()[1].startswith('"\'=1+1"')


def test_a_failed_write_leaves_the_earlier_file(tmp_path):
    (tmp_path / "out.npz").write_text("earlier")
    with pytest.raises(io.FileError, match="shape"):
        io.write(tmp_path / "out.npz", [STORED, STORED._replace(r=np.zeros(3))])
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


GOOD = catalog_of(["A"], [7000.0])._replace(mu=398600.4418, units="km-s")


@pytest.mark.parametrize(
    ("ending", "catalog", "options", "message"),
    [
        (".csv", GOOD._replace(units="miles"), {}, "units among"),
        (".csv", GOOD._replace(mu=0.0), {}, "mu above zero"),
        (".csv", GOOD._replace(frame=""), {}, "needs a frame"),
        (".csv", GOOD._replace(names=["a\0b"]), {}, "CSV cannot hold"),
        (".csv", GOOD._replace(names=["a\n" * 64]), {}, "CSV cannot hold"),
        (".parquet", GOOD._replace(names=["a" * 4097]), {}, "limit of 4,096 bytes"),
        (".npz", GOOD.rows(slice(0)), {}, "no rows to write"),
        (".npz", [], {}, "no rows to write"),
        (".oem", GOOD._replace(names=np.array(["a" * 241])), {}, "240 characters"),
        (".oem", GOOD, {"center": "mars"}, "not that of mars"),
    ],
    ids=range(10),
)
def test_what_cannot_be_written_is_refused_and_leaves_no_file(tmp_path, ending, catalog, options, message):
    with pytest.raises(io.FileError, match=message):
        io.write(tmp_path / f"out{ending}", catalog, **options)
    assert list(tmp_path.iterdir()) == []


def test_a_catalogue_keeps_its_class_and_the_path_that_pickles_name():
    assert b"orbits_jax.io.catalog\nCatalog" in pickle.dumps(STORED, protocol=2)
    for catalog in pickle.loads(pickle.dumps(STORED)), STORED.rows(slice(None)), STORED._replace(lines=None):
        assert type(catalog) is io.Catalog
        assert_same(catalog, STORED)
