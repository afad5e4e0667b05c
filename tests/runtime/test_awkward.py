"""Models whose work once doubled with each term get an answer, or a quick reason."""

import math

import numpy as np
import pytest

import roac
from benchmarks import awkward
from benchmarks.sectors import by_sectors
from roac.checker.effort import TooCostly
from roac.compiler import pipeline
from roac.compiler.equilibrium import find_equilibrium
from roac.dsl.parser import parse
from roac.runtime.method import numerics
from roac.search.design.evolution import Evolution
from roac.search.design.plant import Plant
from roac.search.design.settling import Settling
from roac.search.engine import Engine
from roac.search.problem import Problem
from roac.search.squares.core import small_core


def core(text):
    """Its setting, and the solves that it took."""
    model, engine = parse(text), Engine()
    with numerics():
        proved = small_core(Problem(model, find_equilibrium(model), engine))
    return proved.certificate.pieces[0].setting, engine.solves


def test_a_nest_of_kinks_takes_one_variable_for_each():
    [proof] = by_sectors(awkward.nested_kinks(12), is_rough=True).certificate.sectors
    assert len(proof.multipliers) == 12


@pytest.mark.parametrize("scale", ["top/max(top, sqrt(u^2 + v^2))", "min(1, top/sqrt(u^2 + v^2))"])
def test_a_limit_on_a_root_that_is_idle_at_rest_needs_no_approximation(scale):
    setting, _ = core(awkward.voltage_circle(scale))
    assert setting.branches == ((0,),) and not setting.approximations


def test_kinks_with_too_many_cases_for_sums_of_squares_have_sectors():
    assert roac.certify(roac.parse(awkward.added_kinks(11)), jobs=1).share_of_basin > 0.9


def test_too_many_cases_are_refused_with_a_reason():
    centre = awkward.added_kinks(11).replace("-v - x", "-v^3 - x")
    result = roac.certify(roac.parse(centre))
    assert result.status == "undecided" and "more than 1,000 cases" in result.reason
    assert "kinks" in result.advice


def test_approximations_that_cost_too_much_give_way_to_rougher_ones(monkeypatch):
    fit, degrees = pipeline.approximate_atoms, []

    def costly(builder, spans, accuracy, degree):
        degrees.append(degree)
        if degree > 3:
            raise TooCostly("it takes too much work to check")
        return fit(builder, spans, accuracy, degree)

    monkeypatch.setattr(pipeline, "approximate_atoms", costly)
    [approximation] = core("state x in [-1, 1]\nx' = -sin(x)")[0].approximations
    assert degrees[0] > 3 and approximation.order + len(approximation.coefficients) <= 4


def test_design_draws_few_starts_for_many_states_and_keeps_plants_apart():
    with numerics():
        evolution = Evolution(Settling.of(Plant(parse(awkward.copies(30)), {})), Engine(), bool)
        evolution.begin()
    [law] = evolution.laws
    assert evolution.starts.size < 60_000
    assert np.count_nonzero(law.gains) == 30 and (np.diag(law.gains) < -1).all()


@pytest.mark.slow
def test_a_long_table_gets_nearly_all_of_its_basin():
    table, smooth = (
        roac.certify(roac.parse(text), jobs=1)
        for text in (awkward.long_table(20_001), f"{awkward.PLANE}v' = -v - sin(x)")
    )
    assert table.status == "certified" and table.volume == pytest.approx(smooth.volume, rel=0.03)


@pytest.mark.slow
def test_a_sum_of_disturbances_settles_within_about_their_total():
    low, high = roac.certify(roac.parse(awkward.disturbances(30)), jobs=1).settling_bounds["x"]
    assert low <= 0.97 < 1.03 <= high and math.isclose(high - low, 0.06, rel_tol=0.2)
