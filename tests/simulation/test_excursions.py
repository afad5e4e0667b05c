"""Signals that drive a system out, and where it goes unforced, against closed forms."""

import numpy as np
import pytest

from roac.dsl.parser import parse
from roac.simulation.aftermath import Oscillation, Rest, aftermath
from roac.simulation.dynamics import Dynamics
from roac.simulation.excursions import GROWING, STUCK, UNSAFE, driven_out, response

TWO_MODES = """state p, q; disturbance mode in [0, 1]
p+ = (mode*(-p - q) + (1 - mode)*(3*p + 3*q))/{0}
q+ = (mode*(-4*p) + (1 - mode)*(-2*p + q))/{0}"""


def at_origin(text):
    model = parse(text)
    return Dynamics(model), np.zeros(len(model.states)), np.ones(len(model.states))


@pytest.mark.parametrize(
    ("text", "fate", "signal"),
    [
        ("state z; disturbance g in [-2, 2]; z' = -(1 + g)*z^3", STUCK, "g = -2"),
        ("state z in [-1, 1]; disturbance g in [-2, 2]; z' = -(1 + g)*z^3", UNSAFE, "g = -2"),
        ("state z; disturbance d in [0, 1]; z+ = z + d", GROWING, "d = 1"),
        ("state z; disturbance d in [0, 5]; z+ = 0.95*z + d; avoid z >= 90", UNSAFE, "d = 5"),
        (TWO_MODES.format(3.8), GROWING, "mode = 0 for 1 step and mode = 1 for 1 step in turn"),
        (
            "state x, v in [-2, 2]; disturbance k in [0.6, 1.4]; param b in [0.05, 0.06]\n"
            "x' = v; v' = -k*x - b*v",
            UNSAFE,
            "k = 0.6 for a time of 1.57 and k = 1.4 for a time of 1.57 in turn, b = 0.05",
        ),
    ],
)
def test_the_simplest_signal_that_drives_a_system_out_is_found(text, fate, signal):
    found = driven_out(*at_origin(text))
    assert (found.fate, found.signal) == (fate, signal)


@pytest.mark.parametrize(
    "text",
    [
        "state z; disturbance d in [-5, 5]; z+ = 0.95*z + d",
        "state z; disturbance d in [-5, 5]; z' = d - 0.001*z",
        "state z; disturbance g in [-0.9, 2]; z' = -(1 + g)*z^3",
        TWO_MODES.format(3.95),
    ],
)
def test_a_system_that_settles_however_far_away_is_not_driven_out(text):
    assert driven_out(*at_origin(text)) is None


@pytest.mark.parametrize(("pole", "reach"), [(0.95, 100), (-0.95, 100), (0.99999, 5e5)])
def test_the_response_of_a_lag_is_its_gain(pole, reach):
    found = response(*at_origin(f"state z; disturbance d in [-5, 5]; z+ = {pole}*z + d"))
    assert found == pytest.approx([reach], rel=0.02)


def test_a_limit_cycle_is_seen_even_beyond_the_bounds():
    rates = "x' = y + x*(4 - x^2 - y^2); y' = -x + y*(4 - x^2 - y^2)"
    found = aftermath(*at_origin(f"state x, y in [-1, 1]; {rates}"), {})
    assert isinstance(found, Oscillation) and found.has_grown
    assert (-found.low, found.high) == (pytest.approx([2, 2], rel=0.01),) * 2


def test_an_undamped_swing_and_a_fall_to_rest_are_not_limit_cycles():
    assert not aftermath(*at_origin("state x, y; x' = y; y' = -x"), {}).has_grown
    fallen = aftermath(*at_origin("state x, y in [-2, 2]; x' = y; y' = sin(x) - y"), {})
    assert isinstance(fallen, Rest) and np.abs(fallen.point) == pytest.approx([np.pi, 0], 1e-4)


@pytest.mark.parametrize(
    "rates", ["x' = y; y' = x", "x' = y; y' = y/10 - x", "x' = y; y' = -x - y"]
)
def test_nothing_is_said_of_solutions_that_run_away_or_come_back(rates):
    assert aftermath(*at_origin(f"state x, y; {rates}"), {}) is None
