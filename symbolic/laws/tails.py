"""The index of a tail: the α for which P(T > x) falls like x^-α. Moments of lower order exist.

A tail that falls faster than any power has an infinite index.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

from flint import arb, ctx, fmpq

from ..algebra.balls import UNDEFINED, Value, midpoint, sign_of, values_of
from ..algebra.calculus import derivative
from ..algebra.expression import INFINITY, ONE, ZERO, Expr, Op, X, add, mul, symbols_in
from ..algebra.functions import where
from ..errors import UndefinedError
from .antiderivatives import tidy, varies
from .curves import Curve, pointwise

if TYPE_CHECKING:
    from .interface import Floats

_FAR = 2048  # bits of the time at which a tail is measured
_STEEP = 10**6
_LEAST_POWER = 0.99  # of log x; 1/(x log^β x) has an integral if β > 1


def total_index(indices: Iterable[Expr]) -> Expr:
    """Of the least of independent times."""
    indices = list(indices)
    return INFINITY if INFINITY in indices else add(indices)


def if_finite(moment: Expr, n: int, index: Expr) -> Expr:
    """A formula for a moment of order n, which holds only where the moment exists."""
    if index is INFINITY or n == 0:
        return moment
    if symbols_in([index]):
        return where(index - n, moment, INFINITY)
    require_finite(n, index)
    return moment


def require_finite(n: int, index: Expr) -> None:
    if n and index is not INFINITY and not symbols_in([index]) and sign_of(index - n) <= 0:
        with ctx.workprec(128):
            raise missing_moment(n, values_of([index], {})[0])


def missing_moment(n: int, index: Value) -> UndefinedError:
    """For an index that is not known to be above n."""
    what = "mean" if n == 1 else f"moment of order {n}"
    if isinstance(index, arb) and index.contains(n) and index.rad() > 1e-10:
        return UndefinedError(
            f"the {what} may be finite or not: the tail falls like 1/t{f'^{n}' * (n > 1)} times a "
            "power of log t, which is too slow to integrate"
        )
    return UndefinedError(f"the {what} is infinite, since long stays are too likely")


def measured_index(curve: Curve, values: Sequence[Value]) -> float:
    return measured_tail(curve, values)[0]


def measured_tail(curve: Curve, values: Sequence[Value]) -> tuple[float, float | None]:
    """α and β of a tail like x^-α (log x)^-β, from the local index at two far times.

    β is None where the local index is steady.
    """
    local = X * curve.body if curve.hazard else -1 - X * derivative(curve.body, X) / curve.body
    for bits in (96, 16 * _FAR):
        with ctx.workprec(bits):
            times = arb(2) ** _FAR, arb(2) ** (2 * _FAR)
            if (
                not curve.hazard
                and abs(curve.value(curve.body, values, times[0])) < times[0] ** -_STEEP
            ):
                return math.inf, None
            near, far = (arb(curve.value(local, values, x)) for x in times)
            if near > _STEEP or (near > 0 and far > 1.5 * near):
                return math.inf, None
            if near.rad() + far.rad() < 1e-15 * max(1, abs(float(far))):
                if abs(far - near) < 1e-14:
                    return float(far), None
                power = float(near - far) * 2 * _FAR * math.log(2)
                return round(float(2 * far - near), 4), power
    return math.inf, None  # only an exponential of the time overflows a ball


@dataclass(frozen=True)
class TailIndex:
    """The measured index, as a function of the curve's parameters."""

    curve: Curve

    def __str__(self) -> str:
        return "tail_index"

    def ball(self, *args: Value) -> Value:
        index, power = measured_tail(self.curve, args)
        if power is not None and power > _LEAST_POWER and index == round(index):
            return arb(round(index), 1e-9)  # the moment of this order may well exist
        index = min(index, _STEEP)
        return UNDEFINED if math.isnan(index) else fmpq(round(index * 10**12), 10**12)

    def floats(self, *args: Floats) -> Floats:
        def index(point: Sequence[Value]) -> float:
            if isinstance(found := self.ball(*point), arb) and found.is_finite():
                raise missing_moment(round(float(found)), found)
            return float(found)

        return pointwise(index, args)

    def partial(self, call: Expr, i: int) -> Expr:
        return ZERO  # it only chooses a branch


def written_index(curve: Curve, values: Sequence[Value]) -> Expr | None:
    """A formula for the index of an algebraic tail, by the terms that lead at `values`."""

    @cache
    def leading(expr: Expr) -> tuple[Expr, Expr]:
        """c and p, where the expression is like c X^p."""
        if expr is X or not varies(expr):
            return (ONE, ONE) if expr is X else (expr, ZERO)
        constants, powers = zip(*map(leading, expr.args))
        match expr.op:
            case Op.MUL:
                return mul(constants), add(powers)
            case Op.DIV:
                return constants[0] / constants[1], powers[0] - powers[1]
            case Op.POW if not varies(expr.args[1]):
                return constants[0] ** expr.args[1], powers[0] * expr.args[1]
            case Op.ADD:
                top = max(powers, key=lambda power: midpoint(curve.value(power, values)))
                return add(c for c, power in zip(constants, powers) if power is top), top
        raise UndefinedError("not algebraic")

    try:
        constant, power = leading(curve.body)
        return tidy(constant if curve.hazard else -1 - power)
    except UndefinedError:
        return None


def agrees(index: Expr, curve: Curve, values: Sequence[Value]) -> bool:
    written, measured = float(curve.value(index, values)), measured_index(curve, values)
    return math.isclose(min(written, _STEEP), min(measured, _STEEP), rel_tol=1e-9)
