from pathlib import Path

import numpy as np
import pytest

import roac

CASES = Path(__file__).parent.parent / "cases"


def outcome(text):
    return roac.certify(roac.parse(text))


def test_example_1s_v_rises_at_the_witness():
    result = roac.certify(CASES / "paper1_as_printed.roa")
    x, y = result.witness["point"]
    gradient = np.array(
        [4 * x**3 + 2 * x * y * y + 2 * x + y, 4 * y**3 + 2 * x * x * y + 2 * y + x]
    )
    assert (result.status, result.refuted) == ("refuted", "V")
    assert gradient @ [-(x**3) - x * y * y, -y - x * x * y] > 0


@pytest.mark.parametrize(
    ("function", "words"),
    [
        ("x^2 - y^2", "is not above"),
        ("(x - 0.01)^2 + y^2", "is not above"),
        ("9*x^2 + y^2", "increases"),
    ],
)
def test_a_wrong_v_is_refuted_but_stability_is_not(function, words):
    result = outcome(f"state x, y; x' = y; y' = -x - y; lyapunov {{ V = {function} }}")
    assert (result.status, result.refuted) == ("refuted", "V")
    assert words in result.reason and "may still be stable" in result.reason


@pytest.mark.parametrize(
    ("text", "eigenvalue"),
    [
        ("x' = y; y' = sin(x) - y", (5**0.5 - 1) / 2),
        ("x' = 1e-9*x + y; y' = 1e-9*y - x", 1e-9),
        ("x' = x + y; y' = y", 1),
        ("param b in [-0.1, 1]; x' = y; y' = -x - b*y", 0.05),
    ],
)
def test_an_unstable_eigenvalue_is_the_witness(text, eigenvalue):
    result = outcome(f"state x, y in [-1, 1]; {text}")
    assert (result.status, result.refuted) == ("refuted", "stability")
    assert result.witness["eigenvalue"][0] == pytest.approx(eigenvalue, rel=1e-6)


def test_a_line_or_a_curve_of_equilibria_is_the_witness():
    assert roac.certify(CASES / "paper5_as_printed.roa").witness["direction"] == [0, 0, 1]
    x, y = outcome("state x, y; x' = (y - x^2)*x; y' = x^2 - y").witness["point"]
    assert x != 0 and y == pytest.approx(x * x)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("state x; x' = pi*x^3", "no Lyapunov function"),
        ("state x in [-2, 2]; x' = -x + 2*abs(x)", "no Lyapunov function"),
        ("state x in [-2, 2]; x' = -x + sqrt(abs(x))", "unbounded slope"),
        ("state x in [0, 2]; state y; x' = y - x; y' = -y", "solutions may cross it"),
        ("state x; x' = -x; avoid x <= 1", "in an `avoid` set"),
        ("state x in [-2, 2]; x' = -x; lyapunov { V = x^2 - x^4 }", "narrow the bounds"),
    ],
)
def test_undecided_says_why_and_what_to_try(text, words):
    result = outcome(text)
    assert (result.status, result.region) == ("undecided", ())
    assert words in result.reason and result.advice
