"""A log's cells by role, with the row numbers that messages need."""

import sys
from array import array
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

from ...symbolic.errors import InputError, listing, located, notice, unknown
from ...symbolic.progress import tracked
from .columns import FLAGS, TIMES, Given, Layout, header_score, layout_of
from .names import ROLES, is_total, name_of
from .sources import Rows, is_path, rows_of
from .units import unit_of

_ABOVE_THE_HEADER = 50
_SAMPLE = 1000
_BLOCK = 10_000
_LABELS = ("object", "state", "from", "to", "period", "censored")
Row = tuple[int, list[str]]


@dataclass
class Table:
    origin: str
    delimiter: str
    layout: Layout
    numbers: Sequence[int]  # of the rows, as the user sees them
    cells: dict[str, list[str]]
    units: dict[str, str | None]  # by role, as its heading says
    notices: list[str]

    def __len__(self) -> int:
        return len(self.numbers)

    def __contains__(self, role: str) -> bool:
        return role in self.cells

    def place(self, k: int, role: str) -> str:
        return f"{self.origin}, row {self.numbers[k]}, column {self.layout.title(role)!r}"

    def rows(self, places: Any) -> str:
        """Such as "rows 4, 9 and 12 more"."""
        numbers = sorted(self.numbers[k] for k in places)
        return f"row{'s' * (len(numbers) > 1)} {listing(map(str, numbers), 10)}"

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.origin}: {cause}")

    def remark(self, message: str) -> None:
        self.notices.append(f"{self.origin}: {message}")
        notice(self.notices[-1])


def shown(cell: str) -> str:
    return repr(cell if len(cell) <= 40 else cell[:37] + "...")


def _role(name: Any) -> str:
    role = str(name).strip()
    role = next((r for r, flag in FLAGS.items() if flag[2:] == role.replace("_", "-")), role)
    if role not in ROLES:
        raise unknown("role of a column", role, ROLES)
    return role


def _header(top: Sequence[Row], given: Given) -> int:
    """Titles and export details may stand above the names of the columns."""
    scores = [header_score(cells, given) for _, cells in top]
    if max(scores):
        return scores.index(max(scores))
    widths = [sum(map(bool, cells)) for _, cells in top]
    return widths.index(max(widths))


def _units_row(cells: Sequence[str], layout: Layout) -> dict[str, str] | None:
    at = {
        role: cells[places[0]] for role, places in layout.columns.items() if places[0] < len(cells)
    }
    units = {role: unit for role in TIMES if (unit := unit_of(at.get(role, "")))}
    return units if units or all(cell in ("", "-", "[-]", "–") for cell in cells) else None


def _gather(table: Table, rows: Iterable[Row], numbers: "array[int]") -> None:
    layout, rows = table.layout, iter(rows)
    headings, width = list(layout.headings), len(layout.headings)
    labelled = [places[0] for role, places in layout.columns.items() if role in _LABELS[1:4]]
    last: list[str] = []
    for block in tracked(iter(lambda: list(islice(rows, _BLOCK)), []), "reading rows"):
        kept = []
        for number, cells in block:
            if len(cells) > width and any(cells[width:]):
                hint = "; is a decimal comma not in quotes?" * (table.delimiter == ",")
                raise InputError(
                    f"{table.origin}, row {number}: more cells than the {width} columns{hint}"
                )
            if len(cells) < width:
                cells += [""] * (width - len(cells))
            comment = cells[0].startswith(("# ", "```")) and not any(cells[1:]) and width > 1
            if not comment and cells[:width] != headings:  # the header recurs in joined files
                kept.append(cells)
                numbers.append(number)
                last = cells
        for role, places in layout.columns.items():
            k, j = places[0], places[-1]
            if len(places) == 2:
                column = [f"{row[k]} {row[j]}".strip() if row[j] else "" for row in kept]
            else:
                column = [row[k] for row in kept]
            table.cells[role] += map(sys.intern, column) if role in _LABELS else column
    stateless = len(numbers) > 1 and all(not last[k] or is_total(last[k]) for k in labelled)
    headed = len(numbers) > 1 and is_total(next(filter(None, last), ""))
    if headed or (stateless and any(map(is_total, last))):
        table.remark(f"row {numbers.pop()} holds totals, and is left out")
        for column in table.cells.values():
            column.pop()


def read_table(
    source: Any, columns: Any, reshape: Callable[[list[Row], str], list[Row] | None]
) -> Table:
    """`columns` maps roles to names, or lists the roles of a log with no header.

    `reshape` may turn the first rows of a table that names no states into rows that do.
    """
    origin = str(source) if is_path(source) else "the log"
    rows: Rows
    rows, delimiter = rows_of(source)
    top = list(islice(rows, _ABOVE_THE_HEADER + _SAMPLE))
    remarks: list[str] = []
    if not top:
        raise InputError(f"{origin}: there are no rows")
    if columns is None or isinstance(columns, Mapping):
        given = {_role(r): None if n is None else str(n) for r, n in (columns or {}).items()}
        if not given and len(top) < _SAMPLE:
            top = reshape(top, origin) or top
        first = _header(top[:_ABOVE_THE_HEADER], given)
        if any(sum(map(bool, cells)) > 1 for _, cells in top[:first]):
            remarks.append(f"row {top[first][0]} names the columns, and what is above is left out")
        headings, top = top[first][1], top[first + 1 :]
    elif isinstance(columns, str) or not isinstance(columns, Iterable):
        raise InputError('columns is a dict such as {"state": "Mode"}, or a list of roles')
    else:
        headings = ["" if name in (None, "", "-") else _role(name) for name in columns]
        given = {role: role if role in headings else None for role in ROLES}
    while headings and not headings[-1] and delimiter == "," and columns is None:
        headings = headings[:-1]  # so that a stray cell in a row is noticed
    if not top:
        raise InputError(f"{origin}: there are no rows under the names of the columns")
    with located(origin):
        layout = layout_of(headings, [cells for _, cells in top], given, remarks.append)
    units = {role: name_of(headings[places[0]]).unit for role, places in layout.columns.items()}
    if (below := _units_row(top[0][1], layout)) is not None:
        remarks.append(f"row {top.pop(0)[0]} is read as the units of the columns")
    numbers, cells = array("q"), {role: [] for role in layout.columns}
    table = Table(origin, delimiter, layout, numbers, cells, units | (below or {}), [])
    for remark in remarks:
        table.remark(remark)
    _gather(table, chain(top, rows), numbers)
    if not numbers:
        raise table.error("there are no rows under the names of the columns")
    return table
