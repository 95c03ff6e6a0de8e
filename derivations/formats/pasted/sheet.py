"""The one table of a text, with the words around it that bear on its entries."""

import re
from contextlib import suppress

from ....symbolic.errors import InputError, listing, notice
from ..delimited import Rows, Sheet
from ..entries import is_number, is_weight
from ..factors import factor_in, has_power_of_ten, time_unit_in
from ..headings import MEANINGS, role_of
from ..units import TIMES
from .latex import latex_pieces
from .literals import literal_pieces
from .markdown import markdown_pieces
from .markup import flattened
from .pieces import Piece, Row, Text
from .printouts import notice_hidden_entries, printed_pieces

_LONGEST = 1 << 24  # characters; a longer text is delimited, or a table of Markdown
_DELIMITED = re.compile(
    r"[^=([{&]*[,;\t|] *[-−]?\d[\d.,:eE /-]*(?:[,;\t|].*)?|[^=([{&\s]+[,;\t]\S+"
)
_MARKUP = re.compile(
    r"\\(?:begin|end|label|resizebox|setlength|renewcommand|[hv]space)\b.*|\\[a-z]+|\\[][]|```\w*"
)
_STATEMENT = re.compile(r"[\s>]*[\w.]+\s*(?:=|<-)")
_FLOAT = re.compile(r"\\(begin|end)\{table\*?\}")


class Pasted(Sheet):
    def __init__(self, origin: str, piece: Piece, titles: list[Row]) -> None:
        super().__init__(origin, "&")
        self.merges, self._rows = piece.merges, titles + piece.rows
        if piece.bare and all(len(cells) == len(piece.rows) for _, cells in piece.rows):
            # The labels go on the right, so that the columns keep their numbers.
            states = [f"S{k + 1}" for k in range(piece.width)]
            body = [
                (n, [*(c or "0" for c in cells), s]) for s, (n, cells) in zip(states, piece.rows)
            ]
            self._rows = [*titles, (piece.first, [*states, ""]), *body]

    def rows(self) -> Rows:
        return ((number, list(cells)) for number, cells in self._rows)


def _is_delimited(source: Text, pieces: list[Piece]) -> bool:
    """Whether the rest is a table, so that the pieces are only something in its cells."""
    taken = {number for piece in pieces for number in range(piece.first, piece.last + 1)}
    rest = [ln for n, ln in enumerate(source.lines[:500], 1) if n not in taken and ln.strip()]
    return 2 * sum(bool(_DELIMITED.fullmatch(line[:300])) for line in rest) > max(len(rest), 2)


def _pieces(source: Text) -> list[Piece]:
    if (pieces := markdown_pieces(source)) and len(source.text) > _LONGEST:
        return pieces
    if len(source.text) > _LONGEST:
        return []
    pieces += [p for p in latex_pieces(source) if not any(_holds(each, p) for each in pieces)]
    with_brackets = []
    try:
        with_brackets = [p for p in literal_pieces(source) if not any(_holds(e, p) for e in pieces)]
    except InputError:
        if not pieces and not _is_delimited(source, []):
            raise
    if with_brackets and not pieces and _is_delimited(source, with_brackets):
        return []
    pieces += [piece for piece in with_brackets if not (pieces and piece.fault)]
    printed = [p for p in printed_pieces(source) if not any(_holds(e, p) for e in pieces)]
    return sorted(pieces + printed, key=lambda piece: piece.first)


def _holds(one: Piece, other: Piece) -> bool:
    return one.first <= other.last and other.first <= one.last


def _repeats(piece: Piece, earlier: Piece) -> bool:
    """Whether it is a console's echo of what was typed."""

    def values(each: Piece) -> list[object]:
        cells = (cell for _, cells in each.rows for cell in cells)
        return [each.factor, *(re.sub(r"(\.\d*?)0*$", r"\1", c).rstrip(".") for c in cells)]

    echo = piece.printed and not earlier.printed and piece.name == earlier.name
    return echo or values(piece) == values(earlier)


def _may_be_a_model(piece: Piece) -> bool:
    cells = [cell for _, row in piece.rows for cell in row if cell]
    if {"from", "to"} <= set(map(role_of, cells[:20])):
        return True
    wordy = sum(not is_weight(cell) or cell.isalpha() and len(cell) > 2 for cell in cells[:400])
    square = -1 <= len(piece.rows) - piece.width <= (0 if piece.width < 3 else 2)
    return square and (piece.bare or wordy <= len(piece.rows) + piece.width + 1 and piece.width > 2)


def _chosen(source: Text, pieces: list[Piece]) -> Piece:
    distinct: list[Piece] = []
    for piece in pieces[:50]:
        distinct += [piece] * (not any(_repeats(piece, earlier) for earlier in distinct))
    models = distinct if len(distinct) == 1 else list(filter(_may_be_a_model, distinct))
    if len(models) != 1:
        places = (f"{p.name} in line {p.first}".removeprefix(" in ") for p in models or distinct)
        raise InputError(
            f"{source.origin}: there are several matrices or tables ({listing(places)}); "
            "copy the one that is the model to a file of its own, or paste it to -"
        )
    if others := [str(piece.first) for piece in distinct if piece is not models[0]]:
        notice(
            f"{source.origin}: the table in line {models[0].first} is read, and not what is in "
            f"line {listing(others)}"
        )
    return models[0]


def _prose(line: str) -> str:
    text = flattened(_MARKUP.sub(lambda f: f[0] if f[0] in (r"\times", r"\cdot") else " ", line))
    return text.replace("**", "").lstrip("#%>*_ ").strip("*_ ") if re.search(r"\w", text) else ""


def _nearest(source: Text, numbers: range, pieces: list[Piece]) -> list[int]:
    """Of these lines, the two first paragraphs before any other table, and inside any float."""
    found: list[int] = []
    for number in numbers[:40]:
        line = source.lines[number - 1]
        if any(piece.first <= number <= piece.last for piece in pieces):
            return [] if len(found) < 2 and numbers.step > 0 else found[:1]
        if (edge := _FLOAT.search(line)) and (edge[1] == "begin") == (numbers.step < 0):
            return [*found, number]
        if _prose(line) and not _STATEMENT.match(line):
            found.append(number)
    return found[:3]


def _has_factor(text: str) -> bool:
    with suppress(InputError):
        return factor_in(text) is not None
    return True


def _titles(source: Text, piece: Piece, pieces: list[Piece]) -> list[Row]:
    """The words near the table that say what its entries are. A factor further off is noticed."""
    above = _nearest(source, range(piece.first - 1, 0, -1), pieces)[::-1]
    below = _nearest(source, range(piece.last + 1, len(source.lines) + 1), pieces)
    captions = list(piece.captions)
    for number in above + below:
        text = _prose(source.lines[number - 1])
        if captions[len(piece.captions) :] and number - 1 in above + below and text[:1].islower():
            captions[-1] = (captions[-1][0], f"{captions[-1][1]} {text}")
        else:
            captions.append((number, text))
    for number, line in enumerate(source.lines[:2000], 1):
        inside = any(each.first <= number <= each.last for each in pieces)
        if number in (piece.first, piece.last) or (inside and "\\caption" in line):
            captions += [
                (number, _prose(c)) for c in re.findall(r"\\caption(\{.*?\})(?![^\\]*\})", line)
            ]
        elif not (inside or number in above + below) and _has_factor(text := _prose(line)):
            notice(f"{source.origin}, line {number}: no factor is taken from {text[:60]!r}")
            break
    titles = [
        (number, [f"[{text}]" if is_weight(text) or is_number(text) else text])
        for number, text in captions
        if _has_factor(text)
        or has_power_of_ten(text)
        or time_unit_in(text)
        or role_of(text) in MEANINGS
    ]
    return titles + [(piece.first, [TIMES + piece.factor])] * bool(piece.factor)


def pasted_sheet(text: str, origin: str) -> Sheet | None:
    """None if the text is no more than delimited cells."""
    source = Text(text, origin)
    if not (pieces := _pieces(source)):
        return None
    piece = _chosen(source, pieces)
    if piece.fault:
        raise piece.fault
    notice_hidden_entries(origin, piece)
    return Pasted(origin, piece, _titles(source, piece, pieces))
