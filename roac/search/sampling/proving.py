"""Takes a fit to the checker, and the checker's counterexamples back to the fit."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from roac.checker.certificate import Layer, Rejected, Scaling
from roac.checker.effort import SUBDIVISION_WORK
from roac.checker.subdivision.taylor import MAX_VARIABLES
from roac.checker.subdivision.tree import Undecided
from roac.compiler.sos.sdp import Floats
from roac.search.engine import Engine
from roac.search.keeper import Keeper
from roac.search.problem import Problem
from roac.search.sampling.field import Field
from roac.search.sampling.fit import Fit, at_level
from roac.search.sampling.tuning import TUNING

UNIT_SECONDS = 2.5e-9  # for each unit of the checker's work
MOST_FAILURES = 30  # fed back from one attempt


@contextmanager
def subdividing(engine: Engine, seconds: float) -> Iterator[None]:
    """Limits and counts the work. A later check has twice as much, so it cannot run short."""
    session, before = engine.session, engine.session.spent
    session.work = min(SUBDIVISION_WORK / 2, seconds / UNIT_SECONDS)
    try:
        yield
    finally:
        session.work = SUBDIVISION_WORK
        engine.work += UNIT_SECONDS * (session.spent - before)


def can_subdivide(problem: Problem) -> bool:
    variables = problem.size + len(problem.model.uncertain)
    is_bounded = all(state.bounds for state in problem.model.states)
    return is_bounded and problem.size <= len(TUNING.plans) and variables <= MAX_VARIABLES


def add_layer(keeper: Keeper, field: Field, scaling: Scaling, text: str, seconds: float) -> None:
    """Raises Rejected if subdivision does not prove it within so much counted work."""
    learned = {name: term.statistics for name, term in keeper.problem.learned.items()}
    with subdividing(keeper.engine, seconds):
        keeper.add(text, Layer(scaling, field.sealed, learned))


def prove_fit(keeper: Keeper, fit: Fit, seconds: float) -> Floats:
    """Returns the weights that were proved. Raises Rejected if none were."""
    sampler, failures, (first, most) = fit.sampler, fit.pool.points[:0], TUNING.backoff
    for attempt in range(TUNING.attempts):
        if (weights := fit.mended(failures)) is None or not fit.score:
            break
        if not fit.terms.shrinks:  # samples place the edge of an unsafe set only so closely
            # With more states each step of level costs more volume, so the steps grow more slowly.
            backoff = first * sampler.size / 2 * min(1 + 2 / sampler.size, 2) ** attempt
            weights = at_level(weights, -min(backoff, most))
        try:
            text = fit.basis.text(-weights, keeper.problem.model.state_names)
            add_layer(keeper, sampler.field, fit.basis.scaling, text, seconds)
            return weights
        except Undecided as doubt:
            sampler.field.setbacks += keeper.problem.model.is_map
            points = sampler.random.permutation(doubt.points)[:MOST_FAILURES]
            found = sampler.field.completed(np.repeat(points, 2, axis=0), sampler.random)
            failures = np.vstack([failures, found, sampler.neighbours(found, MOST_FAILURES)])
    raise Rejected("subdivision could not confirm a function that was fitted to the samples")
