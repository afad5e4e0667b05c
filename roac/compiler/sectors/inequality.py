"""The matrix inequality of one ellipsoid, which `checker/sectors/proof.py` verifies in balls."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from roac.compiler.sectors.trial import FloatLoop, Survey, Trial
from roac.compiler.sos.sdp import Floats


class Inequality:
    """In y, 1 and the variables that reach the rates, less those that are 0 on the ellipsoid.

    `sectors` are those of its variables, and `idle` the limits that it takes not to act.
    """

    def __init__(self, loop: FloatLoop, trial: Trial, survey: Survey) -> None:
        self.loop, self.trial, self.survey, size = loop, trial, survey, loop.size
        is_live = np.append(np.ones(size + 1, dtype=bool), survey.sizes != 0)
        is_live[loop.variables[sorted(trial.awake)]] = True
        # A root at its cusp has no sector, and so says nothing as another's argument.
        is_sound, is_loose = np.isfinite(survey.high - survey.low), is_live.copy()
        is_loose[: size + 1] = False
        for j, column in enumerate(loop.variables):
            is_sound[j] &= not loop.arguments[j, is_loose].any()
            is_loose[column] &= not is_sound[j]
        is_used = loop.rates.any(axis=0) | (np.arange(len(is_live)) <= size)
        for j in reversed(np.flatnonzero(is_sound)):
            if is_used[loop.variables[j]] and is_live[loop.variables[j]]:
                is_used |= loop.arguments[j] != 0
        kept = np.flatnonzero(is_used & is_live)
        self.sectors = np.flatnonzero((is_used & is_live)[loop.variables] & is_sound)
        self.idle = [j for j in loop.limits if (is_used & ~is_live)[loop.variables[j]]]
        self.guided = [j for j in trial.guides if j in self.sectors]

        def in_y(forms: Floats) -> Floats:
            return np.hstack([forms[:, :size] @ trial.axes, forms[:, kept[size:]]])

        self.order, self.columns = len(kept), np.searchsorted(kept, loop.variables[self.sectors])
        self.field = np.linalg.solve(trial.axes, in_y(loop.rates))
        self.values = np.eye(self.order)[self.columns]
        self.arguments = in_y(loop.arguments[self.sectors])
        self.low, self.high = survey.low[self.sectors], survey.high[self.sectors]
        self.widths = (self.high - self.low) / 2

    @property
    def multipliers(self) -> Floats:
        return np.asarray(self.trial.weights[self.sectors] / self.widths)

    def factors(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """For each sector, two forms whose product is never negative."""
        return self.values - low[:, None] * self.arguments, high[
            :, None
        ] * self.arguments - self.values

    def guide(self, sector: int) -> tuple[Floats, Floats, float]:
        """With w, a and s from here, the guide's constraint is w (s (a - shift y) - w) >= 0."""
        turns, row = self.loop.turns(sector), np.searchsorted(self.sectors, sector)
        assert turns is not None
        return self.values[row], self.arguments[row], float(turns.sum())

    def shift(self, sector: int) -> Floats:
        """A guide's, cut to the zone in which its limit is idle."""
        shift, gap = self.trial.guides[sector][0], (1 - 1e-9) * self.loop.gap(sector)
        return shift * gap / max(gap, float(np.linalg.norm(shift)))

    @cached_property
    def outside(self) -> Floats:
        """The form of the set that the ellipsoid leads into."""
        size, inner, form = self.loop.size, self.trial.inner, np.zeros((self.order, self.order))
        form[:size, :size] = -np.eye(size) if inner is None else -inner.T @ inner
        form[size, size] = 1
        return form

    @cached_property
    def fall(self) -> Floats:
        """The matrix without its constraints."""
        half = np.eye(self.order, self.loop.size) @ self.field
        change = half + half.T + self.loop.is_map * self.field.T @ self.field
        return np.asarray(self.trial.outside * self.outside - change)

    @cached_property
    def matrix(self) -> Floats:
        above, below = self.factors(self.low, self.high)
        half = above.T @ (self.multipliers[:, None] * below)
        for j in self.guided:
            (w, a, slope), shift = (
                self.guide(j),
                np.pad(self.shift(j), (0, self.order - self.loop.size)),
            )
            half += self.trial.guides[j][1] * np.outer(w, slope * (a - shift) - w)
        return np.asarray(self.fall - (half + half.T) / 2)

    @cached_property
    def linear_fall(self) -> Floats:
        """What y and 1 have on the diagonal, but never much less than the slowest fall."""
        size, outside = self.loop.size, -np.diag(self.outside)[: self.loop.size]
        floor = 0.1 * self.trial.outside * outside.min()
        return np.append(np.abs(np.diag(self.fall)[:size]) + floor, self.trial.outside)

    @cached_property
    def units(self) -> Floats:
        """In these, the matrix has a diagonal of about 1."""
        diagonal = np.bincount(self.columns, self.multipliers, self.order).astype(float)
        for j in self.guided:
            diagonal += self.trial.guides[j][1] * self.guide(j)[0]
        diagonal[: self.loop.size + 1] = self.linear_fall
        return np.asarray(diagonal**-0.5)

    def margin(self) -> float:
        """The matrix's least eigenvalue in its `units`, if the ellipsoid is safe."""
        scaled = self.matrix * np.outer(self.units, self.units)
        if not (np.isfinite(scaled).all() and (self.survey.loads < 1 - 1e-9).all()):
            return -np.inf
        return float(np.linalg.eigvalsh(scaled)[0])

    def balanced(self) -> Floats:
        """Weights that prove a small enough ellipsoid, and are of the right size for any other.

        Each is what its variable does to the fall, over how large its argument is.
        """
        first, units = self.loop.size + 1, self.linear_fall**-0.5
        arguments, sizes = np.abs(self.arguments), np.full(self.order, np.inf)
        lengths = np.linalg.norm(arguments[:, :first] * units, axis=1)
        for row, column in enumerate(self.columns):
            used = np.flatnonzero(arguments[row, first:]) + first
            lengths[row] += arguments[row, used] @ sizes[used]
            sizes[column] = min(sizes[column], 2 * self.widths[row] * lengths[row])
        effects = np.linalg.norm(self.fall[:first] * units[:, None], axis=0)
        effects += np.abs(np.diag(self.fall)) * sizes
        shares = (sizes[self.columns] / (2 * self.widths * lengths)) ** 2
        shares /= np.bincount(self.columns, shares, self.order)[self.columns]
        weights = self.trial.weights.copy()
        for row, column in reversed(list(enumerate(self.columns))):
            weights[self.sectors[row]] = shares[row] * effects[column] / lengths[row]
            effects += shares[row] * effects[column] * 2 * self.widths[row] * arguments[row]
        return weights

    def with_balance(self) -> Inequality:
        return Inequality(self.loop, replace(self.trial, weights=self.balanced()), self.survey)
