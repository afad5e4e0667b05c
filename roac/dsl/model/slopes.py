"""Slopes, by carrying each step's change along with its value."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from roac.dsl.model.expressions import Expr, Name
from roac.dsl.model.functions import FUNCTIONS
from roac.dsl.model.numeric import Values, evaluate, in_floats
from roac.dsl.model.steps import Step, lower

Moved = tuple[Any, Any]  # a value, and its change
_X = Name("x")
_SLOPES = {name: function.slope(_X) for name, function in FUNCTIONS.items() if function.slope}
_SLOPES["reciprocal"] = -(_X**-2)


def slopes_across(
    exprs: Sequence[Expr],
    values: Values,
    reaches: Mapping[str, float],
    opaque: Callable[[Values], Values] = lambda _: {},
) -> Any:
    """The Jacobian at `values`, with a column for each name in `reaches`.

    A kink, a jump or a cusp within a name's small reach counts with its true change, so its slope
    is the mean that is felt across it. `opaque` gives names that have no formula from the others.
    """
    steps, sizes = lower(*exprs), np.array(list(reaches.values()))
    offsets = dict(zip(reaches, np.hstack([np.diag(sizes), -np.diag(sizes)]), strict=True))
    moved = {name: value + offsets.get(name, 0.0) for name, value in values.items()}
    offsets |= {name: value - values[name] for name, value in opaque(moved).items()}
    scope = {name: (np.float64(values[name]), offsets.get(name, 0.0)) for name in steps.names}
    with np.errstate(all="ignore"):
        found = steps.run(partial(_with_change, steps.uses("sign", "sqrt")), scope)
        changes = np.array([change + np.zeros(2 * len(sizes)) for _, change in found])
        return np.subtract(*np.hsplit(changes, 2)) / (2 * sizes)


def _with_change(may_be_steep: bool, step: Step) -> Callable[..., Any]:
    operation = in_floats(step)

    def run(*operands: Moved) -> Any:
        values, moves = [x for x, _ in operands], [dx for _, dx in operands]
        value = operation(*values)
        match step.operation:
            case _ if not step.varies:
                return value, 0.0
            case "add":
                return value, operation(*moves)
            case "matrix":
                return list(zip(value, operation(*moves), strict=True))
            case "multiply":  # at a jump or a cusp, the product of the changes is not small
                (a, da), (b, db) = operands
                return value, a * db + da * (b + db if may_be_steep else b)
            case "min" | "max":
                return value, operation(*(x - value + dx for x, dx in operands))
        [(x, dx)] = operands
        if step.operation == "abs":
            return value, np.maximum(x - value + dx, -x - value - dx)
        slope = evaluate(_SLOPES[step.operation], {"x": x}) if step.operation in _SLOPES else np.inf
        return value, np.where(np.isfinite(slope), slope * dx, operation(x + dx) - value)

    return run
