"""Which branches of the model's kinks a stretch of its state space reaches."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping, Sequence
from functools import cache

import numpy as np

from roac.checker.effort import TooCostly
from roac.checker.enclosure.form import model_terms
from roac.checker.enclosure.kinks import branch_of, count_branches, find_kinks
from roac.checker.obligations import System
from roac.checker.polynomials import BallPolynomial
from roac.compiler.sos.sdp import Floats
from roac.dsl.model.expressions import Expr, Extremum, Table
from roac.dsl.model.numeric import constant_value, evaluate
from roac.dsl.model.system import Model

Branches = tuple[tuple[int, ...], ...]
Scope = Mapping[str, float | Floats]
MOST_CASES = 1000  # into which the kinks may split an obligation
TIE = 1e-12  # of a condition's range: rounding must not hide a branch that starts at the centre


class TooManyCases(TooCostly):
    """The kinks would split a proof into more cases than it may have."""

    def __init__(self, most: int = MOST_CASES) -> None:
        super().__init__(f"the branches of the kinks combine into more than {most:,} cases")


def branches_reached(model: Model, scopes: Sequence[Scope]) -> Branches:
    """For each kink, those that hold in some scope, and in a table all that lie between."""
    return tuple(_reached(kink, scopes) for kink in find_kinks(model_terms(model)))


def _reached(kink: Expr, scopes: Sequence[Scope]) -> tuple[int, ...]:
    if isinstance(kink, Table):
        return _cells_reached(kink, scopes)
    if isinstance(kink, Extremum):
        return tuple(sorted({k for scope in scopes for k in _leaders(kink, scope)})) or (0,)
    reached = []
    for number in range(count_branches(kink)):
        conditions = branch_of(kink, number).conditions.values()
        if any(_holds(_table_of(conditions, scope)) for scope in scopes):
            reached.append(number)
    return tuple(range(min(reached), max(reached) + 1)) if reached else (0,)


def _table_of(exprs: Iterable[Expr], scope: Scope) -> Floats:
    """A row for each, and a column for each state of the scope."""
    rows = np.broadcast_arrays(*(np.ravel(evaluate(expr, scope)) for expr in exprs))
    return np.array(rows)


def _holds(conditions: Floats) -> bool:
    ties = TIE * np.nan_to_num(np.abs(conditions)).max(axis=1, keepdims=True)
    return bool((conditions >= -ties).all(axis=0).any())


def _leaders(kink: Extremum, scope: Scope) -> list[int]:
    """Only an operand that comes near the best is compared with every other."""
    values = _table_of(kink.operands, scope) * (1 if kink.function == "max" else -1)
    near = values >= values.max(axis=0) - 2 * TIE * np.nan_to_num(np.abs(values)).max()
    contenders = np.flatnonzero(near.any(axis=1)).tolist()
    return [k for k in contenders if _holds(np.delete(values[k] - values, k, axis=0))]


def _cells_reached(table: Table, scopes: Sequence[Scope]) -> tuple[int, ...]:
    x = np.concatenate([np.ravel(evaluate(table.argument, scope)) for scope in scopes])
    if not (x := np.nan_to_num(x[~np.isnan(x)])).size:
        return (0,)
    tie = TIE * x.max() - TIE * x.min()
    first = bisect_left(table.points, x.min() - tie, key=constant_value)
    return tuple(range(first, bisect_right(table.points, x.max() + tie, key=constant_value) + 1))


def require_few_cases(system: System[BallPolynomial], most: int = MOST_CASES) -> None:
    """Counts the cases into which the field would split an obligation, without making them."""

    def kinks_in(polynomials: Sequence[BallPolynomial]) -> frozenset[int]:
        return frozenset(k for k in system.kinks if any(p.degree_in(k) for p in polynomials))

    inner = {
        k: [kinks_in([case.value, *case.conditions]) for case in cases]
        for k, cases in system.kinks.items()
    }

    @cache
    def count(kinks: frozenset[int]) -> int:
        if not kinks:
            return 1
        if sum(len(inner[k]) > 1 for k in kinks) > math.log2(most):
            raise TooManyCases(most)
        total, outermost = 0, max(kinks)
        for more in inner[outermost]:
            if (total := total + count(frozenset(k for k in kinks | more if k < outermost))) > most:
                raise TooManyCases(most)
        return total

    count(kinks_in(system.field))
