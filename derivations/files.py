"""Reading and writing files: one clear error for each failure, and nothing half written."""

import importlib
import io
import os
import secrets
import shutil
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from os import PathLike
from pathlib import Path
from typing import BinaryIO

from ..symbolic import ceilings
from ..symbolic.errors import InputError, TooLargeError, nearest

FilePath = str | PathLike[str]
PACKED = {".gz": ("gzip", b"\x1f\x8b\x08"), ".xz": ("lzma", b"\xfd7zXZ\0")}  # module, first bytes
_inputs: ContextVar[list[tuple[Path, os.stat_result]] | None] = ContextVar("inputs", default=None)
_streams: ContextVar[dict[str, bytes] | None] = ContextVar("streams", default=None)


class _StandardInput(PathLike[str]):
    def __fspath__(self) -> str:
        return "-"

    def __str__(self) -> str:
        return "standard input"


STANDARD_INPUT = _StandardInput()


def named(path: FilePath) -> FilePath:
    """The same file, whose `str` is its name in a message: "-" is standard input."""
    return STANDARD_INPUT if path == "-" else path


@contextmanager
def streams_kept() -> Iterator[None]:
    """In here, standard input and pipes can be read again."""
    token = _streams.set({} if (outer := _streams.get()) is None else outer)
    try:
        yield
    finally:
        _streams.reset(token)


@contextmanager
def inputs_kept() -> Iterator[None]:
    """In here, no file that has been read can be written, under any of its names."""
    token = _inputs.set([])
    try:
        with streams_kept():
            yield
    finally:
        _inputs.reset(token)


def unpacked_name(path: FilePath) -> Path:
    """Without a last .gz or .xz."""
    path = Path(path)
    return path.with_suffix("") if path.suffix.lower() in PACKED else path


def _too_large(path: FilePath, when: str = "") -> TooLargeError:
    return TooLargeError(
        f"{path}: the file is over {ceilings.FILE_BYTES >> 20} MiB{when}; split it"
    )


def _within_limit(file: BinaryIO, too_large: TooLargeError) -> bytes:
    """A pipe, a device or a packed file does not say its size."""
    chunks, size = [], 0
    read = getattr(file, "read1", file.read)  # at a terminal, `read` would wait for a second end
    while chunk := read(1 << 22):
        chunks.append(chunk)
        if (size := size + len(chunk)) > ceilings.FILE_BYTES:
            raise too_large
    return b"".join(chunks)


def _unpacked(data: bytes, path: FilePath) -> bytes:
    module = next((name for name, mark in PACKED.values() if data.startswith(mark)), None)
    if module is None:
        return data
    from lzma import LZMAError
    from zlib import error as zlib_error

    try:
        with importlib.import_module(module).open(io.BytesIO(data)) as file:
            return _within_limit(file, _too_large(path, " once unpacked"))
    except (OSError, EOFError, MemoryError, LZMAError, zlib_error):
        raise InputError(f"{path}: cannot be unpacked: it is damaged, or cut short") from None


def packed_for(path: FilePath, data: bytes) -> bytes:
    """The data, packed if the name ends with .gz or .xz."""
    packing = PACKED.get(Path(path).suffix.lower())
    return importlib.import_module(packing[0]).compress(data) if packing else data


def _standard_input() -> bytes:
    if sys.stdin is None or sys.stdin.closed:
        raise InputError(f"{STANDARD_INPUT}: cannot be read: it is closed")
    if sys.stdin.isatty():
        key = "Ctrl-Z and Enter" if sys.platform == "win32" else "Ctrl-D"
        print(f"sojourn: paste the text, and end with {key} on a new line", file=sys.stderr)
    file = getattr(sys.stdin, "buffer", None) or io.BytesIO(sys.stdin.read().encode())
    return _within_limit(file, _too_large(STANDARD_INPUT))


def _content(path: FilePath) -> bytes:
    if (streams := _streams.get()) is None:
        streams = {}
    if (name := str(path)) in streams:
        return streams[name]
    if path is STANDARD_INPUT:
        return streams.setdefault(name, _standard_input())
    with open(path, "rb") as file:
        if (status := os.fstat(file.fileno())).st_size > ceilings.FILE_BYTES:
            raise _too_large(path)
        if (inputs := _inputs.get()) is not None:
            inputs.append((Path(path), status))
        data = _within_limit(file, _too_large(path))
    return data if stat.S_ISREG(status.st_mode) else streams.setdefault(name, data)


def read_bytes(path: FilePath) -> bytes:
    """The content, unpacked if it is in the gzip or xz format."""
    path = STANDARD_INPUT if named(path) is STANDARD_INPUT else Path(path)
    try:
        return _unpacked(_content(path), path)
    except FileNotFoundError:
        path = Path(path)
        beside = os.listdir(path.parent) if path.parent.is_dir() else []
        close = nearest(path.name, beside)
        hint = f"; did you mean {close!r}?" if close else ""
        raise InputError(f"{path}: no such file{hint}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {(error.strerror or '').lower()}") from None


def require_replaceable(path: FilePath) -> None:
    """Renaming would replace even a read-only file, so that is refused here, as an input is."""
    if not os.path.isfile(path):
        return
    status = os.stat(path)
    for name, theirs in _inputs.get() or ():
        if os.path.samestat(status, theirs):
            which = "an input" if name == Path(path) else f"the input {name}"
            raise InputError(f"{path}: this is {which} itself; write to another file")
    if not status.st_mode & 0o222 or not os.access(path, os.W_OK):
        raise InputError(f"{path}: cannot be written: the file is read-only")


def write_file(path: FilePath, content: str | bytes) -> None:
    """Write beside the target and rename, so that a failure leaves the old file whole."""
    require_replaceable(path)
    data = content.encode() if isinstance(content, str) else content
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".sojourn-{secrets.token_hex(6)}.tmp")
    try:
        if Path(path).exists() and not Path(path).is_file():  # a pipe or a device has no "beside"
            Path(path).write_bytes(data)
            return
        try:
            draft.write_bytes(data)
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except BrokenPipeError:  # the reader has had enough
        return
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {(error.strerror or '').lower()}") from None
