"""Ranges and sectors against mpmath at sample points, and intervals against exact rationals."""

import operator
from fractions import Fraction
from itertools import accumulate, pairwise

import mpmath
import numpy as np
import pytest
from flint import arb, arb_mat, fmpq_mat
from hypothesis import example, given, settings
from hypothesis import strategies as st

from roac.checker.balls import Undefined, rational
from roac.checker.certificate import Rejected
from roac.checker.enclosure.equilibrium import parameter_balls
from roac.checker.sectors.forms import is_definite
from roac.checker.sectors.loop import Loop
from roac.checker.sectors.proof import _bounds
from roac.checker.sectors.spans import Span, around
from roac.dsl.model.functions import FUNCTIONS
from roac.dsl.model.steps import lower
from roac.dsl.parser import parse
from roac.errors import InputError

TOLERANCE = 1e-35  # the truth has 80 digits, and a coefficient about 48
LEAVES = ["x", "y", "p", "(x + p)", "(x - 2*y)", "(y + 1.5)", "(x*y)"]
SHAPES = [f"{name}({{0}})" for name in FUNCTIONS] + [
    *("({0} + {1})", "({0} - {1})", "({0}*{1})", "({0}/{1})", "({0})^2", "({0})^3", "(0.3*{0})"),
    *("min({0}, {1})", "max({0}, {1})", "min({0}, 0.2)", "max({0}, p)", "clip({0}, -0.3, 0.5)"),
    *("min(max({0}, p), 0.6)", "max(min({0}, p), 0.3)", "clip({0}, {1}, 1)", "sign({0} - 0.35)"),
    *("sqrt(({0})^2 + ({1})^2)", "log(2 + {0})", "asin({0}/4)", "(({0} + 1)*({0} - pi))"),
    *("interp({0}, [-1, 0, 0.1, pi/4], [2, -1, 0.5, 0])", "((x + y + {0})*(x - 3*y + 2*{0}))"),
]
FORMULAS = st.recursive(
    st.sampled_from(LEAVES),
    lambda inner: st.builds(str.format, st.sampled_from(SHAPES), inner, inner),
    max_leaves=5,
)


def _real(value):
    return mpmath.mpf(value.numerator) / value.denominator


def _middle(ball):
    return mpmath.ldexp(*map(int, arb(ball).mid().man_exp()))


def _table(table, x):
    points, values = ([_constant(each) for each in row] for row in (table.points, table.values))
    cells = pairwise(zip(points, values, strict=True))
    return values[0] + sum((v - u) * min(max((x - a) / (b - a), 0), 1) for (a, u), (b, v) in cells)


def _constant(expr):
    return _values(lower(expr).steps, {})[-1]


def _values(steps, scope):
    """Of every step. Fails where one is undefined."""
    found = []
    for operation, places, detail, _ in steps:
        operands = [found[k] for k in places]
        match operation:
            case "name":
                value = scope[detail]
            case "number":
                value = _real(detail.value)
            case "pi":
                value = +mpmath.pi
            case "matrix":
                value = [mpmath.fdot(map(_real, row), operands) for row in detail.rows]
            case "entry":
                value = operands[0][detail]
            case "table":
                value = _table(detail, *operands)
            case _:
                plain = {
                    "add": operator.add,
                    "multiply": operator.mul,
                    "reciprocal": lambda x: 1 / x,
                }
                plain |= {"min": min, "max": max, "abs": abs}
                value = (plain.get(operation) or getattr(mpmath, operation))(*operands)
        assert not isinstance(value, mpmath.mpc)
        found.append(value)
    return found


def _offsets(loop, states, now, rests):
    """Each variable by its definition. That of a function is what its step leaves to it."""
    z = dict(enumerate([*states, 1]))

    def value(k):
        return sum(_middle(c) * z[j] for j, c in loop.offsets[k].form.items())

    for k, (step, place) in enumerate(zip(loop._steps, loop._places, strict=True)):
        if step.operation == "matrix":
            continue
        truth = now[k] - rests[k]
        new = [j for j in loop.variables if j not in z and j in loop.offsets[place].form]
        for j in new:
            variable = loop.variables[j]
            if variable.name in ("product", "square"):
                z[j] = value(variable.arguments[0]) * value(variable.arguments[-1])
            elif variable.name == "uncertain gain":
                [scaled] = variable.arguments
                pairs = zip(step.operands, step.operands[::-1], strict=True)
                gains = [a for a, b in pairs if loop._places[b] == scaled]
                middle = _middle(sum((loop._rests[a] for a in gains[1:]), loop._rests[gains[0]]))
                z[j] = (sum(rests[a] for a in gains) - middle) * value(scaled)
            else:
                z[j] = 0
                z[j] = truth - value(place)
        assert abs(value(place) - truth) <= TOLERANCE * (1 + abs(now[k]) + abs(rests[k]))
    return [value(k) if x.form.keys() <= z.keys() else 0 for k, x in enumerate(loop.offsets)]


def _is_within(value, low, high):
    slack = TOLERANCE * (1 + abs(value))
    return low - slack <= value <= high + slack


def _holds(formula, kind, reach, seed):
    """Whether there were ranges to test. The parameter is a signal, or is anywhere at rest."""
    random = np.random.default_rng(seed)
    try:
        model = parse(f"state x, y in [-9, 9]; param p in [0.1, 0.4]; x' = {formula}; y' = p")
    except InputError:
        return False
    centre = random.choice([0.0, 0.5, -0.3, random.normal()], 2).tolist()
    width, axes = 0.05 * (kind == "moving"), reach * random.normal(size=(2, 2))
    [p] = parameter_balls(model).values()
    rest = {"x": arb(centre[0], width), "y": arb(centre[1], width)}
    rest["p"], signals = (p.mid(), {"p": p - p.mid()}) if kind == "signal" else (p, {})
    try:
        loop = Loop(model, [rest], signals, {})
        ranges, sectors = _bounds(loop, arb_mat(axes.tolist()))
    except (Rejected, Undefined):
        return False
    for angle, radius, *shares in random.uniform([0, 0, -2, -2, -2], [7, 2, 2, 2, 2], (12, 5)):
        shares, y = np.clip(shares, -1, 1), [mpmath.cos(angle), mpmath.sin(angle)]
        moves = [mpmath.fdot(row, y) * min(radius, 1) for row in axes.tolist()]
        before = {
            n: mpmath.mpf(c) + width * s for n, c, s in zip("xy", centre, shares, strict=False)
        }
        after = {name: before[name] + move for name, move in zip("xy", moves, strict=True)}
        after["p"] = (5 + 3 * mpmath.mpf(shares[2])) / 20
        before["p"] = _middle(p) if signals else after["p"]
        offsets = _offsets(loop, moves, _values(loop._steps, after), _values(loop._steps, before))
        for k, offset in enumerate(offsets):
            assert _is_within(offset, ranges.low[k, 0], ranges.high[k, 0])
        for (variable, argument), sector in zip(loop.sectors, sectors, strict=True):
            if np.isfinite(sector.size[0]):
                ends = sorted(
                    float(end[0]) * offsets[argument] for end in (sector.low, sector.high)
                )
                assert _is_within(offsets[variable], *ends)
    return True


KINDS = ["signal", "constant", "moving"]


@pytest.mark.parametrize("shape", SHAPES)
def test_each_function_stays_within_its_range_and_sector(shape):
    formulas = [shape.format(*pair) for pair in [("x", "y"), ("(x + p)", "(y + 1.5)")]]
    cases = [(f, kind, reach) for f in formulas for kind in KINDS for reach in (0.1, 1.0)]
    assert sum(_holds(*case, seed) for seed, case in enumerate(cases)) >= 1


@settings(max_examples=150)
@given(FORMULAS, st.sampled_from(KINDS), st.sampled_from([1e-9, 0.05, 0.4, 3]), st.integers(0, 999))
def test_nested_functions_stay_within_their_ranges_and_sectors(formula, kind, reach, seed):
    _holds(formula, kind, reach, seed)


FLOATS = st.floats(-1e150, 1e150) | st.sampled_from([0.0, 5e-324, -1e-200, 1e-170, 0.1, 1 / 3])


def _point(value):
    return Span(np.array([value]), np.array([value]))


def _has(span, exact):
    return Fraction(span.low[0]) <= exact <= Fraction(span.high[0])


@settings(max_examples=200)
@given(FLOATS, FLOATS)
@example(1e-200, 1e-200)
@example(1.0, 1e-30)
def test_one_operation_is_rounded_outwards(a, b):
    assert _has(_point(a) + _point(b), Fraction(a) + Fraction(b))
    assert _has(_point(a) * _point(b), Fraction(a) * Fraction(b))
    assert _has(around(np.array([a - b])), Fraction(a) - Fraction(b))
    assert _has(Span.of(arb(a) * b / 3), Fraction(a) * Fraction(b) / 3)


@given(st.lists(FLOATS, min_size=1, max_size=30))
@example([1.0] + [1e-16] * 20 + [-1.0])
def test_running_sums_are_rounded_outwards(terms):
    totals = Span.stack(list(map(_point, terms))).totals()
    assert all(_has(totals[k], total) for k, total in enumerate(accumulate(map(Fraction, terms))))


def test_zero_stays_exact_and_what_is_undefined_stays_so():
    zero, undefined = _point(0.0), _point(np.nan)
    assert (zero * _point(3.0) + zero).size == 0
    with np.errstate(all="ignore"):
        found = [zero * undefined, zero * _point(np.inf), zero.meet(undefined), zero + undefined]
        found += [Span.stack([undefined, zero]).totals()[-1], Span.stack([zero, undefined]).hull()]
    assert not any(np.isfinite(each.size[0]) for each in [*found, Span.of(arb("nan"))])


@given(st.integers(2, 6), st.integers(0, 999))
def test_a_singular_matrix_is_not_definite_however_it_rounds(size, seed):
    random = np.random.default_rng(seed)
    factor = random.normal(size=(size, size - 1)) * 10.0 ** random.integers(-50, 50, (size, 1))
    exact = fmpq_mat([list(map(rational, row)) for row in factor.tolist()])
    singular = arb_mat(exact * exact.transpose())
    raised, blurred = arb_mat(singular), arb_mat(singular)
    for k in range(size):
        raised[k, k] *= 1 + 1e-9
        blurred[k, k] *= arb(1 + 1e-9, 2e-9)
    assert is_definite(raised)
    assert not is_definite(singular) and not is_definite(blurred)
