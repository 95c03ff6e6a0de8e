"""A formula in LaTeX, turned into the plain text of a claim. That text shows how it was read.

Where a reader could take it in two ways, it is refused.
"""

import re
from collections.abc import Mapping
from typing import NamedTuple

from ...symbolic.errors import InputError, TooLargeError
from .latex_items import (
    BRACKETS,
    BREAK,
    FUNCTIONS,
    GAP,
    UPRIGHT,
    Item,
    Row,
    ambiguous,
    is_sum,
    outer,
    row_of,
    shown,
)
from .latex_symbols import FreeSymbols, Symbols

_SUM, _PRODUCT, _POWER, _ATOM = range(4)
_MOST_TERMS = 1000  # that the sums over an index may have together
_NAMES = {r"\ln": "log", r"\arccos": "acos"}
_FENCES = {r"\lvert": "abs", r"\lfloor": "floor"}
_WORDS = {"exp", "erf", "erfc", "sin", "cos", "sinh", "cosh", "min", "max", "log", "ln"}
VARIABLES = set(row_of(r"nkrstuxyz\tau\xi\zeta\rho"))
_ENDS = {"", "+", "-", ",", *BRACKETS.values(), "=", "<", ">", r"\le", r"\ge"}
_INDICATORS = {
    ">": "where({a} - {b}, 1, 0)",
    "<": "where({b} - {a}, 1, 0)",
    r"\le": "where({a} - {b}, 0, 1)",
    r"\ge": "where({b} - {a}, 0, 1)",
    "=": "delta({a} - {b})",
}
_E, _D, _ONE = row_of(r"\mathrm{e} \mathrm{d} \mathbf{1}")
_LAPLACE, _Z = row_of(r"\mathcal{L}^{-1}"), row_of(r"\mathcal{Z}_{1 + s}^{-1}")


class _Text(NamedTuple):
    text: str
    level: int = _ATOM

    def at(self, level: int) -> str:
        return self.text if self.level >= level else f"({self.text})"


def _numbered(row: Row, index: Item, value: int, inside: bool = False) -> Row:
    """The row with a number for an index."""
    digits = tuple(map(Item, str(value)))
    found: list[Item] = []
    for item in row:
        if item == index:
            found += digits if inside else [Item("{", digits)]
        else:
            kept = item.text == UPRIGHT or not item.parts
            parts = item.parts if kept else _numbered(item.parts, index, value, item.text == "_")
            found.append(item._replace(parts=parts))
    return tuple(found)


class Reader:
    """`variables` are those of the integrals, sums and functions that the row stands in."""

    def __init__(
        self,
        row: Row,
        symbols: Symbols | FreeSymbols,
        variables: Mapping[Item, str],
        terms: list[int],
    ) -> None:
        self._row, self._at = tuple(item for item in row if item != BREAK), 0
        self._symbols, self._variables, self._terms = symbols, variables, terms

    def _of(self, row: Row, variables: Mapping[Item, str] | None = None) -> _Text:
        return Reader(
            row, self._symbols, {**self._variables, **(variables or {})}, self._terms
        ).whole()

    def _next(self) -> Item:
        self._at += self._row[self._at : self._at + 1] == (GAP,)
        return self._row[self._at] if self._at < len(self._row) else Item("")

    def _take(self, *texts: str) -> Item | None:
        if (item := self._next()).text not in texts:
            return None
        self._at += 1
        return item

    def _skip(self, length: int) -> Row:
        self._at += length
        return self._row[self._at - length : self._at]

    def _error(self, cause: str) -> InputError:
        before = shown(self._row[max(0, self._at - 8) : self._at])[-60:]
        return InputError(f"{cause} after {before}" if before else cause)

    def whole(self) -> _Text:
        terms: list[_Text] = []
        text = ""
        while not terms or self._next().text in ("+", "-"):
            sign = (self._take("+", "-") or Item("")).text
            terms.append(self._product())
            text += (f" {sign} " if text else sign.strip("+")) + terms[-1].at(_PRODUCT)
        if (item := self._next()).text:
            advice = "; write a decimal point, or {,}" * (item.text == ",")
            raise InputError(f"{self._error(f'unexpected {shown([item])}')}{advice}")
        return terms[0] if text == terms[0].at(_PRODUCT) else _Text(text, _SUM)

    def _factor_follows(self) -> bool:
        return self._next().text not in {*_ENDS, "/", r"\cdot", "*"}

    def _product(self) -> _Text:
        self._next()
        start, found, divided = self._at, self._factor(), False
        while (sign := self._take("/", r"\cdot", "*")) or self._factor_follows():
            before, item = self._row[start : self._at], self._next()
            if not sign and divided:
                readings = "a product below the line, or beside the quotient"
                raise ambiguous([*before, item], readings, r"use \frac or brackets")
            if not sign and item.text.isdigit() and before[-1].text not in BRACKETS.values():
                readings = "a product, or digits that belong together"
                raise ambiguous([*before, item], readings, r"use braces or \cdot")
            mixed = item.text == r"\frac" and all(shown(p.parts).isdigit() for p in item.parts)
            if not sign and mixed and shown(before).isdigit():
                raise ambiguous([*before, item], "a sum or a product", r"write + or \cdot")
            divided, factor = sign == Item("/"), self._factor()
            right = f"/{factor.at(_POWER)}" if divided else f"*{factor.at(_PRODUCT)}"
            found = _Text(found.at(_PRODUCT) + right, _PRODUCT)
        return found

    def _factor(self) -> _Text:
        start, found = self._at, self._atom()
        if self._take("!"):
            found = _Text(f"gamma({found.text} + 1)")
        if above := self._take("^"):
            if re.fullmatch(r"\(\d+\)", shown(above.parts)):
                readings = "a power, or a symbol that is not defined"
                raise ambiguous(self._row[start : self._at], readings, "define it, or drop ( )")
            found = _Text(f"{found.at(_ATOM)}^{self._of(above.parts).at(_ATOM)}", _POWER)
        return found

    def _number(self) -> _Text:
        text = ""
        while digit := self._take(*"0123456789."):
            text += digit.text
        if not re.fullmatch(r"\d+(\.\d+)?|\.\d+", text):
            raise self._error("a stray full stop")
        ahead = shown(self._row[self._at : self._at + 4])
        if "." in text and (power := re.fullmatch(r"\\cdot10\^\{([-+]?\d+)\}", ahead)):
            self._skip(4)
            text += f"e{power[1]}"
        return _Text(text)

    def _inside(self) -> Row:
        """What the next brackets hold, without passing them."""
        opening, rest = self._next().text, self._row[self._at + 1 :]
        if opening not in BRACKETS:
            raise self._error("expected a bracket")
        ends = (k for k, text in outer(rest) if text in BRACKETS.values())
        if (end := next(ends, None)) is None or rest[end].text != BRACKETS[opening]:
            raise self._error(f"a bracket {opening} is not closed by {BRACKETS[opening]}")
        return rest[:end]

    def _bracketed(self) -> Row:
        return self._skip(len(self._inside()) + 2)[1:-1]

    def _arguments(self) -> list[str]:
        row = self._bracketed()
        cuts = [-1, *(k for k, text in outer(row) if text == ","), len(row)]
        return [self._of(row[a + 1 : b]).text for a, b in zip(cuts, cuts[1:])]

    def _atom(self) -> _Text:
        item = self._next()
        if item.text in _ENDS or item.text in ("/", r"\cdot", "*", "^", "_"):
            raise self._error("expected a number, a symbol or a bracket")
        if item.text in "0123456789.":
            return self._number()
        if item.text in BRACKETS:
            inside = self._of(self._bracketed())
            function = _FENCES.get(item.text)
            return _Text(f"{function}({inside.text})") if function else inside
        if item.text == "|":
            rest = self._row[self._at + 1 :]
            if (end := next((k for k, text in outer(rest) if text == "|"), None)) is None:
                raise self._error("a bar is not closed")
            return _Text(f"abs({self._of(self._skip(end + 2)[1:-1]).text})")
        if item.text in ("{", r"\frac", r"\binom", r"\sqrt"):
            return self._built(self._skip(1)[0])
        return self._special() or self._symbol()

    def _built(self, item: Item) -> _Text:
        if item.text == "{":
            return self._of(item.parts)
        first, *others = (self._of(part.parts) for part in item.parts or [Item("{")])
        if item.text == r"\frac":
            return _Text(f"{first.at(_PRODUCT)}/{others[0].at(_POWER)}", _PRODUCT)
        if item.text == r"\binom":
            return _Text(f"binomial({first.text}, {others[0].text})")
        if others:
            return _Text(f"{first.at(_ATOM)}^(1/{others[0].at(_POWER)})", _POWER)
        return _Text(f"sqrt({first.text})")

    def _special(self) -> _Text | None:
        """A constant, a function or an operator that needs no model."""
        item, rest = self._next(), self._row[self._at :]
        after = rest[1].text if rest[1:] else ""
        own = bool(self._symbols.meanings((item,)))
        word = shown(item.parts) if item.text == UPRIGHT else ""
        if item.text in FUNCTIONS or (word in _WORDS and not own):
            return self._function(f"\\{word}" if word else item.text)
        if item in self._variables and after != "_":
            return _Text(self._variables[self._skip(1)[0]])
        if item in (_E, Item("e")) and after != "_":
            return self._exponential(own)
        if item.text in (r"\pi", r"\infty") and not own and after != "_":
            self._skip(1)
            return _Text("pi()" if item.text == r"\pi" else "inf")
        if item.text in (r"\Gamma", r"\gamma", r"\psi") and after in ("(", "^"):
            return self._gamma(own)
        if by_shape := re.fullmatch(r"\\mathrm\{P\}\^\{\((\d+),0\)\}", shown(rest[:2])):
            self._skip(2)
            return _Text(f"gammap_by_shape({by_shape[1]}, {', '.join(self._arguments())})")
        if item == _ONE:
            return self._indicator()
        if rest[: len(_LAPLACE)] == _LAPLACE or rest[: len(_Z)] == _Z:
            return self._inverse(steps=rest[0] == _Z[0])
        return {r"\int": self._integral, r"\sum": self._sum, r"\prod": self._sum}.get(
            item.text, lambda: None
        )()

    def _symbol(self) -> _Text:
        length, meanings = self._symbols.find(self._row[self._at :])
        written = self._skip(length)
        values, functions = ([m for m in meanings if bool(m.closing) == f] for f in (False, True))
        if self._next().text != "(":
            meanings = values or functions
        elif values and functions:
            inside = self._inside()
            timed = Item("t") in inside
            meanings = functions if inside == (Item("t"),) else meanings
            meanings = values if is_sum(inside) and not timed else meanings
        if len(meanings) > 1:
            readings = " or ".join(m.text + "..." * bool(m.closing) + m.closing for m in meanings)
            raise ambiguous(written, readings, "write it as `formula` prints it, or as text")
        text, closing = meanings[0]
        return _Text(text + ", ".join(self._arguments()) + closing if closing else text)

    def _exponential(self, own: bool) -> _Text | None:
        letter, *above = self._row[self._at : self._at + 2]
        exponent = above[0].parts if above and above[0].text == "^" else ()
        if own and exponent and not shown(exponent).lstrip("-").isdigit():
            readings = "the exponential, or a power of the parameter"
            raise ambiguous([letter, *above], readings, r"write \exp, or (e)^{...}")
        if own or not (exponent or letter == _E):
            return None
        self._skip(1 + bool(exponent))
        return _Text(f"exp({self._of(exponent).text if exponent else 1})")

    def _function(self, command: str) -> _Text:
        start, name = self._at, _NAMES.get(command, command[1:])
        self._skip(1)
        if (above := self._take("^")) and not shown(above.parts).isdigit():
            raise ambiguous(self._row[start : self._at], "a power or an inverse", "use brackets")
        if self._next().text in BRACKETS and self._next().text not in _FENCES:
            first, *others = self._arguments()
        else:
            first, others = self._factor().text, []
            if self._next().text == "/" or (
                self._factor_follows() and self._next().text not in FUNCTIONS
            ):
                readings = "a function of the first factor, or of more"
                raise ambiguous(self._row[start : self._at + 1], readings, "use brackets")
        for other in others[:-1]:
            first = f"{name}({first}, {other})"
        text = f"{name}({', '.join([first, *others[-1:]])})"
        return _Text(f"{text}^{shown(above.parts)}", _POWER) if above else _Text(text)

    def _gamma(self, own: bool) -> _Text | None:
        """Γ(a), the incomplete γ(a, x) and Γ(a, x), and ψ with its derivatives."""
        start, (letter,) = self._at, self._skip(1)
        order = self._take("^")
        if self._next().text == "(":
            two = any(text == "," for _, text in outer(self._inside()))
            if two and not order and letter.text != r"\psi":
                name = "gammap" if letter.text == r"\gamma" else "gammaq"
                a, *rest = self._arguments()
                return _Text(f"gamma({a})*{name}({', '.join([a, *rest])})", _PRODUCT)
            if letter.text == r"\Gamma" and not own and not order:
                return _Text(f"gamma({self._arguments()[0]})")
            derived = re.fullmatch(r"\((\d+)\)", shown(order.parts) if order else "(0)")
            if letter.text == r"\psi" and not own and derived:
                return _Text(f"polygamma({derived[1]}, {', '.join(self._arguments())})")
        self._at = start
        return None

    def _indicator(self) -> _Text:
        self._skip(1)
        row = below.parts if (below := self._take("_")) else self._bracketed()
        row = row[1:-1] if below and row[0].text == r"\{" else row
        relations = [(k, text) for k, text in outer(row) if text in _INDICATORS]
        if len(relations) != 1:
            raise self._error("an indicator needs one relation, such as t > T,")
        ((k, relation),) = relations
        a, b = (self._of(side).at(_PRODUCT) for side in (row[:k], row[k + 1 :]))
        return _Text(_INDICATORS[relation].format(a=a, b=b))

    def _inverse(self, steps: bool) -> _Text:
        self._skip(len(_Z if steps else _LAPLACE))
        body, time = self._of(self._bracketed()), self._of(self._bracketed()).text
        if steps:
            return _Text(f"inverse_z({body.at(_PRODUCT)}/(1 + s), s, {time})")
        return _Text(f"inverse_laplace({body.text}, s, {time})")

    def _limits(self) -> tuple[Row, Row]:
        self._skip(1)
        below, above = self._take("_"), self._take("^")
        return below.parts if below else (), above.parts if above else ()

    def _integral(self) -> _Text:
        low, high = self._limits()
        rest = self._row[self._at :]
        places = [k for k, _ in outer(rest)]
        ends = [k for k in places if rest[k] == _D] or [
            k
            for k in places
            if rest[k].text == "d"
            and (
                not self._symbols.meanings(rest[k : k + 1]) or VARIABLES & set(rest[k + 1 : k + 2])
            )
        ]
        if not (low and high and ends and rest[ends[0] + 1 :]):
            raise self._error(r"an integral needs both its limits and its \mathrm{d}x,")
        body = self._skip(ends[0] + 1)[:-1]
        variable = self._next()
        self._skip(1)
        if variable not in VARIABLES and self._next().text in ("(", "_"):
            raise self._error(r"write the integral with a density, as in G'(x) \mathrm{d}x,")
        name = self._symbols.fresh_name((variable,))
        inside = self._of(body, {variable: name}).text if body else "1"
        return _Text(f"integral({inside}, {name}, {self._of(low).text}, {self._of(high).text})")

    def _sum(self) -> _Text:
        """Over the roots of a polynomial, or over an index between two numbers."""
        sign = " + " if self._next().text == r"\sum" else "*"
        below, above = self._limits()
        rest = self._row[self._at :]
        body = self._skip(next((k for k, text in outer(rest) if text in _ENDS), len(rest)))
        if sign != "*" and below[1:2] == (Item(":"),) and below[-2:] == row_of("= 0"):
            names = {below[0]: (name := self._symbols.fresh_name(below[:1]))}
            inside, polynomial = (self._of(row, names).text for row in (body, below[2:-2]))
            return _Text(f"sum({inside}, {name}: {polynomial} = 0)")
        ends = re.fullmatch(r"=(\d{1,6}) (\d{1,6})", f"{shown(below[1:])} {shown(above)}")
        if not ends or int(ends[1]) > int(ends[2]):
            raise self._error(
                r"a sum or a product needs numbers for its limits, as in \sum_{k=0}^{9},"
            )
        indices = range(int(ends[1]), int(ends[2]) + 1)
        self._terms[0] += len(indices)
        if self._terms[0] > _MOST_TERMS:
            raise TooLargeError(f"the sums have more than {_MOST_TERMS:,} terms")
        terms = (self._of(_numbered(body, below[0], k)).at(_PRODUCT) for k in indices)
        return _Text(sign.join(terms), _SUM)


def plain_formula(latex: str) -> str:
    r"""A formula that stands by itself, such as an entry of a matrix.

    >>> plain_formula(r"-(2\lambda_{12} + \frac{\mu}{2})")
    '-(2*lambda_12 + mu/2)'
    """
    if found := re.search(r"(?<![\d.])[1-9]\d{0,2}\{,\}\d{3}(?!\d)", latex):
        raise InputError(f"{found[0]} is ambiguous, as its comma may mark decimals or thousands")
    try:
        return Reader(row_of(latex), FreeSymbols(), {}, [0]).whole().text
    except RecursionError:
        raise TooLargeError("the formula is nested too deeply") from None
