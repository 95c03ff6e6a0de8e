"""fit --tests and --by object, on logs that keep an assumption and on logs that break one."""

import datetime as dt
import pickle
import random
from collections import Counter

import pytest
from log_support import said, spans, text
from scipy.stats import chi2_contingency
from support import refusal, sojourn

from sojourn.derivations import fit
from sojourn.symbolic import InputError


def fleet(seed, memory=False, weak=1.0, ageing=1.0):
    """Eight trucks over four years. A fault is light or heavy, and each ends in a check."""
    rng, rows = random.Random(seed), [("truck", "state", "start", "end")]
    origin, end = dt.datetime(2020, 1, 1), 4 * 365 * 24
    for truck in range(8):
        now, before, state = 0, None, "up"
        while now < end:
            rate = (weak if truck == 0 else 1) * (ageing if now > end / 2 else 1)
            later = now + rng.expovariate(rate / 400 if state == "up" else 1 / 10)
            rows.append(
                (truck, state, *(origin + dt.timedelta(hours=min(t, end)) for t in (now, later)))
            )
            again = 0.6 if memory and before == "heavy" else 0.2
            following = {"up": rng.choice(["light", "heavy"]), "light": "check", "heavy": "check"}
            following["check"] = "heavy" if rng.random() < again else "up"
            now, before, state = later, state, following[state]
    return rows


@pytest.mark.parametrize(
    ("fault", "broken"),
    [({}, None), ({"memory": True}, "order"), ({"weak": 3}, "objects"), ({"ageing": 2}, "periods")],
)
@pytest.mark.parametrize("options", [{}, {"laws": "mean"}])
def test_each_test_finds_its_own_fault_and_no_other(fault, broken, options):
    tests = fit(fleet(1, **fault), **options).tests()
    assert [each.name for each in tests] == ["order", "objects", "periods"]
    assert [each.name for each in tests if each.p < 0.002] == [broken] * bool(broken)
    assert "4 years have the same rates" in str(tests)


def test_histories_that_end_by_absorption_are_not_unlike_in_their_two_halves():
    def p(seed):
        rng, rows = random.Random(seed), [("id", "state")]
        for owner in range(60):
            state = "a"
            while state != "lost":
                rows.append((owner, state))
                state = rng.choices(["a", "b", "lost"], [5, 3, 2])[0]
            rows.append((owner, state))
        return fit(rows).tests()[-1].p

    assert sum(p(seed) < 0.05 for seed in range(20)) <= 3


def test_counts_for_each_year_are_tested_as_their_contingency_tables():
    rows = text("year,from,to,count", "1,a,a,50", "1,a,b,10", "1,b,a,10", "2,a,a,50", "2,a,b,30")
    result = fit([*rows, [2, "b", "a", 30]])
    (test,) = result.tests()
    g2, _, df, _ = chi2_contingency([[50, 10], [50, 30]], False, "log-likelihood")
    assert (test.name, test.statistic, test.df) == ("periods", pytest.approx(g2), df)
    assert [e.value for e in result.per_period("limit(b)", "period")] == pytest.approx(
        [1 / 7, 3 / 11]
    )
    assert "No test of order: the rows do not follow one another" in str(result.tests())
    with pytest.raises(InputError, match="cannot be tested"):
        fit(text("from,to,count", "a,b,3", "b,a,2")).tests()


def test_a_few_long_histories_in_rows_show_a_change_halfway():
    rng = random.Random(0)
    rows = [["vehicle", *(f"day {day}" for day in range(200))]]
    for name in "ABCD":
        rows.append([name, *("ab"[rng.random() < (0.1, 0.3)[day > 100]] for day in range(200))])
    assert fit(rows).tests()[-1].p < 1e-6


def test_moves_in_no_order_have_no_past():
    rng = random.Random(0)
    rows = [("from", "to"), *((rng.choice("abc"), rng.choice("abc")) for _ in range(300))]
    assert fit(rows).tests() == ()


def test_the_command_prints_the_tests_and_compares_the_objects(tmp_path):
    path, rows = tmp_path / "log.csv", fleet(2, weak=4)
    path.write_text("\n".join(",".join(map(str, row)) for row in rows))
    document = sojourn("fit", path, "limit(up)", "--tests", "--by", "object", "--json").json
    assert all(test.keys() >= {"name", "statistic", "df", "p"} for test in document["tests"])
    assert float(document["tests"][1]["p"]) < 1e-6
    up = Counter()
    for truck, state, start, end in rows[1:]:
        up[str(truck)] += (state == "up") * (end - start) / dt.timedelta(days=4 * 365)
    assert {e["period"]: float(e["observed"]) for e in document["periods"]} == pytest.approx(up)
    out = sojourn("fit", path, "limit(up)", "--by", "truck", "--plot", tmp_path / "p.svg").out
    assert "\nobject  quantity" in out
    assert "16 quarters" in sojourn("fit", path, "limit(up)", "--by", "quarter", "--tests").out
    path.write_text("state,duration\nup,1\ndown,1\nup,1")
    assert "name one with --object" in refusal("fit", path, "--by", "object")


def test_tests_are_stored_whole_and_show_as_text():
    rows = [["<b>", *spans()[0]], *([k // 6, *row] for k, row in enumerate(spans()[1:]))]
    result = fit(rows, columns={"period": "<b>"})
    tests = result.tests()
    again = pickle.loads(pickle.dumps((result, tests)))
    assert again[0].tests() == again[1] == tests and str(again[1]) == str(tests)
    assert "<b>" not in tests._repr_html_() + said(result)
