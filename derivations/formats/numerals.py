"""The numbers that cells spell."""

import re
from collections.abc import Iterable

from ...symbolic.errors import InputError, notice

_PLAIN = re.compile(r"-?(?:[0-9]+|(?:0|[0-9]{4,})\.[0-9]+|[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,}))")
_NUMBER = re.compile(r"([-+]?) ?([0-9.,][0-9.,' ]*?)([eE][-+]?[0-9]{1,9})?( ?%)?")
_EITHER = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")  # a thousand and more, or one and a bit
_GROUPED = re.compile(r"([1-9][0-9]{0,2}([.,' ])[0-9]{3}(?:\2[0-9]{3})*)(?:(?!\2)([.,])([0-9]*))?")
_DECIMAL = re.compile(r"(?=.?[0-9])([0-9]*)(?:([.,])([0-9]*))?")
SPELLINGS = str.maketrans("−–—‐‑‒﹣－\xa0\u202f\u2009\u2007’", "--------    '")
SPELLINGS |= {0xFEE0 + code: code for code in range(0x21, 0x7F)}  # the full-width forms


def _parts(body: str, decimal_comma: bool) -> tuple[str, str, str] | None:
    """The whole digits, the decimal mark (if any) and the digits after it."""
    if _EITHER.fullmatch(body) and ("," in body) == decimal_comma:
        return body[:-4], body[-4], body[-3:]
    if found := _GROUPED.fullmatch(body):
        return found[1].replace(found[2], ""), found[3] or "", found[4] or ""
    if found := _DECIMAL.fullmatch(body):
        return found[1], found[2] or "", found[3] or ""
    return None


def number_text(cell: str, decimal_comma: bool) -> str | None:
    """A cell as a decimal with a point and its printed digits, or None if it is not a number.

    `decimal_comma` decides only what could be read both ways, such as 1,234 and 1.234.

    >>> [number_text(cell, True) for cell in ("−0,50", "1 234,5", "12,5%", "1,5E-03", "up")]
    ['-0.50', '1234.5', '0.125', '1.5e-03', None]
    """
    if _PLAIN.fullmatch(plain := cell.replace(",", ".")):
        return plain
    found = _NUMBER.fullmatch(cell.translate(SPELLINGS))
    parts = found and _parts(found[2], decimal_comma)
    if not found or not parts or (found[3] and found[4]):
        return None
    whole, _, fraction = parts
    if found[4]:
        whole = whole.rjust(3, "0")
        whole, fraction = whole[:-2], whole[-2:] + fraction
    sign = found[1].strip("+")
    return f"{sign}{whole or '0'}{'.' * bool(fraction)}{fraction}{(found[3] or '').lower()}"


def has_decimal_commas(cells: Iterable[str], place: str, delimiter: str = "") -> bool:
    """Whether 1,234 is one and a bit among these cells; an error where they do not tell.

    `delimiter` is the file's, if known: between semicolons even 1.234 is in doubt.
    """
    marks: set[str] = set()
    groups: set[str] = set()
    doubtful: dict[str, str] = {}
    whole = False
    for cell in cells:
        if "," not in cell:
            if "." not in cell:
                whole = whole or cell.isdigit()
                continue
            if "." in marks and _PLAIN.fullmatch(cell):
                continue
        elif "," in marks and _PLAIN.fullmatch(cell.replace(",", ".")):
            continue
        if not (found := _NUMBER.fullmatch(cell.translate(SPELLINGS))):
            continue
        if _EITHER.fullmatch(body := found[2]):
            if found[3] or found[4]:
                marks.add(body[-4])
            else:
                doubtful.setdefault(body[-4], cell)
        elif parts := _parts(body, False):
            marks.add(parts[1])
            groups.update({".", ","}.intersection(body) - {parts[1]})
    marks.discard("")
    readings = {"," if mark == "." else "." for mark in groups} | marks
    for mark, cell in doubtful.items():
        if readings == {mark} or (len(readings) == 1 and mark in groups):
            continue
        if mark == "." and "," not in readings and (delimiter != ";" or not whole):
            continue
        if mark == "," and readings == {"."} and delimiter != ";":
            notice(f"{place}: {cell} is read as {cell.replace(',', '')}, beside decimal points")
            continue
        if mark in marks and not groups and len(doubtful) == 1:
            return mark == ","
        raise InputError(
            f"{place}: {cell} is ambiguous, as its {'comma' if mark == ',' else 'point'} may mark "
            f"decimals or thousands; write {cell}0 or {cell.replace(mark, '')}, and likewise others"
        )
    return readings == {","} or (not doubtful and "," in readings)
