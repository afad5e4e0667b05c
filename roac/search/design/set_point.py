"""The inputs that hold the set point, as exactly as they can be written."""

from __future__ import annotations

from contextlib import suppress
from fractions import Fraction

import numpy as np

from roac.checker.balls import enclose
from roac.checker.certificate import Rejected
from roac.checker.enclosure.equilibrium import nominal_rates
from roac.compiler.scaling import input_limits
from roac.compiler.sos.rounding import decimal
from roac.compiler.sos.sdp import Floats
from roac.dsl.model.expressions import Expr, Number, substitute
from roac.dsl.model.system import Model
from roac.dsl.parser import parse_expression
from roac.dsl.printing import format_expression, format_state
from roac.errors import InputError
from roac.simulation.dynamics import Dynamics

HELD = 1e-9  # a rate this small, beside what the inputs and states can change it by, is zero
SPARE = 1e-6  # of an input's range, which it must have on both sides


def holding_inputs(dynamics: Dynamics, point: Floats, scale: Floats) -> Floats:
    """Those that hold `point`, found from the middle of their limits. Refuses if none do."""
    from scipy.optimize import least_squares

    model, (low, high) = dynamics.model, input_limits(dynamics.model)
    names = [u.name for u in model.inputs]

    def rates(u: Floats, x: Floats = point) -> Floats:
        given = dict(zip(names, u, strict=True))
        return np.nan_to_num(dynamics.velocity(x[None], given)[0] / scale, nan=1e30)

    width = np.where(np.isfinite(high - low), high - low, 2.0)
    start = np.where(np.isfinite(high - low), (low + high) / 2, np.clip(0, low + 1, high - 1))
    nearby = [rates(start + du) for du in np.diag(width / 4)]
    nearby += [rates(start, point + dx) for dx in np.diag(scale / 100)]
    typical = np.abs(nearby).max(axis=0) + 1e-300
    tight = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15}
    inputs: Floats = least_squares(
        lambda u: rates(u) / typical, start, bounds=(low, high), x_scale=width, **tight
    ).x
    at_a_limit = np.minimum(inputs - low, high - inputs) < SPARE * width
    place, errors = format_state(model.state_names, point), np.abs(rates(inputs) / typical)
    if at_a_limit.any():
        stuck = model.inputs[int(at_a_limit.argmax())]
        message = f"the set point {place} cannot be held within the limits of '{stuck.name}'"
        hint = "widen them or move the set point; the input needs room on both sides"
        raise model.source.error(message, stuck.span, hint)
    if errors[worst := int(errors.argmax())] > HELD:
        state, left = model.states[worst], rates(inputs)[worst] * scale[worst]
        hint = (
            f"with the best inputs this is still {left:.3g}; give a state of rest in `equilibrium`"
        )
        raise model.source.error(f"no input holds the set point {place}", state.rate.span, hint)
    return inputs


def written_inputs(model: Model, inputs: Floats) -> list[Expr]:
    """Short fractions or closed forms if the equations then vanish, and otherwise long decimals."""
    held: dict[str, Expr] = {state.name: state.guess for state in model.states}
    for parameter in model.uncertain:
        low, high = map(format_expression, parameter.bounds)
        held[parameter.name] = parse_expression(f"({low} + ({high}))/2", ())
    rates = [substitute(rate, held) for rate in nominal_rates(model)]
    names = [u.name for u in model.inputs]

    def holds(values: list[Expr]) -> bool:
        scope = dict(zip(names, map(enclose, values), strict=True))
        return all(enclose(rate, scope).contains(0) for rate in rates)

    fractions: list[Expr] = [Number(Fraction(u).limit_denominator(10**5)) for u in inputs]
    with suppress(Rejected, InputError):
        if holds(fractions):
            return fractions
        if (forms := _closed_forms(rates, names, inputs)) and holds(forms):
            return forms
    return [Number(decimal(u, 17)) for u in inputs]


def _closed_forms(rates: list[Expr], names: list[str], inputs: Floats) -> list[Expr] | None:
    """Where the inputs, which are within their limits here, enter affinely."""
    import sympy

    from roac.dsl.symbolic import to_sympy

    symbols = {name: sympy.Dummy(real=True) for name in names}
    near = {symbol: float(u) for symbol, u in zip(symbols.values(), inputs, strict=True)}

    def unclipped(part: sympy.Expr) -> sympy.Expr:
        return min(part.args, key=lambda each: abs(float((each - part).subs(near))))

    equations = [
        to_sympy(rate, symbols).replace(lambda e: isinstance(e, sympy.Min | sympy.Max), unclipped)
        for rate in rates
    ]
    try:
        [solution] = sympy.linsolve([e for e in equations if e.free_symbols], *symbols.values())
        free = {symbol: sympy.Rational(f"{u:.6g}") for symbol, u in near.items()}
        return [parse_expression(str(u.subs(free)).replace("**", "^"), ()) for u in solution]
    except ValueError:  # not linear, or no solution
        return None
