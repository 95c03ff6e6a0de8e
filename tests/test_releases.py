"""The promises of a release."""

import io
import math
import pickle
import subprocess
import sys
import tomllib
from fractions import Fraction

import pytest
from interface import interface
from support import ROOT

from sojourn.derivations import load, verify
from sojourn.numeric import evaluate

RELEASED = ROOT / "tests" / "released"


def test_the_released_interface_is_all_still_there_and_anything_new_is_recorded():
    assert set(interface()) == set((RELEASED / "interface.txt").read_text().splitlines())


@pytest.mark.parametrize("name", ["format-1", "format-2"])
def test_files_of_each_format_open_whole(name):
    model = load(RELEASED / f"{name}.toml")
    written = tomllib.loads((RELEASED / f"{name}.toml").read_text("utf-8"))
    assert model.to_dict().keys() == written.keys()
    report = verify(model, RELEASED / f"{name}.claims.toml")
    assert report.ok and [each.verdict for each in report] == [each.label for each in report]


STORED = {path.name: path.read_bytes() for path in sorted(RELEASED.glob("*.pickle"))}


@pytest.fixture(scope="module", params=["format-1.pickle", "pickled again"])
def stored(request):
    if request.param in STORED:
        return pickle.loads(STORED[request.param])
    return pickle.loads(pickle.dumps(pickle.loads(STORED["format-1.pickle"])))


def test_stored_models_and_laws_open_whole(stored):
    assert evaluate(stored["model"].formula("cost")).exact == Fraction(100, 51)
    assert evaluate(stored["tied model"].limit("up")).exact == Fraction(1000, 1036)
    chance = evaluate(stored["race model"].formula("jump(down)"))
    assert float(chance) == pytest.approx(1 - math.exp(-2))
    assert [x.is_positive for x in stored["sympy model"].limit("a").to_sympy().free_symbols] == [
        True
    ]
    means = [0.5, 3, 1.5, 2 / 3, 2.5, 1.5 * math.sqrt(math.pi), math.exp(0.5), 1.5, 7]
    assert [float(evaluate(law.moment())) for law in stored["laws"]] == pytest.approx(means)


def test_stored_formulas_and_evaluators_open_whole(stored):
    exact = {
        "formula": Fraction(50, 51),
        "expanded": Fraction(50, 51),
        "measure": Fraction(100, 51),
        "one of several": Fraction(1, 51),
        "derivative": Fraction(80000, 1036**2),
        "derivative at": Fraction(100, 201**2),
    }
    assert {key: evaluate(stored[key]).exact for key in exact} == exact
    assert stored["formula"] == stored["model"].limit("up")
    assert stored["expanded"].form == "expanded" and stored["measure"].text().startswith("cost = ")
    assert str(stored["formulas"]["down"]) == "lambda/(lambda + mu)"
    assert evaluate(stored["pairs"]["down", "up"], {"s": 1}).exact == Fraction(50, 151)
    assert evaluate(stored["gradient"])["mu"].exact == Fraction(100, 51**2)
    assert float(evaluate(stored["in time"], {"t": 1})) == pytest.approx(
        (50 + math.exp(-0.51)) / 51
    )
    assert evaluate(stored["readiness"].functional()).exact == Fraction(50, 51) + Fraction(1, 100)
    assert "K_2 = 1/100" in stored["levels"].text().replace("0.01", "1/100")
    assert float(evaluate(stored["task"], {"a": 2, "tau": 1})) == pytest.approx(math.exp(-1))
    assert stored["evaluator"](mu=[0.01, 0.03]) == pytest.approx([0.5, 0.75])
    assert stored["exact evaluator"]()["down"] == Fraction(1, 51)


def test_stored_results_open_whole(stored):
    assert stored["checked"].exact == stored["results"]["up"].exact == Fraction(50, 51)
    assert [each.elasticity.exact * 51 for each in stored["sensitivities"]] == [-1, 1]
    assert stored["solutions"][0].value.exact == Fraction(99, 100)
    assert str(stored["solutions"][0].formula) == "99*lambda"
    assert 50 / 51 in stored["estimate"] and stored["report"][0].verdict == "rounded"
    again = stored["fit"].interval("limit(up)")
    assert (again.value, again.low) == pytest.approx(
        (stored["interval"].value, stored["interval"].low)
    )
    assert str(stored["fit"].per_period("limit(up)", 600)) == str(stored["periods"])
    assert [each.law for each in stored["fit of laws"].laws] == [e.law for e in stored["law fits"]]
    assert "μ/(λ + μ)" in stored["document"].text() and stored["document"].to_dict()["results"]
    assert "down" in stored["diagram"].svg()


def test_stored_clocks_rewards_and_series_open_whole():
    stored, cycle = pickle.loads(STORED["format-2.pickle"]), math.exp(-1) + 1
    assert stored["model"].to_dict() == load(RELEASED / "format-2.toml").to_dict()
    truths = {"formula": 1 / cycle, "derivative": (cycle - 2) / cycle**2, "series": 0.5}
    truths["total"] = 1 / (2 - cycle)
    assert {key: float(evaluate(stored[key])) for key in truths} == pytest.approx(truths)
    means = [float(evaluate(law.moment())) for law in stored["laws"]]
    assert means == pytest.approx([2, 2 / 3, 0.5, 3, 4, 5])


def test_stored_tests_of_assumptions_open_whole(stored):
    logs = pickle.loads(STORED["logs.pickle"])
    for tests in (logs["tests"], logs["fit"].tests()):
        assert [(round(each.statistic, 2), each.df) for each in tests] == [
            (2.09, 2),
            (5.68, 4),
            (2.91, 2),
        ]
    assert "3 objects have the same probabilities" in str(logs["tests"])
    assert [(each.period, each.value) for each in logs["objects"][:2]] == [
        ("A", pytest.approx(2 / 3)),
        ("B", pytest.approx(1 / 3)),
    ]
    assert logs["fit of counts"].tests()[0].statistic == pytest.approx(7.5980, abs=1e-4)
    assert "periods" in str(stored["fit"].tests())  # of a fit from before there were tests


def test_a_new_pickle_names_no_file_that_may_move(stored):
    class Listing(pickle.Unpickler):
        def find_class(self, module, name):
            named.add(module)
            return super().find_class(module, name)

    named = set()
    Listing(io.BytesIO(pickle.dumps(stored))).load()
    own = {module for module in named if module.startswith("sojourn")}
    assert own == {"sojourn.symbolic.pickles", "sojourn.symbolic.errors"}


@pytest.mark.parametrize("name", STORED)
def test_a_pickle_opens_where_nothing_is_imported_yet(name):
    script = "import pickle, sys; pickle.load(sys.stdin.buffer)"
    subprocess.run([sys.executable, "-c", script], input=STORED[name], check=True)
