"""Whole runs on logs: unstable rigs get no proof and the cause is named, and honest ones do."""

import re

import numpy as np
import pytest

import roac
from tests.data.logs import BOTH, DRIVEN, ENCODER, KERNEL, friction, log, oscillator, without
from tests.runtime.rigs import rig

GROWING = friction(-0.15)
FORCED = "-40*x + u + d"


def certify(text, data):
    return roac.certify(roac.parse(text), data=data)


def feedback(now, x, v):
    return 31 * x - 0.4 * v + np.sin(3 * now)


def test_a_late_encoder_does_not_pass_for_damping():
    result = certify(oscillator(), log(GROWING, start=0.2, late=(0.02, 0)))
    assert result.status == "undecided"
    assert "'x' is logged later than 'v', by 0.0" in result.reason
    assert "`delay` in `sensor x`" in result.advice


def test_a_held_parameter_does_not_pass_for_damping():
    result = certify(oscillator("param u = 0", FORCED), log(GROWING, start=0.2, law=feedback))
    assert result.status == "undecided"
    assert "declare `input u`" in result.advice


@pytest.mark.parametrize("damping", [-0.15, 0.15])
def test_a_held_input_shows_the_true_damping(damping):
    columns = log(friction(damping), start=0.2, law=feedback)
    result = certify(oscillator(f"{DRIVEN}; {BOTH}", FORCED), columns)
    assert result.learned["d"].slopes["v"] == pytest.approx(-damping, abs=0.015)
    assert (result.status == "certified") == (damping > 0)


def test_a_constant_force_is_found_and_its_remedy_named():
    result = certify(oscillator(settings=f"{KERNEL}; noise = 0.5"), log(friction(0.3, 0.3)))
    assert result.status == "undecided"
    found = re.search(r"it is about (\S+) there; set `vanishes = false`", result.reason)
    assert float(found[1]) == pytest.approx(0.3, abs=0.02)


def test_a_sensor_that_is_noisier_than_declared_is_refused():
    result = certify(oscillator(BOTH), log(friction(0.3), noise=0.05))
    assert "times those that the sensors explain, most of all near v =" in result.reason


def test_a_fitted_kernel_is_not_trusted_far_beyond_its_data():
    """The spring saturates at |x| = 1, and beyond |x| = 2 it loses."""
    random = np.random.default_rng(0)
    x = random.uniform(-0.5, 0.5, 400)
    data = {"x": x, "d": -2 * x / (1 + x**8) ** 0.125 + random.normal(0, 0.01, 400)}
    text = "state x in [-3, 3]; unknown d(x) { norm_bound = 3.5 }; x' = x + d; lyapunov { V = x^2 }"
    result = certify(text, data)
    assert result.learned["d"].lengthscales[0] <= 0.75
    assert 0.4**2 < result.level < 2**2
    assert "The region goes beyond the data on 'd'" in result.notes[-1]


def test_a_maps_log_gives_a_region_and_the_next_start():
    """The true basin ends at |x| = 0.7, and the log reaches 0.3."""
    text = """
        state x in [-1, 1]
        unknown d(x) { kernel = polynomial(variance = 1, degree = 3); noise = 0.002
          norm_bound = 2 }
        x+ = 0.5*x + d
        learn { duration = 6 }
    """
    random = np.random.default_rng(0)
    x = [random.uniform(-0.3, 0.3, 40)]
    for _ in range(3):
        x.append(0.5 * x[-1] + x[-1] ** 3 / 0.98 + random.normal(0, 0.002, 40))
    data = {"run": np.repeat(np.arange(40), 4), "x": np.transpose(x).ravel()}
    result = roac.suggest(roac.parse(text), data=data)
    assert result.learned["d"].samples == 120
    assert 0.8 < result.volume < 1.4
    assert not result.contains([[-0.7], [0.7]]).any()
    assert abs(result.next_start[0]) > 0.4


@pytest.mark.slow
def test_the_papers_method_takes_windows_too():
    model, columns = roac.parse(oscillator(BOTH)), log(friction(0.3))
    result = roac.certify(model, data=columns, method="paper")
    assert result.learned["d"].slopes["v"] == pytest.approx(-0.3, abs=0.01)


def test_steps_that_are_too_long_widen_the_bound_and_are_reported():
    def notes(step):
        time = step * np.tile(np.arange(3), 9)
        x = np.repeat(np.linspace(0.3, 0.9, 9), 3) * np.exp(-0.8 * time)
        return " ".join(certify(rig(), {"time": time, "x": x}).notes)

    assert "sample faster" in notes(2.0)
    assert "sample faster" not in notes(0.02)


@pytest.mark.slow
def test_position_alone_gives_a_certificate_that_checks(tmp_path):
    result = certify(oscillator(ENCODER), without(log(friction(0.3)), "v"))
    result.save(tmp_path)
    assert result.status == "certified"
    assert "sensors that are as declared" in roac.check(tmp_path).assumptions[1]
