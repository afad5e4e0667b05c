"""A user's program, exactly, with each requirement written about a centre of its own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from flint import fmpq

from roac.checker.balls import rational
from roac.checker.polynomials import BallPolynomial
from roac.compiler.programs.affine import Affine
from roac.compiler.programs.requirements import Centres, Implication, UserProgram
from roac.compiler.rationals import to_fraction


def moved(polynomial: BallPolynomial, centre: Sequence[Fraction]) -> BallPolynomial:
    """p(x + centre)."""
    if not any(centre):
        return polynomial
    pairs = list(zip(polynomial.centre.context().gens(), map(rational, centre), strict=True))
    return BallPolynomial(
        polynomial.centre.compose(*(x + c for x, c in pairs)),
        polynomial.radius.compose(*(x + abs(c) for x, c in pairs)),
    )


def shifted(program: UserProgram, centres: Centres) -> UserProgram:
    if not centres.implications:
        return program
    ring = program.ring

    def rebased(form: Affine) -> Affine:
        """Its unknowns become the coefficients of powers of x - centre."""
        parts = dict(form.parts)
        for name, monomial in form.parts:
            if name in centres.decisions:
                power = moved(
                    ring.exact({monomial: fmpq(1)}), [-c for c in centres.decisions[name]]
                )
                parts[name, monomial] = ring.total(
                    form.parts[name, tuple(map(int, lower))] * to_fraction(weight)
                    for lower, weight in power.centre.terms()
                )
        return Affine(parts, form.use)

    def about(each: Implication, centre: Sequence[Fraction]) -> Implication:
        def conditions(given: Mapping[str, BallPolynomial]) -> dict[str, BallPolynomial]:
            return {label: moved(p, centre) for label, p in given.items()}

        return replace(
            each,
            target=rebased(each.target).map(lambda part: moved(part, centre)),
            nonnegative=conditions(each.nonnegative),
            zero=conditions(each.zero),
        )

    return replace(
        program,
        templates={name: rebased(form) for name, form in program.templates.items()},
        implications=tuple(map(about, program.implications, centres.implications)),
        objective=program.objective and rebased(program.objective),
        centres=centres,
    )
