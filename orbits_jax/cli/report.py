"""Write a table of results as CSV or Parquet."""

import argparse
import sys
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np

from orbits_jax.astro.dates import as_datetime
from orbits_jax.cli.options import check_output
from orbits_jax.io.arrow import csv, is_text, pa, parquet
from orbits_jax.io.parsing.delimited import escape_formulas
from orbits_jax.io.writing import atomic_write


def add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        metavar="OUT",
        help="write the table to this .csv or .parquet file, and print a summary (default: CSV on standard output)",
    )


def check(options: argparse.Namespace) -> None:
    """Check that the table can be written, before the computation starts."""
    check_output(options)
    check_name(options.output or "it.csv")


def check_name(name: str) -> None:
    path = Path(name)
    if path.suffix.lower() not in (".csv", ".parquet") or not path.resolve().parent.is_dir():
        raise ValueError(f"{path}: the name must end with .csv or .parquet, in a folder that exists")


def dates(mjd: np.ndarray) -> Any:
    """A column of timestamps, which is null where the MJD is NaN."""
    return pa.array(as_datetime(np.nan_to_num(mjd)), mask=np.isnan(mjd))


def texts(strings: np.ndarray) -> Any:
    return pa.array(strings, pa.string())


def _write_csv(table: Any, stream: IO[bytes], is_first: bool) -> None:
    if is_first:
        stream.write(",".join(table.column_names).encode() + b"\n")
    columns = [escape_formulas(column) if is_text(column) else column for column in table.columns]
    csv.write_csv(pa.table(columns, table.column_names), stream, csv.WriteOptions(include_header=False))
    stream.flush()


def write_parts(path: str | None, parts: Iterable[dict[str, Any]]) -> int:
    """Write a table to a file, or as CSV to standard output if there is no path, and count its rows.

    Each of the parts has the same columns, of which the first is `name`. There is at least one.
    """
    rows = 0
    with ExitStack() as stack:
        stream = sys.stdout.buffer if path is None else stack.enter_context(atomic_write(path))
        for k, columns in enumerate(parts):
            table = pa.table(columns | {"name": texts(columns["name"])})
            rows += len(table)
            if path is None or path.lower().endswith(".csv"):
                _write_csv(table, stream, is_first=k == 0)
                continue
            if k == 0:
                writer = stack.enter_context(parquet.ParquetWriter(stream, table.schema))
            writer.write_table(table)
    return rows


def write(path: str | None, name: np.ndarray, **columns: Any) -> None:
    """`write_parts`, for a table that is whole."""
    write_parts(path, [{"name": name, **columns}])
