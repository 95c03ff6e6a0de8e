"""Tables that count moves: n_ij, perhaps a fractional mean, and perhaps the time before them."""

from collections import defaultdict
from fractions import Fraction

import numpy as np

from ...numeric.estimation.observations import CENSORED, Array, Exits, tally_of_counts
from ...symbolic.errors import InputError
from ..formats.numerals import has_decimal_commas, number_text
from ..logbooks.columns import MISSING
from ..logbooks.table import Table, shown
from ..logbooks.units import RATIO
from .clock import Clock
from .records import Records

_MOST_SINGLES = 5_000_000
_NOTHING = ("-", "–", "—", "−")


def _counts(table: Table) -> list[Fraction]:
    cells, found = table.cells["count"], []
    commas = has_decimal_commas(cells, table.origin, table.delimiter)
    for k, cell in enumerate(cells):
        if RATIO.fullmatch(cell):
            found.append(Fraction(cell))
            continue
        text = "0" if cell in _NOTHING else number_text(cell, commas)
        if (
            text is None
            or len(text) > 40
            or not (text.strip("0.") == "" or 1e-30 < float(text) < 1e30)
        ):
            cause = (
                "the count is missing" if cell.lower() in MISSING else f"{shown(cell)} is no count"
            )
            raise InputError(f"{table.place(k, 'count')}: {cause}")
        found.append(Fraction(text))
    if percents := sum("%" in cell for cell in cells):
        if percents < sum(map(bool, found)):
            raise table.error(f"{table.layout.title('count')!r} mixes counts with percentages")
        table.shares = True
    elif factor := table.factors.get("count"):
        table.remark(f"{table.layout.title('count')!r} is multiplied by {float(factor):g}")
        return [count * factor for count in found]
    return found


def _times(table: Table, clock: Clock, counts: list[Fraction]) -> list[Fraction]:
    if len(clock.ticks) > 1 or (role := next(iter(clock.ticks))) not in ("mean", "total"):
        title = table.layout.title(next(iter(clock.ticks)))
        raise table.error(
            f"beside counts, is {title!r} a mean or a total? Name it with --mean-stay or "
            "--total-time, or give --count none if each row is one stay"
        )
    found = []
    for k, (ticks, count) in enumerate(zip(clock.ticks[role].tolist(), counts)):
        if ticks < 0 or (count and np.isnan(ticks)):
            cause = "negative" if ticks < 0 else "missing"
            raise InputError(f"{table.place(k, role)}: the time is {cause}")
        time = Fraction(0) if np.isnan(ticks) else Fraction(repr(ticks)) * clock.tick
        found.append(time * count if role == "mean" else time)
    return found


def counted_exits(records: Records) -> tuple[list[Exits], Array | None]:
    """The exits and, if the counts are whole and have no times, the row of each single move."""
    table, clock, state, following = records.table, records.clock, records.state, records.following
    if following is None:
        raise table.error("counts are of moves; name their columns with --from and --to")
    if "count" not in table:
        raise table.error("mean or total times need the number of moves; name it with --count")
    counts = _counts(table)
    if table.shares and "total" in table:
        raise table.error("total times need the numbers of moves, and these are percentages")
    times = _times(table, clock, counts) if clock else None
    stopped = records.marked
    if clock and (still := (following == state) & ~stopped).any():
        table.remark(f"{table.rows(np.flatnonzero(still))}: stays with no move are censored")
        stopped |= still
    edges = list(zip(state.tolist(), np.where(stopped, CENSORED, following).tolist()))
    moves, spent = defaultdict(Fraction), defaultdict(Fraction)
    again = []
    for k, edge in enumerate(edges):
        if edge in moves and "object" not in table and "period" not in table:
            again.append(k)
        moves[edge] += counts[k]
        spent[edge] += times[k] if times else 0
    if again:
        table.remark(f"{table.rows(again)}: the move is listed again, and its counts are added")
    for k, (i, j) in enumerate(edges):
        if j != CENSORED and not moves[i, j]:  # time with no move still counts as time in i
            spent[i, CENSORED] += spent.pop((i, j), 0) if times and times[k] else 0
    whole = not (clock or table.shares) and all(count.denominator == 1 for count in counts)
    rows = (
        np.repeat(records.rows, list(map(int, counts)))
        if whole and sum(counts) <= _MOST_SINGLES
        else None
    )
    return tally_of_counts(moves, spent if clock else None, len(records.states)), rows
