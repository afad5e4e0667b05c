"""Looks for a counterexample to each claim in a result's JSON, by sampling and simulation."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from benchmarks.hostile.motion import Trials
from benchmarks.hostile.plant import Floats, Plant

SAMPLES, STARTS = 4000, 24
NEAR = 1e-3  # to the equilibrium, where a start counts as having converged
CREEPING, ROUNDING = 1e-3, 1e-9
# A step, a number of steps and the error allowed. What fails the first pass gets the second.
PASSES = ((0.1, 400, 1e-4), (0.02, 12_000, 1e-3))
CHATTER = 1.0  # in steps: how far `sign` can throw a sliding solution
Result = dict[str, Any]


def counterexamples(plant: Plant, result: Result) -> list[str]:
    with np.errstate(all="ignore"):
        if result["status"] == "refuted":
            return list(_against_refutation(plant, result))
        if result["status"] != "certified":
            return []
        u = _samples(plant, plant.plain(result["equilibrium"]))
        return [*_against_figures(plant, result, u), *_against_region(plant, result, u)]


def _samples(plant: Plant, centre: Floats) -> Floats:
    """The traps, and then states at every distance from the centre."""
    random = np.random.default_rng(0)
    spread = random.uniform(-3, 3, (plant.size, SAMPLES))
    spread[:, ::2] *= 10 ** random.uniform(-4, 0 if all(plant.bounds) else 3, SAMPLES // 2)
    return np.hstack([np.reshape(plant.traps, (-1, plant.size)).T, centre[:, None] + spread])


def _overshoot(plant: Plant, u: Floats) -> Floats:
    """How far beyond the bounds each state is."""
    gaps = [np.maximum(b[0] - x, x - b[1]) for x, b in zip(u, plant.bounds, strict=True) if b]
    return np.max([np.full(u.shape[1:], -1.0), *gaps], axis=0)


def _holds(plant: Plant, entries: Sequence[str], u: Floats, room: float = 0.0) -> Floats:
    """Whether each state is in this set, or with `room`, within about that distance of it."""
    found = np.zeros(u.shape[1:], dtype=bool)
    moves = np.vstack([np.zeros(len(u)), *((np.eye(len(u)), -np.eye(len(u))) if room else ())])
    for move in room * moves:
        for entry in entries:
            found[~found] = plant.height(entry, u[:, ~found] + move[:, None]) >= 0
    return found & (_overshoot(plant, u) <= room)


def _with_edge(plant: Plant, entries: Sequence[str], u: Floats) -> Floats:
    """The samples in a set, after some states just inside its edge and any traps."""
    inside = _holds(plant, entries, u)
    if not inside.any() or inside.all():
        return u[:, inside]
    near, far = (np.resize(u[:, side].T, (STARTS, len(u))).T for side in (inside, ~inside))
    start = near
    for _ in range(30):
        is_in = _holds(plant, entries, middle := (near + far) / 2)
        near, far = np.where(is_in, middle, near), np.where(is_in, far, middle)
    return np.hstack([near + 1e-7 * (start - near), u[:, inside]])


def _against_figures(plant: Plant, result: Result, u: Floats) -> Iterator[str]:
    for key, function in (("level", "V"), ("shape_level", "shape")):
        if result[key] is not None and key not in result["measured"]:
            below = plant.value(plant.lyapunov[function], u) <= result[key] * (1 - ROUNDING)
            below &= (_overshoot(plant, u) <= 0) | (key == "shape_level")
            if (missed := below & ~_holds(plant, result["region"], u, ROUNDING)).any():
                yield f"{key}: {u[:, missed][:, 0]} is below it, and outside the region"
    if result["global"] and not _holds(plant, result["region"], 1e3 * u).all():
        yield "global: the region does not hold every state"
    if result["settling_bounds"]:
        low, high = plant.plain(list(result["settling_bounds"].values())).T[:, :, None]
        settled = _with_edge(plant, result["settling_set"], u)
        if ((settled < low - ROUNDING) | (settled > high + ROUNDING)).any():
            yield "settling_bounds: they do not hold the settling set"


def _against_region(plant: Plant, result: Result, u: Floats) -> Iterator[str]:
    inside, goal = _with_edge(plant, result["region"], u), result["settling_set"]
    if not inside.size:
        yield "region: no state was found in it"
        return
    if any((plant.value(unsafe, inside) >= 0).any() for unsafe in plant.unsafe):
        yield "region: it meets an unsafe set"
    if plant.restless and not goal:
        yield "region: a disturbance moves the equilibrium"
    starts = [inside[:, : 2 * STARTS], *([_with_edge(plant, goal, u)[:, :STARTS]] if goal else [])]
    trials = Trials(plant, np.hstack(starts))
    if not goal:
        # Rounding could knock a start off an unstable equilibrium, so look before it moves.
        starts = trials.starts
        speed = plant.field(starts, trials.inputs(starts, 0)) - plant.is_map * starts
        is_far = np.abs(starts - plant.plain(result["equilibrium"])[:, None]).max(axis=0) > 0.01
        if (stuck := is_far & (speed == 0).all(axis=0)).any():
            yield f"region: the system rests at {starts[:, stuck][:, 0]}"
    for step, count, room in PASSES:
        if any("sign" in rate for rate in plant.rates) and not plant.is_map:
            room += CHATTER * step
        faults = _faults(plant, result, trials, step, count, ROUNDING if plant.is_map else room)
        failed = np.any(list(faults.values()), axis=0)
        if not failed.any():
            return
        found = [
            (fault, trials.starts[:, mask][:, 0]) for fault, mask in faults.items() if mask.any()
        ]
        trials.keep(failed)
    yield from (f"region: from {start} the system {fault}" for fault, start in found)


def _faults(
    plant: Plant, result: Result, trials: Trials, step: float, count: int, room: float
) -> dict[str, Floats]:
    """For each way to fail, the trials that did."""
    goal, centre = result["settling_set"], plant.plain(result["equilibrium"])[:, None]
    rests = result.get("equilibrium_bounds")  # it may then pass through the settling set
    escaped, harmed, strayed, entered = np.zeros((4, trials.starts.shape[1]), dtype=bool)
    for stretch, path in enumerate(trials.run(step, count)):
        escaped |= ~(_overshoot(plant, path) <= room).all(axis=0) | np.isnan(path).any(axis=(0, 1))
        for unsafe in plant.unsafe:
            harmed |= (plant.value(unsafe, path) >= 0).any(axis=0)
        if rests:
            arrived = _holds(plant, goal, path[:, -1], room)
            low, high = plant.plain(list(rests.values())).T[:, :, None]
            arrived &= ((low - room <= path[:, -1]) & (path[:, -1] <= high + room)).all(axis=0)
            arrived &= np.abs(path[:, -1] - path[:, 0]).max(axis=0) < NEAR
        elif goal:
            has_entered = entered | np.logical_or.accumulate(_holds(plant, goal, path))
            # A set narrower than `room` would be stepped over, so look towards its centre too.
            nearer = path - np.clip(path - centre[:, None], -room, room)
            is_near = _holds(plant, goal, path, room) | _holds(plant, goal, nearer)
            strayed |= (has_entered & ~is_near).any(axis=0)
            entered, arrived = has_entered[-1], has_entered[-1] | is_near[-1]
        else:
            arrived = np.abs(path[:, -1] - centre).max(axis=0) < max(NEAR, room)
        if (arrived | escaped).all() and (not goal or stretch * step > 0.4):
            break
    if not goal:  # leaving an unstable equilibrium takes as long as one likes
        first, last = (np.abs(path[:, k + 1] - path[:, k]).max(axis=0) for k in (0, -2))
        before, after = np.abs(path[:, 0]), np.abs(path[:, -1])
        is_slow = last < CREEPING * (1 + after.max(axis=0))
        arrived |= is_slow & (first < last) & (after < before).any(axis=0)
    return {
        "leaves the bounds": escaped,
        "meets an unsafe set": harmed,
        "leaves the settling set": strayed,
        "does not arrive": ~arrived & ~escaped,
    }


def _against_refutation(plant: Plant, result: Result) -> Iterator[str]:
    centre = plant.plain(result["equilibrium"])[:, None]
    offsets = np.random.default_rng(0).normal(size=(plant.size, STARTS))
    if result["refuted"] == "V":
        point = plant.plain(result["witness"]["point"])[:, None]
        inputs = result["witness"].get("parameters", {})
        move = plant.field(point, inputs) - plant.is_map * point
        ahead, behind = (
            (point + move, point) if plant.is_map else (point + 1e-4 * move, point - 1e-4 * move)
        )
        here, later, before, rest = (
            plant.value(plant.lyapunov["V"], at) for at in (point, ahead, behind, centre)
        )
        if here > rest and later < before:
            yield "refuted: V is positive and falls at the witness"
        return
    trials = Trials(plant, centre + 1e-4 * offsets)
    *_, path = trials.run(0.1, 600)
    if (np.abs(path[:, -1] - centre) < 1e-7).all():
        yield "refuted: every start near the equilibrium converges"
