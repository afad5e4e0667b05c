"""A user's SDP in rational numbers, with each Gram matrix over any basis of polynomials."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from flint import fmpq, fmpq_mpoly
from scipy import sparse

from roac.checker.balls import rational
from roac.checker.certificate import Monomial
from roac.compiler.programs.affine import CONSTANT, Key
from roac.compiler.programs.elimination import ONE, Elimination, Row
from roac.compiler.programs.lowering import (
    Layout,
    objective_weights,
    scaled_conditions,
    scaled_parts,
)
from roac.compiler.programs.requirements import UserProgram
from roac.compiler.rationals import to_float
from roac.compiler.sos.sdp import Block, Floats, Sdp

Basis = Sequence[fmpq_mpoly]


class ExactSdp:
    """Each of `rows` matches one monomial of one implication. Without `bases`, the variables are
    those of the SDP that came with `layout`."""

    def __init__(
        self, program: UserProgram, layout: Layout, bases: Sequence[Basis] | None = None
    ) -> None:
        self.program, self.layout = program, layout
        context, units = program.ring.constant(0).centre.context(), layout.units
        if bases is None:
            bases = [[context.from_dict({m: 1}) for m in part.basis] for part in layout.grams]
        self.bases = bases
        self.rows: dict[tuple[int, Monomial], Row] = defaultdict(dict)
        self.columns = {key: k for k, key in enumerate(layout.coefficients)} | {CONSTANT: ONE}
        factors = []
        for index, each in enumerate(program.implications):
            parts = scaled_parts(each.target, units, rational(units.implications[index]))
            for key, terms in parts.items():
                self._add(index, self.columns[key], context.from_dict(terms))
            given = scaled_conditions(each, units).items()
            factors.append(
                {"": context.constant(-1)} | {k: -context.from_dict(t) for k, t in given}
            )
        column = len(layout.coefficients)
        for part in layout.free:
            for monomial in part.basis:
                term = context.from_dict({monomial: 1}) * factors[part.implication][part.condition]
                self._add(part.implication, column, term)
                column += 1
        self.free = column
        self.entries: dict[int, tuple[int, int, int]] = {}  # block, row and column of a variable
        for block, (part, basis) in enumerate(zip(layout.grams, bases, strict=True)):
            for i, first in enumerate(basis):
                left = first * factors[part.implication][part.condition]
                for j in range(i, len(basis)):
                    self._add(part.implication, column, left * basis[j] * (1 + (i != j)))
                    self.entries[column] = block, i, j
                    column += 1
        self.width = column

    def _add(self, implication: int, column: int, polynomial: fmpq_mpoly) -> None:
        if self.layout.powers:
            polynomial = polynomial * self.layout.unit(column)
        for monomial, coefficient in polynomial.terms():
            self.rows[implication, monomial][column] = coefficient

    @cached_property
    def weights(self) -> dict[Key, fmpq]:
        """The user's objective, as a constant and a weight for each decision's coefficient."""
        weights = objective_weights(self.program, self.layout.units).items()
        return {key: weight * self.layout.unit(self.columns[key]) for key, weight in weights}

    @cached_property
    def elimination(self) -> Elimination:
        return Elimination(list(self.rows.values()))

    @cached_property
    def sdp(self) -> Sdp:
        """In floating point, as a maximisation whose largest weight is 1."""
        cells = [
            (k, column, to_float(value))
            for k, row in enumerate(self.rows.values())
            for column, value in row.items()
            if column != ONE
        ]
        rows, columns, values = np.array(cells).reshape(-1, 3).T
        shape = len(self.rows), self.width
        matrix = sparse.csr_array((values, (rows.astype(int), columns.astype(int))), shape)
        rhs = np.array([-to_float(row.get(ONE, fmpq(0))) for row in self.rows.values()])
        weights, gains = dict(self.weights), np.zeros(self.width)
        weights.pop(CONSTANT, None)
        unit = max(map(abs, weights.values()), default=1) * (1 if self.program.maximize else -1)
        for key, weight in weights.items():
            gains[self.columns[key]] = to_float(weight / unit)
        blocks = tuple(Block("", len(basis)) for basis in self.bases)
        return Sdp(self.free, blocks, matrix, rhs, gains, maximize=True)

    def matrices(self, x: Floats) -> list[Floats]:
        pairs = zip(self.sdp.blocks, self.sdp.block_slices(), strict=True)
        return [block.unpack(x[place]) for block, place in pairs]

    def least_eigenvalue(self, x: Floats) -> float:
        values = (np.linalg.eigvalsh(m)[0] for m in self.matrices(x) if len(m))
        return float(min(values, default=1.0))

    def objective(self, x: Sequence[fmpq]) -> fmpq:
        """The user's objective."""
        weights = self.weights.items()
        return sum((w if k == CONSTANT else w * x[self.columns[k]] for k, w in weights), fmpq(0))
