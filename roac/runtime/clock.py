"""Starts a command's time limit before its model is read, which is before there is an engine."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import TypeVar

from roac import watch
from roac.errors import TimeLimitError

T = TypeVar("T")
LEAST_SECONDS = 2.0  # so that however short the limit, an ordinary model gets a result

_deadline: ContextVar[float] = ContextVar("the command's deadline", default=math.inf)


@contextmanager
def counting(time_limit: float | None) -> Iterator[None]:
    """The limit runs from here, for whatever the block reads and for its engines."""
    before = _deadline.set(math.inf if time_limit is None else watch.now() + time_limit)
    try:
        yield
    finally:
        _deadline.reset(before)


def within_limit(time_limit: float | None) -> float | None:
    """`time_limit`, less what the command has used of it."""
    return None if time_limit is None else min(time_limit, _deadline.get() - watch.now())


def watched() -> AbstractContextManager[None]:
    """For a stage that comes before the command's engine, or after it."""
    return watch.until(max(_deadline.get(), watch.now() + LEAST_SECONDS))


def reading(name: object, read: Callable[[], T]) -> T:
    try:
        with watched():
            return read()
    except watch.OutOfTime:
        raise TimeLimitError(f"{name}: the time limit was reached while reading it") from None
