"""Triangular laws, laws by their mean and sd, and laws by their density or hazard."""

import math
import pickle
import re
from fractions import Fraction

import mpmath
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from sojourn.derivations import load, save
from sojourn.numeric import evaluate, evaluator, simulate
from sojourn.symbolic import InputError, Law, Model, UndefinedError

WEIBULL = stats.weibull_min(1.7)
NORMAL = "density(exp(-(t - m)^2/(2*d^2))/(d*sqrt(2)*gamma(1/2)))"
SCIPY = [
    ("triangular(a, b, c)", {"a": 1, "b": 2, "c": 5}, stats.triang(0.25, 1, 4)),
    ("triangular(1, 1, 5)", {}, stats.triang(0, 1, 4)),
    ("triangular(0, c, c)", {"c": 5}, stats.triang(1, 0, 5)),
    ("gamma(mean=m, sd=d)", {"m": 3, "d": 2}, stats.gamma(2.25, scale=4 / 3)),
    ("lognormal(mean=3, sd=2)", {}, stats.lognorm(math.log(13 / 9) ** 0.5, scale=9 / 13**0.5)),
    ("weibull(mean=m, sd=d)", {"m": WEIBULL.mean(), "d": WEIBULL.std()}, WEIBULL),
    ("density(t/450, low=0, high=30)", {}, stats.triang(1, 0, 30)),
    ("density(r^2*t*exp(-r*t))", {"r": 2e-6}, stats.gamma(2, scale=5e5)),
    ("density(a*b^a/t^(a + 1), low=b)", {"a": 4.5, "b": 2}, stats.pareto(4.5, scale=2)),
    (NORMAL, {"m": 1e5, "d": 10}, stats.norm(1e5, 10)),
    ("density(t^1.5*(1 - t)^2*315/16, high=1)", {}, stats.beta(2.5, 3)),
    ("hazard(a + b*t)", {"a": 0, "b": 1}, stats.rayleigh()),
    ("hazard(a/(b + t))", {"a": 4.5, "b": 2}, stats.lomax(4.5, scale=2)),
    ("hazard(k*t^(k - 1))", {"k": 0.8}, stats.weibull_min(0.8)),
    ("hazard(t/(1 + t))", {}, stats.gamma(2)),
]


@pytest.mark.parametrize(("text", "values", "theirs"), SCIPY, ids=[case[0] for case in SCIPY])
def test_a_law_agrees_with_scipy(text, values, theirs):
    law, times, s = Law(text), [0, *theirs.ppf([1e-6, 0.3, 0.999])], 0.7 / theirs.mean()
    assert evaluator(law.cdf())(t=times, **values) == pytest.approx(theirs.cdf(times), 1e-9, 1e-16)
    assert float(evaluate(law.cdf(), {**values, "t": times[2]})) == pytest.approx(0.3, rel=1e-11)
    for n in (1, 2, 3):
        assert float(evaluate(law.moment(n), values)) == pytest.approx(theirs.moment(n), rel=1e-9)
    transform = integrate.quad(lambda p: math.exp(-s * theirs.ppf(p)), 0, 1, epsabs=1e-8)[0]
    assert evaluator(law.transform())(s=[s], **values) == pytest.approx([transform], rel=1e-7)
    assert stats.kstest(law.sample(4000, values, seed=1), theirs.cdf).pvalue > 0.01
    assert pickle.loads(pickle.dumps(law)) == Law(str(law)) == law


def alternating(law, **values):
    rows, laws = {"up": ["down"], "down": ["up"]}, {"up": law, "down": "exponential(rate=1)"}
    tables = {"transitions": rows, "sojourn": laws, "values": values}
    return Model.from_dict({"kind": "semi-markov", "start": "up", **tables})


@pytest.mark.parametrize("family", ["gamma", "lognormal", "weibull"])
def test_a_law_given_by_its_mean_has_that_mean_in_formulas(family):
    assert str(alternating(f"{family}(mean=m, sd=d)").formula("limit(up)")) == "m/(1 + m)"


def test_a_weibull_shape_has_any_precision_and_reaches_sympy_and_code():
    cdf = Law("weibull(mean=2, sd=d)").cdf()
    with mpmath.workdps(80):
        k = mpmath.findroot(
            lambda k: mpmath.gamma(1 + 2 / k) / mpmath.gamma(1 + 1 / k) ** 2 - 1.25, 2
        )
        wanted = 1 - mpmath.exp(-(mpmath.gamma(1 + 1 / k) ** k))
        assert evaluate(cdf, {"d": 1, "t": 2}, digits=60).text == mpmath.nstr(
            wanted, 60, strip_zeros=False
        )
        assert str(cdf.to_sympy().subs({"d": 1, "t": 2}).evalf(30)) == mpmath.nstr(
            wanted, 30, strip_zeros=False
        )
    exec(Law("weibull(mean=2, sd=1)").cdf().code("python", name="f"), exported := {})
    assert exported["f"](2.0) == pytest.approx(float(wanted), rel=1e-14)
    with pytest.raises(InputError, match="shape of a Weibull law"):
        cdf.code("c")


def test_a_hazard_with_no_closed_integral_has_any_precision():
    erlang = Law("hazard(t^2/(2 + 2*t + t^2))")  # three stages of rate 1
    assert evaluate(erlang.moment(), digits=40).text == "3." + "0" * 39
    assert evaluator(erlang.cdf())(t=[1e-3, 2]) == pytest.approx(
        stats.gamma(3).cdf([1e-3, 2]), 1e-12
    )


@pytest.mark.parametrize(
    "law", ["weibull(mean=2, sd=p)", "hazard(p*t^2/(1 + t^2))", "triangular(0, p, 3)"]
)
def test_a_derivative_is_the_slope(law):
    cdf = Law(law).cdf()
    below, above = evaluator(cdf)(t=1.5, p=[1 - 1e-5, 1 + 1e-5])
    slope = evaluate(cdf.diff("p"), {"t": 1.5, "p": 1})
    assert float(slope) == pytest.approx((above - below) / 2e-5, rel=1e-7)


@pytest.mark.parametrize(
    "law",
    ["triangular(1, 1, 3)", "shifted(1, mixture(0.5, hazard(2*t), 0.5, gamma(mean=2, sd=1)))"],
)
def test_a_race_agrees_with_simulation(law):
    clocks = {"up": {"a": law, "b": "density(t/8, high=4)"}}
    chance = Model.semi_markov({}, race=clocks, start="up").formula("jump(a)")
    wins = Law(law).sample(40_000, seed=1) < Law(clocks["up"]["b"]).sample(40_000, seed=2)
    assert evaluator(chance)() == pytest.approx(wins.mean(), abs=0.01)


def test_a_function_of_time_agrees_with_simulation():
    up = alternating("density(t/2, high=2)").formula("transient(up, t=2.5)")
    assert float(simulate(up, seed=1).value) == pytest.approx(
        float(evaluate(up, digits=6)), abs=0.02
    )


TERMS = {
    "t^2": lambda t: t**2,
    "sqrt(t)": math.sqrt,
    "exp(t/3)": lambda t: math.exp(t / 3),
    "t*exp(-t)": lambda t: t * math.exp(-t),
    "1/(1 + t)": lambda t: 1 / (1 + t),
    "t/(2 + t^2)": lambda t: t / (2 + t**2),
    "t^2*exp(-t^2)": lambda t: t**2 * math.exp(-(t**2)),
    "t/(3 + t)^3": lambda t: t / (3 + t) ** 3,
    "exp(-(t - 2)^2)": lambda t: math.exp(-((t - 2) ** 2)),
    "sqrt(t)*exp(-2*t)": lambda t: math.sqrt(t) * math.exp(-2 * t),
}


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(list(TERMS)), min_size=1, max_size=3))
def test_a_closed_integral_of_a_hazard_is_the_numerical_one(terms):
    cdf = Law(f"hazard({' + '.join(['1/10', *terms])})").cdf()
    area = 0.13 + sum(integrate.quad(TERMS[term], 0, 1.3)[0] for term in terms)
    assert "integral" not in str(cdf) and "antiderivative" not in str(cdf)
    assert evaluator(cdf)(t=1.3) == pytest.approx(1 - math.exp(-area), rel=1e-8)


def test_an_infinite_moment_is_never_a_number():
    for law, n in [
        ("density(1/(1 + t)^2)", 1),
        ("hazard(2/(1 + t))", 2),
        ("hazard(t/(1 + t + t^2))", 1),
    ]:
        with pytest.raises(UndefinedError, match="is infinite"):
            Law(law).moment(n)
    mean = Law("density(a*b^a/t^(a + 1), low=b)").moment()
    assert str(mean) == "where(a - 1, a*b/(a - 1), inf)"
    assert list(evaluator(mean)(a=[0.5, 1, 3], b=2)) == pytest.approx([math.inf, math.inf, 3])


@pytest.mark.slow
def test_a_mean_that_a_logarithm_may_keep_finite_is_not_called_infinite():
    """The tail is 3 log^b(3) / ((t + 3) log^b(t + 3)), so the mean is 3 log 3 for b = 2."""
    mean = Law("hazard(1/(t + 3) + b/((t + 3)*log(t + 3)))").moment()
    for compute in (lambda: evaluate(mean, {"b": 2}), lambda: evaluator(mean)(b=[2, 3])):
        with pytest.raises(UndefinedError, match="may be finite or not"):
            compute()
    with pytest.raises(UndefinedError, match="is infinite"):
        evaluate(mean, {"b": 0.5})


@pytest.mark.parametrize(
    ("law", "cause"),
    [
        ("density(1/((t + exp(1))*log(t + exp(1))^2))", "the density falls like 1/t times a"),
        ("hazard(1/((t + 3)*log(t + 3)))", "the hazard falls like 1/t times a power of log t"),
        ("density(t/400, high=30)", "the density integrates to 1.125, not 1"),
        ("density(2*r*exp(-r*t))", "the density's integral is 2, but must be 1"),
        ("density(t)", "the density has no finite integral; say where it ends"),
        ("density(4*t - 1, high=1)", "the density is negative at t = 0.1"),
        ("density(exp(-x))", "the density does not depend on t"),
        ("density(1, low=3, high=2)", "the density law's high is 2, but must be more than 3"),
        ("hazard(exp(-t))", "the hazard has a finite integral, so with probability 0.367879"),
        ("hazard((t - 1)^2 - 1e-6)", "the hazard is negative at t = "),
        ("hazard(1/t)", "the hazard has no finite integral from t = 0"),
        ("hazard(1 + 1/(t - 1.3)^2)", "the hazard is infinite at t = 1.3"),
        ("triangular(1, 0, 2)", "the triangular law's mode is 0, but must be at least 1"),
        ("gamma(mean=1, sd=0)", "the gamma law's sd is 0, but must be positive"),
        ("gamma(mean=1, rate=2)", "rate does not go with mean"),
    ],
)
def test_a_bad_law_is_refused_with_its_place(law, cause):
    with pytest.raises(InputError, match=re.escape(f"sojourn.up: {cause}")):
        alternating(law)


def test_a_law_is_tested_when_its_parameters_get_values():
    limit = alternating("density(c*t, high=2)").formula("limit(up)")
    assert evaluate(limit, {"c": 0.5}).exact == Fraction(4, 7)
    with pytest.raises(InputError, match="the density integrates to 2, not 1"):
        evaluate(limit, {"c": 1})


@pytest.mark.parametrize(
    "law", ["weibull(mean=m, sd=2)", "density(t/450, high=30)", "hazard(a + 0.10*t)"]
)
def test_a_law_is_saved_as_it_was_written(law, tmp_path):
    save(alternating(law), tmp_path / "model.toml")
    assert load(tmp_path / "model.toml").to_dict()["sojourn"]["up"] == law


@pytest.mark.parametrize(
    "law",
    [
        "density(t^(k - 1)*exp(-t)/gamma(k))",
        "density(t^399*exp(-t)/gamma(k))",
        "density(1.5*t^(k - 1)*exp(-t)/gamma(k) - t^399*exp(-t)/(2*gamma(k)))",
    ],
)
def test_floats_survive_factors_that_overflow(law):
    assert evaluator(Law(law).transform())(s=[1e-3], k=400) == pytest.approx(
        [1.001**-400], rel=1e-9
    )
