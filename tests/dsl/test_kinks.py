from fractions import Fraction

import numpy as np
import pytest

from roac.dsl.model.expressions import Call, Extremum, Name, Number
from roac.dsl.model.numeric import constant_value, evaluate
from roac.dsl.parser import parse, parse_expression
from roac.dsl.printing import format_expression
from roac.dsl.symbolic import from_sympy, to_sympy
from roac.errors import InputError

GRID = np.linspace(-3, 3, 25)
TRUTHS = {
    "min(x, 1, 2*x)": np.minimum(np.minimum(GRID, 1), 2 * GRID),
    "max(x, -x/2)": np.maximum(GRID, -GRID / 2),
    "clip(2*x, -1, pi)": np.clip(2 * GRID, -1, np.pi),
    "sign(x - 0.1)": np.sign(GRID - 0.1),
    "interp(x, [-2, 0.3, 1], [4, -1, 2])": np.interp(GRID, [-2, 0.3, 1], [4, -1, 2]),
}


def tree(text):
    return parse_expression(text, ["x"])


@pytest.mark.parametrize("text", TRUTHS)
def test_each_kink_has_numpys_value_in_every_form(text):
    expr, truth = tree(text), pytest.approx(TRUTHS[text])
    folded = [tree(text.replace("max", "MAX").replace("x", f"({x})").lower()) for x in GRID]
    assert format_expression(expr) == text
    assert evaluate(expr, {"x": GRID}) == truth
    assert evaluate(from_sympy(to_sympy(expr)), {"x": GRID}) == truth
    assert list(map(constant_value, folded)) == truth


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("min(1/3, 0.3333)", "0.3333"),
        ("max(1, 1 + 1e-40) - 1", "1e-40"),
        ("clip(7, -1, 2/3)", "2/3"),
        ("sign(-1e-400)", "-1"),
        ("interp(1, [0, 3], [0, 1])", "1/3"),
    ],
)
def test_kinks_of_rationals_fold_exactly(text, value):
    assert tree(text) == Number(Fraction(value))


def test_clip_is_a_max_of_a_min():
    one, two = Number(Fraction(1)), Number(Fraction(2))
    assert tree("clip(x, 1, 2)") == Extremum("max", (one, Extremum("min", (two, Name("x")))))


@pytest.mark.parametrize("text", ["max(2, min(1, x))", "max(pi, min(3, x))"])
def test_reversed_limits_do_not_print_as_clip(text):
    assert format_expression(tree(text)) == text


def test_the_sign_of_zero_stays_in_an_equation():
    model = parse("state x; param k = 1; x' = sign(k)", overrides={"k": "0"})
    assert model.states[0].rate == Call("sign", Number(Fraction(0)))


@pytest.mark.parametrize(
    "statement",
    [
        "param k = 2*sign(0)",
        "equilibrium x = sign(sin(pi))",
        "lyapunov { V = (2 + sign(0))*x^2 }",
        "program { require x^2 >= sign(0) }",
    ],
)
def test_the_sign_of_zero_is_not_a_number(statement):
    with pytest.raises(InputError, match=r"cannot use sign\(0\)"):
        parse(f"state x; x' = -x; {statement}")


def test_points_that_differ_only_by_rounding_do_not_rise():
    with pytest.raises(InputError, match="must rise"):
        tree("interp(x, [2, sqrt(2)^2], [0, 1])")


def test_constant_kinks_stand_where_numbers_do():
    model = parse(
        "state x in [-1, max(pi, 3)]; param k = 1; x' = -k*x", overrides={"k": "min(pi, 4)"}
    )
    assert constant_value(model.states[0].bounds[1]) == np.pi
    assert evaluate(model.states[0].rate, {"x": 1}) == -np.pi


def test_states_in_kinks_alone_need_no_bounds():
    model = parse("state x; x' = -x*abs(x) - clip(x^3, -1, 1) - sign(x)*interp(x, [0, 1], [1, 2])")
    assert model.states[0].bounds is None


def test_an_unsafe_set_may_be_any_expression_of_the_states():
    [unsafe] = parse("state x; x' = -x; avoid max(abs(x - 2), sin(x)) <= 1").avoid
    assert (evaluate(unsafe, {"x": np.array([0.9, 1.1, 3.1])}) >= 0).tolist() == [0, 1, 0]
