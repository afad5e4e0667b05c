from fractions import Fraction

import numpy as np
import pytest
import sympy

import roac
from tests.api.models import CUBIC

x, y, mu = sympy.symbols("x y μ")


@pytest.mark.parametrize("value", [0.1, "1/10", Fraction(1, 10), np.float32(0.1), sympy.S(1) / 10])
def test_every_kind_of_number_is_the_same_exact_parameter(value):
    written = roac.parse(CUBIC.replace("a = 1", "a = 0.1"))
    assert roac.parse(CUBIC, parameters={"a": value})._parsed == written._parsed


@pytest.mark.parametrize("value", [float("nan"), None, True, [1], 1j])
def test_other_values_are_refused_by_name(value):
    with pytest.raises(roac.InputError, match="parameter a: expected a finite number"):
        roac.parse(CUBIC, parameters={"a": value})


def test_with_parameters_keeps_earlier_ones():
    model = roac.parse(CUBIC, parameters={"a": 4}).with_parameters({"b": 2})
    assert model._parsed == roac.parse(CUBIC, parameters={"a": 4, "b": 2})._parsed


def test_text_given_as_a_path_points_to_parse():
    with pytest.raises(roac.InputError, match=r"roac\.parse"):
        roac.certify(CUBIC)


def test_sympy_map_with_inputs_means_the_same_as_its_text():
    u, v, w = sympy.symbols("u v w")
    model = roac.from_sympy(
        {x: x + sympy.Max(u, v) + w * sympy.sign(x)},
        discrete=True,
        inputs={u: (0, sympy.oo), v: None},
        control={u: -x},
        disturbances={w: (-1, 1)},
    )
    text = """state x; input u in [0, inf]; input v; disturbance w in [-1, 1]
        x+ = x + w*sign(x) + max(u, v); control { u = -x }"""
    assert model._parsed == roac.parse(text)._parsed


def test_a_sympy_symbol_may_have_the_name_of_a_kink():
    clip = sympy.Symbol("clip")
    model = roac.from_sympy({clip: sympy.Max(-1, sympy.Min(1, -clip))})
    assert "max(-1, min(1, -clip))" in model.text


def test_sympy_model_means_the_same_as_its_text():
    model = roac.from_sympy(
        {x: y, y: -sympy.sin(x) - mu * y / 3 + 0.1 * x * y},
        bounds={x: (-sympy.pi / 2, 1.5)},
        parameters={mu: (1, 2)},
        equilibrium={x: 0.01},
        avoid=[x + y >= 1],
        lyapunov=x**2 + y**2,
        degree=4,
    )
    assert model.states == ("x", "y")
    assert model.symbols == (x, y)
    assert model.text.splitlines() == [
        "state x in [-0.5*pi, 1.5]",
        "state y",
        "param μ in [1, 2]",
        "x' = y",
        "y' = -sin(x) - 1/3*y*μ + 0.1*x*y",
        "equilibrium x = 0.01",
        "avoid x + y >= 1",
        "lyapunov {",
        "  V = x^2 + y^2",
        "  degree = 4",
        "}",
    ]


def test_sympy_model_is_certified_in_its_own_symbols():
    z = sympy.Symbol("z", real=True)
    result = roac.certify(roac.from_sympy({z: z**3 - z}, lyapunov=z**2))
    assert roac.check(result)
    assert float(result.polynomials[0].subs(z, 0)) == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize(
    "name", ["pi", "sin", "state", "x_{1}", "a b", "x\nstate y", "x²", "", "2"]
)
def test_a_symbol_that_text_would_misread_is_refused(name):
    with pytest.raises(roac.InputError, match="the symbol"):
        roac.from_sympy({x: -x * sympy.Symbol(name)})


@pytest.mark.parametrize(
    ("equations", "options", "message"),
    [
        ({x: -sympy.Symbol("x", real=True)}, {}, "two different symbols"),
        ({x: "-x"}, {}, "not text"),
        ({"x": -x}, {}, "expected a SymPy symbol"),
        ({x: sympy.erf(x)}, {}, "'erf' is not supported"),
        ({x: sympy.Piecewise((x, x > 0), (0, True))}, {}, "write a corner with Min, Max or Abs"),
        ({x: sympy.sin(sympy.Symbol("t")) - x}, {}, "declare 'disturbance w"),
        ({x: -x * y}, {}, "unknown name 'y'"),
        ({x: -x}, {"bounds": {y: (0, 1)}}, "'y' is not a state"),
        ({x: -x}, {"bounds": {x: 1}}, "expected a pair"),
        ({x: -x}, {"avoid": [x - 1]}, "expected an inequality"),
        ([-x], {}, "each state's rate"),
    ],
)
def test_bad_sympy_input_names_its_cause(equations, options, message):
    with pytest.raises(roac.InputError, match=message):
        roac.from_sympy(equations, **options)
