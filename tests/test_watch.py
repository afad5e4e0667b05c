import importlib
import math
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from roac import watch, workers

PAST = -math.inf


def endless():
    """It gives up in the end, so that a broken watch fails a test instead of hanging it."""
    for _ in range(60_000):
        time.sleep(0.001)
    pytest.fail("it was never stopped")


def linger():
    for _ in range(5):
        time.sleep(watch.TICK)
    return "done"


def stopped(task, error=watch.OutOfTime, **limits):
    with pytest.raises(error), watch.until(**{"deadline": PAST, **limits}):
        task()
    return linger()  # nothing more arrives


def test_code_that_never_asks_for_the_time_is_stopped_on_any_thread():
    assert stopped(endless) == "done"
    with ThreadPoolExecutor(2) as pool:
        other, watched = pool.submit(linger), pool.submit(stopped, endless)
        assert watched.result() == other.result() == "done"
    for thread in (each for each in threading.enumerate() if isinstance(each, watch._Watcher)):
        thread.join(60)
        assert not thread.is_alive()


def test_a_lack_of_memory_stops_it_too():
    stopped(endless, MemoryError, deadline=math.inf, lacks_memory=lambda: True)


def test_a_block_that_swallows_or_changes_the_exception_still_ends_with_it(monkeypatch):
    monkeypatch.setattr(watch, "AGAIN", 0.2)

    def swallows():
        with suppress(BaseException):
            endless()

    def changes():
        try:
            endless()
        except BaseException:
            raise ValueError from None

    stopped(swallows)
    stopped(changes)
    stopped(lambda: (swallows(), endless()))


def test_an_inner_block_stands_in_for_the_outer_one(monkeypatch):
    reached = []
    monkeypatch.setattr(watch, "now", lambda: len(reached))

    def shielded():
        with watch.undisturbed():
            reached.append("began")
            reached.append(linger())
        endless()

    with watch.until(math.inf, lambda: False):
        with pytest.raises(watch.OutOfTime), watch.until(1):
            shielded()
        reached.append(linger())
    assert reached == ["began", "done", "done"]


def test_an_import_is_left_to_end_but_a_watch_within_one_works(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    sleep = "for _ in range({}): time.sleep(0.01)"
    (tmp_path / "slow_to_load.py").write_text(
        f"import sys, time\nsys.late = True\n{sleep.format(20)}\nloaded = True"
    )
    (tmp_path / "a_script.py").write_text(
        f"import time\nfrom roac import watch\nwith watch.until(0):\n    {sleep.format(6000)}"
    )
    monkeypatch.setattr(sys, "late", False, raising=False)
    monkeypatch.setattr(watch, "now", lambda: 1 if sys.late else -1)
    with pytest.raises(watch.OutOfTime), watch.until(0):
        importlib.import_module("slow_to_load")
        endless()
    (tmp_path / "slow_to_load.py").unlink()
    assert importlib.import_module("slow_to_load").loaded
    with pytest.raises(watch.OutOfTime):
        importlib.import_module("a_script")


def test_workers_are_stopped_with_their_parent():
    with workers.at_most(2):
        stopped(lambda: list(workers.results([endless, endless])))
