"""The words and short formulas on a picture, for TeX and for the formats that have no TeX.

A formula is typeset once, as LaTeX. Its MathML is then flattened to *runs* of plain characters,
each upright or italic and at one height, which SVG, DOT and Matplotlib can all show.
"""

import itertools
import re
import textwrap
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple
from xml.etree.ElementTree import Element

from ...symbolic.expression import DIV, NUMBER, Expr, number
from ...symbolic.latex import expression_latex, text_latex
from ...symbolic.process import Process
from ...symbolic.text import text_of

SCRIPT = 0.72  # the size of an index, and below how far it is lowered or raised, in ems
SHIFT = {-1: -0.2, 0: 0.0, 1: 0.38}
LINE = 1.2
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")
_NARROW, _WIDE = "iIjl.,:;'!|()[] ", "mwMW%@&+−=<>×…"


class Run(NamedTuple):
    text: str
    italic: bool = False
    level: int = 0  # -1 for a subscript, 1 for a superscript

    @property
    def width(self) -> float:
        """In ems; a little more than in Computer Modern, the widest of the faces used."""
        return sum(map(_advance, self.text)) * (0.85 if self.level else 1)


class Lettering(NamedTuple):
    latex: str  # for text mode
    lines: tuple[tuple[Run, ...], ...]

    def size(self, points: float) -> complex:
        """Width + i height, when set at this size."""
        width = max(sum(run.width for run in line) for line in self.lines)
        tall = "frac" in self.latex or any(run.level > 0 for run in self.lines[0])
        return points * complex(width, LINE * len(self.lines) - 0.15 + 0.35 * tall)


def _advance(char: str) -> float:
    if unicodedata.combining(char):
        return 0.0
    if char in _NARROW:
        return 0.36
    if char in _WIDE or unicodedata.east_asian_width(char) in "WF":
        return 1.0
    return 0.78 if char.isupper() else 0.54 if char.isascii() else 0.6


def printable(text: str) -> str:
    """On one line, and without the characters that XML forbids."""
    return _UNPRINTABLE.sub(" ", text)


def shortened(text: str, most: int) -> str:
    text = printable(text)
    return text if len(text) <= most else text[: most - 1] + "…"


def words(text: str, columns: int, most_lines: int = 4) -> Lettering:
    """A user's text, wrapped; a name such as `pump_A_failed` may break after an underscore."""
    marked = printable(text[:1000]).replace("_", "_\0")
    lines = [""]
    for word in re.findall(r"[^ \0]* ?", marked):
        for piece in textwrap.wrap(word, columns + 4, drop_whitespace=False):
            if lines[-1] and len((lines[-1] + piece).rstrip()) > columns:
                lines.append("")
            lines[-1] += piece
    lines = [line.strip() for line in lines if line.strip()] or [" "]
    if len(lines) > most_lines:  # both ends stay, since long names often differ only at one
        lines[most_lines - 2 :] = [lines[most_lines - 2] + "…", lines[-1]]
    latex = r"\\{}".join(map(text_latex, lines))
    return Lettering(latex, tuple((Run(line),) for line in lines))


def state_name(name: str) -> Lettering:
    """S1 is set as the field writes it, with a subscript."""
    if found := re.fullmatch(r"([A-Za-z])_?([0-9]{1,4})", name):
        letter, index = found.groups()
        return Lettering(f"${letter}_{{{index}}}$", ((Run(letter, True), Run(index, level=-1)),))
    return words(name, 12)


def _bracketed(runs: list[Run], level: int) -> list[Run]:
    compound = any(run.text.strip() in ("+", "−", "/") for run in runs if run.level == level)
    return [Run("(", level=level), *runs, Run(")", level=level)] if compound else runs


def _flattened(element: Element, level: int) -> list[Run]:
    import html

    def part(k: int, at: int = level) -> list[Run]:
        return _flattened(element[k], at)

    match element.tag:
        case "msub" | "munder":
            return part(0) + part(1, level or -1)
        case "msup" if level:
            return [*part(0), Run("^", level=level), *_bracketed(part(1), level)]
        case "msup":
            return part(0) + part(1, 1)
        case "msubsup":
            return part(0) + part(1, level or -1) + part(2, level or 1)
        case "mfrac":
            top, bottom = _bracketed(part(0), level), part(1)
            if sum(run.level == level and not run.text[0].isdigit() for run in bottom) > 1:
                bottom = [Run("(", level=level), *bottom, Run(")", level=level)]
            else:
                bottom = _bracketed(bottom, level)
            return [*top, Run("/", level=level), *bottom, Run("\u2009", level=level)]
        case "mover":
            *rest, last = part(0)
            mark = {"~": "\u0303", "^": "\u0302", "˙": "\u0307"}.get(part(1)[0].text, "\u0304")
            return [*rest, last._replace(text=last.text + mark)]
        case "mspace":
            return [Run("\u2009", level=level)]
    inner = [run for child in element for run in _flattened(child, level)]
    if element.tag == "msqrt":
        return [Run("√(", level=level), *inner, Run(")", level=level)]
    if not (text := html.unescape(element.text or "")):
        return inner
    if text.startswith("\\") or element.tag == "mroot":
        raise ValueError(text)
    if element.tag == "mtext":
        text = re.sub(r"\\([_&%$#{}])", r"\1", text)
    if text in "+−=×" and not level:
        text = f"\u2009{text}\u2009"
    letter = element.tag == "mi" and len(text) == 1 and text.isalpha()
    upright = element.get("mathvariant") == "normal" or "Α" <= text <= "Ω"
    return [Run(text, letter and not upright, level)]


def _merged(runs: Iterable[Run]) -> tuple[Run, ...]:
    groups = itertools.groupby(runs, lambda run: run[1:])
    found = [Run(printable("".join(r.text for r in group)), *style) for style, group in groups]
    found[0] = found[0]._replace(text=found[0].text.lstrip())
    found[-1] = found[-1]._replace(text=found[-1].text.rstrip())
    return tuple(run for run in found if run.text)


def maths(latex: str, plain: str) -> Lettering:
    """`plain` stands in outside TeX if the formula uses a command that only TeX knows."""
    from latex2mathml.converter import convert_to_element

    try:
        runs = _merged(_flattened(convert_to_element(latex), 0))
    except Exception:  # the converter's errors have no common base
        runs = ()
    return Lettering(f"${latex}$", (runs or (Run(printable(plain)),),))


def inline_latex(expr: Expr, process: Process) -> str:
    """With a solidus for a simple fraction, whose digits would otherwise be too small."""
    parts = expr.args if expr.op is DIV else ()
    if expr.op is NUMBER and expr.places is None and expr.data.q != 1:
        parts = (number(expr.data.p), number(expr.data.q))
    if parts and not any(p.args or (p.op is NUMBER and p.data.q != 1) for p in parts):
        return "/".join(expression_latex(part, process) for part in parts)
    return expression_latex(expr, process)


def formula(expr: Expr, process: Process) -> Lettering:
    return maths(inline_latex(expr, process), text_of(expr))
