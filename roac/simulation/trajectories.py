"""Trajectories of the model: one for an experiment, or many at once to see where they go."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import islice

import numpy as np

from roac.compiler.equilibrium import Equilibrium
from roac.compiler.sos.sdp import Floats
from roac.dsl.model import Model
from roac.simulation.dynamics import Dynamics, Mask, plant_terms
from roac.simulation.region import Region
from roac.simulation.stepping import Test, march

MAX_STEPS = 30_000
TOLERANCE = 1e-5  # of the starts' spread; coarser steps would damp a slow oscillation too much
RUNAWAY = 50  # times that spread
SETTLED = 0.02  # of that spread


def true_dynamics(model: Model) -> Dynamics | None:
    """None if an unknown term has no `plant`: the basin of a stand-in would only mislead."""
    terms = plant_terms(model)
    return Dynamics(model, terms) if all(u.name in terms for u in model.unknowns) else None


def trajectory(dynamics: Dynamics, start: Floats, times: Floats) -> tuple[Floats, bool]:
    """The states at `times`, cut short where they become unsafe, and whether they did."""
    from scipy.integrate import LSODA

    scale = np.where(
        np.isfinite(dynamics.high), dynamics.high - dynamics.low, np.abs(start).max() or 1.0
    )
    solver = LSODA(
        lambda _, x: dynamics.velocity(x[None])[0],
        0.0,
        start,
        times[-1],
        rtol=1e-9,
        atol=1e-11 * scale,
    )
    states = [start]
    for _ in range(30 * MAX_STEPS):
        if len(states) == len(times):
            break
        if solver.step() is not None:  # a message: it could not go on
            return np.array(states), True
        due = times[len(states) : np.searchsorted(times, solver.t, "right")]
        points = np.vstack([solver.dense_output()(due).T, solver.y])
        safe = np.cumprod(dynamics.is_safe(points)).astype(bool)
        states += list(points[:-1][safe[:-1]])
        if not safe[-1]:
            return np.array(states), True
    return np.array(states), len(states) < len(times)


def flow(
    dynamics: Dynamics,
    starts: Floats,
    centre: Floats,
    horizon: float,
    goal: Test | None = None,
    parameters: Mapping[str, float] | None = None,
) -> Iterator[tuple[Floats, Floats]]:
    """Times and states after each step. A state is left once unsafe, far away or at the `goal`."""
    spread = np.abs(starts - centre).max(axis=0)
    spread = np.where(spread > 0, spread, spread.max() or 1.0)

    def moving(x: Floats) -> Mask:
        going = dynamics.is_safe(x) & (np.abs(x - centre) < RUNAWAY * spread).all(axis=1)
        return going & ~goal(x) if goal else going

    velocity = partial(dynamics.velocity, given=parameters)
    return islice(march(velocity, starts, spread, moving, horizon, TOLERANCE), MAX_STEPS)


def settling_time(equilibrium: Equilibrium, dynamics: Dynamics, starts: Floats) -> float:
    """Long enough for the slowest mode to die out, and far longer where that mode is marginal."""
    offsets = starts - equilibrium.point
    spread = np.abs(offsets).max(axis=0) + 1e-300
    speeds = np.abs(dynamics.velocity(starts) / spread).max(axis=1)
    crossing = 1 / (np.nanmedian(speeds) + 1e-300)
    decay = -np.linalg.eigvals(equilibrium.slopes).real.max()
    return float(np.clip(25 / decay if decay > 0 else np.inf, 200 * crossing, 5000 * crossing))


def reaches(dynamics: Dynamics, equilibrium: Equilibrium, starts: Floats, goal: Test) -> Mask:
    """Which starts get to `goal` safely, at every extreme of the uncertain parameters."""
    horizon = settling_time(equilibrium, dynamics, starts)
    reached = np.ones(len(starts), dtype=bool)
    for corner in dynamics.corners[:8]:
        final = starts
        for _, states in flow(dynamics, starts, equilibrium.point, horizon, goal, corner):
            final = states
        reached &= dynamics.is_safe(final) & goal(final)
    return reached


def converging_share(dynamics: Dynamics, equilibrium: Equilibrium, region: Region) -> float:
    """The share of 400 starts spread over the region that converge without becoming unsafe."""
    starts = region.sample(400)
    near = SETTLED * np.abs(starts - equilibrium.point).max(axis=0)

    def has_settled(x: Floats) -> Mask:
        return np.asarray((np.abs(x - equilibrium.point) < near).all(axis=1))

    return float(reaches(dynamics, equilibrium, starts, has_settled).mean())
