"""The implications that make {h >= 0}, within the bounds, a region of attraction.

They are written for any kind of polynomial, so the searches ask for just what the checker will.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from fractions import Fraction
from itertools import product
from typing import Generic, Protocol, Self, TypeVar


class Polynomial(Protocol):
    def __add__(self, other: Self) -> Self: ...
    def __mul__(self, other: Self | Fraction) -> Self: ...
    def __neg__(self) -> Self: ...
    def derivative(self, variable: int) -> Self: ...
    def substitute(self, variable: int, value: Self | int) -> Self: ...
    def degree_in(self, variable: int) -> int: ...
    def is_negative_number(self) -> bool: ...


P = TypeVar("P", bound=Polynomial)
Q = TypeVar("Q", bound=Polynomial)
REGION = "region"
ON_FACE = " on the face"


class Sign(Enum):
    NONNEGATIVE = ">= 0"
    POSITIVE = "> 0"
    DEFINITE = ">= c (y1^2k1 + y2^2k2 + ...), c > 0"


@dataclass(frozen=True)
class Obligation(Generic[P]):
    """`target` has this `sign` wherever every `nonnegative` is >= 0 and every `zero` is 0."""

    name: str
    target: P
    sign: Sign
    nonnegative: Mapping[str, P] = field(default_factory=dict)
    zero: Mapping[str, P] = field(default_factory=dict)

    def map(self, change: Callable[[P], Q]) -> Obligation[Q]:
        nonnegative, zero = _each(self.nonnegative, change), _each(self.zero, change)
        return Obligation(self.name, change(self.target), self.sign, nonnegative, zero)

    def where(self, variable: int, value: P | int) -> Obligation[P]:
        return self.map(lambda polynomial: polynomial.substitute(variable, value))

    def mentions(self, variable: int) -> bool:
        return any(p.degree_in(variable) for p in (self.target, *self.nonnegative.values()))


@dataclass(frozen=True)
class Face(Generic[P]):
    """A face of the bounds, where y[`variable`] is `value`.

    `gap` is how far inside it a state is, and `outflow` the velocity out through it.
    """

    name: str
    variable: int
    value: P
    gap: P
    outflow: P

    def map(self, change: Callable[[P], Q]) -> Face[Q]:
        parts = map(change, (self.value, self.gap, self.outflow))
        return Face(self.name, self.variable, *parts)


@dataclass(frozen=True)
class Case(Generic[P]):
    """One branch of a kink: its variable has this `value`, and all `conditions` are nonnegative.

    If it `is_away` from the equilibrium, V must decrease on it by at least a constant.
    """

    name: str
    value: P
    conditions: Sequence[P]
    is_away: bool

    def map(self, change: Callable[[P], Q]) -> Case[Q]:
        return Case(self.name, change(self.value), list(map(change, self.conditions)), self.is_away)


@dataclass(frozen=True)
class System(Generic[P]):
    """See `enclosure/system.py`. Every set is where its polynomial is nonnegative.

    The field is affine in each variable in `corners`, so their values -1 and 1 stand for the rest.
    A map takes y to y + `step` `field`; a flow's `step` is 0.
    """

    field: Sequence[P]
    bounds: Mapping[str, P]
    faces: Sequence[Face[P]]
    forbidden: Mapping[str, P]
    limits: Mapping[int, P]
    corners: Sequence[int]
    kinks: Mapping[int, Sequence[Case[P]]]
    step: Fraction

    def map(self, change: Callable[[P], Q]) -> System[Q]:
        return System(
            [change(rate) for rate in self.field],
            _each(self.bounds, change),
            [face.map(change) for face in self.faces],
            _each(self.forbidden, change),
            {variable: change(limit) for variable, limit in self.limits.items()},
            self.corners,
            {k: [case.map(change) for case in cases] for k, cases in self.kinks.items()},
            self.step,
        )

    def rate_of(self, function: P, first: int = 0) -> P:
        """For a map, the function's change over a step, divided by `step`.

        That is Taylor's formula, one state at a time. Only states from `first` on move.
        """
        terms = [function * Fraction(0)]
        for k, rate in enumerate(self.field[first:], first):
            slope, weight = function, rate
            for order in range(1, function.degree_in(k) + 1):
                slope = slope.derivative(k) * Fraction(1, order)
                if not self.step:
                    terms.append(slope * rate)
                    break
                terms.append((slope + self.rate_of(slope, k + 1) * self.step) * weight)
                weight = weight * rate * self.step
        while len(terms) > 1:  # in pairs, since one by one takes quadratic time
            terms = [sum(terms[k + 1 : k + 2], terms[k]) for k in range(0, len(terms), 2)]
        return terms[0]


def obligations(
    system: System[P],
    lyapunov: P,
    barrier: P,
    is_level_set: bool,
    covers: Sequence[P] = (),
    inner: Sequence[P] | None = None,
) -> list[Obligation[P]]:
    """`barrier` is h. If it is a constant less V, its invariance follows from V's decrease.

    For a layer, `inner` holds the sets that it leads into; with none, it is a settling set.
    """
    bounds = system.bounds
    inside = {REGION: barrier, **bounds}
    lemmas = {f"cover {k + 1}": cover for k, cover in enumerate(covers)}
    static = [Obligation("V is positive", lyapunov, Sign.DEFINITE, inside)]
    static += [Obligation(name, cover, Sign.NONNEGATIVE, inside) for name, cover in lemmas.items()]
    for name, unsafe in system.forbidden.items():
        static.append(Obligation(name, -barrier, Sign.POSITIVE, {name: unsafe, **bounds}))

    dynamic, is_settling = [], inner is not None and not inner
    if not is_settling:
        outside = {f"outside {k + 1}": -height for k, height in enumerate(inner or ())}
        decay, sign = -system.rate_of(lyapunov), Sign.POSITIVE if inner else Sign.DEFINITE
        dynamic.append(Obligation("V decreases", decay, sign, inside | lemmas | outside))
    if is_settling or not is_level_set:
        dynamic.append(_invariance(system, barrier, lemmas))
    cases = [case for obligation in dynamic for case in _at_corners(obligation, system.corners)]
    cases = [case for each in static + cases for case in _by_pieces(each, system.kinks)]
    for face in system.faces:
        corners = _at_corners(_kept_in(system, face, barrier), system.corners)
        pieces = (case for each in corners for case in _by_pieces(each, system.kinks))
        cases += pieces if system.step else _on_face(pieces, face)
    return [_with_limits(obligation, system.limits) for obligation in cases]


def _invariance(system: System[P], barrier: P, lemmas: Mapping[str, P]) -> Obligation[P]:
    """A flow can leave only through the edge. A map can jump out from anywhere."""
    rise, given, region = system.rate_of(barrier), {**system.bounds, **lemmas}, {REGION: barrier}
    if system.step:
        return Obligation("invariance", barrier + rise * system.step, Sign.POSITIVE, region | given)
    return Obligation("invariance", rise, Sign.POSITIVE, given, region)


def _kept_in(system: System[P], face: Face[P], barrier: P) -> Obligation[P]:
    if system.step:
        after = face.gap + -face.outflow * system.step
        return Obligation(face.name, after, Sign.POSITIVE, {REGION: barrier, **system.bounds})
    given = {"outflow": face.outflow, **system.bounds}
    return Obligation(face.name, -barrier, Sign.POSITIVE, given).where(face.variable, face.value)


def _on_face(cases: Iterable[Obligation[P]], face: Face[P]) -> Iterator[Obligation[P]]:
    """A branch brings back the variable that the face fixes, so it is put in once more."""
    for case in cases:
        given = {
            name + ON_FACE: p.substitute(face.variable, face.value)
            for name, p in case.nonnegative.items()
            if p.degree_in(face.variable)
        }
        if not any(p.is_negative_number() for p in given.values()):
            yield replace(case, nonnegative={**case.nonnegative, **given})


def _by_pieces(
    obligation: Obligation[P], kinks: Mapping[int, Sequence[Case[P]]]
) -> Iterator[Obligation[P]]:
    """Outer kinks go first, since their branches hold the inner ones."""
    variable = max((k for k in kinks if obligation.mentions(k)), default=None)
    if variable is None:
        yield obligation
        return
    for case in kinks[variable]:
        piece = obligation.where(variable, case.value)
        if any(given.is_negative_number() for given in piece.nonnegative.values()):
            continue
        given = {f"side {k + 1} of {case.name}": p for k, p in enumerate(case.conditions)}
        sign = Sign.POSITIVE if case.is_away and piece.sign is Sign.DEFINITE else piece.sign
        piece = replace(
            piece,
            name=f"{piece.name} on {case.name}",
            sign=sign,
            nonnegative={**piece.nonnegative, **given},
        )
        yield from _by_pieces(piece, {k: cases for k, cases in kinks.items() if k < variable})


def _each(named: Mapping[str, P], change: Callable[[P], Q]) -> dict[str, Q]:
    return {name: change(polynomial) for name, polynomial in named.items()}


def _at_corners(obligation: Obligation[P], corners: Sequence[int]) -> Iterator[Obligation[P]]:
    used = [variable for variable in corners if obligation.mentions(variable)]
    for signs in product((-1, 1), repeat=len(used)):
        case = obligation
        for variable, sign in zip(used, signs, strict=True):
            case = case.where(variable, sign)
        name = case.name + (" at corner " if used else "") + "".join("-+"[s > 0] for s in signs)
        yield replace(case, name=name)


def _with_limits(obligation: Obligation[P], limits: Mapping[int, P]) -> Obligation[P]:
    """Adds the limits of the variables it mentions."""
    used = {f"limit {k}": limit for k, limit in limits.items() if obligation.mentions(k)}
    return replace(obligation, nonnegative={**obligation.nonnegative, **used})
