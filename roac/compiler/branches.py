"""Which branches of the model's kinks a stretch of its state space reaches."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from roac.checker.effort import TooCostly
from roac.checker.enclosure.form import model_terms
from roac.checker.enclosure.kinks import branches_of, find_kinks
from roac.checker.obligations import System
from roac.checker.polynomials import BallPolynomial
from roac.compiler.sos.sdp import Floats
from roac.dsl.expressions import Extremum, Table
from roac.dsl.model import Model
from roac.dsl.numeric import constant_value, evaluate

Branches = tuple[tuple[int, ...], ...]
Scope = Mapping[str, float | Floats]
TIE = 1e-12  # of a condition's range: rounding must not hide a branch that starts at the centre


class TooManyCases(TooCostly):
    """The kinks would split a proof into more cases than it may have."""

    def __init__(self, most: int) -> None:
        super().__init__(f"the branches of the kinks combine into more than {most:,} cases")


def branches_reached(model: Model, scopes: Sequence[Scope]) -> Branches:
    """For each kink, those that hold in some scope, and in a table all that lie between."""
    found = []
    for kink in find_kinks(model_terms(model)):
        if isinstance(kink, Table):
            found.append(_cells_reached(kink, scopes))
            continue
        reached = []
        for number, branch in enumerate(branches_of(kink)):
            for scope in scopes:
                values = np.broadcast_arrays(
                    *(evaluate(condition, scope) for condition in branch.conditions.values())
                )
                holds = [v >= -TIE * np.nan_to_num(np.abs(v)).max() for v in values]
                if np.all(holds, axis=0).any():
                    reached.append(number)
        is_ordered = not isinstance(kink, Extremum)
        kept = range(min(reached), max(reached) + 1) if is_ordered and reached else set(reached)
        found.append(tuple(sorted(kept)) or (0,))
    return tuple(found)


def _cells_reached(table: Table, scopes: Sequence[Scope]) -> tuple[int, ...]:
    x = np.concatenate([np.ravel(evaluate(table.argument, scope)) for scope in scopes])
    if not (x := np.nan_to_num(x[~np.isnan(x)])).size:
        return (0,)
    tie = TIE * x.max() - TIE * x.min()
    first = bisect_left(table.points, x.min() - tie, key=constant_value)
    return tuple(range(first, bisect_right(table.points, x.max() + tie, key=constant_value) + 1))


def require_few_cases(system: System[BallPolynomial], most: int) -> None:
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
