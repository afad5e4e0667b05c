"""One equation of the model at logged values, and how much it moves when they are off."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from itertools import product
from typing import Any

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.dsl.model.expressions import ONE, Expr, names_in, substitute, with_signs_named
from roac.dsl.model.numeric import compile_expression

Scope = Mapping[str, Any]
MOST_UNTOLD = 5


class Equation:
    """The rate is a known part plus a factor times `term`. Results have a row for each.

    Each `sign` is a name of its own, since a log may not tell its value.
    """

    def __init__(self, rate: Expr, term: str) -> None:
        self.rate, self.term, self.names = rate, term, names_in(rate) - {term}
        [named], self.signs = with_signs_named(rate)
        self._rate = compile_expression(named)

    def parts(self, scope: Scope) -> Floats:
        """`scope` holds the signs too."""
        zeros = np.zeros(np.broadcast_shapes(*map(np.shape, scope.values())))
        known = self._rate({**scope, self.term: 0.0}) + zeros
        return np.stack([known, self._rate({**scope, self.term: 1.0}) - known])

    def _shifted(self, scope: Scope, name: str, offset: Any) -> tuple[Floats, Floats]:
        here = self.parts(scope)
        up, down = (self.parts({**scope, name: scope[name] + way * offset}) for way in (1, -1))
        return up - here, down - here

    def sway(self, scope: Scope, name: str, offset: Any) -> Floats:
        """The most that the parts change when one value is off by `offset`."""
        return np.nan_to_num(np.fmax(*np.abs(self._shifted(scope, name, offset))))

    def linearised(self, scope: Scope, name: str, step: Floats) -> tuple[Floats, Floats]:
        """The parts' slopes over `step` each way, and how far they bend from that line."""
        up, down = self._shifted(scope, name, step)
        up, down = np.where(np.isnan(up), -down, up), np.where(np.isnan(down), -up, down)
        return np.nan_to_num((up - down) / (2 * step)), np.nan_to_num(np.abs(up + down) / 2)

    def signed(self, scope: Scope, reaches: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        """The scope with the signs, and for each, 1 where values this far off leave it untold."""
        full, untold = dict(scope), {}
        for name, argument in self.signs.items():
            function = compile_expression(argument)
            value, room = function(scope), 0.0
            for other in names_in(argument) & reaches.keys():
                ends = (scope[other] + way * reaches[other] for way in (1, -1))
                room = room + np.fmax(*(abs(function({**scope, other: x}) - value) for x in ends))
            untold[name] = 1.0 * ~(np.abs(value) > room)
            full[name] = np.sign(value) * (1 - untold[name])
        return full, untold

    def swing(self, scope: Scope, untold: Mapping[str, Any]) -> Floats:
        """The most that the parts change when all the `untold` values go to their limits."""
        here = self.parts(scope)
        found = np.zeros(here.shape)
        for ways in product((-1, 1), repeat=len(untold)) if untold else ():
            moved = {n: scope[n] + way * untold[n] for n, way in zip(untold, ways, strict=True)}
            found = np.fmax(found, np.abs(self.parts({**scope, **moved}) - here))
        return found


def is_linear(expr: Expr, names: Collection[str]) -> bool:
    """Whether the form of `expr` shows that, whatever else is, it is affine in these names."""
    rest = substitute(expr, dict.fromkeys(names_in(expr).difference(names), ONE))
    return rest.is_polynomial and rest.degree <= 1
