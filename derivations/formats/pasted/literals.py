"""A matrix as a program has it: MATLAB, Mathematica, Python with NumPy or SymPy, and R."""

import re
from collections.abc import Iterator
from math import isqrt

from ..delimited import Row
from ..entries import is_number, is_weight
from .pieces import Piece, Span, Text, blanked, closing, parts

_COMMENT = re.compile(r"\(\*(?:(?!\(\*).){0,1000}?\*\)|(?<![\d\\])%[^\n]*|#[^\n]*", re.DOTALL)
_PROMPT = re.compile(
    r"""^[ \t]* (?: >{1,3} | \.\.\.:?(?=\ +\S) | (?:julia|octave(?::\d+)?)>
    | (?:In|Out)\ ?\[\d+\](?://\w+)?(?::=|[:=]) ) | (?<=[,(]\n)\+\ """,
    re.MULTILINE | re.VERBOSE,
)
_CONTINUED = re.compile(r"\.\.\.[ \t]*\n")  # MATLAB's line goes on
_IN_A_CELL = re.compile(r'[^=([{]*[,\t|] *"?|[^=([{ ]*;"?')
_OPENING = re.compile(r"\b(?:matrix\(\s*(?:data\s*=\s*)?c|[rc]bind)\(|(?<!\\)\[|\{(?=\s*\{)")
_BOUND = r"[;`:](?!=)|(?<![(\[=\s])(?<!\d\*)(?<!\d \*)\s*\n"  # of a statement
_ASSIGNED = re.compile(r"\s*(?:(?:\w+ )*([^\W\d][\w.]*|\\\[\w+\])\s*(?::?=|<-))?(.*)", re.DOTALL)
_CALL = re.compile(r"(?:\w+\.)*(\w*)\s*[(\[]\s*$")
_HARMLESS = r"|(?:as)?array|mat|\w*[mM]atrix|tensor|sparse|sym|double|dtmc|N|\w+Form|print|disp"
_ENDING = re.compile(r",\s*dtype\s*=\s*[\w.'\"<]+|//\s*(?:N|\w+Form)\b|[;,.]\s*$")
_TRANSPOSED = re.compile(r"\.?'|\.T\b|\.transpose\(\)")
_DRAWN = str.maketrans("⎡⎢⎣⎤⎥⎦⋅", "[[[]]]*")  # by SymPy
# A PDF gives the parts of a tall bracket one after another, and then the equation's number.
_TALL = re.compile(r"(=[^=\n]*)?(\s*[⎡⎛][\s⎢⎜]*[⎣⎝])|[⎤⎞][\s⎥⎟]*[⎦⎠](?:[ ,.]*\([\d.]+\))?")
_LABELLING = re.compile(r"""(?:\w+\.)?DataFrame\(|new\((?=\s*["']markovchain)""")
_DOTS = re.compile(r"\.\.\.|[…⋯⋮⋱]|<<\d+>>")
_SPELLINGS = (
    (r"""^(["'])(.*)\1$""", r"\2"),
    (r"\b(?:np|numpy|sp|sympy|math)\.", ""),
    (r"\b(?:Fraction|Rational)\(\s*(-?\d+),\s*(\d+)\)", r"(\1/\2)"),
    (r"\b(?:float\d*|int\d*|S|Integer|sym)\(([-+\d.eE/]+)\)", r"(\1)"),
    (r"\.(?=[*/^](?!\^))", ""),
    (r"^\(([-+\d.eE/]+)\)$", r"\1"),  # in a spreadsheet, the brackets would make it negative
)
_MATHEMATICA = (
    (r"\\\n", ""),
    (r"(?<=[\d.])`+[\d.]*", ""),
    (r"\*\^", "e"),
    (r"(?<![\w\]])(\d+\.?\d*)(?=\\\[|[^\W\deE]|[eE](?![-+]?\d))", r"\1 "),
    (r"\\\[Capital(\w+)\]", r"\1"),
    (r"\\\[(?:Curly)?(\w+)\]", lambda found: found[1].lower()),
    (r"Subscript\[(\w+(?:,\s*\w+)+)\]", lambda found: re.sub(r",\s*", "_", found[1])),
    (r"(?<=[\w.)\]])(?:\s+(?=[\w(.])|(?=\())|(?<=\))(?=\w)", "*"),
    (r"\bE\^", "Exp[1]^"),
    (r"\b(Exp|Sqrt|Log)\[([^][]*)\]", lambda found: f"{found[1].lower()}({found[2]})"),
)


def _plain(cell: str, juxtaposed: bool = False) -> str:
    """`juxtaposed` is whether a space multiplies, as in Mathematica."""
    if not re.fullmatch(r"-?\d+(?:\.\d+)?", cell := cell.strip()):
        for pattern, plain in _MATHEMATICA * juxtaposed + _SPELLINGS:
            cell = re.sub(pattern, plain, cell)
    return " ".join(cell.split())


def _spaced(row: str) -> list[str]:
    """As MATLAB splits it: a - b is one entry, and a -b is two."""
    cells: list[str] = []
    for word in row.split():
        last = cells[-1] if cells else ""
        continued = last.endswith(tuple("+-−*/^×·")) or last.count("(") > last.count(")")
        if last and (continued or word in "+-−" or re.match(r"\.?[*/^×·]", word)):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


def _cells(text: str, span: Span, style: str) -> list[str]:
    """`style` is the bracket around a row of a nested list, or ";" for a row of MATLAB's."""
    cells = [text[a:b] for a, b in parts(text, span, ",") if a < b]
    if style == ";" or (style == "[" and len(cells) == 1):
        cells = [each for cell in cells for each in _spaced(cell)]
    return [_plain(cell, style == "{") for cell in cells]


def _bracketed(source: Text, text: str, start: int, end: int) -> list[Row]:
    """The rows of a nested list, or of MATLAB's one pair of brackets."""
    rows, at = [], start + 1
    while found := re.compile(r"[\s,;.]*([\[{(])").match(text, at, end):
        if (at := (closing(text, found.end() - 1) or end) + 1) > end:
            break
        rows.append((source.line(found.end()), _cells(text, (found.end(), at - 1), found[1])))
    if rows and not text[at:end].strip(" \t\n,;") and len(rows[0][1]) > 1:
        return rows
    spans = parts(text, (start + 1, end), ";\n")
    return [(source.line(a), _cells(text, (a, b), ";")) for a, b in spans if a < b]


def _names(text: str) -> list[list[str]]:
    lists = re.findall(r"\bc\(([^()]*)\)", text)
    return [[name.strip().strip("\"'") for name in each.split(",")] for each in lists]


def _of_r(source: Text, text: str, span: Span, piece: Piece) -> None:
    """rbind and cbind take vectors; matrix takes one, and fills the columns unless `byrow`."""
    function = text[span[0] : (opening := text.index("(", span[0]))]
    vectors, options = [], {}
    for a, b in parts(text, (opening + 1, span[1]), ","):
        found = re.compile(r"(?:[\"']?([\w. ]+?)[\"']?\s*=\s*)?(c\()?").match(text, a, b)
        if found and found[2] and text[b - 1] == ")":
            spans = [each for each in parts(text, (found.end(), b - 1), ",") if each[0] < each[1]]
            vectors.append((found[1], [(source.line(i), _plain(text[i:j])) for i, j in spans]))
        elif found and a < b:
            options[found[1] or f"#{len(options)}"] = text[found.end() : b]
    labels = _names(options.pop("dimnames", "")) or [[name for name, _ in vectors if name]]
    rows, by_row = [entries for _, entries in vectors if entries], function == "rbind"
    if function == "matrix" and rows:
        order = options.pop("byrow", None) or options.pop("#2", "F")
        sizes = [options.pop(key, "") for key in ("nrow", "ncol", "#0", "#1")]
        n, by_row = isqrt(len(rows[0])), order in ("T", "TRUE")
        if n * n != len(rows[0]) or any(size.isdigit() and size != str(n) for size in sizes):
            piece.fault = source.error(piece.first, f"its {len(rows[0])} entries make no square")
        options |= {} if by_row or order in ("F", "FALSE") else {"byrow": order}
        rows = [rows[0][k : k + n] for k in range(0, n * n, n)]
    for key, value in options.items():
        piece.fault = source.unread(piece.first, value if key[0] == "#" else f"{key} = {value}")
    piece.rows = [(row[0][0], [cell for _, cell in row]) for row in rows]
    if not by_row:
        piece.transpose()
    if all(len(names) == len(piece.rows) == piece.width for names in labels):
        piece.label(labels[0], labels[-1])


def _one_bracket(found: re.Match[str]) -> str:
    """As long as the parts, and with as many lines. It opens on the line of its equation."""
    tall = found[2] or found[0]
    breaks = "\n" * tall.count("\n")
    if not found[2]:
        return f"]{breaks}".ljust(len(tall))
    return (found[1] + f" [{breaks}" if found[1] else f"{breaks}[").ljust(len(found[0]))


def _unwrapped(text: str) -> tuple[str, dict[Span, dict[str, str]]]:
    """The text with only the matrix in each DataFrame and markovchain, and their arguments."""
    calls = {}
    for call in _LABELLING.finditer(text):
        if (end := closing(text, call.end() - 1)) is None:
            continue
        spans, keyword = {}, re.compile(r"(\w+)\s*=\s*")
        for k, (a, b) in enumerate(parts(text, (call.end(), end), ",")):
            found = keyword.match(text, a, b)
            key = found[1] if found else ("data", "index", "columns", "dtype")[min(k, 3)]
            spans |= {key: (found.end() if found else a, b)} if a < b else {}
        a, b = spans.get("transitionMatrix") or spans.get("data") or (end, end)
        calls[a, b] = {key: text[slice(*span)] for key, span in spans.items()}
        head, tail = (re.sub(".", " ", s) for s in (text[call.start() + 1 : a], text[b:end]))
        text = f"{text[: call.start()]}({head}{text[a:b]}{tail}{text[end:]}"
    return text, calls


def _label(source: Text, text: str, arguments: dict[str, str], piece: Piece) -> None:
    """The names are in the call, or in a variable that is set once."""
    if arguments.get("byrow", "T") not in ("T", "TRUE"):
        piece.transpose()
    lists = {}
    for key in {"index", "columns", "states"}.intersection(arguments):
        values = re.findall(rf"(?m)^{re.escape(arguments[key])}\s*(?:=|<-)(.*)", text)
        names = re.findall(r"""(["'])(.*?)\1""", " ".join(values) or arguments[key])
        lists[key] = [name for _, name in names]
    if not lists:
        return
    names, *others = lists.values()
    if len(names) != piece.width or any(each != names for each in others):
        cause = "the names are not one list of the states, for rows and columns alike"
        piece.fault = source.error(piece.first, f"{cause}; paste what the program prints")
    elif piece.bare and len(names) == len(piece.rows):
        piece.label(names, names)
    else:
        piece.rows.insert(0, (piece.first, names))


def _beside(source: Text, before: str, after: str, piece: Piece, juxtaposed: bool) -> None:
    """Take the calls around the matrix, its factors and its transpositions, from the inside out."""
    after, factors = re.sub(r"^\s*[×·]", "*", _ENDING.sub("", after)), []
    before = re.sub(r"\w+MarkovProcess\[(?:\{[^{}]*\}|\d+),", "[", before)
    while True:
        while found := _TRANSPOSED.match(after := after.strip()):
            piece.transpose()
            after = after[found.end() :]
        call = _CALL.search(before)
        if not call or not after.startswith((")", "]")):
            break
        if call[1] in ("t", "transpose", "Transpose"):
            piece.transpose()
        elif not re.fullmatch(_HARMLESS, call[1]):
            break
        before, after = before[: call.start()], after[1:]
    if before.strip():
        written = re.sub(r"\.?[*×·]\s*$", "", before)
        power = re.fullmatch(r"\s*10−\d+\s*", before)
        factors.append(written if juxtaposed or power or written != before else "?")
    if after:
        found = re.match(r"\.?([*/])(?![*/])", after)
        factors.append(f"1{after[found.start(1) :]}" if found else after if juxtaposed else "?")
    factors = [_plain(factor, juxtaposed).removeprefix("1*") for factor in factors]
    sums = any(len(re.split(r"(?<![eE^*/(])[-+]", _without_brackets(f))) > 1 for f in factors)
    if sums or not all(map(is_weight, factors)):
        piece.fault = source.unread(piece.first, f"{before} ... {after}")
    piece.multiply(factors)


def _without_brackets(text: str) -> str:
    while (shorter := re.sub(r"\([^()]*\)", "x", text)) != text:
        text = shorter
    return text


def _require_whole(source: Text, text: str, span: Span, piece: Piece) -> None:
    """Nothing may be left out, and no later line may change the matrix."""
    if dots := _DOTS.search(text, *span):
        advice = "print them all (in NumPy, with .tolist())"
        piece.fault = source.left_out(source.line(dots.start()), dots[0], advice)
    name = re.escape(piece.name)
    change = rf"(?m)(?:^|;)[ \t]*{name}(?:\s*[(\[].*?[)\]])?\s*(?:[-+*/]?=(?!=)|<-)[ \t]*\S.*"
    for found in re.compile(change).finditer(text, span[1]) if name else ():
        if not re.search(r"(?i)diag|sum", found[0]):  # which only fill in what is worked out anyway
            cause = f"{piece.name} is changed here, and programs are not run; paste what it prints"
            piece.fault = source.error(source.line(found.end()), cause)


def _stacked(source: Text, text: str) -> Iterator[Piece]:
    """Rows that each have brackets of their own, as MATLAB prints symbols."""
    row = r"^[ \t]*(?:\w+ = )?\[([^][\n]*)\][ \t.,]*$"
    for block in re.finditer(rf"(?m)(?:{row}\n?){{2,}}", text):
        rows, first = [], source.line(block.start())
        for number, inside in enumerate(re.findall(f"(?m){row}", block[0]), first):
            cells = re.split(r"," if "," in inside else r"\s{2,}", inside.strip())
            cells = _spaced(inside) if all(map(is_number, inside.split())) else cells
            if inside.strip():
                rows.append(
                    (number, [_plain(cell, juxtaposed="*" not in inside) for cell in cells])
                )
        if (
            len(rows) > 1
            and all(len(cells) == len(rows) for _, cells in rows)
            and block[0].count("=") < 2
        ):
            yield Piece(first, rows[-1][0], rows, bare=True)


def literal_pieces(source: Text) -> list[Piece]:
    if not any(mark in source.text for mark in ("[", "{", "c(", "⎡", "⎛")):
        return []
    text = _TALL.sub(_one_bracket, source.text) if re.search("[⎡⎛]", source.text) else source.text
    text, calls = _unwrapped(blanked(blanked(text.translate(_DRAWN), _COMMENT), _PROMPT))
    pieces, at = [], 0
    if "..." in text and not re.search(r"\[\s*\[", text):
        text = _CONTINUED.sub(lambda found: " " * len(found[0]), text)
    while found := _OPENING.search(text, at):
        start, first = found.start(), source.line(found.start())
        is_call = found[0].endswith("(")
        end = closing(text, text.index("(", start) if is_call else start)
        if end is None:
            if (
                re.match(r"[\[{]\s*[\[{]\s*-?[\d.]", text[start:])
                or text[:start].rstrip()[-1:] == "="
            ):
                raise source.error(first, f"the bracket {found[0][-1]} is not closed")
            break
        if found[0] == "[" and re.match(r"\w", text[start - 1 : start]):  # an index, or a call
            at = start + 1
            continue
        piece, at = Piece(first, source.line(end), [], bare=True), end + 1
        if is_call:
            _of_r(source, text, (start, end), piece)
        else:
            piece.rows = _bracketed(source, text, start, end)
        in_a_cell = _IN_A_CELL.fullmatch(text, text.rfind("\n", 0, start) + 1, start)
        if len(piece.rows) < 2 or piece.width < 2 or (in_a_cell and in_a_cell[0].strip()):
            continue
        # The statement takes in the lines that open and close the calls around the matrix.
        head = re.split(_BOUND, text[max(start - 300, 0) : start])[-1]
        tail = re.split(r"[;`]|\n(?!\s*(?:[)\]]|dtype))", text[at : at + 300])[0]
        assigned = _ASSIGNED.fullmatch(head)
        piece.name, before = (assigned[1] or "", assigned[2]) if assigned else ("", head)
        _require_whole(source, text, (start, end), piece)
        if not re.fullmatch(r"""(?:[][()\s,]|'[^']*'|"[^"]*")*""", text[start:at]):
            piece.require_even(source)  # which histories of named states need not be
        _beside(source, before, tail, piece, juxtaposed=found[0] == "{")
        piece.bare = piece.bare and not re.search(r"""["'][^\W\d]""", text[start:end])
        for arguments in (each for (a, b), each in calls.items() if a <= start < b):
            _label(source, text, arguments, piece)
        own = "\n".join(source.lines[first - 1 : piece.last])
        piece.captions = [(first, "; ".join(c.strip("%#(*) ") for c in _COMMENT.findall(own)))]
        for number, words in source.around(start - len(head), at + len(tail)):
            piece.captions.append((number, _COMMENT.sub("", words)))
        pieces.append(piece)
    return pieces or list(_stacked(source, text))
