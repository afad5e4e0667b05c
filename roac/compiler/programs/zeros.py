"""Gram kernels that a polynomial's real zeros call for, found by algebra.

If p is a sum of squares, each square vanishes at least as fast as p does along every real curve.
Solvers see the kernels of such zeros to a digit or two. So p is restricted to random projective
planes, where its zeros are curves and singular points, and each point is blown up until no real
direction is left. The kernels are guesses: they hold at a zero's complex conjugates too, as they
must for rational squares, and with three or more free indeterminates the planes miss lone zeros
that are not simple fractions.
"""

from __future__ import annotations

import random
from collections.abc import Sequence

import numpy as np
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from roac.compiler.programs.exact_sdp import ExactSdp
from roac.compiler.programs.faces import Kernel
from roac.compiler.programs.lowering import scaled_parts
from roac.compiler.programs.singularities import PLANE, Rows, vanishing_conditions
from roac.compiler.rationals import echelon, pivot_order, to_float

HIGHEST_DEGREE = 16
LARGEST_ORDER = 120
MOST_PLANES = 12
SPREAD = 200  # of the planes' random coefficients


def kernels_at_zeros(
    exact: ExactSdp, points: dict[int, list[list[fmpq]]], with_curves: bool
) -> list[Kernel]:
    """`points` are known zeros, by implication. See `vanishing_conditions` for `with_curves`."""
    program, chance = exact.program, random.Random(0)
    kernels: list[Kernel] = [{} for _ in exact.bases]
    for index, each in enumerate(program.implications):
        blocks = [k for k, part in enumerate(exact.layout.grams) if part.implication == index]
        basis = [element for k in blocks for element in exact.bases[k]]
        if each.conditions or not program.is_rational or not 1 < len(basis) <= LARGEST_ORDER:
            continue
        # A random combination is singular only where every part is.
        parts = scaled_parts(each.target, exact.layout.units, fmpq(1)).values()
        target: fmpq_mpoly = sum(
            program.ring.exact(p).centre * chance.randrange(1, 10**6) for p in parts
        )
        if not 0 < target.total_degree() <= HIGHEST_DEGREE:
            continue
        rows: Rows = []
        for point in (None, *points.get(index, ())):
            for _ in range(MOST_PLANES):
                found = vanishing_conditions(*_on_plane(target, basis, point, chance), with_curves)
                before, rows = len(rows), list(echelon([*rows, *found]).values())
                if len(rows) == before:
                    break
        start = 0
        for k in blocks:
            end = start + len(exact.bases[k])
            kernels[k], start = _kernel([row[start:end] for row in rows]), end
    return kernels


def _on_plane(
    target: fmpq_mpoly,
    basis: Sequence[fmpq_mpoly],
    point: Sequence[fmpq] | None,
    chance: random.Random,
) -> tuple[fmpq_mpoly, list[fmpq_mpoly]]:
    """All of them as forms with one more variable, on a random plane, through `point` if given."""
    s, t, _ = PLANE.gens()
    size = target.context().nvars()

    def draw() -> int:
        return chance.randint(-SPREAD, SPREAD)

    origin = [draw() for _ in range(size + 1)] if point is None else [*point, 1]
    plane = [start + draw() * s + draw() * t for start in origin]
    forms = fmpq_mpoly_ctx.get(("x", size + 1), "lex")

    def restricted(polynomial: fmpq_mpoly, degree: int) -> fmpq_mpoly:
        terms = {(*m, degree - sum(m)): c for m, c in polynomial.terms()}
        return forms.from_dict(terms).compose(*plane)

    half = max(-(-target.total_degree() // 2), *(element.total_degree() for element in basis))
    return restricted(target, 2 * half), [restricted(element, half) for element in basis]


def _kernel(rows: Rows) -> Kernel:
    if not (rows := list(echelon(rows).values())):
        return {}
    # Well-conditioned pivots keep the new basis well conditioned too.
    sizes = [max(map(abs, row)) for row in rows]
    rough = [[to_float(a / size) for a in row] for row, size in zip(rows, sizes, strict=True)]
    order = pivot_order(np.linalg.qr(np.array(rough).T)[0].T)
    return {
        order[pivot]: {order[k]: a for k, a in enumerate(row) if a and k != pivot}
        for pivot, row in echelon([[row[k] for k in order] for row in rows]).items()
    }
