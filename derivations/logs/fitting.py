"""fit: a model estimated from a log, with the evidence for it."""

import html
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from types import MappingProxyType
from typing import Any

from ...numeric.display import html_table
from ...numeric.estimation.estimate import Estimate, Method
from ...numeric.estimation.intervals import (
    Confidence,
    Interval,
    by_name,
    intervals_of,
    point_estimates,
    resamples_of,
)
from ...numeric.estimation.periods import period_estimates
from ...numeric.estimation.rows import FittedLaws
from ...numeric.estimation.selection import LAWS
from ...symbolic import Model
from ...symbolic.errors import InputError, listing, located, notice
from ...symbolic.isolation import isolated
from ...symbolic.pickles import stored
from ...symbolic.progress import tracked
from ..logbooks.sources import paths_in
from . import report
from .assumptions import Tests, tests_of
from .periods import Periods, parts_of
from .reading import Log, read_log, texts_of
from .records import Options

Edge = tuple[str, str]
_FEWEST_MOVES = {"delta": 10, "bootstrap": 30}  # below these, coverage falls short of its level


@stored("law fit")
@dataclass(frozen=True)
class LawFit:
    """One law that was tried; `before` is the next state, or None for a law of the whole state."""

    state: str
    before: str | None
    law: str
    mean: float
    log_likelihood: float | None
    aic: float | None
    chosen: bool


def _plain(count: Fraction) -> int | Fraction:
    return int(count) if count.denominator == 1 else count


@stored("fit")
@isolated
class Fit:
    """The result of `fit`. It prints, and shows in a notebook, as tables."""

    def __init__(self, log: Log, estimate: Estimate, notices: Iterable[str]) -> None:
        self._log, self._estimate, self._notices = log, estimate, tuple(notices)
        self._draws: dict[tuple[int, int], Any] = {}

    @property
    def model(self) -> Model:
        return self._estimate.model

    @property
    def notices(self) -> tuple[str, ...]:
        """What was assumed in reading the log, and what is doubtful in the model."""
        return self._notices

    def _by_state(self) -> Iterable[tuple[str, Any]]:
        return zip(self._log.states, self._log.exits)

    def _by_edge(self) -> Iterable[tuple[Edge, Any, int]]:
        for state, exits in self._by_state():
            for k, j in enumerate(exits.targets):
                yield (state, self._log.states[j]), exits, k

    @property
    def counts(self) -> Mapping[Edge, int | Fraction]:
        """n_ij by (i, j), for the moves that were seen."""
        return MappingProxyType({edge: _plain(e.counts[k]) for edge, e, k in self._by_edge()})

    @property
    def censored(self) -> Mapping[str, int | Fraction]:
        """By state, the number of stays whose next state was not seen."""
        return MappingProxyType({state: _plain(e.counts[-1]) for state, e in self._by_state()})

    @property
    def probabilities(self) -> Mapping[Edge, Fraction]:
        """p_ij = n_ij / n_i by (i, j), exactly."""
        return MappingProxyType({edge: e.counts[k] / e.completed for edge, e, k in self._by_edge()})

    def mean_stays(self, per_edge: bool = False) -> Mapping[Any, float]:
        """By state, all its time over its moves; or by (i, j), the mean stay that ended in j."""
        if not self._log.is_timed:
            raise InputError(f"{self._log.shape} give no stays; those need the times of the moves")
        if per_edge:
            found = {edge: e.times[k] / e.counts[k] for edge, e, k in self._by_edge()}
        else:
            found = {state: e.time / e.completed for state, e in self._by_state() if e.targets}
        return MappingProxyType({key: float(mean) for key, mean in found.items()})

    @property
    def exponentiality(self) -> Mapping[str, float]:
        """By state, the p-value of a test that its stays are exponential, if it has enough."""
        tested = zip(self._log.states, self._estimate.p_values)
        return MappingProxyType({state: p for state, p in tested if p is not None})

    @property
    def laws(self) -> tuple[LawFit, ...]:
        """The laws that were compared for a semi-Markov model."""
        states = self._log.states
        return tuple(
            LawFit(states[row.i], None if each.target is None else states[each.target], *each[1:])
            for row in self._estimate.rows
            if isinstance(row, FittedLaws)
            for each in row.choice.candidates
        )

    def _intervals(self, quantity: str, confidence: Confidence) -> list[Interval]:
        if self._log.shares:
            notice("shares do not say how many moves were seen, so they give no interval")
            return point_estimates(self._estimate, quantity, confidence)
        if any(n.denominator != 1 for exits in self._log.exits for n in exits.counts):
            notice(
                "fractional counts do not say how many moves were seen, so they give no interval; "
                "the total counts would"
            )
            return point_estimates(self._estimate, quantity, confidence)
        self.model.formula(quantity)  # so that a mistake in it is found before the resampling
        rows, key = self._estimate.rows, (confidence.resamples, confidence.seed)
        fewest = _FEWEST_MOVES[confidence.method]
        if few := [repr(self._log.states[r.i]) for r in rows if r.exits.completed < fewest]:
            notice(
                f"fewer than {fewest} moves out of {listing(few)} were seen, so intervals are rough"
            )
        if self._log.history is None and self._log.is_timed:
            notice(
                "counts do not show how the stays scatter, so intervals take them as exponential"
            )
        draws = None
        if confidence.method == "bootstrap":
            if key not in self._draws:
                self._draws = {key: resamples_of(self._estimate, confidence)}
            draws = self._draws[key]
        return intervals_of(self._estimate, quantity, confidence, draws)

    def interval(
        self,
        quantity: str,
        level: float = 0.95,
        *,
        method: str = "delta",
        resamples: int = 1000,
        seed: int = 0,
    ) -> Any:
        """A quantity's estimate and confidence interval, by "delta" or "bootstrap".

        For a quantity that names no state, such as "limit()", a mapping of them by state.
        """
        found = self._intervals(quantity, Confidence(level, method, resamples, seed))
        whole = [each.quantity for each in found] == [quantity.strip()]
        return found[0] if whole else MappingProxyType(dict(zip(self._log.states, found)))

    def per_period(
        self,
        quantity: str,
        by: str | float = "year",
        level: float = 0.95,
        *,
        method: str = "delta",
        resamples: int = 1000,
        seed: int = 0,
    ) -> Periods:
        """The quantity in each "year", "quarter", "month", "week" or "day".

        `by` may also be a length in the model's unit, "period" for the log's own column, or
        "object" to compare the objects.
        """
        return self._per_period([quantity], by, Confidence(level, method, resamples, seed))

    def _per_period(self, quantities: list[str], by: Any, confidence: Confidence) -> Periods:
        from .plot import unit_of_values

        formulas = [f for q in quantities for f in by_name(q, self.model.formula(q)).values()]
        what, names, parts = parts_of(self._log, by)
        estimates = (
            each
            for name, stays in tracked(zip(names, parts), "fitting periods", len(names))
            for quantity in quantities
            for each in period_estimates(self._estimate, name, stays, quantity, confidence)
        )
        return Periods(estimates, (what, unit_of_values(formulas, self.model), confidence.level))

    def tests(self, by: str | float | None = None, *, seed: int = 0) -> Tests:
        """Likelihood-ratio tests of the chain's order, and that objects and periods are alike.

        `by` gives the periods as in `per_period`. Each test has `name`, `statistic`, `df`, `p`
        and `method`; one that the log does not allow is left out.
        """
        return tests_of(self._log, self._estimate, by, Confidence(seed=seed).seed)

    def __repr__(self) -> str:
        return f"<Fit of {self._log.rows:,} rows: {self.model!r}>"

    def __str__(self) -> str:
        summary = "\n".join(report.summary(self._log, self._estimate))
        return "\n\n".join([summary, *map(report.aligned, report.tables(self._estimate))])

    def _repr_html_(self) -> str:
        summary = "<br>".join(map(html.escape, report.summary(self._log, self._estimate)))
        tables = "".join(map(html_table, report.tables(self._estimate)))
        return f'<p class="tex2jax_ignore mathjax_ignore">{summary}</p>{tables}'


def intervals_in(result: Fit, quantity: str, confidence: Confidence) -> list[Interval]:
    """One interval, or one for each state."""
    return result._intervals(quantity, confidence)


def periods_in(result: Fit, quantities: list[str], by: str, confidence: Confidence) -> Periods:
    return result._per_period(quantities, by, confidence)


def evidence_for(result: Fit) -> tuple[Log, Estimate]:
    return result._log, result._estimate


def _method(log: Log, kind: str | None, rates: str, laws: Any, per_edge: bool | None) -> Method:
    about_laws = laws is not None or per_edge is not None
    usual = "ctmc" if log.is_timed or rates != "ml" else "dtmc"
    if isinstance(laws, str) or not isinstance(laws, Iterable | None):
        laws = [laws]
    method = Method(kind or usual, rates, tuple(laws or LAWS), per_edge)
    if method.kind != "dtmc" and not log.is_timed:
        hint = "; if each change was logged when it happened, give --no-inspections"
        raise InputError(
            f"{log.origin}: {log.shape} give only a discrete chain, as a {method.kind} model needs "
            f"the exact times of the moves{hint * (log.shape == 'inspections')}"
        )
    if about_laws and method.kind != "semi-markov":
        raise InputError(f"a {method.kind} has no laws to fit; use --kind semi-markov")
    if rates != "ml" and method.kind != "ctmc":
        raise InputError(f"a {method.kind} model has no rates; use --kind ctmc")
    if about_laws and log.history is None and method.laws != ("mean",):
        raise InputError(f"{log.origin}: a table of counts gives mean stays, but no laws")
    return method


@isolated
def fit(
    source: Any,
    kind: str | None = None,
    *,
    columns: Mapping[str, Any] | Iterable[str | None] | None = None,
    time_unit: str | None = None,
    dates: str | None = None,
    timezone: Any = None,
    until: Any = None,
    gaps: str = "censor",
    inspections: bool | None = None,
    since: Any = None,
    gap_state: Any = None,
    priority: Iterable[Any] | None = None,
    histories: str | None = None,
    sheets: str | Iterable[str] | None = None,
    rates: str = "ml",
    laws: str | Iterable[str] | None = None,
    per_edge: bool | None = None,
    start: Any = None,
    sets: Mapping[str, Iterable[Any]] | None = None,
) -> Fit:
    """Estimate a model from a log: CSV, TSV or xlsx files, rows, states, or a DataFrame.

    `kind` is "ctmc" by default, or "dtmc" if the log has no exact times, or "semi-markov".
    `columns` names those that are not recognised, as in {"state": "Mode"}. The other keywords
    are the options of `sojourn fit`; `sets` and `start` are as in a model file.

    >>> rows = [("state", "duration"), ("up", 90), ("down", 4), ("up", 110), ("down", 6), ("up", 0)]
    >>> result = fit(rows)
    >>> result.counts["up", "down"], result.mean_stays()["down"]
    (2, 5.0)
    >>> print(result.model.limit("up"))
    20/21
    >>> fit(["up", "up", "down", "up"]).counts["up", "up"]
    1
    """
    options = Options(
        kind or (None if laws is None and per_edge is None else "semi-markov"),
        inspections,
        gaps,
        None if gap_state is None else str(gap_state),
        texts_of(priority),
    )
    log = read_log(
        source,
        columns,
        options,
        sheets=sheets,
        histories=histories,
        dates=dates,
        timezone=timezone,
        time_unit=time_unit,
        since=since,
        until=until,
    )
    method = _method(log, options.kind, rates, laws, per_edge)
    keys = {"start": log.start if start is None else start, "sets": sets}
    if paths := paths_in(source):
        names = listing(Path(str(path)).name for path in paths)
        keys["source"] = f"estimated from {names.encode(errors='replace').decode()}"
    if method.kind != "dtmc" and log.clock:
        keys["time_unit"] = log.clock.unit
    estimate = Estimate(log.states, log.exits, method, keys)
    with located(log.origin):
        _ = estimate.rows
    cautions = [f"{log.origin}: {caution}" for caution in estimate.cautions()]
    for caution in cautions:
        notice(caution)
    return Fit(log, estimate, [*log.notices, *cautions, *estimate.model.notices])
