"""Tests a log against the equations that have no unknown term, such as x' = v.

If a state's column is late by a small time L, its change over a window falls short of the
integral of its rate by L times that rate's change. A fit over all windows measures L.
"""

from __future__ import annotations

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.data.balances import Balance
from roac.data.doubts import SIGNIFICANT, Lag
from roac.data.equations import Equation
from roac.data.log import Log
from roac.data.windows import Windows, least_length, places_of
from roac.dsl.expressions import names_in

LEAST, ENOUGH = 6, 24  # windows
TESTED_ROWS = 40_000
SHOWN = 400


def lags_of(log: Log) -> list[Lag]:
    found = []
    logged = [name for name in log.rates if name in log.columns]
    unknowns = {term.name for term in log.model.unknowns}
    for state in logged if log.has_time else ():
        rate = log.rates[state]
        names = names_in(rate)
        others = [n for n in (*logged, *log.signals) if n in names and n != state]
        if others and not (log.lacking(rate, logged) or names & {*unknowns, *log.ranges}):
            sums = _sums(log, state, [state, *(n for n in others if n in logged)])
            if sums and (fit := _fit(*sums)):
                turns, lacks = (tuple(a[:: 1 + len(a) // SHOWN].tolist()) for a in sums[1:])
                about = log.table.path.name, state, tuple(others)
                found.append(Lag(*about, log.timeline.step, *fit, turns, lacks))
    return found


def _sums(log: Log, state: str, names: list[str]) -> tuple[Floats, Floats, Floats] | None:
    """By window: the mean rate, its change, and what the state's change lacks.

    Noise would hide a lag, so the windows are those over which the equation fits best.
    """
    equation, length = Equation(log.rates[state], ""), max(3, least_length(log, names))
    best, least = None, np.inf
    while len(places := places_of(log, names, length)) >= (ENOUGH if best else LEAST):
        places = places[:: 1 + min(places.size // TESTED_ROWS, len(places) // (4 * ENOUGH))]
        balance = Balance(Windows(log, names, places), equation, state)
        rate, means = equation.parts(balance.scope)[0], balance.change - balance.value
        turns = (balance.differences * rate).sum(axis=1)
        if not (np.isfinite(turns).all() and balance.change.any()):
            break
        design = np.column_stack([turns, means])
        left = balance.change - design @ np.linalg.lstsq(design, balance.change)[0]
        share = left @ left / (balance.change @ balance.change)
        if share < least:
            best, least = (means, turns, -balance.value), share
        elif share > 4 * least:
            break
        length = 2 * length - 1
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
