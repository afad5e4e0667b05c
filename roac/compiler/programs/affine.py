"""A program's expressions, exactly, as polynomials that are affine in its decision variables."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

from flint import arb, fmpq

from roac.checker.certificate import Monomial, Rejected
from roac.checker.polynomials import BallPolynomial, Ring
from roac.compiler.regions import exact_terms_of
from roac.compiler.sos.bases import TooLarge, monomial_basis
from roac.dsl.model.expressions import (
    Application,
    Derivative,
    Expr,
    Name,
    Power,
    Product,
    Sum,
    walk,
)
from roac.dsl.model.limits import MAX_DEGREE
from roac.dsl.model.source import Span
from roac.dsl.model.system import Decision, Model, State

# A decision variable's name, and the monomial of its template that the coefficient belongs to.
Key = tuple[str, Monomial]
CONSTANT: Key = ("", ())


@dataclass(frozen=True)
class Affine:
    """The sum of each coefficient times its part. `use` is where a decision variable is named."""

    parts: Mapping[Key, BallPolynomial]
    use: Name | None = None

    @staticmethod
    def total(forms: Iterable[Affine]) -> Affine:
        parts: dict[Key, BallPolynomial] = {}
        use = None
        for form in forms:
            use = use or form.use
            for key, part in form.parts.items():
                parts[key] = parts[key] + part if key in parts else part
        return Affine(parts, use)

    def map(self, change: Callable[[BallPolynomial], BallPolynomial]) -> Affine:
        return Affine({key: change(part) for key, part in self.parts.items()}, self.use)

    def times(self, factor: BallPolynomial) -> Affine:
        return self.map(lambda part: part * factor)

    def support(self) -> set[Monomial]:
        return {monomial for part in self.parts.values() for monomial in certain_terms(part)}


def certain_terms(polynomial: BallPolynomial) -> dict[Monomial, fmpq]:
    """Every term, however small, but for what irrational numbers leave when they cancel."""
    radius = polynomial.radius
    return {tuple(map(int, m)): c for m, c in polynomial.centre.terms() if abs(c) > radius[m]}


class Expander:
    """`names` are the indeterminates: those of `var`, the states and the uncertain parameters."""

    def __init__(self, model: Model, decisions: Iterable[Decision]) -> None:
        self.model, self.source = model, model.source
        self.names = (*model.indeterminates, *model.state_names, *(p.name for p in model.uncertain))
        self.ring = Ring(max(1, len(self.names)))
        self.values = {name: self.ring.variable(k) for k, name in enumerate(self.names)}
        self.decisions = {decision.name: decision for decision in decisions}
        self.templates = {name: self._template(given) for name, given in self.decisions.items()}

    def _template(self, decision: Decision) -> Affine:
        variables = sorted(map(self.names.index, decision.variables))
        try:
            basis = monomial_basis(self.ring.size, variables, *decision.degrees)
        except TooLarge as error:
            message = f"'{decision.name}' is too large: {error}"
            raise self.source.error(message, decision.span, "lower the degree") from None
        monomials = map(tuple, basis.tolist())
        return Affine({(decision.name, m): self.ring.exact({m: fmpq(1)}) for m in monomials})

    def expand(self, expr: Expr, place: Span) -> Affine:
        try:
            return self._expand(expr)
        except Rejected as error:
            raise self.source.error(f"cannot expand this: {error}", place) from None

    def _expand(self, expr: Expr) -> Affine:
        match expr:
            case Name(name) if name in self.templates:
                return Affine(self.templates[name].parts, expr)
            case Application(Name(name) as template, arguments):
                given = [self._expand(argument).parts[CONSTANT] for argument in arguments]
                return self._at(self._expand(template), self.decisions[name].variables, given)
            case Sum(terms):
                return Affine.total(map(self._expand, terms))
            case Product(factors):
                return reduce(self._product, map(self._expand, factors))
            case Power(base, exponent) if exponent > 0:
                form = self._expand(base)
                if form.use and exponent > 1:
                    raise self._not_affine(form.use, form.use, expr.span)
                return form.map(lambda part: part**exponent)
            case Power(_, 0):
                return Affine({CONSTANT: self.ring.constant(1)})
            case Derivative(argument, None):
                return self._lie(self._expand(argument), expr.span)
            case Derivative(argument, str(variable)):
                return self._derivative(self._expand(argument), variable)
        return Affine({CONSTANT: self.ring.expand(expr, self.values)})

    def _product(self, first: Affine, second: Affine) -> Affine:
        if first.use and second.use:
            raise self._not_affine(first.use, second.use, second.use.span)
        varying, known = (first, second) if first.use else (second, first)
        return varying.times(known.parts[CONSTANT])

    def _not_affine(self, first: Name, second: Name, also: Span) -> Exception:
        message = f"the decision variables '{first.name}' and '{second.name}' are multiplied"
        hint = "a program must be affine in them; fix one with 'param' or 'let'"
        return self.source.error(message, first.span, hint, (also,))

    def _derivative(self, form: Affine, variable: str) -> Affine:
        index = self.names.index(variable)
        return form.map(lambda part: part.derivative(index))

    def _at(self, form: Affine, names: Sequence[str], values: Sequence[BallPolynomial]) -> Affine:
        """`form`, with `values` put in for `names` all at once."""
        given = dict(zip(map(self.names.index, names), values, strict=True))
        point = [given.get(k, self.ring.variable(k)) for k in range(self.ring.size)]
        degrees = [max(0, int(value.centre.total_degree())) for value in point]
        for monomial in form.support():
            if sum(e * d for e, d in zip(monomial, degrees, strict=True)) > MAX_DEGREE:
                raise Rejected(f"its degree is above the limit of {MAX_DEGREE}")

        def composed(part: BallPolynomial) -> BallPolynomial:
            errors = {m: arb(0, 1) * arb(radius) for m, radius in part.radius.terms()}
            return self.ring.compose(exact_terms_of(part), point) + self.ring.compose(errors, point)

        return form.map(composed)

    def _lie(self, form: Affine, place: Span) -> Affine:
        """The derivative along a flow, or the change over one step of a map."""
        slopes, rates = {}, {}
        for state in self.model.states:
            slopes[state.name] = slope = self._derivative(form, state.name)
            if any(part.support() for part in slope.parts.values()):
                rates[state.name] = self._rate(state, place)
        if self.model.is_map:
            following = [self.values[name] + step for name, step in rates.items()]
            before = form.times(self.ring.constant(-1))
            return Affine.total([self._at(form, list(rates), following), before])
        terms = (slopes[name].times(rate) for name, rate in rates.items())
        return Affine.total([form.times(self.ring.constant(0)), *terms])

    def _rate(self, state: State, place: Span) -> BallPolynomial:
        for node in walk(state.rate):
            is_unknown = isinstance(node, Name) and node.name not in self.values
            if is_unknown or node.is_transcendental:
                kind = "an unknown" if is_unknown else "a non-polynomial"
                left = state.name + ("+" if self.model.is_map else "'")
                message = f"'lie' needs polynomial equations, but {left} has {kind} term"
                hint = "write a polynomial in its place, or use 'roac certify'"
                raise self.source.error(message, node.span, hint, (place,))
        return self.ring.expand(state.rate, self.values)
