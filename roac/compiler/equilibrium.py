"""Pass 1a: refines the equilibrium, recognises closed forms, and linearises there."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from flint import arb

from roac.checker.balls import enclose
from roac.checker.certificate import Coordinate, Rejected
from roac.checker.enclosure.equilibrium import (
    enclose_equilibrium,
    jacobian,
    nominal_rates,
    parameter_balls,
)
from roac.checker.enclosure.faces import sides
from roac.checker.pieces import closed_forms
from roac.compiler.sos.rounding import decimal
from roac.compiler.sos.sdp import Floats
from roac.dsl.model.expressions import ZERO, Expr, names_in, replacing
from roac.dsl.model.numeric import constant_value
from roac.dsl.model.slopes import slopes_across
from roac.dsl.model.system import Model
from roac.dsl.printing import format_expression, format_number, format_offset
from roac.errors import InputError

NEWTON_STEPS = 150
SETTLED = 1e-44
DIGITS = 45


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """`balls` is None if Newton's method settled but existence could not be proved.

    `slopes` is the Jacobian, with parameters at their midpoints and unknown terms left out.
    `closed` holds the closed forms, and `faces` names the faces of the bounds that it lies on.
    If it `moves`, with a parameter, a bias or friction, it is only a nominal point.
    """

    coordinates: tuple[Coordinate, ...]
    balls: Sequence[arb] | None
    point: Floats
    slopes: Floats
    closed: Mapping[str, Expr] | None = None
    faces: tuple[str, ...] = ()
    moves: bool = False

    def offset_names(self, states: Sequence[str]) -> list[str]:
        return offset_names(states, self.coordinates, self.point)

    @property
    def centre(self) -> Sequence[arb]:
        return self.balls or [arb(x) for x in self.point]


def offset_names(
    states: Sequence[str], coordinates: Sequence[Coordinate], point: Iterable[float]
) -> list[str]:
    """How to write each state less its value at the equilibrium."""
    pairs = zip(coordinates, point, strict=True)
    texts = (c.value if c.exact else format_number(decimal(x, 16)) for c, x in pairs)
    return list(map(format_offset, states, texts))


def find_equilibrium(model: Model) -> Equilibrium:
    if not model.states:
        raise InputError(f"{model.source.name}: there are no states; `roac solve` runs a program")
    if lawless := [u for u in model.inputs if u.law is None]:
        name = lawless[0].name
        hint = f"add `control {{ {name} = ... }}`, or let `roac design` find one"
        raise model.source.error(f"the input '{name}' has no law", lawless[0].span, hint)
    middle = {name: value.mid() for name, value in parameter_balls(model).items()}
    near = {state.name: enclose(state.guess) for state in model.states} | parameter_balls(model)
    states = (replace(s, rate=without_switching(s.rate, near)) for s in model.states)
    smooth = replace(model, states=tuple(states))
    guess = [enclose(state.guess).mid() for state in model.states]
    root = _newton(smooth, guess, middle)
    _require_within_bounds(model, root)
    balls, readings = None, list(_readings(model, root))
    for coordinates in readings if all(u.vanishes for u in model.unknowns) else ():
        try:
            balls = enclose_equilibrium(model, coordinates)
            root = [value.mid() for value in balls]
            break
        except Rejected:
            continue
    point, slopes = np.array([float(value) for value in root]), _slopes(smooth, root, middle)
    if balls is None:
        is_biased = not all(u.vanishes for u in model.unknowns)
        # With a regular Jacobian, only a parameter can have kept the point from being proved.
        is_pushed = bool(model.uncertain and np.linalg.matrix_rank(slopes) == len(root))
        moves = is_biased or smooth != model or is_pushed or _is_moved(model, root, middle)
        return Equilibrium(readings[0 if moves else -1], None, point, slopes, moves=moves)
    ends = ((side, enclose(side.bound)) for side in sides(model))
    faces = tuple(side.name for side, end in ends if end.overlaps(balls[side.state]))
    return Equilibrium(coordinates, balls, point, slopes, closed_forms(model, coordinates), faces)


def without_switching(expr: Expr, scope: Mapping[str, arb]) -> Expr:
    """With 0 for each `sign` that may switch within `scope`, where there is no slope."""

    def cleared(part: Expr) -> Expr | None:
        is_known = part.is_sign and names_in(part) <= set(scope)
        return ZERO if is_known and not enclose(part, scope).is_exact() else None

    return replacing(cleared)(expr)


def _scope(model: Model, point: Sequence[arb], parameters: Mapping[str, arb]) -> dict[str, arb]:
    return {**parameters, **dict(zip(model.state_names, point, strict=True))}


def _residual(model: Model, point: Sequence[arb], parameters: Mapping[str, arb]) -> Floats:
    scope, values = _scope(model, point, parameters), []
    for rate in nominal_rates(model):
        try:
            value = enclose(rate, scope)
            values.append(0.0 if value.contains(0) else float(value))
        except Rejected:
            values.append(np.inf)
    return np.array(values)


def _slopes(model: Model, point: Sequence[arb], parameters: Mapping[str, arb]) -> Floats:
    rates, names, scope = nominal_rates(model), model.state_names, _scope(model, point, parameters)
    try:
        slopes = jacobian(rates, names, scope)
        return np.array([[0.0 if a.contains(0) else float(a) for a in r] for r in slopes.tolist()])
    except Rejected:  # a cusp: take the slope that is felt across it
        values = {name: float(x) for name, x in scope.items()}
        reaches = {name: 1e-20 * max(1.0, abs(values[name])) for name in names}
        return np.nan_to_num(slopes_across(rates, values, reaches), posinf=0, neginf=0)


def _newton(model: Model, point: list[arb], parameters: Mapping[str, arb]) -> list[arb]:
    """Damped, with residuals in high precision so that it converges to many digits."""
    residual = first = _residual(model, point, parameters)
    if not np.isfinite(residual).all():
        state = model.states[int(np.argmax(~np.isfinite(residual)))]
        raise model.source.error(
            f"the equation of '{state.name}' is undefined at the guess for the equilibrium",
            state.rate.span,
            f"give another guess with `equilibrium {state.name} = ...`",
        )
    for _ in range(NEWTON_STEPS):
        if not residual.any():
            return point
        slopes = _slopes(model, point, parameters)
        rows = 1 / np.maximum(np.abs(slopes).max(axis=1), 1e-300 + 1e-30 * np.abs(residual))
        step = np.linalg.lstsq(slopes * rows[:, None], residual * rows, rcond=1e-15)[0]
        for damping in 0.5 ** np.arange(30):
            trial = [(x - float(damping * dx)).mid() for x, dx in zip(point, step, strict=True)]
            after = _residual(model, trial, parameters)
            if np.abs(after * rows).max() < np.abs(residual * rows).max():
                point, residual = trial, after
                break
        else:
            break
        if np.abs(step).max() < SETTLED * max(1e-10, *(abs(float(x)) for x in point)):
            break
    if np.abs(residual).max() > 1e-25 * np.abs(first).max() + 1e-40:
        raise _no_equilibrium(model, first, "Newton's method does not converge from there")
    return point


def _no_equilibrium(model: Model, residual: Floats, why: str) -> InputError:
    index = int(np.abs(residual).argmax())
    state = model.states[index]
    guess = ", ".join(f"{s.name} = {constant_value(s.guess):g}" for s in model.states[:8])
    return model.source.error(
        f"no equilibrium near the guess {guess}: {why}",
        state.rate.span,
        f"this is {residual[index]:.3g} there; give a closer guess with `equilibrium`",
    )


def _require_within_bounds(model: Model, root: Sequence[arb]) -> None:
    for state, value in zip(model.states, root, strict=True):
        if state.bounds and (value < enclose(state.bounds[0]) or value > enclose(state.bounds[1])):
            raise model.source.error(
                f"no equilibrium near the guess: the nearest has {state.name} = "
                f"{float(value):.6g}, which is out of bounds",
                state.span,
                "widen the bounds, or give a closer guess with `equilibrium`",
            )


def _is_moved(model: Model, root: list[arb], middle: Mapping[str, arb]) -> bool:
    floor = 1e10 * np.abs(_residual(model, root, middle)) + 1e-30
    ends = ({p.name: enclose(bound)} for p in model.uncertain for bound in p.bounds)
    corner = {p.name: enclose(p.bounds[1]) for p in model.uncertain}
    scopes = [{**middle, **end} for end in (*ends, corner)]
    return any((np.abs(_residual(model, root, scope)) > floor).any() for scope in scopes)


def _readings(model: Model, root: Sequence[arb]) -> Iterator[tuple[Coordinate, ...]]:
    """Ways to state the root, from closed forms throughout to decimals throughout.

    Newton's method gains few digits at a singular root, hence the looser second try.
    """
    decimals = tuple(Coordinate(format_number(_decimal(value)), False) for value in root)
    seen = set()
    for tolerance in (1e-35, 1e-9):
        forms = (
            _closed_form(s.guess, x, tolerance) for s, x in zip(model.states, root, strict=True)
        )
        reading = tuple(
            Coordinate(f, True) if f else d for f, d in zip(forms, decimals, strict=True)
        )
        if reading not in seen:
            seen.add(reading)
            yield reading
    yield decimals


def _decimal(value: arb) -> Fraction:
    return Fraction(value.mid().str(DIGITS, radius=False))


def _closed_form(guess: Expr, value: arb, tolerance: float) -> str | None:
    def is_close(candidate: arb) -> bool:
        return abs(float(value - candidate)) <= tolerance * max(1.0, abs(float(value)))

    if is_close(enclose(guess)):
        return format_expression(guess)
    for factor, suffix in ((arb(1), ""), (arb.pi(), "*pi")):
        ratio = _decimal(value / factor).limit_denominator(int(tolerance**-0.3))
        if is_close(factor * ratio.numerator / ratio.denominator):
            return (format_number(ratio) + suffix).removeprefix("1*")
    return None
