"""The paper's passes, against the figures recomputed from its equations."""

import numpy as np
import pytest

from roac.checker.enclosure.atoms import find_atoms
from roac.compiler.equilibrium import find_equilibrium
from roac.compiler.interpolation import interpolate
from roac.compiler.split import split_field
from roac.compiler.substitution import substitute_interpolants
from roac.dsl.model.numeric import evaluate
from roac.dsl.parser import parse, parse_expression
from roac.errors import InputError


def function(text):
    return find_atoms([parse_expression(text, ["x"])])[1][0].function


@pytest.mark.parametrize(("degree", "error"), [(4, 0.621), (80, 0.143)])
def test_example_2_has_these_errors_and_no_bound(degree, error):
    fit = interpolate(function("sqrt(abs(x - 3))"), 0, 6, degree)
    assert fit.error == pytest.approx(error, abs=1e-3)
    assert fit.analytic_bound() is None


def test_example_4s_interpolant_has_the_wrong_slope_until_the_cusps_are_left_out():
    term = function("sqrt(abs(exp(x)*cos(x)))")
    wide, narrow = interpolate(term, -2, 2, 4, 0), interpolate(term, -1, 1, 4, 0)
    assert (wide.error, wide.series.deriv()(0)) == pytest.approx((0.92, 0.05), abs=0.006)
    assert wide.analytic_bound() is None
    assert narrow.error == pytest.approx(0.002, abs=5e-4)
    assert narrow.error < narrow.analytic_bound() < np.inf


@pytest.mark.parametrize(
    "text", ["exp(x)", "1/(1 + 9*x^2)", "log(2.5 + x)", "atan(3*x)", "tanh(x)", "tan(x/2)"]
)
def test_lemma_2s_bound_holds_and_the_pin_is_exact(text):
    fit = interpolate(function(text), -1, 2, 9, pin=0.3)
    assert fit.error <= fit.analytic_bound()
    exact = evaluate(parse_expression(text, ["x"]), {"x": 0.3})
    assert fit.series(0.3) == pytest.approx(exact, abs=1e-14)


def test_example_5s_interpolant_changes_the_sign_of_the_slope():
    fit = interpolate(function("cos(x^2)*sin(x)"), -2, 2, 4, 0)
    assert -fit.series.deriv()(0) == pytest.approx(0.28, abs=0.005)


def test_the_split_parts_add_up_and_each_is_of_its_kind():
    model = parse(
        "state x, y in [-1, 1]; unknown d(x); x' = (1 + y)*(x - sin(x + y)) + pi*x*d; y' = -y"
    )
    split, at = split_field(model)[0], {"x": 0.3, "y": -0.7, "d": 2.0}
    parts = [evaluate(part, at) for part in (split.polynomial, split.nonpolynomial, split.unknown)]
    assert parts == pytest.approx([0.09, -0.3 * np.sin(-0.4), 0.6 * np.pi])


def test_products_and_nestings_converge_to_the_true_field():
    model = parse(
        "state x, y in [-0.5, 1]; x' = -sin(x)*cos(y); y' = exp(x*sin(y)) - 1 - y\n"
        "chebyshev { degree = 7 }"
    )
    field = substitute_interpolants(model, find_equilibrium(model), np.array([2.0, 0.5])).field(
        {}, {}
    )
    x, y = np.random.default_rng(0).uniform(-0.5, 1, (2, 50))
    scaled = np.column_stack([x / 2, y / 0.5])
    assert 2 * field[0](scaled) == pytest.approx(-np.sin(x) * np.cos(y), abs=1e-6)
    assert 0.5 * field[1](scaled) == pytest.approx(np.exp(x * np.sin(y)) - 1 - y, abs=1e-6)


def test_a_term_that_is_undefined_within_the_bounds_is_refused():
    model = parse("state x in [-2, 2]\nx' = -log(1 + x)")
    with pytest.raises(InputError, match=r"2:6: error: log.* is undefined somewhere"):
        substitute_interpolants(model, find_equilibrium(model), np.ones(1))
