"""Chooses where the next experiment starts: safely, and where it should teach the most."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from roac.compiler.scaling import Frame, natural_scales
from roac.compiler.sos.sdp import Floats
from roac.dsl.model.system import Model
from roac.dsl.printing import format_state
from roac.runtime.learning.experiments import sample_times
from roac.runtime.method import Method
from roac.simulation.dynamics import Dynamics, Mask, state_function
from roac.simulation.rays import WIDE_GRID, directions, exit_radii
from roac.simulation.region import Region
from roac.simulation.trajectories import paths

CANDIDATES = 120
INSET = 0.99  # keeps a start inside after it has been rounded for printing
SNAPSHOTS = 40


def is_permitted(model: Model, region: Region, states: Floats) -> Mask:
    """Whether an experiment may start at each state: in the `safe` set, or in the region so far."""
    permitted = region.contains(states)
    if model.learn.safe is not None:
        permitted |= state_function(model, model.learn.safe)(states) >= 0
    return permitted & Dynamics(model).is_safe(states)


def require_safe_start(method: Method) -> None:
    """Without a `safe` set, the model's `start` is taken on trust if it is within the bounds."""
    model, learn = method.model, method.model.learn
    if learn.start is None:
        return
    trusted = Region(model, method.equilibrium.point, [] if learn.safe else ["1"])
    if not is_permitted(model, trusted, np.array([learn.start]))[0]:
        raise model.source.error(
            f"the start {format_state(model.state_names, learn.start)} is not safe",
            learn.span,
            "it must be within the bounds and the `safe` set, and in no `avoid` set",
        )


def first_start(method: Method) -> tuple[float, ...] | None:
    """With no data: the model's `start`, or the `safe` state furthest from the equilibrium."""
    if method.model.learn.start is not None:
        return method.model.learn.start
    centre = method.equilibrium.point
    starts = _candidates(method, Region(method.model, centre, []))
    if not len(starts):
        return None
    offsets = (starts - centre) / (np.abs(starts - centre).max(axis=0) + 1e-300)
    return tuple(starts[np.linalg.norm(offsets, axis=1).argmax()].tolist())


def next_start(method: Method, region_texts: Sequence[str]) -> tuple[float, ...] | None:
    """The start whose expected trajectory is worth the most to the method.

    Where nothing is known to be safe it is the model's own `start`, if it has one.
    """
    model, centre = method.model, method.equilibrium.point
    region = Region(model, centre, region_texts)
    starts = _candidates(method, region)
    if not len(starts):
        return model.learn.start
    times = sample_times(model, SNAPSHOTS + 1)
    visited = paths(method.expected_dynamics(), starts, centre, times[:: 1 + len(times) // 100])
    is_reached, scores = ~np.isnan(visited[:, :, 0]), method.worth(visited, region_texts)
    # A start that is expected to leave the bounds is a last resort.
    return tuple(starts[np.lexsort((np.nan_to_num(scores), is_reached[:, -1]))[-1]].tolist())


def _candidates(method: Method, region: Region) -> Floats:
    """Points near the edge of the permitted set, and points all over the bounds."""
    model, centre, size = method.model, method.equilibrium.point, len(method.model.states)
    frame = Frame.diagonal(natural_scales(model, method.equilibrium, method.equilibrium.slopes)[0])
    rays = (
        directions(size, CANDIDATES * max(1, size - 1))
        @ (region.frame if region.pieces else frame).matrix.T
    )
    radii = exit_radii(lambda y: is_permitted(model, region, centre + y), rays, WIDE_GRID, 4)
    usable = np.isfinite(radii) & (radii > 0)
    edge = rays[usable] * radii[usable, None]
    dynamics = Dynamics(model)
    low, high = (
        np.where(np.isfinite(side), side, centre) for side in (dynamics.low, dynamics.high)
    )
    scattered = np.random.default_rng(0).uniform(low, high, (4000, size))
    scattered = scattered[is_permitted(model, region, scattered)][: CANDIDATES // 2]
    starts = np.vstack([centre + INSET * edge, scattered])
    starts = np.array([float(f"{x:.6g}") for x in starts.ravel()]).reshape(-1, size)
    return starts[is_permitted(model, region, starts)]
