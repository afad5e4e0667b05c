"""Passes 3 and 4 of the paper's method: f + P_k + m, with nothing kept of the errors."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice, product

import numpy as np
from numpy.polynomial import Polynomial

from roac.checker.enclosure.atoms import Atom, find_atoms
from roac.compiler.equilibrium import Equilibrium
from roac.compiler.interpolation import Interpolant, interpolate
from roac.compiler.pipeline import parameter_corners
from roac.compiler.scaling import box
from roac.compiler.sos.polynomial import Poly
from roac.compiler.sos.sdp import Floats
from roac.compiler.split import split_field
from roac.dsl.model.expressions import Expr, Name, Sum, multiplied_out, names_in
from roac.dsl.model.numeric import constant_value, evaluate
from roac.dsl.model.system import Model
from roac.dsl.printing import format_expression

DEFAULT_DEGREE = 4
RANGE_SAMPLES = 4000


def to_poly(expr: Expr, values: Mapping[str, Poly], size: int) -> Poly:
    """A polynomial expression with `values` put in for its names."""

    def leaf(part: Expr) -> Poly:
        if isinstance(part, Name):
            return values[part.name]
        return Poly.constant(size, constant_value(part))

    return multiplied_out(expr, lambda terms: Poly.total(list(terms)), leaf)


@dataclass(frozen=True, eq=False)
class PolynomialModel:
    """The model with each atom interpolated over the bounds, in y = (x - equilibrium) / scales."""

    model: Model
    centre: Floats
    scales: Floats
    rates: list[Expr]
    interpolants: list[tuple[Atom, Interpolant]]

    def states(self) -> dict[str, Poly]:
        size = len(self.centre)
        places = enumerate(zip(self.model.state_names, self.centre, self.scales, strict=True))
        return {name: Poly.variable(size, k) * scale + x for k, (name, x, scale) in places}

    def excluded_sets(self) -> dict[str, Poly]:
        """The unsafe sets and the outside of each bound: where these are nonnegative."""
        states, size = self.states(), len(self.centre)
        excluded = {
            f"avoid {k + 1}": to_poly(e, states, size) for k, e in enumerate(self.model.avoid)
        }
        for name, low, high, scale in zip(states, *box(self.model), self.scales, strict=True):
            if np.isfinite(low):
                excluded[f"lower bound of {name}"] = (-states[name] + low) * (1 / scale)
                excluded[f"upper bound of {name}"] = (states[name] - high) * (1 / scale)
        return excluded

    def field(self, parameters: Mapping[str, float], means: Mapping[str, Poly]) -> list[Poly]:
        """`means` are polynomials in y; unknown terms without one are zero."""
        size = len(self.centre)
        values = self.states() | {name: Poly.constant(size, v) for name, v in parameters.items()}
        values |= {u.name: means.get(u.name, Poly.constant(size, 0)) for u in self.model.unknowns}
        for atom, interpolant in self.interpolants:
            if names_in(atom.argument) <= parameters.keys():
                values[atom.name] = Poly.constant(size, float(evaluate(atom.term, parameters)))
                continue
            offset, slope = interpolant.series.mapparms()
            t, total = to_poly(atom.reduced, values, size) * slope + offset, Poly.constant(size, 0)
            window = Polynomial(np.polynomial.chebyshev.cheb2poly(interpolant.series.coef))
            for coefficient in window.coef[::-1]:
                total = total * t + float(coefficient)
            values[atom.name] = total
        field = (to_poly(rate, values, size) for rate in self.rates)
        return [(f - f.at_origin()) * (1 / s) for f, s in zip(field, self.scales, strict=True)]


def substitute_interpolants(
    model: Model, equilibrium: Equilibrium, scales: Floats
) -> PolynomialModel:
    rates = list(model.rates)
    if not all(rate.is_polynomial for rate in rates):
        rates = [Sum(tuple(split)) for split in split_field(model)]
    reduced, atoms = find_atoms(rates)
    corners = parameter_corners(model)
    nominal = {name: float(np.mean([c[name] for c in corners])) for name in corners[0]}
    at_rest = nominal | dict(zip(model.state_names, equilibrium.point, strict=True))
    cloud = dict(zip(model.state_names, _cloud(model, equilibrium.point).T, strict=True))
    interpolants = []
    for atom in atoms:
        reached = np.array([evaluate(atom.argument, cloud | corner) for corner in corners])
        degree, pin = model.chebyshev_degree or DEFAULT_DEGREE, evaluate(atom.argument, at_rest)
        fit = interpolate(atom.function, reached.min(), reached.max() + 1e-300, degree, pin)
        if not np.isfinite(fit.error):
            users = (s for s in model.states if names_in(atom.term) <= names_in(s.rate))
            raise model.source.error(
                f"{format_expression(atom.term)} is undefined somewhere within the bounds, and "
                "the paper's method interpolates it over all of them",
                next(s for s in users if not s.rate.is_polynomial).rate.span,
                "narrow the bounds, or use --method sound",
            )
        interpolants.append((atom, fit))
    return PolynomialModel(model, equilibrium.point, scales, reduced, interpolants)


def _cloud(model: Model, centre: Floats) -> Floats:
    """Points all over the bounds, corners included. Unbounded states stay at the equilibrium."""
    low, high = (np.where(np.isfinite(side), side, centre) for side in box(model))
    random = np.random.default_rng(0).uniform(-0.2, 1.2, (RANGE_SAMPLES, len(low))).clip(0, 1)
    corners = np.array(list(islice(product((0.0, 1.0), repeat=len(low)), 1024)))
    return np.vstack([centre, low + (high - low) * np.vstack([random, corners])])
