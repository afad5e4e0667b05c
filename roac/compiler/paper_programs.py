"""The paper's three SOS programs, compiled once. Rounds and episodes rebind their numbers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from roac.checker.obligations import REGION, Obligation, Sign
from roac.compiler.sos.bases import monomial_basis
from roac.compiler.sos.matching import Step
from roac.compiler.sos.polynomial import Exponents, Poly
from roac.compiler.sos.program import Group, SosProgram
from roac.compiler.sos.putinar import Expansion, Putinar, expand
from roac.compiler.sos.sdp import Floats


class PaperPrograms:
    """`supports` are the monomials that each rate can have, and there are `variants` of the field.

    The region must miss each set in `excluded`. Without a `barrier_degree` there is only the
    first program.
    """

    def __init__(
        self,
        supports: Sequence[Exponents],
        variants: int,
        lyapunov: Poly,
        excluded: Mapping[str, Poly],
        multiplier_degree: int,
        barrier_degree: int | None,
    ) -> None:
        size = len(supports)
        self.program = program = SosProgram(size)
        self.lyapunov, self._excluded, self._extra = lyapunov, excluded, multiplier_degree
        self.fields = [
            [program.coefficients("field", s) for s in supports] for _ in range(variants)
        ]
        self.level = program.scalar("level")
        first = self._expand(self.level.polynomial - lyapunov, with_rise=False)
        self.level_multipliers = self._coupled(first)
        self.level_step = self._step(first, [self.level])
        if barrier_degree is None:
            return
        # h(0) = 1 bounds the trace. h has no linear terms, as h' >= L2 h makes 0 a critical point.
        basis = monomial_basis(size, range(size), 2, max(barrier_degree, lyapunov.degree()))
        self.barrier = program.coefficients("barrier", basis)
        squares = self.barrier.polynomial.select(
            ~(self.barrier.polynomial.exponents % 2).any(axis=1)
        )
        self.trace = Poly(0 * squares.exponents, squares.factors, squares.weights) + 1
        later = self._expand(self.barrier.polynomial + 1, with_rise=True)
        held = self._coupled(later)
        self.multiplier_step = self._step(later, [])
        self.enlarge_step = self._step(later, [self.barrier], held)

    def _expand(self, barrier: Poly, with_rise: bool) -> list[Expansion]:
        size, asked = self.program.size, []
        for field in self.fields:
            for name, function in [("V decreases", -self.lyapunov), ("h rises", barrier)][
                : 1 + with_rise
            ]:
                rate = Poly.total(
                    [function.derivative(k) * f.polynomial for k, f in enumerate(field)]
                )
                asked.append(Obligation(name, rate, Sign.DEFINITE, {REGION: barrier}))
        rule = Putinar(size, barrier.degree() + self._extra)
        expansions = [expand(self.program, obligation, rule) for obligation in asked]
        for name, outside in self._excluded.items():
            obligation = Obligation(name, -barrier, Sign.NONNEGATIVE, {name: outside})
            expansions.append(expand(self.program, obligation, Putinar(size)))
        return expansions

    @staticmethod
    def _coupled(expansions: Sequence[Expansion]) -> list[Group]:
        return [group for e in expansions for group in e.multipliers.get(REGION, ())]

    def _step(
        self, expansions: Sequence[Expansion], moving: Sequence[Group], held: Sequence[Group] = ()
    ) -> Step:
        groups = [group for e in expansions for group in e.groups if group not in held]
        return Step(self.program, [*moving, *groups], [e.identity for e in expansions])

    def bound_to(self, fields: Sequence[Sequence[Poly]]) -> Floats:
        """A point that holds these fields, at level 1."""
        point = self.program.origin()
        for groups, field in zip(self.fields, fields, strict=True):
            for group, rate in zip(groups, field, strict=True):
                point[group.place] = rate.coefficients(group.basis)
        point[self.level.place] = 1
        for group in self.level_multipliers:
            group.set_matrix(point, np.eye(len(group.basis)))
        return point
