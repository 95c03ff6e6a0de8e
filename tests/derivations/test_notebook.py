"""The tutorial runs in a real kernel, and its results show as maths, pictures and tables."""

import pytest
from support import ROOT

nbformat = pytest.importorskip("nbformat")
nbclient = pytest.importorskip("nbclient")
TUTORIAL = ROOT / "docs" / "tutorial.ipynb"


def test_the_tutorial_is_stored_without_outputs():
    notebook = nbformat.read(TUTORIAL, as_version=4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)


def test_the_tutorial_runs_and_displays(tmp_path):
    notebook = nbformat.read(TUTORIAL, as_version=4)
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = {c.source.splitlines()[-1]: c.outputs for c in notebook.cells if c.get("outputs")}
    assert not [o for each in outputs.values() for o in each if o.get("name") == "stderr"]

    def shown(line):
        (output,) = outputs[line]
        return output.data

    assert "text/markdown" in shown("pump")
    assert "image/svg+xml" in shown("diagram(pump)")
    assert r"\frac" in shown("K")["text/latex"]
    assert "<table" in shown("evaluate(pump.limit(), digits=8)")["text/html"]
    assert {"text/html", "text/markdown"} & shown("document").keys()
    # 480 h to a failure on average, and 4 h to repair it
    assert shown('evaluate(K, {"mu": "1/4"}).exact')["text/plain"] == "Fraction(120, 121)"
    plots = [line for line in outputs if line.startswith("plot_")]
    assert len(plots) == 5 and all("image/png" in shown(line) for line in plots)
