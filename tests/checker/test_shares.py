"""Work that is dealt out to workers covers every box, and gives what one process would."""

import numpy as np
import pytest

import roac
from roac import workers
from roac.checker.effort import BASIC_WORK, TooCostly, allowance, work_left
from roac.checker.subdivision.tree import Open, Undecided, cover

SIDE = 2.0**-7


@pytest.fixture(autouse=True)
def shared_at_once(monkeypatch):
    monkeypatch.setattr("roac.checker.subdivision.tree.SHARED_FROM", 1)
    monkeypatch.setattr("roac.search.prover.SHARED_ORDER", 0)


def halved(jobs, spot=(9, 9), cost=1):
    """Halves the unit square down to cells of `SIDE`. The cell that holds `spot` fails."""

    def test(coordinates):
        centres = np.array([x.centre for x in coordinates])
        reach = np.array([x.slopes[k] for k, x in enumerate(coordinates)])
        is_wide = reach.max(axis=0) > 0.6 * SIDE
        is_open = is_wide | (reach >= np.abs(centres.T - spot).T).all(axis=0)
        return Open(is_open, reach[:, is_open], ~is_wide[is_open])

    with workers.at_most(jobs), allowance():
        try:
            verdict = cover(test, np.zeros(2), np.ones(2), cost, "the spot")
        except Undecided as doubt:
            verdict = doubt.points.tolist()
        except TooCostly:
            verdict = "too costly"
        return verdict, work_left()


def test_the_whole_tree_is_visited():
    assert halved(1) == halved(3)
    assert halved(2)[0] == 2 / SIDE**2 - 1


@pytest.mark.parametrize("spot", np.random.default_rng(0).random((6, 2)).tolist())
def test_a_failure_in_any_share_is_found(spot):
    (cell,), _ = found = halved(2, spot)
    assert found == halved(1, spot)
    assert cell == pytest.approx(spot, abs=SIDE / 2)


def test_the_shares_have_one_allowance_between_them():
    cost = int(BASIC_WORK * SIDE**2)
    assert halved(1, cost=cost) == halved(2, cost=cost) == ("too costly", 0)


@pytest.mark.parametrize(
    "text",
    [
        "state x, y; param b in [1, 2]; x' = y; y' = -x - b*y + x^3; lyapunov { degree = 2 }",
        "state x in [-2, 2]; x' = -x + x^3",
    ],
)
def test_a_certificate_does_not_depend_on_the_workers(text):
    model = roac.parse(text.replace("; ", "\n"))
    one, two = (roac.certify(model, jobs=jobs) for jobs in (1, 2))
    assert one.status == "certified"
    assert (one._run.certificate, one.solves) == (two._run.certificate, two.solves)
