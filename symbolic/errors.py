"""The one family of errors, and notices."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class SojournError(Exception):
    """Base of every error that Sojourn raises on purpose. Its message is one line."""


class InputError(SojournError, ValueError):
    """A model, quantity or value is wrong; the message names the place and the cause."""


class UndefinedError(InputError):
    """The quantity has no value for this model or at this point."""


class TooLargeError(InputError):
    """The work would pass a stated limit; the message says what to do instead."""


class CheckError(SojournError, ArithmeticError):
    """A formula and its independent check disagree."""


class Notice(UserWarning):
    """Something that the user should know about a result, such as a rescaled row."""


def notice(message: str) -> None:
    warnings.warn(message, Notice, stacklevel=3)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` before the message of any input error raised inside."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


def listing(names: Iterable[str], most: int = 8) -> str:
    names = list(names)
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def nearest(name: str, known: Iterable[str]) -> str | None:
    folded = {candidate.casefold(): candidate for candidate in known}
    close = difflib.get_close_matches(name.casefold()[:100], folded, n=1)
    return folded[close[0]] if close else None


def unknown(what: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one suggested."""
    known = list(known)
    message = f"no {what} {name[:100]!r}"
    if close := nearest(name, known):
        return InputError(f"{message}; did you mean {close!r}?")
    if known:
        return InputError(f"{message}; choose from {listing(map(repr, known), 12)}")
    return InputError(f"{message}; there are none")
