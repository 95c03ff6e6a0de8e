"""How often the tests of `fit --tests` reject, on logs simulated from known models.

    python benchmarks/assumptions.py [LOGS [WORD]]

A setting is run if its name holds WORD. The simulator shares nothing with the product's.
"""

import bisect
import math
import random
import sys
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from sojourn.numeric.estimation.assumptions import (
    AssumptionTest,
    homogeneity_test,
    order_test,
    pooled,
)
from sojourn.numeric.estimation.observations import CENSORED, Stays
from sojourn.numeric.estimation.periods import clipped

Law = Callable[[random.Random, int, int], float]  # of a stay, given its state and its target
Chain = Sequence[Sequence[float]]

MIXING = [[0.5, 0.3, 0.2], [0.3, 0.4, 0.3], [0.2, 0.3, 0.5]]
STICKY = [[0.93, 0.06, 0.01], [0.15, 0.7, 0.15], [0.02, 0.1, 0.88]]
RARE = [
    [0.6, 0.37, 0.02, 0.01],
    [0.5, 0.47, 0.01, 0.02],
    [0.4, 0.3, 0.2, 0.1],
    [0.6, 0.2, 0.1, 0.1],
]
WEARING = [[0.7, 0.2, 0.1], [0.2, 0.5, 0.3], [0, 0, 0]]
UP_DOWN = [[0, 1], [1, 0]]
JUMPS = [[0, 0.7, 0.3], [0.4, 0, 0.6], [0.8, 0.2, 0]]
MORTAL = [[0, 0.8, 0.2], [0.7, 0, 0.3], [0, 0, 0]]
MEANS = (1, 0.3, 0.5)


def scattered(size: int) -> Chain:
    return np.random.default_rng(0).dirichlet(np.full(size, 0.3), size).tolist()


def ring(size: int) -> Chain:
    same = np.eye(size)
    return (0.4 * same + 0.35 * np.roll(same, 1, 1) + 0.25 * np.roll(same, -1, 1)).tolist()


def exponential(rng: random.Random, i: int, j: int) -> float:
    return rng.expovariate(1 / MEANS[i])


def regular(rng: random.Random, i: int, j: int) -> float:
    return rng.weibullvariate(MEANS[i] / math.gamma(4 / 3), 3)


def erratic(rng: random.Random, i: int, j: int) -> float:
    return MEANS[i] * rng.lognormvariate(-0.72, 1.2)


def by_target(rng: random.Random, i: int, j: int) -> float:
    return rng.gammavariate(2, MEANS[i] * (0.2, 0.8, 0.1)[j])


def rounded(rng: random.Random, i: int, j: int) -> float:
    """On a coarse clock, and with a state that takes no time."""
    return 0 if i == 2 else round(2 * exponential(rng, i, j)) / 2


@dataclass(frozen=True)
class Setting:
    """Objects that start in state 0, and are watched for `span` or until they are absorbed."""

    test: str
    name: str
    chain: Chain
    objects: int
    span: float
    law: Law | None = None  # None for a discrete chain
    periods: float = 1
    memoryless: bool = False
    uneven: bool = False  # the spans are between a twentieth of `span` and all of it
    unseen: float = 0  # time that passes before the log begins
    # The faults. `memory` is the chance of going back to the state before. `pace` takes the object
    # and the time, and multiplies the rate of leaving state 0, or the weight of its first target.
    memory: float = 0
    pace: Callable[[int, float], float] | None = None


def simulated(setting: Setting, rng: random.Random) -> Stays:
    s, found = setting, []
    sums = np.cumsum(s.chain, axis=1).tolist()
    for owner in range(s.objects):
        span = s.span * (20 ** -rng.random() if s.uneven else 1)
        now, state, before = -s.unseen, 0, None
        while now < span and sums[state][-1]:
            pace = s.pace(owner, now) if s.pace and state == 0 else 1
            extra = 0 if s.law else (pace - 1) * sums[state][0]
            target = bisect.bisect(sums[state], rng.random() * (sums[state][-1] + extra) - extra)
            if before is not None and rng.random() < s.memory:
                target = before
            end = now + (s.law(rng, state, target) / pace if s.law else 1)
            if end >= 0:
                seen = target if end <= span or not s.law else CENSORED
                found.append((owner, state, seen, min(end, span) - max(now, 0), max(now, 0)))
            now, state, before = end, target, state
    owner, state, target, ticks, begins = map(np.array, zip(*found))
    return Stays(owner, state, target, ticks if s.law else None, begins=begins)


def tested(s: Setting, stays: Stays) -> AssumptionTest | None:
    if s.test == "order":
        return order_test(stays, np.append(False, np.diff(stays.owner) == 0))
    groups = stays.owner
    if s.test == "periods":
        bounds = [k * s.span / s.periods for k in range(math.ceil(s.periods) + 1)]
        stays, groups = pooled(list(clipped(stays, bounds)))
    return homogeneity_test(s.test, stays, groups, bool(s.law), memoryless=s.memoryless)


def rejections(setting: Setting, logs: int) -> dict[str, float]:
    """The shares of logs rejected at three levels and by plain chi-squared, and left to it."""
    rng, counts = random.Random(setting.test + setting.name), Counter()
    for _ in range(logs):
        if test := tested(setting, simulated(setting, rng)):
            counts["5%"] += test.p <= 0.05
            counts["1%"] += test.p <= 0.01
            counts["0.1%"] += test.p <= 0.001
            counts["plain"] += int(stats.chi2.sf(test.statistic, test.df) <= 0.05)
            counts["used"] += test.method == "chi-squared"
    return {key: counts[key] / logs for key in ("5%", "1%", "0.1%", "plain", "used")}


def both(setting: Setting) -> list[Setting]:
    """As a semi-Markov model and as a CTMC."""
    return [setting, replace(setting, name=f"{setting.name} (as CTMC)", memoryless=True)]


S = Setting
TRUE = [
    S("order", "1 × 1,000 steps", MIXING, 1, 1000),
    S("order", "1 × 40 steps", MIXING, 1, 40),
    S("order", "1 × 300 steps, rare states", RARE, 1, 300),
    S("order", "1 × 500 steps, 12 states", scattered(12), 1, 500),
    S("order", "1 × 2,000 steps, ring of 200", ring(200), 1, 2000),
    S("order", "200 × 4 steps, sticky", STICKY, 200, 4),
    S("order", "30 until absorbed", WEARING, 30, math.inf),
    S("order", "5 × 10 h, jump chain", JUMPS, 5, 10, erratic),
    S("objects", "5 × 400 steps", MIXING, 5, 400),
    S("objects", "3 × 20 steps", MIXING, 3, 20),
    S("objects", "300 × 5 steps", MIXING, 300, 5),
    S("objects", "300 × 10 steps, sticky", STICKY, 300, 10),
    S("objects", "20 × 5 to 100 steps, rare states", RARE, 20, 100, uneven=True),
    S("objects", "10 × 200 steps, ring of 200", ring(200), 10, 200),
    S("objects", "300 until absorbed", WEARING, 300, math.inf),
    *both(S("objects", "5 × 200 h, exponential", JUMPS, 5, 200, exponential)),
    *both(S("objects", "300 × 2 h, exponential", UP_DOWN, 300, 2, exponential)),
    *both(S("objects", "200 until absorbed, exponential", MORTAL, 200, math.inf, exponential)),
    *both(S("objects", "8 × 60 h, lognormal", UP_DOWN, 8, 60, erratic)),
    *both(S("objects", "200 × 3 h, lognormal", UP_DOWN, 200, 3, erratic)),
    S("objects", "8 × 60 h, Weibull", UP_DOWN, 8, 60, regular),
    S("objects", "200 × 3 h, Weibull, begun midway", UP_DOWN, 200, 3, regular, unseen=5),
    S("objects", "100 × 0.5 to 10 h, law by target", JUMPS, 100, 10, by_target, uneven=True),
    S("objects", "50 × 5 h, stays of length 0", JUMPS, 50, 5, rounded),
    S("periods", "4 × 500 steps", MIXING, 1, 2000, periods=4),
    S("periods", "100 × 6 steps", MIXING, 1, 600, periods=100),
    S("periods", "50 × 20 steps, sticky", STICKY, 1, 1000, periods=50),
    S("periods", "10 × 1 step of 100 objects, absorbed", WEARING, 100, 10, periods=10),
    *both(S("periods", "4 × 200 h, exponential", JUMPS, 1, 800, exponential, 4)),
    *both(S("periods", "100 × 1.5 h, exponential", JUMPS, 1, 150, exponential, 100)),
    *both(S("periods", "4.2 × 0.2 h of 200 objects", UP_DOWN, 200, 0.84, exponential, 4.2)),
    *both(S("periods", "6 × 20 h of 4 objects, lognormal", UP_DOWN, 4, 120, erratic, 6)),
    S("periods", "100 × 1.5 h, lognormal", UP_DOWN, 1, 150, erratic, 100),
    S("periods", "5 × 1 h of 100, Weibull, begun midway", UP_DOWN, 100, 5, regular, 5, unseen=5),
]


def one_of_them(factor: float) -> Callable[[int, float], float]:
    return lambda owner, now: factor if owner == 0 else 1


def half_of_them(factor: float) -> Callable[[int, float], float]:
    return lambda owner, now: factor if owner % 2 else 1


def after(moment: float, factor: float) -> Callable[[int, float], float]:
    return lambda owner, now: factor if now >= moment else 1


FALSE = [
    S("order", "1 × 1,000 steps, 10% go back", MIXING, 1, 1000, memory=0.1),
    S("order", "1 × 300 steps, rare states, 20% go back", RARE, 1, 300, memory=0.2),
    S("objects", "5 × 400 steps, one has odds × 2", MIXING, 5, 400, pace=one_of_them(2)),
    S("objects", "300 × 5 steps, half have odds × 4", MIXING, 300, 5, pace=half_of_them(4)),
    *both(
        S("objects", "10 × 5 h, one fails × 10", UP_DOWN, 10, 5, exponential, pace=one_of_them(10))
    ),
    S("objects", "300 × 2 h, half fail × 3", UP_DOWN, 300, 2, exponential, pace=half_of_them(3)),
    S(
        "objects",
        "8 × 60 h, Weibull, one fails × 1.3",
        UP_DOWN,
        8,
        60,
        regular,
        pace=one_of_them(1.3),
    ),
    S("periods", "20 × 30 steps, odds × 4 later", MIXING, 1, 600, periods=20, pace=after(300, 4)),
    *both(
        S(
            "periods",
            "4 × 50 h, failures × 2 later",
            UP_DOWN,
            1,
            200,
            exponential,
            4,
            pace=after(100, 2),
        )
    ),
]


def print_times() -> None:
    """Of a million stays with random moves."""
    print("| states | objects | order (s) | objects (s) | as CTMC (s) |\n|---|---|---|---|---|")
    generator, size = np.random.default_rng(0), 1_000_000
    for states, objects in ((5, 200), (5, 100_000), (2000, 200)):
        path = generator.integers(1, min(states, 30), size + 1).cumsum() % states
        ticks, owner = generator.exponential(size=size), np.arange(size) // (size // objects)
        stays = Stays(owner, path[:-1], path[1:], ticks, begins=np.cumsum(ticks) - ticks)
        seconds = []
        for setting in (S("order", "", [], 0, 0), *both(S("objects", "", [], 0, 0, exponential))):
            began = time.process_time()
            tested(setting, stays)
            seconds.append(f"{time.process_time() - began:.1f}")
        print(f"| {states:,} | {objects:,} | {' | '.join(seconds)} |")


def main(logs: str = "500", word: str = "") -> None:
    for title, settings in (("the assumption holds", TRUE), ("it does not", FALSE)):
        print(f"| test | {title} | p ≤ 5% | p ≤ 1% | p ≤ 0.1% | plain χ² ≤ 5% | χ² used |")
        print("|---" * 7 + "|")
        for setting in settings:
            if word in f"{setting.test} {setting.name}":
                shares = (f"{100 * x:.1f}" for x in rejections(setting, int(logs)).values())
                print(f"| {setting.test} | {setting.name} | {' | '.join(shares)} |", flush=True)
        print()
    if not word:
        print_times()


if __name__ == "__main__":
    main(*sys.argv[1:])
