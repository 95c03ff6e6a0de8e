"""Maths in pieces between which a line may end, and how tightly the whole holds together."""

from collections.abc import Sequence
from typing import NamedTuple

from .markup import width_of

SUM, QUOTIENT, PRODUCT, POWER, ATOM = range(5)
TERM_BREAK, FACTOR_BREAK, DEEPER = 0, 5, 2  # what it costs to end a line there
_SIZES = ["", "big", "big", "bigg", "Bigg"]  # by the height of what the brackets hold
TALL = 3
_NARROW = 45  # brackets that hold less than this are never parted


class Piece(NamedTuple):
    cost: int  # of ending a line before it
    maths: str
    factor: bool = False  # at the start of a line it needs a multiplication sign


class Run(NamedTuple):
    pieces: tuple[Piece, ...]
    level: int = ATOM
    height: int = 0

    @property
    def maths(self) -> str:
        return " ".join(piece.maths for piece in self.pieces).replace(" /", "/")

    def between(self, before: str, after: str = "") -> "Run":
        pieces = list(self.pieces)
        pieces[0] = pieces[0]._replace(maths=before + pieces[0].maths)
        pieces[-1] = pieces[-1]._replace(maths=pieces[-1].maths + after)
        return self._replace(pieces=tuple(pieces))

    def is_narrow(self) -> bool:
        return len(self.pieces) < 12 and width_of(self.maths) < _NARROW

    def fenced(self, opening: str = "(", closing: str = ")", cost: int = DEEPER) -> "Run":
        if size := _SIZES[self.height]:
            opening, closing = rf"\{size}l{opening}", rf"\{size}r{closing}"
        deeper = tuple(piece._replace(cost=piece.cost + cost) for piece in self.pieces)
        deeper = (Piece(0, self.maths),) if self.is_narrow() else deeper
        height = min(self.height + 1, TALL if self.height >= TALL else TALL - 1)
        return Run(deeper, ATOM, height).between(opening + " " * opening[-1].isalpha(), closing)

    def at_least(self, level: int) -> "Run":
        return self if self.level >= level else self.fenced()


def atom(maths: str, level: int = ATOM, height: int = 0) -> Run:
    return Run((Piece(0, maths),), level, height)


def joined(runs: Sequence[Run], level: int, cost: int = TERM_BREAK, factor: bool = False) -> Run:
    pieces = [
        piece if k else Piece(cost, piece.maths, factor)
        for run in runs
        for k, piece in enumerate(run.pieces)
    ]
    return Run(tuple(pieces), level, max(run.height for run in runs))
