"""Long work says how far it has come. Nothing is shown unless a command is listening."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
Listener = Callable[[str, int, int | None], None]  # the work, steps done, steps in all
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def native_work(work: str) -> Iterator[None]:
    """Long calls into FLINT, which Python cannot interrupt: under a command, Ctrl-C ends it all."""
    listener = _listener.get()
    if listener is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    listener(work, 0, None)
    before = signal.getsignal(signal.SIGINT)
    if before is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        yield
    finally:
        if before is signal.default_int_handler:
            signal.signal(signal.SIGINT, before)


def tracked(steps: Iterable[T], work: str, total: int | None = None) -> Iterable[T]:
    """The same steps, reported as `work` (such as "eliminating states") while they are taken."""
    listener = _listener.get()
    if listener is None:
        return steps
    count = len(steps) if total is None and hasattr(steps, "__len__") else total  # pyright: ignore[reportArgumentType]

    def reporting() -> Iterator[T]:
        for done, step in enumerate(steps):
            listener(work, done, count)
            yield step

    return reporting()
