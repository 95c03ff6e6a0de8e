"""What the cells of a table say: numbers, expressions, zeros and marks."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ...symbolic.algebra.balls import sign_of
from ...symbolic.algebra.expression import NUMBER, ZERO, Expr, symbols_in
from ...symbolic.algebra.parser import parse
from ...symbolic.errors import InputError, TooLargeError, notice
from ...symbolic.process.validation import agrees
from .delimited import Merge
from .factors import is_unclear, is_unit
from .numerals import SPELLINGS, has_decimal_commas, number_text

Weights = dict[str, dict[str, Expr]]
TITLE_ROWS = 50  # how far down a header is looked for
_ZERO = re.compile(r"[-−–—‐‑‒.·]{0,3}")
_YES = {"x", "×", "+", "*", "✓", "✔", "true", "yes", "tak", "prawda"}
_NO = {"false", "no", "nie", "fałsz"}
_MISSING = re.compile(r"#.*|[-+]?(?:nan|inf|infinity|∞)|n/?a|null|none|tbd|brak|\?+", re.IGNORECASE)
_MONTH = (
    "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|sty|lut|kwi|maj|cze|lip|sie|wrz|paź|lis|gru"
)
_DATE = re.compile(
    r"\d{4}([-/.])\d\d?\1\d\d?(?:[ T].*)?|\d\d?([-/.])\d\d?\2(?:\d\d|19\d\d|20\d\d)|\d+:\d\d.*"
    rf"|\d\d?[-. ](?:{_MONTH})|(?:{_MONTH})[-. ]\d\d",
    re.IGNORECASE,
)
_SPLIT = re.compile(r"[-−–+]? ?[0-9]+(?: ?[.,] ?[0-9]+)?(?: [0-9]+)*(?: ?[eE] ?[-−+]? ?[0-9]+)?")
_NUMERAL = re.compile(r"(?<![\w.,])[0-9]+(?:[.,][0-9]+)*")
_POWER = re.compile("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_LOWERED = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
_ACCOUNTED = re.compile(r"\(([^-−()]+)\)|([^-−]+)[-−]")  # how ledgers write a negative number

_DIGITS = r"[-−–+]?[0-9.,]*[0-9]"
_FIGURE = (
    rf"{_DIGITS}(?:[eE][-−+]?\d+| ?[×x·⋅*] ?10(?:(?:\^[-−–]?|[-−–])\d+|[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+))?(?: ?%)?"
)
# Copying from a PDF brings an exponent down to the line.
_FLATTENED = re.compile(
    r"(?:(?<=\d) ?[×x·⋅∙] ?10 ?[-−–] ?|(?:(?<=\d)\*10[-−–]|^10−)(?=\d+$))(\d\d?)(?![\d.,])"
)
_DOUBTFUL = re.compile(r"^10([-–]\d\d?)$|\d ?[×x·⋅∙] ?10([1-9])$")
_NOTED = re.compile(  # a footnote's mark, an error, an interval or a share
    rf"({_FIGURE})(?: ?[*†‡§ᵃᵇᶜᵈᵉᶠ]+| ?(?:±|\+/-) ?{_FIGURE}"
    r"| ?[(\[](?:± ?|n ?= ?)?[\d.,]+(?: ?[-–,;] ?[\d.,]+)? ?%?[)\]])"
)
_WITH_UNIT = re.compile(rf"({_FIGURE}) ((?:1/)?[^\W\d].*)")
_RAISED = re.compile(rf"(?![-−–]?10\D){_DIGITS}([⁰¹²³⁴⁵⁶⁷⁸⁹]+)")
_DIFFERENCE = re.compile(r"(?!1(?:[.,]0*)?[-−–])[\d.,]+[-−–][\d.,]+")


class Line(NamedTuple):
    number: int
    cells: list[str]

    def at(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[int]:
        return [k for k, cell in enumerate(self.cells) if cell]

    def cell(self, column: int) -> "Cell":
        return Cell(self.at(column), self.number, column)


class Cell(NamedTuple):
    text: str
    row: int
    column: int  # from 0


@dataclass
class Moves:
    """The cells of a table that stand for moves, by state and next state."""

    cells: dict[str, dict[str, Cell]]
    states: list[str] | None  # None: in order of first mention
    meaning: str | None = None  # what a heading says that the weights are
    lines: dict[str, int] = field(default_factory=dict)  # a matrix's row for each state
    # What heads the weights, and the units that their rows or columns have to themselves.
    heading: Cell | None = None
    row_units: dict[int, Cell] = field(default_factory=dict)
    column_units: dict[int, Cell] = field(default_factory=dict)
    # Whether a matrix's rows are the next states: "said", "denied", "maybe"; "unclear" for words
    # that are not understood; or by a lone "to" in the corner, "crosstab" and "corner".
    turned: str | None = None
    # Why a state that lacks its row or its column is an error, unless the cells are counts.
    lopsided: InputError | None = None


def is_blank(text: str) -> bool:
    return bool(_ZERO.fullmatch(text))


def is_number(text: str) -> bool:
    """A number in any spelling, fractions included."""
    parts = text.split("/", 1)
    return all(number_text(part.strip(), False) is not None for part in parts) or (
        "10" in text and bool(re.fullmatch(_FIGURE, text)) and not set(text) <= set("0123456789.,")
    )


def has_note(text: str) -> bool:
    """Whether it is a number with something beside it that is no part of the weight."""
    return bool(_NOTED.fullmatch(text))


def unit_of(text: str) -> str | None:
    """FIT for 500 FIT. A `Table` leaves it out of the weight."""
    found = " " in text and _WITH_UNIT.fullmatch(text)
    return found[2] if found and is_unit(found[2]) and not is_unclear(f"[{found[2]}]") else None


def is_mark(text: str) -> bool:
    return text.casefold() in _YES


def is_refusal(text: str) -> bool:
    return text.casefold() in _NO


def _numerals(texts: Iterable[str]) -> Iterator[str]:
    for text in texts:
        if number_text(text, False) is not None:
            yield text
        elif not _DATE.fullmatch(text):
            yield from _NUMERAL.findall(noted[1] if (noted := _NOTED.fullmatch(text)) else text)


def latex_text(latex: str) -> str:
    from ..claims.latex import plain_formula

    return plain_formula(latex)


def weight_of(text: str, decimal_comma: bool = False) -> Expr:
    if is_blank(text):
        return ZERO
    if (plain := number_text(text, decimal_comma)) is not None:
        return parse(plain)
    if len(text) > 2 and text[0] == text[-1] == "$":
        return parse(latex_text(text[1:-1]))
    if _SPLIT.fullmatch(text):
        raise InputError(
            f"a space splits the number {text[:40]!r}, as copying from a PDF may do; "
            "join its digits, or put a separator between two entries"
        )
    if _MISSING.fullmatch(text):
        raise InputError(f"{text[:40]!r} is not a number; write the weight, or 0 for no move")
    if _DATE.fullmatch(text):
        raise InputError(
            f"{text[:40]!r} is a date or a time, which a spreadsheet may have made of a number "
            "or a fraction; format the cell as text and type it again"
        )
    if (found := _ACCOUNTED.fullmatch(text)) and (
        plain := number_text((found[1] or found[2]).strip(), decimal_comma)
    ):
        return -parse(plain)
    text = _FLATTENED.sub(lambda n: f"{'1' * n[0].startswith('10')}e-{n[1]}", text)
    if (found := _DOUBTFUL.search(text)) and not text[0].isalpha():
        raise InputError(
            f"{text[:40]!r} may hold a power of ten that copying from a PDF has flattened; "
            f"write 10^{found[1] or found[2]}, or the number that is meant"
        )
    text = re.sub(r"(?<=\d) ?x ?(?=10[\^⁻⁰¹²³⁴⁵⁶⁷⁸⁹])", "*", text)
    text = _NUMERAL.sub(lambda n: number_text(n[0], decimal_comma) or n[0], text.removeprefix("="))
    text = _POWER.sub(lambda power: f"^({power[0].translate(_LOWERED)})", text)
    try:
        return parse(text.translate(SPELLINGS))
    except InputError as error:
        if re.match(rf"{_FIGURE}(?: [^\W\d]| ?[(\[])", text) and "operator" in str(error):
            cause = f"{text[:40]!r} holds more than a number; delete a note, move a unit to the"
            raise InputError(f"{cause} heading, or write '*' for a product") from None
        raise


def is_weight(text: str) -> bool:
    try:
        weight_of(text)
    except TooLargeError:
        return True
    except InputError:
        return False
    return True


class Table:
    """The rows of a file, and the reading of their cells."""

    def __init__(
        self,
        origin: str,
        rows: Iterable[tuple[int, list[str]]],
        delimiter: str,
        merges: Iterable[Merge] = (),
    ) -> None:
        self.origin, self.delimiter, self.merges = origin, delimiter, list(merges)
        self.captions: list[Cell] = []  # titles and footnotes
        self.all_lines = [Line(*row) for row in rows]
        self.lines = [line for line in self.all_lines if any(line.cells)]
        self._decimal_comma = False
        self._weights: dict[str, Expr] = {}
        self.percent_cells: Callable[[], set[tuple[int, int]]] = set  # see `Sheet`

    def place(self, row: int, column: int | None = None) -> str:
        return f"{self.origin}, row {row}" + ("" if column is None else f", column {column + 1}")

    def error(self, row: int, column: int | None, cause: str) -> InputError:
        return InputError(f"{self.place(row, column)}: {cause}")

    def choose_decimal_mark(self, cells: list[Cell]) -> None:
        texts = dict.fromkeys(cell.text for cell in cells)
        try:
            self._decimal_comma = has_decimal_commas(_numerals(texts), self.origin, self.delimiter)
        except InputError as error:
            cause = str(error).removeprefix(f"{self.origin}: ")
            cell = next(cell for cell in cells if cause.split(" is ")[0] in cell.text)
            raise self.error(cell.row, cell.column, cause) from None
        self._weights.clear()

    def weight(self, cell: Cell) -> Expr:
        if (found := self._weights.get(cell.text)) is None:
            try:
                noted = _NOTED.fullmatch(cell.text)
                text = noted[1] if noted else cell.text.removesuffix(unit_of(cell.text) or "")
                found = weight_of(text.strip(), self._decimal_comma)
                if found.op is not NUMBER and not symbols_in([found]):
                    sign_of(found)  # refuses what is not a finite real number
                self._weights[cell.text] = found
            except InputError as error:
                raise type(error)(f"{self.place(cell.row, cell.column)}: {error}") from None
        return found

    def notice_readings(self, entries: Iterable[Cell]) -> None:
        """Say how the entries that may mean something else are read, once for each kind."""
        said = set()
        for cell in {cell.text: cell for cell in entries if not cell.text.isdecimal()}.values():
            text, how = cell.text, None
            if has_note(text):
                how = "its first number alone"
            elif _FLATTENED.search(text):
                how = "a power of ten whose exponent has been flattened"
            elif _DIFFERENCE.fullmatch(text):
                how = "a subtraction"
            elif raised := _RAISED.fullmatch(text):
                how = "a power, and not as a number with a footnote"
                if any(f" {raised[1]}" in f" {note.text}" for note in self.captions):
                    cause = f"{text!r} may end in a footnote's mark or in a power"
                    raise self.error(cell.row, cell.column, f"{cause}; delete it, or work it out")
            if how and how not in said:
                said.add(how)
                notice(
                    f"{self.place(cell.row, cell.column)}: {text[:40]!r}, and any entry like it, "
                    f"is read as {how}"
                )

    def require_unmerged(self, lines: list[Line], columns: list[int]) -> None:
        """A weight in a merged cell may be meant for each of its moves, or for all together."""
        rows = {line.number: line for line in lines} if self.merges else {}
        for top, bottom, left, right in self.merges:
            if top in rows and not is_blank(text := rows[top].at(left)) and text != "0":
                down = sum(top <= number <= bottom for number in rows)
                if down * sum(left <= k <= right for k in columns) > 1:
                    cause = "is in a merged cell that covers several moves"
                    advice = "unmerge it, and write the weight of each"
                    raise self.error(top, left, f"{text[:40]!r} {cause}; {advice}")

    def sums_to(self, total: Cell, terms: Iterable[Cell]) -> bool:
        try:
            return agrees(self.weight(total), [w for w in map(self.weight, terms) if w])
        except InputError:
            return False

    def skip(self, lines: list[Line]) -> None:
        """Titles and footnotes pass unremarked; a row of several cells might have been data."""
        for line in lines[:TITLE_ROWS]:
            words = list(filter(None, line.cells))
            if len(words) == 1 or not all(map(is_number, words)):  # a title may have been split
                text = (", " if self.delimiter == "," else " ").join(words)
                text = re.sub(r"(?<=\d), (?=000\b)", ",", text)
                self.captions.append(Cell(text, line.number, line.filled[0]))
        if wide := [line for line in lines if len(line.filled) > 1]:
            more = f", nor {len(wide) - 1} more like it" if len(wide) > 1 else ""
            shown = " | ".join(filter(None, wide[0].cells))[:60]
            notice(f"{self.place(wide[0].number)}: {shown!r} is not read{more}")
