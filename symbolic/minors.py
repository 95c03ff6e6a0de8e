"""The solution of the balance equations as polynomials, by minors and without division.

By the matrix-tree theorem, x_i is the sum over the spanning trees directed towards i of the
product of their weights. That counts the terms before any is formed. All the x_i come from one
Laplace expansion, equation by equation, memoised on the set of columns used so far; a good order
of the equations keeps few columns open at a time.
"""

import math
from collections.abc import Mapping

from flint import arb

from .elimination import Elimination, least_fill_order
from .ratios import Polynomial, Ring, monomial_count

Rows = Mapping[int, Mapping[int, Polynomial]]  # a closed chain, with no self-loops


def term_bound(rows: Rows, enough: int) -> float:
    """A bound on the terms of Σ x_i; any bound below `enough` will do."""
    counts = {i: {j: len(w) for j, w in row.items()} for i, row in rows.items()}
    crude = len(rows) * math.prod(max(1, sum(row.values())) for row in counts.values())
    if crude <= enough:
        return crude
    nonempty = [row.values() for row in rows.values() if row]
    by_row = [list(map(max, zip(*(w.degrees() for w in row)))) for row in nonempty]
    total = sum(max(int(w.total_degree()) for w in row) for row in nonempty)
    by_degree = monomial_count((int(sum(column)) for column in zip(*by_row)), total)
    if by_degree <= enough:
        return by_degree
    balls = {i: {j: arb(n) for j, n in row.items()} for i, row in counts.items()}
    elimination = Elimination(balls, least_fill_order(balls)[0])
    trees = math.prod((s.pivot for s in elimination.steps if s.pivot is not None), start=arb(1))
    trees *= sum(elimination.occupancy({}, arb(1)).values())
    return min(by_degree, round(float(trees.min(arb(1e300)))))


def equation_order(rows: Rows, reference: int) -> tuple[list[int], int]:
    """An order of the equations, and the most columns that it holds open at once."""
    columns = {j: {j} for j in rows if j != reference}
    for i, row in rows.items():
        for j in row.keys() - {reference}:
            columns[j].add(i)
    left = {i: len((row.keys() | {i}) - {reference}) for i, row in rows.items()}
    order: list[int] = []
    opened: set[int] = set()
    width = 0
    while columns:
        near = {j for i in opened for j in (i, *rows[i]) if j in columns} or columns
        j = min(
            near, key=lambda k: (sum((i not in opened) - (left[i] == 1) for i in columns[k]), k)
        )
        order.append(j)
        opened |= columns[j]
        width = max(width, len(opened))
        for i in columns.pop(j):
            left[i] -= 1
            if not left[i]:
                opened.remove(i)
    return order, width


def tree_sums(rows: Rows, order: list[int], ring: Ring) -> dict[int, Polynomial]:
    """x with x_j Σ_k w_jk = Σ_i x_i w_ij, up to a common sign."""
    position = {i: k for k, i in enumerate(rows)}
    equations: dict[int, list[tuple[int, Polynomial]]] = {j: [] for j in order}
    for i, row in rows.items():
        for j, weight in row.items():
            if j in equations:
                equations[j].append((position[i], weight))
        if i in equations:
            equations[i].append((position[i], -sum(row.values(), ring.one - 1)))
    everything = (1 << len(rows)) - 1
    finished, later = [], 0
    for j in reversed(order):
        finished.append(everything & ~later)  # the columns that no later equation has
        for column, _ in equations[j]:
            later |= 1 << column
    minors = {0: ring.one}
    for j, closed in zip(order, reversed(finished)):
        grown: dict[int, Polynomial] = {}
        for column, entry in equations[j]:
            bit, signed = 1 << column, (entry, -entry)
            for used, minor in minors.items():
                # A maximal minor leaves out one column, so at most one closed column is unused.
                if not used & bit and (closed & ~(used | bit)).bit_count() <= 1:
                    term = minor * signed[(used >> column).bit_count() & 1]
                    if (earlier := grown.get(used | bit)) is None:
                        grown[used | bit] = term
                    else:
                        earlier.iadd(term)
        minors = grown
    found = {i: minors.get(everything ^ (1 << k), ring.one - 1) for i, k in position.items()}
    return {i: -minor if position[i] & 1 else minor for i, minor in found.items()}
