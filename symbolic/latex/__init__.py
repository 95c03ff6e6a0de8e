"""Formulas as LaTeX that needs only amsmath."""

from ..expression import Expr
from ..process import Process
from .escaping import text_latex
from .formulas import formula_latex
from .markup import for_tex
from .notation import Notation
from .printing import Printer

__all__ = ["expression_latex", "formula_latex", "text_latex"]


def expression_latex(expr: Expr, process: Process | None = None) -> str:
    """One line of maths, in the process's notation. A definition stands as its name."""
    if process is None:
        return for_tex(Printer(Notation((), [expr])).show(expr).maths)
    if "notation" not in process.memo:
        process.memo["notation"] = Notation([process])
    return for_tex(Printer(process.memo["notation"]).show(expr).maths)
