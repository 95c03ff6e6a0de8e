"""load and save: models in files. A new format is one function and one table entry."""

import importlib
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..symbolic import Model
from ..symbolic.errors import InputError, located
from ..symbolic.isolation import isolated
from ..symbolic.model import model_of, process_of
from ..symbolic.rules.shapes import shape_of
from ..symbolic.systems.tables import Source, built_from
from .decoding import read_text
from .files import FilePath, named, packed_for, read_bytes, streams_kept, unpacked_name, write_file
from .toml_files import read_toml

_TABLES = (".csv", ".tsv", ".tab", ".txt", ".dat", ".xlsx", ".xlsm", ".xls", ".ods", ".numbers")
# By ending, a function in `formats`, imported when it is needed. For the rest, see `_by_content`.
READERS: dict[str, str] = dict.fromkeys(_TABLES, "tables.read_table")
READERS |= {".tra": "tra.read_tra", ".pexp": "tra.read_tra", ".drn": "drn.read_drn"}
WRITERS: dict[str, str] = dict.fromkeys((".pm", ".sm", ".prism"), "prism.prism_text")
_NOT_READ: dict[str, str] = dict.fromkeys(
    (".lab", ".sta", ".srew", ".trew"), "name the .tra file; this one is read along with it"
)
_PRISM = (*WRITERS, ".nm")
_MODEL_FILE = re.compile(
    rb"""^(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[ \t]*
    (?: \[[ "']*(?:transitions|race|variables|parts)[]. "'] | kind[ \t]*=[ \t]*["']
      | format[ \t]*=[ \t]*\d | (?:transitions|race|parts)(?:\.|[ \t]*=[ \t]*\{) )""",
    re.MULTILINE | re.VERBOSE,
)
_PRISM_FILE = re.compile(rb"\bendmodule\b|^[ \t]*module[ \t]+\w+[ \t\r]*$", re.MULTILINE)


def _function(name: str) -> Any:
    module, function = name.split(".")
    return getattr(importlib.import_module(f"{__package__}.formats.{module}"), function)


def _ending(path: FilePath) -> str:
    if not isinstance(path, str) and not hasattr(path, "__fspath__"):
        raise InputError(f"expected the name of a file, not {type(path).__name__}")
    return unpacked_name(path).suffix.lower()


def _by_content(path: FilePath) -> str:
    """The ending that suits a file whose own says nothing; Notepad adds .txt to what it saves."""
    data = read_bytes(path).replace(b"\0", b"")
    if data.startswith(b"PK\x03\x04"):
        return ".xlsx"
    return ".toml" if _MODEL_FILE.search(data) else ".prism" if _PRISM_FILE.search(data) else ".txt"


@isolated
def load(path: FilePath, kind: str | None = None, values: Mapping[Any, Any] | None = None) -> Model:
    """Read a model file, a table (CSV, TSV, xlsx), the PRISM language, or .tra, .pexp or .drn.

    A table may also be a matrix as LaTeX, Markdown, MATLAB, Mathematica, Python or R has it.
    The file may be packed, as .gz or .xz, and "-" is standard input.
    `kind` is "dtmc", "ctmc" or "semi-markov", in place of the file's own. For a table it may
    instead say what the cells are: "probabilities", "rates", "counts" or "moves".
    `values` add to the file's own; a model from rules is built at the sizes among them.
    """
    if not isinstance(values, Mapping | None):
        raise InputError("values are given as a mapping from parameter names to numbers")
    model = opened(path, kind, values or {})
    return model.with_values(values) if values and not shape_of(process_of(model)) else model


def opened(
    path: FilePath, kind: str | None, sizes: Mapping[Any, Any], offered: bool = False
) -> Model:
    """Only a model from rules takes `sizes`; see `building.rule_tables.ruled`."""
    with streams_kept():
        return model_of(built_from(_source(path, kind), sizes, offered))


def _source(path: FilePath, kind: str | None = None, within: tuple[Path, ...] = ()) -> Source:
    """`within` holds the files of the systems of which this is a part."""

    def part(given: Any) -> Source:
        _ending(given)
        return _source(Path(path).parent / given, None, (*within, Path(path).resolve()))

    ending, path = _ending(path), named(path)
    if within and Path(path).resolve() in within:
        raise InputError(f"{Path(path).name} includes itself as a part")
    if ending in _NOT_READ:
        raise InputError(f"{path}: {_NOT_READ[ending]}")
    if ending == ".txt" or ending not in (*READERS, *_PRISM, ".toml"):
        ending = _by_content(path)
    if ending in READERS:
        return Source(_function(READERS[ending])(path, kind))
    document = {"prism": read_text(path)} if ending in _PRISM else read_toml(path)
    if not document:
        raise InputError(f"{path}: the file is empty")
    return Source(document | {"kind": kind} if kind else document, str(path), part)


def model_text(model: Model, ending: str = ".toml") -> str:
    return _function(WRITERS.get(ending, "model_files.model_file_text"))(model)


@isolated
def save(model: Model, path: FilePath) -> None:
    """Write a model file, or the PRISM language if the name ends with .pm, .sm or .prism."""
    if not isinstance(model, Model):
        raise InputError(f"save takes a model and then a file's name, not {type(model).__name__}")
    ending = _ending(path)
    with located(str(path)):
        if ending not in WRITERS and ending != ".txt" and ending in (*READERS, *_NOT_READ, *_PRISM):
            raise InputError("this format is not written; end the name with .toml, .pm or .sm")
        try:
            content = model_text(model, ending).encode()
        except UnicodeEncodeError:
            raise InputError("a name in the model is not valid Unicode text") from None
    write_file(path, packed_for(path, content))
