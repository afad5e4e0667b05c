"""Steps in floating point. Outside a function's domain the value is NaN, with no warning."""

import math
import operator
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from roac.dsl.model.expressions import Expr, Number
from roac.dsl.model.functions import approximate
from roac.dsl.model.steps import Step, lower

Values = Mapping[str, Any]

# Each function is NumPy's of the same name.
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "pi": lambda: np.float64(math.pi),
    "add": operator.add,
    "multiply": operator.mul,
    "reciprocal": np.reciprocal,
    "min": np.minimum,
    "max": np.maximum,
}


def in_floats(step: Step) -> Callable[..., Any]:
    match step.operation:
        case "number":
            return lambda: np.float64(approximate(step.detail.value))
        case "table":
            rows = step.detail.points, step.detail.values
            across, up = (np.array(list(map(constant_value, row))) for row in rows)
            return partial(np.interp, xp=across, fp=up)
        case "matrix":
            weights = np.array([list(map(approximate, row)) for row in step.detail.rows])
            return lambda *vector: np.tensordot(weights, np.broadcast_arrays(*vector), 1)
    return _OPERATIONS.get(step.operation) or getattr(np, step.operation)


def compile_expressions(*exprs: Expr) -> Callable[[Values], list[Any]]:
    """A function from the values of names, which broadcast together, to those of `exprs`.

    Each result has the shape that the names it uses broadcast to, so a constant is a scalar.
    """
    steps = lower(*exprs)
    with np.errstate(all="ignore"):
        runner = steps.runner(in_floats, steps.constants(in_floats))

    def run(values: Values) -> list[Any]:
        # NumPy's floats give inf where Python's raise, and its integers have no reciprocals.
        floats = {name: np.float64(values[name]) for name in steps.names}
        with np.errstate(all="ignore"):
            return runner(floats)

    return run


def compile_expression(expr: Expr) -> Callable[[Values], Any]:
    run = compile_expressions(expr)
    return lambda values: run(values)[0]


def evaluate(expr: Expr, values: Values) -> Any:
    return compile_expression(expr)(values)


def constant_value(expr: Expr) -> float:
    return approximate(expr.value) if isinstance(expr, Number) else float(evaluate(expr, {}))
