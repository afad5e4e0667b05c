"""Tasks give the same results on any number of workers, and leave no process behind."""

import os
import signal
import subprocess
import sys
import time
from contextlib import closing
from functools import partial
from pathlib import Path

import pytest

from roac import workers
from roac.dsl.parser import parse
from roac.errors import InputError

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="workers are forked on Linux only")


@pytest.fixture(autouse=True)
def two_workers():
    with workers.at_most(2):
        if workers.available() < 2:
            pytest.skip("tests are not running on the main thread")
        yield


def is_running(process):
    stat = Path(f"/proc/{process}/stat")
    return stat.exists() and stat.read_text().rpartition(")")[2].split()[0] != "Z"


@pytest.mark.parametrize("jobs", [1, 2, 5])
def test_results_come_in_order_and_messages_arrive(jobs):
    def square(k):
        time.sleep(0.01 * (k % 2))
        workers.tell(k)
        return k * k

    heard = []
    with workers.at_most(jobs):
        found = list(workers.results([partial(square, k) for k in range(7)], heard.append))
    assert (found, sorted(heard)) == ([k * k for k in range(7)], list(range(7)))


def test_workers_are_other_processes_and_start_none_of_their_own():
    found = list(workers.results([lambda: (os.getpid(), workers.available())] * 2))
    assert len({os.getpid(), *(process for process, _ in found)}) == 3
    assert [(count, is_running(process)) for process, count in found] == [(1, False)] * 2


def test_an_error_is_raised_at_its_place():
    found = workers.results([lambda: 1, lambda: parse("state x\nx' = y"), lambda: 3])
    assert next(found) == 1
    with pytest.raises(InputError, match=r"2:6: error: unknown name 'y'"):
        next(found)


def test_the_task_of_a_killed_worker_is_run_again():
    parent = os.getpid()

    def fragile():
        if os.getpid() != parent:
            os.kill(os.getpid(), signal.SIGKILL)
        return "done"

    assert list(workers.results([fragile, lambda: 1, fragile, lambda: 2])) == ["done", 1, "done", 2]


def test_leaving_early_stops_the_other_tasks():
    heard = []

    def endless():
        workers.tell(os.getpid())
        time.sleep(600)

    with (
        pytest.raises(ZeroDivisionError),
        closing(
            workers.results([endless, endless], lambda process: heard.append(process) or 1 / 0)
        ) as found,
    ):
        next(found)
    assert not is_running(heard[0])


def test_workers_end_when_their_parent_is_killed():
    script = (
        "import os, time; from roac import workers\n"
        "def task(): os.write(1, b'%d\\n' % os.getpid()); time.sleep(600)\n"
        "with workers.at_most(2): list(workers.results([task, task]))"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as parent:
        started = [int(parent.stdout.readline()) for _ in range(2)]
        parent.kill()
        # The pipe closes only when both workers have ended.
        assert parent.stdout.read() == b"" and len(set(started)) == 2
