"""sojourn fit"""

import os
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...symbolic.errors import InputError, UndefinedError, located, notice
from ...symbolic.model import process_of
from ..files import STANDARD_INPUT, require_replaceable
from . import options
from .output import say, say_json

if TYPE_CHECKING:
    from ...numeric.estimation.intervals import Confidence, Interval
    from ..logs import Fit

_MOST_MOVES_UNASKED = 150  # beyond this, an interval for every state takes seconds


def _text(metavar: str, about: str, *flags: str) -> Any:
    return typer.Option(*flags, metavar=metavar, help=about, show_default=False)


def _column(about: str, flag: str) -> Any:
    return _text("COLUMN", about, flag)


def command(
    log: Annotated[str, typer.Argument(metavar="LOG", help="A CSV, TSV or xlsx file, or several.")],
    quantities: Annotated[
        list[str] | None,
        typer.Argument(metavar="QUANTITY...", help="To estimate; by default, limit()."),
    ] = None,
    output: Annotated[str | None, _text("FILE", "Write the model here.", "-o", "--output")] = None,
    kind: Annotated[str | None, _text("KIND", "dtmc, ctmc or semi-markov.", "--kind")] = None,
    owner: Annotated[str | None, _column("Whose stay it is; or none.", "--object")] = None,
    state: Annotated[str | None, _column("The state.", "--state")] = None,
    began: Annotated[str | None, _column("When the stay began.", "--start-time")] = None,
    ended: Annotated[str | None, _column("When it ended.", "--end-time")] = None,
    time: Annotated[str | None, _column("A time of entry, move or inspection.", "--time")] = None,
    duration: Annotated[str | None, _column("How long the stay lasted.", "--duration")] = None,
    origin: Annotated[str | None, _column("The state that was left.", "--from")] = None,
    target: Annotated[str | None, _column("The next state.", "--to")] = None,
    count: Annotated[str | None, _column("How often the move was seen.", "--count")] = None,
    mean: Annotated[str | None, _column("The mean stay, beside a count.", "--mean-stay")] = None,
    total: Annotated[str | None, _column("The total time, beside a count.", "--total-time")] = None,
    censored: Annotated[str | None, _column("1 for a censored stay.", "--censored")] = None,
    completed: Annotated[str | None, _column("1 for a stay that ended.", "--completed")] = None,
    period: Annotated[str | None, _column("The row's period, for --by period.", "--period")] = None,
    columns: Annotated[
        str | None, _text("ROLES", "For a log with no header, as in object,state,-,duration.")
    ] = None,
    histories: Annotated[
        str | None, _text("WHERE", "rows or columns, if each is an object's history; or none.")
    ] = None,
    sheet: Annotated[
        list[str] | None, _text("NAME", "Of a workbook, or all; may be repeated.")
    ] = None,
    time_unit: Annotated[
        str | None, _text("UNIT", "The model's: s, min, h, d, week, month or year.")
    ] = None,
    dates: Annotated[
        str | None, _text("HOW", "dmy, mdy, ymd, serial, unix, numbers, or a format as %d.%m.%Y.")
    ] = None,
    timezone: Annotated[
        str | None, _text("ZONE", "Of dates with no offset, such as Europe/Warsaw.")
    ] = None,
    until: Annotated[str | None, _text("TIME", "When observation ended; or last.")] = None,
    since: Annotated[str | None, _text("TIME", "When it began, for --gap-state; or first.")] = None,
    gaps: Annotated[str, _text("HOW", "censor (the default), skip or extend.")] = "censor",
    gap_state: Annotated[
        str | None, _text("STATE", "The state between the rows, if only downtime is logged.")
    ] = None,
    priority: Annotated[
        str | None, _text("STATE,...", "Which state holds where rows overlap; the first wins.")
    ] = None,
    inspections: Annotated[
        bool | None,
        typer.Option(help="Whether rows are inspections, not changes.", show_default=False),
    ] = None,
    rates: Annotated[str, _text("HOW", "ml (the default), or inverse-mean.")] = "ml",
    law: Annotated[
        list[str] | None, _text("FAMILY", "Fit only this law, or just the mean; may be repeated.")
    ] = None,
    per_edge: Annotated[
        bool | None,
        typer.Option(
            "--per-edge/--per-state",
            help="A law for each next state, or one for all; by default, AIC decides.",
            show_default=False,
        ),
    ] = None,
    start: options.Start = None,
    group: Annotated[
        list[str] | None, _text("NAME=STATE,...", "A set of the model; may be repeated.")
    ] = None,
    level: Annotated[float, typer.Option(metavar="P", help="Of the intervals.")] = 0.95,
    method: Annotated[str, _text("HOW", "Of the intervals: delta, or bootstrap.")] = "delta",
    resamples: Annotated[int, typer.Option(metavar="N", help="Of the bootstrap.")] = 1000,
    seed: Annotated[int, typer.Option(metavar="N", help="Of the bootstrap and the tests.")] = 0,
    by: Annotated[
        str | None,
        _text(
            "PERIOD", "Estimate by object, year, quarter, month, week, day, a length, or period."
        ),
    ] = None,
    plot: Annotated[str | None, _text("FILE", "Plot the estimates of --by.")] = None,
    tests: Annotated[
        bool,
        typer.Option("--tests", help="Test the order, and that objects and periods are alike."),
    ] = False,
    parametrize: options.Parametrize = False,
    as_json: options.Json = False,
) -> None:
    """Estimate a model from an operation log or a table of counts."""
    from ...numeric.estimation.intervals import Confidence
    from ..loading import save
    from ..logbooks.sources import is_file_name
    from ..logs import fit, report
    from ..logs.fitting import periods_in

    named = {"object": owner, "state": state, "start": began, "end": ended, "time": time}
    named |= {"duration": duration, "from": origin, "to": target, "count": count, "mean": mean}
    named |= {"total": total, "censored": censored, "completed": completed, "period": period}
    given = {role: None if name == "none" else name for role, name in named.items() if name}
    if columns and given:
        raise InputError("--columns is for a log with no header, so no column has a name to give")
    if plot and not by:
        raise InputError("--plot draws estimates per period; add --by, as in --by year")
    confidence = Confidence(level, method, resamples, seed)
    more = [each for each in quantities or () if os.path.isfile(each) or is_file_name(each)]
    quantities = [each for each in quantities or () if each not in more]
    result = fit(
        [STANDARD_INPUT if log == "-" else Path(log), *map(Path, more)] if more else log,
        kind,
        columns=[role.strip() for role in columns.split(",")] if columns else given,
        time_unit=time_unit,
        dates=dates,
        timezone=timezone,
        until=until,
        gaps=gaps,
        inspections=inspections,
        since=since,
        gap_state=gap_state,
        priority=priority and [name.strip() for name in priority.split(",")],
        histories=histories,
        sheets=sheet,
        rates=rates,
        laws=law,
        per_edge=per_edge,
        start=start,
        sets=_sets(group or ()),
    )
    for path in filter(None, (output, plot)):  # before either is written
        require_replaceable(path)
    intervals = _estimates(result, quantities, confidence)
    periods = periods_in(result, quantities or ["limit()"], by, confidence) if by else None
    tested = result.tests(by, seed=seed) if tests else None
    if periods and plot:
        periods.plot(plot)
    model = result.model.parametrized() if parametrize else result.model
    if output:
        save(model, output)
    if as_json:
        say_json(
            _document(result, intervals, periods or (), tested or ()) | {"model": model.to_dict()}
        )
        return
    parts = [str(result)]
    parts += [report.aligned(report.interval_table(intervals))] if intervals else []
    parts += [str(periods)] if periods else []
    parts += [] if tested is None else [str(tested)]
    say("\n\n".join(parts + [f"wrote {path}" for path in (output, plot) if path]))


def _sets(groups: Sequence[str]) -> dict[str, list[str]]:
    sets = {}
    for entry in groups:
        name, _, members = (part.strip() for part in entry.partition("="))
        if not name or not members:
            raise InputError(f"--group {entry[:60]}: write NAME=STATE,STATE")
        sets[name] = [member.strip() for member in members.split(",")]
    return sets


def _estimates(
    result: "Fit", quantities: list[str] | None, confidence: "Confidence"
) -> list["Interval"]:
    """Unasked, the limits are given where they say something: if every state is returned to."""
    from ..logs.fitting import intervals_in

    model, found = result.model, []
    if not quantities and len(model.classes) == 1 and len(result.counts) <= _MOST_MOVES_UNASKED:
        try:
            return intervals_in(result, "limit()", confidence)
        except UndefinedError as error:
            notice(str(error))
    for quantity in quantities or ():
        with located(quantity if len(quantity) <= 60 else f"{quantity[:57]}..."):
            found += intervals_in(result, quantity, confidence)
    return found


def _strings(record: dict[str, Any], digits: int) -> dict[str, Any]:
    def text(value: Any) -> Any:
        if value is None or isinstance(value, str | bool):
            return value
        return f"{value:.{digits}g}" if isinstance(value, float) else str(value)

    return {key: text(value) for key, value in record.items()}


def _document(
    result: "Fit", intervals: Sequence[Any], periods: Sequence[Any], tests: Sequence[Any]
) -> dict[str, Any]:
    from ...numeric.estimation.intervals import CHECKED_DIGITS, DIGITS
    from ..logs.fitting import evidence_for
    from ..logs.report import count_text

    log, estimate = evidence_for(result)
    timed = log.is_timed
    means = {**result.mean_stays(), **result.mean_stays(per_edge=True)} if timed else {}
    states = [
        {
            "state": state,
            "moves": count_text(exits.completed),
            "censored": count_text(exits.counts[-1]),
            "time": f"{float(exits.time):.15g}" if timed else None,
            "mean_stay": f"{means[state]:.15g}" if state in means else None,
            "exponential_p": p,
        }
        for state, exits, p in zip(log.states, log.exits, estimate.p_values)
    ]
    counts, tables = result.counts, result.model.to_dict()["transitions"]
    moves = [
        {
            "from": i,
            "to": j,
            "count": count_text(counts[i, j]),
            "probability": p,
            "mean_stay": f"{means[i, j]:.15g}" if timed else None,
            "rate": tables[i][j] if process_of(result.model).has_rates else None,
        }
        for (i, j), p in result.probabilities.items()
    ]
    laws = [
        asdict(law)
        | {k: f"{v:.3f}" for k in ("log_likelihood", "aic") if (v := getattr(law, k)) is not None}
        for law in result.laws
    ]
    lists = {"states": states, "transitions": moves, "laws": laws}
    checked = {"results": intervals, "periods": periods, "tests": tests}
    return {
        "kind": result.model.kind,
        "rows": str(log.rows),
        "shape": log.shape,
        "columns": log.columns,
        **{key: [_strings(record, DIGITS) for record in lists[key]] for key in lists},
        **{key: [_strings(asdict(e), CHECKED_DIGITS) for e in checked[key]] for key in checked},
    }
