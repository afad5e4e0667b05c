from pathlib import Path

import numpy as np
import pytest

import roac
from roac.compiler.sos import matching

ROOT = Path(__file__).parent.parent.parent
CASES, EXAMPLES = ROOT / "tests" / "cases", ROOT / "examples"


def test_the_first_program_finds_parrilos_level():
    result = roac.certify(CASES / "parrilo.roa", method="paper")
    assert (result.status, result.converging_share) == ("estimated", 1)
    assert result.level == pytest.approx(7.1115, abs=2e-4)


def test_the_barrier_outgrows_the_level_set_without_changing_v():
    result = roac.certify(CASES / "barrier_gain.roa", method="paper")
    assert result.level == pytest.approx(8, rel=1e-4)
    assert result.level_set_volume == pytest.approx(4 / 3 * np.pi * 8**1.5, rel=0.02)
    assert result.volume > 150


def test_a_false_estimate_shows_in_the_share_that_converges():
    """The interpolant misses the bump, beyond which no start comes back."""
    text = "state x in [-1, 1]; x' = -x + 3*x*exp(-((x - 0.4)/0.02)^2)"
    result = roac.certify(roac.parse(text), method="paper")
    assert result.status == "estimated"
    assert result.converging_share == pytest.approx(0.69, abs=0.06)


def test_an_unstable_polynomial_model_gives_no_region():
    """Degree 4 on [-2, 2] turns the slope of Example 5's first equation from -1 to +0.28."""
    model = roac.parse("state x in [-2, 2]; x' = -x^2 - cos(x^2)*sin(x)")
    assert roac.certify(model, method="paper").status == "undecided"


def test_episodes_rebind_the_programs_and_report_theorem_2(monkeypatch):
    built, build = [], matching.Step.__init__
    monkeypatch.setattr(matching.Step, "__init__", lambda *a: built.append(1) or build(*a))
    result = roac.learn(EXAMPLES / "paper4.roa", method="paper", episodes=3)
    chances = [episode.probability for episode in result.episodes]
    assert len(built) == 3
    assert (result.probability, result.intersection_probability) == (min(chances), max(chances))
    assert all(episode.volume > episode.level_set_volume for episode in result.episodes)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["paper4", "paper5"])
def test_the_final_barrier_region_is_larger_than_its_level_set(name):
    last = roac.learn(EXAMPLES / f"{name}.roa", method="paper").episodes[-1]
    assert last.volume > last.level_set_volume
