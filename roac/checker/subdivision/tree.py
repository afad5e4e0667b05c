"""Halves boxes until a test holds on each. The tree is rebuilt here, and is never stored."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from roac.checker.certificate import Rejected
from roac.checker.effort import spend
from roac.checker.subdivision.taylor import Floats, Mask, Taylor

BATCH = 2048
NARROWEST = 2.0**-30  # of the first box
OVERHEAD = 200  # a batch costs as much as so many boxes more


class Undecided(Rejected):
    """A test fails, or is too close to call, at these `points`: one in each row."""

    def __init__(self, message: str, points: Floats) -> None:
        super().__init__(message)
        self.points = points


@dataclass(frozen=True, eq=False)
class Open:
    """The `boxes` on which a test has not held.

    The rest only guides: `blame` says how much halving each side may help, and `hopeless` marks
    boxes whose centre seems to fail.
    """

    boxes: Mask
    blame: Floats
    hopeless: Mask


Test = Callable[[Sequence[Taylor]], Open]


def cover(test: Test, low: Floats, high: Floats, cost: int, subject: str, probes: int = 0) -> int:
    """Returns the number of boxes, once `test` has held on boxes that cover `low` to `high`.

    An error that halving does not shrink looks like any other. So `probes` of each batch's open
    boxes are tried at their middles alone, where a failure is final.
    """
    pending, count = [np.array([low, high])[:, :, None]], 0
    narrowest = NARROWEST * (high - low)[:, None]
    while pending:
        boxes = pending.pop()
        while pending and boxes.shape[2] < BATCH // 2:
            boxes = np.concatenate([boxes, pending.pop()], axis=2)
        count += boxes.shape[2]
        spend(cost * (OVERHEAD + boxes.shape[2]))
        with np.errstate(all="ignore"):
            found = test(Taylor.coordinates(*boxes))
        boxes = boxes[:, :, found.boxes]
        middles, each = (boxes[0] + boxes[1]) / 2, np.arange(boxes.shape[2])
        side = np.nan_to_num(found.blame).argmax(axis=0)
        is_narrow = ~((boxes[1] - boxes[0] > narrowest) & (boxes[0] < middles))[side, each]
        if (failed := found.hopeless | is_narrow).any():
            raise Undecided(subject, middles[:, failed].T)
        if probes and len(each):
            points = middles[:, :: 1 + len(each) // probes]
            spend(cost * probes)
            with np.errstate(all="ignore"):
                failed = test(Taylor.coordinates(points - narrowest, points + narrowest)).boxes
            if failed.any():
                raise Undecided(subject, points[:, failed].T)
        halves = np.repeat(boxes, 2, axis=2)
        halves[1, side, 2 * each] = halves[0, side, 2 * each + 1] = middles[side, each]
        pending += [halves[:, :, k : k + BATCH] for k in range(0, halves.shape[2], BATCH)]
    return count
