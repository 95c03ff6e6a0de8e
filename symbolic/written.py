"""What a formula and a mapping of formulas share: terms, a form, and the ways to change them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from . import bounds
from .conditions import Condition
from .derivation import specialised
from .errors import InputError, TooLargeError, notice, unknown
from .expression import Expr, Op, node, postorder, symbols_in
from .forms import FORMS, Form, Group
from .inputs import SympySymbols, assignments, name_of, require_parameter
from .process import Process
from .shifts import convention, require_givers
from .staging import Sheet
from .terms import At, Derivative, has_derivative, names_in, processes_in, with_parameters
from .text import text_of
from .validation import conditions_of, validated
from .values import merged_values, resolved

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
        terms, givers = self._terms, checked_givers(self._terms, names, gives_way)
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


def checked_givers(terms: Sequence[Expr], names: Sequence[str], gives_way: Any) -> tuple[str, ...]:
    several = isinstance(gives_way, list | tuple | set)
    givers = tuple(map(name_of, gives_way if several else [] if gives_way is None else [gives_way]))
    require_givers(terms, names, givers)
    return givers
