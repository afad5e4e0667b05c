"""What a refusal is made of. Floating point proposes a witness, and balls or algebra confirm it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb, arb_mat

from roac.checker.balls import enclose
from roac.checker.enclosure.equilibrium import jacobian, nominal_rates
from roac.checker.enclosure.vanishing import vanishes
from roac.compiler.sos.sdp import Floats
from roac.dsl.model.expressions import ZERO, Expr, Name, Number, Sum, substitute
from roac.dsl.model.numeric import compile_expressions
from roac.dsl.parser import parse_expression
from roac.search.problem import Problem
from roac.search.refutation.tuning import TUNING
from roac.simulation.dynamics import Function, columns

Parameters = Mapping[str, Expr]
NEIGHBOURHOOD = 2.0**-80  # any would do; a small one keeps clear of poles and kinks


@dataclass(frozen=True)
class Refutation:
    """`subject` is "V" or "stability"."""

    subject: str
    reason: str
    witness: dict[str, Any]


def not_attracting(why: str, **witness: Any) -> Refutation:
    return Refutation("stability", f"the equilibrium is not asymptotically stable: {why}", witness)


def combination(weights: Sequence[Fraction | int], parts: Sequence[Expr]) -> Expr:
    pairs = zip(weights, parts, strict=True)
    terms = (Number(Fraction(a)) * part for a, part in pairs if a)
    return Sum((ZERO, *terms))


class Suspect:
    """The system at one value of its parameters. For a map, `rates` are the steps."""

    def __init__(self, problem: Problem, parameters: Parameters) -> None:
        self.problem, self.parameters, self.size = problem, parameters, problem.size
        self.names, self.is_map = problem.model.state_names, problem.model.is_map
        self.rates = [substitute(rate, parameters) for rate in nominal_rates(problem.model)]
        self.at_rest = dict(zip(self.names, problem.equilibrium.balls or (), strict=True))

    @cached_property
    def slopes(self) -> arb_mat:
        return jacobian(self.rates, self.names, self.at_rest)

    @cached_property
    def rough_slopes(self) -> Floats:
        if not self.parameters:
            return self.problem.equilibrium.slopes
        return np.array(self.slopes.mid().tolist(), dtype=float)

    @cached_property
    def fastest_mode(self) -> tuple[complex, float]:
        """The eigenvalue of `slopes` that grows fastest, and its growth."""
        modes = np.linalg.eigvals(self.rough_slopes)
        # |1 + z|^2 - 1, in a form that keeps its digits when the step is small.
        growth = modes.real + self.is_map * np.abs(modes) ** 2 / 2
        return complex(modes[growth.argmax()]), float(growth.max())

    @property
    def may_be_marginal(self) -> bool:
        return bool(self.fastest_mode[1] >= -TUNING.marginal * np.abs(self.rough_slopes).max())

    @property
    def is_interior(self) -> bool:
        """On a bound, the solutions that escape might all lie beyond it."""
        dynamics, point = self.problem.dynamics, self.problem.equilibrium.point
        return bool(((dynamics.low < point) & (point < dynamics.high)).all())

    @cached_property
    def centre(self) -> list[Expr] | None:
        """The equilibrium, if it has a closed form."""
        coordinates = self.problem.equilibrium.coordinates
        if not all(coordinate.exact for coordinate in coordinates):
            return None
        return [parse_expression(coordinate.value, ()) for coordinate in coordinates]

    @cached_property
    def local_rates(self) -> list[Expr]:
        """With each name standing for its state's offset from `centre`."""
        assert self.centre is not None
        moved = {n: c + Name(n) for n, c in zip(self.names, self.centre, strict=True)}
        return [substitute(rate, moved) for rate in self.rates]

    def is_zero_nearby(self, expr: Expr) -> bool:
        """`expr` is in offsets."""
        nearby = dict.fromkeys(self.names, arb(0, NEIGHBOURHOOD))
        return enclose(expr, nearby).contains(0) and vanishes(expr, nearby)

    def nearby_offsets(self, count: int) -> Floats:
        """Seeded, and far enough out for the nonlinear terms to show."""
        dynamics, point = self.problem.dynamics, self.problem.equilibrium.point
        reach = np.minimum(dynamics.high - dynamics.low, np.where(point, np.abs(point), 1.0))
        return np.random.default_rng(0).uniform(-0.2, 0.2, (count, self.size)) * reach

    def values(self, exprs: Sequence[Expr]) -> Function:
        """A function from offsets, in rows, to a column for each."""
        run = compile_expressions(*exprs)
        return lambda x: columns(run(dict(zip(self.names, x.T, strict=True))), x)
