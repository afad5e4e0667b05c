"""The summaries of a solved program and of an export."""

from collections.abc import Iterator, Sequence

from rich.console import RenderableType

from roac.cli import tables
from roac.cli.tables import Fact
from roac.runtime.exchange.exports import Exported
from roac.search.programs.outcome import ProgramOutcome, RequirementProof

SHOWN_SQUARES = 8


def show_program(outcome: ProgramOutcome) -> None:
    standard = "verified in exact arithmetic" if outcome.exact else "in floating point only"
    parts: list[RenderableType] = [tables.headline(outcome.status, outcome.reason or standard)]
    parts += tables.facts(_figures(outcome))
    is_cut = False
    for proof in outcome.decompositions:
        rows = list(_identity(proof))
        is_cut |= any(words.endswith("...") for _, words in rows)
        title = proof.requirement + " (rounded)" * proof.rounded
        parts += ["", tables.text(title, "bold"), *tables.facts(rows)]
    if is_cut:
        parts += ["", "(shortened; --json gives all of it)"]
    tables.show(parts)


def _figures(outcome: ProgramOutcome) -> Iterator[Fact]:
    if outcome.objective is not None:
        is_rough = outcome.numerical_objective is None
        yield "objective", f"{outcome.objective:.10g}" + " (not known to be optimal)" * is_rough
    if outcome.gap is not None:
        yield "gap", f"about {outcome.gap:.2g} from the optimum at most, by the solver's residuals"
    if outcome.multiplier_degree is not None:
        yield "multipliers", f"degree {outcome.multiplier_degree}"
    for name, polynomial in outcome.polynomials.items():
        yield "solution", f"{name} = {polynomial}"
    if "total" in outcome.timings:
        yield "time", f"{outcome.timings['total']:.1f} s; SDPs solved: {outcome.solves}"


def _identity(proof: RequirementProof) -> Iterator[Fact]:
    """The polynomial, as squares plus each condition times its multiplier."""
    yield "polynomial", tables.shortened(proof.polynomial)
    yield from (("equals", words) for words in _sum(proof.squares))
    for multiplier in proof.multipliers:
        yield "plus", f"the condition '{multiplier.condition}' times"
        for words in _sum(multiplier.squares or [multiplier.polynomial]):
            yield "plus", f"  {words}"


def _sum(terms: Sequence[str]) -> list[str]:
    lines = [tables.shortened(term) for term in terms[:SHOWN_SQUARES]] or ["0"]
    if len(terms) > SHOWN_SQUARES:
        lines.append(f"{len(terms) - SHOWN_SQUARES} more squares ...")
    return [lines[0], *(f"+ {line}" for line in lines[1:])]


def show_export(written: Exported) -> None:
    blocks = f"{len(written.blocks)}, of order up to {max(written.blocks, default=0)}"
    rows = [
        ("step", written.step),
        ("map", f"{written.map_path}, which `roac import` needs"),
        ("equations", f"{written.equations}, with {written.nonzeros} nonzeros"),
        ("blocks", f"{blocks}; free variables: {written.free}"),
    ]
    if written.multiplier_degree is not None:
        rows.append(("multipliers", f"degree {written.multiplier_degree}"))
    tables.show([tables.headline("exported", str(written.path)), *tables.facts(rows)])
