"""The text of a file, in whatever encoding it was saved.

A byte-order mark, UTF-16's zero bytes and valid UTF-8 speak for themselves. A code page does not,
and a table has too few words for a statistical detector, which reads Polish as Western European.
So each page is tried against the alphabets of the languages written in it, and the guess is
always announced.
"""

import codecs
import re
from itertools import islice

from ..symbolic.errors import InputError, notice
from .files import FilePath, read_bytes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# A language: its letters outside ASCII, and a pattern for spellings that it does not have.
_CENTRAL = (
    ("ąćęłńóśźż", r"[ćńśź][aeiouyąęó]|\b[ąęń]|[aeouy][ąę]"),
    ("áčďéěíňóřšťúůýž", r"\bč\b|ič[^aeiíknt]|čre|čme"),
    ("áäčďéíľňóôšťúýž", r"\bč\b|čre|čme"),
    ("áéíóöőúüű", ""),
    ("äöüß", ""),
    ("čćđšž", r"\bč\b|čre|čme"),
    ("ăâîşţ", "ăo"),
)
_WESTERN = (
    ("àâçéèêëîïôùûüœ", ""),
    ("áéíñóúü", ""),
    ("áàâãçéêíóôõú", ""),
    ("àèéìòù", ""),
    ("äöüßé", ""),
    ("åäöæøé", ""),
)
_CYRILLIC = (("абвгдеёжзийклмнопрстуфхцчшщъыьэюяєіїґ", r"[a-z][а-я]|[а-я][a-z]|\b[ъыь]"),)
_GREEK = (("αβγδεζηθικλμνξοπρσςτυφχψωάέήίόύώϊϋ", r"[a-z][α-ω]|[α-ω][a-z]|ς\w"),)
_PAGES = (  # of two that fit equally, the earlier is taken
    ("cp1250", _CENTRAL),
    ("cp1252", _WESTERN),
    ("iso8859-2", _CENTRAL),
    ("cp1251", _CYRILLIC),
    ("cp1253", _GREEK),
    ("cp1254", (("çğıöşüâi̇", ""),)),
    ("cp1257", (("ąčęėįšųūž", ""), ("āčēģīķļņšūž", ""))),
    ("cp852", _CENTRAL),
    ("cp850", _WESTERN),
    ("mac-roman", _WESTERN),
    ("mac-latin2", _CENTRAL),
    ("cp866", _CYRILLIC),
)
_EAST_ASIAN = (  # each page, and the two bytes of one of its everyday characters
    ("cp949", rb"[\xb0-\xc8][\xa1-\xfe]"),
    ("gbk", rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]"),
    ("cp932", rb"[\x81-\x83\x88-\x98][\x40-\xfc]"),
)
_SIGNS = "\xa0–—„“”‘’«»…°±×·µ€£§"
_WORD = re.compile(rb"[A-Za-z]{0,30}[\x80-\xff][A-Za-z\x80-\xff]{0,60}")
_HIGH_LINE = re.compile(rb"[\x80-\xff][^\n]{0,200}")
_SIGN_IN_WORD = re.compile(r"[^\W\d][„“”‘«»…°±€£§]+[^\W\d]")


def _misfits(text: str, letters: str, never: str) -> int:
    lower = text.lower()
    count = sum(not c.isascii() and c not in letters and c not in _SIGNS for c in lower)
    count += sum(a.islower() and b.isupper() and not b.isascii() for a, b in zip(text, text[1:]))
    count += len(_SIGN_IN_WORD.findall(text))
    return count + (len(re.findall(never, lower)) if never else 0)


def _words(data: bytes) -> list[bytes]:
    """Some of the different words that have bytes outside ASCII."""
    spans = (found.span() for found in islice(_HIGH_LINE.finditer(data), 5000))
    words = (word for a, b in spans for word in _WORD.findall(data, max(a - 30, 0), b))
    return list(dict.fromkeys(words))[:300]


def _code_page(data: bytes) -> str:
    sample = b" ".join(_words(data))
    high = bytes(byte for byte in range(128, 256) if byte in data)
    fits = {}
    for page, languages in _PAGES:
        if "\ufffd" not in high.decode(page, "replace"):
            text = sample.decode(page)
            fits[page] = min(_misfits(text, *language) for language in languages)
    best = min(fits, key=fits.__getitem__)
    for page, common in _EAST_ASIAN if fits[best] else ():
        if re.sub(common, b"", data[: 1 << 16].rpartition(b"\n")[0] or data).isascii():
            text = data.decode(page, "replace")
            if "\ufffd" not in text and re.search("[\u3000-\ud7ff]{2}", text):
                return page
    if fits[best] * 5 <= sum(byte > 127 for byte in sample) or fits[best] <= 2:
        return best
    from charset_normalizer import from_bytes

    head = data[: data.rfind(b"\n", 0, 1 << 18) + 1] or data[: 1 << 18]
    found = from_bytes(head, cp_isolation=["cp932", "gb18030", "cp950", "cp949"]).best()
    return found.encoding if found and found.multi_byte_usage > 0 else best


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[:4096:2], data[1:4096:2]
    if odd.count(0) * 4 > len(odd) and even.count(0) * 4 < odd.count(0):
        return "utf-16-le"
    if even.count(0) * 4 > len(even) and odd.count(0) * 4 < even.count(0):
        return "utf-16-be"
    return None


def _is_mostly_utf8(data: bytes) -> bool:
    text = b" ".join(_words(data)).decode("utf-8", "replace")
    bad = text.count("\ufffd")
    return sum(not c.isascii() for c in text) - bad > bad


def _decoded(data: bytes, path: FilePath) -> str:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or _unmarked_utf16(data) or "utf-8"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    if encoding == "utf-8" and b"\0" in data:
        raise InputError(f"{path}: this is not a text file")
    if not marked and encoding == "utf-8" and not _is_mostly_utf8(data):
        page = _code_page(data)
        text = data.decode(page, "replace")
        if "\ufffd" not in text:
            word = max(_words(data)[:20], key=len).decode(page, "replace")
            notice(
                f"{path}: not UTF-8, so read as {page}, which gives {word!r}; "
                "if that is wrong, save the file as UTF-8"
            )
            return text
    raise InputError(
        f"{path}, line {line}: the text is damaged, or mixes two encodings; save it as UTF-8"
    )


def decode(data: bytes, path: FilePath) -> str:
    """The text, with plain line ends and without its byte-order mark."""
    text = _decoded(data, path).lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: FilePath) -> str:
    return decode(read_bytes(path), path)
