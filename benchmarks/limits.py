"""How far each command overruns its time limit on awkward models."""

from __future__ import annotations

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import awkward
from benchmarks.measuring import case, measure_python, print_header, print_row

LIMIT = 10
MAIN = """
from roac.cli import main
try:
    main()
except SystemExit as end:
    if end.code > 1:
        print('{"status": "refused"}')
"""
CIRCLE_BY_DIVISION = awkward.voltage_circle("min(1, top/sqrt(u^2 + v^2))")
EXPORT = "export --to sdpa --step multipliers -o {folder}/step.dat-s"
RUNS = {
    "12 nested kinks": ("certify", awkward.nested_kinks(12)),
    "20 added kinks": ("certify", awkward.added_kinks(20)),
    "A `min` of 1,000 terms": ("certify", awkward.wide_minimum(1000)),
    "50 disturbances": ("certify", awkward.disturbances(50)),
    "40 chained parameters": ("certify", awkward.chained_parameters(40)),
    "A table of 20,001 points": ("certify", awkward.long_table(20_001)),
    "A voltage circle": ("certify", awkward.voltage_circle()),
    "The same, by a division": ("certify", CIRCLE_BY_DIVISION),
    "Functions nested 6 deep, 6 states": ("certify", awkward.nested_functions(6, 6)),
    "A dense power of 9, 8 states": ("certify", awkward.dense_power(8, 9)),
    "A dense square, 150 states": ("certify", awkward.dense_power(150, 2)),
    "A marginal ring of 6": ("certify", awkward.marginal_ring(6)),
    "Rates from 1 to 1e9": ("certify", awkward.stiff_chain(4)),
    "30 uncoupled plants": ("design", awkward.copies(30)),
    "200 uncoupled plants": ("design", awkward.copies(200)),
    "`balance`": ("design", None),
    "`paper4`": ("learn --episodes 100", None),
    "A sextic in 10 variables": ("solve", awkward.dense_program(10, 6)),
    "The same nest of functions": (EXPORT, awkward.nested_functions(6, 6)),
}


def run(*only: str) -> None:
    print(f"With --time-limit {LIMIT}. The time is the whole process's.\n")
    print_header("Model", "Command", "Status", "Seconds", "Times the limit", "MB")
    for name, (command, text) in RUNS.items():
        if only and not any(words in name for words in only):
            continue
        with TemporaryDirectory() as folder:
            path = case(name.strip("`")) if text is None else Path(folder, "model.roa")
            if text is not None:
                path.write_text(text)
            verb, *flags = command.format(folder=folder).split()
            found = measure_python("-c", MAIN, verb, path, *flags, "--time-limit", LIMIT, "--json")
        figures = f"{found.seconds:.1f}", f"{found.seconds / LIMIT:.2f}", f"{found.megabytes:.0f}"
        print_row(name, f"`{verb}`", found.output["status"], *figures)


if __name__ == "__main__":
    run(*sys.argv[1:])
