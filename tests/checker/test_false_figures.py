"""Sealed faces, global claims, levels and settling bounds are each true, or else rejected."""

from dataclasses import replace
from fractions import Fraction

import pytest

from roac.checker.certificate import Rejected
from roac.checker.check import check
from roac.checker.enclosure.faces import is_sealed, sides
from roac.checker.inclusions import printable
from roac.dsl.parser import parse
from tests.checker.forging import by_boxes, by_squares, with_figures

FLOOR = ("lower bound of x",)
BOTH = (*FLOOR, "upper bound of x")
QUARTER = "state x, y in [0, 2]; param p in [0, 1]; "


@pytest.mark.parametrize(
    ("equations", "sealed"),
    [
        ("x' = -x*y", True),
        ("x' = -x + p*y^2*exp(-y)", True),
        ("x' = -x + 1 + sin(y)", True),
        ("x' = -x + max(y - 1, 0)", True),
        ("x+ = x*(2 - x)", True),
        ("x' = -x - 1e-300", False),
        ("x' = -x + (y - 1)^2 - 1e-30", False),
        ("x' = -x + y*(p - 1e-30)", False),
        ("x' = -x + 0.999 + sin(3*y)", False),
        ("x' = -x + sinh(y - 1) + 1", False),
        ("x' = -x + (y - 1)^3", False),
        ("x' = -sqrt(abs(x))", False),  # zero on the face, and yet a solution passes through
        ("x' = asin(1 - abs(x)) - pi/2", False),  # likewise
        ("x' = -acos(1 - abs(x))", False),
        ("x' = -x + 1 - sigmoid(y)", True),
        ("x' = -x + 0.999 - sigmoid(99*y)", False),
        ("x' = -1 - sign(x)", False),
        ("x' = -x*log(x)", False),
        ("x' = log(x - 1)^2", False),
        ("x+ = x*(1.999 - x)", False),
        ("x+ = -x/2", False),  # the face stays put, but is jumped over
    ],
)
def test_a_face_is_sealed_only_if_no_solution_crosses_it(equations, sealed):
    model = parse(f"{QUARTER}{equations}; y{equations[1]} = y/2")
    assert is_sealed(model, sides(model)[0]) == sealed


@pytest.mark.parametrize("forge", [by_boxes, by_squares])
def test_a_face_that_is_only_said_to_be_sealed_is_rejected(forge):
    true = forge("state x in [0, 2]; x' = -x", "1 - x^2", sealed=FLOOR)
    assert check(true)
    with pytest.raises(Rejected, match="lower bound of x"):
        check(forge("state x in [0, 2]; x' = -x", "1 - x^2"))
    leaking = replace(true.model, source="state x in [0, 2]; x+ = -x/2")
    with pytest.raises(Rejected, match="may cross the lower bound of x"):
        check(replace(true, model=leaking))


@pytest.mark.parametrize("equation", ["x' = -x - x^3", "x+ = x/2"])
def test_a_global_claim_needs_a_model_with_no_limits(equation):
    assert check(by_squares(f"state x; {equation}", "1")).is_global
    assert not check(by_squares(f"state x; {equation}", "1e4 - x^2")).is_global
    assert not check(by_squares(f"state x in [-9, 9]; {equation}", "1", sealed=BOTH)).is_global


@pytest.mark.parametrize(
    "equations",
    [
        "x' = -x + 1e-30*x^3",
        "x' = -x*(1 - x/1e3)^2",
        "x+ = x/2 - 1e-9*x^3",
        "x' = -x; avoid x >= 1e9",
    ],
)
def test_a_false_global_claim_has_no_proof(equations):
    with pytest.raises(Rejected, match="is not proved"):
        check(by_squares(f"state x; {equations}", "1"))


@pytest.mark.parametrize("by_subdivision", [False, True])
@pytest.mark.parametrize(
    ("bounds", "shape", "true", "false", "failure"),
    [
        ("[-2, 2]", "x^2", "0.99", "1.01", "within the region"),
        ("[-0.5, 2]", "x^2", "0.24", "0.26", "within the lower bound"),
        ("[-2, 2]", "x^2*(x - 1.5)^2 + x^2/100", "0.02", "0.023", "within the region"),
        ("[-2, 2]", "x^2*(x - 3)^2 + x^2", "1", "8.1", "within the upper bound"),
    ],
)
def test_a_shape_level_must_be_within_the_region(
    bounds, shape, true, false, failure, by_subdivision
):
    source = f"state x in {bounds}; x' = -x; lyapunov {{ shape = {shape} }}"
    core = by_squares(source, "1 - x^2", sealed=BOTH)
    assert check(with_figures(core, true, (), by_subdivision)).shape_level == float(true)
    with pytest.raises(Rejected, match=failure):
        check(with_figures(core, false, (), by_subdivision))


@pytest.mark.parametrize("by_subdivision", [False, True])
@pytest.mark.parametrize("false", [("-0.51", "0.4999"), ("-0.4999", "0.51"), ("0.51", "-0.51")])
def test_settling_bounds_must_hold_the_settling_set(false, by_subdivision):
    settled = by_boxes("state x in [-2, 2]; x' = -x", "0.25 - x^2", "1 - x^2")
    true = with_figures(settled, None, [("-0.51", "0.51")], by_subdivision)
    assert check(true).settling_bounds == {"x": (-0.51, 0.51)}
    stolen = replace(true.inclusions, settling_bounds=(tuple(map(Fraction, false)),))
    for edited in (
        with_figures(settled, None, [false], by_subdivision),
        replace(true, inclusions=stolen),
    ):
        with pytest.raises(Rejected, match="not proved that x settles"):
            check(edited)


@pytest.mark.parametrize(
    ("figure", "message"),
    [({"shape_level": Fraction(1)}, "no shape"), ({"settling_bounds": ((-9, 9),)}, "settling set")],
)
def test_a_figure_needs_something_to_be_about(figure, message):
    core = with_figures(by_squares("state x; x' = -x", "1 - x^2"))
    with pytest.raises(Rejected, match=message):
        check(replace(core, inclusions=replace(core.inclusions, **figure)))


@pytest.mark.parametrize(
    ("function", "level"),
    [
        ("x^2", 1),
        ("x^2 + 3", 4),
        ("x^2*sin(pi/2)", 1),
        ("x^2 + 1e-300*x", None),
        ("x^2*(1 - exp(-900))", None),
        ("x^2/2", None),
    ],
)
def test_a_level_is_given_only_if_the_entry_is_a_level_set_of_v(function, level):
    core = by_squares(f"state x; x' = -x; lyapunov {{ V = {function} }}", "1 - x^2")
    assert check(core).level == (level and pytest.approx(level))


def test_levels_of_another_v_or_shape_are_not_given_for_the_users_model():
    source = "state x; x' = -x; lyapunov {{ V = {0}; shape = {0} }}"
    certificate = with_figures(by_squares(source.format("x^2"), "1 - x^2"), "0.9")
    same, other = (check(certificate, parse(source.format(v))) for v in ("x^2", "x^2/100"))
    assert (same.level, same.shape_level) == (1, 0.9)
    assert (other.level, other.level_set, other.shape_level) == (None, None, None)


@pytest.mark.parametrize("value", ["1/3", "2/3", "-1/7", "1e-999", "0.1"])
def test_a_figure_is_printed_on_its_safe_side(value):
    low, high = (Fraction(repr(printable(Fraction(value), side))) for side in (-1, 1))
    assert low <= Fraction(value) <= high < low + Fraction("1e-15")


def test_a_figure_beyond_floats_is_rejected():
    with pytest.raises(Rejected, match="too large to print"):
        printable(Fraction("1e400"), 1)
