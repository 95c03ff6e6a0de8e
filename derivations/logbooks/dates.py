"""Dates in their usual spellings, as microseconds since 1970 in UTC.

A log has one order of day and month. It is the only one in which all its dates exist, or else the
user is asked: a date is never read by what the other rows make likely.
"""

import datetime as dt
import re
from collections.abc import Callable, Iterable
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from ...symbolic.errors import InputError
from ..formats.headings import plain

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
DAY = 86_400_000_000
EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
MICROSECOND = dt.timedelta(microseconds=1)

_MONTH_NAMES = (
    "jan january sty styczen stycznia i",
    "feb february lut luty lutego ii",
    "mar march marzec marca iii",
    "apr april kwi kwiecien kwietnia iv",
    "may maj maja v",
    "jun june cze czerwiec czerwca vi",
    "jul july lip lipiec lipca vii",
    "aug august sie sierpien sierpnia viii",
    "sep sept september wrz wrzesien wrzesnia ix",
    "oct october paz pazdziernik pazdziernika x",
    "nov november lis listopad listopada xi",
    "dec december gru grudzien grudnia xii",
)
_MONTHS = {name: k for k, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_NUMERIC = r"\d{1,4}(?:-\d\d?-|/\d\d?/|\. ?\d\d?\. ?)\d{1,4}"
_NAMED = (
    r"\d{1,4}(?:st|nd|rd|th)?[-/. ]{0,2}[a-z]{1,12}[-/., ]{0,2}\d{1,4}"
    r"|[a-z]{3,9}[-/. ]{1,2}\d\d?(?:st|nd|rd|th)?[-/, ]{1,2}\d{2,4}"
)
_TIME = (
    r"(\d\d?)(?:[:.](\d\d)(?:[:.](\d\d)(?:[.,](\d{1,9}))?)?|(?= ?[ap]))(?: ?([ap])\.?m\.?)?"
    r" ?(z|utc|gmt|cest|cet)? ?(?:([-+])(\d\d?):?(\d\d)?)?"
)
_DATE = re.compile(
    rf"{_WEEKDAY}({_NUMERIC}|{_NAMED})(?: ?r\b)?\.?(?:(?:t|,? +(?:at |godz\.? )?){_TIME})?"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[-+]\d\d:\d\d)?)?")
_COMPACT = re.compile(r"\d{8}T\d{4}(?:\d\d(?:\.\d+)?)?(?:Z|[-+]\d{4})?")
_CLOCK = re.compile(r"(?:[01]?\d|2[0-4]):[0-5]\d(?::[0-5]\d(?:[.,]\d+)?)?(?: ?[ap]\.?m\.?)?", re.I)
_MOST_SHORTCUTS = 200_000
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 60, "cest": 120}


def is_date(cell: str) -> bool:
    if _COMPACT.fullmatch(cell):
        return True
    found = _DATE.fullmatch(plain(cell))
    return bool(found and _fields(found[1]))


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell))


def zone_of(name: str) -> dt.tzinfo:
    if name.upper() in ("UTC", "Z", "GMT"):
        return dt.UTC
    if found := re.fullmatch(r"(?:UTC|GMT)?([-+])([01]?\d)(?::?([0-5]\d))?", name.upper()):
        offset = dt.timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return dt.timezone(offset if found[1] == "+" else -offset)
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"no time zone {name[:60]!r}; write one such as Europe/Warsaw, UTC or +01:00"
        ) from None


def _year(text: str) -> int:
    """Two digits run from 1969 to 2068, as in POSIX; 0 is no year."""
    if len(text) == 2:
        return int(text) + (1900 if int(text) >= 69 else 2000)
    return int(text) if len(text) == 4 else 0


@lru_cache(maxsize=1 << 16)
def _fields(day: str) -> dict[str, tuple[int, int, int]]:
    """Year, month and day in each order that the spelling allows; under "" if it has only one."""
    a, b, c = [*re.findall(r"\d+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", day)), "", ""][:3]
    if not c.isdigit():
        return {}
    if not (a.isdigit() and b.isdigit()):
        name, number = (b, a) if a.isdigit() else (a, b)
        year, number = (number, c) if len(number) == 4 else (c, number)
        known = name in _MONTHS and number.isdigit() and _year(year)
        return {"": (_year(year), _MONTHS[name], int(number))} if known else {}
    if len(a) == 4:
        return {"": (int(a), int(b), int(c))}
    found = {"dmy": (_year(c), int(b), int(a)), "mdy": (_year(c), int(a), int(b))}
    if len(a) == 2 and len(c) <= 2:
        found["ymd"] = (_year(a), int(b), int(c))
    return {order: fields for order, fields in found.items() if fields[0]}


def _exists(fields: tuple[int, int, int]) -> bool:
    try:
        return bool(dt.date(*fields))
    except ValueError:
        return False


def order_of(
    cells: Iterable[str], place: Callable[[int], str], remark: Callable[[str], None]
) -> str:
    """The order of day and month; `place` names the k-th cell in a message."""
    days: dict[str, int] = {}
    hours: set[str] = set()
    for k, cell in enumerate(cells):
        if cell[:4].isdigit() or (hour := cell.partition(":")[0]) in hours:
            continue
        if found := _DATE.fullmatch(plain(cell)):
            days.setdefault(found[1], k)
            hours.add(hour)
    days = {day: k for day, k in days.items() if _fields(day) and "" not in _fields(day)}
    # Two-digit years come first only with dashes: 24/01/31 needs the user's word.
    possible = ["dmy", "mdy", *["ymd"] * all("-" in day for day in days)]
    witness = ""
    for day, k in days.items():
        fitting = [order for order, fields in _fields(day).items() if _exists(fields)]
        if not fitting:
            raise InputError(f"{place(k)}: there is no such date as {day}")
        if not set(fitting) & set(possible):
            against = f", but {witness} does not" if witness else "; give --dates ymd if so"
            raise InputError(f"{place(k)}: {day} has the {ORDERS[fitting[0]]}{against}")
        if set(possible) - set(fitting) - {"ymd"}:
            witness = f"{day} in {place(k)}"
        possible = [order for order in possible if order in fitting]
    for day, k in days.items():
        if len({_fields(day)[order] for order in possible}) > 1:
            if "dmy" in possible and all("." in each for each in days):
                remark(f"dates such as {day} are read day first; --dates mdy reads the month first")
                return "dmy"
            choices = " or ".join(f"--dates {order} ({ORDERS[order]})" for order in possible)
            raise InputError(f"{place(k)}: the date {day} is ambiguous; give {choices}")
    return possible[0]


def moment_of(cell: str, order: str) -> dt.datetime:
    """`order` may instead be a format of strptime. Raises ValueError for what is not a date."""
    if "%" in order:
        return dt.datetime.strptime(cell, order)
    if (_ISO.fullmatch(cell) and cell[11:13] != "24") or _COMPACT.fullmatch(cell):
        return dt.datetime.fromisoformat(cell)
    found = _DATE.fullmatch(plain(cell))
    fields = found and (_fields(found[1]).get("") or _fields(found[1]).get(order))
    if not found or not fields:
        raise ValueError(cell)
    _, hours, minutes, seconds, fraction, half, zone, sign, ahead, more = found.groups()
    hour, minute, second = int(hours or 0), int(minutes or 0), int(seconds or 0)
    if half:
        if hour > 12:
            raise ValueError(cell)
        hour = hour % 12 + 12 * (half == "p")
    tzinfo = None
    if zone or sign:
        offset = (int(ahead or 0) * 60 + int(more or 0)) * (-1 if sign == "-" else 1)
        tzinfo = dt.timezone(dt.timedelta(minutes=offset if sign else _ZONES[zone]))
    if (hour, minute, second) == (24, 0, 0):
        return dt.datetime(*fields, tzinfo=tzinfo) + dt.timedelta(days=1)
    micro = int((fraction or "").ljust(6, "0")[:6])
    return dt.datetime(*fields, hour, minute, second, micro, tzinfo)


def microseconds(moment: dt.datetime, zone: dt.tzinfo = dt.UTC) -> int:
    return ((moment if moment.tzinfo else moment.replace(tzinfo=zone)) - EPOCH) // MICROSECOND


class Shortcuts:
    """Days and times of day recur in a long log, so each is remembered once it has been read."""

    def __init__(self, order: str, zone: dt.tzinfo | None) -> None:
        self.order, self.zone = order, zone
        self.days: dict[str, int | None] = {}
        self.times: dict[str, int] = {}

    @staticmethod
    def _split(cell: str) -> tuple[str, str, str]:
        return cell.rpartition("T" if cell[10:11] == "T" else " ")

    def recall(self, cell: str) -> int | None:
        day, _, time = self._split(cell)
        midnight, since = self.days.get(day), self.times.get(time)
        return None if midnight is None or since is None else midnight + since

    def learn(self, cell: str, ticks: int) -> None:
        day, _, time = self._split(cell)
        if ":" in day or ":" not in time or "%" in self.order:
            return
        if day not in self.days:
            self.days[day] = self._midnight(day)
        if (midnight := self.days[day]) is not None and len(self.times) < _MOST_SHORTCUTS:
            self.times[time] = ticks - midnight

    def _midnight(self, day: str) -> int | None:
        """None for what is not a plain day, or is one on which the clocks change."""
        try:
            start = moment_of(day, self.order)
            ends = [microseconds(start + dt.timedelta(k), self.zone or dt.UTC) for k in (-1, 0, 2)]
        except (ValueError, OverflowError):
            return None
        return ends[1] if ends[2] - ends[0] == 3 * DAY and start.year < 9999 else None
