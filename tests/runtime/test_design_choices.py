"""Laws for a mode that no input reaches, and the trade between a region and its settling set."""

import math
from dataclasses import replace

import numpy as np
import pytest

import roac
from roac.cli.app import run
from roac.dsl.parser import parse
from roac.report.statements import figures
from roac.runtime.design.choice import chosen
from roac.runtime.method import new_outcome, numerics
from roac.runtime.outcome import DesignSummary, Outcome, Run
from roac.runtime.words.wording import trades
from roac.search.design import ranking
from roac.search.design.evolution import Evolution
from roac.search.design.plant import Plant
from roac.search.design.settling import Settling
from roac.search.engine import Engine

MARGINAL = "state p in [-2, 2]; state q in [-2, 2]; input f; p' = p*q; q' = p^2 + f"
# Under u = -k x, it settles within 0.1/(k - 1). No law recovers any state outside (-0.9, 0.9).
PUSHED = "state x in [-1, 1]; input u in [-1, 1]; disturbance w in [-0.1, 0.1]; x' = x + u + w"


def uncoupled(count):
    """No law recovers a state beyond 1."""
    one = "state x{0} in [-2, 2]; input u{0} in [-1, 1]; x{0}' = x{0} + u{0}"
    return "; ".join(map(one.format, range(count)))


def design(text):
    return roac.design(roac.parse(text), jobs=1)


def plant_of(text):
    with numerics():
        return Plant(parse(text), {})


def settling_of(text):
    return Settling.of(plant_of(text))


def test_the_rate_is_asked_only_of_the_modes_that_can_have_one():
    plant = plant_of(MARGINAL + "; design { rate = 2 }")
    assert plant.marginal == ["p"]
    assert plant.allows(np.array([[0.0, -6.0]])) and not plant.allows(np.array([[0.0, -2.0]]))
    assert all(gains[0, 0] == 0 and plant.modes(gains) < -2 for gains in plant.regulators(5))


def test_an_oscillation_that_no_input_reaches_counts_as_two_marginal_modes():
    plant = plant_of("state x, v, z; input u; x' = v; v' = -x + v*z; z' = z + u")
    assert len(plant.marginal) == 2 and plant.modes(np.array([[0, 0, -3.0]])) == pytest.approx(-2)


@pytest.mark.slow
def test_a_given_law_for_a_marginal_mode_is_certified():
    result = design("state p, q; input f; p' = p*q; q' = p^2 + f; control { f = -2*p^2 - q }")
    assert result.is_global and result.design.marginal_modes == 1
    assert result.design.decay_rate == pytest.approx(1)


@pytest.mark.slow
def test_a_law_for_a_marginal_mode_is_found_with_none_given():
    result = design("state x in [-1, 1]; input u in [-1, 1]; x' = x*u + x^3/2")
    assert result.converges and result.volume > 1.9


@pytest.mark.slow
def test_a_mode_that_nothing_moves_is_named():
    result = design("state x, y; input u; x' = u; y' = 0")
    assert result.status == "undecided" and "marginal mode, mostly in 'y'" in result.reason


@pytest.mark.parametrize(
    ("text", "gains", "distances"),
    [
        (PUSHED, [-3], [0.05]),
        ("state x; input u; disturbance w in [-1, 1]; x+ = x + u + w", [-1.5], [2]),
        ("state x; input u; param w in [-1, 1]; x+ = x + u + w", [-1.5], [2 / 3]),
        (
            "state x, v; input u; disturbance w in [-1, 1]; x' = v; v' = u + w",
            [-1, -2],
            [1, 2 / math.e],
        ),
    ],
)
def test_the_expected_distances_are_the_linear_loops_worst(text, gains, distances):
    found = settling_of(text).distances(np.array([gains], dtype=float))
    assert found == pytest.approx(distances, rel=0.03)


@pytest.mark.parametrize(
    ("block", "status", "width"),
    [
        ("", "certified", 0.01),
        ("; design { settling = [x = 0.5] }", "certified", 0.3),
        ("; design { settling = [x = 0.1] }", "certified", 0.01),
        ("; design { settling = [x = 0.005] }", "undecided", None),
    ],
)
def test_a_far_wider_set_is_not_taken_for_a_larger_region_unless_it_is_allowed(
    block, status, width
):
    def proved(volume, end):
        said = {"region": ("1",), "settling_set": ("1",), "settling_bounds": {"x": (-end, end)}}
        said |= {"volume": volume, "design": DesignSummary(1, 1, 1, {})}
        return Run(model, new_outcome(model, [0.0], "sound", "certified", **said))

    model = parse(PUSHED + block)
    best = chosen(settling_of(PUSHED + block), [proved(1.45, 0.3), proved(1, 0.01)]).outcome
    assert (best.status, best.settling_bounds) == (status, width and {"x": (-width, width)})
    assert len(best.design.alternatives) == 1
    if width is None:
        assert "the nearest settles x in [-0.01, 0.01]" in best.reason
    elif width == 0.01:
        [words] = trades(Outcome.from_json(best.to_json(), "result"))
        assert "1.45 times the length, and a settling set 30 times as wide in x" in words
        assert ("Trade", words) in figures(Run(model, best))


@pytest.mark.slow
def test_a_bound_is_met_by_the_checkers_figures(tmp_path):
    model, out = tmp_path / "plant.roa", tmp_path / "run"
    model.write_text(PUSHED + "; design { degree = 1; settling = [x = 0.005] }")
    assert run(["design", str(model), "--jobs", "1", "--out", str(out)]) == 0
    result = roac.load_result(out)
    assert np.abs(roac.check(result).settling_bounds["x"]).max() <= 0.005
    assert result.design.gains["u"]["x"] < -21 and 1.7 < result.volume <= 1.8


@pytest.mark.slow
def test_no_law_is_written_for_a_bound_that_none_can_meet(tmp_path, capsys):
    model, law, out = tmp_path / "plant.roa", tmp_path / "law.c", tmp_path / "run"
    # One step of the disturbance comes before any input can answer it.
    pushed = PUSHED.replace("x' = x + u + w", "x+ = x + u + w")
    model.write_text(pushed + "; design { degree = 1; settling = [x = 0.09] }")
    assert run(["design", str(model), "--jobs", "1", "--emit", str(law), "--out", str(out)]) == 1
    assert "settle x within 0.09" in capsys.readouterr().out and not law.exists()
    assert roac.load_result(out).status == "undecided"


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ("0.1", "must name the states"),
        ("[]", "must name the states"),
        ("[y = 1]", "'y' is not a state"),
        ("[u = 1]", "'u'"),
        ("[x = 0]", "must be positive"),
        ("[x = 1, x = 2]", "bounded twice"),
    ],
)
def test_a_bad_bound_is_explained(value, words):
    with pytest.raises(roac.InputError, match=words):
        parse(f"{PUSHED}; design {{ settling = {value} }}")


def test_a_state_may_be_called_settling():
    model = parse("state settling; input u; settling' = u; design { settling = [settling = 1/4] }")
    assert model.design.settling == (("settling", 0.25),)


def test_a_fast_actuator_does_not_hurry_the_slow_states():
    text = "state x in [-1, 1]; state i in [-1, 1]; input u in [-1, 1]; x' = i; i' = {}*(u - i)"
    # Within its bound on i, x moves at a speed of 1 at most.
    assert all(0.1 < plant_of(text.format(fast)).rate < 100 for fast in (1e3, 1e5))
    assert plant_of(text.format(1e3) + "; design { rate = 200 }").rate == 200


def test_laws_for_many_states_are_ranked_by_their_cores():
    def core(law):  # largest for gains of -4
        sizes.append(1 / (1 + np.abs(np.diag(law.gains) + 4).sum()))
        return sizes[-1]

    sizes = []
    with numerics():
        evolution = Evolution(settling_of(uncoupled(7)), Engine(), bool)
        evolution.begin()
        ranked = ranking.Ranking(evolution, core)
        ranked.run()
    assert core(ranked.laws[0]) == max(sizes) > sizes[0]


@pytest.mark.slow
def test_seven_states_get_most_of_the_ball_that_any_law_could_hold(monkeypatch):
    monkeypatch.setattr(ranking, "TUNING", replace(ranking.TUNING, rankings=((3, 5.0),) * 2))
    result = design(uncoupled(7))
    assert result.converges and result.contains(np.vstack([np.eye(7), -np.eye(7)]) * 0.7).all()
    assert not result.contains(1.001 * np.eye(7)).any()
