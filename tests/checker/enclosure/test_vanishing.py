import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest
from flint import arb
from hypothesis import given, settings
from hypothesis import strategies as st

from roac.checker.balls import Undefined, enclose
from roac.checker.enclosure.vanishing import vanishes
from roac.dsl.model.expressions import (
    Call,
    Extremum,
    Name,
    Number,
    Pi,
    Power,
    Product,
    Sum,
)
from roac.dsl.model.functions import FUNCTIONS
from roac.dsl.parser import parse_expression

FIXTURES = Path(__file__).parents[2] / "fixtures" / "format1"
IDENTITIES = [
    "(x + y)^3 - x^3 - 3*x*y*(x + y) - y^3",
    "1/(1 - x) + 1/(1 + x) - 2/(1 - x^2)",
    "1/(1 + 1/(1 + x)) - (1 + x)/(2 + x)",
    "x*sin(7*pi)",
    "cos(pi/3) - 1/2",
    "x*(sin(pi/4) - sqrt(2)/2)",
    "tan(pi/12) - 2 + sqrt(3)",
    "sin(pi/5) - sqrt(10 - 2*sqrt(5))/4",
    "cos(pi/7) - cos(2*pi/7) + cos(3*pi/7) - 1/2",
    "sin(x + pi/2) - cos(-x)",
    "sin(2*x) - 2*sin(x)*cos(x)",
    "sqrt(8) - 2*sqrt(2)",
    "sqrt(2)*sqrt(3) - sqrt(6)",
    "sqrt(3 + 2*sqrt(2)) - 1 - sqrt(2)",
    "sqrt((1 - pi)^2) + 1 - pi",
    "sqrt(pi^2/4) - pi/2",
    "sqrt((1 + pi)^2/9) - (1 + pi)/3",
    "log((1 + pi)^2/9) - 2*log((1 + pi)/3)",
    "sqrt(x)^2 - x",
    "sqrt(1000003^2*1000033^2) - 1000003*1000033",
    "27^(2/3) - 9",
    "(2^0.37)^(1/0.37) - 2",
    "log(6) - log(2) - log(3)",
    "log(exp(x)) - x",
    "exp(log(x) + 1) - x*exp(1)",
    "log(2*sin(pi/6))",
    "exp(sin(pi/4)) - exp(1/sqrt(2))",
    "tanh(log(3)/2) - 1/2",
    "cosh(x)^2 - sinh(x)^2 - 1",
    "atan(sqrt(3)) - pi/3",
    "atan(x) + atan(-x)",
    "atan(2*(tan(1)/2)) - 1",
    "tan(atan(x)) - x",
    "sin(atan(3/4)) - 3/5",
    "abs(3 - pi) - pi + 3",
    "abs(-x) - abs(x)",
    "abs(sin(pi))",
    "clip(sin(pi), -1, 1)",
    "max(sin(pi), 0, -1)",
    "min(x, y) - min(y, x)",
    "interp(0.1, [0, 0.1, pi], [5, 0.3, 7]) - 0.3",
    "interp(pi/2, [0, pi], [1, 2]) - 1.5",
    "sign(pi - 3) - 1",
]


def expression(text):
    return parse_expression(text, ["x", "y"])


@pytest.mark.parametrize("text", IDENTITIES)
def test_an_identity_vanishes_and_a_near_miss_does_not(text):
    assert vanishes(expression(text))
    assert not vanishes(expression(f"{text} + 1e-300"))
    assert not vanishes(expression(f"{text} + x*exp(-600)"))


@pytest.mark.parametrize(
    "text",
    [
        "tanh(log(1 + exp(-50)) + log(1 + exp(-51)))",
        "sqrt(x^2) - x",
        "sqrt(x*y) - sqrt(abs(x))*sqrt(y^2)",
        "log(x^2) - log(abs(x))",
        "sqrt(sin(x)^2) - sin(x)",
        "sqrt(cos(3)^2*4) - 2*cos(3)",
        "atan(tan(2)) - 2",
        "atan(tan(x)) - x",
        "atan(1e200) - pi/2",
        "(1 + sqrt(2))^60 + (1 - sqrt(2))^60 - 92611266343802119305282 + (sqrt(2) - 1)^99",
        "(sqrt(2) - 1)^100",
        "sqrt(1e200 + 1) - 1e100",
        "cos(pi/1e60) - 1",
        "sin(exp(-200))",
        "max(sin(pi) + 1e-200, 0)",
        "min(x, y) - max(x, y)",
        "interp(0.1 + 1e-200, [0, 0.1, 1], [0, 0, 1])",
    ],
)
def test_what_is_small_or_only_sometimes_zero_does_not_vanish(text):
    assert not vanishes(expression(text))


@pytest.mark.parametrize("text", ["0*log(x)", "x/x - 1", "sqrt(x)^2 - x", "0*tan(2*x)"])
def test_an_identity_needs_every_term_to_be_defined(text):
    assert vanishes(expression(text), {"x": arb(0.5, 0.1)})
    assert not vanishes(expression(text), {"x": arb(0, 1)})


def test_two_signs_may_differ_at_their_jump():
    sign = Call("sign", Name("x"))
    difference = Sum((sign, Product((Number(Fraction(-1)), sign))))
    assert vanishes(difference, {"x": arb(2, 1)})
    assert not vanishes(difference, {"x": arb(0, 1)})
    assert not vanishes(Call("sign", Number(Fraction(0))))


@pytest.mark.parametrize(
    "text",
    [
        "exp(-1e100*log(2))",
        "exp(-log(3)*(pi + pi)^90/pi^90)",
        "(sin(1) + sin(2) + sin(3) + sin(4)/9)^90",
        "sqrt((1 + 1e-2000)*pi^0 + (pi^0*1e-2000)^900)",
    ],
)
def test_costly_expansions_are_given_up(text):
    assert not vanishes(parse_expression(f"{text} - {text}", ()))


LEAVES = [Name("x"), Pi(), *(Number(Fraction(n)) for n in (-1, 0, "1/2", "1/3", 1, 2))]
TREES = st.recursive(
    st.sampled_from(LEAVES),
    lambda part: st.one_of(
        st.builds(Call, st.sampled_from(sorted(FUNCTIONS.keys() - {"sign"})), part),
        st.builds(Power, part, st.sampled_from([-1, 2, 3])),
        st.builds(Sum, st.tuples(part, part)),
        st.builds(Product, st.tuples(part, part)),
        st.builds(Extremum, st.sampled_from(["min", "max"]), st.tuples(part, part)),
    ),
    max_leaves=4,
)


@settings(max_examples=100)
@given(TREES)
def test_whatever_is_proved_equal_has_the_same_values(tree):
    for function in ("abs", "sqrt", "log", "atan"):
        inverse = {"log": Call("exp", tree), "atan": Call("tan", tree)}
        outer = Call(function, inverse.get(function, Product((tree, tree))))
        for other in (tree, *LEAVES[3:5]):
            difference = Sum((outer, Product((LEAVES[2], other))))
            for x in (-2.3, 0.4) if vanishes(difference) else ():
                try:
                    assert enclose(difference, {"x": arb(x)}).contains(0)
                except Undefined:
                    continue


def test_certificates_are_checked_where_sympy_cannot_be_imported():
    program = (
        "import sys; sys.modules['sympy'] = None; import roac\n"
        "assert all(roac.check(path) for path in sys.argv[1:])"
    )
    paths = [FIXTURES / "closed_inverted.json", FIXTURES / "certificate_learned.json"]
    subprocess.run([sys.executable, "-c", program, *paths], check=True, cwd=FIXTURES.parents[2])
