"""What a refusal is made of. Floating point proposes a witness, and ball arithmetic confirms it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from roac.checker.enclosure.equilibrium import nominal_rates
from roac.dsl.expressions import Expr, substitute
from roac.search.problem import Problem

Parameters = Mapping[str, Expr]


@dataclass(frozen=True)
class Refutation:
    """`subject` is "V" or "stability"."""

    subject: str
    reason: str
    witness: dict[str, Any]


def rates_at(problem: Problem, parameters: Parameters) -> list[Expr]:
    return [substitute(rate, parameters) for rate in nominal_rates(problem.model)]
