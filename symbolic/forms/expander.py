"""The series of a staged form in ε, given those of its symbols.

A truncated series goes through the form from the leaves up. A function takes Taylor's series, an
unspecified law that of its moments, and an integral or an inverse transform is taken term by term.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction

from flint import arb

from ..algebra.calculus import derivative
from ..algebra.expression import (
    INFINITY,
    NUMBER,
    ONE,
    ZERO,
    Expr,
    Op,
    S,
    X,
    dependents,
    is_whole,
    node,
    number,
    postorder,
    symbol,
)
from ..algebra.functions import call, exp, gamma, where
from ..algebra.rewriting import inverse, replaced, unwrapped
from ..algebra.text import text_of
from ..errors import InputError, TooLargeError, UndefinedError
from ..laws.incomplete import General
from ..laws.interface import Distribution, Piece
from ..laws.piecewise import piece_integral
from .coefficients import compact, factors_of, polynomial_in_x, product, sign_from, written
from .residues import closed_form, is_rational
from .truncated import Arithmetic, Series, TooShallow, monomial

Bindings = Mapping[Expr, Series]
BEYOND = 1000  # the order that stands for exp(-1/ε)
_CLOSED_TERMS = 200
_MOST_STEPS = 8
_FAR = number(10**60)


class Expander:
    """`bindings` give the series of the symbols that depend on ε."""

    def __init__(
        self,
        arithmetic: Arithmetic,
        bindings: Bindings,
        laws: Sequence[Distribution],
        positive: Collection[Expr],
        in_integral: bool = False,
    ) -> None:
        self.arithmetic, self._bindings, self._in_integral = arithmetic, bindings, in_integral
        self._laws, self._positive = laws, positive
        self._done: dict[Expr, Series] = dict(bindings)

    def _with(self, more: Bindings, in_integral: bool = False) -> "Expander":
        inside = in_integral or self._in_integral
        bindings = {**self._bindings, **more}
        return Expander(self.arithmetic, bindings, self._laws, self._positive, inside)

    def of(self, root: Expr) -> Series:
        done = self._done
        general = [n for n in postorder([root]) if n.op is Op.GENERAL and self._shrinks(n)]
        varying = dependents([root], [*self._bindings, *general])

        def children(expr: Expr) -> Sequence[Expr]:
            if expr in done or (expr not in varying and expr.op not in (Op.ADD, Op.MUL, Op.DIV)):
                return ()
            return {Op.INTEGRAL: expr.args[1:3], Op.INVERSE: expr.args[1:]}.get(expr.op, expr.args)

        for expr in postorder([root], children):
            if expr not in done:
                args = [done[arg] for arg in children(expr)]
                done[expr] = self._node(expr, args) if args else self._constant(expr)
        return done[root]

    def _constant(self, expr: Expr) -> Series:
        return self._inverted(expr) if expr.op is Op.INVERSE else monomial(expr)

    def _node(self, expr: Expr, args: list[Series]) -> Series:
        arithmetic = self.arithmetic
        match expr.op:
            case Op.ADD:
                return arithmetic.sum(args)
            case Op.MUL:
                return arithmetic.product(args)
            case Op.DIV:
                return arithmetic.quotient(*args)
            case Op.NAME:
                return Series({k: compact(c) for k, c in args[0].terms.items()}, args[0].rest)
            case Op.POW if args[1] == monomial(power := args[1].terms.get(0, ZERO)):
                exact = power.op is NUMBER
                whole = Fraction(int(power.data.p), int(power.data.q)) if exact else None
                return arithmetic.power(args[0], power, whole)
            case Op.POW:
                return self.of(exp(expr.args[1] * call("log", expr.args[0])))
            case Op.CALL:
                return self._call(expr, args)
            case Op.GENERAL:
                return self._general(expr, args[0])
            case Op.INTEGRAL:
                return self._integral(expr, *args)
            case Op.INVERSE:
                return self._inverse(expr, args[0])
        raise _no_series(expr)

    # Functions

    def _taylor(self, expr: Expr, args: list[Series]) -> Series:
        """In the last argument that varies; the coefficients are expanded in the others."""
        if any(arg.order < 0 for arg in args):
            raise _no_series(expr)
        limits, steps = zip(*(arg.split() for arg in args))
        moving = max((k for k, step in enumerate(steps) if step != Series({})), default=0)
        places = [symbol(f"#{k}") for k in range(len(args))]
        given = [monomial(limits[k]) if k == moving else arg for k, arg in enumerate(args)]
        fixed = {p: c for p, c, arg in zip(places, limits, given) if arg == monomial(c)}
        inner = self._with({p: arg for p, arg in zip(places, given) if p not in fixed})
        slopes = [node(expr.op, tuple(places), expr.data)]

        def coefficient(k: int) -> Series:
            if k:
                slopes.append(derivative(slopes[-1], places[moving]) / k)
            slope = unwrapped([slopes[k]])[0]
            if len(fixed) == len(args):
                return monomial(self._simple(replaced([slope], fixed)[0]))
            return inner._with({p: monomial(c) for p, c in fixed.items()}).of(slope)

        return self.arithmetic.taylor(coefficient, steps[moving])

    def _simple(self, expr: Expr) -> Expr:
        return self.arithmetic.coefficients.sum([expr])

    def _call(self, expr: Expr, args: list[Series]) -> Series:
        name, x, last = expr.data, expr.args[-1], args[-1]
        if name == "where":
            return self._choice(*args)
        if name in ("min", "max", "abs"):
            a, b = expr.args if name != "abs" else (x, -x)
            return self.of(where(a - b, b, a) if name == "min" else where(a - b, a, b))
        if name == "delta":
            return monomial(call(name, last.lead) if last.order != math.inf else ONE)
        if name == "exp" and last.order < 0 and not self._in_integral:
            if sign_from(last.lead, self._positive) == -1:
                return Series({}, BEYOND)
        elif name == "gammaq":
            return self.of(1 - call("gammap", *expr.args))
        elif last.order > 0:
            if name == "gamma":
                return self.of(gamma(x + 1) / x)
            if name in ("log", "lgamma", "polygamma", "gammap_by_shape"):
                raise _no_series(expr)
            if name == "gammap":
                a = expr.args[0]
                tail = self.arithmetic.taylor(lambda k: self.of(1 / gamma(a + k + 1)), last)
                return self.arithmetic.times(self.of(x**a * exp(-x)), tail)
        return self._taylor(expr, args)

    def _choice(self, test: Series, positive: Series, otherwise: Series) -> Series:
        lead = ZERO if test.order == math.inf else test.lead
        if (sign := sign_from(lead, self._positive)) is not None:
            return positive if sign > 0 else otherwise
        rest = min(positive.rest, otherwise.rest)
        orders = sorted(k for k in {*positive.terms, *otherwise.terms} if k < rest)
        sides = positive.terms, otherwise.terms
        return Series(
            {k: where(lead, *(side.get(k, ZERO) for side in sides)) for k in orders}, rest
        )

    def _law(self, general: Expr) -> General:
        known = (law for law in self._laws if isinstance(law, General))
        name = general.data.law
        return next((law for law in known if law.name == name), General(name, name))

    def _shrinks(self, general: Expr) -> bool:
        mean = self._law(general).moment(1)
        return mean in dependents([mean], self._bindings)

    def _general(self, expr: Expr, point: Series) -> Series:
        """The transform is Σ E(T^k) (-x)^k / k!, where x or T is small."""
        law, taken = self._law(expr), expr.data.order
        scale = self.of(law.moment(1)).order
        if not scale and not point.order:
            return self._taylor(expr, [point])
        if not expr.data.transformed or scale + point.order <= 0:
            raise _no_series(expr)

        def coefficient(k: int) -> Series:
            n = k + taken
            moment = self.of(law.moment(n)) if n else monomial(ONE)
            if n > 1 and not moment.order:  # a law shrinks as a whole with its mean
                moment = self.arithmetic.times(moment, monomial(ONE, n * scale))
            factor = monomial(number((-1) ** n) / math.factorial(k), -k * scale)
            return self.arithmetic.times(moment, factor)

        return self.arithmetic.taylor(
            coefficient, self.arithmetic.times(point, monomial(ONE, scale))
        )

    # Integrals and inverse transforms

    def _each(self, series: Series, change: Callable[[Expr], Series]) -> Series:
        parts = [
            self.arithmetic.times(change(c), monomial(ONE, k)) for k, c in series.terms.items()
        ]
        return self.arithmetic.sum([*parts, Series({}, series.rest)])

    def _integral(self, expr: Expr, s: Series, length: Series) -> Series:
        """x is stretched, so that the end stays still, or so that every term converges."""
        arithmetic, (body, rate, end, *marks) = self.arithmetic, expr.args
        stretches, limit = [monomial(ONE, k) for k in (0, -1, 1)], INFINITY
        if end is not INFINITY:
            if length.order == math.inf:
                return length
            limit = length.lead
            stretches = [arithmetic.quotient(length, monomial(limit))]
        for stretch in stretches:
            with suppress(UndefinedError):
                moved = (
                    {} if stretch == monomial(ONE) else {X: arithmetic.times(stretch, monomial(X))}
                )
                inner = self._with(moved, in_integral=True)
                fading = arithmetic.times(s, stretch)
                if fading.order < 0:
                    continue
                still, step = fading.split()
                changing = inner._with({S: arithmetic.times(step, monomial(-X))}).of(exp(S))
                found = arithmetic.product([inner.of(body), changing, stretch])
                if limit is INFINITY and not all(
                    self._converges(c, still) for c in found.terms.values()
                ):
                    continue
                kept = [arithmetic.quotient(self.of(m), stretch) for m in marks]
                piece = Piece(ZERO, limit, ZERO, tuple(m.lead for m in kept if m.order == 0))
                return self._each(found, lambda c, p=piece, s=still: self._integrated(c, p, s))
        raise _no_series(node(Op.INTEGRAL, (body, rate, end)))

    def _converges(self, body: Expr, s: Expr) -> bool:
        """Whether it fades quickly far out, and has no pole at 0."""
        ends = {_FAR: X**4 * exp(-s * X) * body, 1 / _FAR: X * body}
        sizes = (replaced([size], {X: end})[0] for end, size in ends.items())
        sample = self.arithmetic.coefficients.sample
        return all(abs(arb(sample.value(size, true=True))) < 1e-12 for size in sizes)

    def _integrated(self, body: Expr, piece: Piece, s: Expr) -> Series:
        """A polynomial against a law's density or tail gives its moments."""
        for law in self._laws if piece.end is INFINITY and not s else ():
            with suppress(InputError):
                for shift, pieces in enumerate([law.density(), law.survival()]):
                    if [(p.start, p.end) for p in pieces] == [(ZERO, INFINITY)] and (
                        polynomial := polynomial_in_x(body / unwrapped([pieces[0].body])[0])
                    ):
                        moments = (
                            product(
                                [c, law.moment(k + shift) if k + shift else ONE], ONE + k * shift
                            )
                            for k, c in enumerate(polynomial)
                        )
                        return monomial(self.arithmetic.coefficients.sum(moments))
        constant, powers = factors_of(body)
        varying = dependents([body], [X])
        outside = written(constant, {b: k for b, k in powers.items() if b not in varying})
        inside = piece_integral(piece._replace(body=product([body], outside)), 0, s)
        return monomial(self._simple(outside * unwrapped([inside])[0]))

    def _inverse(self, expr: Expr, time: Series) -> Series:
        """f(ε t) has the transform F(s/ε)/ε."""
        if time != monomial(time.lead, order := time.order) or (order and expr.data.discrete):
            raise UndefinedError(f"the time {text_of(expr.args[1])} must be small, or else fixed")
        transform = self._with({S: monomial(S, -order)} if order else {}).of(expr.args[0])
        return self._each(
            self.arithmetic.times(transform, monomial(ONE, -order)),
            lambda c: self._inverted(inverse(c, time.lead, expr.data)),
        )

    def _inverted(self, expr: Expr) -> Series:
        """In closed form, where that is made of powers and exponentials."""
        body = self.arithmetic.coefficients.sample.known_as(expr.args[0], [1 / S, 1 / S**2])
        expr = inverse(body, expr.args[1], expr.data)
        if expr.data.discrete and is_whole(steps := expr.args[1]) and steps.data <= _MOST_STEPS:
            order = int(steps.data.p) + 1  # with 1 + s = 1/z, the transform is Σ x_n z^(n + 1)
            deep = Arithmetic(self.arithmetic.coefficients, order + 1)
            with suppress(TooShallow):
                found = Expander(deep, {S: Series({-1: ONE, 0: -ONE})}, (), ()).of(body)
                if found.rest > order:
                    return monomial(found.terms.get(order, ZERO))
        with suppress(TooLargeError):
            if is_rational(expr):
                closed = unwrapped([closed_form(expr, _CLOSED_TERMS).value], names=False)[0]
                roots = (n.op in (Op.ROOT_SUM, Op.ROOT_PART) for n in postorder([closed]))
                if not any(roots):
                    return monomial(self._simple(closed))
        return monomial(expr)


def _no_series(expr: Expr) -> UndefinedError:
    text = text_of(expr)
    text = text if len(text) <= 70 else f"{text[:67]}..."
    return UndefinedError(f"it holds {text}, which has no series in powers")
