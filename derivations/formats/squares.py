"""The rows and columns of a matrix: their sums, and the moves that they hold."""

from ...symbolic.algebra.expression import NUMBER, add
from ...symbolic.errors import InputError, notice
from .entries import Cell, Line, Moves, Table, is_blank


def column_of(lines: list[Line], k: int) -> list[Cell]:
    return [line.cell(k) for line in lines]


def row_of(line: Line, columns: list[int]) -> list[Cell]:
    return [line.cell(k) for k in columns]


def counts_up(labels: list[str]) -> bool:
    return any(labels == [str(k + first) for k in range(len(labels))] for first in (0, 1))


def entries_of(line: Line, columns: list[int]) -> list[Cell]:
    """A row without its plainest zeros, which are most of a large matrix."""
    cells, width = line.cells, len(line.cells)
    return [
        Cell(cells[k], line.number, k) for k in columns if k < width and cells[k] not in ("", "0")
    ]


def is_balanced(table: Table, lines: list[Line], columns: list[int]) -> bool:
    """Whether the rows sum to exactly 1, or to 0, and so can have lost no column."""
    wholes = [0, 1]
    for line in lines:
        try:
            total = add(map(table.weight, entries_of(line, columns)))
        except InputError:
            return False
        wholes = [w for w in wholes if total.op is NUMBER and abs(total.data - w) * 10**14 < 1]
        if not wholes:
            return False
    return bool(lines)


def holds_row_sums(table: Table, lines: list[Line], columns: list[int], k: int) -> bool:
    totals = column_of(lines, k)
    return any(not is_blank(total.text) for total in totals) and all(
        table.sums_to(total, entries_of(line, columns)) for total, line in zip(totals, lines)
    )


def holds_column_sums(table: Table, lines: list[Line], columns: list[int], line: Line) -> bool:
    totals = row_of(line, columns)
    return any(not is_blank(total.text) for total in totals) and all(
        table.sums_to(total, column_of(lines, total.column)) for total in totals
    )


def ends_in_totals(table: Table, lines: list[Line], columns: list[int]) -> bool:
    """Whether the last row and the last column of a square are the sums of the others."""
    inner, rest = lines[:-1], columns[:-1]
    return (
        len(inner) > 1
        and holds_row_sums(table, inner, rest, columns[-1])
        and any(map(table.weight, column_of(inner, columns[-1])))
        and holds_column_sums(table, inner, rest, lines[-1])
    )


def moves_of(table: Table, states: list[str], lines: list[Line], columns: list[int]) -> Moves:
    """The square in which state i has `lines[i]` and `columns[i]`."""
    table.require_unmerged(lines, columns)
    cells: dict[str, dict[str, Cell]] = {}
    gap, zeros = None, False
    for state, line in zip(states, lines):
        row = cells[state] = {}
        for target, k in zip(states, columns):
            text = line.at(k)
            if text:
                zeros = zeros or (text == "0" and target != state)
                if text != "0":
                    row[target] = Cell(text, line.number, k)
            elif target != state and gap is None:
                gap = Cell("", line.number, k)
    diagonal = [line.cell(k) for line, k in zip(lines, columns)]
    written = zeros or any(cell.text == "0" for cell in diagonal)
    holes = [cell for cell in diagonal if not cell.text]
    if gap is None and len(holes) == 1 < len(diagonal):
        gap, zeros = holes[0], True
    for line in lines if table.delimiter else ():
        if 1 < len(line.cells) <= max(columns) and (written or table.delimiter == " "):
            cause = f"the row has {len(line.cells)} cells, where the matrix has {max(columns) + 1}"
            raise table.error(line.number, None, cause)
    if gap and zeros:
        notice(f"{table.place(gap.row, gap.column)}: empty among filled cells; read as 0")
    return Moves(cells, states, lines={state: line.number for state, line in zip(states, lines)})
