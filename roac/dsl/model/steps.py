"""Expressions as one list of steps, in which a shared part appears once.

Floats, slopes, balls, Taylor models and emitted code each run it with a table of operations.

| Operation | Operands | Detail |
|---|---|---|
| `name`, `number`, `pi` | None | The name, or the `Number` |
| `add`, `multiply`, `min`, `max` | Two. If only one is constant, it is the second | |
| `reciprocal`, or a function with no definition | One | |
| `sqrt` | One | Whether that is never negative, by its form |
| `sign`, `table` | One | The term, since only identical `sign`s have one value |
| `matrix` | A vector, none of it constant | A `Matrix`. The result is a list |
| `entry` | A `matrix` | The row |
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate
from operator import itemgetter
from typing import Any, NamedTuple

from roac.dsl.model.expressions import (
    ONE,
    ZERO,
    Call,
    Expr,
    Extremum,
    Name,
    Number,
    Pi,
    Power,
    Product,
    Sum,
    Table,
    walk,
)
from roac.dsl.model.functions import nonnegativity, unfolded
from roac.dsl.model.sharing import once_each

LEAST_ROWS, LEAST_COLUMNS = 2, 3  # a smaller matrix costs more than its sums


class Step(NamedTuple):
    """`operands` are the places of earlier steps. A step `varies` unless it is a constant."""

    operation: str
    operands: tuple[int, ...]
    detail: Any
    varies: bool


@dataclass(frozen=True, eq=False)
class Matrix:
    """`columns` are the parts that the `rows` weigh."""

    columns: Sequence[Expr]
    rows: Sequence[Sequence[Fraction]]


# Gives the function that a step applies to its operands' values.
Arithmetic = Callable[[Step], Callable[..., Any]]


class Steps:
    """`outputs` are the places of the expressions, and `names` those of the names.

    A run holds no more than `width` varying values at once. The matrices have so many `weights`.
    """

    def __init__(self, steps: Sequence[Step], outputs: Sequence[int]) -> None:
        self.steps, self.outputs = steps, outputs
        self.names = {step.detail: k for k, step in enumerate(steps) if step.operation == "name"}
        last_uses = {j: k for k, step in enumerate(steps) for j in step.operands if steps[j].varies}
        self._spent: list[list[int]] = [[] for _ in steps]
        for j in last_uses.keys() - outputs:
            self._spent[last_uses[j]].append(j)
        held = accumulate(
            s.varies - len(spent) for s, spent in zip(steps, self._spent, strict=True)
        )
        matrices = [step.detail for step in steps if step.operation == "matrix"]
        self.weights = sum(len(matrix.rows) * len(matrix.columns) for matrix in matrices)
        self.width = max(held, default=0) + sum(len(matrix.rows) for matrix in matrices)

    def constants(self, arithmetic: Arithmetic) -> list[Any]:
        """The value of each step that is constant, and None for each other."""
        values: list[Any] = []
        for step in self.steps:
            operands = (values[j] for j in step.operands)
            values.append(None if step.varies else arithmetic(step)(*operands))
        return values

    def runner(
        self, arithmetic: Arithmetic, constants: Sequence[Any]
    ) -> Callable[[Mapping[str, Any]], list[Any]]:
        """A function from the values of the names to those of the outputs."""
        plan = [
            (k, _operation(arithmetic, step), step.operands, self._spent[k])
            for k, step in enumerate(self.steps)
            if step.varies and step.operation != "name"
        ]

        def run(scope: Mapping[str, Any]) -> list[Any]:
            values = list(constants)
            for name, k in self.names.items():
                values[k] = scope[name]
            for k, operation, operands, spent in plan:
                values[k] = operation(*map(values.__getitem__, operands))
                for j in spent:
                    values[j] = None
            return [values[k] for k in self.outputs]

        return run

    def run(self, arithmetic: Arithmetic, scope: Mapping[str, Any]) -> list[Any]:
        return self.runner(arithmetic, self.constants(arithmetic))(scope)

    def uses(self, *operations: str) -> bool:
        return any(step.operation in operations for step in self.steps)


def _operation(arithmetic: Arithmetic, step: Step) -> Callable[..., Any]:
    return itemgetter(step.detail) if step.operation == "entry" else arithmetic(step)


@lru_cache(maxsize=256)
def lower(*exprs: Expr, nonnegative: Collection[str] = ()) -> Steps:
    """The names in `nonnegative` are never negative."""
    places: dict[Step, int] = {}
    steps: list[Step] = []
    is_nonnegative, matrices = nonnegativity(nonnegative), _matrices(exprs)

    def add(operation: str, *operands: int, detail: Any = None) -> int:
        varies = operation == "name" or any(steps[j].varies for j in operands)
        step = Step(operation, operands, detail, varies)
        if places.setdefault(step, len(steps)) == len(steps):
            steps.append(step)
        return places[step]

    def chain(operation: str, parts: Iterable[Expr]) -> list[int]:
        """Each part is taken in as soon as it is known, so that a long sum holds few values."""
        total: list[int] = []
        for part in parts:
            total = [add(operation, *total, place(part))] if total else [place(part)]
        return total

    def combined(operation: str, parts: Sequence[Expr], *varying: int) -> int:
        """`varying` is the place of all the parts that vary, if they have been combined."""
        both = [*(varying or chain(operation, (part for part in parts if part.varies)))]
        both += chain(operation, (part for part in parts if not part.varies))
        return add(operation, *both) if len(both) == 2 else both[0]

    @once_each
    def product_of(matrix: Matrix) -> int:
        return add("matrix", *map(place, matrix.columns), detail=matrix)

    @once_each
    def place(expr: Expr) -> int:
        match expr:
            case Name(name):
                return add("name", detail=name)
            case Number():
                return add("number", detail=expr)
            case Pi():
                return add("pi")
            case Sum(terms) if expr in matrices:
                matrix, row = matrices[expr]
                return combined("add", terms, add("entry", product_of(matrix), detail=row))
            case Sum(terms):
                return combined("add", terms or [ZERO])
            case Product(factors):
                return combined("multiply", factors or [ONE])
            case Extremum(function, operands):
                return combined(function, operands)
            case Power(base, 0):  # undefined wherever its base is
                return place(base * ZERO + ONE)
            case Power(base, 1):
                return place(base)
            case Power(base, -1):
                return add("reciprocal", place(base))
            case Power(base, exponent):
                half = int(exponent / 2)
                return add("multiply", place(base**half), place(base ** (exponent - half)))
            case Call("sqrt", argument):
                return add("sqrt", place(argument), detail=is_nonnegative(argument))
            case Call("sign", argument):
                return add("sign", place(argument), detail=expr)
            case Call(function, argument):
                definition = unfolded(expr)
                return add(function, place(argument)) if definition is expr else place(definition)
            case Table(argument):
                return add("table", place(argument), detail=expr)
        raise ValueError("'diff', 'lie' and templates have no value until a program expands them")

    return Steps(steps, [place(expr) for expr in exprs])


def _matrices(exprs: Sequence[Expr]) -> dict[Expr, tuple[Matrix, int]]:
    """Sums whose varying terms are rational multiples of the same parts: their matrix and row."""
    groups: dict[frozenset[Expr], dict[Expr, dict[Expr, Fraction]]] = defaultdict(dict)
    for node in walk(*exprs):
        if isinstance(node, Sum) and len(node.terms) >= LEAST_COLUMNS:
            terms = [_weighted(term) for term in node.terms if term.varies]
            if len(weights := dict(terms)) == len(terms) >= LEAST_COLUMNS:
                groups[frozenset(weights)][node] = weights
    found: dict[Expr, tuple[Matrix, int]] = {}
    for sums in (sums for sums in groups.values() if len(sums) >= LEAST_ROWS):
        columns = list(next(iter(sums.values())))
        matrix = Matrix(columns, [[weights[c] for c in columns] for weights in sums.values()])
        found |= {node: (matrix, row) for row, node in enumerate(sums)}
    return found


def _weighted(term: Expr) -> tuple[Expr, Fraction]:
    if isinstance(term, Product) and len(term.factors) <= 3:  # as in -x/2
        numbers = [factor.value for factor in term.factors if isinstance(factor, Number)]
        if len(numbers) == len(term.factors) - 1:
            return next(f for f in term.factors if f.varies), math.prod(numbers, start=Fraction(1))
    return term, Fraction(1)
