"""Tests a log against the equations that have no unknown term, such as x' = v.

If a state's column is late by a small time L, its change over a window falls short of the
integral of its rate by L times that rate's change. A fit over all windows measures L.
"""

from __future__ import annotations

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.data.balances import Balance
from roac.data.doubts import Lag
from roac.data.equations import Equation
from roac.data.log import Log
from roac.data.windows import Windows, least_length, places_of
from roac.dsl.expressions import names_in

LEAST_WINDOWS, ENOUGH_WINDOWS = 6, 24
TESTED_ROWS = 100_000
KEPT = 0.85  # of the rate's variance, that a window's mean should still show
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

    Over too short a window the rate's change is mostly noise, which would hide a lag.
    """
    equation, length, found = Equation(log.rates[state], ""), max(3, least_length(log, names)), None
    while len(places := places_of(log, names, length)) >= (
        ENOUGH_WINDOWS if found else LEAST_WINDOWS
    ):
        places = places[
            :: 1 + places.size // TESTED_ROWS if len(places) > 4 * ENOUGH_WINDOWS else 1
        ]
        balance = Balance(Windows(log, names, places), equation, state)
        rate, mean = equation.parts(balance.scope)[0], balance.change - balance.value
        found = mean, (balance.differences * rate).sum(axis=1), -balance.value
        if np.var(mean) < KEPT * np.var(rate):
            break
        length = 2 * length - 1
    return found


def _fit(
    means: Floats, turns: Floats, shortfalls: Floats
) -> tuple[float, float, float, float] | None:
    """The lag and the scale, each with its standard error. None if nothing moves."""
    design = np.column_stack([turns, means])
    sizes = np.linalg.norm(design, axis=0)
    if not (sizes.all() and np.isfinite(design).all()):
        return None
    # Where the motion is one decay, a lag and a wrong scale look alike, and it is called a lag.
    if abs(turns @ means) > 0.99 * sizes.prod():
        design, sizes = design[:, :1], sizes[:1]
    solve = np.linalg.pinv(design / sizes) / sizes[:, None]
    fit = solve @ shortfalls
    errors = np.linalg.norm(solve, axis=1) * np.std(shortfalls - design @ fit, ddof=2)
    (lag, loss), (error, loss_error) = (np.append(each, 0)[:2].tolist() for each in (fit, errors))
    return lag, error, 1 - loss, loss_error
