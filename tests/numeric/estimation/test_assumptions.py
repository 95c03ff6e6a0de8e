"""The tests of order and homogeneity, against SciPy, hand-derived figures and simulated logs."""

import csv
import itertools
import math
import pickle
import random
import runpy
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import ROOT, SHARED, needs_shared

from sojourn.numeric.estimation.assumptions import homogeneity_test, order_test, pooled
from sojourn.numeric.estimation.observations import CENSORED, Stays
from sojourn.numeric.estimation.periods import clipped
from sojourn.numeric.estimation.residuals import residuals_by_age

CALIBRATION = runpy.run_path(str(ROOT / "benchmarks" / "assumptions.py"))


def of_paths(paths):
    rows = [(k, *move) for k, p in enumerate(paths) for move in zip(p, [*p[1:], CENSORED])]
    return Stays(*np.array(rows, np.int32).T)


def of_rows(*rows):
    """Each row has an object, a state, a target, a length and perhaps a beginning."""
    columns = list(map(np.array, zip(*rows)))
    return Stays(*columns[:4], begins=columns[4] if columns[4:] else None)


def order_of(paths):
    stays = of_paths(paths)
    return order_test(stays, np.append(False, np.diff(stays.owner) == 0))


def objects_of(stays, **options):
    return homogeneity_test("objects", stays, stays.owner, stays.ticks is not None, **options)


def by_scipy(triples):
    """G² and its degrees of freedom, from each move's group, state and target."""
    g2 = df = 0
    for state in {i for _, i, _ in triples}:
        table = stats.contingency.crosstab(*zip(*((g, j) for g, i, j in triples if i == state)))
        found = stats.chi2_contingency(table.count, correction=False, lambda_="log-likelihood")
        g2, df = g2 + found.statistic, df + found.dof
    return (pytest.approx(g2, abs=1e-9), df) if df else None


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.lists(st.integers(0, 3), min_size=1, max_size=25), min_size=1, max_size=4))
def test_the_statistics_are_those_of_contingency_tables(paths):
    triples = [triple for p in paths for triple in zip(p, p[1:], p[2:])]
    moves = [(k, *move) for k, p in enumerate(paths) for move in itertools.pairwise(p)]
    for test, table in ((order_of(paths), triples), (objects_of(of_paths(paths)), moves)):
        assert (test and (test.statistic, test.df)) == by_scipy(table)
        assert test is None or 0 <= test.p <= 1


@needs_shared
def test_the_order_of_two_published_logs():
    def rows(name):
        return list(csv.reader((SHARED / "formats" / name).read_text().splitlines()))[1:]

    rain = order_of([[("0", "1-5", "6+").index(row[2]) for row in rows("rain.csv")]])
    assert (round(rain.statistic, 2), rain.df, rain.method) == (25.84, 12, "chi-squared")
    assert rain.p == pytest.approx(stats.chi2.sf(25.84, 12), rel=0.01)
    holson = order_of([list(map(int, row[2:])) for row in rows("holson.csv")])
    assert (round(holson.statistic, 2), holson.df) == (700.66, 12)
    assert holson.p < 1e-20 and holson.method == "permutation, extrapolated"


def test_rates_by_hand():
    # Out of 0, object 0 moves twice to 1 and once to 2 in 10 h, object 1 once to 1 in 30 h, and
    # object 2 not at all in 10 h. The common rates are 3/50 and 1/50.
    stays = of_rows(
        (0, 0, 1, 2), (0, 0, 1, 3), (0, 0, 2, 5), (1, 0, 1, 20), (1, 0, CENSORED, 10),
        (2, 0, CENSORED, 10),
    )  # fmt: skip
    g2 = 2 * (2 * math.log(2 / 0.6) + math.log(1 / 0.2) + math.log(1 / 1.8))
    for memoryless in (False, True):
        test = objects_of(stays, memoryless=memoryless)
        assert (test.statistic, test.df) == (pytest.approx(g2), 4)


def test_what_takes_no_time_has_only_probabilities():
    stays = of_rows(*[(0, 0, 1, 0)] * 3, (0, 0, 2, 0), (1, 0, 2, 0), (2, 0, CENSORED, 0))
    g2, df = by_scipy([(0, 0, 1)] * 3 + [(0, 0, 2), (1, 0, 2)])
    for ticks, memoryless in itertools.product(([0] * 6, [1, 2, 3, 4, 0, 0]), (False, True)):
        test = objects_of(replace(stays, ticks=np.array(ticks)), memoryless=memoryless)
        assert (test.statistic, test.df) == (g2, df)


def test_a_fleet_with_one_jump_chain_differs_only_in_its_rates():
    owner, state = np.repeat(np.arange(5), 200), np.arange(1000) % 2
    means = np.where((owner == 0) & (state == 0), 0.1, 1)
    stays = Stays(owner, state, 1 - state, np.random.default_rng(0).exponential(means))
    assert objects_of(stays).p < 1e-10 and objects_of(stays, memoryless=True).p < 1e-10
    assert homogeneity_test("objects", stays, owner, False) is None
    assert order_test(stays, np.append(False, np.diff(owner) == 0)) is None


def test_nothing_to_test():
    assert order_of([[0]]) is order_of([[0, 1], [1, 0]]) is None
    assert objects_of(of_paths([[0, 1, 0, 0]])) is objects_of(of_paths([[0], [1]])) is None
    assert objects_of(of_rows((0, 0, CENSORED, 5), (1, 0, CENSORED, 7))) is None


def test_a_gap_breaks_the_triples():
    path = [0, 1, 0, 0, 1, 1, 0, 1, 1, 1, 0, 0]
    test = order_test(of_paths([path]), np.arange(12) % 6 != 0)
    triples = [t for k, t in enumerate(zip(path, path[1:], path[2:])) if k != 5]
    assert (test.statistic, test.df) == by_scipy(triples)


def test_a_small_table_has_the_p_value_of_all_its_permutations():
    before, after = [0] * 5 + [1] * 4, [3, 3, 3, 3, 4, 3, 4, 4, 4]
    test = order_of([[h, 2, j] for h, j in zip(before, after)])
    exact = stats.hypergeom(9, 5, 5).pmf([1, 4, 5]).sum()  # the tables with G² at least as large
    assert (test.method, test.p) == ("permutation", pytest.approx(exact, rel=0.25))


def test_a_seed_fixes_the_result_and_it_pickles():
    stays = of_paths(np.random.default_rng(0).integers(0, 3, (30, 5)).tolist())
    test = objects_of(stays)
    assert test == objects_of(stays) == pickle.loads(pickle.dumps(test))
    assert len({objects_of(stays, seed=seed).p for seed in range(4)}) > 1


def test_residuals_by_hand():
    # Four are at risk at the age 0, three at 2, and one at 5.
    stays = of_rows((0, 0, 1, 0), (1, 0, 1, 2), (2, 0, CENSORED, 2), (3, 0, 1, 5))
    expected = [1 - 1 / 4, 1 - 1 / 4 - 1 / 3, -1 / 4 - 1 / 3, -1 / 4 - 1 / 3]
    assert residuals_by_age(stays)[0] == pytest.approx(expected)


def test_the_parts_of_a_cut_stay_share_its_residual():
    setting = CALIBRATION["Setting"]("", "", CALIBRATION["JUMPS"], 4, 20, CALIBRATION["rounded"])
    stays = CALIBRATION["simulated"](setting, random.Random(0))
    whole = residuals_by_age(stays)[0]
    parts, _ = pooled(list(clipped(stays, np.arange(0, 21, 1.25).tolist())))
    totals = Counter()
    for residual, *key in zip(residuals_by_age(parts)[0], parts.owner, parts.state):
        totals[tuple(key)] += residual
    assert len(parts) > len(stays)
    for (owner, state), total in totals.items():
        assert total == pytest.approx(whole[(stays.owner == owner) & (stays.state == state)].sum())


def test_fixed_stays_are_alike_however_their_times_were_rounded():
    ends, state = 0.1 * np.arange(401), np.arange(400) % 2
    stays = Stays(np.zeros(400, int), state, 1 - state, np.diff(ends), begins=ends[:-1])
    parts, periods = pooled(list(clipped(stays, [0, 10.05, 20.05, 30.05, 41])))
    assert homogeneity_test("periods", parts, periods, True).p == 1


def test_ageing_sets_periods_apart_only_if_stays_are_to_be_exponential():
    lives, zeros = 3 * np.random.default_rng(0).weibull(3, 300), np.zeros(300, int)
    stays = Stays(np.arange(300), zeros, zeros + 1, lives, begins=zeros)
    parts, periods = pooled(list(clipped(stays, [0, 2, 3, 9])))
    assert homogeneity_test("periods", parts, periods, True).p > 0.5
    assert homogeneity_test("periods", parts, periods, True, memoryless=True).p < 1e-10


def rejections(table, name, logs):
    (setting,) = (s for s in CALIBRATION[table] if f"{s.test}, {s.name}" == name)
    return CALIBRATION["rejections"](replace(setting, objects=min(setting.objects, 50)), logs)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "order, 1 × 40 steps",
        "objects, 300 until absorbed",
        "objects, 8 × 60 h, lognormal",
        "periods, 100 × 6 steps",
    ],
)
def test_the_level_holds_where_that_of_chi_squared_does_not(name):
    found = rejections("TRUE", name, 100)
    assert 0 < found["5%"] <= 0.11 < found["plain"]  # 12 or more of 100 has the chance 0.004


@pytest.mark.parametrize(
    "name", ["order, 1 × 300 steps, rare states, 20% go back", "objects, 10 × 5 h, one fails × 10"]
)
def test_a_real_fault_is_found(name):
    assert rejections("FALSE", name, 15)["5%"] > 0.6
