"""Runs a sweep's points in processes on this machine."""

from __future__ import annotations

import signal
from collections import deque
from collections.abc import Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait

from joblib import cpu_count
from joblib.externals.loky import ProcessPoolExecutor

from roac.runtime.sweep.points import FAILED, Job, Point, Tasks, certify_point

ATTEMPTS = 2
IDLE_SECONDS = 20  # after which a worker ends, so that none outlives a sweep that was killed
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def run_locally(job: Job, tasks: Tasks) -> Generator[Point, None, None]:
    """Yields points as they end. A death breaks a whole pool, so each worker has its own."""
    waiting = deque((index, 1) for index in tasks)
    pools = [_new_pool() for _ in range(min(job.options.jobs or cpu_count(), len(tasks)))]
    idle = list(range(len(pools)))
    running: dict[Future[Point], tuple[int, int, int]] = {}
    try:
        while waiting or running:
            while waiting and idle:
                slot, (index, attempt) = idle.pop(), waiting.popleft()
                running[_submit(pools[slot], job, index, tasks[index])] = slot, index, attempt
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                slot, index, attempt = running.pop(future)
                idle.append(slot)
                if (error := future.exception()) is None:
                    yield future.result()
                    continue
                pools[slot].shutdown(kill_workers=True)
                pools[slot] = _new_pool()
                if attempt < ATTEMPTS:
                    waiting.append((index, attempt + 1))
                elif isinstance(error, BrokenExecutor):
                    yield Point(index, FAILED, "its worker died twice, perhaps for lack of memory")
                else:
                    yield Point(index, FAILED, f"{type(error).__name__}: {error}")
    finally:
        for slot, pool in enumerate(pools):
            pool.shutdown(kill_workers=slot not in idle)


def _new_pool() -> ProcessPoolExecutor:
    # Ctrl-C reaches the workers too, but it is for this process to decide what happens.
    return ProcessPoolExecutor(
        max_workers=1,
        timeout=IDLE_SECONDS,
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_IGN),
        env=ONE_THREAD,
    )


def _submit(
    pool: ProcessPoolExecutor, job: Job, index: int, settings: Mapping[str, str]
) -> Future[Point]:
    try:
        return pool.submit(certify_point, job, index, settings)
    except BrokenExecutor as error:  # its worker died between two points
        future: Future[Point] = Future()
        future.set_exception(error)
        return future
