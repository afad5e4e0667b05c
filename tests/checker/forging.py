"""Certificates of any claim, true or false, with every proof that a solver can find for it."""

from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from roac.checker.certificate import (
    Certificate,
    Coordinate,
    Inclusions,
    Layer,
    Piece,
    Rejected,
    Scaling,
    Setting,
    StoredModel,
    Term,
)
from roac.checker.enclosure.system import enclose_system
from roac.checker.inclusions import as_obligations, containments
from roac.checker.obligations import ON_FACE
from roac.checker.pieces import derive, find_centre
from roac.compiler.sos.putinar import Putinar
from roac.dsl.parser import parse, parse_expression
from roac.search.engine import Engine
from roac.search.prover import prove_task


def _blank(source, centre=0, settles=True):
    model = parse(source)
    point = (Coordinate(str(centre), True),) * len(model.states)
    return model, Certificate(StoredModel.of(model), point, {}, (), (), settles=settles)


def _plain(certificate):
    size = len(certificate.equilibrium)
    return Scaling((0.0,) * size, (0,) * size)


def _proofs(obligations, states):
    found = {}
    for obligation in obligations:
        given = obligation.nonnegative
        kept = {name: p for name, p in given.items() if name + ON_FACE not in given}
        with suppress(Rejected):
            found |= prove_task(
                Engine("clarabel"), (replace(obligation, nonnegative=kept), Putinar(states, 4))
            )
    return found


def with_layers(certificate, *region, sealed=()):
    layers = (Layer(_plain(certificate), sealed),) * len(region)
    return replace(
        certificate, region=certificate.region + region, layers=certificate.layers + layers
    )


def by_boxes(source, *region, sealed=()):
    """A settling set and then layers, which need no proofs but the checker's own."""
    return with_layers(_blank(source)[1], *region, sealed=sealed)


def by_squares(source, *region, centre=0, settles=False, **setting):
    """A core or a settling set, and then layers. V is the squared distance from the centre."""
    model, certificate = _blank(source, centre, settles)
    states = len(model.states)
    axes = tuple(tuple(Fraction(i == j) for j in range(states)) for i in range(states))
    setting = Setting(axes, Fraction(1), **setting)
    origin = find_centre(model, certificate)  # with no pieces yet, it may be anywhere
    enclosure = enclose_system(model, origin.balls, setting, {}, origin.closed)
    variables = range(enclosure.system.field[0].ring.size)
    bowl = tuple(Term(tuple(2 * (j == k) for j in variables), Fraction(1)) for k in range(states))
    entries, pieces = [parse_expression(text, model.state_names) for text in region], []
    for k, entry in enumerate(entries):
        piece = Piece(setting, bowl, is_layer=settles or k > 0)
        proofs = _proofs(derive(model, enclosure, piece, entry, entries[:k]), states)
        pieces.append(replace(piece, proofs=proofs))
    return replace(certificate, region=region, pieces=tuple(pieces))


def with_figures(certificate, shape_level=None, settling_bounds=(), by_subdivision=False):
    """Subdivision cannot show that a shape is within the bounds, so that is always by squares."""
    model = certificate.model.system()
    ends = tuple(tuple(map(Fraction, pair)) for pair in settling_bounds)
    stated = Inclusions(_plain(certificate), shape_level and Fraction(shape_level), ends)
    region = [parse_expression(text, model.state_names) for text in certificate.region]
    asked = [
        obligation
        for each in containments(model, certificate, stated, region)
        if not (by_subdivision and each.bounded)
        for obligation in as_obligations(model, stated, each)
    ]
    return replace(
        certificate, inclusions=replace(stated, proofs=_proofs(asked, len(model.states)))
    )
