"""Claims that would be true only of nothing, faces of the bounds, and `sign` at its jump."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from roac.checker.certificate import Rejected
from roac.checker.check import check
from roac.checker.subdivision.formulas import Formulas, repeated_signs
from roac.checker.subdivision.taylor import Taylor
from roac.dsl.parser import parse_expression
from tests.checker.forging import by_boxes, by_squares

LINE, SMALL, LARGE = "state x in [-2, 2]; ", "0.01 - x^2", "1 - x^2"
FOG = "exp(108) - exp(108)"  # zero, but known only to within about 0.1


@pytest.mark.parametrize(
    ("source", "face", "true", "empty"),
    [
        (f"state x in [-1, 1 + {FOG}]; x' = x - 1", "upper", None, "x - 1.01"),
        (f"state x in [-1 + {FOG}, 1]; x' = x + 1", "lower", None, "-x - 1.01"),
        ("state x in [-1, 1]; x' = 1 - x", "upper", "x - 0.999", "x - 1 - 1e-17"),
        ("state x in [0, 1]; x+ = x/2", "lower", "1e-12 - x", "-1e-400 - x"),
    ],
)
def test_a_settling_set_just_beyond_a_sealed_face_is_rejected(source, face, true, empty):
    sealed = (f"{face} bound of x",)
    assert not true or check(by_boxes(source, true, sealed=sealed)).settling_set == (true,)
    with pytest.raises(Rejected, match="may be empty"):
        check(by_boxes(source, empty, sealed=sealed))


def test_a_point_is_found_far_from_the_scalings_centre():
    source = "state x, y in [-2, 2]; x' = 1.234 - x; y' = -0.567 - y"
    assert check(by_boxes(source, "1e-8 - (x - 1.234)^2 - (y + 0.567)^2"))
    with pytest.raises(Rejected, match="may be empty"):
        check(by_boxes(source, "-1e-30 - (x - 1.234)^2 - (y + 0.567)^2"))


def test_an_empty_ellipsoid_is_no_settling_set():
    with pytest.raises(Rejected, match="not strictly inside"):
        by_squares(LINE + "x' = x", "-1e-9 - x^2", settles=True)


@pytest.mark.parametrize("kind", ["param", "disturbance"])
def test_a_claim_for_an_empty_range_is_rejected(kind):
    source = LINE + kind + " p in [0, 1.5 + (1e30*pi - {}) - 1e30*pi]; x' = -x*(2 + p)"
    assert check(by_squares(source.format(1), LARGE))
    with pytest.raises(Rejected, match="range of 'p' may be empty"):
        check(by_squares(source.format(2), LARGE))


def test_the_claim_names_the_faces_that_the_equilibrium_lies_on():
    sealed = {"sealed": ("lower bound of x",)}
    on = by_squares("state x in [0, 2]; x' = -x", LARGE, **sealed)
    assert check(on).equilibrium_faces == ("lower bound of x",)
    assert not check(by_squares("state x in [-1.5, 2]; x' = -x", LARGE)).equilibrium_faces


def settling_by_squares(source, signs):
    return by_squares(source, SMALL, settles=True, branches=((0, 1, 2),) * signs)


def settling_by_boxes(source, _):
    return by_boxes(source, SMALL)


@pytest.mark.parametrize("prove", [settling_by_squares, settling_by_boxes])
@pytest.mark.parametrize("left", ["x' = -x", "x+ = x/2"])
@pytest.mark.parametrize("push", ["{a} - {b}", "{a}*{b} - {a}^2"])
def test_identical_signs_have_one_value_and_others_do_not(prove, left, push):
    """They switch on the set's edge, where two values could push the state out."""
    same, other = "sign(x - 0.1)", "sign(2*x - 0.2)"
    assert check(prove(f"{LINE}{left} + {push.format(a=same, b=same)}", 1))
    with pytest.raises(Rejected, match=r"not (shown|proved)"):
        check(prove(f"{LINE}{left} + {push.format(a=same, b=other)}", 2))


@pytest.mark.parametrize("prove", [settling_by_squares, settling_by_boxes])
def test_the_one_value_is_anywhere_between_the_two_sides(prove):
    """Only a value near 0 pushes the state out."""
    source = LINE + "let s = sign(x - 0.1); x' = -x + {}*(1 - s*s)"
    assert check(prove(source.format(0.09), 1))
    with pytest.raises(Rejected, match=r"not (shown|proved)"):
        check(prove(source.format(0.11), 1))


def test_a_repeated_sign_does_not_hide_an_undefined_argument():
    source = LINE + "let s = sign(log(x + {})); x' = -x + s - s"
    assert check(by_boxes(source.format(1.5), SMALL, LARGE))
    with pytest.raises(Rejected, match="not shown to be safe"):
        check(by_boxes(source.format(0.9), SMALL, LARGE))


@given(st.floats(-1, 1), st.floats(0, 1), st.floats(-1, 1), st.floats(-1, 1))
def test_a_shared_sign_encloses_the_term_at_each_of_its_values(middle, reach, place, at_jump):
    expr = parse_expression("sin(x + sign(x))*sign(x) - exp(sign(x))", ["x"])
    [term] = repeated_signs([expr])
    box = Taylor.coordinates(np.array([[middle - reach]]), np.array([[middle + reach]]))
    x, value = Taylor.with_more(box, 1)
    with np.errstate(all="ignore"):
        [model] = Formulas([expr], ["x", "s"], (), {term: "s"})({"x": x, "s": value})
        low, high = model.lower()[0], model.upper()[0]
    for state in [middle + place * reach] + [0.0] * (abs(middle) < reach):
        s = np.sign(state) or at_jump
        assert low <= np.sin(state + s) * s - np.exp(s) <= high
