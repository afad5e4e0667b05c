"""Whatever a file holds, the checker ends with a verdict or a message."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from roac.checker import effort
from roac.checker.certificate import Rejected
from roac.errors import InputError
from tests.checker.certificates import content, verdict, written

INTEGERS = [0, 1, -1, 2, 61, 199, 10**9, 10**400, -(10**400)]
FLOATS = [0.0, -1.0, 5e-324, 1e-300, 1e20, 1e307, -1e307, float("nan"), float("inf")]
STRINGS = ["0", "1", "-1", "1e999", "-1e999", "1e-999", "1/0", "7" * 2000, "", "x", "pi", "\ud800"]
ALIKE = {int: INTEGERS, float: FLOATS, str: STRINGS, bool: [True, False], list: [[]], dict: [{}]}
ANYTHING = [None, True, 1, 1.5, "1", [], [[]], {}, {"": []}]


def places(value, path=()):
    """Of a long list, only the ends."""
    if isinstance(value, dict | list):
        keys = value if isinstance(value, dict) else sorted({0, len(value) - 1}) * bool(value)
        for key in keys:
            yield (*path, key)
            yield from places(value[key], (*path, key))


def parent_of(value, path):
    for key in path[:-1]:
        value = value[key]
    return value


@settings(max_examples=400)
@given(st.sampled_from(["inside", "pole", "irrational", "tilted", "learned"]), st.randoms())
def test_a_mutated_certificate_gets_a_verdict_or_a_message(name, random):
    edited = content(name)
    for _ in range(random.randint(1, 2)):
        path = random.choice(list(places(edited)))
        parent, key, action = parent_of(edited, path), path[-1], random.randrange(8)
        if action == 7:
            del parent[key]
        elif action == 6 and isinstance(parent, list):
            parent.append(parent[key])
        else:
            choices = ANYTHING if action == 5 else ALIKE.get(type(parent[key]), ANYTHING)
            parent[key] = json.loads(json.dumps(random.choice(choices)))
    try:
        assert verdict(edited) == "certified"
    except (Rejected, InputError) as error:
        assert 10 < len(str(error)) < 2000


PIECE = ("pieces", 0)
GRAM = (*PIECE, "proofs", "V is positive", "squares", 0)
SUMS = (*PIECE, "setting", "learned", "d", "statistics")


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (("format",), 4, "newer"),
        (("pieces",), [], "one proof for each"),
        (("region", 0), "1 - x^", "region"),
        (("model", "source"), "state x", "no equation"),
        (("equilibrium", 0, "exact"), 1, r"equilibrium\[0\].exact: expected true or false"),
        ((*PIECE, "setting", "pace"), 0.5, "pace: expected a rational"),
        ((*PIECE, "setting", "axes"), [["1", "0"]], "setting: 'axes' must be a square"),
        ((*GRAM, "rows"), [[1, 2]], r"squares\[0\]: 'rows' must be a lower triangle"),
        ((*SUMS, "degree"), 10**99, "'degree' must be"),
        ((*SUMS, "moments"), [1.0], "one sum for each monomial"),
        ((*SUMS, "energy"), float("nan"), "finite number"),
    ],
)
def test_a_malformed_certificate_is_bad_input(path, value, message):
    edited = content("learned")
    parent_of(edited, path)[path[-1]] = value
    with pytest.raises(InputError, match=message):
        verdict(edited)


def system_of(states, rate="-x{0}"):
    return "; ".join(f"state x{k}; x{k}' = {rate.format(k)}" for k in range(states))


def nested_approximations():
    claim = {"low": "-1", "high": "1", "order": 1, "coefficients": ["1e-99"] * 59, "error": "9"}
    source = "state x in [-1, 1]; x' = -x + 0*sin(y + sin(y + sin(x + y))); state y in [-1, 1]"
    return written(source + "; y' = -y", states=2, approximations=[claim] * 3)


def long_numbers_to_a_high_power():
    return written("state x; x' = -x^99", axes=[["7" * 2000]])


def long_axes():
    axes = [[f"{1 + (i * j) % 7}e{999 - 1998 * (i != j)}" for j in range(70)] for i in range(70)]
    return written(system_of(70, "0"), "1", 70, axes=axes)


def many_denominators():
    region = " + ".join(f"1/{10**250 + k}*x^{k % 50}*y^{k // 50}" for k in range(1, 400))
    return written("state x; state y; x' = -x; y' = -y", region, 2)


def dense_powers():
    axes = [[str(1 + (i == j)) for j in range(12)] for i in range(12)]
    return written(system_of(12, "-x{0}^99"), "1", 12, axes=axes)


def one_long_gram_entry():
    rows = [[0] * i + [1 if i else 10**4000] for i in range(250)]
    edited = written("state x; x' = -x")
    gram = {"basis": [[0]] * 250, "unit": "1", "rows": rows}
    edited["pieces"][0]["proofs"] = {
        "V is positive": {"squares": [], "multipliers": {"region": [gram]}}
    }
    return edited


def endless_subdivision():
    claim = {"low": "-1", "high": "1", "order": 0, "coefficients": [], "error": "0.1"}
    source = "state x in [-1, 1]; x' = -x + (sin(1e9*x) - sin(1e9*x))^20"
    return written(source, approximations=[claim])


def repeated_lets():
    lets = "".join(f"let a{k + 1} = sin(a{k}) + a{k}*p\n" for k in range(1000))
    return written(f"state x in [-1, 1]; param p in [0, 1]; let a0 = x\n{lets}x' = -a1000")


COSTLY = [
    nested_approximations,
    long_numbers_to_a_high_power,
    long_axes,
    many_denominators,
    dense_powers,
    one_long_gram_entry,
    endless_subdivision,
    repeated_lets,
]


@pytest.mark.parametrize("build", COSTLY)
def test_a_short_but_costly_certificate_is_stopped(build, monkeypatch):
    monkeypatch.setattr(effort, "BASIC_WORK", effort.BASIC_WORK // 20)
    with pytest.raises(Rejected, match=r"too (much work|large|long) to check"):
        verdict(build())


def test_each_piece_has_its_own_allowance(monkeypatch):
    edited = content("cubic")
    edited["region"] *= 50
    edited["pieces"] *= 50
    monkeypatch.setattr(effort, "BASIC_WORK", 10**6)
    assert verdict(edited) == "certified"
