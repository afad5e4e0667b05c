"""Seeks the weakest states of a region that sectors have proved, and tests the theorem there.

A simulation can miss a V that rises a little, as the state may well converge all the same.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise, product

import numpy as np
from scipy.optimize import fsolve

from benchmarks.hostile.oracle import Result, counterexamples
from benchmarks.hostile.plant import Floats, Plant

SAMPLES, KEPT, ROUNDS = 1500, 30, 25
NEAREST = 1e-3  # of the radius: any nearer to rest, and rounding hides the fall of V
FARTHEST = 1e6  # from any further, a simulation would not arrive in its time
ROUNDING = 1e-6
Inputs = dict[str, Floats]
Harm = Callable[[Floats, Inputs], Floats]  # of states and inputs; a claim fails where it is over 0


@dataclass(frozen=True)
class Ellipsoid:
    """The states `centre` + `axes` y, for |y| <= 1."""

    centre: Floats
    axes: Floats

    @staticmethod
    def of(plant: Plant, entry: str) -> Ellipsoid:
        form = np.zeros((plant.size + 1,) * 2)
        for powers, weight in plant.terms(entry).items():
            i, j, *_ = *np.repeat(range(plant.size), powers), -1, -1
            form[i, j] = form[j, i] = weight / (1 + (i != j))
        centre = np.linalg.solve(-form[:-1, :-1], form[:-1, -1:])
        top = form[-1, -1] + form[-1, :-1] @ centre
        return Ellipsoid(centre, np.linalg.cholesky(np.linalg.inv(-form[:-1, :-1] / top)))

    def coordinates(self, u: Floats) -> Floats:
        return np.linalg.solve(self.axes, u - self.centre)

    def level(self, u: Floats) -> Floats:
        return (self.coordinates(u) ** 2).sum(axis=0)

    def rise(self, plant: Plant, u: Floats, inputs: Inputs) -> Floats:
        """The rate or the step of the level, as a share of the level."""
        y = self.coordinates(u)
        move = np.linalg.solve(self.axes, plant.field(u, inputs) - plant.is_map * u)
        return ((2 * y + plant.is_map * move) * move).sum(axis=0) / (y**2).sum(axis=0)


def worst(plant: Plant, where: Ellipsoid, harm: Harm, least: float) -> tuple[float, Floats]:
    """The greatest harm found, and its state, from `least` of the radius outwards.

    Each round scatters states and inputs around the worst so far, ever more closely.
    """
    random, size, ranges = np.random.default_rng(0), plant.size, plant.parameters | plant.signals
    points = random.normal(size=(size + len(ranges), SAMPLES))
    points[:size] *= 1.5 * random.random(SAMPLES) / np.linalg.norm(points[:size], axis=0)
    for spread in np.geomspace(0.3, 1e-3, ROUNDS):
        y, shares = points[:size], points[size:].clip(-1, 1)
        lengths = np.linalg.norm(y, axis=0)
        y *= lengths.clip(least, 1) / lengths * (1 - 1e-9)
        ends = zip(ranges.items(), shares, strict=True)
        inputs = {name: (a + b + share * (b - a)) / 2 for (name, (a, b)), share in ends}
        u = where.centre + where.axes @ y
        harms = np.nan_to_num(harm(u, inputs), nan=np.inf)
        order = np.argsort(-harms)[:KEPT]
        points = np.tile(points[:, order], 10)
        points[:, KEPT:] += spread * random.normal(size=points[:, KEPT:].shape)
    return float(harms[order[0]]), u[:, order[0]]


def _tests(plant: Plant, result: Result) -> Iterator[tuple[str, Ellipsoid, Harm, float]]:
    """Each is a fault, where to look for it, its harm, and the least radius at which it counts."""
    sets = [Ellipsoid.of(plant, entry) for entry in result["region"]]

    def rise(of: Ellipsoid, beyond: Ellipsoid | None = None, held: Inputs | None = None) -> Harm:
        def harm(u: Floats, inputs: Inputs) -> Floats:
            rises = of.rise(plant, u, held or inputs)
            return np.where(beyond.level(u) < 1, -1e9, rises) if beyond else rises

        return harm

    if bounds := result.get("equilibrium_bounds"):
        low, high = plant.plain(list(bounds.values())).T[:, :, None]

        def excess(u: Floats, _: Inputs) -> Floats:
            return np.maximum(low - u, u - high).max(axis=0)

        for held, rest in _equilibria(plant, sets[0].centre):
            place = Ellipsoid(rest, 1e-9 * np.eye(plant.size))
            yield "an equilibrium is not settled", place, lambda u, _: sets[0].level(u) - 1, 1
            yield "an equilibrium is beyond its bounds", place, excess, 1
            for outer in sets[1:]:  # it has the shape of V, which is measured from that equilibrium
                near = Ellipsoid(rest, NEAREST * outer.axes)
                yield "V rises", outer, rise(replace(outer, centre=rest), near, held), 0
    elif not result["settling_set"]:
        for each in sets:
            yield "V rises", each, rise(each), NEAREST
            yield "V rises on the edge", each, rise(each), 1
    else:
        if plant.is_map:
            yield "it steps out", sets[0], lambda u, w: sets[0].level(plant.field(u, w)) - 1, 0
        else:
            yield "it flows out", sets[0], rise(sets[0]), 1
        for inner, outer in pairwise(sets):
            yield "V rises", outer, rise(outer, inner), NEAREST
    for each, unsafe in product(sets, plant.unsafe):
        yield "it meets an unsafe set", each, lambda u, _, f=unsafe: plant.value(f, u), 0


def _equilibria(plant: Plant, guess: Floats) -> Iterator[tuple[Inputs, Floats]]:
    """With each constant at its ends, and at a value between."""
    values = [(a, 0.55 * a + 0.45 * b, b) for a, b in plant.parameters.values()]
    for chosen in product(*values):
        held = dict(zip(plant.parameters, chosen, strict=True))
        rest, _, status, _ = fsolve(
            lambda u, p: plant.field(u, p) - plant.is_map * u, guess[:, 0], held, full_output=True
        )
        if status == 1:
            yield held, rest[:, None]


def weaknesses(plant: Plant, result: Result) -> tuple[list[str], list[Floats]]:
    """Where the theorem fails, and the states at which it comes nearest to failing, worst first."""
    with np.errstate(all="ignore"):
        found = [(*worst(plant, *test), fault) for fault, *test in _tests(plant, result)]
    found.sort(key=lambda each: -each[0])
    faults = [f"sectors: {fault} at {u}, by {by:.3g}" for by, u, fault in found if by > ROUNDING]
    for entry in result["region"]:
        each = Ellipsoid.of(plant, entry)
        for middle, row, ends in zip(each.centre[:, 0], each.axes, plant.bounds, strict=True):
            if ends and np.linalg.norm(row) > min(middle - ends[0], ends[1] - middle) + ROUNDING:
                faults.append(f"sectors: an ellipsoid crosses the bounds {ends}")
    return faults, [u for _, u, _ in found]


def against_ellipsoids(plant: Plant, result: Result) -> list[str]:
    """Those faults, and the oracle's when it starts from those states too."""
    faults, starts = weaknesses(plant, result)
    traps = [u.tolist() for u in starts if np.abs(u).max() < FARTHEST]
    return faults + counterexamples(replace(plant, traps=traps), result)
