"""The paper's method: three SOS programs on the learned polynomial model, in floating point."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from roac.compiler.paper_programs import PaperPrograms
from roac.compiler.regions import format_terms
from roac.compiler.sos.polynomial import Poly
from roac.compiler.sos.rounding import decimal
from roac.compiler.sos.sdp import Floats
from roac.compiler.substitution import substitute_interpolants, to_poly
from roac.data.observations import Observations
from roac.dsl.model.expressions import names_in
from roac.dsl.model.system import Model, Unknown
from roac.dsl.printing import format_expression, format_number
from roac.errors import InputError
from roac.regression.process import ROOT_BETA, PaperProcess
from roac.runtime.method import Method, blank_outcome, with_converging, with_sizes
from roac.runtime.outcome import Outcome, Run
from roac.search.engine import INTERRUPTED, OUT_OF_TIME, Engine, OutOfTime
from roac.search.paper.algorithm import PaperSearch, paper_start
from roac.search.problem import Problem
from roac.search.refutation.refute import refute
from roac.search.squares.degrees import Degrees
from roac.simulation.dynamics import Dynamics, plant_terms

CAVEAT = (
    "The region is that of a polynomial model, in floating point; nothing is proved of the system."
)
COVERAGE = (
    f"The probability is the share of held-out measurements within {ROOT_BETA:g} standard "
    "deviations of the learned mean. The model's error does not enter the SOS programs."
)


class PaperMethod(Method):
    name = "paper"

    def __init__(self, model: Model, engine: Engine) -> None:
        if model.is_map:
            raise InputError(
                f"{model.source.name}: the paper's method is for continuous time, and this is a "
                "map; leave out --method paper"
            )
        super().__init__(model, engine)
        if self.equilibrium.moves or any(p.varies for p in model.uncertain):
            raise InputError(
                f"{model.source.name}: the paper's method needs one fixed equilibrium and no "
                "disturbance; leave out --method paper"
            )
        self.processes: dict[str, PaperProcess] = {}
        self.known = Problem(model, self.equilibrium, engine)
        self.scales, self.lyapunov, self.unit = paper_start(self.known)
        with engine.timing("compile"):
            self.polynomial = substitute_interpolants(model, self.equilibrium, self.scales)

    def _add(self, unknown: Unknown, data: Observations) -> None:
        if unknown.name not in self.processes:
            prior = self.priors[unknown.name]
            self.processes[unknown.name] = PaperProcess(
                self.model, unknown, prior, self.equilibrium.point
            )
        values = data.values + data.weights * self._remainder(unknown, data.states)
        self.processes[unknown.name].add(replace(data, values=values))

    def _remainder(self, unknown: Unknown, states: Floats) -> Floats | float:
        """The Chebyshev remainder xi, where the term can absorb it: alone in one equation."""
        names, dynamics = {term.name for term in self.model.unknowns}, self.known.dynamics
        held = [names & names_in(state.rate) for state in self.model.states]
        holding = [terms for terms in held if unknown.name in terms]
        if holding != [{unknown.name}] or not states.size:
            return 0.0
        row = held.index({unknown.name})
        gain = dynamics.gain(states, unknown.name)[:, row]
        if not np.ptp(gain) <= 1e-9 * np.abs(gain).min():
            return 0.0
        rate = self.polynomial.field(dynamics.nominal, {})[row] * self.scales[row]
        interpolated = rate((states - self.equilibrium.point) / self.scales)
        return (dynamics.velocity(states)[:, row] - interpolated) / gain

    def _in_y(self, process: PaperProcess, mean: Poly) -> Poly:
        exponents = np.zeros((len(mean.weights), len(self.scales)), dtype=np.int16)
        exponents[:, process.columns] = mean.exponents
        return Poly.of(exponents, mean.weights).stretched(self.scales)

    def fields(self) -> list[list[Poly]]:
        """The learned polynomial system, at each extreme of the uncertain parameters."""
        means = {name: self._in_y(p, p.mean_in_offsets) for name, p in self.processes.items()}
        return [self.polynomial.field(corner, means) for corner in self.known.dynamics.corners]

    @cached_property
    def programs(self) -> PaperPrograms:
        model, dynamics, size = self.model, self.known.dynamics, len(self.scales)
        assert self.lyapunov is not None
        Degrees(self.known).require_memory(
            max(model.barrier_degree or 0, self.lyapunov.degree()), "barrier"
        )
        # Weights that cannot cancel show every monomial that a later episode's mean may bring.
        generic = {
            n: self._in_y(p, Poly.of(p.basis, np.sqrt(2.5 + np.arange(len(p.basis)))))
            for n, p in self.processes.items()
        }
        fields = [self.polynomial.field(corner, generic) for corner in dynamics.corners]
        supports = [
            Poly.of(np.concatenate([f[k].exponents for f in fields])).exponents for k in range(size)
        ]
        excluded = self.polynomial.excluded_sets()
        degree = model.lyapunov.multiplier_degree or 2
        return PaperPrograms(
            supports, len(fields), self.lyapunov, excluded, degree, model.barrier_degree
        )

    def search(self) -> PaperSearch:
        with self.engine.timing("compile"):
            return PaperSearch(self.engine, self.programs, self.fields())

    def expected_dynamics(self) -> Dynamics:
        """The process has learned d + xi, so xi comes off again where the true g is used."""
        terms = {
            unknown.name: lambda x, u=unknown: (
                self.processes[u.name].mean(x) - self._remainder(u, x)
            )
            for unknown in self.model.unknowns
        }
        return Dynamics(self.model, terms)

    def uncertainty(self, states: Floats) -> Floats:
        return np.sum([process.variance(states) for process in self.processes.values()], axis=0)

    def estimate(self, is_episode: bool = False) -> Run:
        learned = {
            u.name: self.summary(u, p.mean_in_offsets, p.count, ROOT_BETA)
            for u, p in zip(self.model.unknowns, self.processes.values(), strict=True)
        }
        outcome = replace(self._search().outcome, learned=learned, notes=tuple(self.notes))
        return Run(
            self.model, outcome if is_episode or not outcome.region else self._simulated(outcome)
        )

    def _search(self) -> Run:
        with self.engine.watched():
            if found := refute(self.known):
                return self.refuted(found)
        if self.lyapunov is None:
            reason = "no V is given, and the linearisation is not stable enough to supply one"
            return self.undecided(reason, advice="give V in `lyapunov`, or use --method sound")
        with self.engine.watched():
            search, stopped = self.search(), None
        try:
            with self.engine.watched():
                search.run(with_barrier=self.model.barrier_degree is not None)
        except OutOfTime:
            stopped = OUT_OF_TIME
        except KeyboardInterrupt:
            stopped = INTERRUPTED
        if search.level is None:
            reason = stopped or "no level of V decreases along the polynomial model"
            hint = "narrow the bounds, raise the degree in `chebyshev`, or use --method sound"
            return self.undecided(reason, advice=hint, stopped=stopped)
        outcome = self.estimated(search.level, search.barrier)
        return Run(self.model, replace(outcome, stopped=stopped))

    def estimated(self, level: float, barrier: Poly | None = None) -> Outcome:
        """The outcome for a level of the scaled V, and for a barrier in y if there is one."""
        assert self.lyapunov is not None
        written, stated = self.model.lyapunov.function, None
        function, level_set = self._text(self.lyapunov), self._text(-self.lyapunov + level)
        if written is not None:
            floor = to_poly(written, self.polynomial.states(), len(self.scales)).at_origin()
            exact = decimal(level * self.unit, 8) + decimal(floor, 16)
            function, stated = format_expression(written), float(exact)
            level_set = f"{format_number(exact)} - ({function})"
        coverage = math.prod(process.coverage() for process in self.processes.values())
        outcome = blank_outcome(
            self,
            self.name,
            "estimated",
            region=(level_set if barrier is None else self._text(barrier),),
            lyapunov=function,
            level=stated,
            level_set=level_set,
            probability=float(coverage),
            assumptions=(CAVEAT, COVERAGE, *self.assumptions) if self.processes else (),
            advice="--method sound, which also improves V and proves its region",
        )
        return with_sizes(self, outcome)

    def _text(self, polynomial: Poly) -> str:
        kept = polynomial.select(np.abs(polynomial.weights) > 1e-9).stretched(1 / self.scales)
        terms = {m: decimal(c, 10) for m, c in kept.terms().items()}
        return format_terms(terms, self.equilibrium.offset_names(self.model.state_names))

    def _simulated(self, outcome: Outcome) -> Outcome:
        """On the plant if there is one, else on the mean."""
        truth = plant_terms(self.model)
        dynamics = Dynamics(self.model, truth) if truth else self.expected_dynamics()
        return with_converging(self, outcome, dynamics)

    def combine(self, runs: Sequence[Run]) -> Run:
        """Theorem 2: the least probability for the union, and the greatest for the intersection."""
        chances = [run.outcome.probability or 0.0 for run in runs]
        outcome = replace(
            runs[-1].outcome,
            region=tuple(text for run in runs for text in run.outcome.region),
            probability=min(chances),
            intersection_probability=max(chances),
        )
        return Run(self.model, self._simulated(with_sizes(self, outcome)))
