"""The sums against exact arithmetic, and the bound and the alarms on terms of known norm."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest

from roac.checker.enclosure.confidence import SUM_ACCURACY
from roac.checker.polynomials import monomials
from roac.compiler.learned import LearnedTerm
from roac.data.observations import Observations
from roac.dsl.parser import parse
from roac.regression.diagnosis import Diagnosis
from roac.regression.evidence import BLOCK, Evidence
from roac.regression.hyperparameters import choose_prior
from roac.runtime.method import numerics

SCALES = np.array([1.0, 2.0])
KERNELS = {
    "rbf(": lambda t, u: np.exp(-((t[:, None] - u) ** 2).sum(axis=2) / 2),
    "polynomial(degree = 3, ": lambda t, u: (1 + t @ u.T) ** 3,
}
RBF, POLYNOMIAL = KERNELS


@pytest.fixture(autouse=True)
def arithmetic():
    with numerics():
        yield


def model_of(kernel, size, noise=0.02, norm=1):
    names, scales = ["x", "y"][:size], SCALES[:size].tolist()
    return parse(f"""
        state x in [-1, 1]; state y in [-1, 1]
        unknown d({", ".join(names)}) {{
          kernel = {kernel}variance = 1, lengthscale = {scales})
          noise = {noise}; norm_bound = {norm}
        }}
        x' = -x + d; y' = -y
    """)


def evidence_of(model, states, values, weights=1.0):
    data = Observations(states, values, weights * np.ones(len(values)))
    unknown, centre = model.unknowns[0], np.zeros(2)
    evidence = Evidence(model, unknown, choose_prior(model, unknown, centre, data)[0], centre)
    evidence.add(data)
    return evidence


def expansion(kernel, size, random):
    """A sum of kernels that is zero at the origin, and whose norm is exactly 1."""
    k, knots = KERNELS[kernel], np.vstack([np.zeros(size), random.uniform(-1, 1, (6, size))])
    gram, weights = k(knots, knots), random.normal(size=7)
    weights[0] -= gram[0] @ weights / gram[0, 0]
    weights /= np.sqrt(weights @ gram @ weights)
    return lambda x: k(x[:, :size] / SCALES[:size], knots) @ weights


def test_polynomial_sums_are_within_what_the_checker_allows_of_the_exact_ones():
    random = np.random.default_rng(0)
    states, values = random.uniform(-1, 1, (BLOCK + 50, 2)), random.normal(size=BLOCK + 50)
    weights = random.uniform(-1, 1, len(values))
    sums = evidence_of(model_of(POLYNOMIAL, 1), states, values, weights).statistics()
    t, y, c = (np.array(list(map(Fraction, a))) for a in (states[:, 0], values, weights))
    moments = {k: (c * c * t**k).sum() for k in range(2, 7)}
    for k, found in enumerate(sums.moments, 2):
        scale = np.sqrt(float(moments[k // 2 * 2] * moments[(k + 1) // 2 * 2]))
        assert abs(Fraction(found) - moments[k]) < SUM_ACCURACY * scale
    for k, found in enumerate(sums.projections, 1):
        scale = np.sqrt(float(moments[2 * k]) * sums.energy)
        assert abs(Fraction(found) - (c * y * t**k).sum()) < SUM_ACCURACY * scale
    assert (sums.count, sums.energy) == (len(y), pytest.approx(float((y * y).sum()), rel=1e-13))


def test_rbf_sums_match_ball_arithmetic_in_the_checkers_order():
    from flint import arb

    random = np.random.default_rng(0)
    states, values = random.uniform(0, 1, (12, 2)), random.uniform(0, 1, 12)
    sums = evidence_of(model_of(RBF, 2), states, values).statistics()
    rows = [(arb(a), arb(b), arb(y)) for (a, b), y in zip(states / SCALES, values, strict=True)]
    for (i, j), found in zip(monomials(2, 2, 2 * sums.degree), sums.moments, strict=True):
        exact = sum((-a * a - b * b).exp() * a**i * b**j for a, b, _ in rows)
        assert found == pytest.approx(float(exact), rel=SUM_ACCURACY, abs=0)
    for (i, j), found in zip(monomials(2, 1, sums.degree), sums.projections, strict=True):
        exact = sum(((-a * a - b * b) / 2).exp() * y * a**i * b**j for a, b, y in rows)
        assert found == pytest.approx(float(exact), rel=SUM_ACCURACY, abs=0)


@pytest.mark.parametrize(
    ("kernel", "size", "runs"), [(RBF, 1, 30), (RBF, 2, 2), (POLYNOMIAL, 2, 20)]
)
def test_the_error_bound_holds_everywhere_and_is_of_use(kernel, size, runs):
    model = model_of(kernel, size)
    grid = np.array(list(product(np.linspace(-1, 1, 30), repeat=2)))
    for seed in range(runs):
        random = np.random.default_rng(seed)
        truth, states = expansion(kernel, size, random), random.uniform(-0.6, 0.3, (300, 2))
        weights = random.uniform(-1, 1, 300) if seed % 2 else 1.0
        values = weights * truth(states) + random.normal(0, 0.02, 300)
        found = evidence_of(model, states, values, weights)
        term = LearnedTerm(model, found.unknown, found.prior, found.statistics())
        assert (np.abs(truth(grid) - term.mean(grid)) <= term.error_bound(grid)).all()
        assert np.median(term.error_bound(states)) < 0.05


def alarms(kernel, count, noise, norm, seeds):
    """With the true noise and norm at these multiples of the stated ones."""
    model = model_of(kernel, 1)
    for seed in range(seeds):
        random = np.random.default_rng(seed)
        truth, states = expansion(kernel, 1, random), random.uniform(-1, 1, (count, 2))
        values = norm * truth(states) + random.normal(0, 0.02 * noise, count)
        yield Diagnosis(evidence_of(model, states, values)).contradiction()


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("count", [1, 10, 1000])
def test_honest_data_raise_no_alarm_even_at_the_limits(kernel, count):
    assert set(alarms(kernel, count, noise=1, norm=1, seeds=25)) == {None}


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(
    ("noise", "norm", "blamed"),
    [(1.5, 1, "noise"), (50, 1, "noise"), (1, 5, "norm_bound"), (1, 1000, "norm_bound")],
)
def test_an_alarm_names_the_assumption_that_is_false(kernel, noise, norm, blamed):
    for alarm in alarms(kernel, 500, noise, norm, seeds=5):
        assert f"contradict the {blamed} of 'd'" in alarm


def test_rows_beyond_the_features_reach_are_counted():
    states = np.array([[0.5, 0], [40, 0], [-1e20, 0]])
    found = evidence_of(model_of(RBF, 1), states, np.zeros(3))
    assert (found.count, found.too_far) == (1, 2)
