"""A user's program through passes 6 and 7, with the layout that reads a solution back."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from flint import fmpq

from roac.checker.balls import rational
from roac.checker.certificate import Monomial
from roac.checker.obligations import Obligation, Sign
from roac.compiler.programs.affine import CONSTANT, Affine, Key, certain_terms
from roac.compiler.programs.requirements import Centres, Implication, UserProgram
from roac.compiler.programs.units import Terms, Units
from roac.compiler.rationals import TINIEST, decades, to_float
from roac.compiler.sos.bases import TooLarge, monomial_basis
from roac.compiler.sos.matching import Step
from roac.compiler.sos.polynomial import Exponents, Poly, exponent_table, keys
from roac.compiler.sos.program import Group, Kind, SosProgram
from roac.compiler.sos.putinar import Putinar, expand
from roac.compiler.sos.sdp import Sdp
from roac.errors import InputError

# Is told the orders of the blocks so far and a number of equations, and may raise TooLarge.
Admit = Callable[[Sequence[int], int], None]
MOST_POWER = 300


@dataclass(frozen=True)
class Part:
    """The monomials of a multiplier of `condition`, or of the squares if that is empty."""

    implication: int
    condition: str
    basis: tuple[Monomial, ...]


@dataclass(frozen=True)
class Layout:
    """The SDP's variables, in order: the decisions' coefficients, the equations' multipliers'
    coefficients, and the Gram matrices. `degree` is the multipliers' highest.

    With `powers`, each of the coefficients has a further unit: that power of ten.
    """

    degree: int
    units: Units
    decisions: dict[str, tuple[Monomial, ...]]
    free: tuple[Part, ...]
    grams: tuple[Part, ...]
    centres: Centres = field(default_factory=Centres)
    powers: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        if any(abs(power) > MOST_POWER for power in self.powers):
            raise InputError(f"a unit is beyond 1e{MOST_POWER} or its reciprocal")

    def unit(self, column: int) -> fmpq:
        return fmpq(10) ** (self.powers[column] if 0 <= column < len(self.powers) else 0)

    @property
    def coefficients(self) -> list[Key]:
        return [(name, monomial) for name, basis in self.decisions.items() for monomial in basis]


def scaled_parts(form: Affine, units: Units, unit: fmpq) -> dict[Key, Terms]:
    """The parts of `form` in the SDP's units, divided by `unit`."""
    return {
        key: units.stretched(part, (1 if key == CONSTANT else units.of_coefficient(*key)) / unit)
        for key, part in form.parts.items()
    }


def scaled_conditions(implication: Implication, units: Units) -> dict[str, Terms]:
    pairs = implication.conditions.items()
    return {label: units.stretched(p, 1 / units.of_polynomial(p)) for label, p in pairs}


def objective_weights(program: UserProgram, units: Units) -> dict[Key, fmpq]:
    """The user's objective, as a constant and a weight for each of the SDP's variables."""
    parts = scaled_parts(program.objective or Affine({}), units, fmpq(1))
    return {key: weight for key, terms in parts.items() for weight in terms.values()}


def natural_degree(program: UserProgram) -> int:
    """The even degree at which every condition times its multiplier reaches its target's."""
    degrees = [0]
    for each in program.implications:
        top = max(map(sum, each.target.support()), default=0)
        for condition in each.conditions.values():
            gap = top - max(map(sum, certain_terms(condition)), default=top)
            degrees.append(gap + gap % 2)
    return max(degrees)


class _CappedProgram(SosProgram):
    """Holds multipliers to `degree`, and asks `admit` before it builds a Gram matrix."""

    def __init__(self, size: int, degree: int, admit: Admit) -> None:
        super().__init__(size)
        self.degree, self.admit, self.target, self.rows = degree, admit, "", 0

    def multiplier(self, name: str) -> bool:
        return bool(self.target) and name != self.target

    def coefficients(self, name: str, basis: Exponents, kind: Kind = "free") -> Group:
        if self.multiplier(name):
            basis = basis[basis.sum(axis=1) <= self.degree]
        return super().coefficients(name, basis, kind)

    def squares(self, name: str, basis: Exponents) -> Group:
        if self.multiplier(name):
            basis = basis[2 * basis.sum(axis=1) <= self.degree]
        orders = [len(group.basis) for group in self.groups if group.kind == "gram"]
        key = keys(basis)
        rows = len(np.unique(key[:, None] + key))
        self.admit([*orders, len(basis)], self.rows + rows)
        self.rows += 0 if self.multiplier(name) else rows
        return super().squares(name, basis)


def lower(program: UserProgram, units: Units, degree: int, admit: Admit) -> tuple[Sdp, Layout]:
    """The SDP's objective is the user's own, with its constant."""
    size = program.ring.size
    built = _CappedProgram(size, degree, admit)
    decisions = {name: tuple(m for _, m in t.parts) for name, t in program.templates.items()}
    variables = {CONSTANT: 0}
    for name, basis in decisions.items():
        start = built.coefficients(name, exponent_table(basis, size)).start
        variables |= {(name, monomial): start + k for k, monomial in enumerate(basis)}

    def poly(parts: dict[Key, Terms]) -> Poly:
        terms = [(m, to_float(c), variables[k]) for k, p in parts.items() for m, c in p.items()]
        monomials, weights, columns = zip(*terms, strict=True) if terms else ((), (), ())
        return Poly.of(exponent_table(monomials, size), weights, columns)

    parts: dict[int, Part] = {}
    for index, each in enumerate(program.implications):
        target = poly(scaled_parts(each.target, units, rational(units.implications[index])))
        given = {label: poly({CONSTANT: t}) for label, t in scaled_conditions(each, units).items()}
        try:
            groups = _expand(built, each, target, given)
        except TooLarge as error:
            hint = f"lower this requirement's degree, {target.degree()}"
            hint += f", or the multipliers', {degree}" if given and degree else ""
            place = program.model.source.error(f"this is too large: {error}", each.span, hint)
            raise TooLarge(str(place)) from None
        for label, group in groups:
            if group.size:
                parts[group.start] = Part(index, label, tuple(map(tuple, group.basis.tolist())))

    def of_kind(kind: Kind) -> tuple[Part, ...]:
        chosen = (g for g in built.groups if g.kind == kind and g.size and g.start in parts)
        return tuple(parts[group.start] for group in chosen)

    weights = objective_weights(program, units)
    if any(decades(weight) > math.log10(1 / TINIEST) for weight in weights.values()):
        assert program.model.program is not None
        message = "the objective is too large for floating point; divide it by a constant"
        raise program.model.source.error(message, program.model.program.span)
    objective = poly({key: {(0,) * size: weight} for key, weight in weights.items()})
    sdp = Step(built).sdp(built.origin(), objective, program.maximize)
    return sdp, Layout(degree, units, decisions, of_kind("free"), of_kind("gram"), program.centres)


def _expand(
    built: _CappedProgram, implication: Implication, target: Poly, given: dict[str, Poly]
) -> list[tuple[str, Group]]:
    """Adds the identity, and gives its groups, each with the condition that it multiplies."""
    built.target = name = implication.name
    if implication.vanishes:
        groups = []
        for label, equation in given.items():
            used = np.flatnonzero(
                np.vstack([p.exponents for p in (target, *given.values())]).any(0)
            )
            basis = monomial_basis(built.size, used.tolist(), 0, built.degree)
            groups.append((label, built.coefficients(f"{name}: multiplier of {label}", basis)))
            target -= groups[-1][1].polynomial * equation
        built.require_zero(target)
        return groups
    nonnegative = {label: given[label] for label in implication.nonnegative}
    zero = {label: given[label] for label in implication.zero}
    degree = max((built.degree + p.degree() for p in given.values()), default=0)
    obligation = Obligation(name, target, Sign.NONNEGATIVE, nonnegative, zero)
    found = expand(built, obligation, Putinar(built.size, degree))
    return [
        *(("", group) for group in found.squares),
        *((label, group) for label, groups in found.multipliers.items() for group in groups),
        *found.equality_multipliers.items(),
    ]
