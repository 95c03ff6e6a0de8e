"""A table with one move a row: a state, a next state and, usually, a weight."""

import difflib
import re
from bisect import bisect_left, bisect_right

from ...symbolic import ceilings
from ...symbolic.errors import InputError, TooLargeError, listing, notice
from .delimited import Rows
from .entries import TITLE_ROWS, Cell, Line, Moves, Table, is_blank, is_number, is_weight
from .factors import is_unit, states_a_factor
from .headings import MEANINGS, folded, names_a_total, role_of

_WANTED = {"ctmc": ("rates",), "dtmc": ("probabilities", "counts")}
_WANTED |= {"semi-markov": _WANTED["dtmc"]} | {meaning: (meaning,) for meaning in MEANINGS}
_ASIDES = 2 * TITLE_ROWS  # cells of titles and footnotes, which name no state
_FLOAT = re.compile(r"[0-9]{1,9}(?:[.,]0+|(?:[.,][0-9]+)?[eE]\+0[0-9])")
_NO_NAME = re.compile(r"nan|inf|n/a|#[a-z/0]+[!?]|#n/a", re.IGNORECASE)
_UNIT = re.compile(r"|[-–—]|\[.*\]|\(.*\)")
_NUMBERED = re.compile(r"(\D*)([0-9]{1,9})")
_LOG = "if this is a log of stays, 'sojourn fit' reads it"


def _end_columns(header: Line) -> tuple[int, int] | None:
    roles = [role_of(cell) if cell else None for cell in header.cells[:200]]
    if "to" in roles and "from" not in roles:  # as in "state, next state"
        bare = [folded(cell) in ("state", "stan", "zustand") for cell in header.cells]
        roles = ["from" if is_bare else role for is_bare, role in zip(bare, roles)]
    ends = []
    for role, plainest in (("from", ("from", "z")), ("to", ("to", "do"))):
        found = [k for k, each in enumerate(roles) if each == role]
        if len(found) > 1:  # "source" may also head a column of references
            found = [k for k in found if folded(header.cells[k]) in plainest]
        if len(found) != 1:
            return None
        ends += found
    return ends[0], ends[1]


def bounded(rows: Rows, origin: str) -> Rows:
    """The same rows, ending in a refusal as soon as they name too many states."""
    ends, names = (0, 1), set()
    for count, row in enumerate(rows):
        if count < TITLE_ROWS and (found := _end_columns(Line(*row))):
            ends, names = found, set()
        elif len(cells := row[1]) > max(ends):
            names.update((cells[ends[0]], cells[ends[1]]))
            if len(names) > ceilings.STATES + _ASIDES:
                raise TooLargeError(
                    f"{origin}: over {ceilings.STATES:,} states; merge some; {_LOG}"
                )
        yield row


def edge_header(table: Table) -> int | None:
    """Which of the table's lines has the headings from and to."""
    for h, header in enumerate(table.lines[:TITLE_ROWS]):
        if ends := _end_columns(header):
            body = (line for line in table.lines[h + 1 :] if line.cells != header.cells)
            names = {line.at(k) for line in body for k in ends}
            if names.isdisjoint(header.cells[k] for k in ends):  # or they are states, not headings
                return h
    return None


def headed_edge_list(table: Table, h: int, kind: str | None) -> Moves:
    header = table.lines[h]
    ends = _end_columns(header) or (0, 1)
    body = [line for line in table.lines[h + 1 :] if line.cells != header.cells]
    body = _merges_filled(
        table, body, [k for k in header.filled if role_of(header.at(k)) == "units"] + [*ends]
    )
    weights = _weight_column(table, header, body, ends, kind)
    table.skip(table.lines[:h])
    return _moves(table, body, ends, weights, header)


def _merges_filled(table: Table, lines: list[Line], columns: list[int]) -> list[Line]:
    """A state or a unit that is merged down a column stands in each of its rows."""
    merges = [m for m in table.merges if m.first_column in columns and m.last_row > m.first_row]
    numbers, lines = [line.number for line in lines], list(lines)
    for top, bottom, k, _ in merges:
        first, *rest = range(bisect_left(numbers, top), bisect_right(numbers, bottom)) or [0]
        for i in rest if numbers[first : first + 1] == [top] else ():
            cells = lines[i].cells + [""] * (k + 1 - len(lines[i].cells))
            lines[i] = Line(numbers[i], [*cells[:k], lines[first].at(k), *cells[k + 1 :]])
    return lines


def is_bare_edge_list(lines: list[Line], columns: list[int]) -> bool:
    """Whether two or three columns, with no known headings, begin with states and next states."""
    if len(columns) not in (2, 3):
        return False
    sources, targets = ({line.at(k) for line in lines} for k in columns[:2])
    named = all(
        name.isdigit() or re.fullmatch(r"[^\W\d][^*+^]*", name) or not is_weight(name)
        for name in sources | targets
    )
    numbered = {name.isdigit() for line in lines[1:] for name in map(line.at, columns[:2])}
    return named and len(numbered) <= 1 and not sources.isdisjoint(targets)


def bare_edge_list(table: Table, lines: list[Line], columns: list[int]) -> Moves:
    ends, weights = (columns[0], columns[1]), columns[2] if len(columns) > 2 else None
    first, header = lines[0], None
    names = {line.at(k) for line in lines for k in ends if not line.at(k).isdigit()}
    if table.delimiter == "&" and weights and names >= {line.at(weights) for line in lines}:
        raise InputError(f"{table.origin}: the cells are all states; 'sojourn fit' reads histories")
    later = {line.at(k) for line in lines[1:] for k in ends}
    if later.isdisjoint(map(first.at, ends)) and not any(map(is_number, first.cells)):
        header, lines = first, lines[1:]
        notice(
            f"{table.place(first.number)}: {first.at(ends[0])!r} is read as the heading of the "
            f"states, and {first.at(ends[1])!r} of the next states; to be sure, write from and to"
        )
        weights = _weight_column(table, header, lines, ends, None)
    elif len(lines) == len(columns) and not any(is_number(line.cells[-1]) for line in lines):
        notice(f"{table.origin}: read as a list of moves; if it is a matrix, add labels")
    return _moves(table, lines, ends, weights, header)


def _weight_column(
    table: Table, header: Line, body: list[Line], ends: tuple[int, int], kind: str | None
) -> int | None:
    body = [line for line in body if all(map(line.at, ends))]
    used = sorted({k for line in body for k in line.filled} - set(ends))
    for k in (k for k in used if not header.at(k) and k > header.filled[-1]):
        for line in (line for line in body if is_number(line.at(k))):
            comma = "; between commas, a decimal comma needs quotes" * (table.delimiter == ",")
            raise table.error(line.number, k, f"{line.at(k)!r} has no heading{comma}")
    roles = {k: role_of(header.at(k)) for k in header.filled if k not in ends}
    unknown = [k for k in roles if roles[k] not in ("times", "notes", "units") and k in used]
    choices = (
        *([k for k in roles if roles[k] == meaning] for meaning in _WANTED.get(kind or "", ())),
        [k for k in roles if roles[k] in MEANINGS],
        [k for k in roles if roles[k] == "weights"],
        [k for k in unknown if any(is_number(line.at(k)) for line in body)],
        [k for k in unknown if all(map(is_weight, {line.at(k) for line in body}))],
        [k for k in used if k > max(ends) and not header.at(k)],
    )
    found = next(filter(None, choices), [])
    if len(found) > 1:
        differ = len({roles.get(k) for k in found}.intersection(MEANINGS)) > 1
        words = " or ".join(f"--kind {m}" for m in MEANINGS if m in map(roles.get, found))
        raise table.error(
            header.number,
            None,
            f"the weights could be in {listing(repr(header.at(k)) for k in found)}; "
            + (f"pass {words}" if differ else f"head just one rate, probability or count; {_LOG}"),
        )
    for k in (k for k in roles if roles[k] == "times" and not found):
        cause = f"{header.at(k)!r} holds times, not rates, probabilities or counts; {_LOG}"
        raise table.error(header.number, k, cause)
    for k in found if table.delimiter == "," else ():
        if roles.get(k + 1) == "notes" and not all(line.at(k + 1).isdigit() for line in body):
            for line in (ln for ln in body if ln.at(k).isdigit() and ln.at(k + 1).isdigit()):
                cause = "a number among the notes; between commas, a decimal comma needs quotes"
                raise table.error(line.number, k + 1, cause)
    return found[0] if found else None


def _units_column(
    table: Table, header: Line, body: list[Line], ends: tuple[int, int], weights: int | None
) -> int | None:
    """Of the other columns, the nearest that holds units. A notice names the rest."""
    body = [line for line in body if all(map(line.at, ends))]
    others = sorted({k for line in body for k in line.filled} - {*ends, weights})
    roles = {k: role_of(header.at(k)) for k in others}
    found = [
        k
        for k in others
        if weights is not None
        and roles[k] not in (*MEANINGS, "times")
        and (roles[k] == "units" or all(map(_names_a_unit, {ln.at(k) for ln in body} - {""})))
    ]
    units = min(found, key=lambda k: abs(k - (weights or 0) - 0.5), default=None)
    if unread := [k for k in others if k != units and roles[k] != "notes"]:
        names = listing(repr(header.at(k)) if header.at(k) else str(k + 1) for k in unread)
        notice(f"{table.origin}: column {names} is not read")
    for k in (k for k in others if k != units and roles[k] == "notes"):
        if line := next((ln for ln in body[:200] if states_a_factor(ln.at(k))), None):
            notice(f"{table.place(line.number, k)}: no factor is taken from {line.at(k)[:60]!r}")
    return units


def _names_a_unit(text: str) -> bool:
    return not is_number(text) and is_unit(text)


def _is_aside(line: Line, source: str, target: str, weight: str, first: bool) -> bool:
    """Whether a row is a comment, a total or the units."""
    if line.cells[0].startswith("#") and not (source and target):
        return True
    if is_blank(source) or is_blank(target):
        if any(names_a_total(cell) for cell in line.cells if cell):
            return True
    elif source == target and names_a_total(source) and not first:
        return True
    units = _UNIT.fullmatch(source) and _UNIT.fullmatch(target)
    return bool(first and units and not is_number(weight))


def _whole_names(names: set[str]) -> dict[str, str]:
    """A program that writes floats spells state 2 as 2.0 or 2e+00, often in one column only."""
    floats = {n: float(n.replace(",", ".")) for n in names if _FLOAT.fullmatch(n)}
    if any(is_number(name) and not name.isdigit() for name in names - floats.keys()):
        return {}
    return {name: str(int(value)) for name, value in floats.items() if value.is_integer()}


def _moves(
    table: Table, body: list[Line], ends: tuple[int, int], weights: int | None, header: Line | None
) -> Moves:
    rows: dict[str, dict[str, Cell]] = {}
    mentions: dict[str, Cell] = {}
    asides, repeated, previous = [], [], ""
    units = _units_column(table, header, body, ends, weights) if header else None
    heading = header.cell(weights) if header and weights is not None else None
    table.require_unmerged(body, [] if weights is None else [weights])
    last = next((line.number for line in reversed(body) if len(line.filled) > 1), 0)
    whole = _whole_names({line.at(k) for line in body for k in ends})
    for line in body:
        source, target = (whole.get(name, name) for name in map(line.at, ends))
        cell = Cell("x", line.number, ends[1])
        if weights is not None:
            cell = Cell(line.at(weights), line.number, weights)
        if _is_aside(line, source, target, cell.text, line is body[0]) or (
            line.number > last and source not in mentions and not is_number(cell.text)
        ):
            if heading and line is body[0] and _UNIT.fullmatch(source) and is_unit(cell.text):
                heading = heading._replace(text=f"{heading.text} [{cell.text.strip('[]')}]")
            else:
                asides.append(line)
            continue
        if not source and target and rows and table.delimiter == "&":  # as papers print it
            source = previous
            repeated.append(line.number)
        if not source and not target and line.number == last:
            table.choose_decimal_mark(cells := [c for row in rows.values() for c in row.values()])
            if table.sums_to(cell, cells):
                continue
        for k, name, noun in zip(ends, (source, target), ("state", "next state")):
            if is_blank(name):
                raise table.error(line.number, k, f"the {noun} is missing")
            if name not in mentions:
                mentions[name] = Cell(name, line.number, k)
        if not cell.text:
            raise table.error(cell.row, cell.column, "the weight is missing; write 0 for no move")
        if (earlier := rows.setdefault(source, {}).setdefault(target, cell)) is not cell:
            cause = f"the move from {source} to {target} is also in row {earlier.row}; join them"
            raise table.error(line.number, None, f"{cause}; {_LOG}")
        previous = source
    if repeated:
        notice(f"{table.place(repeated[0])}: an empty state is read as the one above it")
    if not rows:
        raise InputError(f"{table.origin}: there are no moves under the headings")
    table.skip(asides)
    _compare_spellings(table, rows, mentions)
    table.choose_decimal_mark([cell for row in rows.values() for cell in row.values()])
    role = role_of(heading.text) if heading else None
    meaning = "moves" if weights is None else role if role in MEANINGS else None
    moves = Moves(rows, _by_number(list(mentions)), meaning, heading=heading)
    if units is not None:
        listed = {cell.row for row in rows.values() for cell in row.values()}
        moves.row_units = {ln.number: ln.cell(units) for ln in body if ln.number in listed}
    return moves


def _compare_spellings(
    table: Table, rows: dict[str, dict[str, Cell]], mentions: dict[str, Cell]
) -> None:
    """A state that is spelled two ways would silently be two states."""
    entered = {target for row in rows.values() for target in row}
    seen: dict[str, Cell] = {}
    for name, cell in mentions.items():
        if _NO_NAME.fullmatch(name) and not (name in rows and name in entered):
            raise table.error(cell.row, cell.column, f"{name!r} stands for a missing state")
        other = seen.setdefault(re.sub(r"(?<=\d)[.,]0+$| ", "", folded(name)), cell)
        if other is not cell:
            alike = f"{name!r} differs from {other.text!r} (row {other.row}) only in spelling"
            if not all(each in rows and each in entered for each in (name, other.text)):
                raise table.error(cell.row, cell.column, f"{alike}; write one state one way")
            notice(f"{table.place(cell.row, cell.column)}: {alike}; they are two states")
    # Where every state is left, one that is never entered is more often a slip than a start.
    strays = [name for name in rows if name not in entered]
    for name in strays[:5]:
        others = [o for o in sorted(entered) if re.sub(r"\d+", "", o) != re.sub(r"\d+", "", name)]
        close = difflib.get_close_matches(name, others[:200], 1, 0.74)
        if close or entered.issubset(rows):
            hint = f"; did you mean {close[0]!r}?" if close else ""
            place = table.place(mentions[name].row, mentions[name].column)
            notice(f"{place}: no move enters {name!r}{hint}")


def _by_number(names: list[str]) -> list[str] | None:
    """S1, S2, ... in that order, so that p_1_2 leads from S1 to S2."""
    found = [match for name in names if (match := _NUMBERED.fullmatch(name))]
    if len(found) < len(names) or len({match[1] for match in found}) > 1:
        return None
    return [match[0] for match in sorted(found, key=lambda match: int(match[2]))]
