"""The `program` block: a sum-of-squares program of the user's own."""

from __future__ import annotations

from collections.abc import Sequence

from roac.dsl.model.expressions import Application, Derivative, Expr, Name, walk
from roac.dsl.model.source import Span
from roac.dsl.model.system import Decision, Program, Requirement, State
from roac.dsl.reading import values
from roac.dsl.reading.scope import Scope
from roac.dsl.text.mistakes import Mistake
from roac.dsl.text.syntax import Block, Syntax


def read_program(scope: Scope, block: Block | None, states: Sequence[State]) -> Program | None:
    if block is None:
        return None
    decisions: list[Decision] = []
    requirements: list[Requirement] = []
    goal: Syntax | None = None
    objective = None
    for statement in block.body:
        with scope.mistakes.recovering():
            if statement.kind == "scalar":
                names = statement.parts[0].parts
                decisions += [Decision(name.text, "scalar", span=name.span) for name in names]
            elif statement.kind in ("poly", "sos"):
                decisions.append(_read_template(scope, statement))
            elif statement.kind in ("require", "require_sos"):
                requirements += _read_requirements(scope, statement, states)
            elif statement.kind in ("maximize", "minimize"):
                if goal:
                    message, hint = "a program has only one objective", "remove one of them"
                    raise Mistake(message, statement.span, hint, (goal.span,))
                goal, [body] = statement, statement.parts
                objective = _checked(
                    scope, scope.expression(body), body.span, "the objective", states
                )
    if not requirements and not scope.mistakes:
        scope.mistakes.add("this program requires nothing", block.header.span, "add 'require ...'")
    entries = [statement for statement in block.body if statement.kind == "setting"]
    readers = {"max_multiplier_degree": values.integer(0, even=True)}
    return Program(
        tuple(decisions),
        tuple(requirements),
        objective,
        maximize=goal is not None and goal.kind == "maximize",
        **values.read_settings(scope, entries, readers, "a program"),
        span=block.header.span,
    )


def _read_template(scope: Scope, statement: Syntax) -> Decision:
    name, variables, degrees = statement.parts
    seen: dict[str, Span] = {}
    for variable in variables.parts:
        scope.lookup(variable, "var", "state", "uncertain", "disturbance")
        values.claim(seen, variable, f"'{variable.text}' is listed twice")
    is_sos = statement.kind == "sos"
    what = "the degree of a sum of squares" if is_sos else "a degree"
    given = [values.integer(0, even=is_sos)(scope, part, what) for part in degrees.parts]
    low, high = given if len(given) == 2 else (0, given[0])
    if low > high:
        raise Mistake("these degrees are reversed", degrees.span, f"write {high}..{low}")
    return Decision(
        name.text, "sos" if is_sos else "poly", tuple(seen), (low, high), span=name.span
    )


def _read_requirements(
    scope: Scope, statement: Syntax, states: Sequence[State]
) -> list[Requirement]:
    """One requirement, or one for each link of a chain such as `0 <= p <= 1`."""
    claim, *conditions = statement.parts
    if statement.kind == "require_sos":
        expr = _checked(scope, scope.expression(claim), claim.span, "a requirement", states)
        return [Requirement("sos", expr, span=statement.span)]
    nonnegative: list[Expr] = []
    zero: list[Expr] = []
    for condition in conditions:
        for expr, is_equality in values.relations(scope, condition):
            _checked(scope, expr, condition.span, "a condition", states)
            (zero if is_equality else nonnegative).append(expr)
    where = tuple(nonnegative), tuple(zero)
    return [
        Requirement(
            "zero" if is_equality else "nonnegative",
            _checked(scope, expr, claim.span, "a requirement", states),
            *where,
            span=statement.span,
        )
        for expr, is_equality in values.relations(scope, claim)
    ]


def _checked(scope: Scope, expr: Expr, place: Span, what: str, states: Sequence[State]) -> Expr:
    values.restrict(
        scope, expr, place, what, "var", "state", "uncertain", "disturbance", "decision"
    )
    for node in walk(expr):
        if isinstance(node, Derivative) and node.variable is None and not states:
            hint = "declare states, and give each an equation"
            raise Mistake("'lie' needs equations to differentiate along", node.span, hint)
        if isinstance(node, Application):
            _check_arguments(scope, node, place)
    return values.require_polynomial(scope, expr, place, what)


def _check_arguments(scope: Scope, application: Application, place: Span) -> None:
    for argument in application.arguments:
        for node in walk(argument):
            if isinstance(node, Name) and scope.symbols[node.name].kind == "decision":
                message = f"a template's argument cannot depend on '{node.name}'"
                hint = "a program must be affine in its decision variables"
                raise values.mistake_within(message, node.span, place, hint)
