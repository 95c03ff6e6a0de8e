"""Which of a period's two forms is inverted.

The stable one is an integral, which hides the delays of its law and is slow along a line. The
printed one shows them, but cancels where rates are close. It cancels most at the smallest s.
"""

from collections.abc import Callable

import numpy as np

from ...symbolic.algebra.expression import Expr, Op, S, dependents, postorder
from ...symbolic.algebra.rewriting import rebuilt, transformed, unwrapped
from ...symbolic.errors import UndefinedError
from ...symbolic.solvers.transitions import is_transition
from ..floats.arrays import float_values

_AGREEMENT = 5e-14


def quicker(transform: Expr, horizon: float, with_numbers: Callable[[Expr], Expr]) -> Expr:
    """With the printed form wherever it is as good for all times up to the `horizon`."""
    clocked = [n for n in postorder([transform]) if is_transition(n)]
    if not clocked or not horizon > 0:
        return transform
    doubled = dependents([transform], clocked) & dependents([transform], [S])

    def step(old: Expr, args: list[Expr]) -> Expr:
        if old.op is not Op.EITHER or old not in doubled:
            return rebuilt(old, args)
        try:
            forms = list(map(with_numbers, unwrapped(args, stable=True)))
        except UndefinedError:  # two rates meet
            return args[1]
        if any(n.op is Op.ROOT_SUM for n in postorder(forms)):
            return args[1]
        with np.errstate(all="ignore"):
            found = [float_values(forms, {S: np.float64(k / horizon)}) for k in (3, 7)]
        return args[0 if all(abs(a - b) <= _AGREEMENT * abs(b) for a, b in found) else 1]

    return transformed([transform], step)[0]
