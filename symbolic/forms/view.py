"""Derived: what is behind a Formula or a Formulas, as the rest of Sojourn sees it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

from ..algebra.conditions import Condition
from ..algebra.expression import ONE, TIME, Expr, Op, add, postorder, symbols_in
from ..algebra.python_values import SympySymbols
from ..algebra.text import text_of
from ..errors import InputError, notice, unknown
from ..pickles import stored
from ..process.assumptions import conditions_of
from ..process.networks import OnlySimulatedError
from ..process.process import Process
from ..process.shifts import convention
from ..process.terms import (
    has_time,
    names_in,
    processes_in,
)
from ..solvers.answers import general_conditions, notices_of
from ..solvers.transitions import is_transition
from .coefficients import sign_from
from .groups import FORMS, MOST_SHORTENED_NODES, Form, Group
from .sheets import DENOMINATOR, Sheet

if TYPE_CHECKING:
    from .shortening import Short

MOST_EAGER_STATES = 300  # a larger model is derived only when its formula is needed
MOST_INVERTED_STATES = 130  # past them, numbers in time are found without the formula
Key = str | tuple[str, ...]
T = TypeVar("T")


@stored("derived formula")
@dataclass(frozen=True, eq=False)
class Derived:
    """Some terms of a group, in the form that was `asked` for.

    `context` holds the processes whose values and notation apply. `keys` is None for one formula.
    """

    group: Group
    chosen: tuple[int, ...]
    asked: Form = "auto"
    context: tuple[Process, ...] = ()
    symbols: SympySymbols = field(default_factory=dict)
    titles: tuple[str, ...] = ()
    keys: tuple[Key, ...] | None = None
    approximates: tuple[Expr, ...] = ()  # for each term, the one that it is only near to

    def __getstate__(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self)}

    @property
    def terms(self) -> list[Expr]:
        return [self.group.terms[k] for k in self.chosen]

    @property
    def staged(self) -> list[Expr]:
        return [self.group.staged[k] for k in self.chosen]

    @property
    def names(self) -> list[str]:
        """What stands on the left of each result."""
        return list(self.titles) or list(map(text_of, self.terms))

    @property
    def form(self) -> Form:
        """The form that is computed with. Finding it shortens nothing."""
        return self.group.form_of(self.chosen, self.asked)

    @property
    def shown_form(self) -> Form:
        """What the printed form counts as: staged if it has steps, or a transform to invert."""
        if self.asked != "auto":
            return self.asked
        sheet = self.sheet()
        if self.is_timed:
            steps = any(n.op is Op.INVERSE for n in postorder(sheet.results))
        else:
            steps = any(name.data != DENOMINATOR for name in sheet.definitions)
        return "staged" if steps else "expanded"

    @property
    def is_timed(self) -> bool:
        """Whether it holds the inverse of a transform."""
        return any(n.op is Op.INVERSE for n in postorder(self.staged))

    @cached_property
    def settable(self) -> frozenset[str]:
        known = [process.settable for process in (*self.context, *processes_in(self.terms))]
        return frozenset(symbols_in(self.terms)).union(*known)

    def own(self, values: Mapping[str, T]) -> dict[str, T]:
        """Those of the values that mean something here."""
        return {name: value for name, value in values.items() if name in self.settable}

    @property
    def parameters(self) -> tuple[str, ...]:
        used = dict.fromkeys(symbols_in(self.staged))
        ordered = dict.fromkeys([*names_in(self.terms), *used])
        return tuple(sorted((n for n in ordered if n in used), key=lambda n: n in ("t", "s")))

    def _given(self) -> set[str]:
        terms = postorder([*self.terms, *self.approximates])
        return {name for term in terms if term.op is Op.AT for name in term.data.names}

    @cached_property
    def _known(self) -> tuple[Condition, ...]:
        """What a short form may rely on: the conditions, and that one clock of a race wins."""
        nodes = postorder(self.staged)
        if len(nodes) > MOST_SHORTENED_NODES or not any(n.args for n in nodes):
            return ()
        asked = processes_in([*self.terms, *self.approximates])
        found = [c for process in asked for c in conditions_of(process)]
        others = (process for process in self.context if process not in asked)
        found += [c for process in others for c in conditions_of(process) if c.relation != "="]
        for process in asked:
            found += [Condition(TIME, "whole")] * process.in_steps
            for i in process.races:
                with suppress(InputError):  # a race that this formula has no need of
                    found.append(Condition(add(process.weights(i).values()), "=", ONE))
        return tuple(_free_of(found, self._given()))

    def _written(self, form: Form | None) -> Short:
        from .shortening import written  # numbers never need it

        if form is not None and form not in FORMS:
            raise unknown("form", str(form), FORMS)
        form = form or self.asked
        return written(self.group, self.chosen, form, self._known if form == "auto" else ())

    def sheet(self, form: Form | None = None) -> Sheet:
        return self._written(form).sheet

    def short(self, *others: Derived) -> list[Expr]:
        """The results as `auto` prints them, with their definitions inside as NAME nodes.

        Those of `others` follow. They are shortened together, so that they share their names.
        """
        terms = [term for each in (self, *others) for term in each.terms]
        together = self.with_terms(terms, asked="auto") if others else self
        return list(together.sheet("auto").results)

    def expanded(self) -> list[Expr]:
        return [self.group.expanded().result(k) for k in self.chosen]

    def shown(self) -> list[Expr]:
        """The results in the form that is printed."""
        if self.asked == "staged":
            return self.staged
        if self.asked == "expanded" and not self.is_timed:
            return self.expanded()
        return list(self.sheet().results)

    def conditions(self, form: Form | None = None) -> list[Condition]:
        """Those of the printed form; with a `form`, those under which that one is computed."""
        processes = processes_in([*self.terms, *self.approximates])
        found = [c for process in processes for c in conditions_of(process)]
        found += general_conditions([*self.terms, *self.approximates])
        if form is None and any(process.has_clocks for process in processes):
            positive = {c.left for c in found if c.relation == ">" and not c.right}
            found += [Condition(gap, "!=") for gap in _gaps_of_rates(self.staged, positive)]
        if self.is_timed and form is None:
            found += [Condition(gap, "!=") for gap in self._written(None).nonzero]
        elif self.is_timed and form and self.group.form_of(self.chosen, form) == "expanded":
            found += [Condition(gap, "!=") for gap in self.group.expanded().nonzero]
        return _free_of(found, self._given() - set(self.parameters))

    def root_sums(self) -> list[Expr]:
        """One sum for each polynomial whose roots the formula, as it is shown, runs over."""
        if not self.is_timed:
            return []
        sums = (n for n in postorder(self.shown()) if n.op is Op.ROOT_SUM)
        return list({n.args[1:]: n for n in sums}.values())

    @property
    def notes(self) -> tuple[str, ...]:
        taken = [n for n in postorder(self.terms) if n.op is Op.DERIVATIVE]
        rules = [(n.data.parameter, convention(n.args[0], n.data)) for n in taken]
        found = dict.fromkeys(f"as {name} grows, {rule}" for name, rule in rules if rule)
        return (
            *found,
            *["the roots that are summed over must be distinct"][: len(self.root_sums())],
        )

    # Other formulas

    def prepared(self) -> Derived:
        """Derive now, so that an error comes from the call that caused it.

        Where clocks overlap there is no formula, but there must be something to simulate.
        """
        most = MOST_INVERTED_STATES if has_time(self.terms) else MOST_EAGER_STATES
        if self.asked == "expanded":
            self.group.expanded()
        elif all(p.bulk <= most for p in self.context):
            with suppress(OnlySimulatedError):
                _ = self.group.staged
        return self

    def in_form(self, form: Form) -> Derived:
        return replace(self, asked=form).prepared()

    def with_terms(self, terms: Sequence[Expr], **changes: Any) -> Derived:
        chosen = tuple(range(len(terms)))
        return replace(self, group=Group(terms), chosen=chosen, **changes).prepared()

    def entry(self, position: int) -> Derived:
        """One of several."""
        part = slice(position, position + 1)
        parts = {key: getattr(self, key)[part] for key in ("chosen", "titles", "approximates")}
        return replace(self, keys=None, **parts)


def _gaps_of_rates(roots: Sequence[Expr], positive: set[Expr]) -> list[Expr]:
    """The differences of rates that the printed forms of a clock's period divide by."""
    twins = (n.args for n in postorder(roots) if n.op is Op.EITHER)
    shown = [a for a, b in twins if any(map(is_transition, postorder([b])))]
    divisors = dict.fromkeys(n.args[1] for n in postorder(shown) if n.op is Op.DIV)
    gaps: list[Expr] = []
    for gap in (d for d in divisors if d.op is Op.ADD and sign_from(d, positive) is None):
        plain = all(n.op in (Op.ADD, Op.MUL, Op.SYMBOL, Op.NUMBER) for n in postorder([gap]))
        gaps += [gap] * (plain and all(add([gap, other]) for other in gaps))
    return gaps


def _free_of(conditions: Sequence[Condition], names: set[str]) -> list[Condition]:
    """Each of the conditions once, short of those on any of `names`."""
    kept = (c for c in conditions if names.isdisjoint(symbols_in([c.left, c.right])))
    return list({c[:3]: c for c in kept}.values())


def derived_from(
    terms: Sequence[Expr],
    context: Sequence[Process] = (),
    symbols: SympySymbols | None = None,
    titles: Sequence[str] = (),
    keys: Sequence[Key] | None = None,
) -> Derived:
    """New terms, derived, with the notices that go with them given."""
    found = Derived(
        Group(terms),
        tuple(range(len(terms))),
        context=tuple(context),
        symbols=symbols or {},
        titles=tuple(titles),
        keys=None if keys is None else tuple(keys),
    ).prepared()
    for message in notices_of(found.terms):
        notice(message)
    return found
