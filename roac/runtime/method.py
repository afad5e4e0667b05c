"""What the two methods share: taking in data, and describing a region once it is found."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from roac.backends.native import single_blas_thread
from roac.checker.balls import working_precision
from roac.checker.certificate import Certificate, Prior, StoredModel
from roac.compiler.equilibrium import find_equilibrium
from roac.compiler.regions import format_terms
from roac.compiler.sos.polynomial import Poly
from roac.compiler.sos.rounding import decimal
from roac.compiler.sos.sdp import Floats
from roac.data.doubts import Doubt, Lag, Rest
from roac.data.observations import Batch, Observations
from roac.dsl.model.expressions import Expr
from roac.dsl.model.system import Model, Unknown
from roac.regression.hyperparameters import choose_prior
from roac.runtime.claims import with_volumes
from roac.runtime.outcome import LearnedSummary, Outcome, Run
from roac.runtime.words.advice import after_refutation
from roac.search.engine import Engine
from roac.search.problem import Candidate, Problem
from roac.search.refutation.witnesses import Refutation
from roac.search.squares.newton import shape_level
from roac.simulation.dynamics import Dynamics
from roac.simulation.fates import converging_share
from roac.simulation.region import Region

PLOTTED_SAMPLES = 1500


@contextmanager
def numerics() -> Iterator[None]:
    """The arithmetic every run needs. One BLAS thread is faster here, and makes runs repeatable."""
    with working_precision(), single_blas_thread("numpy"), np.errstate(all="ignore"):
        yield


class Method(ABC):
    """Absorbs batches of measurements, and estimates a region from all of them so far."""

    name: ClassVar[str]

    def __init__(self, model: Model, engine: Engine) -> None:
        self.model, self.engine = model, engine
        with engine.timing("compile"):
            self.equilibrium = find_equilibrium(model)
        self.priors: dict[str, Prior] = {}
        self.assumptions: list[str] = []
        self.notes: list[str] = []
        self.doubts: list[Doubt] = []
        self.lags: list[Lag] = []
        self.rests: list[Rest] = []
        self.proved: list[Certificate] = []  # by earlier episodes
        self.resume_from: Candidate | None = None
        self.measured: list[Floats] = []  # some of each batch's states, for plots

    def absorb(self, batch: Batch) -> None:
        """The first batch, even if empty, fixes each term's prior."""
        self.assumptions += [words for words in batch.assumptions if words not in self.assumptions]
        self.notes += [note for note in batch.notes if note not in self.notes]
        self.doubts += [doubt for doubt in batch.doubts if doubt not in self.doubts]
        self.lags += batch.lags
        self.rests += batch.rests
        for unknown in self.model.unknowns:
            data = batch.terms.get(unknown.name, Observations.joined([], len(self.model.states)))
            if unknown.name not in self.priors:
                prior, data, note = choose_prior(self.model, unknown, self.equilibrium.point, data)
                self.priors[unknown.name] = prior
                self.notes += [note] if note else []
            self._add(unknown, data)
        if self.model.unknowns:
            none = np.zeros((0, len(self.model.states)))
            states = max(
                (data.nodes.states for data in batch.terms.values()), key=len, default=none
            )
            self.measured.append(states[:: 1 + len(states) // PLOTTED_SAMPLES])

    @abstractmethod
    def _add(self, unknown: Unknown, data: Observations) -> None:
        """Takes in measurements of a term whose prior is known."""

    @abstractmethod
    def estimate(self, is_episode: bool = False) -> Run:
        """A region from the data so far. An episode gets less effort than a final answer."""

    @abstractmethod
    def combine(self, runs: Sequence[Run]) -> Run:
        """The union of the episodes' regions, of which there is at least one."""

    @abstractmethod
    def expected_dynamics(self) -> Dynamics:
        """The model with each unknown term at its mean."""

    @abstractmethod
    def uncertainty(self, states: Floats) -> Floats:
        """How little is known of the unknown terms at each state, as a variance."""

    def worth(self, visits: Floats, texts: Sequence[str]) -> Floats:
        """How much each experiment should teach. `visits` are by start and time, or else NaN.

        `texts` are the entries of the region so far. This is the paper's policy: the variance,
        summed along the expected trajectory.
        """
        states = visits.reshape(-1, visits.shape[2])
        is_reached, scores = ~np.isnan(states[:, 0]), np.zeros(len(states))
        scores[is_reached] = self.uncertainty(states[is_reached])
        return np.asarray(scores.reshape(len(visits), -1).sum(axis=1))

    def undecided(self, reason: str, **said: Any) -> Run:
        return Run(self.model, blank_outcome(self, self.name, "undecided", reason=reason, **said))

    def refuted(self, found: Refutation) -> Run:
        problem = Problem(self.model, self.equilibrium, self.engine)
        hint = self.engine.finish("advice", lambda: after_refutation(problem, found), None)
        said = {"reason": found.reason, "refuted": found.subject, "witness": found.witness}
        return Run(self.model, blank_outcome(self, self.name, "refuted", advice=hint, **said))

    def summary(self, unknown: Unknown, mean: Poly, samples: int, beta: float) -> LearnedSummary:
        return learned_summary(self, unknown, self.priors[unknown.name], mean, samples, beta)


def learned_summary(
    problem: Problem | Method, unknown: Unknown, prior: Prior, mean: Poly, samples: int, beta: float
) -> LearnedSummary:
    """`mean` is in the inputs less their values at the equilibrium."""
    names = problem.equilibrium.offset_names(problem.model.state_names)
    text = format_terms(
        {m: decimal(c, 6) for m, c in mean.terms().items()},
        [names[k] for k in problem.model.columns_of(unknown)],
    )
    slopes = mean.coefficients(np.eye(mean.size, dtype=np.int16)).tolist()
    scales = tuple(map(float, prior.lengthscales))
    by_input = dict(zip(unknown.inputs, slopes, strict=True))
    return LearnedSummary(
        text, by_input, samples, float(prior.variance), scales, float(prior.noise), beta
    )


def new_outcome(model: Model, point: list[float], method: str, status: str, **said: Any) -> Outcome:
    time, stored = "discrete" if model.is_map else "continuous", StoredModel.of(model)
    return Outcome(status, method, model.state_names, tuple(point), stored, time=time, **said)


def blank_outcome(problem: Problem | Method, method: str, status: str, **said: Any) -> Outcome:
    return new_outcome(problem.model, problem.equilibrium.point.tolist(), method, status, **said)


def with_sizes(problem: Problem | Method, outcome: Outcome) -> Outcome:
    """For an estimate, whose shape's level is only measured."""
    model, engine, written = problem.model, problem.engine, problem.model.lyapunov.shape

    def level(shape: Expr) -> float | None:
        region = Region(model, outcome.equilibrium, outcome.region)
        return shape_level(engine, region.polynomials, region.scaled(shape), region.box)

    if written is not None:
        found = engine.finish("the shape's level", lambda: level(written), None)
        outcome = replace(outcome, shape_level=found)
    return measured(problem, outcome)


def with_converging(problem: Problem | Method, outcome: Outcome, dynamics: Dynamics) -> Outcome:
    """For an estimate: how many of its starts really converge."""
    region = Region(problem.model, outcome.equilibrium, outcome.region)
    share = problem.engine.finish("simulation", lambda: converging_share(dynamics, region), None)
    return replace(outcome, converging_share=share)


def measured(problem: Problem | Method, outcome: Outcome) -> Outcome:
    """With its volumes, or with none if there is no time for them."""
    blank = replace(
        outcome, volume=None, volume_error=None, level_set_volume=None, settling_volume=None
    )
    return problem.engine.finish("the volume", lambda: with_volumes(problem.model, outcome), blank)


def engine_stated(engine: Engine, outcome: Outcome) -> Outcome:
    """With the engine's counts, and its notes on what was left out since it was last asked."""
    notes, engine.left_out = (*outcome.notes, *dict.fromkeys(engine.left_out)), []
    return replace(outcome, notes=notes, solves=engine.solves, timings=engine.timings())
