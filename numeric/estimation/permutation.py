"""The p-value of a statistic when labels are dealt at random within strata.

The number of deals follows from the data, never from the clock, so a seed fixes the result.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from .observations import Array

_WORK = 20_000_000  # labels dealt in all
_BATCH = 500_000
_MOST_DEALS = 999
_ENOUGH = 60  # deals as extreme as the data, after which p is known to an eighth of itself


def _tail(observed: float, values: Array, df: int) -> float:
    """By a gamma law with the values' moments, at least as skew as chi-squared.

    Its spread and skewness are raised by two standard errors, since the tail magnifies theirs.
    """
    mean, spread = values.mean(), values.std(ddof=1)
    skewness = max(np.mean((values - mean) ** 3) / spread**3, np.sqrt(8 / df))
    shape = 4 / (skewness + 2 * np.sqrt(6 / len(values))) ** 2
    distance = (observed - mean) / (spread * (1 + np.sqrt(2 / len(values))))
    return float(special.gammaincc(shape, shape + distance * np.sqrt(shape)))


def permutation_p(
    statistic: Callable[[Array], Array], labels: Array, strata: Array, df: int, seed: int
) -> tuple[float, bool]:
    """The chance of so large a statistic, and whether it was extrapolated beyond all the deals.

    `statistic` takes a matrix of labels with a deal in each row.
    """
    generator, (observed,) = np.random.default_rng(seed), statistic(labels[None])
    rounding = 1e-9 * (1 + abs(observed))
    order = np.argsort(strata, kind="stable")
    back, cuts = np.argsort(order), np.flatnonzero(np.diff(strata[order])) + 1
    # With one fewer than a multiple of 20, the level 5% is met exactly.
    total = min(_MOST_DEALS, 20 * max(1, _WORK // len(labels) // 20) - 1)
    deals = np.tile(labels[order], (np.clip(_BATCH // len(labels), 1, 100), 1))
    blocks, values, extreme = np.split(deals, cuts, axis=1), np.empty(0), 0
    while len(values) < total and extreme < _ENOUGH:
        for block in blocks:
            generator.permuted(block, axis=1, out=block)
        values = np.append(values, statistic(deals[: total - len(values)].take(back, axis=1)))
        extreme = int(np.sum(values >= observed - rounding))
    p = (extreme + 1) / (len(values) + 1)
    if not extreme and np.ptp(values) > rounding and (tail := _tail(observed, values, df)) < p:
        return tail, True
    return p, False
