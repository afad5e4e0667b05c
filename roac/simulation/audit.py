"""Tests a region by simulation, trusting nothing that is claimed of it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.dsl.printing import format_state
from roac.simulation.dynamics import Dynamics
from roac.simulation.fates import QUICK_WORK, Fates, fates
from roac.simulation.region import Region
from roac.simulation.trajectories import spread_of

STARTS = 400
CARE = 5  # with which a failure is simulated again before it is believed


@dataclass(frozen=True)
class Failure:
    """A simulated trajectory that became unsafe, or ended elsewhere. `signal` may be empty."""

    start: tuple[float, ...]
    end: tuple[float, ...]
    time: float
    signal: str
    is_unsafe: bool

    def describe(self, names: tuple[str, ...]) -> str:
        fate = "leaves the safe states" if self.is_unsafe else "ends"
        under = f", with {self.signal}," if self.signal else ""
        start, end = format_state(names, self.start), format_state(names, self.end)
        return f"from {start}{under} the system {fate} at {end}"


def converging_share(dynamics: Dynamics, region: Region) -> float:
    """The share of starts spread over the region that converge without becoming unsafe."""
    found = fates(
        dynamics, region.centre, region.sample(STARTS), 25 * QUICK_WORK, settles=False, care=CARE
    )
    return float(found.good.mean())


def driven_out(dynamics: Dynamics, centre: Floats, scale: Floats) -> Failure | None:
    """A signal under which the system becomes unsafe although it starts at rest at `centre`."""
    starts = np.tile(centre, (8, 1))  # random signals and parameters differ from start to start
    found = fates(dynamics, centre, starts, scale=scale, goal=lambda x: np.zeros(len(x), bool))
    return _failure(found, starts, int(found.unsafe.argmax())) if found.unsafe.any() else None


def failure_among(
    dynamics: Dynamics, centre: Floats, starts: Floats, found: Fates, settles: bool
) -> Failure | None:
    """One of the starts that `found` calls bad, if it fails again when simulated with care."""
    suspects = starts[found.bad][:50]
    if not len(suspects):
        return None
    scale = spread_of(starts, centre)
    again = fates(dynamics, centre, suspects, settles=settles, scale=scale, care=CARE)
    return _failure(again, suspects, int(again.bad.argmax())) if again.bad.any() else None


def _failure(found: Fates, starts: Floats, row: int) -> Failure:
    start, end = tuple(starts[row].tolist()), tuple(found.ends[row].tolist())
    signal = found.signals[found.culprits[row]].name
    return Failure(start, end, float(found.times[row]), signal, bool(found.unsafe[row]))
