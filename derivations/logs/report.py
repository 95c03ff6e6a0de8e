"""What was estimated, as tables of text: for the terminal and for notebooks."""

from collections.abc import Sequence
from fractions import Fraction

from ...numeric.display import text_table
from ...numeric.estimation.estimate import Estimate
from ...numeric.estimation.exponentiality import LEVEL
from ...numeric.estimation.intervals import DIGITS, Interval, figures
from ...numeric.estimation.periods import PeriodEstimate
from ...numeric.estimation.rows import FittedLaws, Rates
from .reading import Log

Lines = list[list[str]]  # the heading first


def figure(value: float | Fraction | None, digits: int = DIGITS) -> str:
    return "" if value is None else f"{float(value):.{digits}g}"


def count_text(count: Fraction | int) -> str:
    return str(count) if count.denominator == 1 else figure(count, 15)


def aligned(lines: Lines) -> str:
    return "\n".join(text_table(lines))


def _filled(lines: Lines) -> Lines:
    """Without the columns that are empty."""
    kept = [k for k in range(len(lines[0])) if any(line[k] for line in lines[1:])]
    return [[line[k] for k in kept] for line in lines]


def summary(log: Log, estimate: Estimate) -> list[str]:
    objects = log.history.objects if log.history and "object" in log.columns else 0
    of = f" of {objects:,} object{'s' * (objects > 1)}" * bool(objects)
    columns = ", ".join(f"{role} = {title}" for role, title in log.columns.items())
    unused = f"; not used: {', '.join(log.unused)}" * bool(log.unused)
    unit = estimate.keys.get("time_unit")
    return [
        f"{log.rows:,} row{'s' * (log.rows > 1)}{of}, read as {log.shape}",
        f"Columns: {columns}{unused}",
        f"Model: {estimate.method.kind}, started in {estimate.keys['start']}"
        + f", time in {unit}" * bool(unit),
    ]


def _test(p: float | None) -> str:
    if p is None:
        return ""
    return f"{'no' if p < LEVEL else 'tenable'} (p {'< 1e-6' if p < 1e-6 else f'= {p:.2g}'})"


def state_table(estimate: Estimate) -> Lines:
    lines = [["state", "moves", "censored", "time", "mean stay", "exponential"]]
    for state, exits, p in zip(estimate.states, estimate.exits, estimate.p_values):
        timed = exits.times is not None
        mean = exits.time / exits.completed if timed and exits.targets else None
        counts = map(count_text, (exits.completed, exits.counts[-1]))
        lines.append(
            [state, *counts, figure(exits.time if timed else None), figure(mean), _test(p)]
        )
    return _filled(lines)


def move_table(estimate: Estimate) -> Lines:
    lines = [["from", "to", "count", "probability", "exactly", "mean stay", "rate"]]
    for row in estimate.rows:
        exits = row.exits
        rates = row.values(row.totals) if isinstance(row, Rates) else [None] * row.size
        for k, (j, p) in enumerate(exits.probabilities.items()):
            mean = exits.times[k] / exits.counts[k] if exits.times else None
            names = [estimate.states[row.i], estimate.states[j], count_text(exits.counts[k])]
            lines.append([*names, figure(p), str(p), figure(mean), figure(rates[k])])
    return _filled(lines)


def law_table(estimate: Estimate) -> Lines:
    lines = [["state", "before", "law", "mean", "AIC", "chosen"]]
    for row in estimate.rows:
        for each in row.choice.candidates if isinstance(row, FittedLaws) else ():
            before = "any" if each.target is None else estimate.states[each.target]
            scores = [figure(each.mean), "" if each.aic is None else f"{each.aic:.1f}"]
            lines.append([estimate.states[row.i], before, each.law, *scores, "*" * each.chosen])
    return lines


def tables(estimate: Estimate) -> list[Lines]:
    found = [state_table(estimate), move_table(estimate), law_table(estimate)]
    return [lines for lines in found if len(lines) > 1]


def interval_table(intervals: Sequence[Interval]) -> Lines:
    heading = f"{100 * intervals[0].level:g}% interval ({intervals[0].method})"
    lines = [[each.quantity, *figures(each.value, each.low, each.high)] for each in intervals]
    return _filled([["quantity", "estimate", heading], *lines])


def period_table(estimates: Sequence[PeriodEstimate], heading: str, level: float) -> Lines:
    interval = f"{100 * level:g}% interval"
    lines = [[heading, "quantity", "moves", "observed", "estimate", interval, "note"]]
    for each in estimates:
        numbers = [
            str(each.moves),
            figure(each.observed),
            *figures(each.value, each.low, each.high),
        ]
        lines.append([each.period, each.quantity, *numbers, each.note])
    return _filled(lines)
