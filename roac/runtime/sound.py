"""The sound method: every region it reports has been accepted by the checker."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from roac.checker.certificate import Certificate
from roac.checker.check import check
from roac.compiler.learned import LearnedTerm
from roac.compiler.regions import format_terms, in_offsets, offset_names
from roac.compiler.sos.sdp import Floats
from roac.data.observations import Observations
from roac.dsl.model import Model, Unknown
from roac.regression.diagnosis import Diagnosis
from roac.regression.evidence import Evidence
from roac.runtime import advice, wording
from roac.runtime.caveats import contradiction, with_caveats
from roac.runtime.method import Method, blank_outcome, with_sizes
from roac.runtime.outcome import CONTRADICTED, Run
from roac.search.driver import Search
from roac.search.engine import Engine
from roac.search.problem import Problem
from roac.search.prover import Proved
from roac.search.refutation.refute import refute
from roac.search.stages import Effort
from roac.simulation.dynamics import Dynamics
from roac.simulation.region import Region

EPISODE_EFFORT = Effort(tolerance=2e-3, rounds=3, stages=2, barrier_stages=1, any_time=False)


def describe(problem: Problem, proved: Proved, level_set: Proved | None = None) -> Run:
    """The run for a region that the checker has accepted."""
    model, first, draft = problem.model, (level_set or proved).draft, proved.draft
    status, certificate = proved.status, proved.certificate
    if level_set and level_set is not proved and _sticks_out(problem, level_set, proved):
        with problem.engine.timing("check"):
            certificate = _union([level_set.certificate, certificate])
            status = check(certificate, model).status
    terms = {term.monomial: term.coefficient for term in draft.piece.lyapunov}
    names = offset_names(model.state_names, problem.equilibrium)
    outcome = blank_outcome(
        problem,
        "sound",
        status,
        region=certificate.region,
        lyapunov=format_terms(in_offsets(terms, draft.compiled.frame, shorten=True), names),
        level=first.level,
        level_set=first.region,
        probability=float(model.learn.confidence) if model.unknowns else 1.0,
        assumptions=wording.assumptions(model, proved.certificate.priors),
        advice=advice.to_enlarge(problem, draft),
    )
    return Run(model, with_sizes(problem, outcome), certificate)


def _sticks_out(problem: Problem, level_set: Proved, barrier: Proved) -> bool:
    """A barrier is grown for its size, so it may give up parts of the level set it came from."""
    inner = level_set.draft.candidate
    edge = problem.states(inner.frame, 0.99 * problem.outline(inner).points)
    region = Region(problem.model, problem.equilibrium.point, barrier.certificate.region)
    return not region.contains(edge).all()


def _union(certificates: Sequence[Certificate]) -> Certificate:
    return replace(
        certificates[0],
        region=tuple(text for each in certificates for text in each.region),
        pieces=tuple(piece for each in certificates for piece in each.pieces),
    )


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
                suggested = Diagnosis(evidence).suggested_norm()
                hint = f"the data suggest `norm_bound = {suggested:g}`, but cannot prove it"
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

    def estimate(self, is_episode: bool = False) -> Run:
        run = self._search(is_episode)
        learned = {
            name: self.summary(
                term.unknown, term.mean_in_offsets, term.statistics.count, term.radius
            )
            for name, term in self.problem.learned.items()
        }
        assumptions = run.outcome.assumptions and (*run.outcome.assumptions, *self.assumptions)
        outcome = replace(run.outcome, learned=learned, assumptions=assumptions)
        return replace(run, outcome=with_caveats(self, self.evidence.values(), outcome))

    def _refusal(self, reason: str, **fields: object) -> Run:
        return Run(self.model, blank_outcome(self, self.name, "undecided", reason=reason, **fields))

    def _search(self, is_episode: bool) -> Run:
        if found_fault := contradiction(self.evidence.values(), self.doubts):
            return self._refusal(found_fault[0], advice=found_fault[1], stopped=CONTRADICTED)
        problem = self.problem
        if found := refute(problem):
            return Run(self.model, self.refuted(found))
        if obstacle := advice.obstacle(problem):
            return self._refusal(obstacle[0], advice=obstacle[1])
        search = Search(problem, EPISODE_EFFORT if is_episode else Effort())
        search.run(self.resume_from)
        if search.best is None:
            reason, hint = advice.when_undecided(problem, search.failure, search.stopped)
            return self._refusal(reason, advice=hint, stopped=search.stopped or None)
        self.resume_from = (search.level_set or search.best).draft.candidate
        run = describe(problem, search.best, search.level_set)
        return replace(run, outcome=replace(run.outcome, stopped=search.stopped or None))

    def combine(self, runs: Sequence[Run]) -> Run:
        """One event covers every episode, so their union keeps the full confidence."""
        union = _union([run.certificate for run in runs if run.certificate])
        with self.engine.timing("check"):
            status = check(union, self.model).status
        outcome = replace(runs[-1].outcome, status=status, region=union.region)
        return Run(self.model, with_sizes(self, outcome), union)
