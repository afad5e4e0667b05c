"""Runs independent tasks side by side, with the results that running them in turn would give.

A worker is a fork of the caller, so a task may be any closure and costs milliseconds to start. Only
what it returns, raises or `tell`s comes back: whatever else it changes is lost. Where forking is
not safe, which is everywhere but on Linux's main thread, the tasks run in turn.
"""

from __future__ import annotations

import math
import os
import signal
import sys
import threading
import time
import traceback
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

from roac import watch

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

T = TypeVar("T")
Listener = Callable[[Any], object]
GRACE = 0.5  # seconds in which a stopped worker may remove its files and end its outside solver
TOLD, RETURNED, RAISED = range(3)

_limit: ContextVar[int | None] = ContextVar("most workers", default=None)
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def cores() -> int:
    """Those that this process may use, within any container's quota."""
    count = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text("ascii").split())
        count = min(count, math.ceil(quota / period))
    return count


def available() -> int:
    """How many tasks would run at once. No result may depend on it."""
    can_fork = sys.platform == "linux" and threading.current_thread() is threading.main_thread()
    return (_limit.get() or cores()) if can_fork else 1


@contextmanager
def at_most(jobs: int | None) -> Iterator[None]:
    """Limits the workers within the block. With None, the limit stays as it is."""
    before = _limit.set(jobs or _limit.get())
    try:
        yield
    finally:
        _limit.reset(before)


def tell(message: object) -> None:
    """From within a task, passes `message` at once to the `listen` that `results` was given."""
    if listen := _listener.get():
        listen(message)


def results(
    tasks: Sequence[Callable[[], T]], listen: Listener | None = None
) -> Generator[T, None, None]:
    """Each task's result in order, or at its place what it raised.

    Closing the generator stops the remaining tasks, so use `contextlib.closing` to leave early. A
    task whose worker dies, or whose result cannot be pickled, is run again in this process.
    """
    workers: list[_Worker] = []
    waiting, ended = deque(range(len(tasks))), dict[int, tuple[int, Any]]()
    try:
        if (count := min(available(), len(tasks))) > 1:
            with watch.undisturbed(), suppress(OSError):  # no room for another process
                while len(workers) < count:
                    workers.append(_Worker(tasks))
        for index, task in enumerate(tasks):
            while index not in ended and _hand_out(workers, waiting, index):
                _collect(workers, ended, listen)
            value: Any
            kind, value = ended.pop(index) if index in ended else (RETURNED, _run(task, listen))
            if kind == RAISED:
                raise _rebuilt(*value)
            yield value
    finally:
        if workers:
            _stop(workers)


def end_with_parent() -> None:
    """Makes this process end soon after its parent, however that one ends."""
    parent = os.getppid()

    def outlive() -> None:
        while os.getppid() == parent:
            time.sleep(GRACE / 2)
        signal.raise_signal(signal.SIGINT)
        time.sleep(GRACE)
        os._exit(1)

    threading.Thread(target=outlive, daemon=True).start()


class _Worker:
    """`task` numbers the one that it is running."""

    def __init__(self, tasks: Sequence[Callable[[], object]]) -> None:
        from multiprocessing.connection import Pipe

        self.task: int | None = None
        self.pipe, far_end = Pipe()
        with far_end, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            self.id = os.fork()
            if not self.id:
                _serve(far_end, tasks)


def _run(task: Callable[[], T], listen: Listener | None) -> T:
    before = _listener.set(listen)
    try:
        return task()
    finally:
        _listener.reset(before)


def _serve(pipe: Connection, tasks: Sequence[Callable[[], object]]) -> NoReturn:
    try:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        end_with_parent()
        _limit.set(1)
        while True:
            task = tasks[pipe.recv()]
            try:
                answer = RETURNED, _run(task, lambda message: pipe.send((TOLD, message)))
            except (Exception, watch.OutOfTime) as error:
                error.add_note(f"In a worker:\n{traceback.format_exc()}")
                answer = RAISED, (type(error), error.args, vars(error))
            pipe.send(answer)
    finally:
        os._exit(0)  # the caller's buffers, files and exit handlers are not this process's


def _rebuilt(
    kind: type[BaseException], arguments: tuple[Any, ...], fields: dict[str, Any]
) -> BaseException:
    """Pickle would call the constructor with `arguments`, which need not be those that it takes."""
    error = kind.__new__(kind, *arguments)
    error.args = arguments
    vars(error).update(fields)
    return error


def _hand_out(workers: list[_Worker], waiting: deque[int], wanted: int) -> bool:
    """Keeps the workers busy. Returns whether one of them has the `wanted` task."""
    for worker in workers:
        if worker.task is None and waiting:
            worker.task = waiting.popleft()
            with suppress(OSError):  # its death shows when it is read from
                worker.pipe.send(worker.task)
    return any(worker.task == wanted for worker in workers)


def _collect(
    workers: list[_Worker], ended: dict[int, tuple[int, Any]], listen: Listener | None
) -> None:
    from multiprocessing.connection import wait

    # A deadline cannot break into the wait itself.
    ready = wait([worker.pipe for worker in workers], watch.TICK)
    for worker in [worker for worker in workers if worker.pipe in ready]:
        try:
            kind, value = worker.pipe.recv()
        except Exception:  # it died, or sent what cannot be rebuilt
            watch.require_unbroken()
            workers.remove(worker)
            _stop([worker])
            continue
        if kind != TOLD and worker.task is not None:
            ended[worker.task], worker.task = (kind, value), None
        elif listen:
            listen(value)


def _stop(workers: Sequence[_Worker]) -> None:
    from multiprocessing.connection import wait

    busy, deadline = [w for w in workers if w.task is not None], time.monotonic() + GRACE
    try:
        for worker in busy:
            with suppress(ProcessLookupError):
                os.kill(worker.id, signal.SIGINT)
        for worker in busy:
            wait([worker.pipe], deadline - time.monotonic())
    finally:
        for worker in workers:
            with suppress(ProcessLookupError, ChildProcessError):
                os.kill(worker.id, signal.SIGKILL)
                os.waitpid(worker.id, 0)
            worker.pipe.close()
