"""An SDP's coefficients listed by equation, block, row and column, as every format wants them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from roac.backends.ordering import Integers, canonical, entry_rows, places_of
from roac.compiler.sos.sdp import Floats, Sdp


@dataclass(frozen=True, eq=False)
class Entries:
    """Nonzero coefficients, each once. Indices start at zero, and row <= column.

    Equation -1 is the objective, and block -1 holds the free variables.
    """

    equation: Integers
    variable: Integers
    block: Integers
    row: Integers
    column: Integers
    coefficient: Floats

    @property
    def symmetric(self) -> Floats:
        """The entries of the matrices A with <A, X> = a'x: off the diagonal they count twice."""
        return np.where(self.row == self.column, self.coefficient, self.coefficient / 2)


def entries_of(sdp: Sdp) -> Entries:
    matrix, places = canonical(sdp.matrix), places_of(sdp)
    costly = np.flatnonzero(sdp.objective)
    variable = np.append(costly, matrix.indices)
    return Entries(
        np.append(np.full(len(costly), -1), entry_rows(matrix)),
        variable,
        places.block[variable],
        places.row[variable],
        places.column[variable],
        np.append(sdp.objective[costly], matrix.data),
    )


@dataclass(frozen=True, eq=False)
class Separation:
    """CBF and MOSEK number the scalar variables apart from the matrices.

    `scalar` gives each variable's number, and `matrix` each block's, or -1 for the other kind.
    """

    scalar: Integers
    matrix: Integers
    scalars: int
    orders: list[int]

    def join(self, scalars: Floats, triangles: list[Floats]) -> Floats:
        """The SDP's `x`. A lower triangle by columns is the same as an upper one by rows."""
        x = np.empty(len(self.scalar))
        x[self.scalar >= 0] = scalars
        x[self.scalar < 0] = np.concatenate([[], *triangles])
        return x


def separate(sdp: Sdp) -> Separation:
    # The extra element is for block -1, the free variables.
    is_matrix = np.array([*(b.order > 0 and not b.diagonal for b in sdp.blocks), False])
    is_scalar = ~is_matrix[places_of(sdp).block]
    return Separation(
        np.where(is_scalar, np.cumsum(is_scalar) - 1, -1),
        np.where(is_matrix, np.cumsum(is_matrix) - 1, -1),
        int(is_scalar.sum()),
        [sdp.blocks[index].order for index in np.flatnonzero(is_matrix)],
    )


def coordinates(sdp: Sdp) -> list[list[np.ndarray]]:
    """The objective's terms in matrices and in scalars, then the equations', for CBF and MOSEK.

    Each is a list of columns: the equation if any, the variable, and the value. A matrix's entry
    is named by its number, row and column in the lower triangle.
    """
    separation, entries = separate(sdp), entries_of(sdp)
    numbers, is_cost = separation.matrix[entries.block], entries.equation < 0
    matrices = entries.equation, numbers, entries.column, entries.row, entries.symmetric
    scalars = entries.equation, separation.scalar[entries.variable], entries.coefficient
    found = []
    for chosen, first in ((is_cost, 1), (~is_cost, 0)):
        for columns, is_kind in ((matrices, numbers >= 0), (scalars, numbers < 0)):
            *indices, values = (column[chosen & is_kind] for column in columns[first:])
            found.append([*(index.astype(np.int32) for index in indices), values])
    return found
