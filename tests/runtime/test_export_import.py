import json
import math
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from roac.backends.names import SCRIPT_SOLVER_NAMES
from roac.backends.stored import sdp_from_json
from roac.checker.check import check
from roac.dsl.parser import load, parse
from roac.errors import InputError
from roac.runtime.exchange.export_map import read_map, write_map
from roac.runtime.exchange.exports import STEPS, NoRegion, export
from roac.runtime.exchange.imports import import_solution
from roac.search.engine import Engine
from tests.backends.outside import run_csdp, run_script, run_sdpa, skip_without
from tests.search.test_hard_programs import LEAST, quartic

ROOT = Path(__file__).parents[2]
CASES, FIXTURES = ROOT / "tests" / "cases", ROOT / "tests" / "fixtures" / "format1"
ROUTES = [("sdpa", run_csdp), ("sdpa", run_sdpa), ("picos", run_script)]
VANDERPOL = "state x, y\nx' = -y\ny' = x + (x^2 - 1)*y\n"
FIXED = VANDERPOL + "lyapunov { V = 1.5*x^2 - x*y + y^2 }\n"
TRUE_LEVEL, LEVEL_AREA, BASIN_AREA = 2.30448, 6.4754, 13.722
CIRCLE = "var x, y\nprogram { scalar a; require x + y <= a on x^2 + y^2 == 1; minimize 2*a + 5 }"


def round_trip(model, folder, route=ROUTES[0], **options):
    target, run = route
    model = parse(model) if isinstance(model, str) else model
    exported = export(model, target, folder / "problem", Engine(), **options)
    return import_solution(exported.path, run(exported.path), Engine())


def assert_certified(run):
    assert run.outcome.status == check(run.certificate, run.model).status == "certified"
    assert run.outcome.region == run.certificate.region


@pytest.fixture
def stored(tmp_path):
    """A copy of an export of Van der Pol's level, and of its solution."""
    shutil.copytree(FIXTURES, tmp_path, dirs_exist_ok=True)
    return tmp_path / "level.dat-s", tmp_path / "level.sol"


def test_exp_cos_is_certified_by_way_of_csdp(tmp_path):
    run = round_trip(load(CASES / "exp_cos.roa"), tmp_path)
    assert_certified(run)
    assert run.outcome.level >= 0.3207
    assert run.outcome.solves == 0  # the proof is the outside solver's own
    assert run.outcome.to_json()["objective"] > 0


@pytest.mark.parametrize(
    ("model", "least", "most"),
    [
        ("state x\nx' = x + clip(-3*x, -1, 1)", 1.9, 2),
        ("state x in [-3, 3]\nparam p in [0.2, 0.3]\nx' = p - tanh(x)", 3, 6),
        ("state x in [-3, 3]\ndisturbance d in [-0.1, 0.1]\nx' = d - tanh(x)", 3, 6),
    ],
)
def test_the_core_from_sectors_comes_back(model, least, most, tmp_path):
    run = round_trip(model, tmp_path, ROUTES[2], step="core")
    assert_certified(run)
    assert least < run.outcome.volume < most


def test_the_core_is_the_default_step_where_sums_of_squares_are_too_large(tmp_path):
    exported = export(load(CASES / "inverter.roa"), "sdpa", tmp_path / "problem", Engine())
    assert exported.step == "core" and max(exported.blocks) < 40
    with pytest.raises(InputError, match="no 'core' step"):
        export(parse(FIXED), "sdpa", tmp_path / "paper", Engine(), step="core", method="paper")


def test_a_stored_export_of_a_core_comes_back():
    folder = FIXTURES.parent / "format3"
    assert_certified(import_solution(folder / "core.dat-s", folder / "core.sol", Engine()))


@pytest.mark.parametrize("route", ROUTES[1:])
def test_other_solvers_certify_a_level(route, tmp_path):
    run = round_trip(FIXED, tmp_path, route)
    assert_certified(run)
    assert 0.999 * TRUE_LEVEL < run.outcome.level < TRUE_LEVEL


@pytest.mark.parametrize(
    ("text", "step"),
    [
        (FIXED + "barrier { degree = 2 }", "multipliers"),
        (FIXED + "barrier { degree = 4 }", "enlarge"),
        (VANDERPOL + "lyapunov { degree = 4 }", "enlarge"),
    ],
)
def test_later_steps_give_larger_regions(text, step, tmp_path):
    run = round_trip(text, tmp_path, step=step)
    assert_certified(run)
    assert LEVEL_AREA < run.outcome.volume < BASIN_AREA


def test_enlarging_for_a_shape(tmp_path):
    text = VANDERPOL + "lyapunov { degree = 2; shape = x^2 + y^2 }"
    before, after = (round_trip(text, tmp_path, step=step) for step in ("level", "enlarge"))
    assert_certified(after)
    assert after.outcome.shape_level > before.outcome.shape_level


def test_a_learned_model_comes_back_without_its_data(tmp_path):
    text = """
        state x in [-0.5, 0.5]
        unknown d(x) { kernel = rbf(variance = 1, lengthscale = 1); noise = 0.01; norm_bound = 1 }
        x' = -x + d
    """
    x = np.linspace(-0.5, 0.5, 200)
    d = 0.3 * x * np.exp(-(x**2) / 2) + np.random.default_rng(0).normal(0, 0.01, 200)
    run = round_trip(text, tmp_path, ROUTES[2], data=[{"x": x, "d": d}])
    assert_certified(run)
    assert run.outcome.probability == 0.95
    assert run.outcome.assumptions
    assert run.outcome.learned["d"].samples == 200
    assert run.outcome.learned["d"].slopes["x"] == pytest.approx(0.3, abs=0.02)


@pytest.mark.parametrize("target", ["cbf", "mosek"])
@pytest.mark.parametrize("text", [FIXED, CIRCLE])
def test_an_answer_put_into_mosek_comes_back(text, target, tmp_path, monkeypatch):
    mosek = pytest.importorskip("mosek")
    from tests.backends.test_mosek import inject

    path = export(parse(text), target, tmp_path / f"problem.{target}", Engine()).path
    sdp = sdp_from_json(read_map(path).sdp)
    if target == "cbf":
        task, answer = mosek.Task(), tmp_path / "answer.jsol"
        task.readdata(str(path))
        inject(task, sdp)
        task.writejsonsol(str(answer))
    else:
        monkeypatch.setattr(mosek.Task, "optimize", lambda task: inject(task, sdp))
        answer = run_script(path)
    found = import_solution(path, answer, Engine())
    if text == FIXED:
        assert_certified(found)
        assert 0.999 * TRUE_LEVEL < found.outcome.level < TRUE_LEVEL
    else:
        assert (found.exact, found.objective) == (True, pytest.approx(5 + 2 * math.sqrt(2)))


def test_a_script_reports_its_solvers_trouble_in_words(tmp_path, monkeypatch):
    monkeypatch.setattr("picos.Problem.solve", lambda *_, **__: 1 / 0)
    with pytest.raises(SystemExit, match=r"cvxopt could not solve this problem \(ZeroDivision"):
        run_script(export(parse(CIRCLE), "picos", tmp_path / "problem", Engine()).path)


@pytest.mark.parametrize("step", STEPS[:3])
def test_the_papers_programs_are_only_estimates(step, tmp_path):
    run = round_trip(FIXED, tmp_path, step=step, method="paper")
    assert (run.outcome.status, run.certificate) == ("estimated", None)
    assert 0.97 * LEVEL_AREA < run.outcome.volume < BASIN_AREA
    assert run.outcome.converging_share == 1
    if step == "level":
        assert run.outcome.objective == pytest.approx(TRUE_LEVEL, rel=1e-4)


@pytest.mark.parametrize("route", ROUTES)
def test_a_program_comes_back_in_the_users_terms(route, tmp_path):
    outcome = round_trip(CIRCLE, tmp_path, route)
    assert (outcome.status, outcome.exact) == ("feasible", True)
    assert outcome.objective == pytest.approx(5 + 2 * math.sqrt(2), rel=1e-6)
    assert float(outcome.polynomials["a"]) == pytest.approx(math.sqrt(2), rel=1e-5)


@pytest.mark.parametrize("route", ROUTES)
def test_goldstein_price_survives_the_trip(route, tmp_path):
    outcome = round_trip(load(CASES / "goldstein_price.roa"), tmp_path, route)
    assert outcome.exact
    assert 2.99 <= outcome.objective <= 3


@pytest.mark.parametrize("route", ROUTES)
def test_a_lopsided_program_is_exported_equilibrated(route, tmp_path):
    outcome = round_trip(load(CASES / "lopsided_program.roa"), tmp_path, route)
    assert (outcome.status, outcome.exact) == ("feasible", True)


def test_a_program_is_exported_at_a_degree_that_is_feasible(tmp_path):
    model = load(CASES / "on_interval.roa")
    assert round_trip(model, tmp_path).multiplier_degree == 2
    assert round_trip(model, tmp_path, max_multiplier_degree=0).status == "infeasible"


@pytest.mark.parametrize("route", ROUTES)
def test_a_distant_program_is_exported_shifted_and_at_its_lowest_degree(route, tmp_path):
    outcome = round_trip(f"var x\nprogram {{ {quartic(100)} }}", tmp_path, route)
    assert (outcome.exact, outcome.multiplier_degree) == (True, 2)
    assert outcome.objective == pytest.approx(LEAST, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("solver", SCRIPT_SOLVER_NAMES)
@pytest.mark.parametrize("case", ["on_interval", "goldstein_price", "map_program", "exp_cos"])
def test_every_solver_of_a_picos_script(case, solver, tmp_path):
    skip_without(solver)
    found = round_trip(load(CASES / f"{case}.roa"), tmp_path, ROUTES[2], script_solver=solver)
    if case == "exp_cos":
        assert_certified(found)
    else:
        assert (found.status, found.exact) == ("feasible", True)


@pytest.mark.parametrize("route", ROUTES)
def test_an_applied_template_survives_the_trip(route, tmp_path):
    outcome = round_trip(load(CASES / "map_program.roa"), tmp_path, route)
    assert (outcome.status, outcome.exact) == ("feasible", True)


@pytest.mark.parametrize("text", [FIXED, CIRCLE])
def test_exports_are_deterministic(text, tmp_path):
    first, second = (export(parse(text), "cbf", tmp_path / n, Engine()) for n in "ab")
    assert first.path.read_bytes() == second.path.read_bytes()
    assert first.map_path.read_bytes() == second.map_path.read_bytes()
    assert json.loads(json.dumps(first.to_json()))["equations"] > 0


def test_nothing_is_written_without_a_region(tmp_path):
    with pytest.raises(NoRegion, match="unstable"):
        export(load(CASES / "saddle.roa"), "sdpa", tmp_path / "problem", Engine())
    assert not list(tmp_path.iterdir())


def test_bad_arguments(tmp_path):
    (path := tmp_path / "model.roa").write_text(FIXED)
    with pytest.raises(InputError, match="file of its own"):
        export(load(path), "sdpa", path, Engine())
    with pytest.raises(InputError, match="unknown step"):
        export(load(path), "sdpa", tmp_path / "problem", Engine(), step="grow")


def test_maps_of_format_1_still_open():
    def opened(name):
        return import_solution(FIXTURES / f"{name}.dat-s", FIXTURES / f"{name}.sol", Engine())

    assert_certified(opened("level"))
    assert opened("paper").outcome.level == pytest.approx(TRUE_LEVEL, rel=1e-4)
    assert opened("program").objective == pytest.approx(5 + 2 * math.sqrt(2))


def test_a_map_of_format_2_opens():
    stem = FIXTURES.with_name("format2") / "shifted"
    outcome = import_solution(stem.with_suffix(".dat-s"), stem.with_suffix(".sol"), Engine())
    assert (outcome.exact, outcome.objective) == (True, pytest.approx(LEAST, rel=1e-4))


def test_a_map_of_format_3_opens():
    stem = FIXTURES.with_name("format3") / "settling"
    run = import_solution(stem.with_suffix(".dat-s"), stem.with_suffix(".sol"), Engine())
    low, high = run.outcome.settling_bounds["x"]
    assert run.outcome.status == "certified"
    assert -0.3 < low <= -0.1 < 0.1 <= high < 0.3


def test_a_truncated_solution(stored):
    path, solution = stored
    solution.write_text(solution.read_text()[:-200])
    with pytest.raises(InputError, match="truncated"):
        import_solution(path, solution, Engine())


def test_an_imprecise_solution(stored):
    with pytest.raises(InputError, match="digits"):
        import_solution(stored[0], run_sdpa(stored[0], digits="%+8.3e"), Engine())


def test_another_problems_solution(stored):
    with pytest.raises(InputError, match="does not match"):
        import_solution(stored[0], FIXTURES / "program.sol", Engine())


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda _: (FIXTURES / "program.dat-s.map.json").read_text(), "does not belong"),
        (lambda text: text.replace('"level"', '"enlarge"', 1), "damaged"),
        (lambda text: text.replace('"format": 1', '"format": 99', 1), "upgrade"),
        (lambda text: text[:100], "not JSON"),
    ],
)
def test_a_wrong_map(stored, damage, message):
    place = stored[0].with_name("level.dat-s.map.json")
    place.write_text(damage(place.read_text()))
    with pytest.raises(InputError, match=message):
        import_solution(*stored, Engine())


def test_a_missing_map(stored):
    stored[0].with_name("level.dat-s.map.json").unlink()
    with pytest.raises(InputError, match="is missing"):
        import_solution(*stored, Engine())


def test_a_false_region_in_the_map_is_not_certified(stored):
    found = read_map(stored[0])
    draft = replace(found.sound.draft, region=("3 - (1.5*x^2 - x*y + y^2)",))
    write_map(stored[0], replace(found, sound=replace(found.sound, draft=draft)))
    run = import_solution(*stored, Engine())
    assert (run.outcome.status, run.certificate, run.outcome.region) == ("undecided", None, ())
    assert "checker refused" in run.outcome.reason


def test_the_manuals_model_exports(tmp_path):
    [text] = re.findall(r"```roa\n(.*?)```", (ROOT / "docs" / "exporting.md").read_text(), re.S)
    assert export(parse(text), "sdpa", tmp_path / "problem", Engine()).step == "level"
