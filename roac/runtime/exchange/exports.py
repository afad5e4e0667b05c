"""Writes a user's program, or one step of a search, as a file for an outside solver."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from roac.backends.emit import write_sdp
from roac.backends.names import SCRIPT_SOLVER_NAMES, TARGET_NAMES, require_choice
from roac.backends.stored import sdp_to_json
from roac.checker.certificate import StoredModel
from roac.codec import encode
from roac.compiler.programs.decomposition import terms_of
from roac.compiler.sos.sdp import Sdp
from roac.data.columns import Columns
from roac.dsl.model.system import Model
from roac.errors import InputError
from roac.runtime.certify import informed_method
from roac.runtime.exchange.export_map import (
    ExportMap,
    NoRegion,
    ProgramStep,
    file_digest,
    map_path,
    write_map,
)
from roac.runtime.exchange.paper_steps import paper_step
from roac.runtime.exchange.sound_steps import core_step, sound_step
from roac.runtime.method import numerics
from roac.runtime.options import Options
from roac.runtime.paper import PaperMethod
from roac.runtime.sound import SoundMethod
from roac.search.cores import is_for_sectors
from roac.search.engine import OUT_OF_TIME, Engine, OutOfTime
from roac.search.programs.answers import Judge
from roac.search.programs.programs import ProgramSearch

__all__ = ["STEPS", "Exported", "NoRegion", "export"]

FORMAT = 1
STEPS = ("level", "multipliers", "enlarge", "core")


@dataclass(frozen=True)
class Exported:
    """The files written, and the SDP's size. `step` is "program" for a user's own."""

    path: Path
    map_path: Path
    target: str
    step: str
    equations: int
    free: int
    blocks: tuple[int, ...]
    nonzeros: int
    multiplier_degree: int | None = None
    notes: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        paths = {"path": str(self.path), "map_path": str(self.map_path)}
        return {"format": FORMAT, **encode(self), **paths}


def export(
    model: Model,
    target: str,
    path: str | os.PathLike[str],
    engine: Engine,
    step: str | None = None,
    method: str = "sound",
    script_solver: str = "cvxopt",
    data: Sequence[Path | Columns] = (),
    max_multiplier_degree: int | None = None,
) -> Exported:
    """Writes `path` and its map. `data` adds to the model's own measurements.

    Raises NoRegion if the search never reaches `step`.
    """
    file, options = Path(path), Options(method, data=tuple(data))
    require_choice("export target", target, TARGET_NAMES)
    require_choice("solver for a PICOS script", script_solver, SCRIPT_SOLVER_NAMES)
    require_choice("step", step or STEPS[0], STEPS)
    if not file.name or file.resolve() == Path(model.source.name).resolve():
        raise InputError(f"{file}: the export needs a file of its own; choose another name")
    blank = ExportMap(StoredModel.of(model), target, step or STEPS[0], "", {})
    with numerics():
        is_program = model.program and step is None
        blank = replace(blank, step="program") if is_program else blank
        try:
            # A search that the limit cuts short still has an SDP, which is built in the grace.
            with engine.watched(with_grace=True):
                if is_program:
                    sdp, program = _program(model, engine, max_multiplier_degree)
                    found = replace(blank, program=program)
                else:
                    sdp, found = _search_step(model, engine, options, blank, step is None)
        except (NoRegion, OutOfTime) as error:
            reason = error if isinstance(error, NoRegion) else OUT_OF_TIME
            raise NoRegion(
                f"{model.source.name}: there is no '{blank.step}' step to export: {reason}"
            ) from None
    write_sdp(sdp, target, file, script_solver)
    write_map(file, replace(found, file_digest=file_digest(file), sdp=sdp_to_json(sdp)))
    orders = tuple(block.order for block in sdp.blocks if block.order)
    size = len(sdp.rhs), sdp.free, orders, int(sdp.matrix.count_nonzero())
    layout = found.program and found.program.layout
    has_multipliers = layout and any(part.condition for part in (*layout.free, *layout.grams))
    degree = layout.degree if layout and has_multipliers else None
    notes = proved.notes if (proved := found.sound or found.core) else ()
    return Exported(file, map_path(file), target, found.step, *size, degree, notes)


def _program(model: Model, engine: Engine, limit: int | None) -> tuple[Sdp, ProgramStep]:
    """At the multiplier degree and in the units that `solve` settles on, or else at the limit."""
    search = ProgramSearch(model, engine, limit)
    degree = search.run().multiplier_degree if len(search.degrees) > 1 else None
    sdp, layout = search.lowered(search.degrees[-1] if degree is None else degree)
    judge = Judge(search.program, layout, engine)
    if judge.refusal:
        return sdp, ProgramStep(layout, None)
    if len(search.degrees) == 1 and judge.equilibrated():
        search.run()  # shows whether it needs those units
    judge = search.equilibrated.get(layout.degree, judge)
    bases = tuple(tuple(map(terms_of, basis)) for basis in judge.exact.bases)
    sdp = judge.reduced(sdp)
    # The objective must stay the user's. A large one is shared between the primal and the dual.
    factor = 2.0 ** (math.frexp(np.abs(sdp.objective).max(initial=1.0))[1] // 2)
    magnified = replace(sdp, rhs=sdp.rhs * factor, objective=sdp.objective / factor)
    return magnified, ProgramStep(judge.layout, bases, factor)


def _search_step(
    model: Model, engine: Engine, options: Options, blank: ExportMap, is_open: bool
) -> tuple[Sdp, ExportMap]:
    """If the step `is_open`, a model that is too large for sums of squares gets the core's."""
    if options.method == "paper" and blank.step == "core":
        raise InputError("the paper's method has no 'core' step; leave out --method paper")
    if options.method == "paper" and blank.step != "level":
        model = replace(model, barrier_degree=model.barrier_degree or 2)
    method = informed_method(model, options, engine)
    if isinstance(method, PaperMethod):
        sdp, paper = paper_step(method, blank.step)
        return sdp, replace(blank, paper=paper)
    assert isinstance(method, SoundMethod)
    if blank.step == "core" or (is_open and is_for_sectors(method.problem)):
        sdp, core = core_step(method)
        return sdp, replace(blank, step="core", core=core)
    sdp, sound = sound_step(method, blank.step)
    return sdp, replace(blank, sound=sound)
