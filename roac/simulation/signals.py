"""What uncertain parameters and disturbances do in a simulation."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.dsl.text import mistakes
from roac.simulation.dynamics import Given, Rows
from roac.simulation.motion import Motion
from roac.simulation.simulator import Signal, Simulation, constant
from roac.simulation.tuning import TUNING

# In steps of a map, or in eighths of a flow's period: twice its frequency pumps an oscillation.
RHYTHMS = ((1, 1), (2, 2), (4, 4), (1, 2), (2, 1), (1, 3), (3, 1))


def constants(motion: Motion) -> list[Signal]:
    """The extreme values, or a seeded few of them."""
    return [constant(corner, _listed(corner)) for corner in _corners(motion)]


def trial_signals(motion: Motion) -> list[Signal]:
    """The signals that a start must withstand. Without disturbances they are constants."""
    if not any(u.varies for u in motion.dynamics.model.uncertain):
        return constants(motion)
    return [*hostile(motion), *constants(motion)]


def alternations(motion: Motion) -> list[Signal]:
    """Square waves between opposite extremes, in the rhythms that most often upset a system."""
    corners, signals = _corners(motion), []
    varying = [u.name for u in motion.dynamics.model.uncertain if u.varies]
    unit = 1.0 if motion.is_map else math.pi / 4 / motion.frequency

    def wave(first: float, second: float) -> Callable[[Floats, Floats, Rows], Rows]:
        return lambda times, _x, _rows: ((times + 1e-9 * unit) % (first + second) >= first) * 1

    for pair in zip(corners[: len(corners) // 2], corners[::-1], strict=False):
        ends = [_listed({name: corner[name] for name in varying}) for corner in pair]
        for counts in RHYTHMS:
            spans = [
                mistakes.count(k, "step") if motion.is_map else f"a time of {k * unit:.3g}"
                for k in counts
            ]
            name = f"{ends[0]} for {spans[0]} and {ends[1]} for {spans[1]} in turn"
            signals.append(_among(motion, name, pair, wave(counts[0] * unit, counts[1] * unit)))
    return signals


def _listed(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in values.items())


def hostile(motion: Motion) -> list[Signal]:
    """One adds the most energy. The other turns the path furthest outwards, however slowly."""

    def energy_ahead(x: Floats, velocity: Floats) -> Floats:
        return motion.energy(x + velocity * (1.0 if motion.is_map else 1e-6 / motion.pace))

    def outwards(x: Floats, velocity: Floats) -> Floats:
        if motion.is_map:
            return np.linalg.norm(motion.offsets(x + velocity), axis=1)
        heading = velocity / motion.scale
        return (motion.offsets(x) * heading).sum(axis=1) / np.linalg.norm(heading, axis=1)

    return [_worst(motion, energy_ahead), _worst(motion, outwards)]


def under_each(
    motion: Motion, starts: Floats, signals: Sequence[Signal], tolerance: float = TUNING.tolerance
) -> Simulation:
    """The starts are repeated once for each signal, so that all run together."""
    count, repeated = len(starts), np.tile(starts, (len(signals), 1))

    def values(times: Floats, x: Floats, rows: Rows) -> Given:
        ends = np.searchsorted(rows, count * np.arange(len(signals) + 1))
        joined: dict[str, Floats] = {}
        for signal, part in zip(signals, map(slice, ends, ends[1:]), strict=True):
            if rows[part].size:
                for name, value in signal.values(times[part], x[part], rows[part] % count).items():
                    joined.setdefault(name, np.empty(len(rows)))[part] = value
        return joined

    holds = np.concatenate([np.broadcast_to(signal.hold, count) for signal in signals])
    signal = Signal("several signals", values, holds) if len(signals) > 1 else signals[0]
    return Simulation(motion.dynamics, repeated, motion.centre, motion.scale, signal, tolerance)


def _corners(motion: Motion) -> list[dict[str, float]]:
    corners, most = motion.dynamics.corners, TUNING.most_corners
    if len(corners) <= most:
        return corners
    inner = np.random.default_rng(0).permutation(len(corners) - 2)[: most - 2] + 1
    return [corners[k] for k in (0, *inner, -1)]


def _values(motion: Motion, options: Sequence[Given], chosen: Rows, rows: Rows) -> Given:
    """Disturbances take the chosen option. A parameter keeps one extreme for each start."""
    corners = _corners(motion)
    return {
        u.name: np.array([option[u.name] for option in options])[chosen]
        if u.varies
        else np.array([corner[u.name] for corner in corners])[rows % len(corners)]
        for u in motion.dynamics.model.uncertain
    }


def _among(
    motion: Motion,
    name: str,
    options: Sequence[Given],
    choose: Callable[[Floats, Floats, Rows], Rows],
) -> Signal:
    def values(times: Floats, x: Floats, rows: Rows) -> Given:
        return _values(motion, options, choose(times, x, rows), rows)

    return Signal(name, values, TUNING.hold / motion.frequency)


def _worst(motion: Motion, harm: Callable[[Floats, Floats], Floats]) -> Signal:
    # The middle is among the options because a disturbance may enter through a function.
    options = [*_corners(motion), motion.dynamics.nominal]

    def choose(_times: Floats, x: Floats, rows: Rows) -> Rows:
        tried = (_values(motion, options, np.full(len(x), k), rows) for k in range(len(options)))
        harms = np.array([harm(x, motion.dynamics.velocity(x, given)) for given in tried])
        return np.asarray(np.where(np.isnan(harms), -np.inf, harms).argmax(axis=0))

    return _among(motion, "a signal that switches to do the most harm", options, choose)
