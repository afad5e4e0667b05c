"""Linear matrix inequalities in a few numbers, as an SDP with one equation for each number."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from roac.compiler.sos.sdp import Block, Floats, Sdp, triangle


def packed(matrix: Floats) -> Floats:
    return np.asarray(matrix[triangle(len(matrix))])


def products(left: Floats, right: Floats) -> Floats:
    """For each row u of `left` and v of `right`, the matrix of the form (u'x)(v'x), packed."""
    i, j = triangle(left.shape[1])
    return np.asarray(left[:, i] * right[:, j] + left[:, j] * right[:, i]) / 2


def between(left: Floats, right: Floats) -> Floats:
    """For each entry of a symmetric S, what it adds to the form (`left` x)' S (`right` x)."""
    i, j = triangle(len(left))
    return products(left[i], right[j]) + (i != j)[:, None] * products(left[j], right[i])


@dataclass
class Lmi:
    """`sizes` counts the unknowns of each name. A matrix is given by its upper triangle."""

    sizes: Mapping[str, int]
    _blocks: list[Block] = field(default_factory=list)
    _constants: list[Floats] = field(default_factory=list)
    _slopes: list[sparse.csr_array] = field(default_factory=list)

    def require(self, block: Block, constant: Floats, slopes: Mapping[str, Floats]) -> None:
        """`constant`, plus each unknown times its row of `slopes`, must be semidefinite."""
        if block.size:
            rows = [
                [sparse.csr_array(slopes.get(name, (count, block.size)))]
                for name, count in self.sizes.items()
            ]
            self._blocks.append(block)
            self._constants.append(constant + np.zeros(block.size))
            self._slopes.append(sparse.block_array(rows, format="csr"))

    def _gains(self, gains: Mapping[str, Floats]) -> Floats:
        return np.concatenate([gains.get(name, np.zeros(n)) for name, n in self.sizes.items()])

    def dual(self, gains: Mapping[str, Floats]) -> Sdp:
        """The multipliers of its equations are the unknowns that make the most of `gains`."""
        counts = np.concatenate(
            [np.ones(b.size) if b.diagonal else packed(2 - np.eye(b.order)) for b in self._blocks]
        )
        matrix = sparse.csr_array(-sparse.hstack(self._slopes) @ sparse.diags_array(counts))
        costs = np.concatenate(self._constants) * counts
        return Sdp(0, tuple(self._blocks), matrix, self._gains(gains), costs)

    def primal(self, gains: Mapping[str, Floats]) -> Sdp:
        """Far larger, but the unknowns are its first variables, so any solution file has them."""
        slopes, gain = sparse.hstack(self._slopes).T, self._gains(gains)
        matrix = sparse.hstack([-slopes, sparse.eye_array(slopes.shape[0])], format="csr")
        objective, rhs = np.append(gain, np.zeros(slopes.shape[0])), np.hstack(self._constants)
        return Sdp(len(gain), tuple(self._blocks), matrix, rhs, objective, maximize=True)

    def read(self, unknowns: Floats) -> dict[str, Floats]:
        parts = np.split(unknowns, np.cumsum(list(self.sizes.values())))
        return dict(zip(self.sizes, parts, strict=False))
