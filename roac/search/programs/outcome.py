"""What solving a program found, in the form that `--json` prints."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from decimal import Context
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mpoly

from roac.checker.balls import rational
from roac.codec import encode
from roac.compiler.programs.decomposition import Identity, Squares, factorise
from roac.compiler.rationals import to_float, to_fraction
from roac.compiler.regions import format_terms
from roac.dsl.printing import format_number

FORMAT = 1
DIGITS = 12
LONGEST_FRACTION = 200  # bits, in squares that are printed exactly
LARGEST_EXACT_ORDER = 30
NEGLIGIBLE = 1e-12
ROUGH_GAP = 1e-3
UNCHECKED = "The objective may not be the optimum: the solution has no multipliers to show that."


@dataclass(frozen=True)
class GramMatrix:
    """The polynomial b'Qb, where b is `basis` and Q is `matrix`."""

    basis: tuple[str, ...]
    matrix: tuple[tuple[str, ...], ...]


@dataclass(frozen=True)
class Multiplier:
    """The multiplier of `condition`. That of an equation has no squares."""

    condition: str
    polynomial: str
    squares: tuple[str, ...] = ()
    grams: tuple[GramMatrix, ...] = ()


@dataclass(frozen=True)
class RequirementProof:
    """`polynomial` is the sum of `squares`, plus each multiplier times its condition.

    With `rounded`, the squares are only close; if the outcome is `exact`, `grams` still are.
    """

    requirement: str
    polynomial: str
    squares: tuple[str, ...]
    grams: tuple[GramMatrix, ...]
    multipliers: tuple[Multiplier, ...]
    rounded: bool


@dataclass(frozen=True)
class ProgramOutcome:
    """docs/programs.md gives the meaning of each field."""

    status: str
    reason: str | None = None
    objective: float | None = None
    numerical_objective: float | None = None
    exact: bool = False
    polynomials: dict[str, str] = field(default_factory=dict)
    decompositions: tuple[RequirementProof, ...] = ()
    multiplier_degree: int | None = None
    notes: tuple[str, ...] = ()
    solves: int = 0
    timings: dict[str, float] = field(default_factory=dict)
    gap: float | None = None

    def to_json(self) -> dict[str, Any]:
        return {"format": FORMAT, **encode(self)}

    def with_optimum(self, value: float, gap: float, unit: float = 1.0) -> ProgramOutcome:
        """`value` is the solver's, with its `gap`. Objectives far below `unit` count as zero."""
        assert self.objective is not None
        if math.isinf(gap):
            return replace(self, notes=(*self.notes, UNCHECKED))
        found = replace(self, gap=gap + abs(self.objective - value))
        if gap <= ROUGH_GAP * max(abs(value), ROUGH_GAP * unit):
            return replace(found, numerical_objective=value)
        note = (
            f"The objective is not the optimum: the solver stopped up to about {gap:.2g} away. "
            "Try another with --solver."
        )
        return replace(found, notes=(*self.notes, note))


class Printer:
    """Writes a solution in `.roa` syntax. Unless it is `exact`, its numbers are rounded."""

    def __init__(self, names: Sequence[str], exact: bool, digits: int = DIGITS) -> None:
        self.names, self.exact, self.digits = names, exact, digits

    def polynomial(self, polynomial: fmpq_mpoly, exact: bool = True) -> str:
        pairs = polynomial.terms()
        terms = {tuple(map(int, m)): self._number(c, exact) for m, c in pairs}
        return format_terms(terms, self.names)

    def proof(self, identity: Identity) -> RequirementProof:
        given, rounded, sums = identity.implication, False, {}
        for label in ("", *given.nonnegative):
            blocks = identity.sums.get(label, [])
            found = [self._squares(block) for block in blocks]
            rounded |= not all(is_exact for _, is_exact in found)
            total = sum((block.polynomial() for block in blocks), 0 * identity.target.centre)
            squares = tuple(square for texts, _ in found for square in texts)
            grams = tuple(map(self._gram, blocks))
            sums[label] = Multiplier(label, self.polynomial(total), squares, grams)
        own = sums.pop("")
        others = (Multiplier(k, self.polynomial(p)) for k, p in identity.multipliers.items())
        is_rational = identity.target.radius.is_zero()
        target = self.polynomial(identity.target.centre, is_rational)
        multipliers = (*sums.values(), *others)
        rounded |= not (is_rational and self.exact)
        return RequirementProof(given.name, target, own.squares, own.grams, multipliers, rounded)

    def _number(self, value: fmpq, exact: bool = True) -> Fraction:
        # Python refuses to print much longer integers.
        if exact and self.exact and value.height_bits() < 9000:
            return to_fraction(value)
        return Fraction(Context(prec=self.digits).divide(int(value.p), int(value.q)))

    def _gram(self, block: Squares) -> GramMatrix:
        monic = block.monic()
        rows = tuple(tuple(format_number(self._number(a)) for a in row) for row in monic.matrix)
        return GramMatrix(tuple(map(self.polynomial, monic.basis)), rows)

    def _squares(self, block: Squares) -> tuple[list[str], bool]:
        """The block as weighted squares, and whether they are exact."""
        is_small = self.exact and len(block.basis) <= LARGEST_EXACT_ORDER
        factors = factorise(block.matrix) if is_small else None
        if factors and max(a.height_bits() for d, v in factors for a in (d, *v)) > LONGEST_FRACTION:
            factors = None
        exact, texts = factors is not None, []
        for weight, vector in factors or _eigenvectors(block):
            root: fmpq_mpoly = sum(b * a for b, a in zip(block.basis, vector, strict=False))
            lead = max(root.coeffs(), key=abs)
            size = self._number(block.unit * weight * lead**2, exact)
            inner = self.polynomial(root / lead, exact)
            square = f"{inner}^2" if inner in self.names else f"({inner})^2"
            words = [format_number(size)] * (size != 1) + [square] * (inner != "1")
            texts.append("*".join(words) or "1")
        return texts, exact


def _eigenvectors(block: Squares) -> list[tuple[fmpq, list[fmpq]]]:
    values, vectors = np.linalg.eigh([list(map(to_float, row)) for row in block.matrix])
    vectors[np.abs(vectors) < NEGLIGIBLE] = 0
    pairs = zip(values[::-1].tolist(), vectors.T[::-1].tolist(), strict=True)
    return [(rational(d), list(map(rational, v))) for d, v in pairs if d > NEGLIGIBLE * values[-1]]
