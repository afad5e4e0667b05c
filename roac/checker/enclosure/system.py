"""Encloses the model in a polynomial system, in coordinates y centred on the equilibrium.

The variables are the states y, then one for each uncertain parameter, split kink, atom and unknown
term, and with a reduction one for each state. For every state within the bounds and outside the
`forbidden` sets, the extra variables have values that respect their `limits` and `kinks`, and make
`field` hold a positive multiple of the true velocity: for a map, the true step over the pace.

At each moment, those values and the true coefficients within their balls keep three invariants,
in `values` and all that is expanded from them. For a settling set, read "centre" for "equilibrium".

1. At the equilibrium, every `vanishing` variable is zero, whatever the parameters are.
2. A `steady` variable has the same value at every state, since only the parameters decide it.
3. So has the coefficient of a term with no vanishing variable. Any error that depends on the state
   has a variable that is not steady, or, in `economised`, a factor y_i y_j. `blurred` does not
   keep this, so its results must never reach `_less_rest`.

A kink with no range may pass its limit, but its branches take its place before that is used.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from flint import arb, fmpq_mat

from roac.checker.balls import Undefined, ball, enclose, rational
from roac.checker.certificate import Approximation, Learned, Prior, Rejected, Setting
from roac.checker.effort import spend, words_each
from roac.checker.enclosure.atoms import ARGUMENT, Atom
from roac.checker.enclosure.confidence import risk_of_each_unknown
from roac.checker.enclosure.economy import economised
from roac.checker.enclosure.equilibrium import parameter_balls
from roac.checker.enclosure.faces import open_sides
from roac.checker.enclosure.form import PolynomialForm
from roac.checker.enclosure.kinks import Kink
from roac.checker.enclosure.learned import envelope
from roac.checker.enclosure.remainders import prove_remainder
from roac.checker.enclosure.vanishing import vanishes
from roac.checker.obligations import Case, Face, Obligation, Sign, System
from roac.checker.polynomials import BallPolynomial, Ring
from roac.dsl.model.expressions import Expr, names_in, substitute, walk
from roac.dsl.model.system import Model, Unknown

MAX_CORNER_VARIABLES = 4
NEGLIGIBLE = Fraction(1, 10**9)
SPARE_DEGREES = 3  # kept in what is still to be multiplied
Matrix = Sequence[Sequence[Fraction]]


@dataclass(frozen=True)
class Enclosure:
    """The polynomial system, and each of the model's names as a polynomial in its variables.

    The enclosure holds once the `lemmas` are proved.
    """

    system: System[BallPolynomial]
    values: Mapping[str, BallPolynomial]
    lemmas: Sequence[Obligation[BallPolynomial]]


def enclose_system(
    model: Model,
    equilibrium: Sequence[arb],
    setting: Setting,
    priors: Mapping[str, Prior],
    closed: Mapping[str, Expr] | None = None,
) -> Enclosure:
    """`closed` holds the equilibrium's closed forms. Without it, the point need not be at rest."""
    builder = SystemBuilder(model, equilibrium, setting, closed)
    if len(setting.approximations) != len(builder.atoms):
        raise Rejected(f"the model needs {len(builder.atoms)} approximations")
    for atom, approximation in zip(builder.atoms, setting.approximations, strict=True):
        try:
            builder.add_atom(atom, approximation)
        except Rejected as error:
            raise Rejected(f"approximation {atom.name} is not proved: {error}") from None
    for unknown in model.unknowns:
        claim, prior = setting.learned.get(unknown.name), priors.get(unknown.name)
        if claim is None or prior is None or claim.unit <= 0:
            raise Rejected(f"nothing is known of '{unknown.name}'")
        builder.add_unknown(unknown, claim, prior)
    return builder.finish(setting.pace, setting.corners)


def inverse(matrix: Matrix) -> list[list[Fraction]]:
    if all(len(r) == len(matrix) and r[k] and sum(map(bool, r)) == 1 for k, r in enumerate(matrix)):
        words_each(rational(row[k]) for k, row in enumerate(matrix))
        return [[*row[:k], 1 / Fraction(row[k]), *row[k + 1 :]] for k, row in enumerate(matrix)]
    exact = fmpq_mat([list(map(rational, row)) for row in matrix])
    size, used = len(matrix), [entry for entry in exact.entries() if entry]
    filled = size if len(used) == size else size**2  # even a sparse matrix has a dense inverse
    spend(filled * (size * words_each(used)) ** 2)
    try:
        inverted = exact.inv()
    except ZeroDivisionError:
        raise Rejected("the axes are not independent") from None
    return [[Fraction(int(a.p), int(a.q)) for a in row] for row in inverted.tolist()]


def times(matrix: Matrix, vector: Sequence[BallPolynomial]) -> list[BallPolynomial]:
    total = vector[0].ring.total
    return [total(v * a for a, v in zip(row, vector, strict=True) if a) for row in matrix]


class SystemBuilder:
    """Takes each of `atoms` in turn, and then the unknown terms. It does not read `setting`'s."""

    def __init__(
        self,
        model: Model,
        equilibrium: Sequence[arb],
        setting: Setting,
        closed: Mapping[str, Expr] | None = None,
    ) -> None:
        axes, reduction, size = setting.axes, setting.reduction, len(model.states)
        self.model, self.axes, self.reduction, self.closed = model, axes, reduction, closed
        self.sides = open_sides(model, setting.sealed)
        if len(axes) != size:
            raise Rejected("the axes must have one row for each state")
        if model.is_map and setting.cleared:
            raise Rejected("a map's step cannot be multiplied by its divisors")
        self.form = form = PolynomialForm(model, setting.branches, setting.cleared, setting.squared)
        self._relaxed = setting.relaxed
        self.rates, self.atoms, divisors = form.rates, form.atoms, form.divisors
        extra = len(model.uncertain) + len(form.kinks) + len(self.atoms) + len(model.unknowns)
        self.ring = ring = Ring(size + extra + (size if reduction else 0))
        self.equilibrium = dict(zip(model.state_names, equilibrium, strict=True))
        offsets = times(axes, [ring.variable(k) for k in range(size)])
        self.offsets = dict(zip(model.state_names, offsets, strict=True))
        self.values = {n: y + ring.constant(self.equilibrium[n]) for n, y in self.offsets.items()}
        self.forbidden: dict[str, BallPolynomial] = {}
        self.limits: dict[int, BallPolynomial] = {}
        self.lemmas: list[Obligation[BallPolynomial]] = []
        self.vanishing = list(range(size))
        self.steady: list[int] = []
        self.signs: list[int] = []  # variables in [-1, 1]
        for parameter in model.uncertain:
            low, high = (ring.expand(bound, {}) for bound in parameter.bounds)
            spread = (high - low) * self._new_sign(steady=True)
            self.values[parameter.name] = (low + high + spread) * Fraction(1, 2)
        self._units = {kink.name: self._add_kink(kink) for kink in form.kinks}
        self.denominator = math.prod(
            self._divide(d, k) ** n for k, (d, n) in enumerate(divisors.items())
        )
        for k, (a, b) in enumerate(
            zip(reduction.low, reduction.high, strict=True) if reduction else ()
        ):
            if not a < 0 < b:
                raise Rejected("the box of the reduction must hold the equilibrium")
            self.forbidden[f"below the box in y{k + 1}"] = -ring.variable(k) + a
            self.forbidden[f"above the box in y{k + 1}"] = ring.variable(k) - b

    def range_of(self, expr: Expr) -> arb:
        """A ball that holds `expr` all over the reduction's box, or else the bounds; or NaN."""
        box = {
            s.name: enclose(s.bounds[0]).union(enclose(s.bounds[1]))
            for s in self.model.states
            if s.bounds
        }
        if self.reduction:
            y = [
                ball(a).union(ball(b))
                for a, b in zip(self.reduction.low, self.reduction.high, strict=True)
            ]
            for (name, centre), row in zip(self.equilibrium.items(), self.axes, strict=True):
                box[name] = sum((ball(a) * side for a, side in zip(row, y, strict=True)), centre)
        try:
            return enclose(self.form.written(expr), box | parameter_balls(self.model))
        except (Undefined, KeyError):
            return arb("nan")

    def _at_rest(self, expr: Expr) -> arb:
        return enclose(self.form.written(expr), self.equilibrium | parameter_balls(self.model))

    def _add_kink(self, kink: Kink) -> tuple[int, Fraction]:
        """Its variable and unit. The variable is zero at the equilibrium, unless a `sign` is."""
        signs = [part for part in walk(kink.term) if part.is_sign]
        rest, is_single = self._at_rest(kink.term), all(self._at_rest(e).is_exact() for e in signs)
        rest = rest if is_single else arb(0)
        reach = abs((arb(0, 1) if kink.term in signs else self.range_of(kink.term)) - rest).upper()
        index, unit = self._new_variable(self.ring.constant(1)), Fraction(1)
        if 1e-100 < reach < 1e100:
            unit = Fraction(2) ** math.frexp(float(reach))[1]
            self.signs.append(index)
        elif self.reduction:
            raise Rejected(f"kink {kink.name} has no range on the box")
        if is_single:
            self.vanishing.append(index)
        self.values[kink.name] = self.ring.variable(index) * unit + self.ring.constant(rest)
        return index, unit

    def _cases(self, kink: Kink) -> Iterator[Case[BallPolynomial]]:
        """Wherever the kink takes a branch, its variable is that case's value, on its conditions.

        A condition loses its rest only if it is shown to be exactly zero at the equilibrium. A
        branch `holds` if every condition is zero or positive there, and the variable is vanishing:
        its line then has the kink's own value there, so the line less its rest is the variable.
        `is_away` is sound either way: a fall by a constant serves as well as a definite one.
        """
        (index, unit), whole = self._units[kink.name], self.values[kink.name]
        for number, branch in kink.branches.items():
            conditions, holds, is_away = [], index in self.vanishing, False
            for condition in branch.conditions.values():
                given, rest = self._expanded(condition), self._at_rest(condition)
                written = substitute(self.form.written(condition), self.closed or {})
                is_tie = rest.contains(0) and vanishes(written)
                # To leave out a hypothesis is always sound, and spares splitting the inner kink.
                if not (self._relaxed and is_tie and names_in(condition) & self._units.keys()):
                    conditions.append((is_tie and self._less_rest(given)) or given)
                holds, is_away = holds and (is_tie or rest > 0), is_away or rest < 0
            value = self.ring.variable(index)
            if branch.value is None:
                conditions.append(-(whole * whole) + 1)
            else:
                line = self._expanded(branch.value)
                value = (holds and self._less_rest(line)) or line - whole.substitute(index, 0)
                value *= 1 / unit
            yield Case(f"branch {number} of {kink.name}", value, conditions, is_away)

    def _expanded(self, expr: Expr) -> BallPolynomial:
        polynomial = self.ring.expand(self.form.reduced[expr], self.values)
        return polynomial if expr.is_polynomial else self._lowered(polynomial, 0)

    def _divide(self, divisor: Expr, index: int) -> Fraction:
        """Roughly a divisor's value at the equilibrium. It must keep that sign in the region."""
        value = self.ring.expand(divisor, self.values)
        rough = Fraction(value.at_origin().mid().str(3, radius=False))
        if not rough:
            raise Rejected("a divisor is zero at the equilibrium")
        if not self.range_of(divisor) * ball(rough) > 0:
            self.forbidden[f"zero of divisor {index + 1}"] = value * (-1 / rough)
        return rough

    def _lowered(self, polynomial: BallPolynomial, spare: int = SPARE_DEGREES) -> BallPolynomial:
        if self.reduction is None:
            return polynomial
        degree, parameters = (
            self.reduction.degree + spare,
            len(self.model.uncertain) + len(self._units),
        )
        return economised(polynomial, self.reduction, degree, parameters, self.signs)

    def _new_variable(self, bound_on_square: BallPolynomial) -> int:
        index = len(self.model.states) + len(self.limits)
        self.limits[index] = bound_on_square - self.ring.variable(index) ** 2
        return index

    def _new_sign(self, steady: bool) -> BallPolynomial:
        index = self._new_variable(self.ring.constant(1))
        self.signs.append(index)
        if steady:
            self.steady.append(index)
        return self.ring.variable(index)

    def argument(self, atom: Atom) -> BallPolynomial:
        return self._lowered(self.ring.expand(atom.reduced, self.values))

    def is_steady(self, atom: Atom) -> bool:
        return names_in(atom.argument) <= {parameter.name for parameter in self.model.uncertain}

    def add_atom(self, atom: Atom, claim: Approximation) -> None:
        if names_in(atom.function) != {ARGUMENT.name}:
            raise Rejected("a kink of several arguments must be taken by its branches")
        argument = self.argument(atom)
        centre = argument.at_origin()
        coefficients = prove_remainder(atom.function, centre, claim)
        t = argument.without_constant() * (1 / claim.unit)
        sign = self._new_sign(steady=self.is_steady(atom))
        polynomial = self.ring.constant(0)
        for coefficient in reversed(coefficients):
            polynomial = self._lowered(polynomial * t + self.ring.constant(coefficient))
        self.values[atom.name] = self._lowered(polynomial + t**claim.order * sign * claim.error)
        reach = self.range_of(atom.argument) - centre
        if not reach < ball(claim.high):
            self.forbidden[f"above interval {atom.name}"] = t - claim.high / claim.unit
        if not reach > ball(claim.low):
            self.forbidden[f"below interval {atom.name}"] = -t + claim.low / claim.unit

    def envelope(
        self, unknown: Unknown, claim: Learned, prior: Prior
    ) -> tuple[BallPolynomial, BallPolynomial]:
        """The term's mean, and the bound on z^2 that its statistics give."""
        offsets = [self.offsets[name] for name in unknown.inputs]
        centre = [self.equilibrium[name] for name in unknown.inputs]
        risk = risk_of_each_unknown(self.model)
        mean, square = envelope(unknown, prior, claim, risk, offsets, centre)
        return mean, square * claim.unit**-2

    def add_unknown(self, unknown: Unknown, claim: Learned, prior: Prior) -> None:
        mean, square = self.envelope(unknown, claim, prior)
        bound, domain = (
            self.ring.from_terms(t, len(self.axes)) for t in (claim.bound, claim.domain)
        )
        name = f"envelope of {unknown.name}"
        self.lemmas.append(Obligation(name, bound - square, Sign.NONNEGATIVE, {"domain": domain}))
        self.forbidden[f"beyond the {name}"] = -domain
        index = self._new_variable(bound)
        if bound.at_origin().is_zero():
            self.vanishing.append(index)
        self.values[unknown.name] = mean + self.ring.variable(index) * claim.unit

    def _less_rest(self, polynomial: BallPolynomial) -> BallPolynomial | None:
        """Exactly the function less its value at the equilibrium, or None if that is not shown.

        By invariant 1, the terms with no vanishing variable add up to that value there. If all
        their variables are steady, then by 2 and 3 they add up to the same at every state. It
        stands for the function itself only if the caller knows that value to be exactly zero.
        """
        rest = [m for m in polynomial.support() if not any(m[k] for k in self.vanishing)]
        constant = all(k in self.steady for m in rest for k, power in enumerate(m) if power)
        return polynomial.without(rest) if constant else None

    def _velocity(self, state: int) -> BallPolynomial:
        rate = self.ring.expand(self.rates[state], self.values) * (1 / Fraction(self.denominator))
        return (self.closed is not None and self._less_rest(rate)) or rate

    def _reduced(self, rate: BallPolynomial) -> BallPolynomial:
        """Makes the radii r |y_i y_j| <= r (y_i^2 + y_j^2) / 2 into one term with a new sign."""
        if self.reduction is None:
            return rate
        rate, states = self._lowered(rate, 0), len(self.axes)
        pairs = {m: r for m, r in rate.radius.terms() if sum(m) == sum(m[:states]) == 2}
        squares = (
            self.ring.exact({tuple(2 * (j == k) for j in range(len(m))): r * m[k] / 2})
            for m, r in pairs.items()
            for k in range(states)
        )
        noise = self.ring.total(squares) * self._new_sign(steady=False)
        if sum(pairs.values()) < rational(NEGLIGIBLE):
            return rate
        return BallPolynomial(rate.centre, rate.radius - self.ring.exact(pairs).centre) + noise

    def finish(self, pace: Fraction, corners: Sequence[int]) -> Enclosure:
        if pace <= 0:
            raise Rejected("the pace must be positive")
        velocity = [self._velocity(k) * (1 / pace) for k in range(len(self.rates))]
        field = [self._reduced(rate) for rate in times(inverse(self.axes), velocity)]
        field = [rate.blurred(self.signs, NEGLIGIBLE) for rate in field]
        bounds, faces, velocity = {}, [], times(self.axes, field)
        for k, (state, row) in enumerate(zip(self.model.states, self.axes, strict=True)):
            if state.bounds is None:
                continue
            pivot = row.index(max(row, key=abs))
            x, unit = self.values[state.name], 1 / abs(row[pivot])
            low, high = (self.ring.expand(bound, {}) for bound in state.bounds)
            bounds[f"bounds of {state.name}"] = (x - low) * (high - x) * unit**2
            for side in (side for side in self.sides if side.state == k):
                gap, outwards = (high if side.outwards > 0 else low) - x, side.outwards * unit
                value = self.ring.variable(pivot) + gap * (1 / row[pivot])
                faces.append(Face(side.name, pivot, value, gap * outwards, velocity[k] * outwards))
        kinks = {self._units[kink.name][0]: list(self._cases(kink)) for kink in self.form.kinks}
        parts = [p for cases in kinks.values() for c in cases for p in (c.value, *c.conditions)]
        affine = [
            k
            for k in self.signs
            if k in corners and k not in kinks and not self.model.is_map
            if all(r.degree_in(k) < 2 for r in field) and not any(p.degree_in(k) for p in parts)
        ]
        given = {name: self._expanded(expr) for name, expr in self.form.forbidden.items()}
        forbidden = {
            n: p.blurred(self.signs, NEGLIGIBLE) for n, p in (given | self.forbidden).items()
        }
        step, affine = pace * self.model.is_map, affine[:MAX_CORNER_VARIABLES]
        system = System(field, bounds, faces, forbidden, self.limits, affine, kinks, step)
        return Enclosure(system, self.values, self.lemmas)
