"""settling_time: when every state's probability stays within a tolerance of its limit."""

from collections.abc import Callable, Mapping
from typing import Any

from flint import arb, ctx, fmpq

from ..symbolic import Model
from ..symbolic.balls import float_of
from ..symbolic.errors import CheckError, InputError, UndefinedError, located, notice
from ..symbolic.expression import symbols_in
from ..symbolic.inputs import expression_of
from ..symbolic.limits import endings
from .checked import Checked, checked
from .evaluation import agreed_values
from .evaluators import evaluator

_DIGITS = 6
_FINEST = 1e-12
_POINTS = 400
_MOST_DOUBLINGS = 80


def _horizon(gaps: Callable[[Any], Any], first: float, tolerance: float, markov: bool) -> float:
    """A time after which the tolerance is not passed again.

    In a chain half the sum of the distances never grows, and bounds each of them. With other laws
    there is no such bound: the distances must stay under a tenth of it while the time doubles.
    """
    import numpy as np

    for k in range(_MOST_DOUBLINGS):
        time = first * 2**k
        if markov and gaps(np.array([time])).sum() / 2 <= tolerance:
            return time
        if not markov and gaps(time * (1 + np.arange(60) * 0.618034 % 1)).max() <= tolerance / 10:
            return time
        if not markov and k > 20:
            break
    raise UndefinedError(f"the probabilities have not settled by t = {time:.3g}; they may never")  # pyright: ignore[reportPossiblyUnboundVariable]


def settling_time(
    model: Model, tolerance: Any = "1e-6", values: Mapping[Any, Any] | None = None
) -> Checked:
    """The least time from which all states stay within `tolerance` of their limits.

    It is exact in steps for a dtmc, and otherwise has up to six digits. The last crossing is
    sought on a grid, and the distances just before and after it are checked.
    """
    import numpy as np

    with located("the tolerance"):
        bound = expression_of(tolerance)
        if symbols_in([bound]) or not _FINEST <= (limit := float_of(bound)) < 1:
            raise InputError(f"it must be a number from {_FINEST} to below 1")
    model = model.with_values(values or {}).subs()
    process, discrete = model._process, model.kind == "dtmc"
    distances = model.formula("transient() - limit()")
    if discrete and any(process.period(members) > 1 for members in endings(process)):
        far = evaluator(distances)(t=10**9 + np.arange(2))
        if np.abs(list(far.values())).max() > limit:
            raise UndefinedError("the chain is periodic, so its probabilities never settle")
    curve = evaluator(distances)
    curve._vouch = False  # the result is checked below

    def gaps(times: Any) -> Any:
        return np.abs([np.broadcast_to(gap, len(times)) for gap in curve(t=times).values()])

    stays = [float(m) for m in evaluator(model.mean_stays())().values()]
    shortest = min((m for m in stays if 0 < m < np.inf), default=1.0)
    longest = max((m for m in stays if m < np.inf), default=1.0) or 1.0
    markov = model.kind != "semi-markov"
    low, high = (
        0.0,
        _horizon(gaps, 1.0 if discrete else shortest if markov else longest, limit, markov),
    )
    for points in (4 * _POINTS if markov else _POINTS, *[40] * 40):
        times = np.linspace(low, high, points)
        times = np.unique(np.round(times)) if discrete else times
        (over,) = np.nonzero(gaps(times[:-1]).max(axis=0) > limit)
        if not len(over):
            break
        low, high = times[over[-1]], times[over[-1] + 1]
        if high - low <= (1 if discrete else high * 10.0 ** -(_DIGITS + 3)):
            break

    def beyond(time: float) -> bool | None:
        found = agreed_values(distances, {"t": time}, 15)
        with ctx.workprec(200):
            sizes, edge = [abs(arb(gap)) for gap in found], arb(expression_of(limit).data)
            return any(s > edge for s in sizes) or (
                False if all(s <= edge for s in sizes) else None
            )

    if low == 0 and beyond(0) is not True:
        return checked(fmpq(0), _DIGITS)
    for widening in [0.0] if discrete else [0.0, *10.0 ** np.arange(-_DIGITS - 2, 0)]:
        before, after = float(low * (1 - widening)), float(high * (1 + widening))
        if beyond(before) is True and beyond(after) is False:
            if discrete:
                return checked(fmpq(int(after)), len(str(int(after))))
            result = checked(arb(before).union(arb(after)), _DIGITS)
            if result.digits < _DIGITS:
                notice(f"only {result.digits} digits of the settling time could be checked")
            return result
    raise CheckError("the distances cannot be checked as finely as this tolerance; use a wider one")
