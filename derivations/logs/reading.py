"""A log of any shape as the exits of its states."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...numeric.estimation.observations import CENSORED, Array, Exits, Stays, tally
from ...symbolic.errors import InputError, listing, unknown
from ...symbolic.pickles import stored
from ..logbooks.columns import MISSING
from ..logbooks.lists import leave_out
from ..logbooks.names import name_of, roles_of
from ..logbooks.pooling import DOWN, read_table
from ..logbooks.table import Table
from .clock import Clock, clock_of
from .counts import counted_exits
from .histories import history_of
from .labels import code_of, groups_in
from .records import GAPS, History, Options, Records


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
    objects: Sequence[str] = ()  # their names
    singles: Stays | None = None  # whole counts by object or period, as that many moves
    shares: bool = False  # the counts are probabilities or percentages

    @property
    def is_timed(self) -> bool:
        return self.exits[0].times is not None

    @property
    def shape(self) -> str:
        return (
            self.history.shape
            if self.history
            else f"{'shares' if self.shares else 'counts'} of moves"
        )

    @property
    def pieces(self) -> Stays | None:
        return self.history.pieces if self.history else self.singles


def _require_rows_to_be_moves(records: Records) -> None:
    """With neither times nor counts, a column of numbers probably holds one or the other."""
    table, following = records.table, records.following
    if not table.layout.numeric or table.layout.given & {"count", "time", "duration"}:
        return
    names = listing(map(repr, table.layout.numeric), 4)
    if following is not None and len(set(zip(records.state, following))) == len(table):
        raise table.error(
            f"what are the numbers in {names}? Name a column with --count or --duration; "
            "probabilities and rates need no fitting, as every command reads them"
        )
    table.remark(f"no times were found; if {names} holds them, name it with --time or --duration")


def _forget_row_numbers(table: Table) -> None:
    """A column called id that never repeats numbers the rows, where one row cannot be a history."""
    layout = table.layout
    whole_stays = "to" in table and not ("time" in table and len(table.cells) == 4)
    if "object" not in table or "object" in layout.given:
        return
    names = set(table.cells["object"])
    weak = roles_of(name_of(layout.title("object")))["object"] == 2 and not whole_stays
    if (weak and len(names) == len(table)) or ("count" in table and names & MISSING):
        leave_out(table, "object")


def texts_of(value: Any) -> tuple[str, ...]:
    """An option that takes one name or several."""
    if isinstance(value, str) or not isinstance(value, Iterable):
        return () if value is None else (str(value),)
    return tuple(map(str, value))


def _require_options(options: Options, since: Any, **texts: Any) -> None:
    if options.gaps not in GAPS:
        raise unknown("way to treat gaps", str(options.gaps), GAPS)
    for name, value in texts.items():
        if not isinstance(value, str | None):
            raise InputError(f"{name} is text, not {type(value).__name__}")
    if options.gap_state is not None and not options.gap_state.strip():
        raise InputError("--gap-state takes the name of a state")
    if options.gap_state and options.gaps != "censor":
        raise InputError(f"--gap-state fills the gaps, which leaves none for --gaps {options.gaps}")
    if since is not None and not options.gap_state:
        raise InputError("--since says when the first gap began; name its state with --gap-state")


def read_log(
    source: Any,
    columns: Any,
    options: Options,
    *,
    sheets: Any,
    histories: str | None,
    dates: str | None,
    timezone: Any,
    time_unit: str | None,
    since: Any,
    until: Any,
) -> Log:
    _require_options(options, since, dates=dates, time_unit=time_unit, histories=histories)
    downtime = bool(options.gap_state) and code_of(options.gap_state, [DOWN]) is None
    table = read_table(source, columns, texts_of(sheets), histories, downtime)
    _forget_row_numbers(table)
    clock = clock_of(table, dates, timezone, time_unit, since, until)
    if until is not None and (clock is None or "count" in table):
        table.remark("--until is not used, as the rows do not say when they happened")
    records = Records(table, clock, options)
    history = periods = singles = None
    if any(role in table for role in ("count", "mean", "total")):
        (exits, rows), start = counted_exits(records), records.states[records.state[0]]
        if rows is not None and table.cells.keys() & {"object", "period"}:
            target = np.where(records.marked, CENSORED, records.targets)
            singles = Stays(records.owner, records.state, target).chosen(rows)
    else:
        if clock is None:
            _require_rows_to_be_moves(records)
        history = history_of(records)
        stays, rows = history.stays, history.rows
        exits = tally(stays, len(records.states))
        firsts = stays.state[np.diff(stays.owner, prepend=-1) != 0]
        start = records.states[np.bincount(firsts).argmax()]
        start = records.usual if records.usual and records.usual in records.states else start
    titles = {records.roles.get(role, role): table.layout.title(role) for role in table.cells}
    usable = "period" in table and ("period" in table.layout.given or all(table.cells["period"]))
    if usable and rows is not None:
        labels, codes = groups_in(table, "period")
        periods = labels, codes[rows]
    if not any(each.targets for each in exits):
        hint = ""
        if history and history.objects == len(table) > 1:
            hint = (
                f"; each {titles['object']!r} has one row, so give --object another column or none"
            )
        raise table.error(f"no move from one state to another was seen{hint}")
    return Log(
        table.origin,
        len(set(table.numbers)) if table.sampled else len(table),
        titles,
        tuple(table.layout.unused),
        records.states,
        exits,
        start,
        table.notices,
        clock and replace(clock, ticks={}),
        history,
        periods,
        records.objects,
        singles,
        table.shares,
    )
