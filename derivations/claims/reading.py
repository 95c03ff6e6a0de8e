"""The claims file, checked whole before any claim is judged."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from ...numeric.search.stand_ins import general_laws
from ...symbolic import Formula, Model
from ...symbolic.algebra.expression import NUMBER, Expr, symbols_in
from ...symbolic.algebra.python_values import expression_of
from ...symbolic.algebra.text import text_of
from ...symbolic.errors import InputError, located, notice, quietly, unknown
from ...symbolic.forms.changes import size_names
from ...symbolic.formula import view_of
from ...symbolic.model import process_of, result_of
from ...symbolic.process.values import constants, resolved
from ...symbolic.rules.asking import settled
from ...symbolic.solvers.quantity_parser import parse_quantity
from .latex_claims import latex_equations
from .printed import Printed, read_printed
from .written import equations_in, read_equations

_FORMS = ("value", "formula", "latex")  # a claim has one of these
_KEYS = ("label", "quantity", *_FORMS, "start", "values", "small", "known")


@dataclass(frozen=True)
class Claim:
    """It has either `printed`, a number, or `formula`."""

    place: str
    label: str
    text: str  # the quantity, as written
    claimed: str
    model: Model
    quantity: Formula
    printed: Printed | None
    formula: Formula | None
    values: dict[str, Expr]
    known: bool
    rounding: Any
    truth: Formula  # for a formula, the quantity with the claim's values put in
    read_as: str | None  # its LaTeX, as plain text
    small: tuple[str, ...]  # if any, the formula is claimed as a series in these


def _small(entry: Mapping[str, Any], form: str) -> tuple[str, ...]:
    if "small" not in entry:
        return ()
    names = [entry["small"]] if isinstance(entry["small"], str) else entry["small"]
    if form == "value":
        raise InputError("small: it goes with a formula, not with a value")
    if not (isinstance(names, list | tuple) and names and all(isinstance(n, str) for n in names)):
        raise InputError('small: expected names of parameters, such as ["lambda"]')
    return tuple(names)


def _table(given: Any, keys: tuple[str, ...] | None = None) -> Mapping[str, Any]:
    if not isinstance(given, Mapping):
        raise InputError("expected a table")
    for key in given:
        if keys and key not in keys:
            raise unknown("key", str(key), keys)
    return given


def _text(entry: Mapping[str, Any], key: str) -> str:
    if not isinstance(entry.get(key), str):
        raise InputError(f"{key}: " + ("expected text in quotes" if key in entry else "missing"))
    return entry[key]


def _single(model: Model, term: Expr) -> Formula:
    found = result_of(process_of(model), term)
    if not isinstance(found, Formula):
        raise InputError("a claim is of one number; name the states")
    return found


def _values(entry: Mapping[str, Any]) -> dict[str, Expr]:
    values = {}
    for name, value in _table(entry.get("values", {})).items():
        with located(name):
            values[name] = expression_of(value)
    return values


def _require_names(
    model: Model, quantity: Formula, formula: Formula | None, values: dict[str, Expr]
) -> None:
    """Each value must be of use, and each name must mean something."""
    process, asked = process_of(model), view_of(quantity).terms
    moments = (name for law in general_laws(process).values() for name in law.moment_names())
    own = {*process.settable, *process.values, *moments}
    used = symbols_in([*asked, *(view_of(formula).terms if formula else ()), *values.values()])
    if process.shape:  # its values hold the claim's by now
        own = {*process.settable, *size_names(view_of(quantity), {})}
    for name in (name for name in values if name not in own and name not in used):
        with located("values"):
            raise unknown("parameter", name, model.parameters)
    free = symbols_in(asked) if formula else ()
    for name in (name for name in used if name not in {*own, *values, *free}):
        raise unknown("parameter", name, [*model.parameters, *values])


def _claim(entry: Any, place: str, model: Model, rounding: Any) -> Claim:
    forms = [key for key in _FORMS if key in _table(entry, _KEYS)]
    if len(forms) != 1:
        raise InputError("a claim has either a value or a formula, as formula or as latex")
    if entry.get("known", "wrong") != "wrong":
        raise InputError('known: the only mark is "wrong"')
    model = model.with_start(entry["start"]) if "start" in entry else model
    with located("values"):
        given = _values(entry)
        values = resolved(given)
        if (process := process_of(model)).shape:  # it is built at the sizes among them
            model = Model(settled(replace(process, values=process.values | constants(values))))
    process, text, (form,) = process_of(model), _text(entry, "quantity"), forms
    with located("quantity"):
        quantity = truth = _single(model, parse_quantity(text, process))
    sizes = size_names(view_of(quantity), {})
    fixed = {name: v for name, v in constants(process.values).items() if name in sizes}
    claimed = _text(entry, form) if form == "latex" else str(entry[form])
    printed = formula = read_as = None
    if form == "value":
        with located(form):
            printed = read_printed(entry[form])
        claimed = printed.text
    else:
        if unstated := [f"{n} = {text_of(v)}" for n, v in fixed.items() if n not in values]:
            notice(f"{place}: the formula is judged only at {', '.join(unstated)}")
        values = fixed | values
        with located("values"), quietly():
            truth = quantity.subs(own) if (own := view_of(quantity).own(values)) else quantity
        with located(form):
            if form == "latex":
                equations = latex_equations(claimed, text, process, [quantity, truth], values)
                read_as = "\n".join(" = ".join(filter(None, each)) for each in equations)
            else:
                equations = equations_in(claimed)
            titles = [text, *view_of(quantity).names, *view_of(truth).names]
            formula = _single(model, read_equations(equations, titles, process, truth, values))
    _require_names(model, quantity, formula, given)
    label = _text(entry, "label") if "label" in entry else text
    return Claim(
        place,
        label,
        text,
        claimed,
        model,
        quantity,
        printed,
        formula,
        values,
        "known" in entry,
        rounding,
        truth,
        read_as,
        _small(entry, form),
    )


def read_claims(document: Mapping[str, Any], origin: str, model: Model) -> list[Claim]:
    with located(origin):
        _table(document, ("format", "input_rounding", "claim"))
        if document.get("format", 1) != 1:
            raise InputError(f"this release reads format 1, not {document['format']}")
        with located("input_rounding"):
            rounding = expression_of(document.get("input_rounding", 0))
            if rounding.op is not NUMBER or rounding.data < 0:
                raise InputError("expected a number from 0, such as 1e-6")
        entries = document.get("claim")
        if not isinstance(entries, list) or not entries:
            raise InputError("there are no claims; begin each with a line [[claim]]")
    claims = []
    for k, entry in enumerate(entries):
        with located(place := f"{origin}, claim {k + 1}"):
            claims.append(_claim(entry, place, model, rounding.data))
    return claims
