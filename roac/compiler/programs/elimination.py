"""Corrects a rational point so that it satisfies sparse linear equations exactly."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from flint import fmpq

from roac.compiler.rationals import echelon, pivot_order, to_float

# An equation: the sum of each coefficient times its variable is zero. The variable ONE is 1.
Row = dict[int, fmpq]
ONE = -1
LARGEST_CORE = 400_000  # entries
LEAST_PIVOT = 1e-3  # of its row's largest entry


class Elimination:
    """Most equations have a variable to themselves, a Gram entry. The rest form a dense core."""

    def __init__(self, rows: Sequence[Row]) -> None:
        users: dict[int, set[int]] = defaultdict(set)
        for k, row in enumerate(rows):
            for column in row.keys() - {ONE}:
                users[column].add(k)
        self.peeled: list[tuple[Row, int]] = []
        left, pending = set(range(len(rows))), list(range(len(rows)))
        while pending:
            if (k := pending.pop()) not in left:
                continue
            sizes = {column: abs(to_float(a)) for column, a in rows[k].items() if column != ONE}
            own = [(size, column) for column, size in sizes.items() if len(users[column]) == 1]
            if own and max(own)[0] >= LEAST_PIVOT * max(sizes.values()):
                self.peeled.append((rows[k], max(own)[1]))
                left.remove(k)
                for column in sizes:
                    users[column].remove(k)
                    pending += users[column] if len(users[column]) == 1 else ()
        self._core_numbers = sorted(left)
        self.core = [rows[k] for k in self._core_numbers]
        self.columns = sorted(column for column, rest in users.items() if rest)
        self.is_small = len(self.core) * len(self.columns) <= LARGEST_CORE
        if self.is_small and self.columns:
            # Well-conditioned pivots go first, which keeps the corrections small.
            self.columns = [self.columns[k] for k in pivot_order(self._floats())]

    def _floats(self) -> np.ndarray:
        return np.array([[to_float(row.get(c, 0)) for c in self.columns] for row in self.core])

    def corrected(self, point: Sequence[fmpq]) -> list[fmpq] | None:
        """None if the equations contradict each other, or are too many to solve exactly."""
        x = [*point, fmpq(1)]
        residuals = [_value(row, x) for row in self.core]
        if any(residuals):
            if not self.is_small:
                return None
            pairs = zip(self.core, residuals, strict=True)
            table = [[*(row.get(c, 0) for c in self.columns), r] for row, r in pairs]
            for pivot, reduced in echelon(table).items():
                if pivot == len(self.columns):
                    return None
                x[self.columns[pivot]] -= reduced[-1]
        for row, column in reversed(self.peeled):
            x[column] -= _value(row, x) / row[column]
        return x[:-1]

    def redundant(self) -> set[int]:
        """The numbers of equations that follow from the others, as far as that can be found."""
        if not self.core or not self.is_small:
            return set()
        table = [[row.get(column, 0) for row in self.core] for column in (*self.columns, ONE)]
        pivots = echelon(table)
        return {number for k, number in enumerate(self._core_numbers) if k not in pivots}

    def inconsistency(self) -> float | None:
        """By about how much the equations contradict each other; None if no contradiction shows."""
        width = 1 + max((max(row) for row in (*self.core, *(r for r, _ in self.peeled))), default=0)
        if not self.is_small or self.corrected([fmpq(0)] * width) is not None:
            return None
        constants = np.array([to_float(row.get(ONE, 0)) for row in self.core])
        if self.columns:
            matrix = self._floats()
            constants = constants - matrix @ np.linalg.lstsq(matrix, constants)[0]
        return float(np.abs(constants).max())


def _value(row: Row, x: Sequence[fmpq]) -> fmpq:
    return sum((a * x[column] for column, a in row.items()), fmpq(0))
