"""An entry of exp(Q x) as a function of x and of the rates, computed with no subtraction.

It is the stable twin of the divided differences and sums over roots that are printed: those cancel
where two rates are close, or where a rate is slow beside x.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from flint import arb, arb_mat, ctx, fmpq

from ..algebra.balls import UNDEFINED, Value, is_defined
from ..algebra.elimination import OUT
from ..algebra.expression import ONE, ZERO, Expr, Label, Op, S, add, node
from ..algebra.linear_systems import System
from ..algebra.rewriting import Inversion, inverse, unwrapped

Link = tuple[int, int]
_MOST_SQUARINGS = 100
_BLOCK = 1 << 19  # entries of matrices that are worked on at once


class Transition(NamedTuple):
    """A function of x and then of a weight for each link.

    A link to OUT, or within a level, is a rate. One to a higher level costs its source nothing.
    """

    levels: tuple[int, ...]  # of each node
    links: tuple[Link, ...]
    source: int
    target: int

    def __str__(self) -> str:
        return f"transition_{self.source + 1}_{self.target + 1}"

    def at(self, x: Expr, weights: Sequence[Expr]) -> Expr:
        return node(Op.CALL, (x, *weights), self)

    def _is_rate(self, link: Link) -> bool:
        return link[1] == OUT or self.levels[link[0]] == self.levels[link[1]]

    def accumulated(self, x: Expr, weights: Sequence[Expr]) -> Expr:
        """Its integral from 0 to x."""
        size, levels = len(self.levels), (*self.levels, max(self.levels) + 1)
        wider = Transition(levels, (*self.links, (self.target, size)), self.source, size)
        return wider.at(x, [*weights, ONE])

    def partial(self, call: Expr, i: int) -> Expr:
        x, *weights = call.args
        if i == 0:
            rows = list(zip(self.links, weights))
            inward = (
                w * self._replace(target=a).at(x, weights) for (a, b), w in rows if b == self.target
            )
            leaving = add(w for link, w in rows if link[0] == self.target and self._is_rate(link))
            return add(inward) - leaving * call
        size, rise = len(self.levels), max(self.levels) + 1
        levels = (*self.levels, *(level + rise for level in self.levels))
        copies = ((a + size, b if b == OUT else b + size) for a, b in self.links)
        links, (a, b) = (*self.links, *copies), self.links[i - 1]

        def through(c: int) -> Expr:
            doubled = Transition(levels, (*links, (a, c + size)), self.source, self.target + size)
            return doubled.at(x, [*weights, *weights, ONE])

        return (ZERO if b == OUT else through(b)) - (through(a) if self._is_rate((a, b)) else ZERO)

    def written(self, call: Expr) -> Expr:
        """For display: the inverse of an entry of the resolvent."""
        (x, *weights), found = call.args, dict[int, Expr]()
        links = dict(zip(self.links, weights))
        numbers = [str(k + 1) for k in range(len(self.levels))]
        for level in sorted(set(self.levels)):
            rows = {i: {OUT: S} for i, own in enumerate(self.levels) if own == level}
            inflow = {self.source: ONE} if self.source in rows else {}
            for (a, b), weight in links.items():
                if a in rows and self._is_rate((a, b)):
                    rows[a][b] = rows[a].get(b, ZERO) + weight
                elif a in found and b in rows:
                    inflow[b] = inflow.get(b, ZERO) + found[a] * weight
            found |= System(rows, "rate", numbers).occupancy(inflow, Label("y")) if inflow else {}
        (entry,) = unwrapped([found.get(self.target, ZERO)], names=False)
        return inverse(entry, x, Inversion())

    def ball(self, *args: Value) -> Value:
        if any(isinstance(a, float) or not is_defined(a) for a in args):
            return UNDEFINED
        if args[0] == 0:
            return fmpq(int(self.source == self.target))
        balls = [arb(a) for a in args]
        exact = tuple((a.mid().man_exp(), a.rad().man_exp()) for a in balls)
        return _exponential(self._replace(source=0, target=0), exact, ctx.prec)[
            self.source, self.target
        ]

    def floats(self, *args: Any) -> Any:
        import numpy as np

        shape = np.broadcast_shapes(*map(np.shape, args))
        if all(np.size(weight) == 1 for weight in args[1:]):
            weights = np.array([np.ravel(weight) for weight in args[1:]], float).reshape(-1, 1)
            return self._along(np.broadcast_to(args[0], shape).ravel(), weights).reshape(shape)[()]
        columns = np.array([np.broadcast_to(a, shape).ravel() for a in args], float)
        step = max(1, _BLOCK // len(self.levels) ** 2)
        parts = [self._floats(columns[:, k : k + step]) for k in range(0, columns.shape[1], step)]
        return np.concatenate([*parts, []]).reshape(shape)[()]

    def _uniformised(self, weights: Any) -> tuple[Any, Any, Any]:
        """For each column of weights, Q + r I and r; and which nodes share a level.

        What leaves a level is kept in a sink, so that each row of exp(Q x) sums to 1 within its
        level. Scaling it so after each squaring keeps rounding from doubling.
        """
        import numpy as np

        size, many = len(self.levels), weights.shape[1]
        sinks = {level: size + k for k, level in enumerate(sorted(set(self.levels)))}
        levels, count = np.array([*self.levels, *sinks]), size + len(sinks)
        moves, exits = np.zeros((many, count, count)), np.zeros((many, count))
        for (a, b), weight in zip(self.links, np.maximum(weights, 0)):
            moves[:, a, sinks[self.levels[a]] if b == OUT else b] += weight
            exits[:, a] += weight * self._is_rate((a, b))
        fastest = exits.max(axis=1)
        moves[:, range(count), range(count)] += fastest[:, None] - exits
        return moves, fastest, levels[:, None] == levels

    def _short(self, moves: Any, same: Any) -> Any:
        """The exponential of uniformised matrices, over a time in which one move is due."""
        import numpy as np

        found = identity = np.eye(len(same))
        for k in range(len(self.levels) + 19, 0, -1):
            found = identity + moves @ found / k
        return _scaled(found, same)

    def _floats(self, columns: Any) -> Any:
        """Each x with its own weights: a short time, and then squaring."""
        import numpy as np

        x, (moves, fastest, same) = np.maximum(columns[0], 0), self._uniformised(columns[1:])
        squarings = np.ceil(np.log2(np.maximum(fastest * x, 1)))
        usable = squarings <= _MOST_SQUARINGS
        squarings = np.where(usable, squarings, 0)
        found = self._short(moves * np.where(usable, x / 2**squarings, 0)[:, None, None], same)
        for k in range(int(squarings.max(initial=0))):
            part = found[squarings > k]
            found[squarings > k] = _scaled(part @ part, same)
        return np.where(usable, found[:, self.source, self.target], np.nan)

    def _along(self, x: Any, weights: Any) -> Any:
        """Many x with the same weights: one row, times a matrix for each binary digit of x."""
        import numpy as np

        ((moves,), (fastest,), same), x = self._uniformised(weights), np.maximum(x, 0)
        unit = 2.0 ** -np.ceil(np.log2(fastest)) if fastest else 1.0
        usable = x / unit <= 2.0**_MOST_SQUARINGS
        whole, part = np.divmod(np.where(usable, x / unit, 0), 1)
        terms = [np.eye(len(same))[self.source]]
        for k in range(1, len(self.levels) + 20):
            terms.append(terms[-1] @ moves * (unit / k))
        rows = np.vander(part, len(terms), increasing=True) @ np.array(terms)
        rows *= np.exp(-fastest * unit * part)[:, None]
        power, (left,) = self._short(moves * unit, same), np.nonzero(whole)
        while len(left):
            whole[left], digits = np.divmod(whole[left], 2)
            odd = left[digits > 0]
            rows[odd] = rows[odd] @ power
            power, left = _scaled(power @ power, same), left[whole[left] > 0]
        return np.where(usable, rows[:, self.target], np.nan)


def is_transition(expr: Expr) -> bool:
    return isinstance(expr.data, Transition)


def _scaled(matrices: Any, same: Any) -> Any:
    return matrices / (matrices * same).sum(axis=-1, keepdims=True)


@lru_cache(maxsize=4096)
def _exponential(shape: Transition, exact: tuple[tuple[Any, Any], ...], bits: int) -> arb_mat:
    """One matrix serves all its entries."""
    x, *weights = (arb(middle, radius) for middle, radius in exact)
    matrix = arb_mat(len(shape.levels), len(shape.levels))
    span = float((1 + abs(x) * sum(map(abs, weights), arb(0))).log())
    if span > 10_000:
        return matrix + arb_mat([[UNDEFINED] * matrix.ncols()] * matrix.nrows())
    with ctx.workprec(bits + 2 * math.ceil(span)):
        for (a, b), weight in zip(shape.links, weights):
            if b != OUT:
                matrix[a, b] += weight * x
            if shape._is_rate((a, b)):
                matrix[a, a] -= weight * x
        return matrix.exp()
