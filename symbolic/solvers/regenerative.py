"""The plain quantities of a model with clocks, each as a payoff on its network."""

from collections.abc import Callable

from ..algebra.expression import INFINITY, ONE, ZERO, Expr, Op, S, add, dependents
from ..errors import UndefinedError
from ..process.networks import Level, Network, OnlySimulatedError, Scope, long_run_start, network_of
from ..process.process import Process
from . import accounts, limits, rewards
from .feller import inverted
from .question import Question
from .rewards import moves_between, network_for, time_in, whole_network
from .transitions import is_transition


def _everything(q: Question) -> range:
    return range(len(q.process.states))


def _ended_in(network: Network) -> list[set[int]]:
    """The states of each closed class."""
    periods = (map(network.period, ending.balance) for ending in accounts.endings(network))
    return [{network.nodes[j].state for period in found for j in period} for found in periods]


def _limit(q: Question) -> Expr:
    network = whole_network(q.process)
    if all(map(q.states.issuperset, _ended_in(network))):
        return ONE
    return accounts.long_run_rate(network, time_in(q.states))


def _embedded(q: Question) -> Expr:
    """The share of the moves that enter the states."""
    network, terms = whole_network(q.process), []
    for (chance, balance, _), states in zip(accounts.endings(network), _ended_in(network)):
        if not q.states.issuperset(states) and not q.states.isdisjoint(states):
            counts = (moves_between(_everything(q), to) for to in (q.states, _everything(q)))
            some, every = (accounts.earned(network, balance, payoff) for payoff in counts)
            terms.append(chance * (some / every))
        elif q.states.issuperset(states):
            terms.append(chance)
    return add(terms)


def _frequency(q: Question) -> Expr:
    return accounts.long_run_rate(whole_network(q.process), moves_between(q.states, q.others))


def _mean_spell(q: Question, states: set[int]) -> Expr:
    network = whole_network(q.process)
    limits.require_alternation(_ended_in(network), q.states)
    ((_, balance, _),) = accounts.endings(network)
    time = accounts.earned(network, balance, time_in(states))
    return time / accounts.earned(network, balance, moves_between(q.states, q.others))


def _passage(q: Question, targets: set[int]) -> Expr:
    return rewards.total_of(q, time_in(set(_everything(q)) - targets), targets)


def _presence(q: Question, stops: set[int], so_far: bool = False) -> Expr:
    if q.states.issuperset(q.process.reachable(q.start)):
        return q.argument if so_far else ONE
    payoff = time_in(q.states)
    return accounts.at_time(network_for(q, payoff, stops), payoff, q.argument, so_far)


def _interval(q: Question) -> Expr:
    return _presence(q, set(), True) / q.argument if q.argument else _presence(q, set())


def _lst(q: Question) -> Expr:
    if q.states.issuperset(q.process.reachable(q.start)):
        return ONE
    payoff = time_in(q.states)
    return q.argument * accounts.total(network_for(q, payoff), payoff, q.argument)


def _mission(q: Question) -> Expr:
    """A stretch in the states that begins at any moment of the long run, whatever a clock's age."""
    ready = _limit(q)
    if not q.argument or not _frequency(q):
        return ready
    up = frozenset(q.states)
    levels = (Level(frozenset(_everything(q)), up), Level(up, loss=S))
    network = network_of(q.process, Scope(long_run_start(q.process), levels))
    transform = accounts.long_run_rate(network, time_in(up)._replace(levels=(0, 1)))
    varying = dependents([transform], [S])
    if any(n.op is Op.ROOT_SUM or is_transition(n) for n in varying):
        raise OnlySimulatedError(
            "mission has no formula where rates go round three or more states while a clock runs; "
            "give the clock Erlang stages, or simulate"
        )
    return inverted(q.process, transform, q.argument)


def _first_stay(q: Question, order: int = 0) -> tuple[Network, accounts.Payoff]:
    """Up to the first move, which earns if it is into the states; times its time, to an `order`."""
    inside = frozenset(i for i in q.start if q.process.successors[i])
    levels = (*[Level(inside, inside)] * order, Level(inside))
    network = network_of(q.process, Scope(tuple(q.start.items()), levels, once=True))
    return network, moves_between(inside, q.states)._replace(levels=[0] * order + [1])


def _resting(q: Question) -> list[Expr]:
    return [w for i, w in q.start.items() if i in q.states and not q.process.successors[i]]


def _stay(q: Question) -> Expr:
    if _resting(q):
        return INFINITY
    if not (chance := accounts.total(*_first_stay(q))):
        raise UndefinedError("the first move is never into these states, so it has no mean stay")
    return accounts.total(*_first_stay(q, 1)) / chance


WITH_CLOCKS: dict[str, Callable[[Question], Expr]] = {
    "embedded": _embedded,
    "limit": _limit,
    "reach": rewards.reach,
    "passage": lambda q: _passage(q, q.states),
    "passage_lst": lambda q: rewards.reach(q, q.argument),
    "transient": lambda q: _presence(q, set()),
    "lst": _lst,
    "reliability": lambda q: _presence(q, q.others),
    "interval": _interval,
    "mttf": lambda q: _passage(q, q.others),
    "mut": lambda q: _mean_spell(q, q.states),
    "mdt": lambda q: _mean_spell(q, q.others),
    "frequency": _frequency,
    "mission": _mission,
    "jump": lambda q: add([*_resting(q), accounts.total(*_first_stay(q))]),
    "stay": _stay,
    "kernel": lambda q: accounts.at_time(*_first_stay(q), q.argument, so_far=True),
    "kernel_lst": lambda q: accounts.total(*_first_stay(q), q.argument or ZERO),
}


def calendar_notices(process: Process) -> list[str]:
    """A fixed clock that runs in every state of a closed class keeps it periodic."""
    return [
        f"{name} rings at fixed intervals, so the probabilities in time need not converge; "
        "limit is their time average"
        for name, clock in process.clocks.items()
        if clock.law.atoms() and not clock.law.density() and len(clock.law.atoms()) == 1
        if any(clock.moves.keys() >= set(members) for members in process.closed_classes)
    ]
