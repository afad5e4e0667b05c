"""Parsing, printing, evaluating and converting expressions, against independent values."""

import math
import warnings
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from roac.dsl.model.expressions import Call, Name, Number, Power, Product
from roac.dsl.model.functions import FUNCTIONS
from roac.dsl.model.numeric import compile_expression, constant_value, evaluate
from roac.dsl.parser import parse_expression
from roac.dsl.printing import format_expression, format_number
from roac.dsl.reading.polynomials import read_expanded
from roac.dsl.symbolic import from_sympy, to_sympy
from roac.errors import InputError

X = Name("x")
POINT = {"x": 0.7, "y": -1.3}
PYTHON = {name: getattr(math, name, abs) for name in FUNCTIONS} | {"pi": math.pi} | POINT
PYTHON |= {"clip": lambda x, low, high: max(low, min(high, x)), "interp": np.interp}
PYTHON |= {"sign": np.sign, "sigmoid": lambda x: 1 / (1 + math.exp(-x))}


def _compound(inner):
    return st.one_of(
        st.builds("{}{}{}".format, inner, st.sampled_from("+-*/"), inner),
        st.builds("({})^{}".format, inner, st.sampled_from(["2", "3", "-1", "0", "1.5", "x"])),
        st.builds("{}({})".format, st.sampled_from(["", "-", "sin", "atan", "abs", "log"]), inner),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), inner, inner),
        st.builds("max({}, min({}, {}))".format, inner, inner, inner),
        st.builds("clip({}, {}, {})".format, inner, inner, inner),
        st.builds(
            "interp({}, [-1, 1/3, {}], [2, -1, 5])".format, inner, st.sampled_from(["3", "pi"])
        ),
    )


ATOMS = st.sampled_from(["x", "y", "-x", "y^2", "pi", "1", "-1", "3", "0.25", "2/3", "1e-2"])
TEXTS = st.recursive(ATOMS, _compound, max_leaves=8)


def tree(text):
    return parse_expression(text, ["x", "y"])


def defined_tree(text):
    try:
        return tree(text)
    except InputError:
        assume(False)


def python_value(text):
    return eval(text.replace("^", "**"), dict(PYTHON))


@pytest.mark.parametrize(
    ("text", "value"),
    [("0.1 + 0.2", "3/10"), ("-2^2", "-4"), ("2^3^2", "512"), ("2**-1", "1/2"), ("8/4/2", "1")],
)
def test_rational_constants_fold_exactly(text, value):
    assert tree(text) == Number(Fraction(value))


def test_nothing_else_is_simplified():
    assert tree("x/x") == Product((X, Power(X, -1)))
    assert tree("0*log(x)") == Product((Number(Fraction(0)), Call("log", X)))


def test_other_exponents_use_sqrt_or_exp():
    assert tree("x^-1.5") == Power(Call("sqrt", X), -3)
    assert tree("x^(1/3)") == tree("exp(1/3*log(x))")


@settings(max_examples=300)
@given(TEXTS)
def test_printing_then_parsing_gives_the_same_tree(text):
    expr = defined_tree(text)
    assert tree(format_expression(expr)) == expr


@settings(max_examples=200)
@given(TEXTS)
def test_values_agree_with_python(text):
    expr = defined_tree(text)
    value = evaluate(expr, POINT)
    assume(abs(value) < 1e6)
    try:
        truth = python_value(text)
    except (ZeroDivisionError, ValueError):
        assume(False)
    assert value == pytest.approx(truth, abs=1e-7)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_each_function_has_the_same_value_in_every_form(function):
    text = f"-{function}(x/2)^3/(1 - y)*pi + x^2.5"
    expr, truth = tree(text), pytest.approx(python_value(text))
    symbolic = to_sympy(expr)
    assert evaluate(expr, {"x": np.full(2, 0.7), "y": -1.3}).tolist() == [truth] * 2
    assert python_value(format_expression(expr)) == truth
    assert float(symbolic.subs({s: POINT[s.name] for s in symbolic.free_symbols})) == truth
    assert evaluate(from_sympy(symbolic), POINT) == truth


def test_evaluation_outside_the_domain_is_silent():
    with warnings.catch_warnings(action="error"):
        assert compile_expression(tree("1/x"))({"x": 0}) == math.inf
        assert np.isnan(evaluate(tree("sqrt(x)"), {"x": np.array([-1, 4])})).tolist() == [1, 0]
    assert constant_value(tree("pi - 2")) == math.pi - 2


@pytest.mark.parametrize("text", ["0", "-12", "100", "1e6", "0.25", "1.5e-7", "-1/3", "1234.5"])
def test_numbers_print_in_their_shortest_exact_form(text):
    assert format_number(Fraction(text)) == text


@given(st.fractions(-(10**30), 10**30) | st.floats(-1e300, 1e300).map(Fraction))
def test_printed_numbers_are_exact(value):
    assert tree(format_number(value)) == Number(value)


MONOMIALS = st.sampled_from(["x", "x^2*y", "3*y^0", "2/3*x*y^11", "1.5e-7*x", "1*x", "0*y", "4"])


@given(
    st.sampled_from(["", "-"]), st.lists(st.tuples(st.sampled_from("+-"), MONOMIALS), min_size=1)
)
def test_the_short_cut_for_polynomials_agrees_with_the_grammar(sign, terms):
    text = f"{sign}x*y " + " ".join(map(" ".join, terms))
    assert read_expanded(text, ["x", "y"]) == tree(text.replace(" ", ""))


def test_the_short_cut_reads_offsets():
    text = "1 - 2*(x - 0.5)^2*y + (y + 3e-5) - (x - 1/3)*y - 4 + (x - 0.5)^3 - (y + 3e-5)"
    assert read_expanded(text, ["x", "y"]) == tree(text.replace(" ", ""))


@pytest.mark.parametrize(
    "term",
    ["z", "x^101", "1/0*x", "1e999*x", "x^2^3", "x**2", "", "2x", "(z - 1)", "(x - 1", "(x - y)"],
)
def test_the_short_cut_leaves_anything_else_to_the_grammar(term):
    assert read_expanded(f"x^2 + {term}", ["x"]) is None


def test_names_have_no_meaning_from_sympy():
    names = ["E", "I", "lambda", "gamma"]
    symbols = sympy.symbols(names, real=True)
    assert to_sympy(parse_expression("+".join(names), names)) == sum(symbols)
    assert to_sympy(tree("x^2"), {"x": sympy.Integer(3)}) == 9


def test_sympy_floats_become_their_shortest_decimal():
    assert from_sympy(0.1 * sympy.Symbol("x")) == tree("1/10*x")


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        (sympy.erf(sympy.Symbol("x")), "'erf' is not supported"),
        (sympy.I, "not a finite real"),
        (math.nan, "not a finite real"),
        (sympy.Symbol("x") ** 10**6, "limit"),
        ("x + 1", "not str"),
    ],
)
def test_unsupported_sympy_is_refused(expression, message):
    with pytest.raises(InputError, match=message):
        from_sympy(expression)
