"""A log's cells by role, with the row numbers that messages need."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from ...numeric.estimation.observations import Array
from ...symbolic.errors import InputError, listing, notice
from .columns import Layout

PART = 2**32  # a row of the k-th sheet or file has k times this added to its number


@dataclass
class Table:
    origin: str
    delimiter: str
    layout: Layout
    numbers: Sequence[int]  # of the rows, as the user sees them
    cells: dict[str, list[str]]
    notices: list[str]
    units: dict[str, str | None] = field(default_factory=dict)  # by role, as its heading says
    factors: dict[str, Fraction] = field(default_factory=dict)  # likewise
    day_zero: datetime.date | None = None  # of a workbook's serial dates
    parts: Sequence[str] = ()  # the sheets or files, if there are several
    sampled: bool = False  # laid out as states at set times
    shares: bool = False  # the counts are probabilities or percentages

    def __len__(self) -> int:
        return len(self.numbers)

    def __contains__(self, role: str) -> bool:
        return role in self.cells

    def part_of(self, places: Array) -> Array:
        return np.asarray(self.numbers)[places] // PART

    def _named(self, number: int) -> str:
        return f"{number % PART} of {self.parts[number // PART]}" if self.parts else str(number)

    def number(self, k: int) -> str:
        return self._named(self.numbers[k])

    def place(self, k: int, role: str) -> str:
        return f"{self.origin}, row {self.number(k)}, column {self.layout.title(role)!r}"

    def rows(self, places: Array) -> str:
        """Such as "rows 4, 9 and 12 more"."""
        numbers = np.unique(np.asarray(self.numbers)[places]).tolist()
        return f"row{'s' * (len(numbers) > 1)} {listing(map(self._named, numbers), 10)}"

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.origin}: {cause}")

    def remark(self, message: str) -> None:
        self.notices.append(f"{self.origin}: {message}")
        notice(self.notices[-1])


def shown(cell: str) -> str:
    return repr(cell if len(cell) <= 40 else cell[:37] + "...")
