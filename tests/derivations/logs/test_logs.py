"""Every shape of log is read rightly, or refused with its row and its cause."""

import csv
import random
from fractions import Fraction

import openpyxl
import pandas as pd
import pytest
from log_support import (
    COUNTS,
    HISTORIES,
    ORIGIN,
    SHAPES,
    STAYS,
    assert_is_the_history,
    log,
    refused,
    said,
    spans,
    text,
)

from sojourn.derivations import fit


@pytest.mark.parametrize("header", SHAPES)
def test_every_shape_gives_the_same_model_with_no_options(header):
    assert_is_the_history(fit(log(header, SHAPES[header])))


def test_a_log_of_moves_may_open_each_history_from_nowhere():
    first = [(owner, "", "up", ORIGIN) for owner in HISTORIES]
    rows = log("id,from,to,timestamp", lambda s: (*s[:3], s.end), [s for s in STAYS if s.next])
    assert_is_the_history(fit(rows + first))
    assert sum(fit(rows).counts.values()) == 7  # the two first stays have no beginning
    assert dict(fit(rows, "dtmc").counts) == COUNTS


def test_python_rows_of_every_kind_are_read():
    header, *rows = spans(lambda moment: moment)
    frame = pd.DataFrame(rows, columns=header)
    entries = frame.drop(columns="end").set_index("start")
    lengths = frame.assign(duration=frame.end - frame.start).drop(columns=["start", "end"])
    columns = {name: frame[name].to_numpy() for name in header}
    aware = frame.assign(**{k: frame[k].dt.tz_localize("Europe/Warsaw") for k in header[2:]})
    for source in (frame, entries, lengths, aware, columns, frame.to_dict("records")):
        assert_is_the_history(fit(source))
    assert_is_the_history(fit(frame.itertuples(index=False)))
    assert_is_the_history(fit(iter(rows), columns=header))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1250"])
def test_a_polish_spreadsheet_is_read_as_saved(encoding, tmp_path):
    def row(s):
        return *s[:2], f"{s.start:%d.%m.%Y %H:%M}", str(s.hours).replace(".", ",")

    rows = log("Śmigłowiec,Stan,Początek,Czas trwania [h]", row)
    with (tmp_path / "log.csv").open("w", encoding=encoding, newline="") as file:
        lines = [["Dziennik eksploatacji"], [], *rows[:4], [], *rows[4:], ["Razem", "", "", "252"]]
        csv.writer(file, delimiter=";").writerows(lines)
    result = fit(tmp_path / "log.csv")
    assert_is_the_history(result)
    assert "row 16 holds totals" in said(result)


def test_a_workbook_is_read_with_its_own_dates(tmp_path):
    book = openpyxl.Workbook()
    for row in spans(lambda moment: moment):
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    assert_is_the_history(fit(tmp_path / "log.xlsx"))


def test_overlaps_and_negative_stays_are_refused_by_row():
    rows = text("state,start,end", "up,0,10", "down,9,12", "up,12,20", "down,20,19", "up,21,30")
    assert refused(rows) == (
        "the log: row 5: the stay is negative; stays of one object overlap: row 3 with 2; "
        "if states may overlap, as alarms do, rank them with --priority"
    )
    assert "row 3: the stay is negative" in refused(
        text("state,duration", "up,1", "down,−2", "up,1")
    )
    unnamed = [["Kind of", *spans()[0][1:]], *spans()[1:]]
    assert "if 'Kind of' tells objects apart, name it with --object" in refused(unnamed)
    assert_is_the_history(fit(unnamed, columns={"object": "kind of"}))


@pytest.mark.parametrize(
    ("gaps", "moves", "mean"), [("censor", 1, 18), ("skip", 2, 9), ("extend", 2, 9.5)]
)
def test_a_gap_is_reported_by_row_and_treated_as_asked(gaps, moves, mean):
    rows = text("state,start,end", "up,0,10", "down,11,12", "up,12,20", "down,20,21")
    result = fit(rows, gaps=gaps)
    assert "row 3: a gap comes before the stay (1 in all)" in said(result)
    assert (result.counts["up", "down"], result.mean_stays()["up"]) == (moves, mean)


def test_rounded_durations_are_no_overlap_but_whole_ones_show_a_gap():
    rows = text("state,start,duration [h]", "up,2024-01-01 00:00,0.67", "down,2024-01-01 00:40,1")
    assert "no more than their last digits explain" in said(fit(rows))
    assert "a gap" in said(fit(text("state,start,duration", "a,0,5", "b,6,1", "a,7,1")))


def test_a_logbook_with_one_date_a_row_runs_past_midnight():
    rows = text("data,od,do,stan", "13.01.2024,08:00,22:00,a", "13.01.2024,22:00,02:30,b")
    result = fit([*rows, ["14.01.2024", "02:30", "24:00", "a"]])
    assert result.mean_stays() == {"a": 35.5, "b": 4.5}
    assert "row 3: the end is read as on the next day" in said(result)


def test_a_last_stay_is_censored_and_its_time_counts():
    rows = text("state,start,end", "up,0,10", "down,10,12", "up,12,42")
    assert (fit(rows).censored["up"], fit(rows).mean_stays()["up"]) == (1, 40)
    assert fit(rows).mean_stays(per_edge=True)["up", "down"] == 10
    rows[-1][-1] = ""
    assert (fit(rows).mean_stays()["up"], fit(rows, until=22).mean_stays()["up"]) == (10, 20)
    assert "rows 3, 4: later than --until" in refused(rows, until=11)
    minutes = text("state,start,duration [min]", "up,0,60", "down,60,30", "up,90,")
    assert fit(minutes, time_unit="h", until=210).mean_stays()["up"] == 3
    closed = fit(text("state,entry", "up,0", "down,10", "up,12", "up,42"))
    assert (closed.censored["up"], closed.mean_stays()["up"], closed.notices) == (1, 40, ())
    marked = fit(text("from,to,duration,censored", "a,b,4,0", "a,b,6,1", "b,a,1,0"))
    assert marked.mean_stays()["a"] == 10


def test_rows_that_stay_in_one_state_are_one_stay():
    result = fit(text("state,duration", "up,24", "up,6", "down,2", "up,10", "down,1"))
    assert result.mean_stays(per_edge=True)["up", "down"] == 20
    assert "row 3: the state is the one before" in said(result)


def test_order_comes_from_the_times_and_ties_follow_the_file():
    assert_is_the_history(fit(spans(stays=random.Random(1).sample(STAYS, len(STAYS)))))
    newest_first = text("state,entry", "a,9", "c,5", "b,5", "a,0")
    assert set(fit(newest_first, "dtmc").counts) == {("a", "b"), ("b", "c"), ("c", "a")}


def test_spellings_of_one_state_are_merged_with_a_notice():
    result = fit(text("state,duration", "up,1", "2.0,1", "Up.,1", "2,1", "up,1", "a,1", "A,1"))
    assert result.model.states == ("up", "2", "a", "A")
    assert "'Up.' is read as the state 'up'" in said(result)


def test_an_id_that_never_repeats_numbers_the_rows_but_a_late_repeat_is_an_object():
    assert len(fit(text("id,state,duration", "1,a,1", "2,b,1", "3,a,1")).counts) == 2
    rows = [(k, state, time) for time, state in enumerate("ab") for k in range(1500)]
    assert fit([("id", "state", "entry"), *rows]).counts == {("a", "b"): 1500}


def test_a_last_row_of_totals_is_no_stay_though_it_sums_the_states_too():
    rows = text("id,from,to,duration", "7,1,2,5", "7,2,1,3", "Total,3,3,8")
    assert fit(rows).model.states == ("1", "2")


def test_counts_come_as_a_list_or_a_matrix_and_may_have_times():
    listed = text("from,to,count", "2,3,1", "3,1,37", "1,2,4")  # its numbers form a square too
    assert fit(listed).counts == {("2", "3"): 1, ("3", "1"): 37, ("1", "2"): 4}
    square = fit(text(",b,a,total", "a,0.16,30,30.16", "b,-,2,2"))
    assert square.probabilities == {
        ("a", "a"): Fraction(375, 377),
        ("a", "b"): Fraction(2, 377),
        ("b", "a"): 1,
    }
    timed = text("from,to,count,mean stay", "a,b,3,10", "a,c,1,2", "b,a,3,1", "c,a,1,5")
    assert fit(timed).mean_stays()["a"] == 8
    assert fit(timed, rates="inverse-mean").model.Lambda[0, 2] == Fraction(1, 2)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["a,b", "1,2"], "no column of states among 'a', 'b'; name it with --state"),
        (["state,duration"], "there are no rows under"),
        (["state,duration", "up,1", ",2"], "row 3, column 'state': the state is missing"),
        (["state,duration", "up,", "down,2"], "row 2, column 'duration': the duration is missing"),
        (["state,duration", "up,soon", "down,2"], "'soon' is not a number or a duration"),
        (["state,duration", "up,1,5", "down,2"], "row 2: more cells than the 2 columns"),
        (["state,duration", "up,5 m", "down,2 h"], "'5 m' is not a number or a duration"),
        (["state,duration", "up,5", "down,2 h"], "'5' has no unit, but '2 h' has"),
        (["state,duration", "up,1", "up,2"], "no move from one state to another"),
        (["state,start", "up,2023-02-29", "down,2023-03-01"], "no such date or time"),
        (
            ["state,start,end", "up,2023-02-01,5", "b,2023-02-02,6"],
            "'start' holds dates, but 'end'",
        ),
        (["state,start,end", "a,0,1", "b,2,3"], "so no move was seen; --gaps extend"),
        (["state,end", "a,1", "b,2"], "'end' alone does not give the stays"),
        (["state,time", "a,0", "b,5", "a,3", "b,9"], "Name it with --time or with --duration"),
        (["from,to,time", "a,b,1", "b,a,5"], "Name it with --time or with --duration"),
        (["from,to,rate", "a,b,0.1", "b,a,5"], "what are the numbers in 'rate'?"),
        (["from,to,count,duration", "a,b,2,5"], "is 'duration' a mean or a total?"),
        (["from,to,count", "a,b,", "b,a,1"], "row 2, column 'count': the count is missing"),
        (["from,to,count", "a,b,-2"], "row 2, column 'count': '-2' is no count"),
        (["state,date,hours", "a,2024-01-01,5", "b,2024-01-02,1"], "may hold the stays' lengths"),
        (["stan,data,od,do", "a,2024-01-01,8.30,9.15"], "are the states in 'stan', or in 'od'"),
        (["unit,id,state,entry", *["w,1,a,0", "w,2,b,1"] * 2], "could each be the object"),
        (["who,state,entry", "x,a,0", "x,b,5", "y,a,1", "y,b,2"], "if 'who' tells objects apart"),
    ],
)
def test_what_cannot_be_read_with_certainty_is_refused_with_its_cause(lines, cause):
    assert cause in refused(text(*lines))


def test_a_stay_with_no_end_is_noticed():
    rows = [("state", "start", "end"), ("up", 0, 100), ("down", 100, 110), ("up", 110, "")]
    assert any("--until" in notice for notice in fit(rows).notices)
