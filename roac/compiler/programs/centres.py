"""Finds where each requirement of a user's program lives, if that is far from the origin.

About a distant origin, a polynomial's values are tiny differences between its terms, which no
solver can see.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np
from flint import fmpq

from roac.checker.certificate import Monomial
from roac.checker.polynomials import BallPolynomial
from roac.compiler.programs.affine import CONSTANT, certain_terms
from roac.compiler.programs.requirements import Centres, Implication, UserProgram
from roac.compiler.programs.shifting import moved
from roac.compiler.rationals import decades, simple_fraction, to_float, to_fraction
from roac.compiler.sos.sdp import Floats

# Shifting fills in a sparse polynomial, so a centre must be this many radii from the origin.
FAR_FOR_A_DOMAIN, FAR_FOR_A_TARGET = 1.01, 3.0
RESOLUTION = 1e-12  # of a centre, relative to its size
LARGEST_DECADES = 100


def choose_centres(program: UserProgram) -> Centres:
    """A template follows the requirements that use it; those with nothing else follow it."""
    size = program.ring.size
    found = [_centre(program, each) for each in program.implications]
    users = [{name for name, _ in each.target.parts} for each in program.implications]
    decisions = {}
    for name in filter(program.has_constant_term, program.templates):
        views = [centre for centre, used in zip(found, users, strict=True) if name in used]
        decisions[name] = tuple(_agreed([v[k] for v in views if k in v]) for k in range(size))

    def completed(centre: dict[int, Fraction], used: set[str]) -> tuple[Fraction, ...]:
        followed = [point for name, point in decisions.items() if name in used]
        return tuple(centre.get(k, _agreed([p[k] for p in followed if p[k]])) for k in range(size))

    decisions = {
        name: tuple(
            c * any(m[k] for _, m in program.templates[name].parts) for k, c in enumerate(p)
        )
        for name, p in decisions.items()
    }
    implications = tuple(map(completed, found, users))
    if not any(map(any, implications)):
        return Centres()
    return Centres(implications, {name: p for name, p in decisions.items() if any(p)})


def _agreed(values: Sequence[Fraction]) -> Fraction:
    if not values or min(values) * max(values) <= 0:
        return Fraction(0)
    return (min(values) + max(values)) / 2


def _centre(program: UserProgram, implication: Implication) -> dict[int, Fraction]:
    """By variable, for those that the conditions or the target's known terms mention."""
    size, parts = program.ring.size, implication.target.parts
    features = [part for (_, monomial), part in parts.items() if not any(monomial)]
    given = [*implication.conditions.values(), *features]
    centre = {k: Fraction(0) for k in range(size) if any(p.degree_in(k) for p in given)}
    if not all(program.has_constant_term(key[0]) for key in parts if key != CONSTANT):
        # Such a template vanishes at the origin, which is a feature too.
        features, centre = [], dict.fromkeys(range(size), Fraction(0))
    conditions, point = _binding(implication, features, size)
    if not point.any():
        return centre
    exact = [to_fraction(simple_fraction(c, RESOLUTION * abs(c))) for c in point.tolist()]
    domain, target = ([moved(p, exact) for p in group] for group in (conditions, features))
    for k in np.flatnonzero(point).tolist():
        least = 1e3 * RESOLUTION * abs(point[k])
        radius, far = _radius(domain, k), FAR_FOR_A_DOMAIN
        if radius <= least and not features:
            continue
        if radius <= least:
            radius, far = _radius(target, k), FAR_FOR_A_TARGET
        if radius <= least:
            centre[k] = exact[k]
        elif abs(point[k]) >= far * radius:
            grid = Fraction(10) ** math.floor(math.log10(radius / 2))
            centre[k] = round(exact[k] / grid) * grid
    return centre


def _binding(
    implication: Implication, features: Sequence[BallPolynomial], size: int
) -> tuple[list[BallPolynomial], Floats]:
    """The conditions and their middle, without the slack ones that would pull it outside."""
    equations, inequalities = list(implication.zero.values()), [*implication.nonnegative.values()]
    while True:
        point = _middle([[*equations, *inequalities], features], size)
        if len(inequalities) < 2 or not point.any():
            break
        room = [_room(p, point) for p in inequalities]
        if not min(room) < -1e3 * RESOLUTION * np.abs(point).max() or max(room) <= 0:
            break
        del inequalities[int(np.argmax(room))]
    return [*equations, *inequalities], point


def _room(polynomial: BallPolynomial, point: Floats) -> float:
    """About how far the point is inside the set where the polynomial is positive."""
    terms = certain_terms(moved(polynomial, list(map(Fraction, point.tolist()))))
    if not (value := terms.pop((0,) * len(point), 0)):
        return 0.0
    distances = (decades(value / c) / sum(m) for m, c in terms.items())
    return (1 if value > 0 else -1) * 10 ** min([LARGEST_DECADES, *distances])


def _middle(groups: Sequence[Sequence[BallPolynomial]], size: int) -> Floats:
    """The point about which the terms just below the highest are least, as for a sphere's centre.

    Each group settles only what the earlier ones leave open.
    """
    point, open_directions = np.zeros(size), np.eye(size)
    for polynomials in groups:
        rows = np.array([row for p in polynomials for row in _equations(p, size)])
        if not len(rows) or not open_directions.size:
            continue
        left, values, right = np.linalg.svd(rows[:, :-1] @ open_directions, len(rows) < size)
        rank = np.count_nonzero(values > 1e-9)
        steps = left.T[:rank] @ (rows[:, :-1] @ point + rows[:, -1]) / values[:rank]
        point -= open_directions @ right[:rank].T @ steps
        open_directions = open_directions @ right[rank:].T
    return np.where(np.abs(point) > RESOLUTION * np.abs(point).max(), point, 0.0)


def _equations(polynomial: BallPolynomial, size: int) -> Iterator[Floats]:
    """Each coefficient of p(x + c) that is affine in c: its slopes, and then its constant."""
    terms = certain_terms(polynomial)
    slopes: dict[Monomial, dict[int, fmpq]] = defaultdict(dict)
    for monomial, coefficient in terms.items():
        for k in np.flatnonzero(monomial).tolist():
            lower = (*monomial[:k], monomial[k] - 1, *monomial[k + 1 :])
            slopes[lower][k] = monomial[k] * coefficient
    table = np.array(list(terms)).reshape(-1, size)
    degrees = table.sum(axis=1)
    affine = {m: row for m, row in slopes.items() if (table[degrees > sum(m) + 1] < m).any(1).all()}
    unit = max((abs(a) for row in affine.values() for a in row.values()), default=1)
    for monomial, row in affine.items():
        constant = terms.get(monomial, fmpq(0)) / unit
        if not constant or decades(constant) < LARGEST_DECADES:
            equation = np.zeros(size + 1)
            equation[[*row, size]] = [
                *(to_float(a / unit) for a in row.values()),
                to_float(constant),
            ]
            yield equation


def _radius(polynomials: Sequence[BallPolynomial], k: int) -> float:
    """About the largest root in variable k, of the coefficient of any monomial in the others."""
    largest = -math.inf
    for polynomial in polynomials:
        lines: dict[Monomial, dict[int, float]] = defaultdict(dict)
        for monomial, coefficient in certain_terms(polynomial).items():
            lines[(*monomial[:k], *monomial[k + 1 :])][monomial[k]] = decades(coefficient)
        for line in lines.values():
            top = max(line)
            largest = max([largest, *((line[e] - line[top]) / (top - e) for e in line if e < top)])
    return 10 ** min(largest, 2 * LARGEST_DECADES)
