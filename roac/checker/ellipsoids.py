"""Bounds a few states on an ellipsoid in many, by one inverse for all such bounds.

If P is positive definite, y'Py >= z'Mz, where z holds some of the entries of y and M is the inverse
of that part of the inverse of P (a Schur complement). So on {y'Py <= c}, z'Qz < d whenever d > 0
and (d/c) M - Q is positive definite. A sum of squares for each would be as long as P.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence

from flint import arb, arb_mat, fmpq

from roac.checker.certificate import Rejected
from roac.checker.effort import reserve, spend, words_each
from roac.checker.polynomials import BallPolynomial
from roac.checker.squares import is_positive_definite

Form = dict[tuple[int, int], fmpq]  # both halves of a symmetric matrix


class Ellipsoid:
    """Holds the set where `height` is nonnegative. Raises Rejected if that is no ellipsoid."""

    def __init__(self, height: BallPolynomial) -> None:
        self.height = height
        floor, self._form = _lower_bound(-height)
        self._level = -floor
        if not self._level > 0:
            raise Rejected("the region does not hold the origin")
        self._spread: dict[int, tuple[dict[int, int], arb_mat]] = {}
        for variables in _components(self._form):
            rows = [[self._form.get((i, j), fmpq(0)) for j in variables] for i in variables]
            entries = [entry for row in rows for entry in row]
            reserve(len(entries) * words_each(entries))
            spend(10 * len(rows) ** 3)
            unit = math.lcm(*(int(entry.q) for entry in entries))
            lower = [[int((a * unit).p) for a in row[: i + 1]] for i, row in enumerate(rows)]
            if not is_positive_definite(lower):
                raise Rejected("the region is not an ellipsoid")
            places = {variable: k for k, variable in enumerate(variables)}
            self._spread |= dict.fromkeys(variables, (places, _inverse(arb_mat(rows))))

    def excludes(self, given: BallPolynomial) -> bool:
        """Whether `given` is affine, and shown to be negative: (l'y)^2 <= c l' inv(P) l."""
        spend(len(given.numbers()) * (200 + 10 * given.ring.size))
        if max(given.centre.total_degree(), given.radius.total_degree()) > 1:
            return False
        slopes = {m.index(1): given.coefficient(m) for m in given.support() if any(m)}
        if any(k not in self._spread for k in slopes):
            return False
        spend(300 * len(slopes) ** 2)
        terms = (a * b * self._between(i, j) for i, a in slopes.items() for j, b in slopes.items())
        constant = given.at_origin()
        return bool(constant < 0 and constant * constant > sum(terms, arb(0)) * self._level)

    def require_positive(self, target: BallPolynomial) -> None:
        constant, form = _lower_bound(target)
        variables = sorted({i for i, _ in form})
        if not constant > 0 or any(i not in self._spread for i in variables):
            raise Rejected("it is not positive on the ellipsoid")
        spend(1000 * len(variables) ** 3)
        shadow = _inverse(arb_mat([[self._between(i, j) for j in variables] for i in variables]))
        own = arb_mat([[form.get((i, j), 0) for j in variables] for i in variables])
        rest = (shadow * arb(constant / self._level) + own).tolist()
        while rest:  # by elimination: every pivot must be positive
            (pivot, *top), *others = rest
            if not pivot > 0:
                raise Rejected("it is not positive on the ellipsoid")
            rest = [[a - r[0] * b / pivot for a, b in zip(r[1:], top, strict=True)] for r in others]

    def _between(self, first: int, second: int) -> arb:
        places, inverse = self._spread[first]
        return inverse[places[first], places[second]] if second in places else arb(0)


def _lower_bound(polynomial: BallPolynomial) -> tuple[fmpq, Form]:
    """c and Q with polynomial >= c + y'Qy. Linear terms and radii go by |2ab| <= a^2 + b^2."""
    one, form = -1, defaultdict[tuple[int, int], fmpq](fmpq)
    spend(len(polynomial.numbers()) * (200 + 10 * polynomial.ring.size))
    if max(polynomial.centre.total_degree(), polynomial.radius.total_degree()) > 2:
        raise Rejected("its proof is missing")
    for part in (polynomial.centre, polynomial.radius):
        for monomial, coefficient in part.terms():
            i, j, *_ = *(k for k, e in enumerate(monomial) if e for _ in range(e)), one, one
            if part is polynomial.centre and (i == one) == (j == one):
                form[i, j] += coefficient / 2
                form[j, i] += coefficient / 2
            else:
                form[i, i] -= abs(coefficient) / 2
                form[j, j] -= abs(coefficient) / 2
    return form.pop((one, one), fmpq(0)), dict(form)


def _components(form: Form) -> list[Sequence[int]]:
    """The matrix is zero between any two of these."""
    groups = {i: [i] for i, _ in form}
    for i, j in form:
        if (kept := groups[i]) is not (merged := groups[j]):
            kept += merged
            groups |= dict.fromkeys(merged, kept)
    return [sorted(group) for first, group in groups.items() if first == group[0]]


def _inverse(matrix: arb_mat) -> arb_mat:
    try:
        return matrix.inv()
    except ZeroDivisionError:
        raise Rejected("the ellipsoid is too thin") from None
