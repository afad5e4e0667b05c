"""Runs a sweep's points on a Dask cluster."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import CancelledError
from dataclasses import replace
from typing import Any

from roac.checker.certificate import Rejected
from roac.checker.check import check
from roac.errors import InputError, SetupError
from roac.runtime.sweep.points import FAILED, Job, Point, Tasks, certify_point


def run_on_cluster(job: Job, tasks: Tasks, address: str) -> Generator[Point, None, None]:
    """Yields points as they end."""
    if not tasks:
        return
    with _connect(address) as client:
        try:
            suspects = []
            for point, is_lost in _gather(client, job, tasks):
                if is_lost:
                    suspects.append(point.index)
                else:
                    yield point
            # Dask blames every task that a dying worker held, so each gets a turn by itself.
            for index in suspects:
                yield from (point for point, _ in _gather(client, job, {index: tasks[index]}))
        except (CancelledError, OSError):
            raise SetupError(
                f"the scheduler at {address} was lost, or cancelled the sweep; "
                "with --out, a rerun skips the finished points"
            ) from None


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise SetupError("--scheduler needs Dask: pip install 'dask[distributed]'") from None
    try:
        return Client(address, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"--scheduler {address}: {error}; an address looks like tcp://HOST:8786"
        ) from None
    except OSError:
        raise SetupError(
            f"cannot reach a Dask scheduler at {address}; start one with `dask scheduler`"
        ) from None


def _gather(client: Any, job: Job, tasks: Tasks) -> Iterator[tuple[Point, bool]]:
    """Each point, and whether it was lost with its worker."""
    from distributed import KilledWorker, as_completed

    # As a task's result the data travel once to each worker, and outlive the loss of any.
    shared = client.submit(replace, job, pure=False)
    futures = {
        client.submit(certify_point, shared, index, settings, pure=False): index
        for index, settings in tasks.items()
    }
    for future in as_completed(list(futures), loop=client.loop):
        index = futures.pop(future)
        if (error := future.exception()) is None:
            yield _believed(future.result(), job, tasks[index]), False
        elif isinstance(error, CancelledError):
            raise error
        elif isinstance(error, KilledWorker):
            yield Point(index, FAILED, "its workers died, perhaps for lack of memory"), True
        else:
            yield Point(index, FAILED, f"{type(error).__name__}: {error}"), False


def _believed(point: Point, job: Job, settings: Mapping[str, str]) -> Point:
    """Another machine may have another version of roac, so its proofs are checked here too."""
    if point.status != "certified":
        return point
    run = point.run
    try:
        if not (run and run.certificate and run.certificate.region == run.outcome.region):
            raise Rejected("it does not prove the region that is stated")
        return replace(point, status=check(run.certificate, job.model_at(settings)).status)
    except (Rejected, InputError) as error:
        return Point(point.index, FAILED, f"the worker's certificate is invalid: {error}")
