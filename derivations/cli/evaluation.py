"""sojourn eval"""

from typing import Annotated

import typer

from ...numeric.evaluation import checked_values, warn_of_shortfall
from . import options
from .output import exact_text, result_json, say_json, say_table

_LONGEST_FRACTION = 40


def command(
    model: options.ModelFile,
    quantities: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="QUANTITY...", help="By default, the model's measures, or else limit()."
        ),
    ] = None,
    digits: options.Digits = 15,
    assigned: options.Set = None,
    start: options.Start = None,
    kind: options.Kind = None,
    parametrize: options.Parametrize = False,
    as_json: options.Json = False,
) -> None:
    """Evaluate quantities, each checked against a direct solve."""
    opened = options.open_model(model, kind, parametrize, start)
    asked = quantities or list(opened._process.measures) or ["limit()"]
    formulas = [options.formula_for(opened, quantity) for quantity in asked]
    values, rows = options.settings(assigned, opened, formulas), []
    for quantity, formula in zip(asked, formulas):
        results = checked_values(formula, options.own(values, formula), digits)
        warn_of_shortfall(formula, results, digits)
        rows += zip(formula._names if hasattr(formula, "keys") else [quantity], results)
    if as_json:
        say_json({"results": [result_json(name, result) for name, result in rows]})
        return
    fractions = [exact_text(result) or "" for _, result in rows]
    notes = [f"(exactly {f})" if 0 < len(f) <= _LONGEST_FRACTION else "" for f in fractions]
    say_table((), [(name, "=", result.text, note) for (name, result), note in zip(rows, notes)])
