"""Pass 3, for proofs: a Chebyshev polynomial for each atom, with a remainder that is proved.

With T the Taylor terms below order r, q = (g - T) / t^r is interpolated, so the error is bounded by
e |t|^r and vanishes at the equilibrium.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from flint import arb
from numpy.polynomial import Chebyshev, Polynomial, chebyshev

from roac.checker.balls import Undefined, ball, enclose, taylor
from roac.checker.certificate import Approximation, Rejected
from roac.checker.enclosure.atoms import ARGUMENT, Atom
from roac.checker.enclosure.remainders import RemainderFails
from roac.checker.enclosure.system import SystemBuilder
from roac.compiler.sos.rounding import decimal
from roac.compiler.sos.sdp import Floats
from roac.dsl.model.expressions import Expr, names_in
from roac.dsl.model.steps import lower
from roac.dsl.printing import format_expression

NODES = chebyshev.chebpts1(96)
WORST_ERROR = 0.03  # beside the term's own variation; the interval shrinks until this is met
SHRINK = 0.88
ATTEMPTS = 60
KINK_DEGREE = 3


class NoApproximation(Rejected):
    """A term has no polynomial enclosure, however short the interval."""


@dataclass(frozen=True)
class Accuracy:
    """The error to aim for, the field's highest degree, and the remainders' order."""

    tolerance: float
    field_degree: int
    order: int = 2


def approximate_atoms(
    builder: SystemBuilder, spans: Sequence[tuple[float, float]], accuracy: Accuracy, degree: int
) -> tuple[tuple[Approximation, ...], list[float]]:
    """Adds every atom to `builder`, covering as much as it can of its argument's span.

    Returns the approximations and their relative errors.
    """
    degree = max(degree, accuracy.order)
    pairs = zip(builder.atoms, spans, strict=True)
    fits = [_Fitter(builder, atom, accuracy, degree).add(*span) for atom, span in pairs]
    return tuple(fit for fit, _ in fits), [error for _, error in fits]


def short_binary(value: float) -> Fraction:
    """A short binary fraction. Balls hold it exactly, so that x - sin(x) has no linear term."""
    mantissa, exponent = math.frexp(value)
    return round(mantissa * 2**17) * Fraction(2) ** (exponent - 17)


def _has_only_kinks(function: Expr) -> bool:
    """Whether it uses `abs`, and nothing that can have an infinite slope."""
    used = {step.operation for step in lower(function).steps if step.varies}
    return "abs" in used and used.isdisjoint({"sqrt", "log", "tan", "reciprocal"})


class _Fitter:
    def __init__(self, builder: SystemBuilder, atom: Atom, accuracy: Accuracy, degree: int) -> None:
        self.builder, self.atom, self.tolerance = builder, atom, accuracy.tolerance
        self.centre = builder.argument(atom).at_origin()
        self.whole = builder.range_of(atom.argument) - self.centre
        self.steady = builder.is_steady(atom)
        try:
            smooth = len(taylor(atom.function, {ARGUMENT.name: [self.centre, arb(1)]}, 3)) == 3
        except Undefined:
            raise NoApproximation(f"{self._shown()} is undefined at the equilibrium") from None
        self.smooth, self.order, self.degree = smooth, accuracy.order, degree
        if self.steady:  # a function of parameters alone is one more uncertain parameter
            shared = any(names_in(atom.argument) & names_in(rate) for rate in builder.rates)
            self.order, self.degree = 0, int(shared)
        elif not smooth:
            self.order = int(self._stands_alone())
            if builder.reduction:  # a kink's high terms are not small, so they cannot be economised
                self.degree = min(degree, KINK_DEGREE)

    def _shown(self) -> str:
        return format_expression(self.atom.term)

    def _stands_alone(self) -> bool:
        """Whether the atom reaches an equation without a factor that is zero at the equilibrium.

        A kink then needs a sector bound. Otherwise a constant bound is enough, and tighter.
        """
        ring, values = self.builder.ring, self.builder.values
        at_rest = {name: ring.constant(value.at_origin()) for name, value in values.items()}
        at_rest |= {a.name: ring.constant(1) for a in self.builder.atoms if a.name not in values}
        at_rest |= {unknown.name: ring.constant(0) for unknown in self.builder.model.unknowns}
        at_rest[self.atom.name] = ring.variable(0)
        uses = [*self.builder.rates, *(atom.reduced for atom in self.builder.atoms)]
        slopes = (ring.expand(use, at_rest).derivative(0) for use in uses)
        return any(not p.coefficient(m).contains(0) for p in slopes for m in p.support())

    def add(self, low: float, high: float) -> tuple[Approximation, float]:
        low, high = self._interval(low - float(self.centre), high - float(self.centre))
        if self.smooth and self.order == 2 and _has_only_kinks(self.atom.function):
            self._cross_kinks(low, high)
        for _ in range(ATTEMPTS):
            claim, error = self._fit(low, high)
            if claim is None or (error > WORST_ERROR and self.smooth and not self.steady):
                shorter = [(low * SHRINK, high), (low, high * SHRINK)]
                errors = [self._fit(*interval)[1] for interval in shorter]
                better = errors[0] < 0.8 * errors[1], errors[1] < 0.8 * errors[0]
                low = low if better[1] else self._defined_up_to(low * SHRINK)
                high = high if better[0] else self._defined_up_to(high * SHRINK)
                continue
            for slack in (Fraction(51, 50), Fraction(3, 2)):
                try:
                    proved = replace(claim, error=claim.error * slack)
                    self.builder.add_atom(self.atom, proved)
                    return proved, error
                except RemainderFails as failure:
                    trouble = float(failure.offset)
            if self.steady or abs(trouble) < 1e-9 * (high - low):
                break
            low, high = (low, 0.995 * trouble) if trouble > 0 else (0.995 * trouble, high)
        why = "it is undefined or has an unbounded slope at the equilibrium, so no sector holds it"
        if self.steady:
            why = "it is undefined for some values of the uncertain parameters"
        raise NoApproximation(f"{self._shown()} has no polynomial enclosure: {why}")

    def _cross_kinks(self, low: float, high: float) -> None:
        """A kink costs only a wider sector, so the interval need not stop short of it."""
        if self._fit(low, high)[1] > self.tolerance:
            self.smooth, self.order = False, 1
            if self.builder.reduction:
                self.degree = min(self.degree, KINK_DEGREE)

    def _interval(self, low: float, high: float) -> tuple[float, float]:
        """The whole range within the bounds where that is nearly needed, which saves a proof."""
        if self.whole.is_finite():
            least, most = float(self.whole.lower()), float(self.whole.upper())
            pad = 2e-4 * (most - least)
            takes_all = self.steady or self.builder.reduction
            low = least - pad if takes_all or low < 0.93 * least else low
            high = most + pad if takes_all or high > 0.93 * most else high
        sliver = 0.03 * max(-low, high) or 1e-9
        return min(low, -sliver), max(high, sliver)

    def _value(self, offset: arb) -> arb:
        try:
            return enclose(self.atom.function, {ARGUMENT.name: self.centre + offset})
        except Undefined:
            return arb("nan")

    def _defined_up_to(self, end: float) -> float:
        for _ in range(ATTEMPTS):
            if abs(self._value(arb(end))) < 1e100:
                break
            end *= SHRINK
        return end

    def _fit(self, low: float, high: float) -> tuple[Approximation | None, float]:
        """The lowest degree that meets the tolerance, and its error beside the term's variation."""
        claim = Approximation(short_binary(low), short_binary(high), self.order, (), Fraction(0))
        unit, domain = (
            ball(claim.unit),
            [float(claim.low / claim.unit), float(claim.high / claim.unit)],
        )
        head = taylor(self.atom.function, {ARGUMENT.name: [self.centre, unit]}, self.order + 1)
        nodes = np.mean(domain) + NODES * np.ptp(domain) / 2
        # Any nearer to zero, and dividing by t^r loses every digit.
        nearest = 10 ** (-27 / max(self.order, 3))
        nodes[np.abs(nodes) < nearest] = nearest
        points = np.concatenate([nodes, domain, [-nearest, nearest]])
        samples = [(t, self._value(unit * t)) for t in map(arb, points.tolist())]
        rest = [
            (value - sum(c * t**k for k, c in enumerate(head[: self.order]))) / t**self.order
            for t, value in samples
        ]
        q: Floats = np.array([float(value) for value in rest])
        if not (np.abs(q) < 1e100).all():
            return None, np.inf
        variation = max(abs(float(value - head[0])) for _, value in samples)
        # A term that is flat here, such as a bump's tail, is judged beside the argument itself.
        variation = max(variation, 1e-6 * float(claim.unit))
        series = Chebyshev.fit(nodes, q[: len(nodes)], self.degree + 8, domain)
        fit, error = series.truncate(1), np.inf
        for length in range(1, max(1, self.degree - self.order + 1) + 1):
            # Across a jump more terms only ring, so each must earn its place.
            if np.ptp(q - series.truncate(length)(points)) / 2 < 0.9 * error:
                fit = series.truncate(length)
                error = np.ptp(q - fit(points)) / 2
            if error <= self.tolerance * variation:
                break
        residual = q - fit(points)
        fit += (residual.max() + residual.min()) / 2
        coefficients = fit.convert(kind=Polynomial).coef
        coefficients[np.abs(coefficients) < 1e-9 * variation] = 0  # keeps a term odd or even
        rounded = tuple(decimal(c, 12) for c in coefficients)
        error = np.abs(q - Polynomial(np.array(rounded, dtype=float))(points)).max()
        bound = decimal(error + 1e-10 * variation, 3)
        return replace(claim, coefficients=rounded, error=bound), float(error / variation)
