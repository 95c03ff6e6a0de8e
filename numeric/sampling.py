"""Points at which a model's conditions hold, for testing one formula against another."""

import random
from collections.abc import Iterator, Sequence

from flint import fmpq

from ..symbolic.conditions import Condition
from ..symbolic.errors import InputError
from ..symbolic.expression import Expr, number, symbols_in
from ..symbolic.rewriting import substituted

_MOST_REPAIRS = 3000


def _holds(condition: Condition, point: dict[str, Expr]) -> bool:
    try:
        condition.require(substituted(condition.left, point), substituted(condition.right, point))
    except InputError:
        return False
    return True


def admissible_points(
    names: Sequence[str], conditions: Sequence[Condition]
) -> Iterator[dict[str, Expr]]:
    """A fixed sequence of random points; the first are short decimals, easy to try by hand."""
    generator = random.Random(0)
    whole = {n for c in conditions if c.relation == "whole" for n in symbols_in([c.left])}
    uses = [(c, symbols_in([c.left, c.right])) for c in conditions]
    uses = [(c, used) for c, used in uses if set(used) <= set(names)]

    def draw(name: str, places: int, shifts: Sequence[int]) -> Expr:
        if name in whole:
            return number(generator.randint(1, 3 + 2 * places))
        shown = places + generator.choice(shifts)
        return number(fmpq(generator.randint(1, 10**places - 1), 10**shown), shown or None)

    for count in range(10**6):
        places = 1 if count < 2 else 3
        point = {name: draw(name, places, [0] if count < 4 else [-1, 0, 0, 1]) for name in names}
        for repair in range(_MOST_REPAIRS):
            broken = [used for condition, used in uses if not _holds(condition, point)]
            if not broken:
                yield point
                break
            shifts = [0] if repair < 20 else [-1, 0, 1, 1] if repair < 300 else range(-3, 7)
            point |= {name: draw(name, places, shifts) for used in broken for name in used}
        else:
            return
