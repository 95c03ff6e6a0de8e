"""Laws that are given by their own density or hazard, as an expression in t.

Integrals are in closed form where `antiderivatives.py` finds one, and numerical otherwise.
"""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, ClassVar

from flint import arb, ctx, fmpq

from ..algebra.balls import Value, is_defined
from ..algebra.conditions import Condition
from ..algebra.expression import (
    INFINITY,
    ONE,
    TIME,
    ZERO,
    Expr,
    Op,
    X,
    add,
    either,
    node,
    number,
    postorder,
)
from ..algebra.functions import call, where
from ..algebra.rewriting import replaced
from ..algebra.text import text_of
from ..errors import InputError
from ..pickles import stored
from .antiderivatives import Part, antiderivative, at, rise, tidy, value_at, varies
from .curves import AROUND_A_PEAK, LEVELS, Curve, Mark, Point, pointwise
from .interface import Distribution, FloatOf, Piece
from .overflow import without_overflow
from .piecewise import exponential_polynomial, piece_integral
from .tails import (
    TailIndex,
    agrees,
    if_finite,
    measured_index,
    measured_tail,
    require_finite,
    written_index,
)

if TYPE_CHECKING:
    from numpy.random import Generator

    from .interface import Floats

_MOST_MISS = 1e-7  # of a density's integral
_TRIALS = 12


@dataclass(frozen=True)
class OwnLaw(Distribution):
    """`body` has X where the user wrote t."""

    body: Expr
    is_hazard: ClassVar[bool] = False

    def __getstate__(self) -> dict[str, Any]:
        return self.arguments()  # and nothing that was worked out

    def written(self) -> Expr:
        return replaced([self.body], {X: TIME})[0]

    def text(self) -> str:
        low, high = self.support()
        ends = f", low={text_of(low)}" * bool(low) + f", high={text_of(high)}" * (
            high is not INFINITY
        )
        return f"{self.keyword}({text_of(self.written())}{ends})"

    def mapped(self, change: Callable[[Expr], Expr]) -> Distribution:
        """The body is no constant, so its parameters and decimals are changed one by one."""
        leaves = (n for n in postorder([self.body]) if n.op is Op.SYMBOL or n.places is not None)
        (body,) = replaced([self.body], {leaf: change(leaf) for leaf in leaves})
        ends = {
            k: change(v) for k, v in self.arguments().items() if k != "body" and v is not INFINITY
        }
        return replace(self, body=body, **ends)

    def conditions(self) -> list[Condition]:
        sound = node(Op.CALL, self.curve.symbols, _Soundness(self))
        return [Condition(sound, ">", stated=False)]

    @cached_property
    def curve(self) -> Curve:
        low, high = self.support()
        length = high if high is INFINITY else high - low
        return Curve(at(self.body, low + X), low, length, self.is_hazard)

    @cached_property
    def _trials(self) -> list[tuple[fmpq, ...]]:
        """Positive values of the parameters, small and large, at which a form can be tried out."""
        curve, draw, found = self.curve, random.Random(0).randrange, []
        if not curve.symbols:
            return [()]
        for scale in (1, 10**3, 10**6, 10**12):  # until high is past low
            for k in range(_TRIALS):
                unit = fmpq(scale, (1009, 101, 3001)[k % 3])
                point = tuple(draw(1001, 3000) * unit for _ in curve.symbols)
                found += [point] if curve.value(curve.length, point) > 0 else []
            if found:
                break
        return found

    def _is_nothing(self, expr: Expr, x: Value) -> bool:
        """Whether it is next to nothing at X = x, for some of the trial values."""
        with ctx.workprec(256):
            return any(abs(arb(self.curve.value(expr, p, x))) < 1e-30 for p in self._trials)

    def antiderivative(self, body: Expr) -> list[Part] | None:
        """One that is real, and has a value where the law starts."""
        low, high = self.support()
        parts = antiderivative(body, high is INFINITY and not self.is_hazard)
        with suppress(InputError), ctx.workprec(256):
            whole = add(c * f for c, f in parts or ())
            first = at(whole, low)
            if parts and low and any(is_defined(self.curve.value(first, p)) for p in self._trials):
                return parts
            if parts and not low and self._is_nothing(whole - first, arb(2) ** -4096):
                return parts
        return None

    def _at_the_end(self, parts: Sequence[Part]) -> Expr | None:
        whole, high = add(c * f for c, f in parts), self.support()[1]
        if high is INFINITY:
            return ZERO if self._is_nothing(whole, arb(2) ** 4096) else None
        with suppress(InputError):
            last = value_at(parts, high)
            return (
                last if any(is_defined(self.curve.value(last, p)) for p in self._trials) else None
            )
        return None

    def definite(self, body: Expr) -> Expr | None:
        """The integral over the whole support, in closed form."""
        if not (parts := self.antiderivative(body)) or (last := self._at_the_end(parts)) is None:
            return None
        return tidy(last - value_at(parts, self.support()[0]))

    @cached_property
    def _index(self) -> Expr:
        curve = self.curve
        if curve.length is not INFINITY:
            return INFINITY
        with ctx.workprec(96):
            found = {p: index for p in self._trials if (index := measured_index(curve, p)) > 0}
            if set(found.values()) == {math.inf}:
                return INFINITY
            index = written_index(curve, next(iter(found))) if found else None
            if index is not None and all(agrees(index, curve, point) for point in found):
                return index
        return node(Op.CALL, curve.symbols, TailIndex(curve))

    def tail_index(self) -> Expr:
        return self._index

    def marks(self) -> tuple[Expr, ...]:
        return self._marks

    @cached_property
    def _marks(self) -> tuple[Expr, ...]:
        """They count from the start of the support."""
        curve = self.curve
        if not curve.symbols:
            marks = (fmpq(*mark.as_integer_ratio()) for mark in curve.marks(()))
            return tuple(dict.fromkeys(map(number, marks)))
        sums = [n for n in postorder([curve.body]) if n.op is Op.ADD]
        humps = [n for n in postorder(sums) if varies(n) and (n.data == "exp" or n.op is Op.DIV)]
        count = len(LEVELS) + len(AROUND_A_PEAK) * len(humps)
        return tuple(node(Op.CALL, curve.symbols, Mark(curve, k)) for k in range(count))

    def sample(self, generator: Generator, size: int, value: FloatOf) -> Floats:
        survey = self.curve.survey([value(name) for name in self.curve.symbols])
        return value(self.curve.start) + survey.quantiles(
            generator.standard_exponential(size), True
        )

    def transform(self, s: Expr) -> Expr:
        return add(piece_integral(piece, 0, s) for piece in self.density())

    def complement(self, s: Expr) -> Expr:
        stable = s * add(piece_integral(piece, 0, s) for piece in self.survival())
        return either(1 - self.transform(s), stable)

    def fault(self, point: Point) -> str:
        """Why this is no law at these values of the parameters; empty if it is one."""
        curve, name = self.curve, f"the {self.keyword}"
        survey, start = curve.survey(point), float(curve.value(curve.start, point))
        rounded = [arb(value) * arb(1, 1e-15) for value in point]
        for x in survey.doubtful():
            if curve.value(curve.body, rounded, arb(x)) < 0:
                return f"{name} is negative at t = {start + x:.6g}"
            if not is_defined(curve.value(curve.body, point, arb(x))):
                return f"{name} has no real value at t = {start + x:.6g}"
        if poles := survey.poles():
            return f"{name} is infinite at t = {start + poles[0]:.6g}"
        if survey.at_the_ends()[0] > 1e-6:
            return f"{name} has no finite integral from t = {start:.6g}"
        index, power = measured_tail(curve, point) if curve.length is INFINITY else (1, None)
        if index == 0 and power is not None and power > 0:
            return f"{name} falls like 1/t times a power of log t, which is too slow to integrate"
        if fault := self.fault_in_total(point):
            return fault
        if curve.symbols and curve.length is INFINITY and not agrees(self._index, curve, point):
            return (
                f"at these values {name} has another kind of tail than its formulas assume; "
                "write the values into the law"
            )
        return ""

    def fault_in_total(self, point: Point) -> str:
        raise NotImplementedError


@lru_cache(maxsize=4096)
def _fault(law: OwnLaw, point: Point) -> str:
    with ctx.workprec(128):
        return (
            law.fault(point) if law.curve.value(law.curve.length, point) > 0 else "it has no range"
        )


@dataclass(frozen=True)
class _Soundness:
    """Positive where the law is one. Elsewhere floats give -1, and a ball says what is wrong."""

    law: OwnLaw

    def ball(self, *args: Value) -> Value:
        if fault := _fault(self.law, tuple(map(float, args))):
            raise InputError(fault)
        return fmpq(1)

    def floats(self, *args: Floats) -> Floats:
        return pointwise(lambda point: -1.0 if _fault(self.law, point) else 1.0, args)

    def partial(self, call: Expr, i: int) -> Expr:
        return ZERO


@stored("density law")
@dataclass(frozen=True)
class Density(OwnLaw):
    low: Expr = ZERO
    high: Expr = INFINITY
    keyword = "density"
    nonnegative = ("low",)

    def support(self) -> tuple[Expr, Expr]:
        return self.low, self.high

    def conditions(self) -> list[Condition]:
        found = Distribution.conditions(self)
        if self.high is not INFINITY:
            found.append(Condition(self.high, ">", self.low, "the density law's high"))
        total = self._closed_total if self.curve.symbols else None  # it may be wrong at all values
        if total and total.op is Op.NUMBER and abs(float(total.data) - 1) > _MOST_MISS:
            found.append(Condition(total, "=", ONE, "the density's integral"))
        return found + super().conditions()

    def fault_in_total(self, point: Point) -> str:
        survey = self.curve.survey(point)
        total, last = float(survey.integral(0.0, True)), survey.at_the_ends()[1]
        if not total < math.inf or last > 1e-3 * total:
            hint = "; say where it ends with high=" * (self.high is INFINITY)
            return f"the density has no finite integral{hint}"
        if abs(total - 1) > _MOST_MISS + 10 * last:
            return f"the density integrates to {total:.8g}, not 1"
        return ""

    @cached_property
    def _closed_total(self) -> Expr | None:
        return self.definite(self.body)

    @cached_property
    def _total(self) -> Expr:
        """What is divided out: the little by which the integral may miss 1."""
        total = self._closed_total or self.curve.integral(ZERO, True)
        if self._closed_total and not total.args:
            return total
        if not self._closed_total and any(
            _fault(self, tuple(map(float, p))) for p in self._trials[:3]
        ):
            return total
        with ctx.workprec(256):
            values = (self.curve.value(total, point) for point in self._trials)
            found = [v for v, _ in zip(filter(is_defined, values), range(3))]
            return ONE if found and all(abs(arb(v) - 1) < 1e-60 for v in found) else total

    @cached_property
    def _halves(self) -> tuple[Expr, Expr]:
        """P(T ≤ X) and P(T > X), for X in the support."""
        below, above = (self.curve.integral(X - self.low, upper) for upper in (False, True))
        if parts := self.antiderivative(self.body):
            below = rise(parts, self.low)
            if (last := self._at_the_end(parts)) is not None:
                above = last - add(c * f for c, f in parts)
        return below / self._total, above / self._total

    def _inside(self, x: Expr) -> Expr:
        return call("min", call("max", x, self.low) if self.low else x, self.high)

    def cdf(self, x: Expr) -> Expr:
        return at_or_limit(self._halves[0], self._inside(x), self.low, ZERO)

    def tail(self, x: Expr) -> Expr:
        return at_or_limit(self._halves[1], self._inside(x), self.low, ONE)

    def _piece(self, body: Expr) -> Piece:
        body, length = at(body, self.low + X), self.curve.length
        terms = exponential_polynomial(body)
        if terms is not None and all(term.power < 12 for term in terms):
            if length is INFINITY and all(term.rate for term in terms):
                marks = (z / term.rate for term in terms for z in (1, 8, 40))
                return Piece(self.low, self.high, body, tuple(dict.fromkeys(marks)))
            if not any(term.rate for term in terms):
                return Piece(self.low, self.high, body)
        stable = without_overflow(body)
        if length is INFINITY or terms is not None:
            return Piece(self.low, self.high, stable, self.marks())
        # Inversion carries a piece on past its end, where this one may have no value.
        return Piece(
            self.low, self.high, either(body, where(length - X, stable)), (*self.marks(), length)
        )

    def density(self) -> list[Piece]:
        return [self._piece(self.body / self._total)]

    def survival(self) -> list[Piece]:
        return [Piece(ZERO, self.low, ONE)] * bool(self.low) + [self._piece(self._halves[1])]

    def moment(self, n: int) -> Expr:
        require_finite(n, self._index)
        if closed := self.definite(X**n * self.body):
            return if_finite(tidy(closed / self._total), n, self._index)
        return if_finite(piece_integral(self.density()[0], n, ZERO), n, self._index)

    def moment_below(self, n: int, limit: Expr) -> Expr | None:
        parts = self.antiderivative(X**n * self.body)
        return (
            at_or_limit(rise(parts, self.low) / self._total, self._inside(limit), self.low, ZERO)
            if parts
            else None
        )


def at_or_limit(function: Expr, x: Expr, start: Expr, first: Expr) -> Expr:
    """A function of X at x. Where it has no value at the start, it is given its limit there."""
    if x is start:
        return first
    logs = [n.args[0] for n in postorder([function]) if n.data == "log" and varies(n)]
    value = at(function, x)
    return value if all(at(inner, start) for inner in logs) else where(x - start, value, first)
