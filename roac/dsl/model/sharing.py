"""Recursion over expressions whose parts are shared, and which may be thousands of levels deep."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])
NESTING = 24  # calls; Python's own stack takes several frames for each


class _Postponed(Exception):
    """Unwinds the calls in progress. Each is made again once the innermost has its result."""


def once_each(function: Function) -> Function:
    """For a local function that calls itself: each result is worked out once, at any depth.

    A call may be broken off and made again, so whatever it does besides calling itself must bear
    repeating. Results are completed in the order that plain recursion would give.
    """
    known: dict[tuple[Any, ...], Any] = {}
    unfinished: list[tuple[Any, ...]] = []
    deepest = 0

    def call(*arguments: Any) -> Any:
        nonlocal deepest
        if arguments in known:
            return known[arguments]
        unfinished.append(arguments)
        if len(unfinished) > 1:
            if len(unfinished) > deepest:
                raise _Postponed(unfinished)
            return finish_last()
        try:
            while unfinished:
                deepest = len(unfinished) + NESTING
                try:
                    finish_last()
                except _Postponed as postponed:
                    if postponed.args[0] is not unfinished:
                        raise
        finally:
            unfinished.clear()
        return known[arguments]

    def finish_last() -> Any:
        place, arguments = len(unfinished) - 1, unfinished[-1]
        known[arguments] = result = function(*arguments)
        del unfinished[place:]
        return result

    return cast(Function, call)
