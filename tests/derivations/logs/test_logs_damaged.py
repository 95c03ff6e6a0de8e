"""Seeded fuzzing of logs and of the options that they are read with."""

import random

from hypothesis import given, settings
from hypothesis import strategies as st
from log_support import SHAPES, log

from sojourn.derivations import fit
from sojourn.symbolic import InputError

HEADERS = [*SHAPES, "from,to,count", "from,to,n,mean stay", "id,from,to,time", "state,year"]
HEADERS += ["id,t1,t2,t3", "id,from,to,start,end,status", "date,V1,V2", "up,up,down", "state"]
ODD_CELLS = [
    "",
    "0",
    "-1",
    "1e400",
    "1e-40",
    "nan",
    "1,234",
    "up",
    "Total",
    "9999-12-31",
    "0001-01-01",
]
ODD_CELLS += [
    "01/02/03",
    "24:00",
    "2024-13-01",
    "5 h",
    "45000",
    "1700000000",
    "$x$",
    "\0",
    "²",
    "1/3",
]
OPTIONS = [
    {},
    {"kind": "dtmc"},
    {"kind": "semi-markov"},
    {"rates": "inverse-mean"},
    {"gaps": "extend"},
]
OPTIONS += [{"time_unit": "d"}, {"timezone": "Europe/Warsaw"}, {"dates": "serial"}, {"until": 1e4}]
OPTIONS += [{"inspections": True}, {"dates": "unix"}, {"until": "2025-01-01"}, {"dates": "%d %Y"}]
OPTIONS += [{"gap_state": "idle"}, {"gap_state": "up", "since": "first"}, {"until": "last"}]
OPTIONS += [{"priority": ["down", "worn", "up"]}, {"histories": "rows"}, {"histories": "columns"}]


def fit_a_damaged_log(rng):
    shape = rng.choice(list(SHAPES))
    rows = [list(row) for row in log(shape, SHAPES[shape])]
    if rng.random() < 0.3:
        rows[0] = rng.choice(HEADERS).split(",")
        rows[1:] = [row[-len(rows[0]) :] for row in rows[1:]]
    for _ in range(rng.randrange(4)):
        row = rng.choice(rows)
        row[rng.randrange(len(row))] = rng.choice([*ODD_CELLS, *rng.choice(rows)])
    if rng.random() < 0.3:
        rows[1:] = rng.choices(rows[1:], k=rng.randrange(14))
    try:
        result = fit(rows, **(rng.choice(OPTIONS) | rng.choice(OPTIONS)))
        assert sum(result.probabilities.values()) == len({i for i, _ in result.counts})
        assert str(result)
        method = rng.choice(["delta", "bootstrap"])
        for each in result.interval("limit()", method=method, resamples=40).values():
            assert each.low is None or 0 <= each.low <= each.high <= 1 + 1e-12
        assert all(0 <= each.p <= 1 for each in result.tests())
        assert str(result.per_period("limit()", rng.choice(["week", "year", "object", 100])))
    except InputError as error:
        assert "\n" not in str(error)


@settings(max_examples=150)
@given(st.integers(0, 10**9))
def test_a_damaged_log_is_fitted_or_refused_but_never_crashes(seed):
    fit_a_damaged_log(random.Random(seed))
