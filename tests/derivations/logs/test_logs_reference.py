"""The reference logs: small files that are easy to misread, and real data with known counts."""

import shlex

import pytest
from support import SHARED, needs_shared, refusal, sojourn

pytestmark = needs_shared
TABLES = SHARED / "faults/tables"


def fitted(command, folder=TABLES):
    name, *flags = shlex.split(command)
    outcome = sojourn("fit", folder / name, *flags, "--json")
    assert outcome.status == 0, outcome.err
    return outcome


def by_move(document, key="count"):
    return {f"{move['from']}>{move['to']}": move[key] for move in document["transitions"]}


def times(document):
    return {state["state"]: float(state["time"]) for state in document["states"]}


def counts_by_row(document, states, censored_on_diagonal=False):
    counts = by_move(document)
    if censored_on_diagonal:
        counts |= {f"{s['state']}>{s['state']}": s["censored"] for s in document["states"]}
    return " / ".join(" ".join(counts.get(f"{i}>{j}", "0") for j in states) for i in states)


@pytest.mark.parametrize(
    ("command", "value", "notice"),
    [
        ("open_last_stay.csv limit(up)", 109 / 111, "--until"),
        ("open_last_stay.csv limit(up) --until 2024-04-10", 0.99, ""),
        ("percent_as_counts.csv limit(up)", 8 / 9, "give no interval"),
        ("period_takes_object.csv limit(up) --period machine --by period", 19 / 22, ""),
        ("repeats_in_event_log.csv limit(run)", 0.96, "one stay"),
        ("survival_event_flag.csv limit(up) --start up", 40 / 41, "--completed"),
        ("wide_state_option.csv limit(1) --state t1", 0.6, "t1 to t4"),
        ("sheet_per_vehicle.xlsx limit(up)", 230 / 330, "--sheet"),
        ("one_line_sequence.txt limit(up)", 0.625, ""),
        ("zero_length_state.csv limit(run) --kind semi-markov --law mean", 0.96, "length 0"),
        ("zero_length_state.csv limit(run)", 0.96, "length 0"),
        ("wide_sequences.csv limit(up)", 2 / 3, "Mon to Fri"),
        ("duplicate_row.csv limit(up)", 14 / 15, "duplicate"),
        ("merged_object.xlsx limit(up)", 30 / 31, ""),
        ("missed_inspection.csv limit(up)", 2 / 3, "not counted"),
        ("units_row.csv limit(up)", 14 / 15, "units"),
    ],
)
def test_a_log_gives_its_right_value(command, value, notice):
    outcome = fitted(command)
    assert float(outcome.json["results"][0]["value"]) == pytest.approx(value, rel=1e-9)
    assert notice in outcome.err


def test_the_other_small_logs_give_their_right_figures():
    assert fitted("percent_as_counts.csv").json["results"][0]["low"] is None
    periods = fitted("period_takes_object.csv limit(up) --period machine --by period").json
    assert [(each["period"], each["value"]) for each in periods["periods"]] == [
        ("A", "0.9"),
        ("B", "0.5"),
    ]
    assert "among 'weather';" in refusal("fit", TABLES / "r_write_csv_header.csv")
    assert by_move(fitted("crosstab_absorbing.csv").json, "probability")["down>scrapped"] == "1/10"
    assert "--gap-state" in refusal("fit", TABLES / "downtime_only.csv")
    downtime = fitted("downtime_only.csv --gap-state up").json
    assert times(downtime) == {"up": 144, "breakdown": 6, "setup": 2}
    rates = by_move(fitted("mstate_long.csv").json, "rate")
    assert rates == {"1>2": "1/60", "1>3": "1/60", "2>3": "1/5"}
    assert "gap" not in sojourn("fit", TABLES / "nested_alarms.csv").err
    alarms = fitted("nested_alarms.csv --priority stop,warning,ok").json
    assert times(alarms) == {"ok": 170, "warning": 20, "stop": 10}


@pytest.mark.parametrize(
    ("command", "states", "counts", "g2"),
    [
        ("rain.csv --state rain", ["0", "1-5", "6+"], "362 126 60 / 136 90 68 / 50 79 124", 25.84),
        ("holson.csv", "123", "6562 379 9 / 289 1020 219 / 6 174 1342", 700.66),
    ],
)
def test_real_sequences_give_their_known_counts_and_order(command, states, counts, g2):
    document = fitted(f"{command} --tests", SHARED / "formats").json
    assert counts_by_row(document, states) == counts
    test = document["tests"][0]
    assert (test["name"], round(float(test["statistic"]), 2), test["df"]) == ("order", g2, "12")


def test_the_possible_moves_of_the_prothrombin_trial_give_its_times_and_counts():
    document = fitted("prothr.csv", SHARED / "formats").json
    assert times(document) == {"1": 469764, "2": 179541, "3": 0}
    assert counts_by_row(document, "123") == "0 274 104 / 314 0 188 / 0 0 0"


def test_the_asthma_counts_are_the_published_ones():
    document = fitted("asthma.csv", SHARED / "formats").json
    assert counts_by_row(document, "123", True) == "152 95 44 / 112 116 71 / 115 120 103"
    assert document["kind"] == "ctmc"


def test_the_cav_inspections_give_the_published_counts_and_only_a_chain():
    outcome = fitted("cav.csv", SHARED / "formats")
    expected = "1367 204 44 148 / 46 134 54 48 / 4 13 107 55 / 0 0 0 0"
    assert (counts_by_row(outcome.json, "1234"), outcome.json["kind"]) == (expected, "dtmc")
    assert "read as inspections" in outcome.err
    refused = refusal("fit", SHARED / "formats/cav.csv", "--kind", "ctmc")
    assert "needs the exact times of the moves" in refused
