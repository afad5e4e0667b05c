"""Quadratic forms as symmetric matrices of balls. A set's last variable is the number 1."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from flint import arb, arb_mat

from roac.checker.certificate import Rejected
from roac.checker.effort import spend
from roac.checker.polynomials import Ring
from roac.checker.squares import is_positive_definite
from roac.dsl.model.expressions import Expr

BITS = 55


def form_of(entry: Expr, names: Sequence[str]) -> arb_mat:
    ring, size = Ring(len(names)), len(names)
    height = ring.expand(entry, {name: ring.variable(k) for k, name in enumerate(names)})
    form = arb_mat(size + 1, size + 1)
    for monomial in height.support():
        if sum(monomial) > 2:
            raise Rejected("sectors prove only ellipsoids")
        i, j, *_ = *(k for k, e in enumerate(monomial) for _ in range(e)), size, size
        form[i, j] = form[j, i] = height.coefficient(monomial) / (1 + (i != j))
    return form


def moved(form: arb_mat, centre: Sequence[arb], axes: arb_mat) -> arb_mat:
    """In y, where x = `centre` + `axes` y."""
    spend(100 * len(centre) ** 3)
    rows = [[*row, x] for row, x in zip(axes.tolist(), centre, strict=True)]
    change = arb_mat([*rows, [0] * len(centre) + [1]])
    return change.transpose() * form * change


def value_at(form: arb_mat, point: Sequence[arb]) -> arb:
    """Expanded about the point's middle, since large terms cancel there."""
    middle = moved(form, [x.mid() for x in point], arb_mat(len(point), len(point), 1))
    offset = arb_mat([*([x - x.mid()] for x in point), [1]])
    return (offset.transpose() * (middle * offset))[0, 0]


def ball_of(radius: arb | int, size: int) -> arb_mat:
    """`radius`^2 - y'y."""
    form = arb_mat(size + 1, size + 1, -1)
    form[size, size] = radius * radius
    return form


def is_definite(matrix: arb_mat) -> bool:
    """Whether every symmetric matrix within these balls is positive definite.

    It is scaled to a diagonal of about 2^`BITS` and rounded. As 2|ab| <= a^2 + b^2, the diagonal
    pays for each error.
    """
    rows = matrix.tolist()
    spend(1_000 * len(rows) ** 2)
    if not all(1e-300 < row[k] < 1e300 for k, row in enumerate(rows)):
        return False
    scales = [arb(2) ** (BITS // 2 - math.frexp(float(r[k]))[1] // 2) for k, r in enumerate(rows)]
    lower, debts = [], [0] * len(rows)
    for i, row in enumerate(rows):
        entries = [
            entry * scales[i] * scale for entry, scale in zip(row[: i + 1], scales, strict=False)
        ]
        if not all(abs(entry) < 2 ** (BITS + 3) for entry in entries):
            return False
        lower.append([round(float(entry)) for entry in entries])
        for j, (entry, near) in enumerate(zip(entries, lower[-1], strict=True)):
            error = 2 + int(float(abs(entry - near).upper()) * 1.001)
            debts[i] += error
            debts[j] += error * (i != j)
    for row, debt in zip(lower, debts, strict=True):
        row[-1] -= debt
    return is_positive_definite(lower)


def is_within(inner: arb_mat, outer: arb_mat) -> bool:
    """Whether `outer` - m `inner` is positive definite for an m > 0 that floats suggest."""
    inside, outside = (np.array(each.mid().tolist(), dtype=float) for each in (inner, outer))
    if not (np.abs([inside, outside]) < 1e280).all():  # or the search for m would overflow
        return False
    spend(100 * (20_000 + len(inside) ** 3))

    def least(exponent: float) -> float:
        return float(np.linalg.eigvalsh(outside - 2**exponent * inside)[0])

    low, high = -60.0, 60.0
    for _ in range(60):  # the least eigenvalue is concave in m
        left, right = low + 0.49 * (high - low), low + 0.51 * (high - low)
        low, high = (low, right) if least(left) > least(right) else (left, high)
    return is_definite(outer - inner * 2**low)
