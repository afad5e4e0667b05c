"""The time limit reaches every stage. The clock is the tests' own, and moves only when told to."""

import json
import math
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest
from scipy import sparse

import roac
from benchmarks import awkward
from roac import watch
from roac.backends.choice import cannot_finish
from roac.backends.solution import Status
from roac.backends.solve import solve
from roac.checker import check as checker
from roac.checker.check import Session, check
from roac.cli.app import run
from roac.compiler.sos.sdp import Block, Sdp
from roac.runtime.clock import counting
from roac.runtime.options import Options
from roac.runtime.sweep.points import Job, certify_point
from roac.search import driver, engine
from roac.search.keeper import Keeper
from tests.runtime.rigs import LEARN, PLANT, measured, rig

LIMIT = 1000
CUBIC = "state x in [-2, 2]\nx' = -x + x^3\n"
SHAPED = CUBIC + "lyapunov { degree = 2; shape = x^2 }"
PUSHED = "state x in [-2, 2]\ndisturbance d in [-0.1, 0.1]\nx' = -x + d\n"
PROGRAM = "var x\nprogram { scalar t; maximize t; require x^4 - x - t is sos }"


class Clock:
    def __init__(self, monkeypatch):
        self.time, self.monkeypatch = 0.0, monkeypatch
        monkeypatch.setattr(watch, "now", lambda: self.time)

    def endless(self, *_, **__):
        for _ in range(60_000):
            self.time += LIMIT
            time.sleep(0.001)
        pytest.fail("this stage was never stopped")

    def hang(self, stage):
        self.monkeypatch.setattr(f"roac.{stage}", self.endless)


@pytest.fixture
def clock(monkeypatch):
    return Clock(monkeypatch)


def certify(text, **keywords):
    return roac.certify(roac.parse(text), time_limit=LIMIT, jobs=1, **keywords)


def assert_undecided(result):
    assert (result.status, result.stopped) == ("undecided", engine.OUT_OF_TIME)
    assert engine.OUT_OF_TIME in result.reason and not result.region


@pytest.mark.parametrize(
    "stage",
    [
        "runtime.method.find_equilibrium",
        "runtime.certify.read_data",
        "runtime.sound.refute",
        "search.sectors.proving.loop_at",
        "checker.check.verify_sectors",
        "search.squares.framing.compile_system",
        "search.prover.derive",
        "search.engine.solve",
        "checker.check.verify_piece",
    ],
)
def test_a_stage_that_hangs_before_any_proof_leaves_it_undecided(clock, stage):
    clock.hang(stage)
    assert_undecided(certify(CUBIC if "sectors" in stage else SHAPED))


def test_the_first_core_needs_no_solver(clock):
    clock.hang("search.engine.solve")
    result = certify(CUBIC)
    assert (result.status, result.stopped, result.solves) == ("certified", engine.OUT_OF_TIME, 1)


def test_the_same_holds_off_the_main_thread_and_for_the_papers_method(clock):
    clock.hang("search.engine.solve")
    with ThreadPoolExecutor(1) as pool:
        assert_undecided(pool.submit(certify, CUBIC, method="paper").result())


@pytest.mark.parametrize(
    ("text", "stage", "missing"),
    [
        (CUBIC, "search.sampling.layers.Layers.run", None),
        (CUBIC, "checker.check.LayerProof", None),
        (SHAPED, "runtime.sound.to_enlarge", "advice"),
        (SHAPED, "search.figures.inclusions.shape_level", "shape_level"),
        (SHAPED, "runtime.method.with_volumes", "volume"),
        (PUSHED, "runtime.sound.with_figures", "settling_bounds"),
    ],
)
def test_a_stage_that_hangs_later_costs_no_proved_region(clock, tmp_path, text, stage, missing):
    clock.hang(stage)
    result = certify(text)
    assert result.status == "certified" and result.contains([0.01])
    if missing:
        assert getattr(result, missing) is None and "too little time" in " ".join(result.notes)
    else:
        assert result.stopped == engine.OUT_OF_TIME
    result.save(tmp_path)
    assert roac.load_result(tmp_path).region == result.region and str(result)


@pytest.mark.parametrize(
    ("stage", "status"),
    [
        ("search.design.plant.written_inputs", "undecided"),
        ("runtime.sound.refute", "undecided"),
        ("search.design.evolution.Evolution.run", "certified"),
    ],
)
def test_design_keeps_the_limit(clock, monkeypatch, stage, status):
    def tuning_hangs(_):  # for its own share of the limit
        clock.time = LIMIT / 2
        for _ in range(60_000):
            time.sleep(0.001)

    monkeypatch.setattr(f"roac.{stage}", tuning_hangs if status == "certified" else clock.endless)
    result = roac.design(roac.parse(awkward.copies(1)), time_limit=LIMIT, jobs=1)
    assert (result.status, result.stopped) == (status, engine.OUT_OF_TIME)


def test_learning_keeps_its_episodes_and_never_breaks_into_a_rig(clock):
    model, ended = roac.parse(rig(extra=f"{PLANT}; {LEARN}")), []

    def slow_rig(start, times):
        clock.time += 0.6 * LIMIT
        for _ in range(5):
            time.sleep(watch.TICK)
        ended.append(start)
        return measured()

    result = roac.learn(model, plant=slow_rig, time_limit=LIMIT, jobs=1)
    assert (result.status, result.stopped) == ("certified", engine.OUT_OF_TIME)
    assert len(ended) == 2


@pytest.mark.parametrize(
    ("command", "text", "stage"),
    [
        ("certify", CUBIC, "dsl.parser.load"),
        ("explain", CUBIC, "runtime.explain.explanation.split_field"),
        ("export --to sdpa -o step.dat-s", CUBIC, "search.squares.framing.compile_system"),
        ("export --to sdpa -o step.dat-s", PROGRAM, "search.programs.programs.lower"),
        ("solve", PROGRAM, "search.programs.programs.choose_centres"),
        ("solve", PROGRAM, "search.programs.programs.lower"),
        ("suggest", rig(extra=LEARN), "runtime.learning.suggestion.read_data"),
        ("learn", rig(extra=f"{PLANT}; {LEARN}"), "runtime.learning.episodes.first_start"),
    ],
)
def test_every_command_says_that_time_ran_out(
    clock, tmp_path, monkeypatch, capsys, command, text, stage
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.roa").write_text(text)
    clock.hang(stage)
    assert run([*command.split(), "m.roa", "--time-limit", str(LIMIT)]) == 1
    assert engine.OUT_OF_TIME in "".join(capsys.readouterr())
    assert [path.name for path in tmp_path.iterdir()] == ["m.roa"]


def test_each_point_of_a_sweep_has_a_limit_of_its_own(clock):
    job = Job.of(roac.dsl.parser.parse("param k = 1\n" + SHAPED), Options(time_limit=LIMIT))
    with counting(LIMIT):
        clock.time += 2 * LIMIT
        assert certify_point(job, 0, {"k": "2"}).status == "certified"
        clock.hang("runtime.sound.refute")
        assert engine.OUT_OF_TIME in certify_point(job, 1, {"k": "3"}).reason


def test_the_summary_does_without_a_basin_that_takes_too_long(clock, tmp_path, capsys):
    (path := tmp_path / "m.roa").write_text(SHAPED)
    clock.hang("cli.summary.reported_share")
    assert run(["certify", str(path), "--time-limit", str(LIMIT)]) == 0
    assert capsys.readouterr().out.startswith("certified")


def test_reading_the_model_counts_towards_the_limit(clock, tmp_path, monkeypatch, capsys):
    load = roac.dsl.parser.load

    def slowly(*arguments):
        clock.time += LIMIT - 1
        return load(*arguments)

    def refute(problem):
        left.append(problem.engine.seconds_left)
        clock.endless()

    left, path = [], tmp_path / "m.roa"
    path.write_text(CUBIC)
    monkeypatch.setattr("roac.dsl.parser.load", slowly)
    monkeypatch.setattr("roac.runtime.sound.refute", refute)
    assert_undecided(roac.certify(path, time_limit=LIMIT))
    run(["certify", str(path), "--time-limit", str(LIMIT), "--json"])
    assert json.loads(capsys.readouterr().out)["stopped"] == engine.OUT_OF_TIME and left == [1, 1]
    clock.hang("dsl.parser.load")
    with pytest.raises(roac.TimeLimitError, match="while reading"):
        roac.certify(path, time_limit=LIMIT)


def test_a_check_into_which_the_deadline_broke_grants_and_remembers_nothing(clock, monkeypatch):
    def skips_the_proof(*_):
        with suppress(BaseException):
            clock.endless()

    certificate, session, claims = certify(SHAPED)._run.certificate, Session(), []
    monkeypatch.setattr(checker, "verify_piece", skips_the_proof)
    with pytest.raises(watch.OutOfTime), watch.until(LIMIT):
        claims.append(check(certificate, None, session))
    assert not claims and not session._verified


def test_a_lack_of_memory_ends_a_search_with_what_it_has(clock, monkeypatch):
    def greedy(*_):
        room.append(0)
        for _ in range(60_000):
            clock.time += 1
            time.sleep(0.001)

    room = [2**40]
    monkeypatch.setattr("roac.backends.memory.available_memory", lambda: room[-1])
    monkeypatch.setattr("roac.search.sampling.layers.Layers.run", greedy)
    result = roac.certify(roac.parse(CUBIC.replace("x^3", "x^2")))
    assert (result.status, result.stopped) == ("certified", engine.OUT_OF_MEMORY)
    assert "memory" in result.advice
    room.append(2**40)
    monkeypatch.setattr(driver, "STRATEGIES", (greedy,))
    with pytest.raises(MemoryError):
        roac.certify(roac.parse(CUBIC))


def test_a_solve_that_could_not_be_stopped_in_time_is_not_started(monkeypatch):
    def sdp(order):
        block = Block("gram", order)
        matrix = sparse.csr_array(np.ones((1, block.size)))
        return Sdp(
            free=0, blocks=(block,), matrix=matrix, rhs=np.ones(1), objective=np.ones(block.size)
        )

    assert not cannot_finish(sdp(200), "clarabel", math.inf)
    assert not cannot_finish(sdp(10), "clarabel", 1e-3)
    monkeypatch.setattr("roac.backends.solve.require_memory", lambda *_: None)
    monkeypatch.setattr("roac.backends.solvers.clarabel.run", None)
    assert solve(sdp(200), "clarabel", 100).status is Status.TIMED_OUT


def _stopped_at(clock, job, call):
    """Lets the limit pass at this call. Also returns the calls, and whether a region was held."""
    calls, keepers, was_held, init = 0, [], False, Keeper.__init__

    def profile(frame, event, _):
        nonlocal calls, was_held
        if frame.f_code is init.__code__:
            keepers.append(frame.f_locals["self"])
        calls += event == "call"
        if calls == call:
            sys.setprofile(None)
            was_held = any(getattr(k, "best", 0) or getattr(k, "entries", 0) for k in keepers)
            clock.time += LIMIT
            time.sleep(2 * watch.TICK)

    sys.setprofile(profile)
    try:
        return job(), calls, was_held
    finally:
        sys.setprofile(None)


JOBS = {
    "shape": lambda: certify(SHAPED),
    "settling": lambda: certify(PUSHED),
    "kinks": lambda: certify(awkward.nested_kinks(2) + "lyapunov { degree = 2 }"),
    "given": lambda: certify(CUBIC + "lyapunov { V = x^4 }"),
    "data": lambda: certify(rig(), data=measured()),
    "learn": lambda: roac.learn(
        roac.parse(rig(extra=f"{PLANT}; {LEARN}")), time_limit=LIMIT, jobs=1
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", JOBS)
def test_a_limit_at_any_moment_gives_an_honest_result(clock, name, moments=7):
    whole = JOBS[name]()
    calls = _stopped_at(clock, JOBS[name], -1)[1]
    for moment in range(moments):
        result, _, was_held = _stopped_at(clock, JOBS[name], 1 + calls * moment // moments)
        if result.status == "certified":
            assert check(result._run.certificate).region == result.region
        else:
            assert_undecided(result)
            assert not was_held
    assert JOBS[name]().region == whole.region  # nothing was left half done
