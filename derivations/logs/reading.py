"""A log of any shape as the exits of its states."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...numeric.estimation.observations import Array, Exits, tally
from ...symbolic.errors import InputError, listing, unknown
from ...symbolic.pickles import stored
from ..logbooks.names import name_of, roles_of
from ..logbooks.table import Table, read_table
from .clock import Clock, clock_of
from .counts import counted_exits, edges_of_matrix
from .histories import GAPS, History, history_of
from .labels import groups_in, states_of


@stored("log")
@dataclass(frozen=True)
class Log:
    origin: str
    rows: int
    columns: dict[str, str]  # role -> heading
    unused: tuple[str, ...]
    states: tuple[str, ...]
    exits: list[Exits]
    start: str  # the state in which most objects were first seen
    notices: list[str]
    clock: Clock | None  # without its arrays
    history: History | None  # None for a table of counts
    periods: tuple[list[str], Array] | None  # the labels in a column of them, and each piece's

    @property
    def is_timed(self) -> bool:
        return self.exits[0].times is not None

    @property
    def shape(self) -> str:
        return self.history.shape if self.history else "counts of moves"


def _require_rows_to_be_moves(table: Table, state: Array, following: Array | None) -> None:
    """With neither times nor counts, a column of numbers probably holds one or the other."""
    layout = table.layout
    if not layout.numeric or layout.given & {"count", "time", "duration"}:
        return
    names = listing(map(repr, layout.numeric), 4)
    if following is not None and len(set(zip(state.tolist(), following.tolist()))) == len(table):
        raise table.error(
            f"what are the numbers in {names}? Name a column with --count or --duration; "
            "probabilities and rates need no fitting, as every command reads them"
        )
    table.remark(f"no times were found; if {names} holds them, name it with --time or --duration")


def _forget_row_numbers(table: Table) -> None:
    """A column called id that never repeats numbers the rows, where one row cannot be a history."""
    layout = table.layout
    whole_stays = "to" in table and not ("time" in table and len(table.cells) == 4)
    if "object" not in table or "object" in layout.given or whole_stays:
        return
    weak = roles_of(name_of(layout.title("object")))["object"] == 2
    if weak and len(set(table.cells["object"])) == len(table):
        table.layout = replace(layout, unused=[layout.title("object"), *layout.unused])
        del table.cells["object"]


def read_log(
    source: Any,
    columns: Any,
    *,
    dates: str | None,
    timezone: Any,
    time_unit: str | None,
    until: Any,
    gaps: str,
    inspections: bool | None,
    discrete: bool,
) -> Log:
    if gaps not in GAPS:
        raise unknown("way to treat gaps", str(gaps), GAPS)
    for name, value in (("dates", dates), ("time_unit", time_unit)):
        if not isinstance(value, str | None):
            raise InputError(f"{name} is text, not {type(value).__name__}")
    table = read_table(source, columns, edges_of_matrix)
    _forget_row_numbers(table)
    states, state, following = states_of(table)
    clock = clock_of(table, dates, timezone, time_unit, until)
    titles = {role: table.layout.title(role) for role in table.cells}
    history = periods = None
    if any(role in table for role in ("count", "mean", "total")):
        if following is None:
            raise table.error("counts are of moves; name their columns with --from and --to")
        exits, start = counted_exits(table, clock, len(states), state, following), int(state[0])
    else:
        if clock is None:
            _require_rows_to_be_moves(table, state, following)
        options = {"gaps": gaps, "inspections": inspections, "discrete": discrete}
        history = history_of(table, clock, state, following, **options)
        stays = history.stays
        exits = tally(stays, len(states))
        start = int(np.bincount(stays.state[np.diff(stays.owner, prepend=-1) != 0]).argmax())
        titles = {history.roles.get(role, role): title for role, title in titles.items()}
        if "period" in table and ("period" in table.layout.given or all(table.cells["period"])):
            labels, codes = groups_in(table, "period")
            periods = labels, codes[history.rows]
    if not any(each.targets for each in exits):
        hint = ""
        if history and history.objects == len(table) > 1:
            hint = (
                f"; each {titles['object']!r} has one row, so give --object another column or none"
            )
        raise table.error(f"no move from one state to another was seen{hint}")
    return Log(
        table.origin,
        len(table),
        titles,
        tuple(table.layout.unused),
        states,
        exits,
        states[start],
        table.notices,
        clock and replace(clock, ticks={}),
        history,
        periods,
    )
