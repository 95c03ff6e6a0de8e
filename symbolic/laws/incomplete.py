"""Laws that are only partly known: by their mean, or by a name."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

from ..algebra.conditions import Condition
from ..algebra.expression import INFINITY, ZERO, Expr, Op, X, node, symbol
from ..algebra.text import text_of
from ..errors import InputError
from ..pickles import stored
from .interface import Distribution, FloatOf, Piece

if TYPE_CHECKING:
    from numpy.random import Generator

    from .interface import Floats

_GENERAL_MOMENTS = 12


@stored("unspecified function")
class Unspecified(NamedTuple):
    """The distribution function of a general law, or its transform, `order` times derived."""

    law: str
    transformed: bool
    order: int = 0

    def function_name(self) -> str:
        return self.law + "_lst" * self.transformed + f"_d{self.order}" * (self.order > 0)

    def missing(self) -> str:
        return (
            f"the law {self.law} is unspecified, so only its moments can have values; "
            "name a law in its place in the model, such as exponential(rate=...)"
        )


@dataclass(frozen=True)
class Incomplete(Distribution):
    """A law that is only partly known. Asking for more says what is missing."""

    def missing(self) -> InputError:
        raise NotImplementedError

    def pdf(self, x: Expr) -> Expr:
        raise self.missing()

    tail = pdf

    def sample(self, generator: Generator, size: int, value: FloatOf) -> Floats:
        raise self.missing()


@stored("mean law")
@dataclass(frozen=True)
class Mean(Incomplete):
    m: Expr
    keyword = "mean"
    nonnegative = ("m",)

    def text(self) -> str:
        return f"mean({text_of(self.m)})"

    def missing(self) -> InputError:
        return InputError(
            f"{self.text()} gives only the mean, and this needs the whole law; "
            "name one, such as exponential(rate=...), or general(NAME) to keep it symbolic"
        )

    def moment(self, n: int) -> Expr:
        if n > 1:
            raise self.missing()
        return self.m


@stored("general law")
@dataclass(frozen=True)
class General(Incomplete):
    """An unspecified law. Its moments are the parameters m_KEY, m2_KEY, m3_KEY and so on."""

    name: str
    key: str
    given: tuple[tuple[int, Expr], ...] = ()  # moments that have been substituted for
    keyword = "general"

    def text(self) -> str:
        return f"mean({text_of(self.moment(1))})" if self.given else f"general({self.name})"

    def expressions(self) -> list[Expr]:
        return [self.moment(1), *(moment for _, moment in self.given)]

    def mapped(self, change: Callable[[Expr], Expr]) -> Distribution:
        moments = ((n, change(self.moment(n))) for n in range(1, _GENERAL_MOMENTS + 1))
        return replace(self, given=tuple((n, m) for n, m in moments if m is not self._own(n)))

    def conditions(self) -> list[Condition]:
        return [Condition(self.moment(1), ">=", ZERO, "the mean stay")]

    def missing(self) -> InputError:
        return InputError(Unspecified(self.name, False).missing())

    def _own(self, n: int) -> Expr:
        return symbol(f"m{n if n > 1 else ''}_{self.key}")

    def moment(self, n: int) -> Expr:
        if n > _GENERAL_MOMENTS:
            raise InputError(f"an unspecified law has symbols for {_GENERAL_MOMENTS} moments only")
        return dict(self.given).get(n, self._own(n))

    def moment_names(self) -> list[str]:
        return [self._own(n).data for n in range(1, _GENERAL_MOMENTS + 1)]

    def cdf(self, x: Expr) -> Expr:
        return node(Op.GENERAL, (x,), Unspecified(self.name, False))

    def tail(self, x: Expr) -> Expr:
        return 1 - self.cdf(x)

    def density(self) -> list[Piece]:
        return [Piece(ZERO, INFINITY, node(Op.GENERAL, (X,), Unspecified(self.name, False, 1)))]

    def transform(self, s: Expr) -> Expr:
        return node(Op.GENERAL, (s,), Unspecified(self.name, True))

    def complement(self, s: Expr) -> Expr:
        return 1 - self.transform(s)
