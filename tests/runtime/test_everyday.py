"""Kinks, maps, faces, weak functions and disturbances, each with a basin in closed form."""

import json
import runpy
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import roac
from roac.cli.app import run

SATURATED = "state x in [-4, 4]; x' = x + clip(-3*x, -1, 2)"
PUSHED = "state x in [-2, 2]; disturbance w in [-0.2, 0.3]; x' = -x + w"
HALVING = "state x in [-2, 2]; state y in [-2, 2]; x+ = x/2; y+ = y/2"


@cache
def certified(text):
    result = roac.certify(roac.parse(text))
    assert result.status == "certified", result.reason
    return result


@pytest.mark.parametrize(
    ("text", "basin"),
    [
        (SATURATED, 3),
        ("state x in [-3, 3]; x' = interp(x, [-2, -1, 1, 1.5], [-1, 1, -1, 1])", 2.75),
        ("state x in [0, 3]; x' = x*(x - 1)", 1),
        ("state x in [-1, 2]; x+ = 2.5*x*(1 - x); equilibrium x = 0.6", 1),
        ("state x in [-2, 2]; x+ = x^3", 2),
        ("state x in [-2, 2]; disturbance k in [1, 4]; x' = -x + k*x^3", 1),
        ("state x in [-2, 2]; state y in [-1, 1]; x' = x + clip(-2*x, -1, 1); y' = -y", 4),
    ],
)
def test_nearly_the_whole_basin_is_proved_and_no_more(text, basin):
    result = certified(text)
    assert 0.97 * basin < result.volume <= basin * (1 + 1e-3)
    assert result.converges and result.settling_set is None and not result.is_global


def test_a_map_keeps_clear_of_every_state_that_jumps_into_an_unsafe_set():
    result = certified("state x in [-2, 2]; x+ = -x/2; avoid (x + 0.5)^2 <= 0.0001")
    assert result.time == "discrete" and result.volume > 3
    assert not result.contains(np.linspace(0.981, 1.019, 9)[:, None]).any()
    assert not result.contains([[-1.99]]).any()


@pytest.mark.parametrize(
    ("text", "low", "high"),
    [
        (PUSHED, -0.2, 0.3),
        ("state x; disturbance w in [-1, 1]; x' = -2*x + w", -0.5, 0.5),
        ("state x in [-5, 5]; disturbance w in [-1, 1]; x+ = -x/2 + w", -2, 2),
        ("state x; disturbance w in [-5, 5]; x+ = 0.95*x + w", -100, 100),
        ("state x; disturbance w in [0, 5]; x' = w - 0.001*x", 0, 5000),
        ("state x in [-2, 2]; param load in [0.4, 0.6]; x' = load - x", 0.4, 0.6),
    ],
)
def test_the_settling_bounds_hold_the_least_invariant_set_closely(text, low, high):
    result = certified(text)
    found_low, found_high = result.settling_bounds["x"]
    assert found_low <= low < high <= found_high < found_low + 1.15 * (high - low)
    assert not result.converges and result.volume > 1.5 * result.settling_volume
    verdict = roac.check(result)
    assert (verdict.settling_set, verdict.equilibrium) == (result.settling_set, ())


def test_a_settling_set_never_reads_as_convergence(tmp_path, capsys):
    certified(PUSHED).save(tmp_path)
    assert roac.load_result(tmp_path).to_json() == certified(PUSHED).to_json()
    assert run(["check", str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    assert "settles within" in printed and "converges" not in printed
    assert "It need not converge" in certified(PUSHED)._repr_html_()
    stored = json.loads((tmp_path / "result.json").read_text())
    (tmp_path / "result.json").write_text(json.dumps(stored | {"settling_set": None}))
    assert not roac.load_result(tmp_path).converges


def test_too_strong_a_disturbance_is_shown_by_simulation_with_the_share_that_would_do():
    result = roac.certify(roac.parse("state x in [-1, 1]; disturbance w in [-2, 2]; x' = w - x"))
    assert result.status == "undecided" and "leaves the safe states" in result.reason
    assert 25 <= int(result.advice.split("about ")[1].split("%")[0]) <= 50


@pytest.mark.parametrize(
    "text", ["state x, y; x' = -y + 1.5*x^2 - 0.5*x^3; y' = 3*x - y", "state x; x+ = x/2"]
)
def test_a_global_claim_holds_every_state(text):
    result = certified(text)
    assert result.is_global and roac.check(result).is_global and result.to_json()["global"]
    assert result.contains(np.full(len(result.states), 1e12))


def test_a_global_proof_is_kept_where_no_quadratic_core_exists():
    result = roac.certify(Path(__file__).parents[1] / "cases" / "two_modes.roa")
    assert result.converges and result.is_global and roac.check(result).is_global


@pytest.mark.slow
def test_an_energy_that_falls_only_weakly_gets_nearly_its_level_at_the_bounds():
    head = "state x in [-1.2, 1.2]; state v in [-2, 2]; x' = v; v' = -x - v + x^3"
    assert 0.2 < certified(head + "; lyapunov { V = x^2/2 + v^2/2 - x^4/4 }").level <= 0.2016


def test_a_maps_level_and_shape_are_proved():
    assert (
        0.249 < certified("state x in [-2, 2]; x+ = x/2 + x^2; lyapunov { V = x^2 }").level < 0.25
    )
    assert 3.9 < certified(HALVING + "; lyapunov { shape = x^2 + y^2 }").shape_level <= 4


def test_a_map_is_drawn_as_points_and_a_settling_set_is_named():
    ax = certified(HALVING).plot(ax=Figure().add_subplot())
    steps = [line for line in ax.lines if line.get_label() == "steps"]
    assert steps and all(line.get_linestyle() == "None" for line in steps)
    assert steps[0].get_xdata()[1] == pytest.approx(steps[0].get_xdata()[0] / 2)
    ax = certified(PUSHED).plot(ax=Figure().add_subplot())
    assert "settling set" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_papers_method_refuses_a_map():
    with pytest.raises(roac.InputError, match="continuous time"):
        roac.certify(roac.parse(HALVING), method="paper")


@pytest.mark.parametrize("text", [PUSHED, HALVING, SATURATED])
def test_explain_and_the_way_back_from_an_export_work(text, tmp_path, capsys):

    model, script = tmp_path / "model.roa", tmp_path / "step.py"
    model.write_text(text)
    assert run(["explain", str(model)]) == 0
    assert "subdivision" in capsys.readouterr().out
    assert run(["export", str(model), "--to", "picos", "-o", str(script)]) == 0
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "argv", [str(script), str(tmp_path / "answer.json")])
        runpy.run_path(str(script), run_name="__main__")
    result = roac.import_solution(script, tmp_path / "answer.json")
    assert (result.status, result.converges) == ("certified", text != PUSHED)
