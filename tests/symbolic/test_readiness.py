from fractions import Fraction

import pytest
import sympy
from support import example

from sojourn.numeric import evaluate, unattainable
from sojourn.symbolic import InputError, Readiness, task_readiness

AVIONICS = Readiness([0.9, 0.05, 0.03, 0.01])


def exactly(formulas):
    return [result.exact for result in evaluate(formulas).values()]


def test_operational_readiness_of_the_avionics_study():
    found = exactly(AVIONICS.operational([0.729, 0.81, 0.81, 0.9]))
    assert found == list(map(Fraction, ["0.6561", "0.6966", "0.7209", "0.7299"]))


@pytest.mark.parametrize(
    ("targets", "first"), [((0.7, 0.745, 0.772, 0.8), "7/9"), ((0.75, 0.795, 0.822, 0.85), "5/6")]
)
def test_the_last_avionics_target_demands_2_8_and_is_unattainable(targets, first):
    demands = AVIONICS.required(targets)
    assert exactly(demands) == list(map(Fraction, [first, "0.9", "0.9", "2.8"]))
    assert list(unattainable(demands)) == ["4"]


def test_levels_come_from_a_models_states():
    levels = Readiness.of(example("pump"), "up", "worn")
    assert evaluate(levels.functional()) == evaluate(example("pump").formula("K"))
    assert evaluate(levels.weighted([1, "w"]), {"w": 0.5}).exact == Fraction(55, 61)
    assert exactly(Readiness.of(example("pump"), "up", "worn", t=0).levels) == [1, 0]


def test_task_readiness_from_a_rate_that_changes_and_from_counts():
    a, start, tau = sympy.symbols("a t0 tau")
    found = task_readiness(rate="a*t", start="t0", duration="tau").to_sympy()
    assert sympy.simplify(found - sympy.exp(-a * ((start + tau) ** 2 - start**2) / 2)) == 0
    assert (
        evaluate(task_readiness(rate="1/(1 + t)", start=1, duration=2), digits=30).text
        == "0.5" + "0" * 29
    )
    assert evaluate(task_readiness(tasks=40, failures=3)).exact == Fraction(37, 40)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Readiness([0.9, 0.2]), "the sum of the K_i is 1.1"),
        (lambda: AVIONICS.operational([1, 1]), "one R for each of the 4 levels"),
        (lambda: AVIONICS.operational(1.2), "R_1 is 1.2"),
        (lambda: Readiness.of(example("pump"), "ready", "worn"), "worn is in two levels"),
        (lambda: task_readiness(tasks=3, failures=4), "completed tasks is -1"),
        (lambda: task_readiness(rate=1), "a rate and a duration"),
    ],
)
def test_impossible_inputs_are_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
