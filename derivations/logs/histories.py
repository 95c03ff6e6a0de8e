"""From rows to stays: each object's rows in order, with their overlaps, gaps and repeats."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ...numeric.estimation.observations import CENSORED, Array, Stays
from ...symbolic.errors import InputError, listing
from ...symbolic.pickles import stored
from ..logbooks.dates import DAY
from ..logbooks.table import Table
from .clock import Clock
from .labels import censored_in, groups_in, no_state
from .shapes import meaning_of_time

GAPS = ("censor", "skip", "extend")
_INSPECTION_REPEATS = 0.25
_NOISE = 1e-14  # of times that were sums of floats


@stored("history")
@dataclass(frozen=True)
class History:
    """`pieces` are the rows as stays; `stays` joins those that go on in the same state."""

    stays: Stays
    pieces: Stays
    rows: Array  # each piece's place in the table
    objects: int
    shape: str  # in words
    roles: dict[str, str]  # of the columns whose role their contents decided


class _Builder:
    """Holds the rows in the order of their objects and times."""

    def __init__(
        self, table: Table, clock: Clock | None, state: Array, following: Array | None
    ) -> None:
        self.table, self.clock, self.state, self.following = table, clock, state, following
        self.owner, self.objects = np.zeros(len(table), np.int32), 1
        if "object" in table:
            names, self.owner = groups_in(table, "object")
            self.objects = len(names)
        self.rows = np.arange(len(table))
        self.times = dict(clock.ticks) if clock else {}
        self.steps = dict(clock.steps) if clock else {}
        self.roles = {}
        if clock and "time" in self.times:
            role = self.roles["time"] = meaning_of_time(table, clock, self.owner, state, following)
            self.times[role], self.steps[role] = self.times.pop("time"), self.steps.pop("time")
        self.marked = censored_in(table) if "censored" in table else np.zeros(len(table), bool)

    def at(self, which: Array) -> str:
        return self.table.rows(self.rows[which])

    def column(self, role: str) -> str:
        return next((own for own, meant in self.roles.items() if meant == role), role)

    def require(self, role: str, excused: Array | bool = False) -> None:
        if len(empty := np.flatnonzero(np.isnan(self.times[role]) & ~np.asarray(excused))):
            place = self.table.place(int(self.rows[empty].min()), self.column(role))
            more = f" (and in {len(empty) - 1:,} more rows)" * (len(empty) > 1)
            raise InputError(f"{place}: the {role} is missing{more}")

    def require_states(self) -> None:
        if len(empty := self.rows[self.state == CENSORED]):
            raise no_state(self.table, int(empty.min()), "from")

    def sort(self, *keys: Array) -> None:
        """By object, then by the keys; rows that tie keep the file's direction."""
        ties, disordered = self.rows, False
        if keys:
            order = np.argsort(self.owner, kind="stable")
            steps = np.diff(keys[0][order])[np.diff(self.owner[order]) == 0]
            rises, falls = (steps > 0).sum(), (steps < 0).sum()
            ties, disordered = (-ties if falls > rises else ties), bool(rises and falls)
            if disordered and len(self.times) == 1:  # nothing else would show a mistyped time
                if "object" not in self.table and self.table.layout.repeating:
                    raise self.table.error(f"the times are out of order{self.object_hint()}")
                later = order[1:][np.diff(self.owner[order]) == 0]
                odd = later[steps < 0 if rises >= falls else steps > 0]
                self.table.remark(f"{self.at(odd)}: out of order, so the rows are sorted by time")
        order = np.lexsort((ties, *reversed(keys), self.owner))
        self.rows, self.owner, self.state = self.rows[order], self.owner[order], self.state[order]
        self.marked, self.times = self.marked[order], {r: t[order] for r, t in self.times.items()}
        self.following = None if self.following is None else self.following[order]
        self.goes_on = np.append(np.diff(self.owner) == 0, False)  # the object has a next row
        self.next_state = np.where(self.goes_on, np.roll(self.state, -1), CENSORED)

    def object_hint(self) -> str:
        layout = self.table.layout
        if "object" in self.table or "object" in layout.given or not layout.repeating:
            return ""
        names = listing(map(repr, layout.repeating), 4).replace(", ", " or ")
        return f"; if {names} tells objects apart, name it with --object"

    def doubt_objects(self) -> None:
        if self.following is None and (hint := self.object_hint()):
            self.table.remark(f"the rows are read as the history of one object{hint}")

    def history(self, shape: str, target: Array, ticks: Array | None, begins: Array) -> History:
        target = np.where(self.marked, CENSORED, target)
        tick = self.clock.tick if self.clock else Fraction(1)
        pieces = stays = Stays(self.owner, self.state, target, ticks, tick, begins)
        if ticks is not None:
            pieces, stays = self._joined(pieces)
        return History(stays, pieces, self.rows, self.objects, shape, self.roles)

    def _joined(self, pieces: Stays) -> tuple[Stays, Stays]:
        """A move to the same state is none: the stay goes on in the next row, or is censored."""
        still = pieces.target == pieces.state
        joins = still & (self.next_state == pieces.state)
        if self.following is not None and "object" not in self.table and pieces.begins is None:
            joins[:] = False  # the rows may be of anything, in any order
        pieces = replace(pieces, target=np.where(still, CENSORED, pieces.target))
        assert pieces.ticks is not None
        closing = np.roll((pieces.ticks == 0) & ~self.goes_on, -1)  # a last row that ends the log
        if (joins & ~closing).any():
            where = self.at(np.flatnonzero(joins & ~closing) + 1)
            timed_once = self.following is None and self.times.keys() <= {"start", "time"}
            hint = "; if the rows are inspections, give --inspections" * timed_once
            self.table.remark(
                f"{where}: the state is the one before, so the two are one stay{hint}"
            )
        if not joins.any():
            return pieces, pieces
        firsts = np.flatnonzero(~np.roll(joins, 1))
        ticks, target = np.add.reduceat(pieces.ticks, firsts), pieces.target[~joins]
        return pieces, replace(pieces.chosen(firsts), ticks=ticks, target=target)

    def sequence(self) -> History:
        self.sort()
        self.doubt_objects()
        target = self.next_state if self.following is None else self.following
        return self.history("a sequence of states", target, None, None)

    def moments(self, role: str, inspections: bool | None, discrete: bool) -> History:
        """Rows with one time each: entries, moves or inspections."""
        self.require(role)
        self.sort(self.times[role])
        self.doubt_objects()
        time, table = self.times[role], self.table
        lengths = np.where(self.goes_on, np.roll(time, -1) - time, 0)
        if self.following is not None and discrete:
            self.require_states()
            return self.history("times of moves", self.following, None, time)
        if self.following is not None:
            return self._moves(time, lengths)
        if len(tied := np.flatnonzero(self.goes_on & (lengths == 0)) + 1):
            table.remark(f"{self.at(tied)}: the time is the one before, so the file's order holds")
        inner = self.goes_on & np.roll(self.goes_on, -1)  # a last row may only close the log
        repeats = self.state == self.next_state
        if inspections is None and (discrete or role == "time"):
            least = 0 if discrete else max(1, _INSPECTION_REPEATS * inner.sum())
            inspections = bool((repeats & inner).sum() > least)
            if inspections and not discrete:
                table.remark(
                    f"{repeats.sum():,} of {self.goes_on.sum():,} steps stay in one state, so the "
                    "rows are read as inspections, which give only a discrete chain; if each "
                    "change was logged when it happened, give --no-inspections"
                )
        if not inspections:
            return self.history("times of entry", self.next_state, self._until(time, lengths), time)
        assert self.clock is not None
        apart = lengths[self.goes_on] * float(self.clock.tick)
        if len(apart) and apart.max() > 1.15 * apart.min():
            table.remark(
                f"the inspections are {apart.min():.3g} to {apart.max():.3g} "
                f"{self.clock.unit or 'units'} apart, and each is one step of the chain"
            )
        return self.history("inspections", self.next_state, None, time)

    def _moves(self, time: Array, lengths: Array) -> History:
        """Each row is a move; the stay that it begins lasts until the next."""
        assert self.following is not None
        broken = self.goes_on & (self.following != self.next_state) & (self.following != CENSORED)
        if broken.any():
            raise self.table.error(
                f"{self.at(np.flatnonzero(broken) + 1)}: the move does not begin where the one "
                f"before it ended{self.object_hint()}"
            )
        self.table.remark("each object's first move is not counted, as its stay has no beginning")
        stopped = (self.following == CENSORED) | self.marked
        target = np.where(
            self.goes_on & ~np.roll(stopped, -1), np.roll(self.following, -1), CENSORED
        )
        lengths = np.where(stopped, 0, self._until(time, lengths))
        self.state, self.marked = np.where(stopped, self.state, self.following), stopped
        self.require_states()
        self.next_state = np.where(self.goes_on, np.roll(self.state, -1), CENSORED)
        return self.history("times of moves", target, lengths, time)

    def _until(self, begins: Array, lengths: Array, unfinished: Array | None = None) -> Array:
        """Let the stays with no end run to the end of observation, if that is known."""
        if self.clock is None or self.clock.until is None:
            if unfinished is not None and unfinished.any():
                self.table.remark(
                    f"{self.at(unfinished)}: a stay with no end counts for no time; "
                    "if observation went on, say how long with --until"
                )
            return lengths
        if (late := begins + lengths > self.clock.until).any():
            raise self.table.error(f"{self.at(late)}: later than --until")
        return np.where(
            ~self.goes_on if unfinished is None else unfinished, self.clock.until - begins, lengths
        )

    def _targets(self) -> Array:
        return self.next_state if self.following is None else self.following

    def _may_be_open(self) -> Array:
        target = self._targets()
        return ~self.goes_on & ((target == CENSORED) | (target == self.state) | self.marked)

    def _check_chain(self, adjoining: Array) -> None:
        if self.following is not None:
            moved = (self.following != CENSORED) & (self.following != self.state) & ~self.marked
            if (blank := adjoining & (self.following == CENSORED)).any():
                self.table.remark(f"{self.at(blank)}: no next state is given, so it is censored")
            if (broken := adjoining & moved & (self.following != self.next_state)).any():
                self.table.remark(
                    f"{self.at(np.flatnonzero(broken) + 1)}: the stay is not in the state that the "
                    "row before moved to; each row is counted as it stands"
                )

    def durations(self) -> History:
        self.sort()
        self.doubt_objects()
        self.require("duration", self._may_be_open())
        lengths = np.nan_to_num(self.times["duration"])
        if (lengths < 0).any():
            raise self.table.error(f"{self.at(lengths < 0)}: the stay is negative")
        if "object" in self.table:
            self._check_chain(self.goes_on)
        elif self.following is not None and (still := self.following == self.state).any():
            self.table.remark(f"{self.at(still)}: a stay with no change of state is censored")
        return self.history("durations", self._targets(), lengths, None)

    def _span(self) -> tuple[Array, Array, float]:
        """Each row's start and length, in order, and how far rounding can move its end."""
        times, steps = self.times, self.steps
        if "start" in times and "end" in times:
            self.require("start")
            self._past_midnight()
            self.sort(times["start"], np.nan_to_num(times["end"], nan=np.inf))
            self.require("end", self._may_be_open())
            start, lengths = self.times["start"], self.times["end"] - self.times["start"]
            if "duration" in times:
                slack = steps["start"] + steps["duration"] + 1e-9 * abs(lengths)
                if (odd := abs(lengths - self.times["duration"]) > slack).any():
                    self.table.remark(
                        f"{self.at(odd)}: the duration is not end - start, which is used"
                    )
            return start, lengths, 0
        role = "start" if "start" in times else "end"
        self.require(role)
        self.sort(times[role])
        self.require("duration", self._may_be_open() & (role == "start"))
        lengths = self.times["duration"]
        whole = self.clock and steps[role] == steps["duration"] >= 1 / self.clock.tick
        slack = 0 if whole else 0.999 * steps[role] + steps["duration"] / 2
        if self.clock and not self.clock.zone:  # decimals too long to have a last digit
            slack = max(slack, 1e-10 * abs(self.times[role]).max())
        return self.times[role] - (0 if role == "start" else lengths), lengths, slack

    def _past_midnight(self) -> None:
        columns, times = self.table.layout.columns, self.times
        days = {columns[role][0] for role in ("start", "end") if len(columns.get(role, ())) == 2}
        one_day = len(days) == 1 and columns["end"][0] == columns[self.column("start")][0]
        if one_day and (late := times["end"] < times["start"]).any():
            self.table.remark(f"{self.at(late)}: the end is read as on the next day")
            times["end"] = times["end"] + DAY * late

    def spans(self, gaps: str) -> History:
        start, lengths, slack = self._span()
        table, unfinished = self.table, np.isnan(lengths)
        lengths = np.nan_to_num(lengths)
        miss = np.where(self.goes_on, np.roll(start, -1) - start - lengths, 0)
        miss[abs(miss) <= _NOISE * (abs(start) + abs(lengths))] = 0
        negative, overlap, gap = lengths < 0, miss < -slack, miss > slack
        gap &= ~negative & ~np.roll(negative, -1)
        overlap &= ~np.roll(negative, -1)
        faults = [f"{self.at(negative)}: the stay is negative"] if negative.any() else []
        if overlap.any():
            number = np.array(table.numbers)[self.rows]
            pairs = listing(
                (f"{number[k + 1]} with {number[k]}" for k in np.flatnonzero(overlap)), 10
            )
            faults.append(f"stays of one object overlap: row {pairs}{self.object_hint()}")
        if gap.any():
            self._report_gaps(gap, miss, gaps)
        if faults:
            raise table.error("; ".join(faults))
        if (rounded := (miss != 0) & ~gap).any():
            table.remark(
                f"{self.at(rounded)}: the duration misses the next row's start by no more than "
                "their last digits explain, and is used as it stands"
            )
        target = self._targets()
        if gaps == "extend":
            lengths = lengths + miss * gap
        elif gaps == "censor":
            seen = self.following is not None and (target != self.state)
            target = np.where(gap & ~np.asarray(seen), CENSORED, target)
        self._check_chain(self.goes_on & ~gap)
        lengths = self._until(start, lengths, unfinished)
        return self.history("stays with their times", target, lengths, start)

    def _report_gaps(self, gap: Array, miss: Array, gaps: str) -> None:
        assert self.clock is not None
        total = f"{miss[gap].sum() * float(self.clock.tick):.6g} {self.clock.unit}".strip()
        found = f"{self.at(np.flatnonzero(gap) + 1)}: a gap comes before the stay ({total} in all)"
        choices = "--gaps extend adds a gap to the stay before it, and --gaps skip counts the move"
        if gaps != "censor" or self.following is not None:
            done = "added to the stay before" if gaps == "extend" else "left out"
            self.table.remark(f"{found}, and is {done}")
        elif gap.sum() == self.goes_on.sum():
            raise self.table.error(f"{found}, so no move was seen; {choices}")
        else:
            self.table.remark(f"{found}, so the stay before it is censored; {choices}")


def history_of(
    table: Table,
    clock: Clock | None,
    state: Array,
    following: Array | None,
    *,
    gaps: str,
    inspections: bool | None,
    discrete: bool,
) -> History:
    builder = _Builder(table, clock, state, following)
    roles = set(builder.times)
    if clock and clock.until is not None and roles == {"duration"}:
        raise table.error("--until needs the times of the rows, and this log has only durations")
    if inspections and (following is not None or roles - {"start", "time"}):
        raise table.error(
            "an inspection has one state and one time; name them with --state and --time"
        )
    if roles != {"time"}:
        builder.require_states()
    if not roles:
        return builder.sequence()
    if roles == {"duration"}:
        return builder.durations()
    if len(roles) > 1:
        return builder.spans(gaps)
    (role,) = roles
    if role == ("end" if following is None else "start"):
        other = "--start-time" if following is None else "--end-time"
        raise table.error(
            f"{table.layout.title(role)!r} alone does not give the stays; name a column with "
            f"{other} or --duration, or this one with --time if a stay begins then"
        )
    return builder.moments(role, inspections, discrete)
