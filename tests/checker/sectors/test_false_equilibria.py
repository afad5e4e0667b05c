"""Claims that constants move the equilibrium. Each false one is beside a true one."""

from dataclasses import replace

import pytest

from roac.checker.certificate import Box, Equilibria, Rejected
from roac.checker.check import Session, check
from tests.checker.forging import with_layers
from tests.checker.sectors.ellipsoids import boxes, claimed, edited, joined, tuned

SHIFTED = "state x in [-9, 9]; param p in [-0.2, 0.2]; x' = p - x"
HALVES = boxes(-0.1, 0.1, radius=0.15)


def moving(source=SHIFTED, entry="0.25 - x^2", equilibria=HALVES, **more):
    return claimed(source, entry, settles=True, equilibria=equilibria, **more)


def test_the_bounds_hold_every_equilibrium():
    [(low, high)] = check(moving()).equilibrium_bounds.values()
    assert -0.202 < low <= -0.2 and 0.2 <= high < 0.202


@pytest.mark.parametrize(
    ("equilibria", "reason"),
    [
        (boxes(0.1, -0.1, radius=0.15), "not shown to hold an equilibrium"),
        (boxes(-0.1, 0.1, radius=0.09), "not shown to hold an equilibrium"),
        (boxes(-0.1, 0.1, radius=0.0), "positive radius"),
        (boxes(-0.1, 0.1, radius=-0.15), "positive radius"),
        (Equilibria((1,), (Box((0.0, 0.0), (1.0, 1.0)),)), "for each state"),
        (Equilibria((2,), HALVES.boxes[:1]), "one box for each cell"),
        (Equilibria((0,), ()), "one box for each cell"),
        (Equilibria((), HALVES.boxes[:1]), "one box for each cell"),
        (Equilibria((10**400,), HALVES.boxes), "one box for each cell"),
    ],
)
def test_each_cell_needs_a_box_with_an_equilibrium(equilibria, reason):
    with pytest.raises(Rejected, match=reason):
        check(moving(equilibria=equilibria))


def test_negative_cuts_do_not_stand_for_a_grid():
    source = "state x; param p in [-0.1, 0.1]; param q in [-0.1, 0.1]; x' = p + q - x"
    whole = (Box((0.0,), (0.3,)),)
    check(moving(source, equilibria=Equilibria((1, 1), whole)))
    with pytest.raises(Rejected, match="one box for each cell"):
        check(moving(source, equilibria=Equilibria((-1, -1), whole)))


@pytest.mark.parametrize(
    ("rest", "true", "false", "reason"),
    [
        ("x' = {}*(p - x)", "1", "-1", "matrix inequality"),
        ("x+ = p + {}*(p - x)", "0.9", "1", "matrix inequality"),
        # At p = -0.2 the false one has a second equilibrium at 0.5, which is in the entry.
        ("x' = p - x + max(0, {}*(x - 0.4))", "0.5", "7", "matrix inequality"),
        ("x' = p - x; avoid x >= {}", "1.3", "0.4", "miss unsafe set"),
        ("x' = p - x + 0.01*sign(x - {})", "5", "0.1", "no finite slope"),
        ("x' = p - x + 0.01*sign({})", "1", "0", "may switch|no finite slope"),
    ],
)
def test_every_value_of_the_constants_must_come_to_rest(rest, true, false, reason):
    plant = "state x; param p in [-0.2, 0.2]; " + rest
    assert check(tuned(moving(plant.format(true)))).comes_to_rest
    with pytest.raises(Rejected, match=reason):
        tuned(moving(plant.format(false)))


def test_the_ball_of_every_equilibrium_must_hold_the_entry_and_be_within_the_bounds():
    """At p = -0.2 the basin ends at 0.9, and the ball about 0 would reach beyond that."""
    source = "state x; param p in [-0.2, 0.2]; x' = p - x + max(0, 22*(x - p - 1.05))"
    cells = boxes(*(k / 100 for k in range(-19, 20, 2)), radius=0.011)
    tuned(moving(source, "0.45^2 - x^2", cells, reach=0.66))
    with pytest.raises(Rejected, match="not within the ellipsoid"):
        tuned(moving(source, "0.95^2 - x^2", cells))
    with pytest.raises(Rejected, match="not within the ellipsoid"):
        check(moving(reach=0.01, entry="1e-4 - x^2"))
    with pytest.raises(Rejected, match="within the upper bound"):
        check(moving(SHIFTED.replace("9]", "0.15]"), reach=0.8))


def test_the_settling_set_must_hold_every_equilibrium():
    for entry in ("0.19^2 - x^2", "0.25^2 - (x - 0.1)^2", "0.25^2 - (x + 0.1)^2"):
        with pytest.raises(Rejected, match="not strictly inside"):
            check(moving(entry=entry))


def test_a_signal_has_no_equilibrium_to_follow():
    with pytest.raises(Rejected, match="only constants"):
        check(moving(SHIFTED.replace("param", "disturbance")))


def test_it_needs_a_settling_set_and_no_sealed_face():
    still = moving(SHIFTED.replace("p - x", "(p - 1)*x"), equilibria=boxes(0, radius=0.1))
    check(tuned(still))
    for false in (replace(still, settles=False), edited(moving(), sealed=("lower bound of x",))):
        with pytest.raises(Rejected, match="needs a settling set, and no sealed face"):
            check(false)


def test_a_later_entry_follows_the_equilibria_of_the_first():
    """Solutions from around 4 rest there, and never reach a settling set around 0."""
    wave = "interp(x, [-1, 1, 2.5, 5.5], [1, -1, 1.5, -1.5])"
    source = f"state x; param p in [-0.1, 0.1]; x' = p + {wave}"
    near, far = boxes(0, radius=0.2), boxes(4, radius=0.2)
    first = moving(source, equilibria=near, reach=0.8)
    other = moving(source, "0.25 - (x - 4)^2", far, centre=4)
    session = Session()
    check(first, session=session)
    check(other, session=session)
    for false in (joined(first, other), joined(edited(first, equilibria=None), other)):
        with pytest.raises(Rejected, match="other equilibria"):
            check(false, session=session)
    with pytest.raises(Rejected, match="not within the ellipsoid"):
        check(joined(first, edited(other, equilibria=near)), session=session)


def test_a_layer_by_subdivision_must_reach_the_entries_of_a_moving_core():
    plant = SHIFTED + " + interp(x, [2, 3, 4], [0, {}, 0])"
    assert check(with_layers(moving(plant.format(2)), "25 - x^2")).comes_to_rest
    with pytest.raises(Rejected, match="lead inwards"):
        check(with_layers(moving(plant.format(3)), "25 - x^2"))


@pytest.mark.parametrize("side", ["+", "-"])
def test_the_slopes_at_rest_are_those_of_every_cell(side):
    """The false one has a gain of 2 at one end of the range, and there it cycles."""

    def core(gain):
        source = f"state x; param p in [-0.2, 0.2]; x+ = x + ({gain} {side} 2.5*p)*(p - x)"
        cells = boxes(-0.175, -0.125, -0.075, -0.025, 0.025, 0.075, 0.125, 0.175, radius=0.06)
        return tuned(moving(source, equilibria=cells))

    assert check(core(1)).comes_to_rest
    with pytest.raises(Rejected, match="matrix inequality"):
        core(1.5)
