"""Where the states go: on a ring, a wheel or a grid, in the order that tangles least.

Points are complex numbers, and neighbouring slots are one unit apart.
"""

import math
import random
from collections.abc import Sequence
from typing import Any

import numpy as np

Array = Any
_CROSSING, _GRAZE, _SLANT = 2.0, 6.5, 0.25  # costs, beside that of an edge one unit long
_EFFORT = 3_000_000  # pairs of edges to compare in one sweep over all the restarts
_NEAREST = 16


def tangle(points: Array, pairs: Array, square: bool) -> Array:
    """The cost of each row of `points`: crossings, edges that graze a state, and length."""
    start, end = points[:, pairs[:, 0], None], points[:, pairs[:, 1], None]
    along = end - start
    offset = (points[:, None, :] - start) / along
    side = offset.imag * np.abs(along)
    grazes = (offset.real > 0.01) & (offset.real < 0.99) & (np.abs(side) < 0.36)
    parted = side[:, :, pairs[:, 0]] * side[:, :, pairs[:, 1]] < -1e-9
    crossings = (parted & parted.transpose(0, 2, 1)).sum(axis=(1, 2)) / 2
    cost = _CROSSING * crossings + _GRAZE * grazes.sum(axis=(1, 2)) + np.abs(along).sum(axis=(1, 2))
    return cost + square * _SLANT * (along.real * along.imag != 0).sum(axis=(1, 2))


def _walk(count: int, pairs: Array) -> list[int]:
    """The states in depth-first order, which lays a chain or a cycle out at once."""
    near: list[list[int]] = [[] for _ in range(count)]
    for i, j in pairs.tolist():
        near[i].append(j)
        near[j].append(i)
    seen: dict[int, None] = {}
    stack = list(range(count))[::-1]
    while stack:
        if (i := stack.pop()) not in seen:
            seen[i] = None
            stack += sorted(near[i], reverse=True)
    return list(seen)


def _descend(slots: Array, held: Array, pairs: Array, square: bool) -> tuple[float, Array]:
    """Move or swap one state at a time while that helps; `held[i]` is the slot of state i."""
    best = float(tangle(slots[held][None], pairs, square)[0])
    for _ in range(6 if len(held) <= 20 else 2):
        before = best
        for i in range(len(held)):
            others = pairs[(pairs == i).any(axis=1)].sum(axis=1) - i
            centre = slots[held[others]].mean() if len(others) else 0
            targets = np.argsort(np.abs(slots - centre).round(6), kind="stable")[:_NEAREST]
            tried = np.where(held == targets[:, None], held[i], held)
            tried[:, i] = targets
            costs = tangle(slots[tried], pairs, square).round(6)
            if costs.min() < best - 1e-5:
                best, held = float(costs.min()), tried[costs.argmin()]
        if best == before:
            break
    return best, held


def _arranged(slots: Array, count: int, pairs: Array, square: bool) -> tuple[float, Array]:
    chance = random.Random(0)
    starts = [np.argsort(_walk(count, pairs))]
    restarts = min(2 * count - 4, 12, _EFFORT // (count * _NEAREST * len(pairs) ** 2))
    starts += [np.array(chance.sample(range(len(slots)), count)) for _ in range(restarts)]
    found = [_descend(slots, held, pairs, square) for held in starts]
    cost, held = min(found, key=lambda result: round(result[0], 4))
    return cost, slots[held]


def _ring(count: int) -> Array:
    turns = np.exp(1j * (math.pi / 2 - 2 * math.pi * np.arange(count) / count))
    return turns / (2 * math.sin(math.pi / count))


def _grid(columns: int, rows: int) -> Array:
    """Row by row, turning back at each end."""
    return np.array(
        [complex(columns - 1 - x if y % 2 else x, -y) for y in range(rows) for x in range(columns)]
    )


def _upright(points: Array, columns: int) -> Array:
    """Turned and mirrored so that the states read from the top left, and wide if that fits."""
    turned = [points * 1j**k for k in range(4)]
    options = [p for p in turned + [p.conj() for p in turned] if np.ptp(p.real) < columns - 0.5]
    weights = 0.5 ** np.arange(len(points))

    def rank(p: Array) -> tuple[float, float]:
        p = p - p.mean()
        return round(np.ptp(p.imag), 6), round(weights @ (1.1 * p.real - p.imag), 6)

    return min(options or [points], key=rank)


def placements(count: int, edges: Sequence[tuple[int, int]], columns: int) -> list[Array]:
    """Arrangements of the states, the best first; a grid has at most `columns` columns."""
    pairs = np.array(sorted({(min(e), max(e)) for e in edges if e[0] != e[1]}), int)
    if not len(pairs):
        return [_grid(columns, -(-count // columns))[:count]]
    found = []
    for across in sorted({min(columns, count), min(columns, math.isqrt(count - 1) + 1)}):
        rows = max(-(-count * 5 // (4 * across)), min(count, 3))
        cost, points = _arranged(_grid(across, rows), count, pairs, True)
        found.append((cost + 0.1 * np.ptp(points.imag), _upright(points, columns)))
    rings = [_ring(count)] if 3 <= count <= 16 else []
    if 5 <= count <= 12:
        rim = _ring(count - 1)
        rings.append(np.append(rim / min(1, abs(rim[0])), 0))
    for slots in rings:
        cost, points = _arranged(slots, count, pairs, False)
        found.append(
            (cost * (1 if len(pairs) < count else 0.92 if 0 in slots else 0.8), points)
        )  # symmetry reads well
    return [points for _, points in sorted(found, key=lambda result: round(result[0], 4))]
