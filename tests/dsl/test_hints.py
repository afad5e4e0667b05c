"""A hint must mean what the user meant."""

import re

import numpy as np
import pytest

from roac.dsl.model.numeric import evaluate
from roac.dsl.model.source import SourceError
from roac.dsl.parser import parse, parse_expression


def hint(rate):
    with pytest.raises(SourceError) as caught:
        parse(f"state x, y; input u; param tau = 2; x' = u; y' = {rate}")
    return caught.value.diagnostics[0].hint


@pytest.mark.parametrize(
    ("rate", "words"),
    [
        ("-y(t - 2)", "cannot have delays"),
        ("-y (t-tau)", "y_old' = (y - y_old)/DELAY"),
        ("u(t - 0.1*tau)", "cannot have delays"),
        ("y(k - 1)", "y_old+ = y"),
        ("-delay(y, 2)", "cannot have delays"),
        ("y(t + 1)", "a future value"),
        ("tau(t - 2)", "cannot depend on time"),
        ("y(t)", "write just y"),
        ("y(tau - 2)", "to multiply"),
        ("y(x - 2)", "to multiply"),
    ],
)
def test_a_delay_is_told_from_a_product(rate, words):
    assert words in hint(rate)


def test_a_derivative_at_a_time_is_told_to_drop_it():
    with pytest.raises(SourceError, match="write y' = "):
        parse("state y; y'(t) = -y(t - 2)")


@pytest.mark.parametrize(
    ("call", "truth"),
    [
        *((f"{name}(y, x)", np.arctan2) for name in ("atan2", "arctan2", "atan")),
        ("hypot(x, y)", np.hypot),
        ("asinh(x)", lambda _, x: np.arcsinh(x)),
        ("acosh(x)", lambda _, x: np.arccosh(x)),
        ("atanh(x)", lambda _, x: np.arctanh(x)),
        ("sind(x)", lambda _, x: np.sin(np.radians(x))),
        ("atand(x)", lambda _, x: np.degrees(np.arctan(x))),
        ("exp2(x)", lambda _, x: np.exp2(x)),
        ("expm1(x)", lambda _, x: np.expm1(x)),
        ("log1p(x)", lambda _, x: np.log1p(x)),
    ],
)
def test_the_formula_for_a_missing_function_has_its_values(call, truth):
    formula = parse_expression(re.search("write ([^;]*)", hint(call))[1], ["x", "y"])
    x, y = np.random.default_rng(0).uniform(-2, 2, (2, 200))
    with np.errstate(invalid="ignore"):
        wanted, found = truth(y, x), evaluate(formula, {"x": x, "y": y})
    assert found[np.isfinite(wanted)] == pytest.approx(wanted[np.isfinite(wanted)])
