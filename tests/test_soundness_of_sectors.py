"""Part of the campaign against sectors, and false ellipsoids that its oracle must see."""

import pytest

from benchmarks.hostile.ellipsoids import against_ellipsoids
from benchmarks.hostile.plant import Plant
from benchmarks.soundness import judged_by_sectors
from roac.checker.sectors.loop import Loop
from roac.checker.sectors.spans import Span

# Among the quickest of each family.
QUICK = [2, 7, 8, 18, 21, 22, 23, 24, 32, 35, 52, 66]
SLOW = [pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 9, 10, 15, 29, 37, 50, 101)]
LINE, SPACE = [(-2, 2)], [(-2, 2)] * 4
BALL = "{} - x^2 - y^2 - x3^2 - x4^2".format
PUSH, CONSTANT = {"signals": {"w": (-0.1, 0.1)}}, {"parameters": {"p": (-0.1, 0.1)}}


@pytest.mark.parametrize("seed", [*QUICK, *SLOW])
def test_no_claim_from_sectors_is_false(seed):
    verdict = judged_by_sectors(seed)
    assert (verdict.status, verdict.findings) == ("certified", ())


@pytest.mark.usefixtures("short_passes")
@pytest.mark.parametrize("seed", [140, 146])
def test_the_campaign_sees_a_checker_whose_sectors_are_too_narrow(seed, monkeypatch):
    ranges = Loop.ranges

    def narrowed(loop, reaches):
        table, sectors = ranges(loop, reaches)
        return table, [Span(0.8 * each.low, 0.8 * each.high) for each in sectors]

    monkeypatch.setattr(Loop, "ranges", narrowed)
    assert "V rises" in " ".join(judged_by_sectors(seed).findings)


def core(entry):
    return {"region": [entry]}


def settles(*entries, **more):
    return {"region": entries, "settling_set": entries[:1], **more}


def rests(*entries, within=((-0.11, 0.11),)):
    return settles(*entries, equilibrium_bounds=dict(zip("xy", within, strict=False)))


CASES = [
    (  # V first rises on the unit sphere, where each state is 1/2
        Plant(["-u + 16*v*u3*u4", "-v", "-u3", "-u4"], SPACE),
        *(core(BALL(0.99)), core(BALL(1.01)), "V rises"),
    ),
    (Plant(["-u"], [(-1, 2)]), core("0.999 - x^2"), core("1.001 - x^2"), "crosses the bounds"),
    (
        Plant(["-u", "-v", "-u3", "-u4"], SPACE, unsafe=["u + v + u3 + u4 - 2"]),
        *(core(BALL(0.99)), core(BALL(1.01)), "unsafe"),
    ),
    (Plant(["-u + w"], LINE, **PUSH), settles("0.0101 - x^2"), settles("0.0099 - x^2"), "flows"),
    (
        Plant(["u/2 + w"], LINE, is_map=True, **PUSH),
        *(settles("0.0401 - x^2"), settles("0.0399 - x^2"), "steps out"),
    ),
    (
        Plant(["-u + u^3 + w"], LINE, **PUSH),
        *(settles("0.02 - x^2", "0.89 - x^2"), settles("0.02 - x^2", "0.9 - x^2"), "V rises"),
    ),
    (Plant(["-u + p"], LINE, **CONSTANT), rests("0.011 - x^2"), rests("0.009 - x^2"), "settled"),
    (
        Plant(["-u + p"], LINE, **CONSTANT),
        *(rests("0.02 - x^2"), rests("0.02 - x^2", within=[(-0.1, 0.0999)]), "beyond its bounds"),
    ),
    (
        Plant(["-u + u^3 + p"], LINE, **CONSTANT),
        *(rests("0.02 - x^2", "0.89 - x^2"), rests("0.02 - x^2", "0.9 - x^2"), "V rises"),
    ),
]


def findings(plant, figures):
    blank = dict.fromkeys(("level", "shape_level", "settling_set", "settling_bounds", "global"))
    basic = {"status": "certified", "equilibrium": [0] * plant.size, "measured": []}
    return " ".join(against_ellipsoids(plant, blank | basic | figures))


@pytest.fixture
def short_passes(monkeypatch):
    monkeypatch.setattr("benchmarks.hostile.oracle.PASSES", ((0.1, 400, 1e-4), (0.05, 800, 1e-3)))


@pytest.mark.usefixtures("short_passes")
@pytest.mark.parametrize(("plant", "true", "false", "finding"), CASES)
def test_the_oracle_tells_a_false_ellipsoid_from_a_true_one(plant, true, false, finding):
    assert findings(plant, true) == ""
    assert finding in findings(plant, false)


@pytest.mark.usefixtures("short_passes")
def test_the_oracle_tells_coming_to_rest_from_circling_within_the_settling_set():
    claim = rests("0.04 - x^2 - y^2", within=[(-0.2, 0.2)] * 2)
    assert findings(Plant(["v", "-u + p - v"], LINE * 2, **CONSTANT), claim) == ""
    assert "does not arrive" in findings(Plant(["v", "-u + p"], LINE * 2, **CONSTANT), claim)
