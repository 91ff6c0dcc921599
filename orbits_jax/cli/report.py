"""Write a table of results as CSV or Parquet."""

import argparse
import sys
from pathlib import Path
from typing import IO, Any

import numpy as np

from orbits_jax.astro.dates import as_datetime
from orbits_jax.cli.options import check_output
from orbits_jax.io.arrow import csv, pa, parquet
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
    path = Path(options.output or "it.csv")
    if path.suffix.lower() not in (".csv", ".parquet") or not path.resolve().parent.is_dir():
        raise ValueError(f"{path}: the name must end with .csv or .parquet, in a folder that exists")


def dates(mjd: np.ndarray) -> Any:
    """A column of timestamps, which is null where the MJD is NaN."""
    return pa.array(as_datetime(np.nan_to_num(mjd)), mask=np.isnan(mjd))


def _write_csv(table: Any, stream: IO[bytes]) -> None:
    stream.write(",".join(table.column_names).encode() + b"\n")
    table = table.set_column(table.column_names.index("name"), "name", escape_formulas(table["name"]))
    csv.write_csv(table, stream, csv.WriteOptions(include_header=False))
    stream.flush()


def write(path: str | None, name: np.ndarray, **columns: Any) -> None:
    """Write the names and the other columns to a file, or as CSV to standard output if there is no path."""
    table = pa.table({"name": pa.array(name, pa.string()), **columns})
    if path is None:
        return _write_csv(table, sys.stdout.buffer)
    with atomic_write(path) as stream:
        if path.lower().endswith(".csv"):
            _write_csv(table, stream)
        else:
            parquet.write_table(table, stream)
