"""A formula as a standalone function. A new language is one module and one entry in `LANGUAGES`."""

from typing import TYPE_CHECKING

from ..errors import unknown
from .c import C
from .mathematica import MATHEMATICA
from .matlab import MATLAB
from .planning import program_of
from .python import PYTHON

if TYPE_CHECKING:
    from ..written import Written

__all__ = ["LANGUAGES", "formula_code"]
LANGUAGES = {
    "python": PYTHON,
    "c": C,
    "matlab": MATLAB,
    "octave": MATLAB,
    "mathematica": MATHEMATICA,
}


def formula_code(written: "Written", language: str, name: str | None) -> str:
    """The text of one source file that defines the function `name`."""
    chosen = LANGUAGES.get(str(language).lower())
    if chosen is None:
        raise unknown("language", str(language), LANGUAGES)
    return "\n".join(chosen.write(program_of(written, chosen, name))) + "\n"
