from pathlib import Path

import mpmath
import pytest
import sympy
from flint import arb

from roac.checker.certificate import Certificate, Coordinate, Rejected
from roac.checker.check import check
from roac.checker.enclosure.equilibrium import enclose_equilibrium
from roac.dsl.parser import parse

FIXTURES = Path(__file__).parents[2] / "fixtures" / "format1"
DOTTIE = "0.739085133215160641655312087673873404013411758900757"


def enclosed(rate, value, exact, varies=False):
    kind = "disturbance" if varies else "param"
    model = parse(f"state x in [-9, 9]; {kind} p in [1, 2]; x' = {rate}")
    return enclose_equilibrium(model, [Coordinate(value, exact)])[0]


def test_a_root_with_no_closed_form_is_enclosed():
    root = mpmath.findroot(lambda x: mpmath.cos(x) - x, 0.7)
    found = enclosed("cos(x) - x", mpmath.nstr(root, 40), False)
    assert found.contains(arb(mpmath.nstr(root, 70))) and found.rad() < 1e-29


@pytest.mark.parametrize(
    ("rate", "value"),
    [
        ("p*sin(x)^3", "pi"),
        ("p*(x^2 - 2)", "sqrt(2)"),
        ("exp(x) - 2", "log(2)"),
        ("x^(1/3) - 2", "8"),
        ("sin(x + pi/3) - sin(pi/3)", "0"),
    ],
)
def test_closed_forms_cancel(rate, value):
    found = enclosed(rate, value, True)
    assert float(found) == pytest.approx(float(sympy.N(value)))


@pytest.mark.parametrize(
    ("rate", "value", "exact"),
    [
        ("-x + 1e-200", "0", True),
        ("-x + (p - 1.5)*1e-20", "0", False),
        ("-x + (p - 1.5)*1e-200", "0", True),
        ("x^2 + 1e-200", "0", False),
        ("abs(x) + 1e-200", "0", False),
        ("sqrt(abs(x)) + 1e-200", "0", False),
        ("x^2/x", "0", True),
        ("sin(x)^2/sin(x)", "pi", True),
        ("sin(x)", "3.14159265358979", False),
        ("sin(x)", "3.14159265358979323846264338327950288419716939937510582097494", True),
    ],
)
def test_a_near_miss_is_no_equilibrium(rate, value, exact):
    with pytest.raises(Rejected):
        enclosed(rate, value, exact)


def test_only_a_constant_parameter_may_move_the_root_by_a_hair():
    rate = "cos(x) - x + 1e-60*p"
    assert float(enclosed(rate, DOTTIE, False)) == float(DOTTIE)
    with pytest.raises(Rejected, match="'p' may move the equilibrium"):
        enclosed(rate, DOTTIE, False, varies=True)


@pytest.mark.parametrize("rate", ["p*(cos(x) - x)", "cos(x) - x + max(0, -p)"])
def test_a_disturbance_may_enter_where_it_cannot_move_the_root(rate):
    assert float(enclosed(rate, DOTTIE, False, varies=True)) == float(DOTTIE)


@pytest.mark.parametrize(
    ("rate", "value", "exact", "truth"),
    [
        ("1/3 - x", "(1e17*pi + 1/3) - 1e17*pi", True, 1 / 3),
        ("-x", "1e40*pi - 1e40*pi", True, 0.0),
        ("1e-50 - x", "0", False, 1e-50),
        ("-sin(x)", "1e-45", False, 0.0),
    ],
)
def test_the_float_is_the_coordinate_however_it_is_written(rate, value, exact, truth):
    assert float(enclosed(rate, value, exact)) == truth


@pytest.mark.parametrize("value", ["(1e45*pi + 1/3) - 1e45*pi", "(pi + 1e-60) - pi"])
def test_a_coordinate_that_cannot_be_printed_is_rejected(value):
    with pytest.raises(Rejected, match="accuracy of a float"):
        enclosed(f"{value} - x", value, True)


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("closed_*.json")), ids=lambda p: p.stem)
def test_stored_certificates_with_closed_forms_verify(path):
    certificate = Certificate.read(path)
    truth = [float(sympy.sympify(x.value.replace("^", "**"))) for x in certificate.equilibrium]
    assert check(certificate).equilibrium == pytest.approx(truth, rel=1e-15)
