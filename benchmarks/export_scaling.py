"""Exports take time linear in the number of nonzeros, and two million fit in 1 GB."""

from __future__ import annotations

import resource
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import sparse

from benchmarks.measuring import in_fresh_process, peak_megabytes, print_header, print_row
from roac.backends.emit import write_sdp
from roac.backends.names import TARGET_NAMES
from roac.compiler.sos.sdp import Block, Sdp

NONZEROS = (500_000, 2_000_000)
PER_ROW = 50


def random_sdp(nonzeros: int) -> Sdp:
    random, rows, free = np.random.default_rng(0), nonzeros // PER_ROW, 100
    blocks = tuple(Block(f"constraint {k}", 100) for k in range(nonzeros // 50_000))
    width = free + sum(block.size for block in blocks)
    # One entry from each stretch of the columns, so that none is a duplicate.
    stretch = width // PER_ROW
    columns = random.integers(stretch, size=(rows, PER_ROW)) + stretch * np.arange(PER_ROW)
    starts = PER_ROW * np.arange(rows + 1)
    matrix = sparse.csr_array(
        (random.normal(size=nonzeros), columns.ravel(), starts), (rows, width)
    )
    return Sdp(free, blocks, matrix, random.normal(size=rows), np.eye(1, width)[0], offset=1.0)


def measure(target: str, nonzeros: int) -> tuple[float, float]:
    """Seconds to export, and the peak memory of the whole process in MB."""
    sdp = random_sdp(nonzeros)
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        write_sdp(sdp, target, Path(folder) / "export")
        seconds = time.perf_counter() - started
    return seconds, peak_megabytes(resource.getrusage(resource.RUSAGE_SELF))


def run() -> None:
    print_header("Target", "Nonzeros", "Seconds", "Microseconds each", "Peak MB")
    for target in TARGET_NAMES:
        for nonzeros in NONZEROS:
            seconds, peak = in_fresh_process(measure, target, nonzeros)
            each = 1e6 * seconds / nonzeros
            print_row(target, f"{nonzeros:,}", f"{seconds:.2f}", f"{each:.2f}", f"{peak:.0f}")


if __name__ == "__main__":
    run()
