"""All of an SDP's matrix blocks as one QICS cone.

QICS visits each cone from Python some twenty times an iteration, which takes far longer than a
small block's arithmetic. Here blocks of about one order are padded with the identity, and stacked.
The formulas are Nesterov and Todd's: R'ZR and inv(R) S inv(R)' are the same diagonal matrix.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from qics.cones.base import SymCone

from roac.compiler.sos.sdp import Floats

PADDED_ORDERS = (3, 6, 10, 16, 22)  # larger blocks are stacked only with their equals


class Stacks:
    """Moves between whole matrices in a row, and stacks of padded ones."""

    def __init__(self, orders: tuple[int, ...]) -> None:
        members = defaultdict(list)
        for k, order in enumerate(orders):
            members[next((n for n in PADDED_ORDERS if n >= order), order)].append(k)
        self.shapes, start = [], 0
        self.starts, self.strides = np.zeros((2, len(orders)), dtype=np.int64)
        for blocks in members.values():
            side = max(orders[k] for k in blocks)
            self.starts[blocks] = start + side**2 * np.arange(len(blocks))
            self.strides[blocks] = side
            self.shapes.append((start, start := start + side**2 * len(blocks), side))
        places = [
            first + np.add.outer(side * np.arange(n), np.arange(n))
            for first, side, n in zip(self.starts, self.strides, orders, strict=True)
        ]
        self._place = np.concatenate([each.ravel() for each in places])
        self._mirror = np.concatenate([each.T.ravel() for each in places])
        self.identity = np.zeros(start)
        for stack in self.views(self.identity):
            stack += np.eye(stack.shape[1])

    def views(self, padded: Floats) -> list[Floats]:
        return [padded[start:end].reshape(-1, side, side) for start, end, side in self.shapes]

    def stacked(self, entries: Floats, is_point: bool = False) -> list[Floats]:
        padded = self.identity.copy() if is_point else np.zeros(len(self.identity))
        padded[self._place] = entries.ravel()
        return self.views(padded)

    def symmetric_parts(self, padded: Floats) -> Floats:
        return 0.5 * (padded[self._place] + padded[self._mirror])[:, None]


_stacks = lru_cache(maxsize=8)(Stacks)  # a search solves a few structures many times over


class GramCone(SymCone):
    """QICS passes each vector as a list of one column. `scaling` holds inv(R R'), padded."""

    def __init__(self, orders: Sequence[int]) -> None:
        self.nu, self.dim, self.type = sum(orders), [sum(n * n for n in orders)], ["r"]
        self.stacks = _stacks(tuple(orders))
        self.scaling, self._result = np.zeros((2, len(self.stacks.identity)))
        self._scalings, self._results = map(self.stacks.views, (self.scaling, self._result))
        self._primal = self._dual = self._unit = self.stacks.symmetric_parts(self.stacks.identity)

    def get_init_point(self, out: list[Floats]) -> list[Floats]:
        out[0][:] = self._unit
        return out

    def grad_ip(self, out: list[Floats]) -> list[Floats]:
        """QICS asks only at the initial point."""
        out[0][:] = -self._unit
        return out

    def set_point(self, primal: list[Floats], dual: list[Floats] | None = None) -> None:
        self._primal, self._dual = primal[0], dual[0] if dual else self._unit

    def set_dual(self, dual: list[Floats]) -> None:
        self._dual = dual[0]

    def get_feas(self) -> bool:
        """Also finds the scaling, since every feasible point is stepped from."""
        pairs = zip(
            *(self.stacks.stacked(x, True) for x in (self._primal, self._dual)), strict=True
        )
        self._factors = []
        for pair, scaling in zip(pairs, self._scalings, strict=True):
            try:
                primal, dual = np.linalg.cholesky(pair)
                product = dual.mT @ primal
                squares, axes = np.linalg.eigh(product.mT @ product)
            except np.linalg.LinAlgError:
                return False
            if not squares.min() > 0:
                return False
            values = np.sqrt(squares)[:, None]
            # These are R and inv(R)', each times the reciprocal of the diagonal's root.
            forward, backward = primal @ axes / values, dual @ (product @ axes) / values**2
            np.matmul(backward * values, backward.mT, out=scaling)
            self._factors.append((forward, backward, values))
        return True

    get_dual_feas = get_feas

    def nt_prod_ip(self, out: list[Floats], direction: list[Floats]) -> None:
        stacks = self.stacks.stacked(direction[0])
        for side, middle, result in zip(self._scalings, stacks, self._results, strict=True):
            np.matmul(side @ middle, side, out=result)
        out[0][:] = self.stacks.symmetric_parts(self._result)

    def step_to_boundary(self, primal: list[Floats], dual: list[Floats]) -> float:
        steps = zip(self.stacks.stacked(primal[0]), self.stacks.stacked(dual[0]), strict=True)
        self._scaled_steps = [
            (backward.mT @ ds @ backward, forward.mT @ dz @ forward)
            for (forward, backward, _), (ds, dz) in zip(self._factors, steps, strict=True)
        ]
        least = min(np.linalg.eigvalsh(pair).min() for pair in self._scaled_steps)
        return 1.0 if least >= 0 else -1 / float(least)

    def comb_dir(self, out: list[Floats], primal: object, dual: object, target: float) -> None:
        """Mehrotra's corrector, for the step that `step_to_boundary` was last given."""
        parts = zip(self._factors, self._scaled_steps, self._results, strict=True)
        for (_, backward, values), (ds, dz), result in parts:
            product = (ds * values) @ dz
            middle = -(product + product.mT) * values * values.mT / (values + values.mT)
            middle += np.eye(values.shape[2]) * (target - values**2)
            np.matmul(backward @ middle, backward.mT, out=result)
        out[0][:] = self.stacks.symmetric_parts(self._result)
