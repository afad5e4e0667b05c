"""Where solutions go from beside an equilibrium that does not attract them. It proves nothing."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.simulation.dynamics import Dynamics, Given, Mask
from roac.simulation.rays import directions
from roac.simulation.simulator import Simulation, constant
from roac.simulation.trajectories import traces
from roac.simulation.tuning import TUNING


@dataclass(frozen=True, eq=False)
class Oscillation:
    """It lasts, between `low` and `high`. Unless it `has_grown`, the start decided its size."""

    low: Floats
    high: Floats
    has_grown: bool


@dataclass(frozen=True, eq=False)
class Rest:
    point: Floats


def aftermath(
    dynamics: Dynamics, centre: Floats, scale: Floats, given: Given
) -> Oscillation | Rest | None:
    """None if solutions run away, come back, or do not settle down. Bounds do not stop them."""
    model = dynamics.model
    states = tuple(replace(state, bounds=None) for state in model.states)
    free = Dynamics(replace(model, states=states, avoid=()), dynamics.terms)
    starts = centre + TUNING.kick * scale * directions(len(centre), 4)[:4]
    starts = starts[dynamics.in_bounds(starts)]

    def is_gone(x: Floats) -> Mask:
        distances = simulation.distance(x)
        return (distances > TUNING.far) | (distances < TUNING.still * TUNING.kick)

    simulation = Simulation(free, starts, centre, scale, constant(given), TUNING.swing_tolerance)
    with np.errstate(all="ignore"):
        before = traces(simulation, TUNING.stretches[0], is_gone)
        for steps in TUNING.stretches:
            last = traces(simulation, steps, is_gone)
            for row in simulation.rows:
                if found := _settled(before[row], last[row], centre, scale):
                    return found
            swings = np.ptp(last[simulation.rows] / scale, axis=1).max(axis=1)
            simulation.stop(swings < TUNING.kick / TUNING.grown)
            before = last
    return None


def _settled(
    before: Floats, last: Floats, centre: Floats, scale: Floats
) -> Oscillation | Rest | None:
    """From two stretches of one path."""
    earlier, swing = (float(np.ptp(part / scale, axis=0).max()) for part in (before, last))
    reach = float(np.abs((last - centre) / scale).max())
    has_grown, (change, turns) = reach > TUNING.grown * TUNING.kick, TUNING.steady
    if swing < TUNING.still * reach and has_grown:
        return Rest(np.where(np.abs(last[-1]) > TUNING.still * reach * scale, last[-1], 0.0))
    is_steady = swing > TUNING.kick / TUNING.grown and abs(earlier / swing - 1) < change
    if is_steady and _turns(last / scale) >= turns:
        return Oscillation(last.min(axis=0), last.max(axis=0), has_grown)
    return None


def _turns(path: Floats) -> int:
    """How often the state that moves most crosses the middle of its range."""
    values = path[:, np.ptp(path, axis=0).argmax()]
    return int(np.count_nonzero(np.diff(values > (values.min() + values.max()) / 2)))
