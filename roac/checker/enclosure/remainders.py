"""Proves an approximation's error bound, by ball arithmetic and subdivision."""

from __future__ import annotations

from fractions import Fraction

from flint import arb, arb_poly

from roac.checker.balls import Undefined, ball, taylor
from roac.checker.certificate import Approximation, Rejected
from roac.checker.effort import spend
from roac.checker.enclosure.atoms import ARGUMENT
from roac.dsl.model.expressions import Expr

MAX_DEGREE = 60
MAX_CELLS = 20_000
NARROWEST_CELL = Fraction(1, 2**50)
EXTRA_TERMS = 8


class RemainderFails(Rejected):
    """The bound could not be proved at `offset` from the argument's value at the equilibrium."""

    def __init__(self, offset: Fraction) -> None:
        shown = ball(offset).str(6, radius=False)  # a float could overflow
        super().__init__(f"its error bound fails {shown} from the equilibrium")
        self.offset = offset


def prove_remainder(function: Expr, centre: arb, claim: Approximation) -> list[arb]:
    """The coefficients of the claimed polynomial in t, once its error bound has been proved."""
    order, degree = claim.order, claim.order + len(claim.coefficients)
    if not (claim.low < 0 < claim.high and order >= 0 and degree <= MAX_DEGREE):
        raise Rejected(f"it needs low < 0 < high, and a degree of at most {MAX_DEGREE}")
    unit, length = ball(claim.unit), order + EXTRA_TERMS

    def expansion(at: arb) -> list[arb]:
        return taylor(function, {ARGUMENT.name: [centre + unit * at, unit]}, length)

    head = expansion(arb(0))[:order]
    if len(head) < order:
        raise Rejected("it is not smooth enough at the equilibrium")
    polynomial = arb_poly(head + [ball(c) for c in claim.coefficients])

    def error_terms(at: arb) -> list[arb]:
        spend(5 * (20 + degree) ** 2)
        shifted = polynomial(arb_poly([at, 1]))
        return [(term - shifted[k]).abs_upper() for k, term in enumerate(expansion(at))]

    def holds(near: Fraction, far: Fraction) -> bool:
        """Taylor's theorem on one cell, with the remainder taken at whichever order is best."""
        if near == 0:  # terms below `order` vanish by construction, so t^order divides out
            point, reach, first, allowed = near, abs(far), order, claim.error
        else:
            point, reach, first = (near + far) / 2, abs(far - near) / 2, 0
            allowed = claim.error * abs(near) ** order
        try:
            here, across = error_terms(ball(point)), error_terms(ball(near).union(ball(far)))
        except Undefined:
            return False
        total, weight = arb(0), arb(1)
        for at_point, on_cell in list(zip(here, across, strict=False))[first:]:
            if total + on_cell * weight <= ball(allowed):
                return True
            total, weight = total + at_point * weight, weight * ball(reach)
        return False

    # Nearest first, so that a failure shows how far the bound does reach.
    cells = [(Fraction(0), end / claim.unit) for end in (claim.low, claim.high)]
    for _ in range(MAX_CELLS):
        if not cells:
            break
        near, far = cells.pop()
        if not holds(near, far):
            if abs(far - near) < NARROWEST_CELL:
                raise RemainderFails(far * claim.unit)
            cells += [((near + far) / 2, far), (near, (near + far) / 2)]
    if cells:
        raise RemainderFails(cells[-1][1] * claim.unit)
    return polynomial.coeffs()
