"""The equations of a claim that is given in LaTeX."""

from collections.abc import Collection

from ...symbolic import Formula
from ...symbolic.errors import TooLargeError
from ...symbolic.formula import view_of
from ...symbolic.process.process import Process
from .latex import VARIABLES, Reader
from .latex_items import (
    Item,
    Row,
    equations_of,
    outer,
)
from .latex_symbols import Symbols
from .written import Equation


def _head(left: Row) -> tuple[Row, Row]:
    """A left side such as R(x) as its symbol and its variables."""
    k = max((k for k, text in outer(left) if text == "("), default=0)
    variables, commas = left[k + 1 : -1 : 2], left[k + 2 : -1 : 2]
    listed = variables and set(variables) <= VARIABLES and all(c.text == "," for c in commas)
    return (left[:k], variables) if k and listed and left[-1].text == ")" else (left, ())


def latex_equations(
    latex: str, title: str, process: Process, sides: Collection[Formula], given: Collection[str]
) -> list[Equation]:
    """`title` is the claim's quantity as written, and `sides` are its formulas.

    `given` are the names that the claim gives values to.
    """
    views, rows = [view_of(side) for side in sides], equations_of(latex)
    symbols = Symbols(process, [*views[0].terms, *views[0].staged], given)
    headings = {
        symbols.heading(v.terms[0], name)
        for v in views
        for name in ("", title * (title in process.measures))
    }
    titled = [k for k, (left, _) in enumerate(rows) if left in headings or len(rows) == 1][-1:]
    heads: list[tuple[str, dict[Item, str]]] = []
    for k, (left, _) in enumerate(rows):
        head, variables = _head(left)
        if k in titled or not left:
            heads.append((title if left else "", {}))
            continue
        known = [
            meaning
            for meaning in symbols.meanings(head)
            if bool(meaning.closing) == bool(variables)
        ]
        name = known[0].text.rstrip("(") if known else symbols.define(head, bool(variables))
        names = {v: v.text if v.text in "st" else symbols.fresh_name((v,)) for v in variables}
        heads.append((f"{name}({', '.join(names.values())})" if names else name, names))
    terms = [0]
    try:
        return [
            Equation(left, Reader(right, symbols, variables, terms).whole().text)
            for (left, variables), (_, right) in zip(heads, rows)
        ]
    except RecursionError:
        raise TooLargeError("the formula is nested too deeply; give its parts names") from None
