"""The strategy of samples: a small core or a settling set, and then layers around it."""

from __future__ import annotations

from roac.checker.certificate import Rejected
from roac.dsl.expressions import Call, walk
from roac.search.core import small_core
from roac.search.keeper import Keeper
from roac.search.problem import Problem
from roac.search.sampling.layers import Layers
from roac.search.sampling.proving import can_subdivide
from roac.search.sampling.settling import settle
from roac.search.strategy import Effort


def sampled_layers(problem: Problem, effort: Effort, keeper: Keeper) -> None:
    model, block = problem.model, problem.model.lyapunov
    asked = max(block.degree or 0, model.barrier_degree or 0)
    # Someone who sets a degree or a shape asks for sums of squares, if those suit the model.
    is_open = not (asked or block.shape) or model.is_map or bool(problem.branches)
    wants_layers = effort.layers and is_open and not block.is_fixed and not problem.learned
    wants_layers = wants_layers and can_subdivide(problem)
    if problem.equilibrium.moves:
        settle(keeper)
    elif wants_layers or _may_chatter(problem):
        try:
            keeper.offer(small_core(problem))
        except Rejected:
            if not _may_chatter(problem):
                raise
            settle(keeper)
    if wants_layers or (keeper.settles and can_subdivide(problem)):
        Layers(keeper, asked).run()


def _may_chatter(problem: Problem) -> bool:
    """Whether a signal or a switch could keep the system from an equilibrium that it has."""
    parts = (part for state in problem.model.states for part in walk(state.rate))
    has_sign = any(isinstance(part, Call) and part.function == "sign" for part in parts)
    return (has_sign and problem.is_kinked) or any(p.varies for p in problem.model.uncertain)
