"""Writes a certified model's clipped laws, and a test for its region, as C or Python.

No text of the model's reaches the code. It appears only in the opening comment, in plain ASCII.
"""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from roac.dsl.model.numeric import constant_value
from roac.dsl.model.system import Model
from roac.dsl.printing import format_expression, format_state
from roac.errors import InputError
from roac.files import atomic_writer
from roac.runtime.design.code import OWN_FUNCTIONS, Writer, literal
from roac.runtime.design.holding import held_inputs
from roac.runtime.design.membership import bounds_of, entries_of
from roac.runtime.outcome import Outcome, Run
from roac.runtime.words.wording import DETOUR, format_ranges, percent, stability_within

TEMPLATES = {".c": "law.c.j2", ".h": "law.c.j2", ".py": "law.py.j2"}
COMMENT_WIDTH = 96


def require_language(path: Path) -> None:
    if path.suffix not in TEMPLATES:
        raise InputError(f"{path}: cannot tell the language; end the name with .c, .h or .py")


def require_inputs(model: Model) -> None:
    if not model.inputs:
        raise InputError(f"{model.source.name}: there is no input, so there is no law to write")


def emit(run: Run, path: Path) -> None:
    require_language(path)
    require_inputs(run.model)
    if run.outcome.status != "certified":
        raise InputError(f"{path}: not written, since the law is {run.outcome.status}")
    source = source_of(run.model, path.suffix, path.stem, run)
    with atomic_writer(path) as stream:
        stream.write(source)


def source_of(model: Model, suffix: str, stem: str, proved: Run | None = None) -> str:
    """Without the run that `proved` the laws, there is no claim and no `in_region`."""
    writer = Writer(model, "" if suffix == ".py" else "roac_")
    point = tuple(constant_value(state.guess) for state in model.states)
    paragraphs, entries = list(_settings(model)), []
    if proved and proved.certificate:
        point = proved.outcome.equilibrium
        paragraphs += _claim(model, proved.outcome)
        entries = entries_of(model, proved.certificate, point)
    loader = PackageLoader("roac.runtime.design")
    environment = Environment(
        loader=loader, undefined=StrictUndefined, trim_blocks=True, keep_trailing_newline=True
    )
    return environment.get_template(TEMPLATES[suffix]).render(
        model=_plain(Path(model.source.name).name),
        states=list(map(_plain, model.state_names)),
        inputs=[_plain(u.name) for u in model.inputs],
        paragraphs=[textwrap.wrap(_sentence(words), COMMENT_WIDTH) for words in paragraphs],
        parts=writer.parts,
        laws=writer.laws,
        held=list(map(literal, held_inputs(model, point))),
        bounds=bounds_of(model),
        entries=entries,
        guard="ROAC_" + re.sub(r"[^A-Z0-9]", "_", stem.upper()) + "_H" if suffix == ".h" else "",
        own=writer.used & OWN_FUNCTIONS,
        library=sorted(writer.used - OWN_FUNCTIONS),
    )


def _settings(model: Model) -> Iterator[str]:
    if model.overrides:
        yield "Settings: " + " ".join(f"--set {n}={text}" for n, text in model.overrides.items())
    if model.parameters:
        values = (f"{name} = {format_expression(value)}" for name, value in model.parameters)
        yield f"Parameters: {', '.join(values)}"


def _claim(model: Model, outcome: Outcome) -> Iterator[str]:
    end = f"converges to {format_state(outcome.states, outcome.equilibrium, 15)}"
    if outcome.equilibrium_bounds:
        end = f"comes to rest within {format_ranges(outcome.equilibrium_bounds)}; {DETOUR}"
    elif outcome.settling_set:
        end = "enters a settling set, where it stays but need not converge"
    chance = f" with probability {percent(outcome.probability or 0)}" * bool(model.unknowns)
    yield (
        f"Certified{chance}: from every state for which in_region holds, the model's closed loop "
        f"stays within its bounds, avoids its unsafe sets and {end}."
    )
    if outcome.settling_bounds:
        yield f"It settles within {format_ranges(outcome.settling_bounds)}."
    if outcome.equilibrium_faces:
        yield f"Stability is {stability_within(outcome.equilibrium_faces)}."
    yield "Assumes: The law is computed in exact arithmetic."
    if model.is_map:  # a flow's timing is among the outcome's assumptions
        yield "Assumes: The law is applied at every step, to the true states, with no delay."
    for each in model.uncertain:
        kind = "any signal" if each.varies else "a constant"
        low, high = map(format_expression, each.bounds)
        yield f"Assumes: {each.name} is {kind} in [{low}, {high}]."
    yield from (f"Assumes: {words}" for words in outcome.assumptions)


def _plain(text: str) -> str:
    """For the first lines, where Python would also read a declaration of the encoding."""
    return re.sub(r"[^A-Za-z0-9_. -]", _escaped, text)


def _sentence(text: str) -> str:
    """Nothing is left that could open or end a comment, form a trigraph or continue a line."""
    return re.sub(r"[^ -~]|[\\?]|(?<=\*)/|/(?=\*)", _escaped, text)


def _escaped(found: re.Match[str]) -> str:
    return f"<U+{ord(found[0]):04X}>"
