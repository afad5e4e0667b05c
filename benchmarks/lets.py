"""How the time to parse, simulate and subdivide grows with a chain of `let`s.

Each uses the last one twice, so written out the chain would double with every link.
"""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np

from benchmarks.measuring import print_header, print_row
from roac.checker.certificate import Certificate, Coordinate, Layer, Scaling, StoredModel
from roac.checker.check import check
from roac.dsl.parser import parse
from roac.simulation.dynamics import Dynamics
from roac.simulation.fates import fates

LENGTHS = (50, 200, 800, 3200)
SETS = "0.01 - x^2 - y^2", "1 - x^2 - y^2"


def chain(length: int) -> str:
    lets = (f"let a{k + 1} = a{k} - sin(a{k})/{length}\n" for k in range(length))
    return f"state x, y in [-2, 2]\nlet a0 = x\n{''.join(lets)}x' = y - a{length}\ny' = -x - y"


def seconds_of(job: Callable[[], object]) -> float:
    began = time.process_time()
    job()
    return time.process_time() - began


def measured(length: int) -> list[float]:
    model, starts = parse(chain(length)), np.random.default_rng(0).uniform(-1, 1, (100, 2))
    origin, layer = (Coordinate("0", True),) * 2, Layer(Scaling((0.0, 0.0), (0, 0)), ())
    certificate = Certificate(StoredModel.of(model), origin, {}, SETS, (), (layer,) * 2, True)
    certificate.model.system()  # so that the check does not parse
    return [
        seconds_of(lambda: parse(chain(length))),
        seconds_of(lambda: fates(Dynamics(model), np.zeros(2), starts)),
        seconds_of(lambda: check(certificate)),
    ]


def run() -> None:
    measured(2)  # for the imports
    print_header("`let`s", "Parse", "Simulate 100 starts", "Subdivide two sets")
    rows = {length: measured(length) for length in LENGTHS}
    for length, row in rows.items():
        pairs = zip(row, rows[200], strict=True)
        print_row(f"{length:,}", *(f"{ours:.2f} s, {ours / usual:.2g}" for ours, usual in pairs))


if __name__ == "__main__":
    run()
