"""Gram kernels that a polynomial's zeros at infinity force, found exactly.

If the terms of highest degree have linear factors, the Newton polytope is smaller in coordinates
that have those factors as axes. Solvers see such kernels only to a few digits.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

from flint import fmpq, fmpq_mat, fmpq_mpoly

from roac.checker.balls import rational
from roac.compiler.programs.exact_sdp import ExactSdp
from roac.compiler.programs.faces import Kernel
from roac.compiler.programs.lowering import scaled_parts
from roac.compiler.rationals import null_space
from roac.compiler.sos.bases import TooLarge, newton_basis
from roac.compiler.sos.polynomial import exponent_table

MOST_INDETERMINATES = 6  # a change of coordinates makes a polynomial dense


def kernels_at_infinity(exact: ExactSdp) -> list[Kernel]:
    """The bases of `exact` must be monomials."""
    program, ring = exact.program, exact.program.ring
    spans = {}
    for index, each in enumerate(program.implications):
        is_plain = program.is_rational and not each.conditions and not each.vanishes
        if is_plain and ring.size <= MOST_INDETERMINATES:
            parts = scaled_parts(each.target, exact.layout.units, fmpq(1)).values()
            spans[index] = _span([ring.exact(terms).centre for terms in parts if terms])
    kernels = []
    for part, basis in zip(exact.layout.grams, exact.bases, strict=True):
        kernel: Kernel = {}
        if basis and (span := spans.get(part.implication)):
            monomials = [element.monoms()[0] for element in basis]
            for vector in null_space(fmpq_mat([[p[m] for m in monomials] for p in span])):
                entries = {k: rational(a) for k, a in enumerate(vector) if a}
                pivot = max(entries)
                kernel[pivot] = {k: a for k, a in entries.items() if k != pivot}
        kernels.append(kernel)
    return kernels


def _span(parts: Sequence[fmpq_mpoly]) -> list[fmpq_mpoly] | None:
    """Polynomials whose span holds every square root; None if nothing is gained."""
    if not parts:
        return None
    context, degree = parts[0].context(), max(part.total_degree() for part in parts)
    tops = (context.from_dict({m: c for m, c in p.terms() if sum(m) == degree}) for p in parts)
    factors = reduce(fmpq_mpoly.gcd, tops).factor()[1]
    lines = [f for f, _ in sorted(factors, key=lambda pair: -pair[1]) if f.total_degree() == 1]
    if all(len(line) == 1 for line in lines):
        return None
    variables = context.gens()
    axes: list[fmpq_mpoly] = []

    def matrix(forms: Sequence[fmpq_mpoly]) -> fmpq_mat:
        return fmpq_mat([[form[v.monoms()[0]] for v in variables] for form in forms])

    for line in (*lines, *variables):
        if matrix([*axes, line]).rank() > len(axes):
            axes.append(line)
    rows = matrix(axes).inv().tolist()
    old = [sum(v * a for v, a in zip(variables, row, strict=True)) for row in rows]
    support = sorted({tuple(map(int, m)) for part in parts for m in part.compose(*old).monoms()})
    try:
        basis = newton_basis(exponent_table(support, len(axes)), [range(len(axes))])
    except TooLarge:
        return None
    return [context.from_dict({tuple(m): 1}).compose(*axes) for m in basis.tolist()]
