"""Part of the campaign in `benchmarks/soundness.py`, and false claims that its oracle must see."""

import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.hostile.oracle import counterexamples
from benchmarks.hostile.plant import Plant
from benchmarks.soundness import judged

# Among the quickest of each hazard, with every kind of claim between them.
QUICK = [5, 6, 11, 14, 16, 17, 20, 22, 25, 26, 34, 40, 41, 53, 82, 84, 115, 119, 123, 174, 197]
QUICK += [224, 233, 299, 751]
SLOW = [pytest.param(seed, marks=pytest.mark.slow) for seed in range(120) if seed not in QUICK]
LINE, PLANE, UNIT = [(-2, 2)], [(-2, 2)] * 2, ["1 - x^2"]
PUSH = {"w": (-0.1, 0.1)}
BUMP = "-u*(1 - exp(-1e12*(u - 0.7)^2))"


@pytest.mark.parametrize("seed", [*QUICK, *SLOW])
def test_no_claim_about_a_hostile_model_is_false(seed):
    assert judged(seed).findings == ()


def test_the_oracle_imports_nothing_from_roac():
    code = "import sys, benchmarks.hostile.families, benchmarks.hostile.oracle as o\n"
    code += "sys.exit('roac' in sys.modules)"
    assert (
        subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[1]).returncode == 0
    )


def claim(plant, **figures):
    blank = dict.fromkeys(("level", "shape_level", "settling_set", "settling_bounds", "global"))
    basic = {"status": "certified", "equilibrium": [0] * plant.size, "measured": []}
    return blank | basic | {"region": UNIT} | figures


def settles(entry, **figures):
    return {"region": [entry], "settling_set": [entry], **figures}


def refuted(what, point=None):
    return {"status": "refuted", "refuted": what, "witness": {"point": point}}


SMALL = {"region": ["0.2 - x^2"]}
OSCILLATOR = "{0} - x^2 - y^2 - 0.2*x*y"
CASES = [
    (Plant(["-u + 2*u^3"], LINE), SMALL, {}, "leaves the bounds"),
    (Plant(["-sin(4*u)"], LINE), SMALL, {}, "does not arrive"),
    (Plant([BUMP], LINE, traps=[[0.7]]), SMALL, {}, "rests at"),
    (Plant(["-u"], LINE, unsafe=["1e-9 - abs(u - 0.7)"], traps=[[0.7]]), SMALL, {}, "unsafe set"),
    (Plant(["-u/2"], [(-0.4, 2)], is_map=True), SMALL, {}, "leaves the bounds"),
    (Plant(["-u + 2*(1 - p^2)*u^3"], LINE, parameters={"p": (-1, 1)}), SMALL, {}, "leaves"),
    (Plant(["-u"], LINE, lyapunov={"V": "u^2"}), {"level": 1}, {"level": 1.05}, "level"),
    (
        Plant(["-u"], [(-0.5, 2)], lyapunov={"shape": "u^2"}),
        *({"shape_level": 0.25}, {"shape_level": 0.3}, "shape_level"),
    ),
    (Plant(["-u"], [None]), {"region": ["1"], "global": True}, {"global": True}, "global"),
    (Plant(["-u + u^3/1e4"], [None]), {}, {"region": ["1"], "global": True}, "from"),
    (
        Plant(["-u + 1e-60*w"], LINE, signals=PUSH, restless=True),
        settles("0.01 - x^2"),
        {},
        "moves",
    ),
    (
        Plant(["-u + w"], LINE, signals=PUSH),
        *(settles("0.0101 - x^2"), settles("0.009 - x^2"), "leaves the settling set"),
    ),
    (
        Plant(["-u + w"], LINE, signals=PUSH),
        settles("0.04 - x^2", settling_bounds={"x": [-0.2, 0.2]}),
        settles("0.04 - x^2", settling_bounds={"x": [-0.2, 0.199]}),
        "settling_bounds",
    ),
    (  # no constant push takes it as far as a resonant one
        Plant(["v", "-u - 0.2*v + w"], PLANE, signals=PUSH),
        *(settles(OSCILLATOR.format(1.3)), settles(OSCILLATOR.format(0.2)), "leaves the settling"),
    ),
    (Plant(["-u"], LINE), {}, refuted("stability"), "refuted"),
    (Plant(["-u"], LINE, lyapunov={"V": "u^2"}), {}, refuted("V", [0.1]), "refuted"),
]


@pytest.mark.parametrize(("plant", "true", "false", "finding"), CASES)
def test_the_oracle_tells_a_false_claim_from_a_true_one(plant, true, false, finding, monkeypatch):
    monkeypatch.setattr("benchmarks.hostile.oracle.PASSES", ((0.1, 400, 1e-4), (0.05, 400, 1e-3)))
    assert counterexamples(plant, claim(plant, **true)) == []
    assert finding in " ".join(counterexamples(plant, claim(plant, **false)))


def test_the_oracle_reads_a_region_in_awkward_units():
    plant = Plant(["-u + 2*u^3"], LINE, shift="700e9", scale="1e9")
    near, far = (
        claim(plant, equilibrium=[7e11], region=[f"{level}e18 - x^2 + 14e11*x - 49e22"])
        for level in (0.49, 0.51)
    )
    assert not counterexamples(plant, near) and counterexamples(plant, far)
