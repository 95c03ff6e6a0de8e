"""What a language must say about itself, and the program that it is given to write."""

import re
import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

WIDTH = 92


class Step(NamedTuple):
    name: str
    text: str
    again: bool = False  # the name has been assigned before: a long sum takes many steps
    optional: bool = False  # only a branch of `where` needs it, so it may have no value


class Routine(NamedTuple):
    """Straight-line code. An integrand or summand takes its variable and a list of constants."""

    name: str
    arguments: list[str]
    steps: list[Step]
    results: list[str]
    complex: bool = False


class Program(NamedTuple):
    main: Routine
    parts: list[Routine]
    guards: list[str]  # unless each is positive, rounding has spoilt a closed form in t
    keys: list[Any] | None  # of a mapping of formulas
    about: list[str]  # paragraphs for the comment, which hold users' text
    calls: set[str]


@dataclass(frozen=True)
class Language:
    """`calls` holds a template for each function of `functions.py` that the language has, and for:

    pow, sqrt, inf    a power where the operator will not do, the square root, and infinity
    item              one of a part's constants: the list, its index from 0, and from 1
    integral          a part, its constants, s, the length, the marks and their count
    root_sum          a part, its constants, the coefficients and their count

    A template is a function call, or is in brackets.
    An `exact` language computes with symbols, so its integrands and summands stay in line.
    """

    title: str
    write: Callable[[Program], list[str]]
    calls: Mapping[str, str]
    reserved: Callable[[str], bool]
    complex_calls: Mapping[str, str] = field(default_factory=dict)
    times: str = " * "
    over: str = " / "
    power: str = ""  # the operator, if there is one
    point: str = ""  # what makes a whole number a float
    exact: bool = False


def among(names: str, pattern: str = "(?!)") -> Callable[[str], bool]:
    known = frozenset(names.split())
    return lambda name: name in known or bool(re.match(pattern, name))


def listed(opening: str, items: Iterable[str], closing: str, more: str = "") -> list[str]:
    """Items between commas, on as many lines as they need; `more` continues a line."""
    indent = " " * (len(opening) - len(opening.lstrip()) + 8)
    lines = [opening]
    for k, item in enumerate(items):
        if k and len(lines[-1]) + len(item) > WIDTH - 4:
            lines[-1:] = [f"{lines[-1]},{more}", indent + item]
        else:
            lines[-1] += ", " * bool(k) + item
    return [*lines[:-1], lines[-1] + closing]


def comment(about: Iterable[str]) -> list[str]:
    """Lines of printable characters; each language still disarms its own delimiters."""
    lines = []
    for paragraph in about:
        plain = "".join(char if char.isprintable() else " " for char in paragraph)
        indent = "    " * plain.startswith(" ")
        lines += textwrap.wrap(plain, WIDTH - 4, subsequent_indent=indent) or [""]
    return lines


def helpers_for(calls: set[str], helpers: Mapping[str, str]) -> list[str]:
    """The helpers that are needed; each is listed under the calls that it serves."""
    return [text.strip("\n") for names, text in helpers.items() if calls & set(names.split())]
