"""What the real zeros of a polynomial p(s, t) ask of every q with q^2 <= p.

A third variable, a, stands for an algebraic number. A `field` is its minimal polynomial.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx, fmpq_poly

PLANE = fmpq_mpoly_ctx.get(("s", "t", "a"), "lex")
S, T, A = PLANE.gens()
LARGEST_FIELD = 16  # degree

Rows = list[list[fmpq]]


def vanishing_conditions(p: fmpq_mpoly, basis: list[fmpq_mpoly], with_curves: bool) -> Rows:
    """Linear conditions on the coefficients of q in `basis`. The coordinates must be generic.

    A repeated factor of odd degree has a real curve, so it divides q. `with_curves` assumes that
    of every repeated factor.
    """
    if p.is_zero():
        return []
    rows: Rows = []
    reduced = PLANE.constant(1)
    for factor, count in p.factor()[1]:
        if count > 1 and (with_curves or factor.total_degree() % 2):
            divisions = [divmod(q, factor ** (count // 2)) for q in basis]
            rows += _coefficients([remainder for _, remainder in divisions])
            p, basis = p / factor ** (count // 2 * 2), [quotient for quotient, _ in divisions]
            count %= 2
        reduced *= factor ** min(count, 1)
    for field, s, t in _singular_points(reduced):
        p_there, *there = (each.compose(S + s, T + t, A) % field for each in (p, *basis))
        rows += _at_origin(p_there, there, field, int(p.total_degree()))
    return rows


def _singular_points(p: fmpq_mpoly) -> Iterator[tuple[fmpq_mpoly, fmpq_mpoly, fmpq_mpoly]]:
    """The field and coordinates of each one that is real, up to conjugates. p is square-free."""
    if p.total_degree() < 2:
        return
    first, second = (p.resultant(p.derivative(name), "t") for name in "st")
    for field in _real_fields(first.gcd(second).compose(A, T, A), 1):
        if (t := _repeated_root(p.compose(A, T, A) % field, field)) is not None:
            yield field, A % field, t


def _at_origin(p: fmpq_mpoly, basis: list[fmpq_mpoly], field: fmpq_mpoly, depth: int) -> Rows:
    """q vanishes to half of p's order. So it does after each blow-up along a real tangent."""
    order = min(m[0] + m[1] for m in p.monoms())
    half = (order + 1) // 2
    low = [PLANE.from_dict({m: c for m, c in q.terms() if m[0] + m[1] < half}) for q in basis]
    rows = _coefficients(low)
    if not order or order % 2 or not depth:
        return rows
    basis = [q - part for q, part in zip(basis, low, strict=True)]

    def blown_up(s: fmpq_mpoly, t: fmpq_mpoly, larger: fmpq_mpoly) -> Rows:
        lifted = [q.compose(s, t, A) % larger / S**half for q in basis]
        return _at_origin(p.compose(s, t, A) % larger / S**order, lifted, larger, depth - 1)

    cone = PLANE.from_dict({(0, *m[1:]): c for m, c in p.terms() if m[0] + m[1] == order})
    if cone.degrees()[1] < order - 1:
        rows += blown_up(S * T, S, field)
    if field.total_degree() == 1:
        for larger in _real_fields(cone.compose(S, A, A), 2):
            rows += blown_up(S, S * (T + A % larger), larger)
    elif (slope := _repeated_root(cone, field)) is not None:
        rows += blown_up(S, S * (T + slope), field)
    return rows


def _real_fields(polynomial: fmpq_mpoly, multiplicity: int) -> Iterator[fmpq_mpoly]:
    """The irreducible factors of a polynomial in a that have a real root, and occur so often."""
    for factor, count in polynomial.factor()[1]:
        is_wanted = count >= multiplicity and factor.total_degree() <= LARGEST_FIELD
        if is_wanted and any(z.imag.is_zero() for z, _ in _univariate(factor).complex_roots()):
            yield factor


def _repeated_root(polynomial: fmpq_mpoly, field: fmpq_mpoly) -> fmpq_mpoly | None:
    """That of a polynomial in t over the field, if it has just one. By Euclid's algorithm."""
    divisor, rest = polynomial, polynomial.derivative("t")
    while not rest.is_zero():
        top = rest.degrees()[1]
        lead = PLANE.from_dict({(0, 0, m[2]): c for m, c in rest.terms() if m[1] == top})
        inverse = _univariate(lead).xgcd(_univariate(field))[1].coeffs()
        monic = rest * PLANE.from_dict({(0, 0, k): c for k, c in enumerate(inverse)}) % field
        while (excess := divisor.degrees()[1] - top) >= 0:
            lead = {(0, excess, m[2]): c for m, c in divisor.terms() if m[1] == top + excess}
            divisor = (divisor - PLANE.from_dict(lead) * monic) % field
        divisor, rest = monic, divisor
    if (count := divisor.degrees()[1]) < 1:
        return None
    root = PLANE.from_dict({(0, 0, m[2]): -c for m, c in divisor.terms() if m[1] == count - 1})
    root /= count
    return root if ((T - root) ** count - divisor) % field == 0 else None


def _univariate(polynomial: fmpq_mpoly) -> fmpq_poly:
    return fmpq_poly([polynomial[0, 0, k] for k in range(polynomial.degrees()[2] + 1)])


def _coefficients(polynomials: Sequence[fmpq_mpoly]) -> Rows:
    """A row for each monomial."""
    rows: dict[tuple[int, ...], list[fmpq]] = defaultdict(lambda: [fmpq(0)] * len(polynomials))
    for k, polynomial in enumerate(polynomials):
        for monomial, coefficient in polynomial.terms():
            rows[monomial][k] = coefficient
    return list(rows.values())
