"""The estimators of one state's row of the model. Each is one class.

A row is written twice: with its numbers, and with free parameters, for the sampling error.
Probabilities are there n_ij / (n_i1 + n_i2 + ...) with the counts as parameters. So no parameter
is tied to another, gradients are plain partial derivatives, and independent Poisson counts give
the multinomial covariance, since a ratio does not change with the scale of its counts.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...symbolic.errors import UndefinedError
from .likelihood import Member, placed
from .observations import Array, Exits, written
from .selection import Choice

FEWEST_FOR_A_VARIANCE = 10  # with fewer stays, their scatter is taken to be an exponential law's


class Totals(NamedTuple):
    """The counts and times of `Exits` as floats, in the log or in a resample of it."""

    counts: Array
    times: Array
    weights: Array | None = None  # of each stay


class Written(NamedTuple):
    weights: dict[int, str]
    laws: Sequence[str] = ()  # one, or one for each target


class Row:
    """p_ij = n_ij / n_i, as in a discrete chain."""

    def __init__(self, i: int, exits: Exits) -> None:
        self.i, self.exits, self.size = i, exits, len(exits.targets)
        counts = np.array(exits.counts, float)
        self.totals = Totals(counts, np.array(exits.times or 0 * counts, float))

    @property
    def scatter_is_known(self) -> bool:
        return self.exits.lengths is not None and self.exits.completed >= FEWEST_FOR_A_VARIANCE

    def _by_target(self, stem: str) -> list[str]:
        return [f"{stem}_{self.i + 1}_{j + 1}" for j in self.exits.targets]

    @property
    def names(self) -> list[str]:
        return self._by_target("n")

    def numbers(self) -> Written:
        return Written({j: str(p) for j, p in self.exits.probabilities.items()})

    def symbols(self) -> Written:
        counts = self._by_target("n")
        total = " + ".join(counts)
        return Written({j: f"{n}/({total})" for j, n in zip(self.exits.targets, counts)})

    def values(self, totals: Totals) -> Array:
        """The estimates of `names`."""
        return totals.counts[:-1]

    def variance(self, slopes: Array) -> float:
        """The variance of the sum of the estimates, each times its slope."""
        return float(slopes**2 @ self.totals.counts[:-1])

    def _scatter(self, by_end: Array, by_length: float) -> float:
        """The sandwich variance: each stay's pull on the estimates, squared and summed."""
        assert self.exits.lengths is not None
        pulls = np.append(by_end, 0)[self.exits.ends] + by_length * self.exits.lengths
        count = float(self.exits.completed)
        return float(np.sum(pulls**2)) * count / (count - 1)


class Instant(Row):
    """p_ij of a state of a semi-Markov model that takes no time."""

    def numbers(self) -> Written:
        return super().numbers()._replace(laws=["deterministic(0)"])

    def symbols(self) -> Written:
        return super().symbols()._replace(laws=["deterministic(0)"])


class Rates(Row):
    """λ_ij = n_ij / T_i, by maximum likelihood."""

    def __init__(self, i: int, exits: Exits, exponential: bool = True) -> None:
        super().__init__(i, exits)
        self.exponential = exponential

    @property
    def names(self) -> list[str]:
        return self._by_target("lambda")

    def numbers(self) -> Written:
        exits, time = self.exits, self.exits.time
        return Written({j: written(n / time) for j, n in zip(exits.targets, exits.counts)})

    def symbols(self) -> Written:
        return Written(dict(zip(self.exits.targets, self.names)))

    def values(self, totals: Totals) -> Array:
        return totals.counts[:-1] / totals.times.sum()

    def variance(self, slopes: Array) -> float:
        time = self.totals.times.sum()
        if self.exponential or not self.scatter_is_known:
            return super().variance(slopes / time)
        return self._scatter(slopes / time, -slopes @ self.values(self.totals) / time)


class InverseMeans(Rates):
    """λ_ij = 1 / (the mean stay in i before a move to j)."""

    def numbers(self) -> Written:
        edges = zip(self.exits.targets, self.exits.counts, self.exits.times or ())
        return Written({j: written(n / time) for j, n, time in edges})

    def values(self, totals: Totals) -> Array:
        return totals.counts[:-1] / totals.times[:-1]

    def variance(self, slopes: Array) -> float:
        rates, counts = self.values(self.totals), self.totals.counts[:-1]
        squared_variation = np.ones(self.size)
        if self.exits.lengths is not None and self.exits.ends is not None:
            ends = self.exits.ends
            misses = (self.exits.lengths * np.append(rates, 0)[ends] - 1) ** 2
            seen = np.bincount(ends, misses, self.size + 1)[:-1] / np.maximum(counts - 1, 1)
            squared_variation = np.where(counts >= FEWEST_FOR_A_VARIANCE, seen, 1)
        return float((slopes * rates) ** 2 @ (squared_variation / counts))


class MeanStay(Row):
    """p_ij, and E(T_i) = T_i / n_i with no law."""

    @property
    def names(self) -> list[str]:
        return [*super().names, f"m_{self.i + 1}"]

    def numbers(self) -> Written:
        mean = written(self.exits.time / self.exits.completed)
        return super().numbers()._replace(laws=[f"mean({mean})"])

    def symbols(self) -> Written:
        return super().symbols()._replace(laws=[f"mean({self.names[-1]})"])

    def values(self, totals: Totals) -> Array:
        return np.append(totals.counts[:-1], totals.times.sum() / totals.counts[:-1].sum())

    def variance(self, slopes: Array) -> float:
        count, mean = float(self.exits.completed), self.values(self.totals)[-1]
        if self.scatter_is_known:
            return self._scatter(slopes[:-1] - slopes[-1] * mean / count, slopes[-1] / count)
        counts, times = self.totals.counts[:-1], self.totals.times[:-1]
        means = (times + self.totals.times[-1] * counts / count) / counts
        between = super().variance(slopes[:-1] + slopes[-1] * (means - mean) / count)
        return between + float((slopes[-1] / count) ** 2 * (counts @ means**2))


class FittedLaws(Row):
    """p_ij, and laws by maximum likelihood."""

    def __init__(self, i: int, exits: Exits, choice: Choice) -> None:
        super().__init__(i, exits)
        self.choice = choice
        self._law_names = [
            [f"{keyword}_{i + 1}_{k + 1}" for keyword in law.family.keywords]
            for k, law in enumerate(choice.laws)
        ]

    @property
    def names(self) -> list[str]:
        return [*super().names, *(name for names in self._law_names for name in names)]

    def numbers(self) -> Written:
        return super().numbers()._replace(laws=self.choice.texts)

    def symbols(self) -> Written:
        laws = [law.family.text(names) for law, names in zip(self.choice.laws, self._law_names)]
        return super().symbols()._replace(laws=laws)

    @cached_property
    def _root(self) -> Array:
        covariance = self.choice.likelihood.covariance(self.choice.laws)
        if covariance is None:
            raise UndefinedError(
                f"the stays do not pin down {', '.join(self.choice.texts)}, so there is no "
                "interval; choose a simpler law with --law"
            )
        return np.linalg.cholesky(covariance)

    def values(self, totals: Totals) -> Array:
        laws = self.choice.laws
        if totals.weights is not None and any(self._law_names):
            laws = self.choice.likelihood.refitted(laws, self._root, totals.weights)
        return np.append(totals.counts[:-1], _parameters(laws))

    def variance(self, slopes: Array) -> float:
        variance, laws = super().variance(slopes[: self.size]), self.choice.laws
        if slopes[self.size :].any():
            origin = np.concatenate([law.at for law in laws])
            for step in 1e-3 * self._root.T:  # independent directions, one deviation long
                ahead, behind = (_parameters(placed(laws, origin + h)) for h in (step, -step))
                variance += float(slopes[self.size :] @ (ahead - behind) / 2e-3) ** 2
        return variance


def _parameters(laws: Sequence[Member]) -> Array:
    return np.array([value for law in laws for value in law.family.parameters(law.at)])
