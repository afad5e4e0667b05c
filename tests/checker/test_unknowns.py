"""Unknown terms on boxes, against terms of known norm and a process that uses the kernel itself."""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from flint import arb

from roac.checker.certificate import Certificate, Rejected
from roac.checker.check import check
from roac.checker.enclosure.confidence import RIDGE
from roac.checker.enclosure.ellipsoids import fitted, narrowed
from roac.checker.enclosure.kernels import assumed
from roac.checker.enclosure.learned import posterior
from roac.checker.subdivision.taylor import Taylor
from roac.checker.subdivision.unknowns import Band
from roac.compiler.learned import LearnedTerm
from roac.data.observations import Observations
from roac.dsl.parser import parse
from roac.regression.evidence import Evidence
from roac.regression.hyperparameters import choose_prior
from roac.runtime.method import numerics

FIXTURES = Path(__file__).parents[1] / "fixtures"
RISK, NOISE, SCALE, REACH = Fraction(1, 20), 0.02, 0.8, 2.0
KERNELS = {
    "rbf(": lambda t, u: 2 * np.exp(-((t[:, None] - u) ** 2).sum(axis=2) / 2),
    "polynomial(degree = 3, ": lambda t, u: 2 * (1 + t @ u.T) ** 3,
}
RBF, POLYNOMIAL = KERNELS
CASES = [(RBF, 1, True), (RBF, 2, False), (RBF, 3, True), (POLYNOMIAL, 2, False)]


@pytest.fixture(autouse=True)
def arithmetic():
    with numerics():
        yield


def learned(kernel, size, vanishes, seed=0):
    """A term whose norm is the bound, and what is learned of it from half of the bounds."""
    names, random = ", ".join("xyz"[:size]), np.random.default_rng(seed)
    model = parse(f"""
        state {names} in [-{REACH}, {REACH}]
        unknown d({names}) {{
          kernel = {kernel}variance = 2, lengthscale = {SCALE}); noise = {NOISE}; norm_bound = 1
          vanishes = {str(vanishes).lower()}
        }}
        {"; ".join(f"{name}' = d - {name}" for name in "xyz"[:size])}
    """)
    knots, weights = (
        np.vstack([np.zeros(size), random.uniform(-2, 2, (6, size))]),
        random.normal(size=7),
    )
    gram = KERNELS[kernel](knots, knots)
    weights[0] -= vanishes * gram[0] @ weights / gram[0, 0]
    weights /= np.sqrt(weights @ gram @ weights)

    def truth(x):
        return KERNELS[kernel](x / SCALE, knots) @ weights

    x, unknown, centre = random.uniform(-0.3, REACH, (300, size)), model.unknowns[0], np.zeros(size)
    data = Observations(x, truth(x) + random.normal(0, NOISE, 300), np.ones(300))
    evidence = Evidence(model, unknown, choose_prior(model, unknown, centre, data)[0], centre)
    evidence.add(data)
    return LearnedTerm(model, unknown, evidence.prior, evidence.statistics()), truth, data


def on_boxes(term, middles, width, seed=0):
    """A point of each box, and the enclosure's middle and radius there."""
    origin = [arb(0)] * len(term.columns)
    band = Band(term.unknown, term.prior, term.statistics, origin, RISK)
    coordinates = Taylor.coordinates(middles.T - width, middles.T + width)
    found = band(dict(zip("xyz", coordinates, strict=False)))
    e = np.random.default_rng(seed).uniform(-1.5, 1.5, middles.T.shape).clip(-1, 1)
    each = range(len(e))
    crossed = [e[i] * e[j] for i in each for j in each if i < j]
    values = (found.terms * np.array([1 + 0 * e[0], *e, *e**2, *crossed])).sum(axis=0)
    return middles + width * e.T, values, found.radius


@pytest.mark.parametrize("case", CASES, ids=str)
def test_a_box_holds_all_that_any_of_its_points_allows(case):
    term, truth, _ = learned(*case)
    middles = np.random.default_rng(1).uniform(-REACH, REACH, (400, case[1]))
    for width in (1.0, 0.2, 0.02, 1e-7):
        x, values, radius = on_boxes(term, middles, width)
        mean, bound = term.band.range(x)
        assert (np.abs(truth(x) - values) <= radius).all()
        assert (np.abs(mean - values) + 0.998 * bound <= radius + 1e-9).all()
    assert np.median(radius / bound) < 1.01


@pytest.mark.parametrize("case", [CASES[0], CASES[3]], ids=str)
def test_the_ellipsoid_is_the_exact_process(case):
    term, _, data = learned(*case)
    fit, t = fitted(term.unknown, term.prior, term.statistics, RISK), data.states / SCALE
    kernel, origin = KERNELS[case[0]], 0 * t[:1]
    gram = kernel(t, t) - case[2] * kernel(t, origin) * kernel(origin, t) / 2
    matrix = np.eye(len(t)) + gram / (RIDGE * NOISE**2)
    radius = np.sqrt(np.linalg.slogdet(matrix)[1] + 2 * np.log(20) + RIDGE)
    assert radius <= fit.radius <= radius + 0.01
    exact = posterior(term.unknown, term.prior, term.statistics, term.degree, RISK)
    assert fit.radius == pytest.approx(float(exact.radius), rel=1e-5)
    rows = np.column_stack([(t**a).prod(axis=1) for a in fit.features]) * fit.sizes
    rows *= np.exp(-(t**2).sum(axis=1, keepdims=True) / 2 * (case[0] == RBF))
    expected = data.values - np.linalg.solve(matrix, data.values)
    assert rows @ fit.centre == pytest.approx(expected, abs=1e-5)


def test_narrowing_keeps_every_weight_that_both_bounds_allow():
    term, random = learned(POLYNOMIAL, 1, True)[0], np.random.default_rng(0)
    fit = fitted(term.unknown, term.prior, replace(term.statistics, bias=200.0), RISK)
    tight = narrowed(fit, assumed(term.unknown, term.prior))
    w = random.normal(size=(200_000, 3))
    w *= random.random((len(w), 1)) ** 0.1 / np.linalg.norm(w, axis=1, keepdims=True)

    def depth(each):
        return np.sqrt((((w - each.centre) @ each.matrix) * (w - each.centre)).sum(1)) / each.radius

    assert 0.95 < depth(tight)[depth(fit) <= 1].max() <= 1


def test_far_from_the_data_only_the_norm_is_left():
    term = learned(RBF, 1, True)[0]
    _, values, radius = on_boxes(term, np.array([[-6.0], [50.0], [1e200]]), 0.5)
    assert (values, radius) == (pytest.approx(np.zeros(3)), pytest.approx(np.full(3, 2**0.5)))


@pytest.mark.parametrize("change", [{"bias": 0.01}, {"jitter": 0.001}, {"selection": 20.0}])
def test_every_further_error_widens_the_radius(change):
    term = learned(RBF, 1, True)[0]
    wider = fitted(term.unknown, term.prior, replace(term.statistics, **change), RISK)
    assert wider.radius > 1.1 * term.radius
    with pytest.raises(Rejected, match="not sums over measurements"):
        negative = {name: -value for name, value in change.items()}
        fitted(term.unknown, term.prior, replace(term.statistics, **negative), RISK)


def test_statistics_that_cannot_be_used_are_rejected():
    term = learned(POLYNOMIAL, 1, True)[0]
    unknown, prior, sums = term.unknown, term.prior, term.statistics
    faults = {
        "whether it vanishes": (replace(unknown, vanishes=False), prior, sums),
        "too extreme": (replace(unknown, noise=None), replace(prior, noise=Fraction(10**99)), sums),
        "not sums of squares": (unknown, prior, replace(sums, moments=(1.0, 1e9, 1.0, 0.0, 1.0))),
        "too large": (unknown, prior, replace(sums, moments=tuple(1e9 * m for m in sums.moments))),
    }
    for message, arguments in faults.items():
        with pytest.raises(Rejected, match=message):
            fitted(*arguments, RISK)


def test_a_layer_rests_on_its_own_statistics():
    saved = Certificate.read(FIXTURES / "format2" / "learning" / "certificate.json")
    [layer], prior = saved.layers, saved.priors["d"]
    sums = layer.learned["d"]
    assert check(saved).probability == 0.95
    growing = replace(sums, projections=tuple(7 * p for p in sums.projections))
    faults = {
        "no statistics": replace(saved, layers=(replace(layer, learned={}),)),
        "not shown": replace(saved, layers=(replace(layer, learned={"d": growing}),)),
        "a value for each input": replace(
            saved,
            region=saved.region[1:],
            pieces=(),
            settles=True,
            priors={"d": replace(prior, origin=())},
        ),
    }
    for message, certificate in faults.items():
        with pytest.raises(Rejected, match=message):
            check(certificate)
