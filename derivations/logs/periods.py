"""A log cut into periods (of the calendar, of a fixed length, or by a column) or into objects."""

import datetime as dt
import html
import math
import re
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from ...numeric.display import html_table
from ...numeric.estimation.observations import Stays, groups_of
from ...numeric.estimation.periods import PeriodEstimate, clipped
from ...symbolic.errors import InputError, TooLargeError, unknown
from ...symbolic.isolation import isolated
from ...symbolic.pickles import stored
from ..files import FilePath
from ..formats.numerals import number_text
from ..logbooks.dates import EPOCH, MICROSECOND, microseconds
from ..logbooks.units import SECONDS, unit_of
from ..logbooks.wide import HEADINGS
from .reading import Log
from .report import Lines, aligned, period_table

MOST_PERIODS = 1000
_MONTHS = {"year": 12, "quarter": 3, "month": 1}
_DAYS = {"week": 7, "day": 1}
Parts = tuple[str, list[str], Iterable[Stays]]  # what a period is, each one's name, and its stays


@stored("periods")
@isolated
class Periods(tuple[PeriodEstimate, ...]):
    """Estimates in the order of their periods. It prints, and shows in a notebook, as a table."""

    _axes: tuple[str, str, float]  # what a period is, the unit of the values, and the level

    def __new__(
        cls, estimates: Iterable[PeriodEstimate], axes: tuple[str, str, float] = ("", "", 0.0)
    ) -> "Periods":
        found = super().__new__(cls, estimates)
        found._axes = axes
        return found

    def _lines(self) -> Lines:
        heading = "object" if self._axes[0] == "object" else "period"
        return period_table(self, heading, self._axes[2])

    def __str__(self) -> str:
        return aligned(self._lines())

    def _repr_html_(self) -> str:
        return f"<p>By {html.escape(self._axes[0])}</p>{html_table(self._lines())}"

    def plot(self, path: FilePath | None = None) -> Any:
        """A Matplotlib Figure of the estimates and their intervals, written to `path` if given."""
        from .plot import period_figure

        return period_figure(self, *self._axes, path)


def _too_many() -> TooLargeError:
    return TooLargeError(f"that makes over {MOST_PERIODS:,} periods; take longer ones")


def _calendar(by: str, first: dt.datetime) -> Iterator[tuple[str, dt.datetime]]:
    """The name and the local start of each period, from the one that holds `first`."""
    day = dt.datetime(first.year, first.month, first.day)
    if by in _DAYS:
        day -= dt.timedelta(days=day.weekday() * (by == "week"))
        while True:
            year, week, _ = day.isocalendar()
            yield f"{year}-W{week:02}" if by == "week" else day.date().isoformat(), day
            day += dt.timedelta(days=_DAYS[by])
    months = (day.year * 12 + day.month - 1) // _MONTHS[by] * _MONTHS[by]
    while True:
        year, month = divmod(months, 12)
        part = {"year": "", "quarter": f"-Q{month // 3 + 1}", "month": f"-{month + 1:02}"}[by]
        yield f"{year}{part}", dt.datetime(year, month + 1, 1)
        months += _MONTHS[by]


def _by_calendar(by: str, zone: dt.tzinfo, first: float, last: float) -> tuple[list[str], list]:
    names, bounds = [], []
    try:
        for name, start in _calendar(by, (EPOCH + int(first) * MICROSECOND).astimezone(zone)):
            bounds.append(float(microseconds(start, zone)))
            if names and bounds[-1] >= last:
                break
            names.append(name)
            if len(names) > MOST_PERIODS:
                raise _too_many()
    except (OverflowError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError("the log's dates run past the ends of the calendar") from None
    return names, bounds


def _length(by: str, unit: str) -> Fraction:
    if (number := number_text(by, True)) is not None and 1e-30 < float(number) < 1e30:
        return Fraction(number)
    if by in (*_MONTHS, *_DAYS):
        if (own := unit_of(unit)) is None:
            raise InputError(
                f"the log has no dates, nor a unit that tells how long a {by} is; "
                "give a period's length as a number"
            )
        size = SECONDS["month"] * _MONTHS[by] if by in _MONTHS else SECONDS["d"] * _DAYS[by]
        return size / SECONDS[own]
    raise unknown("period", by, [*_MONTHS, *_DAYS, "period", "object", "a positive length"])


def means_objects(log: Log, by: Any) -> bool:
    return str(by).strip().casefold() in ("object", log.columns.get("object", "object").casefold())


def parts_of(log: Log, by: Any) -> Parts:
    by, pieces, clock = str(by).strip(), log.pieces, log.clock
    if pieces is None:
        raise InputError(
            "a table of counts is split only if they are whole, have no times, and stand beside a "
            "column of objects or periods"
        )
    if means_objects(log, by):
        if "object" not in log.columns:
            raise InputError("no column tells the objects apart; name one with --object")
        if (count := int(pieces.owner.max()) + 1) > MOST_PERIODS:
            raise TooLargeError(
                f"the most objects that are listed is {MOST_PERIODS:,}; --tests compares any number"
            )
        names = list(log.objects[:count]) or [str(k + 1) for k in range(count)]
        return "object", names, map(pieces.chosen, groups_of(pieces.owner, count))
    title = log.columns.get("period", "")
    by_dates = clock is not None and clock.zone is not None and by in (*_MONTHS, *_DAYS)
    by_column = by == "period" or (by.casefold() == title.casefold() and not by_dates)
    years = (
        log.periods
        and not by_dates
        and all(re.fullmatch(r"(19|20)\d\d", n) for n in log.periods[0])
    )
    in_years = by == "year" and (years or (pieces.begins is None and unit_of(title) == "year"))
    if log.periods and (by_column or in_years):
        names, codes = log.periods
        if len(names) > MOST_PERIODS:
            raise _too_many()
        return (
            "period" if title == HEADINGS else title,
            names,
            map(pieces.chosen, groups_of(codes, len(names))),
        )
    if pieces.begins is None or clock is None or by == "period":
        raise InputError(
            "periods need the times of the rows, or a column that names each row's period: "
            "give --period COLUMN --by period"
        )
    first = float(pieces.begins.min())
    last = float(np.max(pieces.begins + (0 if pieces.ticks is None else pieces.ticks)))
    if clock.zone and by in (*_MONTHS, *_DAYS):
        names, bounds = _by_calendar(by, clock.zone, first, last)
        return by, names, clipped(pieces, bounds)
    length = _length(by, clock.unit)
    ticks = length / clock.tick
    origin = Fraction(first) if clock.zone else Fraction(0)
    low = math.floor((Fraction(first) - origin) / ticks)
    high = max(math.ceil((Fraction(last) - origin) / ticks), low + 1)
    if high - low > MOST_PERIODS:
        raise _too_many()
    names = [f"{float(k * length):.10g}–{float((k + 1) * length):.10g}" for k in range(low, high)]
    bounds = [float(origin + k * ticks) for k in range(low, high + 1)]
    what = "time since the first row" if clock.zone else "time"
    return f"{what} ({clock.unit or 'unit of the log'})", names, clipped(pieces, bounds)
