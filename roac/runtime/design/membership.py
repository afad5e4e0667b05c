"""A certified region as tables of floats, for code that tests whether a state is in it."""

from __future__ import annotations

import math
from dataclasses import dataclass

from roac.checker.balls import enclose, working_precision
from roac.checker.certificate import Certificate, Layer, Scaling, Sectors
from roac.checker.certificate import Entry as Proof
from roac.checker.enclosure.faces import sides
from roac.checker.polynomials import Ring
from roac.dsl.model.system import Model
from roac.dsl.parser import parse_expression
from roac.runtime.design.code import literal


@dataclass(frozen=True)
class Entry:
    """The sum of each weight times its `factors` of z = (x - `centre`) `scales`.

    Each term has as many factors, where the index after the last state stands for 1. The computed
    sum is off by less than `roundings` machine epsilons, times the sum of the terms' sizes.
    """

    centre: list[str]
    scales: list[str]
    weights: list[str]
    factors: list[list[int]]
    roundings: int


def entries_of(model: Model, certificate: Certificate, centre: tuple[float, ...]) -> list[Entry]:
    """The last one first, since it is likeliest to hold a state."""
    pairs = zip(certificate.region, certificate.proofs, strict=True)
    with working_precision():
        return [_entry(model, text, _scaling(proof, centre)) for text, proof in pairs][::-1]


def _scaling(proof: Proof, centre: tuple[float, ...]) -> Scaling:
    if isinstance(proof, Layer):
        return proof.scaling
    axes = proof.axes if isinstance(proof, Sectors) else proof.setting.axes
    return Scaling(centre, tuple(math.frexp(max(abs(float(a)) for a in row))[1] for row in axes))


def _entry(model: Model, text: str, scaling: Scaling) -> Entry:
    names, ring = model.state_names, Ring(len(model.states))
    exact = ring.expand(parse_expression(text, names, "region"), ring.scaled(names, scaling))
    monomials = sorted(exact.support(), key=sum) or [(0,) * ring.size]
    degree = max(1, sum(monomials[-1]))
    return Entry(
        [literal(x) for x in scaling.centre],
        [literal(2.0**-exponent) for exponent in scaling.exponents],
        [literal(float(exact.coefficient(m).mid())) for m in monomials],
        [
            [k for k, power in enumerate((*m, degree - sum(m))) for _ in range(power)]
            for m in monomials
        ],
        len(monomials) + 2 * degree + 2,
    )


def bounds_of(model: Model) -> list[str]:
    """Comparisons that hold only within the bounds: each is rounded inwards."""
    tests = []
    for side in sides(model):
        with working_precision():
            limit = (enclose(side.bound) * side.outwards).lower()
            near = float(limit)
            near = math.nextafter(near, -math.inf) if limit < near else near
        sign = "<=" if side.outwards > 0 else ">="
        tests.append(f"x[{side.state}] {sign} {literal(near * side.outwards)}")
    return tests
