import mpmath
import pytest
import sympy
from flint import arb

from roac.checker.certificate import Coordinate, Rejected
from roac.checker.enclosure.equilibrium import cancels, enclose_equilibrium
from roac.dsl import parse, parse_expression


def enclosed(rate, value, exact):
    model = parse(f"state x in [-9, 9]; param p in [1, 2]; x' = {rate}")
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


@pytest.mark.parametrize(
    "text",
    [
        "exp(-1e100*log(2))",
        "exp(-log(3)*(pi + pi)^90/pi^90)",
        "(sin(1) + sin(2) + sin(3) + sin(4)/9)^90",
        "sqrt((1 + 1e-2000)*pi^0 + (pi^0*1e-2000)^900)",
    ],
)
def test_costly_expansions_are_not_tried(text):
    assert not cancels(parse_expression(f"{text} - {text}", ()))
