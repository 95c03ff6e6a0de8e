"""The long run: stationary vectors, limit probabilities and frequencies.

In a closed class let x solve the balance equations, unscaled. With m_j the mean stay,

    π_j = x_j / Σ x_i,            P_j = x_j m_j / Σ x_i m_i.

In a ctmc x solves x Λ = 0 instead, so that P_j = x_j / Σ x_i and π_j is proportional to x_j λ_j.
With several closed classes, each counts by the probability of ending in it.
"""

from typing import NamedTuple

from .distribution import Row
from .errors import UndefinedError, listing
from .expression import ONE, ZERO, Expr, Label, add, named
from .passage import entering, moving_stay, occupancy_before, system_of
from .process import Process

Members = tuple[int, ...]
_BALANCED = "a solution of the balance equations, not yet scaled to sum to 1"
_ENDING = "the probability of ending in the closed class of {i}"


class Shares(NamedTuple):
    parts: Row
    total: Expr


def balance(process: Process, members: Members) -> Row:
    """x, for one closed class."""
    key = ("balance", members[0])
    if key not in process.memo:
        system = system_of(process, members)
        process.memo[key] = system.occupancy({}, Label("x", meaning=_BALANCED))
    return process.memo[key]


def shares(process: Process, members: Members, of_time: bool) -> Shares:
    """The unscaled shares of time, or of jumps, in a closed class, and their sum."""
    of_time = of_time or process.kind == "dtmc"
    key = ("shares", members[0], of_time)
    if key not in process.memo:
        parts = balance(process, members)
        if process.kind == "ctmc" and not of_time:
            parts = {i: x * process.exit_rate(i) for i, x in parts.items()}
        elif process.kind == "semi-markov" and of_time:
            parts = {i: x * moving_stay(process, i).mean for i, x in parts.items()}
        sub = (str(members[0] + 1),) if len(process.closed_classes) > 1 else ()
        label = Label("D" if of_time else "C", sub, meaning="the sum that scales the shares to 1")
        total = named(label, add(parts.values()))
        if not total:
            raise UndefinedError("every mean stay is zero, so no time passes")
        process.memo[key] = Shares(parts, total)
    return process.memo[key]


def endings(process: Process) -> dict[Members, Expr]:
    """The closed classes that can be reached, each with the probability of ending in it."""
    if "endings" not in process.memo:
        process.memo["endings"] = _endings(process)
    return process.memo["endings"]


def _endings(process: Process) -> dict[Members, Expr]:
    closed = process.closed_classes
    if len(closed) == 1:
        return {closed[0]: ONE}
    firsts = listing((process.states[members[0]] for members in closed), 4)
    start = process.require_start(
        f"with {len(closed)} closed classes (those of {firsts}) the long run depends on the start"
    )
    reachable = set(process.reachable(start))
    closed = [members for members in closed if members[0] in reachable]
    if len(closed) == 1:
        return {closed[0]: ONE}
    transient = sorted(reachable.difference(*closed))
    before = occupancy_before(process, transient, start) if transient else {}
    found = {}
    for members in closed:
        sources = {i for j in members for i in process.graph.pred[j] if i in before}
        chance = entering(process, {i: before[i] for i in sorted(sources)}, start, set(members))
        found[members] = named(Label("h", (str(members[0] + 1),), meaning=_ENDING), chance)
    return found


def share(process: Process, states: set[int], of_time: bool) -> Expr:
    """The long-run share of `states`: of time for `limit`, of jumps for `embedded`."""
    ends = endings(process)
    if "class of" not in process.memo:
        process.memo["class of"] = {i: members for members in ends for i in members}
    inside: dict[int, list[int]] = {}
    for i in sorted(states & process.memo["class of"].keys()):
        inside.setdefault(process.memo["class of"][i][0], []).append(i)
    if sum(map(len, inside.values())) == len(process.memo["class of"]):
        return ONE
    terms = []
    for first, chosen in inside.items():
        members = process.memo["class of"][first]
        chance = ends[members] if len(ends) > 1 else ONE
        if len(chosen) < len(members):
            parts, total = shares(process, members, of_time)
            chance = chance * (add(parts[i] for i in chosen) / total)
        terms.append(chance)
    return add(terms)


def entry_rates(process: Process, states: set[int]) -> Row:
    """The long-run rate at which each of `states` is entered from outside them."""
    terms: dict[int, list[Expr]] = {}
    for members, chance in endings(process).items():
        if states.isdisjoint(members) or states.issuperset(members):
            continue
        x, total = balance(process, members), shares(process, members, True).total
        for j in states.intersection(members):
            sources = sorted(i for i in process.graph.pred[j] if i in x and i not in states)
            flow = add(x[i] * process.weights(i)[j] for i in sources)
            terms.setdefault(j, []).append(chance * (flow / total))
    return {j: rate for j, parts in sorted(terms.items()) if (rate := add(parts))}


def frequency(process: Process, states: set[int]) -> Expr:
    """Exits from `states` per unit time, which in the long run equal the entries."""
    return add(entry_rates(process, states).values())


def mean_spell(process: Process, up: set[int], of_up: bool) -> Expr:
    """The mean length of an unbroken spell inside `up`, or outside it."""
    ends = endings(process)
    if len(ends) > 1:
        raise UndefinedError(
            f"the process can end in {len(ends)} closed classes, each with its own up and down "
            "times; start it inside one"
        )
    (members,) = ends
    if up.isdisjoint(members) or up.issuperset(members):
        cause = "returns to" if up.isdisjoint(members) else "leaves"
        raise UndefinedError(
            f"in the long run the process never {cause} the up states, so up and down times "
            "do not alternate; mttf gives the time to the first failure"
        )
    parts, x = shares(process, members, True).parts, balance(process, members)
    time = add(parts[i] for i in members if (i in up) == of_up)
    exits = add(
        x[i] * add(w for j, w in process.weights(i).items() if j not in up)
        for i in members
        if i in up
    )
    return time / exits if time else ZERO


def periodic_notices(process: Process) -> list[str]:
    if process.kind != "dtmc":
        return []
    periods = sorted({process.period(members) for members in endings(process)} - {1})
    return [
        f"the chain has period {period}, so its step probabilities need not converge; "
        "limit is their time average"
        for period in periods
    ]
