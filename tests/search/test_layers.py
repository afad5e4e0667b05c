"""Each rule that ends the layers, and what the keeper is told by layers and settling sets."""

from dataclasses import replace

import numpy as np
import pytest

import roac
from roac.checker.certificate import Rejected
from roac.compiler.equilibrium import find_equilibrium
from roac.dsl.parser import parse
from roac.runtime.method import numerics
from roac.search.engine import Engine
from roac.search.failures import OutOfWork
from roac.search.keeper import Keeper
from roac.search.problem import Problem
from roac.search.sampling import stopping
from roac.search.sampling.layers import Layers
from roac.search.sampling.settling import settling_ellipsoid

HALFWAY = stopping.Progress(share=0.5, layers=2, fruitless=0, left=0.5, patience=1)


@pytest.mark.parametrize(
    ("changes", "rule"),
    [
        ({}, None),
        ({"share": 0.99, "left": 0.9}, "holds_the_basin"),
        ({"share": 0.99, "patience": 4}, None),
        ({"share": 0.9995, "patience": 4}, "holds_the_basin"),
        ({"share": 0.94, "fruitless": 1}, "keeps_failing"),
        ({"fruitless": 2}, None),
        ({"fruitless": 3}, "keeps_failing"),
        ({"fruitless": 3, "share": 0.01}, None),
        ({"fruitless": 11, "patience": 4}, None),
        ({"share": 0.96}, "is_ample"),
        ({"share": 0.96, "left": 0.9}, None),
        ({"share": 0.96, "patience": 4}, None),
        ({"left": 0}, "is_out_of_work"),
        ({"layers": 11}, None),
        ({"layers": 12}, "has_most_layers"),
        ({"layers": 12, "patience": 4}, None),
    ],
)
def test_each_rule_stops_the_layers_by_itself(changes, rule):
    now = replace(HALFWAY, **changes)
    met = [each.__name__ for each in (*stopping.ENDS, *stopping.LIMITS) if each(now)]
    assert met == ([rule] if rule else [])


def keeper_of(text):
    model = parse(text)
    return Keeper(Problem(model, find_equilibrium(model), Engine()), any_time=False)


@pytest.mark.parametrize(("cost", "tries", "kind"), [(0, 3, Rejected), (1e3, 1, OutOfWork)])
def test_the_loop_ends_with_what_stopped_it(monkeypatch, cost, tries, kind):
    keeper, seeds = keeper_of("state x in [-2, 2]; x' = x^3 - x"), []
    keeper.entries = {"0.25 - x^2": None}

    def failing(_layers, seed):
        seeds.append(seed)
        keeper.engine.spend(cost)
        raise Rejected("no")

    monkeypatch.setattr(Layers, "_fitted", failing)
    assert not keeper.has_tried_layers and keeper.share() is None
    with numerics():
        Layers(keeper).run()
    assert keeper.has_tried_layers and keeper.share() == pytest.approx(0.5, abs=0.01)
    assert len(set(seeds)) == tries and type(keeper.obstacle) is kind


def test_a_settling_ellipsoid_leaves_the_problem_that_it_was_given_as_it_is():
    keeper = keeper_of("state x; disturbance w in [-1, 1]; x' = 1/3 - x + w")
    problem, point = keeper.problem, keeper.problem.equilibrium.point.tolist()
    with numerics():
        settling_ellipsoid(keeper)
    assert problem.equilibrium.point.tolist() == point != keeper.problem.equilibrium.point.tolist()
    assert keeper.region().contains(np.array([[-2 / 3], [4 / 3]])).all()


@pytest.mark.slow
def test_a_barely_damped_pendulum_gets_nearly_all_of_its_swings_within_the_bounds():
    text = "state x in [-2.5, 2.5]; state v in [-3, 3]; x' = v; v' = -sin(x) - 0.0015*v"
    x = np.linspace(-2.5, 2.5, 5001)
    swings = 5 * np.mean(2 * np.sqrt(2 * (np.cos(x) - np.cos(2.5))))
    assert 0.9 * swings < roac.certify(roac.parse(text), jobs=1).volume < 1.01 * swings
