"""Emitted code is compiled and run, and compared with closed forms and exact arithmetic."""

import ctypes
import math
import runpy
import shutil
import subprocess
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import roac
from roac.checker.check import check
from roac.cli.app import run as command
from roac.runtime.claims import stating
from roac.runtime.outcome import Outcome, Run
from tests.checker.forging import by_boxes

STRICT = "-std=c99 -O2 -Wall -Wextra -pedantic -Werror"
NOT_FINITE = math.nan, math.inf, -math.inf
HELD = """
state x in [-1, 3]
param ref = 0.5
input u in [-2, 1]
x' = x + u
control { u = -ref - 4*(x - ref) }
equilibrium x = ref
"""


def loaded(file, inputs=1):
    """The file's `control_law` and `in_region`."""
    if file.suffix == ".py":
        module = runpy.run_path(str(file))
        return module["control_law"], module["in_region"]
    if not shutil.which("cc"):
        pytest.skip("there is no C compiler")
    file.with_name("main.c").write_text(
        f'#include "{file.name}"\n'
        "void law(double *x, double *u) { control_law(x, u); }\n"
        "int holds(double *x) { return in_region(x); }\n"
    )
    flags = f"{STRICT} -shared -fPIC main.c -o {file.stem}.so -lm"
    subprocess.run(["cc", *flags.split()], cwd=file.parent, check=True)
    library = ctypes.CDLL(str(file.with_suffix(".so")))

    def law(x):
        library.law((ctypes.c_double * len(x))(*x), u := (ctypes.c_double * inputs)())
        return list(u)

    return law, lambda x: library.holds((ctypes.c_double * len(x))(*x))


def proved(source, *region, point=None, **keywords):
    """The result for a settling set and its layers, as the checker states it."""
    certificate = by_boxes(source, *region, **keywords)
    claim = check(certificate)
    names = claim.model.state_names
    blank = Outcome("undecided", "sound", names, point or (0.0,) * len(names), certificate.model)
    return roac.Result(Run(claim.model, stating(blank, certificate, claim), certificate))


def comment_of(file):
    return " ".join(word for word in file.read_text().split() if word not in "*#")


@pytest.fixture(params=[".c", ".h", ".py"])
def file(request, tmp_path):
    return tmp_path / f"law{request.param}"


def test_certify_emits_the_law_and_region_of_the_settings_given(file):
    (model := file.with_name("held.roa")).write_text(HELD)
    flags = ["--set", "ref=3/4", "--emit", str(file), "--jobs", "1"]
    assert command(["certify", str(model), *flags]) == 0
    law, holds = loaded(file)
    assert [law([x]) for x in (0.75, 0.5, 9, -9)] == [[-0.75], [0.25], [-2], [1]]
    assert [holds([x]) for x in (-1, -0.9, 0.75, 1.9, 2)] == [0, 1, 1, 1, 0]  # the basin is (-1, 2)
    assert [(law([x]), holds([x])) for x in NOT_FINITE] == [([-0.75], 0)] * 3
    assert "--set ref=3/4" in comment_of(file)
    assert "The law for u runs in continuous time" in comment_of(file)


def test_one_bad_state_holds_every_input_even_if_no_law_reads_it(file):
    source = """
        state x, y, z in [-2, 2]; input u in [-3, 3]; input v
        x' = u - 1; y' = v + 0.5; z' = -z
        control { u = 1 - x; v = min(-0.5 - y, 9) }
    """
    proved(source, "1 - x^2 - y^2 - z^2").emit(file)
    law, holds = loaded(file, 2)
    assert (law([0.5, 0.5, 0.5]), holds([0.5, 0.5, 0.5])) == ([0.5, -1], 1)
    for bad in NOT_FINITE:
        for x in np.where(np.eye(3), bad, 0.5):
            assert (law(x), holds(x)) == ([1, -0.5], 0)


@pytest.mark.parametrize(
    ("term", "x", "expected"),
    [
        ("max(sqrt(x + 9) - 3, -1)", -10, 0.25),
        ("min(1, sqrt(x + 9) - 3)", -10, 0.25),
        ("sign(log(x + 9)) - 1", -10, 0.25),
        ("x^3 - x^5", 1e200, 0.25),
        ("log(x/9 + 1)", -9, -4),
        ("x/(9 - x)", 9, 4),
        ("sinh(x)", -1e3, -4),
        ("1/(1 + exp(-x)) - 0.5", -1e3, 4),
    ],
)
@pytest.mark.parametrize("suffix", [".c", ".py"])
def test_a_law_with_no_value_holds_and_an_infinite_one_is_clipped(
    term, x, expected, suffix, tmp_path
):
    source = "state x in [-1, 1]; input u in [-4, 4]; x' = u - 0.25\n"
    source += f"control {{ u = 0.25 - 2*x + ({term}) }}"
    proved(source, "0.01 - x^2").emit(file := tmp_path / f"law{suffix}")
    assert loaded(file)[0]([x]) == [expected]


def test_shared_parts_matrices_and_long_tables_are_each_written_once(file):
    weights, places = np.random.default_rng(0).integers(-9, 10, (3, 3)) / 8, np.linspace(-2, 2, 65)
    lines = ["state x, y in [-1, 1]; input u; x' = -x + u/100; y' = -y; let a0 = x - y"]
    lines += [f"let a{k + 1} = a{k} - a{k}*asin(x/2)/100" for k in range(200)]
    lines += [f"let n{k} = {a}*a200 + {b}*y + {c}*x^2" for k, (a, b, c) in enumerate(weights)]
    table = f"interp(n2, {places.tolist()}, {(places**3).tolist()})"
    lines.append(f"control {{ u = sigmoid(n0 - 1)/(9 + n1) - acos(y/2)*{table} }}")
    proved("\n".join(lines), "0.25 - x^2 - y^2").emit(file)
    law, _ = loaded(file)
    for x, y in np.random.default_rng(1).uniform(-1, 1, (5, 2)):
        n = weights @ [(x - y) * (1 - np.arcsin(x / 2) / 100) ** 200, y, x * x]
        first = 1 / (1 + np.exp(1 - n[0])) / (9 + n[1])
        expected = first - np.arccos(y / 2) * np.interp(n[2], places, places**3)
        assert law([x, y]) == pytest.approx([expected], abs=1e-12)
    assert len(file.read_text()) < 40_000


@pytest.mark.parametrize("load", [0, 0.25])
def test_a_relay_holds_the_set_point_with_its_mean_value(load, tmp_path):
    source = f"state x in [-1, 1]; input u in [-1, 1]; x' = u + {load}; control {{ u = -sign(x) }}"
    proved(source, "0.01 - x^2").emit(file := tmp_path / "law.py")
    assert loaded(file)[0]([math.nan]) == pytest.approx([-load], abs=1e-9)


def test_the_region_is_a_union_within_the_bounds_and_never_errs_outwards(file):
    source = """
        state x in [999.9, 1002]; state y in [-2, 2]; input u
        x' = u; y' = -y; control { u = 1000 - x }; equilibrium x = 1000
    """
    region = "0.001 - (x - 1000)^2 - y^2", "0.7 - (x - 1000)^2 - y^2", "1/3 - (x - 1000)^2/9 - y^2"
    proved(source, *region, point=(1000.0, 0.0)).emit(file)
    holds, random = loaded(file)[1], np.random.default_rng(0)

    def depth(x, y):
        a, b = (Fraction(x) - 1000) ** 2, Fraction(y) ** 2
        height = max(Fraction(7, 10) - a - b, Fraction(1, 3) - a / 9 - b)
        return min(height, Fraction(x) - Fraction(9999, 10))

    points = random.uniform([999.5, -1], [1002.2, 1], (400, 2))
    assert [holds(p) for p in points] == [depth(*p) > 0 for p in points]
    angles = random.uniform(0, 2 * np.pi, 400)
    for radius in 0.7**0.5 * np.array([1, 1 + 1e-13, 1 + 1e-11]):
        edge = [1000, 0] + radius * np.column_stack([np.cos(angles), np.sin(angles)])
        assert all(depth(*p) >= 0 for p in edge if holds(p))
    assert depth(999.9, 0) < 0 and not holds([999.9, 0]) and holds([np.nextafter(999.9, 1e4), 0])
    assert not holds([1000, 1e200])


def test_a_global_region_holds_every_finite_state(file):
    roac.certify(roac.parse("state x; input u; x' = u; control { u = -x }")).emit(file)
    assert [loaded(file)[1]([x]) for x in (0, 1e308, -1e308, math.inf)] == [1, 1, 1, 0]


def test_the_comment_states_the_claim_and_no_text_escapes_it(file):
    source = """
        state x in [0, 1]; input u; param k in [1, 2]; disturbance w in [0, 0.01]
        x+ = u + w*k; control { u = x/2 }
    """
    run = proved(source, "0.1 - x", sealed=("lower bound of x",))._run
    hostile = "a */ #error b /* c ??/\n#error d \\\nraise SystemExit # coding: θ */*/"
    roac.Result(replace(run, outcome=replace(run.outcome, assumptions=(hostile,)))).emit(file)
    assert [loaded(file)[1]([x]) for x in (0, -1e-300)] == [1, 0]
    said = comment_of(file)
    for words in ("settling set", "k is a constant in [1, 2]", "w is any signal", "error b"):
        assert words in said
    assert "at every step" in said and "continuous" not in said


def test_a_compiler_that_drops_the_tests_for_nan_is_stopped(tmp_path):
    source = "state x in [-1, 1]; input u; x' = u; control { u = -x }"
    proved(source, "0.01 - x^2").emit(file := tmp_path / "law.c")
    loaded(file)
    flags = ["cc", "-fsyntax-only", "-ffast-math", file]
    assert "finite-math" in subprocess.run(flags, capture_output=True, text=True).stderr
    subprocess.run([*flags, "-fno-finite-math-only"], check=True)


@pytest.mark.parametrize(
    ("text", "flags", "status", "words"),
    [
        ("state x; x' = -x", [], 2, "no input"),
        (HELD, ["--method", "paper"], 2, "certifies nothing"),
        ("state x; input u; x' = u; control { u = x }", [], 1, "is an earlier one"),
    ],
)
def test_only_a_certified_law_is_written(text, flags, status, words, tmp_path, capsys):
    (model := tmp_path / "model.roa").write_text(text)
    (file := tmp_path / "law.c").write_text("earlier")
    assert command(["certify", str(model), "--emit", str(file), *flags]) == status
    assert words in " ".join(capsys.readouterr().err.split())
    assert file.read_text() == "earlier"
