"""A file, Python rows or a DataFrame as numbered rows of text."""

import datetime
import itertools
import numbers
from collections.abc import Iterable, Iterator, Mapping
from os import PathLike
from typing import Any

from ...symbolic.errors import InputError
from ..formats.cells import open_sheet, trimmed_rows

Rows = Iterator[tuple[int, list[str]]]


def is_path(source: Any) -> bool:
    return isinstance(source, str | PathLike)


def cell_text(value: Any) -> str:
    if isinstance(value, str):
        return value.strip()
    if type(value).__name__ in ("datetime64", "timedelta64"):
        value = value.astype(f"{type(value).__name__}[us]").item()
    if value is None or type(value).__name__ in ("NAType", "NaTType", "MaskedConstant"):
        return ""
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds():.6f} s"
    if isinstance(value, numbers.Real) and value != value:
        return ""
    return value.decode(errors="replace").strip() if isinstance(value, bytes) else str(value)


def _frame_rows(frame: Any) -> Iterable[Any]:
    if hasattr(frame, "iter_rows"):  # Polars
        return itertools.chain([frame.columns], frame.iter_rows())
    named = any(name is not None and name not in frame.columns for name in frame.index.names)
    if named or type(frame.index).__name__ == "DatetimeIndex" and frame.index.name is None:
        frame = frame.reset_index()
    return itertools.chain([frame.columns], frame.itertuples(index=False, name=None))


def _record_rows(records: Iterable[Mapping[Any, Any]]) -> Iterable[Any]:
    records = list(records)
    for number, record in enumerate(records, 1):
        if not isinstance(record, Mapping):
            raise InputError(f"row {number}: expected a dict like the first row")
    keys = list(dict.fromkeys(key for record in records for key in record))
    return itertools.chain([keys], ([record.get(key) for key in keys] for record in records))


def _column_rows(columns: Mapping[Any, Any]) -> Iterable[Any]:
    sizes = {
        len(column) if hasattr(column, "__len__") and not isinstance(column, str) else None
        for column in columns.values()
    }
    if len(sizes) != 1 or None in sizes:
        raise InputError("a dict of columns holds lists that are all of one length")
    return itertools.chain([columns], zip(*columns.values()))


def _python_rows(source: Any) -> tuple[Iterable[Any], bool]:
    """The rows, and whether the first holds names that the user did not write as a row."""
    if hasattr(source, "columns") and (hasattr(source, "index") or hasattr(source, "iter_rows")):
        return _frame_rows(source), True
    if isinstance(source, Mapping):
        return _column_rows(source), True
    if fields := getattr(getattr(source, "dtype", None), "names", None):
        return itertools.chain([fields], map(tuple, source)), True
    if not isinstance(source, Iterable) or isinstance(source, bytes):
        raise InputError(
            f"a log is a file's path, rows or a DataFrame, not {type(source).__name__}"
        )
    rest = iter(source)
    start = list(itertools.islice(rest, 1))
    rows = itertools.chain(start, rest)
    if start and isinstance(start[0], Mapping):
        return _record_rows(rows), True
    if start and hasattr(start[0], "_fields"):
        return itertools.chain([start[0]._fields], rows), True
    return rows, False


def _numbered(source: Any) -> Rows:
    rows, named = _python_rows(source)
    for number, row in enumerate(rows, 0 if named else 1):
        if isinstance(row, str | bytes) or not isinstance(row, Iterable):
            raise InputError(
                f"row {number}: expected a list of cells or a dict, not {type(row).__name__}"
            )
        cells = list(map(cell_text, row))
        if any(cells):
            yield number, cells


def rows_of(source: Any) -> tuple[Rows, str]:
    """The rows and the file's delimiter. Rows count from 1; a DataFrame's names are row 0."""
    if not is_path(source):
        return _numbered(source), ""
    sheet = open_sheet(source)
    return trimmed_rows(sheet), sheet.delimiter
