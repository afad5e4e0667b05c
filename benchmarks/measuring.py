"""Runs a command in a process of its own, for its time and peak memory."""

from __future__ import annotations

import json
import multiprocessing
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

ROOT = Path(__file__).parent.parent
Value = TypeVar("Value")


@dataclass(frozen=True)
class Measured:
    output: dict[str, Any]
    seconds: float
    megabytes: float
    cpu_seconds: float  # with those of its workers


def case(name: str) -> Path:
    example = ROOT / "examples" / f"{name}.roa"
    return example if example.exists() else ROOT / "tests" / "cases" / f"{name}.roa"


def in_fresh_process(job: Callable[..., Value], *arguments: object) -> Value:
    """A direct child would inherit this process's peak memory as its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(job, *arguments).result()


def peak_megabytes(usage: resource.struct_rusage) -> float:
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def measure_python(*arguments: object, tree: Path = ROOT) -> Measured:
    """The program must end by printing a JSON object. It imports the roac that is in `tree`."""
    return in_fresh_process(_measure_child, tree, *arguments)


def _measure_child(tree: Path, *arguments: object) -> Measured:
    began = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    place = {"cwd": tree, "env": os.environ | {"PYTHONPATH": str(tree)}}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **place) as process:
        text = process.stdout.read() if process.stdout else ""
        usage = os.wait4(process.pid, 0)[2]
    seconds = time.perf_counter() - began
    output = json.loads(text[text.index("{") :])
    return Measured(output, seconds, peak_megabytes(usage), usage.ru_utime + usage.ru_stime)


def measure_roac(*arguments: object, tree: Path = ROOT) -> Measured:
    return measure_python("-m", "roac", *arguments, "--json", tree=tree)


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*cells: str) -> None:
    print_row(*cells)
    print("|---" * len(cells) + "|")
