"""The factor that a heading or a title states for the entries: ×10^-3, per million hours, FIT.

A power of ten is a factor only among certain words, since titles also hold sizes, dates and names.
"""

import re
import unicodedata
from fractions import Fraction

from ...symbolic.errors import InputError

PERCENT = Fraction(1, 100)
_RAISED = re.compile("[⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_WORDS = {
    2: "hundred|sto",
    3: "thousands?|tys(?:iąc|iącach)?|tausend",
    6: "millions?|mln|milion|mio|millionen",
    9: "billions?|mld|miliard|milliarden?",
}
_TIMES = {
    "second": "s|secs?|seconds?|sek\\w*",
    "minute": "mins?|minut\\w*",
    "hour": "h|hrs?|hours?|godz\\w*|std|stunden?|fh",
    "day": "d|days?|dzień|dni|dob[aęy]|tage?",
    "week": "wks?|weeks?|tydzień|wochen?",
    "month": "mo|months?|mies\\w*|monate?",
    "year": "[ay]|yrs?|years?|annum|rok|lat|jahre?",
}
_TIME = "|".join(_TIMES.values())
_MARK = "§"  # stands for a power of ten, once its exponent is known
_POWER = re.compile(
    r"""(?<![\d.,]) (?:
      (?:1(?:[.,]0*)?\ ?[*x]\ ?)? 10\ ?\^\ ? (?:\((?P<within>[-+]?\d\d?)\) | (?P<raised>[-+]?\d\d?))
    | (?:1(?:[.,]0*)? | (?<![^\W\dx])) e (?P<e>[-+]\d{1,3} | (?<=\de)\d\d?)
    | 10e (?P<slip>[-+]?\d\d?)
    | 10 (?P<flat>-\d\d?)  # as it is copied from a PDF
    | 0[.,] (?P<small>0{0,20}) 1
    | 1 (?P<large>0{1,20}(?![ ,.']000) | 0{0,2}(?:[ ,.']000){1,6})
    ) (?![.,]?\d) | \b(?:(?:a|one|1)\ )? (?:"""
    + "|".join(f"(?P<w{k}>{words})" for k, words in _WORDS.items())
    + r")\b",
    re.VERBOSE,
)
_NAMED = (
    (r"(?<![Bb][Ee][Ss][Tt][ -])(?<![Oo][Ff][ -])(?<![^\W_])FIT[Ss]?(?![^\W_])", -9),
    (r"(?i)(?:\bin |\[|^)fits?(?:\]|$)|failures in time", -9),
    (r"(?i)(?<![^\W_])(?:fpmh|f/mh|ppm)(?![^\W_])|/ ?mhr?s?\b", -6),
    (r"(?i)(?<![\d ]) *‰|\b(?:per ?mille?|promil\w*)\b|/ ?khr?s?\b", -3),
    (
        r"(?i)(?:^|[^\d ] *)% *(?:$|[)\]/,;.:]|per\b|na\b|of\b)"
        r"|(?<!\d )(?<![^\W_])(?:per ?cent(?:ages?|s)?|pct|pro[cz]ent\w*)(?![^\W_])",
        -2,
    ),
)
_RAISED_FORMS = ("within", "raised", "e", "slip")
_VALUE = r"\d ?[*x]|[=<>≈]"  # what precedes a power of ten that is part of a value
_PER = r"(?:/|\b(?:per|na|pro|je)\b)"
_EXPOSURE = rf"(?:[a-z]+[ -])?(?:{_TIME}|km|miles?|cycles?|demands?|starts?|landings?)\b"
_RATE_UNIT = rf" ?\)? ?\*? ?(?:(?:1 ?)?{_PER} ?{_EXPOSURE}|(?:{_TIME}) ?\^?\(?-1)"
_QUANTITY = r"(?<![^\W\d])(?:[λμpq](?: ?ij)?|lambda|mu|rates?|intensit\w+|probabilit\w+|values?)"
_PER_TIME = re.compile(
    rf"{_PER} ?\(?(?:{_MARK} ?)?(?:[a-z]+[ -])??(?P<a>{_TIME})\b"
    rf"|(?<![^\W\d])(?P<b>{_TIME})\)? ?\^?\(?-1"
)


def _plain(text: str) -> str:
    text = _RAISED.sub(lambda found: "^" + found[0], text[:2000].replace(_MARK, " "))
    text = unicodedata.normalize("NFKC", text).replace(r"\%", "%")
    text = re.sub(r"\\times|\\cdot|[×·⋅∙]", "*", text.replace("**", "^"))
    text = re.sub(r"\\(?:text|math)[a-z]+|\\text|[${}\\]", "", re.sub(r"\\[,;! ]|[~_]", " ", text))
    return " ".join(re.sub("[−–‐‑]", "-", text).split())


def _exponent(found: re.Match[str]) -> int:
    name = found.lastgroup or ""
    if name == "small":
        return -1 - len(found[name])
    if name == "large":
        return found[name].count("0")
    return int(name[1:] if name[1:].isdigit() else found[name])


class EitherWay(InputError):
    """A bare (×1000): some authors have multiplied the entries by it, and some ask us to."""

    power = 0


def _power(text: str, found: re.Match[str]) -> int | None:
    """The power of ten in the factor, from the words around a number; None if it is no factor."""
    k, before, after = _exponent(found), text[: found.start()].rstrip(), text[found.end() :]
    raised = found.lastgroup in _RAISED_FORMS  # and so hardly a size or a part of a name

    def follows(pattern: str) -> bool:
        return bool(re.search(f"(?:{pattern})$", before))

    def precedes(pattern: str) -> bool:
        return bool(re.match(pattern, after))

    if follows(
        r"multiply(?: \w+){0,3} by|be multiplied by|units? of|(?:units?|scale|factor) ?[:=,]*"
    ):
        return k
    if precedes(" ?%") or follows(_VALUE):
        return None
    if follows(rf"{_PER} ?\(?|divided? by"):  # per 10^6 h, and λ/10^-6 as a physicist writes it
        sure = raised or not follows(r"/ ?\(?") or precedes(f" ?{_EXPOSURE}")
        return -abs(k) if sure or follows(rf"{_QUANTITY} ?/") else None
    if follows(r"\(") and precedes(rf" ?(?:{_TIME})\) ?\^?\(?-1"):
        return -k
    if k > 0 and follows(r"(?:^|[(\[,:]) ?(?:\*|x|times)|scaled by"):
        error = EitherWay(
            f"by {text[:60]!r}, the entries may have been multiplied by 10^{k}, or are yet to be; "
            f"write [1e-{k}] if they have been, or [1e{k}] if not"
        )
        error.power = k
        raise error
    if follows(rf"\*|(?:multiplied|scaled) by|{_QUANTITY} ?(?:x|times)|[(\[] ?x") or (
        (raised or k < 0) and follows(r"(?<![^\W\d])(?:x|times)")
    ):
        return -abs(k)
    if follows(r"^|[(\[]") and precedes(rf" ?\*{'?' * raised} ?{_QUANTITY}(?![^\W\d])"):
        return -abs(k)
    bracketed, alone = follows(r"[(\[](?:in|w)?"), precedes(r" ?(?:$|[)\]*])")
    if raised:
        per = precedes(rf"(?: [^\W\d]+)??{_RATE_UNIT}") and not follows(
            r"\b(?:of|is|at|rate:|[λμ]:)"
        )
        opens = bracketed or follows(r"^|\b(?:in|w|rates?|rates[,:])")
        return k if per or (opens and alone) or (bracketed and precedes(f" ?{_EXPOSURE}")) else None
    if (bracketed or not before) and precedes(_RATE_UNIT):
        return k
    if bracketed and alone and found.lastgroup == "small":
        return k
    if found[0][-1].isalpha():  # in thousands
        return k if alone and (bracketed or follows(r"\b(?:in|w)")) else None
    return k if k > 2 and follows(r"\[|\(in") and precedes(f" ?{_EXPOSURE}") else None


def factor_in(text: str) -> Fraction | None:
    """What the entries under this heading or title are to be multiplied by, if it says.

    `λ × 10^6` says that they have been multiplied. A bare `(×10^6)` is used both ways, and is an
    error that the caller should locate.

    >>> [str(factor_in(t)) for t in ("rate [1e-6/h]", "%/1000 h", "λ × 10³", "at 50% load")]
    ['1/1000000', '1/100000', '1/1000', 'None']
    """
    text = _plain(text)
    powers = {k for pattern, k in _NAMED if re.search(pattern, text)}
    text = text.lower()
    for found in _POWER.finditer(text):
        if (k := _power(text, found)) is not None:
            if found.lastgroup == "slip":
                raise InputError(
                    f"{found[0]} is ten times 1e{found['slip']}; write the one meant as 1e..."
                )
            powers.add(k)
    return Fraction(10) ** sum(powers) if powers else None


def states_a_factor(text: str) -> bool:
    try:
        return factor_in(text) is not None
    except InputError:
        return True


def has_power_of_ten(text: str) -> bool:
    """Whether a title has a bare 10^-6 or 1e-6, which may be a factor put in other words."""
    text = _plain(text).lower()
    return any(
        found.lastgroup in _RAISED_FORMS
        and not re.search(f"(?:{_VALUE}) ?$", text[: found.start()])
        for found in _POWER.finditer(text)
    )


def time_unit_in(text: str) -> str | None:
    """The unit of time that a rate is per, such as "hour"."""
    text = _plain(text)
    if any(re.search(pattern, text) for pattern, _ in _NAMED[:2]) or "fpmh" in text.lower():
        return "hour"
    found = _PER_TIME.search(_POWER.sub(_MARK, text.lower()))
    word = (found["a"] or found["b"]) if found else ""
    return next((unit for unit, words in _TIMES.items() if re.fullmatch(words, word)), None)


def is_unit(text: str) -> bool:
    """Whether a short cell says no more than 1/h, FIT or ×10^-3 do."""
    if not 0 < len(text) <= 30 or len(re.findall(r"[^\W\d]{2,}", text)) > 4:
        return False
    return states_a_factor(text) or bool(time_unit_in(text))


def without_unit(label: str) -> str:
    """`up` for `up [1/h]`."""
    found = label.endswith((")", "]")) and re.fullmatch(r"([^(\[]+?) *([(\[].*)", label)
    return found[1] if found and is_unit(found[2]) else label
