"""The tables and matrices of a LaTeX text, and lists of entries such as p_{12} = 0.3."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ....symbolic.errors import InputError
from ..delimited import Merge
from ..entries import is_number, latex_text
from .markup import ARGUMENT, OPTION, is_word, latex_cell
from .pieces import Piece, Span, Text, blanked, closing

# Each environment, and how many arguments in braces it has.
_TEXT = {"tabular": 1, "tabular*": 2, "tabularx": 2, "tabulary": 2, "longtable": 1, "tblr": 1}
_TEXT |= {"NiceTabular": 1}
_MATHS = r"(?:[pbBvV]?(?:small|Nice)?[mM]atrix\*?|array|blockarray)"
_EDGE = re.compile(
    rf"\\(begin|end)\s*\{{({_MATHS}|{'|'.join(map(re.escape, _TEXT))})\}}"
    r"|\\([kb]?bordermatrix|[pb]?matrix)\s*(?=\{)"
)
_COMMENT = re.compile(r"(?:(?<!\\)|(?<=\\\\))%.*")
_RULE = re.compile(
    rf"""\\(?:[a-z]*hline|hdashline|(?:top|mid|bottom)rule|addlinespace|end(?:first)?head
        |end(?:last)?foot|morecmidrules)(?![A-Za-z]) (?:\[[^][&]*[a-z]{{2}}\])?
    | \\(?:cline|hhline|cdashline|cmidrule|noalign|rowcolor|Xhline|BAhhline|caption|label)
        {OPTION} (?:\([a-z]*\))? {ARGUMENT}
    | \\specialrule{ARGUMENT}{ARGUMENT}{ARGUMENT}
    | \\begin\{{block\}}{ARGUMENT} | \\end\{{block\}}""",
    re.VERBOSE,
)
_MARK = re.compile(
    r"(?P<row>\\\\\*?(?:\s*\[\s*-?[\d.]*\s*(?:[a-z]{2}|\\[a-z]+)\s*\])?|\\(?:cr|tabularnewline)\b)"
    r"|(?P<open>\\begin\b|\{)|(?P<close>\\end\b|\})|\\.|&",
    re.DOTALL,
)
_SPANNING = re.compile(
    rf"\\multi(column|row){OPTION}\s*\{{\s*(\d{{1,3}})\s*\}}(?:{ARGUMENT}|\s*\*){OPTION}"
)
_DOTS = re.compile(r"\\(?:[cldv]|id|h)?dots[a-z]*|\.\.\.|[…⋯⋮⋱]")
_LEFT = re.compile(r"(?:\\(?:left|[bB]igg?l?)\s*(?:\\?[\[({|.]|\\l[A-Za-z]+))?[\s{]*\Z")
_RIGHT = re.compile(
    r"[\s}]*(?:\\(?:right|[bB]igg?r?)\s*(?:\\?[])}|.]|\\r[A-Za-z]+))?[\s}]*"
    r"(?:_\{\s*\w+\s*\\times\s*\w+\s*\})?"
)
_SPACE = re.compile(
    rf"""\\(?:label|tag|hspace){ARGUMENT} | \\q?quad(?=\s*\\(?:times|cdot)) | ~
    | \\(?:renewcommand|setlength|def) \s* (?:\\\w+|{ARGUMENT}) {ARGUMENT}
    | \\[,:;!\ ] | \\(?:displaystyle|small|footnotesize|scriptsize|notag|nonumber|centering)\b""",
    re.VERBOSE,
)
_BOUND = rf"\$|\\[][()]|\\\\|&|\n\s*\n|```|\\(?:begin|end){ARGUMENT}|\\(?:q?quad|l?eqno)\b"
_BEFORE = re.compile(rf"{_BOUND}|(=|\\approx|\\equiv)")
_AFTER = re.compile(rf"{_BOUND}|[=;]|[.,](?![\d}}])|\Z")
_TIMES = re.compile(r"^(?:\\cdot|\\times|[*×·])|(?:\\cdot|\\times|[*×·])$")
_UNIT = re.compile(r"(?<!\^)(?<!\^\{)\\(?:text|mathrm|mbox|si\b|%)|(?:\\left)?\[|/?\s*\bh\b")
_TRANSPOSED = re.compile(r"\^\s*\{?\s*(?:\\math[a-z]+\s*\{?\s*T\}?|T|\\top|\\intercal)\s*\}?|^'")
_PROSE = re.compile(r"(?<![\\A-Za-z{])[A-Za-z]{3}|:\s*$")
_ENTRY = re.compile(r"(\\lambda|[pq])_\{\s*(?:(\d)\s*(\d)|(\d+)\s*,\s*(\d+))\s*\}\s*&?\s*=\s*&?")
_ENTRY_END = re.compile(r"(?<![\\{])[,;](?!\d)|\.(?!\d)|\$|\\(?:end|label|q?quad|\]|notag\s*\Z)|\Z")


class _Environment(NamedTuple):
    name: str
    whole: Span
    body: Span


def _environments(source: Text, text: str) -> Iterator[_Environment]:
    """The inner ones first."""
    opened: list[re.Match[str]] = []
    for found in _EDGE.finditer(text):
        if found[3]:
            if (end := closing(text, found.end())) is None:
                raise source.error(source.line(found.start()), f"\\{found[3]} is not closed")
            yield _Environment(found[3], (found.start(), end + 1), (found.end() + 1, end))
        elif found[1] == "begin":
            opened.append(found)
        elif opened:
            begin = opened.pop()
            count = _TEXT.get(name := begin[2], int(name.endswith("array")))
            options = OPTION if count or "*" in name or "Nice" in name else ""
            head = re.compile(options + (ARGUMENT + options) * count).match(text, begin.end())
            start = (head or begin).end()
            yield _Environment(name, (begin.start(), found.end()), (start, found.start()))
    for begin in opened:
        raise source.error(source.line(begin.start()), f"{begin[0]} has no \\end")


def _rows(source: Text, text: str, span: Span) -> list[tuple[int, list[str]]]:
    body = blanked(text[span[0] : span[1]], _RULE)
    rows, cells, depth, start, row_start = [], [], 0, 0, 0
    for found in _MARK.finditer(marked := body + r" \\"):
        depth += bool(found["open"]) - bool(found["close"])
        if not depth and (found["row"] or found[0] == "&"):
            cells.append(body[start : found.start()].strip())
            start = found.end()
            if found["row"]:
                if cells != [""]:
                    first = start - len(marked[row_start:start].lstrip())
                    rows.append((source.line(span[0] + first), cells))
                cells, row_start = [], start
    if depth:
        raise source.error(source.line(span[0] + row_start), "the braces are unbalanced")
    return rows


def _spread(piece: Piece) -> None:
    """A cell that spans columns or rows is a merged cell."""
    if any(_SPANNING.search(cell) for _, cells in piece.rows for cell in cells):
        piece.number_apart()
    numbers = [number for number, _ in piece.rows]
    for i, (number, written) in enumerate(piece.rows):
        cells: list[str] = []
        for cell in written:
            spans = {kind: max(int(count), 1) for kind, count in _SPANNING.findall(cell)}
            across, down, k = spans.get("column", 1), spans.get("row", 1), len(cells)
            if across * down > 1:
                piece.merges.append(Merge(number, numbers[i : i + down][-1], k, k + across - 1))
            cell = re.sub(rf"\\(?:begin\{{\w+\}}{OPTION}(?:{ARGUMENT})?|end\{{\w+\}})", "", cell)
            cells += [_SPANNING.sub("", cell), *[""] * (across - 1)]
        written[:] = cells


def _is_bare(rows: list[list[str]], name: str) -> bool:
    """Whether the first row and the first column are surely entries."""
    corner, across, down = rows[0][0], rows[0][1:], [cells[0] for cells in rows[1:]]
    if "border" in name or name == "blockarray":
        return False
    if is_number(corner) or re.match(r"-\W*\w|1 ?-", corner):
        return True
    labels = len(set(across)) == len(across) > 1 and set(across) == set(down)
    return not labels and name not in (*_TEXT, "array", "")


def _table(source: Text, text: str, found: _Environment) -> Piece:
    lines = source.line(found.whole[0]), source.line(found.whole[1])
    piece = Piece(*lines, _rows(source, text, found.body))
    for caption in re.compile(rf"\\caption{ARGUMENT}").finditer(text, *found.body):
        piece.captions.append((source.line(caption.start()), caption[0]))
    _spread(piece)
    if len(piece.rows) < 2 or piece.width < 2:
        return piece
    across, down = piece.rows[0][1], [cells[0] for _, cells in piece.rows]
    sides = [side for side in (across, down) if all(map(is_word, filter(None, side[1:])))]
    labels = {cell for side in sides for cell in side if is_word(cell)}
    if re.fullmatch(r"[pbBvV]?matrix", found.name) and set(across[1:]) != set(down[1:]):
        labels.clear()
    for number, cells in piece.rows:
        if dots := _DOTS.search(" ".join(cells)):
            piece.fault = source.left_out(number, dots[0])
        cells[:] = [latex_cell(c, found.name not in _TEXT and c not in labels) for c in cells]
    piece.bare = _is_bare([cells for _, cells in piece.rows], found.name)
    if piece.bare and not any("0" in cells for _, cells in piece.rows):  # zeros are left empty
        piece.pad()
    return piece


def _beside(source: Text, text: str, span: Span, piece: Piece) -> Span:
    """Take factors and a transposition from the formula that the matrix stands in.

    The result is the stretch that has been read, and leaves out a unit.
    """
    offset = max(span[0] - 400, 0)
    head, tail = (blanked(s, _SPACE) for s in (text[offset : span[0]], text[span[1] :][:400]))
    head = _LEFT.sub("", head, 1)
    tail = blanked(tail, re.compile(f"^{_RIGHT.pattern}"))
    bound = [None, *_BEFORE.finditer(head)][-1]
    before = head[bound.end() if bound else 0 :].strip()
    side = _BEFORE.split(head[: bound.start()])[-1] if bound and bound[1] else None
    start = offset + (bound.start() if bound else 0)
    if side is None and _PROSE.search(before):
        before, start = "", span[0]
    end = min(found.start() for found in (_AFTER.search(tail), _UNIT.search(tail)) if found)
    after = tail[:end].strip().removesuffix("(").strip()
    if _PROSE.match(after):
        after, end = "", 0
    turned = _TRANSPOSED.match(after)
    if bool(turned) != bool(_TRANSPOSED.search(side or "")):
        piece.transpose()
    after = after[turned.end() if turned else 0 :].strip()
    factors = []
    for latex, line in ((before, piece.first), (after, piece.last)):
        try:
            if written := _TIMES.sub("", latex):
                factors.append(latex_text("1" * written.startswith("/") + written))
        except InputError:
            piece.fault = source.unread(line, latex)
    if after.startswith(("+", "-")):
        piece.fault = source.unread(piece.last, after)
    piece.multiply(factors)
    return start, span[1] + end


def _entries(source: Text, text: str) -> Iterator[Piece]:
    """A list of moves, from the entries of a matrix that are given one by one."""
    found = list(_ENTRY.finditer(text))
    for letter in dict.fromkeys(each[1] for each in found):
        rows = []
        for each, following in zip(found, [*(f.start() for f in found[1:]), len(text)]):
            if each[1] == letter:
                latex = _ENTRY_END.split(text[each.end() : following], 1)[0]
                latex = re.sub(r"\\notag|\\nonumber|\\\\|&", " ", latex)
                ends = [f"S{index}" for index in each.groups()[1:] if index]
                rows.append((source.line(each.start()), [*ends, latex_cell(latex, maths=True)]))
        heading = {"p": "probability", "q": "weight"}.get(letter, "rate")
        if len(rows) > 1:
            yield Piece(rows[0][0], rows[-1][0], [(rows[0][0], ["from", "to", heading]), *rows])


def latex_pieces(source: Text) -> list[Piece]:
    if "\\" not in source.text and "_{" not in source.text:
        return []
    text, pieces, starts = blanked(source.text, _COMMENT), [], []
    for found in _environments(source, text):
        if starts and starts[-1] > found.whole[0]:  # it only lays out the matrix inside it
            if re.match("[pbBvV]matrix", found.name):
                pieces[-1].fault = source.error(pieces[-1].first, "write the blocks as one matrix")
            continue
        piece = _table(source, text, found)
        if len(piece.rows) > 1 and piece.width > 1:
            read = found.whole if found.name in _TEXT else _beside(source, text, found.whole, piece)
            piece.captions += source.around(*read)
            pieces.append(piece)
            starts.append(found.whole[0])
    if pieces := pieces or list(_entries(source, text)):
        return pieces
    rows = [found.span() for found in re.finditer(r"(?m)^[^&\n]*&.*", text)]
    if len(rows) > 1 and re.search(r"\\\\\s*(?:\\hline\s*)?$", text[slice(*rows[0])]):
        span = rows[0][0], rows[-1][1]  # the rows of a table, copied without its \begin
        return [_table(source, text, _Environment("", span, span))]
    return []
