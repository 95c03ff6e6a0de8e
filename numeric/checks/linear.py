"""Direct solves with FLINT's dense matrices, one strongly connected block at a time."""

from collections.abc import Iterable, Mapping
from typing import Any

from flint import arb_mat, fmpq, fmpq_mat

from ...symbolic.balls import UNDEFINED, Value
from .chain import Numbers, total

Matrix = Mapping[int, Numbers]


def _dense(block: list[int], matrix: Matrix, right: list[Value]) -> list[Value]:
    place = {i: k for k, i in enumerate(block)}
    entries = [(place[i], place[j], a) for i in block for j, a in matrix[i].items() if j in place]
    exact = all(isinstance(a, fmpq) for a in (*right, *(a for *_, a in entries)))
    kind: Any = fmpq_mat if exact else arb_mat
    dense = kind(len(block), len(block))
    for i, j, a in entries:
        dense[i, j] = a
    try:
        return dense.solve(kind(len(block), 1, right)).entries()
    except ZeroDivisionError:
        return [UNDEFINED] * len(block)


def solve(matrix: Matrix, right: Numbers) -> Numbers:
    """x with Σ_j matrix[i][j] x_j = right[i]; columns with no row are taken as zero."""
    import networkx

    graph = networkx.DiGraph()
    graph.add_nodes_from(matrix)
    graph.add_edges_from((i, j) for i, row in matrix.items() for j in row if j in matrix)
    blocks = networkx.condensation(graph)
    x: Numbers = {}
    for b in reversed(list(networkx.topological_sort(blocks))):
        block = sorted(blocks.nodes[b]["members"])
        known = [
            right.get(i, 0) - total(a * x[j] for j, a in matrix[i].items() if j in x) for i in block
        ]
        x.update(zip(block, _dense(block, matrix, known)))
    return x


def equations(states: Iterable[int], diagonal: Any, weights: Any) -> dict[int, Numbers]:
    """The rows of diag(diagonal) - weights, both being functions of the state."""
    rows = {i: {j: -w for j, w in weights(i).items()} for i in states}
    for i, row in rows.items():
        row[i] = diagonal(i) + row.get(i, 0)
    return rows


def null_vector(matrix: Matrix) -> Numbers:
    """x with x matrix = 0 and its last entry 1, for a closed class."""
    *others, last = matrix
    columns: dict[int, Numbers] = {j: {} for j in others}
    for i in others:
        for j, a in matrix[i].items():
            if j != last:
                columns[j][i] = a
    return solve(columns, {j: -a for j, a in matrix[last].items()}) | {last: fmpq(1)}
