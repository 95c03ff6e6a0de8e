"""Rows with one time each, or none: entries, moves, inspections and plain sequences."""

import re

import numpy as np

from ...numeric.estimation.observations import CENSORED, Array
from ..logbooks.dates import DAY
from .records import History, Records

_REPEATS = 0.25  # the share of steps in one state above which rows may be inspections
_UNSEEN = re.compile(r"n[./][ad]\.?|b[./]d\.?|brak danych|no data|missed|not (inspected|observed)")
_INSPECTED = re.compile("inspect|visit|kontrol|przegl", re.I)
_LEEWAY = 0.15  # of the interval between inspections


def _unseen(records: Records) -> Array:
    """By state, whether its name says that the inspection was missed; CENSORED comes last."""
    return np.array([*(bool(_UNSEEN.fullmatch(s.lower())) for s in records.states), True])


def _steps(records: Records, missed: Array) -> Array:
    """The targets, once rows with no state are gone; `missed` holds the rows before a hole."""
    records.keep_states(~_unseen(records)[:-1])
    unseen = records.state == CENSORED
    counted = records.options.gaps != "censor"
    done = "is counted as one" if counted else "is not counted; --gaps skip would count it as one"
    records.remark(unseen, f"the state is missing, and the step across it {done}")
    records.remark(np.roll(missed, 1), f"an inspection before it is missed, and the step {done}")
    broken = (missed | np.roll(unseen, -1))[~unseen] & (not counted)
    if unseen.all():
        records.require_states()
    records.take(~unseen)
    return np.where(broken, CENSORED, records.next_state)


def sequence(records: Records) -> History:
    records.sort()
    records.doubt_objects()
    target, missed = records.following, np.zeros(len(records.rows), bool)
    if target is None:
        if len(records.table.layout.headings) == 1 and (on := records.goes_on).any():
            # In a single column, an empty cell is an empty line.
            lines = np.diff(np.asarray(records.table.numbers)[records.rows], append=0)
            on &= np.diff(records.table.part_of(records.rows), append=0) == 0
            missed = on & (lines > lines[on].min(initial=2**40))
        target = _steps(records, missed)
    return records.history("a sequence of states", target, None, None)


def _look_like_events(records: Records, lengths: Array) -> bool:
    """Inspections keep to some schedule, and much the same one in every state."""
    assert records.clock is not None
    timed = records.goes_on & (lengths > 0)
    apart, state = lengths[timed], records.state[timed]
    if len(apart) < 2:
        return False
    low, usual, high = np.quantile(apart, [0.1, 0.5, 0.9])
    common = [k for k in np.flatnonzero(np.bincount(state + 1) > 1) - 1 if k != CENSORED]
    medians = [np.median(apart[state == k]) for k in common] or [usual]
    scheduled = np.mean((usual <= 2 * apart) & (apart <= 2 * usual)) >= 0.6
    by_the_clock = records.clock.zone is not None and (apart % (DAY // 24) != 0).any()
    return max(medians) > 4 * min(medians) or high > 50 * low or (by_the_clock and not scheduled)


def _are_inspections(records: Records, role: str, lengths: Array) -> bool:
    options, table, on = records.options, records.table, records.goes_on
    if options.inspections is not None:
        return options.inspections
    inner = on & np.roll(on, -1)  # a last row may only close the log
    repeats, unseen = records.state == records.next_state, _unseen(records)[records.state]
    if options.kind == "dtmc":
        return bool((repeats & inner).any() or unseen.any() or table.sampled)
    often = (repeats & inner).sum() > max(1, _REPEATS * inner.sum())
    evenly = not options.kind and (repeats & inner).any() and np.ptp(lengths[on]) == 0
    headed = not options.kind and _INSPECTED.search(table.layout.title(records.column(role)))
    signs = {
        f"{(repeats & on).sum():,} of {on.sum():,} steps stay in one state": often or evenly,
        "some states are missing": unseen.any(),
        "the heading says so": headed,
    }
    if role != "time" or not (any(signs.values()) or table.sampled):
        return False
    if _look_like_events(records, lengths):
        return False
    if not table.sampled:
        sign = next(sign for sign, seen in signs.items() if seen)
        table.remark(
            f"{sign}, so the rows are read as inspections, which give only a discrete chain; "
            "if each change was logged when it happened, give --no-inspections"
        )
    return True


def _inspections(records: Records, role: str, lengths: Array) -> History:
    """On a schedule that most steps keep, a step of several intervals has missed inspections."""
    assert records.clock is not None
    on, missed = records.goes_on, np.zeros(len(lengths), bool)
    if records.clock.until is not None:
        records.table.remark("--until is not used: it ends stays, and every inspection is counted")
    if len(apart := lengths[on]) and apart.max() > (1 + _LEEWAY) * apart.min():
        single = apart <= (1 + _LEEWAY) * apart.min()
        steps = apart / (apart[single].mean() or np.nan)
        if single.mean() > 0.5 and (abs(steps - np.round(steps)) <= _LEEWAY).all():
            missed = on & (lengths > 1.5 * apart.min())
        else:
            low, high = (float(records.clock.tick) * x for x in (apart.min(), apart.max()))
            records.table.remark(
                f"the inspections are {low:.3g} to {high:.3g} {records.clock.unit or 'units'} "
                "apart, and each is one step of the chain"
            )
    target = _steps(records, missed)
    return records.history("inspections", target, None, records.times[role])


def _run_on(records: Records, time: Array, lengths: Array, ended: Array) -> Array:
    """A last stay needs no notice if its row only closes the log, or its state is never left."""
    on, state = records.goes_on, records.state
    left = np.isin(state, state[on & (state != records.next_state)])
    closing = np.roll(on & (state == records.next_state), 1)
    return records.run_on(time, lengths, ~on & ~ended, ~on & ~ended & left & ~closing)


def _moves(records: Records, time: Array, lengths: Array) -> History:
    """Each row is a move; the stay that it begins lasts until the next."""
    following, on = records.following, records.goes_on
    assert following is not None
    if (broken := on & (following != records.next_state) & (following != CENSORED)).any():
        raise records.table.error(
            f"{records.at(np.roll(broken, 1))}: the move does not begin where the one "
            f"before it ended{records.object_hint()}"
        )
    records.table.remark("each object's first move is not counted, as its stay has no beginning")
    stopped = (following == CENSORED) | records.marked
    target = np.where(on & ~np.roll(stopped, -1), np.roll(following, -1), CENSORED)
    records.state, records.marked = np.where(stopped, records.state, following), stopped
    records.require_states()
    lengths = np.where(stopped, 0, _run_on(records, time, lengths, stopped))
    return records.history("times of moves", target, lengths, time)


def moments(records: Records, role: str) -> History:
    records.require(role)
    records.sort(records.times[role])
    records.doubt_objects()
    discrete = records.following is not None and records.options.kind == "dtmc"
    if not discrete:  # or else the rows may be of several objects that are not named
        records.drop_duplicates()
    time, on = records.times[role], records.goes_on
    lengths = np.where(on, np.roll(time, -1) - time, 0)
    if discrete:
        records.require_states()
        return records.history("times of moves", records.following, None, time)
    if records.following is not None:
        return _moves(records, time, lengths)
    tied = np.roll(on & (lengths == 0), 1)
    records.remark(tied, "the time is the one before, so the file's order holds")
    if _are_inspections(records, role, lengths):
        return _inspections(records, role, lengths)
    records.require_states("; if the rows are inspections, give --inspections")
    lengths = _run_on(records, time, lengths, np.zeros(len(time), bool))
    return records.history("times of entry", records.next_state, lengths, time)
