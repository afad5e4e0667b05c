"""How far disturbances carry a system that starts at rest, and whether they drive it out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.dsl.printing import format_state
from roac.simulation.dynamics import Dynamics, Mask
from roac.simulation.motion import Motion
from roac.simulation.signals import alternations, constants, hostile, under_each
from roac.simulation.simulator import Signal
from roac.simulation.tuning import TUNING

STARTS = 8  # for each signal, since directions and parameters differ
UNSAFE, GROWING = "leaves the safe states", "is still moving away"
STUCK = "blows up, or leaves the equations' domain,"


@dataclass(frozen=True)
class Escape:
    """`fate` is one of the three above. `signal` may be empty."""

    start: tuple[float, ...]
    end: tuple[float, ...]
    signal: str
    fate: str

    def describe(self, names: tuple[str, ...]) -> str:
        under = f", with {self.signal}," if self.signal else ""
        start, end = format_state(names, self.start), format_state(names, self.end)
        return f"from {start}{under} the system {self.fate} at {end}"


def driven_out(dynamics: Dynamics, centre: Floats, scale: Floats) -> Escape | None:
    """The simplest signal that is found to drive the system away from rest at `centre`."""
    with np.errstate(all="ignore"):
        motion, growing = Motion(dynamics, centre, scale), None
        groups = [constants(motion)]
        if any(u.varies for u in dynamics.model.uncertain):
            groups += [alternations(motion), hostile(motion)]
        for signals in groups:
            found = _Excursions(motion, signals).escape()
            if found and found.fate == UNSAFE:
                return found
            growing = growing or found
            if growing and not (dynamics.model.avoid or np.isfinite(dynamics.low).any()):
                break
    return growing


def response(dynamics: Dynamics, centre: Floats, scale: Floats) -> Floats:
    """About how far each state is carried from `centre`, by the signals that it withstands."""
    with np.errstate(all="ignore"):
        motion = Motion(dynamics, centre, scale)
        if not _is_pushed(motion):
            return np.zeros(len(centre))
        found = _Excursions(motion, [*constants(motion), *hostile(motion)[:1]])
    reaches = [np.zeros(len(centre)), *found.reaches[~found.has_ended]]
    if motion.decay > 0 and not motion.is_marginal:  # a slow mode outlasts the simulation
        rests = np.linalg.lstsq(motion.slopes, np.nan_to_num(_pushes(motion) / scale).T)[0].T
        reaches += list(np.abs(rests) * scale) * bool(found.is_growing.any())
    return np.asarray(np.max(reaches, axis=0))


def _pushes(motion: Motion) -> Floats:
    """The rates at the centre, for each extreme of the parameters."""
    dynamics = motion.dynamics
    return np.array([dynamics.velocity(motion.centre[None], c)[0] for c in dynamics.corners])


def _is_pushed(motion: Motion) -> bool:
    """Whether some signal moves the centre by more than a start would be nudged."""
    return bool((np.abs(_pushes(motion)) > 1e-9 * motion.pace * motion.scale).any())


class _Excursions:
    """Follows each start under each signal, for as long as it gets further from the centre."""

    def __init__(self, motion: Motion, signals: Sequence[Signal]) -> None:
        self.motion, self.signals, nudge = motion, signals, TUNING.nudge * (not _is_pushed(motion))
        starts = np.resize(motion.around(nudge, STARTS), (STARTS, len(motion.centre)))
        starts[~motion.dynamics.is_safe(starts)] = motion.centre
        self.simulation = under_each(motion, starts, signals)
        self.starts = self.simulation.states.copy()
        self.reaches = np.abs(self.starts - motion.centre)
        self.is_growing = self._follow(TUNING.excursion_steps[motion.is_map])

    @property
    def _peaks(self) -> Floats:
        return np.asarray((self.reaches / self.motion.scale).max(axis=1))

    @property
    def has_ended(self) -> Mask:
        return np.asarray(self.simulation.failed | (self._peaks > TUNING.far))

    def _follow(self, steps: int) -> Mask:
        """Which are still growing when the steps run out."""
        simulation, (patience, gain), (growth, late) = self.simulation, TUNING.record, TUNING.growth
        records = earlier = first = self._peaks
        for step in range(1, steps + 1):
            simulation.step()
            self.reaches = np.fmax(self.reaches, np.abs(simulation.states - self.motion.centre))
            is_over = self.has_ended
            if step % patience == 0:
                is_over, records = is_over | (self._peaks <= gain * records), self._peaks
            earlier = self._peaks if step == 3 * steps // 4 else earlier
            simulation.stop(is_over[simulation.rows])
            if not simulation.rows.size:
                return np.zeros(len(first), dtype=bool)
        return np.asarray((self._peaks > late * earlier) & (self._peaks > growth * first))

    def escape(self) -> Escape | None:
        simulation, dynamics = self.simulation, self.motion.dynamics
        # A step also fails where the solution blows up, and then it has crossed nothing.
        ends, low, high = simulation.states, dynamics.low, dynamics.high
        gaps = np.minimum(ends - low, high - ends)
        is_at_bound = np.isfinite(high - low) & (gaps < 0.05 * (high - low))
        is_unsafe = simulation.failed & (is_at_bound.any(axis=1) | bool(dynamics.model.avoid))
        met = is_unsafe, simulation.failed, self.has_ended | self.is_growing
        for fate, chosen in zip((UNSAFE, STUCK, GROWING), met, strict=True):
            for row in np.flatnonzero(chosen)[:1]:
                start, end = tuple(self.starts[row].tolist()), tuple(ends[row].tolist())
                return Escape(start, end, self._name(row), fate)
        return None

    def _name(self, row: int) -> str:
        """With the values of the parameters, which a signal that switches does not name."""
        signal, model = self.signals[row // STARTS], self.motion.dynamics.model
        values = self.simulation.signal.values(np.zeros(1), self.starts[[row]], np.array([row]))
        fixed = (u.name for u in model.uncertain if not u.varies and np.isfinite(signal.hold))
        return ", ".join([signal.name, *(f"{n} = {np.ravel(values[n])[0]:.6g}" for n in fixed)])
