"""Trajectories against closed forms and another integrator."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from roac.dsl.parser import parse
from roac.simulation.dynamics import Dynamics
from roac.simulation.simulator import Simulation, constant
from roac.simulation.trajectories import paths, traces, trajectory


def path(text, start, times):
    return trajectory(Dynamics(parse(text)), np.array(start, float), np.array(times))


def test_starts_that_blow_up_cost_the_others_neither_steps_nor_accuracy():
    starts = np.linspace(0.05, 3, 60)[:, None] + 0.01
    dynamics = Dynamics(parse("state x; x' = x^3 - x"))
    final = paths(dynamics, starts, np.zeros(1), np.array([0, 2.0]))[:, 1]
    inside = starts[:, 0] < 1
    exact = (1 + (starts[inside] ** -2 - 1) * np.exp(4)) ** -0.5
    assert final[inside] == pytest.approx(exact, abs=1e-3)
    assert np.isnan(final[starts > 1.05]).all()


def test_an_experiment_is_accurate_to_eight_digits():
    times = np.linspace(0, 20, 30)
    states, left = path("state x, y; x' = y; y' = -x", [1, 0], times)
    assert not left
    assert states[:, 0] == pytest.approx(np.cos(times), abs=2e-8)


def test_a_stiff_plant_takes_few_steps_and_agrees_with_radau():
    dynamics = Dynamics(parse("state x in [-2, 2]; state y; x' = -x + y^2; y' = 1e7*(sin(x) - y)"))
    starts = np.array([[0.9, -1], [0.5, 2], [0, 0]])
    simulation = Simulation(dynamics, starts, np.zeros(2), np.ones(2))
    assert traces(simulation, 1000, simulation.has_run_away, 3.0).shape[1] < 150
    for start, end in zip(starts, simulation.states, strict=True):
        truth = solve_ivp(
            lambda _, x: dynamics.velocity(x[None])[0], (0, 3), start, "Radau", rtol=1e-7
        )
        assert end == pytest.approx(truth.y[:, -1], abs=2e-4)


def test_dry_friction_sticks_where_the_closed_form_says_and_does_not_creep():
    # Each half swing loses 0.2, until the spring is weaker than the friction.
    states, left = path("state x, v; x' = v; v' = -x - 0.1*sign(v)", [0.65, 0], [0, np.pi, 20, 1e6])
    assert not left
    assert states[1:, 0] == pytest.approx([-0.45, -0.05, -0.05], abs=1e-6)


def test_a_trajectory_slides_along_a_curved_surface_in_few_steps():
    dynamics = Dynamics(parse("state x, y; x' = -x; y' = -3*sign(y - x^2)"))
    simulation = Simulation(dynamics, np.array([[1.0, 2.0]]), np.zeros(2), np.ones(2))
    assert traces(simulation, 1000, simulation.has_run_away, 2.0).shape[1] < 100
    assert simulation.states[0] == pytest.approx(np.exp([-2, -4]), abs=1e-3)


def test_a_map_takes_its_steps_and_may_jump_over_an_unsafe_set():
    text = "state x in [-9, 9]; x+ = x/2; avoid (x - 3)^2 <= 0.25"
    assert path(text, [8], [0, 1, 2, 3])[0].tolist() == [[8], [4], [2], [1]]
    states, left = path(text, [6], [0, 1, 2])
    assert (states.tolist(), left) == ([[6]], True)


def test_a_flow_does_not_jump_over_an_unsafe_set():
    assert path("state x in [-9, 9]; x' = -1; avoid (x - 3)^2 <= 0.25", [8], [0, 10])[1]


def test_an_input_with_no_law_takes_the_value_given_and_is_clipped():
    text = "state x; input u in [-1, 1]; x' = u"
    start, held = np.zeros((1, 1)), constant({"u": 5.0})
    opened = paths(Dynamics(parse(text)), start, np.zeros(1), np.array([0, 2]), held)
    assert opened[0, 1] == pytest.approx(2)
    closed = Dynamics(parse(text), {"u": lambda x: -x[:, 0]})
    assert trajectory(closed, np.array([3.0]), np.array([0, 3]))[0][1] == pytest.approx(np.exp(-1))
