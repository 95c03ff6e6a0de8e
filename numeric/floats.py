"""Expressions evaluated over NumPy arrays, real or complex, one node at a time."""

import operator
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
from flint import arb, ctx

from ..symbolic.balls import float_of
from ..symbolic.errors import InputError
from ..symbolic.expression import Expr, Op, X, operands, postorder
from ..symbolic.functions import BALL_FUNCTIONS

Array = Any


def _scipy(name: str) -> Callable[..., Array]:
    def function(*args: Array) -> Array:
        import scipy.special

        return getattr(scipy.special, name)(*args)

    return function


def _through_balls(name: str) -> Callable[..., Array]:
    def one(*args: float) -> float:
        with ctx.workprec(64):
            return float(BALL_FUNCTIONS[name](*map(arb, args))) if args[-1] else 0.0

    return np.vectorize(one, otypes=[float])


FLOAT_FUNCTIONS: dict[str, Callable[..., Array]] = {
    "pi": lambda: np.pi,
    "exp": np.exp,
    "expm1": np.expm1,
    "log": np.log,
    "log1p": _scipy("log1p"),  # NumPy's loses the digits of a small complex argument
    "gamma": _scipy("gamma"),
    "lgamma": _scipy("gammaln"),
    "sin": np.sin,
    "cos": np.cos,
    "acos": np.arccos,
    "erfc": _scipy("erfc"),
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
    "polygamma": _scipy("polygamma"),
    "gammap": _scipy("gammainc"),
    "gammaq": _scipy("gammaincc"),
    "gammap_by_shape": _through_balls("gammap_by_shape"),
    "where": lambda test, a, b: np.where(test > 0, a, b),
    "delta": lambda x: (x == 0) * 1.0,
}


def float_node(expr: Expr, args: list[Array], values: Mapping[Expr, Array]) -> Array:
    """One node of an expression that has been unwrapped to its stable form."""
    match expr.op:
        case Op.NUMBER | Op.ROOT_PART:
            return np.float64(float_of(expr))
        case Op.INFINITE:
            return np.float64("inf")
        case Op.ADD:
            return reduce(operator.add, args)
        case Op.MUL:
            return reduce(operator.mul, args)
        case Op.DIV:
            return args[0] / args[1]
        case Op.POW:
            return args[0] ** args[1]
        case Op.CALL:
            return FLOAT_FUNCTIONS[expr.data](*args)
        case Op.NAME:
            return args[0]
        case Op.INTEGRAL:
            return laplace(lambda x: float_values(expr.args[:1], {**values, X: x})[0], *args)
        case Op.GENERAL:
            raise InputError(expr.data.missing())
        case _:
            raise InputError(f"no value for {expr.data}")


def float_values(roots: Sequence[Expr], known: Mapping[Expr, Array]) -> list[Array]:
    """Evaluate, letting go of each array after its last use."""
    order = [
        n for n in postorder(roots, lambda n: () if n in known else operands(n)) if n not in known
    ]
    last = {arg: expr for expr in order for arg in operands(expr)}
    values, kept = dict(known), set(roots)
    with np.errstate(all="ignore"):
        for expr in order:
            args = operands(expr)
            values[expr] = float_node(expr, [values[arg] for arg in args], known)
            for arg in args:
                if last[arg] is expr and arg not in kept:
                    values.pop(arg, None)
    return [values[root] for root in roots]


_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)
_SCAN = 4.0 ** np.arange(-500, 500)
_RADIANS = 12  # of oscillation that one panel may hold
_MOST_PANELS = 40_000


def panels(
    body: Callable[[Array], Array], damping: float, length: float, marks: Sequence[float]
) -> Array:
    """Edges, close near 0 and near the marks, over which exp(-damping x) body(x) matters."""
    inside = [m for m in marks if 0 < m < length]
    edges = np.unique([*inside, *([length] if np.isfinite(length) else [])])
    edges = np.union1d(_SCAN[length > _SCAN], edges)
    with np.errstate(all="ignore"):
        mass = np.nan_to_num(np.abs(edges * body(edges) * np.exp(-damping * edges)), posinf=0.0)
    (matter,) = np.nonzero(mass > 1e-19 * mass.max(initial=0.0))
    return edges[max(0, matter[0] - 1) : matter[-1] + 2] if len(matter) else edges[:0]


def laplace(body: Callable[[Array], Array], s: Array, length: float, *marks: float) -> Array:
    """∫ exp(-s x) body(x) dx by Gauss-Legendre panels; s is a number or an even progression."""
    points: Array = np.atleast_1d(s)
    edges = panels(body, float(points.real.min()), length, marks)
    if len(edges) < 2:
        return np.zeros_like(s)
    reach = np.minimum(edges[1:], 60 / max(points.real.min(), 1e-300)) - edges[:-1]
    counts = np.maximum(1, np.ceil(reach * np.abs(points).max() / _RADIANS)).astype(int)
    if counts.sum() > _MOST_PANELS:
        return np.full_like(s, np.nan)
    cut = [np.linspace(a, a + max(r, 0), n + 1)[:-1] for a, r, n in zip(edges, reach, counts)]
    starts = np.concatenate(cut)
    half = np.repeat(np.maximum(reach, 0) / counts, counts)[:, None] / 2
    x = (starts[:, None] + half * (1 + _NODES)).ravel()
    weighted = np.nan_to_num((half * _WEIGHTS).ravel() * body(x), posinf=0.0, neginf=0.0)
    if len(points) == 1:
        return (weighted @ np.exp(-points[0] * x)).reshape(np.shape(s))[()]
    # exp(-(s_0 + (a w + b) δ) x) is a product of two small tables, w being about √count.
    width, step = int(len(points) ** 0.5) + 1, (points[-1] - points[0]) / (len(points) - 1)
    total = np.zeros((len(points[::width]), width), complex)
    for k in range(0, len(x), 4096):
        part = x[k : k + 4096]
        first = weighted[k : k + 4096] * np.exp(-points[0] * part)
        coarse = _powers(first, -width * step * part, len(total))
        total += coarse @ _powers(1.0, -step * part, width).T
    return total.ravel()[: len(points)]


def _powers(first: Array, exponent: Array, count: int) -> Array:
    """Row k is first · exp(k · exponent), each from a few products."""
    table = np.empty((count, len(exponent)), complex)
    table[0], done = first, 1
    while done < count:
        more = min(done, count - done)
        np.multiply(table[:more], np.exp(done * exponent), out=table[done : done + more])
        done += more
    return table
