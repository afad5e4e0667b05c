import pickle

import pytest

from roac.dsl.model import limits
from roac.dsl.model.expressions import substitute
from roac.dsl.model.numeric import evaluate
from roac.dsl.parser import load, parse, parse_expression
from roac.dsl.printing import format_expression
from roac.dsl.reading.reader import read_model
from roac.errors import InputError


def system(rate, lets=""):
    return f"state x in [-1, 1]\n{lets}\nx' = {rate}"


def chain(step, length, first="x", more=""):
    lets = "".join(f"let a{i + 1} = {step.replace('@', f'a{i}')}\n" for i in range(length))
    return system(f"a{length}", f"let a0 = {first}\n{lets}{more}")


BEYOND = {
    "brackets nest deeper": system("(" * 50_000 + "x" + ")" * 50_000),
    "expression nests deeper": system("1 + x*(" * 40 + "x" + ")" * 40),
    "degree 128": system("x^64*x^64"),
    # Constants and polynomials are written out, so there each use of a `let` counts.
    "nests deeper than": chain("sin(@)", 100, "1", "state y in [0, a100]; y' = 0"),
    "parts": chain("@ + @", 50, more="lyapunov { V = a50 }"),
    "degree 256": chain("@^16", 100, more="program { require a100 is sos }"),
    "constant is too long": chain("interp(pi, [0, 4], [1, @])", 150, "pi/4"),
    "larger than the limit": system("interp(x, [-1, 0, 1], [-1, 0, 1e2000])"),
    "parts in all": chain("sin(@)", 1000, more="avoid a1000 >= 1\n" * 600),
    "nested exponents": system("(sin(1)^1000)^1000"),
    "digits": system("(10^1000)^1000"),
    "larger than": system("exp(1000)*x"),
    "terms": "var a, b, c, d, e, f; let p = (a + b + c + d + e + f)^50",
    "more states": "state " + ", ".join(f"x{i}" for i in range(201)),
    "more names": "var " + ", ".join(f"x{i}" for i in range(5001)),
    "name is longer": "state " + "x" * 101,
    "numbers and signs": system("x+" * 100_000 + "x"),
    "1 MiB": "#" * (2**20 + 1),
}


@pytest.mark.parametrize("problem", BEYOND)
def test_text_beyond_a_limit_is_refused(problem):
    with pytest.raises(InputError, match=problem) as caught:
        parse(BEYOND[problem])
    assert len(str(caught.value)) < 1000


def test_a_large_file_is_refused(tmp_path):
    path = tmp_path / "large.roa"
    path.write_bytes(b" " * (limits.MAX_FILE_BYTES + 1))
    with pytest.raises(InputError, match="limit of 1 MiB"):
        load(path)


def test_long_chains_need_no_recursion():
    assert parse(chain("@", 2000)).states[0].rate == parse_expression("x", ["x"])
    assert parse_expression("-" * 2001 + "2", []) == parse_expression("-2", [])


def test_numbers_that_python_hashes_alike_are_told_apart_by_their_hashes():
    numbers = [parse_expression(f"{1 + k * (2**61 - 1)}", []) for k in range(-1, 50)]
    assert len(set(map(hash, numbers))) == len(numbers)


def test_the_checkers_reader_has_the_limits_that_guard_its_time():
    with pytest.raises(InputError, match="name is longer"):
        read_model(BEYOND["name is longer"], "model", {})


def test_the_deepest_tree_suits_recursive_code():
    depth = limits.MAX_DEPTH - 1
    model = parse(chain("1 + @", depth))
    rate = model.states[0].rate
    assert pickle.loads(pickle.dumps(model)) == model
    assert hash(substitute(rate, {})) == hash(rate)
    assert repr(rate).count("Sum") == depth
    assert parse_expression(format_expression(rate), ["x"]) == rate
    assert evaluate(rate, {"x": 0.5}) == depth + 0.5


def test_the_estimate_of_terms_knows_that_they_combine():
    product = "*".join(["(1 + x + y)"] * 30)
    assert evaluate(parse_expression(product, ["x", "y"]), {"x": 0.5, "y": 0.5}) == 2**30


def test_a_polynomial_may_have_tens_of_thousands_of_terms():
    text = " - ".join(f"{i}/7*x^{i % 9}*y" for i in range(1, 30_001))
    assert len(parse_expression(text, ["x", "y"]).terms) == 30_000
