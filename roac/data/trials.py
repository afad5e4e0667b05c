"""What the tests of a log share: windows to try, a guard against outliers, and pooling."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import TypeVar

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.data.log import Log
from roac.data.windows import Windows, least_length, places_of
from roac.simulation.dynamics import Mask

Tested = TypeVar("Tested")
Finding = TypeVar("Finding")

TESTED_ROWS, TESTED_WINDOWS = 40_000, 96  # a long log is sampled down to the more of these
OUTLIER = 8  # times the median size of the residuals, which is 5.4 standard deviations
NEIGHBOURS = 15
REFITS = 3


def alone_and_together(
    tested: Sequence[Tested],
    test: Callable[[Sequence[Tested]], Finding],
    is_fault: Callable[[Finding], bool],
) -> list[Finding]:
    """A fault that only the pool of those that passed shows is laid on each of them."""
    found = [test([each]) for each in tested]
    passed = [each for each, own in zip(tested, found, strict=True) if not is_fault(own)]
    if len(passed) > 1 and is_fault(joint := test(passed)):
        return [own if is_fault(own) else joint for own in found]
    return found


def label_of(logs: Sequence[Log]) -> str:
    first, more = logs[0].table.path.name, len(logs) - 1
    return f"{first} and {more} more {'files' if more > 1 else 'file'} together" if more else first


def trial_windows(
    logs: Sequence[Log], names: Collection[str], least: int, enough: int
) -> Iterator[dict[int, Windows]]:
    """By log, for lengths that double. The first needs `least` windows, and the rest `enough`."""
    length = max(3, *(least_length(log, names) for log in logs))
    while True:
        places = [places_of(log, names, length) for log in logs]
        if (count := sum(map(len, places))) < least:
            return
        stride = 1 + min(count * length // TESTED_ROWS, count // TESTED_WINDOWS)
        yield {k: Windows(logs[k], names, at[::stride]) for k, at in enumerate(places) if len(at)}
        length, least = 2 * length - 1, enough


def usual_rows(design: Floats, values: Floats) -> Mask:
    """Those that a linear fit leaves no further off than it leaves their neighbours.

    The first pass fits nothing, so that an outlier cannot draw the fit to itself.
    """
    from scipy.ndimage import median_filter

    sizes = np.abs(values)
    for _ in range(REFITS):
        usual = np.maximum(median_filter(sizes, NEIGHBOURS, mode="mirror"), np.median(sizes))
        kept = sizes <= OUTLIER * usual
        sizes = np.abs(values - design @ np.linalg.lstsq(design[kept], values[kept])[0])
    return kept


def axes_of(design: Floats) -> Floats:
    """An orthonormal basis for its columns, whatever their units."""
    from scipy.linalg import orth

    return np.asarray(orth(design / (np.linalg.norm(design, axis=0) + 1e-300), 1e-9))
