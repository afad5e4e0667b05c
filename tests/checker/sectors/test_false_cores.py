"""Each false claim is beside a true one, which differs only in the hazard and is accepted."""

from dataclasses import replace

import pytest

from roac.checker.certificate import Guide, Rejected
from roac.checker.check import Session, check
from tests.checker.sectors.ellipsoids import claimed, edited, joined, tuned

LINE = "state x in [-9, 9]; "
FAILS = "matrix inequality does not hold"
UNDEFINED = "not shown to be defined"


def _unweighted(core):
    return edited(core, multipliers=(0.0,) * len(core.sectors[0].multipliers))


@pytest.mark.parametrize(
    ("rest", "true", "false"),
    [
        # The false one has a second equilibrium, a cycle or an escape with |x| <= 1.
        ("x' = -x + {}*x^2", "0.95", "1"),
        ("x' = -x - {}*x^2", "0.95", "1"),
        ("x' = -x + {}*x^3", "0.5", "1"),
        ("x' = -sin({}*x)", "2.5", "pi"),
        ("x' = {}*(exp(x) - 1) - 2*x", "1.1", "2/(exp(1) - 1)"),
        ("x' = -x + {}*tanh(x)", "0.9", "1.001"),
        ("x' = -x + {}*abs(x)", "0.95", "1"),
        ("x' = -x - {}*abs(x)", "0.95", "1"),
        ("x' = x - 2*clip(x, -{}, 5)", "0.6", "0.5"),
        ("x' = x - 2*clip(x, -5, {})", "0.75", "0.5"),
        ("x' = x - 2*min(max(x, -5), {})", "0.6", "0.5"),
        ("x' = -x + max(0, {}*(x - 0.5))", "1.5", "2"),
        ("x' = max(-x, x - {})", "1.3", "1"),
        ("x' = min(-x, x + {})", "1.3", "1"),
        ("x' = -x + interp(x, [0.7 - 1e-12, 0.7, 0.7 + 1e-12], [0, {}, 0])", "0.6", "0.7"),
        ("x' = -x + {}*(1 + sign(x - 0.5))", "0.1", "0.25"),
        ("x' = -x + {}*(sign(x + 0.5) - 1)", "0.1", "0.25"),
        ("x' = -x*(1 + {}*sign(x))", "0.9", "1"),
        ("x' = -x + x*((1e30*pi + {}) - 1e30*pi)", "0.5", "1"),
        ("x' = -x + x*((1e60*pi + {0}) - 1e60*pi)*{0}", "0", "1"),
        ("param p in [-1, {}]; x' = -x + p*x", "0.9", "1"),
        ("param p in [{}, 2]; x' = (1 - p)*x", "1.2", "1"),
        ("disturbance w in [-{}, 0.5]; x' = -x - w*x", "0.9", "1"),
        ("param p in [{}, 2]; x' = x - 2*clip(x, -p, p)", "1.5", "0.5"),
        ("x+ = {}*x", "-0.99", "-1"),
        ("x+ = 0.5*x + {}*x^2", "0.4", "0.5"),
        ("param p in [-{}, 0.5]; x+ = p*x", "0.7", "1"),
    ],
)
def test_a_core_that_does_not_converge_is_rejected(rest, true, false):
    assert check(tuned(claimed(LINE + rest.format(true)))).equilibrium == (0,)
    with pytest.raises(Rejected, match=FAILS):
        tuned(claimed(LINE + rest.format(false)))


@pytest.mark.parametrize(
    ("term", "true", "false"),
    [
        ("log(x + {})", "1.5", "1"),
        ("log((x - {})^2)", "3", "0.7"),
        ("sqrt(x + {})", "1.5", "0.999999"),
        ("1/(x - {})", "1.5", "0.7"),
        ("(1/(x + {}))^0", "1.5", "0.7"),
        ("tan({}*x)", "1.5", "1.6"),
        ("asin({}*x)", "0.4", "1.000001"),
        ("max(1e9, tanh(1/(x - {})))", "1.5", "0.7"),
        ("sqrt(abs(log(x + {})))", "1.5", "0.9"),
        ("sign(x*log(x + {}))", "1.5", "0.9"),
        ("interp(log(x + {}), [50, 60], [0, 1])", "1.5", "0.9"),
    ],
)
def test_a_term_that_cancels_must_still_be_defined(term, true, false):
    def core(value):
        found = claimed(LINE + f"x' = -x + 0*x*({term.format(value)})")
        return _unweighted(found)

    check(core(true))
    with pytest.raises(Rejected, match=UNDEFINED):
        check(core(false))


@pytest.mark.parametrize(
    ("source", "true", "false", "reason"),
    [
        ("state x in [-2, {}]; x' = -x", "1.01", "0.9", "within the upper bound"),
        ("state x in [-{}, 2]; x+ = -0.95*x", "1.01", "0.9", "within the lower bound"),
        ("state x; x' = -x; avoid x >= {}", "1.01", "1", "miss unsafe set 1"),
        ("state x; x' = -x; avoid x >= 5; avoid x^2 >= {}", "1.01", "1", "miss unsafe set 2"),
        ("state x; x' = -x; avoid abs(x + {}) <= 1e-30", "1.01", "0.7", "miss unsafe"),
        ("state x; x' = -x; avoid x^2 <= {}", "-1e-3", "0", "miss unsafe"),
        (LINE + "x' = -x; avoid sin(3*x) >= {}", "1.05", "1", "miss unsafe"),
        ("state x; x' = -x; avoid sign(x) >= {}", "1.05", "1", "miss unsafe"),
        ("state x; x' = -x + {}", "0", "1e-300", "not shown to vanish"),
        ("state x; x' = -x - {}*sign(x)", "0", "-1e-9", "not shown to vanish"),
    ],
)
def test_a_core_must_be_safe_and_about_an_equilibrium(source, true, false, reason):
    def core(value):
        found = claimed(source.format(value))
        return _unweighted(found)

    check(core(true))
    with pytest.raises(Rejected, match=reason):
        check(core(false))


def test_a_face_is_sealed_only_if_no_solution_crosses_it():
    def core(gain):
        source = f"state x in [0, 2]; state y in [-2, 2]; x' = -x + {gain}*y; y' = -y"
        return claimed(source, "1 - x^2 - y^2", sealed=("lower bound of x",))

    assert check(core(0)).equilibrium_faces == ("lower bound of x",)
    with pytest.raises(Rejected, match="may cross the lower bound of x"):
        check(core(0.1))
    with pytest.raises(Rejected, match="within the lower bound of x"):
        check(edited(core(0), sealed=()))


@pytest.mark.parametrize(
    ("entry", "reason"),
    [
        ("4 - x^2", "not within the ellipsoid"),
        ("1 - (x - 0.5)^2", "not within the ellipsoid"),
        ("1", "not within the ellipsoid"),
        ("1 + x^2", "not within the ellipsoid"),
        ("1 - x", "not within the ellipsoid"),
        ("1 - x^2 + 0.001*x^4", "only ellipsoids"),
        ("0.01 - (x - 0.5)^2", "not strictly inside"),
        ("-1 - x^2", "not strictly inside"),
    ],
)
def test_an_entry_must_be_an_ellipsoid_around_rest_and_within_the_ball(entry, reason):
    """The basin ends at 1.25."""
    core = tuned(claimed("state x; x' = -x + 0.8*x^2"))
    with pytest.raises(Rejected, match=reason):
        check(replace(core, region=(entry,)))


def test_an_ellipse_that_solutions_leave_is_rejected_though_they_converge():
    plant, disc = "state x, y; x' = -x + {}*y; y' = -y", "1 - x^2 - y^2"
    check(claimed(plant.format(1.9), disc))
    with pytest.raises(Rejected, match=FAILS):
        check(claimed(plant.format(2.1), disc))


def test_a_negative_multiplier_or_weight_proves_nothing():
    with pytest.raises(Rejected, match="multiplier is negative"):
        check(claimed("state x; x' = -x + 2*x^2", multipliers=(-1.0,)))
    for weight in (0.0, -3.0):
        with pytest.raises(Rejected, match="weight must be positive"):
            check(claimed("state x; x' = x", weight=weight))


def test_a_map_that_throws_the_middle_out_cannot_hide_behind_a_weight_over_one():
    """Here h(f(x)) + 2 h(x) > 0 on the ball, though f(0) is beyond the entry."""
    plant = "state x; x+ = {} - 1.1*min(abs(x), 5)"
    check(tuned(claimed("state x; x+ = 0.5", settles=True, weight=0.5)))
    with pytest.raises(Rejected, match="for a map at most 1"):
        tuned(claimed(plant.format(1.1), settles=True, weight=3.0))


def test_a_guide_counts_only_within_the_zone_of_a_limit():
    """The basin of x' = x - 2 sat(x) ends at twice the limit."""

    def guided(limit, shift, sector=1, multiplier=2.0, term="clip(x, -{0}, {0})"):
        guides = (Guide(sector, shift, multiplier),)
        source = LINE + "x' = x - 2*" + term.format(limit)
        return _unweighted(claimed(source, guides=guides))

    check(guided(0.6, (0.59,), multiplier=5.0))
    for false, reason in [
        (guided(0.5, (0.59,), multiplier=5.0), "leaves the zone"),
        (guided(0.5, (0.59,), multiplier=5.0, term="clip(x, -{}, 9)"), "leaves the zone"),
        (guided(0.5, (0.59,), multiplier=5.0, term="clip(x, -9, {})"), "leaves the zone"),
        (guided(0.5, (0.499,), multiplier=5.0), FAILS),
        (guided(0.5, (0.4,), multiplier=-1.0), "multiplier is negative"),
        (guided(0.5, (0.4,), sector=2), "must name a sector"),
        (guided(0.5, (0.4,), sector=-1), "must name a sector"),
        (guided(0.5, (0.0, 0.4)), "a shift for each axis"),
        (guided(0.5, (0.0,), sector=0, term="abs(x)"), "idle at rest"),
        (guided(0.5, (0.0,), sector=0, term="sin(x/3)"), "idle at rest"),
    ]:
        with pytest.raises(Rejected, match=reason):
            check(false)


@pytest.mark.parametrize(
    ("rest", "true", "false"),
    [
        ("x' = -x + {}", "0.9", "1.01"),
        ("disturbance w in [-{}, 0.1]; x' = -x + w", "0.9", "1.01"),
        ("param p in [-0.1, {}]; x' = -x + p", "0.9", "1.01"),
        ("disturbance w in [-1, 1]; x' = -x + {}*w^2", "0.3", "1.01"),
        ("x' = -x + {}*sign(x)", "0.7", "1.01"),
        ("disturbance w in [-1, 1]; x+ = 0.5*x + {}*w", "0.4", "0.51"),
    ],
)
def test_a_settling_set_that_solutions_leave_is_rejected(rest, true, false):
    def settling(value):
        weight = 0.5 if "x+" in rest else 1.0
        found = claimed(LINE + rest.format(value), settles=True, weight=weight)
        return tuned(
            edited(found, multipliers=tuple(m * 0.75 for m in found.sectors[0].multipliers))
        )

    assert check(settling(true)).settling_set == ("1 - x^2",)
    with pytest.raises(Rejected, match=FAILS):
        settling(false)


def _rung(source, radius, weight=1.0):
    return claimed(source, f"{radius}^2 - x^2", radius * 1.001, settles=True, weight=weight)


def test_a_layer_must_lead_all_the_way_into_the_entry_before_it():
    """With the high bump, solutions from the right stop at about 2."""
    plant = "state x; x' = -x + interp(x, [1.5, 2, 2.5], [0, {}, 0])"

    def rungs(height):
        source = plant.format(height)
        return joined(_rung(source, 1), _rung(source, 4, 0.5))

    assert len(check(tuned(rungs(0.5))).region) == 2
    with pytest.raises(Rejected, match=FAILS):
        tuned(rungs(2))


def test_a_session_keeps_an_entry_only_for_the_set_that_it_leads_into():
    """With w = 1, solutions from the right rest at 2.2."""
    source = "state x; disturbance w in [-1, 1]; x' = -x + w*interp(x, [1.5, 2], [0, 2.2])"
    small, session = _unweighted(_rung(source, 1)), Session()
    wide, layer = (edited(_rung(source, r), multipliers=(15.0, 0.0, 4.0, 0.0)) for r in (4, 5))
    for true in (small, joined(wide, layer)):
        check(true, session=session)
    for false in (joined(small, layer), joined(small, wide)):
        with pytest.raises(Rejected, match=FAILS):
            check(false, session=session)
