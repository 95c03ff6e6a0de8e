"""One small history, its figures, and the shapes in which a log may hold it."""

import datetime as dt
from collections import namedtuple
from fractions import Fraction

import pytest

from sojourn.derivations import fit
from sojourn.symbolic import InputError

Stay = namedtuple("Stay", "owner state next start end hours")
ORIGIN = dt.datetime(2024, 1, 11, 6)
HISTORIES = {
    "A": [("up", 40.5), ("down", 2.25), ("up", 60), ("worn", 10), ("down", 3.75), ("up", 0)],
    "B": [("up", 19.5), ("worn", 30), ("up", 80), ("down", 6), ("up", 0)],
}
COUNTS = {("up", "down"): 2, ("up", "worn"): 2, ("down", "up"): 3}
COUNTS |= {("worn", "down"): 1, ("worn", "up"): 1}
MEANS = {"up": 50, "down": 4, "worn": 20}


def stays_of(histories):
    found = []
    for owner, history in histories.items():
        start = ORIGIN
        for (state, hours), (following, _) in zip(history, [*history[1:], ("", 0)]):
            end = start + dt.timedelta(hours=hours)
            found.append(Stay(owner, state, following, start, end, hours))
            start = end
    return sorted(found, key=lambda stay: stay.start)  # which interleaves the objects


STAYS = stays_of(HISTORIES)


def hours(moment):
    return (moment - ORIGIN) / dt.timedelta(hours=1)


def log(header, row, stays=STAYS):
    return [header.split(","), *map(row, stays)]


def spans(spell=str, stays=STAYS):
    return log("object,state,start,end", lambda s: (*s[:2], spell(s.start), spell(s.end)), stays)


def text(*lines):
    return [line.split(",") for line in lines]


def assert_is_the_history(result):
    assert dict(result.counts) == COUNTS
    assert dict(result.mean_stays()) == MEANS
    up = result.model.states.index("up")
    assert result.model.Lambda[up, up] == Fraction(-1, 50)


def said(result):
    return "\n".join(result.notices)


def refused(rows, *arguments, **options):
    with pytest.raises(InputError) as caught:
        fit(rows, *arguments, **options)
    return str(caught.value)


SHAPES = {
    "object,state,start,end": lambda s: (*s[:2], s.start, s.end),
    "Machine ID,Status,StartTime,EndTime": lambda s: (*s[:2], hours(s.start), hours(s.end)),
    "id,state,timestamp": lambda s: (*s[:2], s.start),
    "unit,state,time": lambda s: (*s[:2], hours(s.start)),
    "asset,state,entered_at": lambda s: (*s[:2], s.start.timestamp()),
    "vehicle,state,duration": lambda s: (*s[:2], s.hours),
    "obiekt,stan,czas [h]": lambda s: (*s[:2], s.hours),
    "id,from,to,duration": lambda s: (*s[:3], s.hours),
    "id,state,next state,hours": lambda s: (*s[:3], s.hours),
    "from_state,to_state,holding time": lambda s: (*s[1:3], s.hours),
    "id,from,to,start,stop": lambda s: (*s[:3], s.start, s.end),
    "Nr boczny,Stan,Od,Do": lambda s: (*s[:2], s.start, s.end),
    "pojazd,stan,od,do": lambda s: (*s[:2], hours(s.start), hours(s.end)),
    "Śmigłowiec,Stan,Data rozpoczęcia,Czas trwania (godz.)": lambda s: (*s[:2], s.start, s.hours),
    "id,state,end,duration": lambda s: (*s[:2], s.end, dt.timedelta(hours=s.hours)),
    "id,state,date,duration_h": lambda s: (*s[:2], s.end, s.hours),
    "id,state,start,end,duration": lambda s: (*s[:2], s.start, s.end, "#VALUE!"),
    "id,state,date,time": lambda s: (*s[:2], s.start.date(), s.start.time()),
    "id,state,start date,start time,end date,end time": lambda s: (
        *s[:2],
        *(part for moment in (s.start, s.end) for part in (moment.date(), moment.time())),
    ),
    "id,state,Reported": lambda s: (*s[:2], s.start),
    "id,aircraft,state,duration,unit": lambda s: (id(s), *s[:2], s.hours, "h"),
}
