"""A run that is broken off and resumed gives what an unbroken one gives, and loses nothing."""

import json
import shutil
import signal
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

import roac
from roac.cli.app import run
from roac.runtime.sound import SoundMethod
from tests.runtime.rigs import KERNEL, LEARN, PLANT, measured, rig

FIXTURE = Path(__file__).parents[1] / "fixtures" / "format1" / "learning"
# V is searched for, so each episode's search starts from the region before.
TEXT = f"""
    state x in [-1, 1]; state y in [-1, 1]
    unknown d(x) {{ {KERNEL}; noise = 0.01; norm_bound = 1 }}
    x' = y; y' = -x - y + d
    lyapunov {{ degree = 2 }}
    learn {{ episodes = 3; samples = 40; duration = 2; start = [0.2, 0] }}
    {PLANT}
"""
SMALL = rig(extra=f"{PLANT}; {LEARN}")
KILLED = """
import os, signal, sys, roac
def progress(line):
    if line.startswith("episode 2") and "measuring" not in line:
        os.kill(os.getpid(), signal.SIGKILL)
roac.learn(roac.parse(sys.argv[1]), method=sys.argv[2], out=sys.argv[3], progress=progress)
"""


def learn(text=SMALL, **options):
    return roac.learn(roac.parse(text), **options)


def essence(result):
    content = result.to_json()
    for episode in content["episodes"]:
        del episode["seconds"]
    return content | {"timings": None, "solves": None}, result._run.certificate, result._run.survey


@cache
def unbroken(method):
    result = learn(TEXT, method=method)
    assert all(episode.region for episode in result.episodes)
    return essence(result)


def interrupting(is_due):
    """A progress function that presses Ctrl-C once."""
    pressed = []

    def progress(line):
        if is_due(line) and not pressed:
            pressed.append(line)
            raise KeyboardInterrupt

    return progress


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("method", ["sound", "paper"])
@pytest.mark.parametrize("episode", [1, 3])
def test_after_ctrl_c(method, episode, tmp_path):
    progress = interrupting(lambda line: f"episode {episode}" in line and "measuring" not in line)
    assert learn(TEXT, method=method, out=tmp_path, progress=progress).stopped == "interrupted"
    assert len(list(tmp_path.glob("episodes/*.json"))) == episode - 1
    assert essence(learn(TEXT, method=method, out=tmp_path, resume=True)) == unbroken(method)


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="there is no SIGKILL here")
@pytest.mark.parametrize("method", ["sound", "paper"])
def test_after_a_kill(method, tmp_path):
    killed = subprocess.run([sys.executable, "-c", KILLED, TEXT, method, tmp_path])
    assert killed.returncode == -signal.SIGKILL
    first = (tmp_path / "episodes" / "0001.json").read_bytes()
    assert essence(learn(TEXT, method=method, out=tmp_path, resume=True)) == unbroken(method)
    assert (tmp_path / "episodes" / "0001.json").read_bytes() == first


def test_ctrl_c_while_joining_keeps_the_result():
    result = learn(TEXT, progress=interrupting(lambda line: "joining" in line))
    assert essence(result) == unbroken("sound")


def test_a_failed_save_still_prints_the_result(tmp_path, monkeypatch, capsys):
    def combine(method, runs, real=SoundMethod.combine):
        (tmp_path / "run" / "result.json").mkdir()
        return real(method, runs)

    monkeypatch.setattr(SoundMethod, "combine", combine)
    (tmp_path / "rig.roa").write_text(SMALL)
    assert run(["learn", str(tmp_path / "rig.roa"), "--json", "--out", str(tmp_path / "run")]) == 2
    printed = capsys.readouterr()
    assert json.loads(printed.out)["status"] == "certified"
    assert "cannot write" in printed.err


@pytest.fixture
def folder(tmp_path):
    learn(out=tmp_path, episodes=2, seed=7)
    return tmp_path


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"text": SMALL.replace("k = 1", "k = 2")}, "the model has changed"),
        ({"seed": 8}, "the seed has changed"),
        ({"method": "paper"}, "the method has changed"),
        ({"data": measured()}, "the data have changed"),
        ({"resume": False}, "holds a learning run"),
    ],
)
def test_another_run_is_refused_and_nothing_is_touched(folder, change, message):
    before = files_in(folder)
    with pytest.raises(roac.InputError, match=message):
        learn(**{"out": folder, "resume": True, **change})
    assert files_in(folder) == before


def test_the_plan_is_remembered_and_can_be_extended(folder):
    assert len(learn(SMALL + "# a comment", out=folder, resume=True).episodes) == 2
    longer = SMALL.replace("episodes = 3", "episodes = 4")
    assert essence(learn(longer, out=folder, resume=True))[0] == essence(learn(longer, seed=7))[0]


def test_episodes_without_their_plan_are_not_overwritten(folder):
    for path in folder.glob("*.json"):
        path.unlink()
    with pytest.raises(roac.InputError, match="already holds"):
        learn(out=folder, resume=True)


def test_a_missing_or_altered_episode_is_refused(folder):
    first = folder / "episodes" / "0001.json"
    content = json.loads(first.read_text())
    content["outcome"]["region"] = content["episode"]["region"] = ["4 - x^2"]
    first.write_text(json.dumps(content))
    with pytest.raises(roac.InputError, match=r"0001\.json: it is damaged"):
        learn(out=folder, resume=True)
    content["certificate"]["region"] = ["4 - x^2"]
    first.write_text(json.dumps(content))
    with pytest.raises(roac.InputError, match="a saved episode is invalid"):
        learn(out=folder, resume=True)
    first.unlink()
    with pytest.raises(roac.InputError, match=r"0001\.json is missing"):
        learn(out=folder, resume=True)


def test_a_model_that_fails_at_once_can_be_mended_and_run_again(tmp_path):
    with pytest.raises(roac.InputError, match="needs a norm_bound"):
        learn(SMALL.replace("; norm_bound = 1", ""), out=tmp_path)
    assert learn(out=tmp_path, episodes=1).status == "certified"


def test_a_run_of_format_1_still_opens_and_resumes(tmp_path):
    shutil.copytree(FIXTURE, tmp_path, dirs_exist_ok=True)
    saved = roac.load_result(tmp_path)
    assert (saved.status, saved.probability, len(saved.episodes)) == ("certified", 0.95, 1)
    assert len(saved._run.survey.measured) == 40
    resumed = roac.learn(saved.model, out=tmp_path, resume=True, episodes=2)
    assert (resumed.status, resumed.episodes[0]) == ("certified", saved.episodes[0])
    assert resumed.learned["d"].samples == 80


def test_a_saved_run_with_sensors_checks_and_resumes(tmp_path):
    folder = shutil.copytree(FIXTURE.parents[1] / "format2" / "learning", tmp_path / "run")
    before = roac.check(folder)
    text = json.loads((folder / "run.json").read_text())["model"]["source"]
    result = learn(text, out=folder, resume=True, episodes=2)
    assert result.region[:2] == before.region
    assert result.learned["d"].samples > 26
    episode = json.loads((path := folder / "episodes" / "0001.json").read_text())
    episode["measured"]["d"]["spans"][2].pop()
    path.write_text(json.dumps(episode))
    with pytest.raises(roac.InputError, match=r"0001\.json: it is damaged"):
        learn(text, out=folder, resume=True)


def test_a_saved_run_keeps_its_forecasts(tmp_path):
    folder = shutil.copytree(FIXTURE.parents[1] / "format3" / "learning", tmp_path / "run")
    text = json.loads((folder / "run.json").read_text())["model"]["source"]
    resumed, unbroken = learn(text, out=folder, resume=True, episodes=2), learn(text, episodes=2)
    assert resumed.learned["d"].beta == pytest.approx(unbroken.learned["d"].beta, rel=1e-6)
    episode = json.loads((path := folder / "episodes" / "0001.json").read_text())
    episode["measured"]["d"]["forecasts"].pop()
    path.write_text(json.dumps(episode))
    with pytest.raises(roac.InputError, match=r"0001\.json: it is damaged"):
        learn(text, out=folder, resume=True)
