"""The laws' steps as C or Python: states are numbered, and constants are folded."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from roac.dsl.model.expressions import Expr, Extremum, Table, replacing
from roac.dsl.model.functions import approximate
from roac.dsl.model.numeric import in_floats
from roac.dsl.model.steps import Step, lower
from roac.dsl.model.system import Input, Model
from roac.errors import InputError

OWN_FUNCTIONS = frozenset({"least", "most", "reciprocal", "sign"})
LONGEST_LINE = 70
_CALLED = {"min": "least", "max": "most", "abs": "fabs"}


class Code(NamedTuple):
    """`precedence` is that of its last operation: 0 for a sum, 1 for a product, and 2 for none."""

    text: str
    precedence: int = 2

    def within(self, precedence: int) -> str:
        return self.text if self.precedence >= precedence else f"({self.text})"


class Writer:
    """`laws` mean the same in both languages, once t0, t1, ... are set to the `parts` in turn.

    `used` holds the functions called. The templates define the `OWN_FUNCTIONS`, after `prefix`.
    """

    def __init__(self, model: Model, prefix: str) -> None:
        self.prefix, self.used, self.parts = prefix, set[str](), list[str]()
        ramped: Callable[[Expr], Expr] = replacing(
            lambda part: ramped(part.as_ramps()) if isinstance(part, Table) else None
        )
        steps = lower(*map(ramped, map(_clipped, model.inputs)))
        uses = [*steps.outputs, *(j for step in steps.steps for j in step.operands)]
        self._shared = {steps.steps[k] for k, count in Counter(uses).items() if count > 1}
        with np.errstate(all="ignore"):
            run = steps.runner(self._operation, steps.constants(in_floats))
        states = {name: Code(f"x[{k}]") for k, name in enumerate(model.state_names)}
        self.laws = [_code(law).text for law in run(states)]

    def _operation(self, step: Step) -> Callable[..., Any]:
        if step.operation == "matrix":
            return partial(self._matrix, step.detail.rows)
        write: Callable[..., Code] = partial(
            self._call, _CALLED.get(step.operation, step.operation)
        )
        if step.operation in ("add", "multiply"):
            write = self._sum if step.operation == "add" else _product
        return lambda *operands: self._kept(write(*map(_code, operands)), step in self._shared)

    def _kept(self, code: Code, is_shared: bool = True) -> Code:
        """What is shared, or is getting long, has a line of its own."""
        if not {" ", "("} & set(code.text) or not (is_shared or len(code.text) > LONGEST_LINE):
            return code
        self.parts.append(code.text)
        return Code(f"t{len(self.parts) - 1}")

    def _sum(self, first: Code, second: Code) -> Code:
        return self._kept(Code(f"{first.text} + {second.within(1)}".replace("+ -", "- "), 0), False)

    def _call(self, function: str, *arguments: Code) -> Code:
        self.used.add(function)
        listed = ", ".join(argument.text for argument in arguments)
        return Code(f"{self.prefix * (function in OWN_FUNCTIONS)}{function}({listed})")

    def _matrix(self, rows: Sequence[Sequence[Any]], *vector: Code) -> list[Code]:
        kept = list(map(self._kept, vector))
        terms = (map(_product, kept, (_code(approximate(x)) for x in row)) for row in rows)
        return [self._kept(reduce(self._sum, each)) for each in terms]


def _clipped(actuator: Input) -> Expr:
    assert actuator.law is not None
    law, (low, high) = actuator.law, actuator.limits or (None, None)
    law = Extremum("max", (law, low)) if low else law
    return Extremum("min", (law, high)) if high else law


def _product(first: Code, second: Code) -> Code:
    """A number comes second in a step, and first where people read it."""
    if second.precedence == 2 and second.text[0] in "-0123456789":
        first, second = second, first
    return Code(f"{first.within(1)} * {second.within(2)}", 1)


def _code(value: Code | float) -> Code:
    return value if isinstance(value, Code) else Code(literal(float(value)))


def literal(value: float) -> str:
    if not abs(value) < float("inf"):
        raise InputError("a constant in the law or the region is too large for floating point")
    return repr(value + 0.0)
