"""Units of time, in column names and in cells such as 2 h 30 min."""

import re
from fractions import Fraction

from ..formats.headings import plain

SECONDS = {
    "ms": Fraction(1, 1000),
    "s": Fraction(1),
    "min": Fraction(60),
    "h": Fraction(3600),
    "d": Fraction(86400),
    "week": Fraction(7 * 86400),
    "month": Fraction(2629800),  # a twelfth of a year
    "year": Fraction(31557600),  # 365.25 days
}
RATIO = re.compile(r"[0-9]{1,25}/[1-9][0-9]{0,24}")
_SPELLINGS = {
    "ms": "ms msec millisecond milliseconds",
    "s": "s sec secs second seconds sek sekund sekunda sekundy sekundach",
    "min": "min mins minute minutes minut minuta minuty minutach",
    "h": "h hr hrs hour hours godz godzin godzina godziny godzinach",
    "d": "d day days dni dzien dniach doba doby dob dobach",
    "week": "week weeks wk wks tydzien tygodnie tygodni tygodniach",
    "month": "month months mo mies miesiac miesiace miesiecy miesiacach",
    "year": "y yr yrs year years rok lat lata latach",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_CLOCK = re.compile(
    r"(?:(-?\d{1,9}) ?(?:days?|d),? *\+?)?(-)?(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?"
)
_AMOUNT = r"(\d{1,15}(?:[.,]\d+)?(?:e[-+]?\d{1,2})?) ?([a-z]+)\.?[ ,]*"
_AMOUNTS = re.compile(f"(-)?(?:{_AMOUNT}){{1,5}}")
_ISO = re.compile(r"p((?:[\d.,]+[wd])*)(?:t((?:[\d.,]+[hms])+))?")


def unit_of(word: str) -> str | None:
    return _UNITS.get(plain(word).strip(" .[]()"))


def span_seconds(cell: str) -> float | None:
    """A length written with its units, or as hours:minutes[:seconds]; None for anything else."""
    text = plain(cell)
    if found := _CLOCK.fullmatch(text):
        days, minus, hours, minutes, seconds = found.groups()
        clock = int(hours) * 3600 + int(minutes) * 60 + float((seconds or "0").replace(",", "."))
        return int(days or 0) * 86400 + (-clock if minus else clock)
    if iso := _ISO.fullmatch(text):
        text = iso[1].replace("w", "wk") + (iso[2] or "").replace("m", "min")
    if len(text) > 80 or not (found := _AMOUNTS.fullmatch(text)):
        return None
    parts, total = re.findall(_AMOUNT, text), 0.0
    for amount, word in parts:
        # A lone 5 m might be minutes or months, and 1,250 h might be thousands.
        unit = "min" if word == "m" and len(parts) > 1 else _UNITS.get(word)
        if unit is None or re.fullmatch(r"[1-9]\d{0,2},\d{3}", amount):
            return None
        total += float(amount.replace(",", ".")) * float(SECONDS[unit])
    return -total if found[1] else total
