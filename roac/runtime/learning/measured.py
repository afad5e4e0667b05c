"""An episode's measurements as they are saved."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from roac.data.observations import Errors, Nodes, Observations


@dataclass(frozen=True)
class StoredObservations:
    """`errors` and `spans` hold the arrays of `Errors` and `Nodes` in order, each flattened.

    `forecasts` has a flattened row for each measurement, if the noise may have moved the states.
    """

    states: tuple[tuple[float, ...], ...]
    values: tuple[float, ...]
    weights: tuple[float, ...]
    errors: tuple[tuple[float, ...], ...] = ()
    spans: tuple[tuple[float, ...], ...] = ()
    selection: float = 0.0
    forecasts: tuple[tuple[float, ...], ...] = ()

    @staticmethod
    def of(data: Observations) -> StoredObservations:
        nodes = data.spans
        spans = [nodes.counts, nodes.states, nodes.weights, nodes.rough] if nodes else []
        return StoredObservations(
            tuple(map(tuple, data.states.tolist())),
            tuple(data.values.tolist()),
            tuple(data.weights.tolist()),
            tuple(tuple(a.ravel().tolist()) for a in (data.errors.arrays if data.errors else ())),
            tuple(tuple(a.ravel().tolist()) for a in spans),
            data.selection,
            ()
            if data.forecasts is None
            else tuple(tuple(f.ravel().tolist()) for f in data.forecasts),
        )

    def observations(self, size: int, inputs: int) -> Observations:
        """Raises ValueError if the arrays do not fit together."""
        count, errors, spans = len(self.values), None, None
        if self.errors:
            # Format 2 has no `force_bias`.
            stored = (*self.errors, (0.0,) * count) if len(self.errors) == 5 else self.errors
            pairs = zip(stored, Errors.none(count, inputs).arrays, strict=True)
            errors = Errors(*(np.reshape(flat, like.shape) for flat, like in pairs))
        if self.spans:
            counts, states, weights, rough = map(np.array, self.spans)
            counts = counts.astype(np.intp).reshape(count)
            if (counts < 1).any():
                raise ValueError("a measurement has no states")
            total = int(counts.sum())
            spans = Nodes(
                counts, states.reshape(total, size), *np.reshape([weights, rough], (2, total))
            )
        stages = max(1, len(self.forecasts[0]) // (inputs + 1)) if self.forecasts else 0
        return Observations(
            np.reshape(self.states, (count, size)),
            np.array(self.values),
            np.reshape(self.weights, count),
            errors,
            spans,
            self.selection,
            np.reshape(self.forecasts, (count, stages, inputs + 1)) if self.forecasts else None,
        )
