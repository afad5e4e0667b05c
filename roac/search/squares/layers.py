"""Layers proved by sums of squares, for models that subdivision cannot take, and for export."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from roac.checker.certificate import Rejected
from roac.compiler.templates import Recipe
from roac.search.keeper import Keeper
from roac.search.problem import Candidate
from roac.search.prover import Draft, proofs_of
from roac.search.squares.degrees import Degrees
from roac.search.squares.framing import compiled_for
from roac.search.squares.levels import LevelSearch
from roac.search.squares.tuning import TUNING


def add_level_set(
    keeper: Keeper, function: Candidate, levels: Sequence[float], as_written: bool = False
) -> Draft:
    """Adds the first of these level sets that can be proved, and returns it with its proofs.

    It leads into what the keeper holds, or if that is nothing, it is a settling set.
    """
    problem, budget, failure = keeper.problem, Degrees(keeper.problem), Rejected("no level is left")
    search = LevelSearch(problem, budget, keeper.offer, as_written)
    for level in levels:
        candidate = function.at_level(level)
        candidate = candidate.stretched(problem.outline(candidate).extents)
        try:
            compiled = compiled_for(problem, candidate, TUNING.level_room, budget.search_accuracy)
            draft = search.draft(compiled, Recipe(), candidate, level, ())
            piece = replace(draft.piece, is_layer=True)
            draft = replace(draft, piece=piece, inner=tuple(keeper.held))
            piece = replace(piece, proofs=proofs_of(problem, draft))
            keeper.add(draft.region, piece)
            return replace(draft, piece=piece)
        except Rejected as error:
            failure = error
    raise failure
