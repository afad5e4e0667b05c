"""What a result says of itself: why there is no region, how much it holds, and what to try."""

import math
import re
from dataclasses import replace
from pathlib import Path

import pytest

import roac
from roac.checker.certificate import Rejected
from roac.checker.effort import TooCostly
from roac.cli.summary import show_run
from roac.compiler.approximation import NoApproximation
from roac.compiler.equilibrium import find_equilibrium
from roac.dsl.parser import parse
from roac.runtime.method import numerics
from roac.runtime.words import advice
from roac.runtime.words.enlarging import to_enlarge
from roac.search.engine import OUT_OF_TIME, Engine
from roac.search.failures import NoFit, UnfitV
from roac.search.keeper import Keeper
from roac.search.problem import Problem
from roac.search.sampling.layers import Layers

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


def sampled(text, radius):
    """A keeper that holds a ball of this radius, and has simulated the basin around it."""
    keeper = keeper_of(text)
    names = keeper.problem.model.state_names
    keeper.entries = {f"{radius}^2 - " + " - ".join(f"{x}^2" for x in names): None}
    with numerics():
        Layers(keeper)
    return keeper


def test_the_basin_is_found_around_a_speck_in_wide_bounds():
    keeper = sampled("state x, y in [-1e4, 1e4]; x' = x^3/4 - x; y' = y^3 - y", 1e-4)
    assert keeper.basin.volume == pytest.approx(4 * 2, rel=0.03)
    assert keeper.share() == pytest.approx(math.pi * 1e-8 / 8, rel=0.03)


@pytest.mark.parametrize(
    ("obstacle", "stopped", "words"),
    [
        (TooCostly("a proof was costly"), "", "because a proof was costly; try a --time-limit"),
        (NoFit("nothing fits"), "", "because nothing fits; try"),
        (None, OUT_OF_TIME, "the time limit was reached"),
    ],
)
def test_a_speck_is_called_one_with_what_stopped_it(obstacle, stopped, words):
    keeper = sampled(CUBIC, 0.002)
    keeper.obstacle, keeper.stopped = obstacle, stopped
    said = to_enlarge(keeper, keeper.share())
    assert "only a speck, 0.2% of the simulated basin" in said and words in said
    assert "speck" not in to_enlarge(keeper, 0.96)


def test_layers_that_cannot_be_proved_say_why(monkeypatch):
    def too_costly(*_):
        raise TooCostly

    monkeypatch.setattr("roac.search.sampling.layers.prove_fit", too_costly)
    keeper = sampled(CUBIC, 0.002)
    with numerics():
        Layers(keeper).run()
    assert "because the proof of a larger layer took too much" in to_enlarge(keeper, keeper.share())


@pytest.mark.parametrize(
    ("text", "is_whole"),
    [
        (CUBIC, True),
        ("state x in [-3, 3]; x' = -x*(1 - x^2)*(4 - x^2)", True),  # the rest stop at -2 and 2
        ("state x in [-3, 3]; state y in [-0.1, 0.1]; x' = -clip(x, -1e-6, 1e-6); y' = -y", False),
    ],
)
def test_nearly_all_is_not_said_while_other_starts_still_creep_in(text, is_whole):
    keeper = sampled(text, 0.99)
    assert keeper.share() > 0.97
    assert ("nearly all" in to_enlarge(keeper, keeper.share())) == is_whole


def test_the_share_of_the_basin_is_printed_saved_and_read_again(tmp_path, capsys):
    result = roac.certify(roac.parse(CUBIC))
    share = result.to_json()["basin_share"]
    assert share == result.share_of_basin == pytest.approx(result.volume / 2, abs=0.005)
    assert not result.basin_may_be_larger
    result.save(tmp_path)
    assert roac.load_result(tmp_path).share_of_basin == share
    show_run(replace(result._run, outcome=replace(result._run.outcome, share_of_basin=3e-6)))
    assert "0.0003% of what simulating the model finds: only a speck" in capsys.readouterr().out


def test_there_is_no_share_where_no_basin_was_simulated():
    result = roac.certify(roac.parse(f"{CUBIC}; lyapunov {{ degree = 2 }}"))
    assert result and result.to_json()["basin_share"] is None
    stored = Path(__file__).parents[1] / "fixtures" / "format1" / "sweep" / "points" / "0002"
    assert roac.load_result(stored).share_of_basin is None


@pytest.mark.parametrize(
    ("rates", "words"),
    [
        ("x' = y; y' = (1 - x^2)*y - x", "limit cycle .* x from -2.01 to 2.01"),
        ("param m in [-1, 1]; x' = y; y' = m*(1 - x^2)*y - x", "limit cycle"),
        pytest.param(
            "disturbance w in [-0.1, 0.1]; x' = y; y' = (1 - x^2)*y - x + w",
            "limit cycle",
            marks=pytest.mark.slow,
        ),
        ("x' = y; y' = 50*(1 - x^2)*y - x", "limit cycle .* x from -2"),
        ("x' = y; y' = -x - x^3", "add damping .* keep oscillating"),
        ("x' = y; y' = x - x^3 - y", "solutions go to x = -?1, y = 0"),
        ("x' = y; y' = x", "^check the signs"),
    ],
)
def test_the_advice_on_a_repelling_equilibrium_says_where_solutions_go(rates, words):
    assert re.search(words, roac.certify(roac.parse(f"state x, y in [-4, 4]; {rates}")).advice)
