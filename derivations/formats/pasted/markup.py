"""A cell of LaTeX or Markdown as plain text: a label, a number or an expression."""

import html
import re

from ....symbolic.errors import InputError
from ....symbolic.latex.glyphs import GREEK
from ..entries import has_note, is_blank, is_number, latex_text, unit_of

ARGUMENT = r"\s*\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"
_CONTENT = r"\s*\{((?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*)\}"
OPTION = r"(?:\s*\[[^][]*\])?"
RAISED = str.maketrans("0123456789abcdef", "⁰¹²³⁴⁵⁶⁷⁸⁹ᵃᵇᶜᵈᵉᶠ")
_UNSEEN = re.compile(
    rf"""\\(?:cellcolor|color|label|[hv]?phantom|[hv]space\*?|tnote|footnote|cite){OPTION}{ARGUMENT}
    | \\rule{OPTION}{ARGUMENT}{ARGUMENT}
    | \\(?:bf|it|rm|sf|tt|em|bfseries|itshape|centering|small|footnotesize|scriptsize|strut
        |displaystyle|textstyle|scriptstyle|boldmath|arraybackslash)(?![A-Za-z])""",
    re.VERBOSE,
)
_STYLED = re.compile(
    rf"""\\(?:(?:textcolor|rotatebox|parbox){OPTION}{ARGUMENT}
    | (?:makecell|thead|shortstack|num){OPTION}
    | mathbf | boldsymbol | bm | emph | underline | ensuremath){_CONTENT}""",
    re.VERBOSE,
)
_WORDS = re.compile(rf"\\(?:text(?:bf|it|rm|sf|tt|sc|normal)?|math(?:rm|it|sf|tt)|mbox){_CONTENT}")
_UNITS = re.compile(rf"\\(?:si|unit|(?:SI|qty){OPTION}{ARGUMENT}){OPTION}{ARGUMENT}")  # of siunitx
_SPLIT_CORNER = re.compile(rf"\\(?:diagbox|backslashbox|slashbox){OPTION}{_CONTENT}{_CONTENT}")
_SCIENTIFIC = re.compile(r"([-+]? ?[\d.,]+) ?[·×] ?10\^([-+]?\d+)")
_SIGNS = {r"\cdot": "·", r"\times": "×", r"\ast": "*", r"\bullet": "*", r"\checkmark": "✓"}
_SIGNS |= dict.fromkeys([r"\backslash", r"\textbackslash", r"\setminus"], " \\ ") | {r"\sum": "Σ"}
_SIGNS |= {r"\Sigma": "Σ", r"\to": "→", r"\rightarrow": "→", r"\downarrow": "↓", r"\quad": " "}
_SIGNS |= {r"\textendash": "–", r"\textemdash": "—", r"\textminus": "-", r"\permil": "‰"}
_SIGNS |= {r"\pm": "±", r"\dagger": "†", r"\ddagger": "‡", r"\dag": "†", r"\textsuperscript": "^"}
_SIGNS |= {name: name[1:] for name in GREEK if name not in _SIGNS}
_FOOTNOTE = re.compile(r"(?!10\D)([-−]?[\d.,]+%?) ?\^\(?([0-9a-f]|[*†‡]+)\)?")
_MATHS = re.compile(r"\$[^$]+\$|\\\(.*\\\)")
_EMPHASIS = re.compile(r"(\*\*|__|[*_`])(?=\S)((?:(?!\1).)+)(?<=\S)\1")
_TAG = re.compile(r"</?(?:b|i|em|strong|code|br ?/?)>|&nbsp;")


def _repeatedly(pattern: re.Pattern[str], text: str) -> str:
    for _ in range(5):
        text, count = pattern.subn(r"{\1}", text)
        if not count:
            break
    return text


def flattened(latex: str) -> str:
    """What meets the eye, for a label or a title. Commands that are not known stay."""
    text = _SPLIT_CORNER.sub(r"\1 \\backslash{} \2", _UNSEEN.sub("", latex))
    text = _UNITS.sub(lambda unit: re.sub(r"\\(?:si|SI|unit|qty)\b|\\(?=\w)", " ", unit[0]), text)
    text = _repeatedly(_WORDS, _repeatedly(_STYLED, text))
    text = re.sub(r"\\\\|\\[ ,:;]|~", " ", text)
    text = re.sub(r"\\[A-Za-z]+", lambda found: _SIGNS.get(found[0], f"{found[0]} "), text)
    text = re.sub(r"\\([%&#_{}$])|\\[!()]|[${}]", lambda found: found[1] or "", text)
    return " ".join(text.split())


def is_word(latex: str) -> bool:
    """Whether it could be a label as it stands: up, in repair, \\text{up} or S_1."""
    text = _repeatedly(_WORDS, _repeatedly(_STYLED, _UNSEEN.sub("", latex)))
    if text != latex and re.fullmatch(r"[\s$]*" + _WORDS.pattern + r"[\s$]*", latex):
        return not is_number(flattened(latex))
    return bool(re.fullmatch(r"[^\W\d][\w ]*", re.sub(r"\\[ _]|[${}~]", " ", text).strip()))


def without_html(text: str) -> str:
    text = re.sub(r"<sup>(.*?)</sup>", r"^(\1)", re.sub(r"<sub>(.*?)</sub>", r"_\1", text))
    return re.sub(r"&#?\w+;", lambda found: html.unescape(found[0]), _TAG.sub(" ", text))


def _footnoted(flat: str) -> str | None:
    """4ᵃ for 4^a, and 3² for 3^2, which may also be a power."""
    found = _FOOTNOTE.fullmatch(flat)
    return found and found[1] + found[2].translate(RAISED)


def latex_cell(latex: str, maths: bool) -> str:
    """`maths` is whether letters side by side are a product. A faulty formula is left in $ $."""
    if is_number(latex):
        return latex
    flat = flattened(latex)
    if found := _SCIENTIFIC.fullmatch(flat):
        return f"{found[1]}e{found[2]}"
    if is_blank(flat) or is_number(flat) or flat in ("*", "×", "✓", "Σ"):
        return flat
    if (has_note(flat) and (" " in flat or not maths)) or unit_of(flat):
        return flat
    if not maths and (marked := _footnoted(flat)):
        return marked
    text = _repeatedly(_STYLED, _UNSEEN.sub("", latex)).strip()
    outside = flattened(_MATHS.sub("", text))
    is_formula = re.search(r"[\\$]", text) and re.fullmatch(r"[-−–+\d\s.,()/]*", outside)
    if not (maths or is_formula) or re.search(r"\\ |[→↓%]", flat + " "):
        return flat
    formula = re.sub(r"\\[ns](?:ice)?frac", r"\\frac", re.sub(r"\$|\\[()]", " ", text))
    formula = re.sub(r"--|–", "-", re.sub(r"\\text(?:bf|it|sf|tt)\b", r"\\text", formula))
    try:
        return latex_text(formula)
    except InputError:
        return f"${formula.strip()}$" if re.search(r"[-+/^\\]|\w\(|\{,\}", flat + formula) else flat


def markdown_cell(cell: str) -> str:
    if not re.search(r"[*`$\\<&]|^_", cell):
        return cell
    written, cell = cell, without_html(cell).strip()
    while found := _EMPHASIS.fullmatch(cell):
        cell = found[2]
    if "<sup>" in written and (marked := _footnoted(cell)):
        return marked
    if _MATHS.search(cell):
        return latex_cell(cell, maths=False)
    cell = re.sub(r"(?<![\w)])\*\*(\S.*?)\*\*(?![\w(])", r"\1", cell)
    return re.sub(r"\\([-*_|\\%\[\]#])", r"\1", cell)
