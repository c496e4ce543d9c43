"""Parquet files."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import polars as pl

from fogward.errors import InputError
from fogward.formats import limits
from fogward.formats.tables.sheet import Sheet, Sought, UnrelatedFileError

_STDERR = 2


@contextmanager
def _without_native_stderr() -> Iterator[None]:
    """On some damaged files Polars prints a Rust backtrace before it raises."""
    saved = os.dup(_STDERR)
    try:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), _STDERR)
        yield
    finally:
        os.dup2(saved, _STDERR)
        os.close(saved)


@_without_native_stderr()
def parquet_sheet(raw: bytes, sought: Sought) -> Sheet:
    try:
        table = pl.scan_parquet(io.BytesIO(raw))
        schema = table.collect_schema()
        header = tuple(name for name, kind in schema.items() if not kind.is_nested())
        if not sought.is_header(header):
            raise UnrelatedFileError(sought.why_not([header]))
        limits.require_shape(table.select(pl.len()).collect().item(), len(header))
        body = table.select(
            _plain(pl.nth(schema.names().index(name)), schema[name]).alias(str(position))
            for position, name in enumerate(header)
        )
        return Sheet("Parquet", header, body.collect())
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"is a damaged Parquet file ({str(error).splitlines()[0]})") from None


def _plain(column: pl.Expr, kind: pl.DataType) -> pl.Expr:
    """Doubles and times stay as they are. As text, a 32-bit 36.1 does not become 36.099998."""
    return column if kind in (pl.Float64, pl.Datetime, pl.Duration) else column.cast(pl.String)
