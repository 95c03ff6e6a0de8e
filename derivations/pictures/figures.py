"""Matplotlib figures in one sober style, which leave pyplot and the user's settings alone."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure

from ...symbolic.errors import listing, notice

# format -> the metadata that would make two runs differ
FORMATS = {".pdf": {"CreationDate": None}, ".png": {}, ".svg": {"Date": None}}
_FALLBACKS = (
    "DejaVu Sans,Noto Serif CJK JP,Noto Sans CJK JP,Songti SC,Hiragino Sans,Microsoft YaHei,"
    "Malgun Gothic,WenQuanYi Zen Hei,Droid Sans Fallback,Arial Unicode MS"
)


@cache
def faces() -> list[str]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return ["STIXGeneral", *(name for name in _FALLBACKS.split(",") if name in installed)]


@contextmanager
def house_style() -> Iterator[None]:
    settings = {
        "font.family": faces(),
        "font.size": 9,
        "mathtext.fontset": "stix",
        "text.usetex": False,
        "text.parse_math": True,
        "axes.linewidth": 0.6,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.formatter.use_mathtext": True,
        "axes.formatter.useoffset": False,  # an offset hides that 0.9999 is being shown
        "axes.formatter.limits": (-4, 6),
        "axes.axisbelow": True,
        "grid.color": "0.88",
        "grid.linewidth": 0.5,
        "hatch.linewidth": 0.5,
        "lines.linewidth": 1.1,
        "legend.frameon": False,
        "pdf.fonttype": 42,  # publishers refuse the default, Type 3
        "svg.hashsalt": "sojourn",
    }
    with matplotlib.rc_context(settings):  # pyright: ignore[reportArgumentType]
        yield


class Plot(Figure):
    """A figure that keeps its style when it is drawn, and shows in a notebook without pyplot."""

    def draw(self, renderer: Any) -> None:
        with house_style():
            super().draw(renderer)

    def savefig(self, *args: Any, **keywords: Any) -> None:
        with house_style():
            super().savefig(*args, **keywords)

    def _repr_png_(self) -> bytes:
        return rendered(self, ".png", dpi=130)


def new_figure(width: float, height: float, layout: Any = "constrained") -> Plot:
    """Sizes are in TeX's points."""
    return Plot(figsize=(width / 72.27, height / 72.27), dpi=150, layout=layout)


def rendered(figure: Figure, suffix: str, dpi: int = 300) -> bytes:
    content = io.BytesIO()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure.savefig(content, format=suffix[1:], dpi=dpi, metadata=FORMATS[suffix])
    codes = (re.match(r"Glyph (\d+)", str(warning.message)) for warning in caught)
    if missing := dict.fromkeys(chr(int(code[1])) for code in codes if code):
        notice(f"no font here has {listing(missing)}, so the picture shows boxes for them")
    return content.getvalue()
