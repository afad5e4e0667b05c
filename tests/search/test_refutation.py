"""Witnesses where the Jacobian decides nothing, for maps, and none where a system may be good."""

import numpy as np
import pytest
import sympy
from flint import fmpq_mpoly_ctx
from hypothesis import given, settings
from hypothesis import strategies as st

from roac.checker.balls import working_precision
from roac.compiler.equilibrium import find_equilibrium
from roac.dsl.model.functions import FUNCTIONS
from roac.dsl.model.numeric import evaluate
from roac.dsl.parser import parse, parse_expression
from roac.search.engine import Engine
from roac.search.problem import Problem
from roac.search.refutation.chetaev import is_positive_nearby
from roac.search.refutation.derivatives import partial
from roac.search.refutation.jets import Jets
from roac.search.refutation.refute import refute


def witness(text):
    if "state" not in text:
        names = (name for name in "xyz" if f"{name}' =" in text or f"{name}+ =" in text)
        text = f"state {', '.join(names)} in [-4, 4]; {text}"
    model = parse(text.replace("; ", "\n"))
    with working_precision():
        found = refute(Problem(model, find_equilibrium(model), Engine()))
    return found and found.witness


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("x' = y + x*y; y' = -x + x^2", "reversal"),
        ("x' = y; y' = -sin(x)", "reversal"),
        ("x' = y; y' = -x - x*abs(y)", "reversal"),
        # The first one, in x + 2y and y.
        ("let u = x + 2*y; x' = y + u*y + 2*u - 2*u^2; y' = -u + u^2", "reversal"),
        ("x' = y + y^2; y' = -x - x^2 + x^3", "first_integral"),
        ("x' = -x*y - x^3; y' = x*y + x^3 - y - z^2; z' = y + z^2", None),
        ("x' = sin(y) + y^2; y' = -exp(x) + 1", "density"),
        ("x' = x*(2 - 2*y); y' = y*(x^2 - 1); equilibrium x = 1, y = 1", "density"),
        ("x' = x^2 - x*y; y' = -2*y + x^2", "chetaev"),
        ("x' = 2*y + x^3; y' = -x + y^3", "chetaev"),
        ("x' = x*y; y' = -y + x^6", "chetaev"),
        ("x' = x - tanh(x)", "chetaev"),
        ("x' = sin(x) + x - pi; equilibrium x = pi", "chetaev"),
        ("x' = y; y' = x^3 - y^3", "chetaev"),
        ("x' = y + x*z; y' = -x; z' = -z + clip(x^2, -1, 1)", "chetaev"),
        ("x+ = -1.05*x + x^3", "eigenvalue"),
        ("x+ = x + 0.001*y; y+ = y - 0.001*x", "eigenvalue"),
        ("x+ = -x - x^3", "chetaev"),
        ("x+ = x + x*y; y+ = y/2 + x^2", "chetaev"),
        ("x+ = y; y+ = -x + y/2 + y^2", None),
    ],
)
def test_what_does_not_attract_is_refuted(text, kind):
    found = witness(text)
    assert found and (kind is None or kind in found)


@pytest.mark.parametrize(
    "text",
    [
        "x' = -x*y; y' = -y + x^6",
        "x' = x^3 - 2*x*y; y' = -y + x^2",  # unstable if the manifold's curve is left out
        "x' = 2*y - x^3; y' = -x - y^3",
        "x' = y - x^3; y' = -x^3",
        "x' = y; y' = -x - y*abs(y)",
        "x' = y; y' = -x - 1e-40*y",
        "x' = y; y' = -x - y^21",
        "x' = -1e-30*x + x^2",
        "state x in [0, 1]; x' = -x^2",
        "x' = y; y' = -x - y; lyapunov { V = x^2 + y^2 }",
        "x+ = -x + x^3",
        "x+ = -0.9*x; lyapunov { V = x^2 }",
        "x+ = x + x^3 - 2*x*y; y+ = y/2 + x^2/2",
        # Each side has the eigenvalue -2 or 0, and every start ends at 0.
        "x+ = -2*max(x, 0)",
        "x' = x - x^3 + x*sign(x - 5)/2",
        "disturbance w in [0.1, 0.2]; x' = w*x - x^3",
        "input u; x' = x + u; control { u = -2*x }",
    ],
)
def test_what_may_converge_or_settle_is_not_refuted(text):
    assert witness(text) is None


def test_a_v_that_rises_over_a_step_is_refuted():
    found = witness("x+ = x/2 + 2*y; y+ = y/2; lyapunov { V = x^2 + y^2 }")
    x, y = found["point"]
    assert found["rate"] == pytest.approx((x / 2 + 2 * y) ** 2 + y**2 / 4 - x**2 - y**2)
    assert found["rate"] > 0


@settings(max_examples=15)
@given(st.lists(st.integers(-3, 3), min_size=8, max_size=8))
def test_a_focus_is_refuted_as_its_first_lyapunov_coefficient_says(numbers):
    a, b, c, d, e, f, g, h = numbers
    found = witness(
        f"x' = -y + {a}*x^2 + {b}*x*y + {c}*y^2 + {g}*x^3; "
        f"y' = x + {d}*x^2 + {e}*x*y + {f}*y^2 + {h}*x^2*y"
    )
    coefficient = 3 * g + h + b * (a + c) - e * (d + f) - 2 * a * d + 2 * c * f
    assert not coefficient or (found is not None) == (coefficient > 0)


@pytest.mark.parametrize("function", sorted(FUNCTIONS.keys() - {"sign"}))
def test_jets_and_derivatives_agree_with_sympy(function):
    start = {"log": "2", "sqrt": "4", "abs": "-1", "atan": "1/2", "tan": "pi/4", "cos": "pi"}
    text = f"{function}({start.get(function, 0)} + x + x^2/3)/(2 + x)^2"
    text = text.replace("/(2 + x)^2", "") if function in ("log", "atan", "acos") else text
    expr, x = parse_expression(text, ("x",)), sympy.Symbol("x")
    truth = sympy.sympify(text.replace("abs", "-"), {"sigmoid": lambda u: 1 / (1 + sympy.exp(-u))})
    ring = fmpq_mpoly_ctx.get(("c", 1), "lex")
    with working_precision():
        rise = Jets(ring, {"x": ring.gen(0)}, 4).rise(expr)
    for k in range(1, 5):
        assert str(rise[(k,)]) == str(truth.diff(x, k).subs(x, 0) / sympy.factorial(k))
    if function != "abs":
        slope = evaluate(partial(expr, "x"), {"x": 0.1})
        assert np.isclose(slope, float(truth.diff(x).subs(x, 0.1)))


def test_only_dominant_leading_terms_show_positivity():
    x, y = fmpq_mpoly_ctx.get(("c", 2), "lex").gens()
    assert is_positive_nearby(x**4 + y**2 - x**2 * y - 100 * x**3 * y, (4, 2))
    assert not is_positive_nearby(x**4 + y**2 - 2 * x**2 * y, (4, 2))
    assert not is_positive_nearby(x**4 + y**2 + x * y / 1000, (4, 2))
    assert not is_positive_nearby(x**4 + y**4 - 3 * x**2 * y**2, (4, 4))
    assert not is_positive_nearby(x**4 + x**2 * y**2, (4, 4))
