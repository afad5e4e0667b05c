"""Pass 5 for a user's own `program`: its requirements as implications, with exact coefficients."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction

from roac.checker.polynomials import BallPolynomial, Ring
from roac.compiler.programs.affine import CONSTANT, Affine, Expander
from roac.dsl.model.expressions import Expr, Node
from roac.dsl.model.source import Span, printable
from roac.dsl.model.system import Model, Requirement
from roac.dsl.printing import format_expression, format_number, format_offset
from roac.errors import InputError

LONGEST_NAME = 80


@dataclass(frozen=True)
class Implication:
    """`target` is a sum of squares, or with `vanishes` zero, plus multiples of the conditions."""

    name: str
    span: Span
    target: Affine
    nonnegative: Mapping[str, BallPolynomial] = field(default_factory=dict)
    zero: Mapping[str, BallPolynomial] = field(default_factory=dict)
    vanishes: bool = False

    @property
    def conditions(self) -> dict[str, BallPolynomial]:
        return {**self.nonnegative, **self.zero}


@dataclass(frozen=True)
class Centres:
    """The point that each implication is written about, and that some templates' powers are of.

    Both are empty if every one is the origin.
    """

    implications: tuple[tuple[Fraction, ...], ...] = ()
    decisions: dict[str, tuple[Fraction, ...]] = field(default_factory=dict)


@dataclass(frozen=True)
class UserProgram:
    """`names` are the indeterminates. Each `sos` template adds an implication of its own."""

    model: Model
    names: tuple[str, ...]
    ring: Ring
    templates: Mapping[str, Affine]
    implications: tuple[Implication, ...]
    objective: Affine | None
    maximize: bool
    centres: Centres = field(default_factory=Centres)

    def names_in(self, implication: int) -> tuple[str, ...]:
        """What the variables of that implication's polynomials stand for, in `.roa` syntax."""
        if not self.centres.implications:
            return self.names
        centre = map(format_number, self.centres.implications[implication])
        return tuple(map(format_offset, self.names, centre))

    def has_constant_term(self, template: str) -> bool:
        """Then shifting the template leaves it the same set of polynomials."""
        return (template, (0,) * self.ring.size) in self.templates[template].parts

    @property
    def has_conditions(self) -> bool:
        return any(implication.conditions for implication in self.implications)

    @property
    def is_rational(self) -> bool:
        parts = (
            part
            for each in self.implications
            for part in (*each.target.parts.values(), *each.conditions.values())
        )
        return all(part.radius.is_zero() for part in parts)


def read_program(model: Model) -> UserProgram:
    program = model.program
    if program is None:
        raise InputError(
            f"{model.source.name}: there is no 'program' block to solve; "
            "to find a region of attraction, use 'roac certify'"
        )
    expander = Expander(model, program.decisions)
    implications = [
        Implication(_name(model, d, f"{d.name} is sos"), d.span, expander.templates[d.name])
        for d in program.decisions
        if d.kind == "sos"
    ]
    for requirement in program.requirements:
        implications += _implications(expander, requirement)
    objective = None
    if program.objective is not None:
        objective = expander.expand(program.objective, program.objective.span)
        if any(map(any, objective.support())):
            message = "the objective must be a number, but it depends on the indeterminates"
            hint = "bound it by a scalar in a requirement, and optimise that scalar"
            raise model.source.error(message, program.objective.span, hint)
    return UserProgram(
        model,
        expander.names,
        expander.ring,
        expander.templates,
        tuple(implications),
        objective,
        program.maximize,
    )


def _implications(expander: Expander, requirement: Requirement) -> Iterator[Implication]:
    span, vanishes = requirement.span, requirement.kind == "zero"
    target = expander.expand(requirement.expression, span)

    def conditions(exprs: tuple[Expr, ...], sign: str) -> dict[str, BallPolynomial]:
        return {f"{format_expression(e)} {sign} 0": _condition(expander, e, span) for e in exprs}

    def name(relation: str) -> str:
        text = _shortened(format_expression(requirement.expression))
        return _name(expander.model, requirement, f"{text} {relation}")

    nonnegative = conditions(requirement.nonnegative, ">=")
    zero = conditions(requirement.zero, "==")
    if vanishes and not nonnegative:
        yield Implication(name("== 0"), span, target, {}, zero, vanishes=True)
        return
    nonnegative |= _parameter_bounds(expander, [*target.parts.values(), *nonnegative.values()])
    nonnegative |= _parameter_bounds(expander, list(zero.values()))
    relation = "is sos" if requirement.kind == "sos" else ">= 0"
    yield Implication(name(relation), span, target, nonnegative, zero)
    if vanishes:
        yield Implication(name("<= 0"), span, target.map(lambda p: -p), nonnegative, zero)


def _condition(expander: Expander, expr: Expr, requirement: Span) -> BallPolynomial:
    form = expander.expand(expr, requirement)
    if form.use:
        message = (
            f"the decision variable '{form.use.name}' is in a condition, "
            "so it is multiplied by this requirement's multiplier, which is another"
        )
        hint = "fix it with 'param' or 'let', or write the identity with a fixed multiplier"
        raise expander.source.error(message, form.use.span, hint, (requirement,))
    return form.parts[CONSTANT]


def _parameter_bounds(
    expander: Expander, polynomials: list[BallPolynomial]
) -> dict[str, BallPolynomial]:
    """(b - low)(high - b) for each uncertain parameter b that the polynomials mention."""
    bounds = {}
    for parameter in expander.model.uncertain:
        name, value = parameter.name, expander.values[parameter.name]
        if any(p.degree_in(expander.names.index(name)) for p in polynomials):
            low, high = (expander.ring.expand(end, {}) for end in parameter.bounds)
            first, last = map(format_expression, parameter.bounds)
            bounds[f"({name} - ({first}))*({last} - {name}) >= 0"] = (value - low) * (high - value)
    return bounds


def _name(model: Model, node: Node, relation: str) -> str:
    return printable(f"line {model.source.position(node.span)[0]}: {relation}")


def _shortened(text: str) -> str:
    return text if len(text) <= LONGEST_NAME else f"{text[: LONGEST_NAME - 3]}..."
