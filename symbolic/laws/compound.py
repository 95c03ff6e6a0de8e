"""Laws made of other laws: shifts and mixtures."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import reduce
from typing import TYPE_CHECKING

from ..algebra.conditions import Condition
from ..algebra.expression import INFINITY, ONE, ZERO, Expr, Row, add, either
from ..algebra.functions import call, exp, one_minus_exp, where
from ..algebra.text import text_of
from ..pickles import stored
from .interface import Atom, Distribution, FloatOf, Piece, Stages, least

if TYPE_CHECKING:
    from numpy.random import Generator

    from .interface import Floats


@stored("shifted law")
@dataclass(frozen=True)
class Shifted(Distribution):
    d: Expr
    law: Distribution
    keyword = "shifted"
    nonnegative = ("d",)

    def text(self) -> str:
        return f"shifted({text_of(self.d)}, {self.law.text()})"

    def expressions(self) -> list[Expr]:
        return [self.d, *self.law.expressions()]

    def mapped(self, change: Callable[[Expr], Expr]) -> Distribution:
        return Shifted(change(self.d), self.law.mapped(change))

    def reweighted(self, change: Callable[[str, Row], Row], place: str) -> Distribution:
        return Shifted(self.d, self.law.reweighted(change, place))

    def conditions(self) -> list[Condition]:
        return super().conditions() + self.law.conditions()

    def moment(self, n: int) -> Expr:
        inner = [ONE, *(self.law.moment(k) for k in range(1, n + 1))]
        return add(math.comb(n, k) * self.d ** (n - k) * m for k, m in enumerate(inner))

    def tail(self, x: Expr) -> Expr:
        return where(self.d - x, ONE, self.law.tail(call("max", x - self.d, ZERO)))

    def cdf(self, x: Expr) -> Expr:
        return where(self.d - x, ZERO, self.law.cdf(call("max", x - self.d, ZERO)))

    def support(self) -> tuple[Expr, Expr]:
        first, last = self.law.support()
        return self.d + first, last if last is INFINITY else self.d + last

    def tail_index(self) -> Expr:
        return self.law.tail_index()

    def _moved(self, pieces: list[Piece]) -> list[Piece]:
        return [
            p._replace(start=self.d + p.start, end=p.end if p.end is INFINITY else self.d + p.end)
            for p in pieces
        ]

    def atoms(self) -> list[Atom]:
        return [Atom(self.d + time, mass) for time, mass in self.law.atoms()]

    def density(self) -> list[Piece]:
        return self._moved(self.law.density())

    def survival(self) -> list[Piece]:
        return [Piece(ZERO, self.d, ONE), *self._moved(self.law.survival())]

    def transform(self, s: Expr) -> Expr:
        return exp(-s * self.d) * self.law.transform(s)

    def complement(self, s: Expr) -> Expr:
        stable = one_minus_exp(-s * self.d) + exp(-s * self.d) * self.law.complement(s)
        return either(1 - self.transform(s), stable)

    def stages(self) -> list[Stages] | None:
        return None if self.d else self.law.stages()

    def sample(self, generator: Generator, size: int, value: FloatOf) -> Floats:
        return value(self.d) + self.law.sample(generator, size, value)


@stored("mixture law")
@dataclass(frozen=True)
class Mixture(Distribution):
    parts: tuple[tuple[Expr, Distribution], ...]
    keyword = "mixture"

    def text(self) -> str:
        return f"mixture({', '.join(f'{text_of(w)}, {law.text()}' for w, law in self.parts)})"

    def expressions(self) -> list[Expr]:
        return [e for weight, law in self.parts for e in (weight, *law.expressions())]

    def mapped(self, change: Callable[[Expr], Expr]) -> Distribution:
        return Mixture(tuple((change(w), law.mapped(change)) for w, law in self.parts))

    def reweighted(self, change: Callable[[str, Row], Row], place: str) -> Distribution:
        weights = change(f"{place}, mixture", {k: w for k, (w, _) in enumerate(self.parts)})
        return Mixture(
            tuple(
                (weights.get(k, ZERO), law.reweighted(change, f"{place}, part {k + 1}"))
                for k, (_, law) in enumerate(self.parts)
            )
        )

    def _present(self) -> list[tuple[Expr, Distribution]]:
        return [(weight, law) for weight, law in self.parts if weight]

    def _average(self, of: Callable[[Distribution], Expr]) -> Expr:
        return add(weight * of(law) for weight, law in self._present())

    def _scaled(self, of: Callable[[Distribution], list[Piece]]) -> list[Piece]:
        return [p._replace(body=w * p.body) for w, law in self._present() for p in of(law)]

    def conditions(self) -> list[Condition]:
        return [condition for _, law in self._present() for condition in law.conditions()]

    def moment(self, n: int) -> Expr:
        return self._average(lambda law: law.moment(n))

    def tail(self, x: Expr) -> Expr:
        return self._average(lambda law: law.tail(x))

    def cdf(self, x: Expr) -> Expr:
        return self._average(lambda law: law.cdf(x))

    def support(self) -> tuple[Expr, Expr]:
        firsts, lasts = zip(*(law.support() for _, law in self._present()))
        return least(firsts), reduce(lambda a, b: call("max", a, b), lasts)

    def tail_index(self) -> Expr:
        return least(law.tail_index() for _, law in self._present())

    def atoms(self) -> list[Atom]:
        return [Atom(a.time, w * a.mass) for w, law in self._present() for a in law.atoms()]

    def density(self) -> list[Piece]:
        return self._scaled(lambda law: law.density())

    def survival(self) -> list[Piece]:
        return self._scaled(lambda law: law.survival())

    def transform(self, s: Expr) -> Expr:
        return self._average(lambda law: law.transform(s))

    def complement(self, s: Expr) -> Expr:
        return self._average(lambda law: law.complement(s))

    def stages(self) -> list[Stages] | None:
        found = []
        for weight, law in self._present():
            if (inner := law.stages()) is None:
                return None
            found += [part._replace(weight=weight * part.weight) for part in inner]
        return found

    def sample(self, generator: Generator, size: int, value: FloatOf) -> Floats:
        weights = [value(weight) for weight, _ in self._present()]
        chosen = generator.choice(len(weights), size, p=[w / sum(weights) for w in weights])
        times = chosen * 0.0
        for k, (_, law) in enumerate(self._present()):
            times[chosen == k] = law.sample(generator, int((chosen == k).sum()), value)
        return times


def laws_in(laws: Iterable[Distribution]) -> list[Distribution]:
    """The laws and then those that they are made of, each once."""
    found = list(dict.fromkeys(laws))
    for law in found:
        if isinstance(law, Shifted):
            found.append(law.law)
        elif isinstance(law, Mixture):
            found += [part for _, part in law.parts]
    return list(dict.fromkeys(found))
