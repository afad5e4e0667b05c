"""Proofs that the search finds: moved to worse models, and damaged in every field."""

import json
import warnings
from dataclasses import replace
from functools import cache
from random import Random

import numpy as np
import pytest
from flint import arb
from hypothesis import given, settings
from hypothesis import strategies as st

from roac.checker.certificate import Box, Equilibria, Rejected
from roac.checker.check import check
from roac.checker.effort import allowance, work_left
from roac.checker.sectors.loop import Loop
from roac.checker.sectors.spans import Span
from roac.checker.sectors.unknowns import Gains
from roac.dsl.parser import parse
from roac.errors import InputError
from roac.runtime.method import numerics
from roac.search.cores import by_sectors
from tests.checker.certificates import verdict
from tests.checker.sectors.ellipsoids import claimed
from tests.checker.sectors.ellipsoids import edited as edited_proof
from tests.checker.test_robustness import FLOATS, INTEGERS, parent_of, places
from tests.checker.test_unknowns import CASES, learned
from tests.search.test_layers import keeper_of

PLANE = "state x, v in [-9, 9]; "
# With the second value, solutions from near rest run away or never arrive.
PLANTS = {
    "pendulum": (PLANE + "x' = v; v' = -sin(x) - {}*v", "0.5", "-0.001"),
    "limit": (PLANE + "x' = v; v' = x - clip(2*x + v, -{0}, {0})", "1.0", "0.3"),
    "map": (PLANE + "param p in [0.2, {}]; x+ = v; v+ = p*tanh(x)", "0.8", "1.001"),
    "pushed": (PLANE + "disturbance w in [-1, 1]; x' = v - x; v' = {}*w - v", "0.25", "0.5"),
    "moving": (PLANE + "param p in [0, {}]; x' = v; v' = p - sin(x) - v", "0.25", "1.001"),
}


@cache
def found(name):
    source, value, _ = PLANTS[name]
    with numerics():
        by_sectors(keeper := keeper_of(source.format(value)))
    return keeper.certificate()


@pytest.mark.parametrize("name", PLANTS)
def test_a_proof_does_not_carry_over_to_a_model_for_which_it_is_false(name):
    true, (source, _, worse) = found(name), PLANTS[name]
    check(true)
    with pytest.raises(Rejected, match=r"matrix inequality|hold an equilibrium|leaves the zone"):
        check(replace(true, model=replace(true.model, source=source.format(worse))))


def _gets_a_verdict(edited):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            assert verdict(edited) == "certified"
        except (Rejected, InputError) as error:
            assert 10 < len(str(error)) < 2000


@settings(max_examples=200)
@given(st.sampled_from(list(PLANTS)), st.integers(0, 10**6).map(Random))
def test_a_damaged_proof_gets_a_verdict_or_a_message(name, random):
    edited = json.loads(json.dumps(found(name).to_json()))
    for _ in range(random.randint(1, 3)):
        path = random.choice(list(places(edited["sectors"], ("sectors",))) or [("sectors",)])
        parent, key = parent_of(edited, path), path[-1]
        if isinstance(value := parent[key], list):
            parent[key] = random.choice([[], value[1:], value * 2])
        else:
            parent[key] = random.choice({int: INTEGERS, float: FLOATS}.get(type(value), [None]))
    _gets_a_verdict(edited)


@pytest.mark.parametrize("name", ["limit", "moving"])
@pytest.mark.parametrize("size", [5e-324, 1e-160, 1e-30, 1e30, 1e150, 1e153, 1e154, 1e307])
def test_axes_of_any_size_get_a_verdict(name, size):
    for axes in ([[size, 0], [0, size]], [[size, 1], [1, 0]], [[size, size], [1, 1 + 2**-52]]):
        edited = json.loads(json.dumps(found(name).to_json()))
        edited["sectors"][0]["axes"] = axes
        _gets_a_verdict(edited)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"axes": ((1.0,),)}, "independent axis"),
        ({"axes": ((1.0, 2.0), (2.0, 4.0))}, "independent axis"),
        ({"multipliers": ()}, "each needs a multiplier"),
    ],
)
def test_a_proof_of_the_wrong_shape_is_rejected(changes, reason):
    with pytest.raises(Rejected, match=reason):
        check(edited_proof(found("pendulum"), **changes))


def test_an_unknown_term_needs_its_statistics():
    source = "state x in [-2, 2]; x' = d - x; unknown d(x) { kernel = rbf(); norm_bound = 9 }"
    with pytest.raises(Rejected, match="nothing is known of 'd'"):
        check(claimed(source))


@pytest.mark.parametrize("case", CASES, ids=str)
def test_an_unknown_term_is_within_what_its_gains_allow(case):
    with numerics():
        term, truth, _ = learned(*case)
        size, known = case[1], (term.prior, term.statistics)
        model = replace(parse("state x, y, z; x' = 0; y' = 0; z' = 0"), unknowns=(term.unknown,))
        gains = Gains(model, term.unknown, known, [arb(0)] * 3, settles=False)
    x = np.random.default_rng(0).normal(size=(300, size)) * np.logspace(-3, 0.5, 300)[:, None]
    t = [Span(each, each) for each in x.T * [[float(unit)] for _, unit, _ in gains.inputs]]
    total = Span.of(gains.constant)
    for k, slope in enumerate(gains.slopes):
        total += (Span.of(slope) + gains.beyond(k, t)) * t[k]
    assert ((total.low <= truth(x)) & (truth(x) <= total.high)).all()
    assert (total.high - total.low)[:100].max() < 0.3


def test_axes_that_balls_cannot_invert_are_rejected():
    """Their determinant is surely not 0, but elimination meets a pivot that may be."""
    source = "state x, y, z; param p in [0, 0.1]; x' = p - x; y' = -y; z' = -z"
    equilibria, tiny = Equilibria((1,), (Box((0.0,) * 3, (0.2,) * 3),)), 2.0**-200
    axes = (1.0, 0.0, tiny), (1.0, tiny, tiny), (3.0, 1.0, 1.0)
    with pytest.raises(Rejected, match="independent axis"):
        check(claimed(source, settles=True, equilibria=equilibria, axes=axes))


def test_the_memory_of_a_long_sum_is_paid_for():
    """Each partial sum keeps a form of its own, so here they have 45,000 coefficients."""
    model = parse("state x; x' = " + " + ".join(f"max(x, {k})" for k in range(300)))
    with allowance():
        before = work_left()
        Loop(model, [{"x": arb(0)}], {}, {})
        assert before - work_left() > 45_000 * 2_000


def test_far_from_rest_a_gain_allows_for_all_that_the_polynomial_leaves_out():
    """By docs/guarantee.md that is B sqrt(9!! v) t^5 / 5!, with B = 1 and v = 2."""
    with numerics():
        term, _, _ = learned(*CASES[0])
        model = replace(parse("state x; x' = 0"), unknowns=(term.unknown,))
        gains = Gains(model, term.unknown, (term.prior, term.statistics), [arb(0)], settles=False)
    gain = gains.beyond(0, [Span.of(arb(1000))])
    assert (gain.high - gain.low) / 2 == pytest.approx(np.sqrt(945 * 2) / 120 * 1e12, rel=0.01)
