"""Tests a region by simulation, trusting nothing that is claimed of it."""

from __future__ import annotations

from roac.simulation.dynamics import Dynamics
from roac.simulation.fates import QUICK_WORK, fates
from roac.simulation.region import Region

STARTS = 400
CARE = 5


def converging_share(dynamics: Dynamics, region: Region) -> float:
    """The share of starts spread over the region that converge without becoming unsafe."""
    found = fates(
        dynamics, region.centre, region.sample(STARTS), 25 * QUICK_WORK, settles=False, care=CARE
    )
    return float(found.good.mean())
