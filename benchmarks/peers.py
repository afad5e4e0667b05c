"""Speed beside Drake and SumOfSquares, which the `peers` extra installs."""

from __future__ import annotations

import importlib.util
import time
from collections.abc import Callable
from typing import Any

import roac
from benchmarks.measuring import ROOT, case, measure_python, measure_roac, print_header, print_row
from roac.checker.obligations import Obligation, Sign
from roac.compiler.sos.bases import monomial_basis
from roac.compiler.sos.matching import Step
from roac.compiler.sos.polynomial import Poly
from roac.compiler.sos.program import SosProgram
from roac.compiler.sos.putinar import Putinar, expand

REPEATS = 5
STATES = 6
DRAKE = ROOT / "benchmarks" / "drake_level.py"


def fastest(job: Callable[[], Any]) -> float:
    def seconds() -> float:
        began = time.perf_counter()
        job()
        return time.perf_counter() - began

    return min(seconds() for _ in range(REPEATS))


def conditions(x: list[Any], lyapunov: Any, derivative: Callable[[int], Any]) -> list[Any]:
    """What must be SOS when V moves and its multiplier is held, for three coupled oscillators."""
    rates = []
    for k in range(0, STATES, 2):
        damping = x[k] * x[k] - 1 + x[(k + 2) % STATES] * 0.1
        rates += [-x[k + 1], x[k] + damping * x[k + 1]]
    square = sum((state * state for state in x[1:]), x[0] * x[0])
    rate = sum((derivative(k) * rates[k] for k in range(1, STATES)), derivative(0) * rates[0])
    return [lyapunov - square * 1e-3, -rate - square * 0.1 * (-lyapunov + 1)]


def build_with_roac() -> None:
    program = SosProgram(STATES)
    x = [Poly.variable(STATES, k) for k in range(STATES)]
    lyapunov = program.coefficients("V", monomial_basis(STATES, range(STATES), 2, 4)).polynomial
    for target in conditions(x, lyapunov, lyapunov.derivative):
        expand(program, Obligation("sos", target, Sign.NONNEGATIVE), Putinar(STATES))
    Step(program).sdp(program.origin())


def build_with_sum_of_squares() -> None:
    import sympy
    from SumOfSquares import SOSProblem

    sympy.core.cache.clear_cache()
    x, problem = list(sympy.symbols(f"x:{STATES}")), SOSProblem()
    powers = monomial_basis(STATES, range(STATES), 2, 4).tolist()
    terms = (sympy.Symbol(f"c{k}") * sympy.prod(map(pow, x, e)) for k, e in enumerate(powers))
    lyapunov = sympy.Add(*terms)
    for target in conditions(x, lyapunov, lambda k: lyapunov.diff(x[k])):
        problem.add_sos_constraint(sympy.expand(target), x)


def compare(task: str, peer: str, theirs: float, ours: float, levels: str = "") -> None:
    print_row(task, peer, f"{theirs:.3g}", f"{ours:.3g}", f"{theirs / ours:.3g}", levels)


def run() -> None:
    if not all(map(importlib.util.find_spec, ("pydrake", "SumOfSquares"))):
        print('Not run: install the peers with `pip install ".[peers]"`.')
        return
    print_header("Task", "Peer", "Its seconds", "roac's", "Ratio", "Its level, roac's")
    drake = measure_python(DRAKE, 2, 1)
    runs = [measure_roac("certify", case("coupled_oscillators")) for _ in range(REPEATS)]
    ours = sorted(runs, key=lambda run: run.seconds)[REPEATS // 2]
    levels = f"{drake.output['level']:.6g}, {ours.output['level']:.6g}"
    compare("`coupled_oscillators`, whole process", "Drake", drake.seconds, ours.seconds, levels)
    compare("The same, in CPU seconds", "Drake", drake.cpu_seconds, ours.cpu_seconds)

    drake, model = measure_python(DRAKE, 1, REPEATS), roac.load(case("vanderpol_level"))
    levels = f"{drake.output['level']:.6g}, {roac.certify(model).level:.6g}"
    # Each has another text, so that nothing parsed for one run serves the next.
    text = case("vanderpol_level").read_text()
    models = [roac.parse(text.replace("x1", f"p{k}")) for k in range(REPEATS)]
    seconds = fastest(lambda: roac.certify(models.pop()))
    compare("`vanderpol_level`, in process", "Drake", drake.output["seconds"], seconds, levels)
    theirs, seconds = fastest(build_with_sum_of_squares), fastest(build_with_roac)
    compare("Building one SOS program", "SumOfSquares", theirs, seconds)


if __name__ == "__main__":
    run()
