"""Where a loop rests: at the equilibrium, at one that the constants move, or at a centre."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import product

from flint import arb

from roac.checker.balls import enclose
from roac.checker.certificate import Certificate, Equilibria, Rejected, Statistics
from roac.checker.enclosure.equilibrium import enclose_equilibrium, enclose_root, parameter_balls
from roac.checker.inclusions import printable
from roac.checker.sectors.loop import Loop
from roac.checker.sectors.spans import Span
from roac.checker.sectors.unknowns import Gains
from roac.dsl.model.expressions import ONE, Expr, Name, replacing, walk
from roac.dsl.model.system import Model, Uncertain

MOST_CUTS, MOST_CELLS = 16, 64
Scope = Mapping[str, arb]


def loop_at(
    model: Model, certificate: Certificate, centre: Sequence[arb], learned: Mapping[str, Statistics]
) -> Loop:
    """If the system settles, every parameter is a signal. Otherwise `centre` is at rest for all."""
    settles, unknowns = certificate.settles, {}
    for unknown in model.unknowns:
        prior, sums = certificate.priors.get(unknown.name), learned.get(unknown.name)
        if prior is None or sums is None:
            raise Rejected(f"nothing is known of '{unknown.name}'")
        unknowns[unknown.name] = Gains(model, unknown, (prior, sums), centre, settles)

    def rest(model: Model) -> dict[str, arb]:
        values = {name: x.mid() if settles else x for name, x in parameter_balls(model).items()}
        states = dict(zip(model.state_names, centre, strict=True))
        return states | values | dict.fromkeys(unknowns, arb(0))

    # A parameter that appears twice is overstated less on small cells.
    count = len(model.uncertain)
    cuts = next(k for k in range(MOST_CUTS, 0, -1) if k**count <= MOST_CELLS)
    parts = [{}] if settles else list(cells(model, [cuts] * count))
    model, switches = _without_switches(model, rest(model))
    if switches and not settles:
        enclose_equilibrium(model, certificate.equilibrium)  # whatever values they take
    signals = {name: x - x.mid() for name, x in parameter_balls(model).items() if settles}
    whole = rest(model)
    return Loop(model, [whole | part for part in parts], signals, unknowns, switches)


def _without_switches(model: Model, rest: Scope) -> tuple[Model, list[Expr]]:
    """Each `sign` that may switch at rest becomes a disturbance. Also returns their arguments."""
    signs = (part for part in walk(*model.rates, *model.avoid) if part.is_sign)
    switches = list(dict.fromkeys(s for s in signs if not enclose(s, rest).is_exact()))
    if not switches:
        return model, []
    names = {sign: Name(f"#sign{k}") for k, sign in enumerate(switches)}
    named = replacing(names.get)
    signals = (Uncertain(x.name, (-ONE, ONE), varies=True) for x in names.values())
    states = tuple(replace(state, rate=named(state.rate)) for state in model.states)
    model = replace(model, states=states, avoid=tuple(map(named, model.avoid)))
    arguments = [named(sign.children[0]) for sign in switches]
    return replace(model, uncertain=(*model.uncertain, *signals)), arguments


def cells(model: Model, cuts: Sequence[int]) -> Iterator[dict[str, arb]]:
    """Balls for the constants, which cover their ranges: each is cut into so many equal parts."""
    parts = []
    for each, count in zip(model.uncertain, cuts, strict=True):
        low, high = map(enclose, each.bounds)
        ends = [low + (high - low) * k / count for k in range(count + 1)]
        parts.append([ends[k].union(ends[k + 1]) for k in range(count)])
    names = [each.name for each in model.uncertain]
    return (dict(zip(names, balls, strict=True)) for balls in product(*parts))


def moving_rests(model: Model, stated: Equilibria) -> list[Scope]:
    """For every value of the constants, one of these holds that value and an equilibrium."""
    if model.unknowns or any(each.varies for each in model.uncertain):
        raise Rejected("only constants may move an equilibrium")
    cuts, names, found = stated.cuts, model.state_names, list[Scope]()
    is_grid = len(cuts) == len(model.uncertain) and min(cuts, default=1) > 0
    if not is_grid or math.prod(cuts) != len(stated.boxes):
        raise Rejected("there must be one box for each cell of the constants")
    for constants, box in zip(cells(model, cuts), stated.boxes, strict=True):
        if len(box.centre) != len(names) or min(box.radii) <= 0:
            raise Rejected("a box must have a positive radius for each state")
        states = dict(zip(names, map(arb, box.centre, box.radii), strict=True))
        root = enclose_root(model.rates, names, states | constants, [*constants])
        if root is None:
            raise Rejected("a box is not shown to hold an equilibrium")
        found.append(root | constants)
    if not all(
        enclose(s, rest).is_exact() for s in walk(*model.rates) if s.is_sign for rest in found
    ):
        raise Rejected("a `sign` may switch at an equilibrium")
    return found


def bounds_of(model: Model, stated: Equilibria) -> dict[str, tuple[float, ...]]:
    """Of each state, over all those equilibria. They are rounded outwards to a few digits."""
    rests, found = moving_rests(model, stated), dict[str, tuple[float, ...]]()
    for name in model.state_names:
        spans = [Span.of(rest[name]) for rest in rests]
        low, high = min(x.low[0] for x in spans), max(x.high[0] for x in spans)
        if not high - low < 1e300:
            raise Rejected("a figure is too large to print")
        unit = Fraction(10) ** math.floor(math.log10(max(high - low, 1e-6 * abs(high), 1e-12)) - 2)
        ends = math.floor(Fraction(low) / unit) * unit, math.ceil(Fraction(high) / unit) * unit
        found[name] = printable(ends[0], -1), printable(ends[1], 1)
    return found
