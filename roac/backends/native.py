"""Keep compiled code interruptible, quiet and off the other cores."""

from __future__ import annotations

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from types import FrameType
from typing import Any

from roac import watch


@contextmanager
def deferred_interrupt() -> Iterator[list[BaseException]]:
    """Hold back what Ctrl-C raises until the block ends; meanwhile the list shows it.

    An exception raised inside a compiled solver's callback would be printed and then lost. For the
    same reason, the solver must keep time itself.
    """
    raised: list[BaseException] = []
    previous = signal.getsignal(signal.SIGINT)
    if not callable(previous) or threading.current_thread() is not threading.main_thread():
        with watch.undisturbed():
            yield raised
        return

    def hold(number: int, frame: FrameType | None) -> None:
        try:
            previous(number, frame)
        except BaseException as error:
            raised.append(error)

    try:
        signal.signal(signal.SIGINT, hold)
        with watch.undisturbed():
            yield raised
    finally:
        signal.signal(signal.SIGINT, previous)
        if raised:
            raise raised[0]


@contextmanager
def unwinding_on_termination() -> Iterator[None]:
    """A signal that would end the process first unwinds this block, so that it can clean up."""
    numbers = []
    if threading.current_thread() is threading.main_thread():
        fatal = (getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name))
        numbers = [number for number in fatal if signal.getsignal(number) is signal.SIG_DFL]
    received: list[int] = []

    def unwind(number: int, frame: FrameType | None) -> None:
        received.append(number)
        if len(received) == 1:
            raise SystemExit(128 + number)

    try:
        for number in numbers:
            signal.signal(number, unwind)
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)
        if received:
            signal.raise_signal(received[0])


@contextmanager
def muted_stderr() -> Iterator[None]:
    """Discard what goes to file descriptor 2, where Rust describes its panics."""
    # Threads that swapped the descriptor at the same time could leave it muted for good.
    if sys.__stderr__ is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    saved, sink = os.dup(2), os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(sink, 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)
        os.close(sink)


def single_blas_thread(package: str) -> AbstractContextManager[Any]:
    """Call once `package` has loaded its libraries. Spinning BLAS threads ruin a busy machine."""
    return _thread_pools(package).limit(limits=1, user_api="blas")


@cache
def _thread_pools(package: str) -> Any:
    """Finding the libraries takes milliseconds, and each package may have loaded another."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
