"""What each pass makes of a system under the paper's method."""

from __future__ import annotations

from roac.compiler.scaling import Frame
from roac.dsl.printing import format_expression
from roac.runtime.explain.explanation import Explanation, first_passes, last_passes, section, shown
from roac.runtime.paper import PaperMethod


def explain_paper(method: PaperMethod) -> Explanation:
    model, names = method.model, [f"y{k + 1}" for k in range(len(method.scales))]
    passes = first_passes(
        method, Frame.diagonal(method.scales), "time is scaled afresh for each field"
    )
    fits = []
    for atom, fit in method.polynomial.interpolants:
        bound = fit.analytic_bound()
        lemma = (
            "no bound from Lemma 2: not shown to be analytic"
            if bound is None
            else f"Lemma 2's bound {bound:.3g}"
        )
        fits.append(
            f"{format_expression(atom.term)}: degree {fit.series.degree()} in "
            f"{format_expression(atom.argument)} on [{fit.interval[0]:.4g}, "
            f"{fit.interval[1]:.4g}], measured error {fit.error:.3g}, {lemma}"
        )
    means = [
        f"{u.name} + remainder = {method.summary(u, p.mean_in_offsets, p.count, 0).mean}, "
        f"from {p.count} measurements"
        for u, p in zip(model.unknowns, method.processes.values(), strict=True)
    ]
    field = [
        f"{name}' = {shown(rate, names)}"
        for name, rate in zip(names, method.fields()[0], strict=True)
    ]
    passes += [section("3. Chebyshev substitution", fits, "no non-polynomial terms")]
    passes += [section("4. Gaussian process mean", [*(means or ["no unknown terms"]), *field])]
    if method.lyapunov is None:
        stopped = section("5. Implications", ["none: there is no V to start from"])
        return Explanation((*passes, stopped), None)
    programs, step = method.programs, method.programs.level_step
    conditions = [f"V = {shown(method.lyapunov, names)}", "-V' >= 0 where V <= c"]
    if model.barrier_degree is not None:
        step = programs.multiplier_step
        conditions.append("-V' >= 0 and h' >= 0 where h >= 0")
    later, size = last_passes(programs.program, step, conditions)
    return Explanation((*passes, *later), size)
