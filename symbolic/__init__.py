"""From a state graph to formulas."""

from .errors import CheckError, InputError, Notice, SojournError, TooLargeError, UndefinedError
from .formula import Formula, Formulas
from .law import Law
from .model import Model

__all__ = [
    "CheckError",
    "Formula",
    "Formulas",
    "InputError",
    "Law",
    "Model",
    "Notice",
    "SojournError",
    "TooLargeError",
    "UndefinedError",
]
