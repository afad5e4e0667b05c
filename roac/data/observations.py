"""Measurements of one unknown term, whatever they were worked out from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from roac.compiler.sos.polynomial import Indices
from roac.compiler.sos.sdp import Floats
from roac.data.doubts import Doubt, Lag, Rest
from roac.simulation.dynamics import Mask

PLAIN = -1  # in `drift` and `jitter`, the place that stands for no derivative
LOST = 3  # widths; the bias that pays for the noise of a window that is left out for its states


@dataclass(frozen=True, eq=False)
class Errors:
    """What each measurement is off by (see docs/guarantee.md).

    Its value has random errors of width `noise`, and `own` times the term's noise, and a `bias` of
    at most this. Its row of features is off by at most `drift`, and by a random error of width
    `jitter`. Entry [k, l] of those two multiplies the features' derivative in inputs k and l.

    `force_bias` is what a random force may add to the bias. It is no excuse for large residuals.
    """

    own: Floats
    noise: Floats
    bias: Floats
    drift: Floats
    jitter: Floats
    force_bias: Floats

    @staticmethod
    def none(count: int, inputs: int) -> Errors:
        shapes = (), (), (inputs + 1,) * 2, (inputs + 1,) * 2, ()
        return Errors(np.ones(count), *(np.zeros((count, *shape)) for shape in shapes))

    @staticmethod
    def sized(table: Floats, norms: Floats, scales: Floats) -> Floats:
        """A drift or a jitter as one number, given the derivatives' norms in t = x / scale."""
        units, orders = np.append(1 / scales, 1.0), np.append(np.ones(len(scales), int), 0)
        return np.tensordot(table, np.outer(units, units) * norms[np.add.outer(orders, orders)])

    @property
    def arrays(self) -> list[Floats]:
        return [getattr(self, field.name) for field in fields(self)]


@dataclass(frozen=True, eq=False)
class Nodes:
    """Each measurement sums the term at `counts` consecutive `states`, with these `weights`.

    A rougher rule for the same integral has the weights `rough`.
    """

    counts: Indices
    states: Floats
    weights: Floats
    rough: Floats

    def __getitem__(self, rows: slice | Mask) -> Nodes:
        counts = self.counts[rows]
        ends = np.cumsum(self.counts)[rows]
        chosen = np.repeat(ends - np.cumsum(counts), counts) + np.arange(counts.sum())
        return Nodes(counts, self.states[chosen], self.weights[chosen], self.rough[chosen])

    def coarsened(self, most: int) -> Nodes:
        """Roughly the same sums, each over at most so many states, by merging neighbours."""
        counts = np.minimum(self.counts, most)
        each = (
            np.diff(np.arange(k + 1) * n // k) for n, k in zip(self.counts, counts, strict=True)
        )
        groups, ones = replace(self, counts=np.concatenate(list(each))), np.ones(len(self.weights))
        sizes = np.abs(self.weights) + 1e-300
        states = groups.summed(sizes, self.states) / groups.summed(sizes, ones)[:, None]
        weights = groups.summed(self.weights, ones)
        return Nodes(counts, states, weights, weights)

    def summed(self, weights: Floats, values: Floats) -> Floats:
        """For each measurement, the weighted sum of the `values` at its nodes."""
        from scipy.sparse import csr_array

        starts = np.concatenate([[0], np.cumsum(self.counts)])
        shape = len(self.counts), len(weights)
        return csr_array((weights, np.arange(len(weights)), starts), shape) @ values


@dataclass(frozen=True, eq=False)
class Observations:
    """Each of `values` is `weights` times the term at that row of `states`, plus noise.

    Weights are at most 1 in size. A state that was not measured is at the equilibrium. With
    `spans`, each value is an integral of the term, and `states` and `weights` only summarise it.
    `selection` is the cost, in nats, of having chosen these rows by looking at them.

    Where the noise may have moved the states, `forecasts` has the term's inputs and its weight at
    some stages of the window, as they were foreseen before it began. Elsewhere it is NaN.
    """

    states: Floats
    values: Floats
    weights: Floats
    errors: Errors | None = None
    spans: Nodes | None = None
    selection: float = 0.0
    forecasts: Floats | None = None

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice | Mask) -> Observations:
        errors = self.errors and Errors(*(array[rows] for array in self.errors.arrays))
        spans = self.spans and self.spans[rows]
        forecasts = None if self.forecasts is None else self.forecasts[rows]
        plain = self.states[rows], self.values[rows], self.weights[rows]
        return Observations(*plain, errors, spans, self.selection, forecasts)

    def scaled(self, factors: Floats | float) -> Observations:
        """Both sides of each measurement, times its factor. The term's own noise is as it was."""
        factors = np.broadcast_to(factors, len(self))
        errors, spans = self.errors, self.spans
        if errors:
            errors = Errors(errors.own, *((array.T * factors).T for array in errors.arrays[1:]))
        if spans:
            each = np.repeat(factors, spans.counts)
            spans = replace(spans, weights=spans.weights * each, rough=spans.rough * each)
        values, weights = self.values * factors, self.weights * factors
        return replace(self, values=values, weights=weights, errors=errors, spans=spans)

    def at_mean_states(self, inputs: Sequence[int]) -> Observations:
        """Each integral as one value of the term, with what that misses as a drift."""
        assert self.errors
        nodes, drift = self.nodes, self.errors.drift.copy()
        offsets = (nodes.states - np.repeat(self.states, nodes.counts, axis=0))[:, inputs]
        places = np.arange(len(inputs))
        gaps = nodes.weights - nodes.rough
        drift[:, PLAIN, PLAIN] += np.abs(nodes.summed(gaps, np.ones(len(gaps))))
        for weights in (nodes.weights, gaps):
            drift[:, places, PLAIN] += np.abs(nodes.summed(weights, offsets))
            drift[:, places, places] += nodes.summed(np.abs(weights), offsets**2) / 2
        return replace(self, errors=replace(self.errors, drift=drift), spans=None)

    @property
    def nodes(self) -> Nodes:
        ones = np.ones(len(self), dtype=np.intp)
        return self.spans or Nodes(ones, self.states, self.weights, self.weights)

    def blocks(self, nodes: int) -> list[slice]:
        """The rows in order, with about so many nodes at a time."""
        rows = max(1, nodes // int(self.spans.counts.max(initial=1) if self.spans else 1))
        return [slice(start, start + rows) for start in range(0, len(self), rows)]

    @staticmethod
    def joined(parts: Sequence[Observations], size: int) -> Observations:
        if len(parts) == 1:
            return parts[0]
        errors = spans = None
        if some := next((part.errors for part in parts if part.errors), None):
            inputs = some.drift.shape[1] - 1
            each = ((part.errors or Errors.none(len(part), inputs)).arrays for part in parts)
            errors = Errors(*map(np.concatenate, zip(*each, strict=True)))
        if any(part.spans for part in parts):
            columns = ([getattr(part.nodes, f.name) for part in parts] for f in fields(Nodes))
            spans = Nodes(*map(np.concatenate, columns))
        return Observations(
            np.concatenate([np.zeros((0, size)), *(part.states for part in parts)]),
            np.concatenate([[], *(part.values for part in parts)]),
            np.concatenate([[], *(part.weights for part in parts)]),
            errors,
            spans,
            sum(part.selection for part in parts),
            _joined_forecasts(parts),
        )


def _joined_forecasts(parts: Sequence[Observations]) -> Floats | None:
    """A window with fewer stages gets more, of no weight."""
    shapes = [part.forecasts.shape[1:] for part in parts if part.forecasts is not None]
    if not shapes:
        return None
    tables = [np.full((len(part), *max(shapes)), np.nan) for part in parts]
    for table, part in zip(tables, parts, strict=True):
        if part.forecasts is not None:
            table[:, : part.forecasts.shape[1]] = part.forecasts
            table[:, part.forecasts.shape[1] :] = 0 * part.forecasts[:, :1]
    return np.concatenate(tables)


@dataclass(frozen=True)
class Batch:
    """Observations by unknown term, with what is assumed of them and what else to tell the user."""

    terms: Mapping[str, Observations]
    assumptions: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    doubts: tuple[Doubt, ...] = ()
    lags: tuple[Lag, ...] = ()
    rests: tuple[Rest, ...] = ()

    @staticmethod
    def joined(parts: Sequence[Batch], size: int) -> Batch:
        names = dict.fromkeys(name for part in parts for name in part.terms)
        terms = {
            n: Observations.joined([p.terms[n] for p in parts if n in p.terms], size) for n in names
        }
        return Batch(
            terms,
            tuple(dict.fromkeys(words for part in parts for words in part.assumptions)),
            tuple(note for part in parts for note in part.notes),
            tuple(dict.fromkeys(doubt for part in parts for doubt in part.doubts)),
            tuple(dict.fromkeys(lag for part in parts for lag in part.lags)),
            tuple(rest for part in parts for rest in part.rests),
        )
