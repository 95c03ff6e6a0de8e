"""The first terms of a formula as some parameters shrink together.

Each small x becomes ε x, and the formula is expanded in ε, ever deeper until it has enough terms.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

from ..algebra.expression import Expr, Op, add, dependents, postorder, symbol, symbols_in
from ..algebra.python_values import require_parameter
from ..algebra.rewriting import replaced, substituted, unwrapped, written_out
from ..errors import InputError, UndefinedError, listing, located, notice
from ..laws.compound import laws_in
from ..process.assumptions import conditions_of
from ..process.process import Process
from ..process.terms import processes_in, require_sizes
from ..process.values import resolved
from .coefficients import Coefficients
from .expander import BEYOND, Expander
from .finished import approximation_of, exact_of
from .samples import Sample, UndecidedError, ties_of
from .truncated import Arithmetic, Series, TooShallow, monomial
from .view import Derived

_MOST_TERMS = 12
_DEEPER = (0, 1, 2, 4, 7, 11, 16)
_WIDEST_GAP = 5  # after so many orders without a term, no more are looked for


class Shrinking:
    """Staged expressions of some processes, as the `small` parameters tend to zero.

    What has its value defined from them follows them, and so does a parameter of each row that they
    are tied in. If `loosely`, that one's limit goes by its name, which suits a first term only.
    """

    def __init__(
        self,
        roots: Sequence[Expr],
        processes: Sequence[Process],
        small: Sequence[str],
        loosely: bool = False,
    ) -> None:
        self._laws = laws_in(law for p in processes for law in p.every_law())
        self._weights = [w for p in processes for row in p.rows for w in row.values()]
        self._conditions = [c for p in processes for c in conditions_of(p)]
        self._positive = {c.left - c.right for c in self._conditions if c.relation == ">"}
        self._defined: dict[str, Expr] = {}
        self._bindings = {symbol(name): monomial(symbol(name), 1) for name in small}
        self._coefficients = Coefficients(Sample(roots, {}, self._conditions), self._weights)
        values = {n: v for p in processes for n, v in p.values.items() if n not in small}
        self.followers = [n for n, v in resolved(values).items() if {*symbols_in([v])} & {*small}]
        defined = resolved({name: values[name] for name in self.followers})
        for name in self.followers:
            if len((found := self.of(defined[name], 2)).terms) == 1 and found.rest == math.inf:
                self._bindings[symbol(name)] = monomial(symbol(name), found.order)
                del defined[name]
        ties = ties_of(
            processes,
            defined,
            lambda row: [n for n in row[::-1] if symbol(n) not in self._bindings],
        )
        varying = dependents(ties.values(), self._bindings)
        still = {name: value for name, value in ties.items() if value not in varying}
        self._defined = {name: value for name, value in ties.items() if value in varying}
        for name, value in list(self._defined.items()) if loosely else ():
            if (found := self.of(value, 2)).order == 0 and found.lead.op is Op.ADD:
                still[name] = found.lead
                self._defined[name] = symbol(name) + (value - found.lead)
        self._coefficients = Coefficients(Sample(roots, still, self._conditions), self._weights)

    def of(self, root: Expr, depth: int) -> Series:
        arithmetic = Arithmetic(self._coefficients, depth)
        expander = Expander(arithmetic, self._bindings, self._laws, self._positive)
        return expander.of(root)

    def series(self, root: Expr, enough: Callable[[Series], bool], depth: int = 1) -> Series:
        """Ever deeper, until it is `enough` or the greatest depth is reached."""
        (root,) = written_out([root])
        sums = [n for n in postorder([root]) if hasattr(n.data, "opened")]
        if not dependents(sums, self._bindings).isdisjoint(sums):
            raise UndefinedError("its first terms depend on the sizes; give those their values")
        try:
            return self._deepened(unwrapped([root])[0], enough, depth)
        except UndecidedError:  # the form for floats subtracts less
            shown = {n: unwrapped([n])[0] for n in postorder([root]) if n.op is Op.INTEGRAL}
            return self._deepened(unwrapped(replaced([root], shown), stable=True)[0], enough, depth)

    def _deepened(self, root: Expr, enough: Callable[[Series], bool], depth: int) -> Series:
        root = self._coefficients.sample.without_ones(substituted(root, self._defined))
        found = Series({}, -math.inf)
        for more in _DEEPER:
            with suppress(TooShallow):
                found = self.of(root, depth + more)
                if found.rest >= BEYOND // 2 or enough(found):
                    break
        return found

    def written(self, terms: Iterable[Expr]) -> Expr:
        return add(map(self._coefficients.finished, terms))


def require_terms(count: object) -> None:
    if not isinstance(count, int) or isinstance(count, bool) or not 1 <= count <= _MOST_TERMS:
        raise InputError(f"a series has from 1 to {_MOST_TERMS} terms, not {count}")


def small_names(given: Iterable[object], known: frozenset[str]) -> list[str]:
    """Names or SymPy symbols, each alone or in a list."""
    entries = [e for g in given for e in (g if isinstance(g, list | tuple) else [g])]
    if not entries:
        raise InputError("name a parameter that is small")
    return list(dict.fromkeys(require_parameter(entry, known) for entry in entries))


def leading_terms(derived: Derived, small: Sequence[str], count: int) -> Derived:
    """The first `count` terms of each formula that are not zero."""
    require_sizes(derived.terms)
    processes = list(dict.fromkeys([*processes_in(derived.terms), *derived.context]))
    exact, found = exact_of(derived), []

    def enough(series: Series) -> bool:
        last = max(series.terms, default=math.inf)
        return len(series.terms) >= count or series.rest > last + _WIDEST_GAP

    with located(f"the series in {listing(small)}"):
        shrinking = Shrinking(derived.staged, processes, small, loosely=count == 1)
    for name in shrinking.followers:
        if name in derived.parameters:
            notice(f"{name} changes with {listing(small)}, from which its value is defined")
    for name, root in zip(exact.names, derived.staged):
        with located(f"the series of {name} in {listing(small)}"):
            series = shrinking.series(root, enough, count)
            if not series.terms and series.rest != math.inf:
                reached = "of any order" if series.rest >= BEYOND // 2 else "in the orders tried"
                raise UndefinedError(f"it has no term {reached}")
        found.append(shrinking.written(list(series.terms.values())[:count]))
    return approximation_of(derived, found, "staged" if count > 1 else "auto")
