"""The loop: where experiments start, and what becomes of those that go wrong."""

import numpy as np
import pytest

import roac
from tests.runtime.rigs import LEARN, rig, term

CUBIC = "kernel = polynomial(variance = 1, degree = 3); noise = 0.01; norm_bound = 4"


def learn(text, **options):
    return roac.learn(roac.parse(text), **options)


def test_each_start_is_safe_or_already_certified_and_regions_grow_within_the_basin():
    result = learn(rig(settings=CUBIC, extra=f"{LEARN}; plant {{ d = x^3/0.49 }}"), episodes=4)
    reach = 0.3
    for episode in result.episodes:
        assert abs(episode.start[0]) <= reach
        reach = max(reach, np.sqrt(episode.level or 0))
    assert 0.6 < reach < 0.7
    assert result.volume == pytest.approx(2 * reach)
    assert result.region == tuple(text for each in result.episodes for text in each.region)
    assert roac.check(result).probability == result.probability == 0.95


def test_a_trajectory_that_leaves_the_bounds_is_stopped_and_reported():
    def plant(start, times):
        x = start[0] * np.exp(times)
        return {"x": x, "d": 2 * x}

    text = rig(settings=CUBIC, extra=f"{LEARN}; plant {{ d = 2*x }}")
    inside = int((0.2 * np.exp(np.linspace(0, 2, 40)) <= 1).sum())
    for result in (learn(text, episodes=1), learn(text, episodes=1, plant=plant)):
        assert (result.episodes[0].left_bounds, result.episodes[0].samples) == (True, inside)
        assert result.learned["d"].samples == inside
        assert (
            f"left the bounds or met an unsafe set, and was stopped after {inside}"
            in result.notes[0]
        )
        assert result.status == "undecided"


def test_a_later_contradiction_voids_the_earlier_regions():
    random, noises = np.random.default_rng(0), iter([0.01, 0.2])

    def plant(start, times):
        x = start[0] * np.exp(-0.8 * times)
        return {"x": x, "d": term(x) + random.normal(0, next(noises), len(x))}

    result = learn(rig(extra=LEARN), plant=plant)
    assert (result.status, result.region) == ("undecided", ())
    assert "contradict the noise" in result.reason
    assert [(e.status, e.region, e.level) for e in result.episodes] == [("undecided", (), None)] * 2
    assert "as a later episode showed" in result.episodes[0].reason


def test_a_run_without_a_region_says_what_to_change():
    block = "learn { episodes = 2; samples = 3; safe = V <= 1e-6 }; plant { d = 0 }"
    result = learn(rig("-0.25*x + d", extra=block))
    assert result.reason.startswith("none of the 2 episodes found a region; in the last: the error")
    assert result.advice == "more episodes, more `samples` or a wider `safe` set"


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (LEARN, "no plant to measure 'd' on"),
        ("plant { d = 0 }", "somewhere to begin"),
        ("plant { d = 0 }; learn { start = [0.5]; safe = V <= 0.01 }", "x = 0.5 is not safe"),
    ],
)
def test_what_learning_lacks_is_named(extra, message):
    with pytest.raises(roac.InputError, match=message):
        learn(rig(extra=extra))


SPRING = """
    state x in [-3, 3]
    unknown d(x) { kernel = rbf(variance = 1, lengthscale = 0.7); noise = 0.01; norm_bound = 2 }
    learn { episodes = 8; samples = 300; duration = 30; safe = x^2 <= 0.09 }
    plant { d = 1.2*exp(-(x - 2)^2/0.98) - 1.2*exp(-4/0.98)*exp(-x^2/0.98) }
"""


def test_a_map_is_measured_at_each_step_and_each_episode_adds_a_layer():
    result = learn(SPRING + "x+ = 0.9*x + 0.2*d", episodes=2)
    first, second = result.episodes
    assert (first.samples, second.region[:-1]) == (31, first.region)
    assert second.volume > 2 * first.volume


@pytest.mark.slow
@pytest.mark.parametrize("equation", ["x+ = 0.9*x + 0.2*d", "x' = -0.5*x + d"], ids=["map", "flow"])
def test_episodes_add_layers_out_to_the_basins_edge_and_no_further(equation, tmp_path):
    """The plant has a second equilibrium at x = 1.162."""
    result = learn(SPRING + equation, out=tmp_path)
    volumes = [episode.volume for episode in result.episodes]
    assert volumes == sorted(volumes)
    assert result.contains([[-2.0], [0.6]]).all()
    assert not result.contains(np.linspace(1.162, 3)[:, None]).any()
    assert "goes beyond the data" in result.notes[-1]
    assert roac.check(tmp_path).region == result.episodes[-1].region


SENSED = """
    state x in [-1, 1]; state v in [-3, 3]
    unknown d(v) { kernel = rbf(variance = 1, lengthscale = 4); norm_bound = 1 }
    x' = v; v' = -4*x - 0.3*v + d
    sensor x { resolution = 1e-4; delay = 0.005 }; sensor v { noise = 0.002 }
    learn { episodes = 2; samples = 600; duration = 6; start = [0.3, 0] }
    plant { d = -0.2*v*exp(-v^2/32) }
"""


@pytest.mark.slow
def test_a_plant_is_read_through_its_sensors_and_the_run_resumes(tmp_path):
    whole = learn(SENSED)
    learn(SENSED, episodes=1, out=tmp_path)
    resumed = learn(SENSED, episodes=2, out=tmp_path, resume=True)
    assert whole.learned["d"].slopes["v"] == pytest.approx(-0.2, abs=0.01)
    assert (resumed.region, resumed.learned) == (whole.region, whole.learned)
    assert whole.volume > 4


@pytest.mark.slow
def test_with_a_bias_the_settling_set_shrinks_and_holds_the_true_rest_state():
    text = """
        state x in [-1, 1]
        unknown d(x) {
          kernel = rbf(variance = 1, lengthscale = 2); noise = 0.05; norm_bound = 0.5
          vanishes = false
        }
        x' = -x + d
        learn { samples = 50; start = [0.5] }
        plant { d = 0.2*exp(-(x - 0.2)^2/8) }
    """
    first, last = (learn(text, episodes=count).settling_bounds["x"] for count in (1, 4))
    assert first[0] < last[0] < 0.2 < last[1] < first[1]
