"""Numerical Laplace inversion along a vertical line in the right half-plane, in floats.

The Bromwich integral, by the trapezoidal rule, is the Fourier series of f(t) exp(-a t) made
periodic. A smooth filter on its terms makes it converge exponentially away from kinks (Euler
summation is one such filter; see Abate and Whitt, 1995). Talbot's contour would be shorter, but it
enters the left half-plane, where delays blow up and lognormal transforms do not exist.
All times between U/2 and U share one line of samples.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from flint import fmpq
from scipy.special import erfc

from ..symbolic.balls import float_of
from ..symbolic.errors import TooLargeError
from ..symbolic.expression import Expr, Op, S, dependents, operands, postorder
from .delays import Delayed, TooManyDelays, delay_in, with_delay_symbols
from .floats import Array, float_values

_PERIOD = 4  # in units of U
_DAMPING = 34  # over one period, so that aliasing is exp(-34)
_FEWEST = 256
_MOST_WORK = 2**27  # samples times nodes
_TARGET = 1e-12
_NEGLIGIBLE = 1e-13  # the rounding inside a transform, which its samples' size does not show
_EPSILON = 2.0**-52


def _filter(count: int) -> Array:
    weights = erfc(12 * (np.arange(count) / count - 0.5)) / 2
    weights[0] /= 2
    return weights


def _rhythm(transform: Expr, drawn: set[Expr]) -> float:
    """The shortest stay that is regular enough to keep the solution ringing for many cycles."""
    found = [math.inf]
    varying = dependents([transform], [S]) - dependents([transform], drawn)
    for expr in (n for n in postorder([transform], operands) if n in varying):
        if expr.op is Op.CALL and expr.data in ("exp", "expm1"):
            found.append(float(delay_in(expr.args[0])[1]))
        elif expr.op is Op.POW and (stages := float_of(expr.args[1])) > 10:
            (ratio,) = float_values(expr.args[:1], {S: np.float64(1.0)})  # rate / (rate + s)
            found.append(stages * (1 / float(ratio) - 1))
        elif expr.op is Op.INTEGRAL:
            marks = np.unique([m for mark in expr.args[3:] if (m := float_of(mark)) > 0])
            if len(marks) > 2 and np.median(marks[1:] / marks[:-1]) < 1.5:
                found.append(float(np.median(marks)))
    return min(time for time in found if time > 0)


class _Split:
    """A transform with some of its delays drawn out."""

    def __init__(self, transform: Expr, shortest: Any, horizon: Any) -> None:
        self.transform, delays = with_delay_symbols(transform, shortest)
        self.drawn = len(delays)
        self.leaves = {
            name: Delayed({d: 1.0} if d <= horizon else {}, horizon) for name, d in delays.items()
        }
        nodes = postorder([self.transform], operands)
        integrals = sum(n.op is Op.INTEGRAL for n in nodes)
        work = (len(nodes) + 100 * integrals) * (20 if delays else 1)
        self.most = max(2 * _FEWEST, min(2**16, _MOST_WORK // work))
        self.rhythm = _rhythm(self.transform, set(delays))

    def terms(self, s: Array) -> dict[Any, Array]:
        (value,) = float_values([self.transform], {S: s, **self.leaves})
        return {d: np.broadcast_to(v, np.shape(s)) for d, v in Delayed.terms_of(value).items()}

    def _octave(self, top: float, wanted: list[tuple[Any, float]]) -> tuple[Array, Array]:
        """The values and errors of the terms with these delays, at these times."""
        period = _PERIOD * top
        times, delays = np.array([u for _, u in wanted]), [delay for delay, _ in wanted]
        # The filter must at least touch the first harmonic, or it would not notice missing it.
        count = int(min(self.most, max(_FEWEST, 3 * period / self.rhythm)))
        best = np.zeros(len(wanted)), np.full(len(wanted), np.inf)
        while True:
            k = np.arange(count)
            terms = self.terms((_DAMPING + 2j * np.pi * k) / period)
            fine, coarse = _filter(count), _filter(3 * count // 4)
            settled = True
            for n, (delay, u) in enumerate(zip(delays, times)):
                scale = 2 / period * math.exp(_DAMPING * u / period)
                samples = terms.get(delay, np.zeros(count))
                series = scale * (samples * np.exp(2j * np.pi * (k * (u / period) % 1))).real
                value = series @ fine
                noise = 4 * _EPSILON * scale * (np.abs(samples) @ fine)
                error = abs(value - series[: len(coarse)] @ coarse)
                if error + noise < best[1][n] or (np.isfinite(error) and error > 100 * best[1][n]):
                    best[0][n], best[1][n] = value, error + noise
                settled &= not error > max(_TARGET * abs(value), 10 * noise, _NEGLIGIBLE)
            if settled or 2 * count > self.most:
                return best
            count *= 2

    def invert(self, times: Sequence[Any]) -> tuple[Array, Array]:
        scale = float(max(times)) or 1.0
        # A term at the very moment that it starts is the limit of s F(s).
        far = [(s, self.terms(np.float64(s))) for s in (1e60 / scale, 1e100 / scale)]
        values, errors = np.zeros(len(times)), np.zeros(len(times))
        octaves = defaultdict(list)
        # Far out, terms underflow and look cancelled, so the delays are listed nearer in.
        delays = {*far[0][1], *self.terms(np.complex128(1 + 1j) / scale)}
        for n, t in enumerate(times):
            for delay in delays:
                if t == delay:
                    near, limit = (s * float(terms.get(delay, 0)) for s, terms in far)
                    values[n] += limit
                    errors[n] += abs(limit - near) + _EPSILON * abs(limit)
                elif t > delay:
                    u = float(t - delay)
                    octaves[math.ceil(math.log2(u))].append((n, (delay, u)))
        for exponent, entries in octaves.items():
            found, error = self._octave(2.0**exponent, [entry for _, entry in entries])
            np.add.at(values, [n for n, _ in entries], found)
            np.add.at(errors, [n for n, _ in entries], error)
        return values, np.where(np.isfinite(values + errors), errors, np.inf)


def inverted(transform: Expr, times: Sequence[Any]) -> tuple[Array, Array]:
    """Values and error estimates at rational times. `transform` holds only numbers and s.

    All delays are drawn out if they are few. After many cycles their terms are too many, and
    cancel, but by then the kinks are faint: so the short ones, or all, are left in.
    """
    values, errors = np.zeros(len(times)), np.full(len(times), np.inf)
    pending, tried = list(range(len(times))), set()
    while pending:
        horizon = max(times[n] for n in pending)
        chosen = [n for n in pending if times[n] * 4 > horizon or times[n] == horizon]
        for shortest in (fmpq(0), horizon / 24, horizon * 10**6 + 10**100):
            split = _Split(transform, shortest, horizon)
            group = chosen if split.drawn or tried else pending
            if (split.drawn, horizon) in tried:
                continue
            if split.drawn:
                tried.add((split.drawn, horizon))
            try:
                found, error = split.invert([times[n] for n in group])
            except TooManyDelays:
                continue
            better = error < errors[group]
            values[group] = np.where(better, found, values[group])
            errors[group] = np.where(better, error, errors[group])
            if (
                not split.drawn
                or (errors[group] < 100 * _TARGET * abs(values[group]).clip(1)).all()
            ):
                chosen = group
                break
        pending = [n for n in pending if n not in set(chosen)]
    return values, errors


def inverted_steps(transform: Expr, steps: Sequence[int]) -> tuple[Array, Array]:
    """The same in discrete time: coefficients of a generating function, from a circle."""
    count = 8 * max(16, max(steps) + 1)
    if count * len(postorder([transform])) > 32 * _MOST_WORK or count > 2**24:
        raise TooLargeError("too many steps for a chain this large; use limit, or fewer steps")
    logarithm = -(_DAMPING + 2j * np.pi * np.arange(count // 2 + 1)) / count
    samples = np.concatenate(
        [
            float_values([transform], {S: np.expm1(-part)})[0] * np.exp(-part)
            for part in np.array_split(logarithm, 1 + count // 4096)
        ]
    )
    growth = np.exp(_DAMPING * np.array(steps) / count)
    values = np.fft.irfft(samples, count)[list(steps)] * growth
    return values, 64 * _EPSILON * (np.abs(samples).mean() * growth + 1 + np.abs(values))
