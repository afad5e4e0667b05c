"""The strategy of samples: a small core or a settling set, and then layers around it."""

from __future__ import annotations

import math

from roac.checker.certificate import Rejected
from roac.dsl.model.expressions import walk
from roac.dsl.model.system import Model
from roac.search.keeper import Keeper
from roac.search.problem import Problem
from roac.search.sampling.layers import Layers
from roac.search.sampling.proving import can_subdivide
from roac.search.sampling.settling import settle
from roac.search.squares.core import small_core
from roac.search.strategy import Effort


def sampled_layers(problem: Problem, effort: Effort, keeper: Keeper) -> None:
    if problem.equilibrium.moves:
        settle(keeper)
    elif wants_layers(problem, effort) or may_chatter(problem):
        try:
            keeper.offer(small_core(problem))
        except Rejected:
            if not may_chatter(problem):
                raise
            if not keeper.held:  # convergence, once proved, is the stronger claim
                settle(keeper)
    layers_around(problem, effort, keeper)


def layers_around(problem: Problem, effort: Effort, keeper: Keeper) -> None:
    """Around whatever is held, unless that has been done."""
    is_wanted = can_subdivide(problem) if keeper.settles else wants_layers(problem, effort)
    if is_wanted and keeper.held and not keeper.has_tried_layers:
        Layers(keeper, _asked_degree(problem.model) or math.inf).run()


def _asked_degree(model: Model) -> int:
    return max(model.lyapunov.degree or 0, model.barrier_degree or 0)


def wants_layers(problem: Problem, effort: Effort) -> bool:
    """Someone who sets a degree or a shape asks for sums of squares, if those suit the model."""
    model, block = problem.model, problem.model.lyapunov
    is_open = not (_asked_degree(model) or block.shape) or model.is_map or bool(problem.branches)
    return effort.layers and is_open and can_subdivide(problem) and not block.is_fixed


def may_chatter(problem: Problem) -> bool:
    """Whether a signal or a switch could keep the system from an equilibrium that it has."""
    has_sign = any(part.is_sign for part in walk(*problem.model.rates))
    return (has_sign and problem.is_kinked) or any(p.varies for p in problem.model.uncertain)
