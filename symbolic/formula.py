"""Formula and Formulas: the public face of a derived result."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

from . import bounds
from .conditions import Condition
from .derivation import notices_of, specialised
from .errors import InputError, TooLargeError, notice, unknown
from .expression import ZERO, Expr, Op, node, postorder, symbols_in
from .forms import FORMS, Form, Group
from .inputs import SympySymbols, assignments, expression_of, name_of, require_parameter
from .process import Process
from .shifts import convention, require_givers
from .staging import Sheet
from .terms import At, Derivative, has_derivative, names_in, processes_in, with_parameters
from .text import text_of
from .validation import conditions_of, validated
from .values import merged_values, resolved

_SIGN_TERMS = 20_000
MOST_EAGER_STATES = 300  # a larger model is derived only when its formula is needed


class Written:
    """What one formula and a mapping of them have in common: some terms of a group, and a form.

    `context` holds the processes whose values, symbols and notation apply.
    """

    def __init__(
        self,
        group: Group,
        chosen: Sequence[int],
        form: Form,
        context: Sequence[Process],
        symbols: SympySymbols,
        titles: Sequence[str] = (),
    ) -> None:
        self._group, self._chosen = group, tuple(chosen)
        self._form: Form = form
        self._context, self._symbols, self._titles = tuple(context), symbols, tuple(titles)

    @property
    def _terms(self) -> list[Expr]:
        return [self._group.terms[k] for k in self._chosen]

    @property
    def _staged(self) -> list[Expr]:
        return [self._group.staged[k] for k in self._chosen]

    @property
    def _names(self) -> list[str]:
        """What stands on the left of each result."""
        return list(self._titles) or list(map(text_of, self._terms))

    @cached_property
    def _settable(self) -> frozenset[str]:
        known = [process.settable for process in (*self._context, *processes_in(self._terms))]
        return frozenset(symbols_in(self._terms)).union(*known)

    def _sheet(self, form: Form | None = None) -> Sheet:
        if form is not None and form not in FORMS:
            raise unknown("form", str(form), FORMS)
        return self._group.sheet(self._chosen, form or self._form)

    def _like(self, terms: Sequence[Expr] | None, form: Form, **changes: Any) -> Any:
        """The same kind of thing, with other terms or in another form."""
        copy = object.__new__(type(self))
        copy.__dict__ = self.__dict__ | {"_form": form} | changes
        copy.__dict__.pop("_settable", None)
        if terms is not None:
            copy._group, copy._chosen = Group(terms), tuple(range(len(terms)))
        return copy._prepared()

    def _prepared(self) -> Any:
        """Derive now, so that an error comes from the call that caused it."""
        if self._form == "expanded":
            self._group.expanded()
        elif all(len(p.states) <= MOST_EAGER_STATES for p in self._context):
            _ = self._group.staged
        return self

    @property
    def form(self) -> str:
        """ "staged" or "expanded": the one asked for, or else the one that reads better."""
        return self._group.form_of(self._chosen, self._form)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names that need values, in the model's order; `t` and `s` come last."""
        used = dict.fromkeys(symbols_in(self._staged))
        ordered = dict.fromkeys([*names_in(self._terms), *used])
        return tuple(sorted((n for n in ordered if n in used), key=lambda n: n in ("t", "s")))

    def _conditions(self, form: Form | None = None) -> list[Condition]:
        found = [c for process in processes_in(self._terms) for c in conditions_of(process)]
        timed = any(n.op is Op.INVERSE for n in postorder(self._staged))
        if timed and self._group.form_of(self._chosen, form or self._form) == "expanded":
            found += [Condition(gap, "!=") for gap in self._group.expanded().nonzero]
        given = {n for t in postorder(self._terms) if t.op is Op.AT for n in t.data.names}
        given -= set(self.parameters)
        unique = {c[:3]: c for c in found if not given & set(symbols_in([c.left, c.right]))}
        return list(unique.values())

    @property
    def conditions(self) -> tuple[Any, ...]:
        """SymPy relations under which the formula holds as written.

        Evaluating also accepts their edges, such as a rate of 0, and derives the formula anew.
        """
        from .sympy_bridge import distinct_roots, relation

        found = [relation(condition, self._symbols) for condition in self._conditions()]
        return (*found, *(distinct_roots(each, self._symbols) for each in self._root_sums()))

    def _root_sums(self) -> list[Expr]:
        """One sum for each polynomial whose roots the formula, as it is shown, runs over."""
        if all(n.op is not Op.INVERSE for n in postorder(self._staged)) or self.form == "staged":
            return []
        results = (self._group.expanded().result(k) for k in self._chosen)
        return list({n.args[1:]: n for n in postorder(results) if n.op is Op.ROOT_SUM}.values())

    def _steps(self) -> tuple[list[tuple[Any, Any]], list[Any]]:
        from .sympy_bridge import to_sympy

        sheet = self._sheet()
        names, count = sheet.definitions, len(sheet.definitions)
        roots = [*names, *(name.args[0] for name in names), *sheet.results]
        found = to_sympy(roots, self._symbols, names=True)
        return list(zip(found[:count], found[count : 2 * count])), found[2 * count :]

    def _sympy_results(self) -> list[Any]:
        from .sympy_bridge import to_sympy

        if self.form == "staged":
            return to_sympy(self._staged, self._symbols)
        return to_sympy([self._group.expanded().result(k) for k in self._chosen], self._symbols)

    def _substituted(self, values: Mapping[Any, Any] | None) -> Any:
        symbols = dict(self._symbols)
        if values is None:
            given = resolved(merged_values(self._context, {}))
        else:
            given = assignments(values, self._settable, symbols)

        def change(process: Process) -> Process:
            key = ("subs", tuple((n, v) for n, v in given.items() if n in process.settable))
            if key not in process.memo:
                process.memo[key] = validated(process.substituted(dict(key[1])))
            for message in process.memo[key].notices[len(process.notices) :]:
                notice(message)
            return process.memo[key]

        if has_derivative(self._terms):
            terms = [node(Op.AT, (t, *given.values()), At(tuple(given))) for t in self._terms]
            terms, notices = specialised(terms, {})
            for message in notices:
                notice(message)
        else:
            terms = [with_parameters(term, given, change) for term in self._terms]
        context = tuple(map(change, self._context))
        return self._like(terms, self._form, _context=context, _symbols=symbols)

    def _differentiated(self, parameters: Sequence[Any], gives_way: Any) -> Any:
        names: list[str] = []
        for entry in parameters:
            if isinstance(entry, int) and names and 1 <= entry <= bounds.DERIVATIVE_ORDER:
                names += names[-1:] * (entry - 1)
            elif isinstance(entry, int):
                raise InputError(
                    f"an order follows a parameter, and is from 1 to {bounds.DERIVATIVE_ORDER}"
                )
            else:
                names.append(require_parameter(entry, self._settable))
        if not names:
            raise InputError("name the parameter to differentiate by")
        if len(names) > bounds.DERIVATIVE_ORDER:
            raise TooLargeError(f"the highest order of a derivative is {bounds.DERIVATIVE_ORDER}")
        terms, givers = self._terms, _givers(self._terms, names, gives_way)
        for name in names:
            terms = [node(Op.DERIVATIVE, (term,), Derivative(name, givers)) for term in terms]
        titles = self._titles
        for name in names:
            titles = tuple(f"diff({title}, {name})" for title in titles)
        return self._like(terms, self._form, _titles=titles)

    @property
    def notes(self) -> tuple[str, ...]:
        """What makes room for a probability in a derivative, and what a sum over roots assumes."""
        taken = [n for n in postorder(self._terms) if n.op is Op.DERIVATIVE]
        rules = [(n.data.parameter, convention(n.args, *n.data[:2])) for n in taken]
        found = dict.fromkeys(f"as {name} grows, {rule}" for name, rule in rules if rule)
        return (
            *found,
            *["the roots that are summed over must be distinct"][: len(self._root_sums())],
        )

    def text(self, form: Form | None = None) -> str:
        """Plain text: one definition a line, then the result."""
        return "\n".join(self._sheet(form).lines(self._names))

    def latex(
        self, form: Form | None = None, *, width: Any = None, label: str | None = None
    ) -> str:
        """LaTeX. With a `width` or a `label`, displayed equations that are ready to paste."""
        from .latex import formula_latex

        return formula_latex(self, form, width, label)

    def code(self, language: str = "python", name: str | None = None) -> str:
        """A standalone function in "python", "c", "matlab" (or "octave") or "mathematica"."""
        from .code import formula_code

        return formula_code(self, language, name)

    def _repr_latex_(self) -> str | None:
        from .latex.notebook import formula_display

        return formula_display(self)

    def __repr__(self) -> str:
        shown = ", ".join(self._names[:3]) + ", ..." * (len(self._chosen) > 3)
        return f"<{type(self).__name__} {shown}>"


def _givers(terms: Sequence[Expr], names: Sequence[str], gives_way: Any) -> tuple[str, ...]:
    several = isinstance(gives_way, list | tuple | set)
    givers = tuple(map(name_of, gives_way if several else [] if gives_way is None else [gives_way]))
    require_givers(terms, names, givers)
    return givers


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
        names, givers = tuple(chosen), _givers(self._terms, among, gives_way)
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
