"""sojourn fit from end to end: published counts, known models, periods and the report."""

import datetime as dt
import math
import re
from fractions import Fraction

import numpy as np
import pytest
from support import example, refusal, sojourn

from sojourn.derivations import fit, load
from sojourn.numeric import evaluate
from sojourn.symbolic import InputError, Notice

LOG = """object,state,start,end
A,up,2022-12-01,2022-12-21
A,down,2022-12-21,2022-12-23
A,up,2022-12-23,2023-01-11
A,down,2023-01-11,2023-01-15
A,up,2023-01-15,2024-01-03
A,down,2024-01-03,2024-01-05
"""


@pytest.fixture
def log(tmp_path):
    (tmp_path / "log.csv").write_text(LOG)
    return tmp_path / "log.csv"


def test_the_mean_counts_of_the_fuel_paper_give_its_chain(tmp_path):
    counts = ["12 30", "16 0,16", "23 32", "37 37", "45 32", "47 25", "51 36", "61 0,16", "74 55"]
    lines = ["Z;Do;Liczba przejść", *(f"S{c[0]};S{c[1]};{c[3:]}" for c in counts)]
    (tmp_path / "n.csv").write_text("\n".join(lines), encoding="cp1250")
    outcome = sojourn("fit", tmp_path / "n.csv", "embedded(S2)", "-o", tmp_path / "m.toml")
    assert "embedded(S2)  0.132045\n" in outcome.out
    assert "give no interval" in outcome.err
    assert load(tmp_path / "m.toml").P[0, 5] == Fraction(16, 3016)


def test_the_helicopter_rates_as_inverse_means_give_both_published_readinesses():
    chain, process = example("mi8-chain"), example("mi8-rates").subs()
    P, rates, states = chain.subs().P, process.Lambda, chain.states
    rows = [("from", "to", "count", "mean stay")]
    rows += [
        (a, b, float(P[i, j]), float(1 / rates[i, j]))
        for i, a in enumerate(states)
        for j, b in enumerate(states)
        if P[i, j]
    ]
    ready = "limit(S1, S2, S4, S6, S8)"
    with pytest.warns(Notice, match="jump chain departs from the observed one: S"):
        assert fit(rows, rates="inverse-mean").interval(ready).value == pytest.approx(0.820233)
    for kind in ("ctmc", "semi-markov"):
        assert fit(rows, kind).interval(ready).value == pytest.approx(0.961521, abs=1e-6)


def test_inverse_means_say_how_the_jump_chain_changes():
    rows = [("from", "to", "duration"), *[("a", "b", 4)] * 3, ("a", "c", 1)]
    (notice,) = (n for n in fit(rows, rates="inverse-mean").notices if "jump chain" in n)
    assert "a -> b 0.2, not 0.75; a -> c 0.8, not 0.25" in notice


def test_a_simulated_semi_markov_log_recovers_its_model():
    rng, rows = np.random.default_rng(11), [("object", "state", "start", "end")]
    for owner in range(60):
        state, now = "up", 0.0
        while now < 8000:
            following = {"worn": "down", "down": "up"}.get(state)
            following = following or ("worn" if rng.random() < 0.7 else "down")
            length = {
                ("up", "worn"): 100 * rng.weibull(3),
                ("up", "down"): rng.lognormal(3, 0.9),
                ("worn", "down"): rng.gamma(2.5, 4),
                ("down", "up"): 8,
            }[state, following]
            rows.append((owner, state, now, min(now + length, 8000)))
            state, now = following, now + length
    result = fit(rows, "semi-markov")
    chosen = {(law.state, law.before): law for law in result.laws if law.chosen}
    assert {edge: law.law.partition("(")[0] for edge, law in chosen.items()} == {
        ("up", "worn"): "weibull",
        ("up", "down"): "lognormal",
        ("worn", None): "gamma",
        ("down", None): "deterministic",
    }
    assert float(result.probabilities["up", "worn"]) == pytest.approx(0.7, abs=0.02)
    up = 0.7 * 100 * math.gamma(4 / 3) + 0.3 * math.exp(3 + 0.81 / 2)
    found = result.interval("limit(up)", 0.999)
    assert found.low < up / (up + 7 + 8) < found.high < found.low + 0.02
    assert max(result.exponentiality.values()) < 1e-6
    assert "are not exponential" in fit(rows).notices[0]


def test_the_written_model_holds_the_exact_estimates(log, tmp_path):
    path = tmp_path / "m.toml"
    flags = ["--time-unit", "d", "--group", "ready=up", "--parametrize", "-o", path]
    assert sojourn("fit", log, *flags).status == 0
    model = load(path)
    assert dict(model.values) == {"lambda_1_2": Fraction(3, 392), "lambda_2_1": Fraction(1, 4)}
    assert evaluate(model.formula("limit(ready)")).exact == Fraction(98, 101)
    assert model.to_dict()["time_unit"] == "d"


def test_each_year_has_its_own_part_of_a_stay(log):
    first, second, third = fit(log).per_period("limit(up)")
    assert (first.period, first.moves, first.observed) == ("2022", 2, pytest.approx(29 / 31))
    assert second.value == pytest.approx(361 / 365) and second.low < second.value < second.high
    assert (third.observed, third.value, third.note) == (0.5, None, "no move out of down")
    assert [each.value for each in fit(log, "semi-markov").per_period("mdt(up)")] == [48, 96, None]


def test_periods_follow_the_calendar_of_the_time_zone_or_a_length_or_a_column(log):
    names = [each.period for each in fit(log).per_period("limit(up)", "quarter")]
    assert names == ["2022-Q4", "2023-Q1", "2023-Q2", "2023-Q3", "2023-Q4", "2024-Q1"]
    hundreds = fit(log, time_unit="d").per_period("limit(down)", 100)
    assert [(e.period, e.observed) for e in hundreds[::3]] == [("0–100", 0.06), ("300–400", 0.02)]
    midnight = dt.datetime(2024, 1, 1, tzinfo=dt.UTC)
    moments = [midnight + dt.timedelta(hours=h) for h in (-3, -2, 5)]
    local = fit([("state", "start"), *zip("aba", moments)], timezone="Europe/Warsaw")
    assert [each.observed for each in local.per_period("limit(a)")] == [0.5, 0]
    labelled = [("rok", "stan", "trwanie"), *zip([1, 1, 2, 2, 2], "ababa", [9, 1, 3, 1, 0])]
    assert [each.value for each in fit(labelled).per_period("limit(a)")] == [0.9, 0.75]


def test_the_plot_shows_the_estimates_with_units_and_leaves_names_as_text(log, tmp_path):
    result = fit(log, time_unit="d", sets={"$\\bad{$": ["up"]})
    figure = result.per_period('mut("$\\bad{$")').plot(tmp_path / "years.png")
    (axes,) = figure.axes
    assert (axes.get_xlabel(), axes.get_ylabel()[-3:]) == ("year", "(d)")
    assert list(axes.lines[0].get_ydata()[:2]) == [29, 361]
    assert (tmp_path / "years.png").read_bytes().startswith(b"\x89PNG")
    assert sojourn("fit", log, "--by", "year", "--plot", tmp_path / "p.svg").status == 0
    assert "<svg" in (tmp_path / "p.svg").read_text()


def test_a_notebook_shows_names_as_text():
    result = fit([("state", "<i>"), ("<b>", 1), ("a", 2)], columns={"duration": "<i>"})
    assert "&lt;b&gt;" in result._repr_html_() and "<i>" not in result._repr_html_()


def test_an_availability_of_many_nines_is_not_printed_as_one():
    rows = [("state", "duration"), *[("up", 10**7), ("down", 1)] * 5, ("up", 0)]
    found = fit(rows).interval("limit(up)")
    value, low, high = re.findall(r"0\.\d+", str(found))
    assert float(low) < float(value) == 0.9999999 < float(high) < 1


def test_the_bootstrap_repeats_with_its_seed(log):
    def bounds(seed):
        arguments = ["limit(up)", "--method", "bootstrap", "--seed", seed, "--json"]
        return sojourn("fit", log, *arguments).json["results"]

    assert bounds(1) == bounds(1) != bounds(2)


def test_a_quantity_that_is_infinite_has_no_bounds_and_one_in_t_is_refused():
    result = fit([("from", "to", "duration"), ("a", "b", 1), ("a", "c", 2)])
    assert (result.interval("passage(b)").value, result.interval("passage(b)").low) == (
        math.inf,
        None,
    )
    with pytest.raises(InputError, match="as in t=10"):
        result.interval("transient(b)")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--state", "stat"], "no column 'stat'; did you mean 'state'?"),
        (["--kind", "markov"], "no kind 'markov'"),
        (["--law", "weibul"], "did you mean 'weibull'?"),
        (["--law", "gamma", "--kind", "ctmc"], "has no laws to fit"),
        (["--rates", "inverse-mean", "--kind", "dtmc"], "has no rates"),
        (["--level", "95"], "the level is between 0 and 1"),
        (["--method", "bootstrap", "--resamples", "5"], "takes 40 or more resamples"),
        (["--time-unit", "cycles"], "no unit of time 'cycles'"),
        (["--timezone", "../x"], "no time zone '../x'"),
        (["--by", "0.001"], "over 1,000 periods"),
        (["--by", "yaer"], "did you mean 'year'?"),
        (["--plot", "p.png"], "add --by"),
        (["--group", "ready"], "write NAME=STATE,STATE"),
        (["limit(upp)"], "did you mean 'up'?"),
    ],
)
def test_a_wrong_option_is_refused_and_writes_nothing(log, flags, cause):
    assert cause in refusal("fit", log, *flags, "-o", log.with_suffix(".toml"))
    assert not log.with_suffix(".toml").exists()


def test_the_log_is_never_overwritten(log):
    assert "an input itself" in refusal("fit", log, "-o", log)
    assert log.read_text() == LOG
