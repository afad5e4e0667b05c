"""Pass 6: Positivstellensatz expansion.

"p >= 0 where each g >= 0 and each e = 0" follows from the identity

    p = sigma + sum(s g) + sum(r e),    sigma and each s sums of squares, each r any polynomial.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from roac.checker.obligations import Obligation, Sign
from roac.compiler.sos.bases import (
    SignSymmetry,
    cliques,
    links_of,
    monomial_basis,
    newton_basis,
    products,
)
from roac.compiler.sos.polynomial import Exponents, Poly, keys
from roac.compiler.sos.program import Group, SosProgram, sum_of

MANY_LIMITS = 20  # with so many noise variables, an identity is always split by its sparsity


@dataclass(frozen=True)
class Putinar:
    """How to expand. The first `states` variables count towards degrees; the rest are noise.

    The identity gets the least even degree that its polynomials allow, but at least `degree`.
    `sparse` splits it by correlative sparsity, which may lose proofs. `banned` pairs a group's
    name with the key of a monomial to leave out of it. With `vanishes`, the target is zero at the
    origin, as a definite one is.
    """

    states: int
    degree: int = 0
    sparse: bool = False
    banned: frozenset[tuple[str, int]] = frozenset()
    vanishes: bool = False


@dataclass(frozen=True)
class Expansion:
    """The groups that stand for sigma, each s and each r, and the identity's number.

    `payers` are the hypotheses of one term whose multipliers reach terms that sigma does not.
    """

    squares: Sequence[Group]
    multipliers: dict[str, Sequence[Group]]
    equality_multipliers: dict[str, Group]
    identity: int
    payers: dict[str, Poly]

    @property
    def paying(self) -> list[Group]:
        """Those that pay for rounding, and so have the margin."""
        return [*self.squares, *(g for label in self.payers for g in self.multipliers[label])]

    @property
    def reached(self) -> set[int]:
        """The keys of the terms that they can pay for."""
        sides = (_reached(self.multipliers[label], p) for label, p in self.payers.items())
        return _reached(self.squares).union(*sides)

    @property
    def sos_multipliers(self) -> list[Group]:
        return [group for groups in self.multipliers.values() for group in groups]

    @property
    def groups(self) -> list[Group]:
        return [*self.squares, *self.sos_multipliers, *self.equality_multipliers.values()]


def expand(
    program: SosProgram, obligation: Obligation[Poly], rule: Putinar, margin: Poly | None = None
) -> Expansion:
    """Adds the identity to `program`. Each paying Gram matrix is its group's plus `margin` I."""
    name, size = obligation.name, program.size
    given = [*obligation.nonnegative.values(), *obligation.zero.values()]
    symmetry = SignSymmetry(p.support() for p in (obligation.target, *given))
    plan = _Plan(obligation, rule)

    def squares(label: str, basis: Exponents) -> list[Group]:
        if rule.banned:
            basis = basis[
                np.array([(label, k) not in rule.banned for k in keys(basis).tolist()], bool)
            ]
        return [program.squares(label, block) for block in symmetry.split(basis)]

    parts = [obligation.target]
    multipliers: dict[str, Sequence[Group]] = {}
    for label, hypothesis in obligation.nonnegative.items():
        if groups := squares(f"{name}: multiplier of {label}", plan.multiplier_basis(hypothesis)):
            multipliers[label] = groups
            parts.append(-(sum_of(groups, size) * hypothesis))
    equality_multipliers = {}
    for label, equation in obligation.zero.items():
        basis = symmetry.invariant(plan.equality_basis(equation))
        equality_multipliers[label] = program.coefficients(f"{name}: multiplier of {label}", basis)
        parts.append(-(equality_multipliers[label].polynomial * equation))
    rest = Poly.total(parts)
    support = rest.support()
    degrees = support.sum(axis=1)

    def within(clique: list[int]) -> Exponents:
        return support[support[:, clique].sum(axis=1) == degrees]

    sigma = [
        group
        for clique in plan.cliques
        for group in squares(name, newton_basis(within(clique), plan.by_kind(clique)))
    ]
    parts = [rest, *(-group.polynomial for group in sigma)]
    payers = _payers(obligation, sigma, multipliers) if plan.vanishes else {}
    if margin is not None and sigma:
        parts.append(-(_diagonal(sigma) * margin))
        parts += [-(_diagonal(multipliers[label]) * p * margin) for label, p in payers.items()]
    identity = program.require_zero(Poly.total(parts))
    return Expansion(sigma, multipliers, equality_multipliers, identity, payers)


def _diagonal(groups: Sequence[Group]) -> Poly:
    return Poly.of(2 * np.concatenate([group.basis for group in groups]))


def _reached(groups: Sequence[Group], factor: Poly | None = None) -> set[int]:
    shift = np.zeros(1, np.uint64) if factor is None else keys(factor.exponents)
    sums = (np.add.outer(keys(group.basis) + shift, keys(group.basis)) for group in groups)
    return {key for each in sums for key in each.ravel().tolist()}


def _payers(
    obligation: Obligation[Poly], sigma: Sequence[Group], multipliers: dict[str, Sequence[Group]]
) -> dict[str, Poly]:
    """No square reaches v^3, which is positive where v is. The multiplier of v does."""
    given = ((label, obligation.nonnegative[label]) for label in multipliers)
    single = {label: p for label, p in given if len(p.weights) == 1 and not p.factors.any()}
    left = set(keys(obligation.target.exponents).tolist()) - _reached(sigma) if single else set()
    return {label: p for label, p in single.items() if left & _reached(multipliers[label], p)}


class _Plan:
    """The degrees and variables of one identity's multipliers."""

    def __init__(self, obligation: Obligation[Poly], rule: Putinar) -> None:
        self.target, self.states = obligation.target, rule.states
        self.vanishes = rule.vanishes or obligation.sign is Sign.DEFINITE
        given = [*obligation.nonnegative.values(), *obligation.zero.values()]
        self.everything = [self.target, *given]
        degree = max(rule.degree, *map(self.state_degree, self.everything))
        self.degree = degree + degree % 2
        self.noise_degree = max(
            p.degree(slice(self.states, None)) for p in self.everything if not self.limited_by(p)
        )
        self.cliques = [sorted({k for p in self.everything for k in _variables(p)})]
        if rule.sparse or sum(bool(self.limited_by(p)) for p in given) >= MANY_LIMITS:
            links = links_of(self.target.support())
            for p in given:
                # A constant multiplier ties together no more variables than the terms do.
                least_step = 1 if p in obligation.zero.values() else 2
                is_constant = self.degree - self.state_degree(p) < least_step
                links |= links_of(p.support()) if is_constant else {tuple(_variables(p))}
            self.cliques = cliques(links) or self.cliques

    def state_degree(self, polynomial: Poly) -> int:
        return polynomial.degree(slice(self.states))

    def by_kind(self, variables: Sequence[int]) -> tuple[list[int], list[int]]:
        return [k for k in variables if k < self.states], [k for k in variables if k >= self.states]

    def limited_by(self, hypothesis: Poly) -> list[int]:
        """The noise variable z, if the hypothesis has the form E(y) - z^2."""
        noisy = hypothesis.exponents[hypothesis.exponents[:, self.states :].any(axis=1)]
        is_limit = (
            hypothesis is not self.target and len(noisy) == 1 and noisy.sum() == noisy.max() == 2
        )
        return [int(noisy.argmax())] if is_limit else []

    def clique_of(self, hypothesis: Poly) -> tuple[list[int], list[int]]:
        needed = set(_variables(hypothesis))
        return self.by_kind(next((c for c in self.cliques if needed <= set(c)), []))

    def equality_basis(self, equation: Poly) -> Exponents:
        states, _ = self.clique_of(equation)
        return monomial_basis(equation.size, states, 0, self.degree - self.state_degree(equation))

    def multiplier_basis(self, hypothesis: Poly) -> Exponents:
        size, (states, noise) = hypothesis.size, self.clique_of(hypothesis)
        if not hypothesis.degree():
            return np.zeros((0, size), dtype=np.int16)
        half, noise_half = (self.degree - self.state_degree(hypothesis)) // 2, 0
        for variable in self.limited_by(hypothesis):
            # Each of these monomials adds a row to sigma, so take only enough to reach the noise.
            users = [p for p in self.everything if p.degree_in(variable) and p is not hypothesis]
            reach = max((self.degree_beside(variable, p) for p in users), default=0)
            needed = reach - self.degree // 2 if self.noise_degree < 2 else math.ceil(reach / 2)
            half = min(half, max(needed, self.least_half_degree()))
            noise_half = max(0, math.ceil(self.noise_degree / 2) - 1)
        basis = monomial_basis(size, states, 0, half)
        has_noise = hypothesis.exponents[:, self.states :].any()
        if self.vanishes and not (has_noise and hypothesis.exponents.any(axis=1).all()):
            weights = 1 / self.orders
            own = (hypothesis.exponents[:, : self.states] @ weights).min()
            is_flat = 2 * basis[:, : self.states] @ weights + own >= 1 - 1e-9
            if len(hypothesis.weights) == 1 and hypothesis.degree() == 1:  # as in |x| v^2
                products_of = keys(2 * basis) + keys(hypothesis.exponents)
                is_flat |= np.isin(products_of, keys(self.target.exponents))
            basis = basis[is_flat]
        return products(basis, monomial_basis(size, noise, 0, noise_half))

    def degree_beside(self, variable: int, polynomial: Poly) -> int:
        """The degree in the states that goes with a noise variable, once multiplied out."""
        own = self.state_degree(polynomial.select(polynomial.exponents[:, variable] > 0))
        spare = 0 if polynomial is self.target else self.degree - self.state_degree(polynomial)
        return own + spare - spare % 2

    @cached_property
    def orders(self) -> np.ndarray:
        """The lowest power of each state alone in the target.

        A hypothesis that holds at the origin needs a multiplier that vanishes there as fast.
        """
        powers = self.target.exponents
        pure = powers[np.count_nonzero(powers, axis=1) == 1, : self.states]
        return np.where(pure > 0, pure, np.inf).min(axis=0, initial=np.inf)

    def least_half_degree(self) -> int:
        orders = self.orders
        return int(orders[np.isfinite(orders)].max(initial=2)) // 2 if self.vanishes else 1


def _variables(polynomial: Poly) -> list[int]:
    return np.flatnonzero(polynomial.exponents.any(axis=0)).tolist()
