"""A model as the solvers see it: states by position, weights and laws as expressions."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, Literal

from ..algebra.expression import ONE, Expr, Label, Op, Row, add, named, postorder, symbols_in
from ..algebra.rewriting import substituted
from ..algebra.text import quoted
from ..errors import InputError, UndefinedError, unknown
from ..laws.compound import laws_in
from ..laws.incomplete import General
from ..laws.interface import Distribution
from ..laws.named import Deterministic, exponential
from ..laws.stays import Choice, Race, Stay
from ..memo import memoised
from ..pickles import stored
from .clocks import Clock, Reward
from .shapes import Shape

if TYPE_CHECKING:
    from networkx import DiGraph

Kind = Literal["dtmc", "ctmc", "semi-markov", "regenerative"]
KINDS = ("dtmc", "ctmc", "semi-markov", "regenerative")
Laws = dict[int, Distribution]
_NUMERAL = re.compile(r"0|[1-9][0-9]{0,5}")


def _spread(
    sources: Iterable[int], moves: Sequence[Iterable[int]], avoiding: Iterable[int] = ()
) -> list[int]:
    seen = set(avoiding)
    found = [i for i in sources if i not in seen]
    seen.update(found)
    for i in found:
        fresh = [j for j in moves[i] if j not in seen]
        seen.update(fresh)
        found += fresh
    return found


@stored("process")
@dataclass(frozen=True, eq=False, repr=False)
class Process:
    """Immutable once validated; equal only to itself.

    `rows[i]` holds state i's probabilities or rates, and is empty where i is absorbing or a race.
    A *distribution* is any row that must sum to 1: a state's, the start, a mixture's weights.
    Each is known by its place in the model file, and is *tied* if it sums to 1 only by condition.
    """

    kind: Kind
    states: tuple[str, ...]
    rows: tuple[Row, ...]
    laws: dict[int, Laws] = field(default_factory=dict)
    races: dict[int, Laws] = field(default_factory=dict)
    start: Row | None = None
    sets: dict[str, tuple[int, ...]] = field(default_factory=dict)
    measures: dict[str, Expr] = field(default_factory=dict)  # terms, not yet bound to a process
    values: dict[str, Expr] = field(default_factory=dict)
    descriptions: dict[int, str] = field(default_factory=dict)
    name: str = ""
    source: str = ""
    time_unit: str = ""
    notation: dict[str, str] = field(default_factory=dict)  # parameter -> the user's own LaTeX
    origin: str = ""  # the file, for messages
    sympy_symbols: dict[str, Any] = field(default_factory=dict)
    tied: frozenset[str] = frozenset()
    printed: dict[str, Row] = field(default_factory=dict)  # rescaled distributions, as written
    notices: tuple[str, ...] = ()
    spare: frozenset[str] = frozenset()  # parameters that it had, even if their edges have gone
    automatic: dict[str, str] = field(
        default_factory=dict
    )  # a name that Sojourn chose -> its model
    clocks: dict[str, Clock] = field(default_factory=dict)
    rewards: dict[str, Reward] = field(default_factory=dict)
    shape: Shape | None = None  # if it was built from rules
    goal: tuple[int, ...] | None = None  # see `variants.py`

    def __getstate__(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A field that the pickle is too old to have takes its default."""
        self.__init__(**{f.name: state[f.name] for f in fields(self) if f.name in state})

    @property
    def has_rates(self) -> bool:
        """Whether the weights are rates, and not probabilities."""
        return self.kind in ("ctmc", "regenerative")

    @property
    def in_steps(self) -> bool:
        """Whether time is counted in steps."""
        return self.kind == "dtmc"

    @property
    def has_laws(self) -> bool:
        """Whether each stay has a law of its own."""
        return self.kind == "semi-markov"

    @property
    def has_clocks(self) -> bool:
        """Whether clocks may run beside the rates, so that a stay depends on their ages."""
        return self.kind == "regenerative"

    @property
    def is_markov(self) -> bool:
        return not (self.has_laws or self.has_clocks)

    @property
    def bulk(self) -> int:
        """The most states that a question of it may have to be solved for."""
        return len(self.states)

    @cached_property
    def index(self) -> dict[str, int]:
        return {state: i for i, state in enumerate(self.states)}

    @cached_property
    def numbers(self) -> tuple[str, ...]:
        """Each state's subscript: its name if all are named by numbers, else its position."""
        if all(_NUMERAL.fullmatch(state) for state in self.states):
            return self.states
        return tuple(str(i + 1) for i in range(len(self.states)))

    def place(self, table: str, *states: int) -> str:
        return ".".join([table, *(quoted(self.states[i]) for i in states)])

    def clock_place(self, name: str, key: str, *states: int) -> str:
        return self.place(f"clocks.{quoted(name)}.{key}", *states)

    def where(self, place: str) -> str:
        return f"{self.origin}, {place}" if self.origin else place

    @property
    def lack(self) -> str:
        """Why it has no states, if it is from rules and a size has no value."""
        return self.shape.lack if self.shape else ""

    def require_sizes(self) -> None:
        if self.shape:
            self.shape.require_sizes()

    def members(self, names: Iterable[str]) -> tuple[int, ...]:
        """The union of some states and sets, and of conditions if it was built from rules."""
        found: set[int] = set()
        for name in names:
            if name in self.index:
                found.add(self.index[name])
            elif name in self.sets:
                found.update(self.sets[name])
            elif self.shape:
                found.update(self.shape.members(self, name))
            else:
                raise unknown("state or set", name, [*self.sets, *self.states])
        return tuple(sorted(found))

    def law_place(self, i: int, j: int) -> str:
        if i in self.races:
            return self.place("race", i, j)
        shared = len(set(self.laws[i].values())) == 1
        return self.place("sojourn", i) if shared else self.place("sojourn", i, j)

    def all_laws(self) -> list[tuple[int, int, Distribution]]:
        tables = (*self.laws.items(), *self.races.items())
        return [(i, j, law) for i, laws in tables for j, law in laws.items()]

    def every_law(self) -> list[Distribution]:
        return [*(law for *_, law in self.all_laws()), *(c.law for c in self.clocks.values())]

    def with_every_law(self, change: Callable[[Distribution], Distribution]) -> Process:
        clocks = {name: c._replace(law=change(c.law)) for name, c in self.clocks.items()}
        return replace(self, clocks=clocks, **self.with_laws(lambda i, j, law: change(law)))

    def general_laws(self) -> list[General]:
        """The unspecified laws, also those inside others."""
        return [law for law in laws_in(self.every_law()) if isinstance(law, General)]

    @cached_property
    def model_parameters(self) -> tuple[str, ...]:
        """The parameters of the weights, laws and start."""
        rings = [row for clock in self.clocks.values() for row in clock.moves.values()]
        weights = [w for row in (*self.rows, *rings, self.start or {}) for w in row.values()]
        return symbols_in(weights + [e for law in self.every_law() for e in law.expressions()])

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        amounts = [amount for reward in self.rewards.values() for amount in reward.amounts()]
        used = symbols_in([*amounts, *self.measures.values(), *self.values.values()])
        ruling = self.shape.parameters if self.shape else ()
        others = [name for name in used if name not in ("t", "s")]
        return tuple(dict.fromkeys([*self.model_parameters, *ruling, *others]))

    @cached_property
    def settable(self) -> frozenset[str]:
        """Every name that may be given a value."""
        moments = [name for law in self.general_laws() for name in law.moment_names()]
        return frozenset([*self.parameters, *moments, *self.spare, "t", "s"])

    def with_laws(self, change: Callable[[int, int, Distribution], Distribution]) -> Any:
        return {
            table: {
                i: {j: change(i, j, law) for j, law in laws.items()}
                for i, laws in getattr(self, table).items()
            }
            for table in ("laws", "races")
        }

    def substituted(self, values: Mapping[str, Expr]) -> Process:
        """The same process with expressions put for parameters, and nothing validated."""

        @cache
        def put(expr: Expr) -> Expr:
            return substituted(expr, values)

        def row(weights: Row) -> Row:
            return {j: put(w) for j, w in weights.items()}

        def stands(measure: Expr) -> bool:
            """A derivative needs the parameters that have gone."""
            return not values or all(n.op is not Op.DERIVATIVE for n in postorder([measure]))

        return replace(
            self,
            rows=tuple(map(row, self.rows)),
            start=self.start and row(self.start),
            measures={name: put(term) for name, term in self.measures.items() if stands(term)},
            values={name: put(v) for name, v in self.values.items() if name not in values},
            spare=self.spare.union(self.model_parameters).difference(values),
            clocks={
                name: Clock(law.mapped(put), {i: row(next_) for i, next_ in moves.items()})
                for name, (law, moves) in self.clocks.items()
            },
            rewards={name: reward.mapped(put) for name, reward in self.rewards.items()},
            shape=self.shape and self.shape.substituted(values),
            **self.with_laws(lambda i, j, law: law.mapped(put)),
        )

    def redistributed(self, change: Callable[[str, Row], Row]) -> Process:
        """Apply `change(place, row)` to every distribution."""
        rows = self.rows
        if not self.has_rates:
            rows = tuple(r and change(self.place("transitions", i), r) for i, r in enumerate(rows))
        laws = self.with_laws(lambda i, j, law: law.reweighted(change, self.law_place(i, j)))
        clocks = {
            name: Clock(
                law.reweighted(change, self.clock_place(name, "law")),
                {i: change(self.clock_place(name, "moves", i), row) for i, row in moves.items()},
            )
            for name, (law, moves) in self.clocks.items()
        }
        start = self.start and change("start", self.start)
        return replace(self, rows=rows, start=start, clocks=clocks, **laws)

    @cached_property
    def distributions(self) -> dict[str, Row]:
        found: dict[str, Row] = {}
        self.redistributed(found.setdefault)
        return found

    @cached_property
    def successors(self) -> tuple[tuple[int, ...], ...]:
        self.require_sizes()
        found = [tuple(self.races.get(i, row)) for i, row in enumerate(self.rows)]
        for i, row in (entry for clock in self.clocks.values() for entry in clock.moves.items()):
            found[i] = tuple(dict.fromkeys([*found[i], *row]))
        return tuple(found)

    @memoised
    def stay(self, i: int) -> Stay | None:
        """State i as a semi-Markov state; None if it is absorbing."""
        if not self.successors[i]:
            return None
        if any(i in clock.moves for clock in self.clocks.values()):
            raise UndefinedError(
                f"a stay in {self.states[i]} depends on the age of a clock, so it has no one law; "
                "jump, stay and kernel give those of a first stay"
            )
        row = self.rows[i]
        if i in self.races:
            place, clocks = self.where(self.place("race", i)), self.races[i]
            if len(clocks) > 1:
                return Race(i, clocks, place, self.numbers)
            return Choice(i, dict.fromkeys(clocks, ONE), clocks, place, self.numbers)
        place = self.where(self.place("sojourn", i))
        if self.has_laws:
            return Choice(i, row, {j: self.laws[i][j] for j in row}, place, self.numbers)
        if self.in_steps:
            return Choice(i, row, dict.fromkeys(row, Deterministic(ONE)), place, self.numbers)
        total = self.exit_rate(i)
        jumps = {j: rate / total for j, rate in row.items()}
        return Choice(i, jumps, dict.fromkeys(row, exponential(total)), place, self.numbers)

    def exit_rate(self, i: int) -> Expr:
        label = Label("lambda", (self.numbers[i],), meaning="the total rate out of {i}")
        return named(label, add(self.rows[i].values()))

    def weights(self, i: int) -> Row:
        """State i's rates in a ctmc, and otherwise its probabilities."""
        stay = self.stay(i) if i in self.races else None
        return stay.probabilities if stay else self.rows[i]

    def jump_matrix(self) -> dict[tuple[int, int], Expr]:
        stays = enumerate(map(self.stay, range(len(self.states))))
        rows = ((i, stay.probabilities if stay else {i: ONE}) for i, stay in stays)
        return {(i, j): p for i, row in rows for j, p in row.items()}

    def generator(self) -> dict[tuple[int, int], Expr]:
        entries = {}
        for i in range(len(self.states)):
            if self.successors[i]:
                scale = stay.mean if self.has_laws and (stay := self.stay(i)) else ONE
                rates = {j: w / scale for j, w in self.weights(i).items() if j != i}
                entries |= {(i, j): rate for j, rate in rates.items()}
                entries[i, i] = -add(rates.values())
        return entries

    @cached_property
    def graph(self) -> DiGraph:
        import networkx

        graph = networkx.DiGraph()
        graph.add_nodes_from(range(len(self.states)))
        graph.add_edges_from((i, j) for i, row in enumerate(self.successors) for j in row)
        return graph

    @cached_property
    def classes(self) -> tuple[tuple[int, ...], ...]:
        """The communicating classes, in the order of their first states."""
        size, before = len(self.states), [[] for _ in self.states]
        for i, row in enumerate(self.successors):
            for j in row:
                before[j].append(i)
        if all(len(_spread([0], moves)) == size for moves in (self.successors, before)):
            return (tuple(range(size)),)  # the usual case, which is not worth building a graph for
        import networkx

        found = networkx.strongly_connected_components(self.graph)
        return tuple(sorted(tuple(sorted(members)) for members in found))

    @cached_property
    def closed_classes(self) -> tuple[tuple[int, ...], ...]:
        def closed(members: set[int]) -> bool:
            return all(members.issuperset(self.successors[i]) for i in members)

        return tuple(members for members in self.classes if closed(set(members)))

    def period(self, members: tuple[int, ...]) -> int:
        """The period of a class of the jump chain; 0 for a transient state on no cycle."""
        inside, depth, queue, period = set(members), {members[0]: 0}, [members[0]], 0
        for i in queue:
            for j in self.successors[i] or (i,):
                if j in inside:
                    if j not in depth:
                        depth[j] = depth[i] + 1
                        queue.append(j)
                    period = math.gcd(period, depth[i] + 1 - depth[j])
        return period

    def reachable(self, sources: Iterable[int], avoiding: Iterable[int] = ()) -> list[int]:
        """The states that can be reached without entering any of `avoiding`."""
        return sorted(_spread(sources, self.successors, avoiding))

    def leading_to(self, targets: Iterable[int], within: Iterable[int]) -> set[int]:
        """The states of `within` from which a path inside it leads to one of `targets`."""
        rest, found, queue = set(within), set(), list(targets)
        for j in queue:
            fresh = rest.intersection(self.graph.pred[j])
            rest -= fresh
            found |= fresh
            queue += fresh
        return found

    @memoised
    def started_at(self, i: int) -> Process:
        return replace(self, start={i: ONE}, tied=self.tied - {"start"})

    def require_start(self, because: str = "this depends on the start") -> Row:
        if self.start is not None:
            return self.start
        if len(self.states) == 1:
            return {0: ONE}
        raise InputError(
            f"{because}, and the model has none; "
            f'add start = "{self.states[0]}" to it, or pass --start (start= in Python)'
        )
