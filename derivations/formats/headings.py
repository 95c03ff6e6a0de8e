"""The words that head the rows and columns of a table, in English, Polish and German."""

import re
import unicodedata
from functools import lru_cache
from itertools import groupby

from .factors import without_unit

_WORDS = {
    "from": "from source src origin start current before previous prev initial tail i "
    "z ze od skad zrodlo zrodlowy poczatkowy poczatek poprzedni biezacy obecny wyjsciowy von",
    "to": "to target dst dest destination end next after final head j "
    "do na dokad cel docelowy koncowy koniec nastepny kolejny nach zu ziel",
    "rates": "rate rates intensity intensities lambda λ generator "
    "intensywnosc intensywnosci ubergangsrate",
    "probabilities": "probability probabilities prob p pr "
    "prawdopodobienstwo prawdopodobienstwa prawd wahrscheinlichkeit",
    "counts": "count counts n liczba licznosc liczebnosc ilosc anzahl",
    "weights": "weight value expression formula waga wartosc wyrazenie wert gewicht",
    "times": "time times duration mean mttf mttr mtbf hours days date "
    "czas trwania sredni data dauer zeit",
    "notes": "note notes comment comments description remark remarks label action event name id "
    "uwagi uwaga opis komentarz nazwa zdarzenie lp nr bemerkung",
    "units": "unit units jednostka einheit",
    "total": "total totals sum sums subtotal σ ∑ suma sumy razem ogolem lacznie summe gesamt",
}
_ROLES = {word: role for role, words in _WORDS.items() for word in words.split()}
_FILLERS = (
    "state states status node stan stanu zustand transition transitions przejscia przejsc "
    "of ij row column grand wiersza kolumny"
)
_OF_A_TOTAL = ("exit", "exits", "out", "in", "all", "rows", "columns", "check", "kontrolna")
_DIRECTION = re.compile(r"(?:from|to|z|ze|do|von|nach)[ :]+(?=\S)")
_PRESENT = ("current", "biezacy", "obecny")  # which comes after "previous", and before "next"
_STEP = re.compile(r"\(?(?<![^\W_])[tnk](?: ?([-−+]) ?(?:1|[Δd]t))?(?![^\W_])\)?")
_ROWS = "row rows wiersz wiersze wiersza zeile zeilen ↓"
_COLUMNS = "column columns col cols kolumna kolumny spalte spalten →"
_AXES = {word: axis for axis, words in ((1, _ROWS), (-1, _COLUMNS)) for word in words.split()}
MEANINGS = ("rates", "probabilities", "counts")


def plain(text: str) -> str:
    """In lower case, without accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold().replace("ł", "l").replace("−", "-"))
    return "".join(c for c in letters if not unicodedata.combining(c))


def folded(text: str) -> str:
    """Text without what a reader overlooks: case, width, doubled spaces and a final full stop."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split()).rstrip(".:")


def label_key(text: str) -> str:
    """What a row's label and a column's share when they name one state."""
    key = folded(without_unit(text))
    found = _DIRECTION.match(key)
    return key[found.end() :] if found else key


def _tokens(text: str) -> list[str]:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:200])
    return re.findall(r"[^\W_]+|[∑→↓]", plain(text))


def _words(heading: str) -> list[str]:
    words = [w for w in _tokens(re.split(r"(?<=.)[(\[]", heading[:200])[0]) if w not in "→↓"]
    words = [re.sub(r"(?<=^[pnλ])ij$|(?<=...)state$|^state(?=..)", "", word) for word in words]
    return [word for word in words if word not in _FILLERS.split()]


@lru_cache(maxsize=4096)
def role_of(heading: str) -> str | None:
    """What a heading says of its column: a key of `_WORDS`, or None."""
    words = _words(heading)
    roles = [_ROLES.get(word) for word in words]
    if words == ["number"] and "transitions" in heading.casefold():
        return "counts"
    if len(roles) == 1:
        return roles[0]
    # In a phrase, a single letter is a unit or an index, and the noun decides.
    nouns = {role for word, role in zip(words, roles) if len(word) > 2 or word == "λ"}
    if len(meant := nouns.intersection(MEANINGS)) == 1:
        return meant.pop()
    if "times" in nouns:
        return "times"
    if roles[:1] in (["from"], ["to"]) and set(roles[1:]) <= {roles[0], "notes"}:
        return roles[0]
    return roles[0] if len(set(roles)) == 1 else None


def names_a_total(heading: str) -> bool:
    """Whether it heads sums; "total failure" is a state."""
    words = [word for word in _words(heading) if word not in _OF_A_TOTAL]
    roles = {_ROLES.get(word) for word in words}
    return "total" in roles and roles <= {"total", "from", "to", *MEANINGS}


def _in_words(text: str) -> str:
    """With "next" for t+1 and for the new of "new state", and so on."""
    text = re.sub(r"(?i)\b(?:(old)|new)(?=[ _]?stat)", lambda n: "from " if n[1] else "to ", text)
    if not re.search(r"(?i)[-−+\\]|\bat\b|sta[tn]", text):  # n alone is a count
        return text
    words = {None: " current ", "+": " next "}
    return _STEP.sub(lambda found: words.get(found[1], " previous "), re.sub("[{}$]", "", text))


def _moment(word: str) -> int | None:
    return 0 if word in _PRESENT else {"from": -1, "to": 1}.get(_ROLES.get(word, ""))


def moments_in(text: str) -> list[int]:
    r"""-1, 0 or 1 for each earlier, present or later state that it names, if that is all.

    >>> [moments_in(text) for text in (r"to \ from", "State at t", "t-1", "to be checked")]
    [[1, -1], [0], [-1], []]
    """
    sides = re.split(r"[\\/]", _in_words(text))
    words = [word for side in sides for word in _words(side.strip())]
    if _STEP.search(text):
        words = [
            word for word in words if word not in ("at", "in", "time", "year", "step", "x", "s")
        ]
    moments = [moment for word in words if (moment := _moment(word)) is not None]
    return [moment for moment, _ in groupby(moments)] if len(moments) == len(words) else []


def rows_named(text: str, corner: bool = False) -> str | None:
    """Which end of a move the rows are by such words as "columns: from; rows: to", or "unclear".

    A `corner` may use arrows, and need name only one side.
    """
    text = re.sub(r"(?i)\b(?:sum\w*|adds?|up|normali[sz]ed) (?:\w+ )?(?:to|do)\b", "", text)
    words = [
        w for w in _tokens(_in_words(text)) if w not in ("i", "j") and (corner or w not in "→↓")
    ]
    words = [word for word in words if word in _AXES or _moment(word) is not None]
    words = [next(same) for _, same in groupby(words, lambda w: (_AXES.get(w), _moment(w)))]
    axes = [_AXES[word] for word in words if word in _AXES]
    moments = [moment for word in words if (moment := _moment(word)) is not None]
    if not axes or not moments:
        return None
    if corner and len(words) == 3 and len(axes) == 1:  # the other end has the other side
        if words[1] == "→" and not re.search(r"[\\/]", text):
            return None
        second = words[2] in _AXES or re.search(r"[\\/] *[↓→]", text)
        axes = [-axes[0], axes[0]] if second else [axes[0], -axes[0]]
    elif len(axes) != len(moments) or (words[0] in _AXES) == (words[1] in _AXES):
        return "unclear"
    if sorted(axes) == [-1, 1] and moments[0] != moments[1]:
        return "to" if (moments[0] - moments[1]) * axes[0] > 0 else "from"
    if len(axes) == 1 and (moments[0] > 0) != (axes[0] > 0):
        return "from"
    return "to" if corner and len(axes) == 1 and "→" not in words else "unclear"


def moment_before(label: str) -> int | None:
    """1 for the label "to down"."""
    found = _DIRECTION.match(folded(label))
    return _moment(found[0].strip(" :")) if found else None
