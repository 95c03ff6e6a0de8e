"""TOML with its decimals kept exactly as they are written."""

import re
import tomllib
from decimal import Decimal, InvalidOperation
from typing import Any

from ..symbolic.errors import InputError
from .decoding import read_text
from .files import FilePath, named


def read_toml(path: FilePath) -> dict[str, Any]:
    text = read_text(path := named(path))
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        found = re.fullmatch(
            r"(.*) \(at (line (\d+), column \d+|end of document)\)", str(error), re.S
        )
        cause, place = (found[1], found[2]) if found else (str(error), "the file")
        line = text.split("\n")[int(found[3]) - 1] if found and found[3] else ""
        cause = cause[:1].lower() + cause[1:]
        raise InputError(f"{path}, {place}: not valid TOML: {cause}{_hint(line)}") from None
    except RecursionError:
        raise InputError(f"{path}: the brackets are nested too deep") from None
    except (ValueError, InvalidOperation):
        raise InputError(f"{path}: a number is too long; use a smaller one") from None


def _hint(line: str) -> str:
    outside = re.sub(r'"[^"]*"', '""', line.split("#")[0])
    if line.lstrip().startswith("```"):
        return "; delete the lines of ``` that were copied with the text"
    if re.search(r"[^\S \t]|[\u200b\ufeff]", outside):
        return "; the line has a no-break or invisible space, so type its spaces again"
    if re.search(r"=\s*[−–]", outside):
        return "; write a plain minus (-)"
    if re.search(r"[“”„‘’]", outside):
        return '; use straight quotes (")'
    if re.search(r"=\s*\d+,\d", outside):
        return "; write a decimal point, not a comma"
    if re.search(r"=\s*(?!true|false)([^\W\d]|[\d.]+\s*[-+*/^])", outside):
        return "; put an expression, a law or a name in quotes"
    if not outside.isascii():
        return "; put a name with letters outside ASCII in quotes"
    return ""
