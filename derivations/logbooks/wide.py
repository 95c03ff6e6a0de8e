"""A whole history in each row or in each column, and a plain sequence, as a list of states."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

from ...symbolic.errors import InputError, listing
from ..formats.cells import number_text
from .columns import MISSING, Given, Layout, header_of, header_score, places_of
from .dates import is_date
from .names import is_total, name_of, roles_of
from .sources import Part, Row, unmerged
from .table import Table
from .units import plain, unit_of

HISTORIES = ("rows", "columns", "none")
_CYCLES = (
    "mon(day)? tue(s|sday)? wed(nesday)? thu(rs|rsday)? fri(day)? sat(urday)? sun(day)?",
    "jan(uary)? feb(ruary)? mar(ch)? apr(il)? may june? july? aug(ust)? sep(t|tember)? "
    "oct(ober)? nov(ember)? dec(ember)?",
    "pn|pon(iedzialek)? wt(orek)? sr(oda)? czw(artek)? pt|piatek sob(ota)? nd|niedziela",
    "sty(czen)? luty? marzec kwi(ecien)? maj cze(rwiec)? lip(iec)? sie(rpien)? wrz(esien)? "
    "paz(dziernik)? lis(topad)? gru(dzien)?",
)
_CALENDAR = [name for cycle in _CYCLES for name in cycle.split()]
_COUNTER = re.compile(rf"\d+|(?<![a-z])(?:{'|'.join(_CALENDAR)})(?![a-z])")
_TIMELY = re.compile(
    "[tqwm]|time|period|step|cycle|visit|wave|round|shift|quarter|inspection|okres"
)
_ARROW = re.compile(r"\s*(?:[-=]*>|→)\s*")
_MOST_LABELS = 100  # unless the user says that the cells are states


def _stem(heading: str) -> str:
    """What the headings of a series share: t# for t1 and t2, and # for Mon and Tue."""
    return _COUNTER.sub("#", plain(heading))


def _is_timely(heading: str) -> bool:
    """Whether it names a time, as "week 3", "Mon" and "date" do."""
    words = re.findall("[a-z]+", stem := _stem(heading))
    named = any(_TIMELY.fullmatch(word) or unit_of(word) for word in words)
    return named or ("#" in stem and not words) or roles_of(name_of(heading)).get("time", 2) < 2


def _names_objects(heading: str) -> bool:
    return "object" in roles_of(name_of(_stem(heading).replace("#", "")))


def _labels(cells: Sequence[str]) -> list[str]:
    return [cell.casefold() for cell in cells if cell.lower() not in MISSING]


def _is_numeric(label: str) -> bool:
    return number_text(label, False) is not None


def _tokens(cells: list[str]) -> list[str]:
    """The states in a line of text, without the arrows, brackets and quotes around them."""
    if re.fullmatch(r"\[\d+\]", cells[0]):  # as R prints a vector
        cells = cells[1:]
    if any("→" in cell or "->" in cell for cell in cells):
        cells = [token for cell in cells for token in _ARROW.split(cell) if token]
    if cells and cells[0].startswith(("[", "(", "{", "c(")):
        cells = [cell.strip("[](){}'\", ") for cell in (cells[0].removeprefix("c("), *cells[1:])]
    return cells


@dataclass
class _Grid:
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
        if any(
            is_date(x) or (_is_numeric(x) and not re.fullmatch(r"\d\d?([.,]0)?", x)) for x in stock
        ):
            return False
        worded = not any(map(_is_numeric, stock)) and _is_timely(self.heading(places[0]))
        if len(self.body) == 1 or len(places) == 1 or worded:
            return True
        sets = [set(self.columns[k]) for k in places if self.columns[k]]
        spread = {label for label in stock if sum(label in each for each in sets) > 1}
        return 4 * sum(bool(each & spread) for each in sets) >= 3 * len(sets) and len(sets) > 1

    def is_key(self, k: int, others: Sequence[int]) -> bool:
        """Whether a column tells the rows apart, and is not of the others' stock."""
        own = self.columns[k]
        stock = {label for j in others if j != k for label in self.columns[j]}
        return len(set(own)) == len(self.body) > 1 and not set(own) <= stock

    def holds_times(self, k: int) -> bool:
        cells = self.columns[k]
        named = bool(self.heading(k)) and _is_timely(self.heading(k))
        calendar = all(is_date(c) or (_stem(c) == "#" and not c.isdigit()) for c in cells)
        return bool(cells) and (named or calendar)


def _is_header(first: list[str], body: list[list[str]]) -> bool:
    """The names of columns differ from each other, and are not the stuff of the rows."""
    names = _labels(first)
    stock = {label for row in body for label in _labels(row)}
    if not body or len(set(names)) < len(names):
        return False
    if len(first) > 1 and _stem(first[0]) == _stem(body[0][0]) != "#" and names[:1] != body[0][:1]:
        return 2 * sum(name in stock for name in names[1:]) < len(names) - 1  # after V1 comes V2
    numbered = len(names) > 2 and all(name.isdigit() for name in names[1:])
    titled = not _is_numeric(first[0]) and first[0].casefold() not in stock
    return (numbered and titled) or 2 * sum(name in stock for name in names) <= len(names)


def _series(grid: _Grid, free: list[int], wanted: int | None, sure: bool) -> list[int]:
    """The columns of states: those whose headings form a series, or else all that can be."""
    groups: dict[str, list[int]] = {}
    for k in free:
        if "#" in (stem := _stem(grid.heading(k))):
            groups.setdefault(stem, []).append(k)
    if wanted is not None:
        return next((group for group in groups.values() if wanted in group), [])
    several = [group for group in groups.values() if len(group) > 1]
    found = [group for group in several if grid.holds_states(group)] or several * sure
    if len(found) > 1:
        names = " and ".join(repr(grid.heading(group[0])) for group in found)
        raise InputError(f"{names} could each begin the states; name one with --state")
    if found:
        return found[0]
    rest = [k for k in free if grid.columns[k] and not (grid.headings and not grid.heading(k))]
    while len(rest) > 1 and (grid.is_key(rest[0], rest) or grid.holds_times(rest[0])):
        rest = rest[1:]
    return rest if sure or grid.holds_states(rest) else []


def _in_order(grid: _Grid, places: list[int]) -> tuple[list[int], list[str] | None]:
    """The columns in the order of time, which a pivot table upsets, and their times if known."""
    names = [grid.heading(k) for k in places]
    if all(map(is_date, names)):
        return places, names
    numbers = [re.fullmatch(r"\D*(\d{1,4})\D*", name) for name in names]
    times = [found[1] for found in numbers if found]
    if len(set(map(int, times))) == len(places) and all(_stem(n).count("#") == 1 for n in names):
        order = sorted(range(len(places)), key=lambda j: int(times[j]))
        return [places[j] for j in order], [times[j] for j in order]
    turns = [[re.fullmatch(p, plain(name)) is not None for p in _CALENDAR] for name in names]
    if names == sorted(set(names)) and all(map(any, turns)):
        return [k for _, k in sorted(zip((t.index(True) for t in turns), places))], None
    return places, None


def _at(cells: list[str], k: int) -> str:
    return cells[k] if k < len(cells) else ""


def _melted(
    grid: _Grid, rows: list[Row], places: list[int], key: int | None, along: str
) -> tuple[dict[str, str], list[int], dict[str, list[str]]]:
    """The title and the cells of each role, with a row for each cell of a state."""
    names = [grid.heading(k) or f"column {k + 1}" for k in range(len(grid.columns))]
    places, times = _in_order(grid, places) if along == "rows" else (places, None)
    states = " to ".join(dict.fromkeys([names[places[0]], names[places[-1]]]))
    titles, numbers = {"state": states}, []
    keys = [f"row {number}" if key is None else _at(cells, key) for number, cells in rows]
    if along == "rows":
        if len(set(keys)) < len(keys):  # nothing says that one row goes on from another
            keys = [f"{name}, row {number}" for name, (number, _) in zip(keys, rows)]
        by_row, by_column = {"object": keys}, {"time": times, "period": None}
        if grid.headings:
            by_column["period"] = [names[k] for k in places]
    else:
        by_row = {"time": keys} if key is not None and _are_moments(keys) else {}
        by_column = {"object": [names[k] for k in places]}
    if key is None and len(rows) == 1:
        by_row = {}
    by_column = {role: cells for role, cells in by_column.items() if cells and len(cells) > 1}
    titles |= dict.fromkeys(by_row, "rows" if key is None else names[key])
    titles |= dict.fromkeys(by_column, "headings" if grid.headings else "columns")
    found: dict[str, list[str]] = {role: [] for role in titles}
    ends = [max((n for n, cells in rows if _at(cells, k)), default=0) for k in places]
    for i, (number, cells) in enumerate(rows):
        filled = [j for j, k in enumerate(places) if _at(cells, k)]
        if along == "rows":  # empty cells at the end only say that the history is over
            kept = range(filled[0], filled[-1] + 1) if filled else ()
        else:
            kept = [j for j, end in enumerate(ends) if number <= end]
        numbers += [number] * len(kept)
        found["state"] += [_at(cells, places[j]) for j in kept]
        for role, own in by_row.items():
            found[role] += [own[i]] * len(kept)
        for role, own in by_column.items():
            found[role] += [own[j] for j in kept]
    return titles, numbers, found


def _are_moments(keys: list[str]) -> bool:
    return all(map(is_date, keys)) or all(map(_is_numeric, keys))


def _direction(grid: _Grid, places: list[int], owner: int | None, time: int | None) -> str | None:
    if len(grid.body) == 1 or len(places) == 1:
        return "rows" if len(places) > 1 else "columns"
    if grid.headings and all(_is_timely(grid.heading(k)) for k in places):
        return "rows"
    if grid.headings and all(_names_objects(grid.heading(k)) for k in places):
        return "columns"
    if (owner is None) != (time is None):
        return "rows" if time is None else "columns"
    return None if grid.headings else "rows"


def _grid_of(part: Part, given: Given) -> tuple[_Grid, list[Row]]:
    top = part.top
    word = top[0][1][0] if len(top) == 1 == len(top[0][1]) and not part.named else ""
    states = list(word) if word.isalnum() else word.split("-")
    if word and 2 * len(set(states)) <= len(states):  # as in UUDU, or up-down-up-up
        top = [(top[0][0], states)]
    if part.delimiter:
        wrapped = all(re.fullmatch(r"\[\d+\]", cells[0]) for _, cells in top)
        top = [(number, _tokens(cells)) for number, cells in top]
        if wrapped and len(top) == len(part.top) < 1000:
            top = [(top[0][0], [cell for _, cells in top for cell in cells if cell])]
    first = header_of(top, given)
    rows = [cells for _, cells in top]
    if part.named or _is_header(rows[first], rows[first + 1 :]):
        return _Grid(rows[first], rows[first + 1 :]), top[first + 1 :]
    stock = {label for row in rows[first:] for label in _labels(row)}
    while first and stock.intersection(_labels(rows[first - 1])):  # a short history, not a title
        first -= 1
    return _Grid(None, rows[first:]), top[first:]


def wide(part: Part, given: Given, histories: str | None) -> Table | None:
    """None if the rows do not look so. `histories` is the user's word on it, if any."""
    named = {role for role, name in given.items() if name}
    if not histories and (
        named - {"state", "object", "time"}
        or any(header_score(cells, {}) for _, cells in part.top[:50])
        and "state" not in named
    ):
        return None
    grid, rows = _grid_of(part, given)
    if not grid.body or (named and not grid.headings):
        return None
    chosen = {role: places_of(given[role] or "", grid.headings or ())[0] for role in named}
    wanted, every = chosen.get("state"), range(len(grid.columns))
    free = [k for k in every if k == wanted or k not in chosen.values()]
    places = _series(grid, free, wanted, bool(histories))
    if len(places) < (1 if histories or not grid.headings else 2):
        if histories:
            raise InputError("no run of columns holds states; name the first with --state")
        return None
    others = [k for k in free if k not in places and grid.columns[k]]
    times = [k for k in others if grid.holds_times(k)]
    owners = [k for k in others if _names_objects(grid.heading(k))] or [
        k
        for k in others[:2]
        if k not in times and grid.is_key(k, places)
        if grid.heading(k) or not all(map(str.isdigit, grid.columns[k])) or not grid.headings
    ]
    owner = chosen.get("object", next(iter(owners), None) if "object" not in given else None)
    time = chosen.get("time", next(iter(times), None) if "time" not in given else None)
    if owner is not None and "time" not in chosen and grid.is_key(owner, places):
        certain = roles_of(name_of(grid.heading(owner))).get("object") == 0
        time = None if certain else time  # a date beside each vehicle is its own, and no period
    if not histories and not _is_plain(grid, places, wanted, owner, time):
        return None
    along = histories or _direction(grid, places, owner, time)
    if along is None:
        raise InputError(
            f"{grid.heading(places[0])!r} to {grid.heading(places[-1])!r} hold states; is each row "
            "a history, or each column? Give --histories rows or --histories columns"
        )
    key = owner if along == "rows" else time
    rest = ((n, _tokens(cells)) for n, cells in part.rest) if part.delimiter else part.rest
    rows = list(unmerged(chain(rows, rest), part.merges, across=True))
    totals = rows.pop()[0] if len(rows) > 1 and is_total(rows[-1][1][0]) else None
    if not grid.headings:  # later histories may be longer than those that were looked at
        grid = _Grid(None, [cells for _, cells in rows])
        places = list(range(places[0], max(k for k, own in enumerate(grid.columns) if own) + 1))
    titles, numbers, cells = _melted(grid, rows, places, key, along)
    unused = [grid.heading(k) for k in others if k != key and grid.heading(k)]
    table = Table(part.origin, part.delimiter, Layout.of(titles, unused), numbers, cells, [])
    table.day_zero, table.sampled = part.day_zero, True
    table.units["time"] = name_of(titles.get("time", "")).unit
    if totals:
        table.remark(f"row {totals} holds totals, and is left out")
    if not histories and len(grid.body) > 1 < len(places):
        other = "none" if wanted is not None else "columns" if along == "rows" else "rows"
        table.remark(
            f"each {along[:-1]} is read as one object's history, in {titles['state']}; "
            f"if that is wrong, give --histories {other}"
        )
    stock = {label for k in places for label in grid.columns[k] if not _is_numeric(label)}
    if alike := [
        repr(grid.heading(k)) for k in others if k != key and set(grid.columns[k]) <= stock
    ]:
        table.remark(f"{listing(alike)} is not read; if it holds states, name it like the others")
    return table


def _is_plain(
    grid: _Grid, places: list[int], wanted: int | None, owner: int | None, time: int | None
) -> bool:
    """Whether no other reading is likely."""
    if wanted is not None:  # one column may be meant, of several parts that are logged together
        once = owner is not None and len(set(grid.columns[owner])) == len(grid.body)
        timely = _is_timely(grid.heading(wanted))
        return (once or timely) and time is None and len(places) > 2 and grid.holds_states(places)
    stock = {label for k in places for label in grid.columns[k]}
    if grid.headings or len(grid.body) == 1 or len(places) == 1 or not all(map(_is_numeric, stock)):
        return True
    if {len(row) for row in grid.body} == {len(grid.body)}:
        if len(stock) > len(grid.body):
            return False
        raise InputError(
            "these numbers may be counts of moves, or states; give --histories none for a matrix "
            "of counts, or --histories rows if each row is an object's history"
        )
    return len(places) > 3 and len(stock) < 10
