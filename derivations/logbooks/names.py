"""The usual names of a log's columns, in English and Polish.

A name is compared without its case, accents, spaces, punctuation and unit. A role has a pattern
for each rank; a column of a later rank is taken only if none has an earlier one.
"""

import re
from typing import NamedTuple

from ..formats.headings import plain
from .units import unit_of

_WHEN = "(datetime|timestamp|date|time|ts|dt|t|dataigodzina|data|czas|godzina|godz|moment)"
_ID = "(id|no|nr|num|number|name|code|numer|nazwa|kod)"
_THINGS = (
    "object|obj|machine|device|vehicle|aircraft|helicopter|plane|tail|asset|equipment|patient|"
    "subject|serial|pump|server|truck|car|bus|engine|turbine|tanker|entity|individual|person|"
    "registration|pt|obiektu?|maszyn[ay]|urzadzeni[ea]|pojazdu?|samolotu?|smiglow(iec|ca)|"
    "statekpowietrzny|pacjenta?|egzemplarza?|cystern[ay]|pomp[ay]|boczny|rejestracyjny|seryjny|"
    "fabryczny"
)
_STATE = "(state|status|stan|stanu)"


def _moment(words: str, beside_a_time: str) -> str:
    alone = f"(state|stay|event)?{_WHEN}?(of)?({words})(at|on)?{_WHEN}?(stanu)?(utc|local)?"
    return f"{alone}|({_WHEN}|valid)({beside_a_time})|({beside_a_time}){_WHEN}"


_PATTERNS = {
    "object": (
        f"{_ID}?({_THINGS}){_ID}?",
        f"{_ID}?(unit|item|system|component|host|node|case|run|path|trajectory|jednostka){_ID}?",
        "id|identifier|identyfikator",
    ),
    "state": (
        f"(current|operating|operational|machine|{_ID})?(state|stanu?){_ID}?"
        "(eksploatacyjny|techniczny|obiektu)?",
        f"(current|operating|operational|machine)?status{_ID}?",
        "mode|condition|phase|stage|activity|event|eventtype|tryb|faza|zdarzenie|czynnosc",
    ),
    "from": (
        f"(from|source|origin|previous|prev|old|ze|z){_STATE}|{_STATE}(from|h|i|before|z)|"
        "stan(poczatkowy|poprzedni|wyjsciowy|przed)|poprzednistan",
        "from|z|ze|od|skad",
        "source|src|origin|previous|prev|i",
    ),
    "to": (
        f"(to|target|destination|next|new|do|na){_STATE}|{_STATE}(to|j|after|next|do)|"
        "stan(koncowy|nastepny|docelowy|po)|(nastepny|nowy)stan",
        "to|do|dokad",
        "target|dst|dest|destination|next|j",
    ),
    "start": (
        _moment(
            "start|started|begin|began|beginning|entry|entered|enter|since|poczat(ek|ku)|"
            "rozpoczeci[ea]|wejsci[ea]|startu",
            "from|od|in",
        ),
    ),
    "end": (
        _moment(
            "end|ended|stop|stopped|finish|finished|exit|exited|left|until|till|koniec|konca|"
            "zakonczeni[ea]|wyjsci[ea]",
            "to|do|out",
        ),
    ),
    "time": (
        f"(event|change|transition|jump|log|inspection|visit|observation)?{_WHEN}"
        "(zdarzenia|zmiany|przejscia|kontroli|przegladu)?(utc|local)?|when|at|kiedy|"
        "(changed|recorded|logged|observed|occurred)(at|on)|dateandtime|dataczas|znacznikczasu",
        "",  # nothing but a unit, such as "years"
        "age|wiek",
    ),
    "duration": (
        "(state|stay)?(duration|dur)|(sojourn|holding|dwell|stay|residence|elapsed)(time)?|"
        "time(instate|spent)|lengthofstay|czas(trwania|przebywania|pobytu)?(stanu|wstanie)|"
        "czas(trwania|przebywania|pobytu)|trwanie",
        "length|dlugosc",
    ),
    "count": (
        "(mean|average|transition)?counts?|nij|(numberof|n)?(transitions|moves)|"
        "(srednia)?(liczba|ilosc)(przejsc)?|licznosc",
        "n|number|freq|frequency|czestosc",
    ),
    "mean": (
        "(mean|average|avg)(stay|time|duration|sojourn|sojourntime|holdingtime)|"
        "sredniczas(trwania|przebywania|pobytu)?",
    ),
    "total": ("total(stay|time|duration)|(laczny|calkowity|sumaryczny)czas(trwania|przebywania)?",),
    "censored": (
        "(is|right)?(censored|cens|censor|censoring)|o?cenzurowan[yae]|cenzura|uciet[ya]",
        "(is)?(suspended|suspension|ongoing|unfinished|incomplete|stillrunning|inprogress)",
    ),
    "completed": (
        "(is)?(completed?|uncensored)|zakonczon[yae]",
        "(event|transition)?(status|event|observed|occurred|delta|indicator|flag)|failed|failure",
    ),
    "period": ("period|okres", "year|rok|season|sezon"),
}
ROLES = tuple(_PATTERNS)
_COMPILED = {role: list(map(re.compile, patterns)) for role, patterns in _PATTERNS.items()}

_MULTIPLE = (
    r"[x×*]? ?(1[-+\d.,^e ⁰¹²³⁴⁵⁶⁷⁸⁹⁻]*|0[.,]0*1|(?:hundred|thousand|million)s?|tys\.?) ?(?:of )?"
)
_UNIT = re.compile(
    rf"(?:[(\[](?:in |w )?|\b(?:in|w) )(?:{_MULTIPLE})?([^\W\d]+)\.?(?:[)\]]|$)", re.I
)


def stated_unit(text: str) -> tuple[str, str | None] | None:
    """The unit of time in brackets or after "in", and the multiple of it, as in (×1000 h)."""
    found = (
        (unit_of(each[2]), each[1])
        for each in _UNIT.finditer(text[:200].replace("（", "(").replace("）", ")"))
    )
    return next(((unit, multiple) for unit, multiple in found if unit), None)


class Name(NamedTuple):
    key: str
    unit: str | None


def name_of(heading: str) -> Name:
    text = plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:200]))
    bracketed = r"[(\[][^()\[\]]*[)\]]"
    unit, multiple = stated_unit(re.sub(r"(?<=[(\[])\s+|\s+(?=[)\]])", "", heading)) or (None, None)
    if multiple:
        text = re.sub(r"\b(in|w) .*", "", text)
    words = re.findall(r"[^\W_]+", re.sub(bracketed, " ", text)) or re.findall(r"[^\W_]+", text)
    key = "".join(words)
    if key and not roles_of(Name(key, None)) and (last := unit_of(words[-1])):
        joined = len(words) > 2 and words[-2] in ("in", "w")
        return Name("".join(words[: -2 if joined else -1]), last)
    return Name(key, unit)


def roles_of(name: Name) -> dict[str, int]:
    """The roles that a name suggests, each with its rank."""
    if not name.key and not name.unit:
        return {}
    return {
        role: rank
        for role, patterns in _COMPILED.items()
        for rank, pattern in reversed(list(enumerate(patterns)))
        if pattern.fullmatch(name.key)
    }
