from dataclasses import replace

import mpmath
import numpy as np
import pytest
from flint import arb, ctx
from mpmath import mpf

from roac.checker.balls import Undefined, enclose, taylor, working_precision
from roac.dsl.model.expressions import Name
from roac.dsl.model.functions import RESERVED, is_nonnegative
from roac.dsl.parser import parse_expression


def series(text, at, length=6):
    return taylor(parse_expression(text, ["x"]), {"x": [arb(at), arb(1)]}, length)


def holds(ball, number):
    return ball.overlaps(arb(mpmath.nstr(number, 70), 1e-60))


@pytest.mark.parametrize("at", [0.25, 1.25])
@pytest.mark.parametrize("function", RESERVED)
def test_taylor_coefficients_match_mpmath(function, at):
    known = abs if function == "abs" else getattr(mpmath, function)
    truth = mpmath.taylor(lambda x: known(x * x + x) / (x - 3) ** 2, mpf(at), 5)
    found = series(f"{function}(x*x + x)/(x - 3)^2", at)
    assert all(holds(a, b) and a.rad() < 1e-30 for a, b in zip(found, truth, strict=True))


@pytest.mark.parametrize("text", ["tanh(40*x)", "abs(x)*x", "sqrt(x^2)", "cosh(x)^3", "atan(9*x)"])
def test_a_wide_ball_holds_every_value(text):
    found = enclose(parse_expression(text, ["x"]), {"x": arb(0.25, 0.5)})
    assert all(found.contains(series(text, k / 16, 1)[0]) for k in range(-3, 12))


@pytest.mark.parametrize(
    "text",
    ["1/x", "log(x)", "sqrt(x)", "tan(x + pi/2)", "0*log(x)", "(1/x)^0", "atan(1/x)", "x^(1/3)"],
)
@pytest.mark.parametrize("length", [1, 4])
def test_what_may_be_undefined_is_refused(text, length):
    with pytest.raises(Undefined):
        series(text, arb(0, 0.1), length)


@pytest.mark.parametrize("at", [arb(0), arb(0, 0.1)])
@pytest.mark.parametrize(
    "outer",
    ["{}", "0*{}", "x^3*{}", "1 + {}", "{}^2", "1/(2 + {})", "abs(x + {})"]
    + [f"{function}(1 + {{}})" for function in RESERVED],
)
def test_no_operation_hides_a_kink_or_a_cusp(outer, at):
    assert len(series(outer.format("abs(x)"), at)) == 2
    assert len(series(outer.format("sqrt(abs(x))"), at)) == 1


def test_the_slope_at_a_kink_covers_both_sides():
    slope = series("abs(3*x) + x", 0)[1]
    assert slope.contains(4) and slope.contains(-2)


@pytest.mark.parametrize("text", ["x", "x^3", "-x^2", "x^2 - 1", "sin(x)", "log(1 + x^2) - 1"])
def test_what_can_be_negative_is_not_called_nonnegative(text):
    assert not is_nonnegative(parse_expression(text, ["x"]))


PIECEWISE = {
    "clip(3*x, -1, 2)": lambda x: np.clip(3 * x, -1, 2),
    "min(x^2, 1 - x, 0.5)": lambda x: min(x * x, 1 - x, 0.5),
    "interp(2*x, [-1, 0, 0.5, 1], [2, -1, 3, 3.5])": lambda x: np.interp(
        2 * x, [-1, 0, 0.5, 1], [2, -1, 3, 3.5]
    ),
}


@pytest.mark.parametrize("text", PIECEWISE)
@pytest.mark.parametrize("radius", [0.01, 0.125, 2])
def test_a_piecewise_function_has_its_values_and_chords_enclosed(text, radius):
    for centre in np.arange(-1, 1, 0.125):
        value, slope = series(text, arb(centre, radius))[:2]
        x = centre + np.linspace(-radius, radius, 9)
        y = np.array([PIECEWISE[text](point) for point in x])
        assert all(value.overlaps(arb(a, 1e-12)) for a in y)
        assert all(slope.overlaps(arb(a, 1e-9)) for a in np.diff(y) / np.diff(x))


@pytest.mark.parametrize(
    ("text", "length"),
    [
        ("max(x, -1)", 6),
        ("max(x, 0)", 2),
        ("max(sqrt(abs(x)), x)", 1),
        ("interp(x, [-1, 1], [0, 1])", 6),
        ("interp(x, [0, 1], [0, 1])", 2),
        ("interp(x, [-1, 0], [0, 1])", 2),
        ("sign(x + 1)", 6),
        ("x^3*sign(x)", 1),
    ],
)
def test_a_series_stops_where_the_branch_is_not_decided(text, length):
    assert len(series(text, 0)) == length


def test_sign_has_every_value_at_its_jump():
    assert series("sign(x)", 0)[0].contains(arb(0, 1))
    assert series("sign(x)", -1e-300)[0] == -1


@pytest.mark.parametrize("flaw", ["falls", "repeats", "varies", "short"])
def test_the_checker_does_not_take_a_table_on_trust(flaw):
    table = parse_expression("interp(x, [0, 1], [0, 1])", ["x"])
    low, high = table.points
    points = {"falls": (high, low), "repeats": (low, low), "varies": (low, Name("x"))}
    with pytest.raises(Undefined, match="table"):
        enclose(replace(table, points=points.get(flaw, (low,))), {"x": arb(5)})


def test_flint_settings_are_put_back():
    ctx.prec, ctx.cap = 70, 7
    with pytest.raises(Undefined), working_precision():
        series("1/x", 0)
    assert (ctx.prec, ctx.cap) == (70, 7)
