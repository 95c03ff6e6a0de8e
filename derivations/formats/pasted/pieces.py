"""A table that was found in a text, and what the readers of such texts share."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate

from ....symbolic.errors import InputError
from ..delimited import Merge, Row

Span = tuple[int, int]
_SIGNS = re.compile(r"\\\[\w+\]|\\.|[][(){},;\n]", re.DOTALL)


@dataclass
class Piece:
    first: int  # its lines, from 1
    last: int
    rows: list[Row]
    name: str = ""  # of the variable that holds it
    bare: bool = False  # it is known to have no labels
    printed: bool = False  # by MATLAB or Octave, and so rounded
    factor: str = ""  # an expression, by which it is multiplied
    captions: list[tuple[int, str]] = field(default_factory=list)
    merges: list[Merge] = field(default_factory=list)
    fault: InputError | None = None  # why it cannot be read, should it be the one that is wanted

    @property
    def width(self) -> int:
        return max((len(cells) for _, cells in self.rows), default=0)

    def multiply(self, factors: list[str]) -> None:
        self.factor = "*".join(f"({each})" if len(factors) > 1 else each for each in factors)

    def pad(self) -> None:
        width = self.width
        self.rows = [(number, cells + [""] * (width - len(cells))) for number, cells in self.rows]

    def number_apart(self) -> None:
        """Rows that share a line get numbers of their own, by which merges and units know them."""
        numbers = accumulate((number for number, _ in self.rows), lambda a, b: max(a + 1, b))
        self.rows = [(number, cells) for number, (_, cells) in zip(numbers, self.rows)]

    def label(self, down: list[str], across: list[str]) -> None:
        body = [(number, [name, *cells]) for name, (number, cells) in zip(down, self.rows)]
        self.rows, self.bare = [(self.first, ["", *across]), *body], False

    def transpose(self) -> None:
        self.pad()
        self.rows = [(self.first, list(each)) for each in zip(*(cells for _, cells in self.rows))]

    def require_even(self, source: "Text") -> None:
        for number, cells in self.rows:
            if len(cells) != (first := len(self.rows[0][1])) and not self.fault:
                cause = f"this row has {len(cells)} entries, and the first {first}"
                self.fault = source.error(number, cause)


class Text:
    def __init__(self, text: str, origin: str) -> None:
        self.text, self.origin, self.lines = text, origin, text.split("\n")

    @cached_property
    def _breaks(self) -> list[int]:
        return [found.end() for found in re.finditer("\n", self.text)]

    def line(self, offset: int) -> int:
        return bisect_right(self._breaks, offset) + 1

    def around(self, start: int, end: int) -> list[tuple[int, str]]:
        """What shares a line with the beginning and with the end of this stretch."""
        before = self.text[self.text.rfind("\n", 0, start) + 1 : start]
        return [(self.line(start), before), (self.line(end), self.text[end:].partition("\n")[0])]

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.origin}, line {line}: {cause}")

    def left_out(self, line: int, mark: str, advice: str = "write them all") -> InputError:
        return self.error(line, f"{mark} stands for entries that are left out; {advice}")

    def unread(self, line: int, what: str) -> InputError:
        shown = " ".join(what.split())[:60]
        return self.error(line, f"only a factor is read beside a matrix, and not {shown}")


def blanked(text: str, pattern: re.Pattern[str]) -> str:
    """With spaces for each match, so that all else keeps its place."""
    return pattern.sub(lambda found: re.sub(r"[^\n]", " ", found[0]), text)


def _outermost(text: str, start: int, end: int) -> Iterator[re.Match[str]]:
    """The commas, semicolons and line ends in no bracket, and a bracket that closes all."""
    depth = 0
    for found in _SIGNS.finditer(text, start, end):
        depth += (found[0] in "([{") - (found[0] in ")]}")
        if depth < 0 or (not depth and found[0] in ",;\n"):
            yield found


def closing(text: str, opening: int) -> int | None:
    """The place of the bracket that closes the one at `opening`."""
    signs = _outermost(text, opening + 1, len(text))
    return next((found.start() for found in signs if found[0] in ")]}"), None)


def parts(text: str, span: Span, marks: str) -> list[Span]:
    """The stretches between those marks that are in no bracket, without the spaces around them."""
    cuts = [found.start() for found in _outermost(text, *span) if found[0] in marks]
    spans = zip([span[0], *(cut + 1 for cut in cuts)], [*cuts, span[1]])
    return [(b - len(text[a:b].lstrip()), a + len(text[a:b].rstrip())) for a, b in spans]
