"""A table with no known headings and no two sets of labels: its shape says what it is."""

import re

from ...symbolic.errors import InputError, notice
from .edge_lists import bare_edge_list, is_bare_edge_list
from .entries import Line, Moves, Table, is_blank, is_mark, is_number, is_weight
from .headings import label_key, names_a_total
from .squares import (
    counts_up,
    ends_in_totals,
    entries_of,
    holds_column_sums,
    holds_row_sums,
    is_balanced,
    moves_of,
)

_ARITHMETIC = re.compile(r"[*+^]|^[-−–(]|^1\s*[-−–]")


def _is_aside(line: Line, width: int) -> bool:
    """Whether a row above or below the table is a title, a detail of the export or a footnote."""
    filled = line.filled
    first = line.cells[filled[0]]
    if first == "#" or first.startswith("# "):
        return True
    if is_number(first) or is_blank(first) or is_mark(first):
        return False
    if len(filled) == 1:
        return not is_weight(first) or (filled[0] == 0 and not _ARITHMETIC.search(first))
    return first.endswith(":") or (len(filled) == 2 < width - 1 and not is_weight(first))


def _without_asides(table: Table) -> list[Line]:
    lines, width = table.lines, max(len(line.filled) for line in table.lines)
    first, last = 0, len(lines)
    while first < last and _is_aside(lines[first], width):
        first += 1
    # A last row with one symbol in it may be a state's: only prose is a footnote.
    while first < last and _is_aside(line := lines[last - 1], width):
        if len(line.filled) > 1 or is_weight(line.cells[line.filled[0]]):
            break
        last -= 1
    table.skip(lines[:first] + lines[last:])
    return lines[first:last]


def _are_labels(texts: list[str]) -> bool:
    named = all(not (is_blank(t) or is_number(t) or _ARITHMETIC.search(t)) for t in texts)
    return counts_up(texts) or (named and len(set(texts)) == len(texts))


def _are_numbered(texts: list[str]) -> bool:
    """Labels that a program made up: 1, 2, 3, or V1, V2, V3."""
    return counts_up([re.sub(r"^\D{0,7}|\]$", "", text) for text in texts])


def _frame(table: Table, lines: list[Line], columns: list[int]) -> tuple[list[Line], list[int]]:
    """Where zeros are left empty, an empty row or edge column may belong to the matrix."""
    if all(len(line.filled) == len(columns) for line in lines):
        return lines, columns
    doubt = InputError(
        f"{table.origin}: empty rows or columns may be states, or only margins; "
        "label the rows and columns, or write the zeros"
    )
    width = max(len(line.cells) for line in lines)
    span = list(range(columns[0], columns[-1] + 1))
    taken = {line.number for line in table.lines} - {line.number for line in lines}
    framed = [ln for ln in table.all_lines if len(ln.cells) == width and ln.number not in taken]
    if len(lines) == len(span):
        # One more state would need both an empty row and an empty column.
        if table.delimiter:
            empty = [line.number for line in framed if not any(line.cells)]
            inside, any_row = any(number < lines[-1].number for number in empty), bool(empty)
        else:
            inside, any_row = lines[-1].number - lines[0].number >= len(lines), True
        right = width > span[-1] + 1 or not table.delimiter
        if ((span[0] and any_row) or (right and inside)) and not _is_generator(lines, span):
            raise doubt
        return lines, span
    whole = list(range(width))
    if table.delimiter and len(framed) == width and all(line in framed for line in lines):
        if holds_column_sums(table, framed[:-1], whole, framed[-1]) or holds_row_sums(
            table, framed, whole[:-1], whole[-1]
        ):
            raise doubt
        return framed, whole
    return lines, span


def _is_generator(lines: list[Line], columns: list[int]) -> bool:
    """A negative diagonal shows where a matrix lies."""
    return all(
        line.at(k).startswith(("-", "−")) and line.at(k)[1:] for line, k in zip(lines, columns)
    )


def _labels(table: Table, lines: list[Line], columns: list[int]) -> tuple[list[str], int, int]:
    """The states' names, if given, and how many rows and columns are taken up by labels."""
    across, down = list(map(lines[0].at, columns)), [line.at(columns[0]) for line in lines]
    across, down = (t[: -1 if names_a_total(t[-1]) else None] for t in (across, down))
    corner = across[0] if across else "0"
    inner = {line.at(k) for line in lines[1:] for k in columns[1:]}
    if len(across) > 2 and not is_number(corner) and _are_labels(across[1:]):
        both = len(across) == len(down) and _are_labels(down[1:])
        named = [label for label in across[1:] + down[1:] if not label.isdigit()]
        if both and inner.isdisjoint(named) and not _ARITHMETIC.search(corner):
            return _paired(table, lines[0], across[1:], down[1:]), 1, 1
        if len(across) == len(down) and all(_are_labels([label]) for label in down[1:]):
            for k in (
                k for k in range(2, len(down)) if down[k] in down[1:k] and down[k] not in inner
            ):
                first = lines[down.index(down[k], 1)].number
                if all(map(is_number, inner - {""})):
                    cause = f"{down[k]!r} also names row {first}; give each row its own label"
                    raise table.error(lines[k].number, columns[0], cause)
    if len(lines) > len(across) and _are_labels(across):
        return across, 1, 0
    if len(columns) > len(down) and _are_labels(down):
        return down, 0, 1
    return [], 0, 0


def _doubt_header(table: Table, lines: list[Line], columns: list[int]) -> None:
    """Names above nothing but numbers are more often labels than parameters."""
    first = list(map(lines[0].at, columns))
    if len(lines) != len(columns) or len(first) < 2 or counts_up(first) or not _are_labels(first):
        return
    if all(is_blank(text) or is_number(text) for line in lines[1:] for text in line.cells):
        if not any(line.at(columns[0]) for line in lines[1:]):
            raise table.error(lines[1].number, columns[0], "the row's label is missing")
        notice(
            f"{table.place(lines[0].number)}: these names are read as parameters; "
            "if they are labels, the matrix lacks a row"
        )


def _without_footnote(table: Table, lines: list[Line], columns: list[int]) -> list[Line]:
    """A lone word under nothing but numbers is a footnote, unless the square needs its row."""
    *above, last = lines
    word = last.at(columns[0])
    if last.filled != columns[:1] or not word.isidentifier() or is_mark(word):
        return lines
    if not all(is_blank(text) or is_number(text) for line in above for text in line.cells):
        return lines
    spare = len(above) == len(columns)
    how = "a footnote" if spare else "a parameter in the last row; if it is a footnote, delete it"
    notice(f"{table.place(last.number)}: {word!r} is read as {how}")
    return above if spare else lines


def _paired(table: Table, header: Line, across: list[str], down: list[str]) -> list[str]:
    """Two sets of labels pair off in order if one only counts, or shortens the other."""
    shortened = all(
        re.match(re.escape(short) + r"\b", long)
        for pair in zip(across, down)
        for short, long in [sorted(map(label_key, pair), key=len)]
    )
    numbered = [_are_numbered(across), _are_numbered(down)]
    crossed = any(label in down for label, own in zip(across, down) if label != own)
    if not shortened and (crossed or not any(numbered)):
        odd = next(label for label in across if label not in down or crossed)
        raise table.error(
            header.number,
            header.cells.index(odd),
            f"the column {odd!r} has no row; give rows and columns the same labels, or, "
            "if these are entries, add labels",
        )
    notice(
        f"{table.place(header.number)}: rows and columns have different labels, and are paired in "
        f"order, {down[-1]!r} with {across[-1]!r}"
    )
    return across if numbered == [False, True] or down[0].isdigit() else down


def _without_totals(
    table: Table, lines: list[Line], columns: list[int], size: int | None
) -> tuple[list[Line], list[int]]:
    rows, width = len(lines), len(columns)
    if rows == width != size and ends_in_totals(table, lines, columns):
        notice(f"{table.origin}: the last row and the last column are read as totals")
        return lines[:-1], columns[:-1]
    if width == rows + 1 and holds_row_sums(table, lines, columns[:-1], columns[-1]):
        notice(f"{table.origin}: the last column is read as totals")
        return lines, columns[:-1]
    if rows == width + 1 and holds_column_sums(table, lines[:-1], columns, lines[-1]):
        notice(f"{table.origin}: the last row is read as totals")
        return lines[:-1], columns
    return lines, columns


def _is_edge_list(table: Table, lines: list[Line], columns: list[int]) -> bool:
    if not is_bare_edge_list(lines, columns) or names_a_total(lines[0].at(columns[-1])):
        return False
    ends = [(line.at(columns[0]), line.at(columns[1])) for line in lines]
    first = list(map(lines[0].at, columns))
    headed = _are_labels(first) and (
        len(lines) == len(columns) + 1
        or (
            len(lines) == len(columns) + 2
            and holds_column_sums(table, lines[1:-1], columns, lines[-1])
        )
    )
    if not ends[-1][0].isdigit():
        return not (len(lines) == len(columns) and is_balanced(table, lines, columns))
    # Numbered states look like entries, so ask whether the same cells would make a matrix.
    square, entries = lines[1:] if headed or not first[0].isdigit() else lines, columns
    totalled = len(square) == len(columns) + 1
    if totalled and holds_column_sums(table, square[:-1], columns, square[-1]):
        square = square[:-1]
    elif len(square) == len(columns) - 1:
        entries = columns[1:]
    if len(square) != len(entries):
        return True
    plausible = (
        len(set(ends)) == len(ends)
        and counts_up(sorted({name for pair in ends for name in pair if name.isdigit()}))
        and all(line.at(columns[-1]) not in ("", "0") for line in lines)
    )
    if not plausible or is_balanced(table, square, entries):
        return False
    if entries != columns:
        return True
    if {line.at(k) for line in square for k in columns} <= {"0", "1"}:
        return False
    raise InputError(
        f"{table.origin}: this may be a matrix or a list of moves; label the rows and columns, "
        "or add the headings from, to and rate (or probability, or count)"
    )


def bare_table(table: Table) -> Moves:
    lines = _without_asides(table)
    if not lines:
        raise InputError(f"{table.origin}: no matrix or list of moves is in the file")
    columns = sorted({k for line in lines for k in line.filled})
    if _is_edge_list(table, lines, columns):
        return bare_edge_list(table, lines, columns)
    states, top, left = _labels(table, lines, columns)
    if top and left:
        lines, columns = lines[1:][: len(states)], columns[1:][: len(states)]
    elif top:
        headed = columns[: len(states) + names_a_total(lines[0].at(columns[-1]))]
        lines, columns = lines[1:], headed[: len(states)]
    elif left:
        lines, columns = lines[: len(states)], list(range(columns[0] + 1, columns[-1] + 1))
    else:
        lines, columns = _frame(table, lines, columns)
        _doubt_header(table, lines, columns)
        lines = _without_footnote(table, lines, columns)
    if abs(len(lines) - len(columns)) <= 1:
        table.choose_decimal_mark([c for line in lines for c in entries_of(line, columns)])
        lines, columns = _without_totals(table, lines, columns, len(states))
    if len(lines) != len(columns) or len(lines) != len(states or lines):
        comma = ", and a decimal comma between commas needs quotes" * (table.delimiter == ",")
        raise InputError(
            f"{table.origin}: {len(lines)} rows and {len(columns)} columns of entries; a matrix is "
            f"square, a list of moves has the headings from and to{comma}; "
            "'sojourn fit' reads a log of stays"
        )
    return moves_of(table, states or [f"S{i + 1}" for i in range(len(lines))], lines, columns)
