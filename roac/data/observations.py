"""Measurements of one unknown term, whatever they were worked out from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.simulation.dynamics import Mask


@dataclass(frozen=True, eq=False)
class Observations:
    """Each of `values` is `weights` times the term at that row of `states`, plus noise.

    Weights are at most 1 in size. A state that was not measured is at the equilibrium.
    """

    states: Floats
    values: Floats
    weights: Floats

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice | Mask) -> Observations:
        return Observations(self.states[rows], self.values[rows], self.weights[rows])

    @staticmethod
    def joined(parts: Sequence[Observations], size: int) -> Observations:
        return Observations(
            np.concatenate([np.zeros((0, size)), *(part.states for part in parts)]),
            np.concatenate([[], *(part.values for part in parts)]),
            np.concatenate([[], *(part.weights for part in parts)]),
        )


@dataclass(frozen=True)
class Batch:
    """Observations by unknown term, with what is assumed of them and what else to tell the user."""

    terms: Mapping[str, Observations]
    assumptions: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @staticmethod
    def joined(parts: Sequence[Batch], size: int) -> Batch:
        names = dict.fromkeys(name for part in parts for name in part.terms)
        terms = {
            n: Observations.joined([p.terms[n] for p in parts if n in p.terms], size) for n in names
        }
        assumptions = dict.fromkeys(words for part in parts for words in part.assumptions)
        return Batch(
            terms, tuple(assumptions), tuple(note for part in parts for note in part.notes)
        )
