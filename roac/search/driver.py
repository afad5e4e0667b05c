"""The sound search: each strategy in turn proposes regions to one keeper."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from roac.backends.memory import NoRoom
from roac.checker.certificate import Rejected
from roac.compiler.sos.bases import TooLarge
from roac.search.cores import first_entry, last_core
from roac.search.engine import INTERRUPTED, OUT_OF_MEMORY, OUT_OF_TIME, OutOfTime
from roac.search.given.strategy import given_level
from roac.search.keeper import Keeper
from roac.search.problem import Problem
from roac.search.sampling.strategy import further_layers, layers_around, quadratic_layers
from roac.search.squares.everywhere import everywhere
from roac.search.squares.rounds import sos_rounds
from roac.search.strategy import Effort, Strategy

HASTE_SECONDS = 1.0


def search(problem: Problem, effort: Effort, strategies: Sequence[Strategy] = ()) -> Keeper:
    """A limit or an interruption ends it early, and the keeper still has the best so far."""
    keeper = Keeper(problem, effort.any_time)
    for strategy in strategies or STRATEGIES:
        try:
            with problem.engine.watched():
                strategy(keeper.problem, effort, keeper)
        except Rejected as error:
            keeper.failure = error
        except (OutOfTime, KeyboardInterrupt) as stop:
            keeper.stopped = OUT_OF_TIME if isinstance(stop, OutOfTime) else INTERRUPTED
            _prove_in_haste(keeper)
        except (MemoryError, NoRoom, TooLarge):
            if not keeper.held:
                raise
            keeper.stopped = OUT_OF_MEMORY
        if keeper.stopped:
            break
    return keeper


def _prove_in_haste(keeper: Keeper) -> None:
    """A last try at the newest region, if that is quick."""
    engine, stops = keeper.engine, (OutOfTime, KeyboardInterrupt, MemoryError, NoRoom, TooLarge)
    with suppress(*stops), engine.allowing(HASTE_SECONDS), engine.watched():
        keeper.prove_best(attempts=1)


STRATEGIES: tuple[Strategy, ...] = (
    everywhere,
    first_entry,
    layers_around,
    sos_rounds,
    last_core,
    layers_around,
    quadratic_layers,
    further_layers,
    partial(given_level, search=search),
)
