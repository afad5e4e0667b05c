"""The Schur matrix tr(A_i W A_j W), compiled by numba.

These loops are written out, since numba takes seconds longer to compile slices and array
expressions. Indices that are unsigned need no test for wrapping around.
"""

from __future__ import annotations

import numba
import numpy as np
from numba import uint64 as unsigned

from roac.backends.grams.groups import Groups
from roac.backends.ordering import Integers
from roac.compiler.sos.sdp import Floats

TILE = 32  # the side of a square that is transposed within the cache


@numba.njit(cache=True, fastmath=True)
def fill(
    out: Floats,
    cuts: Integers,
    scaling: Floats,
    shapes: Integers,
    groups: Groups,
    work: Floats,
    spare: Floats,
) -> None:
    """Adds half of each block's part to `out`, and then its transpose to its upper triangle.

    No block reaches across one of the `cuts`.
    Each row of `shapes` holds where a block's W starts in `scaling`, its stride and its order.
    `work` and `spare` must be as long as `room` says.
    """
    entry_starts, rows, columns = groups.entry_starts, groups.entry_rows, groups.entry_columns
    weights, term_starts = groups.entry_weights, groups.term_starts
    for block in range(len(shapes)):
        start, stride, order = shapes[block, 0], shapes[block, 1], shapes[block, 2]
        first, last = groups.group_starts[block], groups.group_starts[block + 1]
        top, bottom = groups.equation_starts[block], groups.equation_starts[block + 1]
        count, height = last - first, bottom - top
        between = work[: count * count].reshape(count, count)

        for g in range(first, last):
            # This group and the later ones lie within the last `side` rows and columns.
            entry, rank = entry_starts[g], entry_starts[g + 1] - entry_starts[g]
            skipped = rows[entry]
            side = order - skipped
            left = spare[: rank * side].reshape(rank, side)
            right = spare[rank * side : 2 * rank * side].reshape(rank, side)
            image = spare[2 * rank * side : (2 * rank + side) * side].reshape(side, side)
            for k in range(rank):
                one = start + rows[entry + k] * stride + skipped
                other = start + columns[entry + k] * stride + skipped
                for j in range(side):
                    left[k, j] = 0.5 * weights[entry + k] * scaling[unsigned(one + j)]
                    right[k, j] = scaling[unsigned(other + j)]
            np.dot(left.T, right, image)
            for h in range(g - first):
                between[g - first, h] = 0.0
            for h in range(g, last):
                total = 0.0
                for e in range(unsigned(entry_starts[h]), unsigned(entry_starts[h + 1])):
                    i, j = unsigned(rows[e] - skipped), unsigned(columns[e] - skipped)
                    total += weights[e] * (image[i, j] + image[j, i])
                between[g - first, h - first] = total
            between[g - first, g - first] *= 0.5

        if term_starts[bottom] - term_starts[top] == height:  # one group in each equation
            terms = term_starts[top]
            for i in range(height):
                source, target = (
                    between[groups.term_groups[terms + i]],
                    out[groups.equations[top + i]],
                )
                weight = groups.term_weights[terms + i]
                for j in range(height):
                    t = unsigned(terms + j)
                    value = (
                        weight * groups.term_weights[t] * source[unsigned(groups.term_groups[t])]
                    )
                    target[unsigned(groups.equations[unsigned(top + j)])] += value
            continue

        mixed = work[count * count : count * (count + height)].reshape(count, height)
        for step in range(2):
            table = mixed if step else between
            width = table.shape[1]
            for i in range(height):
                for j in range(width):
                    spare[j] = 0.0
                for term in range(term_starts[top + i], term_starts[top + i + 1]):
                    weight, source = groups.term_weights[term], table[groups.term_groups[term]]
                    for j in range(width):
                        spare[j] += weight * source[j]
                target = out[groups.equations[top + i]]
                for j in range(width):
                    if step:
                        target[unsigned(groups.equations[unsigned(top + j)])] += spare[j]
                    else:
                        mixed[j, i] = spare[j]

    for part in range(len(cuts) - 1):
        end = cuts[part + 1]
        for low in range(cuts[part], end, TILE):
            for across in range(low, end, TILE):
                for i in range(low, min(low + TILE, end)):
                    for j in range(max(i, across), min(across + TILE, end)):
                        out[unsigned(i), unsigned(j)] += out[unsigned(j), unsigned(i)]


def room(groups: Groups, largest_order: int) -> tuple[int, int]:
    counts, heights = np.diff(groups.group_starts), np.diff(groups.equation_starts)
    rank = np.diff(groups.entry_starts).max()
    products = (2 * rank + largest_order) * largest_order
    return (counts * (counts + heights)).max(), max(products, counts.max(), heights.max())
