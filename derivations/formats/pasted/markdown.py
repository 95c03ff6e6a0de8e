"""The tables of a Markdown text."""

import re

from .markup import markdown_cell
from .pieces import Piece, Text

_RULE = re.compile(r"[ \t>]*\|?(?:[ \t]*:?-+:?[ \t]*\|)+(?:[ \t]*:?-+:?)?[ \t]*")
_BAR = re.compile(r"(?<!\\)\|")


def _is_rule(line: str) -> bool:
    return ("--" in line or ":" in line) and bool(_RULE.fullmatch(line))


def markdown_pieces(source: Text) -> list[Piece]:
    """A table goes on after a gap, if the rows are as wide and have no headings of their own."""
    lines, pieces, framed = source.lines, [], False
    if not any(_is_rule(line) for line in lines[:2000] if "|" in line):
        return []
    for number, (line, following) in enumerate(zip(lines, [*lines[1:], ""]), 1):
        if "|" not in line:
            continue
        line = line.strip().removeprefix("> ")
        adjoins = bool(pieces) and pieces[-1].last == number - 1
        if not adjoins and (_is_rule(line) or _is_rule(following)):
            pieces.append(Piece(number, number, []))
            columns = len(re.findall("-+", line if _is_rule(line) else following))
            adjoins, framed = True, line.startswith("|") and len(_BAR.split(line)) > columns
        cells = _BAR.split(line.removeprefix("|" * framed))
        cells = cells[:-1] if framed and not cells[-1] else cells
        if adjoins or any(len(cells) == len(p.rows[0][1]) for p in pieces[-1:] if p.rows):
            pieces[-1].last = number
            if not _is_rule(line) or (len(pieces[-1].rows) > 1 and "---" not in line):
                pieces[-1].rows.append((number, [markdown_cell(cell.strip()) for cell in cells]))
    return pieces
