"""The strategy of samples: layers around a core or a settling set."""

from __future__ import annotations

import math

from roac.dsl.model.system import Model
from roac.search.keeper import Keeper
from roac.search.problem import Problem
from roac.search.sampling.layers import Layers
from roac.search.sampling.proving import can_subdivide, fits_in_boxes
from roac.search.strategy import Effort


def layers_around(problem: Problem, effort: Effort, keeper: Keeper) -> None:
    """Around whatever is held, unless that has been done."""
    is_wanted = can_subdivide(problem) if keeper.settles else wants_layers(problem, effort)
    if is_wanted and keeper.held and not keeper.has_tried_layers:
        _begin(keeper)


def quadratic_layers(problem: Problem, effort: Effort, keeper: Keeper) -> None:
    """With too many states to rely on layers, they are tried around the best of the rest."""
    model, block = problem.model, problem.model.lyapunov
    is_open = not (_asked_degree(model) or block.shape or block.is_fixed or problem.learned)
    is_large = fits_in_boxes(problem) and not can_subdivide(problem)
    if effort.layers and is_open and is_large and keeper.held and not keeper.has_tried_layers:
        _begin(keeper)


def _begin(keeper: Keeper) -> None:
    layers = Layers(keeper, _asked_degree(keeper.problem.model) or math.inf)
    keeper.resume_layers = layers.run_further
    layers.run()


def further_layers(problem: Problem, _effort: Effort, keeper: Keeper) -> None:
    """Only after all that a search with no time limit does, so that more time never gives less."""
    if problem.engine.is_timed and keeper.resume_layers:
        keeper.resume_layers()


def _asked_degree(model: Model) -> int:
    return max(model.lyapunov.degree or 0, model.barrier_degree or 0)


def wants_layers(problem: Problem, effort: Effort) -> bool:
    """Someone who sets a degree or a shape asks for sums of squares, if those suit the model."""
    model, block = problem.model, problem.model.lyapunov
    is_open = not (_asked_degree(model) or block.shape) or model.is_map or bool(problem.branches)
    return effort.layers and is_open and can_subdivide(problem) and not block.is_fixed
