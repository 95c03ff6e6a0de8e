"""From a formula to a program: which form to compute, what to guard, and what to say about it."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from ..conditions import Condition
from ..derivation import argument_conditions
from ..errors import InputError, TooLargeError, UndefinedError
from ..expression import ROOT, Op, X, postorder, symbol, symbols_in
from ..forms import Form
from ..rewriting import all_substituted, unwrapped
from ..text import text_of
from .cancellation import margins
from .language import Language, Program, Routine, Step
from .names import Names
from .statements import Block, Writer

if TYPE_CHECKING:
    from ..written import Written

_MOST_TERMS = 50_000  # of a closed form in t that was not asked for by name
_MOST_NODES = 500_000
_IN_TIME = (
    "The terms of a closed form in t cancel, so a small value may be off by 1e-11. Where rounding "
    "could do more than that, and more than 1e-7 of the value, the function gives no number."
)


def _form(written: Written, language: Language) -> Form:
    """Left to choose, floats get an expanded form only if nothing in it is subtracted."""
    staged = postorder(written._staged)
    if any(n.op is Op.INVERSE for n in staged):
        try:
            written._group.expanded(_MOST_TERMS)
        except UndefinedError:
            raise InputError(
                "the transform is not rational, so there is no closed form in t to export; "
                "export lst(...) instead, or get the numbers from sweep"
            ) from None
        except TooLargeError:
            raise TooLargeError(
                "the closed form in t is too large to export; give the parameters their values "
                "first (--values, or subs() in Python), or get the numbers from sweep"
            ) from None
        return "expanded"
    if written._form != "auto":
        return written._form
    if written.form == "staged" or language.exact:
        return written._group.form_of(written._chosen, "auto")
    expanded = postorder(written._sheet("expanded").results)
    subtracts = any(n.op is Op.NUMBER and not 0 <= n.data < 2**53 for n in expanded)
    return "staged" if subtracts or any(n.op is Op.EITHER for n in staged) else "expanded"


def _default_name(written: Written) -> str:
    first = written._names[0]
    if isinstance(written, Mapping):
        return re.match(r"\w*", first)[0] or "formulas"  # pyright: ignore[reportOptionalSubscript]
    return first if re.fullmatch(r"[\w(), ]{1,40}", first) else "formula"


def _about(
    written: Written, renamed: Mapping[str, str], conditions: Sequence[Condition]
) -> list[str]:
    several, processes = isinstance(written, Mapping), written._context
    models = " and ".join(process.name for process in processes if process.name)
    what = f"{len(written._names)} formulas" if several else written._names[0][:400]
    about = [f"{what}{f' of the model: {models}' if models else ''}. Derived by Sojourn."]
    if several:
        about += ["", "Results, in order:", "  " + ", ".join(written._names)]
    if changed := [f"{new} is {old}" for old, new in renamed.items() if new != old]:
        about += ["", "Renamed:", "  " + ", ".join(changed)]
    if units := sorted({process.time_unit for process in processes} - {""}):
        about += ["", f"Unit of time: {', '.join(units)}"]
    symbols = {old: symbol(new) for old, new in renamed.items()}
    sides = all_substituted([side for c in conditions for side in (c.left, c.right)], symbols)
    shown = [c._replace(left=a, right=b) for c, a, b in zip(conditions, sides[::2], sides[1::2])]
    about += ["", "It holds where:"] * bool(shown)
    for relation in (">", ">="):  # these are many, and share a line
        if bare := [c for c in shown if c.relation == relation and not c.right and not c.left.args]:
            about.append(f"  {', '.join(text_of(c.left) for c in bare)} {relation} 0")
            shown = [c for c in shown if c not in bare]
    about += [f"  {c.text()}" for c in shown]
    return about + [line for note in written.notes for line in ("", f"In the derivative, {note}.")]


def program_of(written: Written, language: Language, name: str | None) -> Program:
    form = _form(written, language)
    roots = (
        written._staged if form == "staged" else written._group.expanded().together(written._chosen)
    )
    roots = unwrapped(roots, stable=not language.exact)
    if len(postorder(roots)) > _MOST_NODES:
        raise TooLargeError(
            f"the {form} form has over {_MOST_NODES:,} operations, too many for one function; "
            "use the staged form, or give some parameters their values"
        )
    conditions = written._conditions(form)
    quantities = [n for n in postorder(written._terms) if n.op is Op.QUANTITY]
    arguments = (c for n in quantities for c in argument_conditions(n))
    conditions += {
        c: None for c in arguments if set(symbols_in([c.left])) & set(written.parameters)
    }
    timed = any(n.op is Op.INVERSE for n in postorder(written._staged))
    signed = [c.left for c in conditions if c.relation in (">", ">=") and not c.right]
    positive = {left.data for left in signed if left.op is Op.SYMBOL}
    guards = margins(roots, positive) if timed and not language.exact else []

    names = Names(language)
    function = None if name is None else names.claim(name)
    others = symbols_in([side for c in conditions for side in (c.left, c.right)])
    renamed = names.parameters(dict.fromkeys([*written.parameters, *others]))
    function = function or names.fresh(_default_name(written))
    leaves = {symbol(old): renamed[old] for old in written.parameters}
    bound = [v for v in (X, ROOT) if language.exact and v in postorder(roots)]
    leaves |= {variable: names.fresh(variable.data) for variable in bound}
    writer = Writer(language, names, function)
    block = Block(writer, leaves)
    texts = block.results([*roots, *guards])
    steps = [Step(leaves[variable], "") for variable in bound] + block.steps
    main = Routine(function, [renamed[p] for p in written.parameters], steps, texts[: len(roots)])
    about = _about(written, renamed, conditions) + ["", _IN_TIME] * (timed and not language.exact)
    keys = list(written) if isinstance(written, Mapping) else None
    return Program(main, writer.parts, texts[len(roots) :], keys, about, writer.calls)
