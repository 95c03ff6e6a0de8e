"""Files, sheets, Python rows or a DataFrame as numbered rows of text."""

import datetime
import itertools
import numbers
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

from ...symbolic.errors import InputError, listing, notice, unknown
from ..files import FilePath, named, unpacked_name
from ..formats.cells import default_sheet, margin, sheets_of, trimmed_rows
from ..formats.delimited import Merge, Row, Rows, Sheet
from ..formats.headings import names_a_total
from .columns import ABOVE_THE_HEADER, SAMPLE, Given, header_of, header_score
from .names import name_of
from .series import in_time, is_timely

_FILE = re.compile(r".+\.(?:csv|tsv|tab|txt|dat|log|xls[xm]?|ods|md|tex)(?:\.gz|\.xz)?", re.I)
_VERSION = re.compile(r"copy|kopia|backup|clean|\b(?:raw|old|new|all|orig\w*)\b", re.I)


@dataclass
class Part:
    """One file, one sheet, or the rows given in Python, which count from 1."""

    file: str
    origin: str
    name: str
    top: list[Row]  # enough to tell the layout
    rest: Rows
    named: bool = False  # the first row is known to hold the names of the columns, as row 0
    delimiter: str = ""
    merges: Sequence[Merge] = ()
    day_zero: datetime.date | None = None


def is_file_name(text: str) -> bool:
    return bool(_FILE.fullmatch(text))


def paths_in(source: Any) -> list[FilePath]:
    """The file or the files; none if the source holds the log itself."""
    if isinstance(source, str | PathLike):
        return [named(source)]
    several = isinstance(source, list | tuple) and all(
        isinstance(each, PathLike) or (isinstance(each, str) and is_file_name(each))
        for each in source
    )
    return list(map(named, source)) if several else []


def unmerged(rows: Iterable[Row], merges: Sequence[Merge], across: bool = False) -> Rows:
    """With a merged cell's text in each of its rows and, if `across`, in each of its columns."""
    if not merges:
        yield from rows
        return
    opening: dict[int, list[Merge]] = {}
    for merge in merges:
        opening.setdefault(merge.first_row, []).append(merge)
    texts: dict[Merge, str] = {}
    for number, cells in rows:
        texts = {merge: text for merge, text in texts.items() if merge.last_row >= number}
        texts |= {m: "".join(cells[m.first_column :][:1]) for m in opening.get(number, ())}
        for merge, text in texts.items():
            low, high = merge.first_column, merge.last_column if across else merge.first_column
            cells = cells + [""] * (high + 1 - len(cells))
            cells[low : high + 1] = [text] * (high + 1 - low)
        yield number, cells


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


def _is_cell(value: Any) -> bool:
    return isinstance(value, str | bytes) or not isinstance(value, Iterable)


def _sequence_rows(states: list[Any]) -> Iterable[Any]:
    if not all(map(_is_cell, states)):
        raise InputError(f"row 1: expected a list of cells, not {type(states[0]).__name__}")
    texts = list(map(cell_text, states))
    if len(set(texts)) == len(texts) and any(len(text) > 1 for text in texts):
        raise InputError(
            "no state recurs in this sequence; if its items are lines or whole histories, "
            "make each a list of its cells"
        )
    return [["state"], *([text or "NA"] for text in texts)]


def _python_rows(source: Any) -> tuple[Iterable[Any], bool]:
    """The rows, and whether the first holds names that the user did not write as a row."""
    if hasattr(source, "columns") and (hasattr(source, "index") or hasattr(source, "iter_rows")):
        return _frame_rows(source), True
    if type(getattr(source, "index", None)).__name__ == "DatetimeIndex":  # a Series
        return _frame_rows(source.to_frame("state")), True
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
    if start and _is_cell(start[0]):
        return _sequence_rows(list(rows)), True
    return rows, False


def _numbered(rows: Iterable[Any], first: int) -> Rows:
    for number, row in enumerate(rows, first):
        if _is_cell(row):
            raise InputError(
                f"row {number}: expected a list of cells or a dict, not {type(row).__name__}"
            )
        cells = list(map(cell_text, row))
        if any(cells):
            yield number, cells


def _top(rows: Rows, origin: str) -> list[Row]:
    if not (top := list(itertools.islice(rows, ABOVE_THE_HEADER + SAMPLE))):
        raise InputError(f"{origin}: there are no rows")
    return top


def _part(path: FilePath, sheet: Sheet, alone: bool) -> Part:
    origin = sheet.origin if alone else f"{sheet.origin}, sheet {sheet.title!r}"
    name, rows, merges = unpacked_name(path).stem if alone else sheet.title, trimmed_rows(sheet), []
    if sheet.merges:  # the rows have lost their empty columns on the left
        left = min((margin(cells) for _, cells in sheet.rows() if any(cells)), default=0)
        merges = [
            m._replace(first_column=m.first_column - left, last_column=m.last_column - left)
            for m in sheet.merges
            if m.first_column >= left
        ]
    top = _top(rows, origin)
    return Part(
        sheet.origin, origin, name, top, rows, False, sheet.delimiter, merges, sheet.day_zero
    )


def _is_copy(title: str, titles: Iterable[str]) -> bool:
    again = re.fullmatch(r"(.*?) ?\(\d+\)", title)
    return names_a_total(title) or bool(_VERSION.search(title) or (again and again[1] in titles))


def _likely(sheets: Mapping[str, Sheet], given: Given) -> list[Sheet]:
    """The sheet that holds the log, and the others that have its columns and are no copies."""
    if len(sheets) == 1:
        return list(sheets.values())
    headers = {}
    for title, sheet in sheets.items():
        filled = (row for row in sheet.rows() if any(row[1]))
        top = list(itertools.islice(filled, ABOVE_THE_HEADER))
        headers[title] = list(filter(None, top[header_of(top, given)][1]))
    logs = {t: sheet for t, sheet in sheets.items() if header_score(headers[t], given)} or sheets
    kinds = {frozenset(name_of(heading).key for heading in headers[title]) for title in logs}
    own = [title for title in logs if not _is_copy(title, logs)]
    if len(kinds) > 1 or len(own) < 2:
        advice = "--sheet NAME reads another, and may be repeated, and --sheet all pools them"
        chosen, said = [default_sheet(logs, advice)], []
    else:
        chosen, said = (
            [logs[title] for title in own],
            [f"sheets {listing(map(repr, own))} are pooled"],
        )
        if copies := [repr(title) for title in logs if title not in own]:
            said.append(f"sheet {listing(copies)} is named like a copy, and is not read")
    if others := [repr(title) for title in sheets if title not in logs and sheets[title].has_table]:
        said.append(f"sheet {listing(others)} has no column of states, and is not read")
    if said:
        notice(f"{chosen[0].origin}: {'; '.join(said)}; --sheet NAME chooses")
    return chosen


def _sheets(path: FilePath, titles: Sequence[str], given: Given) -> list[Sheet]:
    sheets = sheets_of(path)
    if not titles:
        return _likely(sheets, given)
    if "" in sheets:
        raise InputError(f"{path}: --sheet is for workbooks, and this is a text file")
    if list(titles) == ["all"] and "all" not in sheets:
        return list(sheets.values())
    for title in (title for title in titles if title not in sheets):
        raise InputError(f"{path}: {unknown('sheet', title, sheets)}")
    return [sheets[title] for title in dict.fromkeys(titles)]


def parts_of(source: Any, titles: Sequence[str], given: Given) -> list[Part]:
    if not (paths := paths_in(source)):
        if titles:
            raise InputError("sheets are chosen in a workbook, and this log is no file")
        rows, has_names = _python_rows(source)
        rest = _numbered(rows, 0 if has_names else 1)
        return [Part("the log", "the log", "", _top(rest, "the log"), rest, has_names)]
    real = [os.path.realpath(path) for path in paths]
    for path in (path for k, path in enumerate(paths) if real[k] in real[:k]):
        raise InputError(f"{path}: this file is named twice")
    books = [(path, _sheets(path, titles, given)) for path in paths]
    parts = [_part(path, sheet, len(sheets) == 1) for path, sheets in books for sheet in sheets]
    names = [part.name for part in parts]
    return [parts[k] for k in in_time(names)[0]] if all(map(is_timely, names)) else parts
