"""The model's expressions as steps on Taylor models. A part that recurs is worked out once."""

from __future__ import annotations

import operator
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial, reduce
from itertools import pairwise

import numpy as np
from flint import arb

from roac.checker.balls import enclose, is_nonnegative, table_entries
from roac.checker.certificate import Rejected
from roac.checker.subdivision import functions
from roac.checker.subdivision.taylor import Taylor, as_float
from roac.dsl.model.expressions import (
    Call,
    Expr,
    Extremum,
    Name,
    Power,
    Product,
    Sum,
    Table,
    names_in,
    substitute,
    walk,
)

Step = Callable[..., Taylor]
FUNCTION_COST = 4  # in products
MAX_HELD_WORDS = 200_000_000  # every step's result is kept until the batch is done


class Formulas:
    """`outputs` at Taylor models of `names`, of which those in `nonnegative` are never negative.

    `signs` gives, for some `sign` terms, the one of `names` that holds that term's value.
    """

    def __init__(
        self,
        outputs: Sequence[Expr],
        names: Sequence[str],
        nonnegative: Collection[str] = (),
        signs: Mapping[Expr, str] | None = None,
    ) -> None:
        self._names, self._signs = names, signs or {}
        self._signed: dict[str, Expr] = {name: Call("abs", Name(name)) for name in nonnegative}
        self._slots: dict[Expr, int] = {Name(name): k for k, name in enumerate(names)}
        self._steps: list[tuple[Step, list[int]]] = []
        self.cost = 0
        self._outputs = [self._slot(output) for output in outputs]

    def __call__(self, scope: Mapping[str, Taylor]) -> list[Taylor]:
        values = [scope[name] for name in self._names]
        if self.cost * values[0].terms.size > MAX_HELD_WORDS:
            raise Rejected("the equations are too long for subdivision")
        for step, operands in self._steps:
            values.append(step(*(values[k] for k in operands)))
        return [values[k] for k in self._outputs]

    def _slot(self, expr: Expr) -> int:
        if expr not in self._slots:
            step, operands = self._step(expr)
            self._steps.append((step, [self._slot(operand) for operand in operands]))
            self._slots[expr] = len(self._names) + len(self._steps) - 1
            self.cost += len(operands) if isinstance(expr, Sum | Product) else FUNCTION_COST
        return self._slots[expr]

    def _step(self, expr: Expr) -> tuple[Step, Sequence[Expr]]:
        if not names_in(expr):
            return partial(_constant, *as_float(enclose(expr))), [Name(self._names[0])]
        match expr:
            case Sum(parts):
                return _combined(expr, parts, operator.add, Taylor.shifted)
            case Product(parts):
                return _combined(expr, parts, operator.mul, Taylor.scaled)
            case Power(base, 0):
                return (lambda x: x.scaled(0.0).shifted(1.0)), [base]
            case Power(base, 1):
                return (lambda x: x), [base]
            case Power(base, -1):
                return functions.reciprocal, [base]
            case Power(base, exponent):
                half = int(exponent / 2)
                return operator.mul, [Power(base, half), Power(base, exponent - half)]
            case Call("sqrt", argument):
                known = is_nonnegative(substitute(argument, self._signed))
                return partial(functions.sqrt, is_nonnegative=known), [argument]
            case Call("sign", argument) if expr in self._signs:
                return functions.shared_sign, [argument, Name(self._signs[expr])]
            case Call(function, argument):
                return functions.UNARY[function], [argument]
            case Extremum(function, operands):
                pick = functions.maximum if function == "max" else functions.minimum
                return (lambda *values: reduce(pick, values)), operands
            case Table(argument, points, _):
                self.cost += min(len(points), functions.TABLE_ROWS) // 2
                return _table(expr), [argument]
        raise Rejected("an equation has a name or a derivative that has no value")


def repeated_signs(exprs: Sequence[Expr]) -> list[Expr]:
    nodes = (node for expr in exprs for node in walk(expr))
    counts = Counter(node for node in nodes if isinstance(node, Call) and node.function == "sign")
    return [term for term, count in counts.items() if count > 1 and names_in(term)]


def _constant(value: float, error: float, like: Taylor) -> Taylor:
    boxes = len(like.radius)
    return Taylor.constant(like.variables, np.full(boxes, value), np.full(boxes, error))


def _combined(
    expr: Sum | Product, parts: Sequence[Expr], combine: Step, with_number: Step
) -> tuple[Step, Sequence[Expr]]:
    varying = [part for part in parts if names_in(part)]
    if len(varying) == len(parts):
        return (lambda *values: reduce(combine, values)), varying
    number = as_float(enclose(type(expr)(tuple(part for part in parts if not names_in(part)))))
    return (lambda *values: with_number(reduce(combine, values), *number)), varying


def _table(table: Table) -> Step:
    """Moving the points by p and the values by v moves a table by at most v + p times its slope."""
    across, up = table_entries(table)
    (points, drifts), (values, errors) = (np.array(list(map(as_float, r))).T for r in (across, up))
    if not len(points) == len(values) > 1 or not (np.diff(points) > 4 * drifts.max()).all():
        raise Rejected("the points of a table are not shown to rise")
    cells = pairwise(zip(across, up, strict=True))
    steepest = reduce(arb.max, (abs((y - v) / (x - u)) for (u, v), (x, y) in cells))
    error = sum(as_float(errors.max() + float(drifts.max()) * steepest))
    return partial(functions.table, points=points, values=values, error=2 * error)
