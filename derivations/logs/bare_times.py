"""What a column that is merely called "time" holds: moments of entry, or lengths of stay."""

import math

import numpy as np

from ...numeric.estimation.observations import CENSORED, Array
from ..logbooks.table import Table
from .clock import Clock

_BY_CHANCE = 1e-3


def meaning_of_time(
    table: Table, clock: Clock, owner: Array, state: Array, following: Array | None
) -> str:
    """The role that the column plays: "start", "end", "duration", or "time" for bare moments."""
    order = np.argsort(owner, kind="stable")
    same, time = np.diff(owner[order]) == 0, clock.ticks["time"][order]
    if "end" in clock.ticks:
        return "start"
    if "duration" in clock.ticks:
        return _start_or_end(owner, clock.ticks["time"], clock.ticks["duration"])
    if "time" in table.layout.given or clock.zone is not None:
        return "time"
    title, steps = repr(table.layout.title("time")), np.diff(time)[same]
    steps = steps[~np.isnan(steps)]
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    question = table.error(
        f"does {title} hold the times of the rows, or how long each stay lasted? "
        "Name it with --time or with --duration"
    )
    lengths = f"{title} is read as the lengths of the stays; --time reads it as moments"
    if "completed" in table and following is not None and (falls or not rises):
        table.remark(lengths)  # as survival data have them
        return "duration"
    from_zero = rises > 0 and not time[np.append(True, ~same)].any()
    if from_zero and not falls:
        return "time"
    if not (rises and falls) and rises + falls:
        # Lengths come out in order, object after object, with chance 1/n! for n rows.
        sizes = np.bincount(owner[order][1:][same & (np.diff(time) != 0)]) + 1
        sure = sum(math.lgamma(size + 1) for size in sizes.tolist()) > -math.log(_BY_CHANCE)
        if not sure and (following is not None or falls):
            raise question
        if not sure:
            table.remark(f"{title} is read as times of entry; --duration reads it as lengths")
        return "time"
    state = state[order]
    if following is None:
        in_order = not (state[1:] == state[:-1])[same].any()
    else:
        known = same & (following[order][:-1] != CENSORED)
        in_order = "object" not in table or (following[order][:-1] == state[1:])[known].all()
    if not in_order or from_zero or 5 * min(rises, falls) < rises + falls:
        raise question
    if following is None or "object" not in table:
        table.remark(lengths)
    return "duration"


def _start_or_end(owner: Array, time: Array, length: Array) -> str:
    order = np.lexsort((time, owner))
    same, steps, length = np.diff(owner[order]) == 0, np.diff(time[order]), length[order]
    as_start, as_end = (np.nansum(abs(steps - part)[same]) for part in (length[:-1], length[1:]))
    return "end" if as_end < as_start / 2 else "start"
