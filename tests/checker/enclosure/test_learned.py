"""Against a Gaussian process that uses the kernel itself, not its features."""

import math
from dataclasses import replace
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from flint import arb
from scipy.stats import poisson

from roac.checker.balls import rational
from roac.checker.certificate import Learned, Prior, Rejected, Statistics
from roac.checker.enclosure.confidence import RIDGE
from roac.checker.enclosure.kernels import assumed
from roac.checker.enclosure.learned import envelope, posterior, truncation_bound
from roac.checker.polynomials import Ring, monomials
from roac.dsl.parser import parse

NOISE, NORM, VARIANCE, RISK = 0.05, 2, 1.5, Fraction(1, 20)
PRIOR = Prior(Fraction(9), (Fraction(9),), Fraction(9))


def unknown(kernel="rbf(", inputs="x", noise=NOISE):
    settings = f"kernel = {kernel} variance = {VARIANCE}, lengthscale = 1); noise = {noise}"
    system = "state x in [-9, 9]; state y in [-9, 9]; x' = d; y' = -y"
    return parse(f"{system}; unknown d({inputs}) {{ {settings}; norm_bound = {NORM} }}").unknowns[0]


def rbf(a, b):
    return VARIANCE * np.exp(-((a[:, None] - b[None]) ** 2).sum(axis=2) / 2)


def cubic(a, b):
    return VARIANCE * (2 + a @ b.T) ** 3


def pinned(kernel, a, b):
    """The kernel, conditioned on a zero at the origin."""
    origin = np.zeros((1, a.shape[1]))
    return kernel(a, b) - kernel(a, origin) * kernel(origin, b) / kernel(origin, origin)


def statistics(t, values, degree, is_rbf=True):
    size, squares = t.shape[1], (t * t).sum(axis=1)
    fade = np.exp(-squares / 2 * is_rbf)

    def sums(weights, low, high):
        return tuple(float(weights @ (t**a).prod(axis=1)) for a in monomials(size, low, high))

    return Statistics(
        (0.0,) * size,
        degree,
        len(t),
        sums(fade**2, 2, 2 * degree),
        sums(fade * values, 1, degree),
        float(values @ values),
        float(poisson.sf(degree, squares).sum()) * is_rbf,
        math.sqrt(squares.max()),
    )


def evaluate(terms, t):
    return sum(float(c) * (t**a).prod(axis=1) for a, c in terms.items())


def plant(random):
    """A term whose norm is exactly the bound."""
    centres, weights = random.uniform(-1.5, 1.5, (5, 1)), random.normal(size=5)
    weights *= NORM / math.sqrt(weights @ pinned(rbf, centres, centres) @ weights)
    return lambda t: pinned(rbf, t, centres) @ weights


def squared_bound(sums, taylor_degree, t):
    """The envelope around a mean of zero."""
    claim = Learned(sums, taylor_degree, (), (Fraction(1, 3),) * 3, Fraction(1))
    _, square = envelope(unknown(), PRIOR, claim, RISK, [Ring(1).variable(0)], [arb(0)])
    return np.array([float(square.centre(rational(x))) for x in t[:, 0].tolist()])


@pytest.mark.parametrize(
    ("term", "kernel", "degree", "taylor_degree"),
    [
        (unknown(), rbf, 20, 12),
        (unknown(inputs="x, y"), rbf, 12, 8),
        (unknown("polynomial(degree = 3, offset = 2,", "x, y"), cubic, 3, 3),
    ],
)
def test_the_posterior_is_the_exact_process(term, kernel, degree, taylor_degree):
    random = np.random.default_rng(0)
    t, near = (random.uniform(-r, r, (40, len(term.inputs))) for r in (0.6, 0.25))
    values = np.sin(t.sum(axis=1)) + random.normal(0, NOISE, 40)
    fit = posterior(term, PRIOR, statistics(t, values, degree, kernel is rbf), taylor_degree, RISK)

    ridge = RIDGE / NORM**2
    matrix = np.eye(40) + pinned(kernel, t, t) / (ridge * NOISE**2)
    cross = pinned(kernel, near, t) / (ridge * NOISE)
    gain = np.linalg.solve(matrix, cross.T).T
    variance = np.diag(pinned(kernel, near, near) / ridge - gain @ cross.T)
    radius = math.sqrt(np.linalg.slogdet(matrix)[1] + 2 * math.log(20) + RIDGE)
    assert evaluate(fit.mean, near) == pytest.approx(gain @ values / NOISE, abs=1e-5)
    assert evaluate(fit.variance, near) == pytest.approx(variance, rel=1e-3)
    assert radius <= float(fit.radius) <= radius + 0.01


@pytest.mark.parametrize(("degree", "taylor_degree"), [(16, 8), (2, 2), (1, 1)])
def test_the_bound_covers_terms_of_known_norm_at_any_truncation(degree, taylor_degree):
    grid, given = np.linspace(-2, 2, 80)[:, None], assumed(unknown(), PRIOR)
    cut = float(truncation_bound(unknown(), given, taylor_degree))
    for random in map(np.random.default_rng, range(20)):
        truth, t = plant(random), random.uniform(-1.5, 1.5, (300, 1))
        sums = statistics(t, truth(t) + random.normal(0, NOISE, 300), degree)
        fit = posterior(unknown(), PRIOR, sums, taylor_degree, RISK)
        bound = float(fit.radius) * np.sqrt(evaluate(fit.variance, grid))
        bound += cut * abs(grid[:, 0]) ** (taylor_degree + 1)
        assert (abs(truth(grid) - evaluate(fit.mean, grid)) <= bound).all()
        assert (truth(grid) ** 2 <= squared_bound(sums, taylor_degree, grid)).all()


@pytest.mark.parametrize("degree", [1, 2, 5])
def test_the_truncation_bound_is_the_norm_of_a_derivative(degree):
    order = degree + 1
    square = abs(mpmath.diff(lambda r: VARIANCE * mpmath.exp(-r * r / 2), 0, 2 * order))
    found = truncation_bound(unknown(), assumed(unknown(), PRIOR), degree)
    assert float(found) == pytest.approx(NORM * math.sqrt(square) / math.factorial(order))


def test_the_model_overrules_the_prior_and_noise_has_a_floor():
    given = assumed(unknown(noise=1e-12), PRIOR)
    assert (float(given.variance), float(given.lengthscales[0])) == (VARIANCE, 1)
    assert float(given.noise) == pytest.approx(3e-4 * NORM * math.sqrt(VARIANCE))


POINTS = np.linspace(-1, 1, 30)[:, None]
SUMS = statistics(POINTS, np.zeros(30), 8)


@pytest.mark.parametrize("change", [{"centre": (0.01,)}, {"tail": 0.1}, {"energy": 1e24}])
def test_every_source_of_error_widens_the_envelope(change):
    before, after = (squared_bound(s, 8, POINTS / 4) for s in (SUMS, replace(SUMS, **change)))
    assert (after > 1.1 * before).all()


@pytest.mark.parametrize(
    "change",
    [
        {"count": -1},
        {"count": 0},
        {"energy": -1.0},
        {"tail": -1e-9},
        {"reach": -1.0},
        {"moments": tuple(-1e-9 * moment for moment in SUMS.moments)},
        {"moments": (SUMS.moments[0], 1e9, *SUMS.moments[2:])},
        {"moments": (1e307,) * len(SUMS.moments), "count": 10**400},
    ],
)
def test_impossible_statistics_are_rejected(change):
    with pytest.raises(Rejected, match="statistics"):
        squared_bound(replace(SUMS, **change), 8, POINTS)
