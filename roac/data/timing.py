"""Tests logs against the equations that have no unknown term, such as x' = v.

If a state's column is late by a small time L, its change over a window falls short of the
integral of its rate by L times that rate's change. A fit over all windows measures L.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.data.balances import Balance
from roac.data.doubts import SIGNIFICANT, Lag
from roac.data.equations import Equation
from roac.data.log import Log
from roac.data.trials import alone_and_together, label_of, trial_windows, usual_rows
from roac.dsl.model.expressions import names_in

LEAST, ENOUGH = 6, 24  # windows
SHOWN = 400


def lags_of(logs: Sequence[Log]) -> list[list[Lag]]:
    """For each log, what it shows of each equation, or what several show only together."""
    found: list[list[Lag]] = [[] for _ in logs]
    groups: dict[tuple[str, tuple[str, ...]], list[int]] = {}
    for number, log in enumerate(logs):
        for state in log.rates:
            if others := _others(log, state):
                groups.setdefault((state, others), []).append(number)
    for (state, _), numbers in groups.items():
        lags = alone_and_together(
            [(logs[number], state) for number in numbers],
            _lag,
            lambda lag: bool(lag and (lag.allowed or lag.allowed_scale)),
        )
        for number, lag in zip(numbers, lags, strict=True):
            found[number] += [lag] if lag else []
    return found


def _others(log: Log, state: str) -> tuple[str, ...]:
    """The other columns that give a state's rate, if the log has all that this needs."""
    logged, rate = [name for name in log.rates if name in log.columns], log.rates[state]
    names, untold = names_in(rate), {*(term.name for term in log.model.unknowns), *log.ranges}
    if not log.has_time or state not in logged or log.lacking(rate, logged) or names & untold:
        return ()
    return tuple(name for name in (*logged, *log.signals) if name in names and name != state)


def _lag(tested: Sequence[tuple[Log, str]]) -> Lag | None:
    logs, state = [log for log, _ in tested], tested[0][1]
    others = _others(logs[0], state)
    sums = _sums(logs, state, [state, *(name for name in others if name in logs[0].rates)])
    if sums is None or not (fit := _fit(*sums)):
        return None
    turns, lacks = (tuple(a[:: 1 + len(a) // SHOWN].tolist()) for a in sums[1:])
    return Lag(label_of(logs), state, others, logs[0].timeline.step, *fit, turns, lacks)


def _sums(logs: Sequence[Log], state: str, names: list[str]) -> Floats | None:
    """Rows by window: the mean rate, its change, and what the state's change lacks.

    Noise would hide a lag, so the windows are those over which the equation fits best.
    """
    best, least = None, np.inf
    for each in trial_windows(logs, names, LEAST, ENOUGH):
        parts = []
        for windows in each.values():
            equation = Equation(windows.log.rates[state], "")
            balance = Balance(windows, equation, state)
            turns = (balance.differences * equation.parts(balance.scope)[0]).sum(axis=1)
            parts.append([balance.change - balance.value, turns, -balance.value])
        sums = np.hstack(parts)
        if not np.isfinite(sums).all():
            break
        sums = sums[:, usual_rows(sums[:2].T, sums[2])]
        design, changes = sums[:2].T, sums[0] - sums[2]
        if not changes.any():
            break
        left = changes - design @ np.linalg.lstsq(design, changes)[0]
        share = left @ left / (changes @ changes)
        if share < least:
            best, least = sums, share
        elif share > 4 * least:
            break
    return best


def _fit(
    means: Floats, turns: Floats, shortfalls: Floats
) -> tuple[float, float, float, float] | None:
    """The lag and the scale, each with its standard error. None if nothing moves."""
    design = np.column_stack([turns, means])
    sizes = np.linalg.norm(design, axis=0)
    if not (sizes.all()):
        return None
    # Where the motion is one decay, a lag and a wrong scale look alike, and it is called a lag.
    if abs(turns @ means) > 0.99 * sizes.prod():
        design, sizes = design[:, :1], sizes[:1]
    solve = np.linalg.pinv(design / sizes) / sizes[:, None]
    fit = solve @ shortfalls
    errors = np.linalg.norm(solve, axis=1) * np.std(shortfalls - design @ fit, ddof=2)
    (lag, loss), (error, loss_error) = (np.append(each, 0)[:2].tolist() for each in (fit, errors))
    # Noise in the rate flattens this fit, and noise in the state steepens the reverse one. So the
    # scale is between the two, and is taken as near to 1 as that allows.
    changes = means - shortfalls + lag * turns
    flat, steep = 1 - loss, changes @ changes / (changes @ means or 1e-300)
    is_related = abs(flat) > SIGNIFICANT * loss_error
    scale = float(np.clip(1, *sorted([flat, steep]))) if is_related else 1.0
    return lag, error, scale, loss_error
