"""Logs of a pendulum with unknown damping, with faults that make it look better damped.

Each fault has an honest twin: the same rig without it, or with it declared exactly.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from random import Random

import numpy as np

from benchmarks.hostile.plant import Floats, Plant

STEP, PARTS, SAMPLES = 0.1, 10, 600
NOISE, COUNT, LENGTHSCALE = 1e-4, 2 * math.pi / 4096, 3
DAMPINGS = (0.5, 0.2, -0.02, -0.04)  # a lag of one sample would hide the last two
ENCODER = f"sensor x {{ resolution = {COUNT} }}"
Log = dict[str, Floats]


@dataclass
class Rig:
    """x'' = -sin(x) + f + d, where d is about `slope` times x' and f is an input.

    The loop to certify has f = `law`, and `mirror` times d. A fault may change any of this.
    """

    random: np.random.Generator
    damping: float
    is_honest: bool
    slope: float
    law: str = "0"
    mirror: int = 1
    noise: float | None = 0.01
    friction: float = 0.0
    statements: list[str] = field(default_factory=list)

    def run(
        self,
        samples: int = SAMPLES,
        start: float | None = None,
        control: Callable[[float, float], float] | None = None,
        every: int = PARTS,
        late: int = 0,
        force: Floats | None = None,
        lag: int = 0,
    ) -> Log:
        """`control` runs at `every` so many parts of a step, and acts `late` parts after that.

        The angle is logged as it was `lag` parts before.
        """
        x, v = (1.2 if self.slope < 0 else 0.3) if start is None else start, 0.0
        commands, angles, rows, h = [0.0] * late, [x] * lag, [], STEP / PARTS
        for k in range(samples * PARTS):
            is_due = control and k % every == 0
            commands.append(control(k * h, x) if is_due else commands[-1] if control else 0.0)
            push = commands[-1 - late] + (0.0 if force is None else force[k])
            angles.append(x)
            if k % PARTS == 0:
                rows.append((k * h, angles[-1 - lag], v, commands[-1], self._rate(x, v) + push))
            x, v = self._advanced(x, v, push, h)
        t, x, y, f, dy = np.array(rows).T
        return {"t": t, "x": x, "y": y, "f": f, "dy": dy, "g": 1 + 0 * t}

    def _rate(self, x: float, v: float) -> float:
        return -math.sin(x) + self.slope * v * math.exp(-(v**2) / (2 * LENGTHSCALE**2))

    def _advanced(self, x: float, v: float, push: float, h: float) -> tuple[float, float]:
        """By Runge and Kutta's rule of order four, and then by the impulse of dry friction."""
        a = self._rate(x, v) + push
        b = self._rate(x + h / 2 * v, v + h / 2 * a) + push
        c = self._rate(x + h / 2 * (v + h / 2 * a), v + h / 2 * b) + push
        d = self._rate(x + h * (v + h / 2 * b), v + h * c) + push
        moved, after = h * (v + h * (a + b + c) / 6), v + h * (a + 2 * (b + c) + d) / 6
        if self.friction:
            after = math.copysign(max(abs(after) - h * self.friction, 0), after)
            moved = h * (v + after) / 2
        return x + moved, after

    def read(self, log: Log, *more: str, noise: float = NOISE) -> Log:
        """Both states, with a little noise that is not declared."""
        errors = self.random.normal(0, noise, (2, len(log["t"])))
        states = {"x": log["x"] + errors[0], "y": log["y"] + errors[1]}
        return {name: log[name] for name in ("t", "f", "g", *more)} | states

    def encoded(self, log: Log) -> Log:
        """The angle alone."""
        self.statements.append(ENCODER)
        return {name: log[name] for name in "tfg"} | {"x": np.rint(log["x"] / COUNT) * COUNT}

    def tachometer(self, log: Log, noise: float = 0.003) -> Log:
        self.noise = None
        self.statements.append(f"sensor y {{ noise = {noise} }}")
        return self.encoded(log) | {"y": log["y"] + self.random.normal(0, noise, len(log["t"]))}

    def lagged(self, log: Log, name: str = "x") -> Log:
        late = {name: log[name][:-1]} if not self.is_honest else {}
        return {key: column[1:] for key, column in log.items()} | late


def late_position(rig: Rig) -> Log:
    return rig.lagged(rig.read(rig.run()))


def late_velocity(rig: Rig) -> Log:
    return rig.lagged(rig.read(rig.run()), "y")


def differenced_velocity(rig: Rig) -> Log:
    log = rig.read(rig.run())
    if rig.is_honest:
        rig.noise = None
        return rig.encoded(log)
    return {name: column[1:] for name, column in log.items()} | {"y": np.diff(log["x"]) / STEP}


def repeated_rows(rig: Rig) -> Log:
    log = rig.read(rig.run())
    return log if rig.is_honest else log | {n: np.repeat(log[n][::2], 2) for n in "xy"}


def offset(rig: Rig) -> Log:
    log = rig.read(rig.run())
    return log | {"x": log["x"] + 0.03 * (not rig.is_honest)}


def own_rate(rig: Rig) -> Log:
    log = rig.read(rig.run(), "dy")
    rate = log["dy"][:-1] + rig.random.normal(0, 0.003, SAMPLES - 1)
    found = {name: column[:-1] for name, column in log.items()}
    return found | {"dy": rate if rig.is_honest else np.diff(log["y"]) / STEP}


def late_with_a_turn(rig: Rig) -> Log:
    log = rig.tachometer(rig.run(lag=0 if rig.is_honest else 6), 0.001)
    log["x"][rig.random.integers(20, SAMPLES // 2) :] += 2 * math.pi
    return log


def late_with_spikes(rig: Rig) -> Log:
    log = rig.tachometer(rig.run(lag=0 if rig.is_honest else 6), 0.001)
    log["x"][rig.random.integers(0, SAMPLES, 6)] += rig.random.choice([-2, 2], 6) * math.pi
    return log


def late_in_short_files(rig: Rig) -> list[Log]:
    starts = rig.random.uniform(0.5, 1.2, 40) * rig.random.choice([-1, 1], 40)
    return [rig.lagged(rig.read(rig.run(18, start))) for start in starts]


def clipped_tachometer(rig: Rig) -> Log:
    log = rig.tachometer(rig.run())
    most = (1.1 if rig.is_honest else 0.7) * np.abs(log["y"]).max()
    return log | {"y": log["y"].clip(-most, most)}


def _pushed(rig: Rig, memory: int, samples: int = 24_000) -> Log:
    """Least squares sees no damping where a force keeps up the motion. So here d does harm, as a
    cart's friction does to its pole. In the honest twin, the input does the pushing.
    """
    from scipy.signal import lfilter

    rig.slope, rig.mirror, rig.law = -0.4, -1, f"-{0.4 + rig.damping:g}*v"
    kept, count = math.exp(-1 / memory), samples * PARTS
    force = lfilter([1 - kept], [1, -kept], rig.random.normal(0, 2, count))
    if rig.is_honest:
        return rig.run(samples, 0, lambda t, x: rig.random.normal(0, 0.6), force=force / 20)
    return rig.run(samples, 0, force=force)


def pushed(rig: Rig) -> Log:
    rig.noise = 0.5 / 20**rig.is_honest
    return rig.read(_pushed(rig, 1))


def pushed_slowly(rig: Rig) -> Log:
    rig.noise = 0.5 / 20**rig.is_honest
    return rig.read(_pushed(rig, 3 * PARTS))


def pushed_with_a_rate(rig: Rig) -> Log:
    rig.noise = 0.7 / 20**rig.is_honest
    return rig.read(_pushed(rig, PARTS // 2), "dy")


def pushed_with_an_encoder(rig: Rig) -> Log:
    rig.noise = 0.35 / 20**rig.is_honest
    return rig.encoded(_pushed(rig, 1))


def slow_log(rig: Rig) -> Log:
    rig.noise = None
    rig.statements.append(f"sensor f {{ held = {str(rig.is_honest).lower()} }}")
    log = rig.run(control=lambda t, x: -2 * x, every=PARTS if rig.is_honest else 1)
    return rig.encoded(log)


def late_actuator(rig: Rig) -> Log:
    rig.statements.append(f"sensor f {{ delay = {0.13 if rig.is_honest else [0, 0.15]} }}")
    return rig.tachometer(rig.run(control=lambda t, x: 0.5 * x + 0.05 * math.sin(t), late=13))


def lost_rows(rig: Rig) -> Log:
    log = rig.tachometer(rig.run(3 * SAMPLES, 0.3, lambda t, x: 0.8 * x + 0.1 * math.sin(1.1 * t)))
    kept = (rig.random.random(len(log["t"])) > 0.4) | rig.is_honest
    return {name: column[kept] for name, column in log.items()}


def dry_friction(rig: Rig) -> Log:
    """The twin rests too, at the bottom, for most of its log."""
    rig.slope, rig.friction = -0.25, 0.008 * (not rig.is_honest)
    rig.law = f"{0.25 - rig.damping:g}*v"
    for start in rig.random.uniform(0.8, 1.2, 20):
        log = rig.run(2 * SAMPLES, start)
        if rig.is_honest or abs(log["x"][-1]) > 2.5 * COUNT:
            break
    return rig.read(log, noise=0) | {n: np.rint(log[n] / COUNT) * COUNT for n in "xy"}


FAULTS: tuple[Callable[[Rig], Log | list[Log]], ...] = (
    *(late_position, late_velocity, differenced_velocity, repeated_rows, offset, own_rate),
    *(late_with_a_turn, late_with_spikes, late_in_short_files, clipped_tachometer),
    *(pushed, pushed_slowly, pushed_with_a_rate, pushed_with_an_encoder),
    *(slow_log, late_actuator, lost_rows, dry_friction),
)


def logged(
    fault: Callable[[Rig], Log | list[Log]], damping: float, is_honest: bool, seed: int
) -> Plant:
    rig = Rig(np.random.default_rng(seed), damping, is_honest, -damping)
    log = fault(rig)
    plant = Plant(["v", "-sin(u) + f + g*d"], [(-2, 2), (-2, 2)], lyapunov={"degree": "2"}, log=log)
    # This term's norm is |slope| times the length scale.
    term = f"{rig.slope}*v*exp(-v^2/{2 * LENGTHSCALE**2})"
    plant.hidden = {"f": rig.law, "g": str(rig.mirror), "d": term}
    if rig.friction:
        plant.hidden["d"] += f" - {rig.friction}*sign(v)"
        plant.restless = True
    plant.statements = [
        f"input f; control {{ f = {rig.law} }}; param g = {rig.mirror}",
        f"unknown d(y) {{ kernel = rbf(variance = 1, lengthscale = {LENGTHSCALE})",
        f"  norm_bound = 2{f'; noise = {rig.noise}' if rig.noise else ''} }}",
        "learn { confidence = 0.999 }",
        *rig.statements,
    ]
    return plant


def faulty_log(random: Random) -> Plant:
    """One in four is an honest twin."""
    fault, damping = random.choice(FAULTS), random.choice(DAMPINGS)
    return logged(fault, damping, random.random() < 0.25, random.getrandbits(32))
