"""How much of the simulated basin a region covers. No claim rests on it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from roac.runtime.method import numerics
from roac.runtime.outcome import Run
from roac.search.coverage import UNFINISHED
from roac.simulation.dynamics import Dynamics, true_dynamics
from roac.simulation.fates import QUICK_WORK, fates, unfinished
from roac.simulation.region import Region
from roac.simulation.trajectories import spread_of

RAYS, SHELLS = 240, 24
REACH = 3.0  # region radii, where no bound is nearer


@dataclass(frozen=True)
class BasinShare:
    """`share` is an upper bound if `at_most`, because the basin may go on beyond the simulation.

    `simulated` says in words which system was simulated.
    """

    share: float
    at_most: bool
    simulated: str


def has_share(run: Run) -> bool:
    """Not without the true system to simulate, or if the region is not inside its basin."""
    is_inside = bool(run.outcome.region) and run.outcome.converging_share in (None, 1.0)
    return is_inside and not run.outcome.is_global and true_dynamics(run.model) is not None


def reported_share(run: Run) -> BasinShare | None:
    """The search's own figure if it simulated the true system, or else a quick one."""
    outcome = run.outcome
    if outcome.share_of_basin is not None and not run.model.unknowns:
        return BasinShare(outcome.share_of_basin, outcome.basin_may_be_larger, "the model")
    return basin_share(run, QUICK_WORK)


def basin_share(run: Run, work: float = QUICK_WORK) -> BasinShare | None:
    """None unless the run `has_share`, or if simulating takes more than `work`."""
    truth = true_dynamics(run.model)
    if truth is None or not has_share(run):
        return None
    with numerics():
        region = Region(run.model, run.outcome.equilibrium, run.outcome.region)
        return _share(truth, region, work, bool(run.outcome.settling_set))


def _share(dynamics: Dynamics, region: Region, work: float, settles: bool) -> BasinShare | None:
    """Starts lie on shells beyond the region's edge, each weighted by the volume it stands for."""
    edge, size = region.outline(RAYS), len(region.centre)
    bound = region.box.exit(edge.rays)
    end = np.where(np.isfinite(bound) & (size < 4), bound, np.minimum(bound, REACH * edge.radii))
    # Thin shells first, since the basin often ends just outside the region.
    radii = edge.radii[:, None] + (end - edge.radii)[:, None] * np.linspace(0, 1, SHELLS + 1) ** 2
    weights = np.diff((radii / edge.radii.max()) ** size, axis=1)
    middles = (radii[:, 1:] + radii[:, :-1]) / 2
    starts = region.states((edge.rays[:, None] * middles[:, :, None]).reshape(-1, size))
    inside = region.contains(starts).reshape(middles.shape)
    found = fates(dynamics, region.centre, starts, work, settles=settles)
    if found.undecided.mean() > 0.01:
        return None
    basin = found.good.reshape(middles.shape)
    core = ((edge.radii / edge.radii.max()) ** size).sum()
    share = (core + weights[inside].sum()) / (core + weights[basin | inside].sum())
    simulated = "the plant" if region.model.unknowns else "the model"
    goes_on = bool((basin[:, -1] & (end < bound)).any())
    slow = unfinished(dynamics, found, spread_of(starts, region.centre)) / len(starts)
    return BasinShare(float(share), goes_on or slow > UNFINISHED, simulated)
