"""The probability that a condition on independent counts holds: a decision diagram over counts.

A *population* is n independent copies, each of which is in one of some *classes*, with
probabilities p_1, p_2, ... Take c copies for the first class, and leave the rest to the others:

    Pr(condition) = Σ_c C(n, c) p_1^c W(n - c, condition given c).

W is the same sum over the remaining classes, and (p_2 + ...)^(n-c) times the probability of what
is left once that no longer asks about this population. Equal conditions that are left are one node
of the diagram, and a run of c that leaves the same one is one binomial sum. Conditions that share
no population multiply. Nothing is subtracted, but in what is shown.

Where a size has no value, c stays a symbol, and the tests on it become the ends of its range.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from flint import fmpq

from ..algebra.balls import Value, values_of
from ..algebra.expression import (
    ONE,
    ZERO,
    Expr,
    Op,
    add,
    either,
    is_whole,
    mul,
    node,
    number,
    postorder,
    symbol,
    symbols_in,
)
from ..algebra.functions import call
from ..algebra.rewriting import replaced
from ..errors import CheckError, TooLargeError
from ..memo import memoised
from ..pickles import stored
from ..sizes.indexed import INDEX, Indexed, binomial, indexed_sum, slot
from .structure import ABOVE, ALL, ANY, indicator, joined, linear, negation, operands_of, reduced

_MOST_WRITTEN = 3  # terms of a binomial sum that are written out
_MOST_SPLITS = 20_000
_TAKEN = symbol("#taken")
_TRIALS = ((5, 3, 4), (4, 2, 1), (3, 3, 2), (6, 1, 3), (2, 4, 5), (1, 1, 1))


class Class(NamedTuple):
    counts: frozenset[Expr]  # the symbols of the counts that a copy in it adds to
    chance: Expr


class Population(NamedTuple):
    copies: Expr
    classes: tuple[Class, ...]  # their chances sum to 1
    counts: frozenset[Expr]


def _whole_power(base: Expr, exponent: Expr) -> Expr:
    return ONE if base is ONE else base**exponent


def _term(n: Expr, c: Expr, p: Expr, q: Expr) -> Expr:
    ways = binomial(n, c)
    return mul([ways, _whole_power(p, c), _whole_power(q, n - c)]) if ways else ZERO


def _is_short(low: Expr, high: Expr) -> bool:
    return is_whole(high - low) and (high - low).data < _MOST_WRITTEN


@stored("binomial range")
@dataclass(frozen=True)
class _BinomialRange(Indexed):
    """Of (low, high, n, p, q), where q is 1 - p. Its derivative telescopes to its two ends."""

    def partial(self, call: Expr, i: int) -> Expr:
        low, high, n, p, q = call.args
        if i < 3:
            return super().partial(call, 0)
        return n * (_term(n - 1, low - 1, p, q) - _term(n - 1, high, p, q)) if i == 3 else ZERO


def _range_sum(n: Expr, low: Expr, high: Expr, p: Expr, q: Expr, whole: bool = False) -> Expr:
    if whole and not _is_short(low, high):
        template = _term(slot(0), INDEX, slot(1), slot(2))
        return node(Op.CALL, (low, high, n, p, q), _BinomialRange(template))
    if not _is_short(low, high):
        return indexed_sum(_TAKEN, _term(n, _TAKEN, p, q), low, high)
    return add(_term(n, high - k, p, q) for k in range(int((high - low).data.p) + 1))


def _at_least(k: int, n: int, p: Expr) -> Expr:
    """The chance of k or more among n, in powers of p alone, by inclusion and exclusion."""
    return add(
        (-1) ** (j - k) * math.comb(j - 1, k - 1) * math.comb(n, j) * p**j for j in range(k, n + 1)
    )


def _binomial_range(n: Expr, low: Expr, high: Expr, p: Expr, q: Expr, whole: bool) -> Expr:
    """Σ C(n, c) p^c q^(n-c). If p + q is `whole`, a shorter form that subtracts may be shown."""
    total = _range_sum(n, low, high, p, q, whole)
    if not whole or (low and high is not n):
        return total
    if not low and high is n:
        return ONE
    if is_whole(n) and is_whole(low) and 1 < low.data < n.data and _is_short(low, n):
        return either(_at_least(int(low.data.p), int(n.data.p), p), total)
    rest = (ZERO, low - 1) if low else (high + 1, n)
    width = high - low
    if _is_short(*rest) and not (is_whole(width) and width.data <= (rest[1] - rest[0]).data):
        return either(1 - _range_sum(n, *rest, p, q), total)
    return total


def _factor(expr: Expr) -> Expr:
    """A long product stays whole, so that the nodes that share it do not each copy it."""
    return node(Op.SOLVED, (expr,)) if expr.op is Op.MUL and len(expr.args) > 8 else expr


def trials(sizes: Sequence[Expr]) -> list[dict[Expr, Expr]]:
    """The values at which a formula for general sizes is held against the built model."""
    return [dict(zip(sizes, map(number, itertools.cycle(each)))) for each in _TRIALS if sizes]


def require_same(
    general: Expr, particular: Expr, sizes: Mapping[Expr, Expr], known: Mapping[Expr, Value]
) -> None:
    a, b = values_of([general, particular], {**known, **{s: v.data for s, v in sizes.items()}})
    if a < b or a > b:
        at = ", ".join(f"{size.data} = {value.data}" for size, value in sizes.items())
        raise CheckError(
            f"the formula for a general size is not that of the system with {at}; "
            "this is a fault in Sojourn, so give the sizes their values"
        )


class Diagram:
    def __init__(self, populations: Sequence[Population]) -> None:
        self.populations = tuple(populations)
        self._owner = {count: k for k, p in enumerate(populations) for count in p.counts}
        self._spans = {
            count: (fmpq(0), p.copies.data)
            for p in populations
            for count in p.counts
            if p.copies.op is Op.NUMBER
        }
        self._splits = 0

    def chance(self, condition: Expr) -> Expr:
        """A formula in sizes that have no values is held against the diagrams of several sizes."""
        found = self._chance(reduced(condition, {}, self._spans))
        asked = [self.populations[k].copies for k in self._asked(condition)]
        sizes = [s for s in map(symbol, symbols_in([condition, *asked])) if s not in self._owner]
        for trial in trials(sizes):
            self._hold(found, condition, trial)
        return found

    def _hold(self, found: Expr, condition: Expr, sizes: dict[Expr, Expr]) -> None:
        built, known = [], {}
        for k, population in enumerate(self.populations):
            (copies,) = replaced([population.copies], sizes)
            if k not in self._asked(condition):
                copies = ZERO
            elif not is_whole(copies) or not 0 <= copies.data <= 40:
                return
            built.append(population._replace(copies=copies))
            shares = [k + 2 + i * i for i in range(len(population.classes))]
            known |= {c.chance: fmpq(w, sum(shares)) for c, w in zip(population.classes, shares)}
        require_same(found, Diagram(built).chance(reduced(condition, sizes, {})), sizes, known)

    @memoised
    def _asked(self, condition: Expr) -> frozenset[int]:
        return frozenset(self._owner[n] for n in postorder([condition]) if n in self._owner)

    def _modules(self, condition: Expr) -> list[Expr]:
        """The operands of an `all` or an `any`, in groups that share no population."""
        groups: list[tuple[frozenset[int], list[Expr]]] = []
        for each in condition.args if condition.data in (ALL, ANY) else ():
            asked = self._asked(each)
            linked = [group for group in groups if group[0] & asked]
            groups = [group for group in groups if not group[0] & asked]
            members = [member for _, found in linked for member in found]
            groups.append((asked.union(*(own for own, _ in linked)), [*members, each]))
        return [joined(condition.data, members) for _, members in groups]

    @memoised
    def _chance(self, condition: Expr) -> Expr:
        if not (asked := self._asked(condition)):
            return indicator(condition)
        modules = self._modules(condition)
        if len(modules) < 2:
            k = min(asked, key=lambda k: (self.populations[k].copies.op is not Op.NUMBER, k))
            return self._among(condition, k, 0, self.populations[k].copies)
        if condition.data == ALL:
            return mul(map(self._chance, modules))
        failures = [self._chance(negation(module)) for module in modules]
        first = (mul([*failures[:k], self._chance(module)]) for k, module in enumerate(modules))
        return either(1 - mul(failures), add(first))

    def _rest(self, k: int, i: int) -> Expr:
        return add(c.chance for c in self.populations[k].classes[i:]) if i else ONE

    def _given(self, k: int, i: int, m: Expr, c: Expr) -> dict[Expr, Expr]:
        """The counts if c of m copies are in class i; each symbol then counts later classes."""
        first, *later = self.populations[k].classes[i:]
        given = {}
        for count in self.populations[k].counts:
            inside = [count in each.counts for each in later]
            rest = ZERO if not any(inside) else m - c if all(inside) else count
            given[count] = rest + c if count in first.counts else rest
        return given

    @memoised
    def _among(self, condition: Expr, k: int, i: int, m: Expr) -> Expr:
        """W, for m copies of population k that are in class i or a later one."""
        population = self.populations[k]
        if k not in self._asked(condition):
            return _whole_power(self._rest(k, i), m) * _factor(self._chance(condition))
        if i == len(population.classes) - 1:
            left = reduced(condition, self._given(k, i, m, m), self._spans)
            return self._among(left, k, i, m)
        self._splits += 1
        if self._splits > _MOST_SPLITS:
            raise TooLargeError(
                f"the decision diagram has over {_MOST_SPLITS:,} nodes; "
                "use fewer sets of each part, or list parts that belong together side by side"
            )
        sized = not self._owner.keys() >= set(map(symbol, symbols_in([condition])))
        if m.op is Op.NUMBER and (m.data <= 1 or not sized):
            return self._by_runs(condition, k, i, int(m.data.p))
        return self._by_index(condition, k, i, m)

    def _runs(self, condition: Expr, k: int, i: int, m: int) -> list[tuple[int, int, Expr]]:
        """The ranges of c over which the same condition is left, found by halving."""
        runs: list[tuple[int, int, Expr]] = []
        pending = [(0, m)] if m != 1 else [(1, 1), (0, 0)]
        while pending:
            low, high = pending.pop()
            spans = self._spans | dict.fromkeys(
                self.populations[k].counts, (fmpq(0), fmpq(m - low))
            )
            c = number(low) if low == high else _TAKEN
            given = self._given(k, i, number(m), c)
            left = reduced(condition, given, spans | {_TAKEN: (fmpq(low), fmpq(high))})
            shared = k not in self._asked(left)
            if low < high and not (shared and _TAKEN not in postorder([left])):
                pending += [((low + high) // 2 + 1, high), (low, (low + high) // 2)]
            elif shared and runs and runs[-1][2] is left:
                runs[-1] = runs[-1][0], high, left
            else:
                runs.append((low, high, left))
        return runs

    def _by_runs(self, condition: Expr, k: int, i: int, m: int) -> Expr:
        n, p, q = number(m), self.populations[k].classes[i].chance, self._rest(k, i + 1)
        terms: list[Expr] = []
        weights: dict[Expr, list[Expr]] = {}
        for low, high, left in reversed(self._runs(condition, k, i, m)):
            c = number(low)
            if k in self._asked(left):
                terms.append(binomial(n, c) * p**c * self._among(left, k, i + 1, n - c))
            elif left:
                weight = _binomial_range(n, c, number(high), p, q, i == 0)
                weights.setdefault(left, []).append(weight)
        terms += [add(found) * _factor(self._chance(left)) for left, found in weights.items()]
        return add(terms)

    def _by_index(self, condition: Expr, k: int, i: int, m: Expr) -> Expr:
        c, p = symbol(f"#class {i} of {k}"), self.populations[k].classes[i].chance
        left = reduced(condition, self._given(k, i, m, c), self._spans)
        ends: dict[int, list[Expr]] = {1: [], -1: []}
        inner = []
        for test in operands_of(ALL, left):
            if not self._asked(test) and (bound := bound_on(test, c)):
                ends[bound[0]].append(bound[1])
            else:
                inner.append(test)
        low, high = _extreme("max", ends[1] or [ZERO]), _extreme("min", ends[-1] or [m])
        if ends[1] and ends[-1] and not is_whole(high - low):
            high = call("max", high, low - 1)  # SymPy takes a backward range for a negative sum
        if is_whole(high - low) and (high - low).data < 0:
            return ZERO
        left = joined(ALL, inner)
        if k not in self._asked(left) and c not in postorder([left]):
            q = self._rest(k, i + 1)
            return _binomial_range(m, low, high, p, q, i == 0) * self._chance(left)
        term = binomial(m, c) * p**c * self._among(left, k, i + 1, m - c)
        return indexed_sum(c, term, low, high)


def bound_on(test: Expr, index: Expr) -> tuple[int, Expr] | None:
    """(1, a) if the test says index ≥ a, and (-1, b) for index ≤ b, in whole numbers."""
    if not test.args or test.data in (ALL, ANY):
        return None
    terms = linear(test.args[0])
    side, constant = terms.pop(index, fmpq(0)), terms.pop(ONE, fmpq(0))
    if not side or any(t.op is not Op.SYMBOL or (c / side).q != 1 for t, c in terms.items()):
        return None
    constant /= abs(side)
    whole = constant.ceil() - 1 if test.data == ABOVE else constant.floor()
    sign = 1 if side > 0 else -1
    ordered = sorted(terms.items(), key=lambda entry: entry[1] / side > 0)
    return sign, add([*(number(-c / side) * term for term, c in ordered), number(-sign * whole)])


def _extreme(which: str, ends: Sequence[Expr]) -> Expr:
    found = ends[0]
    for end in ends[1:]:
        if (gap := end - found).op is not Op.NUMBER:
            found = call(which, found, end)
        elif (gap.data > 0) == (which == "max"):
            found = end
    return found
