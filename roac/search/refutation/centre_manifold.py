"""The system on its centre manifold, as an exact Taylor polynomial.

The manifold is invariant, so what does not converge on it does not converge.
"""

from __future__ import annotations

from collections.abc import Sequence

from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpq_mpoly_ctx, fmpq_poly

from roac.checker.balls import Undefined, rational
from roac.checker.polynomials import monomials
from roac.compiler.rationals import kernel_of
from roac.search.refutation.jets import Jets, truncated
from roac.search.refutation.witnesses import Suspect


def change(p: fmpq_mpoly, rates: Sequence[fmpq_mpoly], is_map: bool, order: int) -> fmpq_mpoly:
    """The derivative of p along a flow, or its rise over a map's step, up to `order`."""
    ring = p.context()
    if not is_map:
        return truncated(sum(p.derivative(k) * rate for k, rate in enumerate(rates)), order)
    total = -p
    for monomial, coefficient in p.terms():
        term = ring.constant(coefficient)
        for x, step, exponent in zip(ring.gens(), rates, monomial, strict=True):
            for _ in range(exponent):
                term = truncated(term * (x + step), order)
        total += term
    return truncated(total, order)


class CentreManifold:
    """The offsets are `axes` times (c, h(c)), where c holds the `size` marginal coordinates."""

    def __init__(self, suspect: Suspect) -> None:
        self.suspect, count = suspect, suspect.size
        whole = fmpq_mpoly_ctx.get(("x", count), "lex")
        jets = Jets(whole, dict(zip(suspect.names, whole.gens(), strict=True)), 1)
        rises, units = map(jets.rise, suspect.local_rates), monomials(count, 1, 1)
        slopes = fmpq_mat([[rise[unit] for unit in units] for rise in rises])
        kernels = (kernel_of(p, slopes) for p in _split(slopes, suspect.is_map))
        marginal, others = ([list(map(rational, vector)) for vector in each] for each in kernels)
        self.size = len(marginal)
        self.axes = fmpq_mat([*_chain(marginal, slopes), *others]).transpose()
        self.inverse = self.axes.inv()
        self._slopes = self.inverse * slopes * self.axes
        self.ring = fmpq_mpoly_ctx.get(("c", self.size), "lex")
        self._heights, self._order = [self.ring.constant(0)] * len(others), 1

    def rates(self, order: int) -> list[fmpq_mpoly]:
        """Those of c. An error in h costs them one order more."""
        while self._order < order - 1:
            self._order += 1
            self._refine(self._order)
        return self._all_rates(order)[: self.size]

    def _all_rates(self, order: int) -> list[fmpq_mpoly]:
        offsets = _times(self.axes, [*self.ring.gens(), *self._heights])
        jets = Jets(self.ring, dict(zip(self.suspect.names, offsets, strict=True)), order)
        return _times(self.inverse, list(map(jets.rise, self.suspect.local_rates)))

    def _refine(self, order: int) -> None:
        """Adds the terms of that degree which make h change as the other coordinates do."""
        if not self._heights:
            return
        size, is_map, rates = self.size, self.suspect.is_map, self._all_rates(order)
        pairs = zip(self._heights, rates[size:], strict=True)
        defects = [rate - change(h, rates[:size], is_map, order) for h, rate in pairs]
        basis, linear = monomials(size, order, order), [truncated(r, 1) for r in rates[:size]]
        moved = {m: change(self.ring.from_dict({m: 1}), linear, is_map, order) for m in basis}
        places = [(k, m) for k in range(len(defects)) for m in basis]
        equations = [
            [
                moved[n][m] * (j == k) - self._slopes[size + k, size + j] * (n == m)
                for j, n in places
            ]
            for k, m in places
        ]
        found = fmpq_mat(equations).solve(fmpq_mat([[defects[k][m]] for k, m in places]))
        for (k, m), coefficient in zip(places, found.entries(), strict=True):
            self._heights[k] = self._heights[k] + self.ring.from_dict({m: coefficient})


def _times(matrix: fmpq_mat, vector: Sequence[fmpq_mpoly]) -> list[fmpq_mpoly]:
    return [sum(a * p for a, p in zip(row, vector, strict=True)) for row in matrix.tolist()]


def _split(slopes: fmpq_mat, is_map: bool) -> tuple[fmpq_poly, fmpq_poly]:
    """The characteristic polynomial's factors with marginal roots, and with the other roots."""
    marginal = others = fmpq_poly([1])
    for factor, count in slopes.charpoly().factor()[1]:
        *low, _ = (factor / factor.leading_coefficient()).coeffs()
        is_real = len(low) == 1 and low[0] in (0, 2 * is_map)
        # For the step's z^2 + b z + c, the map's |1 + z|^2 is 1 - b + c.
        is_pair = len(low) == 2 and low[1] ** 2 < 4 * low[0] and low[1] == low[0] * is_map
        if is_real or is_pair:
            marginal *= factor**count
            continue
        growths = (abs(1 + z) - 1 if is_map else z.real for z, _ in factor.complex_roots())
        if any(growth.contains(0) for growth in growths):
            raise Undefined("an eigenvalue may be marginal")
        others *= factor**count
    if not marginal.degree():
        raise Undefined("no eigenvalue is marginal")
    return marginal, others


def _chain(basis: list[list[fmpq]], slopes: fmpq_mat) -> list[list[fmpq]]:
    """Jordan's, if the modes are one chain of integrators. Then each has an order of its own."""
    for vector in basis:
        chain = [vector]
        for _ in basis:
            chain.append((fmpq_mat([chain[-1]]) * slopes.transpose()).entries())
        if any(chain[-2]) and not any(chain[-1]):
            return chain[-2::-1]
    return basis
