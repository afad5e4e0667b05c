"""Layers bank cheap gains first, fall back when a proof is costly, and never lose by more time."""

import math
from dataclasses import replace

import numpy as np
import pytest

import roac
from roac.checker.certificate import Layer, Scaling
from roac.checker.check import check
from roac.checker.effort import TooCostly
from roac.checker.subdivision.tree import Undecided
from roac.compiler.equilibrium import find_equilibrium
from roac.dsl.parser import parse
from roac.runtime.method import numerics
from roac.search.driver import search
from roac.search.engine import INTERRUPTED, Engine
from roac.search.keeper import Keeper
from roac.search.problem import Problem
from roac.search.sampling import proving
from roac.search.sampling.forecast import UNIT_SECONDS, forecast
from roac.search.sampling.layers import Layers
from roac.search.sampling.surroundings import Ball
from roac.search.sampling.tuning import TUNING
from roac.search.strategy import Effort

# The basin is the unit ball, whatever the fast rotation does.
BALL = """
state a, b, c, d in [-1.2, 1.2]
let k = 1 - a^2 - b^2 - c^2 - d^2
a' = -k*a + 3*b; b' = -k*b - 3*a; c' = -k*c; d' = -k*d
"""
DRIVE = """
state i in [-20, 20]; state w in [0, 300]; state z in [-12, 12]; state v in [-36, 36]
let asked = 0.3*(150 - w) + z
let limited = clip(asked, -12, 12)
i' = (v - 0.5*i - 0.1*w)/1e-3
w' = (0.1*i - 0.2)/4e-4
z' = 4*(150 - w) + 13*(limited - asked)
v' = (clip(1.5*(limited - i) + 0.5*i + 0.1*w, -36, 36) - v)/2e-4
equilibrium i = 2, w = 150, z = 2, v = 16
"""


class Stopping(Engine):
    """Ctrl-C comes after so much counted work. Any time limit is far off."""

    def __init__(self, work, is_timed):
        super().__init__(time_limit=1e6 if is_timed else None)
        self.most = work

    def require_time(self):
        if self.work > self.most:
            self.most = math.inf
            raise KeyboardInterrupt


def searched(text, work=math.inf, is_timed=False):
    with numerics():
        model = parse(text)
        return search(Problem(model, find_equilibrium(model), Stopping(work, is_timed)), Effort())


def with_a_speck(text):
    model = parse(text)
    keeper = Keeper(Problem(model, find_equilibrium(model), Engine()), any_time=False)
    keeper.entries = {"0.01 - a^2 - b^2 - c^2 - d^2": Layer(Scaling((0,) * 4, (0,) * 4))}
    keeper.settles = True
    return keeper


def test_a_ball_finds_a_thin_slanted_set_that_has_outgrown_it():
    axes = np.array([[1e6, 0, 0], [0.999, 1e-3, 0], [0, 1e-5, 1e-5]])
    small = Ball(np.array([2e7, 0, 1]), axes / 2)
    fitted = small.fitted(lambda x: np.linalg.norm(small.local(x - small.centre), axis=1) < 2)
    assert np.linalg.svd(np.linalg.solve(axes, fitted.axes))[1] == pytest.approx(1, abs=0.1)


def test_descents_take_a_speck_to_the_basin_and_no_further():
    with numerics():
        keeper = with_a_speck(BALL)
        layers = Layers(keeper, highest=2)
        for seed in range(2):
            layers._measure()
            layers._try(seed)
        assert 0.8 < keeper.region().volume()[0] / (math.pi**2 / 2) <= 1


def test_the_forecast_is_near_the_work_of_the_proof_and_finds_a_fault():
    with numerics():
        keeper = with_a_speck(BALL)
        [layer], session = keeper.entries.values(), keeper.engine.session
        keeper.problem.check(keeper.certificate())
        text, before = "0.8 - a^2 - b^2 - c^2 - d^2", session.spent
        expected = forecast(keeper, text, layer, math.inf)
        keeper.add(text, layer)
        assert 0.4 < expected / (UNIT_SECONDS * (session.spent - before)) < 2.5
        with pytest.raises(Undecided) as doubt:
            forecast(keeper, text.replace("0.8", "1.3"), layer, math.inf)
    assert (np.linalg.norm(doubt.value.points, axis=1) > 1).all()


def test_a_proof_that_is_too_costly_gives_way_to_a_smaller_set(monkeypatch):
    def costly_beyond_a_radius(keeper, text, *_):
        is_large = keeper.region({text: None}).contains(np.array([[0.25, 0, 0, 0]]))[0]
        return math.inf if is_large else 0.0

    monkeypatch.setattr(proving, "forecast", costly_beyond_a_radius)
    with numerics():
        keeper = with_a_speck(BALL.replace("a' =", "param p in [2.9, 3]; a' =").replace("3*", "p*"))
        Layers(keeper, highest=2)._try(seed=0)
        assert len(check(keeper.certificate()).region) == 2
        assert keeper.region().contains(np.array([[0.15, 0, 0, 0], [0.25, 0, 0, 0]])).tolist() == [
            True,
            False,
        ]


@pytest.mark.slow
def test_an_early_interruption_has_layers_and_a_longer_run_passes_through_them():
    early, later = searched(DRIVE, work=5), searched(DRIVE, work=14, is_timed=True)
    assert early.stopped == INTERRUPTED and later.share() > early.share() > 0.1
    assert list(later.held)[: len(early.held)] == list(early.held)


@pytest.mark.slow
def test_a_time_limit_goes_on_from_the_default_runs_entries(monkeypatch):
    brief = tuple(replace(plan, seconds=0.1, degrees=(4,)) for plan in TUNING.plans)
    monkeypatch.setattr("roac.search.sampling.layers.TUNING", replace(TUNING, plans=brief))
    text = (
        "state x in [-3, 3]; state v in [-3, 3]; x' = v; v' = clip(-4*x - 2*v, -1, 1) + sin(x)*1.5"
    )
    default = searched(text)
    timed = searched(text, default.engine.work + 1, is_timed=True)
    assert list(timed.held)[: len(default.held)] == list(default.held)
    assert timed.engine.work > default.engine.work


def test_a_filter_whose_output_saturates_at_its_bounds_holds_them_all():
    text = "state a, b in [-2, 2]; a+ = clip(1.9*a - 0.92*b, -2, 2); b+ = a"
    assert roac.certify(roac.parse(text), jobs=1).volume > 0.95 * 16


@pytest.mark.parametrize("cost", [pytest.param(0.0, marks=pytest.mark.slow), math.inf])
def test_seven_states_get_quadratic_layers_or_give_up_after_one_fit(monkeypatch, cost):
    names, asked = "abcdefg", []
    rates = "; ".join(f"{x}' = -{x} + {y}^2/4" for x, y in zip(names, "aaaaaab", strict=True))
    model = parse(f"state {', '.join(names)} in [-1, 1]; {rates}")
    monkeypatch.setattr(proving, "forecast", lambda _, text, *__: asked.append(text) or cost)
    with numerics():
        keeper = Keeper(Problem(model, find_equilibrium(model), Engine()), any_time=False)
        small = "0.1 - " + " - ".join(f"{x}^2" for x in names)
        keeper.entries, keeper.settles = {small: Layer(Scaling((0,) * 7, (0,) * 7))}, True
        layers, before = Layers(keeper), keeper.region().volume()[0]
        if cost:
            layers.run()
            assert len(set(asked)) == 1 and isinstance(keeper.obstacle, TooCostly)
        else:
            layers._try(seed=0)
            assert keeper.region().volume()[0] > 30 * before
