"""The model's equations as NumPy functions. States are rows of an array."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from roac.compiler.pipeline import parameter_corners
from roac.compiler.scaling import box
from roac.compiler.sos.sdp import Floats
from roac.dsl.expressions import Expr
from roac.dsl.model import Model
from roac.dsl.numeric import compile_expression

Function = Callable[[Floats], Floats]
Mask = NDArray[np.bool_]


def state_function(model: Model, expr: Expr) -> Function:
    """An expression of the states alone."""
    function = compile_expression(expr)
    return lambda x: function(dict(zip(model.state_names, x.T, strict=True))) + np.zeros(len(x))


def plant_terms(model: Model) -> dict[str, Function]:
    return {name: state_function(model, expr) for name, expr in model.plant}


class Dynamics:
    """`terms` stand in for the unknown terms; those left out are zero."""

    def __init__(self, model: Model, terms: Mapping[str, Function] | None = None) -> None:
        self.model, self.terms = model, terms or {}
        self.low, self.high = box(model)
        self.corners = parameter_corners(model)
        self.nominal = {n: float(np.mean([c[n] for c in self.corners])) for n in self.corners[0]}
        self._names = model.state_names
        self._rates = [compile_expression(state.rate) for state in model.states]
        self._unsafe = [state_function(model, expr) for expr in model.avoid]

    def velocity(self, x: Floats, given: Mapping[str, float | Floats] | None = None) -> Floats:
        """`given` holds values for uncertain parameters, or for unknown terms."""
        scope = {**self.nominal, **dict(zip(self._names, x.T, strict=True)), **(given or {})}
        for unknown in self.model.unknowns:
            if unknown.name not in scope:
                term = self.terms.get(unknown.name)
                scope[unknown.name] = term(x) if term else 0.0
        result = np.empty(x.shape)
        for column, rate in enumerate(self._rates):
            result[:, column] = rate(scope)
        return result

    def gain(self, x: Floats, unknown: str) -> Floats:
        """How much the velocity changes for each unit of an unknown term."""
        zeros = {term.name: 0.0 for term in self.model.unknowns}
        return self.velocity(x, zeros | {unknown: 1.0}) - self.velocity(x, zeros)

    def in_bounds(self, x: Floats) -> Mask:
        return np.asarray(((x >= self.low) & (x <= self.high)).all(axis=1))

    def is_safe(self, x: Floats) -> Mask:
        safe = self.in_bounds(x)
        for unsafe in self._unsafe:
            safe &= unsafe(x) < 0
        return safe
