"""Columns aligned with spaces, as MATLAB, Octave, R and pandas print them, in blocks if wide."""

import re
from typing import NamedTuple

from ....symbolic.errors import notice
from ..delimited import Row
from ..headings import moments_in
from .pieces import Piece, Text

_NUMBER = r"[-+−]?(?:\d+[.,]?\d*|\.\d+)(?:[eE][-+]?\d+)?(?:%|/\d+)?"
_ENTRY = re.compile(rf"{_NUMBER}|[-–.]|\.\.\.?|NA|NaN|-?Inf")
_NAMED = re.compile(r"(\w+) =(?: \d+[×x]\d+(?: \w+)?)?|\d+×\d+ \w+\{.*\}:")
_SCALE = re.compile(r"(1\.0+e[-+]\d+) \*|Common scale factor is (\S+)|10\^?(-?\d+) ×")
_COLUMNS = re.compile(r"Columns? (\d+)(?: (?:through|and) (\d+))?:?")
_R_INDEX = re.compile(r"\[,?(\d+),?\]")
_DELIMITED = re.compile(r'\S\t|^"|[,;|]\S*[,;|]', re.MULTILINE)
_SERIES_END = re.compile(r"(?:Name: (.+), )?dtype: (int|float)\d+")
_KNITTED = re.compile(r"^(?:##|#>)(?: |$)")


def _tail(words: list[str]) -> int:
    """How many of the last words are entries."""
    return next((k for k, word in enumerate(words[::-1]) if not _ENTRY.fullmatch(word)), len(words))


def _displays(source: Text, lines: list[list[str]]) -> list[Piece]:
    """MATLAB's and Octave's: a name, perhaps a common factor, and blocks of columns."""
    pieces: list[Piece] = []
    piece, row = None, 0
    for number, words in enumerate(lines, 1):
        line = " ".join(words)
        named, scale, block = (each.fullmatch(line) for each in (_NAMED, _SCALE, _COLUMNS))
        if named or (piece is None and (scale or block)):
            piece = Piece(number, number, [], (named and named[1]) or "", bare=True, printed=True)
            pieces.append(piece)
            row = 0
        if piece is None or named or not words:
            continue
        if scale:
            piece.factor = scale[1] or scale[2] or f"1e{scale[3]}"
        elif block:
            if int(block[1]) != piece.width + 1:
                raise source.error(number, f"column {piece.width + 1} should come next")
            row = 0
        elif _tail(words) == len(words):
            if row == len(piece.rows):
                piece.rows.append((number, []))
            piece.rows[row][1].extend(words)
            piece.last, row = number, row + 1
        else:
            piece = None
    pieces = [piece for piece in pieces if len(piece.rows) > 1 and piece.width > 1]
    for piece in pieces:
        piece.require_even(source)
    return pieces


def notice_hidden_entries(origin: str, piece: Piece) -> None:
    """MATLAB prints a true zero as 0, and a small number as 0.0000."""
    for number, cells in piece.rows if piece.printed else ():
        if hidden := next((cell for cell in cells if re.fullmatch(r"-?0\.0+", cell)), None):
            notice(
                f"{origin}, line {number}: {hidden} is read as 0, but may be a number too small "
                "to show; print the matrix after 'format long g'"
            )
            return


class _Block(NamedTuple):
    corner: str
    headings: list[str]
    index_name: str  # pandas prints it on a line of its own, and the columns' name in the corner
    rows: list[Row]  # each begins with its label


def _counts_up(labels: list[str]) -> bool:
    numbers = [found[1] if (found := _R_INDEX.fullmatch(each)) else each for each in labels]
    return any(numbers == [str(k + first) for k in range(len(labels))] for first in (0, 1))


def _headings(words: list[str], labels: list[str], count: int) -> tuple[str, list[str]] | None:
    """The corner and the headings. A heading may hold spaces, and is known by its row's label."""
    known = {tuple(label.split()) for label in labels}
    sizes = sorted({len(label) for label in known}, reverse=True)
    rest, found, strange = list(words), [], 0
    while rest and len(found) < count:
        size = next((size for size in sizes if tuple(rest[-size:]) in known), None)
        strange += size is None
        found.insert(0, " ".join(rest[-(size or 1) :]))
        del rest[-(size or 1) :]
    if len(found) < count or len(set(found)) < count or (rest and _tail(rest)):
        return None
    indexed = not rest and (all(map(_R_INDEX.fullmatch, found)) or _counts_up(labels))
    return (" ".join(rest), found) if indexed or strange * 2 < count else None


def _block(lines: list[list[str]], h: int) -> _Block | None:
    """The block whose headings are on the line with index h."""
    header = lines[h][:-1] if lines[h][-1:] == ["\\"] else lines[h]
    below = lines[h + 1] if h + 2 < len(lines) else []
    index_name = " ".join(below) if below and not _tail(below) else ""
    start = h + 1 + bool(index_name)
    most = min(_tail(lines[start]), len(lines[start]) - 1) if start < len(lines) else 0
    for count in range(most, max(most - 3, 0), -1) if header else ():
        rows: dict[str, Row] = {}
        for k in range(start, len(lines)):
            words = lines[k][:-1] if lines[k][-1:] == ["\\"] else lines[k]
            label = " ".join(words[:-count])
            if not label or label in rows or _tail(words) < count:
                break
            rows[label] = (k + 1, [label, *words[-count:]])
        if len(rows) > 1 and (found := _headings(header, list(rows), count)):
            return _Block(*found, index_name, list(rows.values()))
    return None


def _labelled(source: Text, lines: list[list[str]], h: int, block: _Block) -> Piece:
    """R's and pandas's. Later blocks have the same rows and other columns."""
    headings, rows, last = list(block.headings), block.rows, block.rows[-1][0]
    labels, above = [cells[0] for _, cells in rows], " ".join(lines[h - 1]) if h else ""
    while more := next(filter(None, (_block(lines, k) for k in range(last, len(lines))[:3])), None):
        if [cells[0] for _, cells in more.rows] != labels or set(more.headings) & set(headings):
            break
        headings, last = headings + more.headings, more.rows[-1][0]
        rows = [(n, cells + others[1:]) for (n, cells), (_, others) in zip(rows, more.rows)]
    piece = Piece(h + 1, last, rows)
    for number, cells in [(h + 1, headings), *rows]:
        if "..." in cells or ".." in cells:
            piece.fault = source.left_out(number, "...", "print them all (with .to_string())")
    banner, corner = (block.corner, block.index_name) if block.index_name else (above, block.corner)
    if re.search(r"\(by col", above):  # as the package markovchain says
        corner = "to \\ from"
    elif moments_in(banner) or (block.index_name and moments_in(corner)):
        corner = f"{corner} \\ {banner}"
    unnamed = all(map(_R_INDEX.fullmatch, headings))
    if _counts_up(labels) and not set(labels) & set(headings):
        piece.rows, piece.bare = [(n, cells[1:]) for n, cells in rows], unnamed
        piece.rows[:0] = [(h + 1, headings)] * (not unnamed)
    elif not unnamed:
        piece.rows.insert(0, (h + 1, [corner, *headings]))
    return piece


def _frame(source: Text, lines: list[list[str]]) -> list[Piece]:
    """A frame of any words, whose rows begin with a number that has no heading."""
    rows = [(n, words) for n, words in enumerate(lines, 1) if words and words[0][0] not in "#<"]
    if len(rows) < 3 or any(len(words) != len(rows[0][1]) + 1 for _, words in rows[1:]):
        return []
    if not source.lines[rows[0][0] - 1].startswith(" ") or len(rows[0][1]) < 2:
        return []
    if _tail(rows[0][1]) or not _counts_up([words[0] for _, words in rows[1:]]):
        return []
    return [Piece(rows[0][0], rows[-1][0], [rows[0], *((n, words[1:]) for n, words in rows[1:])])]


def _series(source: Text) -> list[Piece]:
    """What pandas prints for pairs: a state is left out where it is that of the line above."""
    lines = [(n, line) for n, line in enumerate(source.lines, 1) if line.strip()]
    if len(lines) < 3 or not (end := _SERIES_END.fullmatch(lines[-1][1].strip())):
        return []
    rows: list[Row] = []
    for number, line in lines[:-1]:
        cells = re.split(r"\s{2,}", line.rstrip())
        if rows and len(cells) != 3:
            return []
        if rows or len(cells) == 2:
            rows.append((number, [cells[0] or rows[-1][1][0], *cells[1:]] if rows else cells))
    for _, headings in rows[:1]:
        headings.append(end[1] or ("count" if end[2] == "int" else "weight"))
    return [Piece(rows[0][0], lines[-1][0], rows)] if rows else []


def _is_headed(line: str, block: _Block) -> bool:
    """Words above rows that are numbered are a title, unless they leave room for the numbers."""
    named = {cells[0] for _, cells in block.rows}.intersection(block.headings)
    return bool(named) or "[," in line or _KNITTED.sub("", line).startswith(" ")


def _printed_frames(source: Text, lines: list[list[str]]) -> list[Piece]:
    pieces, h, stray = [], 0, 0
    while h < len(lines):
        block = _block(lines, h)
        if block and _is_headed(source.lines[h], block):
            piece = _labelled(source, lines, h, block)
            if len(block.headings) < 2 and piece.last == block.rows[-1][0]:
                return []
            pieces, h = [*pieces, piece], piece.last
            continue
        tail = _tail(lines[h]) if lines[h] and lines[h][0][0] != "[" else 0
        if tail > 1 or (stray := stray + tail) > 5:
            return []  # these rows belong to no printout
        h += 1
    return pieces


def printed_pieces(source: Text) -> list[Piece]:
    if _DELIMITED.search(source.text, 0, 2000) and "[,1]" not in source.text:
        return []
    lines = [_KNITTED.sub("", line).split() for line in source.lines]
    return (
        _series(source)
        or _displays(source, lines)
        or _printed_frames(source, lines)
        or _frame(source, lines)
    )
