"""Proves that the equilibrium exists, for every value of the uncertain parameters."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress

from flint import arb, arb_mat

from roac.checker.balls import Undefined, enclose, taylor
from roac.checker.certificate import Coordinate, Rejected
from roac.checker.enclosure.vanishing import vanishes
from roac.dsl.model.expressions import ONE, ZERO, Expr, Product, names_in, substitute
from roac.dsl.model.system import Model
from roac.dsl.reading.reader import read_formula

RELATIVE_RADIUS = 2.0**-100
ABSOLUTE_RADIUS = 2.0**-130
FLOAT_ACCURACY = 2.0**-53


def parameter_balls(model: Model) -> dict[str, arb]:
    return {p.name: enclose(p.bounds[0]).union(enclose(p.bounds[1])) for p in model.uncertain}


def nominal_rates(model: Model) -> list[Expr]:
    """The equations with every unknown term at zero, as it is at the equilibrium."""
    zeros = {unknown.name: ZERO for unknown in model.unknowns}
    return [substitute(state.rate, zeros) for state in model.states]


def enclose_equilibrium(model: Model, coordinates: Sequence[Coordinate]) -> list[arb]:
    """Balls that hold an equilibrium, which no disturbance moves.

    The closed forms are put in first. Equations that then vanish are done with; the rest must have
    a root in the other coordinates, by Krawczyk's test. The `float` of each ball is the coordinate
    to within rounding, or for a decimal coordinate within 2^-128 if that is more.
    """
    if len(coordinates) != len(model.states):
        raise Rejected("the equilibrium does not have one coordinate for each state")
    given = dict(zip(model.state_names, coordinates, strict=True))
    values = {name: read_formula(c.value, (), "equilibrium") for name, c in given.items()}
    closed = {name: value for name, value in values.items() if given[name].exact}
    box = {name: enclose(value) for name, value in values.items()}
    free = [name for name in given if name not in closed]
    for name, value in box.items():
        if name in free:
            box[name] = value.mid() * arb(1, RELATIVE_RADIUS) + arb(0, ABSOLUTE_RADIUS)
        elif value.contains(0) and vanishes(values[name]):
            box[name] = arb(0)
    scope = box | parameter_balls(model)
    rates = [substitute(rate, closed) for rate in nominal_rates(model)]
    rest = [rate for rate in rates if not enclose(rate, scope).is_zero()]
    if len(rest) > len(free):
        rest = [rate for rate in rest if not vanishes(rate, scope)]
    rest = [_without_nonzero_factors(rate, scope) for rate in rest]
    if len(rest) != len(free) or (root := enclose_root(rest, free, scope)) is None:
        raise Rejected("the equations are not shown to vanish at the equilibrium")
    _require_undisturbed(model, rest, scope)
    return [_printable(x, ABSOLUTE_RADIUS * 2 * (name in free)) for name, x in (box | root).items()]


def _without_nonzero_factors(rate: Expr, scope: Mapping[str, arb]) -> Expr:
    """It has the same roots in `scope`."""
    if not isinstance(rate, Product) or rate.is_long:
        return rate
    kept = (factor for factor in rate.factors if enclose(factor, scope).contains(0))
    return Product((ONE, *(_without_nonzero_factors(f, scope) for f in kept)))


def _require_undisturbed(model: Model, rates: Sequence[Expr], scope: Mapping[str, arb]) -> None:
    """Krawczyk's test lets the root move a little, which only a constant parameter may do."""
    for signal in (p for p in model.uncertain if p.varies):
        for rate in (rate for rate in rates if signal.name in names_in(rate)):
            held = substitute(rate, {signal.name: signal.bounds[0]})
            if not vanishes(rate - held, scope):
                raise Rejected(f"the disturbance '{signal.name}' may move the equilibrium")


def _printable(value: arb, slack: float) -> arb:
    size = float(value.abs_upper())
    if not (math.isfinite(size) and value.rad() <= abs(value.mid()) * FLOAT_ACCURACY + slack):
        raise Rejected("a coordinate of the equilibrium is not known to the accuracy of a float")
    return arb(0, value.abs_upper()) if value.contains(0) else value


def require_as_written(model: Model, equilibrium: Sequence[arb]) -> None:
    """Where the model's guess is itself an equilibrium, the claim must be about that one."""
    guess = {state.name: enclose(state.guess) for state in model.states}
    if all(x.overlaps(y) for x, y in zip(guess.values(), equilibrium, strict=True)):
        return
    scope = guess | {name: value.mid() for name, value in parameter_balls(model).items()}
    with suppress(Undefined):
        if all(enclose(rate, scope).contains(0) for rate in nominal_rates(model)):
            raise Rejected("the proof is about another equilibrium than the model's")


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


def enclose_root(
    rates: Sequence[Expr], names: Sequence[str], scope: Mapping[str, arb], wide: Sequence[str] = ()
) -> dict[str, arb] | None:
    """Narrower balls for `names` that hold a root, if Krawczyk's map takes theirs into itself."""
    image = krawczyk(rates, names, scope, wide) if names else {}
    if image is None or not all(x.abs_upper() < scope[name].rad() for name, x in image.items()):
        return None
    return {name: scope[name].mid() + x for name, x in image.items()}


def krawczyk(
    rates: Sequence[Expr], names: Sequence[str], scope: Mapping[str, arb], wide: Sequence[str] = ()
) -> dict[str, arb] | None:
    """The image of the balls of `names`, from their middles. None if the slopes are singular.

    The parameters that are `wide` enter by their slopes too, so that their effects may cancel.
    """
    moved = [*names, *wide]
    slopes = jacobian(rates, moved, scope)
    own = arb_mat([[int(a == b) for b in moved] for a in names])
    try:
        inverse = (slopes * own.transpose()).mid().inv().mid()
    except ZeroDivisionError:
        return None
    middle = {**scope, **{name: scope[name].mid() for name in moved}}
    residual = arb_mat([[enclose(rate, middle)] for rate in rates])
    offsets = arb_mat([[arb(0, scope[name].rad())] for name in moved])
    image = (own - inverse * slopes) * offsets - inverse * residual
    return {name: image[k, 0] for k, name in enumerate(names)}
