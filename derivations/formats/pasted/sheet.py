"""The one table of a text, with the words around it that bear on its entries."""

import re

from ....symbolic.errors import InputError, listing, notice
from ..delimited import Row, Rows, Sheet
from ..entries import is_number, is_weight
from ..factors import is_unclear, states_a_factor, time_unit_in
from ..headings import MEANINGS, role_of, rows_named
from ..units import TIMES
from .latex import latex_pieces
from .literals import literal_pieces
from .markdown import markdown_pieces
from .markup import ARGUMENT, OPTION, RAISED, flattened, without_html
from .pieces import Piece, Text
from .printouts import notice_hidden_entries, printed_pieces

_MOST_LINES = 20_000  # a longer text is delimited, or a table of Markdown
_DELIMITED = re.compile(
    r"[^=([{&]*[,;\t|] *[-−]?\d[\d.,:eE /-]*(?:[,;\t|].*)?|[^=([{&\s]+[,;\t]\S+"
)
_MARKUP = re.compile(
    rf"\\(?:begin|end|resizebox|setlength|renewcommand)(?:{ARGUMENT}{OPTION})+|\\[][]|```\w*"
)
_STATEMENT = re.compile(r"[\s>]*[\w.]+\s*(?:=|<-)")
_FLOAT = re.compile(r"\\(begin|end)\{table\*?\}")


class Pasted(Sheet):
    def __init__(self, origin: str, piece: Piece, titles: list[Row]) -> None:
        super().__init__(origin, "&")
        square = piece.bare and all(len(cells) == len(piece.rows) for _, cells in piece.rows)
        if not square:
            piece.number_apart()
        self.merges, self._rows = piece.merges, titles + piece.rows
        if square:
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
    pieces = markdown_pieces(source)
    if len(source.lines) > _MOST_LINES:
        return pieces

    def others(found: list[Piece]) -> list[Piece]:
        return [piece for piece in found if not any(_overlap(each, piece) for each in pieces)]

    pieces += others(latex_pieces(source))
    try:
        literals = others(literal_pieces(source))
    except InputError:
        if not pieces and not _is_delimited(source, []):
            raise
        literals = []
    if literals and not pieces and _is_delimited(source, literals):
        return []
    pieces += [piece for piece in literals if not (pieces and piece.fault)]
    return sorted(pieces + others(printed_pieces(source)), key=lambda piece: piece.first)


def _overlap(one: Piece, other: Piece) -> bool:
    return one.first <= other.last and other.first <= one.last


def _repeats(piece: Piece, earlier: Piece) -> bool:
    """Whether it is a console's echo of what was typed."""

    def values(each: Piece) -> list[object]:
        cells = (cell for _, cells in each.rows for cell in cells)
        return [each.factor, *(re.sub(r"(\.\d*?)0*$", r"\1", c).rstrip(".") for c in cells)]

    echo = piece.printed and not earlier.printed and piece.name == earlier.name
    return echo or values(piece) == values(earlier)


def _may_be_a_model(piece: Piece) -> bool:
    """Whether it is a bare square, or has the same labels on two sides, or a from and a to."""
    top = [cells for _, cells in piece.rows[:3]]
    side = {cell for _, cells in piece.rows[1:] for cell in cells[:2] if cell}
    return (piece.bare and len(piece.rows) == piece.width) or any(
        {"from", "to"} <= set(map(role_of, cells))
        or (len(side.intersection(cells[1:])) > 1 and cells is top[0])
        or len({cell for cell in side.intersection(cells[1:]) if not is_number(cell)}) > 1
        for cells in top
    )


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
    line = re.sub(r"(?:; *|  )%(?= ?\w)", " ", line)  # which begins a comment
    text = re.sub(r"\\[A-Za-z]+|\*\*(?!-?\d)", " ", flattened(_MARKUP.sub(" ", without_html(line))))
    text = re.sub(
        r"(?<!\S)\^\(?(\d)\)?", lambda mark: mark[1].translate(RAISED), text
    )  # of a footnote
    return " ".join(text.split()).lstrip("#%>*_ ").strip("*_ ") if re.search(r"\w", text) else ""


def _nearest(source: Text, numbers: range, pieces: list[Piece]) -> list[int]:
    """The first few of these lines that hold prose, as far as they belong to this table."""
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


def _titles(source: Text, piece: Piece, pieces: list[Piece]) -> list[Row]:
    """The words near the table that say what its entries are. A factor further off is noticed."""
    above = _nearest(source, range(piece.first - 1, 0, -1), pieces)[::-1]
    below = _nearest(source, range(piece.last + 1, len(source.lines) + 1), pieces)
    captions = [(number, _prose(text) or text.strip(" \\.,$")) for number, text in piece.captions]
    for number in above + below:
        text = _prose(source.lines[number - 1])
        if captions[len(piece.captions) :] and number - 1 in above + below and text[:1].islower():
            captions[-1] = (captions[-1][0], f"{captions[-1][1]} {text}")
        else:
            captions.append((number, text))
    for number, line in enumerate(source.lines[:2000], 1):
        inside = any(each.first <= number <= each.last for each in pieces)
        if not (inside or number in above + below) and states_a_factor(text := _prose(line)):
            notice(f"{source.origin}, line {number}: no factor is taken from {text[:60]!r}")
            break
    titles = [
        (number, [f"[{text}]" if is_weight(text) or is_number(text) else text])
        for number, text in captions
        if states_a_factor(text)
        or is_unclear(text)
        or rows_named(text)
        or re.search(r"(?<!\S)[⁰¹²³⁴⁵⁶⁷⁸⁹]", text)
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
