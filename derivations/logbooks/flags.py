"""Columns that say whether a stay was completed or censored."""

from collections.abc import Iterable

from ..formats.headings import plain

_TRUE = {"1", "true", "t", "yes", "y", "tak", "prawda", "x"}
_FALSE = {"0", "false", "f", "no", "n", "nie", "falsz", "-"}
_CENSORED = {"censored", "right censored", "cens", "suspended", "suspension", "ongoing"}
_COMPLETED = {"complete", "completed", "uncensored", "observed", "event", "failed", "failure"}


def _word(cell: str) -> str:
    text = " ".join(plain(cell).replace("-c", " c").split())
    return text[0] if text[1:] in (".0", ",0", ".00", ",00", ".00e+00") else text


def are_outcomes(cells: Iterable[str]) -> bool:
    """Whether they say so under any heading, as "censored" does, or F and S for "suspended"."""
    words = set(map(_word, cells)) - {""}
    return words == {"f", "s"} or (words <= _CENSORED | _COMPLETED and bool(words & _CENSORED))


def censoring(cells: Iterable[str], role: str) -> dict[str, bool]:
    """Of each cell that is understood, whether it marks a censored stay."""
    words = {cell: _word(cell) for cell in cells}
    seen, marks = set(words.values()) - {""}, role == "censored"
    known = dict.fromkeys(_TRUE, marks) | dict.fromkeys(_FALSE, not marks)
    known |= dict.fromkeys(_CENSORED, True) | dict.fromkeys(_COMPLETED, False)
    if seen == {"f", "s"}:
        known = {"f": False, "s": True}
    elif seen == {"1", "2"} and not marks:  # as R's survival package allows
        known = {"1": True, "2": False}
    meanings = {known[word] for word in seen if word in known}
    if marks or len(meanings) == 1:  # an empty cell is then whatever the others are not
        known[""] = meanings == {False} and (not marks or seen <= _COMPLETED)
    return {cell: known[word] for cell, word in words.items() if word in known}
