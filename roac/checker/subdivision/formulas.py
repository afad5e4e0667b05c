"""The model's steps on Taylor models. A constant is a float and its error, from a ball."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from itertools import pairwise
from typing import Any

import numpy as np
from flint import arb

from roac.checker.balls import ball, enclose_constants, table_entries
from roac.checker.certificate import Rejected
from roac.checker.subdivision import functions
from roac.checker.subdivision.spares import Spares
from roac.checker.subdivision.taylor import Taylor, as_float, weighted_sums
from roac.dsl.model.expressions import Expr, Table
from roac.dsl.model.steps import Step, lower

FUNCTION_COST = 4  # in sums
MAX_HELD_WORDS = 200_000_000
_COSTS = {"entry": 0, "matrix": 0, "add": 1, "multiply": 2, "min": 2, "max": 2}


class Formulas:
    """`outputs` at Taylor models of `names`, of which those in `nonnegative` are never negative.

    `signs` gives, for some `sign` terms, the one of `names` that holds that term's value.
    """

    def __init__(
        self,
        outputs: Sequence[Expr],
        names: Sequence[str],
        nonnegative: Sequence[str] = (),
        signs: Mapping[Expr, str] | None = None,
    ) -> None:
        self._steps = steps = lower(*outputs, nonnegative=tuple(nonnegative))
        if not steps.names.keys() <= set(names):
            raise Rejected("an equation has a name that has no value")
        self._first, self._signs = names[0], signs or {}
        self._constants = [None if x is None else as_float(x) for x in enclose_constants(steps)]
        varying = [step for step in steps.steps if step.varies and step.operation != "name"]
        others = (step for step in varying if step.operation not in ("entry", *functions.KINKS))
        self._operations = {step: _operation(step) for step in others}
        self.kinks = sum(step.operation in functions.KINKS for step in varying)
        self.cost = steps.weights + sum(map(self._cost, varying))

    def __call__(self, scope: Mapping[str, Taylor], spares: Spares | None = None) -> list[Taylor]:
        def operation(step: Step) -> Callable[..., Any]:
            if kink := functions.KINKS.get(step.operation):
                return lambda *sides: kink(*(_lifted(x, like) for x in sides), spares or Spares())
            if step.operation == "sign" and step.detail in self._signs:
                return partial(functions.shared_sign, at_jump=scope[self._signs[step.detail]])
            return self._operations[step]

        if self._steps.width * (like := scope[self._first]).terms.size > MAX_HELD_WORDS:
            raise Rejected("the equations are too long for subdivision")
        return [_lifted(x, like) for x in self._steps.runner(operation, self._constants)(scope)]

    def _cost(self, step: Step) -> int:
        if step.operation == "table":
            return FUNCTION_COST + min(len(step.detail.points), functions.TABLE_ROWS) // 2
        is_scaling = step.operation == "multiply" and self._constants[step.operands[1]]
        return 1 if is_scaling else _COSTS.get(step.operation, FUNCTION_COST)


def repeated_signs(exprs: Sequence[Expr]) -> list[Expr]:
    """Those that would appear more than once, if `exprs` were written out."""
    lowered = lower(*exprs)
    uses = [lowered.outputs.count(k) for k in range(len(lowered.steps))]
    for k, step in reversed(list(enumerate(lowered.steps))):
        for operand in step.operands:
            uses[operand] = min(2, uses[operand] + uses[k])
    counted = zip(lowered.steps, uses, strict=True)
    return [s.detail for s, count in counted if s.operation == "sign" and s.varies and count > 1]


def _operation(step: Step) -> Callable[..., Any]:
    match step.operation:
        case "add":
            return lambda x, y: x + y if isinstance(y, Taylor) else x.shifted(*y)
        case "multiply":
            return lambda x, y: x * y if isinstance(y, Taylor) else x.scaled(*y)
        case "matrix":
            entries = np.array([[as_float(ball(x)) for x in row] for row in step.detail.rows])
            return lambda *vector: weighted_sums(entries[..., 0], entries[..., 1], vector)
        case "sqrt":
            return partial(functions.sqrt, is_nonnegative=step.detail)
        case "table":
            return _table(step.detail)
    return functions.UNARY[step.operation]


def _lifted(x: Taylor | tuple[float, float], like: Taylor) -> Taylor:
    if isinstance(x, Taylor):
        return x
    return Taylor.constant(like.variables, *(np.full(len(like.radius), each) for each in x))


def _table(table: Table) -> Callable[[Taylor], Taylor]:
    """Moving the points by p and the values by v moves a table by at most v + p times its slope."""
    across, up = table_entries(table)
    (points, drifts), (values, errors) = (np.array(list(map(as_float, r))).T for r in (across, up))
    if not len(points) == len(values) > 1 or not (np.diff(points) > 4 * drifts.max()).all():
        raise Rejected("the points of a table are not shown to rise")
    cells = pairwise(zip(across, up, strict=True))
    steepest = reduce(arb.max, (abs((y - v) / (x - u)) for (u, v), (x, y) in cells))
    error = sum(as_float(errors.max() + float(drifts.max()) * steepest))
    return partial(functions.table, points=points, values=values, error=2 * error)
