"""Rows that name no column of states, and the columns among them that look like states."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from ...symbolic.errors import InputError
from ..formats.delimited import Row
from ..formats.numerals import number_text
from .columns import MISSING, Given, header_of
from .dates import is_clock, is_date
from .series import is_timely, stem_of
from .sources import Part

_ARROW = re.compile(r"\s*(?:[-=]*>|→)\s*")
_FIRST = re.compile("baseline|initial", re.I)
_MOST_LABELS = 100  # unless the user says that the cells are states


def _labels(cells: Sequence[str]) -> list[str]:
    return [cell.casefold() for cell in cells if cell.lower() not in MISSING]


def is_numeric(label: str) -> bool:
    return number_text(label, False) is not None


def _is_measured(label: str) -> bool:
    """Whether it is a time or an amount, and so hardly a state."""
    if (number := number_text(label, False)) is None:
        return is_date(label) or is_clock(label)
    return not (abs(float(number)) < 100 and float(number).is_integer())


def tokens_of(cells: list[str]) -> list[str]:
    """The states in a line of text, without the arrows, brackets and quotes around them."""
    if re.fullmatch(r"\[\d+\]", cells[0]):  # as R prints a vector
        cells = cells[1:]
    if any("→" in cell or "->" in cell for cell in cells):
        cells = [token for cell in cells for token in _ARROW.split(cell) if token]
    if cells and cells[0].startswith(("[", "(", "{", "c(")):
        cells = [cell.strip("[](){}'\", ") for cell in (cells[0].removeprefix("c("), *cells[1:])]
    return cells


@dataclass
class Grid:
    headings: list[str] | None
    body: list[list[str]]

    @cached_property
    def columns(self) -> list[list[str]]:
        width = max(map(len, [self.headings or [], *self.body]))
        return [_labels([row[k] for row in self.body if k < len(row)]) for k in range(width)]

    def heading(self, k: int) -> str:
        return "".join((self.headings or [])[k : k + 1])

    def holds_states(self, places: Sequence[int]) -> bool:
        """Whether these columns draw on one small stock of labels."""
        cells = [label for k in places for label in self.columns[k]]
        stock = set(cells)
        if not cells or len(stock) > min(_MOST_LABELS, len(cells) - 1):
            return False
        if any(map(_is_measured, stock)):
            return False
        worded = not any(map(is_numeric, stock)) and is_timely(self.heading(places[0]))
        if len(self.body) == 1 or len(places) == 1 or worded:
            return True
        sets = [set(self.columns[k]) for k in places if self.columns[k]]
        spread = {label for label in stock if sum(label in each for each in sets) > 1}
        return 4 * sum(bool(each & spread) for each in sets) >= 3 * len(sets) and len(sets) > 1

    def is_key(self, k: int, others: Sequence[int]) -> bool:
        """Whether a column tells the rows apart, and is not of the others' stock."""
        own = set(self.columns[k])
        common = own.intersection(label for j in others if j != k for label in self.columns[j])
        apart = common != own if all(map(str.isdigit, own)) else not common
        return len(own) == len(self.body) > 1 and apart

    def holds_times(self, k: int) -> bool:
        cells = self.columns[k]
        named = bool(self.heading(k)) and is_timely(self.heading(k))
        named = named and (len(set(cells)) == len(cells) or all(map(is_numeric, cells)))
        calendar = all(is_date(c) or (stem_of(c) == "#" and not c.isdigit()) for c in cells)
        return bool(cells) and (named or calendar)


def _is_header(first: list[str], body: list[list[str]]) -> bool:
    """The names of columns differ from each other, and are not the stuff of the rows."""
    names = _labels(first)
    stock = {label for row in body for label in _labels(row)}
    recurring = [name for name in names if name in stock]
    if not body or len(set(names)) < len(names) or not all(map(is_numeric, recurring)):
        return False
    if not first[0] and all(row[0].isdigit() for row in body):  # over the numbers of the rows
        return True
    numbered = len(names) > 2 and all(name.isdigit() for name in names[1:])
    kin = stem_of(first[0]) == stem_of(body[0][0])  # as V1 and V2 are, or 1 and 2
    return (numbered and not kin) or 2 * len(recurring) < len(names) - kin


def _kindred(grid: Grid, places: list[int]) -> list[list[int]]:
    """The columns of words, in groups that share some."""
    groups: list[tuple[set[str], list[int]]] = []
    for k in places:
        if not any(map(is_numeric, stock := set(grid.columns[k]))):
            met = [group for group in groups if group[0] & stock]
            groups = [group for group in groups if not group[0] & stock]
            groups.append(
                (stock.union(*(s for s, _ in met)), [k, *(j for _, js in met for j in js)])
            )
    return [sorted(members) for _, members in groups if len(members) > 1]


def state_columns(grid: Grid, free: list[int], wanted: int | None, sure: bool) -> list[int]:
    """Those headed by a series of times; or else that share their words; or all that can be."""
    groups: dict[str, list[int]] = {}
    for k in free:
        if "#" in (stem := stem_of(grid.heading(k))):
            groups.setdefault(stem, []).append(k)
    if wanted is not None:
        return next((group for group in groups.values() if wanted in group), [])
    rest = [k for k in free if grid.columns[k] and not (grid.headings and not grid.heading(k))]
    while len(rest) > 1 and (grid.is_key(rest[0], rest) or grid.holds_times(rest[0])):
        rest = rest[1:]
    several = [group for group in groups.values() if len(group) > 1]
    found = list(filter(grid.holds_states, several))
    timely = [group for group in found if is_timely(grid.heading(group[0]))]
    kindred = list(filter(grid.holds_states, _kindred(grid, rest))) if grid.headings else []
    if len(found := timely or kindred or found or several * sure) > 1:
        names = " and ".join(repr(grid.heading(group[0])) for group in found)
        raise InputError(f"{names} could each begin the states; name one with --state")
    if found:
        first = found[0][0] - 1
        return [first] * (first in rest and bool(_FIRST.match(grid.heading(first)))) + found[0]
    numeric = all(is_numeric(x) for k in rest for x in grid.columns[k])
    doubtful = numeric and grid.headings and len(rest) > 1
    return rest if sure or (not doubtful and grid.holds_states(rest)) else []


def grid_of(part: Part, given: Given) -> tuple[Grid, list[Row]]:
    top = part.top
    word = top[0][1][0] if len(top) == 1 == len(top[0][1]) and not part.named else ""
    states = list(word) if word.isalnum() else word.split("-")
    if word and 2 * len(set(states)) <= len(states):  # as in UUDU, or up-down-up-up
        top = [(top[0][0], states)]
    if part.delimiter:
        wrapped = all(re.fullmatch(r"\[\d+\]", cells[0]) for _, cells in top)
        top = [(number, tokens_of(cells)) for number, cells in top]
        if wrapped and len(top) == len(part.top) < 1000:
            top = [(top[0][0], [cell for _, cells in top for cell in cells if cell])]
    if len(top) > 1 and top[-1][1][0] in ("dtype:", "Name:"):  # under a Series that pandas prints
        top = top[:-1]
    first = header_of(top, given)
    rows = [cells for _, cells in top]
    if part.named or _is_header(rows[first], rows[first + 1 :]):
        return Grid(rows[first], rows[first + 1 :]), top[first + 1 :]
    stock = {label for row in rows[first:] for label in _labels(row)}
    while first and stock.intersection(_labels(rows[first - 1])):  # a short history, not a title
        first -= 1
    return Grid(None, rows[first:]), top[first:]
