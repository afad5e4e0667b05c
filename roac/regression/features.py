"""A kernel's Taylor features, and measurements as weighted rows of them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from roac.checker.certificate import MAX_FEATURE_DEGREE, Prior
from roac.checker.enclosure.confidence import MAX_FEATURES
from roac.checker.enclosure.kernels import assumed, derivative_norm, feature_weight
from roac.compiler.learned import TAYLOR_DEGREES
from roac.compiler.scaling import box
from roac.compiler.sos.bases import monomial_basis
from roac.compiler.sos.polynomial import monomial_values
from roac.compiler.sos.sdp import Floats
from roac.data.observations import LOST, Errors, Observations
from roac.dsl.model.expressions import Number
from roac.dsl.model.system import Model, Unknown
from roac.simulation.dynamics import Mask

FEATURES = 290
FEATURES_WITH_SENSORS = 170  # integrals need the whole matrix of products in a certificate
NEGLIGIBLE = 1e-7  # the features' tail within the bounds, beside the noise's variance
# The most that one batch's biases, and its features' tails, add to the squared radius.
BIAS_BUDGET, TAIL_BUDGET = 100, 25
FAR = 0.5  # a tail beyond this leaves nothing to learn
SUMMING = 1e-11  # the rounding of a row that is a sum, beside the features' norm
RECENT = 9  # rows whose weights foretell the next one's
OUTLYING = 4  # a row that weighs this much less than foretold may be left out


@dataclass(frozen=True, eq=False)
class Rows:
    """Measurements times weights, such that `widths` of their noise are at most the prior's.

    The `table` lacks the features' `sizes`. `jitters` are for a row whose width is the prior's.
    The rows that are `pushed`, which their noise may have moved, each have one of `instruments`.
    `excuses` are the biases that may show in the residuals, and `recent` the last rows' weights.
    """

    states: Floats
    table: Floats
    values: Floats
    widths: Floats
    biases: Floats
    jitters: Floats
    tails: Floats
    reach: float
    pushed: Mask
    instruments: Floats
    excuses: Floats
    recent: Floats | None


class Features:
    """The constant one comes first, even where the term vanishes, so that that can be tested."""

    def __init__(self, model: Model, unknown: Unknown, prior: Prior, centre: Floats) -> None:
        self.unknown, self.columns = unknown, model.columns_of(unknown)
        self.is_rbf, self.centre = unknown.kernel.family == "rbf", centre[self.columns]
        # Without a norm bound there is no proof, but the data can still suggest one.
        self._given = given = assumed(
            replace(unknown, norm_bound=unknown.norm_bound or Number(Fraction(1))), prior
        )
        self.noise, self.norm_bound = float(given.noise), float(given.norm_bound)
        self.variance = float(given.variance)
        self.scales = np.array([float(scale) for scale in given.lengthscales])
        self.degree = self._degree(model) if self.is_rbf else unknown.kernel.degree
        size = len(self.columns)
        if math.comb(size + self.degree, size) > MAX_FEATURES:
            raise model.source.error(
                f"this kernel has more than {MAX_FEATURES} features",
                unknown.kernel.span,
                "lower its degree",
            )
        self.basis = monomial_basis(size, range(size), 0, self.degree)
        weights = [float(feature_weight(unknown, tuple(a))) for a in self.basis.tolist()]
        self.sizes = np.sqrt(self.variance * np.array(weights))

    def _degree(self, model: Model) -> int:
        """The least that leaves nothing out within the bounds, if there is room for so many."""
        from scipy.special import gammainc

        size, most = len(self.columns), FEATURES_WITH_SENSORS if model.sensors else FEATURES
        farthest = np.abs(np.array(box(model))[:, self.columns] - self.centre).max(axis=0)
        square, degree = ((1.2 * farthest / self.scales) ** 2).sum(), 1
        allowed = NEGLIGIBLE * (self.noise / self.norm_bound) ** 2 / self.variance
        while degree < MAX_FEATURE_DEGREE and math.comb(size + degree + 1, size) <= most:
            if degree >= TAYLOR_DEGREES.get(size, 2) and gammainc(degree + 1, square) < allowed:
                break
            degree += 1
        return degree

    def _scaled(self, states: Floats) -> Floats:
        return (states[:, self.columns] - self.centre) / self.scales

    def tails(self, states: Floats) -> Floats:
        """The share of the kernel's variance that the features leave out."""
        from scipy.special import gammainc

        return gammainc(self.degree + 1, (self._scaled(states) ** 2).sum(axis=1)) * self.is_rbf

    def near(self, data: Observations) -> Observations:
        nodes = data.nodes
        is_far = (self.tails(nodes.states) > FAR).astype(float)
        return data[nodes.summed(is_far, np.ones(len(is_far))) == 0]

    def rows(self, data: Observations, count: int, recent: Floats | None = None) -> Rows:
        """Of `count` measurements in all. One with a large bias or tail counts for less."""
        nodes, errors = data.nodes, data.errors or Errors.none(len(data), len(self.columns))
        t = self._scaled(nodes.states)
        values, sizes = self._values(t), np.abs(nodes.weights)
        reach = 1.001 * math.sqrt((t * t).sum(axis=1).max(initial=0))
        norms = np.array(
            [float(derivative_norm(self.unknown, self._given, k, reach)) for k in range(3)]
        )
        drifts = errors.sized(errors.drift, norms, self.scales)
        if data.spans:
            gaps = nodes.summed(nodes.weights - nodes.rough, values) * self.sizes
            drifts += np.linalg.norm(gaps, axis=1) + SUMMING * norms[0]
        excuses = errors.bias + self.norm_bound * drifts
        biases = excuses + errors.force_bias
        tails = 1.001 * nodes.summed(sizes, np.sqrt(self.tails(nodes.states))) ** 2
        widths = np.maximum(np.hypot(errors.own * self.noise, errors.noise), self.noise)
        jitters = errors.sized(errors.jitter, norms, self.scales)
        forecasts = np.full((len(data), 1, 1), np.nan) if data.forecasts is None else data.forecasts
        pushed = ~np.isnan(forecasts[:, 0, 0])
        # Beside an instrument, the error in a row is only more noise.
        widths = widths + self.norm_bound * jitters * pushed
        totals = nodes.summed(sizes, np.ones(len(t)))

        def weighed(biases: Floats, tails: Floats) -> Floats:
            unseen = self.norm_bound**2 * self.variance * tails
            total = np.sqrt(widths**2 + count * (biases**2 / BIAS_BUDGET + unseen / TAIL_BUDGET))
            return np.asarray(1 / np.maximum(total / self.noise, totals))

        weights = weighed(biases, tails)
        usual, recent = _foretold(weights[pushed], recent)
        # A row that would swamp its instrument becomes 0 = 0, and its missing noise is a bias.
        emptied = errors.force_bias + LOST * widths
        is_lost = pushed & (weighed(emptied, 0 * tails) > weights)
        is_lost[pushed] &= OUTLYING * weights[pushed] < usual
        biases, tails = np.where(is_lost, emptied, biases), tails * ~is_lost
        weights = weighed(biases, tails)
        return Rows(
            data.states,
            nodes.summed(nodes.weights, values) * (weights * ~is_lost)[:, None],
            data.values * weights * ~is_lost,
            widths * weights,
            biases * weights,
            jitters * ~pushed * self.noise / widths,
            tails * weights**2,
            reach,
            pushed,
            # A row's weight depends on its own states, so the foretold one takes its place.
            self._foreseen(forecasts[pushed]) * (usual**2 / weights[pushed])[:, None],
            excuses * weights * ~is_lost,
            recent,
        )

    def _values(self, t: Floats) -> Floats:
        fading = np.exp(-(t * t).sum(axis=1) / 2 * self.is_rbf)
        return monomial_values(self.basis, t) * fading[:, None]

    def _foreseen(self, forecasts: Floats) -> Floats:
        found = np.zeros((len(forecasts), len(self.basis)))
        for stage in forecasts.transpose(1, 0, 2) if len(found) else ():
            found += stage[:, -1:] * self._values((stage[:, :-1] - self.centre) / self.scales)
        return found


def _foretold(weights: Floats, recent: Floats | None) -> tuple[Floats, Floats | None]:
    """For each weight, the median of those before it; and the last of them, to go on from."""
    if not len(weights):
        return weights, recent
    recent = np.full(RECENT, np.median(weights[:RECENT])) if recent is None else recent
    every = np.append(recent, weights)
    before = np.lib.stride_tricks.sliding_window_view(every[:-1], RECENT)
    return np.median(before, axis=1), every[-RECENT:]
