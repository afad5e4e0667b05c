"""Proves a layer on the true equations. docs/certificates.md lists what that takes."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from roac.checker.certificate import Certificate, Layer
from roac.checker.effort import spend
from roac.checker.enclosure.faces import Side, nonnegative_names, open_sides
from roac.checker.subdivision.formulas import Formulas, repeated_signs
from roac.checker.subdivision.heights import Height
from roac.checker.subdivision.sets import Sieve, hull, keep, narrowed, require_not_empty, whole_box
from roac.checker.subdivision.slant import Slant
from roac.checker.subdivision.taylor import MAX_VARIABLES, Floats, Taylor
from roac.checker.subdivision.tree import Open, Test, Undecided, cover
from roac.checker.subdivision.unknowns import enclose_unknown
from roac.dsl.model.system import Model

PROBES = 128
MOST_SPARES = 2  # few small boxes lie across more kinks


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
        known, rates = nonnegative_names(model), model.rates
        repeated = repeated_signs([*rates, *model.avoid])[: MAX_VARIABLES - len(self.names)]
        signs = {term: f"#sign{k}" for k, term in enumerate(repeated)}
        self.signs = list(signs.values())
        self.field = Formulas(rates, [*self.names, *terms, *self.signs], known, signs)
        self.unsafe = Formulas(model.avoid, [*model.state_names, *self.signs], known, signs)
        size = height.states
        self.slant = Slant(layer, self.low[:size], self.high[:size]) if layer.axes else None
        self._slanted = [
            Height(each.expr, model.state_names, self.slant) if self.slant else each
            for each in (height, *inner)
        ]
        self.spares = min((self.field.kinks + 1) // 2, MOST_SPARES)  # a limit is two kinks
        steps = self.field.cost + self.unsafe.cost + (12 if model.is_map else 5) * height.states
        steps += 4 * size * bool(self.slant)
        self.cost = steps * (len(self.names) + self.spares + 2) ** 2 + sum(
            cost for _, cost in terms.values()
        )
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
            test = partial(self._with_shared_signs, partial(self._on_face, side))
            count += cover(test, low, high, self.cost, subject, probes)
        subject = (
            f"it is not shown to be safe and {'to lead inwards' if self.inner else 'invariant'}"
        )
        try:
            return count + cover(*self.inside(), self.cost, subject, probes)
        except Undecided as doubt:
            raise Undecided(subject, self.points(doubt.points)) from None

    def inside(self) -> tuple[Test, Floats, Floats]:
        """The test for all but the faces, and the ends of the box that it must hold on."""
        low, high = self.low.copy(), self.high.copy()
        if self.slant:
            low[: self.slant.size], high[: self.slant.size] = self.slant.box()
        return partial(self._with_shared_signs, self._within), low, high

    def points(self, middles: Floats) -> Floats:
        """The states and parameters at these rows, which are within that box."""
        return self.slant.points(middles) if self.slant else middles

    def _with_shared_signs(self, test: Test, coordinates: Sequence[Taylor]) -> Open:
        """A box that fails is tried again with a variable for each repeated `sign`'s one value."""
        found = test(coordinates)
        if not (self.signs and found.boxes.any()):
            return found
        wider = Taylor.with_more(keep(coordinates, found.boxes), len(self.signs))
        spend(self.cost * int(found.boxes.sum()) * len(wider) // len(coordinates))
        fails = test(wider).boxes
        return Open(narrowed(found.boxes, fails), found.blame[:, fails], found.hopeless[fails])

    def _sieve(
        self, coordinates: Sequence[Taylor], side: Side | None = None
    ) -> tuple[Sieve, dict[str, Taylor]]:
        """A face's boxes are never slanted, and never halved across it."""
        slant = None if side else self.slant
        height, *inner = self._slanted if slant else (self.height, *self.inner)
        units = np.full(len(coordinates), np.inf)
        units[: len(self.names)] = np.append(height.scales, (self.high - self.low)[height.states :])
        if side:
            units[side.state] = np.inf
        spares = min(self.spares, MAX_VARIABLES - len(coordinates))
        sieve = Sieve(coordinates, height, inner, units, spares, slant)
        zero = np.zeros(len(sieve.height.radius))
        scope = dict.fromkeys(self.signs, Taylor.constant(sieve.height.variables, zero, zero + 1))
        scope |= zip([*self.names, *self.signs], sieve.coordinates, strict=False)
        scope |= zip(self.names, slant.states(sieve.coordinates) if slant else (), strict=False)
        return sieve, scope | {name: term(scope) for name, term in self.terms.items()}

    def _on_face(self, side: Side, coordinates: Sequence[Taylor]) -> Open:
        sieve, scope = self._sieve(coordinates, side)
        sieve.require_positive(self.field(scope, sieve.spares)[side.state].scaled(-side.outwards))
        return sieve.result()

    def _within(self, coordinates: Sequence[Taylor]) -> Open:
        sieve, scope = self._sieve(coordinates)
        field = self.field(scope, sieve.spares)
        moves = self.slant.moves(field) if self.slant else field
        for unsafe in self.unsafe(scope):
            sieve.require_positive(-unsafe)
        if not self.model.is_map:
            sieve.require_positive(sieve.expansion.rate(moves), on_edge=not self.inner)
            return sieve.result()
        change = sieve.expansion.change(moves)
        sieve.require_positive(change if self.inner else sieve.height + change)
        for side in self.sides:
            nearest = self.ends[side.name][side.outwards < 0]
            beyond = (scope[self.names[side.state]] + field[side.state]).shifted(-nearest)
            sieve.require_positive(beyond.scaled(-side.outwards))
        return sieve.result()
