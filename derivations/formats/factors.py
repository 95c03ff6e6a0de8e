"""The factor that a heading or a title states for the entries: ×10^-3, per million hours, FIT.

An amount is a factor only among certain words, since titles also hold sizes, dates and names.
`is_unclear` tells whether something that looks like a unit is left over.
"""

import re
import unicodedata
from fractions import Fraction
from math import prod

from ...symbolic.errors import InputError

PERCENT, _TEN = Fraction(1, 100), Fraction(10)
_RAISED = re.compile("[⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_POWERS = {
    1: "ten",
    2: "hundred|sto|hundert",
    3: "thousands?|tys(?:iąc|iącach|ięcy)?|tausend|tsd",
    6: "millions?|mln|milion(?:ów)?|mio|millionen",
    9: "billions?|mld|miliard|milliarden?",
    -2: "hundredths",
    -3: "thousandths",
    -6: "millionths",
}
_WORD = rf"(?:{'|'.join(_POWERS.values())})\b"
_TIMES = {
    "second": "s|secs?|seconds?|sek\\w*",
    "minute": "mins?|minut\\w*",
    "hour": "h|hrs?|hours?|godz\\w*|std|stunden?|fh",
    "day": "d|days?|dzień|dni|dob[aęy]|tage?",
    "week": "wks?|weeks?|tydzień|wochen?",
    "month": "mo|months?|mies\\w*|monate?",
    "year": "[ay]|yrs?|years?|annum|rok|lata?|jahre?",
}
_TIME = "|".join(_TIMES.values())
_AMOUNT = re.compile(
    rf"""(?<![\d.,]) (?:
      (?:1(?:[.,]0*)?\ ?[*x]\ ?)? 10\ ?\^\ ? (?:\((?P<within>[-+]?\d\d?)\) | (?P<raised>[-+]?\d\d?))
    | (?:1(?:[.,]0*)? | (?<![^\W\dx])) e (?P<e>[-+]\d{{1,3}} | (?<=\de)\d\d?)
    | 10e (?P<slip>[-+]?\d\d?)
    | 10 (?P<flat>-\d\d?) | 10\ ?(?P<joined>[2-9]|12)  # as they are copied from a PDF
    | (?P<grouped>[1-9]\d{{0,2}}(?:[ ,.']\d{{3}}){{1,6}})
    | (?P<decimal>\d{{1,21}}(?:[.,]\d{{1,21}})?)
    | \b(?:(?:a|one)\ )? (?={_WORD})
    ) (?![.,]?\d) (?:[ -]?{_WORD}(?:(?<=tys|mln|mio|tsd)\.)?){{0,3}}""",
    re.VERBOSE,
)
_RAISED_FORMS = ("within", "raised", "e", "slip")
_VALUE = r"\d ?[*x]|[=<>≈]"  # what precedes an amount that is part of a value
_PER = r"(?:/|\b(?:per|na|pro|je)\b)"
_USE = rf"{_TIME}|km|miles?|cycles?|demands?|starts?|landings?"
_EXPOSURE = rf"(?:[a-z]+[ -])?(?:{_USE})\b"
_INVERSE = rf"(?<![^\W\d])(?:{_TIME})\)? ?\^?\(?-1"
_RATE_UNIT = rf" ?\)? ?\*? ?(?:(?:1 ?)?{_PER} ?{_EXPOSURE}|{_INVERSE})"
_QUANTITY = r"(?<![^\W\d])(?:[λμpq](?: ?ij)?|lambda|mu|rates?|intensit\w+|probabilit\w+|values?)"
_SUBJECT = (
    rf"{_QUANTITY}|\w*raten?|intensywno\w+|prawdopod\w+|entr(?:y|ies)|data|figures|numbers|matrix"
    r"|generator|hazards?|frequenc\w+|failures?|faults?|events?|repairs?|transitions?|units?"
    r"|uszkodze\w+|awari\w+|ausfälle|werte|wartości|jednostka|einheit"
)
_HARMLESS = (  # in a unit, they leave its size as it is
    rf"(?!μ)(?:{_SUBJECT})|{_USE}|1|per|na|pro|je|in|w|of|from|to|the|all|are|given|expressed|[fxtij]"
    "|time|step|flight|flying|operating|running|working|calendar|service|patient|person|machine"
    "|engine|vehicle|component|device|item|pracy|lotu"
)
_ASIDES = "once|twice|raz|einmal|target|required|limit|below|above"
_FIT = re.compile(  # in any case, and so perhaps the English word
    rf"(^|\b(?:in|w|units?:?) |\[|{_QUANTITY} ?\(?|^\()fits?(?= ?(?:$|[][(),;.]))|failures in time"
)
_NAMED = {
    r"\b(?:fpmh|ppm)\b": _TEN**-6,
    r"(?<![\d ]) *‰|\b(?:per ?mille?|promil\w*)\b": _TEN**-3,
    r"(?<![\d ]) *%(?= *(?:$|[)\]/,;.:]|per\b|na\b|of\b|\w+ ?\^?\(?-1))"
    r"|(?<!\d )\b(?:per ?cent(?:ages?|s)?|pct|pro[cz]ent\w*)\b": PERCENT,
}
_PER_TIME = re.compile(
    rf"{_PER} ?\(?(?:[§1] ?)?(?:[a-z]+[ -])??(?P<a>{_TIME})\b|(?={_INVERSE})(?P<b>{_TIME})\b"
)
_UNIT_PARTS = re.compile(  # square brackets, and the words around "per" or "^-1"
    r"\[(?![\d ,-]*\]|\d+ ?[*x] ?\d+\])[^]]*\]|(?:\([^(),;]{0,20}?|[^\s/]{1,20}(?=/))?"
    rf"(?:{_PER} ?(?:[^\s,;]+ ){{0,3}}?[^\s,;]*?(?<![^\W\d])(?:{_USE})\b|{_INVERSE})|\bper \w+"
)
_SIZES = re.compile(
    r"\b(?:pcm|pp[bt]|bps?|basis points|(?:milli|micro|nano|kilo|mega)|scaled)\b"
    r"|(?:(?<![\w ]) ?\*|[^\W\d] ?\*|(?<!\d )\bx|(?:multipl|divid)\w+ by|units of) ?\d|\(10-\d+\)"
)


def _plain(text: str) -> str:
    """In lower case, with FIT in capitals where it is the unit, and kh as thousand h."""
    text = _RAISED.sub(lambda found: "^" + found[0], text[:2000].replace("§", " "))
    text = unicodedata.normalize("NFKC", text).replace(r"\%", "%")
    text = re.sub(r"\\times|\\cdot|[×·⋅∙]", "*", text.replace("**", "^"))
    text = re.sub(r"\\(?:text|math)[a-z]+|\\text|[${}\\]", "", re.sub(r"\\[,;! ]|[~_]", " ", text))
    text = " ".join(re.sub("[−–‐‑]", "-", text).split())
    if not text.isupper() or re.search(r"RATE|INTENS|\(FIT", text):
        text = re.sub(r"(?i:(?<!best.)(?<!of.)(?<!model.))\bFIT[Ss]?\b", "§", text)
    text = _FIT.sub(r"\1§", text.lower()).replace("§", "FIT")
    for prefix, word in (("(?:k|kilo[ -]?)", "thousand"), ("(?:m|mega[ -]?)", "million")):
        text = re.sub(rf"(?<=\d){prefix}(?= {_EXPOSURE})", f" {word}", text)
        text = re.sub(rf"((?:{_PER}|\d) ?){prefix}(?=h(?:ou)?r?s?\b)", rf"\1 {word} ", text)
    return " ".join(text.split())


def _size(found: re.Match[str]) -> Fraction:
    form = found.lastgroup
    if form in ("grouped", "decimal"):
        size = Fraction(re.sub(r"\D", "" if form == "grouped" else ".", found[form]))
    else:
        size = _TEN ** int(found[form] if form else 0)
    words = re.findall(_WORD, found[0])
    return size * _TEN ** sum(k for w in words for k, p in _POWERS.items() if re.fullmatch(p, w))


def exponent_of(factor: Fraction) -> int | None:
    """None if it is no power of ten."""
    k = len(str(factor.numerator)) - len(str(factor.denominator))
    return k if factor == _TEN**k else None


class EitherWay(InputError):
    """A bare (×1000): some authors have multiplied the entries by it, and some ask us to."""

    power = 0


def _names_entries(text: str) -> bool:
    return bool(re.search(rf"(?:{_SUBJECT})\b", text))


def _is_aside(before: str) -> bool:
    """Whether these words lead up to something other than the entries: "inspected once"."""
    *earlier, clause = re.split(r"[;,(\[]|[.:] (?=\w)", before)
    if re.search(rf"\b(?:{_ASIDES})(?: \w+){{0,2}} ?/?$", clause):
        return True
    others = [word for word in re.findall(r"[^\W\d]+", clause) if not re.fullmatch(_HARMLESS, word)]
    return bool(others) and _names_entries(" ".join(earlier)) and not _names_entries(clause)


def _factor(text: str, found: re.Match[str]) -> Fraction | None:
    """From the words around an amount; None if it is no factor."""
    size, before, after = _size(found), text[: found.start()].rstrip(), text[found.end() :]
    raised = found.lastgroup in _RAISED_FORMS  # and so hardly a size or a part of a name

    def follows(pattern: str) -> bool:
        return bool(re.search(f"(?:{pattern})$", before))

    def precedes(pattern: str) -> bool:
        return bool(re.match(pattern, after))

    if size in (0, 1):
        return None
    k, small = exponent_of(size), min(size, 1 / size)
    if k is None:  # per 500 h; but not 24/7, nor the Polish for "for the year 2020"
        per = follows(rf"(?:{_PER}(?<!\d/)|(?<![\d/])1/) ?\(?") and not precedes(" rok")
        timed = precedes(rf"[ -]?(?:[a-z]+[ -])?(?:{_TIME})\b")
        return 1 / size if per and timed and not _is_aside(before) else None
    if follows(
        r"multiply(?: \w+){0,3} by|be multiplied by|units? of|(?:units?|scale|factor) ?[:=,]*"
    ):
        return size
    if precedes(" ?%") or follows(_VALUE):
        return None
    if follows(r"divide(?: \w+){0,3} by|be divided by"):
        return 1 / size
    if k > 0 and follows(r"(?:^|[(\[,:]) ?(?:\*|x|times)|(?:scaled|divided) by"):
        error = EitherWay(
            f"by {text[:60]!r}, the entries may have been scaled by 10^{k}, or are yet to be; "
            f"write [1e-{k}] if they are too large as they stand, or [1e{k}] if too small"
        )
        error.power = k
        raise error
    if follows(rf"{_PER} ?\(?"):  # per 10^6 h, and λ/10^-6 as a physicist writes it
        sure = raised or not follows(r"/ ?\(?") or precedes(f" ?{_EXPOSURE}")
        sure = sure or follows(rf"{_QUANTITY} ?/") or (k > 1 and follows(r"(?:[(\[]|\bin )1/"))
        return small if sure and not precedes(r"/\d") and not _is_aside(before) else None
    if follows(r"\(") and precedes(f" ?{_INVERSE}") and precedes(r" ?\w+\)"):
        return 1 / size
    if follows(rf"\*|(?:multiplied|scaled) by|{_QUANTITY} ?(?:x|times)|[(\[] ?x") or (
        (raised or k < 0) and follows(r"(?<![^\W\d])(?:x|times)")
    ):
        return small
    if follows(r"^|[(\[]") and precedes(rf" ?\*{'?' * raised} ?{_QUANTITY}(?![^\W\d])"):
        return small
    bracketed, alone = follows(r"[(\[](?:in|w)?"), precedes(r" ?(?:$|[)\]*])")
    inside, per = bracketed or follows(r"\b(?:in|w)"), precedes(rf"(?: [^\W\d]+)??{_RATE_UNIT}")
    if raised or (found.lastgroup == "flat" and per):
        per = (
            per and not follows(r"\b(?:of|is|at|rate:|[λμ]:)") and (inside or not _is_aside(before))
        )
        opens = inside or follows(r"^|\b(?:rates?|rates[,:])")
        stated = per or (opens and alone) or (bracketed and precedes(f" ?{_EXPOSURE}"))
    elif (bracketed or not before) and precedes(_RATE_UNIT):
        stated = True
    elif found[0][-1].isalpha():  # in thousands
        stated = inside and (alone or precedes(_RATE_UNIT))
    else:
        stated = bracketed and alone and k < 0 and found.lastgroup == "decimal"
    return (
        size if stated or (k > 2 and follows(r"\[|\(in") and precedes(f" ?{_EXPOSURE}")) else None
    )


def _read(text: str) -> tuple[set[Fraction], str]:
    """The factors that it states, and the text with § for each."""
    text = _plain(text)
    factors = {_TEN**-9} if "FIT" in text else set()

    def taken(found: re.Match[str]) -> str:
        if found.lastgroup == "joined":
            if re.search(
                r"(?:\b(?:per|na|pro|je)|(?<![\d ]) ?[*/]|\b1/) ?$", text[: found.start()]
            ):
                k = found["joined"]
                raise InputError(
                    f"{found[0]} may be 10^{k}, as copying from a PDF flattens it; "
                    f"write 10^{k}, or 10{k}.0 if that is meant"
                )
        elif factor := _factor(text, found):
            if found.lastgroup == "slip":
                raise InputError(
                    f"{found[0]} is ten times 1e{found['slip']}; write the one meant as 1e..."
                )
            factors.add(factor)
            return "§"
        return found[0]

    factors |= {factor for pattern, factor in _NAMED.items() if re.search(pattern, text)}
    return factors, re.sub("|".join(["FIT", *_NAMED]), " § ", _AMOUNT.sub(taken, text))


def factor_in(text: str) -> Fraction | None:
    """What the entries under this heading or title are to be multiplied by, if it says.

    `λ × 10^6` says that they have been multiplied. A bare `(×10^6)` is used both ways, and is an
    error that the caller should locate.

    >>> [str(factor_in(t)) for t in ("rate [1e-6/h]", "%/1000 h", "λ × 10³", "at 50% load")]
    ['1/1000000', '1/100000', '1/1000', 'None']
    """
    factors, _ = _read(text)
    return prod(factors, start=Fraction(1)) if factors else None


def states_a_factor(text: str) -> bool:
    try:
        return factor_in(text) is not None
    except InputError:
        return True


def is_unclear(text: str) -> bool:
    """Whether it has a power of ten that is no factor, or a unit with a part that is not known.

    >>> [is_unclear(t) for t in ("Good to 1e-6", "rate [pcm]", "Rates per 1000 flight hours")]
    [True, True, False]
    """
    try:
        rest = _read(text)[1]
    except InputError:
        return True
    for found in _AMOUNT.finditer(rest):
        large = found.lastgroup in _RAISED_FORMS or (found[0][-1].isalpha() and _size(found) != 10)
        if large and not re.search("[=<>≈] ?(?:[\\d.,]+ ?[*x] ?)?$", rest[: found.start()]):
            return True
    if not (_names_entries(rest) or "§" in rest or time_unit_in(text)):
        return False
    words = re.findall(r"[^\W\d]+|\d+|[%‰]", " ".join(_UNIT_PARTS.findall(rest)))
    return bool(_SIZES.search(rest)) or not all(re.fullmatch(_HARMLESS, word) for word in words)


def time_unit_in(text: str) -> str | None:
    """The unit of time that a rate is per, such as "hour"."""
    text = _plain(text)
    if "FIT" in text or "fpmh" in text:
        return "hour"
    found = _PER_TIME.search(_AMOUNT.sub(lambda n: n[0] if n[0] == "1" else "§", text))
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
