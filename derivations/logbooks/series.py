"""Headings that form a series, such as t1, t2 or Mon, Tue: what they name, and their order."""

import re
from collections.abc import Sequence
from itertools import accumulate, pairwise

from ..formats.headings import plain
from .dates import is_date
from .names import name_of, roles_of
from .units import unit_of

_CYCLES = (
    "mon(day)? tue(s|sday)? wed(nesday)? thu(rs|rsday)? fri(day)? sat(urday)? sun(day)?",
    "jan(uary)? feb(ruary)? mar(ch)? apr(il)? may june? july? aug(ust)? sep(t|tember)? "
    "oct(ober)? nov(ember)? dec(ember)?",
    "pn|pon(iedzialek)? wt(orek)? sr(oda)? czw(artek)? pt|piatek sob(ota)? nd|niedziela",
    "sty(czen)? luty? mar(zec)? kwi(ecien)? maj cze(rwiec)? lip(iec)? sie(rpien)? wrz(esien)? "
    "paz(dziernik)? lis(topad)? gru(dzien)?",
)
_COUNTER = re.compile(rf"\d+|(?<![a-z])(?:{'|'.join(' '.join(_CYCLES).split())})(?![a-z])")
_TIMELY = re.compile(
    "[tqwm]|time|period|step|cycle|visit|wave|round|shift|quarter|inspection|okres"
)


def stem_of(heading: str) -> str:
    """What the headings of a series share: t# for t1 and t2, and # for Mon and Tue."""
    return _COUNTER.sub("#", plain(heading))


def is_timely(heading: str) -> bool:
    """Whether it names a time, as "week 3", "Mon" and "date" do."""
    words = re.findall("[a-z]+", stem := stem_of(heading))
    named = any(_TIMELY.fullmatch(word) or unit_of(word) for word in words)
    return named or ("#" in stem and not words) or roles_of(name_of(heading)).get("time", 2) < 2


def names_objects(heading: str) -> bool:
    return "object" in roles_of(name_of(stem_of(heading).replace("#", "")))


def _values(counters: Sequence[str]) -> tuple[list[int], int] | None:
    """The numbers, or the places in a week or a year, with the length of that cycle or 0."""
    if all(each.isdecimal() and len(each) < 5 for each in counters):
        return list(map(int, counters)), 0
    for cycle in map(str.split, _CYCLES):
        found = [k for each in counters for k, name in enumerate(cycle) if re.fullmatch(name, each)]
        if len(found) == len(counters):
            return found, len(cycle)
    return None


def in_time(headings: Sequence[str]) -> tuple[list[int], list[str] | None]:
    """The places in the order of time, which a pivot table upsets, and their times if known."""
    places = list(range(len(headings)))
    if all(map(is_date, headings)):
        return places, list(headings)
    counters = [[found[0] for found in _COUNTER.finditer(plain(each))] for each in headings]
    if len(set(map(len, counters))) > 1:
        return places, None
    varying = [_values(own) for own in zip(*counters) if len(set(own)) > 1]
    known = sorted(filter(None, varying), key=lambda each: min(each[0]) < 1000)  # years first
    if len(known) < len(varying) or not known or (len(known) > 1 and min(known[0][0]) < 1000):
        return places, None
    values, cycle = known[0]
    if cycle:  # a week may begin on any day, and a year in any month
        times = list(accumulate(((b - a) % cycle for a, b in pairwise(values)), initial=0))
        if times[-1] < cycle or len(set(values)) < len(values):
            return places, list(map(str, times)) if len(set(times)) == len(times) else None
    places.sort(key=lambda k: [each[0][k] for each in known])
    timed = len(known) == 1 and len(set(values)) == len(values)
    return places, [str(values[k]) for k in places] if timed else None
