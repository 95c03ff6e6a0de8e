"""A table's entries in the units that its titles, headings and cells of units give them."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from fractions import Fraction

from flint import fmpq

from ...symbolic.algebra.expression import NUMBER, Expr, number
from ...symbolic.errors import InputError, listing, located, notice, quietly
from .entries import Cell, Moves, Table, Weights, is_blank, is_number, unit_of
from .factors import PERCENT, EitherWay, exponent_of, factor_in, is_unclear, time_unit_in
from .headings import MEANINGS, role_of

TIMES = "Every entry is to be taken times "  # a title that gives any expression as a factor
_COUNTED = re.compile(r"transitions(?! rate)|moves|number|count|liczb", re.IGNORECASE)
_SIGNED = re.compile(r"[^%([]*%")  # and not the 18 of 18 (90%)
_CLAUSES = re.compile(r"[;,] | and | i | und ")


def _shown(factor: Fraction) -> str:
    return f"10^{power}" if (power := exponent_of(factor)) else str(factor)


def _times(weight: Expr, factor: Fraction) -> Expr:
    """Times a power of ten, a number keeps its printed digits."""
    if not (power := exponent_of(factor)):
        return weight if factor == 1 else weight * number(fmpq(*factor.as_integer_ratio()))
    if weight.op is NUMBER and (weight.places is not None or weight.data.q == 1):
        places = (weight.places or 0) - power
        whole = weight.places is None and power > 0
        return number(weight.data * fmpq(10) ** power, None if whole else places)
    return weight * number(fmpq(10) ** power)


def _is_percent(text: str) -> bool:
    with suppress(InputError):
        return factor_in(text) == PERCENT and not time_unit_in(text)
    return False


def _has_percent(text: str) -> bool:
    return any(map(_is_percent, re.findall(r"(?<![\d ]) *%|(?:per )?[^\W\d_]+", text)))


class Units:
    def __init__(self, table: Table, moves: Moves, rates: bool) -> None:
        self.table, self.moves = table, moves
        self.rates = rates or moves.meaning == "rates"
        self.own = [*moves.row_units.values(), *moves.column_units.values()]
        outer = [cell for cell in table.captions if cell.text.startswith(TIMES)]
        self.outer = [cell._replace(text=cell.text.removeprefix(TIMES)) for cell in outer]
        titles = [cell for cell in table.captions if cell not in outer]
        titles = [cell for cell in titles if not is_number(cell.text) or "e" in cell.text]
        self.captions = [moves.heading, *titles] if moves.heading else titles
        self.entries = [cell for row in moves.cells.values() for cell in row.values()]
        written = {cell.text: cell for cell in reversed(self.entries)}.items()
        # The units that are written in the cells, by the cells' text.
        self.inner = {t: cell._replace(text=u) for t, cell in written if (u := unit_of(t))}
        cells = [*self.captions, *self.own, *self.inner.values()]
        self.texts = list(dict.fromkeys(cell.text for cell in cells))

    @property
    def says_percent(self) -> bool:
        signed = (_SIGNED.match(cell.text) for cell in self.entries if "%" in cell.text)
        return any(map(_is_percent, self.texts)) or any(signed)

    @property
    def meaning(self) -> str | None:
        """What the titles and units suggest that the entries are, if they agree."""
        said = {role for text in self.texts if (role := role_of(text)) in MEANINGS}
        if not said and any(time_unit_in(t) and not _COUNTED.search(t) for t in self.texts):
            return "rates"
        if not self.rates and any(map(_is_percent, self.texts)):
            return "probabilities"
        return said.pop() if len(said) == 1 else None

    def _doubt(self, cell: Cell, factor: Fraction | None, text: str) -> None:
        """`text` is the cell's, with square brackets around all that is sure to be a unit."""
        if is_unclear(text):
            taken = f"only the factor {_shown(factor)}" if factor else "no factor"
            notice(
                f"{self.table.place(cell.row, cell.column)}: {taken} is taken from "
                f"{cell.text[:60]!r}; if it means {'another' if factor else 'one'}, "
                "write the unit as in [1e-6/h]"
            )

    def _factor(self, unit: Cell) -> Fraction | None:
        with located(self.table.place(unit.row, unit.column)):
            factor = factor_in(unit.text)
        self._doubt(unit, factor, f"rate [{unit.text.strip('[]')}]")
        return factor

    def _stated(self, cell: Cell, fits: Callable[[Fraction], bool]) -> Fraction | None:
        """A caption's factor. `fits` tells whether a factor makes the rows sum to 1."""
        place, text = self.table.place(cell.row, cell.column), repr(cell.text[:60])
        try:
            factor = factor_in(cell.text)
            clauses = [part for part in _CLAUSES.split(cell.text) if time_unit_in(part)]
            clauses = [part for part in clauses if not is_unclear(part)]
            units = {(factor_in(part), time_unit_in(part)) for part in clauses}
        except InputError as error:
            if isinstance(error, EitherWay) and fits(factor := Fraction(1, 10**error.power)):
                return factor
            raise InputError(f"{place}: {error}") from None
        if len(units) > 1 and not self.own:
            mixed = f"{place}: {text} names several units"
            if factor:
                raise InputError(f"{mixed}; give all entries in one, or list the moves with units")
            notice(f"{mixed}, but all entries are taken to be in one")
        aside = cell != self.moves.heading and role_of(cell.text) != "rates"
        if self.rates and aside and _is_percent(cell.text) and len(cell.text.split()) > 2:
            notice(f"{place}: {text} is not taken to mean that the rates are percentages")
            return None
        heads = cell == self.moves.heading and role_of(cell.text) in ("rates", "weights")
        self._doubt(cell, factor, re.sub(r" \((.*)\)", r" [\1]", cell.text) if heads else cell.text)
        return factor

    def _factors(self, units: Iterable[Cell]) -> dict[str, Fraction | None]:
        """By the text of each unit."""
        cells = {cell.text: cell for cell in list(units)[::-1] if not is_blank(cell.text)}
        factors = {text: self._factor(cell) for text, cell in reversed(cells.items())}
        kinds = {time_unit_in(t) or (f is None and t) or _is_percent(t) for t, f in factors.items()}
        if len(kinds - {False}) > 1:
            first = cells[next(iter(factors))]
            cause = f"the units differ ({listing(factors)}); use one"
            raise self.table.error(first.row, first.column, cause)
        return factors

    def _notice_each(self, factors: dict[str, Fraction | None], which: str) -> None:
        if used := [f"{_shown(factor)} for {text!r}" for text, factor in factors.items() if factor]:
            notice(f"{self.table.origin}: {which} multiplied by its unit's factor, {listing(used)}")

    def applied(self, weights: Weights, off_one: Callable[[Weights], list[str]]) -> Weights:
        """The weights times their factors. `off_one` lists the rows that do not sum to 1."""
        for cell in self.outer:
            weights = self._multiplied(weights, cell)
        inner = self._factors(self.inner.values())
        if inner:  # their unit of time must be that of the other entries
            others = [cell for cell in self.captions + self.own if time_unit_in(cell.text)]
            with quietly():
                self._factors([*self.inner.values(), *others])
        self._notice_each(inner, "an entry with a unit in its cell is")

        def scaled(factor_of: Callable[[Cell], Fraction]) -> Weights:
            def of(entry: Cell) -> Fraction:
                unit = self.inner.get(entry.text)
                return (inner[unit.text] or Fraction(1)) if unit else factor_of(entry)

            cells = self.moves.cells
            return {
                s: {j: _times(w, of(cells[s][j])) for j, w in row.items()}
                for s, row in weights.items()
            }

        def fits(factor: Fraction) -> bool:
            return not self.rates and not off_one(scaled(lambda _: factor))

        own = self._factors(self.own)
        stated = {f: cell for cell in self.captions if (f := self._stated(cell, fits))}
        if len(set(own.values())) > 1:
            return scaled(self._by_place(own, stated))
        stated |= {f: cell for cell in self.own[::-1] if (f := own.get(cell.text))}
        if not stated:
            return scaled(lambda _: Fraction(1)) if inner else weights
        (factor, cell), *others = stated.items()
        place, text = self.table.place(cell.row, cell.column), repr(cell.text[:60])
        if others:
            raise InputError(f"{place}: {text} and {others[0][1].text[:60]!r} differ; keep one")
        if any(str(self.table.weight(each).data) == str(factor) for each in self.outer):
            raise InputError(f"{place}: {text} may repeat the factor beside the matrix; keep one")
        # Among probabilities, "per 24 h" is the length of a step.
        stays = any(state in row for state, row in weights.items())
        if stays or self.meaning == "probabilities" or not time_unit_in(cell.text):
            if fits(Fraction(1)):
                if factor != PERCENT:
                    notice(f"{place}: {text} is not applied, since the rows sum to 1 as they are")
                return weights
            if _has_percent(cell.text) and fits(PERCENT):
                factor = PERCENT
        factor_of = self._beside_percent(factor, cell.text)
        if any(factor_of(entry) != 1 for entry in self.entries if not is_blank(entry.text)):
            notice(
                f"{place}: each entry is multiplied by {_shown(factor)}, for {text}; "
                "if that is not meant, delete those words"
            )
        return scaled(factor_of)

    def _beside_percent(self, factor: Fraction, unit: str) -> Callable[[Cell], Fraction]:
        """An entry that shows a % of its own is not divided by 100 again."""
        if not _has_percent(unit):
            return lambda _: factor
        shown, rest = self.table.percent_cells(), factor / PERCENT
        return lambda entry: rest if _SIGNED.match(entry.text) or entry[1:] in shown else factor

    def _multiplied(self, weights: Weights, cell: Cell) -> Weights:
        factor = self.table.weight(cell)
        notice(f"{self.table.place(cell.row)}: each entry is multiplied by {cell.text}")
        if factor.op is NUMBER and re.fullmatch("(?:1/)?10*", str(factor.data)):
            power = Fraction(str(factor.data))
            return {s: {j: _times(w, power) for j, w in row.items()} for s, row in weights.items()}
        return {s: {j: w * factor for j, w in row.items()} for s, row in weights.items()}

    def _by_place(
        self, own: dict[str, Fraction | None], stated: dict[Fraction, Cell]
    ) -> Callable[[Cell], Fraction]:
        """Each entry's factor, where the rows or the columns differ in theirs."""
        for cell in (cell for factor, cell in stated.items() if factor not in own.values()):
            cause = f"{cell.text[:60]!r} differs from the units ({listing(own)}); keep one"
            raise self.table.error(cell.row, cell.column, cause)
        self._notice_each(own, "each entry is")
        scales = {text: self._beside_percent(f or Fraction(1), text) for text, f in own.items()}

        def factor_of(entry: Cell) -> Fraction:
            unit = self.moves.row_units.get(entry.row) or self.moves.column_units.get(entry.column)
            if unit is None or unit.text not in own:
                raise self.table.error(
                    entry.row, entry.column, "the entry has no unit, as others do"
                )
            return scales[unit.text](entry)

        return factor_of
