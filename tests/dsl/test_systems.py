"""Maps, inputs, disturbances and sensors."""

import numpy as np
import pytest

from roac.dsl.model.expressions import Name
from roac.dsl.model.functions import CALLED, RESERVED
from roac.dsl.model.numeric import evaluate
from roac.dsl.model.system import Design, Input, Sensor, Uncertain
from roac.dsl.parser import open_rates, parse, parse_expression
from roac.dsl.printing import format_expression
from roac.dsl.rewriting import with_control

LATER = [name for name in CALLED if name not in RESERVED]
WORDS = [*LATER, "input", "control", "design", "disturbance", "sensor", "vanishes", "inf", "false"]
PLANT = """# Two actuators.
state x
input u in [-1, 2]
input v
param k = 3
let push = k*u
x+ = x + push + v  # the step
"""


def tree(text):
    return parse_expression(text, list("xyuvwk"))


@pytest.mark.parametrize(
    ("right", "step"),
    [
        ("x + 0.1*sin(x)", "0.1*sin(x)"),
        ("-x^3 + x - x^2", "-x^3 - x^2"),
        ("(x + x^2) + x", "x^2 + x"),
        ("x", "0"),
        ("0.5*x", "0.5*x - x"),
        ("1 - x", "1 - x - x"),
    ],
)
def test_the_rate_of_a_map_is_its_step(right, step):
    model = parse(f"state x in [-1, 1]; x+ = {right}")
    assert model.is_map
    assert model.states[0].rate == tree(step)


@pytest.mark.parametrize("left", ["x+=", "x + =", "x⁺ ="])
def test_other_spacings_of_a_map(left):
    assert parse(f"state x; {left} x/2") == parse("state x; x+ = x/2")


def test_an_input_is_clipped_with_or_without_its_law():
    model = parse(PLANT + "control { u = -k*x }")
    assert model.inputs == (Input("u", (tree("-1"), tree("2")), tree("-3*x")), Input("v"))
    assert model.states[0].rate == tree("3*clip(-3*x, -1, 2) + v")
    assert open_rates(model, ["u"]) == (tree("3*clip(u, -1, 2) + v"),)
    assert open_rates(model, ["k"]) == (tree("k*clip(-k*x, -1, 2) + v"),)


@pytest.mark.parametrize(
    ("limits", "seen"), [("[0, inf]", [0, 5]), ("[-inf, 1]", [-5, 1]), ("[-inf, inf]", [-5, 5])]
)
def test_a_limit_may_be_infinite(limits, seen):
    rate = parse(f"state x; input u in {limits}; x' = u").states[0].rate
    assert evaluate(rate, {"u": np.array([-5, 5])}).tolist() == seen


@pytest.mark.parametrize(
    "block",
    ["", "control {}", "control { u = x }", "control {\n  # Mine.\n  v = (x +\n 1) # Why.\n}\n"],
)
def test_new_laws_replace_the_old_and_keep_the_comments(block):
    text = with_control(parse(block + "\n" + PLANT), {"u": "-2*x", "v": "x^3"})
    assert parse(text) == parse(PLANT + "control { u = -2*x; v = x^3 }")
    assert text.count("#") == (block + PLANT).count("#")


def test_a_disturbance_varies_until_it_is_set():
    text = "state x in [-1, 1]; param k in [1, 2]; disturbance w in [0, 1]; x' = -k*sin(x + w)"
    constant = Uncertain("k", (tree("1"), tree("2")))
    assert parse(text).uncertain == (constant, Uncertain("w", (tree("0"), tree("1")), varies=True))
    assert parse(text, overrides={"w": "0"}).uncertain == (constant,)


def test_sensors_bias_and_design_settings():
    model = parse(
        """state x_, y in [-1, 1]; x_' = y; y' = d
        unknown d(y) { vanishes = false }
        sensor x_ { resolution = pi/8 }; sensor y { noise = 0.1; delay = 0 }
        design { degree = 3; rate = 1/4 }"""
    )
    assert model.sensors == (Sensor("x_", tree("pi/8")), Sensor("y", noise=tree("0.1")))
    assert not model.unknowns[0].vanishes
    assert model.design == Design(3, 0.25)


@pytest.mark.parametrize("word", WORDS)
@pytest.mark.parametrize(
    "text",
    [
        "state @\n@' = -@ +\n @^3\nlyapunov { V = @^2 }",
        "state @\n@+ = @/2\ninput u in [-1, 1]\ncontrol { u = @ }\nsensor @ { noise = 1 }",
        "state x\nparam @ = 2\nx' = -@*x",
        "state x\nlet @ = 2*x\nx' = -x -\n @",
        "state x\ninput @\nx' = @\ncontrol {\n @ = -x\n}",
        "state x in [-1, 1]\nunknown @(x)\nx' = @(x)\nplant { @ = x }",
        "var x\nprogram {\n poly @(x) degree 2\n require @(x) >= @(2*x)\n}",
    ],
    ids=["flow", "map", "param", "let", "input", "unknown", "template"],
)
def test_no_new_word_is_reserved(word, text):
    plain = repr(parse(text.replace("@", "plain")))
    assert repr(parse(text.replace("@", word))) == plain.replace("'plain'", repr(word))


@pytest.mark.parametrize("word", LATER)
def test_printed_rates_parse_whatever_the_states_are_called(word):
    model = parse(f"state {word}; input u in [-1, 1]; {word}' = u; control {{ u = {word} }}")
    [state] = model.states
    assert model.inputs[0].law == Name(word)
    assert parse_expression(format_expression(state.rate), [word]) == state.rate
