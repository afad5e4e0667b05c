"""Whole trajectories: at given times for experiments, or step by step for pictures."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.simulation.dynamics import Dynamics, Mask
from roac.simulation.simulator import Signal, Simulation
from roac.simulation.tuning import TUNING

Test = Callable[[Floats], Mask]
LEAST_STRIDE = 8  # fewer stretches are not worth following side by side
MAX_STEPS = 30_000  # besides one for each time asked for


def spread_of(starts: Floats, centre: Floats) -> Floats:
    """How far the starts reach along each axis, and never zero."""
    spread = np.abs(starts - centre).max(axis=0, initial=0)
    return np.where(spread > 0, spread, spread.max() or 1.0)


def _sampled(simulation: Simulation, times: Floats, stop: Test | None = None) -> Floats:
    """States by start and time, NaN once a trajectory has failed or `stop` has held for it."""
    samples = np.full((len(simulation.states), len(times), simulation.states.shape[1]), np.nan)
    due = np.zeros(len(samples), dtype=int)
    for _ in range(MAX_STEPS + 2 * len(times) + int(times[-1]) * simulation.dynamics.model.is_map):
        rows = simulation.rows
        while (rows := rows[simulation.times[rows] >= times[due[rows]]]).size:
            samples[rows, due[rows]] = simulation.states[rows]
            due[rows] += 1
            rows = rows[due[rows] < len(times)]
        simulation.stop(due[simulation.rows] == len(times))
        if stop:
            simulation.stop(stop(simulation.moving))
        if not simulation.rows.size:
            break
        simulation.step(times[due[simulation.rows]])
    return samples


def paths(
    dynamics: Dynamics, starts: Floats, centre: Floats, times: Floats, signal: Signal | None = None
) -> Floats:
    """Rough states by start and time, NaN once a trajectory has failed or run far away."""
    simulation = Simulation(dynamics, starts, centre, spread_of(starts, centre), signal)
    return _sampled(simulation, times, simulation.has_run_away)


def trajectory(dynamics: Dynamics, start: Floats, times: Floats) -> tuple[Floats, bool]:
    """Accurate states at `times`, cut short where they become unsafe, and whether they did."""
    width = dynamics.high - dynamics.low
    scale = np.where(np.isfinite(width), width, np.abs(start).max() or 1.0)
    centre = np.clip(0.0, dynamics.low, dynamics.high)

    def follow(starts: Floats, when: Floats) -> Floats:
        run = Simulation(dynamics, starts, centre, scale, tolerance=TUNING.experiment_tolerance)
        return _sampled(run, when)

    states, stride = np.full((1, 1), np.nan), math.isqrt(len(times))
    is_even = np.allclose(times, np.linspace(0, times[-1], len(times)), rtol=1e-12, atol=0)
    if stride >= LEAST_STRIDE and is_even and not dynamics.model.is_map:
        # A step costs the same for many starts as for one, so the stretches go side by side.
        firsts = follow(start[None], times[::stride])[0]
        if not np.isnan(firsts).any():
            states = follow(firsts, times[:stride]).reshape(-1, len(start))[: len(times)]
    if np.isnan(states).any():
        states = follow(start[None], times)[0]
    states[0] = start
    states = states[~np.isnan(states[:, 0])]
    return states, len(states) < len(times)


def traces(simulation: Simulation, steps: int, stop: Test, horizon: float = math.inf) -> Floats:
    """States by start and step. A trajectory that has stopped repeats its last state."""
    visited = [simulation.states.copy()]
    for _ in range(steps):
        if not simulation.rows.size:
            break
        simulation.step(horizon)
        visited.append(simulation.states.copy())
        simulation.stop((simulation.times[simulation.rows] >= horizon) | stop(simulation.moving))
    return np.stack(visited, axis=1)
