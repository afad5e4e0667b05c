"""Many rough trajectories at once. With a step size each, one that blows up slows no other."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.simulation.dynamics import Function, Mask

Test = Callable[[Floats], Mask]
TOLERANCE = 1e-4  # of `scale`, for each step
LONGEST_STEP = 0.06  # of `scale`, so that steps seldom jump over an unsafe set that can be seen


def march(
    velocity: Function,
    starts: Floats,
    scale: Floats,
    moving: Test,
    horizon: float = math.inf,
    tolerance: float = TOLERANCE,
) -> Iterator[tuple[Floats, Floats]]:
    """Bogacki-Shampine steps. After each it gives every start's time and state, in the same arrays.

    A state is left at the `horizon`, or where `moving` first fails for it.
    """
    states, times, active = starts.copy(), np.zeros(len(starts)), np.flatnonzero(moving(starts))
    x = np.asfortranarray(states[active])
    first, step = velocity(x), np.full((len(x), 1), np.inf)
    while active.size:
        speed = np.abs(first / scale).max(axis=1, keepdims=True)
        distance = np.abs((x - starts[active]) / scale).max(axis=1, keepdims=True)
        step = np.minimum(step, LONGEST_STEP * np.maximum(distance, 1) / speed)
        step = np.minimum(step, horizon - times[active, None])
        second = velocity(x + step * first / 2)
        third = velocity(x + step * second * 0.75)
        ahead = x + step * (2 * first + 3 * second + 4 * third) / 9
        last = velocity(ahead)
        error = step * (-5 * first + 6 * second + 8 * third - 9 * last) / 72
        excess = np.abs(error / scale).max(axis=1, keepdims=True) / (tolerance * distance.clip(1))
        is_good = excess <= 1
        x, first = np.where(is_good, ahead, x), np.where(is_good, last, first)
        states[active] = x
        times[active] += np.where(is_good, step, 0)[:, 0]
        step = step * np.fmin(np.fmax(0.9 * excess ** (-1 / 3), 0.2), 4)
        yield times, states
        # The step is not finite at another equilibrium. It vanishes at a pole, or where the field
        # becomes undefined.
        now, length = times[active], step[:, 0]
        still = moving(x) & (now < horizon) & np.isfinite(length) & (now + length > now)
        active, x, first, step = active[still], x[still], first[still], step[still]
