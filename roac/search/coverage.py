"""How much of the simulated basin a region holds. It is measured, and no claim rests on it."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.simulation.region import Region

SPECK = 0.01  # of the basin
UNFINISHED = 0.03  # of the basin: with more starts than this given up, it may be larger
COUNTABLE = 100  # starts: fewer give a poor figure for a region's share


@dataclass(frozen=True, eq=False)
class BasinSample:
    """`starts` are spread evenly over a basin of this `volume`.

    It `may_be_larger` if other starts were still moving when the simulation gave them up.
    """

    starts: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    volume: float = 0.0
    may_be_larger: bool = False

    def share_of(self, region: Region) -> float:
        is_held = region.contains(self.starts)
        if is_held.sum() >= COUNTABLE:
            return float(is_held.mean())
        return min(1.0, region.volume()[0] / self.volume)
