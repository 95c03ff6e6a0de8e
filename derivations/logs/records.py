"""A log's rows as arrays in the order of their objects and times, and the history they make."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ...numeric.estimation.observations import CENSORED, Array, Stays
from ...symbolic.errors import InputError, listing
from ...symbolic.pickles import stored
from ..logbooks.table import Table
from .bare_times import meaning_of_time
from .clock import Clock
from .labels import censored_in, groups_in, no_state, states_of

GAPS = ("censor", "skip", "extend")


@dataclass(frozen=True)
class Options:
    """What the user says of the rows; see `fit`."""

    kind: str | None = None
    inspections: bool | None = None
    gaps: str = "censor"
    gap_state: str | None = None
    priority: Sequence[str] = ()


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


class Records:
    """`state` and `following` index `states`, and `owner` indexes `objects`."""

    def __init__(self, table: Table, clock: Clock | None, options: Options) -> None:
        self.table, self.clock, self.options = table, clock, options
        self.states, self.state, self.following = states_of(table)
        self.objects, self.owner = [""], np.zeros(len(table), np.int32)
        if "object" in table:
            self.objects, self.owner = groups_in(table, "object")
        self.rows = np.arange(len(table))
        self.times = dict(clock.ticks) if clock else {}
        self.steps = dict(clock.steps) if clock else {}
        self.roles = {}
        if clock and "time" in self.times:
            role = meaning_of_time(table, clock, self.owner, self.state, self.following)
            self.roles["time"] = role
            self.times[role], self.steps[role] = self.times.pop("time"), self.steps.pop("time")
        self.marked = censored_in(table)
        self.usual: str | None = None  # the state of an object of which nothing is logged

    @property
    def goes_on(self) -> Array:
        """Whether the object has a next row."""
        return np.append(np.diff(self.owner) == 0, False)

    @property
    def next_state(self) -> Array:
        return np.where(self.goes_on, np.roll(self.state, -1), CENSORED)

    @property
    def targets(self) -> Array:
        return self.next_state if self.following is None else self.following

    def take(self, which: Array) -> None:
        self.rows, self.owner, self.state = self.rows[which], self.owner[which], self.state[which]
        self.marked, self.times = self.marked[which], {r: t[which] for r, t in self.times.items()}
        self.following = None if self.following is None else self.following[which]

    def at(self, which: Array) -> str:
        return self.table.rows(self.rows[which])

    def remark(self, which: Array, message: str) -> None:
        if len(rows := self.rows[which]):
            self.table.remark(f"{self.table.rows(rows)}: {message}")

    def column(self, role: str) -> str:
        return next((own for own, meant in self.roles.items() if meant == role), role)

    def length(self, ticks: float) -> str:
        assert self.clock is not None
        return f"{ticks * float(self.clock.tick):.6g} {self.clock.unit}".strip()

    def require(self, role: str, excused: Array | bool = False) -> None:
        if len(empty := np.flatnonzero(np.isnan(self.times[role]) & ~np.asarray(excused))):
            place = self.table.place(int(self.rows[empty].min()), self.column(role))
            more = f" (and in {len(empty) - 1:,} more rows)" * (len(empty) > 1)
            raise InputError(f"{place}: the {role} is missing{more}")

    def require_states(self, advice: str = "") -> None:
        if len(empty := self.rows[self.state == CENSORED]):
            role = "state" if self.following is None else "from"
            raise no_state(self.table, int(empty.min()), role, advice)

    def sort(self, *keys: Array) -> None:
        """By object, then by the keys; rows that tie keep the file's direction."""
        ties = self.rows
        if keys:
            order = np.argsort(self.owner, kind="stable")
            within = np.diff(self.owner[order]) == 0
            within &= np.diff(self.table.part_of(self.rows[order])) == 0
            steps = np.diff(keys[0][order])[within]
            rises, falls = (steps > 0).sum(), (steps < 0).sum()
            ties = -ties if falls > rises else ties
            if rises and falls and len(self.times) == 1:  # nothing else would show a mistyped time
                if "object" not in self.table and self.table.layout.repeating:
                    raise self.table.error(f"the times are out of order{self.object_hint()}")
                odd = order[1:][within][steps < 0 if rises >= falls else steps > 0]
                self.remark(odd, "out of order, so the rows are sorted by time")
        self.take(np.lexsort((ties, *reversed(keys), self.owner)))

    def drop_duplicates(self, among: Array | bool = True) -> None:
        """For sorted rows that say when they happened: nothing happens twice at once."""
        same = np.roll(self.goes_on, 1) & among
        following = () if self.following is None else (self.following,)
        for column in (self.state, *following, self.marked, *self.times.values()):
            earlier = np.roll(column, 1)
            same &= (column == earlier) | (np.isnan(column) & np.isnan(earlier))
        if same.any():
            self.remark(same, "a duplicate of another row, and left out")
            self.take(~same)

    def object_hint(self) -> str:
        layout = self.table.layout
        if "object" in self.table or "object" in layout.given or not layout.repeating:
            return ""
        names = listing(map(repr, layout.repeating), 4).replace(", ", " or ")
        return f"; if {names} tells objects apart, name it with --object"

    def doubt_objects(self) -> None:
        if self.following is None and (hint := self.object_hint()):
            self.table.remark(f"the rows are read as the history of one object{hint}")

    def may_be_open(self) -> Array:
        target = self.targets
        return ~self.goes_on & ((target == CENSORED) | (target == self.state) | self.marked)

    def check_chain(self, adjoining: Array) -> None:
        if self.following is not None:
            moved = (self.following != CENSORED) & (self.following != self.state) & ~self.marked
            blank = adjoining & (self.following == CENSORED)
            self.remark(blank, "no next state is given, so it is censored")
            self.remark(
                np.roll(adjoining & moved & (self.following != self.next_state), 1),
                "the stay is not in the state that the row before moved to; "
                "each row is counted as it stands",
            )

    def run_on(self, begins: Array, lengths: Array, unfinished: Array, telling: Array) -> Array:
        """Let the stays with no end run to the end of observation, or tell of their length 0."""
        ends, until = begins + lengths, self.clock.until if self.clock else None
        if until is not None:
            if (late := ends > until).any() and not self.options.gap_state:
                raise self.table.error(
                    f"{self.at(late)}: later than --until, which says when observation ended"
                )
            until = ends.max() if until == np.inf else until
            return np.where(unfinished, np.maximum(until - begins, 0), lengths)
        if telling.any():
            rest = ends.max() - begins[telling].min()
            self.remark(
                telling,
                "a stay with no end counts for no time"
                + f", though the log runs {self.length(rest)} more" * bool(rest)
                + "; if observation went on, give --until TIME"
                + ", or --until last for the log's last time" * bool(rest),
            )
        return lengths

    def history(self, shape: str, target: Array, ticks: Array | None, begins: Array) -> History:
        target = np.where(self.marked, CENSORED, target)
        if ticks is not None and self.options.kind in (None, "ctmc"):
            kept, target = self._past_instants(target, ticks)
            ticks, begins = ticks[kept], None if begins is None else begins[kept]
        tick = self.clock.tick if self.clock else Fraction(1)
        pieces = stays = Stays(self.owner, self.state, target, ticks, tick, begins)
        if ticks is not None:
            pieces, stays = self._joined(pieces)
        return History(stays, pieces, self.rows, len(self.objects), shape, self.roles)

    @property
    def _is_ordered(self) -> bool:
        """Rows of moves with neither objects nor moments may be of anything, in any order."""
        return self.following is None or "object" in self.table or self.times.keys() != {"duration"}

    def _past_instants(self, target: Array, ticks: Array) -> tuple[Array | slice, Array]:
        """A state that takes no time has no rates, so a move into it goes where it leads."""
        size, moved = len(self.states), (target != CENSORED) & (target != self.state)
        spent = np.bincount(self.state, ticks, size)
        instant = (spent == 0) & (np.bincount(self.state, moved, size) > 0)
        if not instant.any() or not spent.any() or size - instant.sum() < 2 or not self._is_ordered:
            return slice(None), target
        into = np.append(instant, False)[target]
        onward = into & (self.next_state == target)
        if (into & ~onward & self.goes_on).any():
            return slice(None), target
        places = np.where(onward, len(target), np.arange(len(target)))
        target = target[np.minimum.accumulate(places[::-1])[::-1]]
        names = listing(repr(self.states[k]) for k in np.flatnonzero(instant))
        self.table.remark(
            f"every stay in {names} has length 0, so moves pass straight through and the model "
            "leaves it out; --kind semi-markov keeps it"
        )
        kept = ~instant[self.state]
        self.take(kept)
        return kept, self.keep_states(~instant)[target[kept]]

    def keep_states(self, kept: Array) -> Array:
        """The new code of each old one; a state that is not kept, like CENSORED, gets CENSORED."""
        codes = np.append(np.where(kept, np.cumsum(kept) - 1, CENSORED), CENSORED)
        self.states = tuple(state for state, keep in zip(self.states, kept) if keep)
        self.state = codes[self.state]
        return codes

    def _joined(self, pieces: Stays) -> tuple[Stays, Stays]:
        """A move to the same state is none: the stay goes on in the next row, or is censored."""
        still = pieces.target == pieces.state
        joins = still & (self.next_state == pieces.state) & self._is_ordered
        pieces = replace(pieces, target=np.where(still, CENSORED, pieces.target))
        assert pieces.ticks is not None
        closing = np.roll((pieces.ticks == 0) & ~self.goes_on, -1)  # a last row that ends the log
        timed_once = self.following is None and self.times.keys() <= {"start", "time"}
        self.remark(
            np.roll(joins & ~closing, 1),
            "the state is the one before, so the two are one stay"
            + "; if the rows are inspections, give --inspections" * timed_once,
        )
        if not joins.any():
            return pieces, pieces
        firsts = np.flatnonzero(~np.roll(joins, 1))
        ticks, target = np.add.reduceat(pieces.ticks, firsts), pieces.target[~joins]
        return pieces, replace(pieces.chosen(firsts), ticks=ticks, target=target)
