"""From formulas to numbers."""

from .checked import Checked
from .evaluation import evaluate
from .evaluators import evaluator
from .sensitivity import sensitivities
from .settling import settling_time
from .simulation import simulate
from .solving import solve
from .targets import unattainable

__all__ = [
    "Checked",
    "evaluate",
    "evaluator",
    "sensitivities",
    "settling_time",
    "simulate",
    "solve",
    "unattainable",
]
