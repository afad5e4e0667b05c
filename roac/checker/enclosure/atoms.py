"""Rewrites the equations as polynomials in atoms: functions of one argument each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from roac.checker.balls import is_nonnegative
from roac.checker.effort import spend
from roac.dsl.model.expressions import (
    Call,
    Expr,
    Name,
    Product,
    children,
    is_polynomial,
    is_transcendental,
    map_children,
    names_in,
    walk,
)

# Neither this name nor an atom's can be written in a model.
ARGUMENT = Name("#argument")


@dataclass(frozen=True)
class Atom:
    """`term` is `function` of ARGUMENT at `argument`.

    `reduced` is that argument as a polynomial in the model's names and in earlier atoms.
    """

    name: str
    term: Expr
    function: Expr
    argument: Expr
    reduced: Expr


def find_atoms(rates: Sequence[Expr]) -> tuple[list[Expr], list[Atom]]:
    """The rates as polynomials in names and atoms, and the atoms, inner ones first."""
    atoms: dict[Expr, Atom] = {}

    def name_of(term: Expr, argument: Expr) -> Expr:
        if term not in atoms:
            reduced = reduce(argument)
            function = _abstract(term, argument)
            atoms[term] = Atom(f"#{len(atoms)}", term, function, argument, reduced)
        return Name(atoms[term].name)

    def reduce(expr: Expr) -> Expr:
        if _is_polynomial(expr):
            return expr
        if isinstance(expr, Product):
            return Product(tuple(reduce_group(*group) for group in _grouped(expr.factors)))
        argument = _sole_argument(expr)
        if is_transcendental(expr):
            return name_of(expr, argument or children(expr)[0])
        if argument and len(children(expr)) == 1:
            return name_of(expr, argument)
        return map_children(expr, reduce)

    def reduce_group(argument: Expr | None, factors: list[Expr]) -> Expr:
        if argument and len(factors) > 1:
            return name_of(Product(tuple(factors), span=factors[0].span), argument)
        return Product(tuple(map(reduce, factors)))

    return [reduce(rate) for rate in rates], list(atoms.values())


def _is_polynomial(expr: Expr) -> bool:
    spend(600 * sum(1 for _ in walk(expr)))
    return is_polynomial(expr)


def _grouped(factors: Sequence[Expr]) -> list[tuple[Expr | None, list[Expr]]]:
    groups: dict[Expr | None, list[Expr]] = {}
    for factor in factors:
        argument = None if _is_polynomial(factor) else _sole_argument(factor)
        groups.setdefault(argument, []).append(factor)
    return list(groups.items())


def _sole_argument(expr: Expr) -> Expr | None:
    """A polynomial through which alone `expr` depends on its names, if there is one."""
    names = names_in(expr)
    found = {Name(*names)} if len(names) == 1 else _polynomial_parts(expr)
    return next(iter(found)) if len(found) == 1 else None


def _polynomial_parts(expr: Expr) -> set[Expr]:
    if _is_polynomial(expr):
        return {expr} if names_in(expr) else set()
    return set().union(*map(_polynomial_parts, children(expr)))


def _abstract(expr: Expr, argument: Expr) -> Expr:
    if expr == argument:
        return ARGUMENT
    if expr == Call("sqrt", argument) and is_nonnegative(argument):
        return Call("sqrt", Call("abs", ARGUMENT))  # equal, and defined on both sides of zero
    return map_children(expr, lambda child: _abstract(child, argument))
