"""Stops a short certificate from costing hours or gigabytes. It can only reject, never accept.

Work is counted, not timed, so that the verdict is the same on every machine. A unit is roughly one
operation on a machine word, and a step of Python costs a hundred or so.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from flint import fmpq

from roac.checker.certificate import Rejected

BASIC_WORK = 500_000_000
WORK_PER_GRAM_ENTRY = 5_000
SECTOR_WORK = 10_000_000_000
SUBDIVISION_WORK = 100_000_000_000
MAX_WORDS = 50_000_000  # in one product or matrix
MAX_BITS = 100_000  # in one coefficient

_left: ContextVar[float] = ContextVar("work left", default=math.inf)


class TooCostly(Rejected):
    """The allowance of work is used up."""


@contextmanager
def allowance(gram_entries: int = 0, more: float = 0) -> Iterator[None]:
    """Longer proofs may take more work, and so may subdivision."""
    before = _left.set(BASIC_WORK + WORK_PER_GRAM_ENTRY * gram_entries + more)
    try:
        yield
    finally:
        _left.reset(before)


@contextmanager
def on_account() -> Iterator[Callable[[], float]]:
    """The block may use what is left, and is told what it has used. The caller must `spend` it."""
    left = min(_left.get(), 2.0**52)
    before = _left.set(left)
    try:
        yield lambda: left - _left.get()
    finally:
        _left.reset(before)


def work_left() -> float:
    return _left.get()


def spend(work: float) -> None:
    if work > _left.get():
        raise TooCostly("it takes too much work to check")
    _left.set(_left.get() - work)


def reserve(words: int) -> None:
    if words > MAX_WORDS:
        raise Rejected("a polynomial or a matrix is too large to check")
    spend(words)


def words_each(numbers: Iterable[fmpq]) -> int:
    """The length of these numbers over a common denominator, which is how FLINT holds them."""
    common, longest, count = 1, 0, 0
    for number in numbers:
        common = math.lcm(common, int(number.denominator))
        longest = max(longest, number.numerator.bit_length())
        count += 1
        if longest + common.bit_length() > MAX_BITS:
            raise Rejected("its numbers are too long to check")
    words = 1 + (longest + common.bit_length()) // 64
    spend(count * (100 + 10 * words + words**2 // 8))
    return words
