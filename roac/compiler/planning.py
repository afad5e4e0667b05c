"""Decides how a model's equations will be made polynomial, within a degree that is affordable."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from roac.checker.enclosure.atoms import Atom
from roac.checker.enclosure.form import PolynomialForm
from roac.compiler.branches import Branches
from roac.dsl.model.expressions import Expr, Name, Power, Product, Sum, names_in
from roac.dsl.model.sharing import once_each
from roac.dsl.model.system import Model

LEAST_ATOM_DEGREE, HIGHEST_ATOM_DEGREE = 3, 24
REDUCED_ATOM_DEGREE = 14


@dataclass(frozen=True)
class FieldPlan:
    """`cleared` is as in `Setting`. If `reduced`, the field is economised to `field_degree`.

    `kinks` counts those in the rates, not within another, that have several branches.
    """

    cleared: bool
    reduced: bool
    atoms: int
    atom_degree: int
    field_degree: int
    kinks: int


def degree_of(expr: Expr, degrees: Mapping[str, int]) -> int:
    """An upper bound on a polynomial's degree, given its names'."""

    @once_each
    def degree(part: Expr) -> int:
        match part:
            case Name(name):
                return degrees.get(name, 0)
            case Sum(terms):
                return max(map(degree, terms))
            case Product(factors):
                return sum(map(degree, factors))
            case Power(base, exponent):
                return degree(base) * max(exponent, 0)
        return 0

    return degree(expr)


def plan_field(
    model: Model, branches: Branches, affordable: int, may_reduce: bool = True
) -> FieldPlan:
    """Clearing a divisor is exact, so it is preferred even at a somewhat higher degree."""
    plan = _plan(model, PolynomialForm(model, branches, False, True), False, affordable, may_reduce)
    if not model.is_map and (form := PolynomialForm(model, branches, True, True)).divisors:
        cleared = _plan(model, form, True, affordable, may_reduce)
        if cleared.field_degree <= max(affordable + 2, plan.field_degree):
            return cleared
    return plan


def _plan(
    model: Model, form: PolynomialForm, cleared: bool, affordable: int, may_reduce: bool
) -> FieldPlan:
    rates, atoms = form.rates, form.atoms
    varying = [*model.state_names, *(kink.name for kink in form.kinks)]
    named = names_in(*rates)
    kinks = sum(kink.name in named and len(kink.branches) > 1 for kink in form.kinks)

    def field_degree(each: int) -> int:
        degrees = dict.fromkeys(varying, 1)
        for atom in atoms:
            degrees[atom.name] = each * degree_of(atom.reduced, degrees)
        return max(degree_of(rate, degrees) for rate in rates)

    if may_reduce and _is_entangled(set(varying), rates, atoms):
        each = model.chebyshev_degree or REDUCED_ATOM_DEGREE
        return FieldPlan(cleared, True, len(atoms), each, affordable, kinks)
    degrees = range(HIGHEST_ATOM_DEGREE, LEAST_ATOM_DEGREE, -1)
    fitting = (each for each in degrees if field_degree(each) <= affordable)
    each = model.chebyshev_degree or next(fitting, LEAST_ATOM_DEGREE)
    return FieldPlan(cleared, False, len(atoms), each, field_degree(each), kinks)


def _is_entangled(states: set[str], rates: Sequence[Expr], atoms: Sequence[Atom]) -> bool:
    """Whether atoms of the states are multiplied together, or have any but a linear argument."""
    moving = [atom for atom in atoms if names_in(atom.argument) & states]
    ones = dict.fromkeys((atom.name for atom in moving), 1)
    return any(degree_of(rate, ones) > 1 for rate in rates) or any(
        not names_in(atom.reduced) <= states
        or degree_of(atom.reduced, dict.fromkeys(states, 1)) > 1
        for atom in moving
    )
