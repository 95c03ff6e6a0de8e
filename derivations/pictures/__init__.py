"""State diagrams and plots. Matplotlib is imported only when something is drawn with it."""

from .diagrams import Diagram, diagram
from .plots import plot_limits, plot_tornado
from .sweep_plots import plot_sweep, plot_transient

__all__ = ["Diagram", "diagram", "plot_limits", "plot_sweep", "plot_tornado", "plot_transient"]
