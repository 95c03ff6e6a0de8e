"""The words that head the rows and columns of a table, in English, Polish and German."""

import re
import unicodedata
from functools import lru_cache

from .factors import without_unit

_WORDS = {
    "from": "from source src origin start current before previous initial tail i "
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
MEANINGS = ("rates", "probabilities", "counts")


def folded(text: str) -> str:
    """Text without what a reader overlooks: case, width, doubled spaces and a final full stop."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split()).rstrip(".:")


def label_key(text: str) -> str:
    """What a row's label and a column's share when they name one state."""
    key = folded(without_unit(text))
    found = _DIRECTION.match(key)
    return key[found.end() :] if found else key


def _words(heading: str) -> list[str]:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.split(r"(?<=.)[(\[]", heading[:200])[0])
    text = unicodedata.normalize("NFKD", text.casefold().replace("ł", "l"))
    words = re.findall(r"[^\W_]+|∑", "".join(c for c in text if not unicodedata.combining(c)))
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


def ends_named(text: str) -> list[str]:
    r"""The ends of a move that a heading such as "to \ from" names, in order, if that is all."""
    roles = [_ROLES.get(word, "") for word in _words(text)]
    return roles if set(roles) <= {"from", "to"} and not re.search(r"\d", text) else []


def end_before(label: str) -> str | None:
    """ "to" for the label "to down"."""
    found = _DIRECTION.match(folded(label))
    return role_of(found[0]) if found else None
