"""What every search runs on: a solver, a clock and somewhere to report progress."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from functools import partial
from typing import TypeVar

from roac import watch, workers
from roac.backends.choice import estimate_seconds
from roac.backends.memory import NEGLIGIBLE, available_memory, estimate_memory, shortage
from roac.backends.names import DEFAULT_SOLVERS
from roac.backends.solution import Solution, Status
from roac.backends.solve import require_solver, solve
from roac.checker.certificate import Rejected
from roac.checker.check import Session
from roac.compiler.sos.matching import Step
from roac.compiler.sos.polynomial import Poly
from roac.compiler.sos.sdp import Floats, Sdp
from roac.watch import OutOfTime as OutOfTime

T = TypeVar("T")
# Takes a line of text, and whether it is a milestone that is worth keeping on the screen.
Progress = Callable[[str, bool], None]
# Why a search stopped early.
INTERRUPTED, OUT_OF_TIME = "interrupted", "the time limit was reached"
OUT_OF_MEMORY = "there was too little memory to go on"
# Beyond the time limit, for the figures that go with a result: seconds, and a share of the limit.
GRACE_SECONDS, GRACE_SHARE = 2.0, 0.1


class Engine:
    """Each stage of a job runs in `watched`, or in `finish` once there is a result to keep."""

    def __init__(
        self,
        solver: str = "auto",
        time_limit: float | None = None,
        progress: Progress | None = None,
    ) -> None:
        require_solver(solver)
        self.solver = solver
        self.heading = ""
        self._progress = progress
        self.began = time.perf_counter()
        self.deadline = math.inf if time_limit is None else watch.now() + time_limit
        self.grace = GRACE_SECONDS + GRACE_SHARE * max(time_limit or 0.0, 0.0)
        self.left_out: list[str] = []  # notes on what `finish` had to give up
        self.solves = 0
        self.work = 0.0  # the seconds that the solves should have taken: the same on every run
        self.failure = ""  # why the latest failed solve failed
        self.session = Session()
        self._spent = {"compile": 0.0, "solve": 0.0, "check": 0.0}

    def report(self, text: str, is_milestone: bool = False) -> None:
        if self._progress:
            with watch.undisturbed():
                self._progress(f"{self.heading}: {text}" if self.heading else text, is_milestone)

    def watched(self, with_grace: bool = False) -> AbstractContextManager[None]:
        """Whatever the block does, it ends at the deadline or when memory runs short."""
        return watch.until(self.deadline + self.grace * with_grace, shortage())

    def finish(self, subject: str, step: Callable[[], T], otherwise: T) -> T:
        """A step that a result can do without. They share the grace, and each has a little."""
        seconds = max(self.seconds_left + self.grace, self.grace / 4)
        try:
            with self.allowing(seconds), self.watched():
                return step()
        except (OutOfTime, MemoryError) as error:
            lack = "time" if isinstance(error, OutOfTime) else "memory"
            self.left_out.append(f"There was too little {lack} for {subject}.")
            return otherwise

    @contextmanager
    def allowing(self, seconds: float) -> Iterator[None]:
        """Another time limit, for the stages that begin within the block."""
        deadline, self.deadline = self.deadline, watch.now() + seconds
        try:
            yield
        finally:
            self.deadline = deadline

    @property
    def is_timed(self) -> bool:
        return math.isfinite(self.deadline)

    @property
    def seconds_left(self) -> float:
        return self.deadline - watch.now()

    @contextmanager
    def timing(self, part: str) -> Iterator[None]:
        """Time spent in an inner part is not counted for the outer one too."""
        began, before = time.perf_counter(), sum(self._spent.values())
        try:
            yield
        finally:
            inner = sum(self._spent.values()) - before
            self._spent[part] += time.perf_counter() - began - inner

    def timings(self) -> dict[str, float]:
        return {"total": time.perf_counter() - self.began, **self._spent}

    def require_time(self) -> None:
        if self.seconds_left <= 0:
            raise OutOfTime

    def spend(self, seconds: float) -> None:
        """Counts other work than a solve, by the seconds that it should take."""
        self.work += seconds
        self.require_time()

    def each(self, tasks: Sequence[Callable[[], T]], is_shared: bool = True) -> Iterator[T]:
        """The tasks' results in order, from workers if it `is_shared`.

        Their solves and work count as if they had run here, up to the first that raises.
        """

        def counted(task: Callable[[], T]) -> tuple[T | BaseException, int, float, str]:
            before = self.solves, self.work, self.failure
            self.solves, self.work, self.failure = 0, 0.0, ""
            try:
                try:
                    result: T | BaseException = task()
                except (Rejected, OutOfTime) as error:
                    result = error
                return result, self.solves, self.work, self.failure
            finally:
                self.solves, self.work, self.failure = before

        jobs = [partial(counted, task) for task in tasks]
        with closing(workers.results(jobs) if is_shared else (job() for job in jobs)) as results:
            for _ in jobs:
                with self.timing("solve"):
                    result, solves, work, failure = next(results)
                self.solves, self.work = self.solves + solves, self.work + work
                self.failure = failure or self.failure
                if isinstance(result, BaseException):
                    raise result
                yield result

    def shortfall(self, orders: Sequence[int], rows: int, more: int = 0) -> str | None:
        """In words, if an SDP with these blocks and `more` bytes would not fit in memory."""
        needed = estimate_memory(orders, rows, self.solver) + more
        if needed <= NEGLIGIBLE or needed <= (available := available_memory()):
            return None
        return (
            f"the SDP would have a block of order {max(orders, default=1)} and {rows} equations, "
            f"and need {needed / 2**30:.3g} GiB where {available / 2**30:.3g} GiB is available"
        )

    def solve(self, sdp: Sdp, tolerance: float = 1e-8) -> Solution:
        self.require_time()
        self.solves += 1
        self.work += min(estimate_seconds(sdp, name) for name in DEFAULT_SOLVERS)
        limit = self.seconds_left if self.is_timed else None
        with self.timing("solve"):
            solution = solve(sdp, self.solver, limit, tolerance)
        if solution.status is Status.TIMED_OUT:
            raise OutOfTime
        if solution.status is Status.FAILED:
            self.failure = solution.detail
        return solution

    def maximise(
        self, step: Step, point: Floats, objective: Poly | None, tolerance: float = 1e-7
    ) -> Floats | None:
        """`point` with the step's variables solved for, or None."""
        with self.timing("compile"):
            sdp = step.sdp(point, objective)
        solution = self.solve(sdp, tolerance)
        return step.moved(point, solution.x) if solution.usable and solution.x is not None else None
