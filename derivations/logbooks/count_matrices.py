"""A matrix of counts or percentages, as a list of moves."""

from dataclasses import replace

from ...symbolic.algebra.expression import NUMBER
from ...symbolic.errors import InputError, notice, quietly
from ..formats.tables import matrix_in
from .columns import SAMPLE, Layout, header_score
from .sources import Part
from .table import Table

_ROLES = ("from", "to", "count")


def labelled(part: Part) -> Part:
    """With the states S1, S2, ... along its top and side, if it is a square of digits."""
    size = len(part.top)
    if not all(len(cells) == size and all(map(str.isdigit, cells)) for _, cells in part.top):
        return part
    rows = [(number, [f"S{k}", *cells]) for k, (number, cells) in enumerate(part.top, 1)]
    return replace(part, top=[(0, ["state", *(cells[0] for _, cells in rows)]), *rows], merges=())


def square(part: Part, bare: bool) -> Table | None:
    """None if the rows are no matrix with its states along the top and the side, or `bare`."""
    if len(part.top) >= SAMPLE:
        return None
    try:
        with quietly() as held:
            matrix = matrix_in(part.origin, part.top, part.delimiter, part.merges, bare)
    except InputError:
        if max(header_score(cells, {}) for _, cells in part.top) > 1:
            return None  # these are the rows of a list, whatever square their numbers may form
        raise
    if matrix is None:
        return None
    for message in held:
        notice(message)
    entries = [(i, j, n) for i, row in matrix.weights.items() for j, n in row.items()]
    if matrix.meaning == "rates" or any(n.op is not NUMBER or n.data < 0 for *_, n in entries):
        raise InputError(
            f"{part.origin}: this matrix holds rates or symbols, not counts; it needs no fitting, "
            "as every other command reads it"
        )
    counts = {(i, j): n.data for i, j, n in entries}
    moves = [(i, j) for i in matrix.states for j in matrix.states]
    columns = [[i for i, _ in moves], [j for _, j in moves], [str(counts.get(m, 0)) for m in moves]]
    numbers = [matrix.lines[i] for i, _ in moves]
    layout = Layout.of(dict(zip(_ROLES, _ROLES)))
    table = Table(part.origin, "", layout, numbers, dict(zip(_ROLES, columns)), held)
    table.shares = matrix.meaning == "probabilities"
    sums = {sum(n.data for n in row.values()) for row in matrix.weights.values() if row}
    if matrix.meaning is None and all(99 <= total <= 101 for total in sums):
        table.remark(
            "every row sums to about 100; if the entries are percentages, the intervals mean "
            "nothing, and a title with (%) leaves them out"
        )
    return table
