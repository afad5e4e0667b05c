"""The model's equations as NumPy functions. States are rows of an array."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from roac.compiler.pipeline import parameter_corners
from roac.compiler.scaling import box
from roac.compiler.sos.sdp import Floats
from roac.dsl.model.expressions import Expr
from roac.dsl.model.numeric import compile_expression, compile_expressions
from roac.dsl.model.slopes import slopes_across
from roac.dsl.model.system import Model

Function = Callable[[Floats], Floats]
Mask = NDArray[np.bool_]
Rows = NDArray[np.intp]
Given = Mapping[str, float | Floats]
NEAR = 1e-6  # of a unit: a kink that is this near to a point counts in its slopes


def columns(values: Sequence[float | Floats], like: Floats) -> Floats:
    result = np.empty_like(like, dtype=float, shape=(len(like), len(values)))
    for column, value in enumerate(values):
        result[:, column] = value
    return result


def state_function(model: Model, expr: Expr) -> Function:
    """An expression of the states alone."""
    function = compile_expression(expr)
    return lambda x: function(dict(zip(model.state_names, x.T, strict=True))) + np.zeros(len(x))


def plant_terms(model: Model) -> dict[str, Function]:
    return {name: state_function(model, expr) for name, expr in model.plant}


class Dynamics:
    """`terms` stand in for unknown terms and for inputs with no law. Those left out are zero."""

    def __init__(self, model: Model, terms: Mapping[str, Function] | None = None) -> None:
        self.model, self.terms = model, terms or {}
        self.low, self.high = box(model)
        self.corners = parameter_corners(model)
        self.nominal = {n: float(np.mean([c[n] for c in self.corners])) for n in self.corners[0]}
        self._names = model.state_names
        self._open = [u.name for u in model.unknowns]
        self._open += [u.name for u in model.inputs if u.law is None]
        self._unsafe = [state_function(model, expr) for expr in model.avoid]

    @cached_property
    def _rates(self) -> Callable[[Given], list[Floats]]:
        return compile_expressions(*self.model.rates)

    def scope(self, x: Floats, given: Given | None = None) -> dict[str, float | Floats]:
        """A value for every name in the equations."""
        scope = {**self.nominal, **dict(zip(self._names, x.T, strict=True)), **(given or {})}
        for name in self._open:
            if name not in scope:
                term = self.terms.get(name)
                scope[name] = term(x) if term else 0.0
        return scope

    def velocity(self, x: Floats, given: Given | None = None) -> Floats:
        """For a map, the step. `given` holds values for parameters, unknown terms or inputs."""
        return columns(self._rates(self.scope(x, given)), x)

    def slopes(self, point: Floats, scale: Floats) -> Floats:
        """The Jacobian, for states in units of `scale`."""
        units = dict(zip(self._names, scale, strict=True))
        return self.responses(self.model.rates, point, units) / scale[:, None]

    def responses(
        self,
        exprs: Sequence[Expr],
        point: Floats,
        units: Mapping[str, float],
        given: Given | None = None,
    ) -> Floats:
        """The slope of each of `exprs` for one unit of each of these states and `given` names."""

        def terms_at(states: Given) -> dict[str, Floats]:
            x = np.column_stack(np.broadcast_arrays(*(states[name] for name in self._names)))
            return {n: term(x) for n, term in self.terms.items() if n not in (given or ())}

        values = self.scope(point[None], given)
        reaches = {name: NEAR * unit for name, unit in units.items()}
        return slopes_across(exprs, values, reaches, terms_at) * list(units.values())

    def gain(self, x: Floats, unknown: str) -> Floats:
        """How much the velocity changes for each unit of an unknown term."""
        zeros = {term.name: 0.0 for term in self.model.unknowns}
        return self.velocity(x, zeros | {unknown: 1.0}) - self.velocity(x, zeros)

    def in_bounds(self, x: Floats) -> Mask:
        return np.asarray(((x >= self.low) & (x <= self.high)).all(axis=1))

    def is_safe(self, x: Floats) -> Mask:
        return self.in_bounds(x) & self.avoids(x)

    def avoids(self, x: Floats) -> Mask:
        """Whether each state is outside every unsafe set."""
        clear = np.ones(len(x), dtype=bool)
        for unsafe in self._unsafe:
            clear &= unsafe(x) < 0
        return clear


def true_dynamics(model: Model) -> Dynamics | None:
    """None if an unknown term has no `plant`: the basin of a stand-in would only mislead."""
    terms = plant_terms(model)
    return Dynamics(model, terms) if all(u.name in terms for u in model.unknowns) else None
