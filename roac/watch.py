"""Ends a block of code at a deadline, or when memory runs short, wherever the block has got to.

A second thread raises the exception inside the watched one, much as Ctrl-C would, so the code need
not ask for the time: it may be SymPy's, and need not run on the main thread. A call into compiled
code is never cut short. The exception arrives when that call returns.
"""

from __future__ import annotations

import ctypes
import math
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from types import FrameType

TICK, MEMORY_TICK = 0.03, 0.2  # seconds between looks
AGAIN = 1.0  # seconds after which an exception is taken to have been swallowed
# Stopping within these would leave a module half loaded, or something not put back.
LOADERS = ("importlib", "numba", "llvmlite")
TIDYING = ("__enter__", "__exit__", "__del__")

now = time.perf_counter


class OutOfTime(BaseException):
    """The time limit has passed. It is no `Exception`, so that no library takes it for its own."""


@dataclass
class _Block:
    deadline: float = math.inf
    lacks_memory: Callable[[], bool] | None = None
    raised: type[BaseException] | None = None
    quiet_until: float = -math.inf


class _Watcher(threading.Thread):
    """Minds the innermost `block` of the thread that made it."""

    def __init__(self) -> None:
        super().__init__(name="roac watch", daemon=True)
        self.process, self.watched = os.getpid(), threading.get_ident()
        self.block, self.lock, self.has_ended = _Block(), threading.Lock(), False
        self.around = set(_delicate(sys._getframe()))  # the caller may itself be an import

    def run(self) -> None:
        next_look = now() + MEMORY_TICK
        while not self.has_ended:
            time.sleep(TICK)
            block = self.block
            if now() >= block.deadline:
                self._raise(block, OutOfTime)
            elif block.lacks_memory and now() >= next_look:
                next_look = now() + MEMORY_TICK
                if block.lacks_memory():
                    self._raise(block, MemoryError)

    def _raise(self, block: _Block, kind: type[BaseException]) -> None:
        with self.lock:
            is_due = block is self.block and time.monotonic() >= block.quiet_until
            if is_due and set(_delicate(sys._current_frames().get(self.watched))) <= self.around:
                block.raised, block.quiet_until = kind, time.monotonic() + AGAIN
                thread = ctypes.c_ulong(self.watched)
                ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(kind))

    def settle(self) -> None:
        """After a change of `block`, lets whatever was raised for the one before arrive."""
        with self.lock:
            pass
        _deliver()


_local = threading.local()


def _deliver() -> None:
    """The interpreter looks for a pending exception as it enters a function."""


def _delicate(frame: FrameType | None) -> Iterator[FrameType]:
    """Those on a stack that must be left to end by themselves."""
    while frame is not None:
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
        if package in LOADERS or frame.f_code.co_name in TIDYING:
            yield frame
        frame = frame.f_back


def _watcher() -> _Watcher | None:
    """A forked worker inherits the object but not its thread. Its parent stops it instead."""
    watcher: _Watcher | None = getattr(_local, "watcher", None)
    return watcher if watcher and watcher.process == os.getpid() else None


@contextmanager
def until(deadline: float, lacks_memory: Callable[[], bool] | None = None) -> Iterator[None]:
    """Raises OutOfTime within the block once `now` is past `deadline`, or else MemoryError.

    It stands in for any block around it. Once either has been raised, the block ends with that
    exception, even if the code inside caught it or turned it into another.
    """
    outer, block = _watcher(), _Block(deadline, lacks_memory)
    if outer is None and deadline == math.inf and lacks_memory is None:
        yield
        return
    watcher = outer or _Watcher()
    before = watcher.block
    try:
        try:
            if outer is None:
                watcher.start()
                _local.watcher = watcher
            watcher.block = block
            watcher.settle()
            yield
        finally:
            # No call comes before these, since an exception can arrive at any call.
            watcher.block, watcher.has_ended, _local.watcher = before, outer is None, outer
            watcher.settle()
    except Exception:
        if block.raised is None:
            raise
    if block.raised:
        raise block.raised


def undisturbed() -> AbstractContextManager[None]:
    """For code that keeps time itself, or is not roac's to stop, such as a user's test rig."""
    return until(math.inf)


def require_unbroken() -> None:
    """Raises again what was raised in this block, in case something swallowed it."""
    if (watcher := _watcher()) and watcher.block.raised:
        raise watcher.block.raised
