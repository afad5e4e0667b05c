"""`closed_loop.roa` means by itself what the design meant with its settings and logs."""

from dataclasses import replace
from pathlib import Path

import pytest

import roac
from roac.cli.app import run as command
from roac.dsl.parser import load, parse
from roac.dsl.rewriting import with_data, with_overrides_written
from tests.api.models import write_measurements

DECLARATIONS = """
state x in [-9, 9]  # kept
param a = 1, b = 2*a, c in [0, 1]
disturbance p, q in [-b, b], r, s in [0, 1]; input u
x' = u + a + b + c + p + q + r + s
"""
RIG = """
state x in [-1, 1]
input u in [-2, 2]
param k = 1
unknown d(x) { kernel = rbf(variance = 1, lengthscale = 2); noise = 0.01; norm_bound = 1 }
x' = k*x + u + d
data "logs/first.csv"
design { degree = 1 }
lyapunov { V = x^2 }
"""


@pytest.mark.parametrize("value", ["1 - -2", "pi/4 + 1", "1e-3 # small", "3 +\n 2²"])
@pytest.mark.parametrize("names", ["a", "b", "c", "p", "q", "s", "qr", "abcpqrs"])
def test_any_setting_can_be_written_into_the_text(names, value):
    model = parse(DECLARATIONS, overrides=dict.fromkeys(names, value))
    text = with_overrides_written(model)
    assert parse(text) == model != parse(DECLARATIONS)
    assert "# kept" in text


def test_paths_lead_to_the_same_files_from_another_folder(tmp_path):
    (tmp_path / "deep" / "er").mkdir(parents=True)
    (out := tmp_path / "link").symlink_to(tmp_path / "deep" / "er")
    text = RIG + f'data "{tmp_path}/fixed.csv" with k = 2\ndata "../up.csv"'
    model = parse(text, folder=tmp_path / "rig")
    moved = parse(with_data(model, out, [tmp_path / "more.csv", Path('a"b.csv')]), folder=out)
    expected = ["rig/logs/first.csv", "fixed.csv", "up.csv", "more.csv"]
    assert [(out / d.path).resolve() for d in moved.data] == [tmp_path / n for n in expected]
    assert moved.data[1] == model.data[1] and not Path(moved.data[0].path).is_absolute()
    assert replace(moved, data=()) == replace(model, data=())
    assert "# Also give --data 'a\"b.csv'" in moved.source.text


def test_the_saved_loop_has_the_set_point_that_was_asked_for(tmp_path):
    model, out, law = tmp_path / "plant.roa", tmp_path / "run", tmp_path / "law.c"
    model.write_text(
        "state x in [-9, 9]; param ref = 1; input u in [-5, 5]; x' = u - x; equilibrium x = ref\n"
        "design { degree = 1 }; lyapunov { V = (x - ref)^2 }"
    )
    flags = ["--set", "ref=2", "--out", str(out), "--emit", str(law), "--jobs", "1"]
    assert command(["design", str(model), *flags]) == 0
    assert "--set ref=2" in law.read_text()
    assert roac.certify(out / "closed_loop.roa").equilibrium == (2,)
    for setting in ([], ["--set", "ref=2"]):
        assert command(["check", str(out), "--model", str(out / "closed_loop.roa"), *setting]) == 0


def test_the_saved_loop_finds_every_log_wherever_it_is_saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("rig/logs").mkdir(parents=True)
    Path("rig/rig.roa").write_text(RIG)
    logs = [write_measurements(tmp_path / n, k) for k, n in enumerate(["rig/logs/first.csv", "b"])]
    result = roac.design(roac.load("rig/rig.roa", parameters={"k": 0.5}), data=["b"])
    for _ in range(2):
        result.save("runs/one")
    roac.load_result("runs/one").save("copy")
    for folder in ("runs/one", "runs/one/earlier-1", "copy"):
        model = load(Path(folder, "closed_loop.roa"))
        assert [(model.folder / each.path).resolve() for each in model.data] == logs
    again = roac.certify("copy/closed_loop.roa")
    assert (again.region, again.learned["d"].samples) == (result.region, 160)
