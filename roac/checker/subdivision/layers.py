"""Proves a layer on the true equations. docs/certificates.md lists what that takes."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from roac.checker.certificate import Certificate, Layer
from roac.checker.enclosure.faces import Side, nonnegative_names, open_sides
from roac.checker.subdivision.formulas import Formulas
from roac.checker.subdivision.heights import Height
from roac.checker.subdivision.sets import Sieve, hull, require_not_empty, whole_box
from roac.checker.subdivision.taylor import Floats, Taylor
from roac.checker.subdivision.tree import Open, cover
from roac.checker.subdivision.unknowns import enclose_unknown
from roac.dsl.model import Model

PROBES = 128


class LayerProof:
    """That {`height` >= 0} leads into the union of `inner`, or with none, that it is invariant."""

    def __init__(
        self,
        model: Model,
        certificate: Certificate,
        layer: Layer,
        height: Height,
        inner: Sequence[Height],
    ) -> None:
        self.model, self.height, self.inner = model, height, inner
        self.low, self.high = whole_box(model.variables)
        self.names = [each.name for each in model.variables]
        self.sides = open_sides(model, layer.sealed)
        self.ends = {side.name: hull(side.bound) for side in self.sides}
        terms = {u.name: enclose_unknown(model, u, certificate, layer) for u in model.unknowns}
        self.terms = {name: term for name, (term, _) in terms.items()}
        known = nonnegative_names(model)
        self.field = Formulas([s.rate for s in model.states], [*self.names, *terms], known)
        self.unsafe = Formulas(model.avoid, model.state_names, known)
        self.units = np.append(height.scales, (self.high - self.low)[height.states :])
        steps = self.field.cost + self.unsafe.cost + (12 if model.is_map else 5) * height.states
        self.cost = steps * (len(self.names) + 2) ** 2 + sum(cost for _, cost in terms.values())
        self.cost += (4 if model.is_map else 2) * height.cost + sum(each.cost for each in inner)

    def run(self) -> int:
        """Returns the number of boxes."""
        count, probes = 0, PROBES * bool(self.terms)
        if not self.inner:
            require_not_empty(self.model.states, self.height)
        for side in () if self.model.is_map else self.sides:
            low, high = self.low.copy(), self.high.copy()
            low[side.state], high[side.state] = self.ends[side.name]
            subject = f"the flow is not shown to point inwards at the {side.name}"
            count += cover(partial(self._on_face, side), low, high, self.cost, subject, probes)
        subject = (
            f"it is not shown to be safe and {'to lead inwards' if self.inner else 'invariant'}"
        )
        return count + cover(self._within, self.low, self.high, self.cost, subject, probes)

    def _sieve(
        self, coordinates: Sequence[Taylor], units: Floats
    ) -> tuple[Sieve, dict[str, Taylor]]:
        sieve = Sieve(coordinates, self.height, self.inner, units)
        scope = dict(zip(self.names, sieve.coordinates, strict=True))
        return sieve, scope | {name: term(scope) for name, term in self.terms.items()}

    def _on_face(self, side: Side, coordinates: Sequence[Taylor]) -> Open:
        across = np.arange(len(self.units)) == side.state
        sieve, scope = self._sieve(coordinates, np.where(across, np.inf, self.units))
        sieve.require_positive(self.field(scope)[side.state].scaled(-side.outwards))
        return sieve.result()

    def _within(self, coordinates: Sequence[Taylor]) -> Open:
        sieve, scope = self._sieve(coordinates, self.units)
        field = self.field(scope)
        for unsafe in self.unsafe(scope):
            sieve.require_positive(-unsafe)
        if not self.model.is_map:
            sieve.require_positive(sieve.expansion.rate(field), on_edge=not self.inner)
            return sieve.result()
        change = sieve.expansion.change(field)
        sieve.require_positive(change if self.inner else sieve.height + change)
        for side in self.sides:
            nearest = self.ends[side.name][side.outwards < 0]
            beyond = (sieve.coordinates[side.state] + field[side.state]).shifted(-nearest)
            sieve.require_positive(beyond.scaled(-side.outwards))
        return sieve.result()
