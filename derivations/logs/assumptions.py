"""Which of a model's assumptions a log can test, and what its periods then are."""

import html
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...numeric.display import html_table
from ...numeric.estimation.assumptions import AssumptionTest, homogeneity_test, order_test, pooled
from ...numeric.estimation.estimate import Estimate
from ...numeric.estimation.exponentiality import LEVEL
from ...numeric.estimation.observations import CENSORED, Array, Stays
from ...numeric.estimation.periods import clipped
from ...symbolic.errors import InputError
from ...symbolic.isolation import isolated
from ...symbolic.pickles import stored
from ..logbooks.wide import HEADINGS
from .periods import MOST_PERIODS, means_objects, parts_of
from .reading import Log
from .report import Lines, aligned, figure

_BROKEN = 0.1  # the share of moves that the next row may fail to go on from


@stored("assumption tests")
@isolated
class Tests(tuple[AssumptionTest, ...]):
    """The tests that the log allows. It prints, and shows in a notebook, as a table."""

    _claims: Sequence[str]  # what each test holds the log to
    _untested: Sequence[str]  # why the others are missing

    def __new__(
        cls,
        tests: Iterable[AssumptionTest],
        claims: Sequence[str] = (),
        untested: Sequence[str] = (),
    ) -> "Tests":
        found = super().__new__(cls, tests)
        found._claims, found._untested = claims, untested
        return found

    def _lines(self) -> Lines:
        lines = [["test", "assumption", "G²", "df", "p", "by", "verdict"]]
        for test, claim in zip(self, self._claims):
            p = f"{test.p:.2g}" if test.p >= 1e-6 else "< 1e-6"
            verdict = "rejected" if test.p < LEVEL else "tenable"
            numbers = [f"{test.statistic:.2f}", figure(test.df, 15), p]
            lines.append([test.name, claim, *numbers, test.method, verdict])
        return lines

    def __str__(self) -> str:
        return "\n".join([aligned(self._lines())] * bool(self) + list(self._untested))

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>{html.escape(line)}</p>" for line in self._untested)
        return html_table(self._lines()) + notes


def _follows(stays: Stays) -> Array | None:
    """Where a stay goes on from the one before; None if the rows are in no such order."""
    moved = (np.diff(stays.owner) == 0) & (stays.target[:-1] != CENSORED)
    follows = moved & (stays.target[:-1] == stays.state[1:])
    return np.append(False, follows) if follows.sum() >= (1 - _BROKEN) * moved.sum() else None


def _halves(stays: Stays) -> tuple[Stays, Array]:
    """Cut at one time for all objects; without moments, each history is timed from its start."""
    if stays.begins is None:
        lengths = np.ones(len(stays)) if stays.ticks is None else stays.ticks
        begins = np.cumsum(lengths) - lengths
        stays = replace(stays, begins=begins - begins[np.searchsorted(stays.owner, stays.owner)])
    begins = np.asarray(stays.begins)
    ends = begins if stays.ticks is None else begins + stays.ticks
    bounds = [begins.min(), np.median((begins + ends) / 2), ends.max()]
    return pooled(list(clipped(stays, list(map(float, bounds)))))


def _periods(log: Log, by: Any, ordered: bool) -> tuple[str, Stays, Array] | None:
    """As asked; or else the log's own column, its calendar years, or its two halves."""
    dated = log.history is not None and log.clock is not None and log.clock.zone is not None
    if by is None or means_objects(log, by):
        # A period for each column of a few long histories would hide a trend in the noise.
        most = (
            min(len(log.objects), MOST_PERIODS)
            if log.columns.get("period") == HEADINGS
            else MOST_PERIODS
        )
        by = "period" if log.periods and 1 < len(log.periods[0]) <= most else None
        if by is None and dated and len(parts_of(log, "year")[1]) > 1:
            by = "year"
    if by is not None:
        what, _, every = parts_of(log, by)
        parts = [part for part in every if len(part)]
        count = sum(part.ticks is not None or (part.target != CENSORED).any() for part in parts)
        unit = what if what.isalpha() and not what.endswith("s") else "period"
        return f"{count:,} {unit}s" if count > 1 else f"the moves of one {unit}", *pooled(parts)
    if log.history is None or not (ordered or log.history.stays.begins is not None):
        return None
    return "the two halves", *_halves(log.history.stays)


def tests_of(log: Log, estimate: Estimate, by: Any, seed: int) -> Tests:
    stays = log.history.stays if log.history else log.singles
    if stays is None:
        raise InputError(
            f"{log.origin}: {log.shape} cannot be tested; that takes the single moves, or whole "
            "counts with no times for each object or period"
        )
    rates = estimate.method.kind != "dtmc"
    memoryless = estimate.method.kind == "ctmc" and all(
        p is None or p >= LEVEL for p in estimate.p_values
    )
    found: dict[str, tuple[str, AssumptionTest | None]] = {}
    unordered = "the rows do not follow one another in time"
    reasons = {"order": unordered, "objects": "the log has one object", "periods": unordered}
    if (follows := _follows(stays) if log.history else None) is not None:
        found["order"] = "the state before does not matter", order_test(stays, follows, seed)
        reasons["order"] = "no state has both several ways in and several ways out"
    groups = {"periods": _periods(log, by, follows is not None)}
    if count := int(stays.owner.max()):
        groups = {"objects": (f"{count + 1:,} objects", stays, stays.owner), **groups}
    for name, (what, own, codes) in ((name, each) for name, each in groups.items() if each):
        test = homogeneity_test(name, own, codes, rates, seed, memoryless=memoryless)
        found[name] = f"{what} have the same {'rates' if rates else 'probabilities'}", test
        reasons[name] = f"{what} have no state in which they could differ"
    made = {name: (claim, test) for name, (claim, test) in found.items() if test}
    untested = [f"No test of {name}: {why}." for name, why in reasons.items() if name not in made]
    return Tests([test for _, test in made.values()], [c for c, _ in made.values()], untested)
