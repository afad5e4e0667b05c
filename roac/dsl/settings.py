"""What a file says besides its system: data, a plant, a program, and how to search."""

from collections.abc import Sequence
from dataclasses import replace

from roac.dsl.model import limits
from roac.dsl.model.expressions import Expr, Name, walk
from roac.dsl.model.source import Span
from roac.dsl.model.system import DataFile, Design, Model
from roac.dsl.programs import read_program
from roac.dsl.reading import values
from roac.dsl.reading.scope import Scope
from roac.dsl.text.mistakes import Mistake
from roac.dsl.text.syntax import Block, Outline, Syntax


def with_settings(model: Model, scope: Scope, outline: Outline) -> Model:
    plant = outline.block("plant")
    return replace(
        model,
        data=_read_data(scope, outline),
        chebyshev_degree=_read_degree(scope, outline.block("chebyshev"), values.integer(1)),
        barrier_degree=_read_degree(scope, outline.block("barrier"), values.integer(2, even=True)),
        plant=_read_plant(scope, plant.body if plant else ()),
        indeterminates=tuple(symbol.name for symbol in scope.of_kind("var")),
        program=read_program(scope, outline.block("program"), model.states),
        design=_read_design(scope, outline.block("design")),
    )


def _read_degree(scope: Scope, block: Block | None, reader: values.Reader) -> int | None:
    if block is None:
        return None
    name = block.header.parts[0].text
    if not block.body and not scope.doubtful:
        hint = f"write {name} {{ degree = 4 }}"
        scope.mistakes.add(f"'{name}' needs a degree", block.header.span, hint)
    return values.read_settings(scope, block.body, {"degree": reader}, f"'{name}'").get("degree")


def _read_design(scope: Scope, block: Block | None) -> Design:
    if block is None:
        return Design()
    readers = {
        "degree": values.integer(1, limits.MAX_LAW_DEGREE),
        "rate": values.positive_number,
        "settling": _distances,
    }
    settings = values.read_settings(scope, block.body, readers, "'design'")
    return Design(**settings, span=block.header.span)


def _distances(scope: Scope, syntax: Syntax, what: str) -> tuple[tuple[str, float], ...]:
    entries = syntax.parts if syntax.kind == "list" else ()
    if not entries or any(entry.kind != "assignment" for entry in entries):
        hint = "write [STATE = DISTANCE, ...], with each distance from the set point"
        raise Mistake(f"{what} must name the states that it bounds", syntax.span, hint)
    distances, seen = [], dict[str, Span]()
    for name, value in (entry.parts for entry in entries):
        scope.lookup(name, "state")
        values.claim(seen, name, f"'{name.text}' is bounded twice")
        distances.append(
            (name.text, values.positive_number(scope, value, f"the bound on '{name.text}'"))
        )
    return tuple(distances)


def _read_data(scope: Scope, outline: Outline) -> tuple[DataFile, ...]:
    files = []
    for statement in outline.of_kind("data"):
        path, *assignments = statement.parts
        if not path.text.strip() or not path.text.replace("\xa0", " ").isprintable():
            scope.mistakes.add("this is not the path of a file", path.span)
        settings = []
        seen: dict[str, Span] = {}
        for name, value in (assignment.parts for assignment in assignments):
            with scope.mistakes.recovering():
                scope.lookup(name, "param", "uncertain", "let", "input", "disturbance")
                values.claim(seen, name, f"'{name.text}' is set twice")
                settings.append((name.text, values.constant(scope, value, f"'{name.text}'")))
        files.append(DataFile(path.text, tuple(settings), span=statement.span))
    return tuple(files)


def _read_plant(scope: Scope, body: Sequence[Syntax]) -> tuple[tuple[str, Expr], ...]:
    truths = []
    seen: dict[str, Span] = {}
    for name, value in (entry.parts for entry in body):
        with scope.mistakes.recovering():
            unknown = scope.lookup(name, "unknown")
            values.claim(seen, name, f"'{name.text}' is set twice")
            what = f"the plant's '{name.text}'"
            truth = values.restrict(scope, scope.expression(value), value.span, what, "state")
            for node in walk(truth):
                if isinstance(node, Name) and node.name not in unknown.inputs:
                    message = f"{what} cannot depend on '{node.name}'"
                    hint = f"its inputs are {', '.join(unknown.inputs)}"
                    raise Mistake(message, node.span, hint, (unknown.span,))
            truths.append((name.text, truth))
    return tuple(truths)
