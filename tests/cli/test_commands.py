import json
import re
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest
import typer

from roac.cli.app import COMMANDS, app
from roac.runtime.outcome import Episode, LearnedSummary, Outcome
from tests.api.models import CASES, RIG, write_measurements

MANUAL = Path(__file__).parents[2] / "docs" / "commands.md"


def test_certify_leads_with_verdict_size_share_and_advice_and_writes_nothing(roac):
    before = set(Path().iterdir())
    done = roac("certify cubic.roa --set a=4")
    labels = [line.split()[0] for line in done.out.splitlines()]
    assert (done.status, done.err) == (0, "")
    assert labels[:4] == ["certified:", "length", "basin", "to"]
    assert set(Path().iterdir()) == before


def test_no_region_exits_1_with_json(roac):
    done = roac("certify cubic.roa --set a=-1 --json")
    assert (done.status, done.json["status"], done.json["region"]) == (1, "refuted", [])


def test_a_saved_proof_checks_for_its_own_model_only(roac):
    region = roac("certify cubic.roa --set a=4 --out run --json").json["region"]
    done = roac("check run/certificate.json --model cubic.roa --set a=4 --json")
    assert (done.status, done.json["status"], done.json["region"]) == (0, "certified", region)
    assert (done.json["probability"], done.json["assumptions"]) == (1, [])
    assert "with a = 4" in roac("check run").out
    assert roac("check run --model cubic.roa").status == 1


def test_an_enlarged_region_is_invalid_and_gets_no_report(roac):
    roac("certify cubic.roa --out run")
    for path in Path("run").glob("*.json"):
        path.write_text(json.dumps(json.loads(path.read_text()) | {"region": ["2 - x^2"]}))
    done = roac("check run --json")
    assert (done.status, done.json["status"], done.json["region"]) == (1, "invalid", [])
    assert "certified" not in roac("check run").out
    assert roac("report run").status == 2


def test_an_earlier_result_is_set_aside(roac):
    roac("certify cubic.roa --out run")
    assert "earlier-1" in roac("certify cubic.roa --set a=-1 --out run").err
    assert not Path("run/certificate.json").exists()
    assert roac("check run/earlier-1").status == 0


def test_report_and_plot(roac):
    assert roac("certify cubic.roa --out run --plot region.svg --json").status == 0
    assert "<svg" in Path("region.svg").read_text(encoding="utf-8")
    assert "certified" in Path(roac("report run --json").json["file"]).read_text(encoding="utf-8")


def test_learn_lists_episodes_and_resumes(roac):
    done = roac("learn rig.roa --out run")
    assert done.out.startswith("certified: with probability 95%")
    assert re.search(r"episode +status.*\n +1 +certified", done.out)
    assert len(roac("learn rig.roa --out run --resume --episodes 2 --json").json["episodes"]) == 2
    assert roac("certify cubic.roa --out run").status == 2


def test_the_papers_method_never_says_certified(roac):
    out = roac("learn rig.roa --method paper").out
    assert "certified" not in out
    assert re.search(r"converging .*%.*\n.*union.*intersection.*Theorem 2", out)


def test_suggest_exits_0_only_when_it_names_a_start(roac):
    files = [write_measurements(f"{seed}.csv", seed) for seed in (0, 1)]
    done = roac(f"suggest rig.roa --data {files[0]} --data {files[1]} --json")
    assert done.json["learned"]["d"]["samples"] == 160
    assert (done.status, len(done.json["start"])) == (0, 1)
    assert done.json["start"] == done.json["next_start"]
    assert roac("suggest rig.roa --set k=0").status == 0
    Path("blind.roa").write_text(RIG.partition("learn {")[0])
    done = roac("suggest blind.roa --set k=0")
    assert done.status == 1
    assert "no start is known to be safe" in done.out


def test_explain(roac):
    assert "7. Gram bases" in roac("explain cubic.roa").out
    assert roac("explain cubic.roa --json").json["sdp"]["rows"] > 0


def test_solve(roac):
    done = roac("solve --out run", CASES / "on_interval.roa")
    assert (done.status, done.out.split()[0]) == (0, "feasible:")
    assert json.loads(Path("run/result.json").read_text())["status"] == "feasible"
    done = roac("solve --max-multiplier-degree 0 --json", CASES / "on_interval.roa")
    assert (done.status, done.json["status"]) == (1, "infeasible")
    Path("least.dat-s").write_text("1\n1\n1\n1\n0 1 1 1 3\n1 1 1 1 1\n")
    assert roac("solve least.dat-s --json").json["objective"] == pytest.approx(3)


def test_an_export_comes_back_as_a_certificate(roac):
    assert "level.py.map.json" in roac("export cubic.roa --to picos -o level.py").out
    subprocess.run([sys.executable, "level.py", "answer.json"], check=True, capture_output=True)
    done = roac("import level.py answer.json --out run --json")
    assert (done.status, done.json["status"]) == (0, "certified")
    assert roac("check run --model cubic.roa").status == 0


def test_no_step_to_export_exits_1(roac):
    done = roac("export cubic.roa --set a=-1 --step enlarge --to sdpa -o none.dat-s --json")
    assert (done.status, done.json["status"]) == (1, "undecided")


def test_sweep_prints_the_table_it_saves(roac):
    done = roac("sweep cubic.roa --set a=-1,4 --set b=2 --jobs 1 --out grid --plot sizes.svg")
    assert (done.status, done.out) == (0, Path("grid/table.csv").read_text(encoding="utf-8"))
    assert Path("sizes.svg").exists()
    again = roac("sweep cubic.roa --set a=-1,4 --set b=2 --out grid --json").json
    assert [point["status"] for point in again["points"]] == ["refuted", "certified"]
    assert again["reused"] == 2


def test_examples_are_listed_and_copied_but_never_over_an_edit(roac):
    assert "vanderpol.roa" in roac("examples").out
    assert roac("examples vanderpol --json").json["files"] == ["vanderpol.roa"]
    assert roac("examples vanderpol").status == 0
    Path("vanderpol.roa").write_text("mine")
    assert roac("examples --all").status == 2
    assert Path("vanderpol.roa").read_text() == "mine"
    assert "did you mean 'vanderpol'" in roac("examples vanderpool").err
    roac("examples --out all")
    listed = {example["name"] for example in roac("examples --json").json["examples"]}
    assert listed <= {path.name for path in Path("all").iterdir()}


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_examples_json_and_its_options_in_the_manual(roac, name):
    out, manual = roac(f"{name} --help").out, MANUAL.read_text(encoding="utf-8")
    assert f"  roac {name}" in out
    assert "--json" in out
    for option in typer.main.get_command(app).commands[name].params:
        assert not option.opts[0].startswith("-") or f"`{option.opts[0]}" in manual


def test_the_manual_has_every_json_key():
    manual = MANUAL.read_text(encoding="utf-8")
    keys = [field.name for kind in (Outcome, Episode, LearnedSummary) for field in fields(kind)]
    assert [key for key in keys if f"`{key}`" not in manual] == []


def test_stability_on_a_face_is_stated_to_be_only_within_the_bounds(roac):
    Path("half.roa").write_text("state x in [0, 1]\nx' = -x*(1 + x)\n")
    said = [roac("certify half.roa --out run").out, roac("check run").out]
    roac("report run")
    for text in (*said, Path("run/report.html").read_text()):
        assert "only within the bounds: the equilibrium lies on the lower" in " ".join(text.split())
    assert roac("check run --json").json["equilibrium_faces"] == ["lower bound of x"]
    assert "only within" not in roac("certify cubic.roa").out
