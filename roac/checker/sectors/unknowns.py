"""An unknown term as a constant, plus a gain times each of its inputs (see docs/guarantee.md).

Each coefficient of its Taylor polynomial lies in a ball. Each monomial goes with the first input
that it has, and what the polynomial leaves out, at most K |t|^(degree + 1), goes with them all.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from operator import add, mul

import numpy as np
from flint import arb

from roac.checker.certificate import Prior, Rejected, Statistics
from roac.checker.effort import spend
from roac.checker.enclosure.confidence import centring_error, risk_of_each_unknown
from roac.checker.enclosure.kernels import assumed
from roac.checker.enclosure.learned import posterior, truncation_bound
from roac.checker.sectors.spans import Span, around
from roac.dsl.model.system import Model, Unknown

DEGREE = 4


class Gains:
    """Each of `inputs` is a state's place, a unit and a shift: t = unit (offset + shift).

    The offsets are from `centre`. The term's own origin is there too, unless the system `settles`.
    """

    def __init__(
        self,
        model: Model,
        unknown: Unknown,
        known: tuple[Prior, Statistics],
        centre: Sequence[arb],
        settles: bool,
    ) -> None:
        (prior, sums), columns = known, model.columns_of(unknown)
        origin = [arb(x) for x in prior.origin] if settles else [centre[k] for k in columns]
        if len(origin) != len(columns):
            raise Rejected(f"the origin of '{unknown.name}' must have a value for each input")
        given, is_rbf = assumed(unknown, prior), unknown.kernel.family == "rbf"
        self.inputs = [
            (k, 1 / scale, centre[k] - x if settles else arb(0))
            for k, scale, x in zip(columns, given.lengthscales, origin, strict=True)
        ]
        self._degree = min(DEGREE, sums.degree) if is_rbf else sums.degree
        spend(2 * len(sums.projections) ** 3)
        fit = posterior(unknown, prior, sums, self._degree, risk_of_each_unknown(model))
        radius = fit.radius + centring_error(unknown, given, sums, origin)
        self._tail = Span.of(truncation_bound(unknown, given, self._degree) * arb(0, 1))
        self.constant, self.slopes = arb(0), [arb(0)] * len(columns)
        self._terms: list[list[tuple[Span, list[int]]]] = [[] for _ in columns]
        for monomial, mean in fit.mean.items():
            weight = mean + radius * fit.spread[monomial].abs_upper().sqrt() * arb(0, 1)
            match [k for k, power in enumerate(monomial) for _ in range(power)]:
                case []:
                    self.constant = weight
                case [first]:
                    self.slopes[first] = weight.mid()
                    self._terms[first].append((Span.of(weight - weight.mid()), []))
                case [first, *others]:
                    self._terms[first].append((Span.of(weight), others))

    def beyond(self, index: int, t: Sequence[Span]) -> Span:
        """This input's gain less its slope, while the inputs are within `t`."""
        length = around(np.sqrt(reduce(add, (x * x for x in t)).size))
        terms = (reduce(mul, (t[k] for k in others), c) for c, others in self._terms[index])
        return reduce(add, terms, reduce(mul, [length] * self._degree, self._tail))
