"""Tables that count moves: n_ij, perhaps a fractional mean, and perhaps the time before them."""

from collections import defaultdict
from fractions import Fraction

import numpy as np

from ...numeric.estimation.observations import CENSORED, Array, Exits, tally_of_counts
from ...symbolic.errors import InputError
from ..formats.cells import has_decimal_commas, number_text
from ..logbooks.columns import MISSING, header_score
from ..logbooks.names import is_total
from ..logbooks.table import Row, Table, shown
from ..logbooks.units import RATIO
from .clock import Clock
from .labels import censored_in, label_of

_NOTHING = ("-", "–", "—", "−")


def edges_of_matrix(rows: list[Row], origin: str) -> list[Row] | None:
    """A square of counts with the states along its top and side, as rows of from, to and count."""
    for k, (number, top) in enumerate(rows[:50]):
        if k and header_score(rows[k - 1][1], {}):
            return None  # these are the rows of a list, whatever square their numbers may form
        if len(rows) - k > len(top) + 1 or number_text(top[0], False) is not None:
            continue
        columns = {label_of(c): j for j, c in enumerate(top) if j and c and not is_total(c)}
        body = [(n, cells) for n, cells in rows[k + 1 :] if not is_total(cells[0])]
        sides = [label_of(cells[0]) for _, cells in body]
        if len(columns) > 1 and sorted(sides) == sorted(columns) and top[0] not in sides:
            if len(columns) < sum(bool(c) and not is_total(c) for c in top[1:]):
                raise InputError(f"{origin}, row {number}: a state heads two columns")
            edges = [(number, ["from", "to", "count"])]
            for (n, cells), side in zip(body, sides):
                if any(cells[max(j for j, c in enumerate(top) if c) + 1 :]):
                    raise InputError(f"{origin}, row {n}: more cells than there are states")
                edges += [
                    (n, [side, to, "".join(cells[j : j + 1]) or "0"]) for to, j in columns.items()
                ]
            return edges
    return None


def _counts(table: Table) -> list[Fraction]:
    cells, found = table.cells["count"], []
    commas = has_decimal_commas(cells, table.origin, table.delimiter)
    for k, cell in enumerate(cells):
        if RATIO.fullmatch(cell):
            found.append(Fraction(cell))
            continue
        text = "0" if cell in _NOTHING else None if "%" in cell else number_text(cell, commas)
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


def counted_exits(
    table: Table, clock: Clock | None, size: int, state: Array, following: Array
) -> list[Exits]:
    if "count" not in table:
        raise table.error("mean or total times need the number of moves; name it with --count")
    counts = _counts(table)
    times = _times(table, clock, counts) if clock else None
    stopped = censored_in(table) if "censored" in table else np.zeros(len(table), bool)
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
    return tally_of_counts(moves, spent if clock else None, size)
