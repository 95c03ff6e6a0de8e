"""A model from a CSV, TSV or xlsx table: find the layout, then the meaning, then build."""

from collections.abc import Iterable

from ...symbolic.algebra.text import quoted
from ...symbolic.building.builder import built
from ...symbolic.errors import InputError, TooLargeError, notice, quietly
from ...symbolic.process.process import Process
from ..files import FilePath
from .bare_tables import bare_table
from .cells import open_sheet
from .delimited import Merge
from .edge_lists import bounded, edge_header, headed_edge_list
from .entries import TITLE_ROWS, Moves, Table, is_blank, is_number
from .factors import states_a_factor
from .matrices import labelled_matrix
from .meanings import Matrix, document_of, matrix_of, require_kind

_COLUMNS = 5_000


def _bare_square(table: Table) -> Moves | None:
    try:
        with quietly() as held:
            moves = bare_table(table)
    except InputError:
        return None
    texts = (cell.text for row in moves.cells.values() for cell in row.values())
    unlabelled = len(moves.lines) > 1 and all(s == f"S{k}" for k, s in enumerate(moves.lines, 1))
    if not unlabelled or not all(is_blank(text) or is_number(text) for text in texts):
        return None
    for message in held:
        notice(message)
    return moves


def matrix_in(
    origin: str,
    rows: Iterable[tuple[int, list[str]]],
    delimiter: str,
    merges: Iterable[Merge] = (),
    bare: bool = False,
) -> Matrix | None:
    """The matrix that these numbered rows hold, if its rows and columns bear the same labels.

    With `bare`, also a square of numbers with no labels, whose states are S1, S2, ...
    """
    table = Table(origin, rows, delimiter, merges)
    header = edge_header(table)
    moves = labelled_matrix(table, header)
    if moves is None and bare and header is None and table.lines:
        moves = _bare_square(table)
    return moves and matrix_of(table, moves)


def read_table(path: FilePath, kind: str | None) -> Process:
    require_kind(kind)
    sheet = open_sheet(path)
    table = Table(sheet.origin, bounded(sheet.rows(), sheet.origin), sheet.delimiter, sheet.merges)
    table.percent_cells = sheet.percent_cells
    if states_a_factor(sheet.title):
        notice(f"{path}: no factor is taken from the name of the sheet {sheet.title!r}")
    if not table.lines:
        raise InputError(f"{path}: the file is empty")
    for line in table.lines[:TITLE_ROWS]:
        if len(line.cells) - line.cells.count("") > _COLUMNS:
            raise TooLargeError(
                f"{table.place(line.number)}: over {_COLUMNS:,} columns; "
                "write so large a model as a list of moves"
            )
    header = edge_header(table)
    moves = labelled_matrix(table, header)
    if moves is None:
        moves = bare_table(table) if header is None else headed_edge_list(table, header, kind)
    document = document_of(table, moves, kind)
    try:
        return built(document, table.origin)
    except InputError as error:
        # The builder names a row by its key in a model file; here it has a number.
        for state, row in moves.cells.items():
            key = f"{path}, transitions.{quoted(state)}"
            if str(error).startswith((f"{key}:", f"{key}.")) and row:
                place = f"{table.place(next(iter(row.values())).row)}, from {quoted(state)}"
                raise type(error)(place + str(error).removeprefix(key)) from None
        raise
