"""From rows to stays, by the times that the rows have."""

import numpy as np

from ...numeric.estimation.observations import CENSORED
from .moments import moments, sequence
from .records import History, Records  # the first release's pickles look for History here
from .spans import spans


def _one_row_a_stay(records: Records) -> None:
    """A log may list every move that was possible during a stay, and flag the one made.

    Rows of one object, state and times with different targets are then one stay. If they have no
    moments, equal lengths may be chance, so each stay must list all the targets of its state.
    """
    following, times = records.following, records.times
    if following is None or not times or not records.marked.any():
        return
    columns = [
        records.owner,
        records.state,
        *(np.nan_to_num(t, nan=np.inf) for t in times.values()),
    ]
    order = np.lexsort((following, *columns))
    opens = np.append(True, np.any([c[order][1:] != c[order][:-1] for c in columns], axis=0))
    place = np.arange(len(order))
    new_target = opens | (np.diff(following[order], prepend=0) != 0)
    turn = place - np.maximum.accumulate(np.where(new_target, place, 0))  # among equal stays
    _, stay = np.unique(np.cumsum(opens) * len(order) + turn, return_inverse=True)
    sizes, made = np.bincount(stay), np.bincount(stay, ~records.marked[order])
    if sizes.max() == 1:
        return
    if times.keys() <= {"duration", "time"}:
        moves = np.unique(records.state * (len(records.states) + 1) + following + 1)
        possible = np.bincount(moves // (len(records.states) + 1))
        if (sizes[stay] != possible[records.state[order]]).any() or made.max() > 1:
            return
    if made.max() > 1:
        rows = order[(stay == np.argmax(made > 1)) & ~records.marked[order]]
        raise records.table.error(f"{records.at(rows)}: one stay ends in several moves")
    by_stay = np.lexsort((records.marked[order], stay))
    records.take(np.sort(order[by_stay[np.cumsum(sizes) - sizes]]))
    records.table.remark(
        f"the rows list the moves that were possible, and make {len(sizes):,} stays"
    )


def _durations(records: Records) -> History:
    records.sort()
    records.doubt_objects()
    records.require("duration", records.may_be_open())
    table, lengths = records.table, np.nan_to_num(records.times["duration"])
    if (lengths < 0).any():
        raise table.error(f"{records.at(lengths < 0)}: the stay is negative")
    records.remark(np.isnan(records.times["duration"]), "a stay with no length counts for no time")
    if "object" in table:
        records.check_chain(records.goes_on)
    elif records.following is not None:
        still = (records.following == records.state) & ~records.marked
        records.remark(still, "a stay with no change of state is censored")
    return records.history("durations", records.targets, lengths, None)


def _require_fitting_options(records: Records) -> None:
    table, options, clock, roles = records.table, records.options, records.clock, set(records.times)
    if clock and clock.until is not None and roles == {"duration"}:
        raise table.error("--until needs the times of the rows, and this log has only durations")
    if options.inspections and (records.following is not None or roles - {"start", "time"}):
        raise table.error(
            "an inspection has one state and one time; name them with --state and --time"
        )
    for flag, given in (("--gap-state", options.gap_state), ("--priority", options.priority)):
        if given and (records.following is not None or len(roles) < 2):
            raise table.error(
                f"{flag} is for rows with one state, a start and an end; name the columns with "
                "--state, --start-time, and --end-time or --duration"
            )


def history_of(records: Records) -> History:
    _require_fitting_options(records)
    roles, table = set(records.times), records.table
    if roles == {"duration"} or (roles != {"time"} and records.following is not None):
        records.require_states()
    if not (records.state == CENSORED).any():
        _one_row_a_stay(records)
    if not roles:
        return sequence(records)
    if roles == {"duration"}:
        return _durations(records)
    if len(roles) > 1:
        return spans(records)
    (role,) = roles
    if role == ("end" if records.following is None else "start"):
        other = "--start-time" if records.following is None else "--end-time"
        raise table.error(
            f"{table.layout.title(role)!r} alone does not give the stays; name a column with "
            f"{other} or --duration, or this one with --time if a stay begins then"
        )
    return moments(records, role)
