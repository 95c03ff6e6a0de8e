"""Estimates period by period, drawn so that they can be told apart without colour."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...numeric.estimation.intervals import PROBABILITIES
from ...numeric.estimation.periods import PeriodEstimate
from ...symbolic import Formula, Model
from ...symbolic.algebra.expression import Op
from ...symbolic.errors import InputError
from ...symbolic.formula import view_of
from ...symbolic.model import process_of
from ..files import FilePath, write_file

_MARKERS = "osD^v<>ph*"
_LINES = ("-", "--", "-.", ":")
_COLOURS = ("#000000", "#0072b2", "#d55e00", "#009e73", "#cc79a7")
_MOST_LABELS = 12


def unit_of_values(formulas: Sequence[Formula], model: Model) -> str:
    """For the axis; empty if the formulas are combinations, or differ in their units."""
    time = (
        "steps" if process_of(model).in_steps else process_of(model).time_unit or "unit of the log"
    )

    def unit(formula: Formula) -> str:
        (term,) = view_of(formula).terms
        if term.op is not Op.QUANTITY:
            return ""
        if term.data.name in PROBABILITIES:
            return "probability"
        if term.data.name == "frequency":
            return f"per {time.replace('steps', 'step')}"
        return time if term.data.moment == 1 else f"{time}^{term.data.moment}"

    units = set(map(unit, formulas))
    return units.pop() if len(units) == 1 else ""


def _drawn(value: float | None) -> float:
    return value if value is not None and math.isfinite(value) else math.nan


def period_figure(
    estimates: Sequence[PeriodEstimate], period: str, unit: str, level: float, path: FilePath | None
) -> Any:
    from ..pictures.figures import FORMATS, house_style, new_figure, rendered

    if path is not None and Path(path).suffix.lower() not in FORMATS:
        raise InputError(f"{path}: a plot's name ends with one of {', '.join(FORMATS)}")
    with house_style():
        figure = new_figure(400, 260)
        _draw(figure, estimates, period, unit, level)
    if path is not None:
        write_file(path, rendered(figure, Path(path).suffix.lower()))
    return figure


def _draw(
    figure: Any, estimates: Sequence[PeriodEstimate], period: str, unit: str, level: float
) -> None:
    names = list(dict.fromkeys(each.period for each in estimates))
    quantities = list(dict.fromkeys(each.quantity for each in estimates))
    axes, entries, crosses = figure.add_subplot(), [], []
    for k, quantity in enumerate(quantities):
        own = [each for each in estimates if each.quantity == quantity]
        shift = 0.3 * ((k + 0.5) / len(quantities) - 0.5)
        at, colour = [names.index(each.period) + shift for each in own], _COLOURS[k % len(_COLOURS)]
        style: Any = {"marker": _MARKERS[k % len(_MARKERS)], "linestyle": _LINES[k % len(_LINES)]}
        if period == "object":  # nothing lies between two of them
            style["linestyle"] = "none"
        values = [_drawn(each.value) for each in own]
        (line,) = axes.plot(at, values, color=colour, markerfacecolor="white", **style)
        lows, highs = zip(*((_drawn(each.low), _drawn(each.high)) for each in own))
        axes.vlines(at, lows, highs, color=colour, linewidth=1, zorder=1)
        entries.append((line, quantity))
        if any(each.observed is not None for each in own):
            seen = [_drawn(each.observed) for each in own]
            crosses += axes.plot(at, seen, "x", color=colour, markersize=4)
    entries += [(cross, "observed share of time") for cross in crosses[:1]]
    step = math.ceil(len(names) / _MOST_LABELS)
    slant = {"rotation": 30, "ha": "right"} if max(map(len, names)) > 4 else {}
    axes.set_xticks(range(0, len(names), step), names[::step], **slant)
    axes.set_xlim(-0.5, len(names) - 0.5)
    what = quantities[0] if len(quantities) == 1 else "estimate"
    axes.set(xlabel=period, ylabel=what + f" ({unit})" * bool(unit))
    axes.set_title(f"Bars: {100 * level:g}% confidence intervals", loc="right", fontsize="small")
    axes.grid(axis="y")
    legend = figure.legend(*zip(*entries), loc="outside lower center", ncols=3, frameon=False)
    for text in (axes.xaxis.label, axes.yaxis.label, *axes.get_xticklabels(), *legend.get_texts()):
        text.set_parse_math(False)  # users' names stay text
