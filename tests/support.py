"""What the tests share: the reference data, small models and the command line."""

import contextlib
import io
import json
import shutil
from pathlib import Path
from typing import NamedTuple

import pytest

from sojourn.derivations import load
from sojourn.derivations.bundled import example_files
from sojourn.derivations.cli import run
from sojourn.symbolic import Model

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared is absent")
needs_tex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is absent")


def example_path(name):
    return example_files(name)[0]


def example(name):
    return load(example_path(name))


def alternating(up, down):
    return Model.semi_markov({"up": ["down"], "down": ["up"]}, {"up": up, "down": down}, start="up")


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def sojourn(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = run(list(map(str, arguments)))
    return Outcome(status, out.getvalue(), err.getvalue())


def refusal(*arguments):
    """The one line with which a command refuses bad input."""
    status, out, err = sojourn(*arguments)
    errors = [line for line in err.splitlines() if not line.startswith("sojourn: notice")]
    assert (status, out, len(errors)) == (2, "", 1), err
    return errors[0]
