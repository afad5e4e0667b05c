"""Certifies hostile models, and has an independent oracle look for a false claim in each result."""

from __future__ import annotations

import time
import traceback
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import roac
from benchmarks.hostile.families import hostile
from benchmarks.hostile.oracle import counterexamples
from benchmarks.measuring import print_header, print_row

SYSTEMS = 2000
SECONDS = {1: 1.5, 2: 2.0}  # by the number of states
TO_SETTLE = 7.0  # for a set in two states
COLUMNS = ("systems", "certified", "refuted", "undecided", "refused", "crashed", "false")
FIGURES = ("level", "shape_level", "settling_set", "settling_bounds", "global")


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
    try:
        found = roac.certify(
            roac.parse(plant.text()), data=plant.log or (), time_limit=limit, jobs=1
        )
    except roac.InputError:
        return Verdict(hazard, "refused")
    except Exception:
        return Verdict(hazard, "crashed", findings=(traceback.format_exc(),))
    result, kinds = found.to_json(), []
    if certificate := found._run.certificate:
        kinds = [result["time"], *(key for key in FIGURES if result[key])]
        kinds += ["subdivision"] * bool(certificate.layers)
        kinds += ["sealed faces"] * any(
            getattr(proof, "setting", proof).sealed for proof in certificate.proofs
        )
    return Verdict(hazard, found.status, tuple(kinds), tuple(counterexamples(plant, result)))


def run(seeds: Iterable[int] = range(SYSTEMS)) -> None:
    began, kinds = time.process_time(), Counter[str]()
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for seed in seeds:
        verdict = judged(seed)
        is_false = bool(verdict.findings) and verdict.status != "crashed"
        counts[verdict.hazard].update(["systems", verdict.status, *["false"] * is_false])
        kinds.update(verdict.kinds)
        if verdict.findings:
            print(f"Seed {seed}:", hostile(seed)[1].text(), *verdict.findings, sep="\n", flush=True)
    print_header("Hazard", *map(str.capitalize, COLUMNS))
    for hazard, count in [*sorted(counts.items()), ("all", sum(counts.values(), Counter()))]:
        print_row(hazard.replace("_", " "), *(count[column] for column in COLUMNS))
    print("\nCertified:", ", ".join(f"{kind} {count}" for kind, count in kinds.most_common()))
    print(f"{(time.process_time() - began) / 60:.1f} minutes of CPU")
