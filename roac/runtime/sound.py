"""The sound method: every region it reports has been accepted by the checker."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from roac.checker.certificate import Certificate, Rejected
from roac.checker.claim import Claim
from roac.compiler.learned import LearnedTerm
from roac.compiler.sos.sdp import Floats
from roac.data.observations import Observations
from roac.dsl.model.system import Model, Unknown
from roac.regression.diagnosis import Diagnosis
from roac.regression.evidence import Evidence
from roac.runtime.caveats import beyond_data, contradiction, stuck, with_caveats
from roac.runtime.claims import stating
from roac.runtime.method import Method, blank_outcome, learned_summary, measured
from roac.runtime.outcome import CONTRADICTED, Outcome, Run
from roac.runtime.words import advice
from roac.runtime.words.enlarging import to_enlarge
from roac.search.driver import search
from roac.search.engine import Engine
from roac.search.figures.inclusions import with_figures
from roac.search.keeper import Keeper, with_entries
from roac.search.problem import Problem
from roac.search.refutation.refute import refute
from roac.search.sampling.episodes import one_more_layer, suits_episodes
from roac.search.sampling.frontier import frontier, narrowing
from roac.search.strategy import Effort
from roac.simulation.dynamics import Dynamics

EPISODE_EFFORT = Effort(2e-3, rounds=3, stages=2, barrier_stages=1, any_time=False, layers=False)


def certified(problem: Problem, certificate: Certificate, outcome: Outcome) -> Run:
    """Proves the figures that go with a region, and states what the checker makes of it all."""

    def checked(certificate: Certificate) -> tuple[Certificate, Claim]:
        return certificate, problem.check(certificate)

    # No limit applies to the plain check, which has verified each entry already.
    proved = checked(replace(certificate, inclusions=None))
    if certificate.settles or problem.model.lyapunov.shape is not None:
        subject = "the settling set's bounds" if certificate.settles else "the shape's level"
        proved = problem.engine.finish(
            f"a proof of {subject}", lambda: checked(with_figures(problem, certificate)), proved
        )
    return Run(problem.model, measured(problem, stating(outcome, *proved)), proved[0])


def describe(keeper: Keeper) -> Run:
    """The run for the regions that a search has kept."""
    problem, first = keeper.problem, keeper.level_set or keeper.best
    share = problem.engine.finish("share of the basin", keeper.share, None)
    said = {
        "share_of_basin": share,
        "basin_may_be_larger": keeper.basin.may_be_larger,
        "advice": problem.engine.finish("advice", lambda: to_enlarge(keeper, share), None),
        "stopped": keeper.stopped or None,
    }
    level_set = first.draft.region if first else next(iter(keeper.ellipsoids), None)
    level_set = None if keeper.settles else level_set
    outcome = blank_outcome(problem, "sound", "undecided", level_set=level_set, **said)
    return certified(problem, keeper.certificate(), outcome)


def with_learned(
    problem: Problem | Method, terms: Mapping[str, LearnedTerm], said: Outcome, more: Sequence[str]
) -> Outcome:
    """With each term's summary, and `more` assumptions of the data if there is a claim."""
    learned = {
        name: learned_summary(
            problem, t.unknown, t.prior, t.mean_in_offsets, t.statistics.count, t.radius
        )
        for name, t in terms.items()
    }
    assumptions = said.assumptions and (*said.assumptions, *more)
    return replace(said, learned=learned, assumptions=assumptions)


def _union(certificates: Sequence[Certificate]) -> Certificate:
    """Each layer still comes after the entries that it leads into.

    Where there is a settling set, the last episode has all the entries, with the smallest first.
    """
    if certificates[-1].settles:
        return certificates[-1]
    pairs = (zip(each.region, each.proofs, strict=True) for each in certificates)
    return with_entries(certificates[-1], dict(chain.from_iterable(pairs)))


class SoundMethod(Method):
    name = "sound"

    def __init__(self, model: Model, engine: Engine) -> None:
        for unknown in model.unknowns:
            if unknown.kernel.family == "matern":
                raise model.source.error(
                    "a proof needs an rbf or polynomial kernel",
                    unknown.kernel.span,
                    "or use --method paper",
                )
        super().__init__(model, engine)
        self.evidence: dict[str, Evidence] = {}
        self._problem: Problem | None = None

    def _add(self, unknown: Unknown, data: Observations) -> None:
        if unknown.name not in self.evidence:
            prior = self.priors[unknown.name]
            self.evidence[unknown.name] = Evidence(
                self.model, unknown, prior, self.equilibrium.point
            )
        evidence, self._problem = self.evidence[unknown.name], None
        evidence.add(data)
        if unknown.norm_bound is None:
            hint = "add `norm_bound = B`, where B bounds the term's norm in the kernel's space"
            if evidence.count:
                diagnosis = Diagnosis(evidence)
                hint = diagnosis.misfit() or (
                    f"the data suggest `norm_bound = {diagnosis.suggested_norm():g}`, but cannot "
                    "prove it"
                )
            message = f"'{unknown.name}' needs a norm_bound: the proof rests on your assumption"
            raise self.model.source.error(message, unknown.span, hint)

    @property
    def problem(self) -> Problem:
        if self._problem is None:
            with self.engine.timing("compile"):
                terms = {
                    name: LearnedTerm(self.model, e.unknown, e.prior, e.statistics())
                    for name, e in self.evidence.items()
                }
            self._problem = Problem(self.model, self.equilibrium, self.engine, terms)
        return self._problem

    def expected_dynamics(self) -> Dynamics:
        return self.problem.dynamics

    def uncertainty(self, states: Floats) -> Floats:
        return np.sum([t.band.range(states)[1] ** 2 for t in self.problem.learned.values()], axis=0)

    def worth(self, visits: Floats, texts: Sequence[str]) -> Floats:
        beyond = frontier(self.problem, tuple(texts))
        if not len(beyond):
            return super().worth(visits, texts)
        return narrowing(self.problem, visits, beyond)

    def estimate(self, is_episode: bool = False) -> Run:
        run = self._search(is_episode)
        outcome = with_learned(self, self.problem.learned, run.outcome, self.assumptions)
        outcome = with_caveats(self, self.evidence.values(), outcome)
        beyond = () if is_episode else beyond_data(self, self.evidence.values(), outcome)
        return replace(run, outcome=replace(outcome, notes=(*outcome.notes, *beyond)))

    def contradiction(self) -> tuple[str, str | None] | None:
        """Why the data cannot be believed, and the remedy if that is not part of the reason."""
        found = contradiction(self.evidence.values(), self.doubts)
        return found or (stuck(self.rests, self.problem.learned) if self.rests else None)

    def _search(self, is_episode: bool) -> Run:
        # A contradiction voids the regions of earlier episodes, so no limit may then hide one.
        with nullcontext() if self.proved else self.engine.watched():
            if found_fault := self.contradiction():
                return self.undecided(found_fault[0], advice=found_fault[1], stopped=CONTRADICTED)
        with self.engine.watched():
            problem = self.problem
            if found := refute(problem):
                return self.refuted(found)
            if obstacle := advice.obstacle(problem):
                return self.undecided(obstacle[0], advice=obstacle[1])
            is_layered = is_episode and suits_episodes(problem)
        effort = replace(EPISODE_EFFORT if is_episode else Effort(), start=self.resume_from)
        keeper = Keeper(problem, any_time=False)
        if is_layered:
            earlier = _union(self.proved) if self.proved else None
            keeper = search(problem, effort, [partial(one_more_layer, earlier=earlier)])
        if not (keeper.held or keeper.stopped or keeper.settles):
            keeper = search(problem, effort)
        self._problem = keeper.problem  # a settling ellipsoid may have moved its nominal point
        if first := keeper.level_set or keeper.best:
            self.resume_from = first.draft.candidate
        try:
            if keeper.held:
                return describe(keeper)
        except Rejected as error:
            keeper.failure = error
        plain = str(keeper.failure), "allow more time"
        reason, hint = self.engine.finish("advice", lambda: advice.when_undecided(keeper), plain)
        return self.undecided(reason, advice=hint, stopped=keeper.stopped or None)

    def combine(self, runs: Sequence[Run]) -> Run:
        """One event covers every episode, so their union keeps the full confidence."""
        union = _union([run.certificate for run in runs if run.certificate])
        run = certified(self.problem, union, runs[-1].outcome)
        notes = beyond_data(self, self.evidence.values(), run.outcome)
        said = replace(run.outcome, assumptions=runs[-1].outcome.assumptions, notes=notes)
        return replace(run, outcome=said)
