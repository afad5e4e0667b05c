"""The checker's entry point: the only place where the word "certified" is granted."""

from __future__ import annotations

from dataclasses import replace

from roac.checker.balls import working_precision
from roac.checker.certificate import Certificate, Piece, Rejected
from roac.checker.claim import Claim
from roac.checker.effort import allowance
from roac.checker.enclosure.equilibrium import enclose_equilibrium, require_as_written
from roac.checker.enclosure.system import Enclosure, enclose_system
from roac.checker.obligations import Obligation, obligations
from roac.checker.polynomials import BallPolynomial
from roac.checker.squares import verify
from roac.dsl import parse_expression
from roac.dsl.model import Model


def check(certificate: Certificate, expected: Model | None = None) -> Claim:
    """Returns what the certificate proves, or raises Rejected with the step that fails.

    With `expected`, the certificate must also be about that model.
    """
    model = certificate.model.parsed()
    if expected is not None and _meaning(expected) != _meaning(model):
        raise Rejected(f"the certificate is for another model than {expected.source.name}")
    if not model.states or not certificate.region:
        raise Rejected("there must be a system and a region")
    if (
        model.is_map
        or any(p.varies for p in model.uncertain)
        or any(u.law is None for u in model.inputs)
        or not all(u.vanishes for u in model.unknowns)
    ):
        raise Rejected("the theorem does not cover this kind of system")
    with working_precision(), allowance():
        equilibrium = enclose_equilibrium(model, certificate.equilibrium)
        require_as_written(model, equilibrium)
        for region, piece in zip(certificate.region, certificate.pieces, strict=True):
            with allowance(piece.gram_entries):
                enclosure = enclose_system(model, equilibrium, piece.setting, certificate.priors)
                for obligation in derive(model, enclosure, region, piece):
                    _require_proof(obligation, piece, len(model.states))
    probability = float(model.learn.confidence) if model.unknowns else 1.0
    centre = tuple(map(float, equilibrium))
    return Claim(model, certificate.region, centre, probability, certificate.priors)


def _require_proof(obligation: Obligation[BallPolynomial], piece: Piece, states: int) -> None:
    try:
        if obligation.name not in piece.proofs:
            raise Rejected("its proof is missing")
        verify(obligation, piece.proofs[obligation.name], states)
    except Rejected as error:
        raise Rejected(f"'{obligation.name}' is not proved: {error}") from None


def derive(
    model: Model, enclosure: Enclosure, region: str, piece: Piece
) -> list[Obligation[BallPolynomial]]:
    """What must be proved of one entry of the region."""
    system, states = enclosure.system, len(model.states)
    ring = system.field[0].ring
    barrier = ring.expand(parse_expression(region, model.state_names, "region"), enclosure.values)
    lyapunov, *covers = (ring.from_terms(t, states) for t in (piece.lyapunov, *piece.covers))
    if not lyapunov.at_origin().is_zero():
        raise Rejected("V is not zero at the equilibrium")
    if not all(p.at_origin() > 0 for p in (barrier, *system.bounds.values())):
        raise Rejected("the equilibrium is not strictly inside the region and the bounds")
    is_level_set = not (barrier + lyapunov).without_constant().support()
    return [*enclosure.lemmas, *obligations(system, lyapunov, barrier, is_level_set, covers)]


def _meaning(model: Model) -> object:
    """All of a model that the claim is about; search settings and data paths are not."""
    states = [(state.name, state.bounds, state.rate, state.guess) for state in model.states]
    unknowns = [replace(unknown, mean_degree=None) for unknown in model.unknowns]
    return states, model.uncertain, model.avoid, unknowns, unknowns and model.learn.confidence
