"""The graphs that are timed, as lists of edges between the states 0, 1, 2 and so on."""

import random
import tomllib
from fractions import Fraction
from pathlib import Path

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "derivations" / "examples"
FORMATS = ROOT.parent / "shared" / "formats"
Edges = list[tuple[int, int]]


def _bundled(name: str) -> Edges:
    document = tomllib.loads((EXAMPLES / f"{name}.toml").read_text(encoding="utf-8"))
    index = {state: i for i, state in enumerate(document["states"])}
    return [(index[i], index[j]) for i, row in document["transitions"].items() for j in row]


def _sparse(size: int, reach: int | None) -> Edges:
    """A ring, and two more moves from each state: to anywhere, or no further than `reach`."""
    generator, edges = random.Random(1), []
    for i in range(size):
        steps = range(2, size) if reach is None else [*range(-reach, 0), *range(2, reach + 1)]
        edges += [(i, (i + step) % size) for step in (1, *generator.sample(steps, 2))]
    return edges


def edges_of(name: str) -> Edges:
    """A bundled example, or KIND:SIZE."""
    kind, _, size = name.partition(":")
    n = int(size or 0)
    if kind == "complete":
        return [(i, j) for i in range(n) for j in range(n) if i != j]
    if kind == "birth-death":
        return [edge for i in range(n - 1) for edge in ((i, i + 1), (i + 1, i))]
    if kind in ("random", "banded"):
        return _sparse(n, 6 if kind == "banded" else None)
    return _bundled(name)


def size_of(edges: Edges) -> int:
    return 1 + max(map(max, edges))


def symbol_of(edge: tuple[int, int]) -> str:
    return f"r{edge[0]}_{edge[1]}"


def point_of(edges: Edges) -> dict[str, Fraction]:
    """The values at which the answers of all sides are compared."""
    generator = random.Random(2)
    return {symbol_of(edge): Fraction(generator.randint(1, 99), 10) for edge in edges}
