"""Two times that hold between them the last moment at which a state is too far from its limit."""

import math
from collections.abc import Callable

import numpy as np

from ...symbolic.algebra.balls import float_of
from ...symbolic.algebra.expression import INFINITY, add
from ...symbolic.errors import UndefinedError
from ...symbolic.laws.interface import Distribution
from ...symbolic.process.process import Process
from ..checks.chain import Chain, Effort
from ..checks.lattice import curves
from ..floats.arrays import Array

Gaps = Callable[[Array], Array]  # times -> each state's distance from its limit, a row for each
Bracket = tuple[float, float] | None
_POINTS = 1600
_MOST_DOUBLINGS = 200
_MOST_ENTRIES = 2**21  # lattice points times the square of the states
_MOST_PEAKS = 400
_MOST_CLOCKED = 2**12  # times


def last_over(gaps: Gaps, times: Array, tolerance: float) -> Bracket:
    """The last of these times that is over the tolerance, and the next; the very last is not."""
    (over,) = np.nonzero(gaps(times[:-1]).max(axis=0) > tolerance)
    return (times[over[-1]], times[over[-1] + 1]) if len(over) else None


def in_a_chain(process: Process, gaps: Gaps, tolerance: float) -> Bracket:
    """In a chain half the sum of the distances never grows, and bounds each of them."""
    discrete, size = process.in_steps, len(process.states)
    fastest = max(float_of(process.exit_rate(i)) for i in range(size))
    doublings = (2.0**k / (1 if discrete else fastest or 1) for k in range(_MOST_DOUBLINGS))
    end = next((t for t in doublings if gaps(np.array([t])).sum() / 2 <= tolerance), None)
    if end is None:
        raise UndefinedError("the probabilities do not settle in any time that can be computed")
    count = max(_POINTS, 40 * size)
    times = np.union1d(np.linspace(0, end, count), end * np.geomspace(1e-12, 1, count))
    if discrete:  # runs of steps, since the distances may alternate from one to the next
        times = np.unique(np.round(times[::8])[:, None] + np.arange(12))
    return last_over(gaps, times, tolerance)


def _scales(law: Distribution) -> tuple[float, float]:
    """The shortest time over which a law changes much, and the latest at which it begins to."""
    starts = [float_of(atom.time) for atom in law.atoms()]
    widths = list(starts)
    for piece in law.density():
        marks = sorted(map(float_of, piece.marks))
        width = marks[2 * len(marks) // 3] - marks[len(marks) // 4] if marks else math.inf
        widths.append(
            min(width / 4, math.inf if piece.end is INFINITY else float_of(piece.end - piece.start))
        )
        starts.append(float_of(piece.start) + (marks[len(marks) // 2] if marks else widths[-1]))
    return min((width for width in widths if width > 0), default=math.inf), max(starts)


def _clock_scales(process: Process) -> list[tuple[float, float]]:
    """Those of the clocks, and of the rates beside them."""
    rates = (float_of(add(row.values())) for row in process.rows if row and process.has_clocks)
    scales = [(1 / (2 * rate), 1 / rate) for rate in rates if rate]
    return scales + [_scales(clock.law) for clock in process.clocks.values()]


def time_scales(process: Process) -> tuple[float, float]:
    """Of a process of numbers: the shortest time in which much can change, and the longest stay."""
    scales = _clock_scales(process)
    if not process.has_clocks:
        stays = filter(None, map(process.stay, range(len(process.states))))
        scales += map(_scales, {law for stay in stays for law in stay.laws.values()})
    shortest = min((first for first, _ in scales if first < math.inf), default=1.0)
    return shortest, max([shortest, *(last for _, last in scales)])


def with_laws(process: Process, gaps: Gaps, limits: Array, tolerance: float) -> Bracket:
    """There is no such bound here, and a short stay after a fixed one makes a narrow spike.

    So whole curves are drawn roughly, on a lattice that resolves every stay, until they stay under
    half the tolerance while the time doubles. Their peaks are then looked at closely, last first.
    """
    used = (law for i, j, law in process.all_laws() if j in process.successors[i])
    shortest, latest = zip(*map(_scales, used), *_clock_scales(process), (math.inf, 0.0))
    step = 2.0 ** math.floor(math.log2(min(*shortest, 1e300) / 4))
    count = 2 ** math.ceil(math.log2(max(256, 4 * max(latest) / step)))
    chain = Chain(process, {}, Effort())
    start, reached = chain.numbers(process.require_start()), 0.0
    most = _MOST_CLOCKED if process.has_clocks else max(_MOST_ENTRIES // len(limits) ** 2, 2**14)
    while True:
        if count > most:
            raise UndefinedError(
                f"the probabilities still swing at t = {reached:.3g}, which is as far as they "
                "can be followed; they may never settle"
                if reached
                else "the stays differ too much in length for the settling time to be found"
            )
        if process.has_clocks:  # the lattice knows no clocks
            rough = gaps(step * np.arange(count)).max(axis=0)
        else:
            rough = abs(curves(chain, start, step, count) - limits[:, None]).max(axis=0)
        if rough[count // 2 :].max() <= tolerance / 2:
            break
        reached, count = count * step / 2, 2 * count
    rough[:2] = np.inf  # the lattice blurs the start
    suspects = np.flatnonzero(rough > 0.7 * tolerance)
    runs = np.split(suspects, np.flatnonzero(np.diff(suspects) > 4) + 1)
    for run in runs[: -_MOST_PEAKS - 1 : -1]:
        sure = run[rough[run] > 3 * tolerance]
        first = max(run[0], sure[-1] - 8) if len(sure) else run[0]
        times = np.linspace(
            max(0, first - 2), run[-1] + 2, int(np.clip(2 * (run[-1] - first), 17, 400))
        )
        if found := last_over(gaps, step * times, tolerance):
            return found
    if len(runs) > _MOST_PEAKS:
        raise UndefinedError("the probabilities ring for too long near this tolerance to tell")
    return None
