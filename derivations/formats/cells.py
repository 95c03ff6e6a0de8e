"""The cells of a CSV, TSV or xlsx file as text, and the numbers that they spell."""

import re
from collections.abc import Iterable, Mapping
from itertools import chain, islice
from pathlib import Path

from ...symbolic.errors import InputError, listing, notice
from ..decoding import decode
from ..files import FilePath, named, read_bytes
from .delimited import Delimited, Rows, Sheet
from .workbooks import worksheets

_PLAIN = re.compile(r"-?(?:[0-9]+|(?:0|[0-9]{4,})\.[0-9]+|[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,}))")
_NUMBER = re.compile(r"([-+]?) ?([0-9.,][0-9.,' ]*?)([eE][-+]?[0-9]{1,9})?( ?%)?")
_EITHER = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")  # a thousand and more, or one and a bit
_GROUPED = re.compile(r"([1-9][0-9]{0,2}([.,' ])[0-9]{3}(?:\2[0-9]{3})*)(?:(?!\2)([.,])([0-9]*))?")
_DECIMAL = re.compile(r"(?=.?[0-9])([0-9]*)(?:([.,])([0-9]*))?")
SPELLINGS = str.maketrans("−–—‐‑‒﹣－\xa0\u202f\u2009\u2007’", "--------    '")
SPELLINGS |= {0xFEE0 + code: code for code in range(0x21, 0x7F)}  # the full-width forms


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
    return {"": Delimited(decode(data, path), str(path))}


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


def read_rows(path: FilePath) -> Rows:
    """Each row's number in the file and its trimmed cells, without empty rows or edge columns.

    Short rows are padded to the width of the table's first thousand. A workbook's dates come as
    "2024-01-31 08:00:00", and its durations as "36:30:00".
    """
    return trimmed_rows(open_sheet(path))


def _parts(body: str, decimal_comma: bool) -> tuple[str, str, str] | None:
    """The whole digits, the decimal mark (if any) and the digits after it."""
    if _EITHER.fullmatch(body) and ("," in body) == decimal_comma:
        return body[:-4], body[-4], body[-3:]
    if found := _GROUPED.fullmatch(body):
        return found[1].replace(found[2], ""), found[3] or "", found[4] or ""
    if found := _DECIMAL.fullmatch(body):
        return found[1], found[2] or "", found[3] or ""
    return None


def number_text(cell: str, decimal_comma: bool) -> str | None:
    """A cell as a decimal with a point and its printed digits, or None if it is not a number.

    `decimal_comma` decides only what could be read both ways, such as 1,234 and 1.234.

    >>> [number_text(cell, True) for cell in ("−0,50", "1 234,5", "12,5%", "1,5E-03", "up")]
    ['-0.50', '1234.5', '0.125', '1.5e-03', None]
    """
    if _PLAIN.fullmatch(plain := cell.replace(",", ".")):
        return plain
    found = _NUMBER.fullmatch(cell.translate(SPELLINGS))
    parts = found and _parts(found[2], decimal_comma)
    if not found or not parts or (found[3] and found[4]):
        return None
    whole, _, fraction = parts
    if found[4]:
        whole = whole.rjust(3, "0")
        whole, fraction = whole[:-2], whole[-2:] + fraction
    sign = found[1].strip("+")
    return f"{sign}{whole or '0'}{'.' * bool(fraction)}{fraction}{(found[3] or '').lower()}"


def has_decimal_commas(cells: Iterable[str], place: str, delimiter: str = "") -> bool:
    """Whether 1,234 is one and a bit among these cells; an error where they do not tell.

    `delimiter` is the file's, if known: between semicolons even 1.234 is in doubt.
    """
    marks: set[str] = set()
    groups: set[str] = set()
    doubtful: dict[str, str] = {}
    whole = False
    for cell in cells:
        if "," not in cell:
            if "." not in cell:
                whole = whole or cell.isdigit()
                continue
            if "." in marks and _PLAIN.fullmatch(cell):
                continue
        elif "," in marks and _PLAIN.fullmatch(cell.replace(",", ".")):
            continue
        if not (found := _NUMBER.fullmatch(cell.translate(SPELLINGS))):
            continue
        if _EITHER.fullmatch(body := found[2]):
            if found[3] or found[4]:
                marks.add(body[-4])
            else:
                doubtful.setdefault(body[-4], cell)
        elif parts := _parts(body, False):
            marks.add(parts[1])
            groups.update({".", ","}.intersection(body) - {parts[1]})
    marks.discard("")
    readings = {"," if mark == "." else "." for mark in groups} | marks
    for mark, cell in doubtful.items():
        if readings == {mark} or (len(readings) == 1 and mark in groups):
            continue
        if mark == "." and "," not in readings and (delimiter != ";" or not whole):
            continue
        if mark == "," and readings == {"."} and delimiter != ";":
            notice(f"{place}: {cell} is read as {cell.replace(',', '')}, beside decimal points")
            continue
        if mark in marks and not groups and len(doubtful) == 1:
            return mark == ","
        raise InputError(
            f"{place}: {cell} is ambiguous, as its {'comma' if mark == ',' else 'point'} may mark "
            f"decimals or thousands; write {cell}0 or {cell.replace(mark, '')}, and likewise others"
        )
    return readings == {","} or (not doubtful and "," in readings)
