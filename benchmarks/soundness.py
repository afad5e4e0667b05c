"""Certifies hostile models, and has an independent oracle look for a false claim in each result."""

from __future__ import annotations

import time
import traceback
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import roac
from benchmarks.hostile.ellipsoids import against_ellipsoids
from benchmarks.hostile.families import hostile
from benchmarks.hostile.loops import hostile_loop
from benchmarks.hostile.oracle import counterexamples
from benchmarks.hostile.plant import Plant
from benchmarks.measuring import print_header, print_row
from benchmarks.sectors import by_sectors
from roac.checker.certificate import Rejected
from roac.runtime.outcome import Run

SYSTEMS, LOOPS = 2000, 360
SECONDS = {1: 1.5, 2: 2.0}  # by the number of states
TO_SETTLE = 7.0  # for a set in two states
COLUMNS = ("systems", "certified", "refuted", "undecided", "refused", "crashed", "false")
FIGURES = (
    "global",
    "level",
    "shape_level",
    "settling_set",
    "settling_bounds",
    "equilibrium_bounds",
)


@dataclass(frozen=True)
class Verdict:
    """`kinds` names what was claimed. `findings` are counterexamples, or a crash's traceback."""

    hazard: str
    status: str
    kinds: tuple[str, ...] = ()
    findings: tuple[str, ...] = ()


def judged(seed: int) -> Verdict:
    hazard, plant = hostile(seed)
    is_slow = plant.size == 2 and hazard in ("disturbance", "friction")
    limit = TO_SETTLE if is_slow else SECONDS[plant.size]
    return _verdict(hazard, plant, lambda: _certified(plant, limit), counterexamples)


def judged_by_sectors(seed: int) -> Verdict:
    hazard, plant = hostile_loop(seed)
    search = partial(by_sectors, plant.text(), is_rough=plant.size > 4)
    return _verdict(hazard, plant, search, against_ellipsoids)


def _certified(plant: Plant, limit: float) -> Run:
    model = roac.parse(plant.text())
    return roac.certify(model, data=plant.log or (), time_limit=limit, jobs=1)._run


def _verdict(
    hazard: str, plant: Plant, search: Callable[[], Run], oracle: Callable[..., list[str]]
) -> Verdict:
    try:
        found = search()
    except roac.InputError:
        return Verdict(hazard, "refused")
    except Rejected:
        return Verdict(hazard, "undecided")
    except Exception:
        return Verdict(hazard, "crashed", findings=(traceback.format_exc(),))
    result, kinds = found.outcome.to_json(), []
    if certificate := found.certificate:
        kinds = [result["time"], *(key for key in FIGURES if result[key])]
        kinds += ["subdivision"] * bool(certificate.layers)
        kinds += ["sectors"] * bool(certificate.sectors)
        kinds += ["limits that act"] * any(each.guides for each in certificate.sectors)
        kinds += ["four states or more"] * (plant.size >= 4)
        kinds += ["sealed faces"] * any(
            getattr(proof, "setting", proof).sealed for proof in certificate.proofs
        )
    return Verdict(hazard, result["status"], tuple(kinds), tuple(oracle(plant, result)))


def run() -> None:
    campaign(hostile, judged, range(SYSTEMS))
    campaign(hostile_loop, judged_by_sectors, range(LOOPS))


def campaign(
    family: Callable[[int], tuple[str, Plant]],
    judge: Callable[[int], Verdict],
    seeds: Iterable[int],
) -> None:
    began, kinds = time.process_time(), Counter[str]()
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for seed in seeds:
        verdict = judge(seed)
        is_false = bool(verdict.findings) and verdict.status != "crashed"
        counts[verdict.hazard].update(["systems", verdict.status, *["false"] * is_false])
        kinds.update(verdict.kinds)
        if verdict.findings:
            print(f"Seed {seed}:", family(seed)[1].text(), *verdict.findings, sep="\n", flush=True)
    print_header("Hazard", *map(str.capitalize, COLUMNS))
    for hazard, count in [*sorted(counts.items()), ("all", sum(counts.values(), Counter()))]:
        print_row(hazard.replace("_", " "), *(count[column] for column in COLUMNS))
    print("\nCertified:", ", ".join(f"{kind} {count}" for kind, count in kinds.most_common()))
    print(f"{(time.process_time() - began) / 60:.1f} minutes of CPU\n")
