"""What the sensors, the rules and any doubt about a log add to each measurement's error.

docs/guarantee.md derives each part.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.data.balances import Balance
from roac.data.observations import PLAIN, Errors

KNOWN, FACTOR = 0, 1
PROBE = 2  # widths; the equation's slopes are taken over this each way


class Budget:
    """Adds up the `errors` of a balance whose term has these `inputs`."""

    def __init__(self, balance: Balance, inputs: Sequence[str]) -> None:
        self.balance, self.windows, self.inputs = balance, balance.windows, list(inputs)
        self.errors = Errors.none(len(balance.value), len(inputs))

    def _sum(self, weights: Floats, sizes: Floats) -> Floats:
        return (np.abs(weights) * sizes).sum(axis=1)

    def _add_sway(self, sway: Floats) -> None:
        """The known part and the term's factor may be off by this much at each sample."""
        self.errors.bias[:] += self._sum(self.balance.shares, sway[KNOWN])
        self.errors.drift[:, PLAIN, PLAIN] += self._sum(self.balance.shares, sway[FACTOR])

    def add_untold(self) -> None:
        """Disturbances that were not logged, and signs that the readings leave open."""
        if untold := self.balance.untold:
            self._add_sway(self.balance.equation.swing(self.balance.scope, untold))

    def add_offsets(self, offsets: Mapping[str, Floats]) -> None:
        """These states and signals may be off by so much, in the worst direction."""
        balance = self.balance
        for name, offset in offsets.items():
            if name in balance.equation.names:
                self._add_sway(balance.equation.sway(balance.scope, name, offset))
            if name in self.inputs:
                place = self.inputs.index(name)
                self.errors.drift[:, place, PLAIN] += self._sum(balance.weights, offset)

    def add_rules(self, rough: Balance) -> None:
        """A rule is taken to be off by no more than it differs from one of lower order."""
        balance, states = self.balance, self.windows.states
        self.errors.bias[:] += np.abs(balance.value - rough.value)
        for place, name in enumerate(self.inputs):
            gap = np.abs(states[name] - rough.windows.states[name])
            self.errors.drift[:, place, PLAIN] += self._sum(balance.weights, gap)

    def add_sensors(self) -> None:
        balance, errors, widths = self.balance, self.errors, self.windows.widths()
        pulls: tuple[dict[str, Floats], ...] = ({}, {})
        for name, width in widths.items():
            if name in balance.equation.names:
                slopes, bends = balance.equation.linearised(balance.scope, name, PROBE * width)
                self._add_sway(bends / 2)
                for part in (KNOWN, FACTOR):
                    pulls[part][name] = balance.shares * slopes[part]
            if name in self.inputs:
                place = self.inputs.index(name)
                errors.drift[:, place, place] += self._sum(balance.weights, width**2) / 2
                self._add_to_row(place, {name: balance.weights})
        if balance.state in widths:
            pulls[KNOWN][balance.state] = pulls[KNOWN].get(balance.state, 0) - balance.differences
        errors.noise[:], bias = self._propagated(self._on_readings(pulls[KNOWN]))
        errors.bias[:] += bias
        self._add_to_row(PLAIN, pulls[FACTOR])

    def _add_to_row(self, place: int, pulls: Mapping[str, Floats]) -> None:
        """The row moves by one of the features' derivatives, times the pulls times the errors.

        A filter takes one reading to several samples, between which that derivative changes.
        """
        for other in (PLAIN, *range(len(self.inputs))):
            along = None if other == PLAIN else self.windows.states[self.inputs[other]]
            jitter, drift = self._propagated(self._on_readings(pulls, along))
            self.errors.jitter[:, place, other] += jitter
            self.errors.drift[:, place, other] += drift

    def _on_readings(
        self, pulls: Mapping[str, Floats], along: Floats | None = None
    ) -> dict[str, Floats]:
        """From weights on the states to weights on the readings, or their moments `along`."""
        found: dict[str, Floats] = defaultdict(lambda: np.zeros(self.windows.rows.shape))
        for name, pull in pulls.items():
            for column, stencil in self.windows.filters[name]:
                if along is None:
                    found[column] += stencil.gathered(pull[:, :, None])
                elif stencil.index.shape[1] > 1:
                    apart = np.abs(pull[:, :, None] * (along[:, stencil.index] - along[:, :, None]))
                    found[column] += replace(stencil, weights=abs(stencil.weights)).gathered(apart)
        return found

    def _propagated(self, weights: Mapping[str, Floats]) -> tuple[Floats, Floats]:
        """The width and the bias of a weighted sum of the readings' errors."""
        total = np.zeros((2, len(self.balance.value)))
        for column, each in weights.items():
            if each.any():
                total += self.windows.log.gauges[column].errors(self.windows.readings[column], each)
        return np.sqrt(total[0]), total[1]
