"""Tables of findings, as CSV or Parquet."""

import argparse
import sys
from pathlib import Path
from typing import IO, Any

import numpy as np

from orbits_jax.astro.dates import as_datetime
from orbits_jax.cli.options import check_output
from orbits_jax.io.arrow import csv, pa, parquet
from orbits_jax.io.parsing.delimited import guarded
from orbits_jax.io.writing import whole_or_not_at_all


def add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", metavar="OUT", help=".csv or .parquet; otherwise CSV on standard output")


def check(options: argparse.Namespace) -> None:
    """Fail before the work, and not after it."""
    check_output(options)
    path = Path(options.output or "it.csv")
    if path.suffix.lower() not in (".csv", ".parquet") or not path.resolve().parent.is_dir():
        raise ValueError(f"{path}: the name must end with .csv or .parquet, in a folder that exists")


def dates(mjd: np.ndarray) -> Any:
    return pa.array(as_datetime(np.nan_to_num(mjd)), mask=np.isnan(mjd))


def _as_csv(table: Any, stream: IO[bytes]) -> None:
    stream.write(",".join(table.column_names).encode() + b"\n")
    table = table.set_column(table.column_names.index("name"), "name", guarded(table["name"]))
    csv.write_csv(table, stream, csv.WriteOptions(include_header=False))
    stream.flush()


def write(path: str | None, name: np.ndarray, **columns: Any) -> None:
    table = pa.table({"name": pa.array(name, pa.string()), **columns})
    if path is None:
        return _as_csv(table, sys.stdout.buffer)
    with whole_or_not_at_all(path) as stream:
        (_as_csv if path.lower().endswith(".csv") else parquet.write_table)(table, stream)
