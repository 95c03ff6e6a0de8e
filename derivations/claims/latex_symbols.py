"""What the symbols of a manuscript mean: each is found by how Sojourn would typeset it."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

from ...numeric.search.stand_ins import general_laws
from ...symbolic.algebra.expression import Expr, Op, symbols_in
from ...symbolic.algebra.names import name_text
from ...symbolic.algebra.text import quoted, text_of
from ...symbolic.errors import InputError, listing, nearest
from ...symbolic.latex.glyphs import ACCENTS, FONTS, GREEK
from ...symbolic.latex.headings import Headings
from ...symbolic.latex.markup import for_tex
from ...symbolic.latex.notation import Notation
from ...symbolic.latex.printing import Printer
from ...symbolic.laws.incomplete import Unspecified
from ...symbolic.process.process import Process
from ...symbolic.process.terms import bound
from ...symbolic.solvers.quantities import QUANTITIES
from ...symbolic.solvers.quantity_parser import parse_quantity
from .latex_items import GAP, UPRIGHT, Item, Row, ambiguous, row_of, shown

_LONGEST = 40  # items in one symbol
_HIGHEST_ORDER = 12
_MOST_PLACES = 300  # states, sets and edges, for their quantities to have symbols
_ALIKE = {"[": "(", "]": ")", r"\varphi": r"\phi", r"\varepsilon": r"\epsilon"}


class Meaning(NamedTuple):
    """Plain text. For a function, the arguments go between `text` and `closing`."""

    text: str
    closing: str = ""


def _loosely(row: Sequence[Item]) -> Iterator[Item]:
    """Without fonts, and without the commas between indices of one character."""
    for item in row:
        parts = tuple(_loosely(item.parts))
        if item.text == "_" and len(parts) % 2 and all(part.text == "," for part in parts[1::2]):
            parts = parts[::2]
        yield from parts if item.text in FONTS else [Item(_ALIKE.get(item.text, item.text), parts)]


def _name_for(row: Row) -> str:
    words = re.findall(r"[^\W_]+", shown(row).replace("'", " prime "))
    return "_".join(words if words and words[0][0].isalpha() else ["f", *words])


def _unstyled(row: Row) -> Iterator[Item]:
    for item in row:
        parts = tuple(_unstyled(item.parts))
        yield from parts if item.text in FONTS else [item._replace(parts=parts)]


class FreeSymbols:
    """With no model, each symbol is a parameter that is named as it is spelled: lambda_12."""

    def meanings(self, row: Row) -> list[Meaning]:
        return [Meaning(self.fresh_name(row))] if row[0].text in GREEK else []

    def fresh_name(self, row: Row) -> str:
        return _name_for(tuple(_unstyled(row)))

    def find(self, row: Row) -> tuple[int, list[Meaning]]:
        if not (row[0].text.isalpha() or row[0].text in (*GREEK, *ACCENTS, *FONTS)):
            raise InputError(f"{shown(row[:1])[:80]} is not a symbol that is read")
        letters = "".join(item.text if len(item.text) == 1 else " " for item in row[:_LONGEST])
        word = re.match("[A-Za-z]{4,}|[A-Z]{3}", letters)  # such as MTTR; pq is a product
        length = word.end() if word else 1
        length += row[0].text == r"\Delta" and letters[1:2].isalpha()  # Δt is one symbol
        while row[length:] and row[length].text in ("_", "'"):
            length += 1
        if re.fullmatch(r"\([a-z0-9]\)", shown(row[length : length + 3])):
            raise ambiguous(row[: length + 3], "a function or a product", "write a constant")
        if not re.fullmatch(r"(?:\\?[^\W_]|[{}_,' ]|\\_)+", shown(row[:length])):
            raise InputError(f"{shown(row[:length])[:80]} is not a symbol that is read")
        return length, [Meaning(self.fresh_name(row[:length]))]


class _Table:
    def __init__(self) -> None:
        self.exact: dict[Row, dict[Meaning, None]] = {}
        self._loose: dict[Row, dict[Meaning, None]] = {}
        self._longest = 0

    def add(self, row: Row, meaning: Meaning) -> None:
        loose = tuple(_loosely(row))
        self.exact.setdefault(row, {})[meaning] = None
        self._loose.setdefault(loose, {})[meaning] = None
        self._longest = min(_LONGEST, max(self._longest, len(loose)))

    def matches(self, row: Row) -> dict[int, list[Meaning]]:
        """The symbols with which the row begins, by their lengths, the longest last."""
        found = {}
        for k in range(1, min(len(row), self._longest) + 1):
            if not row[k:] or row[k].text not in ("_", "'"):
                meanings = self.exact.get(row[:k]) or self._loose.get(tuple(_loosely(row[:k])))
                found |= {k: list(meanings)} if meanings else {}
        return found


class Symbols:
    """The parameters, measures, laws and quantities of a process, and what a claim adds."""

    def __init__(self, process: Process, roots: Sequence[Expr], given: Collection[str]) -> None:
        self._process, self._table = process, _Table()
        self._notation = notation = Notation([process], roots)
        laws = general_laws(process)
        moments = [name for law in laws.values() for name in law.moment_names()]
        names = [*process.parameters, *process.values, *symbols_in(roots), *moments, *given]
        self._taken = {*names, *process.measures, *process.settable, *laws, "pi", "inf"}
        for name in dict.fromkeys([*names, *process.measures, "t", "s"]):
            self._add(notation.symbol(name), Meaning(name_text(name)))
        for law in laws:
            self._add(notation.spelled(law, r"\bar"), Meaning(f"(1 - {law}(", "))"))
            for accent in ("", r"\tilde"):
                for order in range(_HIGHEST_ORDER + 1):
                    function = Unspecified(law, bool(accent), order).function_name()
                    for marks in ("'" * order, f"^{{({order})}}"):
                        self._add(
                            notation.spelled(law, accent) + marks, Meaning(function + "(", ")")
                        )

    def _add(self, maths: str, meaning: Meaning) -> None:
        self._table.add(row_of(for_tex(maths)), meaning)

    def heading(self, term: Expr, title: str = "", by_position: bool = False) -> Row:
        shape = Headings(self._notation, by_position).of(term, title)
        return row_of(for_tex(Printer(self._notation).show(shape).maths))

    def _questions(self) -> Iterator[str]:
        process = self._process
        states = list(map(quoted, process.states))
        places = [*states, *map(quoted, process.sets), *(f"start={state}" for state in states)]
        edges = ((i, j) for i, row in enumerate(process.successors) for j in row)
        places += [f"{states[j]}, start={states[i]}" for i, j in edges]
        if len(places) <= _MOST_PLACES:
            yield from (f"{name}({place})" for name in QUANTITIES for place in places)

    @cached_property
    def _quantities(self) -> _Table:
        table = _Table()
        for text in self._questions():
            with suppress(InputError):  # this quantity cannot be asked of that place
                term = bound(parse_quantity(text, self._process), self._process)
                if term.op is not Op.QUANTITY or term.data.states is None:
                    continue
                for row in {self.heading(term), self.heading(term, by_position=True)}:
                    if term.args and row[-1].text == ")":
                        opening = f"{text_of(term)[:-1]}, {term.data.keyword}="
                        table.add(row[:-3], Meaning(opening, ")"))
                    else:
                        table.add(row, Meaning(text_of(term)))
        return table

    def meanings(self, row: Row) -> list[Meaning]:
        """Of exactly this symbol, among the model's own and those that were defined."""
        return list(self._table.exact.get(row, ()))

    def fresh_name(self, row: Row) -> str:
        """A name for plain text that recalls the symbol, and that nothing else has."""
        name = _name_for(tuple(_loosely(row)))
        while name in self._taken:
            name += "_"
        return name

    def define(self, row: Row, function: bool) -> str:
        self._taken.add(name := self.fresh_name(row))
        self._table.add(row, Meaning(name + "(", ")") if function else Meaning(name))
        return name

    def _is_product(self, row: Row) -> bool:
        lengths = self._table.matches(row := row[row[0] == GAP :])
        return any(k == len(row) or self._is_product(row[k:]) for k in lengths)

    def find(self, row: Row) -> tuple[int, list[Meaning]]:
        """The length of the symbol with which the row begins, and what it may mean."""
        found = self._table.matches(row) or self._quantities.matches(row)
        if not found:
            raise self._unknown(row)
        *shorter, length = found
        if any(self._is_product(row[k:length]) for k in shorter):
            readings = f"{found[length][0].text} or a product"
            raise ambiguous(row[:length], readings, rf"write {UPRIGHT}{{...}}, or \cdot")
        return length, found[length]

    def _unknown(self, row: Row) -> InputError:
        length = 1 + next((k for k, i in enumerate(row[1:]) if i.text not in ("_", "'")), len(row))
        text, known = shown(row[:length]), [shown(key) for key in self._table.exact]
        close = nearest(text, known)
        hint = f"did you mean {close}?" if close else f"the symbols are {listing(known, 12)}"
        return InputError(f"no symbol {text[:80]} in the model's notation; {hint}")
