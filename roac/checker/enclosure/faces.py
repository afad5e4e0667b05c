"""Faces of the bounds that no solution can cross, though some may run along them.

A flow's face is sealed if the velocity nowhere on it points outwards, and that rate is Lipschitz
apart from its limits. A map's face is sealed if no state within the bounds is taken beyond it.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, product

from flint import fmpq

from roac.checker.balls import Undefined, enclose
from roac.checker.certificate import Monomial, Rejected
from roac.checker.effort import spend
from roac.checker.enclosure.atoms import find_atoms
from roac.checker.enclosure.vanishing import vanishes
from roac.checker.polynomials import BallPolynomial, Ring
from roac.dsl.model.expressions import ONE, ZERO, Call, Expr, Extremum, Name, replacing, substitute
from roac.dsl.model.functions import FUNCTIONS, is_nonnegative, nonnegativity
from roac.dsl.model.sharing import once_each
from roac.dsl.model.steps import lower
from roac.dsl.model.system import Model

MAX_VISITS = 5_000  # polynomials that a search bounds for one face; a check has its allowance
FEW_VARIABLES = 8
MOST_LIMITS = 8  # that are tried, in one equation and in one term
Range = tuple[BallPolynomial, BallPolynomial | None]  # with no upper end, from 0 upwards


@dataclass(frozen=True)
class Side:
    """The face where the state with this index is `bound`. `outwards` is -1 or 1."""

    name: str
    state: int
    bound: Expr
    outwards: int


def sides(model: Model) -> list[Side]:
    return [
        Side(f"{word} bound of {state.name}", k, bound, outwards)
        for k, state in enumerate(model.states)
        if state.bounds
        for word, bound, outwards in zip(("lower", "upper"), state.bounds, (-1, 1), strict=True)
    ]


def open_sides(model: Model, sealed: Collection[str]) -> list[Side]:
    """Those that are not named, once the named ones are shown to be sealed."""
    for side in sides(model):
        if side.name in sealed and not is_sealed(model, side, math.inf):
            raise Rejected(f"solutions may cross the {side.name}")
    return [side for side in sides(model) if side.name not in sealed]


def nonnegative_names(model: Model) -> list[str]:
    bounded = (each for each in model.variables if each.bounds)
    return [each.name for each in bounded if each.bounds and is_nonnegative(each.bounds[0])]


def is_sealed(model: Model, side: Side, most_visits: float = MAX_VISITS) -> bool:
    state = model.states[side.state]
    if state.rate.is_long:
        return False
    rise = Name(state.name) + state.rate - side.bound if model.is_map else state.rate
    on_face = {} if model.is_map else {state.name: side.bound}

    def inflow(expr: Expr) -> Expr | None:
        if not model.is_map and lower(expr).uses("sqrt", "sign"):
            return None
        return substitute(-expr if side.outwards > 0 else expr, on_face)

    names: dict[Expr, str] = {}

    @replacing
    def named(part: Expr) -> Expr | None:
        is_limit = isinstance(part, Extremum) and part.varies
        return Name(names.setdefault(part, f"#limit {len(names)}")) if is_limit else None

    try:
        whole, loose = inflow(rise), inflow(named(rise))
        if whole and (vanishes(whole) or _is_never_negative(model, whole, most_visits)):
            return True
        return bool(loose and _is_held_by_a_limit(model, loose, names, most_visits))
    except Undefined:  # the equation has no value on this face
        return False


def _is_held_by_a_limit(
    model: Model, inflow: Expr, names: Mapping[Expr, str], most_visits: float
) -> bool:
    """Whether it is a nonnegative multiple of the room that a `min` or `max` has to its limit."""
    zeros = dict.fromkeys(names.values(), ZERO)
    for (term, name), is_upper in product(list(names.items())[:MOST_LIMITS], (True, False)):
        for limit in _limits(term, is_upper):
            room = limit - Name(name) if is_upper else Name(name) - limit
            gain = substitute(inflow, zeros | {name: limit - ONE if is_upper else limit + ONE})
            if vanishes(inflow - gain * room) and _is_never_negative(model, gain, most_visits):
                return True
    return False


def _limits(term: Expr, is_upper: bool) -> list[Expr]:
    """Constants that it never passes, upwards or else downwards."""

    def is_within(inner: Expr, outer: Expr) -> bool:
        return inner == outer or enclose(outer - inner if is_upper else inner - outer) > 0

    @once_each
    def of(part: Expr) -> list[Expr]:
        if not (part.varies and isinstance(part, Extremum)):
            return [] if part.varies else [part]
        each = list(map(of, part.operands))
        found = list(dict.fromkeys(chain(*each)))[:MOST_LIMITS]
        if (part.function == "min") == is_upper:
            return found
        return [c for c in found if all(any(is_within(x, c) for x in own) for own in each)]

    return of(term)


def _is_never_negative(model: Model, expr: Expr, most_visits: float) -> bool:
    """As a polynomial in the model's names and its atoms, each anywhere within its range."""
    [reduced], atoms = find_atoms([expr])
    names = [each.name for each in model.variables] + [unknown.name for unknown in model.unknowns]
    names += [atom.name for atom in atoms]
    ring = Ring(len(names))
    ranges: dict[int, Range] = {
        k: (ring.expand(each.bounds[0], {}), ring.expand(each.bounds[1], {}))
        for k, each in enumerate(model.variables)
        if each.bounds
    }
    is_never_negative = nonnegativity(nonnegative_names(model))
    for k, atom in enumerate(atoms, len(names) - len(atoms)):
        function = FUNCTIONS[atom.term.function] if isinstance(atom.term, Call) else None
        if function and math.isfinite(function.high - function.low):
            ranges[k] = (
                ring.constant(Fraction(function.low)),
                ring.constant(Fraction(function.high)),
            )
        elif is_never_negative(atom.term):
            ranges[k] = ring.constant(0), None
    values = {name: ring.variable(k) for k, name in enumerate(names)}
    least = _Bernstein(ranges, most_visits).least(ring.expand(reduced, values), is_whole=True)
    return least is not None and least >= 0


class _Bernstein:
    """Bounds polynomials by their coefficients in bases that are nonnegative on the ranges."""

    def __init__(self, ranges: Mapping[int, Range], most_visits: float) -> None:
        self.ranges, self.visits_left = ranges, most_visits

    def least(self, polynomial: BallPolynomial, is_whole: bool) -> fmpq | None:
        """A lower bound, or None. If nothing is to be added to it, any negative one gives None.

        Parts with no variable in common are bounded apart, or each variable would double the work.
        """
        self.visits_left -= 1
        origin = (0,) * polynomial.ring.size
        parts = _independent(polynomial)
        if self.visits_left < 0:
            return None
        if len(parts) == 1:
            return self._by_a_variable(polynomial, is_whole)
        total = polynomial.centre[origin] - polynomial.radius[origin]
        for part in parts:
            halves = (polynomial.centre, polynomial.radius)
            own = BallPolynomial(*(p.context().from_dict({m: p[m] for m in part}) for p in halves))
            if (least := self._by_a_variable(own, False)) is None:
                return None
            total += least
        return total

    def _by_a_variable(self, polynomial: BallPolynomial, is_whole: bool) -> fmpq | None:
        uses = Counter(k for m in polynomial.support() for k, power in enumerate(m) if power)
        # Among many, taking out the commonest is likeliest to leave the rest independent.
        variable = min(uses) if len(uses) <= FEW_VARIABLES else max(uses, key=uses.__getitem__)
        if variable not in self.ranges:
            return None
        (low, high), degree = self.ranges[variable], polynomial.degree_in(variable)
        parts, rest = [], polynomial
        for k in range(degree + 1):
            parts.append(rest.substitute(variable, low))
            rest = rest.derivative(variable) * Fraction(1, k + 1) * (high - low if high else 1)
        if high:
            parts = [
                polynomial.ring.total(
                    parts[i] * Fraction(math.comb(j, i), math.comb(degree, i)) for i in range(j + 1)
                )
                for j in range(degree + 1)
            ]
        bounds = []
        for k, part in enumerate(parts):
            # The members on an interval add up to 1. Powers on a half-line have no upper bound.
            is_needed = is_whole or (high is None and k > 0)
            least = self.least(part, is_needed)
            if least is None or (is_needed and least < 0):
                return None
            bounds.append(least)
        return min(bounds) if high else bounds[0]


def _independent(polynomial: BallPolynomial) -> list[list[Monomial]]:
    """Its monomials other than 1, in groups that share no variable."""
    groups: list[tuple[set[int], list[Monomial]]] = []
    for monomial in filter(any, polynomial.support()):
        spend(100 * (len(monomial) + len(groups)))
        used, members = {k for k, power in enumerate(monomial) if power}, [monomial]
        for group in [group for group in groups if group[0] & used]:
            groups.remove(group)
            used, members = used | group[0], group[1] + members
        groups.append((used, members))
    return [members for _, members in groups]
