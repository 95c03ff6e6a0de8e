"""load and save: models in files. A new format is one function and one table entry."""

from collections.abc import Callable
from pathlib import Path

from ..symbolic import Model
from ..symbolic.building import built
from ..symbolic.model import model_of
from .files import FilePath, write_file
from .toml_files import read_toml


def _read_model_file(path: FilePath, kind: str | None) -> Model:
    document = read_toml(path)
    return model_of(built(document | {"kind": kind} if kind else document, str(path)))


def _model_file(model: Model) -> str:
    import tomli_w

    return tomli_w.dumps(model.to_dict())


READERS: dict[str, Callable[[FilePath, str | None], Model]] = {".toml": _read_model_file}
WRITERS: dict[str, Callable[[Model], str]] = {".toml": _model_file}


def load(path: FilePath, kind: str | None = None) -> Model:
    """Read a model. `kind` is "dtmc", "ctmc" or "semi-markov", in place of the file's own."""
    return READERS.get(Path(path).suffix.lower(), _read_model_file)(path, kind)


def save(model: Model, path: FilePath) -> None:
    """Write a model, in the format that the file's name ends with."""
    write_file(path, WRITERS.get(Path(path).suffix.lower(), _model_file)(model))
