"""Downtime alone, overlapping alarms, flags, repeats, missed inspections and instant states."""

import random
from collections import Counter
from fractions import Fraction
from itertools import groupby, pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from log_support import STAYS, assert_is_the_history, log, refused, said, spans, text

from sojourn.derivations import fit

SEEDS = st.integers(0, 10**6)


def moves_in(timelines):
    return Counter(m for line in timelines for m in pairwise(s for s, _ in groupby(line)))


def assert_matches(result, timelines):
    """Each timeline has one state for each unit of time."""
    moves = moves_in(timelines)
    times = Counter(state for line in timelines for state in line)
    assert result.counts == moves
    left = Counter(i for i, _ in moves.elements())
    assert result.mean_stays() == pytest.approx({i: times[i] / n for i, n in left.items()})


@given(SEEDS, st.booleans())
def test_overlapping_alarms_give_the_highest_state_of_each_hour(seed, by_length):
    rng, order, rows, timelines = random.Random(seed), ["stop", "trip", "warning"], [], []
    for owner in "AB":
        starts = [(rng.choice(order), rng.randrange(1, 40)) for _ in range(rng.randint(1, 12))]
        own = [(state, start, start + rng.randint(1, 9)) for state, start in starts]
        active = ([s for s, a, b in own if a <= hour < b] for hour in range(50))
        timelines.append([min(now, key=order.index, default="ok") for now in active])
        rows += [(owner, s, a, b - a if by_length else b) for s, a, b in own]
    rng.shuffle(rows)
    header = ("turbine", "state", "start", "duration" if by_length else "end")
    result = fit([header, *rows], priority=order, gap_state="ok", since=0, until=50)
    assert_matches(result, timelines)
    if len(set(timelines[0][10:31])) > 1:  # a move at the very end is still seen
        result = fit([header, *rows], priority=order, gap_state="ok", since=10, until=30)
        assert result.counts == moves_in(line[10:31] for line in timelines)
        spent = Counter(state for line in timelines for state in line[10:30])
        assert result.per_period("limit(ok)" if "ok" in spent else "1", 100)[0].observed == (
            spent["ok"] / 40 if "ok" in spent else None
        )
    under = [(owner, "ok", 0, 50) for owner in "AB"]
    assert_matches(fit([header, *under, *rows], priority=order), timelines)


def test_an_overlap_that_the_priority_does_not_settle_is_refused():
    rows = text("state,start,end", "ok,0,100", "warning,40,60", "stop,50,110", "ok,110,120")
    assert "rank them with --priority" in refused(rows)
    assert "rows 2, 3: 'ok' and 'warning' overlap" in refused(rows, priority=["stop"])
    assert "did you mean 'stop'?" in refused(rows, priority=["stpo", "warning"])
    assert "'fire', which no row has" in said(fit(rows, priority=["fire", "stop", "warning"]))
    assert fit(rows, priority=["ok", "stop"]).model.states == ("ok", "stop")
    assert "--priority is for rows with" in refused(text("state", "a", "b"), priority="a")


def test_an_alarm_that_is_still_on_runs_to_the_end_of_observation():
    rows = text("state,start,end", "ok,0,100", "warning,40,", "stop,50,60")
    assert "row 3, column 'end': the end is missing" in refused(rows, priority=["stop", "warning"])
    result = fit(rows, priority=["stop", "warning"], until="last")
    assert_matches(result, [["ok"] * 40 + ["warning"] * 10 + ["stop"] * 10 + ["warning"] * 40])


def test_downtime_alone_needs_a_name_for_the_time_between():
    rows = text("machine,state,start,end", "A,jam,10,12", "A,setup,12,13", "A,jam,50,54")
    assert "--gap-state up names the time between" in said(fit(rows))
    result = fit(rows, gap_state="up")
    assert result.mean_stays() == {"up": 37, "jam": 3, "setup": 1}  # the last jam has ended
    assert "give --since" in said(result) and result.model.to_dict()["start"] == "up"
    assert fit(rows, gap_state="up", since=0, until=100).mean_stays()["up"] == 93 / 2
    assert "--since is not before --until" in refused(rows, gap_state="up", since=5, until=5)
    idle = [*rows, ["B", "", "", ""]]
    assert fit(idle, gap_state="up", since=0, until=100).mean_stays()["up"] == 193 / 2
    assert "row 5: an object with no downtime needs --since" in refused(idle, gap_state="up")
    rows[0][0], rows[3][0] = "line", "B"
    assert "if 'line' tells objects apart" in said(fit(rows, gap_state="up"))
    assert "name its state with --gap-state" in refused(rows, since=0)
    assert "leaves none for --gaps skip" in refused(rows, gap_state="up", gaps="skip")


def test_downtime_needs_no_column_of_states():
    rows = text("failed,repaired", "2024-01-01,2024-01-02", "2024-01-11,2024-01-14")
    assert "if each row is a downtime, give --gap-state up" in refused(rows)
    assert fit(rows, gap_state="up", time_unit="d").mean_stays() == {"up": 9, "down": 2}


def test_outages_with_a_day_and_a_length_are_each_a_failure():
    rows = text("date,duration [min]", "2024-01-02,120", "2024-01-02,60", "2024-01-03,180")
    result = fit(rows, gap_state="up", since="2024-01-01", until="2024-01-11", time_unit="h")
    assert result.counts == {("up", "down"): 3, ("down", "up"): 3}
    assert result.mean_stays() == {"up": (240 - 6) / 3, "down": 2}


def test_the_gaps_may_be_a_state_that_the_log_has_too():
    rows = spans(stays=[s for k, s in enumerate(STAYS) if k != 4])
    assert STAYS[4].state == "up"
    assert_is_the_history(fit(rows, gap_state="Up"))


def possible_moves(header, row):
    moves = {"up": ["down", "worn"], "down": ["up"], "worn": ["down", "up"]}
    rows = [(*row(s, j), int(j == s.next)) for s in STAYS for j in moves[s.state]]
    return [header.split(","), *sorted(rows, key=lambda row: row[:3] if "start" in header else 0)]


@pytest.mark.parametrize(
    "rows",
    [
        possible_moves("id,from,to,Tstart,Tstop,status", lambda s, j: (*s[:2], j, s.start, s.end)),
        possible_moves("id,from,to,time,status", lambda s, j: (*s[:2], j, s.hours)),
    ],
)
def test_a_row_for_each_possible_move_is_one_stay(rows):
    assert_is_the_history(fit(rows))
    if "time" in rows[0]:
        code = {"up": 1, "down": 2, "worn": 3}
        rows = [rows[0], *((k, code[i], code[j], t, bool(made)) for k, i, j, t, made in rows[1:])]
        assert fit(rows, columns={"duration": "time"}).mean_stays()["1"] == 50


def test_equal_stays_that_are_not_lists_of_moves_stay_apart():
    rows = text("from,to,duration,event", "a,b,5,0", "a,c,5,1", "a,b,7,1", "b,a,1,1", "c,a,1,1")
    assert fit(rows).mean_stays()["a"] == 8.5
    twice = text("from,to,start,end,completed", "a,b,0,5,1", "a,c,0,5,1", "b,a,5,6,0")
    assert "rows 2, 3: one stay ends in several moves" in refused(twice)


@pytest.mark.parametrize(("yes", "no"), [(1, 0), ("TRUE", "FALSE"), ("1.0", "0.0"), ("yes", "no")])
def test_a_flag_may_say_that_a_stay_was_completed(yes, no):
    rows = [("from", "to", "duration", "event"), ("a", "b", 4, yes), ("a", "b", 6, no)]
    assert fit(rows).mean_stays() == {"a": 10}
    assert fit([*rows, ("Total", "", 10, 2)]).mean_stays() == {"a": 10}
    assert "'event' is not used" in said(fit([*rows, ("a", "b", 1, "soon")]))
    assert fit(rows, columns={"completed": None}).mean_stays() == {"a": 5}
    assert "if it marks a move, give --completed" in said(fit(rows, columns={"censored": "event"}))


@pytest.mark.parametrize(
    ("name", "ended", "cut"),
    [("suspended", "", "x"), ("ongoing", 0, 1), ("F/S", "F", "S"), ("how", "complete", "censored")],
)
def test_a_flag_is_known_by_its_heading_or_by_its_words(name, ended, cut):
    rows = [("from", "to", "duration", name), (1, 2, 4, ended), (1, 2, 6, cut)]
    assert fit(rows).mean_stays() == fit(rows, columns={"censored": name}).mean_stays() == {"1": 10}
    assert f"in {name!r} is read as a censored stay" in said(fit(rows))


def test_a_status_of_1_and_2_is_a_flag_only_when_it_is_named():
    rows = text("from,to,duration,status", "a,b,4,2", "a,b,6,1")
    assert "'status' is not used; if it marks completed stays" in said(fit(rows))
    assert fit(rows, columns={"completed": "status"}).mean_stays() == {"a": 10}


def test_a_flag_that_only_describes_the_move_is_not_taken_for_censoring():
    rows = text("from,to,duration,failure", "up,down,9,1", "down,up,1,0", "up,down,7,1")
    assert fit(rows).mean_stays() == {"up": 8, "down": 1}
    assert "'failure' is not used" in said(fit(rows))
    rows[2][3], rows[3][3] = "", "0"
    assert "row 3, column 'failure': expected 1" in refused(rows, columns={"completed": "failure"})


@pytest.mark.parametrize(
    "rows",
    [
        spans(),
        log("id,state,timestamp", lambda s: (*s[:2], s.start)),
        log("id,state,start,duration [h]", lambda s: (*s[:2], s.start, s.hours)),
        log("id,from,to,start,stop", lambda s: (*s[:3], s.start, s.end)),
    ],
)
def test_rows_that_were_exported_twice_count_once(rows):
    result = fit(rows + rows[2:8])
    assert_is_the_history(result)
    assert "a duplicate of another row" in said(result)


def test_two_short_stays_of_one_day_are_no_duplicates_and_keep_their_order():
    day = "2024-01-01"
    rows = text("state,start,duration [h]", f"a,{day},5", f"b,{day},2", f"b,{day},2", f"c,{day},1")
    assert fit(rows).mean_stays() == {"a": 5, "b": 4}


def test_an_open_last_stay_is_noticed_unless_its_state_is_never_left():
    rows = text("id,state,entry", "A,up,0", "A,down,10", "A,up,11", "B,up,0", "B,lost,100")
    assert "row 4: a stay with no end counts for no time, though the log runs 89 more" in said(
        fit(rows)
    )
    assert fit(rows, until="last").mean_stays()["up"] == 199 / 2


def test_the_column_of_periods_may_be_that_of_the_objects():
    for name in ("machine", "who"):
        rows = [[name, *spans()[0][1:]], *spans()[1:]]
        if name == "machine":
            assert_is_the_history(fit(rows, columns={"period": name}))
        else:
            assert "if 'who' tells objects apart" in refused(rows, columns={"period": name})


@pytest.mark.parametrize("seed", range(6))
def test_an_event_log_with_repeats_is_not_taken_for_inspections(seed):
    """A fault is logged again each minute, or else a running machine reports each day."""
    rng, now, rows, spent = random.Random(seed), 1.7e9, [("timestamp", "status")], Counter()
    for state, mean in [("run", 4e5), ("fault", 1e4)] * 15:
        length = round(rng.expovariate(1 / mean)) + 200
        again = range(60, 181, 60) if seed % 2 else range(86400, length, 86400)
        repeating = state == ("fault" if seed % 2 else "run")
        rows += [(now + later, state) for later in (0, *(again if repeating else ()))]
        now, spent[state] = now + length, spent[state] + length
    result = fit([*rows, (now, "run")])
    assert result.interval("limit(run)").value == pytest.approx(spent["run"] / spent.total())


@settings(max_examples=15)
@given(SEEDS, st.sampled_from(["NA", "", None, "n.a.", "Not inspected"]))
def test_a_step_across_a_missed_inspection_is_not_counted(seed, blank):
    rng = random.Random(seed)
    states = ["a", "a", "a", "b", "b", "b", "a", *rng.choices("ab", [4, 1], k=30)]
    missed = set(rng.sample(range(8, 36), 4))
    seen = [(day, state) for day, state in enumerate(states) if day not in missed]
    marked = [(day, blank if day in missed else state) for day, state in enumerate(states)]
    counted = Counter((a, b) for (day, a), (then, b) in pairwise(seen) if then == day + 1)
    for rows in (seen, marked):
        rows = [("day", "state"), *rows]
        assert fit(rows, "dtmc").counts == counted
        assert fit(rows, "dtmc", gaps="skip").counts == Counter(pairwise(s for _, s in seen))
    assert fit([("day", "state"), *marked]).counts == counted
    assert fit([["state"], *([state] for _, state in marked)]).counts == counted


def test_even_steps_or_a_heading_tell_inspections_that_seldom_repeat():
    days = [f"2024-01-0{k}" for k in range(1, 10)]
    assert fit([("date", "state"), *zip(days, "ababbabab")]).counts["b", "b"] == 1
    assert fit([("date", "state"), *zip(days, "ababbabab")], "ctmc").mean_stays()["a"] == 24
    result = fit([("inspection date", "state"), *zip(days, "abab")], until="2024-01-02")
    assert result.model.kind == "dtmc" and "--until is not used" in said(result)


def test_a_bound_may_be_written_like_the_dates_of_the_log():
    rows = text("state,start", "up,13/01/2024", "down,20/01/2024", "up,21/01/2024")
    for until in ("02/02/2024", "2024-02-02"):
        assert fit(rows, until=until, time_unit="d").mean_stays()["up"] == 19


def test_rows_of_subtotals_are_left_out():
    rows = text("pump,state,duration", "A,up,9", ",down,1", "A total,,10", "B,down,2", ",up,3")
    result = fit([*rows, ["Total", "", 15]])
    assert result.mean_stays() == {"up": 12, "down": 3} and "rows 4, 7 hold totals" in said(result)


def test_a_missing_state_among_entries_is_refused():
    rows = text("state,entry", "up,0", ",10", "up,12")
    assert "row 3, column 'state': the state is missing; if the rows are insp" in refused(rows)


@settings(max_examples=10)
@given(SEEDS)
def test_states_that_take_no_time_change_no_share_of_time(seed):
    rng, rows, spent = random.Random(seed), [("state", "duration")], Counter()
    for state in ["up", "down", "up", "worn"] * 4:
        rows.append((state, length := rng.randint(1, 50)))
        rows += [(instant, 0) for instant in rng.sample(["trip", "check"], rng.randrange(3))]
        spent[state] += length
    rows += [("trip", 0), ("up", 0)] if rows[-1][0] != "trip" else [("up", 0)]
    for options in ({}, {"laws": "mean"}, {"laws": "exponential"}):
        found = fit(rows, **options).interval("limit(up)")
        assert found.low < found.value == pytest.approx(Fraction(spent["up"], spent.total()))
    assert "trip" in fit(rows, laws="mean").model.states and "trip" not in fit(rows).model.states


def test_moves_in_no_order_cannot_pass_through_an_instant_state():
    rows = text("from,to,duration", "a,b,4", "c,a,1", "b,c,0")
    assert "let it take no time with --kind semi-markov" in refused(rows)
    assert fit(rows, "semi-markov").interval("limit(a)").value == pytest.approx(0.8)
