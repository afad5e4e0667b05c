"""The sound search's steps as SDPs to export. The search is run up to the step asked for."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from roac.checker.certificate import Proof, Rejected
from roac.compiler.sectors.inequality import Inequality
from roac.compiler.sectors.step import Aim, SectorStep
from roac.compiler.sos.margin import MarginProblem, margin_of
from roac.compiler.sos.sdp import Sdp
from roac.runtime.exchange.enlargement import enlargement
from roac.runtime.exchange.export_map import CoreStep, NoRegion, SoundStep, fixed_readout
from roac.runtime.sound import SoundMethod
from roac.runtime.words import advice
from roac.search.cores import by_sectors, may_chatter
from roac.search.driver import search
from roac.search.engine import OutOfTime
from roac.search.keeper import Keeper
from roac.search.problem import Problem
from roac.search.prover import Draft, Proved, as_proved, certificate_of, draft_of, prove, tasks_of
from roac.search.refutation.refute import refute
from roac.search.sampling.proving import can_subdivide
from roac.search.sampling.settling import settling_ellipsoid, wider_ellipsoid
from roac.search.sampling.strategy import wants_layers
from roac.search.squares.degrees import Degrees
from roac.search.squares.first import best_start
from roac.search.squares.layers import add_level_set
from roac.search.squares.levels import LevelSearch, given_level_set
from roac.search.strategy import Effort

RESOLVED = 3e-7  # solvers leave residuals of about 1e-8, which a margin must pay for
LOWER_LEVELS = (0.999, 0.99)
SETTLING_LEVELS = (1.0, 1.1, 1.5)  # that V falls on the edge may be harder to prove than invariance
ONLY_THE_CORE = "The export has only the core from sectors. `roac certify` may add much to it."
WITHOUT_LAYERS = (
    "The export leaves out the layers that `roac certify` adds for this model, since subdivision "
    "has no SDP. Its region may be much smaller."
)


def _hopeful(method: SoundMethod) -> Problem:
    if fault := method.contradiction():
        raise NoRegion(fault[0])
    problem = method.problem
    if found := refute(problem):
        raise NoRegion(found.reason)
    if obstacle := advice.obstacle(problem):
        raise NoRegion(obstacle[0])
    return problem


def core_step(method: SoundMethod) -> tuple[Sdp, CoreStep]:
    """The multipliers of the largest ellipsoid from sectors, with the widest margin."""
    keeper = Keeper(_hopeful(method), any_time=False)
    try:
        prover, found = by_sectors(keeper)
    except Rejected as error:
        raise NoRegion(str(error)) from None
    step = SectorStep(found, Aim.PROVE)
    each = step.moved(np.ones(sum(step.lmi.sizes.values())))
    units = np.array(prover.proof(Inequality(found.loop, each, found.survey)).multipliers)
    places = tuple(found.sectors.tolist()), tuple(units[found.sectors].tolist())
    said = tuple(method.assumptions), (*method.notes, ONLY_THE_CORE)
    return step.lmi.primal(step.gains()), CoreStep(keeper.certificate(), *places, *said)


def sound_step(method: SoundMethod, step: str) -> tuple[Sdp, SoundStep]:
    problem = _hopeful(method)
    try:
        proved = _converging(problem, step)
        if proved is None:
            sdp, stored = _settling(problem, step)
        elif step == "enlarge":
            sdp, draft, outline = enlargement(problem, proved.draft)
            stored = replace(_stored(problem, draft), outline=outline)
        else:
            sdp, stored = _proving(problem, proved.draft, proved.certificate.pieces[0].proofs)
    except Rejected as error:
        raise NoRegion(str(error)) from None
    uses_layers = wants_layers(problem, Effort()) if proved else can_subdivide(problem)
    notes = (*method.notes, *[WITHOUT_LAYERS] * uses_layers)
    return sdp, replace(stored, assumptions=tuple(method.assumptions), notes=notes)


def _converging(problem: Problem, step: str) -> Proved | None:
    """The region that the step is about. None if the system can be shown only to settle."""
    if problem.equilibrium.moves:
        return None
    try:
        return _final_region(problem) if step == "multipliers" else _level_set(problem)
    except Rejected:
        if may_chatter(problem) and not problem.model.lyapunov.is_fixed:
            return None
        raise


def _settling(problem: Problem, step: str) -> tuple[Sdp, SoundStep]:
    """The proof of a settling ellipsoid, or for `enlarge` of a wider one that leads into it."""
    keeper = Keeper(problem, any_time=False)
    try:
        draft = settling_ellipsoid(keeper)
    except Rejected:
        raise Rejected(
            "no ellipsoid was proved to be a settling set, and a set of another shape has no SDP; "
            "`roac certify` may still find one"
        ) from None
    if step != "enlarge":
        return _proving(keeper.problem, draft, draft.piece.proofs)
    for level in SETTLING_LEVELS:
        keeper.entries = {}
        with suppress(Rejected):
            inner = add_level_set(keeper, draft.candidate, [level])
            outer = wider_ellipsoid(keeper, inner.candidate)
            sdp, stored = _proving(keeper.problem, outer, outer.piece.proofs)
            entries = keeper.held | {outer.region: stored.draft.pieces[0]}
            return sdp, replace(stored, draft=keeper.certificate(entries))
    raise Rejected("no wider ellipsoid leads into the settling one; use --step level")


def _level_set(problem: Problem) -> Proved:
    """The largest of the given V, or else of the V that the search would start from."""
    block, budget = problem.model.lyapunov, Degrees(problem)
    if block.function is not None:
        try:
            return given_level_set(problem, budget, lambda _: None)
        except Rejected:
            if block.degree is None:
                raise
    if (first := best_start(problem, budget)) is None:
        return _final_region(problem)  # a V of higher degree may yet decrease everywhere
    return LevelSearch(problem, budget, lambda _: None).run(*first)


def _final_region(problem: Problem) -> Proved:
    """That of sums of squares alone, since a layer by subdivision has no SDP."""
    keeper = search(problem, Effort(layers=False))
    if keeper.best is None:
        raise Rejected(keeper.stopped) if keeper.stopped else keeper.failure
    return _with_room(problem, keeper.best)


def _with_room(problem: Problem, proved: Proved) -> Proved:
    """A little smaller, if the search has left less margin than an outside solver resolves."""
    draft = proved.draft
    for level in () if draft.level or draft.piece.covers else LOWER_LEVELS:
        if _margin(problem, proved) > RESOLVED:
            break
        candidate = draft.candidate.at_level(level)
        with suppress(Rejected, OutOfTime):
            lower = prove(problem, draft_of(problem, draft.compiled, draft.recipe, candidate))
            proved = max(proved, lower, key=partial(_margin, problem))
    return proved


def _margin(problem: Problem, proved: Proved) -> float:
    proofs = proved.certificate.pieces[0].proofs
    return min(margin_of(task[0], proofs[task[0].name]) for task in tasks_of(problem, proved.draft))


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
        joint = MarginProblem([as_proved(task, proofs[task[0].name]) for task in tasks])
        return joint.sdp(), replace(_stored(problem, draft), plans=joint.plans())
