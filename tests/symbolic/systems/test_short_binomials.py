"""k out of n is printed as the textbooks print it, and is still computed without subtracting."""

import math
from fractions import Fraction

import pytest
import sympy

from sojourn.numeric import evaluate, evaluator
from sojourn.symbolic import Model


def out_of(k, n, quantity="limit(up)"):
    parts = {"a": {"fail": "lambda", "repair": "mu", "copies": n}}
    tables = {"kind": "system", "parts": parts, "sets": {"up": f"a.up >= {k}"}}
    return Model.from_dict(tables).formula(quantity)


@pytest.mark.parametrize(
    ("k", "n", "text"),
    [
        (2, 3, "3*A_a^2 - 2*A_a^3"),
        (2, 4, "6*A_a^2 - 8*A_a^3 + 3*A_a^4"),
        (3, 5, "10*A_a^3 - 15*A_a^4 + 6*A_a^5"),
        (1, 3, "1 - (1 - A_a)^3"),
        (3, 3, "A_a^3"),
    ],
)
def test_the_textbook_form_is_printed(k, n, text):
    assert out_of(k, n).text().endswith(f"limit(up) = {text}")


@pytest.mark.parametrize(("k", "n"), [(2, 3), (3, 4), (4, 6), (6, 7)])
def test_both_forms_are_the_binomial_sum(k, n):
    formula, up = out_of(k, n), Fraction(5, 7)
    total = sum(math.comb(n, j) * up**j * (1 - up) ** (n - j) for j in range(k, n + 1))
    values = {"lambda": 2, "mu": 5}
    assert formula.to_sympy().subs({sympy.Symbol(x): v for x, v in values.items()}) == total
    assert evaluate(formula, values).exact == total
    assert evaluator(formula)(**values) == pytest.approx(float(total), rel=1e-14)
