"""The names of states and objects, as numbers."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ...numeric.estimation.observations import CENSORED, Array
from ...symbolic.errors import InputError, TooLargeError, listing
from ..formats.headings import names_a_total
from ..logbooks.columns import FLAGS, MISSING
from ..logbooks.flags import censoring
from ..logbooks.table import Table, shown

MOST_STATES = 2000
_UNSEEN = MISSING | {"censored", "cens", "censor", "cenzura", "cenzurowany"}
_PLAIN: dict[int, int | None] = {
    code + 0xFEE0: code for code in range(0x21, 0x7F)
}  # from full-width letters
_PLAIN |= dict.fromkeys(map(ord, "\0\u200b\u2060\ufeff\u00ad"))


def label_of(cell: str) -> str:
    """The same for texts that look the same, and for 2 and 2.0."""
    text = " ".join(unicodedata.normalize("NFC", cell).translate(_PLAIN).split())
    if re.fullmatch(r"-?\d(\.\d{1,15})?[eE]\+\d\d", text) and float(text).is_integer():
        return str(int(float(text))) if abs(float(text)) < 1e6 else text
    return re.sub(r"^(-?\d+)[.,]00?$", r"\1", text)


def _folded(label: str) -> str:
    """Single letters are left alone: a and A may well be two states."""
    text = unicodedata.normalize("NFKC", label).rstrip(".")
    return text.casefold() if len(text) > 1 else text or label


def code_of(name: str, states: Sequence[str]) -> int | None:
    """The place of the state that an option names."""
    folded, label = list(map(_folded, states)), _folded(label_of(name))
    return folded.index(label) if label in folded else None


def _alike(labels: Iterable[str]) -> list[list[str]]:
    groups: dict[str, list[str]] = {}
    for label in labels:
        groups.setdefault(_folded(label), []).append(label)
    return list(groups.values())


def _in_order(labels: list[str]) -> list[str]:
    """As first met, unless they are numbered, as S1 to S9 are."""
    found = [re.fullmatch(r"(\D*)(\d{1,18})", label) for label in labels]
    if all(found) and len({match[1] for match in found if match}) == 1:
        return [m[0] for m in sorted(filter(None, found), key=lambda match: int(match[2]))]
    return labels


def _coded(cells: list[str], codes: Mapping[str, int]) -> Array:
    return np.fromiter(map(codes.__getitem__, cells), np.int32, len(cells))


def no_state(table: Table, k: int, role: str, advice: str = "") -> InputError:
    cell = table.cells[role][k]
    hint = f"; if {shown(cell)} is a state, rename it" * bool(cell)
    return InputError(f"{table.place(k, role)}: the state is missing{hint}{advice}")


def states_of(table: Table) -> tuple[tuple[str, ...], Array, Array | None]:
    """The names, each row's state or CENSORED, and its next state if the log has such a column."""
    roles = ["from", "to"] if "to" in table else ["state"]
    labels: dict[str, str] = {}
    for role in roles:
        for cell in dict.fromkeys(table.cells[role]):
            label = label_of(cell)
            if role == "to" and label.lower() in _UNSEEN and cell not in labels:
                continue
            if label.lower() in MISSING and "count" not in table:
                continue  # an inspection may be missed, and a first move may be from nowhere
            if label.lower() in MISSING or re.fullmatch(r"#[A-Z/0]+[!?]", label):
                raise no_state(table, table.cells[role].index(cell), role)
            labels[cell] = label
            if len(labels) > MOST_STATES:
                raise TooLargeError(
                    f"{table.origin}: column {table.layout.title(role)!r} has over "
                    f"{MOST_STATES:,} states; if it is the wrong one, use {FLAGS[role]}"
                )
    spelled = {}
    for group in _alike(dict.fromkeys(labels.values())):
        if len(group) > 1:
            uses = dict.fromkeys(group, 0)
            for cell in (cell for cell, label in labels.items() if label in uses):
                uses[labels[cell]] += sum(table.cells[role].count(cell) for role in roles)
            group.sort(key=lambda label: (-uses[label], len(label), not label.isascii()))
            table.remark(f"{listing(map(shown, group[1:]))} is read as the state {shown(group[0])}")
        spelled |= dict.fromkeys(group, group[0])
    names = _in_order(list(dict.fromkeys(spelled[label] for label in labels.values())))
    for name in filter(names_a_total, names):
        table.remark(f"{shown(name)} is read as a state; if it marks totals, delete those rows")
    index = {name: k for k, name in enumerate(names)}
    codes = {cell: index[spelled[label]] for cell, label in labels.items()}
    found = [_coded(table.cells[r], dict.fromkeys(table.cells[r], CENSORED) | codes) for r in roles]
    return tuple(names), found[0], found[1] if "to" in table else None


def groups_in(table: Table, role: str) -> tuple[list[str], Array]:
    """The objects or the periods, and each row's."""
    labels = {cell: label_of(cell) for cell in dict.fromkeys(table.cells[role])}
    for cell, label in labels.items():
        if label.lower() in MISSING:
            place = table.place(table.cells[role].index(cell), role)
            raise InputError(f"{place}: the {role} is missing; give it in every row")
    names = _in_order(list(dict.fromkeys(labels.values())))
    if twins := [group for group in _alike(names) if len(group) > 1]:
        table.remark(f"{' and '.join(map(shown, twins[0][:2]))} are kept apart, as two {role}s")
    index = {name: k for k, name in enumerate(names)}
    return names, _coded(table.cells[role], {cell: index[label] for cell, label in labels.items()})


def censored_in(table: Table) -> Array:
    """The rows that a flag marks as censored, or as not completed."""
    marked = np.zeros(len(table), bool)
    for role in (role for role in ("censored", "completed") if role in table):
        cells = table.cells[role]
        codes = censoring(distinct := dict.fromkeys(cells), role)
        for cell in (cell for cell in distinct if cell not in codes):
            place = table.place(cells.index(cell), role)
            raise InputError(f"{place}: expected 1 for a {role} stay or 0, not {shown(cell)}")
        marked |= _coded(cells, codes).astype(bool)
    return marked
