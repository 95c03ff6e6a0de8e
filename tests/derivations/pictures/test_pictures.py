"""The state graph, measured in what is written and not in the layout's own estimates."""

import itertools
import re
import shutil
import subprocess
import sys
from functools import cache
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.path import Path
from support import SHARED, example, needs_shared, needs_tex

from sojourn.derivations import diagram, load
from sojourn.derivations.pictures.graph import TIKZ_LIBRARIES, grown, svg_of, tikz_of
from sojourn.derivations.pictures.layout import layout_of
from sojourn.derivations.pictures.painting import painted
from sojourn.symbolic import InputError, Model, TooLargeError

SVG = "{http://www.w3.org/2000/svg}"
NAMES = ["R&D 5%", "$x^2$", r"\input{a}", "<b>_#", 'say "\\N"', "zażółć", "[x]\ny", "修理"]
model = cache(example)


def ring(names, **keys):
    edges = {(a, b): f"r{k}" for k, (a, b) in enumerate(zip(names, [*names[1:], names[0]]))}
    return Model.ctmc(edges, **keys)


def typeset(pictures, folder):
    """The width of each picture, and the corners of each label and state in it, from TeX."""
    lines = [
        rf"\documentclass{{article}}\usepackage{{amsmath,tikz}}\usetikzlibrary{{{','.join(TIKZ_LIBRARIES)}}}"
    ]
    lines += [
        r"\def\tell#1#2{\pgfpointanchor{#1}{#2}\pgfgetlastxy\x\y\typeout{CORNER \x,\y}}",
        r"\def\corners#1{\tell{#1}{north west}\tell{#1}{north east}\tell{#1}{south east}"
        r"\tell{#1}{south west}}\begin{document}",
    ]
    for picture in pictures:
        count = itertools.count(1)
        named = re.sub(r"node\[weight", lambda _, c=count: f"node[name=w{next(c)}, weight", picture)
        nodes = re.findall(r"name=(w\d+)", named) + re.findall(r"\] \((s\d+)\) at", named)
        told = "".join(rf"\corners{{{node}}}" for node in nodes) + r"\end{tikzpicture}"
        body = named.replace(r"\end{tikzpicture}", told)
        lines.append(rf"\setbox0\hbox{{{body}}}\typeout{{WIDTH \the\wd0}}\box0\newpage")
    (folder / "a.tex").write_text("\n".join([*lines, r"\end{document}"]), encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "a.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    found = []
    for corners, width in re.findall(r"(?s)(.*?)WIDTH ([\d.]+)pt", done.stdout):
        points = np.array(re.findall(r"CORNER (\S+)pt,(\S+)pt", corners), float)
        found.append((float(width), points.reshape(-1, 4, 2)))
    assert len(found) == len(pictures)
    return found


def overlaps(shapes):
    paths = [Path([*shape, shape[0]]) for shape in shapes]
    return sum(a.intersects_path(b, filled=True) for a, b in itertools.combinations(paths, 2))


@pytest.mark.slow
@needs_tex
def test_no_label_of_mi8_meets_another_or_a_state_when_tex_sets_it(tmp_path):
    widths = (450, 229)
    found = typeset([tikz_of(model("mi8-rates")._process, width) for width in widths], tmp_path)
    for most, (width, shapes) in zip(widths, found):
        assert (len(shapes), overlaps(shapes)) == (30 + 9, 0)
        assert width <= most


@needs_tex
@needs_shared
def test_the_reference_models_and_awkward_names_fit_a_column(tmp_path):
    files = ("polling-12-states", "nasa-tiny-probabilities", "nearly-decomposable")
    models = [load(SHARED / "cases" / f"{name}.toml") for name in files]
    models += [model("replacement"), ring(NAMES), ring(["a very long name " * 9, "b" * 90])]
    for width, shapes in typeset([tikz_of(each._process, 229) for each in models], tmp_path):
        assert width <= 229
        assert overlaps(shapes) == 0


def test_no_other_arrow_runs_through_a_label_of_mi8():
    layout = layout_of(model("mi8-rates")._process, 450.0)
    lines = [arrow.curve.at(np.linspace(0, 1, 600)) for arrow in layout.arrows]
    for k, arrow in enumerate(layout.arrows):
        outline = Path([(p.real, p.imag) for p in grown(arrow.spot.box, -1).corners()])
        others = np.concatenate(lines[:k] + lines[k + 1 :])
        assert not outline.contains_points(np.column_stack([others.real, others.imag])).any()


@settings(max_examples=8)
@given(st.sets(st.tuples(st.integers(0, 5), st.integers(0, 5)), min_size=1, max_size=12))
def test_any_small_graph_is_drawn_whole_with_its_labels_apart(edges):
    rows = {str(i): [str(j) for a, j in sorted(edges) if a == i] for i, _ in edges}
    layout = layout_of(Model.dtmc(rows)._process, 300)
    figure = painted(layout)
    renderer = FigureCanvasAgg(figure).get_renderer()
    for text in figure.axes[0].texts:
        assert figure.bbox.count_contains(text.get_window_extent(renderer).corners()) == 4
    shapes = [a.spot.box.corners() for a in layout.arrows] + [
        s.box.corners() for s in layout.states
    ]
    assert overlaps([[(p.real, p.imag) for p in shape] for shape in shapes]) == 0
    assert len(layout.arrows) == len(edges) and layout.size.real * layout.scale <= 300


def test_each_arrow_has_its_own_weight_as_the_file_wrote_it():
    chain = Model.dtmc(
        {"a": {"b": "0.333", "c": "0.666"}, "b": {"a": 1}, "c": {"a": "p", "c": "1 - p"}}
    )
    found = re.findall(r"\\draw\[move\] \((s\d)\).*\{\$(.*)\$\} \((s\d)\);", diagram(chain).tikz())
    weights = {(a, b): label.replace(" ", "") for a, label, b in found}
    assert weights == {
        ("s1", "s2"): "0.333",
        ("s1", "s3"): "0.666",
        ("s2", "s1"): "1",
        ("s3", "s1"): "p",
        ("s3", "s3"): "1-p",
    }


@pytest.mark.parametrize(
    ("weight", "shown"),
    [
        ("(a + b)/(c*d)", "(a+b)/(cd)"),
        ("a/(b + c)", "a/(b+c)"),
        ("1/500", "1/500"),
        ("a/(2*b)", "a/(2b)"),
    ],
)
def test_a_fraction_keeps_its_meaning_on_one_line(weight, shown):
    root = ElementTree.fromstring(diagram(Model.ctmc({("x", "y"): weight})).svg())
    assert re.sub(r"\s", "", "".join(root.findall(f"{SVG}text")[0].itertext())) == shown


def test_a_symbol_never_stands_for_a_weight_if_a_parameter_has_its_name():
    crossed = Model.ctmc({("a", "b"): 3, ("b", "a"): "lambda_1_2"})
    text = diagram(crossed, labels="symbols").tikz()
    assert re.findall(r"\{\$(.*)\$\} \(s", text) == ["3", r"\lambda_{21}"]


def test_the_ready_states_are_marked():
    def marked(**keys):
        return re.findall(r"ready\] \(s(\d)\)", diagram(model("pump"), **keys).tikz())

    assert (marked(), marked(ready="down"), marked(ready=[])) == (["1", "2"], ["3"], [])
    with pytest.raises(InputError, match="ready: no state or set 'dwn'; did you mean 'down'"):
        marked(ready="dwn")


def test_names_stay_text_in_svg():
    root = ElementTree.fromstring(svg_of(ring([*NAMES, "a\x00b"], name='"><script>')._process))
    shown = [
        "".join(group.find(f"{SVG}text").itertext())
        for group in root.findall(f"{SVG}g[{SVG}title]")
    ]
    assert shown == [name.replace("\n", " ") for name in NAMES] + ["a b"]
    assert not [
        element for element in root.iter() if "id" in element.attrib or "script" in element.tag
    ]


@pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is absent")
def test_graphviz_shows_the_names_as_written():
    drawn = subprocess.check_output(["dot", "-Tsvg"], input=diagram(ring(NAMES)).dot().encode())
    shown = {text.text for text in ElementTree.fromstring(drawn).iter(f"{SVG}text")}
    assert shown >= {name.replace("\n", " ") for name in NAMES}


@pytest.mark.parametrize(
    ("suffix", "start"),
    [
        ("pdf", b"%PDF"),
        ("png", b"\x89PNG"),
        ("svg", b"<svg"),
        ("tikz", b"% In"),
        ("dot", b"digraph"),
    ],
)
def test_each_format_is_written_alike_every_time(suffix, start, tmp_path):
    files = [tmp_path / f"{k}.{suffix}" for k in range(2)]
    for file in files:
        diagram(ring(NAMES[:4], start=NAMES[0])).save(file)
    assert files[0].read_bytes().startswith(start)
    assert files[0].read_bytes() == files[1].read_bytes()


def test_a_large_graph_is_refused_but_still_written_as_dot():
    large = diagram(ring([f"s{k}" for k in range(200)]))
    with pytest.raises(TooLargeError, match=r"200 states.*\.dot"):
        large.svg()
    assert large._repr_svg_() is None
    assert large.dot().count("->") == 200


def test_text_formats_need_no_matplotlib():
    script = (
        "import sys; from sojourn.derivations import diagram; from sojourn.symbolic import Model;"
        "diagram(Model.ctmc({'a': ['b']})).svg(); assert 'matplotlib' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_an_exponential_clock_is_labelled_by_its_rate_alone():
    model = Model.semi_markov(race={"up": {"a": "exponential(rate=nu)", "b": "deterministic(T)"}})
    assert "Exp(<I>ν</I>)" in diagram(model).dot()
