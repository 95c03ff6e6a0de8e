"""Every example in the README, the docs and the docstrings runs and prints what it shows.

Each page runs from top to bottom in an empty folder. Its fenced blocks count as follows:

    ```toml title="pump.toml"   any block with a title is written to that file
    ```console                  each `$ sojourn ...` is run; `...` in its output matches anything
    ```pycon                    a doctest; names carry over from block to block
    ```python                   a script
"""

import doctest
import importlib
import pkgutil
import re
import shlex
import subprocess
import sys

import pytest
from support import ROOT, sojourn

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("**/*.md"))]
BLOCK = re.compile(r'^```(\w*)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def run_console(text):
    for command, expected in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
        program, *arguments = shlex.split(command, comments=True)
        assert program == "sojourn", f"only sojourn runs in a console block: {command}"
        status, out, err = sojourn(*arguments)
        printed = err + out if "sojourn: " in expected else out
        assert status != 2 or "sojourn: error" in expected, f"{command}\n{err}"
        if expected:
            assert doctest.OutputChecker().check_output(expected, printed, FLAGS), printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_of_a_page_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, title, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title:
            (tmp_path / title).write_text(text, encoding="utf-8")
        elif language == "console":
            run_console(text)
        elif language == "python":
            (tmp_path / "script.py").write_text(text, encoding="utf-8")
            subprocess.run([sys.executable, "script.py"], check=True)
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(text, names, page.name, str(page), 0)
            assert not doctest.DocTestRunner(optionflags=FLAGS).run(test, clear_globs=False).failed
            names = test.globs


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def links(page):
    """The file and the anchor, which may be empty, of each link that stays in the project."""
    text = re.sub(r"`[^`]*`", "", prose(page))
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text)
    return [((page.parent / (path or page.name)).resolve(), anchor) for path, anchor in found]


def anchors(page):
    """Those of the headings, as GitHub spells them."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_of_a_page_lead_somewhere(page):
    for target, anchor in links(page):
        assert target.exists()
        assert not anchor or anchor in anchors(target), f"{target.name}#{anchor}"


def test_the_readme_links_to_every_page():
    readme, *manual = PAGES
    assert {page.resolve() for page in manual} <= {target for target, _ in links(readme)}


@pytest.mark.parametrize("layer", ["symbolic", "numeric", "derivations"])
def test_the_examples_in_docstrings_run(layer, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    package = importlib.import_module(f"sojourn.{layer}")
    for found in pkgutil.walk_packages(package.__path__, f"sojourn.{layer}."):
        if not found.name.endswith("__main__"):
            module = importlib.import_module(found.name)
            assert not doctest.testmod(module, optionflags=FLAGS).failed, found.name
