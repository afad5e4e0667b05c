"""Rows that were given twice. Their noise would count as independent evidence."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from roac.compiler.sos.sdp import Floats
from roac.simulation.dynamics import Mask

# A coarse sensor gives equal rows by chance, but not this many in the same order.
STRETCH = 16
COARSE_STRETCH = 256  # where every column is an encoder's
LEAST_SHARED = 3  # rows; two experiments may well share a start and an end
MIXER = np.uint64(0x9E3779B97F4A7C15)  # odd, so multiplying by it loses no bits

Hashes = NDArray[np.uint64]


class Repeats:
    """Finds a file named twice, a log saved again with more rows, and a block pasted twice."""

    def __init__(self, stretch: int = STRETCH) -> None:
        self.stretch = stretch
        self._rows: Hashes = np.zeros(0, dtype=np.uint64)
        self._stretches: Hashes = np.zeros(0, dtype=np.uint64)

    def fresh(self, columns: list[Floats]) -> Mask:
        """Which rows are no copies of earlier ones, here or in a previous call."""
        rows = _hashed([(column + 0.0).view(np.uint64) for column in columns])
        return ~(self._in_known_stretch(rows) | self._known_singly(rows))

    def _in_known_stretch(self, rows: Hashes) -> Mask:
        length = min(self.stretch, len(rows))
        count, earlier = len(rows) - length + 1, len(self._stretches)
        both = np.append(self._stretches, _of_stretches(rows, length))
        self._stretches, firsts = np.unique(both, return_index=True)
        is_copy = np.ones(count, dtype=bool)
        is_copy[firsts[firsts >= earlier] - earlier] = False
        return np.convolve(is_copy, np.ones(length)) > 0

    def _known_singly(self, rows: Hashes) -> Mask:
        """Where no two rows of a table are alike, even a few that another has too are copies."""
        distinct, known = np.unique(rows), np.isin(rows, self._rows)
        self._rows = np.append(self._rows, distinct)
        return known & (len(distinct) == len(rows) and known.sum() >= LEAST_SHARED)


def _of_stretches(rows: Hashes, length: int) -> Hashes:
    """One for every stretch of that length, from two shorter ones that cover it."""
    if length == 1:
        return rows
    halves, offset = _of_stretches(rows, length - length // 2), length // 2
    return _hashed([halves[:-offset], halves[offset:]])


def _hashed(parts: list[Hashes]) -> Hashes:
    total = np.zeros(len(parts[0]), dtype=np.uint64)
    for part in parts:
        total = (total ^ part) * MIXER
        total ^= total >> np.uint64(32)
    return total
