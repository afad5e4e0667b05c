"""The way back: an outside solver's answer as polynomials, verified like any other."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from roac.backends.answers import read_solution
from roac.backends.solution import Solution, Status
from roac.backends.stored import sdp_from_json
from roac.checker.certificate import Certificate, Proof, Rejected, Statistics
from roac.checker.enclosure.system import enclose_system
from roac.checker.pieces import find_centre
from roac.checker.squares import verify
from roac.compiler.equilibrium import find_equilibrium
from roac.compiler.learned import LearnedTerm
from roac.compiler.pipeline import Compiled
from roac.compiler.programs.requirements import read_program
from roac.compiler.programs.shifting import shifted
from roac.compiler.scaling import Frame
from roac.compiler.sos.polynomial import Poly
from roac.compiler.sos.rounding import round_proofs
from roac.compiler.sos.sdp import Floats, Sdp
from roac.compiler.templates import Recipe
from roac.dsl.model.system import Model
from roac.errors import TimeLimitError
from roac.runtime.exchange.export_map import (
    CoreStep,
    ExportMap,
    ProgramStep,
    SoundStep,
    read_map,
    read_out,
)
from roac.runtime.exchange.paper_steps import paper_outcome
from roac.runtime.method import blank_outcome, engine_stated, numerics, with_converging, with_sizes
from roac.runtime.outcome import Outcome, Run, model_of
from roac.runtime.sound import describe, with_learned
from roac.search.engine import OUT_OF_TIME, Engine, OutOfTime
from roac.search.keeper import Keeper
from roac.search.problem import Candidate, Problem
from roac.search.programs.answers import Judge
from roac.search.programs.outcome import ProgramOutcome
from roac.search.programs.programs import timed
from roac.search.prover import Draft, Proved, prove_candidate, prove_task, tasks_of
from roac.simulation.dynamics import true_dynamics

ROUGH = "The solution was too rough to prove '{}', so roac's solver proved that again."


def import_solution(
    path: str | os.PathLike[str], solution_path: str | os.PathLike[str], engine: Engine
) -> ProgramOutcome | Run:
    """`path` is the exported file. A program gives a ProgramOutcome, and a search step a Run."""
    try:
        with engine.watched(with_grace=True):
            found = read_map(Path(path))
            model, sdp = model_of(found.model), sdp_from_json(found.sdp)
            solution = read_solution(Path(solution_path), sdp, found.target)
            with numerics():
                if found.program:
                    return timed(_program(model, found.program, solution, engine), engine)
                with engine.timing("compile"):
                    problem = Problem(model, find_equilibrium(model), engine)
    except OutOfTime:
        raise TimeLimitError(f"{path}: {OUT_OF_TIME} before the solution was verified") from None
    with numerics():
        run = _region(problem, found, sdp, solution)
    outcome = engine_stated(engine, run.outcome)
    return replace(run, outcome=replace(outcome, objective=solution.objective))


def _program(model: Model, step: ProgramStep, solution: Solution, engine: Engine) -> ProgramOutcome:
    program, bases = shifted(read_program(model), step.layout.centres), None
    if step.bases is not None:
        bases = [[program.ring.from_terms(terms).centre for terms in basis] for basis in step.bases]
    judge = Judge(program, step.layout, engine, bases)
    if judge.refusal:
        return judge.refusal
    if solution.x is not None:
        return judge.with_point(solution.x / step.magnification, solution.gap)
    outcome = judge.without_point(solution)
    if solution.status is Status.UNBOUNDED:
        note = "A solution file shows only a ray: the program is unbounded if it is feasible."
        return replace(outcome, notes=(*outcome.notes, note))
    return outcome


def _region(problem: Problem, found: ExportMap, sdp: Sdp, solution: Solution) -> Run:
    model = problem.model
    if solution.x is None:
        reason = f"{solution.solver} found no solution ({solution.status.value}: {solution.detail})"
    elif found.paper:
        return Run(model, _measured(problem, paper_outcome(found.paper, solution.x)))
    else:
        try:
            if found.core:
                return _core(problem, found.core, solution.x)
            assert found.sound is not None
            return _proved(problem, found.sound, sdp, solution.x)
        except Rejected as error:
            reason = f"the checker refused the solution: {error}"
        except OutOfTime:
            reason = OUT_OF_TIME
    method = "paper" if found.paper else "sound"
    advice = "solve the exported file to a finer tolerance, or with another solver"
    return Run(model, blank_outcome(problem, method, "undecided", reason=reason, advice=advice))


def _measured(problem: Problem, estimate: Outcome) -> Outcome:
    """With its sizes, and the share of starts that converge if the whole system is known."""
    outcome, truth = with_sizes(problem, estimate), true_dynamics(problem.model)
    return with_converging(problem, outcome, truth) if truth else outcome


def _core(known: Problem, step: CoreStep, x: Floats) -> Run:
    """Entries that shared the last proof share the new one."""
    draft, last = step.draft, step.draft.sectors[-1]
    multipliers = np.zeros(len(last.multipliers))
    multipliers[list(step.multipliers)] = np.maximum(x[: len(step.units)], 0) * step.units
    solved = replace(last, multipliers=tuple(multipliers.tolist()))
    with known.engine.watched(with_grace=True):
        learned = _learned(known.model, draft, last.learned)
        keeper = Keeper(Problem(known.model, known.equilibrium, known.engine, learned), False)
        keeper.settles, pairs = draft.settles, zip(draft.region, draft.sectors, strict=True)
        keeper.hold_ellipsoids({text: solved if proof == last else proof for text, proof in pairs})
    run = describe(keeper)
    outcome = with_learned(keeper.problem, learned, run.outcome, step.assumptions)
    return replace(run, outcome=replace(outcome, notes=step.notes))


def _learned(
    model: Model, draft: Certificate, sums: Mapping[str, Statistics]
) -> dict[str, LearnedTerm]:
    """The draft's statistics stand in for the data files."""
    return {
        u.name: LearnedTerm(model, u, draft.priors[u.name], sums[u.name]) for u in model.unknowns
    }


def _kept(known: Problem, step: SoundStep, sdp: Sdp, x: Floats) -> tuple[Keeper, list[str]]:
    """Raises Rejected unless the checker accepts. The list names what roac had to prove again."""
    with known.engine.timing("compile"):
        problem, draft = _restored(known, step, x)
    again: dict[str, Proof] = {}
    if step.plans:

        def checked(proofs: dict[str, Proof]) -> Proved:
            pieces = (*step.draft.pieces[:-1], replace(draft.piece, proofs=proofs))
            certificate = replace(step.draft, pieces=pieces)
            return Proved(draft, certificate, problem.check(certificate))

        rounded = round_proofs(step.plans, sdp, x)
        try:
            proved = checked(rounded)
        except Rejected:
            again = _proved_again(problem, draft, rounded)
            proved = checked(rounded | again)
    else:
        proved, _ = prove_candidate(problem, draft.compiled, draft.recipe, draft.candidate)
    keeper = Keeper(problem, any_time=False)
    keeper.offer(proved)
    keeper.settles = proved.certificate.settles
    keeper.entries = dict(zip(proved.certificate.region, proved.certificate.proofs, strict=True))
    return keeper, list(again)


def _proved_again(problem: Problem, draft: Draft, proofs: dict[str, Proof]) -> dict[str, Proof]:
    """New proofs for those that fail: a margin may be thinner than a solver's default accuracy."""
    found: dict[str, Proof] = {}
    for task in tasks_of(problem, draft):
        try:
            if (name := task[0].name) in proofs:
                verify(task[0], proofs[name], problem.size)
        except Rejected:
            found |= prove_task(problem.engine, task)
    return found


def _proved(known: Problem, step: SoundStep, sdp: Sdp, x: Floats) -> Run:
    with known.engine.watched(with_grace=True):
        keeper, again = _kept(known, step, sdp, x)
    problem, run = keeper.problem, describe(keeper)
    outcome = with_learned(problem, problem.learned, run.outcome, step.assumptions)
    outcome = replace(outcome, notes=(*step.notes, *(ROUGH.format(name) for name in again)))
    if step.lyapunov:  # a barrier's region is not a level set
        outcome = replace(outcome, level_set=None, level_set_volume=None)
    return replace(run, outcome=outcome)


def _restored(known: Problem, step: SoundStep, x: Floats) -> tuple[Problem, Draft]:
    """The search's state at the export."""
    model, draft = known.model, step.draft
    setting = draft.pieces[-1].setting
    centre = find_centre(model, draft)
    balls, closed = centre.balls, centre.closed
    learned = _learned(model, draft, {name: x.statistics for name, x in setting.learned.items()})
    equilibrium = replace(known.equilibrium, coordinates=draft.equilibrium, balls=balls)
    frame = Frame(setting.axes)
    enclosure = enclose_system(model, balls, setting, draft.priors, closed)
    compiled = Compiled(frame, setting, enclosure, enclosure.system.map(Poly.from_balls))
    lyapunov = read_out(step.lyapunov, x) if step.lyapunov else None
    candidate = Candidate(frame, read_out(step.outline, x), lyapunov, step.flatness)
    recipe = Recipe(step.inflow, step.multiplier_degree, step.everywhere)
    *inner, region = draft.region
    restored = Draft(candidate, compiled, recipe, region, draft.pieces[-1], step.level, (*inner,))
    return Problem(model, equilibrium, known.engine, learned), restored
