"""Forecasts of each window from the one before it: the instruments of docs/guarantee.md.

A random force moves the states within its own window, but it cannot have moved their forecast.
A poor forecast widens the bound, and never makes it wrong.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.data.observations import Observations
from roac.simulation.dynamics import Mask

STAGES = 4  # of a window, each forecast as one state and one weight
GROWTH = 1.1  # of the windows so far, before the forecast's coefficients are fitted again
ROWS_PER_COEFFICIENT = 2
RIDGE = 1e-8


def forecast(
    data: Observations, inputs: Sequence[int], signals: Floats, follows: Mask, starts: Floats | None
) -> Floats:
    """By window and stage: the term's inputs, and then its weight.

    The windows are in the order of time, and `signals` has their mean inputs. One that `follows`
    no other in its run is foreseen to stay at its `starts`, where those are known exactly and the
    weights are all alike. Otherwise it gets no weight.
    """
    actual = _stages(data, inputs)
    found = np.zeros(actual.shape)
    found[:, :, :-1] = actual[0, :, :-1]
    if starts is not None and np.ptp(data.weights) <= 1e-9 * np.abs(data.weights).max():
        found[:, :, :-1], found[:, :, -1] = starts[:, None], actual[0, :, -1]
    later = np.flatnonzero(follows)
    if len(later):
        before = actual[later - 1].reshape(len(later), -1)
        known = np.hstack([data.states, signals])[later - 1]
        changes = _from_earlier_rows(known, actual[later].reshape(before.shape) - before)
        guessed = (before + changes).reshape(-1, *actual.shape[1:])
        found[later] = guessed.clip(actual.min(axis=0), actual.max(axis=0))
    return found


def _stages(data: Observations, inputs: Sequence[int]) -> Floats:
    """The windows are of one length. Each stage has about the same share of the weight."""
    nodes = data.nodes
    weights = nodes.weights.reshape(len(data), -1)
    states = nodes.states[:, inputs].reshape(*weights.shape, -1)
    shares = np.abs(weights).mean(axis=0) + 1e-300
    stage = (STAGES * (np.cumsum(shares) - shares / 2) / shares.sum()).astype(int)
    firsts = np.unique(stage.clip(max=STAGES - 1), return_index=True)[1]
    means = np.add.reduceat(states * shares[:, None], firsts, axis=1)
    means /= np.add.reduceat(shares, firsts)[:, None]
    return np.dstack([means, np.add.reduceat(weights, firsts, axis=1)])


def _from_earlier_rows(known: Floats, wanted: Floats) -> Floats:
    """Each row by a linear fit to rows before it, or zero while they are too few."""
    known = known[:, np.ptp(known, axis=0) > 0]
    design = np.column_stack([np.ones(len(known)), known - known[0]])
    size, found = design.shape[1], np.zeros(wanted.shape)
    gram, pulls = np.zeros((size, size)), np.zeros((size, wanted.shape[1]))
    used, start = 0, ROWS_PER_COEFFICIENT * size
    while start < len(design):
        gram += design[used:start].T @ design[used:start]
        pulls += design[used:start].T @ wanted[used:start]
        end, units = int(GROWTH * start) + 1, np.sqrt(np.diag(gram))[:, None] + 1e-150
        fit = np.linalg.solve(gram / units / units.T + RIDGE * np.eye(size), pulls / units)
        found[start:end] = design[start:end] @ (fit / units)
        used, start = start, end
    return found
