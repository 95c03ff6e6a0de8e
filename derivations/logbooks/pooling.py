"""One table from a log's files and sheets, each in whichever layout it has."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...symbolic.errors import InputError, listing, located, notice, quietly, unknown
from .columns import FLAGS, Given, header_score
from .count_matrices import labelled, square
from .lists import listed
from .names import ROLES, name_of, roles_of
from .sources import Part, parts_of
from .table import PART, Table
from .wide import HISTORIES, wide

DOWN = "down"  # the state of the rows in a log of downtime that names none


def _role(name: Any) -> str:
    role = str(name).strip()
    role = next((r for r, flag in FLAGS.items() if flag[2:] == role.replace("_", "-")), role)
    if role not in ROLES:
        raise unknown("role of a column", role, ROLES)
    return role


def _given(columns: Any) -> tuple[Given, list[str] | None]:
    """The column of each role that the user names, and the roles of a log with no header."""
    if columns is None or isinstance(columns, Mapping):
        return {_role(r): None if n is None else str(n) for r, n in (columns or {}).items()}, None
    if isinstance(columns, str) or not isinstance(columns, Iterable):
        raise InputError('columns is a dict such as {"state": "Mode"}, or a list of roles')
    roles = ["" if name in (None, "", "-") else _role(name) for name in columns]
    return {role: role if role in roles else None for role in ROLES}, roles


def _reshaped(part: Part, given: Given, histories: str | None) -> Table | None:
    """The table of a matrix or of whole histories."""
    by_object = any("object" in roles_of(name_of(cells[0])) for _, cells in part.top[:5])
    may_count = not any(given.values()) and histories in (None, "none")
    if may_count and not by_object and (table := square(part, bare=False)):
        return table
    with located(part.origin):
        if histories != "none" and (table := wide(part, given, histories)):
            return table
    if may_count and (by_object or not any(header_score(cells, {}) for _, cells in part.top)):
        return square(labelled(part) if histories else part, bare=True)
    return None


def _add_role(table: Table, role: str, title: str, cells: list[str]) -> None:
    layout = table.layout
    columns = {role: (len(layout.headings),), **layout.columns}
    table.layout = replace(
        layout, headings=[*layout.headings, title], columns=columns, given=layout.given | {role}
    )
    table.cells = {role: cells, **table.cells}


def _pooled(parts: Sequence[Part], tables: Sequence[Table], given: Given) -> Table:
    first, kind = tables[0], "file" if len({part.file for part in parts}) > 1 else "sheet"
    for table in tables[1:]:
        if differing := table.cells.keys() ^ first.cells.keys():
            cause = f"a column for the {min(differing)}"
        elif (table.units, table.factors, table.shares) != (
            first.units,
            first.factors,
            first.shares,
        ):
            cause = "their units"
        elif len({each.day_zero for each in (first, table)} - {None}) > 1:
            cause = "the day from which they count dates"
        else:
            continue
        raise table.error(f"this and {first.origin} differ in {cause}, and so are not pooled")
    names = [part.name for part in parts]
    if len(set(names)) < len(names):
        names = [part.origin for part in parts]
    pooled = replace(
        first,
        origin=listing(dict.fromkeys(part.file for part in parts), 2),
        numbers=[k * PART + n for k, table in enumerate(tables) for n in table.numbers],
        cells={role: [c for table in tables for c in table.cells[role]] for role in first.cells},
        notices=[said for table in tables for said in table.notices],
        parts=[part.origin if kind == "file" else f"sheet {part.name!r}" for part in parts],
    )
    own = [name for name, table in zip(names, tables) for _ in range(len(table))]
    unnamed = first.layout.title("object") in ("rows", "columns") if "object" in first else False
    if unnamed:  # the first row of one is not the first row of another
        pooled.cells["object"] = [f"{a}, {b}" for a, b in zip(own, pooled.cells["object"])]
    elif "object" in pooled or "object" in given:
        if "period" not in pooled and "period" not in given:
            _add_role(pooled, "period", kind, own)
    else:
        _add_role(pooled, "object", kind, own)
        pooled.remark(f"each {kind} is read as one object; --object none joins them into one")
    return pooled


def read_table(
    source: Any, columns: Any, sheets: Sequence[str], histories: str | None, downtime: bool
) -> Table:
    """`columns` maps roles to names, or lists the roles of a log with no header."""
    given, roles = _given(columns)
    if histories not in (None, *HISTORIES):
        raise unknown("way to lay out histories", str(histories), HISTORIES)
    with quietly() as held:
        parts = parts_of(source, sheets, given)
    for message in held:
        notice(message)
    tables = []
    for part in parts:
        table = None if roles or downtime else _reshaped(part, given, histories)
        tables.append(table or listed(part, given, roles, stateless=downtime))
    table = _pooled(parts, tables, given) if len(tables) > 1 else tables[0]
    table.notices[:0] = held
    if "state" not in table and "to" not in table:
        _add_role(table, "state", f"{DOWN} in every row", [DOWN] * len(table))
    return table
