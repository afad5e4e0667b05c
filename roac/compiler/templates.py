"""Pass 5: the checker's obligations for a region {level - W >= 0}, with W and more unknown."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from roac.checker.obligations import ON_FACE, REGION, Obligation, Polynomial, Sign, obligations
from roac.compiler.covering import below_outline, fenced
from roac.compiler.pipeline import Compiled
from roac.compiler.sos.matching import Step
from roac.compiler.sos.polynomial import Poly
from roac.compiler.sos.program import Group, SosProgram
from roac.compiler.sos.putinar import Expansion, Putinar, expand
from roac.compiler.spaces import Space

P = TypeVar("P", bound=Polynomial)
SPARSE_FROM = 13  # states


@dataclass(frozen=True)
class Recipe:
    """Which hypotheses a proof uses, and its degrees.

    The region may reach the faces named in `inflow`, where the flow points inwards.
    `multiplier_degree` is the least degree of the region's multiplier in V's decrease.
    """

    inflow: tuple[str, ...] = ()
    multiplier_degree: int = 2
    everywhere: bool = False  # V decreases outside the region too
    banned: frozenset[tuple[str, int]] = frozenset()  # as in `Putinar`

    def task(
        self, obligation: Obligation[P], states: int, barrier_degree: int
    ) -> tuple[Obligation[P], Putinar]:
        """The obligation without its unused hypotheses, and the rule for expanding it."""
        name, given = obligation.name, obligation.nonnegative
        if name.startswith("envelope"):
            return obligation, Putinar(states, vanishes=True)
        covered = any(label.startswith("cover") for label in given)
        unused = {label for label in given if label + ON_FACE in given}
        if name == "V is positive" or covered or self.everywhere:
            unused.add(REGION)
        if "outflow" in given and not name.startswith(self.inflow):
            unused |= {label for label in given if label.startswith(("outflow", "limit"))}
        if barrier_degree <= 2 and not self.inflow and not self.everywhere:
            # An ellipsoid within the bounds implies them, and their multipliers are not free.
            unused |= {label for label in given if label.startswith("bounds")}
        degree = 0
        if name.startswith(("V decreases", "invariance")) and not self.everywhere:
            degree = barrier_degree + self.multiplier_degree
        kept = {label: p for label, p in given.items() if label not in unused}
        rule = Putinar(states, degree, states >= SPARSE_FROM, self.banned)
        return replace(obligation, nonnegative=kept), rule


class RegionTemplate:
    """`outline` is W. It is V too, unless `lyapunov` is given as a polynomial or a space.

    A fixed polynomial is a multiple of itself, which keeps the cancellations in its derivative.
    Each of `covers` is a polynomial that is at most W, so that level - cover >= 0 in the region;
    they move if W does.
    An obligation is kept if its name starts with one of `only`.
    """

    def __init__(
        self,
        compiled: Compiled,
        recipe: Recipe,
        outline: Space | Poly,
        lyapunov: Space | Poly | None = None,
        covers: Sequence[Poly] = (),
        only: tuple[str, ...] = ("",),
    ) -> None:
        self.program = program = SosProgram(compiled.size)
        self.states = compiled.states
        self.outline = self._unknown("outline", outline)
        self.lyapunov = self.outline if lyapunov is None else self._unknown("V", lyapunov)
        self.level, self.margin = program.scalar("level"), program.scalar("margin")
        level = self.level.polynomial
        self.barrier = level - self.outline.polynomial
        moves, wide = isinstance(outline, Space), [c.resized(compiled.size) for c in covers]
        self.covers = [self._unknown("cover", Space(c.exponents) if moves else c) for c in wide]
        lemmas = [level - cover.polynomial for cover in self.covers]
        system, fences = fenced(compiled.system, lemmas)
        is_level_set = lyapunov is None
        asked = obligations(system, self.lyapunov.polynomial, self.barrier, is_level_set, lemmas)
        asked += fences
        self.expansions: dict[str, Expansion] = {}
        for obligation in asked:
            if obligation.name.startswith(only) and not obligation.name.startswith("cover"):
                task = recipe.task(obligation, self.states, self.barrier.degree())
                self.expansions[obligation.name] = expand(program, *task, self.margin.polynomial)
        if moves and covers:
            self.expansions |= below_outline(
                program,
                self.outline.polynomial,
                [c.polynomial for c in self.covers],
                self.margin.polynomial,
            )
        # The level and the outline multiply these groups.
        self.coupled = [
            group
            for expansion in self.expansions.values()
            for label, groups in expansion.multipliers.items()
            for group in groups
            if label == REGION or label.startswith("cover")
        ]
        self.coupled += [
            group for e in self.expansions.values() for group in e.equality_multipliers.values()
        ]
        self.identities = [expansion.identity for expansion in self.expansions.values()]
        self.auxiliary = [g for expansion in self.expansions.values() for g in expansion.groups]
        if isinstance(lyapunov, Space):
            self.auxiliary.append(self.lyapunov)
            self.identities.append(
                program.require_zero(self._size_of(self.lyapunov.polynomial) - 1)
            )

    def _unknown(self, name: str, given: Space | Poly) -> Group:
        if isinstance(given, Space):
            return self.program.combination(name, given.basis, given.mixing)
        fixed = given.resized(self.program.size)
        return self.program.combination(name, fixed.exponents, fixed.weights[:, None])

    def _size_of(self, polynomial: Poly) -> Poly:
        """The mean over the unit cube."""
        powers = polynomial.exponents
        means = np.where(powers % 2, 0.0, 1 / (powers + 1)).prod(axis=1)
        return Poly(0 * powers, polynomial.factors, polynomial.weights * means)

    def is_strict(self) -> bool:
        """Whether every identity's squares hold a power of each state alone."""
        for expansion in self.expansions.values():
            bases = [group.basis for group in expansion.squares] or [self.level.basis]
            basis = np.concatenate(bases)
            if not basis[np.count_nonzero(basis, axis=1) == 1, : self.states].any(axis=0).all():
                return False
        return True

    def step(self, *moving: Group) -> Step:
        """Solves for every multiplier and Gram matrix, and for `moving`."""
        return Step(self.program, [*moving, *self.auxiliary], self.identities)


class Inscribed:
    """{shape <= size} lies where `barrier` is nonnegative. The size multiplies `coupled`."""

    def __init__(self, program: SosProgram, barrier: Poly, shape: Poly, states: int) -> None:
        self.size = program.scalar("shape level")
        within = {"shape": self.size.polynomial - shape.resized(program.size)}
        obligation = Obligation("the shape fits", barrier, Sign.NONNEGATIVE, within)
        self.expansion = expand(program, obligation, Putinar(states, sparse=states >= SPARSE_FROM))
        self.coupled = self.expansion.sos_multipliers
        self.groups = [self.size, *self.expansion.groups]
