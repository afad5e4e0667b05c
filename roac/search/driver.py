"""The sound search: each strategy in turn proposes regions to one keeper."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from roac.checker.certificate import Rejected
from roac.search.engine import INTERRUPTED, OUT_OF_TIME, OutOfTime
from roac.search.everywhere import everywhere
from roac.search.given import given_level
from roac.search.keeper import Keeper
from roac.search.problem import Problem
from roac.search.rounds import sos_rounds
from roac.search.sampling.strategy import layers_around, sampled_layers
from roac.search.strategy import Effort, Strategy


def search(problem: Problem, effort: Effort, strategies: Sequence[Strategy] = ()) -> Keeper:
    """A time limit or an interruption ends it early, and the keeper still has the best so far."""
    keeper = Keeper(problem, effort.any_time)
    for strategy in strategies or STRATEGIES:
        try:
            strategy(problem, effort, keeper)
        except Rejected as error:
            keeper.failure = error
        except (OutOfTime, KeyboardInterrupt) as stop:
            keeper.stopped = OUT_OF_TIME if isinstance(stop, OutOfTime) else INTERRUPTED
            keeper.prove_in_haste()
        if keeper.stopped:
            break
    return keeper


STRATEGIES: tuple[Strategy, ...] = (
    everywhere,
    sampled_layers,
    sos_rounds,
    layers_around,
    partial(given_level, search=search),
)
