"""The laws of a stay. A new law is one class here and one entry in `LAWS`.

A law's distribution is given as *atoms* (fixed times with a mass) and *pieces* (a function on
an interval), from which races, integrals and the time-domain solvers all work.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import reduce
from typing import Any, ClassVar, NamedTuple

from .conditions import Condition
from .errors import InputError
from .expression import (
    INFINITY,
    ONE,
    ZERO,
    Expr,
    Op,
    X,
    add,
    either,
    is_whole,
    mul,
    node,
    number,
    symbol,
)
from .functions import PI, call, exp, gamma, log, one_minus_exp, sqrt, where
from .rewriting import integral
from .text import text_of

Row = dict[int, Expr]
FloatOf = Callable[[Expr], float]
_MOST_WRITTEN_STAGES = 40


class Piece(NamedTuple):
    """A function that is `body` on [start, end) and zero elsewhere; X counts from `start`."""

    start: Expr
    end: Expr
    body: Expr
    marks: tuple[Expr, ...] = ()  # values of X around which the body changes


class Atom(NamedTuple):
    time: Expr
    mass: Expr


class Stages(NamedTuple):
    """With probability `weight`, a run through `length` exponential stages."""

    weight: Expr
    length: int
    rate: Expr


@dataclass(frozen=True)
class Distribution:
    """The defaults suit a law with a smooth density on (0, ∞) and no closed transform."""

    keyword: ClassVar[str]
    positive: ClassVar[tuple[str, ...]] = ()
    nonnegative: ClassVar[tuple[str, ...]] = ()

    def arguments(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def text(self) -> str:
        inner = ", ".join(f"{key}={text_of(value)}" for key, value in self.arguments().items())
        return f"{self.keyword}({inner})"

    def expressions(self) -> list[Expr]:
        return list(self.arguments().values())

    def mapped(self, change: Callable[[Expr], Expr]) -> Distribution:
        return replace(self, **{key: change(value) for key, value in self.arguments().items()})

    def reweighted(self, change: Callable[[str, Row], Row], place: str) -> Distribution:
        """Apply `change(place, weights)` to the weights of every mixture inside."""
        return self

    def conditions(self) -> list[Condition]:
        return [
            Condition(
                getattr(self, key),
                ">" if key in self.positive else ">=",
                subject=f"the {self.keyword} law's {key}",
            )
            for key in (*self.positive, *self.nonnegative)
        ]

    def moment(self, n: int) -> Expr:
        raise NotImplementedError

    def moment_below(self, n: int, limit: Expr) -> Expr | None:
        """E[T^n; T < limit], where it has a closed form."""
        return None

    def pdf(self, x: Expr) -> Expr:
        raise NotImplementedError

    def tail(self, x: Expr) -> Expr:
        """P(T > x), for x ≥ 0."""
        raise NotImplementedError

    def cdf(self, x: Expr) -> Expr:
        return 1 - self.tail(x)

    def marks(self) -> tuple[Expr, ...]:
        return ()

    def support(self) -> tuple[Expr, Expr]:
        return ZERO, INFINITY

    def atoms(self) -> list[Atom]:
        return []

    def density(self) -> list[Piece]:
        return [Piece(ZERO, INFINITY, self.pdf(X), self.marks())]

    def survival(self) -> list[Piece]:
        return [Piece(ZERO, INFINITY, self.tail(X), self.marks())]

    def transform(self, s: Expr) -> Expr:
        """The Laplace-Stieltjes transform E[exp(-s T)]."""
        return integral(self.pdf(X), s, INFINITY, self.marks())

    def complement(self, s: Expr) -> Expr:
        """One minus the transform."""
        return either(1 - self.transform(s), s * integral(self.tail(X), s, INFINITY, self.marks()))

    def stages(self) -> list[Stages] | None:
        """The law as a mixture of Erlang laws, if it is one."""
        return None

    def sample(self, generator: Any, size: int, value: FloatOf) -> Any:
        raise NotImplementedError


@dataclass(frozen=True)
class Gamma(Distribution):
    shape: Expr
    rate: Expr
    keyword = "gamma"
    positive = ("shape", "rate")

    def _count(self) -> int | None:
        short = is_whole(self.shape) and 0 < self.shape.data <= _MOST_WRITTEN_STAGES
        return int(self.shape.data.p) if short else None

    def moment(self, n: int) -> Expr:
        return mul(self.shape + k for k in range(n)) / self.rate**n

    def moment_below(self, n: int, limit: Expr) -> Expr:
        return self.moment(n) * call("gammap", self.shape + n, self.rate * limit)

    def pdf(self, x: Expr) -> Expr:
        a, rate = self.shape, self.rate
        shown = rate**a * x ** (a - 1) * exp(-rate * x) / gamma(a)
        if self._count():
            return shown
        return either(shown, exp(a * log(rate * x) - rate * x - call("lgamma", a)) / x)

    def tail(self, x: Expr) -> Expr:
        if count := self._count():
            terms = add((self.rate * x) ** k / math.factorial(k) for k in range(count))
            return terms * exp(-self.rate * x)
        return call("gammaq", self.shape, self.rate * x)

    def cdf(self, x: Expr) -> Expr:
        lower = call("gammap", self.shape, self.rate * x)
        return either(1 - self.tail(x), lower) if self._count() else lower

    def marks(self) -> tuple[Expr, ...]:
        spread = sqrt(self.shape)
        above = [(self.shape + z * spread + z) / self.rate for z in (0, 2, 6, 15, 40)]
        return (*(self.shape * exp(-z / spread) / self.rate for z in (9, 3)), *above)

    def transform(self, s: Expr) -> Expr:
        return (self.rate / (s + self.rate)) ** self.shape

    def complement(self, s: Expr) -> Expr:
        if count := self._count():
            ratio = self.rate / (s + self.rate)
            stable = s / (s + self.rate) * add(ratio**k for k in range(count))
            return stable if count == 1 else either(1 - self.transform(s), stable)
        stable = -call("expm1", -self.shape * call("log1p", s / self.rate))
        return either(1 - self.transform(s), stable)

    def stages(self) -> list[Stages] | None:
        return [Stages(ONE, int(self.shape.data.p), self.rate)] if is_whole(self.shape) else None

    def sample(self, generator: Any, size: int, value: FloatOf) -> Any:
        return generator.standard_gamma(value(self.shape), size) / value(self.rate)


@dataclass(frozen=True)
class Erlang(Gamma):
    keyword = "erlang"
    positive = ("rate",)

    def text(self) -> str:
        return f"erlang(stages={text_of(self.shape)}, rate={text_of(self.rate)})"

    def conditions(self) -> list[Condition]:
        subject = "the erlang law's number of stages"
        counted = [Condition(self.shape, r, ZERO, subject) for r in ("whole", ">")]
        return counted + super().conditions()


@dataclass(frozen=True)
class Exponential(Erlang):
    keyword = "exponential"

    def text(self) -> str:
        return f"exponential(rate={text_of(self.rate)})"


@dataclass(frozen=True)
class Weibull(Distribution):
    shape: Expr
    scale: Expr
    keyword = "weibull"
    positive = ("shape", "scale")

    def moment(self, n: int) -> Expr:
        return self.scale**n * gamma(1 + n / self.shape)

    def moment_below(self, n: int, limit: Expr) -> Expr:
        if n == 0:
            return self.cdf(limit)
        return self.moment(n) * call("gammap", 1 + n / self.shape, self._hazard(limit))

    def _hazard(self, x: Expr) -> Expr:
        return (x / self.scale) ** self.shape

    def pdf(self, x: Expr) -> Expr:
        k, b = self.shape, self.scale
        shown = k / b * (x / b) ** (k - 1) * self.tail(x)
        if is_whole(k) and k.data <= 4:
            return shown
        return either(shown, k / x * exp(k * log(x / b) - self._hazard(x)))

    def tail(self, x: Expr) -> Expr:
        return exp(-self._hazard(x))

    def cdf(self, x: Expr) -> Expr:
        return one_minus_exp(-self._hazard(x))

    def marks(self) -> tuple[Expr, ...]:
        return tuple(self.scale * exp(z / self.shape) for z in (-30, -12, -4, -1, 0, 1, 2, 3, 4))

    def transform(self, s: Expr) -> Expr:
        if self.shape is ONE:
            return 1 / (1 + self.scale * s)
        return super().transform(s)

    def stages(self) -> list[Stages] | None:
        return [Stages(ONE, 1, 1 / self.scale)] if not self.shape - 1 else None

    def sample(self, generator: Any, size: int, value: FloatOf) -> Any:
        return generator.weibull(value(self.shape), size) * value(self.scale)


@dataclass(frozen=True)
class Lognormal(Distribution):
    mu: Expr
    sigma: Expr
    keyword = "lognormal"
    positive = ("sigma",)

    def _score(self, x: Expr, n: int = 0) -> Expr:
        return (log(x) - self.mu - n * self.sigma**2) / (self.sigma * sqrt(number(2)))

    def moment(self, n: int) -> Expr:
        return exp(n * self.mu + n * n * self.sigma**2 / 2)

    def moment_below(self, n: int, limit: Expr) -> Expr:
        return where(limit, self.moment(n) * call("erfc", -self._score(limit, n)) / 2)

    def pdf(self, x: Expr) -> Expr:
        exponent = -((log(x) - self.mu) ** 2) / (2 * self.sigma**2)
        return exp(exponent) / (x * self.sigma * sqrt(2 * PI))

    def tail(self, x: Expr) -> Expr:
        positive = call("erfc", self._score(x)) / 2
        return positive if x is X else where(x, positive, ONE)

    def cdf(self, x: Expr) -> Expr:
        return self.moment_below(0, x)

    def marks(self) -> tuple[Expr, ...]:
        return tuple(exp(self.mu + z * self.sigma) for z in (-9, -6, -3, -1, 1, 3, 6, 9))

    def sample(self, generator: Any, size: int, value: FloatOf) -> Any:
        return generator.lognormal(value(self.mu), value(self.sigma), size)


@dataclass(frozen=True)
class Deterministic(Distribution):
    d: Expr
    keyword = "deterministic"
    nonnegative = ("d",)

    def text(self) -> str:
        return f"deterministic({text_of(self.d)})"

    def moment(self, n: int) -> Expr:
        return self.d**n

    def tail(self, x: Expr) -> Expr:
        return where(self.d - x)

    def cdf(self, x: Expr) -> Expr:
        return where(self.d - x, ZERO, ONE)

    def support(self) -> tuple[Expr, Expr]:
        return self.d, self.d

    def atoms(self) -> list[Atom]:
        return [Atom(self.d, ONE)]

    def density(self) -> list[Piece]:
        return []

    def survival(self) -> list[Piece]:
        return [Piece(ZERO, self.d, ONE)]

    def transform(self, s: Expr) -> Expr:
        return exp(-s * self.d)

    def complement(self, s: Expr) -> Expr:
        return one_minus_exp(-s * self.d)

    def sample(self, generator: Any, size: int, value: FloatOf) -> Any:
        return generator.uniform(value(self.d), value(self.d), size)


@dataclass(frozen=True)
class Uniform(Distribution):
    low: Expr
    high: Expr
    keyword = "uniform"
    nonnegative = ("low",)

    def conditions(self) -> list[Condition]:
        ordered = Condition(self.high, ">", self.low, "the uniform law's high")
        return [*super().conditions(), ordered]

    def moment(self, n: int) -> Expr:
        return add(self.low ** (n - k) * self.high**k for k in range(n + 1)) / (n + 1)

    def tail(self, x: Expr) -> Expr:
        return call("max", ZERO, call("min", ONE, (self.high - x) / (self.high - self.low)))

    def cdf(self, x: Expr) -> Expr:
        return call("max", ZERO, call("min", ONE, (x - self.low) / (self.high - self.low)))

    def support(self) -> tuple[Expr, Expr]:
        return self.low, self.high

    def density(self) -> list[Piece]:
        return [Piece(self.low, self.high, 1 / (self.high - self.low))]

    def survival(self) -> list[Piece]:
        falling = Piece(self.low, self.high, 1 - X / (self.high - self.low))
        return [Piece(ZERO, self.low, ONE), falling] if self.low else [falling]

    def transform(self, s: Expr) -> Expr:
        width = self.high - self.low
        shown = (exp(-s * self.low) - exp(-s * self.high)) / (s * width)
        return either(shown, -exp(-s * self.low) * call("expm1", -s * width) / (s * width))

    def complement(self, s: Expr) -> Expr:
        width = self.high - self.low
        falling = s * exp(-s * self.low) * integral(1 - X / width, s, width)
        return either(1 - self.transform(s), one_minus_exp(-s * self.low) + falling)

    def sample(self, generator: Any, size: int, value: FloatOf) -> Any:
        return generator.uniform(value(self.low), value(self.high), size)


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

    def sample(self, generator: Any, size: int, value: FloatOf) -> Any:
        return value(self.d) + self.law.sample(generator, size, value)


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

    def sample(self, generator: Any, size: int, value: FloatOf) -> Any:
        weights = [value(weight) for weight, _ in self._present()]
        chosen = generator.choice(len(weights), size, p=[w / sum(weights) for w in weights])
        times = chosen * 0.0
        for k, (_, law) in enumerate(self._present()):
            times[chosen == k] = law.sample(generator, int((chosen == k).sum()), value)
        return times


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
            "name a law for it under [sojourn], such as exponential(rate=...)"
        )


@dataclass(frozen=True)
class Incomplete(Distribution):
    """A law that is only partly known. Asking for more says what is missing."""

    def missing(self) -> InputError:
        raise NotImplementedError

    def pdf(self, x: Expr) -> Expr:
        raise self.missing()

    tail = pdf

    def sample(self, generator: Any, size: int, value: FloatOf) -> Any:
        raise self.missing()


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


_GENERAL_MOMENTS = 12


def least(values: Any) -> Expr:
    return reduce(lambda a, b: ZERO if not a or not b else call("min", a, b), values, INFINITY)


def exponential(rate: Expr) -> Exponential:
    return Exponential(ONE, rate)


# keyword -> the names of its arguments, in order, and what builds it from them
LAWS: dict[str, tuple[tuple[str, ...], Callable[..., Distribution]]] = {
    "exponential": (("rate",), exponential),
    "deterministic": (("d",), Deterministic),
    "uniform": (("low", "high"), Uniform),
    "erlang": (("stages", "rate"), Erlang),
    "gamma": (("shape", "rate"), Gamma),
    "weibull": (("shape", "scale"), Weibull),
    "lognormal": (("mu", "sigma"), Lognormal),
    "shifted": (("d", "law"), Shifted),
    "mean": (("m",), Mean),
}
