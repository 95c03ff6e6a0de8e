"""Formula and Formulas: the public face of a derived result."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from .derivation import notices_of
from .errors import InputError, notice, unknown
from .expression import ZERO, Expr, Op, node
from .forms import Group
from .inputs import SympySymbols, expression_of, name_of, require_parameter
from .process import Process
from .terms import Derivative
from .text import text_of
from .written import Written, checked_givers

_SIGN_TERMS = 20_000


class Formula(Written):
    """A quantity of a model as a formula in its parameters. Immutable.

    >>> from sojourn.symbolic import Model
    >>> model = Model.ctmc({("up", "down"): "lambda", ("down", "up"): "mu"})
    >>> print(model.formula("limit(up)"))
    mu/(lambda + mu)
    """

    def expand(self) -> Formula:
        """In expanded form: one fraction in lowest terms, or the closed form in t."""
        if len(self._group.terms) > 1 and self._group.known is None:
            return self._like(self._terms, "expanded")
        return self._like(None, "expanded")

    def staged(self) -> Formula:
        """In staged form: a list of short definitions."""
        return self._like(None, "staged")

    def subs(self, values: Mapping[Any, Any] | None = None) -> Formula:
        """With numbers or expressions for parameters; with no argument, the model's values."""
        return self._substituted(values)

    def diff(self, *parameters: Any, gives_way: Any = None) -> Formula:
        """The derivative: `diff("mu")`, `diff("mu", 2)`, `diff("mu", "lambda")`.

        As a probability grows, the rest of its row shrinks in proportion, unless `gives_way`
        names the entry that makes room, by its parameter or its next state.
        """
        return self._differentiated(parameters, gives_way)

    def gradient(self, parameters: Iterable[Any] | None = None, gives_way: Any = None) -> Formulas:
        """Every first derivative, parameter -> Formula, sharing one reverse-mode pass."""
        if parameters is None:
            parameters = [name for name in self.parameters if name not in ("t", "s")]
        names = tuple(dict.fromkeys(require_parameter(p, self._settable) for p in parameters))
        return self._gradient(names, gives_way, names)

    def _gradient(self, chosen: Sequence[str], gives_way: Any, among: Sequence[str]) -> Formulas:
        names, givers = tuple(chosen), checked_givers(self._terms, among, gives_way)
        (term,) = self._terms
        terms = [node(Op.DERIVATIVE, (term,), Derivative(n, givers, names)) for n in names]
        return formulas_of(dict(zip(names, terms)), self._context, self._symbols)

    def sign(self) -> int | None:
        """1, -1 or 0 if the expanded form's coefficients prove it for all positive parameters.

        None if they do not, or if the expanded form has more than 20,000 terms.
        """
        group = self._group if len(self._group.terms) == 1 else Group(self._terms)
        expanded = group.attempt(_SIGN_TERMS)
        return expanded.sign(0) if expanded else None

    def term_counts(self) -> tuple[int, int]:
        """How many terms the expanded numerator and denominator have."""
        formula = self.expand()
        shared = formula._group.expanded().shared
        if shared is None:
            raise InputError("this formula is not one ratio of polynomials")
        ratio = shared.ratio(formula._chosen[0])
        return len(ratio.top), len(ratio.bottom)

    def to_sympy(self) -> Any:
        """One SymPy expression, in the user's own symbols."""
        return self._sympy_results()[0]

    def steps(self) -> tuple[list[tuple[Any, Any]], Any]:
        """SymPy's (symbol, expression) for each definition, and the result in terms of them."""
        definitions, results = self._steps()
        return definitions, results[0]

    def __str__(self) -> str:
        sheet = self._sheet()
        return self.text() if sheet.definitions else text_of(sheet.results[0])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Formula) and self._terms == other._terms

    def __hash__(self) -> int:
        return hash(self._terms[0])

    def _combined(self, other: Any, operation: Callable[[Expr, Expr], Expr]) -> Formula:
        symbols, context = dict(self._symbols), self._context
        if isinstance(other, Formula):
            for theirs in other._symbols.values():
                expression_of(theirs, symbols)
            operand, context = other._terms[0], tuple(dict.fromkeys(context + other._context))
        elif isinstance(other, Formulas):
            return NotImplemented
        else:
            operand = expression_of(other, symbols)
        term = operation(self._terms[0], operand)
        return self._like([term], self._form, _context=context, _symbols=symbols, _titles=())

    def __add__(self, other: Any) -> Formula:
        return self._combined(other, operator.add)

    def __radd__(self, other: Any) -> Formula:
        return self._combined(other, lambda a, b: b + a)

    def __sub__(self, other: Any) -> Formula:
        return self._combined(other, operator.sub)

    def __rsub__(self, other: Any) -> Formula:
        return self._combined(other, lambda a, b: b - a)

    def __mul__(self, other: Any) -> Formula:
        return self._combined(other, operator.mul)

    def __rmul__(self, other: Any) -> Formula:
        return self._combined(other, lambda a, b: b * a)

    def __truediv__(self, other: Any) -> Formula:
        return self._combined(other, operator.truediv)

    def __rtruediv__(self, other: Any) -> Formula:
        return self._combined(other, lambda a, b: b / a)

    def __pow__(self, other: Any) -> Formula:
        return self._combined(other, operator.pow)

    def __neg__(self) -> Formula:
        return self._combined(ZERO, lambda a, b: b - a)


class Formulas(Written, Mapping[Any, Formula]):
    """A read-only mapping of formulas, usually by state, that share one derivation."""

    _keys: dict[Any, int]

    def __getitem__(self, key: Any) -> Formula:
        plain = tuple(map(name_of, key)) if isinstance(key, tuple) else name_of(key)
        position = self._keys.get(plain, self._keys.get(name_of(key)))
        if position is None:
            raise KeyError(str(unknown("entry", str(key), map(str, self._keys))))
        titles = self._titles[position : position + 1]
        chosen = self._chosen[position : position + 1]
        return Formula(self._group, chosen, self._form, self._context, self._symbols, titles)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)

    def expand(self) -> Formulas:
        """In expanded form: numerators over one shared denominator."""
        return self._like(None, "expanded")

    def staged(self) -> Formulas:
        return self._like(None, "staged")

    def subs(self, values: Mapping[Any, Any] | None = None) -> Formulas:
        return self._substituted(values)

    def diff(self, *parameters: Any, gives_way: Any = None) -> Formulas:
        return self._differentiated(parameters, gives_way)

    def to_sympy(self) -> dict[Any, Any]:
        return dict(zip(self._keys, self._sympy_results()))

    def steps(self) -> tuple[list[tuple[Any, Any]], dict[Any, Any]]:
        definitions, results = self._steps()
        return definitions, dict(zip(self._keys, results))

    def __str__(self) -> str:
        return self.text()


def _announced(written: Any) -> Any:
    written._prepared()
    for message in notices_of(written._terms):
        notice(message)
    return written


def formula_of(
    term: Expr,
    context: Sequence[Process] = (),
    symbols: SympySymbols | None = None,
    title: str = "",
) -> Formula:
    titles = (title,) if title else ()
    return _announced(Formula(Group([term]), [0], "auto", context, symbols or {}, titles))


def formulas_of(
    terms: Mapping[Any, Expr], context: Sequence[Process] = (), symbols: SympySymbols | None = None
) -> Formulas:
    found = Formulas(Group(list(terms.values())), range(len(terms)), "auto", context, symbols or {})
    found._keys = {key: k for k, key in enumerate(terms)}
    return _announced(found)
