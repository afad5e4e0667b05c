"""Halves boxes until a test holds on each. The tree is rebuilt here, and is never stored."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from roac import workers
from roac.checker.certificate import Rejected
from roac.checker.effort import TooCostly, on_account, spend, work_left
from roac.checker.subdivision.taylor import Floats, Mask, Taylor

BATCH = 2048
NARROWEST = 2.0**-30  # of the first box
PROBED = 2.0**24  # times the narrowest
OVERHEAD = 200  # a batch costs as much as so many boxes more
# After this much work, the open boxes are dealt out in shares: as many with any number of workers.
SHARED_FROM, SHARES = 200_000_000, 8


class Undecided(Rejected):
    """A test fails, or is too close to call, at these `points`: one in each row."""

    def __init__(self, message: str, points: Floats) -> None:
        super().__init__(message)
        self.points = points

    def __reduce__(self) -> tuple[type, tuple[str, Floats]]:
        return Undecided, (str(self), self.points)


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

    An error that halving does not shrink looks like any other. So `probes` of each batch's small
    open boxes are tried at their middles alone, where a failure is final.
    """
    halving = _Halving(test, NARROWEST * (high - low)[:, None], cost, subject, probes)
    pending = [np.array([low, high])[:, :, None]]
    count = halving.run(pending, SHARED_FROM)
    if not pending:
        return count
    boxes = np.concatenate(pending, axis=2)
    tasks = [partial(halving.share, boxes[:, :, k::SHARES]) for k in range(SHARES)]
    with closing(workers.results(tasks)) as results:
        for more, work, failure in results:
            if isinstance(failure, TooCostly) or work > work_left():
                spend(work_left())  # whether or not a worker knew how little was left
                raise TooCostly("it takes too much work to check")
            spend(work)
            if failure:
                raise failure
            count += more
    return count


@dataclass(frozen=True, eq=False)
class _Halving:
    test: Test
    narrowest: Floats
    cost: int
    subject: str
    probes: int

    def share(self, boxes: Floats) -> tuple[int, float, Rejected | None]:
        """The boxes and the work that covering these took, and why it failed if it did."""
        with on_account() as spent:
            try:
                return self.run(_batches(boxes)), spent(), None
            except Rejected as failure:
                return 0, spent(), failure

    def run(self, pending: list[Floats], work: float = math.inf) -> int:
        """Empties `pending`, or else stops after so much work, with enough there to share."""
        count, narrowest, probes = 0, self.narrowest, self.probes
        while pending and (count * self.cost < work or pending[-1].shape[2] < SHARES):
            boxes = pending.pop()
            while pending and boxes.shape[2] < BATCH // 2:
                boxes = np.concatenate([boxes, pending.pop()], axis=2)
            count += boxes.shape[2]
            spend(self.cost * (OVERHEAD + boxes.shape[2]))
            with np.errstate(all="ignore"):
                found = self.test(Taylor.coordinates(*boxes))
            boxes = boxes[:, :, found.boxes]
            middles, each = (boxes[0] + boxes[1]) / 2, np.arange(boxes.shape[2])
            side = np.nan_to_num(found.blame).argmax(axis=0)
            is_narrow = ~((boxes[1] - boxes[0] > narrowest) & (boxes[0] < middles))[side, each]
            if (failed := found.hopeless | is_narrow).any():
                raise Undecided(self.subject, middles[:, failed].T)
            if (
                probes
                and (is_small := (boxes[1] - boxes[0] < PROBED * narrowest)[side, each]).any()
            ):
                points = middles[:, is_small][:, :: 1 + is_small.sum() // probes]
                spend(self.cost * probes)
                with np.errstate(all="ignore"):
                    near = Taylor.coordinates(points - narrowest, points + narrowest)
                    failed = self.test(near).boxes
                if failed.any():
                    raise Undecided(self.subject, points[:, failed].T)
            pending += _batches(halved(boxes, side))
        return count


def halved(boxes: Floats, sides: NDArray[np.intp]) -> Floats:
    each, halves = np.arange(len(sides)), np.repeat(boxes, 2, axis=2)
    middles = (boxes[0, sides, each] + boxes[1, sides, each]) / 2
    halves[1, sides, 2 * each] = halves[0, sides, 2 * each + 1] = middles
    return halves


def _batches(boxes: Floats) -> list[Floats]:
    return [boxes[:, :, k : k + BATCH] for k in range(0, boxes.shape[2], BATCH)]
