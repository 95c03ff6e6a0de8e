"""A log's columns of times and durations, brought to one unit and one size of tick."""

import datetime as dt
import math
import re
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import chain, islice
from typing import Any

import numpy as np

from ...numeric.estimation.observations import Array
from ...symbolic.errors import InputError, located, unknown
from ...symbolic.pickles import stored
from ...symbolic.progress import tracked
from ..formats.numerals import has_decimal_commas, number_text
from ..logbooks import dates
from ..logbooks.columns import MISSING
from ..logbooks.sources import cell_text
from ..logbooks.table import Table, shown
from ..logbooks.units import RATIO, SECONDS, span_seconds, unit_of

MOMENTS = ("start", "end", "time")
_READINGS = (*dates.ORDERS, "serial", "unix", "numbers")
_MICROSECOND = Fraction(1, 10**6)
_DAY_ZERO = dt.date(1899, 12, 30)  # of serial dates, unless a workbook has its own
_LARGEST = 1e30
_BLOCK = 20_000


@dataclass(frozen=True)
class Column:
    """Whole ticks where the cells allow; NaN for an empty cell."""

    ticks: Array
    tick: Fraction  # in seconds if the unit is known, and else in the log's own unit
    unit: str | None
    step: Fraction  # the last digit that was recorded, likewise
    dated: bool = False


@stored("log clock")
@dataclass(frozen=True)
class Clock:
    ticks: dict[str, Array]  # by role
    steps: dict[str, float]  # the last digit of each column, in ticks
    tick: Fraction  # in the model's unit
    unit: str
    zone: dt.tzinfo | None = None  # of the calendar, if the times are dates
    until: float | None = None  # infinite for the log's own last time
    since: float | None = None  # likewise


def _whole(values: Array) -> tuple[Array, Fraction]:
    """The values in units of their last decimal, if they are short decimals."""
    known = values[~np.isnan(values)]
    for places in range(10):
        scaled = np.round(known * 10.0**places)
        if abs(scaled).max(initial=0) < 1e15 and (scaled / 10.0**places == known).all():
            return np.round(values * 10.0**places), Fraction(1, 10**places)
    return values, Fraction(1)


def _step(ticks: Array, sizes: tuple[int, ...]) -> int:
    known = ticks[~np.isnan(ticks)]
    return next((size for size in sizes if not (known % size).any()), 0)


def _compact_date(number: float) -> float:
    try:
        return dates.microseconds(dt.datetime.strptime(f"{number:.0f}", "%Y%m%d"))
    except ValueError:
        return math.nan


class _Reader:
    def __init__(self, table: Table, reading: str | None, timezone: Any, unit: str | None) -> None:
        if reading is not None and "%" not in reading and reading not in _READINGS:
            raise unknown("way to read dates", reading, _READINGS)
        self.table, self.reading, self.unit = table, reading, unit
        self.zone = dates.zone_of(timezone) if isinstance(timezone, str) else timezone
        if not isinstance(self.zone, dt.tzinfo | None):
            raise InputError("a time zone is a name such as Europe/Warsaw")
        self.first: dict[bool, tuple[str, dt.datetime]] = {}  # by whether it has an offset
        roles = [role for role in (*MOMENTS, "duration", "mean", "total") if role in table]
        self.dated = [role for role in roles if role in MOMENTS and self._is_dated(role)]
        self.plain = [role for role in roles if role not in self.dated]
        cells = chain.from_iterable(table.cells[role] for role in self.plain)
        self.commas = has_decimal_commas(cells, table.origin, table.delimiter)
        self.order = reading or ""
        if self.dated and "%" not in self.order and self.order not in dates.ORDERS:
            cells = chain.from_iterable(table.cells[role] for role in self.dated)
            self.order = dates.order_of(cells, self._place, table.remark)
        self.shortcuts = dates.Shortcuts(self.order, self.zone)

    def _place(self, k: int) -> str:
        return self.table.place(k % len(self.table), self.dated[k // len(self.table)])

    def _is_dated(self, role: str) -> bool:
        first = list(islice((c for c in self.table.cells[role] if c.lower() not in MISSING), 50))
        return "%" in (self.reading or "") or 2 * sum(map(dates.is_date, first)) >= len(first) > 0

    def _moments(self, role: str) -> Column:
        table, zone = self.table, self.zone
        cells, ticks, twice, never = table.cells[role], np.full(len(table), np.nan), [], []
        for first in tracked(range(0, len(cells), _BLOCK), "reading dates"):
            for k, cell in enumerate(cells[first : first + _BLOCK], first):
                if (known := self.shortcuts.recall(cell)) is not None:
                    ticks[k] = known
                    continue
                try:
                    moment = dates.moment_of(cell, self.order)
                except (ValueError, OverflowError, re.error):
                    if cell.lower() in MISSING:
                        continue
                    raise self._no_date(k, role) from None
                if moment.year == 9999 and role == "end":
                    never.append(k)
                    continue
                if (aware := moment.tzinfo is not None) not in self.first:
                    self.first[aware] = (table.place(k, role), moment)
                if zone is not None and not aware:
                    moment = moment.replace(tzinfo=zone)
                    if moment.utcoffset() != moment.replace(fold=1).utcoffset():
                        twice.append(k)
                ticks[k] = known = dates.microseconds(moment)
                if zone is None or not aware:
                    self.shortcuts.learn(cell, known)
        if twice:
            table.remark(
                f"{table.rows(twice)}: the clocks changed in that hour, so the {role} is read by "
                "the offset before the change; write the offset in the cell if that is wrong"
            )
        if never:
            table.remark(f"{table.rows(never)}: an end in the year 9999 is read as no end yet")
        midnights = not any(":" in cell for cell in cells) and _step(ticks, (3600 * 10**6,))
        step = dates.DAY if midnights else _step(ticks, (60 * 10**6, 10**6, 1))
        return Column(ticks, _MICROSECOND, "h", step * _MICROSECOND, dated=True)

    def _no_date(self, k: int, role: str) -> InputError:
        cell, place = self.table.cells[role][k], self.table.place(k, role)
        if dates.is_date(cell) and "%" not in self.order:
            order = f" with the {dates.ORDERS[self.order]}" * (self.reading in dates.ORDERS)
            return InputError(f"{place}: there is no such date or time as {shown(cell)}{order}")
        return InputError(
            f"{place}: {shown(cell)} is not a date; write it as 2024-01-31 08:00, "
            "or give its format, as in --dates '%d.%m.%Y %H:%M'"
        )

    def _amounts(self, role: str) -> Column:
        table, unit = self.table, self.table.units.get(role)
        if role in MOMENTS and self.reading in ("serial", "unix"):
            unit = None
        cells, values, spans = table.cells[role], np.full(len(table), np.nan), []
        for first in tracked(range(0, len(cells), _BLOCK), "reading numbers"):
            for k, cell in enumerate(cells[first : first + _BLOCK], first):
                if "%" not in cell and (text := number_text(cell, self.commas)) is not None:
                    values[k] = float(text)
                elif (seconds := span_seconds(cell)) is not None:
                    values[k] = round(seconds, 9)
                    spans.append(k)
                elif role not in MOMENTS and RATIO.fullmatch(cell):
                    values[k] = Fraction(cell)
                elif cell.lower() not in MISSING:
                    kinds = "a number or a date" if role in MOMENTS else "a number or a duration"
                    raise InputError(f"{table.place(k, role)}: {shown(cell)} is not {kinds}")
        size = abs(values)
        if len(odd := np.flatnonzero((size > _LARGEST) | ((size < 1 / _LARGEST) & (size > 0)))):
            raise InputError(f"{table.place(odd[0], role)}: {shown(cells[odd[0]])} is out of range")
        factor = table.factors.get(role, Fraction(1))
        if not spans:
            ticks, tick = _whole(values)
            if factor != 1 and not np.isnan(values).all():
                table.remark(f"{table.layout.title(role)!r} is multiplied by {float(factor):g}")
            tick *= factor * (SECONDS[unit] if unit else 1)
            return Column(ticks, tick, unit, tick * _step(ticks, (1,)))
        if factor != 1:
            raise InputError(
                f"{table.place(spans[0], role)}: {shown(cells[spans[0]])} has its own unit, under "
                f"a factor of {float(factor):g}; delete the one that does not hold"
            )
        bare = np.setdiff1d(np.flatnonzero(size > 0), spans)
        if len(bare) and unit is None:
            raise InputError(
                f"{table.place(bare[0], role)}: {shown(cells[bare[0]])} has no unit, "
                f"but {shown(cells[spans[0]])} has"
            )
        values[bare] = np.round(values[bare] * float(SECONDS[unit or "s"]), 9)
        if short := next((cells[k] for k in spans if cells[k].count(":") == 1), None):
            if unit not in (None, "h"):
                raise InputError(
                    f"{table.place(cells.index(short), role)}: write {short} as h:mm:ss"
                )
            table.remark(f"{shown(short)} and the like are read as hours:minutes")
        words = {unit_of(cells[k].rpartition(" ")[2].lstrip("0123456789.,")) for k in spans[:1000]}
        own = words.pop() if len(words) == 1 and words != {"s"} else None
        ticks, tick = _whole(values)
        return Column(ticks, tick, unit or own or "h", tick * _step(ticks, (60, 1)))

    def _as_dates(self, role: str, column: Column) -> Column:
        """Numbers that stand for dates: a spreadsheet's serial days, Unix seconds or 20240131."""
        table, values = self.table, column.ticks * float(column.tick)
        known, title = values[~np.isnan(values)], table.layout.title(role)
        reading = self.reading
        if column.unit or not len(known) or reading == "numbers":
            return column
        low, high = known.min(), known.max()
        if low >= 19000101 and high <= 21001231 and column.step == 1 and reading != "unix":
            days = {day: _compact_date(day) for day in np.unique(known)}
            if not np.isnan(list(days.values())).any():
                self._remark_once(f"{title!r} is read as dates; --dates numbers keeps the numbers")
                ticks = np.array([days.get(value, np.nan) for value in values])
                return Column(ticks, _MICROSECOND, "h", SECONDS["d"], dated=True)
        serial = reading is None and low >= 30_000 and high <= 55_000
        if serial and re.search("date|data|timestamp", title.lower()):
            self._remark_once(f"{title!r} is read as serial dates; --dates numbers keeps them")
            reading = "serial"
        elif serial:
            raise table.error(
                f"the numbers in {title!r}, such as {low:.10g}, may be a spreadsheet's dates; "
                "give --dates serial if so, or --dates numbers"
            )
        if reading is None and any(6e8 * s <= low and high <= 2.6e9 * s for s in (1, 1000)):
            self._remark_once(f"{title!r} is read as Unix time; --dates numbers keeps the numbers")
            reading = "unix"
        if reading == "serial":
            zero = table.day_zero or _DAY_ZERO
            seconds = np.round((values - (dates.EPOCH.date() - zero).days) * 86400)
        elif reading == "unix":
            seconds = values / 1000 if low > 1e11 else values
        else:
            return column
        if not -6e10 < np.nanmin(seconds) <= np.nanmax(seconds) < 2.5e11:
            raise table.error(f"the numbers in {title!r} are out of range for {reading} dates")
        ticks = np.round(seconds * 1e6)
        if reading == "serial" and self.zone is not None:
            for k in np.flatnonzero(~np.isnan(ticks)):
                local = dates.EPOCH + int(ticks[k]) * dates.MICROSECOND
                ticks[k] = dates.microseconds(local.replace(tzinfo=self.zone))
        step = _step(ticks, (dates.DAY, 60 * 10**6, 10**6, 1))
        return Column(ticks, _MICROSECOND, "h", step * _MICROSECOND, dated=True)

    def _remark_once(self, message: str) -> None:
        if not any("--dates numbers" in said for said in self.table.notices):
            self.table.remark(message)

    def columns(self) -> dict[str, Column]:
        found = {role: self._moments(role) for role in self.dated}
        if len(self.first) == 2 and self.zone is None:
            raise InputError(
                f"{self.first[False][0]}: this time has no offset from UTC, but others have; "
                "say where it was recorded, as in --timezone Europe/Warsaw"
            )
        for role in self.plain:
            try:
                column = self._amounts(role)
            except InputError as error:
                if role != "duration" or not ("start" in self.table and "end" in self.table):
                    raise
                cause = str(error).removeprefix(self.table.origin).lstrip(",: ")
                self.table.remark(f"{cause}, so durations are not checked against end - start")
                continue
            found[role] = self._as_dates(role, column) if role in MOMENTS else column
        kinds = {c.dated: r for r, c in found.items() if r in MOMENTS and _is_filled(c)}
        if len(kinds) == 2:
            dated, plain = (self.table.layout.title(kinds[flag]) for flag in (True, False))
            raise self.table.error(f"{dated!r} holds dates, but {plain!r} does not")
        return found

    def _in_seconds(self, columns: dict[str, Column]) -> dict[str, Column]:
        """A column with no unit has that of the others or, beside dates, the model's."""
        filled = [column for column in columns.values() if _is_filled(column)]
        units = {column.unit for column in filled if column.unit}
        dated = any(column.dated for column in filled)
        unit = unit_of(self.unit or "") if dated or len(units) > 1 else next(iter(units))
        found = dict(columns)
        for role, column in columns.items():
            if column.unit is None and _is_filled(column):
                if unit is None:
                    title = self.table.layout.title(role)
                    raise self.table.error(
                        f"{title!r} has no unit; write it in the heading, as in '{title} [h]', "
                        "or give --time-unit"
                    )
                size = SECONDS[unit]
                found[role] = Column(column.ticks, column.tick * size, unit, column.step * size)
        return found

    def clock(self, since: Any, until: Any) -> Clock:
        columns = self.columns()
        spare = {"start", "end", "duration"} <= columns.keys() and columns["start"].dated
        if spare and columns["duration"].unit is None:
            del columns["duration"]  # it adds nothing, and cannot be checked
        dated = any(column.dated and _is_filled(column) for column in columns.values())
        named = [c.unit for c in reversed(columns.values()) if c.unit and _is_filled(c)]
        unit, size = self.unit or next(iter(named), ""), Fraction(1)
        if named:
            if (known := unit_of(unit)) is None:
                raise unknown("unit of time", unit, SECONDS)
            columns, unit, size = self._in_seconds(columns), known, SECONDS[known]
        sizes = [column.tick for column in columns.values()]
        tick = Fraction(
            math.gcd(*(s.numerator for s in sizes)), math.lcm(*(s.denominator for s in sizes))
        )
        ticks = {role: column.ticks * float(column.tick / tick) for role, column in columns.items()}
        steps = {role: float(column.step / tick) for role, column in columns.items()}
        zone = None
        if dated:
            zone = self.zone or (self.first[True][1].tzinfo if True in self.first else dt.UTC)
            if tick != _MICROSECOND:  # keep dates in microseconds, for the calendar
                finer = float(_MICROSECOND / tick)
                ticks = {role: np.round(values / finer) for role, values in ticks.items()}
                steps, tick = {role: step / finer for role, step in steps.items()}, _MICROSECOND
        clock = Clock(ticks, steps, tick / size, unit, zone)
        own = next((c.unit for r, c in columns.items() if r in MOMENTS and _is_filled(c)), None)
        scale = SECONDS[own] / size if own else Fraction(1)
        scale *= next((f for role, f in self.table.factors.items() if role in MOMENTS), 1)
        bounds = {}
        for name, value, word in (("since", since, "first"), ("until", until, "last")):
            if value is not None and cell_text(value) == word:
                bounds[name] = math.inf if name == "until" else -math.inf
            elif value is not None:
                with located(f"--{name}"):
                    bounds[name] = self._bound(cell_text(value), clock, scale)
        return replace(clock, **bounds)

    def _bound(self, text: str, clock: Clock, scale: Fraction) -> float:
        """A number is in the unit of the log's times, which is `scale` of the model's."""
        if clock.zone is None:
            if (number := number_text(text, True)) is None or abs(float(number)) > _LARGEST:
                raise InputError(f"expected a number, like the log's times, not {shown(text)}")
            return float(Fraction(repr(float(number))) * scale / clock.tick)
        try:
            order = "dmy" if "." in text[:3] else self.order * (self.order in dates.ORDERS)
            return dates.microseconds(
                dates.moment_of(text, order * (not text[:4].isdigit())), clock.zone
            )
        except (ValueError, OverflowError):
            raise InputError(f"expected a date such as 2024-12-31, not {shown(text)}") from None


def _is_filled(column: Column) -> bool:
    return not np.isnan(column.ticks).all()


def clock_of(
    table: Table, reading: str | None, timezone: Any, unit: str | None, since: Any, until: Any
) -> Clock | None:
    """None if the log has no times."""
    reader = _Reader(table, reading, timezone, unit)
    return reader.clock(since, until) if reader.dated or reader.plain else None
