"""A law that is given by its hazard, as an expression in t."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

from flint import arb

from ..algebra.balls import midpoint
from ..algebra.expression import INFINITY, ONE, ZERO, Expr, X, either, mul, number
from ..algebra.functions import call, exp, one_minus_exp
from ..algebra.rewriting import integral, unwrapped
from ..pickles import stored
from .antiderivatives import Part, at, merged, power_sum, rise, varies
from .curves import LEVELS, Point
from .interface import Stages
from .own import OwnLaw, at_or_limit
from .tails import if_finite, measured_index, require_finite


@stored("hazard law")
@dataclass(frozen=True)
class Hazard(OwnLaw):
    keyword = "hazard"
    is_hazard = True

    def fault_in_total(self, point: Point) -> str:
        if measured_index(self.curve, point) > 0:
            return ""
        chance = math.exp(-float(self.curve.survey(point).integral(math.inf, False)))
        odds = f"with probability {chance:.6g} " * (chance > 0)
        return f"the hazard has a finite integral, so {odds}the stay would never end"

    @cached_property
    def _parts(self) -> list[Part] | None:
        return self.antiderivative(self.body)

    @cached_property
    def _cumulative(self) -> Expr:
        return rise(self._parts, ZERO) if self._parts else self.curve.integral(X, False)

    @cached_property
    def _survival(self) -> Expr:
        """exp(-∫ hazard), in which a logarithm becomes a power."""
        logs = [part for part in self._parts or () if part.function.data == "log"]
        if not logs or not all(at(f.args[0], ZERO) for _, f in logs):
            return exp(-self._cumulative)
        rest = [part for part in self._parts or () if part not in logs]
        powers = ((f.args[0] / at(f.args[0], ZERO)) ** -c for c, f in logs)
        return mul([*powers, exp(-rise(rest, ZERO))])

    def marks(self) -> tuple[Expr, ...]:
        """Of a sum of powers, the largest says roughly when a level is reached."""
        if not self.curve.symbols or not (powers := power_sum(self._cumulative)):
            return super().marks()
        marks = []
        for level in (number(midpoint(arb(level))) for level in LEVELS):
            fastest = ZERO
            for c, p in powers:
                fastest = call("max", fastest, (call("abs", c) / level) ** (1 / p))
            marks.append(1 / fastest)
        return tuple(marks)

    def pdf(self, x: Expr) -> Expr:
        return at(merged(self.body * self._survival), x)

    def tail(self, x: Expr) -> Expr:
        return self._survival if x is X else at_or_limit(self._survival, x, ZERO, ONE)

    def cdf(self, x: Expr) -> Expr:
        stable = one_minus_exp(-self._cumulative).args[-1]
        return at_or_limit(either(1 - self._survival, stable), x, ZERO, ZERO)

    def moment(self, n: int) -> Expr:
        require_finite(n, self.tail_index())
        body = n * X ** (n - 1) * self._survival
        closed = self.definite(unwrapped([body])[0]) if self._parts else None
        value = closed or integral(body, ZERO, INFINITY, self.marks())
        return if_finite(value, n, self.tail_index())

    def moment_below(self, n: int, limit: Expr) -> Expr | None:
        return None if n else self.cdf(limit)

    def stages(self) -> list[Stages] | None:
        return None if varies(self.body) else [Stages(ONE, 1, self.body)]
