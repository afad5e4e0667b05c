"""Degrees that fit the size of a problem, and a refusal for those that cannot fit in memory."""

from __future__ import annotations

import math

from roac.compiler.approximation import Accuracy
from roac.compiler.pipeline import Compiled
from roac.compiler.planning import plan_field
from roac.compiler.sos.bases import TooLarge, gram_order
from roac.compiler.templates import SPARSE_FROM, Recipe
from roac.search.problem import Problem
from roac.search.squares.tuning import TUNING


class Degrees:
    def __init__(self, problem: Problem) -> None:
        self.model, self.size, self.engine = problem.model, problem.size, problem.engine
        # In a map, V(f(x)) multiplies the degrees.
        highest = 3 if self.model.is_map else {1: 13, 2: 7, 3: 5, 4: 5}.get(self.size, 3)
        self.search_accuracy = Accuracy(1e-3, highest)
        plan = plan_field(self.model, problem.branches, self.search_accuracy.field_degree)
        self.has_atoms, self.field_degree = bool(plan.atoms), plan.field_degree
        # Even a kink that is idle at rest takes a variable, once the region grows to it.
        self.extra_variables = plan.atoms + len(problem.branches) + len(self.model.uncertain)
        self.envelope_degree = max(
            (t.bound_degree + 2 for t in problem.learned.values()), default=0
        )

    def identity_degree(self, lyapunov_degree: int) -> int:
        composed = lyapunov_degree * self.field_degree * self.model.is_map
        return max(lyapunov_degree + max(self.field_degree - 1, 2), self.envelope_degree, composed)

    def order(self, lyapunov_degree: int) -> int:
        return gram_order(self.size, self.identity_degree(lyapunov_degree))

    def default_degree(self) -> int:
        """The highest degree of V whose search takes seconds."""
        highest = 6 if self.size == 2 else 4
        return next((d for d in range(highest, 2, -2) if self.order(d) <= TUNING.search_order), 2)

    def level_accuracy(self, lyapunov_degree: int) -> Accuracy:
        degrees = range(24, 3, -2)
        degree = next((d for d in degrees if gram_order(self.size, d) <= TUNING.level_order), 4)
        room = degree // lyapunov_degree if self.model.is_map else degree - lyapunov_degree + 1
        return Accuracy(2e-6, min(15, max(3, room)))

    def is_quick(self, degree: int) -> bool:
        """Whether rounds are cheap enough to polish the last digits."""
        return self.order(degree) + (20 if self.has_atoms else 0) <= TUNING.quick_order

    @property
    def is_affordable(self) -> bool:
        """Whether rounds are worth trying where sectors have already given a region."""
        if self.size <= 3 or (self.size >= SPARSE_FROM and not self.extra_variables):
            return True
        order = gram_order(self.size + self.extra_variables, self.identity_degree(2))
        return order <= TUNING.level_order and not (self.size > 6 and self.extra_variables)

    def is_slow(self, degree: int) -> bool:
        """Whether the field's high degree makes rounds slow enough to want a stand-in."""
        is_high = self.identity_degree(degree) > degree + 2 and not self.envelope_degree
        return is_high and self.size > 2 and self.order(degree) > TUNING.quick_order

    def recipe(self, degree: int, compiled: Compiled) -> Recipe:
        """For a search. A shape must fit within the bounds anyway, so inflow gains it nothing."""
        roomy = gram_order(self.size, degree + 4) <= TUNING.quick_order
        faces = compiled.system.faces if self.model.lyapunov.shape is None else ()
        # In its own frame the region reaches about 1. A stage cannot take it to a far face.
        faces = [
            f for f in faces if abs(f.value.at_origin()) < (1.6 if self.envelope_degree else 3)
        ]
        cheap = (f for f in faces if self.size <= 3 or f.outflow.degree() <= degree + 1)
        inflow = tuple(face.name for face in cheap if self.order(degree) <= TUNING.search_order)
        return Recipe(inflow, self.model.lyapunov.multiplier_degree or (4 if roomy else 2))

    def require_memory(self, degree: int, setting: str, variables: int | None = None) -> None:
        """Refuses before anything is built. `variables` is the most that share a Gram block."""
        variables = variables or self.size
        if variables >= SPARSE_FROM and degree == 2 and setting == "lyapunov":
            return  # the level search splits it, and asks again
        multiplier = self.model.lyapunov.multiplier_degree or 2
        asked = self.model.barrier_degree if setting == "barrier" else self.model.lyapunov.degree
        if degree + multiplier > max(self.identity_degree(degree), degree + 2):
            remedy = f"lower multiplier_degree = {multiplier}"
        elif degree > 2 and (asked or self.model.lyapunov.is_fixed):
            remedy = f"lower the degree in `{setting}` from {degree}"
        else:
            remedy = f"simplify the equations, of degree {self.field_degree}, or use fewer states"
        total = max(self.identity_degree(degree), degree + multiplier)
        order, rows = gram_order(variables, total), math.comb(variables + total, total)
        if shortfall := self.engine.shortfall([order], rows):
            raise TooLarge(f"{self.model.source.name}: {shortfall}; {remedy}")
