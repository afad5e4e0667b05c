"""Sufficient statistics of an unknown term."""

from __future__ import annotations

import math

import numpy as np

from roac.checker.certificate import Prior, Statistics
from roac.compiler.sos.bases import monomial_basis, products
from roac.compiler.sos.polynomial import keys
from roac.compiler.sos.sdp import Floats
from roac.data.observations import Observations
from roac.dsl.model.system import Model, Unknown
from roac.regression.features import Features, Rows
from roac.regression.sums import Instrumented, Sums, information_of

BLOCK = 4096  # rows summed at once; with it, the sums meet the accuracy that the checker allows for
KEPT = 1000  # of a batch's rows, for their residuals
MOST_BATCHES = 40  # likewise
WILD = 300  # times the measured values; a term that could be so large is fitting something else
DETERMINANTS = 0.1  # nats, for the rounding of the three that are worked out here


class Evidence:
    """Takes measurements in time proportional to their number, and in constant memory.

    `extent` is the least and the greatest value of each input among them. `kept` and `visited` are
    samples of the rows and of their states. `size` is the largest root mean square of a batch.
    """

    def __init__(self, model: Model, unknown: Unknown, prior: Prior, centre: Floats) -> None:
        self.unknown, self.prior = unknown, prior
        self.features = Features(model, unknown, prior, centre)
        self.pushed = Instrumented(self.features)
        self.plain = self.pushed.raw
        self.count = self.too_far = 0
        self.tail = self.reach = self.size = 0.0
        self.bias = self.jitter = self.power = self.selection = 0.0
        self.excuse = 0.0  # the part of the bias that may show in the residuals
        self._recent: Floats | None = None
        self.has_integrals = False
        self.extent = np.array([[np.inf], [-np.inf]]) * np.ones(len(unknown.inputs))
        self.kept: list[Rows] = []
        self.visited: list[Floats] = []

    def add(self, data: Observations) -> None:
        features, count, self._recent = self.features, self.count + len(data), None
        self.selection += data.selection
        if weight := np.linalg.norm(data.weights):
            self.size = max(self.size, float(np.linalg.norm(data.values) / weight))
        self.has_integrals |= data.spans is not None
        for block in data.blocks(BLOCK):
            whole = data[block]
            part = features.near(whole)
            self.too_far += len(whole) - len(part)
            if len(part):
                self._sum(features.rows(part, count, self._recent))
                visited = part.nodes.states[:, features.columns]
                self.extent[0] = np.minimum(self.extent[0], visited.min(axis=0))
                self.extent[1] = np.maximum(self.extent[1], visited.max(axis=0))
        self.visited.append(data.nodes.states[:: 1 + len(data.nodes.states) // KEPT].copy())
        if len(self.visited) > MOST_BATCHES:
            self.kept, self.visited = self.kept[::2], self.visited[::2]
        some = data[:: 1 + len(data) // KEPT]
        parts = (features.near(some[block]) for block in some.blocks(BLOCK))
        self.kept += [features.rows(part, count) for part in parts if len(part)]

    def _sum(self, rows: Rows) -> None:
        if (pushed := rows.pushed).any():
            self.pushed.add(rows.instruments, rows.table[pushed], rows.values[pushed])
        self.plain += Sums.of(rows.table[~pushed], rows.values[~pushed])
        self.count += len(rows.values)
        self.tail += float(rows.tails.sum())
        self.reach = max(self.reach, rows.reach)
        self.bias += 1.001 * float(rows.biases @ rows.biases)
        self.excuse += 1.001 * float(rows.excuses @ rows.excuses)
        self._recent = rows.recent
        self.jitter = max(self.jitter, float(rows.jitters.max()))
        self.power += float(rows.widths @ rows.widths) / self.features.noise**2

    def is_wild(self, norm: float) -> bool:
        return norm * math.sqrt(self.features.variance) > WILD * self.size > 0

    def sums(self, first: int = 0) -> tuple[Sums, float, float]:
        """Those that the bound rests on, for the features from `first` on. With them come the
        information that the instruments have beyond theirs, and the squared bias.
        """
        if not self.pushed.count:
            return self.plain, 0.0, self.bias
        projected, information, rounding = self.pushed.projected(first)
        total = self.plain + projected
        information += information_of(self.plain, self.features, first)
        information -= information_of(total, self.features, first)
        return total, max(information, 0) + DETERMINANTS, (math.sqrt(self.bias) + rounding) ** 2

    def statistics(self) -> Statistics:
        features, first = self.features, int(self.unknown.vanishes)
        sums, excess, bias = self.sums(first)
        basis, gram = features.basis[first:], sums.gram[first:, first:]
        moments: tuple[float, ...] = ()
        triangle: tuple[tuple[float, ...], ...] = ()
        if self.has_integrals or self.pushed.count:
            triangle = tuple(tuple(row[: k + 1]) for k, row in enumerate(gram.tolist()))
        else:
            size = len(features.columns)
            found = dict(zip(keys(products(basis, basis)).tolist(), gram.flat, strict=True))
            wanted = keys(monomial_basis(size, range(size), 2 * first, 2 * features.degree))
            moments = tuple(float(found[key]) for key in wanted.tolist())
        return Statistics(
            tuple(features.centre.tolist()),
            features.degree,
            self.count,
            moments,
            tuple(sums.projections[first:].tolist()),
            sums.energy,
            self.tail,
            self.reach,
            triangle,
            not first,
            bias,
            self.jitter,
            self.power,
            self.selection + excess / 2,
        )
