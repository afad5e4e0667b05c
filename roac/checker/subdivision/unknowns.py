"""Unknown terms on boxes."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from roac.checker.certificate import Certificate, Layer, Rejected
from roac.checker.subdivision.taylor import Taylor
from roac.dsl.model import Model, Unknown

Term = Callable[[Mapping[str, Taylor]], Taylor]


def enclose_unknown(
    model: Model, unknown: Unknown, certificate: Certificate, layer: Layer
) -> tuple[Term, int]:
    """The term at Taylor models of the states, and the work that this takes for each box."""
    raise Rejected(f"'{unknown.name}' has no enclosure on boxes")
