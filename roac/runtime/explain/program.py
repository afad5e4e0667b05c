"""What the last three passes make of a user's own `program`."""

from __future__ import annotations

from fractions import Fraction

from roac.compiler.programs.lowering import Part
from roac.compiler.programs.requirements import Implication, UserProgram
from roac.compiler.regions import format_terms
from roac.dsl.model.system import Model
from roac.runtime.explain.explanation import SHOWN_TERMS, Explanation, closing_sections, sdp_size
from roac.search.engine import Engine
from roac.search.programs.programs import ProgramSearch


def explain_program(model: Model, engine: Engine) -> Explanation:
    """At the first multiplier degree that `roac solve` tries."""
    search = ProgramSearch(model, engine)
    program, degrees = search.program, search.degrees
    sdp, layout = search.lowered(degrees[0])
    unknowns = {name: [f"{len(basis)} free"] for name, basis in layout.decisions.items()}
    if program.has_conditions:
        unknowns["multipliers"] = [f"of degree {degrees[0]}", f"raised if need be to {degrees[-1]}"]
    for part in layout.free:
        unknowns.setdefault(_name(program, part), []).append(f"{len(part.basis)} free")
    for part in layout.grams:
        unknowns.setdefault(_name(program, part), []).append(f"Gram order {len(part.basis)}")
    bases = [f"{_name(program, part)}: {_basis(program, part)}" for part in layout.grams]
    size = sdp_size(len(sdp.rhs), len(sdp.objective), (block.order for block in sdp.blocks))
    conditions = map(_statement, program.implications)
    return Explanation(tuple(closing_sections(conditions, unknowns, bases, size)), size)


def _statement(implication: Implication) -> str:
    degree = max(map(sum, implication.target.support()), default=0)
    given = ", ".join(implication.conditions)
    kind = "zero" if implication.vanishes else "nonnegative"
    where = f"given {given}" if given else "everywhere"
    return f"{implication.name}: a polynomial of degree {degree} is {kind} {where}"


def _name(program: UserProgram, part: Part) -> str:
    name = program.implications[part.implication].name
    return f"{name}: multiplier of {part.condition}" if part.condition else name


def _basis(program: UserProgram, part: Part) -> str:
    names = program.names_in(part.implication)
    words = [format_terms({m: Fraction(1)}, names) for m in part.basis[:SHOWN_TERMS]]
    rest = [f"... ({len(part.basis)} monomials)"] * (len(part.basis) > SHOWN_TERMS)
    return f"[{', '.join(words + rest)}]"
