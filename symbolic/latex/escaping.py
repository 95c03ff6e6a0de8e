"""Users' text in LaTeX, with no package and no font encoding required of the document."""

import itertools
import re
import unicodedata

from .glyphs import GLYPHS, GREEK_COMMANDS, UPRIGHT

_SPECIAL = {character: "\\" + character for character in "&%$_#{}"} | {
    "\\": r"\textbackslash{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "$": r"\ensuremath{\$}",  # the text dollar is a bitmap where TeX has only its base fonts
    '"': r"\texttt{\char34}",
    "`": r"\`{}",
    "[": "{[}",  # after \\ or \item, a bare one would open an argument
    "]": "{]}",
    "*": "{*}",
    "\xa0": "~",
    **dict(zip("–—‘’“”„−‐‑", ["--{}", "---{}", "`{}", "'{}", "``{}", "''{}", ",,", *"---"])),
    **{c: rf"\{name}{{}}" for c, name in zip("łŁøØßı", ["l", "L", "o", "O", "ss", "i"])},
    **{c: rf"\{name}{{}}" for c, name in zip("æÆœŒ", ["ae", "AE", "oe", "OE"])},
    **{c: rf"\{name}{{}}" for c, name in zip("…§£©", ["dots", "S", "pounds", "copyright"])},
    "°": r"\ensuremath{^\circ}",
    "·": r"\ensuremath{\cdot}",
    "²": r"\textsuperscript{2}",
    "³": r"\textsuperscript{3}",
}
_T1 = dict(zip("đĐðÐþÞŋŊ", ["dj", "DJ", "dh", "DH", "th", "TH", "ng", "NG"]))
_T1 |= {"«": "guillemotleft", "»": "guillemotright"}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308", "`'^~=u.\""))
_ACCENTS |= dict(zip("\u030a\u030b\u030c\u0323\u0327\u0326\u0328\u0331", "rHvdcckb"))
_LIKE_LATIN = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo"))
_SYMBOLS = {g.character: name for name, g in GLYPHS.items() if name[1:].isalpha()} | GREEK_COMMANDS
# Each letter's place in wncyr10, the Cyrillic font that comes with every TeX.
_CYRILLIC = dict(zip("абвгдезиклмнопрстуфхцчшщыіј", b"abvgdeziklmnoprstufhcqxwy\x0cj"))
_CYRILLIC |= dict(zip("АБВГДЕЗИКЛМНОПРСТУФХЦЧШЩЫІЈ", b"ABVGDEZIKLMNOPRSTUFHCQXWY\x04J"))
_CYRILLIC |= dict(zip("ЊЉЏЭЄЂЋњљџэєђћ", (0, 1, 2, 3, 5, 6, 7, 8, 9, 10, 11, 13, 14, 15)))
_CYRILLIC |= dict(zip("ЮЖЙЁЅЯюжйёѕя", (16, 17, 18, 19, 22, 23, 24, 25, 26, 27, 30, 31)))
_CYRILLIC |= {"Ь": 94, "Ъ": 95, "ь": 126, "ъ": 127}
WIDEST_WORD = 85
_PIECE = 4


def _latin(character: str) -> str | None:
    """One character as any pdflatex can set it; None if it cannot."""
    if character in _SPECIAL or character.isascii():
        return _SPECIAL.get(character, character)
    if character in _T1:
        return rf"{{\fontencoding{{T1}}\selectfont\{_T1[character]}}}"
    if character in _SYMBOLS:
        return rf"\ensuremath{{{_SYMBOLS[character]}}}"
    base, *marks = unicodedata.normalize("NFD", character)
    if not _ACCENTS.keys() >= set(marks):
        return None
    if base in _LIKE_LATIN or (base.isascii() and base.isalpha()):
        written = r"\i" if base == "i" and marks and marks[0] < "\u0320" else base
        written = _LIKE_LATIN.get(base, written)
        for mark in marks:
            written = rf"\{_ACCENTS[mark]}{{{written}}}"
        return rf"{{\fontencoding{{T1}}\selectfont{written}}}" if "\u0328" in marks else written
    if base in GREEK_COMMANDS:
        accent = r"\acute" if "\u0301" in marks else r"\ddot"
        return rf"\ensuremath{{{accent}{{{GREEK_COMMANDS[base]}}}}}"
    return {"ї": r"\"{\i}", "Ї": r"\"{I}"}.get(character)


def _script(character: str) -> str:
    return "cyrillic" if character in _CYRILLIC else "other" if not _latin(character) else "latin"


def _run(script: str, text: str) -> str:
    if script == "latin":
        written = "".join(_latin(character) or "" for character in text)
        return re.sub(r"([-',!?])(?=[-',`])", r"\1{}", written) if text.isascii() else written
    if script == "cyrillic":
        # The font joins letters as a transliteration would; the braces keep them apart.
        codes = "{}".join(rf"\char{_CYRILLIC[character]}" for character in text)
        own = rf"\mbox{{\font\1=wncyr10 at 1em\1{codes}}}"
        usual = rf"{{\fontencoding{{T2A}}\selectfont {text}}}"
        return rf"\ifcsname T@T2A\endcsname{usual}\else{own}\fi{{}}"
    codes = r"\allowbreak".join(rf"{{[U+{ord(character):04X}]}}" for character in text)
    if not text.isprintable():
        return codes
    return rf"\ifdefined\Umathchar {text}\else{codes}\fi{{}}"


def _word(word: str) -> str:
    return "".join(_run(script, "".join(run)) for script, run in itertools.groupby(word, _script))


def plain_line(text: str) -> str:
    """The text on one line, with its control characters spelled out."""
    text = re.sub(r"[ \t\n\r\u2028\u2029]+", " ", unicodedata.normalize("NFC", text))
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", lambda found: ascii(found[0])[1:-1], text)


def text_latex(text: str, breakable: bool = False) -> str:
    r"""Any text for LaTeX's text mode. With `breakable`, a line may end inside a long word.

    >>> print(text_latex("R&D: 5% of x_1"))
    R\&D: 5\% of x\_1
    """
    words = []
    for word in plain_line(text).split(" "):
        size = _PIECE if breakable and text_width(word) > WIDEST_WORD else len(word) or 1
        pieces = (_word(word[k : k + size]) for k in range(0, len(word), size))
        words.append(r"\penalty900{}".join(pieces))
    return " ".join(words)


def text_markdown(text: str) -> str:
    """Any text for Markdown, where it can be neither markup, nor HTML, nor maths."""
    text = re.sub(r"[\\`*_\[\]|#$~^{}]|(?<=:)/|(?<=www)\.|@", r"\\\g<0>", plain_line(text))
    text = re.sub(r"^(\d*)([-+=]|(?<=\d)[.)](?= ))", r"\1\\\2", text)
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def unprintable(text: str) -> list[str]:
    """The characters that pdflatex shows as their code points."""
    return [character for character in dict.fromkeys(text) if _script(character) == "other"]


def text_width(text: str) -> float:
    """In points at 10 pt; never much too small."""

    def width(character: str) -> float:
        if character.isascii():
            narrow = 3.4 if character in " .,:;'()-![]" else 5 if character.isdigit() else 8.4
            return UPRIGHT.get(character, narrow)
        return 48 if _script(character) == "other" else 11 if character.isupper() else 6.5

    return sum(map(width, plain_line(text)))
