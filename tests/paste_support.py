"""Small illustrative matrices, and a model's weights to compare them with."""

from fractions import Fraction

from sojourn.symbolic.algebra.expression import symbols_in
from sojourn.symbolic.algebra.parser import parse
from sojourn.symbolic.algebra.rewriting import substituted
from sojourn.symbolic.model import process_of

P = "0.9 0.1; 0.25 0.75"
Q = "0 0.002; 0.05 0"
SYMBOLS = "0 2*lambda_1; mu*(1-c) 0"
THREE = "0.7 0.25 0.05; 0.6 0.3 0.1; 0.45 0.05 0.5"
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


def value(weight):
    """At a point, so that the way in which it is written does not matter."""
    point = {name: parse(f"1/{sum(name.encode())}") for name in symbols_in([weight])}
    return Fraction(str(substituted(weight, point).data))


def grid(model):
    rows = process_of(model).rows
    return [[value(row[j]) if j in row else 0 for j in range(len(rows))] for row in rows]


def expected(text):
    return [[value(parse(cell)) for cell in row.split()] for row in text.split(";")]
