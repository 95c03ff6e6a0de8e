"""The arguments and options that the commands share."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from ...symbolic import Formulas, Model
from ...symbolic.algebra.expression import symbols_in
from ...symbolic.algebra.names import QUOTED_NAME, name_in
from ...symbolic.algebra.python_values import assignments
from ...symbolic.algebra.rewriting import substituted
from ...symbolic.errors import InputError, located, notice, unknown
from ...symbolic.forms.changes import size_names
from ...symbolic.formula import view_of
from ...symbolic.model import process_of
from ...symbolic.rules.shapes import TRUTH_VALUES, shape_of
from ..bundled import example_names
from ..loading import opened

ModelFile = Annotated[
    str,
    typer.Argument(
        metavar="MODEL", help="A model file, a table or another tool's file; - is standard input."
    ),
]
Quantity = Annotated[
    str, typer.Argument(metavar="QUANTITY", help="Such as 'limit(ready)', or a measure's name.")
]
Quantities = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="QUANTITY...", help="By default, the model's measures, or else limit()."
    ),
]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="A parameter's value; may be repeated."),
]
Start = Annotated[str | None, typer.Option("--start", metavar="STATE", help="The first state.")]
Kind = Annotated[
    str | None,
    typer.Option(
        "--kind",
        metavar="KIND",
        help="dtmc, ctmc, semi-markov or regenerative; for a table also rates, probabilities, "
        "counts or moves.",
    ),
]
Parametrize = Annotated[
    bool,
    typer.Option("--parametrize", help="Name each numeric weight, and keep the number as a value."),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
GivesWay = Annotated[
    list[str] | None,
    typer.Option(
        "--gives-way",
        metavar="NAME",
        help="The entry that makes room for a probability: its parameter or its next state.",
    ),
]
SIGNS: dict[int | None, str] = {1: "positive", -1: "negative", 0: "zero"}
_NEXT_PAIR = re.compile(r",(?=\s*[^\W\d]\w*\s*=[^`]*$)")  # as in PRISM's N=2,T=10
Digits = Annotated[int, typer.Option("--digits", metavar="N", help="Significant digits.")]


def open_model(
    path: str,
    kind: str | None,
    parametrize: bool,
    start: str | None,
    assigned: Sequence[str] | None = None,
) -> Model:
    """A model from rules is built at the sizes of --set."""
    if not Path(path).exists() and (name := path.removesuffix(".toml")) in example_names():
        raise InputError(f"{path}: no such file; 'sojourn example {name}' copies that example here")
    with located("--set"):
        given = pairs(assigned)
    model = opened(path, kind, given, offered=True)
    model = model.parametrized() if parametrize else model
    return model if start is None else model.with_start(start)


def formula_for(model: Model, quantity: str) -> Any:
    with located(quantity if len(quantity) <= 60 else f"{quantity[:57]}..."):
        return model.formula(quantity)


def assignment(entry: str) -> tuple[str, str, str]:
    """What is before the equals sign, the sign, and the rest; a quoted name may hold one too."""
    quoted = QUOTED_NAME.match(entry := entry.strip())
    start = quoted.end() if quoted else 0
    name, equals, value = entry[start:].partition("=")
    return name_in(entry[:start] + name.rstrip()), equals, value.strip()


def pairs(given: Sequence[str] | None) -> dict[str, str]:
    values = {}
    for entry in (part for each in given or () for part in _NEXT_PAIR.split(each)):
        name, equals, value = assignment(entry)
        if not (name and equals and value):
            raise InputError(f"write NAME=VALUE, not {entry[:60]!r}")
        values[name] = value
    return values


def settings(
    given: Sequence[str] | None, model: Model, formulas: Iterable[Any] = ()
) -> dict[str, Any]:
    """The values of --set. Each must be of a parameter of the model or of one of the formulas."""
    process, formulas = process_of(model), list(formulas)
    with located("--set"):
        known = process.settable.union(*(view_of(formula).settable for formula in formulas))
        values = assignments(pairs(given), known)
        require_used(values, model, formulas)
    return {n: substituted(v, TRUTH_VALUES) if process.shape else v for n, v in values.items()}


def require_used(names: Iterable[str], model: Model, formulas: Sequence[Any]) -> None:
    """A model from rules takes any name as it is opened, in case a question should use it."""
    if (shape := shape_of(process := process_of(model))) is None:
        return
    used = {*process.parameters, "t", "s"}
    for view in map(view_of, formulas):
        used.update(symbols_in(view.terms), size_names(view, {}))
    for name in (name for name in names if name in shape.offered and name not in used):
        if not shape.frees_time:  # PRISM's constants come as one list, for all the properties
            raise unknown("parameter", name, process.parameters)
        if formulas:
            notice(f"neither the model nor the quantity uses {name}")


def questions(
    model: Model, quantities: Sequence[str] | None, given: Sequence[str] | None
) -> list[tuple[list[str], Any, dict[str, Any]]]:
    """For each quantity: the names of its results, its formula or formulas, and its values."""
    asked = quantities or list(process_of(model).measures) or ["limit()"]
    formulas = [formula_for(model, quantity) for quantity in asked]
    values = settings(given, model, formulas)
    return [
        (
            view_of(formula).names if isinstance(formula, Formulas) else [text],
            formula,
            view_of(formula).own(values),
        )
        for text, formula in zip(asked, formulas)
    ]
