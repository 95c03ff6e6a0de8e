"""A matrix whose rows and columns both bear the states' names, in any order."""

import re
from collections import Counter
from collections.abc import Callable

from ...symbolic.errors import InputError, nearest, notice
from .entries import TITLE_ROWS, Cell, Line, Moves, Table, is_blank, is_number, is_weight
from .factors import is_unit, without_unit
from .headings import (
    MEANINGS,
    label_key,
    moment_before,
    moments_in,
    names_a_total,
    role_of,
    rows_named,
)
from .squares import (
    column_of,
    counts_up,
    ends_in_totals,
    entries_of,
    holds_column_sums,
    holds_row_sums,
    is_balanced,
    moves_of,
    row_of,
)

_DIAGONAL_ENTRY = re.compile(r"[-−–]\s*[\w(].*|1\s*[-−–].+")


def _key_for(labels: list[str]) -> Callable[[str], str]:
    """Labels match loosely, unless that would join two of them."""
    return label_key if len(set(map(label_key, labels))) == len(set(labels)) else str


def _labelled(header: Line, body: list[Line], c: int) -> int:
    """How many states are named both in this header and down column c."""
    corner = header.at(c)
    if is_number(corner) or _DIAGONAL_ENTRY.fullmatch(corner):
        return 0
    across = [cell for k, cell in enumerate(header.cells) if cell and k != c]
    key = _key_for(across)
    down = [key(line.at(c)) for line in body]
    shared = {label for label in set(map(key, across)).intersection(down) if not is_blank(label)}
    numbers = [label for label in shared if is_number(label)]
    if len(shared) < 2 or len(shared) * 2 < min(len(across), len(set(down))):
        return 0
    if numbers and is_blank(corner):  # the corner may be a zero left empty
        counted = [cell for cell in across if is_number(cell)]
        if len(counted) > len(numbers) and not counts_up(sorted(counted, key=_by_size)):
            return 0
    # A name among the entries is a parameter, or a next state in an edge list.
    names = {cell for cell in across if key(cell) in shared and not is_number(cell)}
    columns = [k for k, cell in enumerate(header.cells) if k != c and key(cell) in shared]
    rows = (line for line, label in zip(body, down) if label in shared)
    rows = (
        line for line in rows if sum(map(names.__contains__, line.cells)) > (line.at(c) in names)
    )
    return 0 if any(line.at(k) in names for line in rows for k in columns) else len(shared)


def labelled_matrix(table: Table, edge_header: int | None) -> Moves | None:
    """`edge_header` is a line that says from and to; a matrix may have one just above its own."""
    best, found = 0, None
    for h, header in enumerate(
        table.lines[: TITLE_ROWS if edge_header is None else edge_header + 2]
    ):
        if len(header.filled) < 2:
            continue
        body = table.lines[h + 1 :][: 3 * len(header.cells) + TITLE_ROWS]
        used = sorted({k for line in body[:5] for k in line.filled})
        if table.delimiter and edge_header is None and used and len(header.cells) == used[-1]:
            # R writes no corner, so that the header is one cell short.
            shifted = Line(header.number, ["", *header.cells])
            if header.cells[0] in (line.at(used[0]) for line in body):
                header = shifted
        for c in dict.fromkeys(used[:3] + used[-1:]):
            if (count := _labelled(header, body, c)) > best:
                best, found = count, (h, header, c)
        if found or sum(map(is_number, header.cells)) > 1:
            break
    if found is None:
        return None
    h, header, c = found
    matrix = _Matrix(table, header, table.lines[h + 1 :], c)
    moves = matrix.moves()
    moves.turned = matrix.turned(table.lines[max(h - 1, 0) : h])
    table.skip([line for line in table.lines[:h] if not _is_banner(line)])
    return moves


def _is_banner(line: Line) -> bool:
    return all(moments_in(line.at(k)) for k in line.filled)


class _Matrix:
    def __init__(self, table: Table, header: Line, body: list[Line], c: int) -> None:
        self.table, self.header, self.c = table, header, c
        self.row_units: dict[int, Cell] = {}
        self.column_units: dict[int, Cell] = {}
        # The columns that have no row, and the rows that have no column, each with its error.
        self.never_left: dict[int, InputError] = {}
        self.never_entered: list[tuple[Line, InputError]] = []
        headed = [k for k in header.filled if k != c]
        key = _key_for([header.at(k) for k in headed])
        across = {key(header.at(k)): k for k in headed}
        self.lines = [line for line in body if key(line.at(c)) in across]
        self.columns = [across[key(line.at(c))] for line in self.lines]
        self.other_lines = [line for line in body if key(line.at(c)) not in across]
        for k in headed:
            if (other := across[key(header.at(k))]) != k and other in self.columns:
                raise table.error(header.number, other, f"{header.at(k)!r} heads two columns")
        for k, count in Counter(self.columns).items():
            if count > 1:
                first, second, *_ = (ln for ln, j in zip(self.lines, self.columns) if j == k)
                cause = f"{second.at(c)!r} also names row {first.number}; a file holds one matrix"
                raise table.error(second.number, c, cause)
        used = {k for line in self.lines for k in line.filled}.union(headed)
        self.other_columns = sorted(used - {c, *self.columns})

    def moves(self) -> Moves:
        table, corner = self.table, self.header.at(self.c)
        cells = [cell for line in self.lines for cell in entries_of(line, self.columns)]
        table.choose_decimal_mark(cells)
        texts = {cell.text for cell in cells}
        self.numeric = all(is_blank(text) or is_number(text) for text in texts)
        self._find_shared_totals()
        states = [self._state(line, k) for line, k in zip(self.lines, self.columns)]
        self._require_sure_labels(states)
        for k in self.other_columns:
            self._other_column(k)
        for line in self.other_lines:
            self._other_line(line)
        moves = moves_of(table, states, self.lines, self.columns)
        self._add_lopsided(moves, states)
        moves.meaning = role_of(corner) if role_of(corner) in MEANINGS else None
        moves.heading = self.header.cell(self.c)
        moves.row_units, moves.column_units = self.row_units, self.column_units
        return moves

    def _state(self, line: Line, k: int) -> str:
        """Its name, without a unit that only its row or only its column has."""
        label, heading = line.at(self.c), self.header.at(k)
        if label == heading:
            return label
        if (name := without_unit(label)) != label:
            self.row_units[line.number] = Cell(label[len(name) :].strip(), line.number, self.c)
        if unit := heading[len(without_unit(heading)) :].strip():
            self.column_units[k] = Cell(unit, self.header.number, k)
        return name

    def _is_sorted(self) -> bool:
        """As a program leaves the labels of a cross-tabulation."""
        down = sorted([*self.lines, *(line for line, _ in self.never_entered)])
        across = map(self.header.at, sorted([*self.columns, *self.never_left]))
        return all(
            any(labels == sorted(labels, key=key) for key in (str, str.casefold, _by_size))
            for labels in ([line.at(self.c) for line in down], list(across))
        )

    def _add_lopsided(self, moves: Moves, states: list[str]) -> None:
        """Among counts, a state that was never left has no row, and one never entered no column."""
        errors = [*self.never_left.values(), *(error for _, error in self.never_entered)]
        if not errors:
            return
        across = {self.header.at(k): k for k in self.never_left}
        down = {line.at(self.c): line for line, _ in self.never_entered}
        if (
            not self.numeric
            or any(role_of(name) in (*MEANINGS, "times") for name in across)
            or (down and ("" in down or len(down) < len(self.never_entered)))
            or (down and (not self._is_sorted() or any(nearest(name, across) for name in down)))
        ):
            raise errors[0]
        across = dict(zip(states, self.columns)) | across
        down = dict(zip(states, self.lines)) | down
        self.table.require_unmerged(list(down.values()), list(across.values()))
        moves.cells = {s: {j: line.cell(k) for j, k in across.items()} for s, line in down.items()}
        moves.states, moves.lopsided = list(down | across), errors[0]
        moves.lines = dict.fromkeys(across, self.header.number)
        moves.lines |= {state: line.number for state, line in down.items()}

    def turned(self, above: list[Line]) -> str | None:
        """What the words around the labels say; see `Moves.turned`."""
        c, text = self.c, self.header.at(self.c)
        if end := rows_named(text, corner=True):
            return {"to": "said", "from": "denied"}.get(end, end)
        corner, (left, split, right) = moments_in(text), text.partition("\\")
        if len(corner) > 1 and not (split and re.search(r"\w\w|[-−+]", text)):  # to/from, j\i
            return "maybe" if corner[0] > corner[1] else "denied"
        beside = [
            ln.at(k) for ln in (self.header, *self.lines) for k in self.other_columns if k < c
        ]
        under = (line for line in self.other_lines if line.number < self.lines[0].number)
        beside += [line.at(c) for line in under if line.filled == [c]]
        over = []
        for line in filter(_is_banner, above):
            over += [line.at(k) for k in line.filled if k != c]
            beside += [line.at(c)] * (len(line.filled) > 1)
        if split:
            beside, over = [*beside, left + split], [*over, split + right]
        rows, columns = ({m for text in side for m in moments_in(text)} for side in (beside, over))
        for side, labels in (
            (rows, column_of(self.lines, c)),
            (columns, row_of(self.header, self.columns)),
        ):
            if len(moments := {moment_before(label.text) for label in labels}) == 1:
                side.update(moment for moment in moments if moment is not None)
        if columns and not rows and not columns.intersection(corner):
            rows = set(corner)
        later = {i > j for i in rows for j in columns if i != j}
        if later := later or {i > 0 for i in rows} | {j < 1 for j in columns}:
            if True not in later:
                return "denied"
            return "said" if later == {True} and (rows or corner or split) else "maybe"
        if corner != [1]:
            return None
        return "crosstab" if not above and self._is_crosstab() else "corner"

    def _is_crosstab(self) -> bool:
        """Whether pandas seems to have saved it: counts, under names that it has put in order."""
        names = {re.sub(r"\d+|^.$", "", line.at(self.c)) for line in self.lines}
        return (
            self.table.delimiter not in (" ", "&")  # printed, or pasted
            and bool(re.fullmatch("[a-z_]{2,}", self.header.at(self.c)))
            and all(line.at(k).isdigit() for line in self.lines for k in self.columns)
            and len(names) > 1
            and self._is_sorted()
        )

    def _require_sure_labels(self, states: list[str]) -> None:
        """Numbers along the top and the side, beside an empty corner, may be a symmetric matrix."""
        if not is_blank(self.header.at(self.c)) or not all(map(is_number, states)):
            return
        diagonal = [line.at(k) for line, k in zip(self.lines, self.columns)]
        if not (
            counts_up(sorted(states, key=_by_size))
            or (all(map(str.isdigit, states)) and not all(map(is_blank, diagonal)))
            or is_balanced(self.table, self.lines, self.columns)
        ):
            raise self.table.error(
                self.header.number,
                self.c,
                "the first row and column may be labels or entries; "
                "in this corner write 'state' if they are labels, or 0 if not",
            )

    def _find_shared_totals(self) -> None:
        """A row and a column of totals under one label look like one more state."""
        table, count = self.table, len(self.lines)
        named = [i for i in range(count) if names_a_total(self.lines[i].at(self.c))]
        for i in dict.fromkeys([*named[-1:], count - 1]):
            line, k = self.lines[i], self.columns[i]
            lines = self.lines[:i] + self.lines[i + 1 :]
            columns = self.columns[:i] + self.columns[i + 1 :]
            if count < 3:
                return
            if i in named and holds_column_sums(table, lines, columns, line):
                found = True
            elif is_balanced(table, self.lines, self.columns):
                return
            elif i in named:
                pairs = zip(column_of(lines, k), lines)
                agreeing = sum(table.sums_to(t, entries_of(each, columns)) for t, each in pairs)
                found = agreeing * 2 >= len(lines) and any(map(is_number, map(line.at, columns)))
                if not found:
                    notice(
                        f"{table.place(line.number)}: {line.at(self.c)!r} does not hold the sums, "
                        "and is read as a state"
                    )
            else:
                found = ends_in_totals(table, [*lines, line], [*columns, k])
                if found:
                    notice(f"{table.place(line.number)}: {line.at(self.c)!r} is read as totals")
            if found:
                self.lines, self.columns = lines, columns
                self.other_lines.append(line)
                self.other_columns.append(k)
                return

    def _compare(self, total: Cell, terms: list[Cell], diagonal: Cell) -> None:
        rest = [cell for cell in terms if cell != diagonal]
        if is_number(total.text) and not any(self.table.sums_to(total, t) for t in (terms, rest)):
            notice(
                f"{self.table.place(total.row, total.column)}: the total {total.text} is not the "
                "sum of its entries; the entries are used"
            )

    def _other_column(self, k: int) -> None:
        table, heading = self.table, self.header.at(k)
        totals = column_of(self.lines, k)
        texts = [cell.text for cell in totals if cell.text]
        if names_a_total(heading):
            for total, line, own in zip(totals, self.lines, self.columns):
                self._compare(total, row_of(line, self.columns), row_of(line, [own])[0])
            return
        if not (heading or texts):
            return
        if texts and (role_of(heading) == "units" or _are_units(texts, heading)):
            self.row_units = {cell.row: cell for cell in totals}
            return
        if len(texts) < 2 and not any(map(is_number, texts)):  # a title beside the matrix
            table.captions += [cell for cell in (self.header.cell(k), *totals) if cell.text]
        side_title = not heading and not any(map(is_number, texts))
        if role_of(heading) == "notes" or (k < self.c and (side_title or counts_up(texts))):
            return
        stray = [
            line.at(self.c)
            for line in self.other_lines
            if self._has_entries(line)
            and not names_a_total(line.at(self.c))
            and not holds_column_sums(table, self.lines, self.columns, line)
        ]
        prose = not any(map(is_number, texts)) and (self.numeric or not all(map(is_weight, texts)))
        if not (stray and heading) and (
            prose
            or is_balanced(table, self.lines, self.columns)
            or holds_row_sums(table, self.lines, self.columns, k)
        ):
            notice(f"{table.origin}: column {repr(heading) if heading else k + 1} is not read")
            return
        if not heading:
            cell = next(cell for cell in totals if cell.text)
            comma = "; between commas, a decimal comma needs quotes" * (table.delimiter == ",")
            raise table.error(cell.row, k, f"{cell.text[:40]!r} has no heading{comma}")
        close = nearest(heading, stray) or next(iter(stray), None)
        advice = f"is it the row {close!r}?" if close else "add its row, or delete the column"
        cause = f"the column {heading!r} has no row; {advice}"
        self.never_left[k] = table.error(self.header.number, k, cause)

    def _has_entries(self, line: Line) -> bool:
        texts = [text for text in map(line.at, self.columns) if not is_blank(text)]
        if any(map(is_number, texts)):
            return True
        return bool(texts and line.at(self.c)) and not self.numeric and all(map(is_weight, texts))

    def _other_line(self, line: Line) -> None:
        table, label = self.table, line.at(self.c)
        totals = any(names_a_total(cell) for cell in line.cells[: self.c + 1] if cell)
        if (totals or label == "All") and is_balanced(table, [line], self.columns):
            return  # the shares of the next states among all moves, as pandas adds them
        if totals:
            for total, own in zip(row_of(line, self.columns), self.lines):
                k = total.column
                self._compare(total, column_of(self.lines, k), column_of([own], k)[0])
        elif len(texts := list(filter(None, map(line.at, self.columns)))) > 1 and _are_units(
            texts, label
        ):
            self.column_units = {k: line.cell(k) for k in self.columns}
        elif not self._has_entries(line) or holds_column_sums(
            table, self.lines, self.columns, line
        ):
            table.skip([line])
        else:
            cause = f"the row {label!r} has no column" if label else "the row has no label"
            error = table.error(line.number, self.c, f"{cause}; add one, or delete the row")
            self.never_entered.append((line, error))


def _are_units(texts: list[str], heading: str) -> bool:
    plain = role_of(heading) == "units" or not any(map(is_number, texts))
    return plain and all(map(is_unit, set(texts)))


def _by_size(digits: str) -> tuple[int, str]:
    return len(digits), digits
