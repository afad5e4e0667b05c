"""The simulator: many trajectories at once, of a flow or a map, each with its own steps."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.simulation.dynamics import Dynamics, Given, Mask, Rows
from roac.simulation.sliding import Sliding
from roac.simulation.stepping import Trial, explicit_step, stiff_step
from roac.simulation.tuning import TUNING

WAYPOINTS = np.array([0.25, 0.5, 0.75])  # within a step, where safety is tested as well
MOST_STIFF_STATES = 40  # beyond this, Jacobians cost more than short steps
CALL_COST = 1000  # what a call costs whatever its size, in states


@dataclass(frozen=True)
class Signal:
    """Values for parameters, disturbances or inputs, from times, states and their starts' numbers.

    They are read before each step and held through it. No step is longer than `hold`, which is
    one number or one for each start.
    """

    name: str
    values: Callable[[Floats, Floats, Rows], Given]
    hold: float | Floats = math.inf


def constant(values: Given, name: str = "") -> Signal:
    """Each value is one number, or one for each start."""
    return Signal(name, lambda _t, _x, rows: _select(values, rows))


def _select(values: Given, rows: Rows | Mask | slice) -> Given:
    return {name: v[rows] if isinstance(v, np.ndarray) else v for name, v in values.items()}


class Simulation:
    """`states` and `times` are every start's latest. `rows` number those that still move.

    A trajectory stops by itself once it has `failed`: it left the bounds, met an unsafe set, or
    ran into a pole or out of the equations' domain. `work` counts the rates evaluated, so that a
    limit on it gives the same result on every machine.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        starts: Floats,
        centre: Floats,
        scale: Floats,
        signal: Signal | None = None,
        tolerance: float = TUNING.tolerance,
    ) -> None:
        self.dynamics, self.signal, self.tolerance = dynamics, signal or constant({}), tolerance
        self.states, self.times = np.array(starts, dtype=float, order="F"), np.zeros(len(starts))
        self.failed = ~dynamics.is_safe(self.states)
        self.rows, self.work = np.flatnonzero(~self.failed), 0.0
        self._centre, self._scale = centre[:, None], scale[:, None]
        self._low, self._high = dynamics.low[:, None], dynamics.high[:, None]
        self._sliding = Sliding(dynamics)
        self._holds = np.broadcast_to(self.signal.hold, len(starts))
        self._lengths = np.full(len(starts), np.nan)
        self._strain = np.zeros(len(starts))  # counts recent steps that stability held back

    @property
    def moving(self) -> Floats:
        """The states of `rows`."""
        return np.asarray(self.states.T.take(self.rows, axis=1).T)

    def distance(self, x: Floats) -> Floats:
        """From the centre, in scales."""
        return self._size(x.T - self._centre)

    def has_run_away(self, x: Floats) -> Mask:
        return self.distance(x) > TUNING.runaway

    def stop(self, which: Mask) -> None:
        """`which` has an entry for each of `rows`."""
        self.rows = self.rows[~which]

    def step(self, until: float | Floats = math.inf) -> None:
        """Tries one step of each moving state, to no later than `until`. Some may not move."""
        x, now = self.moving.T, self.times[self.rows]
        with np.errstate(all="ignore"):
            given = self.signal.values(now, x.T, self.rows)
            if self.dynamics.model.is_map:
                ahead, later = x + self.dynamics.velocity(x.T, given).T, now + 1
                self._count(x, 3)
                failed = ~self._is_safe(ahead, 1e-12)
            else:
                ahead, later, failed = self._flow(x, now, until, given)
        # A state that rounding alone has put beyond a bound goes back onto it.
        ahead = np.where(failed, ahead, np.minimum(np.maximum(ahead, self._low), self._high))
        for column, values in zip(self.states.T, ahead, strict=True):
            column[self.rows] = values
        self.times[self.rows], self.failed[self.rows] = later, failed
        self.stop(failed)

    def _count(self, x: Floats, evaluations: int) -> None:
        self.work += evaluations * len(x) * (x.shape[1] + CALL_COST)

    def _is_safe(self, x: Floats, slack: float | Floats) -> Mask:
        margin = slack * self._scale
        within = (x >= self._low - margin) & (x <= self._high + margin) & np.isfinite(x)
        return np.asarray(within.all(axis=0) & self.dynamics.avoids(x.T))

    def _size(self, move: Floats) -> Floats:
        return np.asarray(np.abs(move / self._scale).max(axis=0))

    def _flow(
        self, x: Floats, now: Floats, until: float | Floats, given: Given
    ) -> tuple[Floats, Floats, Mask]:
        rows, distance = self.rows, self.distance(x.T)
        reach = TUNING.longest_moves[bool(self.dynamics.model.avoid)] * distance.clip(1)
        wanted = self._lengths[rows]
        if np.isnan(wanted).any():
            speed = self._size(self.dynamics.velocity(x.T, given).T)
            wanted = np.where(speed > 0, 0.05 * distance.clip(TUNING.nearest) / speed, 1.0)
        wanted = np.minimum(wanted, self._holds[rows])
        length = np.minimum(wanted, until - now)
        trial, is_stiff = self._trial(x, length, given)
        allowed = self.tolerance * distance.clip(TUNING.nearest)
        excess, travel = self._size(trial.error) / allowed, self._size(trial.ahead - x) / reach
        is_good = (excess <= 1) & (travel <= 1)
        growth = 0.9 * np.minimum(excess ** np.where(is_stiff, -1 / 3, -1 / 5), 1 / travel)
        following = length * np.fmin(np.fmax(growth, 0.2), 5)
        following = np.where(is_good & (length < wanted), np.fmax(following, wanted), following)
        self._lengths[rows] = np.minimum(following, 1e100)
        is_stuck = ~is_good & ((now + following <= now) | (following < 1e-100))
        later = np.where(length < wanted, until, now + length)
        failed = is_stuck | (is_good & ~self._stays_safe(x, trial, allowed))
        return np.where(is_good, trial.ahead, x), np.where(is_good, later, now), failed

    def _trial(self, x: Floats, length: Floats, given: Given) -> tuple[Trial, Mask]:
        def attempt(method: Callable[..., Trial], part: Mask | slice) -> Trial:
            values, delay = _select(given, part), length[part] / 2

            def field(y: Floats) -> Floats:
                self._count(y, self._sliding.evaluations)
                return self._sliding.velocity(y.T, values, delay).T

            return method(field, np.ascontiguousarray(x[:, part]), length[part], self._scale)

        strain, patience, (stiff, mild) = self._strain[self.rows], 4 + len(x), TUNING.stiffness
        is_stiff = (strain >= patience) & (len(x) <= MOST_STIFF_STATES)
        if is_stiff.all() or not is_stiff.any():
            trial = attempt(stiff_step if is_stiff[0] else explicit_step, slice(None))
        else:
            order = np.argsort(np.argsort(is_stiff, kind="stable"))
            parts = attempt(explicit_step, ~is_stiff), attempt(stiff_step, is_stiff)
            trial = Trial(*(np.hstack(pair).take(order, -1) for pair in zip(*parts, strict=True)))
        strain = np.where(trial.stiffness > stiff, strain + 1, np.maximum(strain - 0.25, 0))
        self._strain[self.rows] = np.where(is_stiff, patience * (trial.stiffness > mild), strain)
        return trial, is_stiff

    def _stays_safe(self, x: Floats, trial: Trial, allowed: Floats) -> Mask:
        """At the step's end, and along the cubic that joins its ends."""
        move = trial.ahead - x
        early, late = trial.leaving - move, move - trial.arriving
        safe = self._is_safe(trial.ahead, 3 * allowed)
        slack = 3 * allowed + 0.01 * self._size(early - late)  # the cubic is rougher than the step
        for share in WAYPOINTS:
            bulge = share * (1 - share) * ((1 - share) * early + share * late)
            safe &= self._is_safe(x + share * move + bulge, slack)
        return safe
