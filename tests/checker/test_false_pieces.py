"""No solver can prove a false claim's obligations, though it proves those of a true one nearby."""

from dataclasses import replace
from fractions import Fraction

import pytest

from roac.checker.certificate import Approximation, Coordinate, Reduction, Rejected
from roac.checker.check import check
from tests.checker.forging import by_squares

LINE, UNIT = "state x in [-2, 2]; ", "1 - x^2"


def sine(reach):
    """|sin a - a| <= 0.17 |a|^3."""
    return (Approximation(-reach, reach, 3, (), Fraction(17, 100) * reach**3),)


@pytest.mark.parametrize(
    ("source", "true", "false", "failure"),
    [
        (LINE + "x+ = x/4; avoid (x - {})^2 <= 1e-9", "1.5", "0.5", "avoid 1"),
        ("state x in [{}, 2]; x+ = -x/2", "-0.51", "-0.49", "lower bound of x"),
        ("state x in [-2, {}]; x+ = -x/2", "0.51", "0.49", "upper bound of x"),
        (LINE + "x+ = -{}*x", "0.9", "1.1", "V decreases"),
    ],
)
def test_a_map_that_jumps_has_no_proof(source, true, false, failure):
    assert check(by_squares(source.format(true), UNIT)).time == "discrete"
    with pytest.raises(Rejected, match=f"'{failure}' is not proved"):
        check(by_squares(source.format(false), UNIT))


def test_a_map_may_not_jump_out_from_within_a_settling_set():
    # The edge, at -1 and 1, is taken to 0. What is near 0.58 is thrown furthest.
    source, region = "state x; x+ = {}*x*(1 - x^2)", UNIT
    assert check(by_squares(source.format(2.5), region, settles=True))
    with pytest.raises(Rejected, match="'invariance' is not proved"):
        check(by_squares(source.format(2.7), region, settles=True))


def test_corners_are_not_taken_for_a_map():
    # The next state is affine in w, but h at the next state is not.
    source = "state x; disturbance w in [-1, 1]; x{} = 0.5*w{}"
    flow = by_squares(source.format("'", " - x"), UNIT, settles=True, corners=(1,))
    step = by_squares(source.format("+", ""), UNIT, settles=True, corners=(1,))
    assert all(map(check, (flow, step)))
    assert "invariance at corner +" in flow.pieces[0].proofs
    assert set(step.pieces[0].proofs) == {"V is positive", "invariance"}


@pytest.mark.parametrize("kind", ["param", "disturbance"])
@pytest.mark.parametrize("equation", ["x' = -x + {}*(1 - p^2)*x", "x+ = {}*(1 - p^2)*x"])
def test_corners_say_nothing_of_the_middle(kind, equation):
    source = f"{LINE}{kind} p in [-1, 1]; {equation}"
    assert check(by_squares(source.format(0.5), UNIT, corners=(1,)))
    with pytest.raises(Rejected, match="'V decreases' is not proved"):
        check(by_squares(source.format(1.1), UNIT, corners=(1,)))


@pytest.mark.parametrize("equation", ["x' = -sin(x)", "x+ = x - sin(x)/2"])
def test_an_enclosure_must_hold_wherever_the_equation_is_evaluated(equation):
    assert check(by_squares(LINE + equation, UNIT, approximations=sine(Fraction(11, 10))))
    with pytest.raises(Rejected, match="interval #0' is not proved"):
        check(by_squares(LINE + equation, UNIT, approximations=sine(Fraction(9, 10))))


def test_a_map_cannot_be_cleared_of_its_divisors():
    # Times its divisor, the step would be a tenth as long, and stable.
    with pytest.raises(Rejected, match="multiplied by its divisors"):
        by_squares(LINE + "x+ = x - x/(0.1 + x^2)", UNIT, cleared=True)


@pytest.mark.parametrize(
    ("equation", "true", "false", "kept"),
    [
        ("x' = x - clip(3*x, -{0}, {0})", "1.1", "0.9", ((0, 1), (0, 1))),
        ("x' = x - clip(3*x, -{0}, {0})", "3.1", "0.9", ((1,), (1,))),
        ("x' = -x + 9*max(x - {}, 0)", "1.1", "0.5", ((1,),)),
        ("x' = -x + {}*abs(x)", "0.9", "1.1", ((0, 1),)),
        ("x' = -x + x*(1 + sign(x - {}))", "1.1", "0.5", ((0,),)),
        ("x' = -x*interp(x, [0.4, 0.5, 0.6], [1, {}, 1])", "0.2", "-0.01", ((0, 1, 2, 3),)),
        ("x+ = {}*abs(x)", "0.9", "1.1", ((0, 1),)),
    ],
)
def test_a_kink_is_covered_on_every_branch_that_the_region_reaches(equation, true, false, kept):
    assert check(by_squares("state x; " + equation.format(true), UNIT, branches=kept))
    with pytest.raises(Rejected, match=r"'(border|V decreases on branch).*' is not proved"):
        check(by_squares("state x; " + equation.format(false), UNIT, branches=kept))


def test_sliding_is_covered():
    # On each side of x = 0, y decays. Sliding along it with sign(x) = 0, y grows.
    source = "state x, y in [-2, 2]; x' = -x - sign(x); y' = -y + {}*(1 - sign(x)^2)*y"
    claim = {"settles": True, "branches": ((0, 1, 2),)}
    assert check(by_squares(source.format(0.5), "1 - x^2 - y^2", **claim))
    with pytest.raises(Rejected, match="on branch 1 of #k0' is not proved"):
        check(by_squares(source.format(2), "1 - x^2 - y^2", **claim))


def test_kinks_cannot_be_read_off_at_a_centre_beyond_the_bounds():
    # At -1, abs(x) is not the x that it is within the bounds. Taken so, the max would seem to be 1
    # at the edge x = 0.5, where it is 0.9 and the flow leaves.
    source = "state x in [0.1, 3]; x' = 0.95 - max(abs(x), 0.9)"
    sealed = "lower bound of x", "upper bound of x"
    claim = {"settles": True, "branches": ((1,), (0, 1)), "sealed": sealed}
    with pytest.raises(Rejected, match="within the lower bound"):
        check(by_squares(source, "2.25 - (x + 1)^2", centre=-1, **claim))


@pytest.mark.parametrize(
    ("source", "setting", "message"),
    [
        ("x' = -abs(x)*x", {"branches": ()}, "has 1 kinks"),
        ("x' = -abs(x)*x", {"branches": ((),)}, "must keep some"),
        ("x' = -abs(x)*x", {"branches": ((2,),)}, "must keep some"),
        ("x' = -sin(x)", {}, "needs 1 approximations"),
        ("state y in [-1, 1]; y' = -y; x' = -min(x, y)", {"approximations": sine(1)}, "branches"),
        ("x' = -x", {"reduction": Reduction((1,), (-1,), 3)}, "must hold the equilibrium"),
        ("x' = -x", {"reduction": Reduction((0,), (0,), 3)}, "must hold the equilibrium"),
        ("x' = -x", {"reduction": Reduction((-0.5,), (2,), 3)}, "'below the box in y1' is not"),
        (
            "x' = -x*max(1, 1/(x + 1))",
            {"reduction": Reduction((-2,), (2,), 3), "branches": ((0, 1),)},
            "no range on the box",
        ),
    ],
)
def test_a_setting_that_does_not_enclose_the_model_is_rejected(source, setting, message):
    with pytest.raises(Rejected, match=message):
        check(by_squares(LINE + source, UNIT, **setting))


@pytest.mark.parametrize("equation", ["x' = -x + {}*w", "x+ = x/2 + {}*w/2"])
def test_a_settling_set_must_withstand_the_disturbance(equation):
    source, region = "state x; disturbance w in [-1, 1]; " + equation, ("0.01 - x^2", UNIT)
    claim = check(by_squares(source.format(0.09), *region, settles=True))
    assert (claim.settling_set, claim.equilibrium) == (region[:1], None)
    with pytest.raises(Rejected, match="'invariance' is not proved"):
        check(by_squares(source.format(0.11), *region, settles=True))


def test_a_layer_may_not_hold_another_equilibrium():
    source = LINE + "x' = -x*(1 - 4*x^2)^2"
    assert check(by_squares(source, "0.04 - x^2", "0.2 - x^2"))
    with pytest.raises(Rejected, match="'V decreases' is not proved"):
        check(by_squares(source, "0.04 - x^2", UNIT))


def test_a_layer_is_a_level_set():
    with pytest.raises(Rejected, match="level set"):
        by_squares(LINE + "x' = -x", "0.04 - x^2", "1 - x^4")


@pytest.mark.parametrize(
    ("push", "message"),
    [
        ("w; disturbance w in [-1, 1]", "'w' may move"),
        ("sign(0)", "no finite slope"),
        ("sign(p); param p in [-1, 1]", "no finite slope"),
    ],
)
def test_the_faintest_push_moves_the_equilibrium(push, message):
    true = by_squares(LINE + "x' = -x", UNIT)
    model = replace(true.model, source=f"{LINE}x' = -x + 1e-60*{push}")
    with pytest.raises(Rejected, match=message):
        check(replace(true, model=model, equilibrium=(Coordinate("0", False),)))


@pytest.mark.parametrize(
    ("turn", "branches", "true", "false"),
    [
        ("abs(x)", (0, 1), "1.1", "1.2"),
        ("abs(x + y)", (0, 1), "0.4", "0.45"),
        ("abs(x + y)", (0, 1), "-1.5", "-1.65"),
        ("(1 - sign(x - 0.5)^2)", (0, 1, 2), "0.5", "0.6"),
    ],
)
def test_a_flow_out_through_a_face_on_any_branch_has_no_proof(turn, branches, true, false):
    """The turn keeps V falling. On the face, the disc reaches y = 0.866."""
    source = "state x in [-2, 0.5]; state y in [-2, 2]; let w = {}*" + turn
    source += "; x' = -x + w*y; y' = -y - w*x"
    assert check(by_squares(source.format(true), "1 - x^2 - y^2", branches=(branches,)))
    with pytest.raises(Rejected, match="'upper bound of x on branch"):
        check(by_squares(source.format(false), "1 - x^2 - y^2", branches=(branches,)))
