"""From files to documents. Each name is imported on first use, so that commands start quickly."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .claims import verify
    from .documents import derive
    from .loading import load, save
    from .logs import fit
    from .pictures import diagram, plot_limits, plot_sweep, plot_tornado, plot_transient

__all__ = [
    "derive",
    "diagram",
    "fit",
    "load",
    "plot_limits",
    "plot_sweep",
    "plot_tornado",
    "plot_transient",
    "save",
    "verify",
]
_MODULES = dict.fromkeys(__all__, "pictures")
_MODULES |= {"derive": "documents", "fit": "logs", "verify": "claims"}
_MODULES |= {"load": "loading", "save": "loading"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
