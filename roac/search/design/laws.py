"""Control laws: a polynomial about the set point, added to the holding input or the user's law."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from roac.checker.polynomials import monomials
from roac.compiler.regions import format_terms
from roac.compiler.sos.polynomial import Exponents, exponent_table, monomial_values
from roac.compiler.sos.rounding import decimal
from roac.compiler.sos.sdp import Floats
from roac.dsl.model.expressions import Expr
from roac.dsl.printing import format_expression, format_law
from roac.search.design.plant import Plant
from roac.simulation.dynamics import Dynamics, state_function

DIGITS = 4  # of a printed coefficient


@dataclass(frozen=True, eq=False)
class Law:
    """Each input is its `base` plus `push` times a row of `weights` on the powers of z.

    `base_gains` are the bases' slopes at the set point. The powers start with z itself.
    """

    plant: Plant
    bases: list[Expr]
    base_gains: Floats
    powers: Exponents
    weights: Floats

    @staticmethod
    def linear(plant: Plant, gains: Floats) -> Law:
        powers = np.eye(len(plant.point), dtype=np.int16)
        return Law(plant, plant.written, 0 * gains, powers, gains)

    @staticmethod
    def given(plant: Plant) -> Law | None:
        """The user's, if there is one for every input and it holds the set point."""
        bases = [u.law for u in plant.closed.inputs if u.law is not None]
        if len(bases) < len(plant.names):
            return None
        units = dict(zip(plant.model.state_names, plant.scale, strict=True))
        gains = plant.dynamics.responses(bases, plant.point, units) / plant.push[:, None]
        u = (state_function(plant.model, base)(plant.point[None]) for base in bases)
        held = dict(zip(plant.names, u, strict=True))
        drift = plant.dynamics.velocity(plant.point[None], held)[0] / plant.scale
        if not np.isfinite(gains).all():
            return None
        if not np.abs(drift).max() < 1e-12 * plant.own_rate:
            return Law.linear(plant, gains)
        return replace(Law.linear(plant, 0 * gains), bases=bases, base_gains=gains)

    @property
    def gains(self) -> Floats:
        return self.base_gains + self.weights[:, : len(self.plant.point)]

    @property
    def degree(self) -> int:
        return int(self.powers.sum(axis=1).max())

    def raised(self, degree: int, only_odd: bool) -> Law:
        size = len(self.plant.point)
        more = [m for m in monomials(size, self.degree + 1, degree) if sum(m) % 2 or not only_odd]
        powers = np.vstack([self.powers, exponent_table(more, size)])
        return replace(self, powers=powers, weights=np.pad(self.weights, [(0, 0), (0, len(more))]))

    def dynamics(self) -> Dynamics:
        """The closed loop."""
        plant, size = self.plant, len(self.plant.point)

        def value(k: int, x: Floats) -> Floats:
            z = (x - plant.point) / plant.scale
            powers = z if len(self.powers) == size else monomial_values(self.powers, z)
            base = plant.held[k] if self.bases is plant.written else bases[k](x)
            return np.asarray(base + plant.push[k] * (powers @ self.weights[k]))

        bases = [state_function(plant.model, base) for base in self.bases]
        laws = {name: partial(value, k) for k, name in enumerate(plant.names)}
        return Dynamics(plant.model, {**plant.terms, **laws})

    @property
    def _units(self) -> Floats:
        return np.outer(self.plant.push, 1 / monomial_values(self.powers, self.plant.scale[None]))

    def rounded(self) -> Law:
        """To the digits that are printed, and without terms that do next to nothing."""
        least = np.where(self.powers.sum(axis=1) > 1, 1e-3, 1e-10)  # of the largest gain
        largest = np.abs(self.gains).max(axis=1, keepdims=True)
        kept = self.weights * (np.abs(self.weights) > least * largest)
        short = [[float(decimal(c, DIGITS)) for c in row] for row in kept * self._units]
        return replace(self, weights=np.array(short) / self._units)

    def texts(self) -> dict[str, str]:
        """Every term but the base vanishes at the set point, so rounding cannot move that."""
        names = [
            f"({s.name} - ({format_expression(s.guess)}))" if x else s.name
            for s, x in zip(self.plant.model.states, self.plant.point, strict=True)
        ]
        found, powers, rows = {}, list(map(tuple, self.powers.tolist())), self.weights * self._units
        for name, base, row in zip(self.plant.names, self.bases, rows, strict=True):
            terms = {m: decimal(c, DIGITS) for m, c in zip(powers, row, strict=True)}
            parts = format_law(self.plant.closed, base), format_terms(terms, names)
            found[name] = " + ".join(p for p in parts if p != "0").replace("+ -", "- ") or "0"
        return found
