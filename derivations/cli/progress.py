"""A line on the terminal that shows long work going on. It is gone before any result is printed.

It never hides the cursor, since Ctrl-C may end the process with no chance to put it back.
"""

import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from ...symbolic.progress import listening

_BAR = 24


class _Line:
    def __init__(self, delay: float) -> None:
        self.lock, self.stopped = threading.Lock(), threading.Event()
        self._began, self._delay = time.monotonic(), delay
        self._quiet_until, self._shown = self._began + delay, 0
        self._state: tuple[str, int, int | None] = ("working", 0, None)

    def report(self, work: str, done: int, total: int | None) -> None:
        last = total is not None and done + 1 >= total
        self._state = (work, 0, None) if last else (work, done, total)

    def draw_until_stopped(self) -> None:
        while not self.stopped.wait(0.15):
            with self.lock:
                if time.monotonic() >= self._quiet_until:
                    self._draw()

    def _draw(self) -> None:
        work, done, total = self._state
        bar = f" [{'#' * (_BAR * done // total):<{_BAR}}] {done / total:.0%}" if total else ""
        text = f"{work}{bar}  {time.monotonic() - self._began:.0f} s, Ctrl-C stops"
        text = text[: shutil.get_terminal_size().columns - 1]
        print(f"\r{text:<{self._shown}}", end="", file=sys.stderr, flush=True)
        self._shown = len(text)

    def clear(self) -> None:
        with self.lock:
            if self._shown:
                print(f"\r{'':<{self._shown}}\r", end="", file=sys.stderr, flush=True)
            self._shown, self._quiet_until = 0, time.monotonic() + self._delay


_lines: list[_Line] = []


def clear_progress() -> None:
    for line in _lines:
        line.clear()


@contextmanager
def progress_shown(delay: float) -> Iterator[None]:
    """Show progress once the work has taken `delay` seconds, if standard error is a terminal."""
    line = _Line(delay)
    painter = threading.Thread(target=line.draw_until_stopped, daemon=True)
    if sys.stderr.isatty():
        painter.start()
    _lines.append(line)
    try:
        with listening(line.report):
            yield
    finally:
        line.stopped.set()
        line.clear()
        _lines.remove(line)
