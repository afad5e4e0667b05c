"""Rows that were given twice. Their noise would count as independent evidence."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from roac.compiler.sos.sdp import Floats
from roac.simulation.dynamics import Mask

# A dwell is a row, with any equal ones straight after it. So a rest is one dwell, however long.
# A coarse sensor gives equal dwells by chance, but not this many in the same order.
STRETCH = 16
COARSE_STRETCH = 256  # where every column is an encoder's, or the readings only flicker
FLICKER = 4  # dwells; a value that returns within so many is no new one
LEAST_SHARED = 3  # rows; two experiments may well share a start and an end
MIXER = np.uint64(0x9E3779B97F4A7C15)  # odd, so multiplying by it loses no bits

Hashes = NDArray[np.uint64]


class Repeats:
    """Finds a file named twice, a log saved again with more rows, and a block pasted twice."""

    def __init__(self, stretch: int = STRETCH) -> None:
        self.stretch = stretch
        self._rows: Hashes = np.zeros(0, dtype=np.uint64)
        self._stretches: dict[int, Hashes] = {}

    def fresh(self, columns: list[Floats]) -> Mask:
        """Which rows are no copies of earlier ones, here or in a previous call."""
        rows = _hashed([(column + 0.0).view(np.uint64) for column in columns])
        starts = np.flatnonzero(np.append(True, rows[1:] != rows[:-1]))
        values, lengths = rows[starts], np.diff(starts, append=len(rows))
        dwells = _hashed([values, lengths.astype(np.uint64)])
        is_copy = self._in_known_stretch(dwells, COARSE_STRETCH, np.ones(len(dwells), dtype=bool))
        if self.stretch < COARSE_STRETCH:
            is_new = np.ones(len(dwells), dtype=bool)
            for back in range(2, FLICKER + 1):
                is_new[back:] &= values[back:] != values[:-back]
            is_copy |= self._in_known_stretch(dwells, self.stretch, is_new)
        return ~(np.repeat(is_copy, lengths) | self._known_singly(rows))

    def _in_known_stretch(self, dwells: Hashes, most: int, is_new: Mask) -> Mask:
        """A stretch counts only if half of its values are new."""
        length = min(most, len(dwells))
        known = self._stretches.get(most, np.zeros(0, dtype=np.uint64))
        both = np.append(known, _of_stretches(dwells, length))
        self._stretches[most], firsts = np.unique(both, return_index=True)
        is_copy = np.convolve(is_new, np.ones(length), "valid") >= length / 2
        is_copy[firsts[firsts >= len(known)] - len(known)] = False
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
