"""Which column of a log plays which role: as the user says, then by its name and first cells."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from ...symbolic.errors import InputError, listing, unknown
from .dates import is_clock, is_date
from .flags import are_outcomes, censoring
from .names import ROLES, name_of, roles_of
from .units import unit_of

FLAGS = {role: f"--{role}" for role in ROLES} | {
    "start": "--start-time",
    "end": "--end-time",
    "mean": "--mean-stay",
    "total": "--total-time",
}
MISSING = {"", "-", "–", "—", "?", "na", "n/a", "#n/a", "nan", "nat", "null", "<na>", "brak"}
TIMES = ("start", "end", "time", "duration", "mean", "total")
_NUMBER = re.compile(r"[-+−]?[\d.,][\d.,\s]*(e[-+]?\d+)?", re.I)
ABOVE_THE_HEADER = 50
SAMPLE = 1000  # rows that are looked at to tell the layout
_NO_HEADER = (
    "; if there is no header, list the roles, as in --columns state,duration, "
    "or say where the histories lie, as in --histories rows"
)
Given = Mapping[str, str | None]


@dataclass(frozen=True)
class Layout:
    """A role has one column, or two that are read as one: a date and a time of day."""

    headings: Sequence[str]
    columns: Mapping[str, tuple[int, ...]]
    given: frozenset[str]  # the roles that the user named
    unused: Sequence[str]
    repeating: Sequence[str]  # those of the unused that could tell objects apart
    numeric: Sequence[str]  # and those that hold numbers

    @classmethod
    def of(cls, titles: Mapping[str, str], unused: Sequence[str] = ()) -> "Layout":
        """For cells whose roles are certain, with the title that each role is known by."""
        columns = {role: (k,) for k, role in enumerate(titles)}
        return cls(list(titles.values()), columns, frozenset(titles), unused, (), ())

    def title(self, role: str) -> str:
        return " + ".join(self.headings[k] for k in self.columns[role])


def places_of(wanted: str, headings: Sequence[str]) -> tuple[int, ...]:
    for same in (str, str.casefold, name_of, lambda text: name_of(text).key):
        found = [k for k, h in enumerate(headings) if h and same(h) == same(wanted.strip())]
        if len(found) > 1:
            raise InputError(f"{len(found)} columns are named {wanted!r}; rename one")
        if found:
            return (found[0],)
    if wanted.count("+") == 1:
        return tuple(k for part in wanted.split("+") for k in places_of(part, headings))
    raise unknown("column", wanted, filter(None, headings))


def header_score(cells: Sequence[str], given: Given) -> int:
    """How much a row looks like the names of a log's columns; 0 if it names no states."""
    roles = {role for cell in set(cells) for role in roles_of(name_of(cell))}
    named = 0
    for role, wanted in given.items():
        try:
            if wanted is not None and places_of(wanted, cells):
                roles.add(role)
                named += 1
        except InputError:
            continue
    return len(roles) + 10 * named if roles & {"state", "to"} or named else 0


def header_of(top: Sequence[tuple[int, Sequence[str]]], given: Given) -> int:
    """Titles and export details may stand above the names of the columns."""
    rows = [cells for _, cells in top[:ABOVE_THE_HEADER]]
    scores = [header_score(cells, given) for cells in rows]
    if max(scores):
        return scores.index(max(scores))
    # R and pandas leave the corner empty.
    widths = [sum(map(bool, cells)) + (not cells[0] and all(cells[1:])) for cells in rows]
    return widths.index(max(widths))


class _Assigner:
    def __init__(
        self,
        headings: Sequence[str],
        sample: Sequence[Sequence[str]],
        given: Given,
        remark: Callable[[str], None],
    ) -> None:
        self.headings, self.given, self.remark = headings, given, remark
        self.cells = [
            [row[k] for row in sample if k < len(row) and row[k].lower() not in MISSING]
            for k in range(len(headings))
        ]
        self.suggested = [roles_of(name_of(heading)) for heading in headings]
        self.columns: dict[str, tuple[int, ...]] = {}

    def mostly(self, k: int, test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(cell)) for cell in self.cells[k]) > len(self.cells[k])

    def free(self) -> list[int]:
        """A column that gives the periods may tell the objects apart as well."""
        taken = {
            k
            for role, places in self.columns.items()
            for k in places
            if role != "period" or self.suggested[k].keys() - {"object"}
        }
        return [k for k in range(len(self.headings)) if k not in taken]

    def has(self, *roles: str) -> bool:
        return any(role in self.columns for role in roles)

    def candidates(self, role: str, ranks: int = 3) -> list[int]:
        if role in self.given or role in self.columns:
            return []
        ranked = {k: r for k in self.free() if (r := self.suggested[k].get(role, ranks)) < ranks}
        return [k for k, rank in ranked.items() if rank == min(ranked.values())]

    def take(self, role: str, ranks: int = 3) -> None:
        found = self.candidates(role, ranks)
        found = [k for k in found if self.cells[k]] or found[:1]
        if role in ("start", "end", "time") and len(found) == 2:
            days, clocks = ([k for k in found if self.mostly(k, t)] for t in (is_date, is_clock))
            if len(days) == len(clocks) == 1 and ":" not in self.cells[days[0]][0]:
                self.columns[role] = (*days, *clocks)
                return
            if len(days) == 1:
                found = days
        if role in ("object", "state") and len(found) > 1 and self._alike(found):
            found = found[:1]
        if len(found) > 1:
            names = " and ".join(repr(self.headings[k]) for k in found)
            raise InputError(f"{names} could each be the {role}; name one with {FLAGS[role]}")
        if found:
            self.columns[role] = (found[0],)

    def _alike(self, places: Sequence[int]) -> bool:
        """Whether the columns match one to one, as a code and its name do."""
        columns = [self.cells[k] for k in places]
        sizes = {len(set(column)) for column in columns} | {len(set(zip(*columns)))}
        return len(sizes) == 1 and len(set(map(len, columns))) == 1

    def states(self, optional: bool) -> None:
        """Either a state, or from and to; the latter words may also head times."""
        pair = [self.candidates(role) for role in ("from", "to")]
        if all(len(found) == 1 for found in pair) and self._are_times(pair[0][0], pair[1][0]):
            for role, found in zip(("start", "end"), pair):
                if role not in self.given:
                    self.columns[role] = (found[0],)
        elif "state" not in self.columns:
            both = all(found or role in self.columns for role, found in zip(("from", "to"), pair))
            self.take("from", 3 if both else 1)
            self.take("to", 3 if both else 2)
        if not (self.has("from") and self.has("to")):
            self.take("state")
        elif not {"from", "to"} & self.given.keys():
            self._require_no_other_states()
        for one, other in (("from", "to"), ("to", "from")):
            if self.has(one) and not self.has(other) and self.has("state"):
                self.columns[other] = self.columns.pop("state")
        if self.has("to") and not self.has("from"):
            self.columns["state"] = self.columns.pop("to")
        if self.has("state") and self.has("from"):
            raise InputError("name either --state, or --from and --to")
        if not self.has("state", "to") and not optional:
            timed = sum(self.mostly(k, is_date) for k in range(len(self.headings))) > 1
            timed = timed or self.has("start") or self.candidates("start")
            data = len(self.headings) == 1 or any(
                heading in cells or is_date(heading) or _NUMBER.fullmatch(heading)
                for heading, cells in zip(self.headings, self.cells)
            )
            raise InputError(
                f"no column of states among {listing(map(repr, filter(None, self.headings)), 12)}; "
                "name it with --state, or two with --from and --to"
                + "; if each row is a downtime, give --gap-state up" * bool(timed)
                + _NO_HEADER * data
            )

    def _require_no_other_states(self) -> None:
        first, second = (self.columns[role][0] for role in ("from", "to"))
        for k in self.candidates("state", 2):
            own, numbers = set(self.cells[k]), self.mostly(first, _NUMBER.fullmatch)
            others = own - {*self.cells[first], *self.cells[second]}
            if numbers and others - censoring(own, "completed").keys():
                names = [repr(self.headings[place]) for place in (k, first, second)]
                raise InputError(
                    f"are the states in {names[0]}, or in {names[1]} and {names[2]}? Give --state "
                    "with --start-time and --end-time, or --from and --to"
                )

    def _is_flag(self, k: int) -> bool:
        return self.mostly(k, censoring(self.cells[k], "completed").__contains__)

    def _are_times(self, first: int, second: int) -> bool:
        if self.mostly(first, is_date) or self.mostly(first, is_clock):
            return True
        if (
            not (self.has("state") or self.candidates("state"))
            or self.suggested[first]["from"] != 1
        ):
            return False
        timed = any(self.has(role) or self.candidates(role, 1) for role in ("start", "time"))
        flag = not self.has("state") and all(map(self._is_flag, self.candidates("state")))
        if timed or (flag and (self.has("duration") or self.candidates("duration"))):
            return False
        return all(self.mostly(k, _NUMBER.fullmatch) for k in (first, second))

    def times(self, downtime: bool) -> None:
        if self.has("to"):
            for role in ("mean", "total"):
                self.take(role)
        if not self.has("time"):
            self.take("start")
        if not (self.has("duration") and self.has("start", "time")):
            self.take("end")
        self.take("duration")
        if not self.has("start"):
            self.take("time", 1 if self.has("duration") else 3)
        self._date_for_clocks()
        if self.has("time") and self.mostly(self.columns["time"][0], is_date):
            lengths = [k for k in self.free() if self.suggested[k].get("time", 2) < 2]
            if len(lengths) == 1 and not self.has("duration", "end") and "time" not in self.given:
                raise InputError(
                    f"{self.headings[lengths[0]]!r} beside the dates may hold the stays' lengths; "
                    "if so name it with --duration, and if not name the dates with --time"
                )
        if not self.has("start", "time") and not {"start", "time"} & self.given.keys():
            dated = [k for k in self.free() if self.mostly(k, is_date)]
            names = listing(repr(self.headings[k]) for k in dated)
            if downtime and len(dated) == 2 and not self.has("end"):
                self.columns |= {"start": (dated[0],), "end": (dated[1],)}
                self.remark(f"the dates in {names} are taken as the start and the end")
            elif len(dated) > 1 or (dated and self.has("end")):
                raise InputError(
                    f"what are the dates in {names}? Name them with --start-time, --end-time or "
                    "--time, or give --time none"
                )
            elif dated:
                self.columns["time"] = (dated[0],)
                self.remark(f"the dates in {names} are taken as the times of the rows")
        if self.has("to"):
            self.take("count", 1 if self.has("start", "time", "duration") else 2)

    def _date_for_clocks(self) -> None:
        """A logbook may give the day once, and then the hours from and to."""
        clocks = [
            role
            for role in ("start", "end")
            if len(self.columns.get(role, ())) == 1 and self.mostly(self.columns[role][0], is_clock)
        ]
        days = [k for k in self.free() if self.mostly(k, is_date)]
        if len(self.columns.get("start", ())) == 2:
            days = [self.columns["start"][0]]
        if len(days) == 1:
            self.columns |= {role: (days[0], *self.columns[role]) for role in clocks}

    def others(self) -> None:
        for k in self.free():
            cells = self.cells[k]
            unit = name_of(self.headings[k]).key in ("unit", "units", "timeunit", "jednostka")
            if unit and cells and all(map(unit_of, cells)):
                for role in ("duration", "mean", "total", "time"):
                    if len(self.columns.get(role, ())) == 1:
                        self.columns[role] += (k,)
                        break
        self.take("object")
        self.take("censored", 1)
        self._flag()
        if self.has("object") and "object" not in self.given:
            self._require_finest(self.columns["object"][0])
        if len(self.candidates("period")) == 1:
            self.take("period")
        if (
            self.has("period")
            and not self.has("to", *TIMES)
            and not self.given.keys() & {"period", "time"}
        ):
            (k,) = self.columns["period"]
            if self.mostly(k, _NUMBER.fullmatch):  # a year that is the only time
                self.columns["time"] = self.columns.pop("period")

    def _flag(self) -> None:
        """By its words, or else by its name if it holds ones and zeros; `lists` may yet drop it."""
        if self.has("censored", "completed") or "completed" in self.given:
            return
        ranked = [(-1, k, "completed") for k in self.free() if are_outcomes(self.cells[k])]
        ranked += [
            (rank - (role == "censored"), k, role)
            for k in self.free()
            for role, rank in self.suggested[k].items()
            if role in ("censored", "completed") and role not in self.given and self._is_flag(k)
        ]
        if ranked:
            _, k, role = min(ranked)
            self.columns[role] = (k,)

    def _require_finest(self, chosen: int) -> None:
        """A column that divides the chosen objects further may be the one that names them."""
        objects = self.cells[chosen]
        for k in (k for k in self.free() if "object" in self.suggested[k]):
            cells, names = self.cells[k], (self.headings[chosen], self.headings[k])
            finer = len(cells) == len(objects) and len(set(zip(objects, cells))) > len(set(objects))
            if finer and len(set(cells)) < len(cells):
                raise InputError(
                    f"{names[0]!r} and {names[1]!r} could each be the object; name one with "
                    f"--object, or both, as in --object {'+'.join(names)!r}"
                )

    def _numbers_the_rows(self, k: int) -> bool:
        """As R and pandas do, in a first column with no name."""
        cells = self.cells[k]
        return (
            not (k or self.headings[k])
            and all(map(str.isdigit, cells))
            and len(set(cells)) == len(cells)
        )

    def layout(self, stateless: bool) -> Layout:
        for role, wanted in self.given.items():
            if wanted is not None:
                self.columns[role] = places_of(wanted, self.headings)
        self.states(stateless)
        self.times(stateless)
        self.others()
        free = [k for k in self.free() if self.cells[k] and not self._numbers_the_rows(k)]
        names = {k: self.headings[k] or f"column {k + 1}" for k in free}
        return Layout(
            self.headings,
            {role: self.columns[role] for role in ROLES if role in self.columns},
            frozenset(self.given),
            [names[k] for k in free if (k,) != self.columns.get("period")],
            [names[k] for k in free if 1 < len(set(self.cells[k])) < len(self.cells[k])],
            [names[k] for k in free if self.mostly(k, _NUMBER.fullmatch)],
        )


def layout_of(
    headings: Sequence[str],
    sample: Sequence[Sequence[str]],
    given: Given,
    remark: Callable[[str], None],
    stateless: bool,
) -> Layout:
    """`given` maps a role to its column's name, or to None if the log has no such column."""
    return _Assigner(headings, sample, given, remark).layout(stateless)
