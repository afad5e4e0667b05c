"""Regions from sectors alone, beside closed forms and simulation."""

import math
from contextlib import nullcontext

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import roac
from benchmarks import awkward
from benchmarks.sectors import by_sectors
from roac.checker.certificate import Rejected
from roac.cli.app import run as command
from roac.compiler.equilibrium import find_equilibrium
from roac.dsl.parser import parse
from roac.runtime.method import numerics
from roac.search.engine import Engine
from roac.search.keeper import Keeper
from roac.search.problem import Problem
from roac.search.sectors.strategy import sector_core, sector_cores
from tests.checker.certificates import TESTS
from tests.runtime.rigs import measured, rig, write_csv

SATURATED = "state x\nx' = x + clip(-3*x, -1, 1)"


def kept(text, strategy):
    model = parse(text)
    with numerics():
        keeper = Keeper(Problem(model, find_equilibrium(model), Engine()), any_time=False)
        return keeper, strategy(keeper)


@pytest.mark.parametrize(
    ("text", "largest"),
    [
        ("state x\nx' = -x + x^3", 2),
        (SATURATED, 2),  # three times as far as the limit stays idle
        ("state x\nx+ = 1.5*x + clip(-x, -0.5, 0.5)", 2),
        ("state x in [-9, 9]\nx' = -sin(x)", 2 * math.pi),
        ("state x\nx' = 2 - x^2\nequilibrium x = 1.4", 4 * math.sqrt(2)),
        ("state x\nx' = -interp(x, [-2, -1, 1, 3], [0, -1, 1, 0])", 4),
        ("state x\nparam p in [1, 2]\nx' = -p*x + x^3", 2),
        ("state x\ndisturbance d in [-0.5, 0.5]\nx' = (d - 1.5)*x + x^3", 2),
        ("state x\nx' = -x\navoid x^2 >= 0.25", 1),
        ("state x, y in [-1, 1]\nx' = y - x - x*sqrt(x^2 + y^2)\ny' = -x - 3*y", math.pi),
        ("state x\nx' = -x - abs(x)/2", 2e6),  # any size would do
        ("state x in [0, 3]\nx' = -x*(1 - x)", 1),
        ("state x in [-1, 1]\nstate y in [-1e6, 1e6]\nx' = -1e4*x\ny' = -y", math.pi * 1e6),
    ],
)
def test_the_core_is_nearly_the_largest_ellipsoid_about_the_equilibrium(text, largest):
    outcome = by_sectors(text).outcome
    assert outcome.settling_set is None
    assert 0.95 * largest < outcome.volume < largest * 1.0001


@pytest.mark.parametrize("scale", ["top/max(top, sqrt(u^2 + v^2))", "min(1, top/sqrt(u^2 + v^2))"])
def test_an_idle_voltage_circle_costs_no_variable(scale):
    keeper, (_, found) = kept(awkward.voltage_circle(scale), sector_core)
    assert found.idle and found.order == keeper.problem.size + 1 + 2  # for w*iq and w*id


@pytest.mark.parametrize(("rate", "least", "most"), [("-0.25*x + d", 1, 2), ("-0.19*x + d", 0, 0)])
def test_a_learned_term_has_sectors(rate, least, most, tmp_path):
    """The true term has a slope of 0.2."""
    data = write_csv(tmp_path / "d.csv", measured())
    text = rig(rate, extra=f'data "{data}"').replace("lyapunov { V = x^2 }", "")
    with nullcontext() if most else pytest.raises(Rejected):
        assert least < by_sectors(text).outcome.volume <= most


def test_a_parameter_that_appears_twice_is_not_overstated():
    """On the whole range at once, the divisor would seem to reach 0."""
    text = "state x in [-1, 1]\nparam m in [1, 3]\nx' = -x/(m*m - 2*m + 2)"
    assert by_sectors(text).outcome.volume > 1.99


def test_a_settling_set_stays_solid_along_a_state_that_no_signal_reaches():
    text = "state x, y in [-1, 1]\ndisturbance d in [-0.1, 0.1]\nx' = d - x\ny' = -y - x*y"
    outcome = by_sectors(text).outcome
    assert 1e-4 < outcome.settling_bounds["y"][1] < 1e-2 and outcome.volume > 2


def test_a_linear_part_that_decides_nothing_is_refused():
    with pytest.raises(Rejected, match="does not attract by itself"):
        by_sectors("state x in [-1, 1]\nx' = -x^3")


def test_a_constant_that_moves_the_equilibrium_is_no_signal():
    """As a signal, a load of 0.1 at the resonance would swing the spring by over 0.6."""
    text = "state x in [-2, 2]\nstate v in [-2, 2]\nparam load in [-0.1, 0.1]\n"
    outcome = by_sectors(text + "x' = v\nv' = load - sin(x) - 0.2*v").outcome
    rest, (low, high) = math.asin(0.1), outcome.equilibrium_bounds["x"]
    assert -1.02 * rest < low <= -rest and rest <= high < 1.02 * rest
    assert rest < outcome.settling_bounds["x"][1] < 1.5 * rest
    assert outcome.settling_bounds["v"][1] < 0.05 and outcome.volume > 10 * math.pi * rest**2


def test_the_microgrid_rests_where_its_quadratic_says():
    outcome = by_sectors((TESTS / "cases" / "microgrid.roa").read_text()).outcome
    least, most = (
        (380 - math.sqrt(380**2 - 4 * r * p)) / (2 * r) for r, p in ((0.78, 9e3), (0.82, 1e4))
    )
    low, high = outcome.equilibrium_bounds["i2"]
    assert least - 0.3 < low <= least and most <= high < most + 0.3
    assert outcome.volume > 2e7


def test_rungs_lead_from_far_away_into_a_small_settling_set():
    outcome = by_sectors("state x\ndisturbance d in [-1e-3, 1e-3]\nx' = d - x + x^3").outcome
    assert 1e-3 < outcome.settling_bounds["x"][1] < 1.05e-3
    assert 1.8 < outcome.volume < 2


@pytest.mark.slow
def test_other_shapes_add_to_the_largest_ellipsoid_and_converge():
    keeper, _ = kept((TESTS / "cases" / "inverter.roa").read_text(), sector_cores)
    problem, (first, *_, last) = keeper.problem, keeper.ellipsoids.items()
    assert keeper.region().volume()[0] > 1.4 * keeper.region(dict([first])).volume()[0]
    rays = np.random.default_rng(0).normal(size=(10, problem.size))
    for ray in rays / np.linalg.norm(rays, axis=1, keepdims=True):
        start = problem.equilibrium.point + np.array(last[1].axes) @ ray
        path = solve_ivp(lambda _, x: problem.dynamics.velocity(x[None])[0], (0, 1), start, "LSODA")
        assert problem.dynamics.is_safe(path.y.T).all()
        assert path.y[:, -1] == pytest.approx(problem.equilibrium.point, rel=1e-2, abs=0.1)


@pytest.mark.slow
def test_rungs_that_get_stuck_near_the_settling_set_are_tried_from_outside():
    outcome = by_sectors((TESTS / "cases" / "windy_drone.roa").read_text()).outcome
    assert outcome.volume > max(1, 100 * outcome.settling_volume)


def test_explain_lists_each_sector(tmp_path, capsys):
    (file := tmp_path / "saturated.roa").write_text(SATURATED)
    assert command(["explain", str(file)]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert "Core from sectors" in shown and "x' = -2*d(x) + w1" in shown
    assert "w1 (clip) is -0.6" in shown and "to 0 times (-3*d(x))" in shown


@pytest.mark.slow
def test_the_smaller_of_two_settling_sets_is_kept():
    text = (TESTS / "cases" / "hilly_road.roa").read_text()
    result = roac.certify(roac.parse(text), jobs=1)
    assert result.settling_volume <= 1.001 * by_sectors(text).outcome.settling_volume < 3
    assert result.share_of_basin > 0.95
