"""How far a quantity can move when each number in the model is off by a little."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from flint import arb

from ..symbolic import Model
from ..symbolic.balls import Value
from ..symbolic.errors import InputError, Notice
from ..symbolic.expression import NUMBER, ONE, Expr, add, number, postorder, symbol
from ..symbolic.laws import Distribution, Row
from ..symbolic.process import Process
from ..symbolic.rewriting import replaced
from ..symbolic.tables import as_written
from ..symbolic.validation import admitted, validated
from .evaluation import agreed_values, unchecked_values

_MOST_ROUNDS = 12


def _loosened(process: Process) -> Process:
    """A parameter for each number that stands alone, and for each decimal in an expression.

    Rows of probabilities are divided by their sums, so that they stay rows of probabilities.
    """
    process, values = as_written(process), dict(process.values)

    def fresh(value: Expr) -> Expr:
        values[name := f"number {len(values)}"] = value
        return symbol(name)

    def loose(expr: Expr) -> Expr:
        if expr.op is NUMBER:
            return fresh(expr) if expr else expr
        decimals = [n for n in postorder([expr]) if n.op is NUMBER and n.places is not None]
        return replaced([expr], {n: fresh(n) for n in decimals})[0]

    def scaled(place: str, row: Row) -> Row:
        total = add(row.values())
        return row if total is ONE else {j: weight / total for j, weight in row.items()}

    done: dict[tuple[int, Distribution], Distribution] = {}

    def law(i: int, j: int, old: Distribution) -> Distribution:
        whole = {c.left for c in old.conditions() if c.relation == "whole"}
        if (i, old) not in done or i in process.races:
            done[i, old] = old.mapped(lambda expr: expr if expr in whole else loose(expr))
        return done[i, old]

    rows = tuple({j: loose(weight) for j, weight in row.items()} for row in process.rows)
    process = replace(process, rows=rows, **process.with_laws(law))
    return validated(replace(process.redistributed(scaled), values=values))


def allowed_range(
    model: Model, quantity: str, fixed: Mapping[str, Expr], rounding: Any
) -> tuple[Value, Value]:
    """The least and greatest values found over the box of inputs; `fixed` values are exact.

    Each end is attained, at a corner to which the signs of the derivatives lead. For limits,
    reach probabilities and mean times with a number on each edge, those corners are the extremes.
    """
    if "loosened" not in model._process.memo:
        model._process.memo["loosened"] = _loosened(model._process)
    process = model._process.memo["loosened"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Notice)
        formula = Model(process).formula(quantity)
        given = {n: v for n, v in process.values.items() if n not in fixed and v.op is NUMBER}
        centre = {n: v for n, v in given.items() if n in formula.parameters and n not in ("t", "s")}

        def end(name: str, side: int) -> Expr:
            moved = number(centre[name].data + side * rounding)
            for candidate in (moved, number(0), number(1)):
                if (
                    min(moved.data, centre[name].data)
                    <= candidate.data
                    <= max(moved.data, centre[name].data)
                ):
                    try:
                        admitted(process, {**given, **fixed, name: candidate})
                        return candidate
                    except InputError:
                        continue
            return centre[name]

        box = {name: {side: end(name, side) for side in (1, -1)} for name in centre}
        movable = [name for name, ends in box.items() if ends[1].data != ends[-1].data]
        gradient = formula.gradient(movable)

        def extreme(direction: int) -> Value:
            point, best = dict(centre), agreed_values(formula, fixed, 20)[0]
            for _ in range(_MOST_ROUNDS):
                try:
                    slopes = unchecked_values(gradient, {**point, **fixed}, 20)
                    corner = point | {
                        name: box[name][direction if slope > 0 else -direction]
                        for name, slope in zip(movable, slopes)
                        if slope > 0 or slope < 0
                    }
                    if corner == point:
                        break
                    (value,) = agreed_values(formula, {**corner, **fixed}, 20)
                except InputError:  # several numbers at their ends together are not admissible
                    break
                point = corner
                best = (
                    value
                    if direction * (arb(value) - arb(best)) > 0 or isinstance(value, float)
                    else best
                )
            return best

        return extreme(-1), extreme(1)
