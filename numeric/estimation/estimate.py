"""A model estimated from the exits of its states, and what a user should know about it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from ...symbolic import Model
from ...symbolic.errors import InputError, UndefinedError, listing, unknown
from ...symbolic.pickles import stored
from ...symbolic.progress import tracked
from .exponentiality import LEVEL, p_value
from .observations import Exits
from .rows import (
    FEWEST_FOR_A_VARIANCE,
    FittedLaws,
    Instant,
    InverseMeans,
    MeanStay,
    Rates,
    Row,
    Written,
)
from .selection import FEWEST_FOR_A_SHAPE, LAWS, choose_laws

KINDS = ("dtmc", "ctmc", "semi-markov")
RATES = ("ml", "inverse-mean")


@stored("fitting method")
@dataclass(frozen=True)
class Method:
    kind: str = "ctmc"
    rates: str = "ml"
    laws: tuple[str, ...] = LAWS  # or ("mean",)
    per_edge: bool | None = None

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise unknown("kind", str(self.kind), KINDS)
        if self.rates not in RATES:
            raise unknown("estimator of rates", str(self.rates), RATES)
        for law in self.laws:
            if law not in (*LAWS, "mean"):
                raise unknown("law to fit", str(law), (*LAWS, "mean"))
        if "mean" in self.laws and (len(self.laws) > 1 or self.per_edge):
            raise InputError("--law mean fits no law, so it goes with no other, nor --per-edge")


@stored("fitted estimate")
@dataclass(frozen=True)
class Estimate:
    """`keys` are further keys of the model file. `p_values`, if given, replace the tests' own."""

    states: Sequence[str]
    exits: Sequence[Exits]
    method: Method
    keys: Mapping[str, Any] = field(default_factory=dict)
    given_p_values: Sequence[float | None] | None = None

    def __getstate__(self) -> dict[str, Any]:
        """The fitted rows are worked out again."""
        return {f.name: getattr(self, f.name) for f in fields(self)}

    @cached_property
    def p_values(self) -> Sequence[float | None]:
        """Of the test that each state's stays are exponential."""
        if self.given_p_values is not None:
            return self.given_p_values
        return [p_value(exits) for exits in tracked(self.exits, "testing stays")]

    def _rejected(self, i: int) -> bool:
        p = self.p_values[i]
        return p is not None and p < LEVEL

    def _row(self, i: int) -> Row:
        exits, method, state = self.exits[i], self.method, self.states[i]
        if method.kind == "dtmc":
            return Row(i, exits)
        if not exits.time:
            timed = any(each.time for each in self.exits if each.targets)
            if timed and method.kind == "semi-markov":
                return Instant(i, exits)
            raise UndefinedError(
                f"every stay in {state!r} has length 0, so it has no rates; record finer times, "
                f"{'let it take no time with --kind semi-markov, ' * timed}"
                "or fit the jump chain with --kind dtmc"
            )
        if method.kind == "semi-markov":
            if exits.lengths is None or "mean" in method.laws:
                return MeanStay(i, exits)
            return FittedLaws(i, exits, choose_laws(exits, method.laws, method.per_edge))
        if method.rates == "ml":
            return Rates(i, exits, not self._rejected(i))
        for j, time in zip(exits.targets, exits.times or ()):
            if not time:
                raise UndefinedError(
                    f"the mean stay in {state!r} before {self.states[j]!r} is 0, which has no "
                    "inverse; use --rates ml"
                )
        return InverseMeans(i, exits)

    @cached_property
    def rows(self) -> list[Row]:
        """Of the states that were seen to be left."""
        left = [i for i, exits in enumerate(self.exits) if exits.targets]
        return [self._row(i) for i in tracked(left, "fitting states")]

    def _model(self, rows: Sequence[Written], **more: Any) -> Model:
        transitions, sojourn = {}, {}
        for row, (weights, laws) in zip(self.rows, rows):
            state, targets = self.states[row.i], [self.states[j] for j in weights]
            transitions[state] = dict(zip(targets, weights.values()))
            if laws:
                sojourn[state] = laws[0] if len(laws) == 1 else dict(zip(targets, laws))
        tables = {"states": list(self.states), "transitions": transitions, "sojourn": sojourn}
        return Model.from_dict({"kind": self.method.kind, **self.keys, **tables, **more})

    @cached_property
    def model(self) -> Model:
        return self._model([row.numbers() for row in self.rows])

    @cached_property
    def point(self) -> dict[str, float]:
        """The estimates of the parameters of `free_model`."""
        return {n: float(v) for r in self.rows for n, v in zip(r.names, r.values(r.totals))}

    @cached_property
    def free_model(self) -> Model:
        """The same model with a free parameter for each thing that was estimated."""
        return self._model([row.symbols() for row in self.rows])

    def cautions(self) -> list[str]:
        found = []
        ends = [repr(s) for s, exits in zip(self.states, self.exits) if not exits.targets]
        if ends:
            found.append(f"no move out of {listing(ends)} was seen, so the model stays there")
        if instant := [repr(self.states[r.i]) for r in self.rows if isinstance(r, Instant)]:
            found.append(f"every stay in {listing(instant)} has length 0, so it takes no time")
        rejected = [repr(s) for i, s in enumerate(self.states) if self._rejected(i)]
        if rejected and self.method.kind == "ctmc":
            found.append(
                f"the stays in {listing(rejected)} are not exponential (p < {LEVEL}), as a ctmc "
                "assumes; --kind semi-markov fits other laws"
            )
        if self.method.kind == "ctmc" and self.method.rates == "inverse-mean":
            found += self._departure()
        for row in self.rows:
            if isinstance(row, FittedLaws):
                found += self._doubts(row)
        return found

    def _departure(self) -> list[str]:
        """How far the jump chain of rates 1 / mean stay is from the observed one."""
        gaps = []
        for row in self.rows:
            rates = row.values(row.totals)
            for (j, seen), implied in zip(row.exits.probabilities.items(), rates / rates.sum()):
                move = f"{self.states[row.i]} -> {self.states[j]}"
                gaps.append((abs(implied - seen), f"{move} {implied:.4g}, not {float(seen):.4g}"))
        worst = [text for gap, text in sorted(gaps, key=lambda g: -round(g[0], 12)) if gap > 1e-12]
        start = "rates of 1 / mean stay ignore censored stays and how often each move is made"
        if not worst:
            return [f"{start}; here their jump chain equals the observed one"]
        return [
            f"{start}, so their jump chain departs from the observed one: {'; '.join(worst[:4])}"
            f"{f'; and {len(worst) - 4} more' * (len(worst) > 4)}. --rates ml and "
            "--kind semi-markov keep the observed chain"
        ]

    def _doubts(self, row: FittedLaws) -> list[str]:
        exits, choice, state = row.exits, row.choice, repr(self.states[row.i])
        assert exits.lengths is not None and exits.times is not None
        found, count = [], float(exits.completed)
        if any(law.family.name not in self.method.laws for law in choice.laws):
            found.append(
                f"the stays in {state} do not support the law asked for, which takes "
                f"{FEWEST_FOR_A_SHAPE} or more that suit it; an exponential law stands in"
            )
        if failed := sorted(set(choice.unconverged)):
            found.append(
                f"the optimiser did not converge for {listing(failed)} in {state}, so the law "
                "given may not be the most likely one; choose a simpler law with --law"
            )
        if instant := np.sum((exits.lengths == 0) & (exits.ends != row.size)):
            found.append(
                f"{instant:,} of the stays in {state} have length 0; to fit laws, each is taken "
                "as half the shortest other stay"
            )
        seen = float(exits.time) / count
        if exits.times[-1] > exits.time / 10:
            if choice.mean > 3 * seen:
                found.append(
                    f"the fitted mean stay in {state}, {choice.mean:.4g}, rests on the law's tail "
                    f"beyond the censored stays; time over moves is {seen:.4g}"
                )
        elif count >= FEWEST_FOR_A_VARIANCE:
            error = math.sqrt(MeanStay(row.i, exits).variance(np.eye(row.size + 1)[-1]))
            if abs(choice.mean - seen) > 2 * error + 1e-6 * seen:
                found.append(
                    f"the best law for {state} fits poorly: its mean is {choice.mean:.4g}, and the "
                    f"log's is {seen:.4g}; --law mean keeps the log's for limits and mean times"
                )
        if len(choice.laws) > 1 and len(choice.likelihood.censored):
            counts = row.totals.counts[:-1]
            likely = counts + choice.likelihood.likely_ends(choice.laws)
            p, q = counts / count, likely / likely.sum()
            k = int(np.argmax(excess := (q - p) / np.sqrt(p * (1 - p) / count)))
            if excess[k] > 1:
                found.append(
                    f"censoring hides the slow moves from {state}: n_ij / n_i gives "
                    f"{p[k]:.3g} for {self.states[exits.targets[k]]!r}, and the censored stays "
                    f"suggest {q[k]:.3g} or more; intervals do not allow for this"
                )
        return found
