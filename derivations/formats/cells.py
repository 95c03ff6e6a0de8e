"""The cells of a workbook, of delimited text or of a pasted table, as text."""

from collections.abc import Mapping
from itertools import chain, islice
from pathlib import Path

from ...symbolic.errors import InputError, listing, notice
from ..decoding import decode
from ..files import FilePath, named, read_bytes
from .delimited import Delimited, Rows, Sheet, visible
from .numerals import has_decimal_commas, number_text
from .pasted.sheet import pasted_sheet
from .workbooks import worksheets

__all__ = [
    "Sheet",
    "default_sheet",
    "has_decimal_commas",
    "number_text",
    "open_sheet",
    "sheets_of",
    "trimmed_rows",
]


def sheets_of(path: FilePath) -> dict[str, Sheet]:
    """A workbook's visible sheets that hold anything, by title; a text file's one is under ""."""
    data = read_bytes(path := named(path))
    if data.startswith(b"\xd0\xcf\x11\xe0") or Path(path).suffix.lower() in (".ods", ".numbers"):
        raise InputError(
            f"{path}: this kind of workbook (xls, ods, or one with a password) is not read; "
            "save it as xlsx or CSV"
        )
    if data.startswith(b"PK\x03\x04"):
        return {sheet.title: sheet for sheet in worksheets(data, str(path))}
    text = visible(decode(data, path))
    return {"": pasted_sheet(text, str(path)) or Delimited(text, str(path))}


def default_sheet(sheets: Mapping[str, Sheet], advice: str) -> Sheet:
    """The sheet with a table; among several, the one that was open, with `advice` in a notice."""
    tables = [sheet for sheet in sheets.values() if sheet.has_table] or list(sheets.values())
    chosen = next((sheet for sheet in tables if sheet.is_open), tables[0])
    if others := [repr(sheet.title) for sheet in tables if sheet is not chosen]:
        notice(
            f"{chosen.origin}: sheet {chosen.title!r} is read, and not {listing(others)}; {advice}"
        )
    return chosen


def open_sheet(path: FilePath) -> Sheet:
    return default_sheet(sheets_of(path), "to read another, save the workbook with that sheet open")


def margin(cells: list[str]) -> int:
    """How many empty cells come before the first that is filled."""
    return next((k for k, cell in enumerate(cells) if cell), len(cells))


def trimmed_rows(sheet: Sheet) -> Rows:
    """Each row's number in the file and its trimmed cells, without empty rows or edge columns.

    Short rows are padded to the width of the table's first thousand. A workbook's dates come as
    "2024-01-31 08:00:00", and its durations as "36:30:00".
    """
    rows = (row for row in sheet.rows() if any(row[1]))
    first = list(islice(rows, 1000))
    left = min((margin(cells) for _, cells in first), default=0)
    if left and len(first) == 1000:
        left = min(margin(cells) for _, cells in sheet.rows() if any(cells))
    width = max((len(cells) - margin(cells[::-1]) for _, cells in first), default=0) - left
    for number, cells in chain(first, rows):
        if left or len(cells) != width:
            cells = cells[left:] + [""] * (width + left - len(cells))
            while len(cells) > width and not cells[-1]:
                cells.pop()
        yield number, cells
