"""Proves a layer on the true equations. docs/certificates.md lists what that takes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from roac.checker.certificate import Certificate, Layer
from roac.checker.effort import spend
from roac.checker.enclosure.faces import Side, nonnegative_names, open_sides
from roac.checker.subdivision.formulas import Formulas, repeated_signs
from roac.checker.subdivision.heights import Height
from roac.checker.subdivision.sets import Sieve, hull, keep, narrowed, require_not_empty, whole_box
from roac.checker.subdivision.taylor import MAX_VARIABLES, Floats, Taylor
from roac.checker.subdivision.tree import Open, Test, cover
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
        self.units = np.append(height.scales, (self.high - self.low)[height.states :])
        self.spares = min((self.field.kinks + 1) // 2, MOST_SPARES)  # a limit is two kinks
        steps = self.field.cost + self.unsafe.cost + (12 if model.is_map else 5) * height.states
        self.cost = steps * (len(self.names) + 2) ** 2 + sum(cost for _, cost in terms.values())
        self.cost += (4 if model.is_map else 2) * height.cost + sum(each.cost for each in inner)

    def run(self) -> int:
        """Returns the number of boxes."""
        if not self.inner:
            require_not_empty(self.model.states, self.height)
        probes = PROBES * bool(self.terms)
        return sum(cover(test, *box, self.cost, words, probes) for test, box, words in self.parts())

    def parts(self) -> Iterator[tuple[Test, tuple[Floats, Floats], str]]:
        """Each test, the box that it must hold on, and what to say if it does not."""
        for side in () if self.model.is_map else self.sides:
            low, high = self.low.copy(), self.high.copy()
            low[side.state], high[side.state] = self.ends[side.name]
            subject = f"the flow is not shown to point inwards at the {side.name}"
            test = partial(self._with_shared_signs, partial(self._on_face, side))
            yield test, (low, high), subject
        subject = (
            f"it is not shown to be safe and {'to lead inwards' if self.inner else 'invariant'}"
        )
        yield partial(self._with_shared_signs, self._within), (self.low, self.high), subject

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
        self, coordinates: Sequence[Taylor], units: Floats
    ) -> tuple[Sieve, dict[str, Taylor]]:
        units = np.append(units, np.full(len(coordinates) - len(units), np.inf))
        spares = min(self.spares, MAX_VARIABLES - len(coordinates))
        sieve = Sieve(coordinates, self.height, self.inner, units, spares)
        zero = np.zeros(len(sieve.height.radius))
        scope = dict.fromkeys(self.signs, Taylor.constant(sieve.height.variables, zero, zero + 1))
        scope |= zip([*self.names, *self.signs], sieve.coordinates, strict=False)
        return sieve, scope | {name: term(scope) for name, term in self.terms.items()}

    def _on_face(self, side: Side, coordinates: Sequence[Taylor]) -> Open:
        across = np.arange(len(self.units)) == side.state
        sieve, scope = self._sieve(coordinates, np.where(across, np.inf, self.units))
        sieve.require_positive(self.field(scope, sieve.spares)[side.state].scaled(-side.outwards))
        return sieve.result()

    def _within(self, coordinates: Sequence[Taylor]) -> Open:
        sieve, scope = self._sieve(coordinates, self.units)
        field = self.field(scope, sieve.spares)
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
