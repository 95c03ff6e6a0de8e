"""Random models, and a solver for them that uses nothing of Sojourn's."""

from fractions import Fraction

from hypothesis import strategies as st


@st.composite
def graphs(draw, most=6, connected=True, loops=False):
    """A sorted list of edges over the states 0..n-1, and n."""
    n = draw(st.integers(2, most))
    pairs = [(i, j) for i in range(n) for j in range(n) if loops or i != j]
    edges = set(draw(st.lists(st.sampled_from(pairs), min_size=1, max_size=2 * n + 2)))
    if connected:
        order = draw(st.permutations(range(n)))
        edges |= set(zip(order, [*order[1:], order[0]]))
    return sorted(edges), n


weights = st.builds(Fraction, st.integers(1, 40), st.integers(1, 12))


@st.composite
def weighted_graphs(draw, stochastic=False, **shape):
    edges, n = draw(graphs(**shape))
    found = {edge: draw(weights) for edge in edges}
    if stochastic:
        totals = {i: sum(w for (k, _), w in found.items() if k == i) for i in range(n)}
        found = {(i, j): w / totals[i] for (i, j), w in found.items()}
    return found, n


sizes = st.sampled_from(["0.5", "1", "1.5", "2"])
plain_laws = st.one_of(
    sizes.map("exponential(rate={})".format),
    st.builds("erlang(stages={}, rate={})".format, st.integers(2, 3), sizes),
    sizes.map("uniform(low=0.25, high={})".format),
    st.builds("gamma(shape={}, rate={})".format, st.sampled_from(["0.7", "2.5"]), sizes),
    st.builds("weibull(shape={}, scale={})".format, st.sampled_from(["0.8", "2"]), sizes),
    sizes.map("lognormal(mu=-0.2, sigma={}/2)".format),
)
laws = st.one_of(
    plain_laws,
    sizes.map("deterministic({})".format),
    st.builds("shifted({}, {})".format, sizes, plain_laws),
    st.builds("mixture(0.3, {}, 0.7, {})".format, plain_laws, plain_laws),
)


def gauss(matrix, right):
    rows = [[*map(Fraction, row), Fraction(b)] for row, b in zip(matrix, right)]
    for k in range(len(rows)):
        pivot = next(i for i in range(k, len(rows)) if rows[i][k])
        rows[k], rows[pivot] = rows[pivot], rows[k]
        rows[k] = [a / rows[k][k] for a in rows[k]]
        rows = [r if r is rows[k] else [a - r[k] * b for a, b in zip(r, rows[k])] for r in rows]
    return [row[-1] for row in rows]


def generator(edges, n):
    matrix = [[edges.get((i, j), 0) * (i != j) for j in range(n)] for i in range(n)]
    for i, row in enumerate(matrix):
        row[i] = -sum(row)
    return matrix


def stationary(edges, n):
    """Of an irreducible chain with these rates, or these probabilities."""
    columns = list(zip(*generator(edges, n)))
    return gauss([*columns[:-1], [1] * n], [0] * (n - 1) + [1])
