"""Designed laws against closed forms, their refusals, and the code that is written for them."""

import ctypes
import runpy
import shutil
import subprocess

import numpy as np
import pytest

import roac
from roac.cli.app import run
from roac.dsl.model.numeric import evaluate
from roac.dsl.parser import parse, parse_expression
from roac.runtime.design.emit import source_of

# No law recovers any state outside (-2, 1).
UNEQUAL = "state x in [-4, 4]; input u in [-1, 2]; x' = x + u"
AWKWARD = """
state double in [-1, 1]; state θ in [-1, 1]
input return in [-0.5, inf]; input v
double' = return; θ' = v
control {
  return = -2*double*θ^2 + sin(pi/5)*θ/(3 + double) - abs(θ)
  v = interp(θ, [-0.5, 0, 0.3], [1, 0, -2]) + min(double, θ, 0.2)*sign(double) + tanh(θ)
}
"""


@pytest.mark.parametrize(
    ("text", "recoverable", "point"),
    [
        pytest.param(UNEQUAL, 3, 0, marks=pytest.mark.slow),
        ("state x in [-3, 3]; input u in [-1, 1]; x+ = 2*x + u", 2, 0),
        pytest.param(
            "state x in [-3, 3]; input u in [-1, 1]; x' = x + u^3 + u; equilibrium x = 0.3",
            4,
            0.3,
            marks=pytest.mark.slow,
        ),
        ("state x in [-2, 2]; input u in [-1, 1]; x' = x + u; equilibrium x = pi/8", 2, np.pi / 8),
    ],
)
def test_nearly_all_that_any_law_could_recover_is_proved(text, recoverable, point):
    result = roac.design(roac.parse(text), jobs=1)
    assert result.converges and 0.95 * recoverable < result.volume <= recoverable * (1 + 1e-4)
    assert result.equilibrium == pytest.approx((point,), abs=1e-14)
    assert roac.check(result, model=result.model).controller == result.controller


def test_the_rate_is_honoured():
    result = roac.design(roac.parse(UNEQUAL + "; design { rate = 7; degree = 1 }"), jobs=1)
    gain = evaluate(parse_expression(result.controller["u"], ["x"]), {"x": 1.0})
    assert 1 + gain <= -7 and result.design.decay_rate == pytest.approx(-1 - gain, rel=1e-4)


def test_the_command_saves_a_closed_loop_that_checks_and_a_law_that_runs(tmp_path):
    model, out, law = tmp_path / "plant.roa", tmp_path / "run", tmp_path / "law.py"
    model.write_text(UNEQUAL + "; design { degree = 1 }")
    flags = ["--out", str(out), "--emit", str(law), "--plot", str(tmp_path / "loop.png")]
    assert run(["design", str(model), "--jobs", "1", *flags]) == 0
    assert run(["check", str(out), "--model", str(out / "closed_loop.roa")]) == 0
    assert run(["check", str(out), "--model", str(model)]) == 1
    control = runpy.run_path(str(law))["control_law"]
    assert (control([100.0]), control([0.0]), control([-100.0])) == ([-1], [0], [2])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("state x; x' = -x", "no `input`"),
        ("state x, y; input u; x' = u; y' = y", "no input can stabilise a mode.*'y'"),
        ("state x; input u in [-1, 1]; x' = x + u; equilibrium x = 2", "within the limits of 'u'"),
        ("state x, v; input u; x' = v; v' = u; equilibrium v = 1", "no input holds the set point"),
        ("state x, y; input u; x' = u; y' = -y; design { rate = 2 }", "rate 2 cannot be met"),
    ],
)
def test_a_refusal_says_which_it_is(text, words):
    with pytest.raises(roac.InputError, match=words):
        roac.design(roac.parse(text))


@pytest.mark.parametrize("suffix", [".c", ".h", ".py"])
def test_emitted_code_is_the_clipped_law_whatever_the_names(suffix, tmp_path):
    model, file = parse(AWKWARD, "a*\\\nimport os #coding: x??.roa"), tmp_path / f"law{suffix}"
    file.write_text(source_of(model, suffix, "law"), "ascii")
    if suffix == ".py":
        control = runpy.run_path(str(file))["control_law"]
    elif not shutil.which("cc"):
        pytest.skip("there is no C compiler")
    else:
        (tmp_path / "main.c").write_text(
            f'#include "{file.name}"\nvoid call(double *x, double *u) {{ control_law(x, u); }}\n'
        )
        flags = "-std=c99 -Wall -Wextra -pedantic -Werror -shared -fPIC main.c -o law.so -lm"
        subprocess.run(["cc", *flags.split()], cwd=tmp_path, check=True)
        library, pair = ctypes.CDLL(str(tmp_path / "law.so")), ctypes.c_double * 2

        def control(x):
            library.call(pair(*x), u := pair())
            return list(u)

    for a, b in np.random.default_rng(0).uniform(-1, 1, (50, 2)):
        first = max(-0.5, -2 * a * b**2 + np.sin(np.pi / 5) * b / (3 + a) - abs(b))
        second = np.interp(b, [-0.5, 0, 0.3], [1, 0, -2]) + min(a, b, 0.2) * np.sign(a) + np.tanh(b)
        assert control([a, b]) == pytest.approx([first, second], abs=1e-12)
