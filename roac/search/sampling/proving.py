"""Takes a fit to the checker, and the checker's counterexamples back to the fit."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from roac.checker.certificate import Layer, Rejected, Scaling
from roac.checker.effort import SUBDIVISION_WORK, TooCostly
from roac.checker.subdivision.taylor import MAX_VARIABLES
from roac.checker.subdivision.tree import Undecided
from roac.compiler.sos.sdp import Floats
from roac.search.engine import Engine
from roac.search.keeper import Keeper
from roac.search.problem import Problem
from roac.search.sampling.descent import Descent
from roac.search.sampling.field import Field
from roac.search.sampling.fit import Fit, at_level
from roac.search.sampling.forecast import UNIT_SECONDS, forecast
from roac.search.sampling.tuning import TUNING

Axes = tuple[tuple[float, ...], ...]
SPREAD = 4000  # states that measure a set's shape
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


def fits_in_boxes(problem: Problem) -> bool:
    """Whether the checker would take a layer at all."""
    model = problem.model
    return all(state.bounds for state in model.states) and len(model.variables) <= MAX_VARIABLES


def can_subdivide(problem: Problem) -> bool:
    """With so few states that it can be relied on."""
    return fits_in_boxes(problem) and problem.size <= len(TUNING.plans)


def _layer(keeper: Keeper, field: Field, scaling: Scaling) -> Layer:
    learned = {name: term.statistics for name, term in keeper.problem.learned.items()}
    return Layer(scaling, field.sealed, learned)


def add_layer(keeper: Keeper, field: Field, scaling: Scaling, text: str, seconds: float) -> None:
    """Raises Rejected if subdivision does not prove it within so much counted work."""
    with subdividing(keeper.engine, seconds):
        keeper.add(text, _layer(keeper, field, scaling))


def prove_fit(keeper: Keeper, fit: Fit | Descent, seconds: float, may_lower: bool = True) -> Floats:
    """Returns the weights that were proved. Raises Rejected if none were.

    If it `may_lower` its aim, a set whose proof would take over `seconds` gives way to a smaller.
    """
    sampler, failures = fit.sampler, fit.pool.points[:0]
    proofs = _Proofs(keeper, fit, seconds, may_lower)
    for attempt in range(TUNING.attempts):
        if (weights := fit.mended(failures)) is None or not fit.score:
            break
        if not fit.shrinks:  # samples place the edge of an unsafe set only so closely
            # With more states each step of level costs more volume, so the steps grow more slowly.
            backoff = fit.backoff * min(1 + 2 / sampler.size, 2) ** attempt
            weights = at_level(weights, -min(backoff, TUNING.backoff[1]))
        try:
            return proofs.highest(weights)
        except _Changed:
            continue
        except Undecided as doubt:
            sampler.field.setbacks += keeper.problem.model.is_map
            points = sampler.random.permutation(doubt.points)[:MOST_FAILURES]
            found = sampler.field.completed(np.repeat(points, 2, axis=0), sampler.random)
            failures = np.vstack([failures, found, sampler.neighbours(found, MOST_FAILURES)])
    raise Rejected("subdivision could not confirm a function that was fitted to the samples")


class _Changed(Exception):
    """A forecast has changed what is asked of the fit, which must be mended again."""


class _Proofs:
    """Of one fit, within about `seconds` in all. Each learns from the cost of the last."""

    def __init__(self, keeper: Keeper, fit: Fit | Descent, seconds: float, may_lower: bool) -> None:
        self.keeper, self.fit, self.seconds = keeper, fit, seconds
        self._fewest = seconds if fit.shrinks else seconds / 3
        upright = _layer(keeper, fit.sampler.field, fit.basis.scaling)
        self._layers = [replace(upright, axes=axes) for axes in _frames(fit)]
        self._drops = list(TUNING.drops if may_lower else (0,))
        self._softenings = TUNING.softenings * may_lower
        self._is_costly = len(keeper.problem.model.variables) >= TUNING.forecast_from

    def highest(self, weights: Floats) -> Floats:
        """Proves the highest level that the work allows, and returns its weights."""
        if self.fit.shrinks:  # another level would be neither smaller nor cheaper
            return self._proved(weights, self.seconds)
        if not self._is_costly:
            with suppress(TooCostly):
                return self._proved(weights, min(self.seconds, TUNING.quick_proof))
        self._is_costly = True
        while self._drops:
            lower = at_level(weights, -self._drops[0])
            if not (self.fit.wanted.values(lower) < 0).any():
                break
            if (cost := self._forecast(lower)) < self.seconds:
                self._hunt_before(cost)
                with suppress(TooCostly):
                    return self._proved(lower, TUNING.overrun * self.seconds)
            if cost > TUNING.hopeless * self.seconds and not can_subdivide(self.keeper.problem):
                break
            if self._softenings and isinstance(self.fit, Descent):  # it costs less than a level
                self._softenings -= 1
                self.fit.soften()
                raise _Changed
            del self._drops[: 1 + (cost > 3 * self.seconds and len(self._drops) > 2)]
        raise TooCostly("no level of it is cheap enough to prove")

    def _hunt_before(self, cost: float) -> None:
        """A long proof may fail near its end, so it is worth many more hunts."""
        care = min(int(cost / TUNING.hunt_worth[0]), TUNING.hunt_worth[1])
        if isinstance(self.fit, Descent) and care > 2 * self.fit.care:
            self.fit.care = care
            raise _Changed

    def _text(self, weights: Floats) -> str:
        return self.fit.basis.text(-weights, self.keeper.problem.model.state_names)

    def _forecast(self, weights: Floats) -> float:
        """Only the axes that do best are kept."""
        text, costs = self._text(weights), list[float]()
        for layer in self._layers:
            costs.append(
                forecast(self.keeper, text, layer, min([TUNING.hopeless * self.seconds, *costs]))
            )
        self._layers = [self._layers[int(np.argmin(costs))]]
        return min(costs)

    def _proved(self, weights: Floats, seconds: float) -> Floats:
        engine, before = self.keeper.engine, self.keeper.engine.work
        try:
            with subdividing(engine, seconds):
                self.keeper.add(self._text(weights), self._layers[0])
        finally:  # what a failed proof has spent is not there for the next
            self.seconds = max(self.seconds - (engine.work - before), self._fewest)
        return weights


def _frames(fit: Fit | Descent) -> list[Axes]:
    """For the boxes, likeliest first: upright, and so that either edge of the layer is round.

    Slanted axes are triangular with the fastest states last, so that each of those keeps an axis.
    """
    sampler, problem = fit.sampler, fit.sampler.field.problem
    x = sampler.window.spread(SPREAD)
    x, order = x[problem.dynamics.in_bounds(x)], np.argsort(np.abs(np.diag(problem.slopes)))
    (worth_trying, likely), first, last = TUNING.slanted, list[Axes](), list[Axes]()
    for inside in (x[sampler.hole(x)], x[fit.basis.table(x).values(fit.best) < 0]):
        if problem.size > 1 and len(inside) > 10 * problem.size:
            shape = np.corrcoef(inside[:, order].T) + 1e-13 * np.eye(problem.size)
            factor = np.linalg.cholesky(shape)[np.argsort(order)]
            axes = tuple(map(tuple, (2 * inside.std(axis=0)[:, None] * factor).tolist()))
            if (gain := np.linalg.det(shape) ** -0.5) > worth_trying:  # in a box's volume
                (first if gain > likely else last).append(axes)
    return [*first, (), *last]
