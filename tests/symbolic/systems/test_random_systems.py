"""Random systems, against the graph written out with every copy told apart."""

import itertools
import math
import random
from fractions import Fraction

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from system_support import system, value

from sojourn.symbolic import Model
from sojourn.symbolic.errors import UndefinedError


def written_out(kind, copies, holds):
    """`copies` lists (part, transitions); `holds` takes a function that counts copies."""
    states = list(itertools.product(*(list(rows) for _, rows in copies)))

    def row(state):
        own = [rows[s] for (_, rows), s in zip(copies, state)]
        if kind == "dtmc":
            steps = itertools.product(*((r or {s: 1}).items() for r, s in zip(own, state)))
            return {tuple(j for j, _ in m): math.prod(p for _, p in m) for m in steps}
        return {
            (*state[:k], j, *state[k + 1 :]): w for k, r in enumerate(own) for j, w in r.items()
        }

    def counter(state):
        return lambda part, *among: sum(
            p == part and s in among for (p, _), s in zip(copies, state)
        )

    name = "".join
    return Model.from_dict(
        {
            "kind": kind,
            "states": list(map(name, states)),
            "start": name(states[0]),
            "transitions": {name(s): {name(j): w for j, w in row(s).items()} for s in states},
            "sets": {"up": [name(s) for s in states if holds(counter(s))]},
        }
    )


def random_rows(chance, kind):
    states, rows = "xyz"[: chance.choice([2, 2, 3])], {}
    for k, state in enumerate(states):
        ahead = states[(k + 1) % len(states)]
        targets = {ahead, *(j for j in states if chance.random() < 0.4)}
        targets -= {state} if kind == "ctmc" else set()
        weights = {j: Fraction(chance.randint(1, 5)) for j in sorted(targets)}
        total = sum(weights.values()) if kind == "dtmc" else 1
        rows[state] = {j: w / total for j, w in weights.items()}
    return rows | ({states[-1]: {}} if chance.random() < 0.2 else {})


def random_condition(chance, parts, depth=2):
    """As text, and as a function of the counts."""

    def count():
        part, (name, among) = (
            chance.choice(parts),
            chance.choice([("x", "x"), ("y", "y"), ("s", "xy")]),
        )
        return f"{part}.{name}", lambda c: c(part, *among)

    if depth and chance.random() < 0.7:
        (a, f), (b, g) = (random_condition(chance, parts, depth - 1) for _ in range(2))
        return chance.choice(
            [
                (f"({a}) and ({b})", lambda c: f(c) and g(c)),
                (f"({a}) or not ({b})", lambda c: f(c) or not g(c)),
                (f"({a}) + ({b}) = 1", lambda c: f(c) + g(c) == 1),
            ]
        )
    (a, f), (b, g), k = count(), count(), chance.randint(1, 2)
    return chance.choice(
        [
            (f"{a} >= {k}", lambda c: f(c) >= k),
            (f"{a} != {k}", lambda c: f(c) != k),
            (f"2*{a} + {b} > {k}", lambda c: 2 * f(c) + g(c) > k),
            (f"{a} - {b} <= 0.5", lambda c: f(c) <= g(c)),
            (f"min({a}, {b}) < {k}", lambda c: min(f(c), g(c)) < k),
        ]
    )


def random_pair(seed, kind):
    chance = random.Random(seed)
    sizes = dict(zip("abc", chance.choice([(3,), (2, 1), (1, 1, 1), (1, 2)])))
    rows = {name: random_rows(chance, kind) for name in sizes}
    text, holds = random_condition(chance, list(sizes))
    own = {"kind": kind, "start": "x", "sets": {"s": ["x", "y"]}}
    parts = {n: {"model": own | {"transitions": rows[n]}, "copies": f"n{n}"} for n in sizes}
    copies = [(name, rows[name]) for name, count in sizes.items() for _ in range(count)]
    return (
        system(parts, text),
        {f"n{n}": c for n, c in sizes.items()},
        written_out(kind, copies, holds),
    )


def outcome(model, quantity):
    try:
        return value(model, quantity)
    except UndefinedError:
        return None


@pytest.mark.filterwarnings("ignore::sojourn.symbolic.Notice")
@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from(["ctmc", "ctmc", "dtmc"]))
def test_a_random_system_equals_its_graph_written_out(seed, kind):
    model, sizes, graph = random_pair(seed, kind)
    quantities = ["limit(up)", "frequency(up)", "mdt(up)", "mttf(up)", "transient(up, t=2)"]
    for quantity in [*quantities, "reliability(up, t=2)"]:
        expected = outcome(graph, quantity)
        found = outcome(model.with_values(sizes), quantity)
        assert found == expected or found == pytest.approx(expected, rel=1e-13)


@pytest.mark.filterwarnings("ignore::sojourn.symbolic.Notice")
@settings(max_examples=4, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_a_random_formula_for_general_sizes_equals_the_graph(seed):
    model, sizes, graph = random_pair(seed, "ctmc")
    written = model.formula("limit(up)").to_sympy()
    found = written.subs({sympy.Symbol(name): size for name, size in sizes.items()}).doit()
    assert found == value(graph, "limit(up)")
