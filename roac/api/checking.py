"""Checking a certificate. Nothing here imports a solver or SciPy."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from roac.api.model import Model, as_model
from roac.api.values import PathLike, as_path
from roac.checker import check as checker
from roac.checker.certificate import Certificate, Rejected, StoredModel
from roac.codec import encode
from roac.errors import InputError
from roac.runtime.outcome import model_of
from roac.runtime.words import wording

if TYPE_CHECKING:
    from roac.api.result import Result

FORMAT = 1


@dataclass(frozen=True)
class Verdict:
    """True if `status` is "certified". An "invalid" certificate has a `reason` and no region.

    With a `settling_set` the system settles in that set, and there is no `equilibrium`.
    """

    status: str
    model: StoredModel
    reason: str | None = None
    states: tuple[str, ...] = ()
    region: tuple[str, ...] = ()
    probability: float | None = None
    assumptions: tuple[str, ...] = ()
    equilibrium: tuple[float, ...] = ()
    level: float | None = None
    shape_level: float | None = None
    settling_set: tuple[str, ...] | None = None
    settling_bounds: dict[str, tuple[float, ...]] | None = None
    is_global: bool = field(default=False, metadata={"key": "global"})
    time: str | None = None
    controller: dict[str, str] | None = None
    equilibrium_faces: tuple[str, ...] = ()
    equilibrium_bounds: dict[str, tuple[float, ...]] | None = None

    def __bool__(self) -> bool:
        return self.status == "certified"

    def to_json(self) -> dict[str, Any]:
        return {"format": FORMAT, **encode(self)}


def check(certificate: Result | PathLike, *, model: Model | PathLike | None = None) -> Verdict:
    """Verifies a certificate file, or that of a saved run's folder or of a result.

    With `model`, it must also be about that model. A file that is no certificate at all raises
    `InputError`.
    """
    expected = None if model is None else as_model(model)._parsed
    proof = _certificate_of(certificate)
    model_of(proof.model)  # the checker has no advice on a mistake
    try:
        claim = checker.check(proof, expected)
    except Rejected as error:
        return Verdict("invalid", proof.model, str(error))
    states, centre = claim.model.state_names, claim.equilibrium or ()
    return Verdict(model=proof.model, states=states, equilibrium=centre, **wording.stated(claim))


def _certificate_of(source: Result | PathLike) -> Certificate:
    if run := getattr(source, "_run", None):
        if run.certificate is None:
            raise InputError(f"a result that is {run.outcome.status} has no certificate")
        return run.certificate
    path = as_path(source, "certificate")
    return Certificate.read(path / "certificate.json" if path.is_dir() else path)
