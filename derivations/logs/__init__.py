"""From operation logs to models."""

from .fitting import Fit, fit

__all__ = ["Fit", "fit"]
