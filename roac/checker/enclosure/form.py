"""The model rewritten as polynomials in its names, its split kinks and its atoms."""

from __future__ import annotations

from collections.abc import Sequence

from roac.checker.enclosure.atoms import find_atoms
from roac.checker.enclosure.denominators import clear_denominators
from roac.checker.enclosure.kinks import Pieces
from roac.dsl.model.expressions import Expr, substitute
from roac.dsl.model.system import Model


def model_terms(model: Model) -> list[Expr]:
    return [*model.rates, *model.avoid]


class PolynomialForm:
    """The `rates` hold where every one of `forbidden` is negative, and no divisor is zero.

    `reduced` rewrites each of `forbidden`, and each value and condition of `kinks`, in atoms.
    """

    def __init__(
        self,
        model: Model,
        branches: Sequence[Sequence[int]] | None,
        cleared: bool,
        squared: bool = False,
    ) -> None:
        pieces, size = Pieces(model_terms(model), branches, squared), len(model.states)
        self.kinks, rates = pieces.kinks, pieces.exprs[:size]
        self.forbidden = {f"avoid {k + 1}": unsafe for k, unsafe in enumerate(pieces.exprs[size:])}
        self.forbidden |= {name: -border for name, border in pieces.borders.items()}
        rates, self.divisors = clear_denominators(rates) if cleared else (rates, {})
        others = list(self.forbidden.values())
        for branch in (branch for kink in self.kinks for branch in kink.branches.values()):
            others += [*branch.conditions.values(), *([branch.value] if branch.value else [])]
        reduced, self.atoms = find_atoms([*rates, *others])
        self.rates, self.reduced = reduced[:size], dict(zip(others, reduced[size:], strict=True))

    def written(self, expr: Expr) -> Expr:
        """With each kink in place of its name."""
        return (
            substitute(expr, {kink.name: kink.term for kink in self.kinks}) if self.kinks else expr
        )
