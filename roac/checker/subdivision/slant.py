"""Boxes along other axes than the states'. A thin, slanted set is covered by far fewer of those."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from flint import arb, fmpq_mat

from roac.checker.balls import rational
from roac.checker.certificate import Layer, Rejected
from roac.checker.polynomials import BallPolynomial, Ring
from roac.checker.subdivision.taylor import TINY, Floats, Taylor, as_float, weighted_sums


class Slant:
    """Coordinates z with x = `centre` + `axes` z, for states x between `low` and `high`."""

    def __init__(self, layer: Layer, low: Floats, high: Floats) -> None:
        self.centre, self.size = np.array(layer.scaling.centre), len(low)
        if {len(self.centre), len(layer.axes), *map(len, layer.axes)} != {self.size}:
            raise Rejected("a layer's axes must have a row and a column for each state")
        self.axes, self._low, self._high = np.array(layer.axes), low, high
        exact = fmpq_mat([list(map(rational, row)) for row in layer.axes])
        if exact.det() == 0:
            raise Rejected("a layer's axes must be independent")
        self._inverse = np.array([[as_float(arb(x)) for x in row] for row in exact.inv().tolist()])

    def substitution(self, ring: Ring) -> list[BallPolynomial]:
        """Each state, exactly."""
        return [
            ring.total(ring.variable(k) * Fraction(x) for k, x in enumerate(row)) + Fraction(centre)
            for centre, row in zip(self.centre, self.axes, strict=True)
        ]

    def box(self) -> tuple[Floats, Floats]:
        """It holds the z of every state within the bounds."""
        whole = Taylor.coordinates(self._low[:, None], self._high[:, None])
        with np.errstate(all="ignore"):
            z = self.moves([x.shifted(-at) for x, at in zip(whole, self.centre, strict=True)])
            ends = np.hstack([x.lower() for x in z]), np.hstack([x.upper() for x in z])
            if not np.isfinite(ends[1] - ends[0]).all():
                raise Rejected("a layer's axes are too short for the bounds")
        return ends

    def states(self, coordinates: Sequence[Taylor]) -> list[Taylor]:
        """The first of `coordinates` are z."""
        offsets = weighted_sums(self.axes, np.full(self.axes.shape, TINY), coordinates[: self.size])
        return [x.shifted(at) for x, at in zip(offsets, self.centre, strict=True)]

    def moves(self, field: Sequence[Taylor]) -> list[Taylor]:
        """Those of z, for these of x."""
        return weighted_sums(self._inverse[..., 0], self._inverse[..., 1], field)

    def rooms(self, coordinates: Sequence[Taylor]) -> list[Taylor]:
        """From each state to one of its bounds. None is negative within the bounds."""
        each = zip(self.states(coordinates), self._low, self._high, strict=True)
        return [
            x.shifted(-low).where(2 * x.centre > low + high, -x.shifted(-high))
            for x, low, high in each
        ]

    def points(self, z: Floats) -> Floats:
        """About the states at these rows. Any parameters follow them."""
        with np.errstate(all="ignore"):
            x = self.centre + z[:, : self.size] @ self.axes.T
        return np.hstack([np.clip(x, self._low, self._high), z[:, self.size :]])
