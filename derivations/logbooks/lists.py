"""A log with a column for each role, under a header or with none."""

import re
import sys
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import chain, islice

from ...symbolic.errors import InputError, listing, located
from ...symbolic.progress import tracked
from ..formats.delimited import Row
from ..formats.factors import PERCENT, factor_in, time_unit_in
from ..formats.headings import names_a_total
from .columns import SAMPLE, TIMES, Given, Layout, header_of, layout_of
from .flags import are_outcomes, censoring
from .names import name_of, roles_of, stated_unit
from .sources import Part, unmerged
from .table import Table

_BLOCK = 10_000
_STATES = ("state", "from", "to")
_LABELS = ("object", *_STATES, "period", "censored", "completed")
_AMOUNTS = ("duration", "count", "mean", "total")
_OF_TIMES = re.compile(r"times?\b|duration|stays|sojourn|czas", re.I)


def _bracketed(cell: str) -> str:
    return f"[{cell.strip('()[]')}]"


def _units_row(cells: Sequence[str], layout: Layout) -> dict[str, str] | None:
    """What a row under the header says of each role, if it names units and no states."""
    at = {role: "".join(cells[k[0] : k[0] + 1]) for role, k in layout.columns.items()}
    blank = all(cell in ("", "-", "[-]", "–") for role, cell in at.items() if role not in TIMES)
    units = (at[role] for role in TIMES if role in at and (blank or not at[role][:1].isdigit()))
    if any(stated_unit(_bracketed(cell)) for cell in units):
        return at
    formats = not any(re.search(r"\d", at[role]) for role in TIMES if role in at)
    return at if blank and formats and len(layout.headings) > 1 and at.keys() & TIMES else None


def _factor(text: str) -> Fraction | None:
    """Of a column of times or counts, such as "duration (×1000 h)"."""
    if multiple := (stated_unit(text) or (None, None))[1]:
        return factor_in(f"in units of {multiple}")
    return None if time_unit_in(text) else factor_in(text)


def _scale(table: Table, titles: Sequence[Row], below: dict[str, str]) -> None:
    """Apply what the headings, the row of units and the titles say of the numbers."""
    roles = [role for role in (*TIMES, "count") if role in table]
    for role in roles:
        texts = [
            table.layout.headings[table.layout.columns[role][0]],
            _bracketed(below.get(role, "")),
        ]
        table.units[role] = name_of(texts[1]).unit or name_of(texts[0]).unit
        with located(f"{table.origin}, column {texts[0]!r}"):
            if factor := _factor(texts[1]) or _factor(texts[0]):
                table.factors[role] = factor
    for number, cells in titles if not table.factors else ():
        with located(f"{table.origin}, row {number}"):
            factor = _factor(title := " ".join(filter(None, cells)))
        if (
            not any(table.units.values())
            and _OF_TIMES.search(title)
            and (said := stated_unit(title))
        ):
            table.units |= dict.fromkeys(roles, said[0])
        if factor == PERCENT:
            table.factors |= {"count": PERCENT} if "count" in table else {}
        elif factor and "count" in table and len(roles) > 1:
            raise table.error(f"row {number}: write its factor in the heading that it belongs to")
        elif factor:
            table.factors |= dict.fromkeys(roles, factor)
    if table.factors.get("count") == PERCENT:
        table.shares = True


def _is_headed_total(cells: list[str]) -> bool:
    return names_a_total(next(filter(None, cells), ""))


def _is_subtotal(cells: list[str], labelled: list[int]) -> bool:
    words = (word for cell in cells for word in cell.split()[-3:])
    return not any(cells[k] for k in labelled) and any(map(names_a_total, words))


def _gather(table: Table, rows: Iterable[Row], numbers: "array[int]") -> None:
    layout, rows = table.layout, iter(rows)
    headings, width = list(layout.headings), len(layout.headings)
    labelled = [places[0] for role, places in layout.columns.items() if role in _STATES]
    last: list[str] = []
    subtotals = []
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
            if labelled and not cells[labelled[0]] and _is_subtotal(cells, labelled):
                subtotals.append(number)
            elif not comment and cells[:width] != headings:  # the header recurs in joined files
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
    stateless = len(numbers) > 1 and all(not last[k] or names_a_total(last[k]) for k in labelled)
    headed = len(numbers) > 1 and _is_headed_total(last)
    if headed or (stateless and any(map(names_a_total, last))):
        subtotals.append(numbers.pop())
        for column in table.cells.values():
            column.pop()
    if len(subtotals) > 1:
        table.remark(f"rows {listing(map(str, subtotals))} hold totals, and are left out")
    elif subtotals:
        table.remark(f"row {subtotals[0]} holds totals, and is left out")


def _require_own_amounts(table: Table, part: Part) -> None:
    """Rows that have moments show a repeat for what it is; others would count it twice."""
    if table.cells.keys() & {"start", "end"} or not part.merges:
        return
    columns, numbers = table.layout.columns, set(table.numbers)
    amounts = {columns[role][0]: role for role in _AMOUNTS if role in table}
    for merge in part.merges:
        role = amounts.get(merge.first_column) if merge.first_row in numbers else None
        if role and not numbers.isdisjoint(range(merge.first_row + 1, merge.last_row + 1)):
            place = table.place(table.numbers.index(merge.first_row), role)
            raise InputError(f"{place}: the cell is merged down; give each row its own {role}")


def _fill_objects(table: Table) -> None:
    """Merged cells, once saved as text, name each object in its first row alone."""
    cells = table.cells.get("object", [""])
    if not cells[0] or all(cells) or len(set(names := list(filter(None, cells)))) < len(names):
        return
    table.remark("each object is named once, so the rows under it with no name are taken as its")
    for k, cell in enumerate(cells):
        cells[k] = cell or cells[k - 1]


def leave_out(table: Table, role: str) -> None:
    layout = table.layout
    table.layout = replace(layout, unused=[layout.title(role), *layout.unused])
    del table.cells[role]


def _settle_flag(table: Table) -> None:
    """Keep a flag that was only guessed if it is clear, and say so.

    Ones and zeros under "event" or "status" are clear only beside moves that do not settle them.
    """
    layout = table.layout
    for role in [role for role in ("censored", "completed") if role in table]:
        title, flags = layout.title(role), table.cells[role]
        ranks, cells = roles_of(name_of(title)), set(flags)
        marks, worded = censoring(cells, role), are_outcomes(cells)
        if role in layout.given or ranks.get("censored") == 0:
            if role == "censored" and "completed" in ranks and not worded:
                advice = "if it marks a move, give --completed"
                table.remark(f"1 in {title!r} marks a censored stay; {advice}")
            continue
        moves = list(zip(table.cells["from"], table.cells["to"])) if "to" in table else []
        clear = worded or role == "censored" or ranks["completed"] == 0
        clear = clear or (len(set(zip(moves, flags))) > len(set(moves)) and "2" not in cells)
        if set(marks.values()) == {True, False}:
            if clear and len(marks) == len(cells):
                mark = max(cell for cell, censored in marks.items() if censored)
                table.remark(
                    f"{mark!r} in {title!r} is read as a censored stay; --{role} none leaves it out"
                )
                continue
            table.remark(
                f"{title!r} is not used; if it marks completed stays, name it with --completed, "
                "and if censored ones, with --censored"
            )
        leave_out(table, role)


def listed(part: Part, given: Given, roles: Sequence[str] | None, stateless: bool) -> Table:
    """`roles` are those of a log with no header. A `stateless` log may lack a column of states."""
    origin, top, titles, remarks = part.origin, part.top, [], []
    if (headings := roles) is None:
        first = header_of(top, given)
        if any(sum(map(bool, cells)) > 1 for _, cells in top[:first]):
            remarks.append(f"row {top[first][0]} names the columns, and what is above is left out")
        titles, headings, top = top[:first], top[first][1], top[first + 1 :]
    while headings and not headings[-1] and part.delimiter == "," and roles is None:
        headings = headings[:-1]  # so that a stray cell in a row is noticed
    rows = unmerged(chain(top, part.rest), part.merges)
    if not (top := list(islice(rows, SAMPLE))):
        raise InputError(f"{origin}: there are no rows under the names of the columns")
    with located(origin):
        sample = [cells for _, cells in top]
        if len(sample) > 1 and _is_headed_total(sample[-1]):
            sample.pop()
        layout = layout_of(headings, sample, given, remarks.append, stateless)
    if (below := _units_row(top[0][1], layout)) is not None:
        remarks.append(f"row {top.pop(0)[0]} is read as the units of the columns")
    numbers, cells = array("q"), {role: [] for role in layout.columns}
    table = Table(origin, part.delimiter, layout, numbers, cells, [], day_zero=part.day_zero)
    for remark in remarks:
        table.remark(remark)
    _scale(table, titles, below or {})
    _gather(table, chain(top, rows), numbers)
    if not numbers:
        raise table.error("there are no rows under the names of the columns")
    _require_own_amounts(table, part)
    _fill_objects(table)
    _settle_flag(table)
    return table
