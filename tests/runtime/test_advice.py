"""What a result says of itself: why there is no region, how much it holds, and what to try."""

import pytest

import roac
from roac.checker.certificate import Rejected
from roac.checker.effort import TooCostly
from roac.compiler.approximation import NoApproximation
from roac.compiler.equilibrium import find_equilibrium
from roac.dsl import parse
from roac.runtime.method import numerics
from roac.runtime.words import advice
from roac.search.engine import OUT_OF_TIME, Engine
from roac.search.failures import UnfitV
from roac.search.keeper import Keeper
from roac.search.problem import Problem

CUBIC = "state x in [-2, 2]; x' = x^3 - x"


def keeper_of(text):
    with numerics():
        model = parse(text, "model.roa")
        return Keeper(Problem(model, find_equilibrium(model), Engine()), any_time=False)


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        (Rejected, "raise `degree`"),
        (NoApproximation, "a finite slope"),
        (UnfitV, "remove V"),
        (TooCostly, "simplify the equations"),
    ],
)
@pytest.mark.parametrize("message", ["", "no proof of 'avoid undefined > enclosure' was found"])
def test_advice_goes_by_the_type_of_a_failure_whatever_it_says(kind, words, message):
    keeper = keeper_of(CUBIC)
    keeper.failure = kind(message)
    reason, remedy = advice.when_undecided(keeper)
    assert reason == message and words in remedy


def test_a_term_with_no_slope_is_not_met_with_a_higher_degree():
    result = roac.certify(roac.parse("state x in [-2, 2]; x' = -x + sqrt(abs(x))"))
    assert "a finite slope" in result.advice and "degree" not in result.advice


@pytest.mark.parametrize(
    ("block", "lowered"),
    [
        ("", ""),
        ("lyapunov { degree = 2 }", ""),
        ("lyapunov { degree = 6 }", ", or lower `degree` in `lyapunov`"),
        ("barrier { degree = 4 }", ", or lower `degree` in `barrier`"),
    ],
)
def test_only_a_degree_that_the_user_set_is_to_be_lowered(block, lowered):
    keeper = keeper_of(f"{CUBIC}; {block}")
    keeper.stopped = OUT_OF_TIME
    assert advice.when_undecided(keeper)[1] == "allow more time" + lowered
