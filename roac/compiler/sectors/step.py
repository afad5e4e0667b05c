"""One SDP that moves an ellipsoid and its multipliers together.

The inequality is linear in V = y'Py and in the multipliers. The sectors depend on how far the
ellipsoid reaches, which is on W >= inv(P), and they are linearised in that.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from enum import Enum

import numpy as np

from roac.compiler.sectors.inequality import Inequality
from roac.compiler.sectors.lmi import Lmi, between, packed, products
from roac.compiler.sectors.trial import Trial
from roac.compiler.sos.sdp import Block, Floats

NUDGE = 1e-4  # of W, for the slopes of the sectors
MARGIN = 1e-3  # kept in the matrix
LIGHTEST = 0.1  # times a variable's balanced multipliers: the least unit for them
HEAVIER = 0.3  # times the trust: what a multiplier may gain, in that unit
HEAVIEST = 30.0  # times a variable's multipliers so far
THINNEST = 0.02  # the least eigenvalue of P, while a first proof is sought


class Aim(Enum):
    GROW = "the largest ellipsoid"
    SHRINK = "the smallest ellipsoid"
    MEND = "the widest margin, for the present sectors"
    LINK = "the widest margin, for the present ellipsoid"
    PROVE = "the same, with only the sectors' multipliers to choose"


class SectorStep:
    """`trust` is the most by which P or W may gain in any direction.

    The ellipsoid may not shrink into the one that has the semi-axes `least` along the states.
    """

    def __init__(
        self, now: Inequality, aim: Aim, trust: float = 0.0, least: Floats | None = None
    ) -> None:
        self.now, self.aim, self.size, trial = now, aim, now.loop.size, now.trial
        self._identity = packed(np.eye(self.size))
        moves, entries = aim in (Aim.GROW, Aim.SHRINK), len(self._identity)
        self._guided, self._is_held = now.guided if moves else [], aim in (Aim.LINK, Aim.PROVE)
        sizes = {"P": entries * (not self._is_held), "W": entries * moves}
        sizes |= {"weights": len(now.sectors), "margin": int(not moves)}
        sizes |= {"outside": int(trial.inner is not None and aim is not Aim.PROVE)}
        self.lmi = Lmi(sizes | {f"guide {j}": self.size + 1 for j in self._guided})
        # A variable that the proof hardly uses keeps a fair unit, or it could never come back.
        fair = np.bincount(now.columns, now.balanced()[now.sectors] / now.widths, now.order)
        self._units = np.maximum(now.units**-2, LIGHTEST * np.nan_to_num(fair)) ** -0.5
        self._weight_units = now.widths / self._units[now.columns] ** 2
        self._require_fall(self._by_reach() if moves else None)
        count = len(now.sectors)
        # The sectors' slopes are weighed by the present multipliers, so those must stay near too.
        most = (
            trial.weights[now.sectors] / self._weight_units + HEAVIER * trust if moves else HEAVIEST
        )
        limits = np.append(np.zeros(count), most + np.zeros(count))
        slopes = {"weights": np.hstack([np.eye(count), -np.eye(count)])}
        self.lmi.require(Block("multipliers", 2 * count, True), limits, slopes)
        if self.lmi.sizes["outside"]:
            slopes = {"outside": np.array([[1.0, -1.0]])}
            self.lmi.require(Block("outside", 2, True), np.array([0.9, 9.0]), slopes)
        if moves:
            self._require_near(trust, least)
        elif aim is Aim.MEND:
            same, square = {"P": np.eye(entries)}, Block("shape", self.size)
            self.lmi.require(square, (1 - THINNEST) * self._identity, same)
            self.lmi.require(square, self.size * self._identity, {"P": -same["P"]})
            self.lmi.require(Block("size", 1, True), np.zeros(1), {"P": self._identity[:, None]})

    def _by_reach(self) -> Floats:
        """Keeps the ellipsoid safe and its idle limits idle. Returns what W does to the matrix."""
        now, square = self.now, Block("W", self.size)
        nudges = [square.unpack(row) for row in np.eye(square.size + 1, square.size)]
        near = now.loop.survey(now.trial, np.eye(self.size) + NUDGE * np.array(nudges))
        low, high, loads = (
            np.nan_to_num((each[:, :-1] - each[:, -1:]).T / NUDGE, posinf=0, neginf=0)
            for each in (near.low, near.high, np.vstack([near.loads, near.uses[now.idle]]))
        )
        room = 1 - np.append(now.survey.loads, now.survey.uses[now.idle])
        self.lmi.require(Block("safety", len(room), True), room - 1e-4, {"W": -loads})
        above, below = (each * self._units for each in now.factors(now.low, now.high))
        weights = (now.multipliers / (2 * now.widths))[:, None]
        by_low, by_high = weights * products(below, below), weights * products(above, above)
        return np.asarray(low[:, now.sectors] @ by_low - high[:, now.sectors] @ by_high)

    def _require_fall(self, by_reach: Floats | None) -> None:
        now, size, units = self.now, self.size, self._units
        scales, identity = packed(np.outer(units, units)), packed(np.eye(now.order))
        above, below = (each * units for each in now.factors(now.low, now.high))
        unit = (self._weight_units / now.widths)[:, None]
        slopes = {"weights": -unit * products(above, below), "margin": -identity[None]}
        slopes["outside"] = now.trial.outside * (packed(now.outside) * scales)[None]
        constant = packed(now.fall) * scales
        y, field = np.eye(size, now.order) * units, now.field * units
        if not self._is_held:
            pull = now.trial.outside * (now.trial.inner is None) * y
            slopes["P"] = -between(y, 2 * field + pull) - now.loop.is_map * between(field, field)
        for j in now.guided:
            (w, a, slope), multiplier = now.guide(j), now.trial.guides[j][1]
            own = -multiplier * products(w[None] * units, (slope * a - w)[None] * units)
            shifts = multiplier * slope * products(np.tile(w * units, (size, 1)), y)
            if by_reach is None:
                constant += own[0] + now.shift(j) @ shifts
            slopes[f"guide {j}"] = np.vstack([now.loop.gap(j) * shifts, own])
        if by_reach is not None:
            slopes["W"], constant = by_reach, constant - MARGIN * identity
        slopes = {name: each for name, each in slopes.items() if self.lmi.sizes.get(name)}
        self.lmi.require(Block("fall", now.order), constant, slopes)

    def _require_near(self, trust: float, least: Floats | None) -> None:
        size, lmi, same = self.size, self.lmi, np.eye(len(self._identity))
        room = trust * self._identity
        if least is not None:
            _, lengths, axes = np.linalg.svd(self.now.trial.axes / least[:, None])
            room = packed(axes.T * np.clip(lengths**2 - 1, 0.01, trust) @ axes)
        lmi.require(Block("P", size), room, {"P": -same})
        lmi.require(Block("W", size), trust * self._identity, {"W": -same})
        top, bottom = np.eye(size, 2 * size), np.eye(size, 2 * size, size)
        slopes = {"P": between(top, top), "W": between(bottom, bottom)}
        lmi.require(Block("inverse", 2 * size), packed((top + bottom).T @ (top + bottom)), slopes)
        # With a multiplier m times the last, its shift is within the gap if it is within 2m - 1.
        top, last = np.eye(size, size + 1), np.eye(size + 1)[[size] * (size + 1)]
        own, most = 2 * products(np.eye(size + 1), last), -np.eye(size + 1)[:, -1:]
        for name in (f"guide {j}" for j in self._guided):
            constant = packed(np.diag([1.0] * size + [-1.0]))
            lmi.require(Block(name, size + 1), constant, {"P": between(top, top), name: own})
            lmi.require(Block(name, 1, True), np.array([HEAVIEST]), {name: most})

    def gains(self, pull: Floats | None = None) -> Mapping[str, Floats]:
        """To grow is to lower the trace of P, or of `pull` P if some directions count for more."""
        if self.lmi.sizes["margin"]:
            return {"margin": np.ones(1)}
        weights = self._identity if pull is None else packed(pull * (2 - np.eye(self.size)))
        return {"P" if self.aim is Aim.GROW else "W": -weights}

    def moved(self, unknowns: Floats) -> Trial:
        now, found, trial = self.now, self.lmi.read(unknowns), self.now.trial
        weights, guides = trial.weights.copy(), dict(trial.guides)
        weights[now.sectors] = np.maximum(found["weights"], 0) * self._weight_units
        for j in self._guided:
            shift, [factor] = np.split(found[f"guide {j}"], [-1])
            guides[j] = shift * now.loop.gap(j) / factor, factor * guides[j][1]
        outside = trial.outside * (1 + found["outside"].sum())
        trial = replace(trial, weights=weights, outside=outside, guides=guides)
        if self._is_held:
            return trial
        sizes, axes = np.linalg.eigh(np.eye(self.size) + Block("P", self.size).unpack(found["P"]))
        return trial.turned(axes / np.sqrt(np.maximum(sizes, 1e-6)))
