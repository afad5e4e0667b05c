"""Rewrites the equations as polynomials in atoms: functions of one argument each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from roac.checker.effort import TooCostly, spend
from roac.dsl.model.expressions import Call, Expr, Name, Product, map_children, replacing, walk
from roac.dsl.model.functions import is_nonnegative
from roac.dsl.model.limits import LONG_DEGREE
from roac.dsl.model.sharing import once_each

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
    sole_argument = cache(_sole_argument)

    def name_of(term: Expr, argument: Expr) -> Expr:
        if term not in atoms:
            reduced = reduce(argument)
            function = _abstract(term, argument)
            atoms[term] = Atom(f"#{len(atoms)}", term, function, argument, reduced)
        return Name(atoms[term].name)

    @once_each
    def reduce(expr: Expr) -> Expr:
        if expr.is_polynomial and expr.degree <= LONG_DEGREE:
            return expr
        if expr.is_long and (argument := sole_argument(expr)):
            return name_of(expr, argument)
        if isinstance(expr, Product):
            groups: dict[Expr | None, list[Expr]] = {}
            for factor in expr.factors:
                key = None if factor.is_polynomial else sole_argument(factor)
                groups.setdefault(key, []).append(factor)
            return Product(tuple(reduce_group(*group) for group in groups.items()))
        argument = sole_argument(expr)
        if expr.is_transcendental:
            return name_of(expr, argument or expr.children[0])
        if argument and len(expr.children) == 1:
            return name_of(expr, argument)
        return map_children(expr, reduce)

    def reduce_group(argument: Expr | None, factors: list[Expr]) -> Expr:
        if argument and len(factors) > 1:
            return name_of(Product(tuple(factors), span=factors[0].span), argument)
        return Product(tuple(map(reduce, factors)))

    polynomials = [reduce(rate) for rate in rates]
    if any(p.degree > LONG_DEGREE for p in (*polynomials, *(a.reduced for a in atoms.values()))):
        raise TooCostly(f"multiplied out, the equations have a degree above {LONG_DEGREE:,}")
    return polynomials, list(atoms.values())


def _sole_argument(expr: Expr) -> Expr | None:
    """A polynomial through which alone `expr` depends on its names, if there is one."""
    nodes = list(walk(expr))
    spend(600 * len(nodes))
    found: set[Expr] = {node for node in nodes if isinstance(node, Name)}
    if len(found) != 1:
        parts = (part for node in nodes if not node.is_polynomial for part in node.children)
        found = {part for part in parts if part.is_polynomial and part.varies}
    return found.pop() if len(found) == 1 else None


def _abstract(term: Expr, argument: Expr) -> Expr:
    replacements: dict[Expr, Expr] = {argument: ARGUMENT}
    if is_nonnegative(argument):  # the same, and defined on both sides of zero
        replacements[Call("sqrt", argument)] = Call("sqrt", Call("abs", ARGUMENT))
    return replacing(replacements.get)(term)
