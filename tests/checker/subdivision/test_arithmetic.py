"""Taylor models hold what FLINT's balls say, and are no wider than they need be."""

import numpy as np
import pytest
from flint import arb, ctx
from hypothesis import given, settings
from hypothesis import strategies as st

from roac.checker.balls import Undefined, enclose
from roac.checker.certificate import Rejected, Scaling
from roac.checker.polynomials import monomials
from roac.checker.subdivision import series
from roac.checker.subdivision.convexity import least, less_multiples
from roac.checker.subdivision.formulas import Formulas
from roac.checker.subdivision.heights import Height
from roac.checker.subdivision.spares import Spares
from roac.checker.subdivision.taylor import Taylor, pairs
from roac.dsl.model.expressions import Name
from roac.dsl.model.functions import FUNCTIONS, RESERVED
from roac.dsl.parser import parse_expression
from tests.checker.subdivision.boxes import BOXES, holds, is_finite, places, quadratic, random_boxes

NAMES = ("x", "y", "z")
GENERATORS = st.integers(0, 2**32).map(np.random.default_rng)
SMOOTH = [
    *(f"{function}(2 + x*y/3 - z/2)" for function in RESERVED),
    *(f"{function}(x*y/3 - z/2)" for function in ("sigmoid", "asin", "acos")),
    "tanh(x - 2*y + z/3) * tanh(0.1*z - y/7 + 5*x + pi)",
    *("(x + pi)*(y - z)^3 - x/3", "(3 + x*y)^-3", "(x + 1e8)^2 - x^2 - 2e8*x"),
]
ROUGH = [
    *(f"{function}(x)" for function in FUNCTIONS),
    *("1/x", "x^0*y^7", "max(x, y*z, 0.1)", "min(x, -y)", "clip(x*y, -0.3, sqrt(2)/9)"),
    *("interp(x + y, [-1/3, 0.1, pi/9, 5], [2, -1e3, 1/7, 0])", "sqrt(x^2 + abs(y))"),
    *("exp(-8750/(300 + x))", "log(x*x)*exp(y)", "tanh(1e6*x)*atan(1e6*y)"),
    *("asin(clip(x, -1, 1))", "acos(sin(x*y))", "(x + y + z) - (1e-200*x + 1e200*y + 3*z)"),
    "(0*log(x) + y + z)*(0*log(x) - y + z)",
]


@pytest.fixture(autouse=True)
def exact_enough():
    """A bound can be as small as 2^-900 beside numbers of order one."""
    ctx.prec = 2200
    with np.errstate(all="ignore"):
        yield


def model_of(text, coordinates):
    expr = parse_expression(text, NAMES)
    return expr, Formulas([expr], NAMES)(dict(zip(NAMES, coordinates, strict=True)))[0]


def scope_at(coordinates, box, e):
    return {name: quadratic(x, box, e) for name, x in zip(NAMES, coordinates, strict=False)}


@pytest.mark.parametrize("text", SMOOTH + ROUGH)
@settings(max_examples=8)
@given(GENERATORS, st.sampled_from([1, 3, 40, 1e3, 1e-3, 1e9, 1e-170, 1e160]))
def test_a_formula_is_enclosed_or_has_no_bound(text, random, size):
    coordinates = random_boxes(random, 3, size)
    expr, model = model_of(text, coordinates)
    for box, e in places(random, 3):
        try:
            assert holds(model, box, e, enclose(expr, scope_at(coordinates, box, e)))
        except Undefined:
            assert not is_finite(model, box)


@pytest.mark.parametrize("text", SMOOTH[:-1])
def test_the_error_falls_with_the_cube_of_the_width(text):
    reach = np.array([1e-2, 1e-3]) * np.ones((3, 1))
    wide, narrow = model_of(text, Taylor.coordinates(0.4 - reach, 0.4 + reach))[1].radius
    assert narrow < max(wide / 500, 1e-11) < 1e-6


def test_the_comparison_with_balls_notices_a_radius_that_is_too_small():
    random = np.random.default_rng(0)
    coordinates = random_boxes(random, 3)
    expr, model = model_of("sin(x)", coordinates)
    false = Taylor(3, model.terms, model.radius / 4)
    truths = ((b, e, enclose(expr, scope_at(coordinates, b, e))) for b, e in places(random, 3))
    assert not all(holds(false, *each) for each in truths)


def test_a_name_needs_a_value():
    with pytest.raises(Rejected, match="has no value"):
        Formulas([Name("w")], NAMES)


@settings(max_examples=300)
@given(st.floats(-700, 700) | st.floats(allow_nan=False, allow_infinity=False))
def test_series_keep_to_their_stated_errors(x):
    at, exact = np.array([x]), arb(x)
    sine, cosine = series.sin_cos(at)
    cases = [(series.atan(at), exact.atan(), 1), (series.tanh(at), exact.tanh(), 1)]
    cases += [(sine, exact.sin(), 1 + abs(x)), (cosine, exact.cos(), 1 + abs(x))]
    if abs(x) <= series.LARGEST_EXPONENT:
        cases.append((series.exp(at), exact.exp(), exact.exp() * (1 + abs(x))))
    if x > 0:
        cases.append((series.log(at), exact.log(), 1 + abs(exact.log())))
    for [found], truth, size in cases:
        assert abs(truth - found) < size * arb(series.ERROR)


def random_height(random, states, degree):
    """Far from the origin, so that its terms cancel."""
    centre = random.choice([0, 0.1, 300], states)
    factors = [f"({name} - {at})" for name, at in zip(NAMES, centre, strict=False)]
    terms = (
        "*".join([f"({random.normal():.9f})", *map("{}^{}".format, factors, monomial)])
        for monomial in monomials(states, 0, degree)
    )
    expr = parse_expression(" + ".join(terms), NAMES)
    exponents = tuple(random.integers(-2, 3, states).tolist())
    return expr, centre, Height(expr, NAMES[:states], Scaling(tuple(centre), exponents))


@settings(max_examples=25)
@given(GENERATORS, st.integers(1, 3), st.integers(1, 7), st.sampled_from([1, 1e-6]))
def test_a_height_and_its_changes_are_enclosed(random, states, degree, step):
    expr, centre, height = random_height(random, states, degree)
    coordinates = random_boxes(random, 3)  # any beyond the states are parameters
    for x, at in zip(coordinates, centre, strict=False):
        x.terms[0] += at
    texts = [f"{step}*(sin(3*x) - z*cos(y))", f"{step}*(0.3 + z^2)", f"{step}*cos(x - y)"]
    texts = texts[:states]
    rates, field = zip(*(model_of(text, coordinates) for text in texts), strict=True)
    expansion = height.on(coordinates)
    models = expansion.value(), expansion.rate(field), expansion.change(field)
    for box, e in places(random, 3):
        here = scope_at(coordinates, box, e)
        moves = dict(zip(NAMES, (enclose(rate, here) for rate in rates), strict=False))
        value, instant = enclose(expr, here), arb(2) ** -1000
        soon, next_step = (
            enclose(expr, here | {name: here[name] + time * move for name, move in moves.items()})
            for time in (instant, 1)
        )
        truths = value, (soon - value) / instant, next_step - value
        for model, truth in zip(models, truths, strict=True):
            assert is_finite(model, box) and holds(model, box, e, truth)


@given(GENERATORS, st.integers(3, 5), st.sampled_from([0, 1e-9, 1e-2]))
def test_the_closer_bound_holds_at_the_bottom_of_a_valley(random, variables, dent):
    """Each model is 1e-3 + |A (e - bottom)|^2, and then dented so that it may not be convex."""
    bottom, slant = random.uniform(-1, 1, (variables, BOXES)), random.normal(size=(2, variables))
    form = slant.T @ slant
    curvatures = [np.full(BOXES, form[i, j] * (1 + (i != j))) for i, j in pairs(variables)]
    terms = np.vstack([1e-3 + ((slant @ bottom) ** 2).sum(axis=0), -2 * form @ bottom, curvatures])
    model = Taylor(variables, terms + dent * random.normal(size=terms.shape), np.full(BOXES, 1e-4))
    bounds = least(model)
    assert (bounds >= model.lower()).all()
    for box, e in [*places(random, variables), *enumerate(bottom.T)]:
        assert quadratic(model, box, list(map(arb, e))) - 1e-4 >= bounds[box]


def test_the_closer_bound_proves_a_valley_that_the_plain_one_cannot():
    x, y, z = Taylor.coordinates(-np.ones((3, 1)), np.ones((3, 1)))
    valley = ((x + y + z) * (x + y + z)).shifted(0.01)
    assert valley.lower() < 0 < least(valley) <= 0.01


def test_the_cubic_terms_of_a_fast_rotation_cancel():
    height = Height(parse_expression("(x^2 + y^2)^2", NAMES), NAMES[:2], Scaling((0, 0), (0, 0)))
    x, y = coordinates = Taylor.coordinates(*np.array([[[0.99], [0.99]], [[1.01], [1.01]]]))
    assert height.on(coordinates).rate([y.scaled(1e3), x.scaled(-1e3)]).size < 1e-3


@given(GENERATORS, st.integers(1, 2))
def test_one_value_of_the_spares_explains_every_equation(random, count):
    """So any combination of the equations lies within the bounds of the same combination."""
    wider = Taylor.with_more(coordinates := random_boxes(random, 3), count)
    limit, texts = "clip(x - y, -0.1, 0.2)", ["{}", "z*{} + abs(y)", "max(x, z) - {}", "abs(2*y)"]
    exprs = [parse_expression(text.format(limit), NAMES) for text in texts]
    models = Formulas(exprs, NAMES)(dict(zip(NAMES, wider, strict=False)), Spares(wider[3:]))
    for weights in random.integers(-2, 3, (8, len(exprs))).tolist():
        first, *rest = map(Taylor.scaled, models, weights)
        total = sum(rest, first)
        for box, e in places(random, 3):
            here = scope_at(coordinates, box, e)
            truth = sum(w * enclose(expr, here) for w, expr in zip(weights, exprs, strict=True))
            assert not (truth < arb(least(total)[box]) or truth > arb(total.upper()[box]))


def test_a_kinks_error_cancels_between_equations_but_not_against_another_kinks():
    x, y, *spares = Taylor.with_more(Taylor.coordinates(-np.ones((2, 1)), np.ones((2, 1))), 2)
    exprs = [parse_expression(text, NAMES) for text in ("abs(x)", "y - abs(x)", "abs(y)")]
    first, second, other = Formulas(exprs, NAMES)({"x": x, "y": y}, Spares(spares))
    assert (first + second - y).size < 1e-9 and (first - other).size >= 1


@given(GENERATORS)
def test_taking_multiples_away_never_raises_a_model_where_they_are_nonnegative(random):
    model, *others = (Taylor(3, random.normal(size=(10, BOXES)), np.zeros(BOXES)) for _ in range(3))
    bounds = least(less_multiples(model, others))
    for box, e in places(random, 3):
        if all(quadratic(other, box, e) >= 0 for other in others):
            assert quadratic(model, box, e) >= bounds[box]
