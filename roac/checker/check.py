"""The checker's entry point: the only place where the word "certified" is granted.

It follows the theorem in docs/certificates.md: the equilibrium, each entry of the region in turn,
and then the figures. A check into which a deadline has broken grants nothing, and keeps no entry.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from roac.checker.balls import working_precision
from roac.checker.certificate import (
    Certificate,
    Entry,
    Layer,
    Piece,
    Rejected,
    Scaling,
    Sectors,
    gram_entries,
)
from roac.checker.claim import Claim
from roac.checker.effort import BASIC_WORK, SECTOR_WORK, SUBDIVISION_WORK, allowance, work_left
from roac.checker.enclosure.vanishing import vanishes
from roac.checker.inclusions import containments, level_of, printable, require_containment
from roac.checker.pieces import Centre, find_centre, is_constant, verify_piece
from roac.checker.polynomials import Ring
from roac.checker.sectors.proof import verify_sectors
from roac.checker.sectors.rests import bounds_of
from roac.checker.subdivision.heights import Height
from roac.checker.subdivision.layers import LayerProof
from roac.dsl.model.expressions import Expr
from roac.dsl.model.system import Model
from roac.dsl.reading.reader import read_formula
from roac.watch import require_unbroken

KEPT_HEIGHTS = 16


@dataclass
class Session:
    """For a search that checks a growing certificate: what it has verified is not done again.

    `work` is the most that one subdivision may take, and `spent` what all of them have.
    """

    work: float = SUBDIVISION_WORK
    spent: float = 0.0
    _verified: list[tuple[object, frozenset[str]]] = field(default_factory=list, init=False)
    _heights: dict[object, Height] = field(default_factory=dict, init=False)
    _levels: dict[object, float | None] = field(default_factory=dict, init=False)

    def level(self, model: Model, text: str, entry: Expr) -> float | None:
        if (key := (text, model.state_names, model.lyapunov.function)) not in self._levels:
            with allowance():
                self._levels[key] = level_of(model, entry)
        return self._levels[key]

    def height(self, text: str, names: tuple[str, ...], scaling: Scaling) -> Height:
        if (key := (text, names, scaling)) not in self._heights:
            self._heights[key] = Height(read_formula(text, names, "region"), names, scaling)
        self._heights[key] = self._heights.pop(key)
        if len(self._heights) > KEPT_HEIGHTS:
            del self._heights[next(iter(self._heights))]  # the one longest unused
        return self._heights[key]

    def knows(self, entry: object, inner: Sequence[str]) -> bool:
        """A layer that leads into some sets leads into any more of them too."""
        return any(entry == known and less <= set(inner) for known, less in self._verified)

    def note(self, entry: object, inner: Sequence[str]) -> None:
        self._verified.append((entry, frozenset(inner)))


def check(
    certificate: Certificate, expected: Model | None = None, session: Session | None = None
) -> Claim:
    """Returns what the certificate proves, or raises Rejected with the step that fails.

    With `expected`, the certificate must also be about that model, and a level of any other V or
    shape than that model's is left out.
    """
    model, session = certificate.model.system(), session or Session()
    if expected is not None and _meaning(expected) != _meaning(model):
        raise Rejected(f"the certificate is for another model than {expected.source.name}")
    _require_covered(model, certificate)
    region = [read_formula(text, model.state_names, "region") for text in certificate.region]
    with working_precision(), allowance():
        _require_values(model)
        centre = find_centre(model, certificate)
        for index in range(len(region)):
            _verify_entry(model, certificate, centre, region, index, session)
        probability = float(model.learn.confidence) if model.unknowns else 1.0
        point = None if certificate.settles else tuple(map(float, centre.balls))
        settling_set = certificate.region[:1] if certificate.settles else None
        claim = Claim(
            model, certificate.region, point, probability, certificate.priors, settling_set
        )
        claim = replace(claim, equilibrium_faces=() if certificate.settles else centre.faces)
        if certificate.sectors and (moving := certificate.sectors[0].equilibria):
            claim = replace(claim, equilibrium_bounds=bounds_of(model, moving))
        claim = _with_figures(claim, certificate, region, session)
    if expected is not None and expected.lyapunov.function != model.lyapunov.function:
        claim = replace(claim, level=None, level_set=None)
    if expected is not None and expected.lyapunov.shape != model.lyapunov.shape:
        claim = replace(claim, shape_level=None)
    require_unbroken()
    return claim


def _is_layer(proof: Entry, settles: bool) -> bool:
    if isinstance(proof, Sectors):
        return settles
    return isinstance(proof, Layer) or proof.is_layer


def _require_covered(model: Model, certificate: Certificate) -> None:
    if not model.states or not certificate.region:
        raise Rejected("there must be a system and a region")
    if any(u.law is None for u in model.inputs):
        raise Rejected("every input must have a law")
    if certificate.settles:
        if any(model.unknowns or not piece.is_layer for piece in certificate.pieces):
            raise Rejected("only layers lead to a settling set, and their pieces have no unknowns")
        if any(
            s.equilibria not in (None, certificate.sectors[0].equilibria)
            for s in certificate.sectors
        ):
            raise Rejected("an entry follows other equilibria than the settling set's")
    elif _is_layer(certificate.proofs[0], False) or not all(u.vanishes for u in model.unknowns):
        raise Rejected("convergence needs a core, and unknown terms that vanish")


def _require_values(model: Model) -> None:
    """A claim for every value in an empty range would say nothing."""
    for each in model.uncertain:
        width = each.bounds[1] - each.bounds[0]
        if not (Ring(1).expand(width, {}).at_origin() >= 0 or vanishes(width)):
            raise Rejected(f"the range of '{each.name}' may be empty")


def _verify_entry(
    model: Model,
    certificate: Certificate,
    centre: Centre,
    region: Sequence[Expr],
    index: int,
    session: Session,
) -> None:
    """A core stands alone. A layer leads into the entries before it, or else is invariant."""
    proof = certificate.proofs[index]
    before = index if _is_layer(proof, certificate.settles) else 0
    about = certificate.model, certificate.equilibrium, certificate.priors, certificate.settles
    entry, inner = (
        (certificate.region[index], proof, about, bool(before)),
        certificate.region[:before],
    )
    if session.knows(entry, inner):
        return
    if isinstance(proof, Sectors):
        with allowance(more=SECTOR_WORK):
            verify_sectors(model, certificate, centre.balls, proof, region[: index + 1])
    elif isinstance(proof, Piece):
        with allowance(gram_entries(proof.proofs)):
            verify_piece(model, centre, certificate.priors, proof, region[index], region[:before])
    else:
        with allowance(more=session.work):
            heights = [_height(model, certificate, k, proof, session) for k in range(index + 1)]
            try:
                LayerProof(model, certificate, proof, heights[-1], heights[:-1]).run()
            finally:
                session.spent += BASIC_WORK + session.work - work_left()
    require_unbroken()
    session.note(entry, inner)


def _height(
    model: Model, certificate: Certificate, index: int, outer: Layer, session: Session
) -> Height:
    proof = certificate.proofs[index]
    scaling = (proof if isinstance(proof, Layer) else outer).scaling
    return session.height(certificate.region[index], model.state_names, scaling)


def _with_figures(
    claim: Claim, certificate: Certificate, region: Sequence[Expr], session: Session
) -> Claim:
    model, stated = claim.model, certificate.inclusions
    entries = zip(region, claim.region, strict=True)
    levels = [(session.level(model, text, entry), text) for entry, text in entries]
    if found := [(level, text) for level, text in levels if level is not None]:
        claim = replace(claim, level=max(found)[0], level_set=max(found)[1])
    is_free = not (certificate.settles or model.avoid or any(s.bounds for s in model.states))
    claim = replace(claim, is_global=is_free and any(map(is_constant, region)))
    if stated is None:
        return claim
    for containment in containments(model, certificate, stated, region):
        with allowance(gram_entries(stated.proofs), session.work):
            require_containment(model, stated, containment)
    if stated.shape_level is not None:
        claim = replace(claim, shape_level=printable(stated.shape_level, -1))
    if stated.settling_bounds:
        ends = ((printable(low, -1), printable(high, 1)) for low, high in stated.settling_bounds)
        bounds: dict[str, tuple[float, ...]] = dict(zip(model.state_names, ends, strict=True))
        claim = replace(claim, settling_bounds=bounds)
    return claim


def _meaning(model: Model) -> object:
    """All of a model that the region's claim is about; search settings and data paths are not."""
    states = [(state.name, state.bounds, state.rate, state.guess) for state in model.states]
    unknowns = [replace(unknown, mean_degree=None) for unknown in model.unknowns]
    learning = unknowns and (unknowns, model.learn.confidence, model.sensors, model.input_sensors)
    return states, model.is_map, model.uncertain, model.inputs, model.avoid, learning
