"""A process with numbers for its parameters: what the checks are given."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from flint import arb, ctx, fmpq

from ...symbolic.algebra.balls import Value, values_of
from ...symbolic.algebra.expression import (
    INFINITY,
    SYMBOL,
    ZERO,
    Expr,
    Op,
    X,
    add,
    number,
    symbol,
    symbols_in,
)
from ...symbolic.algebra.functions import call, exp, where
from ...symbolic.algebra.rewriting import integral
from ...symbolic.errors import InputError, located
from ...symbolic.laws.interface import Distribution, Piece, Stages
from ...symbolic.laws.named import Gamma
from ...symbolic.laws.stays import Race, Stay
from ...symbolic.laws.tails import missing_moment, total_index
from ...symbolic.memo import memoised
from ...symbolic.process.process import Process
from ..precise.refinement import cuts_of, integrand_of
from .gauss import integrate

Numbers = dict[int, Value]
_S, _ZERO = symbol("#s"), fmpq(0)


def is_zero(value: Value) -> bool:
    """Surely zero. For a ball that merely contains zero, both `==` and `!=` are false."""
    return bool(value == 0)


def total(values: Iterable[Value]) -> Value:
    return sum(values, fmpq(0))


@dataclass
class Effort:
    """What a direct solve has needed, and the integrals that it has done."""

    costly: bool = False  # quadrature was used, so precision is dear
    approximate: bool = False  # floats were used, so precision will not help
    integrals: dict[object, Value] = field(default_factory=dict)


def by_quadrature(
    roots: Sequence[Expr], known: Mapping[Expr, Value], effort: Effort
) -> list[Value]:
    """The values of expressions that may hold integrals."""

    def special(node: Expr, args: list[Value]) -> Value:
        if node.op is not Op.INTEGRAL:
            raise InputError(
                "an approximation that still holds an inverse transform cannot be checked; "
                "use relative_error"
            )
        rate, length, *marks = args
        if not isinstance(length, float) and not length > 0:
            return fmpq(0)
        effort.costly = True
        used = (known.get(symbol(name)) for name in symbols_in([node]))
        key = (node, ctx.prec, *(v.mid().man_exp() if isinstance(v, arb) else v for v in used))
        if key not in effort.integrals:
            cuts, infinite = cuts_of(rate, length, marks), isinstance(length, float)
            effort.integrals[key] = integrate(integrand_of(node, rate, known), cuts, infinite)
        return effort.integrals[key]

    return values_of(roots, known, special)


class Chain:
    """Everything is worked out when it is first needed, since a law may lack values or detail."""

    def __init__(self, process: Process, known: Mapping[Expr, Value], effort: Effort) -> None:
        self.process, self.known, self.effort = process, known, effort
        self.size, self.in_rates = len(process.states), process.has_rates
        self._expectations: dict[tuple[object, ...], tuple[Value, Value]] = {}

    def value(self, expr: Expr, s: Value = None) -> Value:
        if not expr.args:
            return self.known[expr] if expr in self.known else values_of([expr], {})[0]
        known = self.known if s is None else {**self.known, _S: s}
        return by_quadrature([expr], known, self.effort)[0]

    def numbers(self, row: Mapping[int, Expr]) -> Numbers:
        found = {j: self.value(weight) for j, weight in row.items()}
        return {j: value for j, value in found.items() if not is_zero(value)}

    @memoised
    def weights(self, i: int) -> Numbers:
        """Rates in a ctmc, otherwise probabilities; none for an absorbing state."""
        if i not in self.process.races:
            return self.numbers(self.process.rows[i])
        found = {j: self.expectation(i, j) for j in self.process.races[i]}
        return {j: p for j, p in found.items() if not is_zero(p)}

    def diagonal(self, i: int) -> Value:
        """What the weights of a row sum to by definition."""
        return total(self.weights(i).values()) if self.in_rates else fmpq(1)

    def probabilities(self, i: int) -> Numbers:
        whole = self.diagonal(i)
        return {j: weight / whole for j, weight in self.weights(i).items()}

    @cached_property
    def graph(self) -> Any:
        """The moves. Values are needed only to see which have vanished."""
        import networkx

        graph = networkx.DiGraph()
        graph.add_nodes_from(range(self.size))
        for i, targets in enumerate(self.process.successors):
            row = self.process.rows[i]
            graph.add_edges_from((i, j) for j in targets if j not in row or self._present(row[j]))
        return graph

    def _present(self, weight: Expr) -> bool:
        try:
            return not is_zero(self.value(weight))
        except InputError:
            return True

    def stages(self, law: Distribution) -> list[Stages] | None:
        """The law as a mixture of Erlang laws, once its whole-number parameters are put in."""

        def exactly(expr: Expr) -> Expr:
            value = self.known.get(expr) if expr.op is SYMBOL else self.value(expr)
            return number(value) if isinstance(value, fmpq) else expr

        return law.mapped(exactly).stages()

    def _exponential_rates(self, i: int) -> Numbers | None:
        if self.in_rates:
            return self.weights(i)
        found = {j: self.stages(law) for j, law in self.process.races.get(i, {}).items()}
        if found and all(p and len(p) == 1 and p[0].length == 1 for p in found.values()):
            return {j: self.value(p[0].rate) for j, p in found.items() if p}
        return None

    def _over(self, piece: Piece, n: int, s: Value, until: Expr = INFINITY) -> Value:
        end = call("min", piece.end, until)
        length = end if end is INFINITY else end - piece.start
        inner = integral((piece.start + X) ** n * piece.body, _S, length, piece.marks)
        return self.value(exp(-_S * piece.start) * inner, s)

    def expectation(self, i: int, j: int, n: int = 0, s: Value = _ZERO) -> Value:
        """E[T^n exp(-s T); J = j] for a stay in i, with n or s zero."""
        key = (i, j, n, s if isinstance(s, fmpq) else id(s))
        if key not in self._expectations:
            self._expectations[key] = self._expectation(i, j, n, s), s
        return self._expectations[key][0]

    def _require_moment(self, stay: Stay, j: int, n: int) -> None:
        laws = stay.laws.values() if isinstance(stay, Race) else [stay.laws[j]]
        if not (index := self.value(total_index(law.tail_index() for law in laws))) > n:
            with located(stay.place):
                raise missing_moment(n, index)

    def _expectation(self, i: int, j: int, n: int, s: Value) -> Value:
        if (rates := self._exponential_rates(i)) is not None:
            return math.factorial(n) * rates[j] / (total(rates.values()) + s) ** (n + 1)
        stay = self.process.stay(i)
        assert stay is not None
        if n:
            self._require_moment(stay, j, n)
        if len(self.process.races.get(i, ())) < 2:
            law, chance = stay.laws[j], self.value(stay.probabilities[j])
            if s == 0:
                return chance * self.value(law.moment(n)) if n else chance
            if parts := self.stages(law):
                return chance * total(
                    self.value(weight * (rate / (rate + _S)) ** count, s)
                    for weight, count, rate in parts
                )
        elif (found := self._before_gamma(i, j, n, s)) is not None:
            return found
        atoms, density = stay.measure(j)
        fixed = (self.value(mass * time**n * exp(-_S * time), s) for time, mass in atoms)
        return total([*fixed, *(self._over(piece, n, s) for piece in density)])

    def _before_gamma(self, i: int, j: int, n: int, s: Value) -> Value | None:
        """The same for an exponential clock whose one other rival is a gamma law.

        It is integrated by parts, since a narrow or wide law's survival function is dear in balls.
        """
        laws = self.process.races[i]
        parts = {k: self.stages(law) for k, law in laws.items()}
        rates = {k: p[0].rate for k, p in parts.items() if p and [q.length for q in p] == [1]}
        rivals = [law for k, law in laws.items() if k not in rates]
        if j not in rates or len(rivals) != 1 or not isinstance(rival := rivals[0], Gamma):
            return None
        rate = add([_S, *rates.values()])
        body = rival.pdf(X) * call("gammap", number(n + 1), rate * X)
        share = math.factorial(n) * rates[j] / rate ** (n + 1)
        return self.value(share * integral(body, ZERO, INFINITY, rival.marks()), s)

    def by_time(self, i: int, j: int, t: Expr) -> Value:
        """P(T ≤ t, J = j)"""
        stay = self.process.stay(i)
        assert stay is not None
        atoms, density = stay.measure(j)
        fixed = (self.value(where(time - t, number(0), mass)) for time, mass in atoms)
        return total([*fixed, *(self._over(piece, 0, fmpq(0), t) for piece in density)])

    def mean(self, i: int) -> Value:
        return total(self.expectation(i, j, 1) for j in self.graph[i])
