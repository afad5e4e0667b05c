"""Labels many starts by where they really end."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import count

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.simulation.dynamics import Dynamics, Mask
from roac.simulation.goals import attractor, centre_itself, contracting_core, rests_with_centre
from roac.simulation.motion import Motion
from roac.simulation.region import Region
from roac.simulation.signals import trial_signals, under_each
from roac.simulation.simulator import Simulation
from roac.simulation.trajectories import Test, spread_of
from roac.simulation.tuning import TUNING

QUICK_WORK = 4e7  # rates evaluated, which takes a second or two
WORK_SECONDS = 3e-8  # for each rate that a simulation evaluates
PROBED = 32  # ends that are looked at, to see how many still move
AUDITED, AUDIT_CARE = 400, 5  # starts


@dataclass(frozen=True, eq=False)
class Fates:
    """A start is `good` if it arrives safely under every signal, and `bad` if it does not.

    It is neither if the work ran out first. A bad one is `unsafe` if it left the bounds, met an
    unsafe set or ran away, and otherwise ends somewhere else. `ends` and `times` are those of its
    bad trajectory, or else of its longest.
    """

    good: Mask
    bad: Mask
    unsafe: Mask
    ends: Floats
    times: Floats
    work: float

    @property
    def undecided(self) -> Mask:
        return ~self.good & ~self.bad


def fates(
    dynamics: Dynamics,
    centre: Floats,
    starts: Floats,
    work: float = QUICK_WORK,
    *,
    settles: bool = True,
    scale: Floats | None = None,
    goal: Test | None = None,
    care: int = 1,
) -> Fates:
    """Simulates each start under each of the `trial_signals`.

    A start arrives at the equilibrium `centre`. If the system may `settle`, and that point does not
    attract for every parameter, it arrives at the attractor that the point's neighbours reach.
    A `goal` replaces both. `scale` is the size of what is looked at. More `care` buys accuracy and
    patience.
    """
    with np.errstate(all="ignore"):
        motion = Motion(dynamics, centre, spread_of(starts, centre) if scale is None else scale)
        signals, goal, spent = trial_signals(motion), goal or contracting_core(motion), 0.0
        settles = settles and goal is None
        if settles:
            goal, spent = attractor(motion, signals, _horizon(motion))
        simulation = under_each(motion, starts, signals, TUNING.tolerance / care**2)
        simulation.work = spent
        arrived, lost, unsafe = _follow(
            simulation, motion, goal or centre_itself(motion), settles, len(starts), work, care
        )
    shape = len(signals), len(starts)
    culprits = np.lexsort([a.reshape(shape) for a in (simulation.times, lost, unsafe)], axis=0)[-1]
    chosen = culprits * len(starts) + np.arange(len(starts))
    ends, times = simulation.states[chosen], simulation.times[chosen]
    good = np.asarray(arrived.reshape(shape).all(axis=0))
    return Fates(good, lost[chosen], unsafe[chosen], ends, times, simulation.work)


def converging_share(dynamics: Dynamics, region: Region) -> float:
    """The share of a region that converges safely, trusting nothing that is claimed of it."""
    starts = region.sample(AUDITED)
    found = fates(dynamics, region.centre, starts, 25 * QUICK_WORK, settles=False, care=AUDIT_CARE)
    return float(found.good.mean())


def unfinished(dynamics: Dynamics, found: Fates, scale: Floats) -> float:
    """About how many bad starts were still moving safely when they were given up.

    They may be on a cycle, or only slow. The others ended near some other state of rest.
    """
    ends = found.ends[found.bad & ~found.unsafe]

    def is_moving(x: Floats) -> bool:
        nearby = TUNING.near_rest * np.abs(dynamics.slopes(x, scale)).sum(axis=1) * scale
        rates = (dynamics.velocity(x[None], corner)[0] for corner in dynamics.corners[:PROBED])
        return not any((np.abs(rate) <= nearby).all() for rate in rates)

    with np.errstate(all="ignore"):
        moving = [is_moving(x) for x in ends[:: 1 + len(ends) // PROBED]]
    return len(ends) * float(np.mean(moving or [False]))


def _horizon(motion: Motion) -> float:
    """Long enough for the slowest mode to die out, and far longer where that mode is marginal."""
    if motion.is_marginal:
        return TUNING.marginal_horizon / motion.pace
    time_constants, crossings = TUNING.horizon
    return max(time_constants / abs(motion.decay), crossings / motion.pace)


def _follow(
    simulation: Simulation,
    motion: Motion,
    goal: Test,
    settles: bool,
    starts: int,
    work: float,
    care: int,
) -> tuple[Mask, Mask, Mask]:
    """Which trajectories arrive, which never will, and which of those are unsafe."""
    arrived, lost, unsafe = np.zeros((3, len(simulation.states)), dtype=bool)
    end, (window, progress) = care * _horizon(motion), TUNING.progress
    # A map has no step control, so its window is as long as a flow's would be.
    window *= care * (int(np.clip(0.3 / motion.pace, 1, 1000)) if motion.is_map else 1)
    peaks, earlier = np.zeros(len(lost)), np.full(len(lost), np.inf)
    for steps in count(1) if starts else ():
        rows, x = simulation.rows, simulation.moving
        is_home, energy = goal(x), motion.energy(x)
        is_far = simulation.distance(x) > TUNING.runaway * care
        is_over = simulation.times[rows] >= end
        peaks[rows] = np.maximum(peaks[rows], energy)
        if steps % window == 0:
            is_over |= np.abs(np.log(peaks[rows] / earlier[rows])) < -2 * np.log(progress)
            peaks, earlier = np.zeros(len(lost)), peaks
        if settles and is_over.any():
            is_home[is_over] |= rests_with_centre(motion, x[is_over])
        arrived[rows], unsafe[rows] = is_home, is_far
        unsafe |= simulation.failed
        lost[rows] = is_over & ~is_home
        lost |= unsafe
        is_decided = np.asarray(lost.reshape(-1, starts).any(axis=0))
        simulation.stop(is_home | is_decided[rows % starts])
        if not simulation.rows.size or simulation.work > work:
            break
        simulation.step(end)
    return arrived, lost, unsafe
