"""The semidefinite program that every back end reads."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.float64]


@lru_cache(maxsize=256)
def triangle(order: int, offset: int = 0) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Rows and columns of the upper triangle, row by row. The arrays are shared: only read."""
    rows, columns = np.triu_indices(order, offset)
    return rows, columns


@dataclass(frozen=True)
class Block:
    """A positive semidefinite matrix, or with `diagonal` a vector of nonnegative numbers.

    `name` says which constraint it came from. It may hold any text of the user's.
    """

    name: str
    order: int
    diagonal: bool = False

    @property
    def size(self) -> int:
        """The number of entries it takes in the vector of variables."""
        return self.order if self.diagonal else self.order * (self.order + 1) // 2

    def unpack(self, entries: NDArray[np.number]) -> Floats:
        """The symmetric matrix that has these entries."""
        if self.diagonal:
            return np.diag(entries)
        matrix = np.zeros((self.order, self.order))
        rows, columns = triangle(self.order)
        matrix[rows, columns] = matrix[columns, rows] = entries
        return matrix


@dataclass(frozen=True, eq=False)
class Sdp:
    """Minimise, or maximise, `objective @ x + offset` subject to `matrix @ x == rhs`.

    `x` holds `free` unconstrained numbers and then each block's entries. A matrix block gives
    its upper triangle row by row, unscaled, so the coefficient of X[i, j] stands for both
    X[i, j] and X[j, i]. `matrix` may have duplicate entries, empty rows and dependent rows.
    """

    free: int
    blocks: tuple[Block, ...]
    matrix: sparse.csr_array
    rhs: Floats
    objective: Floats
    offset: float = 0.0
    maximize: bool = False

    def block_slices(self) -> list[slice]:
        """Where each block lies in `x`."""
        ends = self.free + np.cumsum([block.size for block in self.blocks], dtype=int)
        return [slice(end - block.size, end) for block, end in zip(self.blocks, ends, strict=True)]

    def in_units(self, units: Floats) -> Sdp:
        """In the variables x / `units`. To stay semidefinite, a matrix X may only become DXD."""
        matrix = sparse.csr_array(self.matrix @ sparse.diags_array(units))
        return replace(self, matrix=matrix, objective=self.objective * units)

    def with_limits(self, name: str, rows: Floats, limits: Floats) -> Sdp:
        """With `rows` times the first variables at most `limits`. The slacks are a last block."""
        wide = sparse.csr_array(rows)
        wide.resize((len(rows), self.matrix.shape[1]))
        parts = [[self.matrix, None], [wide, sparse.eye_array(len(rows))]]
        return replace(
            self,
            blocks=(*self.blocks, Block(name, len(rows), diagonal=True)),
            matrix=sparse.block_array(parts, format="csr"),
            rhs=np.append(self.rhs, limits),
            objective=np.append(self.objective, np.zeros(len(rows))),
        )

    def is_finite(self) -> bool:
        parts = (self.matrix.data, self.rhs, self.objective, self.offset)
        return all(np.isfinite(part).all() for part in parts)
