"""What a saved result says is believed only as far as its certificate goes."""

import json
import math
from dataclasses import replace

import pytest

import roac
from roac.runtime.storage.saved import load_run, save_run
from tests.runtime.rigs import LEARN, PLANT, rig


@pytest.fixture(scope="module")
def run():
    return roac.learn(roac.parse(rig(extra=f"{PLANT}; {LEARN}")), episodes=2)._run


def reloaded(folder, run, **changes):
    save_run(folder, replace(run, outcome=replace(run.outcome, **changes)))
    return load_run(folder)


def test_a_run_comes_back_as_it_was(run, tmp_path):
    assert reloaded(tmp_path, run) == run


def test_a_barriers_level_set_comes_back(tmp_path):
    text = """
        state x, y; x' = -y; y' = x + (x^2 - 1)*y
        lyapunov { V = 1.5*x^2 - x*y + y^2 }; barrier { degree = 2 }
    """
    found = roac.certify(roac.parse(text))._run
    assert found.outcome.level_set_volume < found.outcome.volume
    assert reloaded(tmp_path, found) == found


@pytest.mark.parametrize(
    "changes",
    [
        {"probability": 1.0},
        {"assumptions": ()},
        {"assumptions": ("None.", "None.")},
        {"equilibrium": (0.5,)},
        {"volume": 100.0},
        {"method": "paper"},
    ],
    ids=str,
)
def test_what_the_certificate_shows_replaces_what_the_result_says(run, tmp_path, changes):
    assert reloaded(tmp_path, run, **changes).outcome == run.outcome


@pytest.mark.parametrize("changes", [{"level_set": "1 - x^2/4"}, {"level": 4.0}], ids=str)
def test_an_edited_level_is_taken_from_the_certificate_again(tmp_path, changes):
    found = roac.certify(roac.parse("state x; x' = x^3 - x; lyapunov { V = x^2 }"))._run
    outcome = reloaded(tmp_path, found, **changes).outcome
    assert outcome == found.outcome and outcome.level < 1


def test_a_region_that_was_not_proved_is_refused(run, tmp_path):
    first, second = run.outcome.episodes
    for changes in (
        {"region": ("4 - x^2",)},
        {"episodes": (replace(first, region=("4 - x^2",)), second)},
        {"episodes": (replace(first, region=()), second)},
        {"status": "estimated"},
    ):
        with pytest.raises(roac.InputError, match=r"invalid|the run is not"):
            reloaded(tmp_path, run, **changes)


def test_a_figure_that_is_not_finite_is_saved_as_null(run, tmp_path):
    assert reloaded(tmp_path, run, shape_level=math.inf).outcome.shape_level is None
    assert json.loads((tmp_path / "result.json").read_text())["shape_level"] is None
