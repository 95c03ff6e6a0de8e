"""The promises of a release, and the shape of the source."""

import ast
import tomllib

import pytest
from interface import interface
from support import ROOT

from sojourn.derivations import load, verify

LAYERS = ["symbolic", "numeric", "derivations"]
RELEASED = ROOT / "tests" / "released"


def nodes(layer):
    for path in (ROOT / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            yield path.relative_to(ROOT), node


def imported(path, node):
    """Full names, with the layers at the top."""
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if not isinstance(node, ast.ImportFrom):
        return []
    base = [*(path.parts[: -node.level] if node.level else ()), *filter(None, [node.module])]
    return [".".join([*base, alias.name]) for alias in node.names]


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_are_relative_and_run_one_way(layer):
    found = {(str(path), name) for path, node in nodes(layer) for name in imported(path, node)}
    assert any(name.startswith("symbolic.") for _, name in found)
    barred = {"sojourn", *LAYERS[LAYERS.index(layer) + 1 :]}
    assert [entry for entry in found if entry[1].split(".")[0] in barred] == []


@pytest.mark.parametrize("layer", LAYERS)
def test_no_text_is_run_and_only_derivations_touches_files_or_prints(layer):
    barred = {"eval", "exec", "sympify", "parse_expr", "lambdify"}
    if layer != "derivations":
        barred |= {"print", "open", "read_text", "write_text", "read_bytes", "write_bytes"}
    calls = ((path, n.func) for path, n in nodes(layer) if isinstance(n, ast.Call))
    called = {(str(path), getattr(f, "id", getattr(f, "attr", ""))) for path, f in calls}
    assert [entry for entry in called if entry[1] in barred] == []


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {path.parent for layer in LAYERS for path in (ROOT / layer).rglob("*.py")}
    assert {".".join(["sojourn", *f.relative_to(ROOT).parts]) for f in folders} == set(listed)


def test_the_released_interface_is_all_still_there_and_anything_new_is_recorded():
    assert set(interface()) == set((RELEASED / "interface.txt").read_text().splitlines())


def test_files_of_format_1_open_whole():
    model = load(RELEASED / "format-1.toml")
    assert (
        model.to_dict().keys()
        == tomllib.loads((RELEASED / "format-1.toml").read_text("utf-8")).keys()
    )
    report = verify(model, RELEASED / "format-1.claims.toml")
    assert report.ok and [each.verdict for each in report] == [each.label for each in report]
