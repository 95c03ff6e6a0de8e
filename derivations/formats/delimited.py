"""Rows of delimited text: CSV, TSV, and columns aligned with spaces."""

import csv
import datetime
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from ...symbolic.errors import InputError

Row = tuple[int, list[str]]  # its number in the file, and its cells
Rows = Iterator[Row]
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t ]*', re.IGNORECASE)
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff\xad]")
_SPACED_CELL = re.compile(r'"[^"]*"|\S*\d ?[×x·⋅] ?10(?:[-−–^⁻]\S+)|\S+')
_ONE_DECIMAL_COMMA = re.compile(r"[^,]*|[-−+]?\d+,\d+(?:[eE][-+−]?\d+|%)?")


class Merge(NamedTuple):
    """Cells joined into one, whose text is in the first. Columns count from 0."""

    first_row: int
    last_row: int
    first_column: int
    last_column: int


class Sheet:
    """Rows of cells, from a file of any kind. A workbook's `delimiter` is ""."""

    title, is_open, has_table = "", True, True
    day_zero: datetime.date | None = None  # from which a workbook's serial dates count

    def __init__(self, origin: str, delimiter: str) -> None:
        self.origin, self.delimiter = origin, delimiter
        self.merges: list[Merge] = []

    def rows(self) -> Rows:
        """As they are in the file, under their numbers, empty columns included."""
        raise NotImplementedError

    def percent_cells(self) -> set[tuple[int, int]]:
        """The rows and columns of the numbers that are shown with a % which their text lacks."""
        return set()


def visible(text: str) -> str:
    """Text in which what looks alike is alike: composed accents, and no zero-width marks."""
    return text if text.isascii() else unicodedata.normalize("NFC", _INVISIBLE.sub("", text))


def _delimiter(lines: list[str]) -> str:
    """Commas also stand in numbers and prose, so any other mark that splits as many rows wins."""
    sample = "\n".join(line[:20_000] for line in islice(filter(str.strip, lines), 200))
    sample = re.sub(r'(?<![^,;|\s])"(?:[^"]|"")*+"', "x", sample)
    rows = [row for row in sample.split("\n") if not re.match(r"\s*#[^,;|\t]", row)]
    scores = {
        "\t": sum(
            bool(re.search(r"[^,;\s] *\t\s*[^,;\s]|^\t+[^,;]*(?:\d,\d+\s*)?$", row)) for row in rows
        ),
        ";": sum(";" in row for row in rows),
        "|": sum("|" in row for row in rows),
    }
    if scores["\t"]:
        scores["\t"] = sum("\t" in row for row in rows)
    widths = Counter(row.count(",") for row in rows if "," in row)
    scores[","] = max(widths.values(), default=0)
    best = max(scores, key=scores.__getitem__)
    words = [row.split() for row in rows]
    spaced = sum(len(r) > 1 and all(map(_ONE_DECIMAL_COMMA.fullmatch, r)) for r in words)
    if best == ",":
        if spaced >= scores[","] and spaced * 2 > len(rows) and not _has_comma_rows(words):
            return " "
    elif spaced > 2 * scores[best] and spaced * 2 > len(rows):
        return " "
    return best if scores[best] else ","


def _has_comma_rows(words: list[list[str]]) -> bool:
    """Whether two rows have commas that cannot be decimal."""
    return sum(not all(map(_ONE_DECIMAL_COMMA.fullmatch, row)) for row in words) > 1


class Delimited(Sheet):
    def __init__(self, text: str, origin: str) -> None:
        self.quoted = '"' in text
        self.lines = text.split("\n")
        if declared := _DECLARATION.fullmatch(self.lines[0]):
            self.lines[0] = ""
        mark = declared[1] if declared and declared[1] != '"' else _delimiter(self.lines)
        super().__init__(origin, mark)

    def rows(self) -> Rows:
        """Every row that is not an empty line, under the number of its first line."""
        if self.quoted and self.delimiter != " ":
            yield from self._quoted_rows()
            return
        mark, strip = self.delimiter, str.strip
        for number, line in enumerate(self.lines, 1):
            if line and mark == " ":
                yield number, [cell.strip('"').strip() for cell in _SPACED_CELL.findall(line)]
            elif line:
                yield number, list(map(strip, line.split(mark)))

    def _quoted_rows(self) -> Rows:
        lines = (line + "\n" for line in self.lines)
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        done = 0
        try:
            for cells in reader:
                if reader.line_num > done + 1:
                    # A quote left open would swallow the rows after it.
                    joined = self.lines[done : reader.line_num]
                    list(csv.reader(joined, reader.dialect, strict=True))
                    cells = [cell.replace("\n", " ") for cell in cells]
                if cells:
                    yield done + 1, list(map(str.strip, cells))
                done = reader.line_num
        except csv.Error:
            raise InputError(
                f'{self.origin}, row {done + 1}: a quote (") is not closed, or a cell is too long'
            ) from None
