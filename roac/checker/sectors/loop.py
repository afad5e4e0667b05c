"""The equations as a linear system, in a loop with one variable for each nonlinear step.

Each step is its value at rest plus an *offset*. An offset is exactly a linear form, with some
coefficients within their balls, in the states' offsets, the number 1 and earlier variables. None of
that depends on the region. Given how far each form's part in the states reaches, `ranges` bounds
every offset, and every variable's ratio to each of its arguments: its *sectors*.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from itertools import pairwise

import numpy as np
from flint import arb

from roac.checker.balls import ball, enclose_steps, table_entries
from roac.checker.certificate import Rejected
from roac.checker.effort import spend
from roac.checker.sectors.secants import Bounds, Broken, Curve, Jump, Root, Smooth
from roac.checker.sectors.spans import Span
from roac.checker.sectors.unknowns import Gains
from roac.checker.subdivision.taylor import Floats
from roac.dsl.model.expressions import Expr
from roac.dsl.model.steps import Step, lower
from roac.dsl.model.system import Model

NARROW = 2.0**-70  # a ball this close stands as a coefficient; a wider one gets a variable
Parts = Sequence[tuple[arb | int, int]]


@dataclass(frozen=True, eq=False)
class Variable:
    """`bound` takes the ranges of `operands`, and gives a sector for each of `arguments`."""

    name: str
    bound: Callable[..., Bounds]
    operands: Sequence[int]
    arguments: Sequence[int]


@dataclass(frozen=True, eq=False)
class Offset:
    """The sum of `parts`, which weigh earlier offsets, or else a variable.

    `form` has the same sum multiplied out: its keys are states, `Loop.one` and variables.
    """

    form: Mapping[int, arb]
    parts: Parts = ()
    variable: Variable | None = None


class Loop:
    """Offsets are known by their places. The states' come first, and then `one`.

    The names' values at rest lie in one of `rests`. The `signals` are offsets from there, each
    within its ball; any other parameter is at rest. `others` must only be defined.
    """

    def __init__(
        self,
        model: Model,
        rests: Sequence[Mapping[str, arb]],
        signals: Mapping[str, arb],
        unknowns: Mapping[str, Gains],
        others: Sequence[Expr] = (),
    ) -> None:
        self.one = size = len(model.states)
        self.offsets = [Offset({k: arb(1)}) for k in range(size + 1)]
        self._none = self._sum([])
        names = dict(zip(model.state_names, range(size), strict=True))
        names |= {name: self._signal(name, reach) for name, reach in signals.items()}
        names |= {name: self._unknown(name, gains) for name, gains in unknowns.items()}
        lowered = lower(*model.rates, *model.avoid, *others)
        values = zip(*(enclose_steps(lowered, rest) for rest in rests), strict=True)
        self._steps, self._rests = lowered.steps, [reduce(arb.union, each) for each in values]
        self._places: list[int] = []
        for step, rest in zip(self._steps, self._rests, strict=True):
            is_name = step.operation == "name"
            found = names.get(step.detail, self._none) if is_name else self._offset(step, rest)
            self._places.append(found)
        outputs = [(self._rests[k], self._places[k]) for k in lowered.outputs]
        self.rates, self.unsafe = outputs[:size], outputs[size : size + len(model.avoid)]
        self.variables = {k: x.variable for k, x in enumerate(self.offsets) if x.variable}
        # Each is a variable and an argument. A certificate's multipliers are in this order.
        self.sectors = [(k, a) for k, each in self.variables.items() for a in each.arguments]
        self._sums = [
            (_weighing(x.parts), _weighing([(c, k) for k, c in x.form.items() if k >= size]))
            for x in self.offsets
        ]

    def ranges(self, reaches: Floats) -> tuple[Span, list[Span]]:
        """Of every offset, and of each of `sectors`. `reaches` has a row for each offset."""
        table, wholes = Span(-reaches, reaches.copy()), dict[int, Span | None]()
        table.low[self.one] = table.high[self.one] = 1
        sectors: list[Span] = []
        for k, (offset, (parts, rest)) in enumerate(zip(self.offsets, self._sums, strict=True)):
            spend(20_000 + 100 * len(offset.form))
            if offset.variable:
                found = offset.variable.bound(*(table[j] for j in offset.variable.operands))
                span, wholes[k] = found.value, found.whole
                sectors += found.sectors
            elif parts and rest:
                span = (table[k] + rest(table)).meet(parts(table))
                if (whole := wholes.pop(k - 1, None)) is not None:  # see `_curved`
                    span = span.meet(whole)
            else:
                continue
            table.low[k], table.high[k] = span.low, span.high
        return table, sectors

    def _sum(self, parts: Parts) -> int:
        parts = [(arb(c), k) for c, k in parts if not arb(c).is_zero() and self.offsets[k].form]
        form: dict[int, arb] = {}
        for weight, k in parts:
            spend(200 * len(self.offsets[k].form))
            for j, c in self.offsets[k].form.items():
                form[j] = form.get(j, 0) + weight * c
        spend(2_000 * len(form))  # it is kept, and a long sum has one for each of its terms
        self.offsets.append(Offset({j: c for j, c in form.items() if not c.is_zero()}, parts))
        return len(self.offsets) - 1

    def _variable(
        self, name: str, bound: Callable[..., Bounds], arguments: Sequence[int], *more: int
    ) -> int:
        place, variable = len(self.offsets), Variable(name, bound, [*arguments, *more], arguments)
        self.offsets.append(Offset({place: arb(1)}, variable=variable))
        return place

    def _signal(self, name: str, reach: arb) -> int:
        return self._variable(name, partial(_times, Span.of(reach)), [self.one])

    def _scaled(self, gain: arb, k: int) -> Parts:
        """Anything in a ball, times an offset."""
        if gain.rad() <= NARROW * (1 + abs(gain.mid())) or not self.offsets[k].form:
            return [(gain, k)]
        rest = partial(_times, Span.of(gain - gain.mid()))
        return [(gain.mid(), k), (1, self._variable("uncertain gain", rest, [k]))]

    def _curved(self, name: str, curve: Curve | Jump, k: int) -> int:
        """The sum comes straight after the variable, whose `whole` is therefore about it."""
        return self._sum([(curve.slope, k), (1, self._variable(name, curve, [k]))])

    def _unknown(self, name: str, gains: Gains) -> int:
        t = [self._sum([(unit, k), (unit * shift, self.one)]) for k, unit, shift in gains.inputs]
        parts = [*self._scaled(gains.constant, self.one)]
        for i, k in enumerate(t):
            bound = partial(lambda i, x, *t: _times(gains.beyond(i, t), x), i)
            parts += [(gains.slopes[i], k), (1, self._variable(name, bound, [k], *t))]
        return self._sum(parts)

    def _offset(self, step: Step, value: arb) -> int:
        if step.operation == "matrix":
            return self._none
        if step.operation == "entry":
            matrix = self._steps[step.operands[0]]
            row = zip(matrix.detail.rows[step.detail], matrix.operands, strict=True)
            return self._sum([(ball(weight), self._places[j]) for weight, j in row])
        places, rests = ([each[j] for j in step.operands] for each in (self._places, self._rests))
        if not any(self.offsets[k].form for k in places):
            return self._none
        match step.operation:
            case "add":
                return self._sum([(1, k) for k in places])
            case "multiply":
                return self._product(*places, *rests)
            case "min" | "max":
                return self._extremum(step, places, rests)
        return self._curved(step.operation, _curve(step, rests[0], value), places[0])

    def _product(self, a: int, b: int, rest_a: arb, rest_b: arb) -> int:
        if a == b:
            return self._sum([*self._scaled(rest_a + rest_b, a), (1, self._square(a))])
        parts = [*self._scaled(rest_a, b), *self._scaled(rest_b, a)]
        if self.offsets[a].form and self.offsets[b].form:
            both = self._variable("product", lambda x, y: Bounds(x * y, [y, x]), [a, b])
            parts.append((1, both))
        return self._sum(parts)

    def _square(self, k: int) -> int:
        return self._variable("square", lambda x: Bounds(Span(0 * x.low, (x * x).high), [x]), [k])

    def _extremum(self, step: Step, places: Sequence[int], rests: Sequence[arb]) -> int:
        name, sign = step.operation, 1 if step.operation == "max" else -1
        slopes = [arb(0), arb(1)][::sign]
        if self.offsets[places[1]].form:
            # The branch that holds at rest, plus a ramp of how far the other passes it.
            base, other = (0, 1) if (rests[0] - rests[1]) * sign > 0 else (1, 0)
            gap = self._sum([(1, places[other]), (-1, places[base])])
            ramp = Broken([arb(0)], slopes, rests[other] - rests[base])
            return self._sum([(1, places[base]), (1, self._curved(name, ramp, gap))])
        inner = self._steps[step.operands[0]]
        if {name, inner.operation} == {"min", "max"}:  # two limits on one value share a variable
            value, limit = inner.operands
            low, high = (rests[1], self._rests[limit])[::sign]
            if low < high and not self.offsets[self._places[limit]].form:
                clip = Broken([low, high], [arb(0), arb(1), arb(0)], self._rests[value])
                return self._curved("clip", clip, self._places[value])
        return self._curved(name, Broken([rests[1]], slopes, rests[0]), places[0])


def _curve(step: Step, rest: arb, value: arb) -> Curve | Jump:
    match step.operation:
        case "abs":
            return Broken([arb(0)], [arb(-1), arb(1)], rest)
        case "sign" if rest.contains(0):
            raise Rejected("a `sign` that switches at rest has no sector")
        case "sign":
            return Jump(rest)
        case "sqrt" if step.detail:
            return Root(rest, value)
        case "table":
            places, heights = table_entries(step.detail)
            cells = pairwise(zip(places, heights, strict=True))
            slopes = [(y - v) / (x - u) for (u, v), (x, y) in cells]
            return Broken(places, [arb(0), *slopes, arb(0)], rest)
    return Smooth(step.operation, rest)


def _times(gain: Span, argument: Span) -> Bounds:
    zero = np.zeros_like(argument.low)
    return Bounds(gain * argument, [Span(gain.low + zero, gain.high + zero)])


def _weighing(parts: Parts) -> Callable[[Span], Span] | None:
    """From a table of ranges to that of this sum, if it has any part."""
    if not parts:
        return None
    weights, rows = Span.stack([Span.of(arb(c)) for c, _ in parts]), [k for _, k in parts]
    return lambda table: (weights * table[rows]).totals()[-1]
