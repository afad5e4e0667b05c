"""Multiplies the equations by their polynomial divisors, which changes time but no orbit."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from roac.dsl.model.expressions import Expr, Power, Product, Sum
from roac.dsl.model.sharing import once_each

Quotient = tuple[Expr, Counter[Expr]]  # a numerator, and the divisors under it with their powers


def clear_denominators(rates: Sequence[Expr]) -> tuple[list[Expr], dict[Expr, int]]:
    """The rates times a common denominator, and each divisor's power in that denominator.

    A divisor that cancels has the power 0. The rates are defined only where it too is not zero.
    """
    divisors: dict[Expr, None] = {}

    @once_each
    def quotient(expr: Expr) -> Quotient:
        if expr.is_polynomial or expr.is_long:
            return expr, Counter()
        match expr:
            case Sum(terms):
                numerators, under = _over_common([quotient(term) for term in terms])
                return Sum(tuple(numerators)), under
            case Product(factors):
                parts = [quotient(factor) for factor in factors]
                return Product(tuple(top for top, _ in parts)), sum(
                    (u for _, u in parts), Counter()
                )
            case Power(base, exponent):
                top, under = quotient(base)
                if exponent > 0:
                    return Power(top, exponent), Counter(
                        {d: k * exponent for d, k in under.items()}
                    )
                if exponent < 0 and top.is_polynomial:
                    divisors[top] = None
                    flipped = tuple(Power(d, -k * exponent) for d, k in under.items())
                    return Product((Power(top, 0), *flipped)), Counter({top: -exponent})
        return expr, Counter()

    numerators, common = _over_common([quotient(rate) for rate in rates])
    return numerators, {divisor: common[divisor] for divisor in divisors}


def _over_common(quotients: Sequence[Quotient]) -> tuple[list[Expr], Counter[Expr]]:
    common: Counter[Expr] = Counter()
    for _, under in quotients:
        common |= under
    missing = ([Power(d, k) for d, k in (common - under).items()] for _, under in quotients)
    return [Product((q[0], *more)) for q, more in zip(quotients, missing, strict=True)], common
