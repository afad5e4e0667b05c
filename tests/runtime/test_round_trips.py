"""Every step of kinked models, maps and settling sets goes through CSDP and back to a proof."""

import subprocess
from pathlib import Path

import pytest

import roac
from roac.backends.stored import sdp_from_json
from roac.cli.app import run as command
from roac.runtime.exchange import imports
from roac.runtime.exchange.export_map import read_map
from roac.runtime.exchange.exports import STEPS
from tests.backends.outside import skip_without

CASES = Path(__file__).parents[1] / "cases"
FIXTURES = CASES.with_name("fixtures") / "format1"
# It settles within 0.2 of zero, from anywhere.
PUSHED_MAP = "state x in [-3, 3]; disturbance w in [-0.1, 0.1]; x+ = x/2 + w"
# Zero is an equilibrium, but a constant g = 2 leaves it for x = 0.447.
CHATTER = "state x in [-2, 2]; disturbance g in [-2, 2]; x' = g*x - 10*x^3"
BARRIER = """
state x, y in [-4, 4]
x' = y
y' = x + 3*clip(-2*x - y, -1, 1)
lyapunov { V = 2*x^2 + x*y + 0.5*y^2 }
barrier { degree = 2 }
"""


def through_csdp(model, step, folder):
    skip_without("csdp")
    path, answer = folder / f"{step}.dat-s", folder / f"{step}.sol"
    roac.export(model, path, to="sdpa", step=step)
    solver = subprocess.run(["csdp", path, answer], capture_output=True, text=True)
    assert solver.returncode in (0, 3), solver.stdout[-600:]  # 3 is a solution of reduced accuracy
    result = roac.import_solution(path, answer)
    assert result, result.reason
    assert roac.check(result, model=model).region == result.region
    return result


@pytest.mark.slow
@pytest.mark.parametrize("case", ["limited_saddle", "kinked", "map_vanderpol", "barrier"])
def test_every_step_of_a_converging_model(case, tmp_path):
    model = roac.parse(BARRIER) if case == "barrier" else roac.load(CASES / f"{case}.roa")
    level, final, enlarged = (through_csdp(model, step, tmp_path) for step in STEPS[:3])
    assert level.converges and level.solves == 0
    assert min(final.volume, enlarged.volume) > 1.05 * level.volume


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", ["dry_friction", "pushed_cubic", "pushed_map", PUSHED_MAP, CHATTER]
)
def test_every_step_of_a_model_that_settles(case, tmp_path):
    model = roac.parse(case) if "state" in case else roac.load(CASES / f"{case}.roa")
    level, final, enlarged = (through_csdp(model, step, tmp_path) for step in STEPS[:3])
    assert level.settling_set == final.settling_set == level.region
    assert enlarged.settling_volume < 1.6 * level.volume
    assert enlarged.volume > 1.2 * level.volume
    assert not any("too rough" in note for each in (level, enlarged) for note in each.notes)
    if reach := {PUSHED_MAP: 0.2, CHATTER: 0.2**0.5}.get(case):
        assert reach <= enlarged.settling_bounds["x"][1] < 1.3 * reach


def test_the_enlarging_step_is_scaled_and_has_no_free_variable(tmp_path):
    written = roac.export(CASES / "kinked.roa", tmp_path / "problem", to="sdpa", step="enlarge")
    sizes = abs(sdp_from_json(read_map(written.path).sdp).matrix).max(axis=1).toarray()
    assert written.free == 0
    assert 1 <= sizes.min() <= sizes.max() < 2


def test_a_rough_solution_is_mended_and_a_note_says_so(monkeypatch):
    def imported():
        return roac.import_solution(FIXTURES / "level.dat-s", FIXTURES / "level.sol")

    exact, rounded = imported(), imports.round_proofs
    monkeypatch.setattr(imports, "round_proofs", lambda plans, sdp, x: rounded(plans, sdp, 1.1 * x))
    rough = imported()
    assert (exact.notes, exact.solves) == ((), 0)
    assert rough.region == exact.region and rough.solves > 0
    assert any("too rough to prove 'V decreases'" in note for note in rough.notes)


@pytest.mark.parametrize(
    ("text", "has_layers"),
    [
        ("state x in [-2, 2]; x' = x^3 - x", True),
        (PUSHED_MAP, True),
        ("state x; x' = x^3 - x", False),
        ("state x in [-2, 2]; x' = x^3 - x; lyapunov { V = x^2 }", False),
    ],
)
def test_an_export_says_when_it_leaves_layers_out(text, has_layers, tmp_path, capsys):
    (model := tmp_path / "model.roa").write_text(text)
    assert command(["export", str(model), "--to", "cbf", "-o", str(tmp_path / "problem")]) == 0
    assert ("leaves out the layers" in " ".join(capsys.readouterr().err.split())) == has_layers
