"""From formulas to numbers."""

from .checked import Checked
from .evaluation import evaluate
from .evaluators import evaluator
from .sensitivity import sensitivities

__all__ = ["Checked", "evaluate", "evaluator", "sensitivities"]
