"""Tests a column of rates against the times and its state's own column.

Over a window, the rate's integral must be the state's change. What is left over may be noise, but
it must not follow the motion, as it does if the rate is late, filtered or made by differencing.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.data.balances import Balance
from roac.data.doubts import SIGNIFICANT, WRONG_SCALE
from roac.data.measuring import Route
from roac.data.trials import axes_of, label_of, trial_windows, usual_rows
from roac.data.windows import Windows

LEAST, ENOUGH = 12, 24  # windows
LENGTHS = 9  # of the windows, from 3 samples to 513
KINKS = 1 / 24  # of a jump in the rate; the rule misses no more of a term that the samples resolve
DIGITS = 1e-6  # of the rate; less is the arithmetic's doing


@dataclass(frozen=True)
class Agreement:
    """In `file`, the state changes `scale` times as fast as the column says, or None if the two are
    unrelated. `misfit` is the size of the column's error that follows the motion, if one is seen.
    """

    file: str
    scale: float | None
    misfit: float

    @property
    def is_misscaled(self) -> bool:
        return self.scale is not None and abs(self.scale - 1) > WRONG_SCALE

    @property
    def is_fault(self) -> bool:
        return self.is_misscaled or (self.scale is not None and self.misfit > 0)


def agreement_of(routes: Sequence[Route]) -> Agreement | None:
    """For routes through the same rate. None if there are too few rows to tell."""
    logs, names = [route.log for route in routes], {routes[0].state, *routes[0].names}
    tested, closest, scale, misfit = False, 0.0, None, 0.0
    for each in islice(trial_windows(logs, sorted(names), LEAST, ENOUGH), LENGTHS):
        table = np.vstack([_sums(routes[k], windows) for k, windows in each.items()])
        table = table[usual_rows(table[:, 3:], table[:, 1])]
        (changes, lacks, gaps), design = table[:, :3].T, table[:, 3:]
        integrals, tested = changes - lacks, True
        both, sizes = changes @ integrals, (changes @ changes, integrals @ integrals)
        related = abs(both) / (math.sqrt(sizes[0] * sizes[1]) or 1)
        if related > max(closest, min(SIGNIFICANT / math.sqrt(len(table)), 0.95)):
            # Noise in either flattens the fit on it, so the scale is between the two fits.
            doubt = 1 + SIGNIFICANT * math.sqrt(max(1 - related**2, 0) / len(table))
            ends = sorted([both / sizes[1] / doubt, sizes[0] / both * doubt])
            closest, scale = related, float(np.clip(1, *ends))
        explained = _explained(design, lacks)
        if not misfit and explained > np.linalg.norm(gaps) + DIGITS * math.sqrt(sizes[0]):
            misfit = explained / math.sqrt(len(table))
    return Agreement(label_of(logs), scale, misfit) if tested else None


def _sums(route: Route, windows: Windows) -> Floats:
    """By window: the state's change, what the column leaves of it, that rule's own error, and then
    all that an error of timing or scale could follow.
    """
    assert route.column is not None
    rates, lacks = route.column[windows.rows], []
    for each in (windows.roughened(), windows):
        balance = Balance(each, route.equation, route.state)
        # The known part is integrated apart, since a held input makes it jump.
        rest = rates - route.equation.parts(balance.scope | each.states)[0]
        lacks.append(balance.value - (balance.shares * np.nan_to_num(rest)).sum(axis=1))
    inputs = (windows.signals.get(each.name, 0 * rates) for each in route.log.model.inputs)
    means = [
        (balance.shares * values).sum(axis=1) for values in (*windows.states.values(), *inputs)
    ]
    turns, ones = (balance.differences * rates).sum(axis=1), np.ones(len(rates))
    kinks = (balance.shares * windows.kinks.get(route.state, 0.0)).sum(axis=1)
    gaps = np.abs(lacks[1] - lacks[0]) + KINKS * np.abs(kinks)
    return np.column_stack([balance.change, lacks[1], gaps, turns, ones, *means])


def _explained(design: Floats, values: Floats) -> float:
    """The norm of a linear fit, or zero if chance explains it, whether the noise is even or not."""
    from scipy.special import fdtri

    axes = axes_of(design)
    fit, (count, size) = values @ axes, axes.shape
    if count < 2 * size:
        return 0.0
    left = values - axes @ fit
    variance = max(left @ left, count * np.linalg.norm(axes * left[:, None], 2) ** 2) / (
        count - size
    )
    chance = size * variance * fdtri(size, count - size, 1 - math.erfc(SIGNIFICANT / math.sqrt(2)))
    return float(np.linalg.norm(fit)) * bool(fit @ fit > chance)
