"""A whole history in each row or in each column, and a plain sequence, as a list of states."""

from itertools import chain

from ...symbolic.errors import InputError, listing
from ..formats.delimited import Row
from ..formats.headings import names_a_total
from .columns import Given, Layout, header_score, places_of
from .dates import is_date
from .grids import Grid, grid_of, is_numeric, state_columns, tokens_of
from .names import name_of, roles_of
from .series import in_time, is_timely, names_objects
from .sources import Part, unmerged
from .table import Table

HEADINGS = "headings"  # the title of a role that the headings themselves play
HISTORIES = ("rows", "columns", "none")


def _at(cells: list[str], k: int) -> str:
    return cells[k] if k < len(cells) else ""


def _continued(keys: list[str], blocks: list[str] | None) -> list[int] | None:
    """Where an object has a row for each year or month, the number of each row's."""
    if blocks is None or len(set(zip(keys, blocks))) < len(keys):
        return None
    order, times = in_time(names := list(dict.fromkeys(blocks)))
    if times is None or not all(map(str.isdigit, times)):
        return None
    return list(map({names[j]: int(time) for j, time in zip(order, times)}.__getitem__, blocks))


def _melted(
    grid: Grid, rows: list[Row], places: list[int], owner: int | None, time: int | None, along: str
) -> tuple[dict[str, str], list[int], dict[str, list[str]]]:
    """The title and the cells of each role, with a row for each cell of a state."""
    names = [grid.heading(k) or f"column {k + 1}" for k in range(len(grid.columns))]
    key, blocks = owner if along == "rows" else time, None
    order, times = in_time([grid.heading(k) if along == "rows" else "" for k in places])
    places = [places[j] for j in order]
    states = " to ".join(dict.fromkeys([names[places[0]], names[places[-1]]]))
    titles, numbers = {"state": states}, []
    keys = [f"row {number}" if key is None else _at(cells, key) for number, cells in rows]
    if along == "rows":
        by_row, by_column = {"object": keys}, {"time": times, "period": None}
        if len(set(keys)) < len(keys):
            periods = None if time is None else [_at(cells, time) for _, cells in rows]
            if periods and time is not None and (blocks := _continued(keys, periods)):
                by_row["period"], by_column = periods, {}
                titles |= {"period": names[time], "time": f"{names[time]} + {HEADINGS}"}
            else:  # nothing says that one row goes on from another
                by_row["object"] = [f"{name}, row {n}" for name, (n, _) in zip(keys, rows)]
        if grid.headings and not blocks:
            by_column["period"] = [names[k] for k in places]
    else:
        by_row = {"time": keys} if key is not None and _are_moments(keys) else {}
        by_column = {"object": [names[k] for k in places]}
    if key is None and len(rows) == 1:
        by_row = {}
    by_column = {role: cells for role, cells in by_column.items() if cells and len(cells) > 1}
    titles = dict.fromkeys(by_row, "rows" if key is None else names[key]) | titles
    titles |= dict.fromkeys(by_column, HEADINGS if grid.headings else "columns")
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
        if blocks:
            found["time"] += [str(blocks[i] * len(places) + j) for j in kept]
        for role, own in by_row.items():
            found[role] += [own[i]] * len(kept)
        for role, own in by_column.items():
            found[role] += [own[j] for j in kept]
    return titles, numbers, found


def _are_moments(keys: list[str]) -> bool:
    return all(map(is_date, keys)) or all(map(is_numeric, keys))


def _direction(grid: Grid, places: list[int], owner: int | None, time: int | None) -> str | None:
    if len(grid.body) == 1 or len(places) == 1:
        return "rows" if len(places) > 1 else "columns"
    if grid.headings and all(is_timely(grid.heading(k)) for k in places[1:]):
        return "rows"
    if grid.headings and all(names_objects(grid.heading(k)) for k in places):
        return "columns"
    if (owner is None) != (time is None):
        return "rows" if time is None else "columns"
    return None if grid.headings else "rows"


def _keys(
    grid: Grid, places: list[int], others: list[int], given: Given, chosen: dict[str, int]
) -> tuple[int | None, int | None]:
    """The columns that name each row's object and its time."""
    times = [k for k in others if grid.holds_times(k)]
    owners = [k for k in others if names_objects(grid.heading(k))] or [
        k
        for k in others[:2]
        if k not in times and grid.is_key(k, places)
        if grid.heading(k) or not all(map(str.isdigit, grid.columns[k])) or not grid.headings
    ]
    owner = chosen.get("object", next(iter(owners), None) if "object" not in given else None)
    certain = owner is not None and roles_of(name_of(grid.heading(owner))).get("object") == 0
    if "time" in {*given, *chosen} or (
        owner is not None and certain and grid.is_key(owner, places)
    ):
        return owner, chosen.get("time")  # a date beside each vehicle is its own, and no period
    return owner, next(iter(times), None)


def wide(part: Part, given: Given, histories: str | None) -> Table | None:
    """None if the rows do not look so. `histories` is the user's word on it, if any."""
    named = {role: name for role, name in given.items() if name}
    listed = "state" not in named and any(header_score(cells, {}) for _, cells in part.top[:50])
    if not histories and (listed or named.keys() - {"state", "object", "time", "period"}):
        return None
    grid, rows = grid_of(part, given)
    if not grid.body or header_score(grid.headings or (), named) < 10 * len(named):
        return None
    chosen = {role: places_of(name, grid.headings or ())[0] for role, name in named.items()}
    if "period" in chosen:
        chosen["time"] = chosen.pop("period")
    wanted, every = chosen.get("state"), range(len(grid.columns))
    free = [k for k in every if k == wanted or k not in chosen.values()]
    places = state_columns(grid, free, wanted, bool(histories))
    unnamed = not grid.headings or [*filter(None, grid.headings)] == ["0"]  # as a Series is saved
    if len(places) < (1 if histories or unnamed else 2):
        if histories:
            raise InputError("no run of columns holds states; name the first with --state")
        return None
    others = [k for k in sorted({*free} - {*places}) if grid.columns[k]]
    owner, time = _keys(grid, places, others, given, chosen)
    if not histories and not _is_plain(grid, places, wanted, owner, time):
        return None
    along = histories or _direction(grid, places, owner, time)
    if along is None:
        raise InputError(
            f"{grid.heading(places[0])!r} to {grid.heading(places[-1])!r} hold states; is each row "
            "a history, or each column? Give --histories rows or --histories columns"
        )
    key = owner if along == "rows" else time
    rest = ((n, tokens_of(cells)) for n, cells in part.rest) if part.delimiter else part.rest
    rows = list(unmerged(chain(rows, rest), part.merges, across=True))
    totals = rows.pop()[0] if len(rows) > 1 and names_a_total(rows[-1][1][0]) else None
    if not grid.headings:  # later histories may be longer than those that were looked at
        grid = Grid(None, [cells for _, cells in rows])
        places = list(range(places[0], max(k for k, own in enumerate(grid.columns) if own) + 1))
    titles, numbers, cells = _melted(grid, rows, places, owner, time, along)
    unused = [grid.heading(k) for k in others if grid.heading(k) not in ("", *titles.values())]
    table = Table(part.origin, part.delimiter, Layout.of(titles, unused), numbers, cells, [])
    table.day_zero, table.sampled = part.day_zero, True
    table.units["time"] = name_of(titles.get("time", "")).unit if along == "columns" else None
    if along == "rows" and key is not None and _at(rows[0][1], key) not in cells["object"]:
        table.remark("some object has several rows, and the steps between them are not counted")
    if totals:
        table.remark(f"row {totals} holds totals, and is left out")
    if not histories and len(grid.body) > 1 < len(places):
        other = "none" if wanted is not None else "columns" if along == "rows" else "rows"
        table.remark(
            f"each {along[:-1]} is read as one object's history, in {titles['state']}; "
            f"if that is wrong, give --histories {other}"
        )
    stock = {label for k in places for label in grid.columns[k] if not is_numeric(label)}
    if alike := [
        repr(grid.heading(k)) for k in others if k != key and set(grid.columns[k]) <= stock
    ]:
        table.remark(f"{listing(alike)} is not read; if it holds states, name it like the others")
    return table


def _is_plain(
    grid: Grid, places: list[int], wanted: int | None, owner: int | None, time: int | None
) -> bool:
    """Whether no other reading is likely."""
    if wanted is not None:  # one column may be meant, of several parts that are logged together
        once = owner is not None and len(set(grid.columns[owner])) == len(grid.body)
        timely = is_timely(grid.heading(wanted))
        return (once or timely) and time is None and len(places) > 2 and grid.holds_states(places)
    stock = {label for k in places for label in grid.columns[k]}
    if grid.headings or len(grid.body) == 1 or len(places) == 1 or not all(map(is_numeric, stock)):
        return True
    if {len(row) for row in grid.body} == {len(grid.body)}:
        if len(stock) > len(grid.body):
            return False
        raise InputError(
            "these numbers may be counts of moves, or states; give --histories none for a matrix "
            "of counts, or --histories rows if each row is an object's history"
        )
    return len(places) > 3 and len(stock) < 10
