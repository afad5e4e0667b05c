"""Figures that say that one set lies within another: levels, and the settling set's bounds."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

from roac.checker.certificate import Certificate, Inclusions, Rejected
from roac.checker.enclosure.faces import sides
from roac.checker.enclosure.vanishing import vanishes
from roac.checker.obligations import Obligation, Sign
from roac.checker.polynomials import BallPolynomial, Ring
from roac.checker.squares import verify
from roac.checker.subdivision.heights import Height
from roac.checker.subdivision.sets import require_within
from roac.dsl.model.expressions import ZERO, Expr, Name, Number, Sum, substitute
from roac.dsl.model.system import Model


@dataclass(frozen=True)
class Containment:
    """Wherever `inner` >= 0, one of `outer` is too. If `bounded`, only within the bounds."""

    name: str
    inner: Expr
    outer: Sequence[Expr]
    bounded: bool = True


def _gap(name: str, bound: Expr, outwards: int) -> Expr:
    return bound - Name(name) if outwards > 0 else Name(name) - bound


def containments(
    model: Model, certificate: Certificate, stated: Inclusions, region: Sequence[Expr]
) -> Iterator[Containment]:
    if stated.shape_level is not None:
        if model.lyapunov.shape is None:
            raise Rejected("the model has no shape")
        shape = Number(stated.shape_level) - model.lyapunov.shape
        for side in sides(model):  # first, since the last one speaks only of states within them
            gap = _gap(model.state_names[side.state], side.bound, side.outwards)
            yield Containment(f"the shape is within the {side.name}", shape, [gap], bounded=False)
        yield Containment("the shape is within the region", shape, region)
    if len(stated.settling_bounds) not in (0, len(model.states) * certificate.settles):
        raise Rejected("settling bounds need a settling set, and a range for each state")
    for state, ends in zip(model.states, stated.settling_bounds, strict=False):
        for word, end, outwards in zip(("above", "below"), ends, (-1, 1), strict=True):
            gap = _gap(state.name, Number(end), outwards)
            yield Containment(f"{state.name} settles {word} its bound", region[0], [gap])


def as_obligations(
    model: Model, stated: Inclusions, containment: Containment
) -> list[Obligation[BallPolynomial]]:
    """One for each outer set, any of which is enough."""
    ring = Ring(len(model.states))
    values = ring.scaled(model.state_names, stated.scaling)
    given = {"inner": ring.expand(containment.inner, values)}
    for side in sides(model) if containment.bounded else ():
        gap = _gap(model.state_names[side.state], side.bound, side.outwards)
        given[side.name] = ring.expand(gap, values)
    return [
        Obligation(
            f"{containment.name} {k + 1}", ring.expand(outer, values), Sign.NONNEGATIVE, given
        )
        for k, outer in enumerate(containment.outer)
    ]


def require_containment(model: Model, stated: Inclusions, containment: Containment) -> None:
    """By sums of squares if the certificate has such a proof, and otherwise by subdivision."""
    subject = f"it is not proved that {containment.name}"
    if any(name.startswith(containment.name) for name in stated.proofs):
        for obligation in as_obligations(model, stated, containment):
            if obligation.name in stated.proofs:
                try:
                    return verify(obligation, stated.proofs[obligation.name], len(model.states))
                except Rejected as error:
                    raise Rejected(f"{subject}: {error}") from None
    if not containment.bounded:
        raise Rejected(subject)
    inner, *outer = (
        Height(expr, model.state_names, stated.scaling)
        for expr in (containment.inner, *containment.outer)
    )
    return require_within(model.states, inner, outer, subject)


def level_of(model: Model, entry: Expr) -> float | None:
    """The number c, if this entry of the region is c less the model's V."""
    if model.lyapunov.function is None:
        return None
    ring, total = Ring(len(model.states)), Sum((entry, model.lyapunov.function))
    zeros: dict[str, Expr] = dict.fromkeys(model.state_names, ZERO)
    values = {name: ring.variable(k) for k, name in enumerate(model.state_names)}
    rest = ring.expand(total, values).without_constant()
    if any(not rest.coefficient(m).contains(0) for m in rest.support()):
        return None
    if rest.support() and not vanishes(total - substitute(total, zeros)):
        return None
    level, origin = ring.expand(substitute(total, zeros), {}), (0,) * ring.size
    least = level.centre[origin] - level.radius[origin]
    return printable(Fraction(int(least.p), int(least.q)), -1)


def printable(value: Fraction, direction: int) -> float:
    """A float whose shortest decimal is `value`, or else is next to it in this direction."""
    if not abs(value) < 1e300:
        raise Rejected("a figure is too large to print")
    near = float(value)
    if (Fraction(repr(near)) - value) * direction < 0:
        return math.nextafter(near, direction * math.inf)
    return near
