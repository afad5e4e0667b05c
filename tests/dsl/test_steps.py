"""The list of steps, and each arithmetic that runs it, against loops in mpmath."""

import math
import pickle
import re
import subprocess
import sys
from copy import deepcopy
from functools import cache

import mpmath
import numpy as np
import pytest
from flint import arb
from hypothesis import given, settings
from hypothesis import strategies as st

from roac.checker.balls import taylor, working_precision
from roac.checker.subdivision.formulas import Formulas, repeated_signs
from roac.checker.subdivision.taylor import Taylor
from roac.dsl.model.expressions import Derivative, Name, substitute
from roac.dsl.model.functions import FUNCTIONS, is_nonnegative
from roac.dsl.model.numeric import evaluate
from roac.dsl.model.sharing import once_each
from roac.dsl.model.slopes import slopes_across
from roac.dsl.model.steps import lower
from roac.dsl.parser import parse, parse_expression
from roac.dsl.printing import format_expression, format_laws
from roac.dsl.symbolic import to_sympy
from roac.errors import InputError

MP = {name: getattr(mpmath, name, abs) for name in FUNCTIONS} | {"pi": mpmath.pi, "max": max}
LINKS = ["@/2 + @/2", "0.99*@ + sin(@)/100", "@*(1 - @/400)", "-@*cos(@/20)", "max(@, 1.001*@)"]


def chain(link, length, rest="x' = a"):
    lets = "".join(f"let a{k + 1} = {link.replace('@', f'a{k}')}\n" for k in range(length))
    return f"state x in [-1, 1]\nlet a0 = x\n{lets}let a = a{length}\n{rest}"


def network(random, widths):
    lines, before = ["state x in [-1, 1]", "let a0 = x", "let b0 = x^2", "let c0 = 1 - x"], None
    for layer, width in enumerate(widths, 1):
        before = before or ["a0", "b0", "c0"]
        names = [f"n{layer}_{k}" for k in range(width)]
        for name in names:
            terms = [f"{random.normal():.2f}*{each}" for each in random.permutation(before)]
            function = random.choice(["tanh", "sigmoid", "atan"])
            lines.append(f"let {name} = {function}({' + '.join(terms)} - pi/7)")
        before = names
    return "\n".join([*lines, f"x' = {' - '.join(before)}"])


def truth_of(text):
    """Runs the text's lines in turn, as Python with exact decimals."""
    lines = [line.removeprefix("let ").replace("x' ", "rate ") for line in text.splitlines()[1:]]
    source = "\n".join(lines).replace("^", "**")
    code = compile(re.sub(r"\d+\.\d+", r"mpf('\g<0>')", source), "", "exec")

    def rate(x):
        exec(code, scope := MP | {"mpf": mpmath.mpf, "x": mpmath.mpf(x)})
        return scope["rate"]

    return rate


def assert_every_arithmetic_agrees(text, x=0.375, reach=1e-4):
    [rate], truth = parse(text).rates, truth_of(text)
    with mpmath.workdps(60), working_precision():
        value, slope = truth(x), mpmath.diff(truth, x)
        for found, known in zip(
            taylor(rate, {"x": [arb(x), arb(1)]}, 2), (value, slope), strict=True
        ):
            assert found.overlaps(arb(mpmath.nstr(known, 50), 1e-45)) and found.rad() < 1e-30
        ends = [truth(x - reach), value, truth(x + reach)]
        box = Taylor.coordinates(np.array([[x - reach]]), np.array([[x + reach]]))
        with np.errstate(all="ignore"):
            [model] = Formulas([rate], ["x"])({"x": box[0]})
            [low], [high] = model.lower(), model.upper()
    assert low <= min(ends) and max(ends) <= high < low + max(ends) - min(ends) + 1e-6
    assert evaluate(rate, {"x": np.full((2, 3), x)}) == pytest.approx(float(value), abs=1e-12)
    assert slopes_across([rate], {"x": x}, {"x": 1e-7}) == pytest.approx(float(slope), abs=1e-11)


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize("argument", ["x^2 + x", "0.9375 - x*x/8", "-x"])
def test_a_function_is_the_same_in_every_arithmetic(function, argument):
    sign = "-" * (function in ("log", "sqrt") and argument == "-x")
    assert_every_arithmetic_agrees(f"state x in [-1, 1]\nx' = {function}({sign}({argument}))")


@pytest.mark.parametrize("function", FUNCTIONS)
def test_what_is_said_of_a_function_is_true(function):
    known = FUNCTIONS[function]
    for x in (*np.linspace(-40, 40, 401), -1.0, 1.0, 0.99):
        if (exact := MP[function](x)).imag or not mpmath.isfinite(exact):
            with pytest.raises(InputError, match=known.needs or "no reason"):
                parse_expression(f"{function}({x:.2f})", ())
        elif x:
            assert known.low <= exact <= known.high
            assert known.value(x) == pytest.approx(float(exact), 1e-14, 1e-15)


@pytest.mark.parametrize("link", LINKS)
def test_a_long_chain_is_the_same_in_every_arithmetic(link):
    assert_every_arithmetic_agrees(chain(link, 200))


@pytest.mark.parametrize("link", LINKS)
def test_a_chain_has_steps_in_proportion_to_its_length_and_holds_few(link):
    short, middling, long = (lower(*parse(chain(link, n)).rates) for n in (20, 40, 220))
    each = len(middling.steps) - len(short.steps)
    assert len(long.steps) - len(short.steps) == 10 * each <= 1200
    assert long.width == short.width <= 4


@settings(max_examples=10)
@given(st.integers(0, 2**32), st.lists(st.integers(3, 10), min_size=1, max_size=5))
def test_each_layer_of_a_network_is_one_matrix(seed, widths):
    text = network(np.random.default_rng(seed), widths)
    matrices = [s.detail for s in lower(*parse(text).rates).steps if s.operation == "matrix"]
    assert [len(matrix.rows) for matrix in matrices] == widths
    assert_every_arithmetic_agrees(text, reach=1e-6)


def test_a_part_appears_once_however_it_came_to_be_shared():
    texts = "sin(x + 1)*x^2", "x^3 - sin(1 + x)"
    steps = lower(*(parse_expression(text, ["x"]) for text in texts)).steps
    assert sorted(step.operation for step in steps if step.varies) == [
        *("add", "add", "multiply", "multiply", "multiply", "multiply", "name", "sin")
    ]


def test_only_identical_signs_are_one_step():
    model = parse("state x; let s = sign(x + 1); x' = s - s + sign(1 + x) + sign(x^1 + 1)")
    assert sum(step.operation == "sign" for step in lower(*model.rates).steps) == 3
    assert list(map(format_expression, repeated_signs(model.rates))) == ["sign(x + 1)"]


def test_a_derivative_has_no_steps():
    with pytest.raises(ValueError, match="have no value"):
        lower(Derivative(Name("x"), "x"))


@pytest.mark.parametrize(
    ("text", "slopes"),
    [
        ("x^3 + 1e9 + y", [0, 1]),
        ("abs(x) + max(x, 3*y) + clip(y, -1, 1)", [0.5, 2.5]),
        ("max(x + 1e-17, 0) + interp(y, [-1, 0, 1], [-1, 0, 5])", [0.5, 3]),
        ("sign(x) + y*abs(y)", [1e6, 1e-6]),
        ("sign(x)*sqrt(abs(x)) + sqrt(abs(y))", [1e3, 0]),
        ("sqrt(x^2 + y^2) + asin(clip(2 + y, -1, 1))", [0, 0]),
        ("sqrt(x) + y", [math.nan, 1]),
    ],
)
def test_a_slope_across_a_kink_is_the_mean_of_both_sides(text, slopes):
    at, reaches = dict.fromkeys("xy", 0.0), dict.fromkeys("xy", 1e-6)
    [found] = slopes_across([parse_expression(text, "xy")], at, reaches)
    assert found == pytest.approx(slopes, rel=1e-9, abs=1e-15, nan_ok=True)


@pytest.mark.parametrize("link", LINKS)
def test_a_long_model_is_compared_copied_and_rewritten(link):
    model, other = parse(chain(link, 400)), parse(chain(link, 400, "x+ = a"))
    assert model == pickle.loads(pickle.dumps(model)) == deepcopy(model) != other
    moved = substitute(other.rates[0], {"x": Name("y")})
    assert evaluate(moved, {"y": 0.5}) == pytest.approx(evaluate(model.rates[0], {"x": 0.5}) - 0.5)
    assert not is_nonnegative(moved)


def test_a_pickled_expression_equals_its_like_in_another_process():
    made = "from roac.dsl.parser import parse_expression as p; e = p('sin(x) + 1', 'x')"
    script = f"import pickle, sys; {made}; assert pickle.load(sys.stdin.buffer) in {{e}}"
    pickled = pickle.dumps(parse_expression("sin(x) + 1", "x"))
    assert subprocess.run([sys.executable, "-c", script], input=pickled).returncode == 0


def test_a_long_law_is_shown_as_written_and_refused_by_algebra():
    model = parse(chain(LINKS[1], 200, "input u; x' = u; control { u = -a - # why\n  x }"))
    assert format_laws(model) == {"u": "-a - x"}
    with pytest.raises(InputError, match="too long for algebra"):
        to_sympy(model.rates[0])
    with pytest.raises(InputError):
        parse_expression(format_expression(model.rates[0]), ["x", "a", "long", "expression"])


@given(st.integers(0, 2**32))
def test_deep_recursion_finishes_each_call_once_and_in_the_usual_order(seed):
    random = np.random.default_rng(seed)
    needs = {
        k: [k - 1, *random.integers(0, k, 2).tolist()][:: random.choice([-1, 1])]
        for k in range(1, 150)
    }

    def order(remember):
        finished = []

        @remember
        def paths(k):
            count = sum(map(paths, needs.get(k, ()))) or 1
            finished.append((k, count))
            return count

        paths(149)
        return finished

    assert order(once_each) == order(cache)
