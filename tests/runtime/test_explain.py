import numpy as np
import pytest

from roac.dsl.model.numeric import evaluate
from roac.dsl.parser import parse, parse_expression
from roac.runtime.explain.passes import explain
from roac.runtime.options import Options
from tests.runtime.rigs import measured, rig


def lines_of(text, **options):
    found = explain(parse(text), Options(**options))
    return found, {part.title[0]: "\n".join(part.lines) for part in found.passes}


def test_a_program_shows_its_bases_and_the_size_of_its_sdp():
    found, lines = lines_of("var x; program { scalar a; require x^4 - x - a is sos; maximize a }")
    assert (found.sdp.rows, found.sdp.variables, found.sdp.blocks) == (5, 1 + 6, (3,))
    assert "degree 4 is nonnegative everywhere" in lines["5"]
    assert "a: 1 free" in lines["6"]
    assert "[1, x, x^2]" in lines["7"]


def test_a_program_shows_a_multiplier_for_each_condition():
    _, lines = lines_of("var x, y; program { require 2 - x^2 >= 0 on x^2 <= 1, x*y == 0 }")
    assert "multiplier of 1 - x^2 >= 0: Gram order 1" in lines["6"]
    assert "multiplier of x*y == 0: 1 free" in lines["6"]


@pytest.mark.parametrize("method", ["sound", "paper"])
def test_a_system_shows_all_seven_passes(method):
    found, lines = lines_of(rig("-sin(x) + d"), method=method, data=(measured(),))
    assert list(lines) == list("1234567")
    assert "g = -sin(x)" in lines["2"]
    assert "sin(x): degree" in lines["3"]
    assert "from 200 measurements" in lines["4"]
    assert f"SDP: {found.sdp.rows} equations" in lines["7"]


def test_a_map_shows_its_step_and_the_eigenvalues_of_its_next_state():
    text = "state x, y in [-2, 2]; x+ = 0.5*x + y^2; y+ = -0.9*y; lyapunov { degree = 2 }"
    _, lines = lines_of(text)
    assert "known part: -0.9, 0.5; stable ones lie inside the unit circle" in lines["1"]
    assert "y+ - y: f = -1.9*y" in lines["2"]
    assert not any("'" in lines[k] or "time" in lines[k] for k in "124")
    step = parse_expression(lines["4"].split("y2+ - y2 = ")[1], ["y1", "y2"])
    assert evaluate(step, {"y1": np.zeros(1), "y2": np.ones(1)}) == pytest.approx(-1.9, rel=1e-3)
