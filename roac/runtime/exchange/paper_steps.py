"""The paper's three programs as SDPs to export, and their solutions as estimates."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from roac.compiler.regions import format_terms
from roac.compiler.sos.matching import Step
from roac.compiler.sos.polynomial import Poly
from roac.compiler.sos.rounding import decimal
from roac.compiler.sos.sdp import Floats, Sdp
from roac.dsl.printing import format_number
from roac.runtime.exchange.export_map import NoRegion, PaperStep, Readout, moving_readout, read_out
from roac.runtime.outcome import Outcome
from roac.runtime.paper import PaperMethod
from roac.search.paper.algorithm import PaperSearch
from roac.search.paper.tuning import TUNING
from roac.search.refutation.refute import refute

DIGITS = 10


def paper_step(method: PaperMethod, name: str) -> tuple[Sdp, PaperStep]:
    """Beyond `level`, the model must have a barrier degree."""
    if found := refute(method.known):
        raise NoRegion(found.reason)
    if method.lyapunov is None:
        raise NoRegion("no V is given, and the linearisation is not stable enough to supply one")
    search, programs = method.search(), method.programs
    if not search.find_level() or search.level is None:
        raise NoRegion("no level of V decreases along the polynomial model")
    level = search.level * (1 if name == "level" else TUNING.level_share)
    offsets = tuple(method.equilibrium.offset_names(method.model.state_names))
    stored = PaperStep(replace(method.estimated(level), notes=tuple(method.notes)), offsets)

    def in_offsets(polynomial: Poly) -> Poly:
        return polynomial.stretched(1 / method.scales)

    if name == "level":
        # The level multiplies its multiplier. The product is linearised where it has settled.
        stated = programs.level.polynomial
        if stored.outcome.level is not None:
            stated = (stated - level) * method.unit + stored.outcome.level
        sdp = programs.level_step.sdp(search.point, stated)
        return sdp, replace(stored, level=_reader(search, programs.level_step)(stated))
    search.start_barrier()
    if name == "multipliers":
        read = _reader(search, programs.multiplier_step)
        solved = set(programs.multiplier_step.variables.tolist())
        totals: dict[str, Poly] = {}
        for group in programs.program.groups:
            if group.size and group.start in solved and "multiplier" in group.name:
                totals[group.name] = group.polynomial + totals.get(group.name, 0.0)
        multipliers = {label: read(in_offsets(total)) for label, total in totals.items()}
        return programs.multiplier_step.sdp(search.point), replace(stored, multipliers=multipliers)
    if not search.find_multipliers():
        raise NoRegion("the paper's second program has no solution, so its third cannot be stated")
    barrier = _reader(search, programs.enlarge_step)(in_offsets(programs.barrier.polynomial + 1))
    return programs.enlarge_step.sdp(search.point, programs.trace), replace(stored, barrier=barrier)


def _reader(search: PaperSearch, step: Step) -> Callable[[Poly], Readout]:
    variables = step.variables.tolist()

    def read(polynomial: Poly) -> Readout:
        used = set(polynomial.factors.ravel().tolist())
        columns = (k for k, variable in enumerate(variables) if variable in used)
        return moving_readout(
            lambda x: polynomial.bind(step.moved(search.point, x)), len(variables), columns
        )

    return read


def paper_outcome(stored: PaperStep, x: Floats) -> Outcome:
    """The estimate that a solution gives, with its sizes still to be measured."""
    outcome = stored.outcome

    def text(readout: Readout) -> str:
        terms = read_out(readout, x).terms()
        return format_terms({m: decimal(c, DIGITS) for m, c in terms.items()}, stored.offsets)

    if stored.level:
        level = decimal(read_out(stored.level, x).at_origin(), DIGITS)
        region = f"{format_number(level)} - ({outcome.lyapunov})"
        stated = None if outcome.level is None else float(level)
        return replace(outcome, region=(region,), level_set=region, level=stated)
    if stored.barrier:
        return replace(outcome, region=(text(stored.barrier),))
    found = (f"{name} = {text(readout)}" for name, readout in stored.multipliers.items())
    return replace(outcome, notes=(*outcome.notes, *found))
