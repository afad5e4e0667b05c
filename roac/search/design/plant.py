"""A plant with its loop open: scaled, linearised, and with what a law must achieve."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from roac.compiler.scaling import input_limits
from roac.compiler.sos.sdp import Floats
from roac.dsl.model.numeric import constant_value
from roac.dsl.model.system import Model
from roac.dsl.parser import open_rates
from roac.errors import InputError
from roac.search.design.set_point import holding_inputs, written_inputs
from roac.search.design.tuning import TUNING
from roac.search.sampling.window import Window
from roac.simulation.dynamics import Dynamics, Function
from roac.simulation.motion import modes_of, pace_of

UNREACHED = 1e-7  # a mode that the inputs reach this weakly is not reached
HALVINGS = 20  # of the default rate


def opened(model: Model) -> Model:
    """With each input as a name in the equations, still clipped."""
    if not model.inputs:
        raise InputError(
            f"{model.source.name}: there is no `input` to design a law for; declare one, as in "
            "`input u in [-1, 1]`, or use `roac certify`"
        )
    rates = open_rates(model, [u.name for u in model.inputs])
    states = tuple(replace(s, rate=rate) for s, rate in zip(model.states, rates, strict=True))
    return replace(model, states=states, inputs=tuple(replace(u, law=None) for u in model.inputs))


class Plant:
    """In z = (x - `point`) / `scale` and v = (u - `held`) / `push`, z' is about `a` z + `b` v.

    For a map that is the step. `terms` are the means of the unknown terms. `own_rate` is the
    plant's fastest mode, or half its pace if that is more. A law must give a decay of `rate`,
    but not to the modes that neither grow nor decay, and that no input reaches: `marginal` has the
    chief state of each.
    """

    def __init__(self, model: Model, terms: Mapping[str, Function]) -> None:
        self.closed, self.model, self.terms = model, opened(model), terms
        self.names = [u.name for u in model.inputs]
        self.point = np.array([constant_value(state.guess) for state in model.states])
        self.dynamics = known = Dynamics(self.model, terms)
        if not known.is_safe(self.point[None])[0]:
            raise InputError(f"{model.source.name}: the set point is out of bounds, or unsafe")
        width = known.high - known.low
        self.scale = np.where(np.isfinite(width), width / 2, np.maximum(np.abs(self.point), 1))
        self.held = holding_inputs(Dynamics(self.model), self.point, self.scale)
        self.written = written_inputs(self.model, self.held)
        room = np.abs(input_limits(model) - self.held).min(axis=0)
        self.push = np.where(np.isfinite(room), room, np.maximum(np.abs(self.held), 1))
        size, given = len(self.point), dict(zip(self.names, self.held, strict=True))
        units = dict(zip([*model.state_names, *self.names], [*self.scale, *self.push], strict=True))
        slopes = known.responses(self.model.rates, self.point, units, given) / self.scale[:, None]
        self.a, self.b = slopes[:, :size], slopes[:, size:]
        spread = Window(np.zeros(len(units)), np.eye(len(units)) / 2).spread(200)
        pace = pace_of(self._velocity(spread) / np.linalg.norm(spread[:, :size], axis=1)[:, None])
        self.own_rate = max(float(np.abs(np.linalg.eigvals(self.a)).max()), pace / 2)
        self._movable, unreached = self._split()
        self.marginal = [name for _, name in unreached[: size - self._movable.shape[1]]]
        self.rate = self._least_rate(unreached)

    def _velocity(self, rows: Floats) -> Floats:
        z, v = np.split(rows, [len(self.point)], axis=1)
        given = dict(zip(self.names, (self.held + self.push * v).T, strict=True))
        return self.dynamics.velocity(self.point + self.scale * z, given) / self.scale

    @property
    def is_ranked(self) -> bool:
        """Whether its laws are ranked by their cores, since a whole search takes minutes."""
        least, most = TUNING.ranked_states
        return least <= len(self.point) <= most and not self.marginal

    @property
    def is_simulated(self) -> bool:
        """Whether a law is tuned for what it recovers. Without layers, little of that is proved."""
        return not self.is_ranked or len(self.point) <= TUNING.simulated_states

    def modes(self, gains: Floats) -> Floats:
        """Those of the loop that v = `gains` z closes, less the `marginal` ones."""
        kept = self._movable
        return modes_of(kept.T @ (self.a + self.b @ gains) @ kept, self.model.is_map)

    def _split(self) -> tuple[Floats, list[tuple[float, str]]]:
        """By Hautus's test, each mode that no input moves: its decay, and its chief state.

        First come axes for the invariant subspace that leaves out those that do not decay.
        """
        b = self.b / (np.linalg.norm(self.b, axis=0) + 1e-300) * self.own_rate
        kept, found = np.eye(len(self.a)), list[tuple[float, str]]()
        while unreached := self._unreached(kept, b):
            decay, left = min(unreached, key=lambda pair: pair[0])
            name = self.model.state_names[int(np.abs(kept @ left).argmax())]
            if decay >= UNREACHED * self.own_rate:
                return kept, [*found, (decay, name)]
            turn, sizes, _ = np.linalg.svd(np.column_stack([left.real, left.imag]))
            count = int((sizes > 1e-6).sum())
            kept, found = kept @ turn[:, count:], found + [(decay, name)] * count
        return kept, found

    def _unreached(self, axes: Floats, b: Floats) -> list[tuple[float, NDArray[np.complex128]]]:
        """Within the subspace of these axes: each one's decay, and its left eigenvector."""
        a, found = axes.T @ self.a @ axes, []
        for value in np.linalg.eigvals(a):
            left, sizes, _ = np.linalg.svd(np.hstack([a - value * np.eye(len(a)), axes.T @ b]))
            if sizes[-1] < UNREACHED * self.own_rate:
                decay = -float(modes_of(np.array([[value]]), self.model.is_map)[0].real)
                found.append((decay, left[:, -1]))
        return found

    def _least_rate(self, unreached: Sequence[tuple[float, str]]) -> float:
        model, asked = self.model, self.model.design.rate
        slowest, name = min(unreached, default=(np.inf, ""))
        if slowest < -UNREACHED * self.own_rate:
            raise model.source.error(
                f"no input can stabilise a mode of the linearisation, which is mostly in '{name}' "
                f"and grows at the rate {abs(slowest):.3g}",
                model.states[model.state_names.index(name)].rate.span,
                "add an input that reaches it, or choose another set point",
            )
        slowest, name = min(unreached[len(self.marginal) :], default=(np.inf, ""))
        if asked is not None and asked > slowest:
            raise model.source.error(
                f"the rate {asked:g} cannot be met: no input reaches a mode, mostly in '{name}', "
                f"that decays at {slowest:.3g}",
                model.design.span,
                "ask for less than that",
            )
        return asked or self._moderate(min(TUNING.default_rate * self.own_rate, 0.9 * slowest))

    def _moderate(self, most: float) -> float:
        """A stiff plant's slow parts cannot keep up with its fastest mode, at any usable gain."""
        rates, (size, inputs) = most / 2.0 ** np.arange(HALVINGS), self.b.shape

        def radius(rate: float) -> float:
            """The mean of a plain regulator's ellipsoid, within the bounds and the limits."""
            if not (found := self.regulator(np.ones(size), np.ones(inputs), rate)):
                return 0.0
            sizes, axes = np.linalg.eigh(self._movable.T @ found[1] @ self._movable)
            if not (sizes.size and sizes[0] > 0):
                return 0.0
            reaches = np.vstack([np.eye(size), found[0]]) @ self._movable @ axes / np.sqrt(sizes)
            return float(np.exp(-np.log(sizes).mean() / 2) / np.linalg.norm(reaches, axis=1).max())

        least = TUNING.kept_radius * next(filter(None, map(radius, rates[::-1])), 0.0)
        return float(f"{next((rate for rate in rates if radius(rate) >= least), most):.2g}")

    def allows(self, gains: Floats) -> bool:
        """Whether v = `gains` z is quick enough, and neither rings nor chatters."""
        modes, own = self.modes(gains), self.modes(0 * gains)
        is_own = (np.abs(modes[:, None] - own) < 1e-6 * self.own_rate).any(axis=1)
        is_calm = -modes.real >= TUNING.least_damping * np.abs(modes)
        if not self.model.is_map:
            is_calm &= np.abs(modes) <= TUNING.fastest * max(self.own_rate, self.rate)
        return bool(((-modes.real >= self.rate * 1.002) & (is_calm | is_own)).all())

    def regulators(self, count: int) -> Iterator[Floats]:
        """Linear-quadratic gains for random weights."""
        random, (size, inputs) = np.random.default_rng(0), self.b.shape
        for _ in range(count):
            q = 10 ** random.uniform(-2, 1, size)
            r = 10 ** random.uniform(-0.5, 0.5, inputs) * 10 ** random.uniform(-3, 2)
            if found := self.regulator(np.asarray(q), np.asarray(r)):
                yield found[0]

    def regulator(
        self, states: Floats, inputs: Floats, rate: float = 0.0
    ) -> tuple[Floats, Floats] | None:
        """The gains and the cost's form for these weights, with the modes shifted to the rate."""
        from scipy.linalg import solve_continuous_are, solve_discrete_are

        kept, shift, r = self._movable, (rate or self.rate) * 1.01, np.diag(inputs)
        a, b, q = kept.T @ self.a @ kept, kept.T @ self.b, kept.T * states @ kept
        if not len(a):
            return 0 * self.b.T, 0 * self.a
        try:
            if self.model.is_map:
                a, b = np.exp(shift) * (np.eye(len(a)) + a), np.exp(shift) * b
                cost = solve_discrete_are(a, b, q, r)
                gains = -np.linalg.solve(r + b.T @ cost @ b, b.T @ cost @ a)
            else:
                cost = solve_continuous_are(a + shift * np.eye(len(a)), b, q, r)
                gains = -np.linalg.solve(r, b.T @ cost)
        except (np.linalg.LinAlgError, ValueError):
            return None
        return gains @ kept.T, kept @ cost @ kept.T
