"""The residual of a stay: 1 if it ended, less the hazard that it went through.

Its mean is 0 whatever came before the stay, and wherever the stay is censored or cut.
"""

import numpy as np

from .observations import CENSORED, Array, Stays


def exponential_residuals(stays: Stays) -> Array:
    """With a constant hazard in each state. A state that takes no time has residuals of 0."""
    assert stays.ticks is not None
    moved = stays.target != CENSORED
    moves, time = (np.bincount(stays.state, each)[stays.state] for each in (moved, stays.ticks))
    return np.where(time > 0, moved - stays.ticks * moves / np.where(time > 0, time, 1), 0)


def _firsts(goes_on: Array) -> Array:
    """Where each entry's run begins, given which entries after the first continue a run."""
    begins = np.append(True, ~goes_on)
    return np.flatnonzero(begins)[np.cumsum(begins) - 1]


def _ages(stays: Stays) -> tuple[Array, Array]:
    """How long each stay had lasted when this part of it began, and whether its start was seen."""
    assert stays.ticks is not None
    same, state, target = np.diff(stays.owner) == 0, stays.state, stays.target
    entered = np.append(False, same & (target[:-1] == state[1:]))
    if stays.begins is None:
        return np.zeros(len(stays)), entered
    # The parts of a clipped stay all have its beginning.
    passed = np.append(0, np.cumsum(stays.ticks[:-1], dtype=float))
    begins = stays.begins + (passed - passed[_firsts(same & (np.diff(stays.begins) == 0))])
    adjoins = abs(np.diff(begins) - stays.ticks[:-1]) <= 1e-14 * (abs(begins) + passed)[1:]
    first = _firsts(same & adjoins & (target[:-1] == CENSORED) & (state[:-1] == state[1:]))
    return passed - passed[first], entered[first]


def residuals_by_age(stays: Stays) -> tuple[Array, Array]:
    """With the Nelson-Aalen hazard, which assumes no law; and the stratum that each shares it with.

    A stay whose start was not seen may be older than it looks, so each state has two strata.
    """
    order = np.lexsort((stays.owner,) if stays.begins is None else (stays.begins, stays.owner))
    stays = stays.chosen(order)
    assert stays.ticks is not None
    ages, entered = _ages(stays)
    strata, moved = 2 * stays.state.astype(np.int64) + entered, stays.target != CENSORED

    def moment(age: Array) -> Array:
        """Sorts by stratum and then age, in single precision so that rounding splits no tie."""
        return strata << 32 | abs(age).astype(np.float32).view(np.int32) + 1

    # A part is at risk after its start, up to its end. A new stay may also end at the age 0.
    fresh = (ages == 0) & (moved | (stays.ticks > 0))
    both = np.concatenate([moment(ages) - fresh, moment(ages + stays.ticks)])
    moments, places = np.unique(both, return_inverse=True)
    starts, ends = np.split(places, 2)
    starts = np.where(moved & (starts == ends), ends - 1, starts)  # too short to tell apart
    come, go, moves = (
        np.bincount(at, minlength=len(moments)) for at in (starts, ends, ends[moved])
    )
    at_risk = np.append(0, np.cumsum(come - go)[:-1])
    hazard = np.cumsum(moves / np.maximum(at_risk, 1))
    back = np.argsort(order)
    return (moved - hazard[ends] + hazard[starts])[back], strata[back]
