import json
import os
import shutil
from pathlib import Path

import pytest

import roac
from roac.dsl.parser import load
from roac.runtime.options import Options
from roac.runtime.sweep import local as sweep_local
from roac.runtime.sweep.points import Job, certify_point
from tests.api.models import CUBIC, RIG, write_measurements

FIXTURE = Path(__file__).parents[1] / "fixtures" / "format1" / "sweep"
GRID = {"a": [-1, 4]}


@pytest.fixture
def model():
    return roac.parse(CUBIC)


@pytest.fixture
def stored(tmp_path):
    """A sweep over GRID, as the first release saved it."""
    return shutil.copytree(FIXTURE, tmp_path / "sweep")


def statuses(found):
    return [point.status for point in found.points]


def test_each_point_has_its_own_level_and_certificate(model, tmp_path):
    found = roac.sweep(model, {"a": "1:4:2", "b": [1, 3]}, jobs=2, out=tmp_path)
    for point, row in zip(found.points, found.to_json()["points"], strict=True):
        assert point.result.level == pytest.approx(point.values["a"], rel=1e-3)
        assert roac.check(tmp_path / row["folder"], model=model.with_parameters(point.values))


def test_bad_input_and_dying_workers_lose_no_other_point(tmp_path, monkeypatch):
    marker = tmp_path / "died"

    def fragile(job, index, settings):
        if index == 1:
            os._exit(1)
        if index == 2 and not marker.exists():
            marker.touch()
            os._exit(1)
        return certify_point(job, index, settings)

    monkeypatch.setattr(sweep_local, "certify_point", fragile)
    model = roac.parse(CUBIC.replace("b*(", "1/b*("))
    found = roac.sweep(model, {"b": [0, 1, 2, 3]}, jobs=2)
    assert statuses(found) == ["bad input", "failed", "certified", "certified"]


def test_ctrl_c_keeps_finished_points_and_a_rerun_does_the_rest(model, tmp_path):
    def interrupt(line):
        if line.startswith("1 of"):
            raise KeyboardInterrupt

    found = roac.sweep(model, GRID, jobs=1, out=tmp_path, progress=interrupt)
    assert (statuses(found), found.stopped) == (["refuted", "not run"], "interrupted")
    assert (tmp_path / "table.csv").read_text(encoding="utf-8") == found.to_csv()
    again = roac.sweep(model, GRID, jobs=1, out=tmp_path)
    assert (statuses(again), again.to_json()["reused"]) == (["refuted", "certified"], 1)


def test_a_sweep_of_format_1_still_opens(model, stored):
    found = roac.sweep(model, GRID, out=stored)
    assert (statuses(found), found.to_json()["reused"]) == (["refuted", "certified"], 2)
    assert roac.load_result(stored / "points" / "0002").level == pytest.approx(4, rel=1e-3)


def test_forged_and_misplaced_points_are_done_again(model, stored):
    first, second = stored / "points" / "0001", stored / "points" / "0002"
    shutil.copytree(second, first, dirs_exist_ok=True)
    for path in second.glob("*.json"):
        path.write_text(json.dumps(json.loads(path.read_text()) | {"region": ["9 - x^2"]}))
    found = roac.sweep(model, GRID, jobs=1, out=stored)
    assert statuses(found) == ["refuted", "certified"]
    assert not found.points[1].result.contains([2.5])
    assert len(found.to_json()["notes"]) == 2


@pytest.mark.parametrize(
    ("change", "what"),
    [
        ({"model": roac.parse(CUBIC, parameters={"b": 2})}, "model"),
        ({"grid": {"a": [4, -1]}}, "grid"),
        ({"method": "paper"}, "method"),
        ({"solver": "cvxopt"}, "solver"),
        ({"time_limit": 5}, "time limit"),
        ({"data": {"x": [1.0]}}, "set of data"),
    ],
)
def test_a_folder_of_another_sweep_is_refused(model, stored, change, what):
    with pytest.raises(roac.InputError, match=f"another {what}"):
        roac.sweep(**{"model": model, "grid": GRID, "out": stored} | change)


def test_a_newer_format_is_refused(model, stored):
    (stored / "sweep.json").write_text('{"format": 99}')
    with pytest.raises(roac.InputError, match="upgrade roac"):
        roac.sweep(model, GRID, out=stored)


def test_a_worker_needs_none_of_the_files(tmp_path):
    (tmp_path / "rig.roa").write_text(RIG + 'data "first.csv"')
    write_measurements(tmp_path / "first.csv")
    extra = write_measurements(tmp_path / "second.csv", seed=1)
    job = Job.of(load(tmp_path / "rig.roa"), Options(data=(extra,)))
    shutil.rmtree(tmp_path)
    point = certify_point(job, 0, {"k": "2"})
    assert (point.status, point.run.outcome.learned["d"].samples) == ("certified", 160)


def test_a_sweep_of_format_3_is_reused(model, tmp_path):
    folder = shutil.copytree(FIXTURE.parents[1] / "format3" / "sweep", tmp_path / "sweep")
    found = roac.sweep(model, GRID, out=folder)
    assert (statuses(found), found.to_json()["reused"]) == (["refuted", "certified"], 2)
