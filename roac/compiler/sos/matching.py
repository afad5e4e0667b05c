"""Pass 7b: matching coefficients. The SDP's structure is compiled once; solves rebind numbers."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from roac.compiler.sos.polynomial import Poly, keys
from roac.compiler.sos.program import Group, SosProgram
from roac.compiler.sos.sdp import Floats, Sdp


class Step:
    """The SDP for some of a program's groups, with the others held at a point's values.

    A product of two variables that are both solved for is linearised about that point. Every
    monomial gets a row, so one that no variable reaches makes the SDP infeasible.
    """

    def __init__(
        self,
        program: SosProgram,
        solved_for: Sequence[Group] | None = None,
        identities: Sequence[int] | None = None,
    ) -> None:
        groups = [g for g in (program.groups if solved_for is None else solved_for) if g.size]
        groups.sort(key=lambda group: group.kind != "free")
        self._blocks = tuple(group.block for group in groups if group.kind != "free")
        self._free = sum(group.size for group in groups if group.kind == "free")
        places = (np.arange(group.start, group.start + group.size) for group in groups)
        self.variables = np.concatenate([np.arange(0), *places])
        self.columns = np.full(program.count, -1)  # each variable's in the SDP, if solved for
        self.columns[self.variables] = np.arange(len(self.variables))

        chosen = range(len(program.identities)) if identities is None else identities
        parts = [Poly.constant(program.size, 0.0), *(program.identities[k] for k in chosen)]
        rows, self.rows = [], 0
        for part in parts:
            distinct, row = np.unique(keys(part.exponents), return_inverse=True)
            rows.append(row + self.rows)
            self.rows += len(distinct)
        self._row = np.concatenate(rows)
        self._factors = np.concatenate([part.factors for part in parts])
        self._weights = np.concatenate([part.weights for part in parts])

        columns = self.columns[self._factors]
        self._term, side = np.nonzero(columns >= 0)
        self._partner = self._factors[self._term, 1 - side]
        self._share = 1.0 - (columns >= 0).sum(axis=1)  # of a term's value that stays constant
        width = max(1, len(self.variables))
        cells = self._row[self._term] * width + columns[self._term, side]
        cells, self._cell = np.unique(cells, return_inverse=True)
        self._indices = cells % width
        self._pointers = np.searchsorted(cells // width, np.arange(self.rows + 1))

    @property
    def orders(self) -> list[int]:
        return [block.order for block in self._blocks if not block.diagonal]

    def sdp(self, point: Floats, objective: Poly | None = None, maximize: bool = True) -> Sdp:
        """`objective` is of degree 0, and affine in the program's variables."""
        entries = self._weights[self._term] * point[self._partner]
        data = np.bincount(self._cell, entries, len(self._indices)).astype(float)
        shape = (self.rows, len(self.variables))
        matrix = sparse.csr_array((data, self._indices.copy(), self._pointers.copy()), shape=shape)
        values = self._weights * point[self._factors[:, 0]] * point[self._factors[:, 1]]
        rhs = -np.bincount(self._row, self._share * values, self.rows).astype(float)
        costs = np.zeros(len(point))
        if objective is not None:
            np.add.at(costs, objective.factors[:, 1], objective.weights)
        solved = costs[self.variables]
        costs[self.variables] = 0
        return Sdp(self._free, self._blocks, matrix, rhs, solved, float(costs @ point), maximize)

    def moved(self, point: Floats, solution: Floats) -> Floats:
        """`point` with the SDP's solution put in."""
        result = point.copy()
        result[self.variables] = solution
        return result
