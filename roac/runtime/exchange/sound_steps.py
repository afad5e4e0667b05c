"""The sound search's steps as SDPs to export. The search is run up to the step asked for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from roac.checker.certificate import Proof, Rejected
from roac.compiler.sos.polynomial import Poly, keys
from roac.compiler.sos.proof_plan import plan_proofs
from roac.compiler.sos.rounding import MarginProblem
from roac.compiler.sos.sdp import Floats, Sdp
from roac.runtime.caveats import contradiction
from roac.runtime.exchange.export_map import NoRegion, SoundStep, fixed_readout, moving_readout
from roac.runtime.sound import SoundMethod
from roac.runtime.words import advice
from roac.search.degrees import Degrees
from roac.search.driver import search
from roac.search.keeper import Keeper
from roac.search.levels import LevelSearch, ceiling_of
from roac.search.problem import Problem
from roac.search.prover import Draft, Proved, Task, certificate_of, draft_of, tasks_of
from roac.search.refutation.refute import refute
from roac.search.sampling.settling import settling_ellipsoid
from roac.search.stages import ROOM, Stages
from roac.search.starts import best_start, given_start
from roac.search.strategy import Effort

ROUNDS = 6  # in which to find a step that enlarges the region


def sound_step(method: SoundMethod, step: str) -> tuple[Sdp, SoundStep]:
    if fault := contradiction(method.evidence.values(), method.doubts):
        raise NoRegion(fault[0])
    problem = method.problem
    if found := refute(problem):
        raise NoRegion(found.reason)
    if obstacle := advice.obstacle(problem):
        raise NoRegion(obstacle[0])
    if problem.equilibrium.moves and step == "enlarge":
        raise NoRegion(
            "the system only settles, and the layers that enlarge its region have no SDP; use "
            "--step level or --step multipliers, for the proof of a settling ellipsoid"
        )
    try:
        if problem.equilibrium.moves:
            draft = settling_ellipsoid(Keeper(problem, any_time=False))
            sdp, stored = _proving(problem, draft, draft.piece.proofs)
        elif step == "enlarge":
            sdp, stored = _enlarging(problem, _level_set(problem).draft)
        else:
            proved = _level_set(problem) if step == "level" else _final_region(problem)
            sdp, stored = _proving(problem, proved.draft, proved.certificate.pieces[0].proofs)
    except Rejected as error:
        raise NoRegion(str(error)) from None
    return sdp, replace(stored, assumptions=tuple(method.assumptions), notes=tuple(method.notes))


def _level_set(problem: Problem) -> Proved:
    """The largest of the given V, or else of the V that the search would start from."""
    block, budget = problem.model.lyapunov, Degrees(problem)
    if block.function is not None:
        given = given_start(problem)
        budget.require_memory(given.outline.degree(), "lyapunov")
        try:
            ceiling = ceiling_of(problem, given)
            return LevelSearch(problem, budget, True, lambda _: None).run(given, ceiling)
        except Rejected:
            if block.degree is None:
                raise
    if (first := best_start(problem, budget)) is None:
        raise Rejected("no Lyapunov function was found")
    return LevelSearch(problem, budget, False, lambda _: None).run(*first)


def _final_region(problem: Problem) -> Proved:
    """That of sums of squares alone, since a layer by subdivision has no SDP."""
    keeper = search(problem, Effort(layers=False))
    if keeper.best is None:
        raise Rejected(keeper.stopped) if keeper.stopped else keeper.failure
    return keeper.best


def _stored(problem: Problem, draft: Draft) -> SoundStep:
    candidate, recipe = draft.candidate, draft.recipe
    return SoundStep(
        certificate_of(problem, draft, {}),
        {},
        fixed_readout(candidate.outline),
        fixed_readout(candidate.lyapunov) if candidate.lyapunov else (),
        draft.level,
        candidate.flatness,
        recipe.inflow,
        recipe.multiplier_degree,
        recipe.everywhere,
    )


def _proving(problem: Problem, draft: Draft, proofs: Mapping[str, Proof]) -> tuple[Sdp, SoundStep]:
    """All of the checker's obligations for a region, with the widest margin."""
    with problem.engine.timing("compile"):
        tasks = tasks_of(problem, draft)
        joint = MarginProblem([_as_proved(task, proofs[task[0].name]) for task in tasks])
        return joint.sdp(), replace(_stored(problem, draft), plans=plan_proofs(joint))


def _as_proved(task: Task, proof: Proof) -> Task:
    """Without the squares that the proof had to drop, which would leave no margin."""
    obligation, rule = task
    [expansion] = MarginProblem([task]).expansions
    grams, banned = {"": proof.squares, **proof.multipliers}, set()
    for label, groups in {"": expansion.squares, **expansion.multipliers}.items():
        used = {monomial for gram in grams.get(label, ()) for monomial in gram.basis}
        for group in groups:
            pairs = zip(map(tuple, group.basis.tolist()), keys(group.basis).tolist(), strict=True)
            banned |= {(group.name, key) for monomial, key in pairs if monomial not in used}
    return obligation, replace(rule, banned=frozenset(banned))


def _enlarging(problem: Problem, level_set: Draft) -> tuple[Sdp, SoundStep]:
    """The first step that enlarges the level set: V itself moves, or else a barrier does."""
    if level_set.recipe.everywhere:
        raise Rejected("V decreases everywhere, so nothing is left to enlarge; use --step level")
    model, budget = problem.model, Degrees(problem)
    start = problem.rescaled(level_set.candidate)
    is_fixed = model.lyapunov.is_fixed
    asked = model.barrier_degree if is_fixed else model.lyapunov.degree or budget.default_degree()
    degree = max(asked or 0, start.outline.degree())
    budget.require_memory(degree, "barrier" if is_fixed else "lyapunov")
    compiled = problem.compile(start, ROOM, budget.search_accuracy)
    if is_fixed:
        start = replace(start, lyapunov=start.outline)
    growth = Stages(Keeper(problem, any_time=False), budget, Effort()).growth(
        compiled, start, degree
    )
    before, reached = problem.merit(start), None
    for reached in growth.rounds(Effort().tolerance, ROUNDS):
        if reached.merit > before + 0.01:
            break
    if reached is None or (move := reached.move) is None:
        raise Rejected("no step enlarges the level set; use --step level")
    sdp = move.sdp(growth.exact)
    columns = range(growth.template.outline.size)

    def outline_at(x: Floats) -> Poly:
        return growth.template.outline.polynomial.bind(move.end(growth.exact, x)).resized(
            problem.size
        )

    stored = _stored(problem, draft_of(problem, compiled, growth.recipe, reached.candidate))
    return sdp, replace(stored, outline=moving_readout(outline_at, len(sdp.objective), columns))
