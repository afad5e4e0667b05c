import pickle
import re
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest

from roac.dsl.model.expressions import Derivative, Name, Number
from roac.dsl.model.system import DataFile, Decision, Kernel, Learn, Lyapunov
from roac.dsl.parser import load, open_rates, parse, parse_expression
from roac.errors import InputError

ROOT = Path(__file__).parents[2]
FILES = sorted([*ROOT.glob("tests/cases/*.roa"), *ROOT.glob("examples/*.roa")])
DOCUMENTED = re.findall(r"```roa\n(.*?)```", (ROOT / "docs/language.md").read_text("utf-8"), re.S)
PENDULUM = """
state x in [-2, 2]
state v
param k = 2
param c = k/4
param b in [0.4, 0.6]
let u = -k*x
x' = v
v' = u - c*sin(x) - b*v
"""
LEARNED = """
state x, y in [-1, 1]
param k = 1
unknown d(x, y) { kernel = %s; noise = 0.01; mean_degree = 3 }
x' = y
y' = -k*x + x*d(x, y)
data "a b.csv" with k = 0
lyapunov { V = x^2 + y^2; degree = 4 }
learn { start = [0.5, -1/4]; safe = V <= 0.1; confidence = 0.9 }
plant { d = k*y }
"""


def tree(text):
    return parse_expression(text, list("xyvkbudpa"))


def rates(model):
    return tuple(state.rate for state in model.states)


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_a_model_is_rebuilt_from_its_source_and_survives_pickling(path):
    model = load(path)
    assert model.folder == path.parent
    assert parse(model.source.text) == model == pickle.loads(pickle.dumps(model))


def test_the_documented_files_parse():
    assert [bool(parse(text).states) for text in DOCUMENTED] == [True] * 5 + [False]


def test_parameters_and_lets_are_inlined():
    model = parse(PENDULUM)
    assert rates(model) == (Name("v"), tree("-2*x - 0.5*sin(x) - b*v"))
    assert dict(model.parameters) == {"k": tree("2"), "c": tree("1/2")}
    assert [(u.name, u.bounds) for u in model.uncertain] == [("b", (tree("2/5"), tree("3/5")))]
    assert [state.bounds for state in model.states] == [(tree("-2"), tree("2")), None]


def test_statements_come_in_any_order():
    lines = PENDULUM.splitlines()
    assert rates(parse("\n".join([*lines[:2:-1], *lines[:3]]))) == rates(parse(PENDULUM))


def test_layout_does_not_matter():
    plain = parse("state x\nx' = -(x + x^3) + x^5\nbarrier { degree = 2 }")
    spread = "state x; x' = -(x # why\n + x**3) +\n\n x^5;\nbarrier\n{\ndegree =\n2\n}"
    assert parse(spread) == plain


def test_signs_pasted_from_a_paper_mean_the_plain_ones():
    pasted = "state θ ∈ [−π,\xa0π]\nθ′ = –2·θ³ × θ⁻¹\u200b\navoid θ ≥ 1\ndata “a’s.csv”"
    plain = 'state θ in [-pi, pi]\nθ\' = -2*θ^3*θ^-1\navoid θ >= 1\ndata "a’s.csv"'
    assert parse(pasted) == parse(plain)


@pytest.mark.parametrize(
    "name",
    ["degree", "start", "E", "I", "lambda", "V", "γ", "state", "data", "in", "on", "sos", "lie"],
)
def test_keywords_can_name_states(name):
    model = parse(
        f"state {name} in [-1, 1]\n{name}' = -{name}\nequilibrium {name} = 0\n"
        f"lyapunov {{ V = {name}^2 }}\nlearn {{ safe = {name} <= 0 }}\n"
        f"program {{ poly p({name}) degree 2; require {name} >= p on {name} >= 0 }}"
    )
    assert model.state_names == (name,)
    assert model.learn.safe == model.states[0].rate
    assert model.program.requirements[0].nonnegative == (Name(name),)


def test_overrides_replace_values_and_pin_uncertain_parameters():
    model = parse(PENDULUM, overrides={"k": "2^3", "b": "pi/4"})
    assert model.uncertain == ()
    assert rates(model)[1] == tree("-8*x - 2*sin(x) - (pi/4)*v")
    assert parse(model.source.text, overrides=model.overrides) == model


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"kk": "1"}, "did you mean 'k'"),
        ({"x": "1"}, "'x' is a state, not a parameter"),
        ({"k": "x"}, "--set k:1:1: error: unknown name 'x'"),
        ({"k": "0,5"}, "write 0.5"),
        ({"k": ""}, "expected an expression"),
    ],
)
def test_bad_overrides_are_refused(overrides, message):
    with pytest.raises(InputError, match=message):
        parse(PENDULUM, overrides=overrides)


def test_open_rates_leave_the_chosen_names_in_place():
    model = parse(PENDULUM, overrides={"k": "4", "b": "1"})
    assert open_rates(model, []) == rates(model)
    assert open_rates(model, ["u", "b"])[1] == tree("u - 1*sin(x) - b*v")
    assert open_rates(model, ["k"])[1] == tree("-k*x - (k/4)*sin(x) - 1*v")
    with pytest.raises(InputError, match="no parameter or 'let' 'x'"):
        open_rates(model, ["x"])


def test_learning_blocks():
    model = parse(LEARNED % "rbf")
    [unknown] = model.unknowns
    assert (unknown.inputs, unknown.noise, unknown.mean_degree) == (("x", "y"), tree("0.01"), 3)
    assert rates(model)[1] == tree("-x + x*d")
    assert model.data == (DataFile("a b.csv", (("k", tree("0")),)),)
    assert model.lyapunov == Lyapunov(tree("x^2 + y^2"), degree=4)
    safe = tree("0.1 - (x^2 + y^2)")
    assert model.learn == Learn(start=(0.5, -0.25), safe=safe, confidence=Fraction(9, 10))
    assert model.plant == (("d", tree("1*y")),)


@pytest.mark.parametrize(
    ("text", "kernel"),
    [
        ("rbf()", Kernel()),
        ("rbf(lengthscale = 2)", Kernel(lengthscales=(Number(Fraction(2)),) * 2)),
        ("rbf(lengthscale = [1, pi])", Kernel(lengthscales=(tree("1"), tree("pi")))),
        ("matern(nu = 1.5)", Kernel("matern", smoothness=Fraction(3, 2))),
        ("polynomial(degree = 3, offset = 0)", Kernel("polynomial", degree=3, offset=Fraction(0))),
    ],
)
def test_kernels(text, kernel):
    assert parse(LEARNED % text).unknowns[0].kernel == kernel


@pytest.mark.parametrize(
    ("comparison", "nonnegative"),
    [("x >= 1", "x - 1"), ("x < 1", "1 - x"), ("x > 0", "x"), ("pi*x <= 0", "-pi*x")],
)
def test_comparisons_become_nonnegative_expressions(comparison, nonnegative):
    assert parse(f"state x; x' = -x; avoid {comparison}").avoid == (tree(nonnegative),)


def test_a_program():
    text = """var x, y
    program {
      scalar a; poly p(x, y) degree 2..4; sos v(x) degree 2
      require p - v is sos
      require p >= a on -1 <= x <= 1, x*y == 0
      require diff(p, x) == 0
      minimize a
      max_multiplier_degree = 6
    }"""
    model = parse(text)
    program = model.program
    assert (model.states, model.indeterminates) == ((), ("x", "y"))
    assert program.decisions == (
        Decision("a", "scalar"),
        Decision("p", "poly", ("x", "y"), (2, 4)),
        Decision("v", "sos", ("x",), (0, 2)),
    )
    assert [(r.kind, r.expression, r.nonnegative, r.zero) for r in program.requirements] == [
        ("sos", tree("p - v"), (), ()),
        ("nonnegative", tree("p - a"), (tree("x + 1"), tree("1 - x")), (tree("x*y"),)),
        ("zero", Derivative(Name("p"), "x"), (), ()),
    ]
    assert (program.objective, program.maximize) == (Name("a"), False)
    assert program.max_multiplier_degree == 6
    assert program.objective.span.start == text.index("minimize a") + len("minimize ")


def test_parsing_imports_no_numerical_library():
    script = (
        "import sys, roac.dsl.parser; roac.dsl.parser.parse(sys.argv[1]);"
        "print([name for name in ('numpy', 'sympy') if name in sys.modules])"
    )
    run = subprocess.run([sys.executable, "-c", script, PENDULUM], capture_output=True, text=True)
    assert run.stdout == "[]\n"
