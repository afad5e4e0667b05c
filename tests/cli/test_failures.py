from dataclasses import replace
from pathlib import Path

import pytest

from roac.errors import InputError
from roac.runtime import certify as jobs
from tests.api.models import CUBIC


def raising(error):
    def fail(*arguments):
        raise error

    return fail


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("certify missing.roa", "missing.roa: cannot read"),
        ("certify cubic.roa --set a", "expected NAME=VALUE"),
        ("certify cubic.roa --set a=1 --set a=2", "given twice"),
        ("certify cubic.roa --set c=1", "no parameter 'c'"),
        ("certify cubic.roa --method best", "unknown method"),
        ("certify cubic.roa --solver best", "unknown solver"),
        ("certify cubic.roa --time-limit nan", "positive number"),
        ("certify cubic.roa --frobnicate", "--frobnicate"),
        ("learn rig.roa --resume", "--out"),
        ("check cubic.roa", "not JSON"),
        ("check cubic.roa --set a=1", "--model"),
        ("report .", "no result.json"),
        ("export cubic.roa --to xml -o file", "unknown export target"),
        ("sweep cubic.roa", "needs a parameter"),
        ("sweep cubic.roa --set c=1,2", "no parameter 'c'"),
        ("sweep cubic.roa --set a=1,2 --jobs 0", "--jobs"),
    ],
)
def test_bad_input_exits_2_with_its_cause(roac, line, message):
    done = roac(line)
    assert (done.status, done.out) == (2, "")
    assert message in done.err


@pytest.mark.parametrize("option", ["--out cubic.roa", "--plot a.xyz", "--plot cubic.roa/a.png"])
def test_destinations_are_checked_before_the_work(roac, monkeypatch, option):
    monkeypatch.setattr(jobs, "certify", raising(AssertionError("the work began")))
    assert roac(f"certify cubic.roa {option}").status == 2


def test_a_missing_solver_exits_3(roac, monkeypatch):
    monkeypatch.setenv("PATH", "")
    done = roac("certify cubic.roa --solver csdp")
    assert done.status == 3
    assert "csdp" in done.err


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (ZeroDivisionError("oops"), 3, "this is a bug in roac"),
        (EOFError(), 3, "this is a bug in roac"),
        (MemoryError(), 3, "out of memory"),
        (KeyboardInterrupt(), 130, "interrupted"),
    ],
)
def test_the_unexpected_gets_no_traceback(roac, monkeypatch, error, status, message):
    monkeypatch.delenv("ROAC_TRACEBACK", raising=False)
    monkeypatch.setattr(jobs, "certify", raising(error))
    done = roac("certify cubic.roa")
    assert done.status == status
    assert message in done.err
    assert "Traceback" not in done.err


def test_a_traceback_can_be_asked_for(roac, monkeypatch):
    monkeypatch.setenv("ROAC_TRACEBACK", "1")
    monkeypatch.setattr(jobs, "certify", raising(ZeroDivisionError()))
    assert "Traceback" in roac("certify cubic.roa").err


@pytest.mark.parametrize(
    "step", ["roac.runtime.storage.saved.save_run", "roac.report.plots.save_plot"]
)
def test_a_failure_to_write_does_not_lose_the_result(roac, monkeypatch, step):
    monkeypatch.setattr("roac.report.plots.save_plot", lambda run, path: None)
    monkeypatch.setattr(step, raising(InputError("the disk is full")))
    done = roac("certify cubic.roa --out run --plot a.png --json")
    assert (done.status, done.json["status"]) == (2, "certified")
    assert "the disk is full" in done.err


def test_json_has_null_for_numbers_that_are_not_finite(roac, monkeypatch):
    def certify(model, options, real=jobs.certify):
        run = real(model, options)
        return replace(run, outcome=replace(run.outcome, volume=float("inf")))

    monkeypatch.setattr(jobs, "certify", certify)
    assert roac("certify cubic.roa --json").json["volume"] is None


def test_users_text_is_neither_markup_nor_control_codes(roac):
    name = "[red]:smile:\x1b[2J.roa"
    assert "\x1b" not in roac("certify", name).err
    Path(name).write_text(CUBIC)
    roac("certify --out run", name)
    assert "[red]:smile:\ufffd[2J.roa" in roac("check run").out
