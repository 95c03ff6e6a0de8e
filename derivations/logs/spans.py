"""Rows that say when a stay began and ended, with their gaps and overlaps."""

import numpy as np

from ...numeric.estimation.observations import CENSORED, Array
from ...symbolic.errors import listing, nearest, unknown
from ..logbooks.dates import DAY
from .labels import code_of, label_of
from .records import History, Records

_NOISE = 1e-14  # of times that were sums of floats


def _past_midnight(records: Records) -> None:
    columns, times = records.table.layout.columns, records.times
    days = {columns[role][0] for role in ("start", "end") if len(columns.get(role, ())) == 2}
    if len(days) == 1 and columns["end"][0] == columns[records.column("start")][0]:
        late = times["end"] < times["start"]
        records.remark(late, "the end is read as on the next day")
        times["end"] = times["end"] + DAY * late


def _sorted_spans(records: Records) -> tuple[Array, Array, float]:
    """Each row's start and length, in order, and how far rounding can move its end."""
    times, steps, clock = records.times, records.steps, records.clock
    assert clock is not None
    role = "start" if "start" in times else "end"
    records.require(role)
    if times.keys() >= {"start", "end"}:
        other, slack = "end", 0
        _past_midnight(records)
        records.sort(times["start"], np.nan_to_num(times["end"], nan=np.inf))
        records.drop_duplicates()
    else:
        other, whole = "duration", steps[role] == steps["duration"] >= 1 / clock.tick
        slack = 0 if whole else 0.999 * steps[role] + steps["duration"] / 2
        if not clock.zone:  # decimals too long to have a last digit
            slack = max(slack, 1e-10 * abs(times[role]).max())
        records.sort(times[role])
        records.drop_duplicates(~(records.times["duration"] <= slack))  # two may fit in one day
    times, beside_others = records.times, bool(records.options.priority) and clock.until is not None
    records.require(other, (records.may_be_open() | beside_others) & (role == "start"))
    lengths = times["duration"] if other == "duration" else times["end"] - times["start"]
    if other == "end" and "duration" in times:
        leeway = steps["start"] + steps["duration"] + 1e-9 * abs(lengths)
        odd = abs(lengths - times["duration"]) > leeway
        records.remark(odd, "the duration is not end - start, which is used")
    return times[role] - (0 if role == "start" else lengths), lengths, slack


def _misses(records: Records, start: Array, lengths: Array) -> Array:
    """From each row's end to the start of the object's next."""
    miss = np.where(records.goes_on, np.roll(start, -1) - start - lengths, 0)
    miss[abs(miss) <= _NOISE * (abs(start) + abs(lengths))] = 0
    return miss


def _ranked(records: Records) -> list[int]:
    """The states that have a priority, highest first."""
    names = records.options.priority
    codes = [code_of(name, records.states) for name in names]
    others = [s for k, s in enumerate(records.states) if k not in codes and s != records.usual]
    for name in (name for name, code in zip(names, codes) if code is None):
        if nearest(name, others):
            raise records.table.error(f"--priority: {unknown('state', name, others)}")
        records.table.remark(f"--priority names {name!r}, which no row has")
    return list(dict.fromkeys(code for code in codes if code is not None))


def _by_priority(records: Records, start: Array, end: Array) -> tuple[Array, Array]:
    """At each moment, the row that holds is that of the first state in the order of priority.

    Time is cut at every start and end. Slot 2k is the k-th cut itself, which matters only to a row
    of length 0, and slot 2k + 1 is the time from it to the next.
    """
    size, ranked = len(start), _ranked(records)
    times, rank = np.unique(np.append(start, end), return_inverse=True)
    cuts, cut = np.unique(
        np.tile(records.owner, 2) * np.int64(len(times)) + rank, return_inverse=True
    )
    first, last = 2 * cut[:size] + (end > start), 2 * cut[size:] - (end > start)
    slots = np.arange(2 * len(cuts))
    holder, named = np.full(len(slots), -1), np.zeros(len(slots), bool)
    for state in (*ranked, *sorted(set(records.state.tolist()) - set(ranked))):
        rows, reach = np.flatnonzero(records.state == state), np.full(len(slots), -1)
        np.maximum.at(reach, first[rows], last[rows] * size + rows)
        until, row = np.divmod(np.maximum.accumulate(reach), size)
        covered = until >= slots
        if len(clash := np.flatnonzero(covered & (holder >= 0) & ~named & (slots % 2 == 1))):
            pair = np.array([holder[clash[0]], row[clash[0]]])
            states = " and ".join(repr(records.states[k]) for k in records.state[pair])
            raise records.table.error(
                f"{records.at(pair)}: {states} overlap, and --priority names neither"
            )
        holder = np.where(covered & (holder < 0), row, holder)
        named |= covered & (state in ranked)
    slots = slots[(holder >= 0) & ((slots % 2 == 1) | (start == end)[holder])]
    rows, low, high = holder[slots], slots // 2, (slots + 1) // 2
    opens = np.append(True, (low[1:] != high[:-1]) | (np.diff(records.state[rows]) != 0))
    begins, ends = (times[cuts[k] % len(times)] for k in (low[opens], high[np.roll(opens, -1)]))
    if (hidden := (end - start).sum() - (ends - begins).sum()) > 0:
        records.table.remark(f"where rows overlap, --priority leaves out {records.length(hidden)}")
    records.take(rows[opens])
    seen = np.isin(np.arange(len(records.states)), records.state)
    if records.options.gap_state:
        seen[code_of(records.options.gap_state, records.states)] = True
    for k in np.flatnonzero(~seen):
        records.table.remark(f"{records.states[k]!r} is always outranked, so the model lacks it")
    records.keep_states(seen)
    return begins, ends - begins


def _require_no_overlap(records: Records, negative: Array, overlap: Array) -> None:
    faults = [f"{records.at(negative)}: the stay is negative"] if negative.any() else []
    if len(places := np.flatnonzero(overlap)):
        name, rows = records.table.number, records.rows
        pairs = listing((f"{name(rows[k + 1])} with {name(rows[k])}" for k in places), 10)
        advice = records.object_hint()
        if records.following is None:
            advice += "; if states may overlap, as alarms do, rank them with --priority"
        faults.append(f"stays of one object overlap: row {pairs}{advice}")
    if faults:
        raise records.table.error("; ".join(faults))


def _one_after_another(records: Records, start: Array, lengths: Array, slack: float) -> Array:
    """Outages that have a length but only a day: each is its own, and begins as soon as it can."""
    records.table.remark("the rows give days but no hours, so each is put at the start of its day")
    start, earliest = start.copy(), start
    for k in np.flatnonzero(records.goes_on).tolist():
        if start[k + 1] < start[k] + lengths[k] <= earliest[k + 1] + slack:
            start[k + 1] = start[k] + lengths[k]
    return start


def _window(records: Records, start: Array, end: Array) -> tuple[float | None, float | None]:
    assert records.clock is not None
    since, until = records.clock.since, records.clock.until
    since, until = (
        np.nanmin(start) if since == -np.inf else since,
        np.nanmax(end) if until == np.inf else until,
    )
    if since is not None and until is not None and since >= until:
        raise records.table.error("--since is not before --until")
    return since, until


def _name_the_gaps(records: Records) -> None:
    """Add their state. A row with only an object spends all its time in that state."""
    name, times = records.options.gap_state or "", records.times
    blank = records.state == CENSORED
    if (code := code_of(name, records.states)) is None:
        code, records.usual = 0, label_of(name)
        records.state, records.states = records.state + ~blank, (records.usual, *records.states)
    idle = (
        np.isnan(list(times.values())).all(axis=0)
        & (np.bincount(records.owner) == 1)[records.owner]
    )
    if idle.any() and not idle.all():
        length = np.nan_to_num(times.get("duration", 0))
        start = times["start"] if "start" in times else times["end"] - length
        since, until = _window(records, start, times.get("end", start + length))
        if since is None or until is None:
            raise records.table.error(
                f"{records.at(idle)}: an object with no downtime needs --since and --until"
            )
        whole = {"start": since, "end": until, "duration": until - since}
        records.times = {role: np.where(idle, whole[role], own) for role, own in times.items()}
        records.state = np.where(idle, code, records.state)


def _filled(
    records: Records, start: Array, lengths: Array, gap: Array, finished: Array
) -> tuple[Array, Array]:
    """With a stay in the state of the gaps wherever an object has no row."""
    end, last = start + lengths, ~records.goes_on
    code = code_of(records.options.gap_state or "", records.states)
    assert code is not None
    since, until = _window(records, start, end)
    unknown_ends = {"before an object's first row": since, "after an object's last row": until}
    for (where, bound), flag in zip(unknown_ends.items(), ("--since", "--until")):
        if bound is None and records.usual:
            records.table.remark(
                f"the time in {records.usual!r} {where} is not counted; give {flag} TIME"
            )
    upto = np.where(last, end if until is None else np.maximum(end, until), np.roll(start, -1))
    before = np.roll(last, 1) & (start > (np.inf if since is None else since))
    # If only downtime is logged, then the end of the last is a return, with or without time after.
    after = gap | (last & ((upto > end) | (finished & ~records.marked & bool(records.usual))))
    present = np.column_stack([before, np.ones(len(start), bool), after]).ravel()
    begins = np.column_stack([np.full(len(start), since or 0), start, end]).ravel()[present]
    ends = np.column_stack([start, end, upto]).ravel()[present]
    rows, side = np.divmod(np.flatnonzero(present), 3)
    records.take(rows)
    records.state = np.where(side == 1, records.state, code)
    records.marked &= side == 1
    return _within(records, begins, np.where(side == 1, lengths[rows], ends - begins), since, until)


def _within(
    records: Records, start: Array, lengths: Array, since: float | None, until: float | None
) -> tuple[Array, Array]:
    """Only the part of the stays that lies in the window of observation."""
    low, high = -np.inf if since is None else since, np.inf if until is None else until
    end = start + lengths
    if not (cut := (start < low) | (end > high + _NOISE * abs(high))).any():
        return start, lengths
    records.remark(cut & (lengths > 0), "the time outside --since and --until is left out")
    if not (kept := ((end > low) | (start >= low)) & (start <= high)).any():
        raise records.table.error("no row lies between --since and --until")
    records.take(kept)
    records.keep_states(np.isin(np.arange(len(records.states)), records.state))
    inside = np.clip(start, low, high)
    return inside[kept], np.where(cut, np.minimum(end, high) - inside, lengths)[kept]


def _report_gaps(records: Records, gap: Array, miss: Array) -> None:
    gaps, total = records.options.gaps, records.length(miss[gap].sum())
    found = f"{records.at(np.roll(gap, 1))}: a gap comes before the stay ({total} in all)"
    choices = (
        "--gaps extend adds a gap to the stay before it, --gaps skip counts the move, and if "
        "only downtime is logged, --gap-state up names the time between"
    )
    if gaps != "censor" or records.following is not None:
        done = "added to the stay before" if gaps == "extend" else "left out"
        records.table.remark(f"{found}, and is {done}")
    elif not (records.goes_on & ~gap & (records.state != records.next_state)).any():
        raise records.table.error(f"{found}, so no move was seen; {choices}")
    else:
        records.table.remark(f"{found}, so the stay before it is censored; {choices}")


def spans(records: Records) -> History:
    options, shape = records.options, "stays with their times"
    if options.gap_state:
        _name_the_gaps(records)
    records.require_states()
    start, lengths, slack = _sorted_spans(records)
    unfinished, lengths = np.isnan(lengths), np.nan_to_num(lengths)
    assert records.clock is not None
    by_day = options.gap_state and not options.priority and records.clock.zone and slack > DAY / 2
    if by_day:
        start, slack = _one_after_another(records, start, lengths, slack), 0
    miss, negative = _misses(records, start, lengths), lengths < 0
    overlap = (miss < -slack) & ~np.roll(negative, -1)
    _require_no_overlap(records, negative, overlap & (not options.priority))
    rounded = (abs(miss) <= slack) & records.goes_on & ~unfinished
    records.remark(
        rounded & (miss != 0),
        "the duration misses the next row's start by no more than their last digits explain, "
        "and is used as it stands",
    )
    lengths = records.run_on(start, lengths, unfinished, unfinished)
    if options.priority:
        open_rows, end = records.rows[unfinished], start + lengths
        end = np.where(rounded & (lengths > 0), np.roll(start, -1), end)
        start, lengths = _by_priority(records, start, end)
        miss, unfinished = _misses(records, start, lengths), np.isin(records.rows, open_rows)
    gap = records.goes_on if by_day else miss > slack
    if gap.any() or options.priority or options.gap_state:  # where no overlap would show a mix
        records.doubt_objects()
    if options.gap_state:
        start, lengths = _filled(records, start, lengths, gap, ~unfinished)
        return records.history(shape, records.next_state, lengths, start)
    if gap.any():
        _report_gaps(records, gap, miss)
    target = records.targets
    if options.gaps == "extend":
        lengths = lengths + miss * gap
    elif options.gaps == "censor":
        seen = records.following is not None and (target != records.state)
        target = np.where(gap & ~np.asarray(seen), CENSORED, target)
    records.check_chain(records.goes_on & ~gap)
    return records.history(shape, target, lengths, start)
