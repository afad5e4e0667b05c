"""Faces of the bounds that no solution can cross, though some may run along them.

A flow's face is sealed if the velocity nowhere on it points outwards, and that rate is Lipschitz.
A map's face is sealed if no state within the bounds is taken beyond it.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from fractions import Fraction

from roac.checker.balls import Undefined, is_nonnegative
from roac.checker.certificate import Rejected
from roac.checker.enclosure.atoms import find_atoms
from roac.checker.enclosure.vanishing import vanishes
from roac.checker.polynomials import BallPolynomial, Ring
from roac.dsl.expressions import (
    Call,
    Expr,
    Name,
    Sum,
    difference,
    negated,
    substitute,
    walk,
)
from roac.dsl.model import Model

Range = tuple[BallPolynomial, BallPolynomial | None]  # with no upper end, from 0 upwards


@dataclass(frozen=True)
class Side:
    """The face where the state with this index is `bound`. `outwards` is -1 or 1."""

    name: str
    state: int
    bound: Expr
    outwards: int


def sides(model: Model) -> list[Side]:
    return [
        Side(f"{word} bound of {state.name}", k, bound, outwards)
        for k, state in enumerate(model.states)
        if state.bounds
        for word, bound, outwards in zip(("lower", "upper"), state.bounds, (-1, 1), strict=True)
    ]


def open_sides(model: Model, sealed: Collection[str]) -> list[Side]:
    """Those that are not named, once the named ones are shown to be sealed."""
    for side in sides(model):
        if side.name in sealed and not is_sealed(model, side):
            raise Rejected(f"solutions may cross the {side.name}")
    return [side for side in sides(model) if side.name not in sealed]


def nonnegative_names(model: Model) -> list[str]:
    bounded = (each for each in model.variables if each.bounds)
    return [each.name for each in bounded if each.bounds and is_nonnegative(each.bounds[0])]


def is_sealed(model: Model, side: Side) -> bool:
    state = model.states[side.state]
    if model.is_map:
        rise = difference(Sum((Name(state.name), state.rate)), side.bound)
    elif any(isinstance(e, Call) and e.function in ("sqrt", "sign") for e in walk(state.rate)):
        return False
    else:
        rise = substitute(state.rate, {state.name: side.bound})
    inflow = negated(rise) if side.outwards > 0 else rise
    try:
        return vanishes(rise) or _is_never_negative(model, inflow)
    except Undefined:  # the equation has no value on this face
        return False


def _is_never_negative(model: Model, expr: Expr) -> bool:
    """As a polynomial in the model's names and its atoms, each anywhere within its range."""
    [reduced], atoms = find_atoms([expr])
    names = [each.name for each in model.variables] + [unknown.name for unknown in model.unknowns]
    names += [atom.name for atom in atoms]
    ring = Ring(len(names))
    ranges: dict[int, Range] = {
        k: (ring.expand(each.bounds[0], {}), ring.expand(each.bounds[1], {}))
        for k, each in enumerate(model.variables)
        if each.bounds
    }
    signed: dict[str, Expr] = {name: Call("abs", Name(name)) for name in nonnegative_names(model)}
    for k, atom in enumerate(atoms, len(names) - len(atoms)):
        if is_nonnegative(substitute(atom.term, signed)):
            ranges[k] = ring.constant(0), None
        elif isinstance(atom.term, Call) and atom.term.function in ("sin", "cos", "tanh"):
            ranges[k] = ring.constant(-1), ring.constant(1)
    values = {name: ring.variable(k) for k, name in enumerate(names)}
    return _has_no_negative_coefficient(ring.expand(reduced, values), ranges)


def _has_no_negative_coefficient(polynomial: BallPolynomial, ranges: Mapping[int, Range]) -> bool:
    """In Bernstein's basis on each interval, whose members are nonnegative there."""
    ring = polynomial.ring
    variable = next((k for k in range(ring.size) if polynomial.degree_in(k)), None)
    if variable is None:
        return bool(polynomial.at_origin() >= 0)
    if variable not in ranges:
        return False
    (low, high), degree = ranges[variable], polynomial.degree_in(variable)
    parts, rest = [], polynomial
    for k in range(degree + 1):
        parts.append(rest.substitute(variable, low))
        rest = rest.derivative(variable) * Fraction(1, k + 1) * (high - low if high else 1)
    if high:
        parts = [
            ring.total(
                parts[i] * Fraction(math.comb(j, i), math.comb(degree, i)) for i in range(j + 1)
            )
            for j in range(degree + 1)
        ]
    return all(_has_no_negative_coefficient(part, ranges) for part in parts)
