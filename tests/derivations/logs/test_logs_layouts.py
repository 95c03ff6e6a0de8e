"""Histories in rows or columns, plain sequences, matrices, sheets and several files."""

import datetime as dt
import io
import random
from collections import Counter
from fractions import Fraction
from itertools import pairwise

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from log_support import STAYS, assert_is_the_history, refused, said, spans, text
from support import refusal, sojourn

from sojourn.derivations import fit

HEADINGS = {
    "numbered": lambda k: f"t{k + 1}",
    "named": lambda k: f"state_{k}",
    "years": lambda k: 2001 + k,
    "dates": lambda k: dt.date(2024, 1, 1) + dt.timedelta(weeks=k),
    "quarters": lambda k: f"Q{k % 4 + 1} {2020 + k // 4}",
    "months": lambda k: f"{dt.date(2024, k + 1, 1):%b}",
}


def steps(histories):
    return Counter(pair for each in histories for pair in pairwise(each) if None not in pair)


def saved(path, content):
    path.write_text(content)
    return path


def workbook(path, sheets, merged=(), epoch=None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    book.epoch = epoch or book.epoch
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(path)
    return path


@given(st.integers(0, 10**6), st.sampled_from(list(HEADINGS)), st.sampled_from(["123", "xyz"]))
def test_whole_histories_give_the_steps_between_neighbours(seed, headings, states):
    rng = random.Random(seed)
    width, names = rng.randint(4, 12), [f"V{k}" for k in range(rng.randint(8, 14))]
    histories = [rng.choices([*states, None], [5, 5, 5, 1], k=width) for _ in names]
    frame = pd.DataFrame(histories, columns=list(map(HEADINGS[headings], range(width))))
    frame.index = pd.Index(names, name="vehicle")
    pivoted = frame[sorted(frame.columns, key=str)].assign(age=range(30, 30 + len(names)))
    for source in (frame, pivoted):
        assert fit(source).counts == steps(histories)
    if headings != "named":
        assert fit(frame.T.rename_axis("time")).counts == steps(histories)
    assert fit(histories, histories="rows").counts == steps(histories)


@pytest.mark.parametrize(
    "content",
    [
        "u u d u u",
        "u,u,d,u,u",
        "u\nu\nd\nu\nu",
        "u -> u -> d -> u -> u",
        "u-u-d-u-u",
        "uuduu",
        "['u', 'u', 'd', 'u', 'u']",
        '[1] "u" "u" "d"\n[4] "u" "u"',
        ",0\n0,u\n1,u\n2,d\n3,u\n4,u",
        "0  u\n1  u\n2  d\n3  u\n4  u\ndtype: object",
        "u,u,d\nd,u,u",
        "id,baseline,m1,m2\nA,u,u,d\nB,d,u,u",
        "A,u,u,d\nB,d,u,u",
        "Fleet\npump;spring;summer;autumn\nA;u;u;d\nB;d;u;u",
        "day,Alpha,Bravo\nMon,u,d\nTue,u,u\nWed,d,u",
    ],
)
def test_a_sequence_is_read_as_it_is_typed_or_printed(content, tmp_path):
    assert fit(saved(tmp_path / "log.txt", content)).counts == steps(["uuduu"])


def test_a_sequence_in_python_is_any_flat_collection():
    states = ["up", "up", "down", None, "down", "up"]
    daily = pd.Series(states, pd.date_range("2024-01-01", periods=6))
    for source in (states, iter(states), np.array(states), pd.Series(states), daily):
        assert fit(source).counts == steps([states])
    for histories in (["nab", "aba"], ["nwd", "nnn"]):
        assert fit(list(map(list, histories)), histories="rows").counts == steps(histories)
    assert fit([1, 2, 1, 1]).counts == steps(["1211"])
    assert fit([list("abab"), list("bab")]).probabilities == {("a", "b"): 1, ("b", "a"): 1}
    assert "make each a list of its cells" in refused(["state,duration", "up,1", "down,2"])


def test_a_named_column_stands_for_its_series_unless_it_is_to_be_read_downwards():
    rows = text("id,t1,t2,t3", "7,a,a,b", "8,b,a,a", "9,a,b,b")
    assert fit(rows, columns={"state": "t1"}).counts == steps(["aab", "baa", "abb"])
    assert fit(rows, columns={"state": "t1"}, histories="none").counts == steps(["aba"])
    parts = text("step,c1,c2,c3", "1,a,a,b", "2,b,a,a", "3,a,b,b")
    assert fit(parts, columns={"state": "c1"}).counts == steps(["aba"])


@pytest.mark.parametrize(
    ("days", "history"),
    [
        ("Sat,Sun,Mon,Tue", "abcc"),
        ("Thu,Wed,Tue,Mon", "ccba"),
        ("Mon,Tue,Wed,Fri", ["a", "b", "c", None, "c"]),
        ("Nov 2023,Dec 2023,Jan 2024,Feb 2024", "abcc"),
    ],
)
def test_days_and_months_give_the_order_and_show_what_is_missed(days, history):
    rows = text(f"pump,{days}", "P1,a,b,c,c", "P2,a,b,c,c")
    assert fit(rows).counts == steps([history] * 2)


@pytest.mark.parametrize(
    "names", ["W,X,Y,Z", "P1,P2,P3,Spare", "WX12,KR55,PO99,WX77", "p1,p2,f1,f2"]
)
def test_every_column_that_shares_the_states_is_an_object(names):
    rows = text(f"day,{names},weather", "1,a,a,b,a,dry", "2,a,b,a,b,wet", "3,b,b,a,a,dry")
    assert fit(rows).counts == steps(["aab", "abb", "baa", "aba"])


def test_rows_of_one_object_are_joined_only_where_a_column_gives_their_order():
    rows = text("pump,year,Q1,Q2", "A,2023,b,a", "A,2022,a,b", "A,2025,b,b")
    assert fit(rows).counts == fit(rows, columns={"period": "year"}).counts == steps(["abba", "bb"])
    assert [each.moves for each in fit(rows).per_period("limit(a)")] == [2, 1, 1]
    rows = text("pump,Jan,Feb,Mar", "A,a,a,b", "A,a,b,b")
    assert fit(rows).counts == steps(["aab", "abb"])
    assert "the steps between them are not counted" in said(fit(rows))


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["V1,V2,V3", "a,a,b", "b,a,a"], "Give --histories rows or --histories columns"),
        (["1,2,1", "2,1,1", "1,1,2"], "may be counts of moves, or states"),
        (["id,a1,a2,b1,b2", "1,x,y,p,q", "2,y,x,q,p"], "'a1' and 'b1' could each begin"),
        (["id,Jan,Feb", "A,10.5,11.5", "B,3.5,10.5"], "no column of states among 'id'"),
        (["up,10", "down,2", "up,5"], "list the roles, as in --columns"),
        ([",weather", "1,dry", "2,wet"], "no column of states among 'weather';"),
        (["state,a,b", "a,-2,2", "b,5,-5"], "it needs no fitting"),
    ],
)
def test_a_layout_that_is_not_certain_is_refused_with_the_option(lines, cause):
    assert cause in refused(text(*lines))


def test_a_square_of_small_numbers_is_what_the_user_says():
    square = [[1, 2, 1], [2, 1, 1], [1, 1, 2]]
    assert fit(square, histories="rows").counts == steps(["121", "211", "112"])
    assert fit(square, histories="none").probabilities["S1", "S2"] == Fraction(1, 2)


@pytest.mark.parametrize(
    "content",
    [
        "N = [90 10; 8 2];",
        r"\begin{pmatrix} 90 & 10 \\ 8 & 2 \end{pmatrix}",
        "| | S1 | S2 |\n|---|---|---|\n| S1 | 90 | 10 |\n| S2 | 8 | 2 |",
    ],
)
def test_counts_may_be_pasted_on_standard_input(content, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO(content))
    document = sojourn("fit", "-", "limit(S1)", "--json").json
    assert [move["count"] for move in document["transitions"]] == ["90", "10", "8", "2"]
    assert float(document["results"][0]["low"]) < 8 / 9


@pytest.mark.parametrize(
    "lines",
    [
        ["Transition probabilities (%)", "state,up,down", "up,90,10", "down,80,20"],
        ["state,up,down", "up,90%,10%", "down,80%,20%"],
        ["from,to,count (%)", "up,up,90", "up,down,10", "down,up,80", "down,down,20"],
        ["Moves in percent", "from,to,n", "up,up,90", "up,down,10", "down,up,80", "down,down,20"],
        ["from,to,n", "up,up,90%", "up,down,10%", "down,up,80%", "down,down,20%"],
    ],
)
def test_percentages_give_an_estimate_but_no_interval(lines):
    found = fit(text(*lines)).interval("limit(up)")
    assert (found.value, found.low) == (pytest.approx(8 / 9), None)


def test_rows_that_all_sum_to_100_draw_a_notice():
    assert "if the entries are percentages" in said(fit(text(",a,b", "a,90,10", "b,80,20")))


@pytest.mark.parametrize(
    "top",
    [
        ["state,duration (1000 h)"],
        ["state,duration [×10³ h]"],
        ["state,duration （1000 h）"],
        ["state,duration in thousands of hours"],
        ["state,duration", ",10^3 h"],
        ["Times in thousands of hours", "state,duration"],
    ],
)
def test_a_factor_over_the_times_is_applied(top):
    result = fit(text(*top, "up,2.4", "down,0.012", "up,0"), time_unit="d")
    assert result.mean_stays() == {"up": 100, "down": 0.5}
    assert "is multiplied by 1000" in said(result)
    assert "'2 h' has its own unit, under a factor" in refused(text(*top, "up,2 h", "down,1 h"))


def test_a_number_in_a_title_is_no_factor():
    rows = text("1000 trucks at 95% load", "state,duration", "up,2", "down,1", "up,0")
    assert fit(rows).mean_stays()["up"] == 2


def own_rows(owner):
    return [row[1:] for row in spans(lambda m: m, [s for s in STAYS if s.owner == owner])]


def test_a_sheet_for_each_object_is_pooled_and_may_be_chosen(tmp_path):
    sheets = {"Notes": [["by", "on"], ["us", "Monday"]], "A": own_rows("A"), "B": own_rows("B")}
    path = workbook(tmp_path / "fleet.xlsx", sheets)
    result = fit(path)
    assert_is_the_history(result)
    assert "sheets 'A', 'B' are pooled; sheet 'Notes' has no column of states" in said(result)
    assert [each.period for each in result.per_period("limit(up)", "object")] == ["A", "B"]
    assert_is_the_history(fit(path, sheets=["B", "A"]))
    assert fit(path, sheets="B").mean_stays()["down"] == 6
    assert "no sheet 'C'" in refusal("fit", path, "--sheet", "C")


def test_a_copy_of_a_sheet_is_not_pooled_unasked(tmp_path):
    path = workbook(tmp_path / "log.xlsx", {"A": own_rows("A"), "A (2)": own_rows("A")})
    assert fit(path).counts["up", "down"] == 1 and "--sheet all pools them" in said(fit(path))
    assert fit(path, sheets="all").counts["up", "down"] == 2
    sheets = {"Bus (1)": own_rows("A"), "Bus (2)": own_rows("B"), "All": own_rows("A")}
    assert_is_the_history(fit(workbook(path, sheets)))


def test_sheets_that_are_named_for_times_are_joined_in_their_order(tmp_path):
    late, early = ([("id", "state"), *((1, state) for state in each)] for each in ("bba", "aa"))
    path = workbook(tmp_path / "log.xlsx", {"2024": late, "2023": early})
    assert fit(path).counts == steps(["aabba"])


def test_several_files_are_objects_or_parts_of_one_history(tmp_path):
    first = saved(tmp_path / "jan.csv", "state,start,end\nup,0,10\ndown,10,12\n")
    second = saved(tmp_path / "feb.csv", "end;start;state\n12;10;down\n30;12;up\n")
    assert fit([first, second]).mean_stays() == {"up": 28, "down": 4}
    outcome = sojourn("fit", first, second, "limit(up)", "--object", "none", "--json")
    assert float(outcome.json["results"][0]["value"]) == pytest.approx(28 / 30)
    assert f"row 2 of {second}: a duplicate" in outcome.err
    assert "named twice" in refusal("fit", first, first)
    other = saved(tmp_path / "mar.csv", "state,start [d],end [d]\nup,2,3\n")
    assert "differ in their units" in refusal("fit", first, other)
    broken = saved(tmp_path / "apr.csv", "state,start,end\nup,40,soon\n")
    assert f"row 2 of {broken}, column 'end'" in refusal("fit", first, broken)


def test_files_that_name_their_objects_are_periods(tmp_path):
    header, *rows = spans()
    paths = [tmp_path / "early.csv", tmp_path / "late.csv"]
    for path, own in zip(paths, (rows[:5], rows[5:])):
        pd.DataFrame(own, columns=header).to_csv(path)
    result = fit(list(map(str, paths)))
    assert_is_the_history(result)
    assert [each.period for each in result.per_period("limit(up)", "file")] == ["early", "late"]


def test_merged_cells_hold_for_every_row_or_column_that_they_cover(tmp_path):
    rows = [["vehicle", "state", "duration"], ["V1", "up", 9], [None, "down", 1], [None, "up", 3]]
    rows += [["V2", "down", 2], [None, "up", 8], ["V1", "down", 1]]
    shifted = {"Log": [[None, *row] for row in rows]}
    result = fit(workbook(tmp_path / "log.xlsx", shifted, ["B2:B4", "B5:B6"]))
    assert result.mean_stays() == {"up": 10, "down": 2}
    assert "the object is missing" in refused(rows)
    assert fit(rows[:-1]).mean_stays() == {"up": 20, "down": 1.5}
    path = workbook(tmp_path / "log.xlsx", {"Log": rows[:-1]}, ["C2:C3"])
    assert "row 2, column 'duration': the cell is merged down" in refused(path)
    chart = [["vehicle", "Mon", "Tue", "Wed", "Thu"], ["V1", "a", None, None, "b"], ["V2", *"baab"]]
    path = workbook(tmp_path / "chart.xlsx", {"Week": chart}, ["B2:D2"])
    assert fit(path).counts == steps(["aaab", "baab"])


def test_serial_dates_count_from_the_workbooks_own_day(tmp_path):
    zero = dt.datetime(1904, 1, 1)
    days = [(dt.datetime(2023, 12, day) - zero).days for day in (1, 21, 31)]
    rows = [("state", "date"), *zip(["up", "down", "up"], days)]
    result = fit(workbook(tmp_path / "mac.xlsx", {"Log": rows}, epoch=zero), until="2024-01-05")
    assert [each.period for each in result.per_period("limit(up)")] == ["2023", "2024"]
    assert result.mean_stays()["up"] == 25 * 24
