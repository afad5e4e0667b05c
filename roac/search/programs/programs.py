"""Solves a user's own `program`, raising its multipliers' degree as needed, or an SDPA file."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from roac.backends.formats.recognition import is_sdpa_file
from roac.backends.memory import NoRoom
from roac.backends.rays import confirmed
from roac.backends.sdpa_file import solve_sdpa_file
from roac.backends.solution import Status
from roac.checker.balls import working_precision
from roac.compiler.programs.centres import choose_centres
from roac.compiler.programs.lowering import Layout, lower, natural_degree
from roac.compiler.programs.requirements import UserProgram, read_program
from roac.compiler.programs.shifting import shifted
from roac.compiler.programs.units import choose_units
from roac.compiler.sos.bases import TooLarge
from roac.compiler.sos.sdp import Sdp
from roac.dsl.model.limits import MAX_DEGREE
from roac.dsl.model.system import Model
from roac.dsl.parser import load
from roac.errors import InputError
from roac.search.engine import OUT_OF_TIME, Engine, OutOfTime
from roac.search.programs.answers import NUMERICAL_VERDICT, ONLY_NUMERICAL, Judge
from roac.search.programs.outcome import ProgramOutcome
from roac.search.programs.tuning import TUNING

ENTRY_BYTES = 1000  # for each Gram entry, in exact arithmetic


def solve_file(
    path: str | os.PathLike[str],
    engine: Engine,
    overrides: Mapping[str, str] | None = None,
    max_multiplier_degree: int | None = None,
) -> ProgramOutcome:
    """Solves a `.roa` file's program, or an SDPA file in SDPA's sense of primal."""
    file = Path(path)
    if not is_sdpa_file(file):
        return solve_program(load(file, overrides), engine, max_multiplier_degree)
    if overrides or max_multiplier_degree is not None:
        raise InputError(f"{file}: an SDPA file has no parameters or multipliers to set")
    limit = max(0.0, engine.seconds_left) if engine.is_timed else None
    engine.solves += 1
    try:
        with engine.timing("solve"), engine.watched():
            solution = solve_sdpa_file(file, engine.solver, limit)
    except OutOfTime:
        return timed(ProgramOutcome("undecided", OUT_OF_TIME), engine)
    if solution.objective is not None:
        outcome = ProgramOutcome("feasible", objective=solution.objective, notes=(ONLY_NUMERICAL,))
        outcome = outcome.with_optimum(solution.objective, solution.gap)
    elif solution.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        outcome = ProgramOutcome(solution.status.value, solution.detail, notes=(NUMERICAL_VERDICT,))
    elif solution.status is Status.TIMED_OUT:
        outcome = ProgramOutcome("undecided", OUT_OF_TIME)
    else:
        outcome = ProgramOutcome("undecided", f"the solver failed ({solution.detail})")
    return timed(outcome, engine)


def solve_program(
    model: Model, engine: Engine, max_multiplier_degree: int | None = None
) -> ProgramOutcome:
    """`max_multiplier_degree` overrides the setting of that name in the block."""
    try:
        with working_precision():
            outcome = ProgramSearch(model, engine, max_multiplier_degree).run()
    except OutOfTime:
        outcome = ProgramOutcome("undecided", OUT_OF_TIME)
    return timed(outcome, engine)


def timed(outcome: ProgramOutcome, engine: Engine) -> ProgramOutcome:
    return replace(outcome, solves=engine.solves, timings=engine.timings())


class ProgramSearch:
    """Tries each of `degrees` until the program is feasible and its optimum stops improving."""

    def __init__(self, model: Model, engine: Engine, limit: int | None = None) -> None:
        if limit is not None and (limit % 2 or not 0 <= limit <= MAX_DEGREE):
            raise InputError(
                f"the multipliers' highest degree must be even, from 0 to {MAX_DEGREE}, not {limit}"
            )
        self.engine = engine
        with engine.timing("compile"), engine.watched():
            written = read_program(model)
            self.program: UserProgram = shifted(written, choose_centres(written))
            self.units = choose_units(self.program)
        self.equilibrated: dict[int, Judge] = {}  # by degree, where that decided the program
        first = natural_degree(self.program)
        if limit is None and model.program:
            limit = model.program.max_multiplier_degree
        if limit is None:
            limit = max(TUNING.least_limit, first + 4)
        self.degrees = range(min(first, limit), limit + 1 if self.program.has_conditions else 1, 2)

    def lowered(self, degree: int) -> tuple[Sdp, Layout]:
        with self.engine.timing("compile"):
            return lower(self.program, self.units, degree, self._admit)

    def _admit(self, orders: Sequence[int], rows: int) -> None:
        exact = ENTRY_BYTES * sum(order**2 for order in orders)
        if shortfall := self.engine.shortfall(orders, rows, exact):
            raise TooLarge(shortfall)

    def run(self) -> ProgramOutcome:
        best: ProgramOutcome | None = None
        latest, notes = None, []
        for degree in self.degrees:
            try:
                self.engine.require_time()
                self.engine.report(f"solving with multipliers of degree {degree}")
                with self.engine.watched():
                    sdp, layout = self.lowered(degree)
                    found = self._attempt(sdp, layout, best)
            except (OutOfTime, TooLarge, NoRoom, MemoryError) as error:
                if not isinstance(error, OutOfTime) and latest is None:
                    raise
                if isinstance(error, OutOfTime) and best is None:
                    return ProgramOutcome("undecided", OUT_OF_TIME)
                cause = "ran out of time" if isinstance(error, OutOfTime) else "is too large"
                notes.append(f"The search stopped because multiplier degree {degree} {cause}.")
                break
            latest = found or latest
            if found and found.status == "feasible":
                if best and best.exact and not found.exact:
                    notes.append(
                        f"At multiplier degree {best.multiplier_degree}, an objective of "
                        f"{best.objective:.10g} was verified exactly."
                    )
                best = found
                if not sdp.objective.any():
                    break
                if degree == self.degrees[-1] and self.program.has_conditions:
                    notes.append("A higher max_multiplier_degree may improve the objective.")
            elif found and (found.status == "unbounded" or found.multiplier_degree is None):
                return found
            elif best and any(block.order > TUNING.cheap_order for block in sdp.blocks):
                break
        outcome = best or latest
        assert outcome is not None
        if outcome.status == "infeasible":
            notes.append("A higher max_multiplier_degree may make it feasible.")
        return replace(outcome, notes=(*outcome.notes, *notes))

    def _attempt(
        self, sdp: Sdp, layout: Layout, best: ProgramOutcome | None
    ) -> ProgramOutcome | None:
        """None if this degree does not improve on `best`.

        After an answer that may be an effect of the units, it tries again, equilibrated.
        """
        judge = Judge(self.program, layout, self.engine)
        first = judge.refusal or self._solved(judge, sdp, best)
        if first is None or _is_firm(first) or not (other := judge.equilibrated()):
            return first
        second = self._solved(other, sdp, best)
        # Units that shrink a requirement's terms can hide a violation, so only a proof counts.
        if second and _is_firm(second):
            self.equilibrated[judge.layout.degree] = other
            return second
        return first

    def _solved(self, judge: Judge, sdp: Sdp, best: ProgramOutcome | None) -> ProgramOutcome | None:
        # The objective is rescaled, because solvers' tolerances are partly absolute.
        reduced = judge.reduced(sdp)
        weight = np.abs(reduced.objective).max(initial=0.0) or 1.0
        scaled = replace(reduced, objective=reduced.objective / weight, offset=0.0)
        solution = self.engine.solve(scaled, TUNING.tolerance)
        if solution.x is None:
            verdict = judge.without_point(confirmed(scaled, solution))
            return self._unbounded(judge, verdict) if verdict.status == "unbounded" else verdict
        gap = solution.gap * weight
        if best is None or best.objective is None:
            return judge.with_point(solution.x, gap)
        before = best.objective if best.numerical_objective is None else best.numerical_objective
        noise = TUNING.improvement * (abs(before - sdp.offset) + 0.01 * weight)

        def gain(value: float | None) -> float:
            return ((value or 0.0) - before) * (1 if sdp.maximize else -1) - noise

        if (promised := gain(judge.optimum(solution.x))) <= 0:
            return None
        found = judge.with_point(solution.x, gap)
        # A gain within the solver's error counts only once it is proved.
        is_proved = found.exact and found.objective is not None and gain(found.objective) > 0
        return found if promised > gap or is_proved else None

    def _unbounded(self, judge: Judge, verdict: ProgramOutcome) -> ProgramOutcome:
        """A ray counts only if the program is feasible, by the same standard as any other."""
        program = replace(self.program, objective=None)
        plain = Judge(program, judge.layout, self.engine, judge.exact.bases)
        solution = self.engine.solve(plain.exact.sdp, TUNING.tolerance)
        if solution.x is None:
            return plain.without_point(confirmed(plain.exact.sdp, solution))
        found = plain.with_point(solution.x, solution.gap)
        return verdict if found.status == "feasible" else found


def _is_firm(outcome: ProgramOutcome) -> bool:
    return outcome.exact or outcome.status in ("infeasible", "unbounded")
