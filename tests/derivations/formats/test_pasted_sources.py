"""Pasted text that is refused or noticed; real printers; standard input; reference files."""

import io
import sys
import warnings
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from paste_support import TABLE, expected, grid
from support import SHARED, example, example_path, needs_shared, refusal, sojourn

from sojourn.derivations import derive, load
from sojourn.symbolic import InputError, Model


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            r"\begin{pmatrix} 1 & 0 \\ // \vdots & \ddots \end{pmatrix}",
            r"line 2: \\vdots stands for",
        ),
        (r"\begin{pmatrix} 1 & 0 \\ 0 & 1", r"line 1: \\begin\{pmatrix\} has no \\end"),
        (r"P = I + \begin{pmatrix} -1 & 1 \\ 1 & -1 \end{pmatrix}", "only a factor .* not I +"),
        (r"P = \begin{pmatrix} 0 & 1 \\ 1 & 0 \end{pmatrix}^2", r"only a factor .* not \^2"),
        (r"P = \begin{pmatrix} 0 & 1 \\ 1 & 0 \end{pmatrix} - I", "only a factor .* not - I"),
        (r"P = \exp\left(\begin{matrix} -1 & 1 \\ 1 & -1 \end{matrix}\right)", "only a factor"),
        (r"\begin{pmatrix} -1 & 1 \\ // 1/2\mu & 0 \end{pmatrix}", "row 2, column 1: .* ambiguous"),
        (r"\begin{pmatrix} -1 & 1 \\ \mu(t) & 0 \end{pmatrix}", "a function or a product"),
        (r"\begin{pmatrix} -1 & 1 \\ \fail & 0 \end{pmatrix}", r"\\fail is not a symbol"),
        (r"\begin{pmatrix} -1 & 1 \\ 1{,}250 & 0 \end{pmatrix}", "1,250 is ambiguous"),
        (
            r"\begin{pmatrix} \begin{matrix} 0 & 1 \\ 1 & 0 \end{matrix} & 0 \\ 0 & 1 "
            r"\end{pmatrix}",
            "blocks",
        ),
        (
            r"\begin{tabular}{ccc} & a & b \\ // a & \multicolumn{2}{c}{0.5} \\ // b & 1 & 0 "
            r"\end{tabular}",
            "row 2, column 2: .* merged",
        ),
        ("P = [0 1; 1 0]; // Q = [-1 1; 2 -2];", r"several .* \(P in line 1, Q in line 2\)"),
        ("P = [0 1; 1 0]; Q = [-1 1; 2 -2];", "several"),
        ("|a|b| // |--|--| // |0|1| // |1|0| //  // |a|b| // |--|--| // |1|0| // |1|0|", "several"),
        ("P = [0.5 0.5; // 1];", "line 2: this row has 1 entries, and the first 2"),
        ("P = [0.5 0.5; // 1 0", r"line 1: the bracket \[ is not closed"),
        ("P = [0.5 0.5; // x*/2 0]", "row 2, column 1"),
        ("% rates in 1e-3/h // Q = 1e-3*[-1 1; 1 -1]", "may repeat the factor"),
        ("P = expm([-1 1; 1 -1])", "only a factor"),
        ("P = eye(2) + [-1 1; 1 -1]", "only a factor"),
        ("P = [0 1; 1 0]^2", "only a factor"),
        ("P = [0 1; 1 0]*2 + 1", "only a factor"),
        ("Q = [-1 1; 1 -1]; // Q = Q/3600;", "line 2: Q is changed here"),
        ("Q = np.array([[-1, 1], [1, -1]]) // Q[0, 1] = 5", "line 2: Q is changed here"),
        ("[[0.5 ... 0.5] //  ... //  [0.5 ... 0.5]]", r"line 1: \.\.\. stands for"),
        (
            "     a  ...    z // a  0.5  ...  0.5 // ..  ...  ...  ... // z  0.5  ...  0.5",
            r"\.\.\. stands for",
        ),
        ("P = //  Columns 1 through 2 // 0 1 // 1 0 // Column 4 // 0 // 0", "column 3 should come"),
        ("DataFrame([[0, 1], [1, 0]], index=['a', 'b'], columns=['b', 'a'])", "not one list"),
        ("[['up', 'down', 'up'], ['up', 'up', 'down']]", "'sojourn fit' reads histories"),
        (
            r"\begin{tabular}{lll} rate & a & b \\ a & 0 & 3$^{2}$ \\ b & 1 & 0 \end{tabular} // "
            r"$^{1}$ Measured. $^{2}$ A guess.",
            "footnote",
        ),
        ("P <- matrix(c(0, 1, 1, 0), nrow = 1)", "no square"),
        ("P <- matrix(c(0, 1, 1, 0), 2, byrow = flag)", "byrow = flag"),
    ],
)
def test_what_cannot_be_read_is_named_with_its_line(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("Q = 1e-3*[-2 2; 50 -50]", "row 1: each entry is multiplied by 1e-3"),
        (
            "Q = // -0.0000 0.0000 0 // 1.0000 -2.0000 1.0000 // 0 1.0000 -1.0000",
            "too small to show",
        ),
        (
            "All rates are in FIT. // One. // Two. // Three. // Q = [-2 2; 5 -5]",
            "line 1: no factor",
        ),
        (TABLE, "the table in line 8 is read, and not what is in line 3"),
    ],
)
def test_what_is_applied_or_passed_over_is_noticed(read, text, said):
    assert said in read(text)[1]


@pytest.mark.parametrize(
    "text", ["[['a', 'b', 'a', 'a'], ['a', 'a', 'b']]", "h = [[1, 2, 1, 1], [1, 1, 2, 2]]"]
)
def test_nested_lists_that_are_no_matrix_reach_fit_as_histories(tmp_path, text):
    (path := tmp_path / "histories").write_text(text)
    assert "2 rows of 2 objects" in sojourn("fit", path).out


# What real programs print


@st.composite
def generators(draw):
    size = draw(st.sampled_from([2, 3, 4, 12]))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    whole = rng.integers(1, 999, (size, size)) * (rng.random((size, size)) < 0.6)
    whole[range(size), np.roll(range(size), -1)] += 1
    np.fill_diagonal(whole, 0)
    return whole - np.diag(whole.sum(axis=1)), 10 ** draw(st.sampled_from([0, 2, 3, 7]))


def without_diagonal(rows):
    return [[0 if i == j else w for j, w in enumerate(row)] for i, row in enumerate(rows)]


@settings(max_examples=12)
@given(generators())
def test_what_numpy_and_sympy_print_reads_back(read, generator):
    whole, scale = generator
    floats, exact = whole / scale, sympy.Matrix(whole) / scale
    printers = (sympy.latex, sympy.mathematica_code, sympy.octave_code, str, repr, sympy.pycode)
    texts = [str(floats), repr(floats), str(floats.tolist()), *(p(exact) for p in printers)]
    for text in texts:
        assert grid(read(text)[0]) == without_diagonal((whole * Fraction(1, scale)).tolist()), text


@settings(max_examples=12)
@given(generators(), st.sampled_from([None, "S{}", "state {}", "{} up"]), st.booleans())
def test_what_pandas_prints_reads_back(read, generator, names, named_axes):
    pandas = pytest.importorskip("pandas")
    whole, scale = generator
    labels = names and [names.format(k) for k in range(len(whole))]
    frame = pandas.DataFrame(whole / scale, labels, labels)
    frame = frame.rename_axis(index="from", columns="to") if named_axes else frame
    wrapped = frame.to_string(line_width=60, float_format="{:.7f}".format)
    for text in [wrapped] + [frame.to_string()] * (scale < 10**6):  # which rounds to six places
        model = read(text)[0]
        assert list(model.states) == list(map(str, frame.index)), text
        assert grid(model) == without_diagonal((whole * Fraction(1, scale)).tolist()), text


@pytest.mark.parametrize("printer", [sympy.latex, sympy.mathematica_code, sympy.octave_code, str])
def test_symbols_that_sympy_prints_read_back(read, printer):
    a, mu, c = sympy.symbols("alpha mu c")
    rates = [2 * a + mu**2 / 3, mu * (1 - c) / (a + c)]
    model, _ = read(printer(sympy.Matrix([[-rates[0], rates[0]], [rates[1], -rates[1]]])))
    assert grid(model) == expected("0 2*alpha+mu^2/3; mu*(1-c)/(alpha+c) 0")


@pytest.mark.parametrize("width", ["one-column", "8cm"])
@pytest.mark.parametrize("name", ["pump", "fuel-rates", "mi8-chain"])
def test_the_matrix_that_sojourn_typesets_reads_back(read, name, width):
    with warnings.catch_warnings(action="ignore"):
        model = example(name)
        text = derive(model, sections=["matrix"]).latex(width=width)
    assert grid(read(text)[0]) == grid(model)


# Standard input


@pytest.fixture
def typed(monkeypatch):
    return lambda data: monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))


PRISM = """ctmc
module m
  s : [0..1] init 0;
  [] s=0 -> 1 : (s'=1);
  [] s=1 -> 3 : (s'=0);
endmodule
label "S1" = s=0;"""


@pytest.mark.parametrize(
    "data",
    [
        b"Q = [-1 1; 3 -3]",
        b"from,to,rate\nS1,S2,1\nS2,S1,3",
        b'kind = "ctmc"\ntransitions = { S1 = { S2 = 1 }, S2 = { S1 = 3 } }',
        'kind = "ctmc"\n[transitions]\nS1 = { S2 = 1 }\nS2 = { S1 = 3 }'.encode("utf-16"),
        PRISM.encode(),
    ],
)
def test_a_model_of_any_kind_comes_from_standard_input(typed, data):
    typed(data)
    assert "exactly 3/4" in sojourn("eval", "-", "limit(S1)").out
    typed(data)
    assert isinstance(load("-"), Model)


def test_messages_name_standard_input(typed):
    typed(b"")
    assert "standard input: the file is empty" in refusal("eval", "-")
    typed(b"Q = [-1 1; ? -3]")
    assert "standard input, row 1, column 1" in refusal("formula", "-", "limit(S1)")
    typed(example_path("pump").read_bytes() + b"\n=")
    assert "standard input, line" in refusal("convert", "-")


# The reference files

FAULTS = SHARED / "faults" / "tables"


@needs_shared
def test_each_pasted_reference_file_has_its_limit():
    paths = sorted(FAULTS.glob("paste_*"))
    assert len(paths) >= 16
    for path in paths:
        rates = path.stem in ("paste_r_msm_q", "paste_matlab_scale")
        limits = ["2/3", "2/9", "1/9"] if rates else ["46/71", "17/71", "8/71"]
        lines = sojourn("eval", path, "limit()").out.splitlines()
        order = [0, 2, 1] if "xtab" in path.name else [0, 1, 2]  # pandas sorts the states
        assert [lines[k].split()[-1].rstrip(")") for k in order] == limits, path.name


@needs_shared
@pytest.mark.parametrize(
    ("name", "arguments", "out", "err"),
    [
        ("scale_in_heading.csv", "mttf(up) --start up", "exactly 50000)", "10^-6"),
        ("scale_in_title.csv", "mttf(up) --start up", "exactly 500)", "10^-3"),
        ("corner_says_to.csv", "limit(up) --kind counts", "exactly 8/9", "corner"),
        ("percent_as_counts.csv", "limit(up)", "exactly 8/9", "10^-2"),
        (
            "crosstab_absorbing.csv",
            "limit(scrapped) --kind counts --start up",
            "exactly 1)",
            "absorb",
        ),
        ("labels_with_braces.txt", "limit() --kind counts", "", "'n_{2j}' also names row 3"),
        ("digits_split_by_pdf.txt", "limit(S1)", "", "a space splits the number"),
    ],
)
def test_the_other_reference_tables(name, arguments, out, err):
    outcome = sojourn("eval", FAULTS / name, *arguments.split())
    assert (outcome.status, out in outcome.out, err in outcome.err) == (0 if out else 2, True, True)
