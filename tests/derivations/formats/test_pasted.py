"""Matrices as papers, programs and consoles have them. The numbers are illustrative."""

import io
import sys
import warnings
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from support import SHARED, example, example_path, needs_shared, refusal, sojourn

from sojourn.derivations import derive, load
from sojourn.symbolic import InputError, Model
from sojourn.symbolic.algebra.expression import symbols_in
from sojourn.symbolic.algebra.parser import parse
from sojourn.symbolic.algebra.rewriting import substituted
from sojourn.symbolic.model import process_of

P = "0.9 0.1; 0.25 0.75"
Q = "0 0.002; 0.05 0"
SYMBOLS = "0 2*lambda_1; mu*(1-c) 0"
THREE = "0.7 0.25 0.05; 0.6 0.3 0.1; 0.45 0.05 0.5"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("pasted") / "matrix"

    def read(text, kind=None):
        path.write_text(text.replace(" // ", "\n") + "\n", "utf-8")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model = load(path, kind)
        return model, " ".join(str(each.message) for each in caught)

    return read


def value(weight):
    """At a point, so that the way in which it is written does not matter."""
    point = {name: parse(f"1/{sum(name.encode())}") for name in symbols_in([weight])}
    return Fraction(str(substituted(weight, point).data))


def grid(model):
    rows = process_of(model).rows
    return [[value(row[j]) if j in row else 0 for j in range(len(rows))] for row in rows]


def expected(text):
    return [[value(parse(cell)) for cell in row.split()] for row in text.split(";")]


LATEX = [
    (r"P = [p_{ij}] = \begin{Vmatrix} .9 & .1 \\ .25 & .75 \end{Vmatrix}_{2\times2} \eqno(3)", P),
    (
        r"\begin{bmatrix} 1-a\Delta t & a\Delta t \\ 1 & 0 \end{bmatrix}",
        "1-a*Delta_t a*Delta_t; 1 0",
    ),
    (r"P = \begin{bmatrix} 0.9 & 0.1 \\ 0.25 & 0.75 \end{bmatrix}.", P),
    (
        r"$$\mathbf{P}=\left(\begin{array}{cc} .9 & .1 \\[2pt] \frac14 & \tfrac{3}{4} \\ "
        r"\end{array}\right),$$",
        P,
    ),
    (
        r"\[ P = \left[ {\begin{array}{*{2}{c}} 0{,}9 & 0{,}1 \cr 25\% & 75\% \end{array} } "
        r"\right] \]",
        P,
    ),
    (
        r"The matrix is // \begin{pmatrix} 0.9 & 0.1 \\ % 1 & 2 \\ // 0.25 & 0.75 \end{pmatrix} "
        r"// where it ends.",
        P,
    ),
    (r"P = \frac{1}{20}\begin{pmatrix} 18 & 2 \\ 5 & 15 \end{pmatrix}", P),
    (r"P = \frac{1}{20} \cdot \left(\begin{matrix} 18 & 2 \\ 5 & 15 \end{matrix}\right)", P),
    (r"P = \begin{pmatrix} 18 & 2 \\ 5 & 15 \end{pmatrix} / 20", P),
    (r"P = \begin{pmatrix} 0.9 & 0.25 \\ 0.1 & 0.75 \end{pmatrix}^{\mathsf{T}}", P),
    (r"P^\top = \begin{pmatrix} 0.9 & 0.25 \\ 0.1 & 0.75 \end{pmatrix}", P),
    (r"P = \pmatrix{0.9 & 0.1 \cr 0.25 & 0.75 \cr}", P),
    (r"0.9 & 0.1 \\ // 0.25 & 0.75", P),
    (r"Q = 10^{-3}\begin{pmatrix} -2 & 2 \\ 50 & -50 \end{pmatrix}", Q),
    (r"Q = \begin{pmatrix} -2 & 2 \\ 50 & -50 \end{pmatrix} \times 10^{-3}\,\mathrm{h}^{-1}.", Q),
    (r"Q = \begin{pmatrix} -2 & 2 \\ 50 & -50 \end{pmatrix} \text{ per 1000 h}", Q),
    (r"Q = \begin{pmatrix} -2 & 2 \\ 50 & -50 \end{pmatrix} \quad [10^{-3}/\mathrm{h}]", Q),
    (r"Q = \begin{pmatrix} -2 & 2 \\ 50 & -50 \end{pmatrix} \quad \times 10^{-3}", Q),
    (r"Q = \begin{pmatrix} -2e-6 & 2e-6 \\ 5e-5 & -5e-5 \end{pmatrix} \cdot 10^3", Q),
    (r"10^3 Q = \begin{pmatrix} -2 & 2 \\ 50 & -50 \end{pmatrix}", Q),
    (r"\begin{pmatrix} -2\cdot10^{-3} & \num{2e-3} \\ 5.0 \times 10^{-2} & -0.05 \end{pmatrix}", Q),
    (
        r"\begin{equation}\label{q} // \Lambda = \begin{bmatrix} -2\lambda_1 & 2\lambda_{1} \\ "
        r"\mu(1-c) & -(\mu - c\mu) \end{bmatrix} // \end{equation}",
        SYMBOLS,
    ),
    (r"Q = \lambda \begin{pmatrix} -2 & 2 \\ 1 & -1 \end{pmatrix}", "0 2*lambda; lambda 0"),
    (r"\begin{pmatrix} pq & 1-pq \\ p_{21} & 1 - p_{21} \end{pmatrix}", "p*q 1-p*q; p_21 1-p_21"),
    (
        r"\begin{pmatrix} -1/MTTF & 1/MTTF \\ \frac{1}{T_\text{rep}} & -T_{\mathrm{rep}}^{-1} "
        r"\end{pmatrix}",
        "0 1/MTTF; 1/T_rep 0",
    ),
    (r"\begin{pmatrix} -a & a & \\ & -b & b \\ c & & -c \end{pmatrix}", "0 a 0; 0 0 b; c 0 0"),
    (r"\begin{pmatrix} -a & a \\ & -b & b \\ c & & -c \end{pmatrix}", "0 a 0; 0 0 b; c 0 0"),
    (
        r"\begin{align} p_{11} &= 0.9, \quad & p_{12} &= 0.1, \notag \\ p_{2,1} &= \frac14, & "
        r"p_{22} &= 0.75. \end{align}",
        P,
    ),
]
PROGRAMS = [
    ("The matrix is P = [[0.9, 0.1], [0.25, 0.75]].", P),
    ("⎡0.9   0.1 ⎤ // ⎢          ⎥ // ⎣0.25  0.75⎦", P),
    ("P = [0.9, 0.1; 1/4, 3/4];", P),
    (">> P = [0.9 0.1  % up //       0.25 0.75] % down", P),
    ("P = [0.9 ... //  0.1; ... //  0.25 0.75];", P),
    ("P = [ // 0.9 0.1 // 0.25 0.75 // ];", P),
    ("P = [0.9 0.25; 0.1 0.75]';", P),
    ("P = [18 2; 5 15] ./ 20;", P),
    ("P = (1/20)*[18 2; 5 15]; // pi0 = [1, 0];", P),
    ("mc = dtmc([0.9 0.1; 0.25 0.75]);", P),
    ("Q = 1e-3*[-2 2; 50 -50]", Q),
    ("Q = 1e-3 * ... // [-2 2; 50 -50]", Q),
    ("% rates per 1000 h // Q = [-2 2; 50 -50];", Q),
    ("Q = [-2 2; 50 -50]; % in 1e-3/h", Q),
    ("Q = [-2*lambda_1 2*lambda_1; mu.*(1 - c) -mu * (1 - c)];", SYMBOLS),
    ("P = [1 - p p; q 1-q]", "1-p p; q 1-q"),
    ("P = [(0.9) 0.1; 0.25 0.75]", P),
    ("{{9/10, 1/10}, {0.25`, 0.75`16.}}", P),
    ("In[1]:= P = {{0.9, 0.1}, {0.25, 0.75}} //  // Out[1]= {{0.9, 0.1}, {0.25, 0.75}}", P),
    ("Out[2]//MatrixForm= {{0.9, 0.1}, (* down *) // {0.25, 0.75}}", P),
    ("MatrixForm[Transpose[{{0.9, 0.25}, {0.1, 0.75}}]]", P),
    ("P = {{0.9, 0.1}, {0.25, 0.75}} //MatrixForm", P),
    ("q = {{-2.*^-3, 2*^-3}, {5 10^-2, -0.05}};", Q),
    ("q = 10^-3 {{-2, 2}, {50, -50}};", Q),
    (
        r"{{-2 Subscript[\[Lambda], 1], 2Subscript[\[Lambda], 1]}, {\[Mu] (1 - c), -\[Mu](1 - c)}}",
        SYMBOLS,
    ),
    (
        "import numpy as np // P = np.array([ //  [0.9, 0.1],  # up //  [0.25, 0.75], // ], "
        "dtype=np.float64)",
        P,
    ),
    (">>> P // array([[0.9 , 0.1 ], //        [0.25, 0.75]], //       dtype=float32)", P),
    ("Out[3]:  // array([[0.9 , 0.1 ], //        [0.25, 0.75]])", P),
    ("[[np.float64(0.9), np.float64(0.1)], [Fraction(1, 4), sp.Rational(3, 4)]]", P),
    ("P = np.array([[0.9, 0.25], [0.1, 0.75]]).T", P),
    ("Q = np.array([[-2, 2], [50, -50]]) * 1e-3", Q),
    ("Q = 10**-3 * np.array([[-2., 2.], [50., -50.]])", Q),
    ("Q = np.array([(-2e-3, 2e-3), (0.05, -0.05)])", Q),
    ("[[-2.e-03  2.e-03] //  [ 5.e-02 -5.e-02]]", Q),
    ("Matrix([ // [-2*lambda_1, 2*lambda_1], // [mu*(1 - c), -mu*(1 - c)]])", SYMBOLS),
    ("P <- matrix(c(0.9, 0.1, //   0.25, 0.75), nrow = 2, byrow = TRUE)", P),
    ("P <- matrix(c(0.9, 0.25, 0.1, 0.75), 2, 2)", P),
    ("P <- t(matrix(c(0.9, 0.1, 0.25, 0.75), ncol = 2))", P),
    ("> Q <- rbind(c(-2, 2), // +   c(50, -50)) / 1000", Q),
    ("P <- cbind(c(0.9, 0.25), c(0.1, 0.75))", P),
    ("ans = //  // [-2*lambda_1, 2*lambda_1] // [mu*(1 - c), -mu*(1 - c)]", SYMBOLS),
    ("    [ -2 lambda_1  2 lambda_1 ] // Q = [ mu (1 - c)  -mu (1 - c) ]", SYMBOLS),
    ("Here it is: //  // ```matlab // P = [0.9 0.1; 0.25 0.75]; // ```", P),
]
PRINTED = [
    ("# A tibble: 2 × 3 //   from to rate //   <chr> <chr> <dbl> // 1 a b 0.002 // 2 b a 0.05", Q),
    (">> P = [0.9 0.1; 1/4 3/4] //  // P = //  //  0.9000  0.1000 //  0.2500  0.7500", P),
    ("Q = //  //   1.0e-03 * //  //  -2.0000  2.0000 //  50.0000 -50.0000 //  // >> ", Q),
    ("   1.0e+03 * //  //  -2.0000  2.0000 //  0.0500 -0.0500", "0 2000; 50 0"),
    ("Q = 2×2 // 10-3 × //  -2.0000  2.0000 //  50.0000 -50.0000", Q),
    (
        "P = //  //  Columns 1 through 2 //  // .7 .25 // .6 .3 // .45 .05 //  //  Column 3 // "
        " // .05 // .1 // .5",
        THREE,
    ),
    (
        " Columns 1 and 2: // 0.7 0.25 // 0.6 0.3 // 0.45 0.05 //  Column 3: // 0.05 // 0.1 // 0.5",
        THREE,
    ),
    (
        "> P //      [,1] [,2] // [1,] 0.70 0.25 // [2,] 0.60 0.30 // [3,] 0.45 0.05 //      "
        "[,3] // [1,] 0.05 // [2,] 0.10 // [3,] 0.50",
        THREE,
    ),
    ("##      [,1] [,2] // ## [1,] 0.90 0.10 // ## [2,] 0.25 0.75", P),
    ("      0     1 // 0  0.90  0.10 // 1  0.25  0.75", P),
]


@pytest.mark.parametrize(("text", "matrix"), LATEX + PROGRAMS + PRINTED)
def test_a_matrix_is_read_from_where_it_was_copied(read, text, matrix):
    assert grid(read(text)[0]) == expected(matrix)


def test_symbols_in_the_first_row_and_column_of_a_matrix_are_entries(read):
    text = r"\begin{pmatrix} p_{11} & p_{12} \\ p_{21} & p_{22} \end{pmatrix}"
    assert grid(read(text, "dtmc")[0]) == expected("p_11 p_12; p_21 p_22")


TABLE = r"""\documentclass{article}
\begin{document}
\begin{tabular}{ll} State & Meaning \\ up & it works \\ down & it does not \end{tabular}
\begin{table}[ht]
\centering
\caption{Transition rates of the pump
  ($\times 10^{-3}$\,h$^{-1}$)}\label{tab:q}
\begin{tabularx}{\textwidth}{@{}lXX@{}}
\toprule
 & \multicolumn{2}{c}{To} \\ \cmidrule(lr){2-3}
From & \textbf{up} & \textbf{in repair} \\
\midrule
\textbf{up} & $-2$ & $\mathbf{2}$ \\[2pt]
\rowcolor{gray} {\bf in~repair} & 50 & $-$50 \\
\bottomrule
\end{tabularx}
\end{table}
\end{document}"""
CHAIN = """Unnamed Markov chain
 A  2 - dimensional discrete Markov Chain defined by the following states:
 up, in repair
 The transition matrix  (by {})  is defined as follows:
            up in repair
up        0.90      {}
in repair {}      0.75"""


@pytest.mark.parametrize(
    ("text", "states", "matrix"),
    [
        (TABLE, "up,in repair", Q),
        (
            r"\begin{tabular}{c|cc} $i \backslash j$ & $S_1$ & $S_{2}$ \\ \hline $S_1$ & 0,9 & "
            r"0,1 \\ $S_2$ & $\frac{1}{4}$ & 3/4 \end{tabular}",
            "S_1,S_2",
            P,
        ),
        (
            r"\begin{tabular*}{5cm}{lcc} \diagbox{from}{to} & a & b \\ \cline{2-3} a & -- & "
            r"$2\lambda_1$ \\ b & $\mu(1-c)$ & -- \end{tabular*} // Rates",
            "a,b",
            SYMBOLS,
        ),
        (
            r"\begin{tabular}{llcc} & & \multicolumn{2}{c}{to} \\ // & & a & b \\ // "
            r"\multirow{2}{*}{from} & a & 0.9 & 0.1 \\ // & b & 0.25 & 0.75 \end{tabular}",
            "a,b",
            P,
        ),
        (
            r"\begin{tabular}{lll} From & To & $\lambda$ [$10^{-3}$/h] \\ // a & b & 2 \\ // b "
            r"& a & 50 \end{tabular}",
            "a,b",
            Q,
        ),
        (
            r"\begin{tabular}{lll} From & To & Probability (\%) \\ // \multirow{2}{*}{a} & a & "
            r"90 \\ // & b & 10 \\ // \multirow{2}{*}{b} & a & 25 \\ // & b & 75 \end{tabular}",
            "a,b",
            P,
        ),
        (
            r"P = \bordermatrix{~ & up & down \cr up & 0.9 & 0.1 \cr down & 0.25 & 0.75 \cr}",
            "up,down",
            P,
        ),
        (r"P = \frac{1}{20}\kbordermatrix{ & 0 & 1 \\ 0 & 18 & 2 \\ 1 & 5 & 15}", "0,1", P),
        (
            r"\begin{blockarray}{ccc} & \text{ok} & \text{in repair} \\ \begin{block}{c(cc)} "
            r"\text{ok} & 0.9 & 0.1 \\ \text{in repair} & 0.25 & 0.75 \\ \end{block} "
            r"\end{blockarray}",
            "ok,in repair",
            P,
        ),
        (
            r"\begin{array}{c|cc} & S_1 & S_2 \\ \hline S_1 & 1-p & p \\ S_2 & q & 1-q \end{array}",
            "S_1,S_2",
            "1-p p; q 1-q",
        ),
        (
            r"\begin{array}{c|cc} p_{ij} & 1 & 2 \\ \hline 1 & 0.9 & 0.1 \\ 2 & 0.25 & 0.75 "
            r"\end{array}",
            "1,2",
            P,
        ),
        (
            r"P = \begin{array}{cc} & \begin{matrix} a & b \end{matrix} \\ \begin{matrix} a \\ "
            r"b \end{matrix} & \begin{pmatrix} 0.9 & 0.1 \\ 0.25 & 0.75 \end{pmatrix} \end{array}",
            "S1,S2",
            P,
        ),
        (
            "# Pump //  // It has 2 states, 1, and 2. //  // | | `a` | *b* | // |:--|--:|--:| "
            "// | **a** | **0.9** | 0.1 | // | __b__ | $\\frac14$ | `0.75` | //  // That is "
            "all, so far.",
            "a,b",
            P,
        ),
        (
            "## Rates (×10⁻³/h) //  // state | a | b // ---|---|--- // a | -2 | 2 // b | 50 | -50",
            "a,b",
            Q,
        ),
        (
            "| from | to | rate | // |---|---|---| // | a | b | $2\\lambda_1$ | //  // | b | a "
            "| mu*(1-c) |",
            "a,b",
            SYMBOLS,
        ),
        (
            "| | $S_1$ | S<sub>2</sub> | // |-|-|--| // | $S_1$ | -2 | 2 | // | S<sub>2</sub> "
            "| 50 | -50 | //  // *All rates are per 1000 h.*",
            "S_1,S_2",
            Q,
        ),
        (CHAIN.format("rows", "0.10", "0.25"), "up,in repair", P),
        (CHAIN.format("cols", "0.25", "0.10"), "up,in repair", P),
        (
            "State 1 State 2 // State 1 0.7 0.25 // State 2 0.6 0.3 // State 3 0.45 0.05 //   "
            "State 3 // State 1 0.05 // State 2 0.1 // State 3 0.5",
            "State 1,State 2,State 3",
            THREE,
        ),
        (
            "      a     b  \\ // a  0.70  0.25 // b  0.60  0.30 // c  0.45  0.05 //  //       "
            "c // a  0.05 // b  0.10 // c  0.50 //  // [3 rows x 3 columns]",
            "a,b,c",
            THREE,
        ),
        ("        a    b // [1,] 0.90 0.10 // [2,] 0.25 0.75", "a,b", P),
        ("  [,1] [,2] // a 0.90 0.10 // b 0.25 0.75", "a,b", P),
        ("  from to   rate // 0    a  b  0.002 // 1    b  a  0.050", "a,b", Q),
        (
            'P <- matrix(c(.9, .25, .1, .75), 2, dimnames = list(c("a", "b"), c("a", "b")))',
            "a,b",
            P,
        ),
        ("P <- rbind(a = c(.9, .1), b = c(.25, .75))", "a,b", P),
        ('[["from", "to", "rate"], ["a", "b", 0.002], ["b", "a", 0.05]]', "a,b", Q),
        ("from,to,rate,note // a,b,0.002,[1 2; 3 4] // b,a,0.05,x // a,a,0,", "a,b", Q),
        ("s = ['a', 'b'] // pd.DataFrame([[.9, .25], [.1, .75]], index=s, columns=s).T", "a,b", P),
        (
            "DataFrame([['a', 'b', .002], ['b', 'a', .05]], columns=['from', 'to', 'rate'])",
            "a,b",
            Q,
        ),
        (
            'new("markovchain", states = c("a", "b"), byrow = FALSE, // '
            "transitionMatrix = matrix(c(.9, .25, .1, .75), 2, byrow = TRUE))",
            "a,b",
            P,
        ),
        (
            "from  to // a  a  9 //    b  1 // b  a  1 //    b  3 // dtype: int64",
            "a,b",
            P,
        ),
        ("Q = 10−3 × // ⎡ // ⎣ // −2 2 // 50 −50 // ⎤ // ⎦ (4)", "S1,S2", Q),
        ("Q = 1e-3 * // [-2 2; 50 -50]", "S1,S2", Q),
        (
            "# Rates (10<sup>&minus;3</sup>/h) // ||a|b| // |-|--|--| // |a|-2|2| // |b|50|-50|",
            "a,b",
            Q,
        ),
        (
            r"\caption{Rates [\si{\percent\per\year}]} // \begin{tabular}{lll} & a & b \\ "
            r"a & -- & 0.2$^{a}$ \\ b & $5 (0.1)$ & -- \end{tabular}",
            "a,b",
            Q,
        ),
        (
            r"\begin{tabular}{lll} From & To & p \\ \multirow{2}{*}{a} & a & .9 \\ & b & .1 \\ "
            r"b & a & .25 \\ & b & .75 \end{tabular}",
            "a,b",
            P,
        ),
        (
            r"\begin{tabular}{llll} From & To & Rate & Unit \\ a & b & 2000 & FPMH \\ "
            r"b & a & 0.05 & 1/h \end{tabular}",
            "a,b",
            Q,
        ),
        ("[Pump 1; rev 2] // from,to,rate // a,b,0.002 // b,a,0.05", "a,b", Q),
    ],
)
def test_labels_come_along(read, text, states, matrix):
    model, _ = read(text)
    assert (",".join(model.states), grid(model)) == (states, expected(matrix))


@pytest.mark.parametrize(
    "text",
    [
        "      to // from  a  b //    a  9  1 //    b  1  3",
        "    from // to  a  b //  a  18  1 //  b  2  3",
        "to    a  b // from // a    18  2 // b     1  3",
        "from   a  b // to // a    18  1 // b     2  3",
        "next   a  b // state // a    18  2 // b     1  3",
        "prev_state  a  b // next_state // a    18  1 // b     2  3",
        "Columns: from, rows: to //  // ||a|b| // |--|--|--| // |a|18|1| // |b|2|3|",
        r"\begin{tabular}{lll} \diagbox{To}{From} & a & b \\ a & 18 & 1 \\ b & 2 & 3 \end{tabular}",
        "col_0   a  b  All // row_0 // a    18  2 20 // b     1  3 4 // All 19 5 24",
    ],
)
def test_a_printed_cross_tabulation_faces_the_way_that_its_names_say(read, text):
    assert grid(read(text, "counts")[0]) == expected(P)


def test_markdown_with_no_frame_may_begin_with_an_empty_cell(read):
    assert grid(read(" | 1 // ---|--- // 0.5 | 0.5")[0]) == expected("0 1; 0.5 0.5")


def test_a_title_above_numbers_is_no_row_of_headings(read):
    assert grid(read("Pump // 0 1 // 1 0", "ctmc")[0]) == expected("0 1; 1 0")


def test_a_square_of_whole_numbers_in_brackets_is_no_list_of_moves(read):
    model, _ = read("[1 2 5; 2 3 5; 3 1 6]", "counts")
    assert grid(model) == expected("1/8 2/8 5/8; .2 .3 .5; .3 .1 .6")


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
