"""What the printers are handed: a formula with every choice of form already made."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from ..algebra.conditions import Condition
from ..algebra.expression import Expr, Op, postorder, symbols_in
from ..algebra.ratios import remedy_by_values
from ..algebra.rewriting import unwrapped, written_out
from ..errors import InputError, TooLargeError, UndefinedError
from ..process.assumptions import conditions_of
from ..process.process import Process
from ..process.terms import processes_in
from ..solvers.answers import argument_conditions
from ..solvers.transitions import is_transition
from .groups import Form, Group
from .potentials import potential_sheet
from .sheets import Sheet
from .view import Derived, Key

_MOST_CODE_TERMS = 50_000  # of a closed form in t that was not asked for by name
_MOST_CODE_NODES = 500_000
_MOST_SHOWN_STATES = 150
_MOST_SHOWN_NODES = 4000
_MOST_SHOWN_TERMS = 400
_MOST_SHOWN_SYMBOLS = 2000
_SHORT = 36  # symbols in a derivative that is best left in the parameters themselves
_MEANING = 1.2  # the general form says more, so it may be this much longer


class Page(NamedTuple):
    """For reading. Each result of the sheet has its term, and a title that may be empty."""

    sheet: Sheet
    terms: list[Expr]
    titles: list[str]
    processes: list[Process]  # whose notation applies
    several: bool  # a mapping of formulas, even if it has only one
    near: bool = False  # the results only approximate the terms


class Computation(NamedTuple):
    """For running. `names` and `keys` say what each of the `roots` is."""

    roots: list[Expr]
    names: list[str]
    keys: tuple[Key, ...] | None
    parameters: tuple[str, ...]
    conditions: list[Condition]
    notes: tuple[str, ...]
    processes: tuple[Process, ...]
    cancels: bool  # it is a closed form whose terms may cancel


def exact_of(derived: Derived) -> Derived:
    """What an approximation stands for; any other formula itself."""
    if not derived.approximates:
        return derived
    chosen = tuple(range(len(derived.chosen)))
    group = Group(derived.approximates)
    return replace(derived, group=group, chosen=chosen, asked="auto", approximates=())


def approximation_of(derived: Derived, results: Sequence[Expr], form: Form = "auto") -> Derived:
    """`results` in place of the formulas, as they are written unless that is the longer."""
    near = derived.with_terms(results, approximates=tuple(exact_of(derived).terms), asked=form)
    return near.in_form("staged") if near.sheet("staged").size() <= near.sheet().size() else near


def conditions_for(derived: Derived, form: Form | None = None) -> list[Condition]:
    """An approximation also has those conditions of its model that are on its own parameters."""
    own = set(derived.parameters) if derived.approximates else set()
    inherited = (
        c for process in processes_in(derived.approximates) for c in conditions_of(process)
    )
    kept = [c for c in inherited if own.issuperset(symbols_in([c.left, c.right]))]
    return kept + derived.conditions(form)


def printed_sheet(derived: Derived, form: Form | None = None) -> Sheet:
    """Left to choose, a derivative is written with potentials, unless that is longer."""
    sheet = derived.sheet(form)
    if (form or derived.asked) == "auto" and len(derived.chosen) == 1 and sheet.size() > _SHORT:
        other = potential_sheet(derived.terms[0])
        if other and other.size() < _MEANING * sheet.size():
            return other
    return sheet


def page_of(derived: Derived, form: Form | None = None) -> Page:
    terms, near = exact_of(derived).terms, bool(derived.approximates)
    processes = list(dict.fromkeys([*derived.context, *processes_in(terms)]))
    titles = list(derived.titles) or [""] * len(terms)
    return Page(
        printed_sheet(derived, form), terms, titles, processes, derived.keys is not None, near
    )


def is_too_long_to_show(derived: Derived) -> bool:
    if len(derived.chosen) > _MOST_SHOWN_STATES:
        return True
    if any(len(process.states) > _MOST_SHOWN_STATES for process in derived.context):
        return True
    if derived.asked == "expanded":
        shared = derived.group.expanded().shared
        parts = [shared.bottom, *(shared.tops[k] for k in derived.chosen)] if shared else []
        if sum(map(len, parts)) > _MOST_SHOWN_TERMS:
            return True
    elif len(postorder(derived.staged)) > _MOST_SHOWN_NODES:
        return True
    return derived.sheet().size() > _MOST_SHOWN_SYMBOLS


def _form_to_compute(derived: Derived, exact: bool) -> Form:
    """Left to choose, floats get an expanded form only if nothing in it is subtracted."""
    if derived.is_timed:
        try:
            derived.group.expanded(_MOST_CODE_TERMS)
        except UndefinedError:
            raise InputError(
                "the transform is not rational, so there is no closed form in t to export; "
                "export lst(...) instead, or get the numbers from sweep"
            ) from None
        except TooLargeError:
            raise TooLargeError(
                "the closed form in t is too large to export; get the numbers from sweep"
                + remedy_by_values(derived.staged, " first (--values, or subs() in Python)")
            ) from None
        return "expanded"
    if derived.asked != "auto" or derived.form == "staged" or exact:
        return derived.form
    expanded = postorder(derived.sheet("expanded").results)
    subtracts = any(n.op is Op.NUMBER and not 0 <= n.data < 2**53 for n in expanded)
    has_stable_form = any(n.op is Op.EITHER for n in postorder(derived.staged))
    return "staged" if subtracts or has_stable_form else "expanded"


def computation_of(derived: Derived, exact: bool) -> Computation:
    """For a language whose arithmetic is `exact`, or else for floats."""
    form, parameters = _form_to_compute(derived, exact), derived.parameters
    roots = (
        derived.staged if form == "staged" else derived.group.expanded().together(derived.chosen)
    )
    stable = unwrapped(roots, stable=not exact)
    # No language has these exponentials of matrices, so there the printed form stands in.
    clocked = any(map(is_transition, postorder(stable)))
    roots = written_out(unwrapped(roots) if clocked else stable)
    if len(postorder(roots)) > _MOST_CODE_NODES:
        raise TooLargeError(
            f"the {form} form has over {_MOST_CODE_NODES:,} operations, too many for one function; "
            + ("merge states" if form == "staged" else "use the staged form")
            + remedy_by_values(roots)
        )
    quantities = [n for n in postorder(derived.terms) if n.op is Op.QUANTITY]
    arguments = dict.fromkeys(c for n in quantities for c in argument_conditions(n))
    near = "an approximation to " * bool(derived.approximates)
    names = [near + name for name in exact_of(derived).names]
    conditions = conditions_for(derived, form)
    conditions += [c for c in arguments if set(symbols_in([c.left])) & set(parameters)]
    return Computation(
        roots,
        names,
        derived.keys,
        parameters,
        conditions,
        derived.notes,
        derived.context,
        derived.is_timed or clocked,
    )
