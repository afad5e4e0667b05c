"""The map that is written beside an export: all that reading a solution back needs."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from roac.checker.certificate import Certificate, Monomial, StoredModel, Term
from roac.codec import decode, encode, require_format
from roac.compiler.programs.lowering import Layout
from roac.compiler.sos.polynomial import Poly
from roac.compiler.sos.rounding import ProofPlan
from roac.compiler.sos.sdp import Floats
from roac.compiler.spaces import Flatness
from roac.errors import InputError, RoacError
from roac.files import read_json, write_json
from roac.runtime.outcome import Outcome

FORMAT = 3
SUFFIX = ".map.json"
LARGEST_MAP = 2**30


class NoRegion(RoacError):
    """The search found no region, so it has no step to export. The command exits with status 1."""


@dataclass(frozen=True)
class Coefficient:
    """`value`, plus each of the SDP's variables in `columns` times its weight."""

    monomial: Monomial
    value: float
    columns: tuple[int, ...] = ()
    weights: tuple[float, ...] = ()


Readout = tuple[Coefficient, ...]


def fixed_readout(polynomial: Poly) -> Readout:
    return tuple(Coefficient(monomial, value) for monomial, value in polynomial.terms().items())


def moving_readout(
    polynomial_at: Callable[[Floats], Poly], width: int, columns: Iterable[int]
) -> Readout:
    """For a polynomial that is affine in the SDP's variables, and depends on only `columns`."""
    origin = polynomial_at(np.zeros(width))
    slopes = {k: (polynomial_at(np.eye(1, width, k)[0]) - origin).terms() for k in columns}
    values, found = origin.terms(), []
    for monomial in sorted({*values, *(m for slope in slopes.values() for m in slope)}):
        used = {k: slope[monomial] for k, slope in slopes.items() if monomial in slope}
        value = values.get(monomial, 0.0)
        found.append(Coefficient(monomial, value, tuple(used), tuple(used.values())))
    return tuple(found)


def read_out(readout: Readout, x: Floats) -> Poly:
    terms = {c.monomial: c.value + float(x[list(c.columns)] @ c.weights) for c in readout}
    return Poly.from_terms(len(readout[0].monomial), terms)


@dataclass(frozen=True)
class ProgramStep:
    """`bases` are the polynomials left of each Gram basis; None if the program is infeasible.

    The exported variables are the layout's times `magnification`.
    """

    layout: Layout
    bases: tuple[tuple[tuple[Term, ...], ...], ...] | None
    magnification: float = 1.0


@dataclass(frozen=True)
class SoundStep:
    """`draft` is a certificate whose last piece lacks the proofs that `plans` read from a solution.

    With no plans, the solution gives a new `outline` instead, to be proved as the rest says.
    """

    draft: Certificate
    plans: dict[str, ProofPlan]
    outline: Readout
    lyapunov: Readout = ()
    level: float | None = None
    flatness: Flatness | None = None
    inflow: tuple[str, ...] = ()
    multiplier_degree: int = 2
    everywhere: bool = False
    assumptions: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class CoreStep:
    """The SDP's first variables, times `units`, are these `multipliers` of `draft`'s last proof."""

    draft: Certificate
    multipliers: tuple[int, ...]
    units: tuple[float, ...]
    assumptions: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class PaperStep:
    """`outcome` is that of the level set which the step starts from.

    A solution gives a new `level` of its V, a new `barrier` in the states' offsets from the
    equilibrium, or only `multipliers`.
    """

    outcome: Outcome
    offsets: tuple[str, ...]
    level: Readout = ()
    barrier: Readout = ()
    multipliers: dict[str, Readout] = field(default_factory=dict)


@dataclass(frozen=True)
class ExportMap:
    """`file_digest` is the exported file's. Just one of the last four is set."""

    model: StoredModel
    target: str
    step: str
    file_digest: str
    sdp: dict[str, Any]
    program: ProgramStep | None = None
    sound: SoundStep | None = None
    paper: PaperStep | None = None
    core: CoreStep | None = None


def map_path(path: Path) -> Path:
    return path.with_name(path.name + SUFFIX)


def file_digest(path: Path) -> str:
    """Line ends do not count, since copying between systems may change them."""
    digest = hashlib.sha256()
    try:
        with path.open("rb") as stream:
            while chunk := stream.read(1 << 20):
                digest.update(chunk.replace(b"\r", b""))
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from None
    return digest.hexdigest()


def _checksum(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def write_map(path: Path, found: ExportMap) -> None:
    """`path` is the exported file's."""
    content = {"format": FORMAT, **encode(found)}
    write_json(map_path(path), content | {"checksum": _checksum(content)})


def read_map(path: Path) -> ExportMap:
    """The map of the exported file `path`."""
    if path.name.endswith(SUFFIX):
        raise InputError(f"{path}: this is a map; name the exported file that it lies beside")
    digest, place = file_digest(path), map_path(path)
    if not place.exists():
        raise InputError(f"{path}: its map, {place.name}, is missing; `roac export` writes both")
    content = read_json(place, LARGEST_MAP)
    require_format(content, FORMAT, str(place))
    if content.pop("checksum", None) != _checksum(content):
        raise InputError(f"{place}: the map is damaged or was edited; export the model again")
    found = decode(ExportMap, content, f"{place}: map")
    if found.file_digest != digest:
        raise InputError(
            f"{place}: this map does not belong to {path.name}, or that file was edited; "
            "export the model again"
        )
    return found
