"""Turns a region that looks right in floating point into a certificate that the checker accepts."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

from roac.checker.certificate import Certificate, Monomial, Piece, Proof, Rejected, Term
from roac.checker.claim import Claim
from roac.checker.obligations import Obligation
from roac.checker.pieces import derive, is_cover
from roac.checker.polynomials import BallPolynomial
from roac.compiler.pipeline import Compiled
from roac.compiler.regions import format_terms, in_offsets, transformed
from roac.compiler.sos.bases import gram_order
from roac.compiler.sos.margin import MarginProblem
from roac.compiler.sos.polynomial import Poly, keys
from roac.compiler.sos.putinar import Putinar
from roac.compiler.sos.rounding import exact_terms
from roac.compiler.spaces import Space, lyapunov_space
from roac.compiler.templates import Recipe
from roac.dsl.parser import parse_expression
from roac.search.engine import Engine
from roac.search.problem import Candidate, Problem

Task = tuple[Obligation[BallPolynomial], Putinar]
LEAST_MARGIN = 2e-10  # of a Gram matrix that is to survive rounding
REDUCTIONS = 4  # solves for one obligation, each without the squares that vanished in the last
SHARED_ORDER = 50  # proofs with Gram matrices this large take longer than starting workers
BACKOFFS = (0.0, 1e-5, 1e-4, 1e-3, 1e-2, 0.1, 0.5)  # shares of the level


@dataclass(frozen=True, eq=False)
class Draft:
    """A region as it will be printed, and all of its piece of a certificate but the proofs."""

    candidate: Candidate
    compiled: Compiled
    recipe: Recipe
    region: str
    piece: Piece
    level: float | None = None
    inner: tuple[str, ...] = ()  # what it leads into, if it is a layer


@dataclass(frozen=True, eq=False)
class Proved:
    """A draft, its certificate, and what the checker says that this proves."""

    draft: Draft
    certificate: Certificate
    claim: Claim


def as_terms(terms: Mapping[Monomial, Fraction], size: int) -> tuple[Term, ...]:
    return tuple(Term(m + (0,) * (size - len(m)), c) for m, c in terms.items())


def draft_of(
    problem: Problem,
    compiled: Compiled,
    recipe: Recipe,
    candidate: Candidate,
    covers: Sequence[Poly] = (),
    level: Fraction = Fraction(1),
    exact: Mapping[Monomial, Fraction] | None = None,
) -> Draft:
    """Rounds {outline <= `level`} to rationals, unless its `exact` terms are known.

    Each of `covers` is at most 1 there.
    """
    frame, flatness, size = candidate.frame, candidate.flatness, compiled.size

    def rounded(polynomial: Poly, is_lyapunov: bool) -> dict[Monomial, Fraction]:
        if is_lyapunov and flatness:
            space = lyapunov_space(compiled, polynomial.degree(), flatness, polynomial)
        else:
            space = Space(polynomial.exponents)
        return space.exact_member(polynomial)

    is_level_set = candidate.lyapunov is None
    shorten = not (exact or (is_level_set and flatness))
    outline = in_offsets(exact or rounded(candidate.outline, is_level_set), frame, shorten)
    barrier = {(0,) * problem.size: level} | {m: -c for m, c in outline.items()}
    region = format_terms(barrier, problem.offset_names)
    if candidate.lyapunov is None:
        lyapunov = transformed(outline, frame.axes)
    else:
        lyapunov = rounded(candidate.lyapunov, True)
    piece = Piece(compiled.setting, as_terms(lyapunov, size), cover_terms(covers, size))
    return Draft(candidate.at_level(float(level)), compiled, recipe, region, piece)


def cover_terms(covers: Sequence[Poly], size: int) -> tuple[tuple[Term, ...], ...]:
    return tuple(exact_terms(-cover.resized(size) + 1, 12) for cover in covers)


def tasks_of(problem: Problem, draft: Draft) -> list[Task]:
    """The checker's obligations for a draft, each with its rule of expansion."""
    entry, *inner = (
        parse_expression(text, problem.model.state_names, "region")
        for text in (draft.region, *draft.inner)
    )
    asked = derive(problem.model, draft.compiled.enclosure, draft.piece, entry, inner)
    degree = draft.candidate.outline.degree()
    return [draft.recipe.task(obligation, problem.size, degree) for obligation in asked]


def certificate_of(problem: Problem, draft: Draft, proofs: dict[str, Proof]) -> Certificate:
    certificate = problem.certificate((draft.region,), (replace(draft.piece, proofs=proofs),))
    return replace(certificate, settles=draft.piece.is_layer)


def prove(problem: Problem, draft: Draft) -> Proved:
    """Raises Rejected if an obligation has no proof, or if the checker refuses the one found."""
    certificate = certificate_of(problem, draft, proofs_of(problem, draft))
    return Proved(draft, certificate, problem.check(certificate))


def proofs_of(problem: Problem, draft: Draft) -> dict[str, Proof]:
    engine = problem.engine
    with engine.timing("compile"):
        tasks = [task for task in tasks_of(problem, draft) if not is_cover(task[0])]
    known = draft.compiled.lemma_proofs
    proofs = {task[0].name: known[task[0].name] for task in tasks if task[0].name in known}
    # The likeliest to fail goes first.
    tasks.sort(key=lambda task: not task[0].name.startswith("V decreases"))
    tasks = [task for task in tasks if task[0].name not in known]
    is_shared = sum(_order(*task) >= SHARED_ORDER for task in tasks) > 1
    for found in engine.each([partial(prove_task, engine, task) for task in tasks], is_shared):
        proofs |= found
        known |= {name: proof for name, proof in found.items() if name.startswith("envelope")}
    return proofs


def as_proved(task: Task, proof: Proof) -> Task:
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


def _order(obligation: Obligation[BallPolynomial], rule: Putinar) -> int:
    """About that of its largest Gram matrix, or of all its blocks together."""
    target = obligation.target.centre
    variables = min(rule.states, sum(degree > 0 for degree in target.degrees()))
    return gram_order(variables, max(rule.degree, int(target.total_degree()), 0))


def prove_nearly(
    problem: Problem, draft_at: Callable[[float], Draft], least: float
) -> tuple[Proved, float]:
    """Backs off from level 1, by `least` or more, until a proof checks. Gives that level too."""
    for backoff in (b for b in BACKOFFS if b >= least):
        try:
            return prove(problem, draft_at(1 - backoff)), 1 - backoff
        except Rejected as error:
            failure = error
    raise failure


def prove_candidate(
    problem: Problem, compiled: Compiled, recipe: Recipe, candidate: Candidate, least: float = 1e-5
) -> tuple[Proved, float]:
    """As `prove_nearly`. A lower level of V is safer, but a barrier's need not be invariant."""

    def draft_at(level: float) -> Draft:
        return draft_of(problem, compiled, recipe, candidate.at_level(level))

    return prove_nearly(problem, draft_at, 0 if candidate.lyapunov else least)


def prove_task(engine: Engine, task: Task) -> dict[str, Proof]:
    """Where some squares are forced to vanish, drops their monomials and solves again.

    So it does with multipliers that must cancel each other, which rounding would not keep.
    """
    obligation, rule = task
    for _ in range(REDUCTIONS):
        with engine.timing("compile"):
            margin_problem = MarginProblem([(obligation, rule)])
            sdp = margin_problem.sdp()
        solution = engine.solve(sdp, 1e-9)
        if solution.x is None or solution.objective is None:
            break
        vanished = margin_problem.vanished(solution.x)
        with engine.timing("compile"):
            if solution.objective > LEAST_MARGIN and margin_problem.reaches_every_term():
                return margin_problem.proofs(solution.x)
            if solution.objective > LEAST_MARGIN and not vanished:
                vanished = margin_problem.stray()
        if solution.objective < -1e-7 or not vanished:
            break
        rule = replace(rule, banned=rule.banned | vanished)
    raise Rejected(f"no sum-of-squares proof of '{obligation.name}' was found")
