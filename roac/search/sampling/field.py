"""The true equations at samples.

A sample is a row: the states, then the uncertain parameters, then for each unknown term where it
lies within its error bound, from -1 to 1.
"""

from __future__ import annotations

from itertools import product

import numpy as np

from roac.checker.enclosure.faces import is_sealed, sides
from roac.compiler.sos.sdp import Floats
from roac.dsl.model.numeric import constant_value
from roac.search.problem import Problem
from roac.search.sampling.tuning import TUNING
from roac.simulation.dynamics import Mask


class Field:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.model, self.dynamics = problem, problem.model, problem.dynamics
        self.size, self.setbacks = problem.size, 0  # proofs that have failed
        self.sealed = tuple(side.name for side in sides(self.model) if is_sealed(self.model, side))
        self._open = [side for side in sides(self.model) if side.name not in self.sealed]
        ends = [list(map(constant_value, p.bounds)) for p in self.model.uncertain]
        ends += [[-1.0, 1.0]] * len(problem.learned)
        self._least, self._most = np.array(ends).reshape(-1, 2).T

    @property
    def corners(self) -> Floats:
        """The extremes of what follows the states in a sample."""
        return np.array(list(product(*zip(self._least, self._most, strict=True))))

    def completed(self, known: Floats, random: np.random.Generator) -> Floats:
        """Samples that begin with these columns."""
        shape = len(known), len(self._least)
        is_extreme = random.random(shape) < TUNING.at_a_limit
        shares = np.where(is_extreme, random.integers(2, size=shape), random.random(shape))
        rest = self._least + shares * (self._most - self._least)
        samples = np.hstack([known, rest[:, known.shape[1] - self.size :]])
        low, high = (self.dynamics.low, self._least), (self.dynamics.high, self._most)
        return np.clip(samples, np.concatenate(low), np.concatenate(high))

    def velocity(self, samples: Floats) -> Floats:
        x, rest = samples[:, : self.size], iter(samples[:, self.size :].T)
        given = {parameter.name: next(rest) for parameter in self.model.uncertain}
        for name, term in self.problem.learned.items():
            mean, bound = term.band.range(x)
            wider = TUNING.widenings[min(len(term.columns), len(TUNING.widenings)) - 1]
            given[name] = mean + next(rest) * bound * (1 + (wider + TUNING.setback * self.setbacks))
        return self.dynamics.velocity(x, given)

    def at(self, samples: Floats, reach: Floats) -> tuple[Floats, Mask]:
        """The velocity or step, and which samples no region may hold, whatever its function."""
        x, moves = samples[:, : self.size], self.velocity(samples)
        is_blocked = ~np.isfinite(moves).all(axis=1) | ~self.dynamics.avoids(x)
        slack = TUNING.grazing * np.linalg.norm(moves / reach, axis=1)
        for side in self._open:
            k = side.state
            bound = (self.dynamics.high if side.outwards > 0 else self.dynamics.low)[k]
            gap = np.abs(bound - x[:, k]) / reach[k]
            outwards = side.outwards * moves[:, k] / reach[k]
            is_blocked |= (outwards + slack >= gap) & (self.model.is_map | (gap == 0))
        return np.where(is_blocked[:, None], 0.0, moves), is_blocked
