"""Each false claim is beside a true one, which differs only in the hazard and is accepted."""

from dataclasses import replace

import pytest

from roac.checker.certificate import Rejected, Scaling
from roac.checker.check import Session, check
from roac.checker.effort import TooCostly
from roac.checker.enclosure.faces import open_sides
from roac.checker.subdivision.tree import Undecided
from roac.dsl.parser import parse
from tests.checker.forging import by_boxes, by_squares, with_layers

LINE, PLANE = "state x in [-2, 2]; ", "state x, y in [-2, 2]; "
SMALL, LARGE = "0.01 - x^2", "1 - x^2"
DISCS = "0.01 - x^2 - y^2", "1 - x^2 - y^2"


@pytest.mark.parametrize("sharpness", ["1e4", "1e14"])
@pytest.mark.parametrize("left", ["{}' = ", "{0}+ = {0} + 0.5*"])
def test_a_layer_that_fails_in_a_tiny_spot_is_rejected_there(sharpness, left):
    def plant(depth):
        bump = f"(1 - {depth}*exp(-{sharpness}*((x - 0.4321)^2 + (y + 0.5678)^2)))"
        return PLANE + "; ".join(f"{left.format(name)}(-{name})*{bump}" for name in "xy")

    assert check(by_boxes(plant(0.3), *DISCS)).region == DISCS
    with pytest.raises(Undecided, match="lead inwards") as doubt:
        check(by_boxes(plant(1), *DISCS))
    assert doubt.value.points[0] == pytest.approx([0.4321, -0.5678], abs=1e-2)


@pytest.mark.parametrize(
    ("rest", "true", "false"),
    [
        ("x' = -x*((x - 0.7)^2 + {})", "1e-9", "0"),
        ("x' = -x*interp(x, [0.7 - 1e-12, 0.7, 0.7 + 1e-12], [1, {}, 1])", "0.5", "0"),
        ("x' = -x*min(1, {} + 1e7*abs(x - 0.7))", "0.5", "0"),
        ("x' = -x*(2 + sign(x - 0.7)*{})", "1.9", "2"),
        ("x' = -x; avoid abs(x - {}) <= 1e-30", "1.001", "0.7"),
        ("x' = -x; avoid (x - {})^2 <= 0", "1.001", "1"),
        ("x' = -x; avoid x^2 <= {}", "-1e-3", "1e-300"),
        ("param p in [-1, 1]; x' = -x*(1 - {}*exp(-1e4*(p - 0.3)^2))", "0.3", "1.01"),
        ("disturbance w in [0, 1]; x' = -x + {}*exp(900*(w - 1))", "0.09", "0.11"),
        ("x' = -x + x*((1e30*pi + {}) - 1e30*pi)", "0.5", "1"),
        ("x' = -x*({} - sigmoid(1e3*(x - 0.9)))", "1.1", "1"),
        ("x' = -x*(acos(x/2) - {})", "1", "pi/3"),
        ("x' = -x*(asin(clip(2*x, -1, 1)) + {})", "1.7", "pi/2"),
        ("let s = sin(x); let c = cos(x); x' = -x*(x + s + c - (x + {}*s + 0.5*c))", "1", "1.4"),
        # Undefined at some state of the layer, or of the settling set, though it cancels.
        ("x' = -x + 0*log((x - {})^2)", "1.5", "0.7"),
        ("x' = -x + 0*sqrt(x + {})", "1.5", "0.999999"),
        ("x' = -x*(x - {0})/(x - {0})", "1.5", "0.03"),
        ("x' = -x*(1/(x - {}))^0", "1.5", "0.7"),
        ("x' = -x + 0*tan({}*x)", "1.5", "1.6"),
        ("x' = -x + 0*max(1e9, tanh(1/(x - {})))", "1.5", "0.7"),
        ("x' = -x*(2 + sin(sign(log(x + {}))))", "1.5", "0.9"),
        ("x' = -x + 0*asin({}*x)", "0.9", "1.000001"),
        ("x' = -x + 0*acos(clip(3*x, -1, {}))", "1", "1.000001"),
        ("let a = 0*log(x + {}); x' = (a - 3*x + x^2) - (a - 2*x + x^2)", "1.5", "0.9"),
        ("let a = log(x + {}); x' = (0*a - 3*x + x^2) - (0*a - 2*x + x^2)", "1.5", "0.9"),
        ("x' = -x; avoid sqrt(x + {}) >= 9", "1.5", "0.5"),
        # Overflow and underflow.
        ("x' = -x + exp({}*x - 800)", "700", "1e4"),
        ("x' = -x + (1e-200*x)^2*1e200*{}", "1e50", "1e200"),
    ],
)
def test_a_flow_that_does_not_settle_safely_is_rejected(rest, true, false):
    assert check(by_boxes(LINE + rest.format(true), SMALL, LARGE)).settling_set == (SMALL,)
    with pytest.raises(Rejected, match="not shown to be safe"):
        check(by_boxes(LINE + rest.format(false), SMALL, LARGE))


@pytest.mark.parametrize(
    ("source", "true", "false"),
    [
        ("state x in [-2, {}]; x' = y - x; state y in [-2, 2]; y' = -y", "0.8", "0.6"),
        ("state x in [{}, 2]; x' = y - x; state y in [-2, 2]; y' = -y", "-0.8", "-0.6"),
        (
            "state x in [-2, 0.2]; state y in [-2, 2]; y' = -y\n"
            "x' = -x + {}*exp(-1e12*((x - 0.2)^2 + (y - 0.77)^2))",
            "0.05",
            "0.2001",
        ),
    ],
)
def test_a_flow_out_through_a_face_is_rejected(source, true, false):
    assert check(by_boxes(source.format(true), *DISCS))
    with pytest.raises(Rejected, match=r"inwards at the \w+ bound of x"):
        check(by_boxes(source.format(false), *DISCS))


@pytest.mark.parametrize(
    ("source", "region", "true", "false"),
    [
        (LINE + "x+ = x/4; avoid abs(x - {}) <= 1e-9", LARGE, "1.5", "0.5"),
        ("state x in [{}, 2]; x+ = -x/2", LARGE, "-0.51", "-0.49"),
        ("state x in [-2, {}]; x+ = -x/2", LARGE, "0.51", "0.49"),
        # The set has a second part around 3, where the map has another fixed point.
        ("state x in [-2, {}]; x+ = x/4 + x^2/4", "(1 - x^2)*((x^2 - 9)^2 - 1)", "2", "4"),
        (LINE + "x+ = x/2 + {}*exp(-1e12*(x - 0.03)^2)", LARGE, "0.05", "0.2"),
        (LINE + "x+ = x/2 + {}*exp(-1e12*(x - 0.6)^2)", LARGE, "0.1", "1"),
        (LINE + "param p in [-1, 1]; x+ = x*{}*(1 - p^2)", LARGE, "0.9", "1"),
        (LINE + "x+ = -{}*x", LARGE, "0.99", "1"),
    ],
    ids=["unsafe", "lower", "upper", "other part", "from within", "layer", "middle", "cycle"],
)
def test_a_map_that_jumps_is_rejected(source, region, true, false):
    assert check(by_boxes(source.format(true), SMALL, region)).time == "discrete"
    with pytest.raises(Rejected, match="not shown to be safe"):
        check(by_boxes(source.format(false), SMALL, region))


@pytest.mark.parametrize("empty", ["-1", "-1e-9 - x^2", "x - 3"])
def test_an_empty_settling_set_proves_nothing(empty):
    with pytest.raises(Rejected, match="empty"):
        check(by_boxes(LINE + "x' = x", empty))


def test_a_layer_leads_only_into_entries_before_it():
    source, ring = LINE + "x' = -x*(x^2 - 0.25)^2", "1 - x^2"
    assert check(by_boxes(source, "0.36 - x^2", ring))
    with pytest.raises(Rejected, match="lead inwards"):
        check(by_boxes(source, SMALL, ring, "0.36 - x^2"))


def test_a_session_remembers_what_an_entry_was_verified_for():
    session, source = Session(), LINE + "x' = -x*(x^2 - 0.25)^2"
    assert check(by_boxes(source, "0.36 - x^2", LARGE), session=session)
    assert check(by_boxes(source, LARGE), session=session)
    spent = session.spent
    assert check(by_boxes(source, "0.36 - x^2", LARGE), session=session)
    assert session.spent == spent > 0
    for false in (by_boxes(source, SMALL, LARGE), by_boxes(LINE + "x' = x", LARGE)):
        with pytest.raises(Undecided):
            check(false, session=session)


def test_a_layer_around_a_core_must_reach_it():
    core = by_squares(LINE + "x' = -x*(1 - 4*x^2)^2", "0.16 - x^2")
    assert check(with_layers(core, "0.24 - x^2")).equilibrium == (0,)
    with pytest.raises(Undecided):
        check(with_layers(core, LARGE))


def test_a_settling_set_is_not_taken_for_convergence():
    with pytest.raises(Rejected, match="needs a core"):
        check(replace(by_boxes(LINE + "x' = x - 900*x^3", SMALL), settles=False))


def test_a_core_is_not_taken_for_a_settling_set():
    with pytest.raises(Rejected, match="only layers"):
        check(replace(by_squares(LINE + "x' = -x", LARGE), settles=True))


@pytest.mark.parametrize(
    ("source", "region", "message"),
    [
        ("state x; x' = -x", LARGE, "bounds on every state"),
        (LINE + "x' = -x", "1 - x^42", "too high a degree"),
        (LINE + "x' = -x", "cos(x)", "must be a polynomial"),
        (LINE + "input a; x' = a", LARGE, "must have a law"),
        (LINE + "x' = -x + 0*interp(x, [1, 1 + 1e-20], [0, 1])", LARGE, "not shown to rise"),
        ("state x in [0, 1 + (1e30*pi - 2) - 1e30*pi + 0.5]; x' = -x", LARGE, "below its upper"),
    ],
)
def test_what_subdivision_cannot_take_is_rejected(source, region, message):
    with pytest.raises(Rejected, match=message):
        check(by_boxes(source, region))


@pytest.mark.parametrize(
    ("scaling", "message"),
    [
        (Scaling((0.0, 0.0), (0, 0)), "one entry for each state"),
        (Scaling((1e300,), (0,)), "not shown"),
        (Scaling((0.0,), (-200,)), "not shown"),
        (Scaling((1e9,), (200,)), "not shown"),
    ],
)
def test_no_scaling_hides_a_false_claim(scaling, message):
    false = by_boxes(LINE + "x' = x", LARGE)
    with pytest.raises(Rejected, match=message):
        check(replace(false, layers=(replace(false.layers[0], scaling=scaling),)))


def test_a_true_layer_that_takes_too_much_work_is_stopped(monkeypatch):
    monkeypatch.setattr("roac.checker.effort.BASIC_WORK", 10**7)
    source = LINE + "x' = -x + {}*(sin(200*x) - 2*sin(100*x)*cos(100*x))"
    assert check(by_boxes(source.format(0.01), SMALL, LARGE), session=Session(work=10**7))
    with pytest.raises(TooCostly):
        check(by_boxes(source.format(1e8), SMALL, LARGE), session=Session(work=10**7))


def test_equations_that_would_fill_the_memory_are_stopped(monkeypatch):
    monkeypatch.setattr("roac.checker.subdivision.formulas.MAX_HELD_WORDS", 1000)
    terms = " + ".join(f"sin({k}*x)" for k in range(1, 400))
    assert check(by_boxes(LINE + f"x' = -x + 1e-9*({terms})", LARGE))  # each is used at once
    terms += " + " + " + ".join(f"sin({k}*x)^2" for k in range(1, 400))
    with pytest.raises(Rejected, match="too long for subdivision"):
        check(by_boxes(LINE + f"x' = -x + 1e-9*({terms})", LARGE))


@pytest.mark.parametrize(
    ("rest", "true", "false"),
    [
        ("x' = pi*(clip(sqrt(y^2 + 1)*y, -2, {}) - x)", "2", "2 + 1e-30"),
        ("x+ = clip(3*y, -2, {})", "2", "2.000001"),
        ("x' = {}*(min(y, 2) - x) - (x - 2)*9", "1", "-1"),
        ("x' = max({}, min(y, 2)) - x", "-1", "2.5"),
        ("x' = max({}, min(y, 2)) - x", "min(y^2, 1)", "y^2"),
        ("let u = pi*(y - x); x' = pi*y - pi*x + ({}*clip(u + x, -2, 2) - u - x)", "1", "1.001"),
        ("x' = (clip(3*y, -2, 2) - x)*(y + {})", "2", "1.9"),
        ("x' = (clip(3*y, -2, 2) - x)*{}", "1", "(1/max(y, -1))"),
        ("x' = clip(3*y, -2, 2) - x + {}", "0", "sqrt(abs(x - 2))"),
    ],
)
def test_a_limit_seals_a_face_only_if_it_holds_the_state_back(rest, true, false):
    def sides_left_open(choice):
        other = "; y+ = y/2" if "x+" in rest else "; y' = -y"
        return open_sides(parse(PLANE + rest.format(choice) + other), ["upper bound of x"])

    assert len(sides_left_open(true)) == 3
    with pytest.raises(Rejected, match="may cross the upper bound of x"):
        sides_left_open(false)


def test_a_layer_is_rejected_where_only_two_kinks_together_turn_the_flow():
    source = PLANE + "let k = 1 - {}*(abs(x) + abs(y) - abs(abs(x) - abs(y)))*sqrt(2); "
    source += "x' = -k*x; y' = -k*y"
    assert check(by_boxes(source.format(0.45), *DISCS))
    with pytest.raises(Undecided, match="lead inwards"):
        check(by_boxes(source.format(0.55), *DISCS))


def test_a_gap_just_outside_an_earlier_entry_is_not_excused_by_it():
    source = PLANE + "let k = x^2 + y^2 - {}; x' = -x*(1 - 2*exp(-1e8*k^2)); y' = -y"
    assert check(by_boxes(source.format(0.009), *DISCS))
    with pytest.raises(Undecided, match="lead inwards"):
        check(by_boxes(source.format(0.0103), *DISCS))


def slanted(certificate, axes):
    return replace(certificate, layers=tuple(replace(x, axes=axes) for x in certificate.layers))


SLANTS = ((1.0, 0.0), (0.9, 0.1)), ((0.0, -3e-3), (2e-3, 1e-3))


@pytest.mark.parametrize("axes", SLANTS)
@pytest.mark.parametrize("left", ["{}' = ", "{0}+ = {0} + 0.5*"])
@pytest.mark.parametrize("spot", ["(x - 0.43)^2 + (y + 0.56)^2", "(x - 0.69)^2 + (y - 0.59)^2"])
def test_slanted_boxes_miss_no_spot_even_in_a_corner_of_the_bounds(axes, left, spot):
    def plant(depth):
        bump = f"(1 - {depth}*exp(-1e4*({spot})))"
        rates = "; ".join(f"{left.format(name)}(-{name})*{bump}" for name in "xy")
        return "state x in [-2, 0.7]; state y in [-2, 0.6]; " + rates

    assert check(slanted(by_boxes(plant(0.3), *DISCS), axes))
    with pytest.raises(Undecided, match="lead inwards") as doubt:
        check(slanted(by_boxes(plant(1), *DISCS), axes))
    assert doubt.value.points[0] == pytest.approx(
        [0.43, -0.56] if "43" in spot else [0.69, 0.59], abs=0.01
    )


@pytest.mark.parametrize("axes", SLANTS)
def test_slanted_boxes_ask_all_of_the_bounds_and_nothing_beyond(axes):
    source = "state x in [-2, {}]; state y in [-2, 2]; x' = -x; y' = y*(x - 0.8)*{}"
    assert check(slanted(by_boxes(source.format(0.79, 9), *DISCS), axes))
    with pytest.raises(Rejected, match="lead inwards"):
        check(slanted(by_boxes(source.format(0.9, 900), *DISCS), axes))
    with pytest.raises(Rejected, match="inwards at the upper bound of x"):
        check(
            slanted(
                by_boxes("state x in [-2, 0.6]; x' = y - x; state y in [-2, 2]; y' = -y", *DISCS),
                axes,
            )
        )


@pytest.mark.parametrize(
    ("axes", "words"),
    [
        (((1.0, 2.0), (2.0, 4.0)), "independent"),
        (((1.0, 0.0),), "a row and a column"),
        (((1.0, 0.0), (1.0,)), "a row and a column"),
        (((1e-320, 0.0), (0.0, 1.0)), "too short"),
    ],
)
def test_axes_that_span_nothing_are_rejected(axes, words):
    with pytest.raises(Rejected, match=words):
        check(slanted(by_boxes(PLANE + "x' = -x; y' = -y", *DISCS), axes))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "axes", [((1e-308, 0.0), (0.0, 1e-308)), ((1e307, 1e307), (1.0, 1 + 2**-52))]
)
def test_axes_near_the_limits_of_a_float_are_rejected_without_a_warning(axes):
    with pytest.raises(Rejected):
        check(slanted(by_boxes("state x, y in [-1, 1]; x' = -x; y' = -y", *DISCS), axes))
