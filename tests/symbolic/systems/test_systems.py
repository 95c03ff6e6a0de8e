"""Systems of parts, against textbook forms, flat models and simulation."""

import math
import pickle
from fractions import Fraction

import pytest
import sympy
from support import SHARED, example, needs_shared, refusal, sojourn
from system_support import system, value

from sojourn.derivations import derive, load, save
from sojourn.numeric import evaluate, evaluator, sensitivities, simulate, solve
from sojourn.symbolic import Model
from sojourn.symbolic.errors import CheckError, InputError, UndefinedError
from sojourn.symbolic.systems import diagram

PUMP = {"fail": "lambda", "repair": "mu"}
RATES = {"lambda": "1/500", "mu": "1/20", "alpha": "1/4000", "beta": "1/5"}
WEAR = {
    "kind": "ctmc",
    "start": "new",
    "transitions": {"new": {"worn": 1, "down": "1/4"}, "worn": {"down": 2}, "down": {"new": 5}},
    "sets": {"up": ["new", "worn"]},
}


def pumps():
    parts = {"pump": PUMP | {"copies": 3}, "valve": {"fail": "alpha", "repair": "beta"}}
    return system(parts, "pump.up >= 2 and valve.up", values=RATES)


def general(up="unit.up >= k", part=PUMP):
    return system({"unit": part | {"copies": "n"}}, up)


@needs_shared
@pytest.mark.parametrize("name", ["fleet", "pumps-and-valve"])
def test_the_reference_claims_hold(name):
    folder = SHARED / "cases" / "systems"
    assert sojourn("verify", folder / f"{name}.toml", folder / f"{name}.claims.toml").status == 0


def test_the_bundled_fleet_is_binomial_in_one_helicopter():
    ready, fleet = value(example("mi8-rates"), "limit(ready)"), example("fleet")
    for n, k in [(24, 18), (500, 400)]:
        terms = (
            math.comb(n, j) * float(ready) ** j * float(1 - ready) ** (n - j)
            for j in range(k, n + 1)
        )
        assert float(value(fleet, "availability", n=n, k=k)) == pytest.approx(sum(terms), rel=1e-12)
    assert solve(fleet.formula("availability"), "n", 0.99)[0].value.exact == 28


def test_a_formula_keeps_the_structure():
    assert pumps().formula("limit(up)").text().splitlines() == [
        "A_pump = mu/(lambda + mu)",
        "A_valve = beta/(alpha + beta)",
        "limit(up) = (3*A_pump^2 - 2*A_pump^3)*A_valve",
    ]
    either = system({"a": PUMP, "b": PUMP}, "a.up or b.up").formula("limit(up)")
    assert either.text().endswith("= 1 - (1 - A_a)*(1 - A_b)")


def test_a_general_size_gives_the_textbook_sums():
    limit = general().formula("limit(up)")
    assert limit.text().endswith("= sum(binomial(n, j)*A_unit^j*(1 - A_unit)^(n - j), j, k, n)")
    assert r"\sum_{j = k}^{n} \binom{n}{j} A_{\mathrm{unit}}^{j}" in limit.latex()
    assert str(general("unit.up >= 1").formula("mdt(up)")).endswith("(1 - A_unit)/(n*nu_unit)")
    lam, mu, n, k = sympy.symbols("lambda mu n k")
    mttf = general().formula("mttf(up)").to_sympy()
    assert sympy.simplify(mttf.subs({n: 2, k: 1}).doit() - (3 * lam + mu) / (2 * lam**2)) == 0
    unrepaired = general(part={"fail": "lambda"}).formula("mttf(up)").to_sympy()
    assert unrepaired.subs({n: 3, k: 2}).doit() == 5 / (6 * lam)


def test_a_wrong_general_formula_is_caught_at_a_size(monkeypatch):
    right = diagram.bound_on
    monkeypatch.setattr(diagram, "bound_on", lambda *a: (b := right(*a)) and (b[0], b[1] + 1))
    with pytest.raises(CheckError, match="general size"):
        general().formula("limit(up)")


def test_a_wrong_diagram_is_caught_by_the_check(monkeypatch):
    right = diagram.binomial
    monkeypatch.setattr(diagram, "binomial", lambda n, k: right(n + 1, k))
    with pytest.raises(CheckError, match="direct solve"):
        evaluate(pumps().formula("limit(up)"))


def test_floats_keep_a_tiny_tail_of_a_large_fleet():
    down = general().formula('limit("not up")')
    values = {"lambda": 1, "n": 1200, "k": 900}
    (found,) = evaluator(down)(values | {"mu": [19.0]})
    assert 0 < found < 1e-100
    assert found == pytest.approx(float(evaluate(down, values | {"mu": 19})), rel=1e-10, abs=0)


def test_semi_markov_parts_count_by_their_means_in_the_long_run():
    parts = {"a": {"fail": "1/92", "repair": "lognormal(mean=8, sd=3)", "copies": 2}}
    model = system(parts, "a.up >= 1")
    assert value(model, "limit(up)") == 1 - Fraction(8, 100) ** 2
    assert value(model, "mdt(up)") == 4
    with pytest.raises(UndefinedError, match="a is not Markov"):
        value(model, "mttf(up)")


def test_parts_that_are_never_repaired_may_have_any_law():
    parts = {"a": {"fail": "weibull(shape=2, scale=10)", "copies": 2}}
    model = system(parts, "a.down < 2")
    assert value(model, "reliability(up, t=5)") == pytest.approx(1 - (1 - math.exp(-0.25)) ** 2)
    assert value(model, "mttf(up)") == pytest.approx(5 * math.sqrt(math.pi) * (2 - 0.5**0.5))
    with pytest.raises(UndefinedError, match="come back up"):
        value(model, 'reliability("a.down != 1", t=5)')


def test_copies_with_fixed_cycles_are_not_multiplied():
    part = {"fail": "deterministic(9)", "repair": "deterministic(1)"}
    assert value(system({"a": part}, "a.up"), "limit(up)") == Fraction(9, 10)
    with pytest.raises(UndefinedError, match="stay in step"):
        value(system({"a": part | {"copies": 2}}, "a.up >= 1"), "limit(up)")


def test_a_system_of_systems_equals_the_flat_one():
    line = {
        "kind": "system",
        "parts": {"a": PUMP, "b": {"model": WEAR}},
        "sets": {"up": "a.up and b.up"},
    }
    nested = system(
        {"line": {"model": line, "copies": 2}}, "line.up >= 1", values={"lambda": 1, "mu": 4}
    )
    parts = {"a": PUMP, "b": {"model": WEAR}, "c": PUMP, "d": {"model": WEAR}}
    flat = system(parts, "a.up and b.up or c.up and d.up", values={"lambda": 1, "mu": 4})
    for quantity in ("limit(up)", "mut(up)", "mttf(up)"):
        assert value(nested, quantity) == value(flat, quantity)
    assert value(nested, "mut(up)") in simulate(
        nested.formula("mut(up)"), runs=5000, confidence=0.999
    )


def test_a_part_from_rules_takes_its_size_from_the_system():
    crew = {
        "kind": "ctmc",
        "variables": {"failed": {"high": "n"}},
        "rules": [
            {"when": "failed < n", "rate": "n - failed", "then": {"failed": "failed + 1"}},
            {"when": "failed > 0", "rate": "3*failed", "then": {"failed": "failed - 1"}},
        ],
        "sets": {"up": "failed < n"},
    }
    model = system({"g": {"model": crew, "values": {"n": "m"}}}, "g.up", values={"m": 2})
    for each in (model, Model.from_dict(model.to_dict())):
        assert [value(each, "limit(up)", m=m) for m in (2, 3)] == [
            1 - Fraction(1, 4**m) for m in (2, 3)
        ]


def test_a_bridge_and_a_long_series_need_no_joint_states():
    p = Fraction(9, 10)
    unit, paths = {"fail": 1, "repair": 9}, ["ab", "cd", "aed", "ceb"]
    up = " or ".join(" and ".join(f"{name}.up" for name in path) for path in paths)
    bridge = system(dict.fromkeys("abcde", unit), up)
    assert value(bridge, "limit(up)") == 2 * p**2 + 2 * p**3 - 5 * p**4 + 2 * p**5
    names = [f"u{k}" for k in range(25)]
    series = system(dict.fromkeys(names, unit), " and ".join(f"{name}.up" for name in names))
    assert value(series, "mut(up)") == Fraction(1, 25)


def test_sensitivities_give_the_importance_of_one_copy():
    pump, valve = Fraction(25, 26), Fraction(800, 801)
    ranked = sensitivities(pumps().formula("limit(up)"))
    assert [(each.part, each.birnbaum.exact) for each in ranked.importances] == [
        ("valve", 3 * pump**2 - 2 * pump**3),
        ("pump", 2 * pump * (1 - pump) * valve),
    ]
    by_mu = next(each.derivative.exact for each in ranked if each.parameter == "mu")
    assert by_mu == 3 * ranked.importances[1].birnbaum.exact * 500 / Fraction(26) ** 2
    assert pickle.loads(pickle.dumps(ranked)).importances == ranked.importances


def test_a_tied_row_of_a_part_gives_way():
    part = {
        "kind": "dtmc",
        "start": "up",
        "transitions": {"up": {"up": "p", "down": "q"}, "down": {"up": 1}},
    }
    model = system({"a": {"model": part, "copies": 2}}, "a.up = 2", values={"p": "3/4", "q": "1/4"})
    assert value(model, "diff(limit(up), q)") == -2 / Fraction(5, 4) ** 3


def test_a_rate_of_zero_leaves_a_smaller_part():
    assert value(pumps(), "limit(up)", alpha=0, **{"lambda": 0}) == 1
    assert value(pumps(), "mttf(up)", alpha=0, mu=0) == Fraction(2500, 6)


@pytest.mark.parametrize(
    "quantity",
    [
        "limit(up)",
        "mdt(up)",
        "mttf(up)",
        "transient(up, t=1)",
        "reliability(up, t=1)",
        "interval(up, t=1)",
    ],
)
def test_simulation_runs_the_parts(quantity):
    parts = {"a": {"model": WEAR, "copies": 3}, "b": {"fail": "1/3", "repair": 2}}
    formula = system(parts, "a.up >= 2 and b.up").formula(quantity)
    estimate = simulate(formula, runs=4000, confidence=0.999)
    assert evaluate(formula) in estimate
    assert estimate.high - estimate.low < 0.2 * estimate.value


def test_simulation_gives_a_mean_life_that_has_no_formula():
    """Two units with fixed repairs: the second fails within a repair with chance q."""
    model = system({"a": {"fail": 1, "repair": "deterministic(1)", "copies": 2}}, "a.up >= 1")
    q = 1 - math.exp(-1)
    assert 1 + 1 / (2 * q) in simulate(model.formula("mttf(up)"), runs=4000, confidence=0.999)


def test_a_system_survives_files_and_pickles(tmp_path):
    save(Model.from_dict(WEAR), tmp_path / "wear.toml")
    (tmp_path / "plant.toml").write_text(
        'kind = "system"\n[parts]\nw = { model = "wear.toml", copies = "n" }\n'
        'v = { fail = 0.01, repair = "uniform(1, 3)" }\n[sets]\nup = "w.up >= k and v.up"\n'
        '[measures]\nA = "limit(up)"\n[values]\nn = 6\nk = 2\n'
    )
    model = load(tmp_path / "plant.toml")
    save(model, tmp_path / "again.toml")
    (tmp_path / "wear.toml").unlink()
    copies = [load(tmp_path / "again.toml"), pickle.loads(pickle.dumps(model)), model.subs()]
    copies.append(Model.from_dict(model.subs().to_dict()))
    assert [value(each, "A") for each in copies] == [value(model, "A")] * 4
    assert pickle.loads(pickle.dumps(model.formula("A"))).text() == model.formula("A").text()
    assert load(tmp_path / "again.toml", values={"n": 2}).values["n"] == 2


def test_a_derivation_gives_each_part_once_and_then_the_structure():
    text = derive(example("fleet"), sections="states,sets").text()
    assert text.count("refuelling") == 1
    assert text.index("refuelling") < text.index("mi8.ready >= k") < text.index("∑")
    page = derive(pumps())
    assert "Birnbaum" in page.text() and "0.0738722" in page.markdown()


@pytest.mark.parametrize(
    ("parts", "up", "message"),
    [
        ({"pump": PUMP}, "pmp.up", "sets.up: no part 'pmp'; did you mean 'pump'"),
        ({"pump": PUMP}, "pump.upp", "sets.up: pump: no state or set 'upp'"),
        ({"pump": PUMP}, "pump", "name a state or a set of it"),
        ({"pump": PUMP}, "pump.up and", "sets.up: expected a number"),
        ({"pump": PUMP}, {"a": "b", "b": "a"}, "in terms of itself"),
        ({"pump": PUMP | {"copies": 2}}, "pump.up", "say how many"),
        ({"pump": PUMP | {"copies": 2.5}}, "pump.up > 0", "copies: the number is 2.5"),
        ({"pump": PUMP | {"copies": -1}}, "pump.up > 0", "zero or more"),
        ({"pump": PUMP | {"values": {"nu": 1}}}, "pump.up", "parts.pump.values"),
        ({"pump": PUMP | {"copy": 2}}, "pump.up", "did you mean 'copies'"),
        ({"pump": {"repair": 1}}, "pump.up", "either its model"),
        ({"pump": {"fail": "weibul(2, 3)"}}, "pump.up", "parts.pump.fail: no law"),
        ({"pump": {"fail": -1}}, "pump.up", "negative"),
        ({"pump": {"model": "pump.toml"}}, "pump.up", "only load reads files"),
        (
            {"a": PUMP, "b": {"model": WEAR | {"kind": "dtmc", "transitions": {"new": ["worn"]}}}},
            "a.up",
            "counts steps",
        ),
    ],
)
def test_bad_input_names_its_place(parts, up, message):
    with pytest.raises(InputError, match=message):
        system(parts, up)


def test_the_commands_refuse_in_one_line(tmp_path):
    for name, other in ("ab", "ba"):
        text = f'kind = "system"\n[parts]\nx = {{ model = "{other}.toml" }}\n[sets]\nup = "x.up"\n'
        (tmp_path / f"{name}.toml").write_text(text)
    assert "a.toml includes itself" in refusal("eval", tmp_path / "a.toml")
    save(general().with_values({"lambda": 1, "mu": 2}), path := tmp_path / "g.toml")
    assert "no value for" in refusal("eval", path, "limit(up)")
    assert "needs a value for n, k" in refusal("formula", path, "reliability(up)")
    sized = ["--set", "n=2", "--set", "k=1"]
    assert "no states of its own" in refusal("settling", path, *sized)
    assert "no states of its own" in refusal("plot", path, "graph", "-o", tmp_path / "g.svg")
    assert "8/9" in sojourn("eval", path, "limit(up)", *sized).out
