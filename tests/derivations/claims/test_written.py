"""What `formula` prints is read back as a claim, and a small change to it is found."""

import re
import tomllib

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import graphs
from support import SHARED, alternating, example, needs_shared

from sojourn.derivations import verify
from sojourn.numeric import evaluate
from sojourn.symbolic import Model
from sojourn.symbolic.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::sojourn.symbolic.errors.Notice")


def judged(model, quantity, **claim):
    return verify(model, {"claim": [{"quantity": quantity, **claim}]})[0]


def ring(*rates):
    return Model.ctmc({(i, (i + 1) % len(rates)): rate for i, rate in enumerate(rates)}, start=0)


def racing(first, second):
    return Model.semi_markov(race={"up": {"a": first, "b": second}}, start="up")


def assert_reads_back(model, quantity):
    formula = model.formula(quantity)
    claims = {("formula", formula.text(form)) for form in ("auto", "staged")}
    claims |= {("latex", formula.latex()), ("latex", formula.latex(width="two-column"))}
    for key, text in sorted(claims):
        assert judged(model, quantity, **{key: text}).verdict == "exact", text


@pytest.mark.parametrize(
    ("model", "quantity"),
    [
        (ring(*"abc"), "transient(0)"),
        (ring(1, 1, 1), "transient(0)"),
        (ring(*"abcd"), "transient(0)"),
        (ring(1, 2, 3, 5), "transient(0)"),
        (Model.dtmc({0: {1: "p", 0: "1 - p"}, 1: {2: 1}, 2: {0: 1}}, start=0), "transient(0)"),
        (racing("general(G)", "erlang(2, x)"), "reach(a)"),
        (racing("general(G)", "deterministic(T)"), "reach(a)"),
        (racing("lognormal(u, v)", "deterministic(T)"), "diff(reach(a), T)"),
        (racing("gamma(k, r)", "deterministic(T)"), "reach(a)"),
        (racing("uniform(x, y)", "deterministic(T)"), "kernel(a)"),
        (alternating("deterministic(T)", "exponential(mu)"), "transient(up)"),
        (example("aircraft"), "diff(K, p_2_3)"),
        (example("mi8-rates"), "K"),
    ],
)
def test_each_kind_of_printed_formula_reads_back(model, quantity):
    assert_reads_back(model, quantity)


@st.composite
def models(draw):
    """With tied rows, a value defined from others, an edge of 0 and a negative reward."""
    edges, n = draw(graphs(most=4))
    kind = draw(st.sampled_from(["ctmc", "dtmc", "semi-markov"]))
    rows, values = {}, {"cost": -draw(st.integers(1, 9)), "gain": "2 - cost/7"}
    for i, j in edges:
        rows.setdefault(f"s{i}", {})[f"s{j}"] = f"w{i}{j}"
    for row in rows.values():
        shares = [draw(st.integers(1, 9)) for _ in row]
        values |= {w: f"{k}/{sum(shares)}" for w, k in zip(row.values(), shares)}
        if len(row) == 1 and kind != "ctmc":
            row[next(iter(row))] = 1
    if spare := [j for j in range(1, n) if (0, j) not in edges]:
        rows["s0"][f"s{spare[0]}"] = draw(st.sampled_from([0, "z"]))
    used = {w for row in rows.values() for w in row.values()} | {"cost", "gain"}
    tables = {"kind": kind, "start": "s0", "transitions": rows}
    tables["measures"] = {"profit": "gain*limit(s0) + cost*limit(s1)"}
    if kind == "semi-markov":
        tables["sojourn"] = {state: f"mean(h{state})" for state in rows}
        values |= {f"h{state}": draw(st.integers(1, 5)) for state in rows}
        used |= {f"h{state}" for state in rows}
    tables["values"] = {name: v for name, v in (values | {"z": 0}).items() if name in used}
    slopes = [f"diff(profit, {w})" for w in rows["s1"].values() if w != 1]
    return Model.from_dict(tables), draw(st.sampled_from(["profit", "passage(s1)", *slopes[:1]]))


@settings(max_examples=25)
@given(models())
@pytest.mark.slow
def test_the_printed_formula_of_a_random_model_reads_back(case):
    assert_reads_back(*case)


def in_fractions(text, point):
    """The last line's value, by SymPy."""
    known = {name: sympy.Rational(value) for name, value in point.items()}
    for line in text.splitlines():
        name, _, right = line.rpartition(" = ")
        known[name] = value = sympy.sympify(right, dict(known), rational=True)
    return value


@pytest.mark.slow
@settings(max_examples=40)
@given(models(), st.sampled_from(["({} + 0.000000001)", "(1.000001*{})", "(-{})"]), st.data())
def test_a_true_formula_is_rejected_after_a_small_change(case, change, data):
    model, quantity = case
    formula = model.formula(quantity)
    text = formula.text()
    last = text.rindex(" = ") + 3
    atoms = list(re.finditer(r"(?<![\w^])\w+", text[last:]))
    start, end = (last + k for k in data.draw(st.sampled_from(atoms)).span())
    spoiled = text[:start] + change.format(text[start:end]) + text[end:]
    found = judged(model, quantity, formula=spoiled)
    if found.verdict == "wrong":
        point = found.counterexample
        filled = dict.fromkeys(model.parameters, 1) | point
        assert in_fractions(spoiled, filled) != in_fractions(text, filled)
    else:  # the change fell on a part that counts for nothing
        point = {name: evaluate(model.formula(name)).exact for name in model.parameters}
        assert found.proved and in_fractions(spoiled, point) == in_fractions(text, point)
    assert judged(model, quantity, formula=f"{text} + 1e-30").verdict == "wrong"


def test_a_decimal_is_an_algebraic_number_only_if_every_digit_is_right():
    model = ring(1, 2, 3, 5)
    text = model.formula("transient(0)").text("expanded")
    assert "algebraic" in judged(model, "transient(0)", formula=text).note
    decimals = list(re.finditer(r"\d\.\d{14,}", text))
    assert len(decimals) >= 4
    for end in (found.end() for found in decimals):
        spoiled = text[: end - 1] + str(int(text[end - 1]) ^ 1) + text[end:]
        assert judged(model, "transient(0)", formula=spoiled).verdict == "wrong"


IN_ROOTS = """
    transient(0) = b*c/P + (r1 + b)*(r1 + c)/(r1*w)*exp(r1*t)
                         - (r2 + b)*(r2 + c)/(r2*w)*exp(r2*t)
    P = a*b + b*c + a*c
    w = sqrt((a + b + c)^2 - 4*P)
    r1 = (w - a - b - c)/2
    r2 = r1 - w
"""


@pytest.mark.parametrize("values", [{}, {"a": 1, "b": 1, "c": 1}])
def test_a_claim_may_pass_through_complex_numbers(values):
    texts = [IN_ROOTS, IN_ROOTS.replace("sqrt(", "sqrt(abs(").replace("4*P", "4*P)")]
    texts.append(IN_ROOTS.replace("b*c/P", "b*c/P + sqrt(-a)/10^20"))
    found = [judged(ring(*"abc"), "transient(0)", formula=text, values=values) for text in texts]
    assert [each.verdict for each in found] == ["exact", "wrong", "wrong"]
    assert found[2].claimed_value == "a number that is not real"


def test_pi_is_the_constant_unless_it_is_a_parameter():
    model = alternating("weibull(2, b)", "mean(1)")
    for formula in ("b*sqrt(pi)/2", "b*sqrt(pi())/2"):
        assert judged(model, "mttf(up)", formula=formula).verdict == "exact"
    assert judged(ring("pi", 1), "mttf(0)", formula="1/pi").proved
    assert judged(ring("pi", 1), "mttf(0)", formula="1/pi()").verdict == "wrong"


@needs_shared
def test_the_textbooks_formulas_are_exact():
    for case in tomllib.loads((SHARED / "textbook.toml").read_text())["case"]:
        lines = [f"{name} = {part}" for name, part in case.get("parts", {}).items()]
        text = "\n".join([*lines, f"result = {case['formula']}"])
        model = Model.from_dict(tomllib.loads(case["model"]))
        assert judged(model, case["quantity"], formula=text).verdict == "exact", case["name"]


def test_a_definition_may_be_a_function():
    text = "R(x) = exp(-a*x)\nmttf(0) = R(0)/a + R(1) - exp(-a)"
    assert judged(ring(*"ab"), "mttf(0)", formula=text).proved


def test_of_several_results_the_claimed_one_is_taken():
    model = ring(*"abc")
    assert judged(model, "limit(1)", formula=model.limit().text()).proved


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("x = y\ny = x", "x is defined in terms of itself"),
        ("x = 1\nx = 2\nK = x", "x is defined twice"),
        ("a = 1\nK = a", "a is a parameter"),
        ("x = 1\ny = 2", "ambiguous which of x, y"),
        ("K = a = b", "two right sides"),
        ("min(a)", "min takes 2 arguments"),
        ("G_lst(a)", "no quantity or function 'G_lst'"),
        ("sum(r, r: exp(r) = 0)", "roots of a polynomial"),
        ("inverse_laplace(gammap(s, s), s, 1)", "a transform may hold s only"),
        ("integral(integral(x*y, y, 0, 1), x, 0, 1)", "outer variable"),
    ],
)
def test_a_bad_formula_is_refused(formula, cause):
    with pytest.raises(InputError, match=f"claim 1: formula: .*{cause}"):
        judged(ring(*"ab"), "limit(0)", formula=formula)
