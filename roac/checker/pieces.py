"""An entry of the region that is proved by sums of squares: enclose, derive, and verify."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from flint import arb

from roac.checker.balls import enclose
from roac.checker.certificate import Certificate, Coordinate, Piece, Prior, Rejected
from roac.checker.effort import TooCostly
from roac.checker.ellipsoids import Ellipsoid
from roac.checker.enclosure.equilibrium import enclose_equilibrium, require_as_written
from roac.checker.enclosure.faces import sides
from roac.checker.enclosure.system import Enclosure, enclose_system
from roac.checker.enclosure.vanishing import vanishes
from roac.checker.obligations import REGION, Obligation, Sign, System, obligations
from roac.checker.polynomials import BallPolynomial
from roac.checker.squares import verify
from roac.dsl.model.expressions import Expr
from roac.dsl.model.system import Model
from roac.dsl.reading.reader import read_formula


@dataclass(frozen=True)
class Centre:
    """The origin of every piece. It is at rest if it has a table of `closed` forms.

    It lies on these `faces` of the bounds, and strictly within the others.
    """

    balls: Sequence[arb]
    closed: Mapping[str, Expr] | None
    faces: tuple[str, ...] = ()


def closed_forms(model: Model, coordinates: Sequence[Coordinate]) -> dict[str, Expr]:
    if len(coordinates) != len(model.states):
        raise Rejected("the equilibrium does not have one coordinate for each state")
    pairs = zip(model.state_names, coordinates, strict=True)
    return {name: read_formula(c.value, (), "equilibrium") for name, c in pairs if c.exact}


def find_centre(model: Model, certificate: Certificate) -> Centre:
    closed = closed_forms(model, certificate.equilibrium)
    if certificate.settles:
        values = (read_formula(c.value, (), "equilibrium") for c in certificate.equilibrium)
        balls = [enclose(value) for value in values]
    else:
        balls = enclose_equilibrium(model, certificate.equilibrium)
        require_as_written(model, balls)
    faces = []
    # An enclosure is built from values at the centre, and holds only within the bounds.
    for side in sides(model) if certificate.pieces or certificate.sectors else ():
        form = closed.get(model.state_names[side.state])
        if (enclose(side.bound) - balls[side.state]) * side.outwards > 0:
            continue
        if not (form and vanishes(form - side.bound)):
            raise Rejected(f"the equilibrium is not shown to be within the {side.name}")
        faces.append(side.name)
    return Centre(balls, None if certificate.settles else closed, tuple(faces))


def is_constant(entry: Expr) -> bool:
    """Whether this entry of the region holds every state."""
    return not entry.varies and bool(enclose(entry) > 0)


def derive(
    model: Model, enclosure: Enclosure, piece: Piece, entry: Expr, inner: Sequence[Expr] = ()
) -> list[Obligation[BallPolynomial]]:
    """What must be proved of one entry of the region. Only a layer has `inner` ones."""
    system, states = enclosure.system, len(model.states)
    ring = system.field[0].ring
    barrier, *heights = (ring.expand(each, enclosure.values) for each in (entry, *inner))
    lyapunov, *covers = (ring.from_terms(t, states) for t in (piece.lyapunov, *piece.covers))
    if not lyapunov.at_origin().is_zero():
        raise Rejected("V is not zero at the equilibrium")
    if not barrier.at_origin() > 0:
        raise Rejected("the equilibrium is not strictly inside the region")
    is_level_set = not (barrier + lyapunov).without_constant().support()
    if piece.is_layer and not is_level_set:
        raise Rejected("a layer must be a level set of its V")
    system = _within_reach(system, barrier) if covers else system
    leads_into = heights if piece.is_layer else None
    has_no_edge = is_constant(entry) and not piece.is_layer
    asked = obligations(system, lyapunov, barrier, is_level_set or has_no_edge, covers, leads_into)
    return [*enclosure.lemmas, *asked]


def _within_reach(
    system: System[BallPolynomial], barrier: BallPolynomial
) -> System[BallPolynomial]:
    """Without the half-spaces that an ellipsoid misses. A map could still jump across a face."""
    if not (system.faces or system.forbidden):
        return system
    try:
        around = Ellipsoid(barrier)
    except TooCostly:
        raise
    except Rejected:
        return system
    return replace(
        system,
        faces=[face for face in system.faces if system.step or not around.excludes(-face.gap)],
        forbidden={name: p for name, p in system.forbidden.items() if not around.excludes(p)},
    )


def is_cover(obligation: Obligation[BallPolynomial]) -> bool:
    """Such a one needs no proof of its own, if it and the region are quadratic."""
    return obligation.name.startswith("cover ") and obligation.sign is Sign.NONNEGATIVE


def verify_piece(
    model: Model,
    centre: Centre,
    priors: Mapping[str, Prior],
    piece: Piece,
    entry: Expr,
    inner: Sequence[Expr],
) -> None:
    enclosure = enclose_system(model, centre.balls, piece.setting, priors, centre.closed)
    around: Ellipsoid | None = None
    for obligation in derive(model, enclosure, piece, entry, inner):
        try:
            if obligation.name in piece.proofs:
                verify(obligation, piece.proofs[obligation.name], len(model.states))
            elif is_cover(obligation):
                if around is None or around.height is not obligation.nonnegative[REGION]:
                    around = Ellipsoid(obligation.nonnegative[REGION])
                around.require_positive(obligation.target)
            else:
                raise Rejected("its proof is missing")
        except Rejected as error:
            raise Rejected(f"'{obligation.name}' is not proved: {error}") from None
