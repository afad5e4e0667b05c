"""Proves that the equilibrium exists, for every value of the uncertain parameters."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from fractions import Fraction

from flint import arb, arb_mat

from roac.checker.balls import Undefined, enclose, taylor
from roac.checker.certificate import Coordinate, Rejected
from roac.checker.effort import spend
from roac.dsl import parse_expression
from roac.dsl.expressions import (
    Call,
    Expr,
    Number,
    Power,
    Sum,
    children,
    names_in,
    substitute,
    walk,
)
from roac.dsl.model import Model

RELATIVE_RADIUS = 2.0**-100
MAX_SYMPY_TERMS = 3_000
MAX_SYMPY_BITS = 10_000


def parameter_balls(model: Model) -> dict[str, arb]:
    return {p.name: enclose(p.bounds[0]).union(enclose(p.bounds[1])) for p in model.uncertain}


def nominal_rates(model: Model) -> list[Expr]:
    """The equations with every unknown term at zero, as it is at the equilibrium."""
    zeros = {unknown.name: Number(Fraction(0)) for unknown in model.unknowns}
    return [substitute(state.rate, zeros) for state in model.states]


def enclose_equilibrium(model: Model, coordinates: Sequence[Coordinate]) -> list[arb]:
    """Balls that hold an equilibrium.

    The closed forms are put in first. Equations that then vanish are done with; the rest must have
    a root in the other coordinates, by Krawczyk's test.
    """
    if len(coordinates) != len(model.states):
        raise Rejected("the equilibrium does not have one coordinate for each state")
    given = dict(zip(model.state_names, coordinates, strict=True))
    values = {name: parse_expression(c.value, (), "equilibrium") for name, c in given.items()}
    closed = {name: value for name, value in values.items() if given[name].exact}
    box = {name: enclose(value) for name, value in values.items()}
    free = [name for name in given if name not in closed]
    for name in free:
        box[name] = box[name].mid() * arb(1, RELATIVE_RADIUS) + arb(0, RELATIVE_RADIUS**1.3)
    scope = box | parameter_balls(model)
    rates = [substitute(rate, closed) for rate in nominal_rates(model)]
    rest = [rate for rate in rates if not enclose(rate, scope).is_zero()]
    if len(rest) > len(free):
        rest = [rate for rate in rest if not cancels(rate)]
    if len(rest) != len(free) or (free and not _has_root(rest, free, scope)):
        raise Rejected("the equations are not shown to vanish at the equilibrium")
    return list(box.values())


def require_as_written(model: Model, equilibrium: Sequence[arb]) -> None:
    """Where the model's guess is itself an equilibrium, the claim must be about that one."""
    guess = {state.name: enclose(state.guess) for state in model.states}
    if all(x.overlaps(y) for x, y in zip(guess.values(), equilibrium, strict=True)):
        return
    scope = guess | {name: value.mid() for name, value in parameter_balls(model).items()}
    with suppress(Undefined):
        if all(enclose(rate, scope).contains(0) for rate in nominal_rates(model)):
            raise Rejected("the proof is about another equilibrium than the model's")


def cancels(expr: Expr) -> bool:
    """Whether SymPy expands `expr` to zero, as it does sin(pi). A costly one is not tried."""
    from roac.dsl.symbolic import to_sympy

    terms, bits = _expanded_size(expr)
    if terms > MAX_SYMPY_TERMS or bits > MAX_SYMPY_BITS:
        return False
    spend(50_000 * terms + bits**2)
    return bool(to_sympy(expr).expand() == 0)


def _expanded_size(expr: Expr) -> tuple[int, int]:
    """Roughly how many terms `expr` has once it is multiplied out, and how many bits in each."""
    if isinstance(expr, Number):
        return 1, (expr.value.numerator * expr.value.denominator).bit_length()
    sizes = [_expanded_size(child) for child in children(expr)]
    combine = sum if isinstance(expr, Sum) else math.prod
    terms, bits, power = combine(t for t, _ in sizes), sum(b for _, b in sizes) or 1, 1
    if isinstance(expr, Power):
        power = max(abs(expr.exponent), 1)
    elif _calls(expr, "exp") and any(_calls(node, "log") for node in walk(expr)):
        power = 2 ** min(bits, 20)  # SymPy reads exp(n log a) as a^n
    terms, power = min(terms, MAX_SYMPY_TERMS + 1), min(power, MAX_SYMPY_BITS + 1)
    return math.comb(terms + power - 1, power), min(bits * power, MAX_SYMPY_BITS + 1)


def _calls(expr: Expr, function: str) -> bool:
    return isinstance(expr, Call) and expr.function == function


def jacobian(rates: Sequence[Expr], names: Sequence[str], scope: Mapping[str, arb]) -> arb_mat:
    """Encloses the slopes of `rates` in `names`, all over `scope`."""
    held = {name: [value] for name, value in scope.items()}
    slopes = arb_mat(len(rates), len(names))
    for row, rate in enumerate(rates):
        for name in names_in(rate).intersection(names):
            series = taylor(rate, held | {name: [scope[name], arb(1)]}, 2)
            if len(series) < 2:
                raise Rejected("an equation has no finite slope at the equilibrium")
            slopes[row, names.index(name)] = series[1]
    return slopes


def _has_root(rates: Sequence[Expr], names: Sequence[str], scope: Mapping[str, arb]) -> bool:
    slopes = jacobian(rates, names, scope)
    try:
        inverse = slopes.mid().inv().mid()
    except ZeroDivisionError:
        return False
    middle = {**scope, **{name: scope[name].mid() for name in names}}
    residual = arb_mat([[enclose(rate, middle)] for rate in rates])
    offsets = arb_mat([[arb(0, scope[name].rad())] for name in names])
    identity = arb_mat(len(names), len(names), 1)
    image = (identity - inverse * slopes) * offsets - inverse * residual
    return all(image[k, 0].abs_upper() < scope[name].rad() for k, name in enumerate(names))
