"""An SOS program: groups of variables, and polynomials in them that must vanish.

A program may be bilinear. Each `Step` of it holds some groups fixed and solves for the rest.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from roac.compiler.sos.polynomial import Exponents, Poly
from roac.compiler.sos.sdp import Block, Floats, triangle

Kind = Literal["free", "nonnegative", "gram"]


@dataclass(frozen=True, eq=False)
class Group:
    """Consecutive variables from `start`, and the polynomial they are the coefficients of."""

    name: str
    kind: Kind
    start: int
    size: int
    basis: Exponents
    polynomial: Poly

    @property
    def place(self) -> slice:
        return slice(self.start, self.start + self.size)

    @property
    def block(self) -> Block:
        return Block(self.name, len(self.basis), diagonal=self.kind != "gram")

    def matrix(self, point: Floats) -> Floats:
        return self.block.unpack(point[self.place])

    def set_matrix(self, point: Floats, matrix: Floats) -> None:
        point[self.place] = matrix[triangle(len(self.basis))]


class SosProgram:
    """Collects the variables and identities of a program in `size` indeterminates."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.groups: list[Group] = []
        self.identities: list[Poly] = []
        self.count = 1

    def _add(self, name: str, kind: Kind, size: int, basis: Exponents, polynomial: Poly) -> Group:
        self.groups.append(Group(name, kind, self.count, size, basis, polynomial))
        self.count += size
        return self.groups[-1]

    def coefficients(self, name: str, basis: Exponents, kind: Kind = "free") -> Group:
        """A polynomial with one variable for each monomial."""
        variables = self.count + np.arange(len(basis))
        return self._add(name, kind, len(basis), basis, Poly.of(basis, 1.0, variables))

    def scalar(self, name: str, kind: Kind = "free") -> Group:
        return self.coefficients(name, np.zeros((1, self.size), dtype=np.int16), kind)

    def combination(self, name: str, basis: Exponents, mixing: Floats) -> Group:
        """A polynomial whose coefficients are `mixing` times its variables."""
        rows, columns = np.nonzero(mixing)
        polynomial = Poly.of(basis[rows], mixing[rows, columns], self.count + columns)
        return self._add(name, "free", mixing.shape[1], basis, polynomial)

    def squares(self, name: str, basis: Exponents) -> Group:
        """m'Qm, where m is `basis` and Q is positive semidefinite."""
        rows, columns = triangle(len(basis))
        factors = np.zeros((len(rows), 2), dtype=np.intp)
        factors[:, 1] = self.count + np.arange(len(rows))
        polynomial = Poly(basis[rows] + basis[columns], factors, 2.0 - (rows == columns))
        return self._add(name, "gram", len(rows), basis, polynomial)

    def require_zero(self, polynomial: Poly) -> int:
        """Returns the identity's number."""
        self.identities.append(polynomial)
        return len(self.identities) - 1

    def origin(self) -> Floats:
        """Values for the variables: all zero, after the leading 1."""
        return np.eye(1, self.count)[0]


def sum_of(groups: Sequence[Group], size: int) -> Poly:
    return Poly.total([Poly.constant(size, 0.0), *(group.polynomial for group in groups)])
