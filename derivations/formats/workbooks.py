"""Rows of an xlsx workbook, as the text that its cells stand for."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import islice
from typing import Any

from ...symbolic import ceilings
from ...symbolic.errors import InputError, SojournError, TooLargeError
from .delimited import Merge, Rows, Sheet, visible

_ROWS = 2**20  # as many as Excel has
_EMPTY_CELLS = 10_000_000
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_MERGE = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3}[0-9]{1,7}:[A-Z]{1,3}[0-9]{1,7})["']""")


def _text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, str):
        return visible(value).replace("\n", " ").strip()
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float):
        if value.is_integer() and abs(value) < 1e15:
            return str(int(value))
        # A stored 1.234 must not look like a thousand, whatever the cells typed as text do.
        return repr(value) + "0" * bool(re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", repr(value)))
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ")
    if isinstance(value, datetime.timedelta):
        minutes, rest = divmod(abs(value), datetime.timedelta(minutes=1))
        fraction = f".{rest.microseconds:06}" if rest.microseconds else ""
        sign = "-" * (value.days < 0)
        return f"{sign}{minutes // 60}:{minutes % 60:02}:{rest.seconds:02}{fraction}"
    return str(value)


@contextmanager
def _reading(origin: str) -> Iterator[None]:
    try:
        yield
    except (SojournError, MemoryError, Warning):
        raise
    except Exception:  # openpyxl passes on whatever zipfile, zlib and its XML parser raise
        raise InputError(
            f"{origin}: not an xlsx workbook, or a damaged one; save it as xlsx or CSV"
        ) from None


class _Book:
    def __init__(self, data: bytes, origin: str) -> None:
        self.data, self.origin = data, origin
        self.archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(part.file_size for part in self.archive.infolist()) > ceilings.FILE_BYTES:
            raise TooLargeError(
                f"{origin}: the workbook unpacks to over {ceilings.FILE_BYTES >> 20} MiB; "
                "save the table as CSV"
            )
        self.results, self.parts = self._opened(data_only=True)

    def _opened(self, data_only: bool) -> tuple[Any, dict[str, str]]:
        """The workbook, and the name of each sheet's file in the archive."""
        from openpyxl.reader.excel import ExcelReader

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions that it leaves out
            file = io.BytesIO(self.data)
            reader = ExcelReader(file, read_only=True, data_only=data_only, keep_links=False)
            reader.read()
            return reader.wb, {each.name: link.target for each, link in reader.parser.find_sheets()}

    @cached_property
    def formulas(self) -> Any:
        return self._opened(data_only=False)[0]


class Worksheet(Sheet):
    def __init__(self, book: _Book, sheet: Any) -> None:
        from openpyxl.worksheet.cell_range import CellRange

        super().__init__(book.origin, "")
        self.book, self.sheet, self.title = book, sheet, sheet.title
        self.is_open, self.day_zero = sheet is book.results.active, book.results.epoch.date()
        source = book.archive.read(book.parts[self.title])
        self.has_formulas = bool(_FORMULA.search(source))
        ranges = (CellRange(found.decode()) for found in _MERGE.findall(source))
        self.merges = [Merge(r.min_row, r.max_row, r.min_col - 1, r.max_col - 1) for r in ranges]
        filled = [len(row) - row.count(None) for _, row in islice(self._values(sheet), 100)]
        self.has_cells, self.has_table = sum(filled) > 1, sum(n > 1 for n in filled) > 1

    def _values(self, sheet: Any) -> Iterator[tuple[int, tuple[Any, ...]]]:
        sheet.reset_dimensions()  # the range that a sheet claims may be too small, or huge
        spare = _EMPTY_CELLS
        for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
            if row:
                empty = row.count(None)
                spare += 100 * (len(row) - empty) - empty
                if empty < len(row):
                    yield number, row
            if spare < 0 or number > _ROWS:
                raise TooLargeError(
                    f"{self.origin}: the sheet spans a huge, mostly empty range; "
                    "copy the table to a new workbook, or save it as CSV"
                )

    def _require_results(self) -> None:
        """A formula that no spreadsheet has computed reads as an empty cell, and so as a zero."""
        written = self.book.formulas[self.title]
        formulas = {
            (number, k)
            for number, row in self._values(written)
            for k, value in enumerate(row)
            if hasattr(value, "ref") or (isinstance(value, str) and value.startswith("="))
        }
        last = max(formulas, default=(0, 0))[0]
        for number, row in enumerate(islice(self.sheet.iter_rows(), last), 1):
            for k, cell in enumerate(row):
                if cell.value is None and cell.data_type == "n" and (number, k) in formulas:
                    raise InputError(
                        f"{self.origin}, row {number}, column {k + 1}: the formula has no stored "
                        "result; open the workbook in a spreadsheet and save it"
                    )

    def percent_cells(self) -> set[tuple[int, int]]:
        with _reading(self.origin):
            cells = (
                cell for row in self.sheet.iter_rows() for cell in row if cell.value is not None
            )
            return {
                (cell.row, cell.column - 1)
                for cell in cells
                if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format)  # and not as mere text
            }

    def rows(self) -> Rows:
        with _reading(self.origin):
            self.sheet.reset_dimensions()
            if self.has_formulas:
                self._require_results()
                self.has_formulas = False
            for number, row in self._values(self.sheet):
                yield number, list(map(_text, row))


def worksheets(data: bytes, origin: str) -> list[Worksheet]:
    """The visible sheets that hold more than one cell, or else the first."""
    with _reading(origin):
        book = _Book(data, origin)
        every = book.results.worksheets
        shown = [sheet for sheet in every if sheet.sheet_state == "visible"] or [every[0]]
        sheets = [Worksheet(book, sheet) for sheet in shown]
    return [sheet for sheet in sheets if sheet.has_cells] or sheets[:1]
