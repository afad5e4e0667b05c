"""How much of the simulated basin a region covers. No claim rests on it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from roac.compiler.equilibrium import find_equilibrium
from roac.compiler.sos.sdp import Floats
from roac.runtime.method import numerics
from roac.runtime.outcome import Run
from roac.simulation.dynamics import Dynamics
from roac.simulation.region import Region
from roac.simulation.trajectories import reaches, true_dynamics

RAYS, SHELLS = 240, 24
REACH = 3.0  # region radii, where no bound is nearer
# Work is counted in rates evaluated and not in seconds, so that no output depends on the machine.
QUICK_WORK, CALL_COST = 4e7, 2000


@dataclass(frozen=True)
class BasinShare:
    """`share` is an upper bound if `at_most`, because the basin goes on beyond the simulation.

    `simulated` says in words which system was simulated.
    """

    share: float
    at_most: bool
    simulated: str


def has_share(run: Run) -> bool:
    """Not without the true system to simulate, or if the region is not inside its basin."""
    is_inside = bool(run.outcome.region) and run.outcome.converging_share in (None, 1.0)
    return is_inside and true_dynamics(run.model) is not None


def basin_share(run: Run, work: float = QUICK_WORK) -> BasinShare | None:
    """None unless the run `has_share`, or if simulating takes more than `work`."""
    truth = true_dynamics(run.model)
    if truth is None or not has_share(run):
        return None
    with numerics():
        region = Region(run.model, run.outcome.equilibrium, run.outcome.region)
        try:
            return _share(_Metered(truth, work), region)
        except _Exhausted:
            return None


def _share(dynamics: Dynamics, region: Region) -> BasinShare:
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
    equilibrium = find_equilibrium(region.model)
    basin = reaches(dynamics, equilibrium, starts, region.contains).reshape(middles.shape)
    core = ((edge.radii / edge.radii.max()) ** size).sum()
    share = (core + weights[inside].sum()) / (core + weights[basin | inside].sum())
    simulated = "the plant" if region.model.unknowns else "the model"
    return BasinShare(float(share), bool((basin[:, -1] & (end < bound)).any()), simulated)


class _Exhausted(Exception):
    pass


class _Metered(Dynamics):
    def __init__(self, dynamics: Dynamics, work: float) -> None:
        super().__init__(dynamics.model, dynamics.terms)
        self.work = work

    def velocity(self, x: Floats, given: Mapping[str, float | Floats] | None = None) -> Floats:
        self.work -= x.size + CALL_COST * x.shape[1]
        if self.work < 0:
            raise _Exhausted
        return super().velocity(x, given)
