"""Clocks that run on: against published figures, forms derived by hand, stages and simulation."""

import math
import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from support import SHARED, needs_shared, refusal, sojourn

from sojourn.derivations import load, save, verify
from sojourn.numeric import evaluate, evaluator, settling_time, simulate, solve
from sojourn.symbolic import InputError, Model, Notice, UndefinedError

CASES = sorted(p for kind in ("clocks", "rewards") for p in SHARED.glob(f"cases/{kind}/*.claims.*"))


def standby(law, **values):
    rates = {"f0": {"f1": "lambda + nu"}, "f1": {"f2": "lambda"}}
    repair = {"law": law, "moves": {"f1": "f0", "f2": "f1"}}
    return Model.regenerative(rates, {"repair": repair}, start="f0", values=values)


def proof_tested(**values):
    """Found failures are mended at once, so every test renews it."""
    test = {"law": "deterministic(T)", "moves": dict.fromkeys(["two", "one", "none"], "two")}
    rates = {"two": {"one": "a"}, "one": {"none": "b"}}
    return Model.regenerative(rates, {"test": test}, start="two", values=values)


def number(model, quantity, **values):
    return float(evaluate(model.formula(quantity), values))


@needs_shared
@pytest.mark.parametrize("claims", CASES, ids=lambda path: path.name.split(".")[0])
def test_every_reference_claim_holds(claims):
    report = verify(str(claims).replace(".claims", ""), claims)
    assert len(report) and {each.verdict for each in report} <= {"exact", "rounded"}


def test_any_repair_law_gives_the_hand_derived_forms():
    model = standby("general(G)")
    assert str(model.formula("passage(f2)")) == "1/lambda + 1/((lambda + nu)*(1 - G_lst(lambda)))"
    assert str(model.formula("rings(repair)")) == (
        "(lambda + nu)/(G_lst(lambda) + m_G*(lambda + nu))"
    )


def both_failed(a, b, T):
    """The time average of the chance that both have failed, at 80 digits."""
    with mpmath.workdps(80):
        a, b, T = map(mpmath.mpf, (str(a), str(b), str(T)))
        b += (a == b) * a * mpmath.mpf("1e-30")
        spent = [-mpmath.expm1(-rate * T) / rate for rate in (a, b)]
        return float(1 - (b * spent[0] - a * spent[1]) / ((b - a) * T))


@pytest.mark.parametrize("a", [1e-9, 1e-3, 1.0, 1e4])
@pytest.mark.parametrize("ratio", [1, 1 + 1e-12, 1 + 1e-6, 0.5])
def test_close_rates_and_extreme_times_cost_no_digits(a, ratio):
    formula, values = proof_tested().formula("limit(none)"), {"a": a, "b": a * ratio, "T": 1}
    truth, found = both_failed(**values), evaluate(formula, values)
    assert found.digits == 15 and float(found) == pytest.approx(truth, rel=1e-14, abs=0)
    arrays = {name: np.array([value] * 2) for name, value in values.items()}
    assert evaluator(formula)(**arrays)[0] == pytest.approx(truth, rel=1e-13, abs=0)


def test_the_printed_form_says_which_rates_must_differ():
    a, b = sp.symbols("a b")
    stated = proof_tested().formula("limit(none)").conditions
    assert sp.Ne(a - b, 0) in stated or sp.Ne(b - a, 0) in stated


def test_a_fixed_period_is_exact_at_any_time_and_its_limit_is_an_average():
    model = proof_tested(a="2e-6", b="1e-6", T=8760)
    found = evaluate(model.formula("transient(none, t=87000)"))
    assert found.digits == 15
    assert float(found) == pytest.approx(math.expm1(-1e-6 * (87000 - 9 * 8760)) ** 2, rel=1e-14)
    assert number(model, "transient(two, t=17520)") == 1
    with pytest.warns(Notice, match="time average"):
        limit = number(model, "limit(none)")
    assert number(model, "interval(none, t=87600)") == pytest.approx(limit, rel=1e-14)


def test_a_form_in_whole_periods_is_printed_read_back_and_exported():
    model = proof_tested(a=2, b=1, T="0.1")
    formula, truth = model.formula("transient(none)"), math.expm1(-0.03) ** 2
    assert r"\lfloor t/T\rfloor" in formula.latex()
    point = {"a": 2, "b": 1, "T": 0.1, "t": 0.73}
    assert float(formula.to_sympy().subs(point)) == pytest.approx(truth, rel=1e-10)
    exec(formula.code("python", "f"), scope := {})
    assert scope["f"](**point) == pytest.approx(truth, rel=1e-10)
    with pytest.raises(ArithmeticError):
        scope["f"](**point | {"a": 1 + 1e-13})
    claims = [
        {"quantity": "transient(none)", key: text}
        for key, text in [("formula", formula.text()), ("latex", formula.latex())]
    ]
    claims.append(claims[0] | {"formula": formula.text().replace("floor(t/T)", "floor(2*t/T)")})
    assert [v.verdict for v in verify(model, {"claim": claims})] == ["exact", "exact", "wrong"]


@pytest.mark.parametrize("law", ["deterministic(d)", "uniform(0, d)", "weibull(2, d)"])
@pytest.mark.parametrize("quantity", ["limit(f2)", "passage(f2, moment=2)", "transient(f1, t=3.3)"])
@pytest.mark.slow
def test_a_derivative_is_the_slope_between_two_evaluations(law, quantity):
    formula = standby(law, **{"lambda": "0.5", "nu": "0.25", "d": 1}).formula(quantity)
    low, high = (float(evaluate(formula, {"d": d})) for d in ("0.999", "1.001"))
    assert float(evaluate(formula.diff("d"))) == pytest.approx((high - low) / 0.002, rel=1e-4)


def test_the_best_interval_of_a_test_that_takes_time():
    clock = {"law": "deterministic(T)", "moves": {"up": "test", "failed": "test"}}
    rates = {"up": {"failed": "0.01"}, "test": {"up": "2"}}
    model = Model.regenerative(rates, {"due": clock}, values={"T": 5})
    (best,) = solve(model.formula("limit(up)"), "T", "max")
    truth = mpmath.findroot(lambda T: mpmath.exp(T / 100) - 1 - (T + 0.5) / 100, 10)
    assert float(best.value) == pytest.approx(float(truth), rel=1e-12)


def test_the_settling_time_heeds_the_clocks():
    values = {"lambda": "0.1", "nu": "0.05"}
    rates = {"f0": {"f1": "0.15"}, "f1": {"f0": 1, "f2": "0.1"}, "f2": {"f1": 1}}
    plain = settling_time(Model.ctmc(rates, start="f0"), "1e-3")
    assert settling_time(standby("exponential(1)", **values), "1e-3").text == plain.text


def test_a_model_with_clocks_is_saved_and_pickled_whole(tmp_path):
    model = standby("uniform(0, 2)", **{"lambda": "0.1", "nu": 0})
    save(model, tmp_path / "m.toml")
    assert load(tmp_path / "m.toml").to_dict() == model.to_dict()
    formula = model.formula("limit(f2)")
    assert evaluate(pickle.loads(pickle.dumps(formula))).text == evaluate(formula).text


# Random models

STATES = ["s0", "s1", "s2"]
QUANTITIES = ["limit(s1)", "frequency(s0)", "reach(s2, avoid=s1)", "reward_rate(R)"]
QUANTITIES += ["reward(R, discount=0.5)", "transient(s1, t=1.3)", "moves(s0, t=2.2)"]
QUANTITIES += ["passage(s2)", "passage(s2, moment=2)", "time(s1, until=s2)"]
state = st.sampled_from(STATES)


@st.composite
def tables(draw):
    """A ring of rates, some more, and the moves of one clock."""
    rates = {s: {STATES[(k + 1) % 3]: draw(st.integers(1, 2))} for k, s in enumerate(STATES)}
    for i, j in draw(st.lists(st.tuples(state, state), max_size=2)):
        rates[i] |= {j: "1/2"} if i != j else {}
    return rates, draw(st.dictionaries(state, state, min_size=1))


def clocked(rates, moves, law):
    reward = {"states": {"s1": 2, "s2": -1}, "rings": {"c": 3}}
    clocks = {"c": {"law": law, "moves": moves}}
    return Model.regenerative(rates, clocks, start="s0", states=STATES, rewards={"R": reward})


@settings(max_examples=12)
@given(
    tables(),
    st.sampled_from(["deterministic(0.75)", "uniform(0.5, 1.5)", "erlang(2, 3)"]),
    st.sampled_from(QUANTITIES),
)
def test_formula_check_and_simulation_agree(drawn, law, quantity):
    formula = clocked(*drawn, law).formula(quantity)
    found, estimate = evaluate(formula), simulate(formula, runs=4000, confidence=0.99999)
    assert found.digits >= 5 or abs(float(found)) < 1e-9
    assert found in estimate or float(found) == pytest.approx(estimate.value, abs=1e-9)


def in_stages(rates, moves):
    """An Erlang clock of two stages at rate 3, written out: a prime marks its second stage."""
    table = {s + mark: {} for s in STATES for mark in ["", "'"][: 1 + (s in moves)]}
    for name, row in table.items():
        s, late = name[:2], name[2:]
        steps = [(j + late * (j in moves), sp.Rational(w)) for j, w in rates[s].items()]
        steps += [(moves[s] if late else s + "'", 3)] if s in moves else []
        for j, rate in steps:
            row[j] = row.get(j, 0) + rate
    sets = {s.upper(): [name for name in table if name[:2] == s] for s in STATES}
    return Model.ctmc(table, start="s0", sets=sets)


@settings(max_examples=12)
@given(
    tables(),
    st.sampled_from(["limit(s1)", "passage(s2, moment=2)", "mut(s0)", "mission(s1, t=0.4)"]),
)
def test_an_erlang_clock_equals_its_stages_written_out(drawn, quantity):
    truth = number(in_stages(*drawn), quantity.replace("(s", "(S"))
    assert number(clocked(*drawn, "erlang(2, 3)"), quantity) == pytest.approx(truth, rel=1e-13)


@pytest.mark.parametrize(
    ("moves", "quantity"),
    [({"s0": "s1", "s1": "s1", "s2": "s0"}, "limit(s1)"), ({"s1": "s0"}, "mission(s1, t=0.4)")],
)
def test_a_clock_that_is_kept_whole_is_near_the_stages_that_it_is_near(moves, quantity):
    rates = {"s0": {"s1": 1}, "s1": {"s2": 2}, "s2": {"s0": 1}}
    truth = number(in_stages(rates, moves), quantity.replace("(s", "(S"))
    whole = clocked(rates, moves, "gamma(2.000000001, 3)")
    assert number(whole, quantity) == pytest.approx(truth, rel=1e-6)


# Bad input

HEAD = 'kind = "regenerative"\nstates = ["a", "b"]\nstart = "a"\n[transitions]\na = { b = 1 }\n'


@pytest.mark.parametrize(
    ("law", "moves", "cause"),
    [
        ("deterministic(1)", 'b = "z"', "clocks.c.moves.b: no state 'z'"),
        ("deterministic(1)", "b = { a = 0.5, b = 0.2 }", "clocks.c.moves.b: "),
        ("density(2*exp(-t))", 'b = "a"', "clocks.c.law: "),
    ],
)
def test_a_bad_clock_gets_one_line(tmp_path, law, moves, cause):
    (tmp_path / "m.toml").write_text(f'{HEAD}[clocks.c]\nlaw = "{law}"\nmoves = {{ {moves} }}\n')
    assert cause in refusal("eval", tmp_path / "m.toml", "limit(a)")


def test_overlapping_clocks_are_named_and_can_still_be_simulated(tmp_path):
    wear = '[clocks.wear]\nlaw = "uniform(0, 2)"\nmoves = { a = "a", b = "a" }\n'
    mend = '[clocks.mend]\nlaw = "uniform(0, 1)"\nmoves = { b = "a" }\n'
    (path := tmp_path / "m.toml").write_text(HEAD + wear + mend)
    for command in ("eval", "formula"):
        assert "wear and mend run at once in b" in refusal(command, path, "limit(a)")
    assert sojourn("simulate", path, "limit(a)", "--runs", 2000).status == 0
    with pytest.raises(UndefinedError, match="Erlang stages"):
        evaluate(load(path).formula("limit(a)"))


def test_a_clock_that_is_known_only_by_its_mean_cannot_run_beside_a_rate():
    with pytest.raises(InputError, match="clocks.repair.law"):
        standby("mean(m)").formula("limit(f0)")


def test_a_sum_of_rates_is_not_said_to_need_to_differ_from_zero():
    rates = {"two": {"one": "2*(1 - b)*a", "none": "b*a"}, "one": {"none": "a"}}
    test = {"law": "deterministic(T)", "moves": dict.fromkeys(["two", "one", "none"], "two")}
    limit = Model.regenerative(rates, {"test": test}, start="two").limit("none")
    gaps = [c.lhs - c.rhs for c in limit.conditions if isinstance(c, sp.Ne)]
    assert [sp.solve(gap, *(s for s in gap.free_symbols if s.name == "b")) for gap in gaps] == [[1]]
