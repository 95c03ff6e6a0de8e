"""Whether the past matters, and whether objects or periods are alike.

Each test has one table for each state: a row for each group (the state before, the object or the
period) and a column for each target. The statistic is the likelihood ratio G². That of rates
is a sum of two: for where moves go, and for how often they come.

Where chi-squared would be inaccurate, the p-value comes from dealing each state's stays among its
rows at random.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ...symbolic.pickles import stored
from .observations import CENSORED, Array, Stays
from .permutation import permutation_p
from .residuals import exponential_residuals, residuals_by_age

_LEAST_EXPECTED = 5
_MOST_BIAS = 0.05  # of G², in standard deviations of chi-squared; 5% then becomes at most 5.6%


@stored("assumption test")
@dataclass(frozen=True)
class AssumptionTest:
    """A small `p` speaks against the assumption.

    `method` is "chi-squared", "permutation" or, where no permutation came near the log and `p`
    is only an order of magnitude, "permutation, extrapolated".
    """

    name: str  # "order", "objects" or "periods"
    statistic: float
    df: int
    p: float
    method: str


def _numbered(state: Array, label: Array) -> tuple[Array, Array]:
    """A number for each stay's pair of state and label, and the state of each number."""
    width = int(label.max()) + 1
    keys = state.astype(np.int64) * width + label
    if keys.max() < 5 * len(keys):  # counting is quicker than sorting
        seen = np.bincount(keys) > 0
        return (np.cumsum(seen) - 1)[keys], np.flatnonzero(seen) // width
    pairs, numbers = np.unique(keys, return_inverse=True)
    return numbers, pairs // width


class _Tables:
    """The rows and the columns that occur, numbered through all the states."""

    def __init__(self, stays: Stays, groups: Array) -> None:
        self.state, self.size = stays.state, int(stays.state.max()) + 1
        self.moved = moved = stays.target != CENSORED
        self.row, self.row_state = _numbered(stays.state, groups)
        self.column, self.column_state = _numbered(stays.state[moved], stays.target[moved])
        self.rows, self.columns = self.by_row(None), self.by_column(None)
        self.row_moves = np.bincount(self.row, moved)
        self.column_moves = np.bincount(self.column)
        self.moves = self.by_column(self.column_moves)
        self.row_time = np.zeros(len(self.row_state))
        if stays.ticks is not None:
            self.row_time = np.bincount(self.row, stays.ticks)
        self.time = self.by_row(self.row_time)
        # A row that took no time has no rates, only probabilities.
        self.timed_moves = self.by_row(self.row_moves * (self.row_time > 0))
        self.rate_df = (self.by_row(self.row_time > 0) - 1) * (self.timed_moves > 0)
        self.df = self.rate_df + (self.rows - 1) * np.maximum(self.columns - 1, 0)

    def by_row(self, values: Array | None) -> Array:
        """The total over each state's rows."""
        return np.bincount(self.row_state, values, self.size)

    def by_column(self, values: Array | None) -> Array:
        return np.bincount(self.column_state, values, self.size)

    def rarest(self) -> Array:
        """The count of each state's rarest move."""
        least = self.moves.copy()
        np.minimum.at(least, self.column_state, self.column_moves)
        return least

    def cells(self, deals: Array) -> tuple[Array, Array, Array, Array]:
        """The deal, row, column and count of each cell that is not empty."""
        height, bits = len(self.row_state), len(self.column_state).bit_length()
        rows = deals[:, self.moved] + height * np.arange(len(deals))[:, None]
        keys, counts = np.unique(rows << bits | self.column, return_counts=True)
        deal, row = np.divmod(keys >> bits, height)
        return deal, row, keys & (1 << bits) - 1, counts

    def g2_of_targets(self, deals: Array) -> Array:
        """For deals that leave each row its number of moves."""
        deal, row, column, counts = self.cells(deals)
        chances = self.column_moves / self.moves[self.column_state]
        expected = self.row_moves[row] * chances[column]
        return 2 * np.bincount(deal, counts * np.log(counts / expected))

    def g2(self) -> float:
        timed = self.row_time > 0
        state, moves = self.row_state[timed], self.row_moves[timed]
        expected = self.row_time[timed] * self.timed_moves[state] / self.time[state]
        of_pace = 2 * special.rel_entr(moves, expected).sum()
        return max(0.0, float(of_pace + self.g2_of_targets(self.row[None])[0]))

    def suits_chi_squared(self, bias: float = 0) -> bool:
        """A cell that expects e moves adds about 1/(6e) to the mean of G², so many cells add up."""
        exposure = np.where(self.time[self.row_state] > 0, self.row_time, self.row_moves)
        share = exposure / self.by_row(exposure)[self.row_state]
        if (share * self.rarest()[self.row_state]).min() < _LEAST_EXPECTED:
            return False
        bias += self.by_row(1 / share) @ self.by_column(1 / self.column_moves) / 6
        return bias <= _MOST_BIAS * np.sqrt(2 * self.df.sum())


def _likeness(tables: _Tables, residuals: Array | None) -> Callable[[Array], Array]:
    """The score statistic for differences among rows: how alike two stays of one row are.

    G² itself cannot be permuted here. An object's moves decide how many stays it has in each state
    (it is absorbed once at most, and its times fill its window), a deal ignores that, and the error
    in G² grows with the number of objects. But a sum over pairs of the product of their residuals
    is a martingale, so its mean is 0 however a row came to end. For rows of one size it is
    about Pearson's statistic, less its mean. Where a few stays fill each object's window, the deals
    vary more than logs do, so p errs high.
    """
    t, height = tables, len(tables.row_state)
    sizes, stays = np.bincount(t.row), np.bincount(t.state, minlength=t.size)
    # Only a row that is too large for its moves to have decided its size may be scaled by it.
    large = _LEAST_EXPECTED * np.sqrt(height) * (stays / np.maximum(t.rarest(), 1))[t.row_state]
    scale = np.maximum(sizes, large)
    typical = np.sqrt(t.by_row((sizes / scale) ** 2)[t.row_state] / t.rows[t.row_state])
    row_weight = stays[t.row_state] / (scale * typical)
    few = 2 * np.sqrt(t.rows)  # one chance meeting of two rare moves must not outweigh the rest
    weight = 1 / np.maximum(t.column_moves, few[t.column_state])
    chance = t.column_moves / t.moves[t.column_state]
    common = t.by_column(weight * chance**2)[t.column_state] - 2 * weight * chance
    if residuals is not None:
        squares = np.maximum(np.bincount(t.state, residuals**2, t.size), few)
        residuals = residuals / np.sqrt(squares[t.state])

    def statistic(deals: Array) -> Array:
        deal, row, column, counts = t.cells(deals)
        place, places = deal * height + row, len(deals) * height
        others = np.bincount(place, counts)[place] - 1
        pairs = counts * ((counts - 1) * weight[column] + others * common[column])
        by_place = np.bincount(place, pairs, places)
        if residuals is not None:
            place = (deals + height * np.arange(len(deals))[:, None]).ravel()
            each = np.tile(residuals, len(deals))
            by_place += np.bincount(place, each) ** 2 - np.bincount(place, each**2)
        return by_place.reshape(-1, height) @ row_weight

    return statistic


def _informative(stays: Stays, groups: Array) -> Array:
    """The places of the stays that add to a table with some degree of freedom."""
    moved = stays.target != CENSORED
    if not moved.any():
        return np.flatnonzero(moved)
    seen = np.flatnonzero(moved if stays.ticks is None else moved | (stays.ticks > 0))
    return seen[_Tables(stays.chosen(seen), groups[seen]).df[stays.state[seen]] > 0]


def _by_chi_squared(name: str, tables: _Tables) -> AssumptionTest:
    g2, df = tables.g2(), int(tables.df.sum())
    return AssumptionTest(name, g2, df, float(special.chdtrc(df, g2)), "chi-squared")


def _by_permutation(
    name: str, tables: _Tables, statistic: Callable[[Array], Array], strata: Array, seed: int
) -> AssumptionTest:
    df = int(tables.df.sum())
    p, extrapolated = permutation_p(statistic, tables.row, strata, df, seed)
    return AssumptionTest(name, tables.g2(), df, p, "permutation" + ", extrapolated" * extrapolated)


def order_test(stays: Stays, follows: Array, seed: int = 0) -> AssumptionTest | None:
    """First order against second, in the chain of jumps; None if nothing can be tested.

    `follows` is true where a stay directly continues the one before it.
    """
    later = np.flatnonzero(follows[1:]) + 1
    before, stays = stays.state[later - 1], replace(stays, ticks=None).chosen(later)
    if not len(used := _informative(stays, before)):
        return None
    tables = _Tables(stays.chosen(used), before[used])
    if tables.suits_chi_squared():
        return _by_chi_squared("order", tables)
    return _by_permutation("order", tables, tables.g2_of_targets, tables.state, seed)


def homogeneity_test(
    name: str, stays: Stays, groups: Array, rates: bool, seed: int = 0, *, memoryless: bool = False
) -> AssumptionTest | None:
    """Whether groups share their rates, or else their probabilities; None if nothing can be tested.

    `groups` numbers each stay's group from 0. The stays may have any laws, unless `memoryless`
    makes it part of the assumption that they are exponential.
    """
    if not rates:
        stays = replace(stays, ticks=None)
    if not len(used := _informative(stays, groups)):
        return None
    tables = _Tables(stays.chosen(used), groups[used])
    residuals, strata = None, tables.state
    if stays.ticks is None:
        accurate = tables.suits_chi_squared()
    elif memoryless:
        residuals = exponential_residuals(stays)[used]
        spread = np.bincount(strata, residuals**2) / np.maximum(tables.moves, 1)  # 1 if exponential
        accurate = tables.suits_chi_squared(abs(spread - 1) @ tables.rate_df)
    else:
        residuals, strata = (each[used] for each in residuals_by_age(stays))
        accurate = False
    if accurate:
        return _by_chi_squared(name, tables)
    return _by_permutation(name, tables, _likeness(tables, residuals), strata, seed)


def pooled(parts: Sequence[Stays]) -> tuple[Stays, Array]:
    """The stays of all the parts, and the number of each one's part."""
    names = ("owner", "state", "target", "ticks", "begins")
    given = (name for name in names if getattr(parts[0], name) is not None)
    arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in given}
    return replace(parts[0], **arrays), np.repeat(np.arange(len(parts)), list(map(len, parts)))
