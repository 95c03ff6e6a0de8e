"""Whether a table holds probabilities, rates, counts or allowed moves, and the model it makes."""

from typing import Any, NamedTuple

from ...symbolic.algebra.balls import approximately, sign_of
from ...symbolic.algebra.expansion import constant_value
from ...symbolic.algebra.expression import (
    ADD,
    NUMBER,
    ONE,
    SYMBOL,
    ZERO,
    Expr,
    add,
    is_whole,
    symbols_in,
)
from ...symbolic.algebra.text import negated, text_of
from ...symbolic.errors import InputError, listing, notice, unknown
from ...symbolic.process.validation import agrees
from .entries import Moves, Table, Weights, is_blank, is_mark, is_number, is_refusal
from .headings import moments_in, rows_named
from .units import Units

# What --kind may say of the cells, and the kind of model that each then makes.
KINDS = ("dtmc", "ctmc", "semi-markov")  # a table has no clocks
CELL_KINDS = {"probabilities": "dtmc", "rates": "ctmc", "counts": "dtmc", "moves": "semi-markov"}


def require_kind(kind: str | None) -> None:
    if kind is not None and kind not in (*KINDS, *CELL_KINDS):
        raise unknown("kind", str(kind), [*KINDS, *CELL_KINDS])


def _constant(expr: Expr) -> Expr | None:
    return constant_value(expr) if symbols_in([expr]) else expr


def sums_to_one(weights: list[Expr]) -> bool:
    """Within the 0.01 that rounding may explain; the model's validation then looks closer."""
    total = _constant(add(weights))
    return total is not None and sign_of((total - 1) ** 2 * 10**4 - 1) <= 0


def _cancels(diagonal: Expr, rates: list[Expr]) -> bool:
    if all(each.op is NUMBER for each in (diagonal, *rates)):
        return agrees(-diagonal, rates)
    miss = _constant(add([diagonal, *rates]))
    return miss is not None and not sign_of(miss)


def _is_negative(weight: Expr) -> bool:
    if weight.op is NUMBER:
        return weight.data < 0
    terms = weight.args if weight.op is ADD else (weight,)
    if not symbols_in([weight]):
        return sign_of(weight) < 0
    return all(negated(term) is not None for term in terms)


def _shown(expr: Expr) -> str:
    return text_of(expr)[:80] if symbols_in([expr]) else approximately(expr)


def _transposed(weights: Weights) -> Weights:
    columns: Weights = {state: {} for state in weights}
    for state, row in weights.items():
        for target, weight in row.items():
            columns.setdefault(target, {})[state] = weight
    return columns


def _off_one(weights: Weights) -> list[str]:
    return [state for state, row in weights.items() if row and not sums_to_one([*row.values()])]


def _off_zero(weights: Weights) -> list[str]:
    return [
        state
        for state, row in weights.items()
        if not _cancels(row.get(state, ZERO), [w for j, w in row.items() if j != state])
    ]


class _Reading:
    def __init__(self, table: Table, moves: Moves, kind: str | None) -> None:
        self.table, self.moves, self.origin = table, moves, table.origin
        self.marked = self._is_marked()
        self.weights = self._marks() if self.marked else self._weights()
        table.notice_readings(cell for row in moves.cells.values() for cell in row.values())
        self.entries = {weight for row in self.weights.values() for weight in row.values()}
        if not self.entries:
            raise InputError(f"{self.origin}: the table has no moves")
        self.generator = any(_is_negative(row.get(s, ZERO)) for s, row in self.weights.items())
        self.units = Units(table, moves, self.generator or kind in ("ctmc", "rates"))
        counted = (kind if kind in CELL_KINDS else moves.meaning) in ("counts", "moves")
        if moves.lines:
            self._face_forward()
        if not (self.marked or counted):  # a factor changes nothing among counts
            self.scale()

    def scale(self) -> None:
        self.weights = self.units.applied(self.weights, _off_one)
        self.entries = {weight for row in self.weights.values() for weight in row.values()}

    def _face_forward(self) -> None:
        """Sums show which way a matrix lies. Where they do not, the words around it decide."""
        turned = self.moves.turned
        titles = {rows_named(cell.text) for cell in self.table.captions}
        if "to" in titles:
            turned = "maybe" if turned == "denied" or "from" in titles else "said"
        elif "from" in titles:
            turned = "maybe" if turned == "said" else "denied"
        if turned == "denied" or not (turned or "unclear" in titles):
            return
        columns = _transposed(self.weights)
        test = _off_zero if self.generator else _off_one
        share = ONE / 100 if self.units.says_percent and not self.generator else ONE
        forward, backward = (
            any(
                not test({s: {j: w * x for j, w in r.items()} for s, r in each.items()})
                for x in {ONE, share}
            )
            for each in (self.weights, columns)
        )
        corner = "its corner says only 'to'"
        if forward and not (backward and turned == "said"):
            return
        if turned in (None, "unclear"):
            notice(
                f"{self.origin}: each row is read as the moves out of one state; if the headings "
                "or titles say that each column is, write to\\from in the corner"
            )
            return
        if turned == "maybe" and not backward:
            raise InputError(
                f"{self.origin}: the headings leave in doubt whether a row or a column holds the "
                "moves out of one state; say it only in the corner, as from\\to for a row or "
                "to\\from for a column"
            )
        if turned == "corner" and not backward:
            notice(
                f"{self.origin}: {corner}, which is taken to name the columns; "
                "if the rows are the next states, write to\\from there"
            )
            return
        why = "as its headings say" if turned in ("said", "maybe") else f"since {corner}"
        notice(
            f"{self.origin}: each column is read as the moves out of one state, {why}; "
            "if each row is, write from\\to in the corner"
        )
        states, cells = self.moves.states or [], self.moves.cells
        self.weights = {state: columns.get(state, {}) for state in states}
        self.moves.cells = {s: {j: row[s] for j, row in cells.items() if s in row} for s in states}

    def row(self, state: str) -> str:
        cells = self.moves.cells[state].values()
        return self.table.place(self.moves.lines.get(state) or next(iter(cells)).row)

    def cell(self, state: str, target: str) -> str:
        cell = self.moves.cells[state][target]
        return self.table.place(cell.row, cell.column)

    def _is_marked(self) -> bool:
        texts = {cell.text for row in self.moves.cells.values() for cell in row.values()}
        marks = {text for text in texts if not (is_blank(text) or is_refusal(text) or text == "0")}
        return self.moves.meaning in (None, "moves") and all(map(is_mark, marks))

    def _marks(self) -> Weights:
        rows = self.moves.cells.items()
        return {s: {j: ONE for j, cell in row.items() if is_mark(cell.text)} for s, row in rows}

    def _weights(self) -> Weights:
        rows = self.moves.cells
        crossed = all(s in row and is_mark(row[s].text) for s, row in rows.items()) and all(
            is_number(cell.text) or is_blank(cell.text)
            for s, row in rows.items()
            for j, cell in row.items()
            if j != s
        )
        weights: Weights = {state: {} for state in rows}
        for state, row in rows.items():
            for target, cell in row.items():
                if not (crossed and target == state) and (weight := self.table.weight(cell)):
                    weights[state][target] = weight
                    if target != state and _is_negative(weight) and not symbols_in([weight]):
                        raise InputError(
                            f"{self.cell(state, target)}: the move from {state} to {target} has "
                            f"the negative weight {cell.text}; only a diagonal of rates is negative"
                        )
        return weights

    def _sum_of(self, state: str) -> str:
        return f"sum to {_shown(add(self.weights[state].values()))}"

    def meaning(self, kind: str | None) -> str:
        """What the cells are. An error where neither they nor `kind` make that certain."""
        headed = self.moves.meaning
        if kind in CELL_KINDS:
            if self.marked and kind != "moves":
                raise InputError(f"{self.origin}: the table marks moves, and holds no {kind}")
            if headed not in (None, kind) and kind != "moves":
                notice(f"{self.origin}: headed as {headed}, but read as {kind}, as --kind says")
            return kind
        if self.marked:
            return self._as_moves(kind)
        if headed and kind and (headed == "rates") != (kind == "ctmc"):
            wanted = "rates" if kind == "ctmc" else "probabilities"
            raise InputError(
                f"{self.origin}: the table is headed as {headed}, and a {kind} needs {wanted}; "
                f"leave out --kind, or pass --kind {wanted} if that is what they are"
            )
        if self.generator and headed in (None, "rates") and kind in (None, "ctmc"):
            return "rates"
        if headed == "rates" and not kind and self.has_loops() and not _off_one(self.weights):
            raise InputError(
                f"{self.origin}: headed as rates, but each state's weights sum to 1, staying put "
                "included; pass --kind probabilities or --kind rates"
            )
        if headed:
            return headed
        off = _off_one(self.weights)
        ones = all(w.op is NUMBER and w.data == 1 for w in self.entries)
        if not off or self.generator:
            if ones and kind is None:
                notice(f"{self.origin}: the ones are read as probabilities; for rates, --kind ctmc")
            return "rates" if kind == "ctmc" else "probabilities"
        if ones:
            return self._as_moves(kind)
        if kind == "ctmc":
            return "rates"
        self._require_rows_from(off, _off_one, "1", sure=False)
        if kind is None and (titled := self._as_titled()):
            return titled
        if kind is None:
            raise InputError(
                f"{self.row(off[0])}: the weights from {off[0]} {self._sum_of(off[0])}, so it is "
                "not certain what the table holds; pass --kind ctmc for rates, --kind counts for "
                "counts, or --kind dtmc or semi-markov for probabilities"
            )
        if all(map(is_whole, self.entries)):
            notice(f"{self.origin}: the whole numbers are read as counts, each over its row's sum")
            return "counts"
        return "probabilities"

    def _as_titled(self) -> str | None:
        """A title is believed only where the entries look as it says."""
        said = self.units.meaning
        diagonal = (row[state] for state, row in self.weights.items() if state in row)
        if (said == "rates" and all(weight.op is SYMBOL for weight in diagonal)) or (
            said == "counts" and all(map(is_whole, self.entries))
        ):
            notice(f"{self.origin}: read as {said}, from its title or units; --kind says otherwise")
            return said
        return said if said == "probabilities" else None

    def has_loops(self) -> bool:
        return any(state in row for state, row in self.weights.items())

    def _as_moves(self, kind: str | None) -> str:
        others = "" if self.marked else "; or --kind rates or --kind counts, if the ones are such"
        if kind is None:
            raise InputError(
                f"{self.origin}: the table says which moves are allowed, but not in what kind of "
                f"model; pass --kind semi-markov, --kind ctmc or --kind dtmc{others}"
            )
        if not self.marked:
            notice(
                f"{self.origin}: each 1 is read as an allowed move with its own symbol; "
                "pass --kind rates or --kind counts if it is a number"
            )
        return "moves"

    def _require_rows_from(self, off: list[str], test: Any, whole: str, sure: bool = True) -> None:
        """A blank column may be an absorbing state's, if the rows are `sure` to be wrong."""
        columns = _transposed(self.weights)
        if off and self.moves.lines and (sure or all(columns.values())) and not test(columns):
            raise InputError(
                f"{self.origin}: the columns sum to {whole} and the rows do not; transpose "
                "the matrix, so that each row holds the moves out of one state"
            )

    def rates(self) -> Weights:
        if self.generator:
            self._require_rows_from(_off_zero(self.weights), _off_zero, "0")
        rates = {}
        for state, row in self.weights.items():
            rates[state] = others = {j: weight for j, weight in row.items() if j != state}
            if state not in row or _cancels(row[state], list(others.values())):
                continue
            place, shown = self.cell(state, state), _shown(row[state])
            if _is_negative(row[state]):
                notice(
                    f"{place}: the diagonal of {state} is {shown}, but its rates sum to "
                    f"{_shown(add(others.values()))}; the rates are used"
                )
            else:
                notice(
                    f"{place}: the diagonal {shown} is left out; only rates to other states count"
                )
        return rates

    def _require_no_negative(self, noun: str) -> None:
        for state, row in self.weights.items():
            if _is_negative(row.get(state, ZERO)):
                raise InputError(
                    f"{self.cell(state, state)}: a {noun} cannot be {_shown(row[state])}; "
                    "for a matrix of rates, pass --kind ctmc"
                )

    def notice_empty_rows(self) -> None:
        states = self.moves.states or {j for row in self.weights.values() for j in row}
        if empty := sorted(state for state in states if not self.weights.get(state)):
            notice(f"{self.origin}: no move leaves {listing(empty)}; read as absorbing")

    def probabilities(self) -> Weights:
        self._require_no_negative("probability")
        off = _off_one(self.weights)
        self._require_rows_from(off, _off_one, "1", sure=not symbols_in(self.entries))
        for state in off:
            if not symbols_in(self.weights[state].values()):
                raise InputError(
                    f"{self.row(state)}: the probabilities from {state} {self._sum_of(state)}, "
                    "not 1; if they are counts or percentages, pass --kind counts"
                )
        self.notice_empty_rows()
        return self.weights

    def counts(self) -> Weights:
        self._require_no_negative("count")
        self.notice_empty_rows()
        totals = {state: add(row.values()) for state, row in self.weights.items()}
        for state in (s for s, row in self.weights.items() if row and not totals[s]):
            raise InputError(f"{self.row(state)}: the counts from {state} sum to 0")
        return {s: {j: n / totals[s] for j, n in row.items()} for s, row in self.weights.items()}

    def allowed(self, kind: str) -> dict[str, list[str]]:
        loops = not self.generator and kind != "ctmc"
        return {s: [j for j in row if loops or j != s] for s, row in self.weights.items()}

    def require_square(self, meaning: str | None) -> None:
        """Only a cross-tabulation may lack the row or the column of a state."""
        if self.moves.lopsided is None:
            return
        shares = (
            meaning == "probabilities"
            and self.moves.heading
            and moments_in(self.moves.heading.text)
        )
        if meaning != "counts" and not (shares and not _off_one(self.weights)):
            raise self.moves.lopsided
        entered = {state for row in self.weights.values() for state in row}
        if new := [state for state in self.weights if state not in entered]:
            notice(f"{self.origin}: no move enters {listing(new)}")


class Matrix(NamedTuple):
    states: list[str]
    weights: Weights  # by state and next state, without zeros, and with any factor applied
    lines: dict[str, int]  # each state's row; for one that has none, the row of the headings
    meaning: str | None  # "counts", "probabilities" or "rates", if the headings or titles say


def matrix_of(table: Table, moves: Moves) -> Matrix:
    """The entries, for a caller that takes them for counts unless they are said not to be."""
    reading = _Reading(table, moves, "counts")
    reading.scale()
    titled = reading.units.meaning
    stays = reading.has_loops() and not reading.generator  # which no matrix of rates has
    said = moves.meaning or (None if titled == "rates" and stays else titled)
    meaning = "probabilities" if reading.units.says_percent and said != "rates" else said
    reading.require_square(meaning or ("rates" if reading.generator else "counts"))
    if moves.lopsided:
        reading.notice_empty_rows()
    states = moves.states or []
    return Matrix(states, {s: reading.weights.get(s, {}) for s in states}, moves.lines, meaning)


def document_of(table: Table, moves: Moves, kind: str | None) -> dict[str, Any]:
    """The keys of a model file."""
    reading = _Reading(table, moves, kind)
    try:
        meaning = reading.meaning(kind)
    except InputError:
        if moves.lopsided and not all(map(is_whole, reading.entries)):
            raise moves.lopsided from None
        raise
    reading.require_square(meaning)
    kind = kind if kind in KINDS else CELL_KINDS[meaning]
    readers = {"rates": reading.rates, "probabilities": reading.probabilities}
    rows = (readers | {"counts": reading.counts}).get(meaning, lambda: reading.allowed(kind))()
    states = moves.states
    if states is None and any(
        len(row) < len(moves.cells[state]) for state, row in rows.items()
    ):  # a state that only a zero mentions is still a state
        states = list(dict.fromkeys(n for s, row in moves.cells.items() for n in (s, *row)))
        if set(states) == {n for s, row in rows.items() for n in (s, *row)}:
            states = None
    return {"kind": kind, "states": states, "transitions": rows}
