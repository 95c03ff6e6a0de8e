"""Matrices as papers, programs and consoles have them. The numbers are illustrative."""

import pytest
from paste_support import SYMBOLS, TABLE, THREE, P, Q, expected, grid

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
