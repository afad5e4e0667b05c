"""What keeps the checker's work from doubling must prove nothing false."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from flint import arb
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import awkward
from roac.checker.balls import enclose, working_precision
from roac.checker.certificate import Rejected
from roac.checker.check import check
from roac.checker.effort import on_account
from roac.checker.enclosure.faces import is_sealed, open_sides, sides
from roac.checker.enclosure.kinks import Pieces
from roac.checker.subdivision import functions
from roac.checker.subdivision.taylor import Taylor
from roac.dsl.model.expressions import Name, Number, Table
from roac.dsl.model.numeric import evaluate
from roac.dsl.parser import parse, parse_expression
from tests.checker.forging import by_squares

SMALL = st.integers(-3, 3)


@pytest.fixture(autouse=True)
def _precision():
    with working_precision(), np.errstate(all="ignore"):
        yield


def lower_face_is_sealed(text):
    model = parse(text)
    return is_sealed(model, sides(model)[0])


@pytest.mark.parametrize(("factor", "sealed"), [("20", True), ("20.001", False), ("-20", True)])
def test_a_face_is_sealed_up_to_the_exact_total_of_many_disturbances(factor, sealed):
    assert lower_face_is_sealed(awkward.disturbances(50, factor)) is sealed


@pytest.mark.parametrize(("gain", "sealed"), [(20, True), (21, False)])
def test_a_factor_that_they_all_share_is_taken_out_first(gain, sealed):
    text = awkward.disturbances(50, f"{gain}*sin(y)") + "state y in [-9, 9]\ny' = -y"
    assert lower_face_is_sealed(text) is sealed


@given(st.lists(SMALL, min_size=6, max_size=6), st.integers(0, 12))
def test_a_rate_that_is_affine_in_each_name_is_least_at_a_corner(weights, constant):
    terms = ["a", "b", "a*b", "c*d", "d", "e"]
    rate = " + ".join([str(constant), *(f"({w})*{t}" for w, t in zip(weights, terms, strict=True))])
    declared = "".join(f"disturbance {name} in [-1, 2]\n" for name in "abcde")
    expr = parse_expression(rate, tuple("abcde"))
    corners = (dict(zip("abcde", ends, strict=True)) for ends in product((-1, 2), repeat=5))
    is_inflow = min(evaluate(expr, corner) for corner in corners) >= 0
    assert lower_face_is_sealed(f"state x in [0, 1]\n{declared}x' = -x + {rate}") is bool(is_inflow)


@pytest.mark.parametrize(("rate", "sealed"), [("exp(y) + d", True), ("9 - exp(y) + d", False)])
def test_a_term_with_no_upper_bound_may_only_add(rate, sealed):
    text = f"state x in [0, 1]\nstate y in [-9, 9]\ndisturbance d in [0, 1]\nx' = {rate}\ny' = -y"
    assert lower_face_is_sealed(text) is sealed


@pytest.mark.parametrize(
    "kink",
    [
        "max(2, sqrt(x^2 + y^2))",
        "max(y, 3*sqrt(x^2 + 1))",
        "min(y, sqrt(x^2 + y^2)/2)",
        "max(-2, sqrt(x^2 + y^2))",
        "max(1, -sqrt(x^2 + y^2))",
        "max(1, sqrt(x + 1))",
        "min(1, 3/sqrt(x^2 + y^2))",
        "min(sqrt(x^2 + 1), y/sqrt(x^2 + y^2 + 1)*9)",
        "min(2, y*sqrt(x^2 + 1), sqrt(y^2 + 1))",
    ],
)
@pytest.mark.parametrize("kept", [0, 1])
def test_squared_borders_hold_just_where_the_plain_ones_do(kink, kept):
    scope = dict(zip("xy", np.random.default_rng(0).uniform(-5, 5, (2, 4000)), strict=True))
    term = parse(f"state x, y in [-5, 5]\nx' = {kink}\ny' = -y").states[0].rate
    plain, squared = (
        np.all(
            [
                evaluate(b, scope) + 0 * scope["x"] > 0
                for b in Pieces([term], [[kept]], s).borders.values()
            ],
            0,
        )
        for s in (False, True)
    )
    assert (plain == squared).all()


def test_a_squared_border_still_stops_the_region():
    source = "state x in [-5, 5]\nx' = -x*(2 - max(1, sqrt(x^2)))"  # it converges from |x| < 2
    setting = {"branches": ((0,),), "squared": True}
    assert check(by_squares(source, "0.9 - x^2", **setting)).region
    with pytest.raises(Rejected, match="border"):
        check(by_squares(source, "9 - x^2", **setting))


def test_a_squared_border_keeps_the_region_from_where_its_divisor_is_zero():
    source = "state x in [-5, 5]\nx' = -x*min(1, 9/sqrt((x - 1)^2))"
    setting = {"branches": ((0,),), "squared": True}
    assert check(by_squares(source, "0.9 - x^2", **setting)).region
    with pytest.raises(Rejected, match="divisor"):
        check(by_squares(source, "1.1 - x^2", **setting))


def test_a_relaxed_nest_still_has_every_branch_that_can_act():
    setting = {"branches": ((0, 1), (0, 1)), "relaxed": True}
    assert check(by_squares("state x\nx' = -min(max(x, 2*x), 3*x)", "1 - x^2", **setting)).region
    with pytest.raises(Rejected, match="V decreases"):  # for x < 0, this is x' = x
        check(by_squares("state x\nx' = -max(max(-x, 2*x), 3*x)", "1 - x^2", **setting))


@given(st.integers(2, 700), st.floats(-1.5, 1.5), st.floats(0, 1.5), st.integers(0, 99))
def test_a_long_tables_enclosures_hold_its_values(size, middle, radius, seed):
    points = np.linspace(-1, 1, size)
    values = np.random.default_rng(seed).normal(size=size)
    low, high = middle - radius, middle + radius + 1e-9
    x = np.concatenate([[low, high], points[(low <= points) & (points <= high)]])
    true = np.interp(x, points, values)
    rows = (tuple(Number(Fraction(v)) for v in row) for row in (points, values))
    hull = enclose(Table(Name("x"), *rows), {"x": arb(low).union(arb(high))})
    assert hull.lower() <= true.min() + 1e-12 and true.max() - 1e-12 <= hull.upper()
    [box] = Taylor.coordinates(np.array([[low, 0.0]]), np.array([[high, 1e-3]]))
    found = functions.table(box, points, values, 0.0)
    line = found.terms[0, 0] + found.terms[1, 0] * (2 * x - low - high) / (high - low)
    assert np.abs(true - line).max() <= found.radius[0] + 1e-9
    assert found.radius[0] <= np.ptp(true - line) / 2 + 1e-6


def test_a_long_tables_range_stops_where_its_argument_does():
    points = [-100, *(k / 100 for k in range(-110, 111)), 100]
    table = parse_expression(f"interp(x, {points}, {[-5, *[1] * 221, -5]})", ("x",))
    found = enclose(table, {"x": arb(-1.5).union(arb(1.5))})
    least = 1 - 6 * 0.4 / 98.9
    assert least - 1e-6 < found.lower() < least + 1e-12
    assert enclose(table, {"x": arb(0, 200)}).contains(-5)


def test_a_tables_cost_does_not_depend_on_having_seen_it_before():
    table, costs = parse_expression("interp(x, [0, exp(1.234)], [sin(2), 1])", ("x",)), []
    for _ in range(2):
        with on_account() as used:
            enclose(table, {"x": arb(1)})
            costs.append(used())
    assert costs[0] == costs[1]


def test_a_check_may_take_longer_over_a_face_than_a_search_would():
    """Certificates from before the search had its limit name such faces."""
    declared = "".join(f"disturbance d{k} in [0.01, 0.02]\n" for k in range(12))
    pairs = " + ".join(f"d{i}*d{j}" for i in range(12) for j in range(i))
    model = parse(f"state x, y in [0, 2]\n{declared}x' = -x + y*({pairs})\ny' = -y")
    assert not is_sealed(model, sides(model)[0])
    assert open_sides(model, ["lower bound of x"]) == sides(model)[1:]
